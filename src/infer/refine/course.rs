//! A member's course: from soft edges and loose data to the true problem, through spells of reheating, and down again.
//!
//! Sharp edges move only a cell at a time, and cannot appear where there are none. Soft ones can.

use crate::numeric::median;

/// The softest problem's power of the likelihood, and its factor on the prior spread of the held normals.
const FIRST_TEMPERING: f64 = 0.01;
const FIRST_LEASH: f64 = 0.3;
/// Data are compressed, as logarithms are, up to this ease.
const COMPRESSED: f64 = 0.4;
/// A step eases by this much over the tempered misfit's excess, within these bounds: poor fits go slowly.
const PACE: f64 = 0.01;
const STRIDES: [f64; 2] = [1.0 / 24.0, 1.0 / 10.0];
/// From this ease on, edges are far thinner than a cell.
const SHARP: f64 = 0.93;
const MOST_SHARP_STEPS: usize = 10;
/// A member is finished when a step gains less than this share of its objective, or less than 1.
const SETTLED: f64 = 0.002;
/// The ease at which a member goes on from another's place, and from its own with other errors.
const RESTART: f64 = 0.4;
const REOPENING: f64 = 0.75;
const FIRST_DAMPING: f64 = 1.0;
/// Reheating follows this many steps on the true problem.
const SHARP_STEPS_BEFORE_HEAT: usize = 1;
/// The likelihood's power while a member is hot.
const HOT: f64 = 0.02;
/// The softness of the Jacobian in a spell's mass. A sharp one knows nothing of where the edges are about to be.
const HOT_SOFTNESS: f64 = 0.3;
const FIRST_LEAP: f64 = 0.05;
/// A member is stuck this factor, and four times the noise's scatter, above the median misfit.
const STUCK: f64 = 1.3;

/// The problem of one step.
pub struct Stage {
    pub softness: f64,
    /// The power of the likelihood.
    pub tempering: f64,
    pub leash: f64,
    pub compressed: bool,
}

/// How far a member has come. A checkpoint holds it as [`Course::WIDTH`] numbers.
#[derive(Debug, Clone, Copy)]
pub struct Course {
    /// How often it was restarted.
    pub attempt: usize,
    /// From 0 for the softest problem to 1 for the true one.
    ease: f64,
    /// Taken on the true problem.
    sharp_steps: usize,
    /// λ, in units of the prior's precision.
    pub damping: f64,
    /// The likelihood's misfit after the last step.
    pub misfit: f64,
    pub finished: bool,
    /// Of reheating, still to come.
    pub spells: usize,
    /// The size of a spell's steps.
    pub leap: f64,
}

impl Course {
    pub const WIDTH: usize = 8;

    pub fn begin(attempt: usize, spells: usize) -> Self {
        let (ease, damping) = (if attempt == 0 { 0.0 } else { RESTART }, FIRST_DAMPING);
        Self { attempt, ease, sharp_steps: 0, damping, misfit: 0.0, finished: false, spells, leap: FIRST_LEAP }
    }

    /// Goes on, after its errors or its anchor have changed.
    pub fn reopened(self, spells: usize) -> Self {
        Self { ease: REOPENING, ..Self::begin(self.attempt, spells) }
    }

    /// Whether a spell of reheating comes next.
    pub fn is_hot(&self) -> bool {
        self.spells > 0 && self.sharp_steps >= SHARP_STEPS_BEFORE_HEAT
    }

    pub fn stage(&self) -> Stage {
        if self.is_hot() {
            return Stage { softness: HOT_SOFTNESS, tempering: HOT, leash: 1.0, compressed: false };
        }
        let left = 1.0 - self.ease;
        Stage {
            softness: left * left,
            tempering: FIRST_TEMPERING.powf(left),
            leash: FIRST_LEASH.powf(left),
            compressed: self.ease < COMPRESSED,
        }
    }

    /// Whether the next step's model differs from the last one's, at the same normals.
    pub fn begins_stage(&self) -> bool {
        self.sharp_steps == 0
    }

    /// Notes a step that lowered the objective from `value` by `gain`.
    pub fn record(&mut self, misfit: f64, gain: f64, value: f64) {
        self.misfit = misfit;
        if self.ease < 1.0 {
            let excess = ((misfit - 1.0) * self.stage().tempering).max(0.0);
            // The smallest cells still feel the last of the softness, so it goes by halves.
            let eased = self.ease + (PACE / excess).clamp(STRIDES[0], STRIDES[1]).min((1.0 - self.ease) / 2.0);
            self.ease = if eased > SHARP { 1.0 } else { eased };
        } else {
            self.sharp_steps += 1;
            let is_settled = self.sharp_steps >= MOST_SHARP_STEPS || gain < (SETTLED * value).max(1.0);
            self.finished = is_settled && self.spells == 0;
        }
    }

    /// Notes a spell of reheating. The descent from the last one follows.
    pub fn record_spell(&mut self) {
        self.spells -= 1;
        if self.spells == 0 {
            *self = self.reopened(0);
        }
    }

    /// Ends an attempt that cannot be solved. The member then counts as stuck.
    pub fn abandon(&mut self) {
        (self.misfit, self.finished) = (f64::INFINITY, true);
    }

    /// About the share of its solves that lies behind it, on a course with so many `spells`.
    pub fn share(&self, spells: usize) -> f64 {
        // A descent costs about as much as a spell.
        let descents = if spells > 0 && self.spells == 0 { 1.0 + 0.5 * self.ease } else { 0.7 * self.ease };
        let whole = if spells > 0 { 2.0 + spells as f64 } else { 1.0 };
        if self.finished { 1.0 } else { (descents + spells.saturating_sub(self.spells) as f64) / whole }
    }

    pub fn to_row(self) -> [f64; Self::WIDTH] {
        let Self { attempt, ease, sharp_steps, damping, misfit, finished, spells, leap } = self;
        [attempt as f64, ease, sharp_steps as f64, damping, misfit, finished.into(), spells as f64, leap]
    }

    pub fn from_row(row: &[f64]) -> Self {
        let [attempt, ease, sharp_steps, damping, misfit, finished, spells, leap] =
            row.try_into().expect("a row has this width");
        Self {
            attempt: attempt as usize,
            ease,
            sharp_steps: sharp_steps as usize,
            damping,
            misfit,
            finished: finished != 0.0,
            spells: spells as usize,
            leap,
        }
    }
}

/// A member whose misfit is above this lies in a poor local minimum, and not in the posterior's tail.
pub fn stuck_above(courses: &[Course], readings: usize) -> f64 {
    median(courses.iter().map(|course| course.misfit)) * (STUCK + 4.0 * (2.0 / readings as f64).sqrt())
}
