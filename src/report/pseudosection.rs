//! A place on paper for each reading of a survey.

use glam::DVec3;
use serde_json::{Value, json};

use super::chart::{Figure, Scale, numbers, range};
use super::spaced;
use crate::mesh::{Mesh, Plane, Span};
use crate::numeric::{mean, median};
use crate::survey::{Medium, Reading, Survey};

/// More marks than this hide each other, and slow a browser.
pub const MOST_MARKS: usize = 8000;

pub struct Pseudosection {
    /// In the mesh's coordinates.
    pub electrodes: Vec<DVec3>,
    pub medium: Medium,
    /// Those that are drawn: each one's index, place and geometric factor.
    pub readings: Vec<(usize, [f64; 2], f64)>,
    /// Of each of those, for the pointer.
    names: Vec<String>,
    pub axes: [&'static str; 2],
    caption: String,
}

/// Where a survey stands.
#[derive(Clone, Copy)]
pub struct Siting<'a> {
    pub mesh: &'a Mesh,
    pub plane: Option<Plane>,
    /// Of a closed body. That of open ground follows from the mesh.
    pub closed: Option<&'a Medium>,
}

impl Pseudosection {
    pub fn new(survey: &Survey, siting: Siting) -> Self {
        let name = |index: usize| {
            let [a, b, m, n] = survey.readings[index].0;
            format!("Reading {}; A B M N = {a} {b} {m} {n}", index + 1)
        };
        Self::of(survey, siting, spaced(survey.readings.len(), MOST_MARKS).collect(), name)
    }

    /// Of the readings that are `drawn`, each with its `name`.
    pub fn of(
        survey: &Survey,
        Siting { mesh, plane, closed }: Siting,
        drawn: Vec<usize>,
        name: impl Fn(usize) -> String,
    ) -> Self {
        let electrodes: Vec<DVec3> =
            survey.electrodes.iter().map(|&at| plane.map_or(at, |plane| plane.project(at))).collect();
        let columns = mesh.columns(&electrodes.iter().map(|at| at.truncate()).collect::<Vec<_>>());
        let depth =
            |(at, column): (&DVec3, Vec<_>)| column.first().map_or(0.0, |&Span { top, .. }| (top - at.z).max(0.0));
        let depths: Vec<f64> = electrodes.iter().zip(columns).map(depth).collect();
        let spacing = median(electrodes.windows(2).map(|pair| pair[0].distance(pair[1])));
        let is_buried =
            closed.is_some() || 4 * depths.iter().filter(|&&depth| depth > spacing / 2.0).count() > depths.len();
        let medium = closed.cloned().unwrap_or(Medium::open(depths));
        let (ground, by_numbers) =
            (medium.around(&survey.electrodes), ["Mean number of A and B", "Mean number of M and N"]);

        let (axes, caption) = match plane {
            _ if closed.is_some() => (by_numbers, "The body is closed, so readings are plotted by electrode number."),
            _ if is_buried => (by_numbers, "Electrodes are buried, so the axes are electrode numbers."),
            Some(_) => (["x (m)", "Pseudo-depth (m)"], "Each reading stands at its median depth of investigation."),
            None => (
                ["Electrodes' mean number", "Pseudo-depth (m)"],
                "Readings are placed by electrode number, at their median depth of investigation.",
            ),
        };
        let place = |reading: Reading| {
            let numbers = |part: &[u32]| {
                part.iter().filter(|&&number| number > 0).map(|&number| f64::from(number)).collect::<Vec<_>>()
            };
            match plane {
                _ if is_buried => [mean(&numbers(&reading.0[..2])), mean(&numbers(&reading.0[2..]))],
                // The median is the midpoint of the usual arrays, and ignores a remote that has a position.
                Some(_) => {
                    let along = numbers(&reading.0).into_iter().map(|number| electrodes[number as usize - 1].x);
                    [median(along), median_depth(&survey.electrodes, reading)]
                }
                None => [mean(&numbers(&reading.0)), median_depth(&survey.electrodes, reading)],
            }
        };
        let count = survey.readings.len();
        let entry = |index: usize| {
            let reading = survey.readings[index];
            (index, place(reading), ground.geometric_factor(reading).unwrap_or(f64::NAN))
        };
        let thinned = if count > drawn.len() { &format!(" {} of the {count} are drawn.", drawn.len()) } else { "" };
        Self {
            names: drawn.iter().copied().map(name).collect(),
            readings: drawn.into_iter().map(entry).collect(),
            electrodes,
            medium,
            axes,
            caption: format!("{caption}{thinned}"),
        }
    }

