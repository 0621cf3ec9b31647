//! The pages of stored ensembles and models: a run's report, and the draws from a prior.

use std::path::Path;

use super::answers::{Answers, Questions};
use super::convergence::{self, FAR, Record};
use super::grid::Grid;
use super::maps::Maps;
use super::page::{Page, Section, Verdict};
use super::pseudosection::{MOST_MARKS, Pseudosection, Siting};
use super::readings::Readings;
use super::stamp::{self, Stamp};
use super::{Description, changes, geojson, interfaces, learning, phases, reach, spaced, tables, verdict};
use crate::diagnostic::Diagnostic;
use crate::error::Result;
use crate::mesh::Plane;
use crate::parallel::Ranks;
use crate::prior::Sighting;
use crate::store::posterior::{Group, SIGHTINGS, Stored};
use crate::survey::Survey;

pub const REPORT: &str = "report.html";
/// Of the surveys that the slider moves through: their number, and their grid cells and readings together.
const MOST_SURVEYS: usize = 60;
const MOST_CELLS: usize = 600_000;
const MOST_READINGS: usize = 80_000;

const MOST_SIGHTINGS: usize = 400;

const GROUND: &str = "At true scale, with the electrodes as dots. Drag to zoom, and double-click to go back.";
const ANSWERS: &str = "Medians, with their 90% intervals if the method gives any. They count the whole domain, including faded \
        ground, which the data hardly constrain. A top is the depth at which a borehole would enter that ground, \
        ignoring thin lenses, and a base where it would leave it. Each is drawn where its probability is at \
        least 75%.";
const CHANGES: &str = "How much ground has become more conductive (a fall of resistivity) or more resistive (a rise), \
    and where its centre lies. These are medians with their 90% intervals, and leave out ground that is more than half faded. The \
        chance is the probability that any ground, however little, changed that much.";
/// Of the surveys in the table of changes.
const MOST_TABULATED: usize = 11;

