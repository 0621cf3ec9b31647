//! The mesh that follows the shape, if one does.
//!
//! Elastic motion keeps its cells sound only so far from its reference shape. So the reference is the middle of a few
//! rough posterior draws, and not of the prior, which may be many times as wide.

use crate::error::{Error, Result};
use crate::forward::{Forward, Machine, Physics, Team};
use crate::infer::Problem;
use crate::infer::noise::Noise;
use crate::mesh::Mesh;
use crate::model::Model;
use crate::numeric::median;
use crate::prior::geometry::{Geometry, Moving, Obstacle};
use crate::stopwatch::{Phase, time};

/// Moving the mesh may change the data by this length, in units of their errors. The log likelihood then changes by
/// about as much.
const DRIFT: f64 = 1.0;

pub struct MovingMesh<'a> {
    geometry: &'a Geometry<'a>,
    /// On the fixed mesh.
    forward: &'a dyn Forward,
    machine: &'a Machine<'a>,
    /// The reference's normals, and the mesh around it.
    pub moving: Option<(Vec<f64>, Moving<'a>)>,
    pub obstacle: Option<Obstacle>,
}

impl<'a> MovingMesh<'a> {
    pub fn new(geometry: &'a Geometry<'a>, forward: &'a dyn Forward, machine: &'a Machine) -> Self {
        Self { geometry, forward, machine, moving: None, obstacle: None }
    }

    /// Runs `work` with the physics on a `mesh` whose cells are parts of the fixed one's. All ranks call it together.
    pub fn on<T>(&self, mesh: &Mesh, work: impl FnOnce(&mut dyn Physics) -> Result<T>) -> Result<T> {
        let split = self.forward.split_into(mesh.clone(), &[]);
        work(self.machine.physics(split.as_ref(), Team::Group)?.as_mut())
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
        } else if self.drift(moving, starts, problem)? > DRIFT {
            self.obstacle = Some(Obstacle::Drifts);
        }
        self.moving.take_if(|_| !forced && self.obstacle.is_some());
        Ok(())
    }

    /// Splits the cells along the `reference` shape, or notes the obstacle.
    pub fn follow(&mut self, reference: Vec<f64>) -> Result<()> {
        let conformed = time(Phase::Prior, || self.geometry.conformed(&reference));
        let pinned = self.on(&conformed.mesh, |physics| Ok(physics.movable()?.pinned_nodes()))?;
        match time(Phase::Prior, || conformed.moving(&pinned)) {
            Ok(moving) => self.moving = Some((reference, moving)),
            Err(obstacle) => self.obstacle = Some(obstacle),
        }
        Ok(())
    }

    /// Uniform ground has no shape, so all that moving the mesh does to its data is error. This is the starts' median.
    fn drift(&self, moving: &Moving, starts: &[Vec<f64>], problem: &mut Problem) -> Result<f64> {
        let (world, own, noise) =
            (problem.world, &starts[problem.group_share(starts.len())], Noise::stated(problem.data));
        let drifts = self.on(moving.mesh(), |physics| {
            let mut posterior = problem.posterior(moving, &noise).solved_by(physics);
            let drift = |start: &Vec<f64>| {
                let Some(moved) = moving.moved(start) else { return Ok(f64::INFINITY) };
                let values = &moved.model.log10_resistivity;
                let uniform = Model::new(vec![median(values.iter().copied()); values.len()]);
                let [before, after] =
                    [&moving.mesh().nodes[..], &moved.nodes].map(|nodes| posterior.predict_at(nodes, &uniform));
                let gaps = noise.residuals(&before?).into_iter().zip(noise.residuals(&after?));
                Ok(gaps.map(|(before, after)| after - before).fold(0.0, f64::hypot))
            };
            world.agree(own.iter().map(drift).collect::<Result<Vec<_>>>())
        })?;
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
}
