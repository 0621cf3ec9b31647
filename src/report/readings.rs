//! The data beside what a result predicts, and what is left over.

use serde_json::{Value, json};

use super::chart::{COLOURS, Figure, GREY, Scale, band, dots, label, line, numbers};
use super::pseudosection::{MOST_MARKS, Pseudosection};
use super::{Description, spaced};
use crate::error::Result;
use crate::forward::{About, Chart};
use crate::infer::statistics::Interval;
use crate::numeric::mean;
use crate::store::posterior::Group;
use crate::survey::{Data, Survey};

/// Enough for a mean and an interval.
const MOST_MEMBERS: usize = 200;

/// One survey's data, and the predictions of its members or of its one model.
pub struct Readings<'a> {
    group: &'a Group<'a>,
    physics: About,
    pub data: Data,
    members: Vec<Vec<f64>>,
    /// Their mean.
    pub predicted: Vec<f64>,
}

impl<'a> Readings<'a> {
    pub fn read(group: &'a Group, description: &Description) -> Result<Self> {
        let data = group.data()?;
        let (count, name) = (data.observed.len(), "ensemble/predicted");
        let mut members: Vec<Vec<f64>> =
            spaced(if description.is_filter() { 0 } else { group.height(name) }, MOST_MEMBERS)
                .map(|member| group.row(name, member, count))
                .collect::<Result<_>>()?;
        if members.is_empty() {
            members.push(group.array("summary/predicted", count)?);
        }
        let of_reading = |index: usize| members.iter().map(|member| member[index]).sum::<f64>() / members.len() as f64;
        Ok(Self { group, physics: description.physics, predicted: (0..count).map(of_reading).collect(), data, members })
    }

    pub fn wrms(&self) -> f64 {
        mean(&self.members.iter().map(|member| self.data.wrms(member)).collect::<Vec<_>>())
    }

    pub fn residuals(&self) -> Vec<f64> {
        self.data.residuals(&self.predicted).collect()
    }

    /// Of an inversion. DC has a `survey`.
    pub fn fit(&self, survey: Option<(&Survey, &Pseudosection)>) -> Result<Vec<Figure>> {
        let residuals = self.residuals();
        let Some((survey, section)) = survey else {
            return Ok(self.of_sheet()?.into_iter().chain([by_reading(&residuals)]).collect());
        };
        let mut figures = section.apparent(&[("Observed", &self.data.observed), ("Predicted", &self.predicted)]);
        let left = section.figure("Residuals", &residuals, &Scale::signed("Residual over error", [-4.0, 4.0]));
        figures
            .push(left.caption("Noise has no pattern. A patch of one colour suggests structure that the model lacks."));
        figures.extend([by_reading(&residuals), by_electrode(survey, &residuals)]);
        Ok(figures)
    }

    /// Of draws from a prior, with the share of them that lies `below` each datum.
    pub fn cover(&self, section: Option<&Pseudosection>, below: &[f64]) -> Result<Vec<Figure>> {
        // A pseudosection shows apparent resistivity, which falls as a negative resistance rises.
        let share = |(&share, &value): (&f64, &f64)| if section.is_some() && value < 0.0 { 1.0 - share } else { share };
        let shares: Vec<f64> = below.iter().zip(&self.data.observed).map(share).collect();
        let mut figures = match section {
            Some(section) => section.apparent(&[("Observed", &self.data.observed)]),
            None => self.of_sheet()?,
        };
        let (title, label) = ("Draws that predict less", "Share of the draws");
        let figure = match section {
            Some(section) => section.figure(title, &shares, &Scale::linear(label, [0.0, 1.0])),
            None => Figure::new(title, ["Reading", label]).with([dots(
                "",
                COLOURS[0],
                (1..=shares.len()).map(|n| n as f64),
                shares,
            )]),
        };
        figures.push(figure.caption("At 0 or 1, a reading lies outside the range that the prior's models predict."));
        Ok(figures)
    }

    /// For a physics whose data are a plain table.
    fn of_sheet(&self) -> Result<Vec<Figure>> {
        let count = self.data.observed.len();
        match self.physics.chart {
            Chart::Rows => {
                Ok(vec![self.of_rows("Observed and predicted", &label(self.physics.data_unit), (0..count).collect())])
            }
            Chart::RowsBy(column, kinds) => {
                let of_row = self.group.array::<f64>(&format!("survey/{column}"), count)?;
                let figure = |(kind, [title, label]): (usize, &[&str; 2])| {
                    let rows: Vec<usize> = (0..count).filter(|&row| of_row[row] == kind as f64).collect();
                    (!rows.is_empty()).then(|| self.of_rows(title, label, rows))
                };
                Ok(kinds.iter().enumerate().filter_map(figure).collect())
            }
            Chart::Amplitudes => {
                let [offsets, frequencies] =
                    ["survey/offset", "survey/frequency"].map(|name| self.group.array(name, count / 2));
                Ok(vec![self.of_fields(&offsets?, &frequencies?)])
            }
        }
    }