/// Writes the report and its tables in `folder`, and returns each survey's answers.
///
/// The `ranks` share the members, and the first writes. The `summary` of the run stands in for the record of a result
/// that has none.
pub fn report(
    ranks: &Ranks,
    stored: &Stored,
    description: &Description,
    summary: Option<&serde_json::Value>,
    folder: &Path,
) -> Result<Vec<Answers>> {
    let (mesh, surveys) = (&stored.mesh, ranks.agree(stored.surveys())?);
    let (grid, root) = (Grid::new(mesh, description.region), stored.root());
    let plane = ranks.agree(stored.plane())?;
    let questions = Questions::new(description, (mesh, plane), &grid, &ranks.agree(root.mean())?);
    let readings = root.height("data/observed").clamp(1, MOST_MARKS);
    let shown =
        spaced(surveys.len(), MOST_SURVEYS.min(MOST_CELLS / grid.cells.len().max(1)).min(MOST_READINGS / readings));
    let mut answers = Vec::new();
    for (index, (_, survey)) in surveys.iter().enumerate() {
        let mut found = questions.answer(ranks, survey)?;
        // These have a value for each cell, and a series can be long.
        if !shown.clone().any(|step| step == index) {
            found.parts.iter_mut().for_each(|part| part.chances = None);
        }
        answers.push(found);
    }
    if !ranks.is_root() {
        return Ok(answers);
    }
    let records: Vec<Record> =
        surveys.iter().map(|(_, survey)| record(survey, description, summary)).collect::<Result<_>>()?;
    let stamp = |((time, _), record): (&(Option<f64>, _), _)| Some(Stamp::new((*time)?, record, description.survey));
    let stamps: Vec<Stamp> = surveys.iter().zip(&records).filter_map(stamp).collect();

    let mut placed = place(stored, &root, None)?;
    let electrodes = placed.as_ref().map(|(_, section)| section.electrodes.clone()).unwrap_or_default();
    let data = root.data()?;
    let seen = placed.as_ref().map(|(survey, Pseudosection { electrodes, medium, .. })| {
        reach::Reach::new(&medium.around(electrodes).half_space(), &survey.readings, &data).in_grid(&grid)
    });
    let seen_at = |point| Some(seen.as_ref()?[grid.slot(point)?]);
    tables::write(folder, (&answers, &stamps), (mesh, plane.and_then(Plane::line)), &questions.volumes, &seen_at)?;
    if let Some(last) = answers.last().filter(|_| placed.is_some()) {
        geojson::write(folder, last, (plane.and_then(Plane::line), description.report.crs.as_deref()), &seen_at)?;
    }
    if let Some((survey, _)) = &placed {
        let closed = root.closed_medium(survey.electrodes.len())?;
        let (siting, all) = (Siting { mesh, plane, closed: closed.as_ref() }, (0..survey.readings.len()).collect());
        let section = Pseudosection::of(survey, siting, all, |_| String::new());
        tables::write_readings(folder, survey, &section, &Readings::read(&root, description)?)?;
    }
    let mut maps = Maps::new(description, &grid, electrodes, seen, shown.clone().count());
    let [mut changed, mut asked, mut fit, mut convergence, mut learnt] = [
        Section::new("Change since the baseline", CHANGES),
        Section::new(
            "Answers",
            format!("{ANSWERS}{}", if stamps.len() > 1 { " The table is of the last survey." } else { "" }),
        ),
        Section::new(
            "Fit to the data",
            "A residual is the observed value minus the predicted one. An ensemble predicts the mean of its members.",
        ),
        Section::new(
            "Convergence",
            if root.height("chains/wrms") > 0 {
                "Each colour is one chain. Converged chains overlap and do not drift. Sudden jumps are tempering swaps."
            } else {
                ""
            },
        ),
        Section::new("Prior and posterior", "Each quantity before the data (prior) and after them (posterior)."),
    ];
    if stamps.len() > 1 {
        changed.table = changes::table(&stamps, &answers, spaced(stamps.len(), MOST_TABULATED));
        changed.add(None, changes::figures(&stamps, &answers));
        asked.add(None, interfaces::volumes(&stamps, &answers));
        convergence.add(None, [convergence::through_time(&stamps, &records)]);
    }
    let is_asked = !description.report.thresholds.is_empty();
    for (step, index) in shown.clone().enumerate() {
        let (step, survey, answers) = (Some(step), &surveys[index].1, &answers[index]);
        placed = place(stored, survey, placed)?;
        maps.add(survey, answers, mesh.cell_count())?;
        asked.add(step, interfaces::depths(answers, mesh.dimension, is_asked));
        fit.add(
            step,
            Readings::read(survey, description)?.fit(placed.as_ref().map(|(survey, section)| (survey, section)))?,
        );
        if let Some((_, section)) = &placed {
            fit.add(step, phases::fit(survey, section)?);
        }
        convergence.add(step, records[index].history().into_iter().chain(records[index].traces(survey)?));
        learnt.add(step, learning::spread(survey, &grid)?.into_iter().chain(learning::scalars(survey, "Posterior")?));
    }
    asked.table = interfaces::table(&answers[answers.len() - 1], description.physics.unit);

    let of_summary = || serde_json::from_value(summary?["warnings"].clone()).ok();
    let warnings: Vec<String> = root.json("warnings")?.or_else(of_summary).unwrap_or_default();
    let page = Page {
        title: if stamps.is_empty() { "Inversion" } else { "Time-lapse" },
        description: &Description {
            subject: stamp::subject(&stamps).unwrap_or(description.subject.clone()),
            ..description.clone()
        },
        verdict: verdict::verdict(description.method, &records, &warnings, answers[0].members),
        sections: vec![asked, changed, ground("The ground", maps, stored)?, fit, convergence, learnt],
        steps: shown.filter_map(|index| Some(format!("step {index}, {}", stamps.get(index)?.label()))).collect(),
    };
    page.write(&folder.join(REPORT))?;
    Ok(answers)
}

