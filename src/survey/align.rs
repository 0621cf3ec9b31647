//! Numbers a later survey's electrodes as the baseline's, whatever their order in its file.

use super::Recording;
use super::recording::{Place, Station};
use crate::error::Result;
use crate::units::agreeing;

/// An electrode within this share of the spacing of one of the baseline's is that one.
const SAME: f64 = 0.1;

impl Recording {
    /// Electrodes that the `baseline` lacks come after its own. Those that no reading uses are left out.
    pub(super) fn align(&mut self, baseline: &Self, spacing: f64) -> Result<()> {
        let (known, files) = (&baseline.survey.electrodes, self.files.len());
        let uses = self.survey.uses(self.stations.len());
        let borrowed = |station: &Station| Station {
            place: Place { file: station.place.file + files, ..station.place },
            ..*station
        };
        let (mut electrodes, mut stations): (_, Vec<_>) =
            (known.clone(), baseline.stations.iter().map(borrowed).collect());
        let (mut numbers, mut new, mut farthest) = (vec![0; self.stations.len()], Vec::new(), 0.0_f64);
        for (index, &position) in self.survey.electrodes.iter().enumerate().filter(|(index, _)| uses[*index] > 0) {
            // Of two in one place, it is the one with its own number.
            let gaps = known.iter().enumerate().map(|(other, place)| (place.distance(position), other != index, other));
            let nearest = gaps.min_by(|one, other| one.0.total_cmp(&other.0).then(one.1.cmp(&other.1)));
            numbers[index] = if let Some((gap, _, other)) = nearest.filter(|nearest| nearest.0 <= SAME * spacing) {
                farthest = farthest.max(gap);
                other as u32 + 1
            } else {
                new.push(index);
                electrodes.push(position);
                stations.push(Station { label: None, ..self.stations[index] });
                electrodes.len() as u32
            };
        }
        if 2 * new.len() > numbers.iter().filter(|&&number| number > 0).count() {
            let message = "is none of the baseline's, nor are most others; give all surveys the same coordinates";
            return Err(self.electrode_error(new[0], message));
        }
        if farthest > 1e-3 * spacing {
            self.notes
                .push(format!("electrodes are matched to the baseline's, from which they lie up to {farthest:.3} m"));
        }
        let added = agreeing(new.len(), "electrode is", "electrodes are");
        self.notes.extend((!new.is_empty()).then(|| format!("{added} not in the baseline")));
        self.renumber(&numbers);
        (self.survey.electrodes, self.stations, self.on_surface) = (electrodes, stations, None);
        self.files.extend(baseline.files.iter().cloned());
        Ok(())
    }
}
