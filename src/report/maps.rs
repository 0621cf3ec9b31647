//! Which maps a result is shown by, and how each is explained.

use glam::DVec3;

use super::answers::{Answers, Part};
use super::changes::Change;
use super::chart::{Scale, range};
use super::grid::Grid;
use super::scene::{Field, Fields, Layer, Scene};
use super::{Description, changes, drawn, phases, spaced};
use crate::error::Result;
use crate::infer::statistics::Interval;
use crate::infer::{self, Spread};
use crate::numeric::{median, normal_cdf, normal_quantile};
use crate::store::posterior::{Group, MODELS, NORMALISED, PHASE};

/// Values in all the members that a page shows, and in those from which a profile's interval is found.
const SHOWN_VALUES: usize = 2_000_000;
const SORTED_VALUES: usize = 4_000_000;
const MOST_SHOWN: usize = 50;
const FEWEST_SORTED: usize = 60;
/// The share of the ground that lies beyond each end of a colour bar.
const TAIL: f64 = 0.001;

pub struct Maps<'a> {
    description: &'a Description<'a>,
    grid: &'a Grid,
    /// That will be added.
    surveys: usize,
    /// From 0 to 1, in the grid's cells.
    seen: Option<Vec<f64>>,
    pub scene: Scene,
}

impl<'a> Maps<'a> {
    /// Without `seen`, nothing is faded.
    pub fn new(
        description: &'a Description,
        grid: &'a Grid,
        electrodes: Vec<DVec3>,
        seen: Option<Vec<f64>>,
        surveys: usize,
    ) -> Self {
        let interval = if description.method.about().spread == Spread::Search { "Spread" } else { "90%" };
        let mut scene = Scene::new(grid, electrodes);
        scene.interval = interval;
        scene.seen = seen.as_deref().map(Field::new);
        Self { description, grid, surveys, seen, scene }
    }

