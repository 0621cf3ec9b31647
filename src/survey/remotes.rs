//! Electrodes that stand far from all others: remotes, or mistyped positions.

use super::Recording;
use crate::mesh::Layout;
use crate::units::figure;

/// A remote serves in so many times the readings of the busiest other electrode, or else in most.
const BUSIER: usize = 2;

pub struct Remote {
    pub electrode: usize,
    /// From the others, in metres.
    distance: f64,
    /// Whether it is wired as those of the cable are.
    pub is_stray: bool,
}

impl Recording {
    /// Those that readings use.
    pub fn remotes(&self) -> Vec<Remote> {
        let (electrodes, uses) = (&self.survey.electrodes, self.survey.uses(self.stations.len()));
        let layout = Layout::of(electrodes);
        let (far, near): (Vec<usize>, Vec<usize>) = (0..electrodes.len())
            .filter(|&index| uses[index] > 0)
            .partition(|&index| layout.is_remote(electrodes[index]));
        let busiest = near.iter().map(|&index| uses[index]).max().unwrap_or(0);
        let remote = |electrode: usize| Remote {
            electrode,
            distance: layout.core.distance(electrodes[electrode]),
            is_stray: uses[electrode] < BUSIER * busiest && 2 * uses[electrode] <= self.entries.len(),
        };
        far.into_iter().map(remote).collect()
    }

    /// Names each of them, as a note or as a warning.
    pub(super) fn tell_of_remotes(&mut self) {
        for Remote { electrode, distance, is_stray } in self.remotes() {
            let fact = format!("is {} m from the others, and is taken for a remote", figure(distance));
            if is_stray {
                let doubt =
                    format!("{fact}, but is wired like one of the cable; correct its position if it is mistyped");
                self.warnings.push(self.electrode_error(electrode, doubt).to_string());
            } else {
                self.notes.push(format!("{} {fact}", self.describe(electrode)));
            }
        }
    }
}
