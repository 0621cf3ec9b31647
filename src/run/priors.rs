//! From `[prior]` to a prior on the mesh, and which methods take which. A new prior is added here.

use super::study::{Scene, Study};
use super::{Config, Context};
use crate::error::{Error, Result, require};
use crate::infer::Settings;
use crate::mesh::Mesh;
use crate::prior::Settings::{GpNuclei, Variogram};
use crate::prior::geometry::Geometry;
use crate::prior::level_set::LevelSet;
use crate::prior::nuclei::Nuclei;
use crate::prior::variogram::{Direct, Gaussian, Support};
use crate::prior::{self, Prior, Whitened};
use crate::stopwatch::{Phase, time};

pub enum AnyPrior<'a> {
    LevelSet(Box<LevelSet<'a>>),
    Geometry(Box<Geometry<'a>>),
    Nuclei(Box<Nuclei>),
    /// A variogram, for the geostatistical loop; and for the other methods.
    Direct(Box<Direct>),
    Gaussian(Box<Gaussian>),
}

impl AnyPrior<'_> {
    pub fn as_prior(&self) -> &dyn Prior {
        match self {
            Self::LevelSet(prior) => prior.as_ref(),
            Self::Geometry(prior) => prior.as_ref(),
            Self::Nuclei(prior) => prior.as_ref(),
            Self::Direct(prior) => prior.as_ref(),
            Self::Gaussian(prior) => prior.as_ref(),
        }
    }

    pub fn whitened(&self) -> Option<&dyn Whitened> {
        match self {
            Self::LevelSet(prior) => Some(prior.as_ref()),
            Self::Geometry(prior) => Some(prior.as_ref()),
            Self::Gaussian(prior) => Some(prior.as_ref()),
            Self::Nuclei(_) | Self::Direct(_) => None,
        }
    }

    /// Of one chain, with the fewest nuclei and with the most. Each has a column in single precision.
    pub fn nuclei_bytes(&self, mesh: &Mesh) -> [usize; 2] {
        let counts = if let Self::Nuclei(nuclei) = self { nuclei.counts } else { [0; 2] };
        counts.map(|count| size_of::<f32>() * count * mesh.cell_count())
    }
}

/// The settings of the prior, if the method draws from one. It refuses a physics or a prior that the method cannot use.
pub fn settings(config: &Config) -> Result<Option<&prior::Settings>> {
    let moves = matches!(&config.method, Settings::Nuts(nuts) if nuts.moving_mesh == Some(true));
    let fixed = "is true, but a custom physics has fixed cells; remove it";
    require(!(moves && config.physics.is_custom()), "method.moving_mesh", fixed)?;
    let is_trans_d = matches!(config.method, Settings::TransD(_));
    let (is_loop, is_nuts) =
        (matches!(config.method, Settings::Geostatistical(_)), matches!(config.method, Settings::Nuts(_)));
    let needs_shape = (config.physics.is_seepage() || config.physics.is_custom()) && !is_trans_d;
    if needs_shape {
        require(
            config.method.has_prior() && !is_loop,
            "method.kind",
            "does not serve this physics; set it to \"nuts\"",
        )?;
    } else {
        let only = "must be \"trans-d\" for this physics; set it, with prior.kind = \"gp-nuclei\"";
        require(is_trans_d || config.physics.is_dc(), "method.kind", only)?;
    }
    let (key, message) = match &config.prior {
        _ if !config.method.has_prior() => return Ok(None),
        Some(prior @ prior::Settings::Geometry(_)) if !is_trans_d && !is_loop => return Ok(Some(prior)),
        Some(_) if is_nuts => {
            ("prior.kind", "must be \"geometry\" for nuts; for a level set, set method.kind = \"pcn\"")
        }
        Some(_) if needs_shape => {
            ("prior.kind", "must be \"geometry\" for this physics, unless method.kind is \"trans-d\"")
        }
        None if is_nuts || needs_shape => {
            ("prior", "is missing; add [prior] with kind = \"geometry\", its zones and a shape")
        }
        Some(prior @ GpNuclei(_)) if is_trans_d => return Ok(Some(prior)),
        Some(prior @ Variogram(_)) if !is_trans_d => return Ok(Some(prior)),
        Some(prior @ prior::Settings::LevelSet(_)) if !is_trans_d && !is_loop => return Ok(Some(prior)),
        Some(_) if is_loop => {
            ("prior.kind", "must be \"variogram\" for this method; for zones, set method.kind = \"eki\"")
        }
        Some(_) if is_trans_d => {
            ("prior.kind", "must be \"gp-nuclei\" for trans-d; for zones, set method.kind = \"pcn\"")
        }
        Some(_) => ("method.kind", "must be \"trans-d\" for a prior of nuclei; set it, or give zones"),
        None if is_loop => ("prior", "is missing; add [prior] with kind = \"variogram\" and boreholes = \"logs.csv\""),
        None if is_trans_d => {
            ("prior", "is missing; add [prior] with kind = \"gp-nuclei\" and resistivity = [low, high]")
        }
        None => {
            ("prior", "is missing; add [prior] with its zones, as `ohmen init` does, or set method.kind = \"smooth\"")
        }
    };
    Err(Error::setting(key, message))
}

