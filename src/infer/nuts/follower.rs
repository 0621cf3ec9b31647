//! The mesh that follows the shape, if one does.
//!
//! Elastic motion keeps its cells sound only so far from its reference shape. So the reference is the middle of a few
//! rough posterior draws, and not of the prior, which may be many times as wide.

use crate::error::{Error, Result};
use crate::forward::Movable;
use crate::mesh::Mesh;
use crate::prior::Whitened;
use crate::prior::geometry::{Geometry, Moving};
use crate::stopwatch::{Phase, time};

/// Lends a task the physics on another mesh, whose cells are parts of the fixed one's. All ranks call it together.
pub type Rebuild<'a> = Box<dyn Fn(&Mesh, &mut dyn FnMut(&mut dyn Movable)) -> Result<()> + 'a>;

pub struct Follower<'a> {
    geometry: &'a Geometry<'a>,
    rebuild: Rebuild<'a>,
    /// The reference's normals, and the mesh around it.
    pub moving: Option<(Vec<f64>, Moving<'a>)>,
}

impl<'a> Follower<'a> {
    /// None if the `geometry` has no shape that could move.
    pub fn new(geometry: &'a Geometry<'a>, rebuild: Rebuild<'a>) -> Option<Self> {
        (!geometry.shape_normals().is_empty()).then_some(Self { geometry, rebuild, moving: None })
    }

    /// Splits the cells along the `reference` shape. An error of the setting says why they cannot follow it.
    pub fn follow(&mut self, reference: Vec<f64>) -> Result<()> {
        let (conformed, mut pinned) = (time(Phase::Prior, || self.geometry.conformed(&reference)), Vec::new());
        (self.rebuild)(&conformed.mesh, &mut |physics| pinned = physics.pinned_nodes())?;
        let moving = time(Phase::Prior, || conformed.moving(&pinned)).map_err(|reason| {
            Error::setting("method.moving_mesh", format!("the mesh cannot follow the shape: {reason}; set it to false"))
        })?;
        self.moving = Some((reference, moving));
        Ok(())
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
