//! Scores posteriors against the truths that their data came from.

use std::fmt;

use serde::Serialize;

use super::statistics::Statistics;
use crate::prior::Realisation;

/// Probabilities are compared with frequencies in this many classes of equal width.
const CLASSES: usize = 5;

pub struct Calibration {
    truths: usize,
    /// For each zone: the truths whose resistivity lay in the 90% interval.
    held: Vec<usize>,
    /// For each class, sums over cells, zones and truths of: volume, volume × probability, and volume where it was so.
    sums: [[f64; 3]; CLASSES],
}

/// A range of stated probabilities.
#[derive(Debug, Serialize)]
pub struct Class {
    pub from: f64,
    pub to: f64,
    /// Of all statements, by volume.
    pub share: f64,
    /// The mean of those stated.
    pub probability: f64,
    /// How often the cell was in the zone.
    pub frequency: f64,
}

pub fn largest_gap(classes: &[Class]) -> f64 {
    classes.iter().map(|class| (class.probability - class.frequency).abs()).fold(0.0, f64::max)
}

/// How often the 90% interval of one quantity held.
pub struct Score {
    pub name: String,
    /// Whether it is a zone's resistivity, or a shape's parameter.
    pub is_zone: bool,
    /// As a share of the `truths`.
    pub held: f64,
    pub truths: usize,
}

impl Score {
    /// Two standard deviations of the share that sound intervals hold.
    pub fn margin(truths: usize) -> f64 {
        2.0 * (0.9 * 0.1 / truths as f64).sqrt()
    }

    pub fn is_narrow(&self) -> bool {
        self.held < 0.9 - Self::margin(self.truths)
    }
}

impl fmt::Display for Score {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let Self { name, is_zone, held, truths } = self;
        let verdict = match *held > 0.9 + Self::margin(*truths) {
            _ if self.is_narrow() => "too narrow",
            true => "too wide",
            false => "within chance of 90%",
        };
        let (kind, interval) =
            if *is_zone { ("zone", "the 90% interval of its resistivity") } else { ("shape", "its 90% interval") };
        write!(out, "{kind} {name}: {interval} held in {:.0}% of the truths: {verdict}", 100.0 * held)
    }
}

impl Calibration {
    pub fn new(zones: usize) -> Self {
        Self { truths: 0, held: vec![0; zones], sums: [[0.0; 3]; CLASSES] }
    }

    /// Cells count by their `weights`. Returns, for each zone, whether its interval held.
    pub fn add(&mut self, truth: &Realisation, posterior: &Statistics, weights: &[f64]) -> Vec<bool> {
        let intervals = posterior.zone_resistivity.iter().zip(&truth.zone_resistivity);
        let holds: Vec<bool> =
            intervals.map(|(interval, truth)| (interval.p05..=interval.p95).contains(truth)).collect();
        self.held.iter_mut().zip(&holds).for_each(|(held, &holds)| *held += usize::from(holds));
        for (zone, map) in posterior.zone_probability.iter().enumerate() {
            for ((&probability, &actual), weight) in map.iter().zip(&truth.zone).zip(weights) {
                let class = &mut self.sums[((probability * CLASSES as f64) as usize).min(CLASSES - 1)];
                let terms = [1.0, probability, f64::from(usize::from(actual) == zone)];
                class.iter_mut().zip(terms).for_each(|(sum, term)| *sum += weight * term);
            }
        }
        self.truths += 1;
        holds
    }

    /// For each zone, the share of the truths that its interval held.
    pub fn coverage(&self) -> Vec<f64> {
        self.held.iter().map(|&held| held as f64 / self.truths as f64).collect()
    }

    /// The classes that were used.
    pub fn classes(&self) -> Vec<Class> {
        let total: f64 = self.sums.iter().map(|[volume, ..]| volume).sum();
        let class = |(index, &[volume, stated, happened]): (usize, &[f64; 3])| Class {
            from: index as f64 / CLASSES as f64,
            to: (index + 1) as f64 / CLASSES as f64,
            share: volume / total,
            probability: stated / volume,
            frequency: happened / volume,
        };
        self.sums.iter().enumerate().map(class).filter(|class| class.share > 0.0).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::infer::statistics::Interval;

    #[test]
    fn intervals_count_by_truth_and_probabilities_by_volume() {
        let posterior = Statistics {
            zone_probability: vec![vec![0.75, 0.75], vec![0.25, 0.25]],
            zone_resistivity: vec![Interval { p05: 1.0, median: 2.0, p95: 3.0 }; 2],
            ..Statistics::default()
        };
        let mut calibration = Calibration::new(2);
        for (zone, zone_resistivity) in [(vec![0, 1], vec![2.5, 4.0]), (vec![0, 0], vec![1.5, 1.5])] {
            calibration.add(&Realisation { zone, zone_resistivity, ..Realisation::default() }, &posterior, &[1.0, 3.0]);
        }
        assert_eq!(calibration.coverage(), [1.0, 0.5]);
        let found: Vec<_> =
            calibration.classes().iter().map(|class| (class.share, class.probability, class.frequency)).collect();
        assert_eq!(found, [(0.5, 0.25, 0.375), (0.5, 0.75, 0.625)]);
    }
}