/// For the commands that draw from the prior.
pub fn required(config: &Config) -> Result<()> {
    let kind = &config.values()["method.kind"];
    require(settings(config)?.is_some(), "method.kind", format!("is {kind}, which has no prior; set it to \"eki\""))
}

pub fn build<'a>(Context { log, .. }: Context, study: &'a Study, scene: &'a Scene) -> Result<Option<AnyPrior<'a>>> {
    let Some(settings) = settings(study.config())? else { return Ok(None) };
    Ok(Some(match (settings, scene) {
        (GpNuclei(settings), _) => AnyPrior::Nuclei(Box::new(Nuclei::new(settings, study.region(), scene.mesh())?)),
        (prior::Settings::LevelSet(_), Scene::Dc(inputs, ground)) => {
            let prior = inputs.level_set(ground);
            if prior.kept_variance() < 0.8 {
                log.warning(format!(
                    "at its shortest lengths the level set keeps {:.0}% of its variance, \
                     and is smoother than asked; raise prior.length or prior.smoothness",
                    100.0 * prior.kept_variance()
                ));
            }
            AnyPrior::LevelSet(Box::new(prior))
        }
        (prior::Settings::Geometry(settings), _) => {
            let prior = time(Phase::Prior, || {
                Geometry::new(settings, study.region(), scene.mesh(), |point| scene.depth(point))
            });
            if let Some(expansion) = prior.expansion() {
                let (terms, kept) = (expansion.terms(), 100.0 * expansion.kept_variance);
                log.line(format!("prior: {terms} term(s) for each field, which keep {kept:.2}% of its variance"));
            }
            AnyPrior::Geometry(Box::new(prior))
        }
        (Variogram(settings), Scene::Dc(inputs, ground)) => {
            let evidence = inputs.evidence.as_ref().expect("it was gathered");
            let logs = evidence.in_cells(&ground.mesh)?;
            let depth = |point| ground.boundary.depth(point);
            let support = time(Phase::Prior, || Support::new(settings, inputs.region, &ground.mesh, &logs, depth))
                .ok_or_else(|| Error::setting("domain", "holds no cell to simulate; widen it, or use a finer mesh"))?;
            log.line(format!("prior: {} cells, of which {} are logged", support.cells.len(), support.logged.len()));
            match study.config().method {
                Settings::Geostatistical(_) => AnyPrior::Direct(Box::new(Direct::new(support, &evidence.sample))),
                _ => AnyPrior::Gaussian(Box::new(Gaussian::new(support, &evidence.sample))),
            }
        }
        _ => unreachable!("the physics was checked"),
    }))
}
