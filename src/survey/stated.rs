//! Holds the geometric factors that a file states, or implies by its apparent resistivities, against our own.
//!
//! A misread electrode, position or unit changes the factor, whatever its cause.

use glam::DVec3;

use super::Recording;
use super::half_space::HalfSpace;
use super::recording::Value;
use crate::numeric::median;
use crate::text::Row;
use crate::units::figure;

/// A factor that rounding may have changed by more than this share shows nothing.
const COARSEST: f64 = 0.2;
/// The ratio beyond which two factors differ, and the share of readings that may differ. On level ground the formula is
/// exact. Under topography a file's factors may be numerical, and in boreholes they are up to twice ours.
const LEVEL: (f64, f64) = (1.1, 0.01);
const HILLY: (f64, f64) = (1.3, 0.5);
const BOREHOLES: (f64, f64) = (2.3, 0.5);

/// The size of a geometric factor in m, and the share of it that is in doubt for want of digits.
#[derive(Debug, Clone, Copy)]
pub struct Factor {
    size: f64,
    rounding: f64,
    /// Whether it comes from a positive apparent resistivity.
    is_of_positive: bool,
}

impl Factor {
    pub fn stated(row: &Row, column: usize) -> Option<Self> {
        Self::new(row.number(column, "").ok()?, row.rounding(column))
    }

    /// From the column of an apparent `resistivity`, and the column and the value of what was `measured`.
    pub fn implied(row: &Row, resistivity: usize, (measured, value): (usize, Value)) -> Option<Self> {
        let Value::Resistance(resistance) = value else { return None };
        let apparent = row.number(resistivity, "").ok()?;
        let factor = Self::new(apparent / resistance, row.rounding(resistivity) + row.rounding(measured))?;
        Some(Self { is_of_positive: apparent > 0.0, ..factor })
    }

    fn new(factor: f64, rounding: f64) -> Option<Self> {
        (factor.is_normal() && rounding < COARSEST).then_some(Self {
            size: factor.abs(),
            rounding,
            is_of_positive: false,
        })
    }
}

/// Whether there are any, and all come from positive apparent resistivities.
pub fn are_positive(factors: &[Option<Factor>]) -> bool {
    factors.iter().flatten().map(|factor| factor.is_of_positive).min().unwrap_or(false)
}

/// How a recording's own factors compare with those that its file states.
pub enum Comparison {
    NoneStated,
    Agree,
    /// With the words for it.
    Differ(String),
}

/// `factors` has an entry for each reading.
pub fn compare(recording: &Recording, factors: &[Option<Factor>]) -> Comparison {
    let electrodes = &recording.survey.electrodes;
    let (level, depths): (Vec<DVec3>, _) =
        (electrodes.iter().map(|at| at.with_z(0.0)).collect(), vec![0.0; electrodes.len()]);
    let (tolerance, allowed) = match () {
        _ if recording.has_boreholes() => BOREHOLES,
        _ if recording.is_level() => LEVEL,
        _ => HILLY,
    };
    // Programs take straight distances, or horizontal ones.
    let ratio = |(index, stated): (usize, &Option<Factor>)| {
        let stated = (*stated)?;
        let ours = [electrodes, &level].map(|electrodes| {
            HalfSpace { electrodes, depths: &depths }.geometric_factor(recording.survey.readings[index])
        });
        let ratios = ours.into_iter().flatten().filter(|ours| ours.is_normal()).map(|ours| ours.abs() / stated.size);
        let nearest = ratios.min_by(|one, other| one.ln().abs().total_cmp(&other.ln().abs()))?;
        Some((index, nearest, nearest.max(nearest.recip()) > tolerance + 2.0 * stated.rounding))
    };
    let compared: Vec<_> = factors.iter().enumerate().filter_map(ratio).collect();
    let (differing, ratios): (Vec<usize>, Vec<f64>) =
        compared.iter().filter(|(.., differs)| *differs).map(|&(index, ratio, _)| (index, ratio)).unzip();
    match compared.len() {
        0 => Comparison::NoneStated,
        count if differing.len() as f64 <= allowed * count as f64 => Comparison::Agree,
        count => Comparison::Differ(format!(
            "{} of {count} readings contradict the apparent resistivity or the geometric factor that {} states for them \
             ({}), as ohmen's geometric factor is typically {} times the file's; check the electrodes' numbers and positions, and the units",
            differing.len(),
            recording.files[0].display(),
            recording.lines_of(&differing),
            figure(median(ratios))
        )),
    }
}
