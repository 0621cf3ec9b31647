//! The answers as CSV, for a spreadsheet. `docs/report.md` explains the columns.

use std::io;
use std::path::Path;

use super::answers::{Answers, Part, rounded};
use crate::error::Result;
use crate::mesh::{AXES, Line, Mesh};
use crate::store::atomic;

pub const NAMES: [&str; 3] = ["answers.csv", "interfaces.csv", "chances.csv"];
/// For a line: where the section's x lies on the map.
const ON_MAP: [&str; 2] = ["survey_x", "survey_y"];

type Table<'a> = csv::Writer<&'a mut dyn io::Write>;

/// From each survey's time, in a series, and its answers. `volumes` are those of the cells in the domain.
pub fn write(
    folder: &Path,
    surveys: &[(Option<f64>, Answers)],
    (mesh, line): (&Mesh, Option<Line>),
    volumes: &[f64],
) -> Result<()> {
    let write = |name, rows: &dyn Fn(&mut Table) -> csv::Result<()>| {
        atomic::write(&folder.join(name), |out| {
            // Without this mark, Excel does not take Ω and users' names as UTF-8.
            out.write_all("\u{feff}".as_bytes())?;
            let mut table = csv::Writer::from_writer(out);
            rows(&mut table)?;
            table.flush()
        })
    };
    write(NAMES[0], &|table| of_parts(table, surveys))?;
    write(NAMES[1], &|table| of_places(table, surveys, mesh.dimension, line))?;
    write(NAMES[2], &|table| of_cells(table, &surveys[surveys.len() - 1].1, (mesh, line), volumes))
}

/// Each part of each survey, after the cells that begin its rows.
fn parts(surveys: &[(Option<f64>, Answers)]) -> impl Iterator<Item = ([String; 3], &Answers, &Part)> {
    surveys.iter().enumerate().flat_map(|(step, (time, answers))| {
        let start = move |part: &Part| [step.to_string(), number(time.unwrap_or(f64::NAN)), text(&part.name)];
        answers.parts.iter().map(move |part| (start(part), answers, part))
    })
}

fn of_parts(table: &mut Table, surveys: &[(Option<f64>, Answers)]) -> csv::Result<()> {
    let titles =
        "step,time,part,chance,volume_p05,volume_median,volume_p95,resistivity_p05,resistivity_median,resistivity_p95";
    table.write_record(titles.split(','))?;
    parts(surveys).try_for_each(|(start, _, part)| {
        let resistivity = part.resistivity.map_or([f64::NAN; 3], |interval| interval.ends());
        let numbers = [part.chance].into_iter().chain(part.volume.ends()).chain(resistivity);
        table.write_record(start.into_iter().chain(numbers.map(number)))
    })
}

fn of_places(
    table: &mut Table,
    surveys: &[(Option<f64>, Answers)],
    dimension: usize,
    line: Option<Line>,
) -> csv::Result<()> {
    let plan = &AXES[..dimension - 1];
    let last = ["ground", "chance", "depth_p05", "depth_median", "depth_p95"];
    let first = ["step", "time", "part", "interface"];
    table.write_record(first.iter().chain(plan).chain(&last).chain(line.iter().flat_map(|_| &ON_MAP)))?;
    for (start, Answers { places, .. }, part) in parts(surveys) {
        for (interface, depths) in [("top", &part.top), ("base", &part.base)] {
            let lists = [&places.ground, &depths.chance, &depths.p05, &depths.median, &depths.p95];
            let lists = [&[&places.x, &places.y][..plan.len()], &lists].concat();
            for place in 0..places.x.len() {
                let numbers = lists.iter().map(|list| list[place]).chain(on_map(line, places.x[place])).map(number);
                table.write_record(start.iter().cloned().chain([interface.into()]).chain(numbers))?;
            }
        }
    }
    Ok(())
}

fn of_cells(
    table: &mut Table,
    answers: &Answers,
    (mesh, line): (&Mesh, Option<Line>),
    volumes: &[f64],
) -> csv::Result<()> {
    let chances: Vec<_> = answers.parts.iter().filter_map(|part| part.threshold.zip(part.chances.as_ref())).collect();
    let titles = ["cell"].into_iter().chain(mesh.axes().iter().map(|&axis| AXES[axis])).chain(["volume"]);
    let titles = titles.map(String::from).chain(chances.iter().map(|(value, _)| format!("chance_below_{value}")));
    table.write_record(titles.chain(line.iter().flat_map(|_| ON_MAP).map(String::from)))?;
    for (cell, &volume) in volumes.iter().enumerate().filter(|&(_, &volume)| volume > 0.0 && !chances.is_empty()) {
        let centre = mesh.simplex(mesh.cell(cell)).centre();
        let place: Vec<f64> = mesh.axes().iter().map(|&axis| rounded(centre[axis])).collect();
        let chances: Vec<f64> = chances.iter().map(|(_, chances)| rounded(chances[cell])).collect();
        table.serialize((cell, place, volume as f32, chances, on_map(line, centre.x)))?;
    }
    Ok(())
}

fn on_map(line: Option<Line>, x: f64) -> Vec<f64> {
    line.iter().flat_map(|line| line.at(x).truncate().to_array()).map(rounded).collect()
}

/// An empty cell, where there is no number.
fn number(value: f64) -> String {
    if value.is_finite() { value.to_string() } else { String::new() }
}

/// A spreadsheet would run these as formulas, quoted or not, but takes them as text after an apostrophe.
fn text(name: &str) -> String {
    let is_formula = |text: &str| text.trim_start().starts_with(['=', '+', '-', '@']);
    // Where the decimal mark is a comma, a semicolon starts a cell.
    name.split(';')
        .map(|cell| if is_formula(cell) { format!("'{cell}") } else { cell.into() })
        .collect::<Vec<_>>()
        .join(";")
}