    /// The apparent resistivities of each named list of resistances, all on the first one's scale.
    pub fn apparent(&self, lists: &[(&str, &[f64])]) -> Vec<Figure> {
        let logs = |resistances: &[f64]| {
            self.readings.iter().map(|&(index, _, factor)| (factor * resistances[index]).log10()).collect::<Vec<_>>()
        };
        let scale = Scale::logarithmic("Apparent resistivity (Ωm)", range(&logs(lists[0].1), 0.01));
        let figure = |(order, &(title, resistances)): (usize, &(&str, &[f64]))| {
            let logs = logs(resistances);
            let grey = if logs.iter().all(|value| value.is_finite()) {
                ""
            } else {
                "Crosses mark readings that were dropped, or have no positive value."
            };
            let caption = format!("{} {grey}", if order == 0 { &self.caption } else { "" });
            self.marks(title, &logs, &scale).caption(caption)
        };
        lists.iter().enumerate().map(figure).collect()
    }

    /// From a value for each reading of the survey.
    pub fn figure(&self, title: &str, values: &[f64], scale: &Scale) -> Figure {
        let values: Vec<f64> = self.readings.iter().map(|&(index, ..)| values[index]).collect();
        self.marks(title, &values, scale)
    }

    /// A trace that encloses the marks of the readings that are `chosen`, in a plotly `symbol`.
    pub fn outlines(
        &self,
        name: &str,
        (symbol, colour): (&str, &str),
        chosen: impl Fn(usize) -> bool,
    ) -> Option<Value> {
        let places: Vec<[f64; 2]> = self.readings.iter().filter(|entry| chosen(entry.0)).map(|entry| entry.1).collect();
        let [x, y] = [0, 1].map(|axis| numbers(places.iter().map(|place| place[axis])));
        let marker = json!({ "size": self.size() + 4.0, "color": colour, "symbol": symbol, "line": { "width": 1.5 } });
        (!places.is_empty())
            .then(|| json!({ "name": name, "x": x, "y": y, "mode": "markers", "marker": marker, "hoverinfo": "skip" }))
    }

    fn size(&self) -> f64 {
        (150.0 / (self.readings.len() as f64).sqrt()).clamp(3.5, 11.0)
    }

    /// Marks take their `colours` from the scale, and tell the pointer their names and what the colour bar would.
    fn marks(&self, title: &str, colours: &[f64], scale: &Scale) -> Figure {
        let size = self.size();
        let trace = |is_known: bool| {
            let kept = || (0..colours.len()).filter(move |&index| colours[index].is_finite() == is_known);
            let [x, y] = [0, 1].map(|axis| numbers(kept().map(|index| self.readings[index].1[axis])));
            let marker = match is_known {
                true => {
                    json!({ "size": size, "color": numbers(kept().map(|index| colours[index])), "coloraxis": "coloraxis" })
                }
                false => json!({ "size": 0.7 * size, "color": "#555d68", "symbol": "x-thin-open" }),
            };
            let customdata = numbers(kept().map(|index| scale.value_at(colours[index])));
            let text: Vec<&String> = kept().map(|index| &self.names[index]).collect();
            let hovertemplate =
                format!("{}%{{text}}<extra></extra>", if is_known { "<b>%{customdata:.3~r}</b><br>" } else { "" });
            json!({
                "x": x, "y": y, "mode": "markers", "marker": marker, "showlegend": false,
                "customdata": customdata, "text": text, "hovertemplate": hovertemplate,
            })
        };
        Figure::new(title, self.axes)
            .with([trace(true), trace(false)])
            .coloured(scale)
            .set("yaxis.autorange", "reversed")
            .wide()
    }
}

/// The depth above which uniform ground gives half of a reading between surface electrodes (Edwards 1977).
///
/// Of a pole-pole term at the distance r, 1 / √(r² + 4z²) comes from below z.
fn median_depth(electrodes: &[DVec3], reading: Reading) -> f64 {
    let terms: Vec<(f64, f64)> = reading
        .pairs()
        .map(|pair| (pair.sign, electrodes[pair.source].distance_squared(electrodes[pair.receiver])))
        .collect();
    let below =
        |depth: f64| terms.iter().map(|(sign, square)| sign / (square + 4.0 * depth * depth).sqrt()).sum::<f64>();
    let (whole, longest) = (below(0.0), terms.iter().map(|&(_, square)| square.sqrt()).fold(0.0, f64::max));
    (1..=20).fold(0.0, |depth, halving| {
        let trial = depth + longest * 0.5f64.powi(halving);
        if below(trial) / whole > 0.5 { trial } else { depth }
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn median_depths_are_those_of_edwards_table() {
        let line: Vec<DVec3> = (0..5).map(|index| f64::from(index) * DVec3::X).collect();
        // Wenner, dipole-dipole with n = 1 and 2, and pole-pole.
        let depths = [[1, 4, 2, 3], [2, 1, 3, 4], [2, 1, 4, 5], [1, 0, 2, 0]]
            .map(|numbers| median_depth(&line, Reading(numbers)));
        assert_close(&depths, &[0.519, 0.416, 0.697, 0.866], 1e-3);
    }
}
