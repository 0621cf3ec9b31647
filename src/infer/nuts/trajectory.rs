//! One transition of the No-U-Turn Sampler, with multinomial draws from the trajectory.
//!
//! The trajectory doubles, forwards or backwards in time, until it turns back on itself. A half that has a fault in
//! it is discarded whole, which keeps the transition reversible.

use std::rc::Rc;

use rand::RngExt;
use rand_distr::StandardNormal;

use super::mass::MassMatrix;
use crate::infer::posterior::Evaluation;
use crate::numeric::{dot, plus_scaled};
use crate::random::Stream;

/// Why a trajectory ended before its U-turn.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Termination {
    Diverged,
    Inverted,
    Unsolved,
    TooDeep,
}

pub struct Transition {
    pub evaluation: Evaluation,
    pub leapfrogs: usize,
    /// The mean over its points of their chance in a Metropolis step.
    pub acceptance: f64,
    pub termination: Option<Termination>,
}

struct PhasePoint {
    evaluation: Evaluation,
    momentum: Vec<f64>,
    /// The energy's gradient, in the momentum's coordinates.
    slope: Vec<f64>,
}

/// A stretch of the trajectory, which grows at its `last` point.
struct Subtree {
    first: Rc<PhasePoint>,
    last: Rc<PhasePoint>,
    drawn: Rc<PhasePoint>,
    /// The sum of its momenta, and the logarithm of the sum of its points' densities.
    sum: Vec<f64>,
    log_weight: f64,
}

struct Trajectory<'a, F> {
    mass: &'a MassMatrix,
    evaluate: F,
    stream: &'a mut Stream,
    /// H at the start (eq. 35).
    energy: f64,
    leapfrogs: usize,
    chances: f64,
    termination: Option<Termination>,
}

pub fn transition(
    from: Evaluation,
    (mass, step_size): (&MassMatrix, f64),
    max_depth: usize,
    stream: &mut Stream,
    evaluate: impl FnMut(Vec<f64>) -> Result<Evaluation, Termination>,
) -> Transition {
    let momentum: Vec<f64> = from.normals.iter().map(|_| stream.sample(StandardNormal)).collect();
    let start = PhasePoint { slope: mass.slope(&from.gradient), evaluation: from, momentum };
    let mut path =
        Trajectory { mass, evaluate, stream, energy: start.energy(), leapfrogs: 0, chances: 0.0, termination: None };
    let (mut whole, mut step_size) = (Subtree::of(start, 0.0), step_size);
    for depth in 0..max_depth {
        if path.stream.random_bool(0.5) {
            std::mem::swap(&mut whole.first, &mut whole.last);
            step_size = -step_size;
        }
        let Some(more) = path.grow(&whole.last, step_size, depth) else { break };
        // Favouring the new half takes the chain further.
        let (takes, turns) = (path.chance(more.log_weight - whole.log_weight), whole.turns_with(&more));
        whole = whole.joined(more, takes);
        if turns {
            break;
        }
        path.termination = (depth + 1 == max_depth).then_some(Termination::TooDeep);
    }
    let Trajectory { leapfrogs, chances, termination, .. } = path;
    Transition {
        evaluation: whole.drawn.evaluation.clone(),
        leapfrogs,
        acceptance: chances / leapfrogs as f64,
        termination,
    }
}

impl<F: FnMut(Vec<f64>) -> Result<Evaluation, Termination>> Trajectory<'_, F> {
    /// The next 2^`depth` points. None if they turn back, or meet a fault.
    fn grow(&mut self, from: &PhasePoint, step_size: f64, depth: usize) -> Option<Subtree> {
        if depth == 0 {
            return self
                .leapfrog(from, step_size)
                .inspect_err(|&termination| self.termination = Some(termination))
                .ok();
        }
        let near = self.grow(from, step_size, depth - 1)?;
        let far = self.grow(&near.last, step_size, depth - 1).filter(|far| !near.turns_with(far))?;
        let takes = self.chance(far.log_weight - log_sum(near.log_weight, far.log_weight));
        Some(near.joined(far, takes))
    }

    /// Eqs. 36 to 38.
    fn leapfrog(&mut self, from: &PhasePoint, step_size: f64) -> Result<Subtree, Termination> {
        self.leapfrogs += 1;
        let midway = plus_scaled(&from.momentum, -0.5 * step_size, &from.slope);
        let evaluation =
            (self.evaluate)(plus_scaled(&from.evaluation.normals, step_size, &self.mass.velocity(&midway)))?;
        let slope = self.mass.slope(&evaluation.gradient);
        let point = PhasePoint { evaluation, momentum: plus_scaled(&midway, -0.5 * step_size, &slope), slope };
        let gain = Some(self.energy - point.energy())
            .filter(|&gain| gain > -Evaluation::DIVERGED)
            .ok_or(Termination::Diverged)?;
        self.chances += gain.exp().min(1.0);
        Ok(Subtree::of(point, gain))
    }

    fn chance(&mut self, logarithm: f64) -> bool {
        self.stream.random::<f64>() < logarithm.exp()
    }
}