    /// For a mesh of so many `cells`.
    pub fn add(&mut self, survey: &Group, answers: &Answers, cells: usize) -> Result<()> {
        let (grid, unit) = (self.grid, self.description.physics.unit);
        let map = |name: &str| survey.map(name).map(|map| map.map(|values| grid.pick(&values)));
        let (mean, std, change) = (grid.pick(&survey.mean()?), map("std")?, map("change")?);
        self.scene.focus = self.focus(change.as_ref().unwrap_or(&mean));
        let mut fields = self.members(survey, cells, &mean, std.as_deref())?;
        fields.interfaces = drawn::on_section(answers, !self.description.report.thresholds.is_empty());
        self.scene.places = answers.places.clone();

        let mut show = |key: &str, title: &str, caption, values: &[f64], scale: &dyn Fn([f64; 2]) -> Scale| {
            let (scale, faded) = (scale(range(&grid.by_volume(values), TAIL)), key != "coverage");
            self.scene.show(Layer { key: key.into(), title: title.into(), caption, scale, faded });
            fields.fields.insert(key.into(), Field::new(values));
        };
        let (title, caption) = match survey.height(MODELS) == 0 || self.description.is_filter() {
            true => ("Resistivity", ""),
            false => (
                "Mean resistivity",
                "The geometric mean of all models. Where they disagree, it may resemble none of them.",
            ),
        };
        show("mean", title, caption, &mean, &|range| Scale::logarithmic(format!("Resistivity ({unit})"), range));
        if let Some(change) = &change {
            let caption = "Blue has become more conductive, and red more resistive. 0.3 is a factor of two.";
            show("change", "Change since the baseline", caption, change, &|range| {
                Scale::signed("log10 of the ratio", range)
            });
        }
        let probability = |_| Scale::linear("Probability", [0.0, 1.0]);
        if let Some((change, std)) = change.as_ref().zip(map("change_std")?) {
            let caption = "The standard deviation of the change of log10 resistivity: 0.04 is 10%.";
            show("change_std", "Spread of the change", caption, &std, &|[_, high]| {
                Scale::linear("log10 units", [0.0, high])
            });
            for Change { percent, .. } in answers.changes.iter().filter(|_| self.description.is_filter()) {
                let passes = |(change, std): (&f64, &f64)| {
                    normal_cdf((change - changes::level(*percent)) * percent.signum() / std.max(1e-9))
                };
                let (name, chances) =
                    (changes::name(*percent), change.iter().zip(&std).map(passes).collect::<Vec<_>>());
                show(&name, &format!("Chance of a {name}"), "", &chances, &probability);
            }
        }
        if let Some(std) = &std {
            let caption = "The standard deviation of log10 resistivity: 0.04 is 10%, and 0.3 a factor of two. \
                A small value in faded ground comes from the prior, not from the data.";
            show("std", "Spread", caption, std, &|[_, high]| Scale::linear("log10 units", [0.0, high]));
        }
        if let Some(unit) = survey.phase_unit() {
            let from_zero = |label: String| move |[_, high]: [f64; 2]| Scale::linear(&label, [0.0, high]);
            if let Some(values) = map(PHASE)? {
                let caption = if std.is_some() { "The mean of all models." } else { "" };
                show(PHASE, phases::title(unit), caption, &values, &from_zero(phases::label(unit)));
            }
            if let Some(values) = map(&format!("{PHASE}_std"))? {
                let (title, caption) =
                    (format!("Spread of the {}", unit.quantity()), "The standard deviation over the models.");
                show("phase_std", &title, caption, &values, &from_zero(unit.to_string()));
            }
        }
        let is_telling = |part: &Part| answers.is_telling(part, !self.description.report.thresholds.is_empty());
        for (index, name) in survey.zone_names()?.iter().enumerate().filter(|(at, _)| is_telling(&answers.parts[*at])) {
            let values = grid.pick(&survey.row::<f64>("summary/zone_probability", index, cells)?);
            show(&format!("zone {index}"), &format!("Probability of {name}"), "", &values, &probability);
        }
        for (index, part) in answers.parts.iter().enumerate().filter(|(_, part)| is_telling(part)) {
            if let Some(chances) = &part.chances {
                let title = format!("Chance that resistivity is {}", part.name);
                let is_exact =
                    matches!(self.description.method, infer::Settings::Kalman(filter) if filter.is_stationary());
                let caption = if is_exact {
                    "This leaves out the baseline's uncertainty, so it is too close to 0 or 1."
                } else {
                    ""
                };
                show(&format!("below {index}"), &title, caption, &grid.pick(chances), &probability);
            }
        }
        for (key, title, caption, scale) in OTHERS {
            map(key)?.iter().for_each(|values| show(key, title, caption, values, &scale));
        }
        self.scene.surveys.push(fields);
        Ok(())
    }

    /// The members to show, and each cell's interval: theirs, or else that of a normal distribution.
    fn members(&mut self, survey: &Group, cells: usize, mean: &[f64], std: Option<&[f64]>) -> Result<Fields> {
        let (count, budget) = (survey.height(MODELS), |values: usize| values / (self.surveys * mean.len()).max(1));
        let sorted: Vec<usize> = spaced(count, budget(SORTED_VALUES).max(FEWEST_SORTED)).collect();
        let shown: Vec<usize> = spaced(sorted.len(), budget(SHOWN_VALUES).min(MOST_SHOWN)).collect();
        let read = |&member: &usize| Ok(self.grid.pick(&survey.row::<f32>(MODELS, member, cells)?));
        let models: Vec<Vec<f64>> = sorted.iter().map(read).collect::<Result<_>>()?;
        let mut fields =
            Fields { members: shown.iter().map(|&index| Field::new(&models[index])).collect(), ..Fields::default() };
        self.scene.members = shown.iter().map(|&index| sorted[index]).collect();
        let sample: Vec<f64> = shown.iter().flat_map(|&index| self.grid.by_volume(&models[index])).collect();
        let ([low, high], known) = (range(&sample, TAIL), self.scene.member_range);
        self.scene.member_range = [known[0].min(low), known[1].max(high)];

        let intervals: Vec<[f64; 3]> = match std {
            Some(std) if self.description.is_filter() => {
                let reach = normal_quantile(0.95);
                mean.iter().zip(std).map(|(mean, std)| [-reach, 0.0, reach].map(|shift| mean + shift * std)).collect()
            }
            _ if count > 1 => {
                (0..mean.len()).map(|cell| Interval::of(models.iter().map(|model| model[cell])).ends()).collect()
            }
            _ => return Ok(fields),
        };
        for (end, key) in ["p05", "median", "p95"].into_iter().enumerate() {
            fields.fields.insert(key.into(), Field::new(&intervals.iter().map(|ends| ends[end]).collect::<Vec<_>>()));
        }
        Ok(fields)
    }

