//! Fits a variogram to values along upright lines: first down them, and then between them.

use glam::DVec3;

use super::histogram::moments;
use super::settings::{Settings, Shape};

/// More points than this are thinned.
const MOST_POINTS: usize = 4000;
const BINS: usize = 16;
/// A range needs this many lags, each with so many pairs.
const FEWEST_LAGS: usize = 3;
const FEWEST_PAIRS: usize = 5;
/// Two points are in one borehole if the line between them leans by less than this.
const LEAN: f64 = 0.15;
/// Two points are level if they are within this share of the upright range of it.
const LEVEL: f64 = 0.1;

/// The semivariance at one lag, over the sample's variance.
pub struct Lag {
    pub distance: f64,
    pub semivariance: f64,
    pairs: usize,
}

/// Along one direction.
pub struct Fit {
    pub range: f64,
    pub nugget: f64,
    pub lags: Vec<Lag>,
}

impl Fit {
    pub fn semivariance(&self, model: Shape, distance: f64) -> f64 {
        1.0 - (1.0 - self.nugget) * model.correlation(distance / self.range)
    }
}

/// Across the layering, or None if the points cannot say. The nugget is fitted too, unless the settings have one.
pub fn upright(settings: &Settings, points: &[(DVec3, f64)]) -> Option<Fit> {
    let rotation = settings.rotation();
    let lag = |gap: DVec3| (gap.truncate().length() < LEAN * gap.z.abs()).then(|| (rotation * gap).z.abs());
    // Beyond half of a log, the pairs leave out its middle.
    fit(settings.model, experimental(points, lag, 0.5), settings.nugget)
}

/// Along the layering, the same in every direction, given the fit across it.
pub fn level(settings: &Settings, points: &[(DVec3, f64)], upright: &Fit) -> Option<Fit> {
    let rotation = settings.rotation();
    let lag = |gap: DVec3| {
        let (turned, apart) = (rotation * gap, gap.truncate().length() >= LEAN * gap.z.abs());
        (apart && turned.z.abs() <= LEVEL * upright.range).then(|| turned.truncate().length())
    };
    fit(settings.model, experimental(points, lag, 1.0), Some(upright.nugget))
}

/// Of the pairs that have a `lag`, up to this `share` of the longest.
fn experimental(points: &[(DVec3, f64)], lag: impl Fn(DVec3) -> Option<f64>, share: f64) -> Vec<Lag> {
    let points: Vec<(DVec3, f64)> = points.iter().copied().step_by(points.len().div_ceil(MOST_POINTS).max(1)).collect();
    let variance = moments(&points.iter().map(|point| point.1).collect::<Vec<_>>()).1.powi(2);
    let pairs = || {
        let all =
            points.iter().enumerate().flat_map(|(index, one)| points[..index].iter().map(move |other| (one, other)));
        all.filter_map(|(one, other)| Some((lag(one.0 - other.0)?, (one.1 - other.1).powi(2) / (2.0 * variance))))
    };
    let reach = share * pairs().map(|pair| pair.0).fold(0.0, f64::max);
    let mut bins = [(0.0, 0.0, 0); BINS];
    for (distance, semivariance) in pairs().filter(|pair| pair.0 <= reach) {
        // The bins widen with the lag, since the short ones say most.
        let bin = &mut bins[(((distance / reach).sqrt() * BINS as f64) as usize).min(BINS - 1)];
        *bin = (bin.0 + distance, bin.1 + semivariance, bin.2 + 1);
    }
    let lag = |(distance, semivariance, pairs): (f64, f64, usize)| Lag {
        distance: distance / pairs as f64,
        semivariance: semivariance / pairs as f64,
        pairs,
    };
    bins.into_iter().filter(|bin| bin.2 >= FEWEST_PAIRS && variance > 0.0).map(lag).collect()
}

/// Least squares, weighted by pairs over the lag squared. A range counts if it lies among the lags, or not far beyond.
fn fit(model: Shape, lags: Vec<Lag>, nugget: Option<f64>) -> Option<Fit> {
    (lags.len() >= FEWEST_LAGS).then_some(())?;
    let (first, last) = (lags[0].distance, lags[lags.len() - 1].distance);
    let ranges = (0..=400).map(|step| first / 2.0 * (8.0 * last / first).powf(f64::from(step) / 400.0));
    let nuggets = nugget.map_or_else(|| (0..45).map(|step| f64::from(step) / 50.0).collect(), |nugget| vec![nugget]);
    let trials = ranges.flat_map(|range| nuggets.iter().map(move |&nugget| Fit { range, nugget, lags: Vec::new() }));
    let cost = |trial: &Fit| {
        let term = |lag: &Lag| {
            lag.pairs as f64 * ((lag.semivariance - trial.semivariance(model, lag.distance)) / lag.distance).powi(2)
        };
        lags.iter().map(term).sum::<f64>()
    };
    let best = trials.map(|trial| (cost(&trial), trial)).min_by(|one, other| one.0.total_cmp(&other.0))?.1;
    (1.2 * first..=2.0 * last).contains(&best.range).then_some(Fit { lags, ..best })
}