/// Writes the page of draws from a prior. `cover` says how they surround the data, from the share of them that lies
/// `below` each datum; a `warning` says that they do not.
pub fn prior(
    ranks: &Ranks,
    stored: &Stored,
    description: &Description,
    (cover, below): (&str, &[f64]),
    warning: Option<&Diagnostic>,
    path: &Path,
) -> Result<()> {
    let (mesh, draws) = (&stored.mesh, stored.root());
    let grid = Grid::new(mesh, description.region);
    let plane = ranks.agree(stored.plane())?;
    let questions = Questions::new(description, (mesh, plane), &grid, &ranks.agree(draws.mean())?);
    let answers = questions.answer(ranks, &draws)?;
    if !ranks.is_root() {
        return Ok(());
    }
    let section = place(stored, &draws, None)?.map(|(_, section)| section);
    let mut maps = Maps::new(
        description,
        &grid,
        section.as_ref().map(|section| section.electrodes.clone()).unwrap_or_default(),
        None,
        1,
    );
    maps.add(&draws, &answers, mesh.cell_count())?;
    let mut data = Section::new("The data", "A prior should be able to give data like those that were measured.");
    data.add(None, Readings::read(&draws, description)?.cover(section.as_ref(), below)?);
    let mut assumed = Section::new("What the prior assumes", "Medians, with their 90% intervals.");
    assumed.add(None, learning::scalars(&draws, "Prior")?);
    assumed.table = interfaces::table(&answers, description.physics.unit);

    let (faults, mut cures) = verdict::findings(&[], warning.map(std::slice::from_ref).unwrap_or_default());
    cures.push("Move the slider through the members. If the site could not look like them, change the prior before you invert.".into());
    let verdict = Verdict {
        headline: format!(
            "The prior's predictions {} the data.",
            if faults.is_empty() { "cover" } else { "do not cover" }
        ),
        is_sound: faults.is_empty(),
        points: vec![("How well", [vec![verdict::sentence(cover)], faults].concat()), ("What to try next", cures)],
    };
    let sections = vec![ground("The draws", maps, stored)?, data, assumed];
    Page { title: "Prior", description, verdict, sections, steps: Vec::new() }.write(path)
}

fn ground(title: &'static str, mut maps: Maps, stored: &Stored) -> Result<Section> {
    maps.scene.is_plan = stored.plane()?.is_some_and(Plane::is_level);
    let sightings: Vec<Sighting> = stored.root().json(SIGHTINGS)?.unwrap_or_default();
    let shown: Vec<usize> = spaced(sightings.len(), MOST_SIGHTINGS).collect();
    maps.scene.sightings =
        sightings.into_iter().enumerate().filter(|(index, _)| shown.contains(index)).map(|(_, one)| one).collect();
    let mut text = String::from(if stored.mesh.dimension > 1 { GROUND } else { "" });
    if let Some(line) = stored.plane()?.and_then(Plane::line).filter(|line| line.at(1.0).x != 1.0) {
        let ([x, y], bearing) = (line.origin.to_array(), line.bearing());
        text += &format!(" Here x is the distance from ({x:.2}, {y:.2}) on the map, along a bearing of {bearing:.1}°.");
    }
    Ok(Section { scene: Some(maps.scene), ..Section::new(title, text) })
}

/// The DC survey of a `group`, laid out, unless it is the `last` one again.
fn place(
    stored: &Stored,
    group: &Group,
    last: Option<(Survey, Pseudosection)>,
) -> Result<Option<(Survey, Pseudosection)>> {
    let Some(survey) = group.survey()? else { return Ok(None) };
    if last.as_ref().is_some_and(|(known, _)| *known == survey) {
        return Ok(last);
    }
    let closed = group.closed_medium(survey.electrodes.len())?;
    let section =
        Pseudosection::new(&survey, Siting { mesh: &stored.mesh, plane: stored.plane()?, closed: closed.as_ref() });
    Ok(Some((survey, section)))
}

fn record(survey: &Group, description: &Description, summary: Option<&serde_json::Value>) -> Result<Record> {
    let mut record: Record =
        survey.json("record")?.or_else(|| serde_json::from_value(summary?.clone()).ok()).unwrap_or_default();
    let readings = Readings::read(survey, description)?;
    record.wrms = record.wrms.or_else(|| Some(readings.wrms()));
    record.far_residuals = readings.residuals().into_iter().filter(|residual| residual.abs() > FAR).collect();
    Ok(record)
}
