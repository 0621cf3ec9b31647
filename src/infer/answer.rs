//! What a method gives, and the faults that any method may find in it.

use glam::DVec3;

use super::Status;
use super::chains::Record;
use super::noise::FIT;
use crate::diagnostic::Diagnostic;
use crate::model::{Map, Model};
use crate::numeric::squared_distance;
use crate::parallel::{Ranks, Shared};
use crate::prior::Prior;
use crate::units::figure;

pub struct Answer<'a> {
    pub estimate: Estimate<'a>,
    /// The method's own.
    pub maps: Vec<Map>,
}

pub enum Estimate<'a> {
    Ensemble(Ensemble<'a>),
    /// One model, and its data.
    Model {
        model: Model,
        predicted: Vec<f64>,
        /// Of each cell's log10 resistivity.
        std: Option<Vec<f64>>,
        samples: Option<Draws<'a>>,
    },
}

/// So many models to store, which all ranks draw together.
pub type Draws<'a> = (usize, Box<dyn Fn(usize) -> Model + 'a>);

/// Members, as the prior's coordinates, with their predictions.
pub struct Ensemble<'a> {
    pub prior: &'a dyn Prior,
    pub coordinates: &'a Shared,
    pub predicted: &'a Shared,
    /// The part of `predicted` that makes up for the mesh's error, if any does.
    pub corrections: Option<&'a Shared>,
    /// The mesh's error in each datum, where it was measured.
    pub mesh_error: Option<Vec<f64>>,
    /// If the members are their samples.
    pub chains: Option<Box<Record>>,
    /// If they are an optimiser's, and no posterior: where it placed each reading, with z up from the ground.
    pub search: Option<Vec<DVec3>>,
    /// In a series: each member's [`super::series::measure`].
    pub extents: Option<Shared>,
}

impl<'a> Ensemble<'a> {
    pub fn new(prior: &'a dyn Prior, coordinates: &'a Shared, predicted: &'a Shared) -> Self {
        Self {
            prior,
            coordinates,
            predicted,
            corrections: None,
            mesh_error: None,
            chains: None,
            search: None,
            extents: None,
        }
    }

    /// The mean variance of a whitened prior's normals, which is 1 at first. Data narrow only the few that they see.
    pub fn variance_kept(&self, world: &Ranks) -> f64 {
        let centre = self.coordinates.mean(world);
        let squares =
            world.concatenate(&self.coordinates.rows().map(|row| squared_distance(row, &centre)).collect::<Vec<_>>());
        squares.iter().sum::<f64>() / ((self.coordinates.height - 1) * self.coordinates.width) as f64
    }
}

impl<'a> From<Ensemble<'a>> for Answer<'a> {
    fn from(ensemble: Ensemble<'a>) -> Self {
        Self { estimate: Estimate::Ensemble(ensemble), maps: Vec::new() }
    }
}

/// A run that has ended, for its method to judge.
pub struct Finished<'a> {
    pub last: &'a Status,
    /// Of an ensemble, or 0.
    pub members: usize,
    pub variance_kept: Option<f64>,
    pub chains: Option<&'a Record>,
    /// A step of a series is not, since later ones rest on it.
    pub is_resumable: bool,
}

impl Finished<'_> {
    pub fn not_converged(&self) -> Option<Diagnostic> {
        let again = if self.is_resumable { "add --resume" } else { "start afresh with --force" };
        let cure = format!("raise method.max_iterations, and {again}");
        Diagnostic::new("not-converged", "not converged", cure).when(!self.last.converged)
    }
}

/// Of a `misfit` by this `name`, if it is far from 1. Errors that were `inferred` took this factor. Else the prior or
/// the errors are at fault, for which the method has its own words.
pub fn poor_fit(name: &str, misfit: f64, inferred: Option<f64>, [fault, cure]: [&str; 2]) -> Option<Diagnostic> {
    let said = |fault: &str| format!("the {name} is {}, far from 1: {fault}", figure(misfit));
    let diagnostic = match inferred {
        Some(scale) => Diagnostic::remark(
            "fit",
            said(&format!("the errors were taken as {} times the stated ones", figure(scale))),
        ),
        None if misfit < 1.0 => {
            Diagnostic::new("fit", said("the errors are overstated, so the spread is too wide"), "lower survey.error")
        }
        None => Diagnostic::new("fit", said(fault), cure),
    };
    diagnostic.when(!(FIT[0]..=FIT[1]).contains(&misfit))
}
