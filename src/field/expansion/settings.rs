//! The `field` table: a kernel, its lengths, and where its expansion ends.

use glam::DVec3;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::error::{Result, require};
use crate::mesh::{AXES, Region};

/// The default lengths, as a share of the region.
const LENGTH: f64 = 0.25;
const VARIANCE: f64 = 0.99;
/// The eigenproblem takes the cube of its points: about ten seconds for the most.
const POINTS: [f64; 2] = [400.0, 3000.0];

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    /// The shape of the field's covariance function.
    pub kernel: Kernel,
    /// The correlation length along each axis, in metres.
    ///
    /// Default: A quarter of the domain
    length: Option<Vec<f64>>,
    /// Truncates the field's Karhunen–Loève expansion after this many terms.
    terms: Option<usize>,
    /// Or truncates it where the eigenvalues fall below this fraction of the largest.
    eigenvalue: Option<f64>,
    /// Or truncates it once it holds this fraction of the variance.
    ///
    /// Default: 0.99
    variance: Option<f64>,
}

/// Those whose fields have the derivatives that a moving mesh needs.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub enum Kernel {
    #[default]
    #[serde(rename = "gaussian")]
    Gaussian,
    #[serde(rename = "matern-3/2")]
    Matern32,
    #[serde(rename = "matern-5/2")]
    Matern52,
}

impl Kernel {
    /// At a `distance` in lengths. The Gaussian is eq. 11, and the limit of the others.
    pub fn correlation(self, distance: f64) -> f64 {
        let [three, five] = [3f64, 5.0].map(|twice_nu| twice_nu.sqrt() * distance);
        match self {
            Self::Gaussian => (-0.5 * distance * distance).exp(),
            Self::Matern32 => (1.0 + three) * (-three).exp(),
            Self::Matern52 => (1.0 + five + five * five / 3.0) * (-five).exp(),
        }
    }
}

impl Settings {
    /// Checks the table `key`, and fills in its defaults.
    pub fn resolve(&mut self, key: &str, region: Region) -> Result<()> {
        let (axes, key) = (region.axes(), |name| format!("{key}.{name}"));
        let length = self.length.get_or_insert_with(|| axes.iter().map(|&axis| LENGTH * region.size()[axis]).collect());
        let names: Vec<&str> = axes.iter().map(|&axis| AXES[axis]).collect();
        let sound = length.len() == axes.len() && length.iter().all(|&length| 0.0 < length && length < 1e9);
        require(sound, key("length"), format!("give [{}], positive and in metres", names.join(", ")))?;
        let points = self.fewest_points(region).element_product();
        let short = format!(
            "is so short that the domain needs {points:.0} quadrature points, of {} at most; \
             lengthen it, or shrink the domain",
            POINTS[1]
        );
        require(points <= POINTS[1], key("length"), short)?;

        let rules = [
            ("terms", self.terms.is_some()),
            ("eigenvalue", self.eigenvalue.is_some()),
            ("variance", self.variance.is_some()),
        ];
        match rules.iter().filter(|rule| rule.1).collect::<Vec<_>>()[..] {
            [] => self.variance = Some(VARIANCE),
            [_] => {}
            [(one, _), (other, _), ..] => {
                require(false, key(other), format!("ends the series, as `{one}` does; keep one"))?
            }
        }
        require(self.terms != Some(0), key("terms"), "is 0; give 1 or more")?;
        [("eigenvalue", self.eigenvalue), ("variance", self.variance)].into_iter().try_for_each(|(name, share)| {
            require(share.is_none_or(|share| 0.0 < share && share < 1.0), key(name), "give a share, between 0 and 1")
        })
    }

    /// 1 along the axes that the region lacks. The settings must be resolved.
    pub(super) fn lengths(&self, region: Region) -> DVec3 {
        let mut lengths = DVec3::ONE;
        region.axes().iter().zip(self.length.iter().flatten()).for_each(|(&axis, &length)| lengths[axis] = length);
        lengths
    }

    /// Along each axis: two to a length, and three more.
    fn fewest_points(&self, region: Region) -> DVec3 {
        let spans = region.size() / self.lengths(region);
        DVec3::select(spans.cmpgt(DVec3::ZERO), (2.0 * spans).ceil() + 3.0, DVec3::ONE)
    }

    /// Along each axis. Where few would do, more cost nothing.
    pub(super) fn points(&self, region: Region) -> [usize; 3] {
        let fewest = self.fewest_points(region);
        let factor = (POINTS[0] / fewest.element_product()).powf((region.axes().len() as f64).recip()).max(1.0);
        fewest.to_array().map(|count| if count > 1.0 { (factor * count).round() as usize } else { 1 })
    }

    /// How many of the falling `eigenvalues` to keep. They are shares of the variance.
    pub(super) fn count(&self, eigenvalues: &[f64]) -> usize {
        let kept_before = eigenvalues.iter().scan(0.0, |sum, value| Some(std::mem::replace(sum, *sum + value)));
        let is_kept = |&(term, (&value, kept_before)): &(usize, (&f64, f64))| {
            self.terms.is_none_or(|terms| term < terms)
                && self.eigenvalue.is_none_or(|share| value > share * eigenvalues[0])
                && self.variance.is_none_or(|share| kept_before < share)
        };
        eigenvalues.iter().zip(kept_before).enumerate().take_while(is_kept).count()
    }
}