    /// The column in which the most ground that is seen differs from the usual at its level, and the level where it does most.
    fn focus(&self, values: &[f64]) -> [usize; 3] {
        let ([nx, _, nz], slots) = (self.grid.counts, &self.grid.slots);
        let cell = |slot: &u32| (*slot as usize).checked_sub(1);
        let usual: Vec<f64> =
            (0..nz).map(|z| median(slots[z..].iter().step_by(nz).filter_map(cell).map(|cell| values[cell]))).collect();
        let seen = |cell: usize| self.seen.as_ref().map_or(1.0, |seen| seen[cell]);
        let interest = |point: usize| {
            cell(&slots[point]).map_or(0.0, |cell| seen(cell) * (values[cell] - usual[point % nz]).abs())
        };
        let most = |count: usize, score: &dyn Fn(usize) -> f64| {
            let scores = (0..count).map(|index| (index, score(index)));
            scores.fold((count / 2, 0.0), |best, next| if next.1 > best.1 { next } else { best }).0
        };
        let column = most(self.grid.columns.len(), &|column| (0..nz).map(|z| interest(column * nz + z)).sum());
        [column % nx, column / nx, most(nz, &|z| interest(column * nz + z))]
    }
}

/// A map's name in the result, its title and caption, and its scale for a range of values.
type Other = (&'static str, &'static str, &'static str, fn([f64; 2]) -> Scale);

const OTHERS: [Other; 10] = [
    (
        NORMALISED,
        "Normalised chargeability",
        "The phase or chargeability divided by the resistivity. Clay raises it, and salt water hardly does.",
        |range| Scale::logarithmic("mS/m", range),
    ),
    (
        "normalised_chargeability_std",
        "Spread of the normalised chargeability",
        "The standard deviation of its log10: 0.04 is 10%, and 0.3 a factor of two.",
        |[_, high]| Scale::linear("log10 units", [0.0, high]),
    ),
    (
        "smoothed_change",
        "Change, estimated with later surveys too",
        "The first and the last survey have no such map.",
        |range| Scale::signed("log10 of the ratio", range),
    ),
    (
        "significance",
        "Significance of the change",
        "The change divided by its standard deviation. Beyond ±2 it is unlikely to be noise.",
        |_| Scale::signed("Standard deviations", [-5.0, 5.0]),
    ),
    ("concentration", "Concentration", "The median, in the unit that petrophysics.slope refers to.", |range| {
        Scale::linear("Above the baseline", range)
    }),
    ("saturation", "Saturation", "The median.", |range| Scale::linear("Fraction of the pore volume", range)),
    (
        "interface_probability",
        "Where the shape's edge lies",
        "The probability that the shape's boundary crosses a cell.",
        |_| Scale::linear("Probability", [0.0, 1.0]),
    ),
    (
        "nuclei_density",
        "Density of the nuclei",
        "The points that define the models gather where the data require detail.",
        |range| Scale::linear("Times the average", range),
    ),
    (
        "narrowing",
        "Reduction of uncertainty",
        "1 − posterior standard deviation / prior standard deviation, and 0 in faded ground.",
        |_| Scale::linear("Narrowing", [0.0, 1.0]),
    ),
    ("coverage", "Coverage", "The readings' summed sensitivity to each cell, divided by its size.", |range| {
        Scale::linear("log10 coverage", range)
    }),
];
