//! Readings that deserve a second look. Nothing here drops any.

use super::{Data, Reading, Recording, Survey, UniformGround, reciprocals};
use crate::numeric::median;
use crate::units::counted;

/// An apparent resistivity this many times above or below the median is an outlier.
const OUTLYING: f64 = 100.0;
/// In m. Over 100 Ωm, 100 mA then give 2 mV.
const LARGE_FACTOR: f64 = 5000.0;
const LARGE_RECIPROCAL_ERROR: f64 = 0.1;
/// An electrode looks dead if at least this many of its readings are bad, and this share of them.
const FEWEST_BAD: usize = 4;
const BAD_SHARE: f64 = 0.4;
/// Its share must also be this many times that of the readings without it.
const BAD_CONTRAST: f64 = 3.0;
const MOST_DEAD: usize = 20;

/// Each reading's apparent resistivity, where it has one.
pub fn apparent_resistivities(survey: &Survey, ground: UniformGround, resistances: &[f64]) -> Vec<Option<f64>> {
    survey
        .readings
        .iter()
        .zip(resistances)
        .map(|(&reading, resistance)| Some(ground.geometric_factor(reading)? * resistance))
        .collect()
}

/// One kind of doubt.
pub struct Doubt {
    pub readings: Vec<usize>,
    /// Words that follow "a reading" or "readings".
    pub reason: String,
    /// With the count, the first lines, and the setting that deals with them.
    pub summary: String,
    pub is_dead_electrode: bool,
}

pub fn find(recording: &Recording, ground: UniformGround, data: &Data) -> Vec<Doubt> {
    let readings = &recording.survey.readings;
    let apparent = apparent_resistivities(&recording.survey, ground, &data.observed);
    let usual = median(apparent.iter().flatten().map(|value| value.abs()));
    let (low, high) = (usual / OUTLYING, usual * OUTLYING);
    let with_apparent =
        |test: &dyn Fn(f64) -> bool| recording.readings_where(|index, _| apparent[index].is_some_and(test));

    let mut repeats: Vec<usize> = reciprocals::duplicates(readings).iter().flat_map(|set| &set[1..]).copied().collect();
    repeats.sort_unstable();
    let negative = with_apparent(&|value| value < 0.0);
    let outlying = with_apparent(&|value| !(low..=high).contains(&value.abs()));
    let disagreeing = reciprocals::disagreeing(readings, &data.observed, LARGE_RECIPROCAL_ERROR);
    let weak = recording.readings_where(|_, reading| {
        ground.geometric_factor(reading).is_some_and(|factor| factor.abs() > LARGE_FACTOR)
    });
    let null = recording.readings_where(|index, _| apparent[index].is_none());
    let drowned = recording.readings_where(|index, _| data.observed[index].abs() < data.sigma[index]);

    let drops = |setting: String| format!("survey.filter.{setting} drops them");
    let by_factor = drops(format!("max_geometric_factor = {LARGE_FACTOR}"));
    let doubts = [
        (
            &repeats,
            "repeating an earlier reading's dipoles".into(),
            "survey.filter.merge_duplicates = true merges them".into(),
        ),
        (&negative, "with a negative apparent resistivity".into(), drops("apparent_resistivity = [0, inf]".into())),
        (
            &outlying,
            format!("with an apparent resistivity over {OUTLYING} times off the median"),
            drops(format!("apparent_resistivity = [{low:.2e}, {high:.2e}]")),
        ),
        (
            &disagreeing,
            format!("differing from the reciprocal by over {}%", 100.0 * LARGE_RECIPROCAL_ERROR),
            drops(format!("max_reciprocal_error = {LARGE_RECIPROCAL_ERROR}")),
        ),
        (&weak, format!("with a geometric factor over {LARGE_FACTOR} m"), by_factor.clone()),
        (
            &null,
            "of a null array, which gives no voltage over uniform ground and needs an absolute error".into(),
            by_factor,
        ),
        (
            &drowned,
            "with an error larger than the value".into(),
            "such readings can stay, since they get little weight".into(),
        ),
    ];
    let doubt = |(found, reason, cure): (&Vec<usize>, String, String)| Doubt {
        summary: format!("{} {reason} ({}); {cure}", counted(found.len(), "reading"), recording.lines_of(found)),
        readings: found.clone(),
        reason,
        is_dead_electrode: false,
    };
    let mut doubts: Vec<Doubt> = doubts.into_iter().filter(|(found, ..)| !found.is_empty()).map(doubt).collect();

    let mut judged: Vec<(Reading, bool)> = readings.iter().map(|&reading| (reading, false)).collect();
    [negative, outlying, disagreeing].iter().flatten().for_each(|&index| judged[index].1 = true);
    // A wrong position spoils its readings, and is no fault of the electrodes beside it.
    for stray in recording.remotes().into_iter().filter(|remote| remote.is_stray) {
        judged.retain(|(reading, _)| !reading.0.contains(&(stray.electrode as u32 + 1)));
    }
    let dead = |(electrode, Tally { bad, all }): (usize, Tally)| Doubt {
        is_dead_electrode: true,
        readings: recording.readings_where(|_, reading| reading.0.contains(&(electrode as u32 + 1))),
        reason: format!("using electrode {}, which looks dead", recording.label(electrode)),
        summary: format!(
            "{} looks dead, as {bad} of its {all} readings are negative, outlying or unlike their reciprocal; {}",
            recording.describe(electrode),
            drops(format!("dead_electrodes = [{}]", recording.label(electrode)))
        ),
    };
    doubts.extend(dead_electrodes(judged, recording.stations.len()).into_iter().map(dead));
    doubts
}

#[derive(Clone, Copy, Default)]
struct Tally {
    bad: usize,
    all: usize,
}

impl Tally {
    fn add(&mut self, bad: bool) {
        self.bad += usize::from(bad);
        self.all += 1;
    }

    fn share(self) -> f64 {
        self.bad as f64 / self.all.max(1) as f64
    }
}

/// The electrodes that bad readings have in common. Each takes its readings with it, which clears its neighbours.
fn dead_electrodes(mut judged: Vec<(Reading, bool)>, electrodes: usize) -> Vec<(usize, Tally)> {
    let worst = || {
        let (mut tallies, mut total) = (vec![Tally::default(); electrodes + 1], Tally::default());
        for &(reading, bad) in &judged {
            total.add(bad);
            reading.0.iter().for_each(|&number| tallies[number as usize].add(bad));
        }
        let looks_dead = |&(_, tally): &(usize, Tally)| {
            let others = Tally { bad: total.bad - tally.bad, all: total.all - tally.all };
            tally.bad >= FEWEST_BAD && others.all > 0 && tally.share() >= BAD_SHARE.max(BAD_CONTRAST * others.share())
        };
        let suspects = tallies[1..].iter().copied().enumerate().filter(looks_dead);
        let (electrode, tally) = suspects.max_by(|(_, one), (_, other)| one.share().total_cmp(&other.share()))?;
        judged.retain(|(reading, _)| !reading.0.contains(&(electrode as u32 + 1)));
        Some((electrode, tally))
    };
    std::iter::from_fn(worst).take(MOST_DEAD).collect()
}