impl PhasePoint {
    fn energy(&self) -> f64 {
        self.evaluation.energy + 0.5 * dot(&self.momentum, &self.momentum)
    }
}

impl Subtree {
    fn of(point: PhasePoint, log_weight: f64) -> Self {
        let point = Rc::new(point);
        Self { sum: point.momentum.clone(), first: point.clone(), last: point.clone(), drawn: point, log_weight }
    }

    /// The whole may have come full circle and look straight, so each half is also tried with the other's nearest point.
    fn turns_with(&self, next: &Self) -> bool {
        let spans = [
            (&self.first, &next.last, plus_scaled(&self.sum, 1.0, &next.sum)),
            (&self.first, &next.first, plus_scaled(&self.sum, 1.0, &next.first.momentum)),
            (&self.last, &next.last, plus_scaled(&next.sum, 1.0, &self.last.momentum)),
        ];
        spans.iter().any(|(one, other, sum)| dot(&one.momentum, sum) <= 0.0 || dot(&other.momentum, sum) <= 0.0)
    }

    /// Its draw is the `next` one's, if it `takes` that.
    fn joined(self, next: Self, takes: bool) -> Self {
        Self {
            sum: plus_scaled(&self.sum, 1.0, &next.sum),
            log_weight: log_sum(self.log_weight, next.log_weight),
            first: self.first,
            last: next.last,
            drawn: if takes { next.drawn } else { self.drawn },
        }
    }
}

fn log_sum(one: f64, other: f64) -> f64 {
    one.max(other) + (-(one - other).abs()).exp().ln_1p()
}

#[cfg(test)]
mod tests {
    use faer::Mat;

    use super::*;
    use crate::numeric::{normal_cdf, normal_density};
    use crate::random::{Purpose, stream};

    /// The mean of the draws' first normal, and of their second, for a step too long for the energy to be kept.
    fn means(evaluate: impl Fn(Vec<f64>) -> Result<Evaluation, Termination>) -> [f64; 2] {
        let (mass, mut stream) =
            (MassMatrix(Mat::from_fn(2, 2, |i, j| [[0.8, 0.0], [0.3, 1.1]][i][j])), stream(1, Purpose::Chain, 0, 0));
        let (mut here, mut sums) = (evaluate(vec![0.0; 2]).unwrap(), vec![0.0; 2]);
        for _ in 0..200_000 {
            here = transition(here, (&mass, 0.45), 10, &mut stream, &evaluate).evaluation;
            sums = plus_scaled(&sums, 1.0 / 200_000.0, &here.normals);
        }
        [sums[0], sums[1]]
    }

    #[test]
    fn a_wall_of_inverted_cells_truncates_the_posterior_and_does_no_more() {
        let evaluate = |at: Vec<f64>| {
            if at[0] > 0.5 { Err(Termination::Inverted) } else { Ok(Evaluation::new(at, Vec::new(), 0.0, &[0.0; 2])) }
        };
        let [first, second] = means(evaluate);
        assert!(
            (first + normal_density(0.5) / normal_cdf(0.5)).abs() < 0.01 && second.abs() < 0.015,
            "{first} {second}"
        );
    }

    /// The second normal has a mean of x² / 2.
    #[test]
    fn a_curved_valley_has_its_known_mean() {
        let evaluate = |normals: Vec<f64>| {
            let (x, gap) = (normals[0], normals[1] - 0.5 * normals[0] * normals[0]);
            Ok(Evaluation {
                energy: 0.5 * (x * x + gap * gap),
                gradient: vec![x - x * gap, gap],
                normals,
                predicted: Vec::new(),
            })
        };
        let [first, second] = means(evaluate);
        assert!(first.abs() < 0.015 && (second - 0.5).abs() < 0.02, "{first} {second}");
    }
}
