//! The `[petrophysics]` table: what a change of resistivity means.

use glam::DVec2;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::error::{Error, Result, require, require_positive};
use crate::numeric::normal_quantile;

/// For a series: [what a change of resistivity means](time-lapse.md#petrophysics).
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case", deny_unknown_fields)]
#[schemars(tag = "kind")]
pub enum Law {
    /// σ = σ₀ + β c (Saibaba et al. 2014), where σ₀ is the baseline's and β the `slope`.
    Linear {
        /// The S/m that one unit of concentration adds.
        slope: f64,
    },
    /// Saturation, by Archie's law.
    Archie(Archie),
}

/// ρ = ρ_w φ^−m S^−n. Where the baseline's saturation is known, all but n cancels.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Archie {
    /// The saturation at the first survey, taken to be the same everywhere.
    baseline_saturation: Option<f64>,
    /// A fraction. Give it with `water_resistivity`, in place of `baseline_saturation`.
    porosity: Option<f64>,
    /// The pore water's resistivity, in Ωm.
    water_resistivity: Option<f64>,
    /// Archie's m, the exponent of the porosity.
    cementation_exponent: f64,
    /// Archie's n, the exponent of the saturation.
    saturation_exponent: f64,
}

impl Default for Archie {
    fn default() -> Self {
        Self {
            baseline_saturation: None,
            porosity: None,
            water_resistivity: None,
            cementation_exponent: 2.0,
            saturation_exponent: 2.0,
        }
    }
}

/// A law whose settings were checked.
#[derive(Clone, Copy)]
pub enum Conversion {
    Linear {
        slope: f64,
    },
    /// The ground has this `saturation` at a log10 `resistivity`, or else at the baseline's.
    Archie {
        saturation: f64,
        resistivity: Option<f64>,
        exponent: f64,
    },
}

impl Law {
    pub fn conversion(&self) -> Result<Conversion> {
        let key = |name| format!("petrophysics.{name}");
        let archie = match self {
            Self::Linear { slope } => {
                let message = format!("is {slope}; give the S/m that one unit of concentration adds, of either sign");
                return require(slope.is_normal(), key("slope"), message)
                    .map(|()| Conversion::Linear { slope: *slope });
            }
            Self::Archie(archie) => archie,
        };
        let fraction = |name, value: f64| {
            require(value > 0.0 && value <= 1.0, key(name), format!("is {value}; give a fraction above 0, up to 1"))
        };
        for (name, value) in
            [("cementation_exponent", archie.cementation_exponent), ("saturation_exponent", archie.saturation_exponent)]
        {
            require((0.5..=10.0).contains(&value), key(name), format!("is {value}; give 0.5 to 10"))?;
        }
        let (saturation, resistivity) = match (archie.baseline_saturation, archie.porosity, archie.water_resistivity) {
            (Some(saturation), None, None) => {
                fraction("baseline_saturation", saturation).map(|()| (saturation, None))?
            }
            (None, Some(porosity), Some(water)) => {
                fraction("porosity", porosity).and(require_positive(water, key("water_resistivity")))?;
                (1.0, Some(water.log10() - archie.cementation_exponent * porosity.log10()))
            }
            _ => {
                let message = "needs either baseline_saturation, or both porosity and water_resistivity";
                return Err(Error::setting("petrophysics", message));
            }
        };
        Ok(Conversion::Archie { saturation, resistivity, exponent: archie.saturation_exponent })
    }
}

impl Conversion {
    /// The name and the unit of what it gives.
    pub fn quantity(&self) -> (&'static str, &'static str) {
        match self {
            Self::Linear { .. } => ("concentration", "S/m over the slope's unit"),
            Self::Archie { .. } => ("saturation", "share of the pores"),
        }
    }

    /// From a cell's log10 resistivity at the `baseline`, and `now`. It is monotonic, and so it maps quantiles.
    pub fn value(&self, baseline: f64, now: f64) -> f64 {
        match self {
            Self::Linear { slope } => (10f64.powf(-now) - 10f64.powf(-baseline)) / slope,
            Self::Archie { saturation, resistivity, exponent } => {
                saturation * 10f64.powf((resistivity.unwrap_or(baseline) - now) / exponent)
            }
        }
    }

    /// The 5%, 50% and 95% quantiles, from the `means` and the `spreads` of a baseline and a change, which are normal.
    ///
    /// They lie along the steepest slope. That is exact for Archie's law, and for either law over an exact baseline.
    pub fn quantiles(&self, means: [f64; 2], spreads: [f64; 2]) -> [f64; 3] {
        let at = |normals: DVec2| {
            let [baseline, change] = (DVec2::from(means) + normals * DVec2::from(spreads)).to_array();
            self.value(baseline, baseline + change)
        };
        let [x, y] = [DVec2::X, DVec2::Y].map(|axis| at(1e-3 * axis) - at(-1e-3 * axis));
        let uphill = DVec2::new(x, y).normalize_or_zero() * normal_quantile(0.95);
        let mut values = [-uphill, DVec2::ZERO, uphill].map(at);
        values.sort_by(f64::total_cmp);
        values
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::quantile;
    use crate::testing::{assert_close, noise};

    #[test]
    fn the_laws_invert_their_formulas() {
        let resistivity = |saturation: f64| (20.0 * 0.3f64.powf(-1.5) * saturation.powf(-2.5)).log10();
        let exponents = Archie { cementation_exponent: 1.5, saturation_exponent: 2.5, ..Archie::default() };
        let absolute = Archie { porosity: Some(0.3), water_resistivity: Some(20.0), ..exponents.clone() };
        for archie in [absolute, Archie { baseline_saturation: Some(0.4), ..exponents.clone() }] {
            let law = Law::Archie(archie).conversion().unwrap();
            assert_close(&[law.value(resistivity(0.4), resistivity(0.7))], &[0.7], 1e-12);
        }
        assert!(Law::Archie(exponents).conversion().is_err());
        assert_close(&[Conversion::Linear { slope: 0.2 }.value(1.0, -(0.1f64 + 0.2 * 3.0).log10())], &[3.0], 1e-12);
    }

    #[test]
    fn quantiles_are_those_of_draws_of_the_baseline_and_the_change() {
        let archie = |resistivity| Conversion::Archie { saturation: 0.5, resistivity, exponent: 2.0 };
        let normals: Vec<f64> = noise(0).take(200_000).collect();
        for (law, tolerance) in
            [(archie(None), 0.003), (archie(Some(1.8)), 0.003), (Conversion::Linear { slope: 0.01 }, 0.03)]
        {
            let (means, spreads) = ([2.0, -0.4], [0.15, 0.08]);
            let value = |pair: &[f64]| {
                let [baseline, change] = [0, 1].map(|index| means[index] + spreads[index] * pair[index]);
                law.value(baseline, baseline + change)
            };
            let drawn = [0.05, 0.5, 0.95].map(|level| quantile(normals.chunks(2).map(value), level));
            assert_close(&law.quantiles(means, spreads), &drawn, tolerance);
        }
    }
}
