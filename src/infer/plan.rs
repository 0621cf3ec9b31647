//! From a `[method]` table to a method that is ready to start: settings, a [`Builder`], and an [`Inversion`].

use std::path::PathBuf;
use std::rc::Rc;
use std::time::Duration;

use super::series::{self, Tracker};
use super::{Finished, Method, Problem, Schedule, Settings};
use crate::diagnostic::Diagnostic;
use crate::error::{Error, Result, require};
use crate::forward::{self, Forward, Machine, Team};
use crate::known::{Known, laid_over};
use crate::log::Log;
use crate::mesh::{Mesh, Region};
use crate::model::Model;
use crate::parallel::Shared;
use crate::petrophysics::Conversion;
use crate::prior::{self, Frame, Prior, Recipe};
use crate::units::counted;

/// The `[method]` table of one method.
pub trait Kind {
    fn about(&self) -> About;

    fn schedule(&self) -> Schedule;

    /// As far as can be done without reading a file.
    fn validate(&self) -> Result<()>;

    /// Fills in its defaults, and takes the prior that it needs. It refuses a prior or a physics that it cannot use.
    fn plan(&mut self, given: Given) -> Result<Builder>;

    /// Whether it honours `[[horizons]]` itself. If not, they are left to its prior.
    fn takes_horizons(&self) -> bool {
        false
    }

    /// Whether it inverts induced polarisation.
    fn takes_phases(&self) -> bool {
        false
    }

    /// The folder of a run whose members it starts from.
    fn start_folder(&mut self) -> Option<&mut PathBuf> {
        None
    }

    /// Has the sizes that the config leaves open give work to so many `groups`. False if it has no such sizes.
    fn fill(&mut self, _groups: usize) -> bool {
        false
    }

    /// Takes from the `stored` run what the config leaves open, and what must not change on resuming.
    fn inherit(&mut self, _stored: &Settings) {}

    /// Gives a stored run's config the keys that were added since, with the values that it had in effect.
    fn migrate(&mut self) {}
}

/// A method, for people.
pub struct About {
    pub name: &'static str,
    pub spread: Spread,
    pub surveys: Surveys,
    /// What holds for even a sound run, and what to do after one.
    pub caveat: &'static str,
    pub next: &'static str,
}

/// What a result's spread is.
#[derive(Clone, Copy, PartialEq)]
pub enum Spread {
    None,
    Posterior,
    /// The likelihood is switched off.
    Prior,
    /// That of an optimiser's last models.
    Search,
    /// A standard deviation about one model. Any members are only for show.
    Normal,
}

/// What a method inverts.
#[derive(Clone, Copy, PartialEq)]
pub enum Surveys {
    One,
    OneOrSeries,
    Series,
}

/// What the rest of the config offers a method.
pub struct Given<'a> {
    pub prior: Option<&'a mut prior::Settings>,
    pub known: &'a Rc<Known>,
    pub physics: forward::About,
    pub frame: Frame<'a>,
    pub goal: Goal,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Goal {
    OneSurvey,
    Series,
    /// Only draws from the prior.
    Draws,
    /// Many simulated surveys, whose answers are only counted.
    Calibration,
}

impl Given<'_> {
    pub fn require_derivatives(&self) -> Result<()> {
        self.physics.has_derivatives.then_some(()).ok_or_else(forward::no_derivatives)
    }

    pub fn require_electrodes(&self) -> Result<()> {
        self.require_derivatives()?;
        require(self.physics.has_electrodes, "method.kind", "does not serve this physics; set it to \"nuts\"")
    }

    /// For a method that takes any prior whose coordinates are standard normals. Known ground lies on top.
    pub fn whitened(&mut self) -> Result<Rc<dyn Recipe>> {
        self.require_derivatives()?;
        let only_shapes = !self.physics.has_electrodes;
        let Some(prior) = self.prior.as_deref_mut() else {
            let zones = "with its zones, as `ohmen init` does, or set method.kind = \"smooth\"";
            return Err(missing_prior(if only_shapes { SHAPE } else { zones }));
        };
        let message = "must be \"geometry\" for this physics, unless method.kind is \"trans-d\"";
        require(!only_shapes || matches!(prior, prior::Settings::Geometry(_)), "prior.kind", message)?;
        (self.goal == Goal::Series).then(|| prior.require_changeable()).transpose()?;
        Ok(laid_over(self.known, prior.whitened(&mut self.frame)?))
    }
}

pub const SHAPE: &str = "with kind = \"geometry\", its zones and a shape";

pub fn missing_prior(what: &str) -> Error {
    Error::setting("prior", format!("is missing; add [prior] {what}"))
}

const MOST_MEMBERS: usize = 20_000;

