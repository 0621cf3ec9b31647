//! The figures of measured phases or chargeabilities: as they are checked, and as they are fitted.

use super::chart::{COLOURS, Figure, GREY, Scale, dots, line, range};
use super::pseudosection::{MOST_MARKS, Pseudosection};
use super::spaced;
use crate::error::Result;
use crate::numeric::mean;
use crate::polarisation::PhaseUnit;
use crate::store::posterior::Group;
use crate::survey::reciprocals::Fit;
use crate::survey::{ErrorModel, Recording};
use crate::units::figure;

/// Enough for a mean.
const MOST_MEMBERS: usize = 200;
const LACKING: &str = "Crosses mark readings that have no such value.";

/// For an axis or a colour bar.
pub fn label(unit: PhaseUnit) -> String {
    format!("{} ({unit})", title(unit))
}

pub fn title(unit: PhaseUnit) -> &'static str {
    if unit == PhaseUnit::Angle { "Phase" } else { "Chargeability" }
}

fn observed(section: &Pseudosection, values: &[f64], unit: PhaseUnit) -> (Figure, Scale) {
    let scale = Scale::linear(label(unit), range(values, 0.01));
    let figure = section.figure(&format!("Observed {}", unit.quantity()), values, &scale);
    (figure.caption(if values.iter().any(|value| value.is_nan()) { LACKING } else { "" }), scale)
}

/// Of a stored `survey`, if it has phases.
pub fn fit(survey: &Group, section: &Pseudosection) -> Result<Vec<Figure>> {
    let Some(unit) = survey.phase_unit() else { return Ok(Vec::new()) };
    let (count, name) = (survey.height("data/observed"), "ensemble/predicted_phase");
    let [values, sigma] = ["data/observed_phase", "data/sigma_phase"].map(|name| survey.array::<f64>(name, count));
    let (values, sigma, members) = (values?, sigma?, spaced(survey.height(name), MOST_MEMBERS));
    let mut members: Vec<Vec<f64>> = members.map(|member| survey.row(name, member, count)).collect::<Result<_>>()?;
    if members.is_empty() {
        members.push(survey.array("summary/predicted_phase", count)?);
    }
    let residuals =
        |predicted: &[f64]| (0..count).map(|at| (values[at] - predicted[at]) / sigma[at]).collect::<Vec<_>>();
    let squares = members.iter().flat_map(|member| residuals(member)).filter(|it| !it.is_nan()).map(|it| it * it);
    let wrms = figure(mean(&squares.collect::<Vec<_>>()));
    let predicted: Vec<f64> = (0..count).map(|at| mean(&members.iter().map(|it| it[at]).collect::<Vec<_>>())).collect();

    let ((measured, scale), quantity) = (observed(section, &values, unit), unit.quantity());
    let signed = Scale::signed("Residual over error", [-4.0, 4.0]);
    let left = section.figure(&format!("Residuals of the {quantity}"), &residuals(&predicted), &signed);
    let caption = format!("Their WRMS is {wrms}, where 1 is a fit.");
    Ok(vec![measured, section.figure(&format!("Predicted {quantity}"), &predicted, &scale), left.caption(caption)])
}

/// Of a `recording`, whether or not they are to be inverted.
pub fn checked(recording: &Recording, section: &Pseudosection, unit: PhaseUnit) -> Vec<Figure> {
    let measured = recording.polarisations().map(|values| observed(section, &values, unit).0);
    measured.into_iter().chain(of_reciprocals(recording, unit)).collect()
}

fn of_reciprocals(recording: &Recording, unit: PhaseUnit) -> Option<Figure> {
    let mut pairs = recording.reciprocal_phases();
    pairs.retain(|pair| pair.size > 0.0 && pair.deviation() > 0.0);
    pairs.sort_by(|one, other| one.size.total_cmp(&other.size));
    let pairs: Vec<_> = spaced(pairs.len(), MOST_MARKS).map(|index| &pairs[index]).collect();
    pairs.first()?;
    let sizes = || pairs.iter().map(|pair| pair.size);
    let fitted = recording.phase_fit().map(|Fit { model: model @ ErrorModel { relative, absolute }, .. }| {
        let name = format!("Fitted: {:.1}% and {} {unit}", 100.0 * relative, figure(absolute));
        line(&name, COLOURS[0], sizes(), sizes().map(|size| model.sigma(size)))
    });
    let title = format!("Reciprocal errors of the {}", unit.quantity());
    let figure = Figure::new(title, [&label(unit), &format!("Error of one reading ({unit})")])
        .with([dots("Pairs", GREY, sizes(), pairs.iter().map(|pair| pair.deviation()))].into_iter().chain(fitted))
        .caption("Each dot is a reciprocal pair's difference divided by √2. survey.filter.max_reciprocal_phase_error drops the worst.");
    Some(figure.set("xaxis.type", "log").set("yaxis.type", "log").set("height", 380).wide())
}
