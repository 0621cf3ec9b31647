//! What `ohmen check` shows of a DC survey: its readings, those that are doubtful or dropped, and its errors.

use super::chart::{COLOURS, Figure, GREY, Scale, dots, line, range};
use super::page::Section;
use super::pseudosection::{MOST_MARKS, Pseudosection, Siting};
use super::{phases, spaced};
use crate::polarisation::PhaseUnit;
use crate::survey::reciprocals::{self, Fit};
use crate::survey::review::{Reviewed, review};
use crate::survey::{Data, ErrorModel, Recording, Survey, UniformGround, doubts};
use crate::units::{counted, figure};

const MOST_ROWS: usize = 500;

pub fn sections(
    recording: &Recording,
    ground: UniformGround,
    (data, phase_unit): (&Data, PhaseUnit),
    site: Siting,
) -> Vec<Section> {
    let all = review(recording, ground, &doubts::find(recording, ground, data));
    let marked: Vec<usize> = (0..all.len()).filter(|&index| !all[index].remarks.is_empty()).collect();
    let mut drawn: Vec<usize> = spaced(marked.len(), MOST_MARKS / 4).map(|index| marked[index]).collect();
    drawn.extend(spaced(all.len(), MOST_MARKS));
    drawn.sort_unstable();
    drawn.dedup();
    let survey =
        Survey { electrodes: ground.electrodes.to_vec(), readings: all.iter().map(|one| one.reading).collect() };
    let section = Pseudosection::of(&survey, site, drawn.clone(), |index| name(&all[index]));

    let outlines = [
        section.outlines("Doubtful", ("circle-open", COLOURS[1]), |index| {
            !all[index].is_dropped && !all[index].remarks.is_empty()
        }),
        section.outlines("Dropped", ("square-open", COLOURS[6]), |index| all[index].is_dropped),
    ];
    let resistances: Vec<f64> = all.iter().map(|one| if one.is_dropped { f64::NAN } else { one.resistance }).collect();
    let observed = section.apparent(&[("Observed", &resistances)]).remove(0).with(outlines.into_iter().flatten());
    let errors: Vec<f64> =
        data.sigma.iter().zip(&data.observed).map(|(sigma, value)| (100.0 * sigma / value.abs()).log10()).collect();
    drawn.retain(|&index| !all[index].is_dropped);
    let kept = Pseudosection::of(&recording.survey, site, drawn, |index| name(&all[index]));
    // Errors that are nearly equal should look so.
    let [low, high] = range(&errors, 0.01);
    let errors = kept.figure("Errors", &errors, &Scale::logarithmic("Error (%)", [low, high.max(low + 0.3)]));

    let mut measured = Section::new(
        "The data",
        "Geology gives smooth patterns. A stripe or an isolated point suggests a bad electrode or reading.",
    );
    measured.add(None, [observed, errors].into_iter().chain(of_reciprocals(recording, ground, data, &all)));
    measured.add(None, phases::checked(recording, &kept, phase_unit));
    vec![measured, listed(&all, &marked, ground)]
}

fn name(one: &Reviewed) -> String {
    format!("Line {}; A B M N = {}", one.line, one.labels)
}

/// Of the pairs that are left after the filters.
fn of_reciprocals(recording: &Recording, ground: UniformGround, data: &Data, all: &[Reviewed]) -> Option<Figure> {
    let mut pairs = reciprocals::find(&recording.survey.readings, &data.observed);
    pairs.retain(|pair| pair.size > 0.0);
    pairs.sort_by(|one, other| one.size.total_cmp(&other.size));
    let (count, equal) = (pairs.len(), pairs.iter().filter(|pair| pair.deviation() == 0.0).count());
    (equal < count).then_some(())?;
    let pairs: Vec<_> = spaced(count, MOST_MARKS).map(|index| &pairs[index]).collect();
    let sizes = || pairs.iter().map(|pair| pair.size);
    let mut measured = dots("Pairs", GREY, sizes(), pairs.iter().map(|pair| pair.deviation()));
    measured["text"] = pairs
        .iter()
        .map(|pair| format!("{}; {:.2}% apart", name(&all[pair.readings[0]]), 100.0 * pair.error()))
        .collect();
    measured["hovertemplate"] = "%{text}<extra></extra>".into();
    let fitted = recording.reciprocal_fit(ground.medium).map(|Fit { model, .. }| {
        let ErrorModel { relative, absolute } = model;
        let name = format!("Fitted: {:.2}% and {absolute:.1e} Ω", 100.0 * relative);
        line(&name, COLOURS[0], sizes(), sizes().map(|size| model.sigma(size)))
    });
    let used = line("Errors in use", COLOURS[1], sizes(), pairs.iter().map(|pair| data.sigma[pair.readings[0]]));
    let unseen = if equal > 0 {
        format!(" Not drawn: {} with no difference at all.", counted(equal, "pair"))
    } else {
        String::new()
    };
    let figure = Figure::new("Reciprocal errors", ["Resistance (Ω)", "Error of one reading (Ω)"])
        .with([measured].into_iter().chain(fitted).chain([used]))
        .caption(format!(
            "Each of {count} dots is a pair's difference divided by √2. A third should lie above the fitted line. \
             The errors in use should be larger, since reciprocals show no errors of position or of the model.{unseen}"
        ));
    Some(figure.set("xaxis.type", "log").set("yaxis.type", "log").set("height", 380).wide())
}

/// The table of the `marked` ones.
fn listed(all: &[Reviewed], marked: &[usize], ground: UniformGround) -> Section {
    let dropped = all.iter().filter(|one| one.is_dropped).count();
    let rest = if marked.len() > MOST_ROWS {
        format!(" {MOST_ROWS} of them are listed, evenly chosen.")
    } else {
        String::new()
    };
    let text = format!("Doubtful, but still in use: {}. Dropped: {dropped}.{rest}", marked.len() - dropped);
    let number = |value: f64| if value.is_finite() { figure(value) } else { String::new() };
    let row = |index: usize| {
        let one = &all[marked[index]];
        let apparent = one.resistance * ground.geometric_factor(one.reading).unwrap_or(f64::NAN);
        vec![one.line.clone(), one.labels.clone(), number(one.resistance), number(apparent), one.remarks.join(". ")]
    };
    let titles = ["Line", "A B M N", "Resistance (Ω)", "Apparent resistivity (Ωm)", "Why"].map(String::from).to_vec();
    let table = (!marked.is_empty()).then_some(titles).into_iter().chain(spaced(marked.len(), MOST_ROWS).map(row));
    Section { table: table.collect(), ..Section::new("Doubtful and dropped readings", text) }
}
