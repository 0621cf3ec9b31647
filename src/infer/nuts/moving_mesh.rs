//! The mesh that follows the shape, if one does.
//!
//! Elastic motion keeps its cells sound only so far from its reference shape. So the reference is the middle of a few
//! rough posterior draws, and not of the prior, which may be many times as wide.

use crate::error::{Error, Result};
use crate::forward::Movable;
use crate::infer::Problem;
use crate::mesh::Mesh;
use crate::numeric::median;
use crate::prior::Whitened;
use crate::prior::geometry::{Geometry, Moving, Obstacle};
use crate::stopwatch::{Phase, time};

/// Moving the mesh may change the data by this length, in units of their errors. The log likelihood then changes by
/// about as much.
const DRIFT: f64 = 1.0;

/// Lends a task the physics on another mesh, whose cells are parts of the fixed one's. All ranks call it together.
pub type Rebuild<'a> = Box<dyn Fn(&Mesh, &mut dyn FnMut(&mut dyn Movable)) -> Result<()> + 'a>;

pub struct MovingMesh<'a> {
    geometry: &'a Geometry<'a>,
    rebuild: Rebuild<'a>,
    /// The reference's normals, and the mesh around it.
    pub moving: Option<(Vec<f64>, Moving<'a>)>,
    pub obstacle: Option<Obstacle>,
}

impl<'a> MovingMesh<'a> {
    /// None if the `geometry` has no shape that could move.
    pub fn new(geometry: &'a Geometry<'a>, rebuild: Rebuild<'a>) -> Option<Self> {
        (!geometry.shape_normals().is_empty()).then_some(Self { geometry, rebuild, moving: None, obstacle: None })
    }

    /// Follows the middle of the `starts`, unless there is an obstacle. If it is `forced`, few obstacles stop it.
    pub fn begin(&mut self, starts: &[Vec<f64>], forced: bool, problem: &mut Problem) -> Result<()> {
        self.follow((0..starts[0].len()).map(|normal| median(starts.iter().map(|start| start[normal]))).collect())?;
        if let Some(obstacle) = self.obstacle.filter(|_| forced) {
            let message = format!("the mesh cannot follow the shape: {obstacle}; set it to false, and add --force");
            return Err(Error::setting("method.moving_mesh", message));
        }
        let Some((_, moving)) = &self.moving else { return Ok(()) };
        if !forced && starts.iter().any(|start| moving.moved(start).is_none()) {
            self.obstacle = Some(Obstacle::Inverts);
        } else if self.drift(starts, problem)? > DRIFT {
            self.obstacle = Some(Obstacle::Drifts);
        }
        self.moving.take_if(|_| !forced && self.obstacle.is_some());
        Ok(())
    }

    /// Splits the cells along the `reference` shape, or notes the obstacle.
    pub fn follow(&mut self, reference: Vec<f64>) -> Result<()> {
        let (conformed, mut pinned) = (time(Phase::Prior, || self.geometry.conformed(&reference)), Vec::new());
        (self.rebuild)(&conformed.mesh, &mut |physics| pinned = physics.pinned_nodes())?;
        match time(Phase::Prior, || conformed.moving(&pinned)) {
            Ok(moving) => self.moving = Some((reference, moving)),
            Err(obstacle) => self.obstacle = Some(obstacle),
        }
        Ok(())
    }

    /// Uniform ground has no shape, so all that moving the mesh does to its data is error. This is the starts' median.
    fn drift(&self, starts: &[Vec<f64>], problem: &mut Problem) -> Result<f64> {
        let (world, own) = (problem.world, &starts[problem.group_share(starts.len())]);
        let drifts = self.lend(|moving, physics| {
            let mut drift = |start: &Vec<f64>| {
                let Some(moved) = moving.moved(start) else { return Ok(f64::INFINITY) };
                let uniform = vec![median(moved.model.iter().copied()); moved.model.len()];
                let [before, after] = [&moving.mesh().nodes[..], &moved.nodes].map(|nodes| {
                    physics.move_nodes(nodes);
                    physics.predict(&uniform)
                });
                let gaps = before?.into_iter().zip(after?).zip(&problem.data.sigma);
                Ok(gaps.map(|((before, after), sigma)| (after - before) / sigma).fold(0.0, f64::hypot))
            };
            world.agree(own.iter().map(&mut drift).collect::<Result<Vec<_>>>())
        })?;
        problem.evaluations += 2 * starts.len();
        Ok(median(world.concatenate(if problem.group.is_root() { &drifts } else { &[] })))
    }

    /// Draws the `normals` towards the reference, until the mesh reaches them.
    pub fn bring_within_reach(&self, normals: &mut [f64]) {
        let Some((reference, moving)) = &self.moving else { return };
        for _ in 0..f64::MANTISSA_DIGITS {
            if moving.moved(normals).is_some() {
                return;
            }
            normals.iter_mut().zip(reference).for_each(|(normal, reference)| *normal = normal.midpoint(*reference));
        }
    }

    /// Runs `work` on the moving mesh, which there must be.
    pub fn lend<T>(&self, mut work: impl FnMut(&Moving, &mut dyn Movable) -> Result<T>) -> Result<T> {
        let (moving, mut outcome) = (&self.moving.as_ref().expect("it follows a shape").1, None);
        (self.rebuild)(moving.mesh(), &mut |physics| outcome = Some(work(moving, physics)))?;
        outcome.expect("the task was run")
    }
}