pub fn require_members(count: usize, key: &str) -> Result<()> {
    let message = format!("is {count}; give 2 to {MOST_MEMBERS}");
    require((2..=MOST_MEMBERS).contains(&count), format!("method.{key}"), message)
}

/// The survey, the mesh and the physics, with their names and units. A series or a calibration gives it many data.
pub struct Study {
    pub region: Region,
    pub forward: Box<dyn Forward>,
    pub about: forward::About,
}

impl Study {
    pub fn mesh(&self) -> &Mesh {
        self.forward.mesh()
    }

    pub fn readings(&self) -> usize {
        self.forward.size().readings
    }

    /// Each cell's share of the domain.
    pub fn weights(&self) -> Vec<f64> {
        self.mesh().shares_of(self.region)
    }
}

/// It holds a method's settings and the very prior that the method needs, and builds that prior on a study's mesh.
pub type Builder = Box<dyn for<'a> Fn(&Log, &'a Study) -> Result<Box<dyn Inversion + 'a>>>;

pub type Started<'a> = Result<Box<dyn Method + 'a>>;

/// A method with its prior, on a study.
pub trait Inversion {
    /// None if it fits one model.
    fn prior(&self) -> Option<&dyn Prior>;

    /// `members` are those in its [`Kind::start_folder`].
    fn start<'a>(&'a self, machine: &'a Machine, members: Option<Shared>, problem: &mut Problem<'a>) -> Started<'a>;

    /// The draws that it starts from, if it is an ensemble method.
    fn members(&self) -> Option<usize> {
        None
    }

    fn team(&self) -> Team {
        if self.prior().is_some() { Team::Group } else { Team::World }
    }

    /// A guess at the time of what follows its iterations, in units of one.
    fn work_after_iterations(&self, _groups: usize) -> f64 {
        0.0
    }

    /// For a job of so many `ranks`, in so many `groups`.
    fn demand(&self, ranks: usize, groups: usize) -> Demand;

    /// For `ohmen check`.
    fn cost(&self, trial: &Trial, problem: &mut Problem) -> Result<Cost>;

    fn diagnose(&self, run: &Finished) -> Vec<Option<Diagnostic>> {
        vec![run.not_converged()]
    }

    /// With the `law` that says what a change means.
    fn tracker<'a>(&'a self, _machine: &'a Machine, _law: Option<Conversion>) -> Result<Box<dyn Tracker + 'a>> {
        Err(series::one_survey_only())
    }
}

/// What a method needs of a rank's memory, beyond one solve.
#[derive(Clone, Copy, Default)]
pub struct Demand {
    /// The double-precision numbers in its own arrays.
    pub words: f64,
    /// The solver then keeps each electrode's potentials.
    pub takes_derivatives: bool,
    /// For gradients it keeps those of all stretches of a long line at once.
    pub takes_gradients: bool,
    /// The bytes that it adds, at the least, while it refines a member. No layout shares those out.
    pub refinement: Option<f64>,
    /// Whether every group solves members on meshes of their own.
    pub fits_meshes: bool,
    /// Whether one group of a node solves on a finer mesh too.
    pub checks_mesh: bool,
}

/// One model, solved here, for a run on so many `ranks` in so many `groups`.
pub struct Trial<'a> {
    pub log: &'a Log<'a>,
    pub machine: &'a Machine<'a>,
    pub model: &'a Model,
    pub per_model: Duration,
    /// Whether they may be tried too. If not, their cost is a guess from that of the model.
    pub takes_derivatives: bool,
    pub ranks: usize,
    pub groups: usize,
}

/// What a method adds to the cost of its forward solves.
#[derive(Default)]
pub struct Cost {
    /// On a rank, beyond its [`Demand`] and what the trial has used.
    pub bytes: usize,
    pub per_step: Duration,
    /// The members that are refined, and the time for each.
    pub refinement: Option<(usize, Duration)>,
    /// For each later survey of a series.
    pub per_survey: Duration,
}

impl Trial<'_> {
    /// Of a step that solves so many `members` once.
    pub fn ensemble(&self, members: usize, prior: &dyn Prior) -> Cost {
        let (per_group, parameters) = (members.div_ceil(self.groups), prior.dimension());
        self.log.line(format!("ensemble: {members} members of {parameters} parameters, up to {per_group} to a group"));
        if self.groups > members {
            let idle = counted(self.groups - members, "solve group");
            self.log.warning(format!("{idle} would have no member; use fewer ranks"));
        }
        self.solves(per_group)
    }

    /// Of a step in which a group solves so many models.
    pub fn solves(&self, per_group: usize) -> Cost {
        /// Of the maps' exact sums.
        const BYTES_PER_CELL: usize = 128;
        let bytes = BYTES_PER_CELL * self.model.log10_resistivity.len();
        Cost { bytes, per_step: self.per_model.mul_f64(per_group as f64), ..Cost::default() }
    }
}