    fn of_rows(&self, title: &str, label: &str, rows: Vec<usize>) -> Figure {
        let rows: Vec<usize> = spaced(rows.len(), MOST_MARKS).map(|index| rows[index]).collect();
        let pick = |values: &[f64]| rows.iter().map(|&row| values[row]).collect::<Vec<_>>();
        let x: Vec<f64> = rows.iter().map(|&row| (row + 1) as f64).collect();
        let intervals: Vec<_> =
            rows.iter().map(|&row| Interval::of(self.members.iter().map(|member| member[row]))).collect();
        let (low, high): (Vec<_>, Vec<_>) = intervals.iter().map(|interval| (interval.p05, interval.p95)).unzip();
        let observed = with_errors(&self.data, &rows);
        let predicted = line("Predicted, with its 90% interval", COLOURS[0], x.clone(), pick(&self.predicted));
        Figure::new(title, ["Row", label]).with([observed, band(COLOURS[0], &x, &low, &high), predicted]).wide()
    }

    fn of_fields(&self, offsets: &[f64], frequencies: &[f64]) -> Figure {
        let mut rows: Vec<usize> = (0..offsets.len()).collect();
        rows.sort_by(|&one, &other| {
            frequencies[one].total_cmp(&frequencies[other]).then(offsets[one].total_cmp(&offsets[other]))
        });
        let curves = rows.chunk_by(|&one, &other| frequencies[one] == frequencies[other]).zip(COLOURS.iter().cycle());
        let traces = curves.flat_map(|(rows, colour)| {
            let x = || rows.iter().map(|&row| offsets[row]);
            let size =
                |fields: &[f64]| rows.iter().map(|&row| fields[2 * row].hypot(fields[2 * row + 1])).collect::<Vec<_>>();
            let mut predicted = line("", colour, x(), size(&self.predicted));
            predicted["showlegend"] = false.into();
            [dots(&format!("{} Hz", frequencies[rows[0]]), colour, x(), size(&self.data.observed)), predicted]
        });
        let figure = Figure::new("Observed and predicted", ["Offset (m)", "Amplitude (V / A m²)"]).with(traces).wide();
        figure.set("yaxis.type", "log").set("height", 380).caption("Dots are observed, and lines predicted.")
    }
}

/// Data that are a plain table, alone.
pub fn observed(data: &Data) -> Figure {
    let rows: Vec<usize> = spaced(data.observed.len(), MOST_MARKS).collect();
    Figure::new("Observed", ["Datum", "Value"]).with([with_errors(data, &rows)]).wide()
}

fn with_errors(Data { observed, sigma }: &Data, rows: &[usize]) -> Value {
    let mut trace =
        dots("Observed", GREY, rows.iter().map(|&row| (row + 1) as f64), rows.iter().map(|&row| observed[row]));
    let array = numbers(rows.iter().map(|&row| sigma[row]));
    trace["error_y"] = json!({ "array": array, "thickness": 0.6, "width": 0, "color": GREY });
    trace
}

/// Where there are too many to draw, the largest of each run stands for it.
fn by_reading(residuals: &[f64]) -> Figure {
    let numbered: Vec<(f64, f64)> =
        residuals.iter().zip(1..).map(|(&residual, number)| (f64::from(number), residual)).collect();
    let runs = numbered.chunks(numbered.len().div_ceil(MOST_MARKS).max(1));
    let (x, y): (Vec<_>, Vec<_>) =
        runs.filter_map(|run| run.iter().copied().max_by(|one, other| one.1.abs().total_cmp(&other.1.abs()))).unzip();
    let thinned =
        if x.len() < residuals.len() { " Of neighbouring readings, only the largest residuals are drawn." } else { "" };
    let beyond =
        100.0 * residuals.iter().filter(|residual| residual.abs() > 2.0).count() as f64 / residuals.len() as f64;
    let mut trace = dots("", COLOURS[0], x, y);
    trace["marker"]["size"] = (if residuals.len() > 1000 { 2.5 } else { 4.0 }).into();
    Figure::new("Residuals by reading", ["Reading", "Residual over error"])
        .with([trace])
        .marked(&[-2.0, 2.0])
        .caption(format!("{beyond:.0}% lie beyond the dashed lines, where noise alone puts 5%.{thinned}"))
}

fn by_electrode(survey: &Survey, residuals: &[f64]) -> Figure {
    let mut squares = vec![Vec::new(); survey.electrodes.len() + 1];
    for (reading, residual) in survey.readings.iter().zip(residuals) {
        reading.0.iter().for_each(|&number| squares[number as usize].push(residual * residual));
    }
    let y = numbers(squares[1..].iter().map(|squares| mean(squares).sqrt()));
    Figure::new("Residuals by electrode", ["Electrode", "RMS of residual over error"])
        .with([json!({ "type": "bar", "x0": 1, "y": y, "marker": { "color": COLOURS[0] } })])
        .marked(&[1.0])
        .caption("An electrode with a tall bar may have a poor contact, or a wrong position.")
}
