//! The page of `ohmen check`: the data and the mesh, before any inversion.

use std::path::Path;

use super::chart::{Scale, range};
use super::grid::Grid;
use super::page::{Page, Section, Verdict};
use super::pseudosection::Siting;
use super::scene::{Field, Fields, Layer, Scene};
use super::{Description, quality, readings, verdict};
use crate::error::Result;
use crate::log::{Level, Log};
use crate::mesh::{Mesh, Plane};
use crate::polarisation::PhaseUnit;
use crate::survey::{Data, Recording, UniformGround};

pub const PAGE: &str = "check.html";

/// What was checked.
pub struct Checked<'a> {
    pub mesh: &'a Mesh,
    /// For DC, with its plane in 2.5D.
    pub survey: Option<(&'a Recording, UniformGround<'a>, Option<Plane>)>,
    /// A survey that is only planned has none.
    pub data: Option<&'a Data>,
    pub phase_unit: PhaseUnit,
    /// What the check said.
    pub log: &'a Log<'a>,
}

pub fn write(
    Checked { mesh, survey, data, phase_unit, log }: Checked,
    description: &Description,
    path: &Path,
) -> Result<()> {
    let mut sections = match (survey, data) {
        (Some((recording, ground, plane)), Some(data)) => {
            let closed = Some(ground.medium).filter(|medium| medium.is_closed());
            quality::sections(recording, ground, (data, phase_unit), Siting { mesh, plane, closed })
        }
        (None, Some(data)) => {
            vec![Section { figures: vec![readings::observed(data)], ..Section::new("The data", "With their errors.") }]
        }
        (_, None) => Vec::new(),
    };

    let grid = Grid::new(mesh, description.region);
    let size = |&cell: &usize| mesh.simplex(mesh.cell(cell)).volume().log10() / mesh.dimension as f64;
    let sizes: Vec<f64> = grid.cells.iter().map(size).collect();
    let electrodes = survey
        .iter()
        .flat_map(|(_, ground, plane)| ground.electrodes.iter().map(|&at| plane.map_or(at, |plane| plane.project(at))));
    let mut scene = Scene::new(&grid, electrodes.collect());
    scene.is_plan = survey.is_some_and(|(.., plane)| plane.is_some_and(Plane::is_level));
    let (caption, scale) = (
        "The edge length of a square or a cube with the cell's area or volume.",
        Scale::logarithmic("Size (m)", range(&sizes, 0.0)),
    );
    scene.show(Layer { key: "size".into(), title: "The domain's cells".into(), caption, scale, faded: false });
    scene.surveys.push(Fields { fields: [("size".into(), Field::new(&sizes))].into(), ..Fields::default() });
    let cells = Section {
        scene: (mesh.dimension > 1).then_some(scene),
        ..Section::new(
            "The mesh",
            "At true scale, with the electrodes as dots. See that the ground and the domain are where you expect.",
        )
    };

    // The table may be long, so it comes last.
    sections.insert(sections.len().min(1), cells);

    let sentences = |levels| log.said(levels).iter().map(|line| verdict::sentence(line)).collect::<Vec<_>>();
    let (facts, doubts) = (sentences(&[Level::Fact]), sentences(&[Level::Doubtful, Level::Warning, Level::OfMachine]));
    let is_sound = doubts.is_empty();
    let next = is_sound.then(|| {
        if data.is_some() { "Run `ohmen invert`." } else { "Run `ohmen forward` or `ohmen design`." }.to_owned()
    });
    let points = [("What to look at", doubts), ("What to try next", Vec::from_iter(next)), ("What was found", facts)];
    let verdict = Verdict {
        headline: if is_sound {
            "The input is ready."
        } else {
            "The input can be run, but some of it deserves a second look."
        }
        .into(),
        is_sound,
        points: points.into_iter().filter(|(_, statements)| !statements.is_empty()).collect(),
    };
    Page { title: "Check", description, verdict, sections, steps: Vec::new() }.write(path)
}
