//! `mesh.outline`: places a survey in a tank, a column or a tree, and computes its geometric factors.

use std::collections::BTreeMap;

use faer::MatRef;
use glam::{DVec2, DVec3, Vec3Swizzles};

use super::ground::MeshSource;
use super::site::Site;
use crate::error::{Error, Result, require};
use crate::forward::dc::{Closed, Ground, MOST_QUADRATIC_CELLS};
use crate::mesh::build::{Fineness, Plan};
use crate::mesh::{self, Contour, Enclosure, Layout, Line, Outline, Plane, Region, Ring, Solid};
use crate::parallel::Ranks;
use crate::survey::{Medium, Recording, Survey, formats};
use crate::units::figure;

/// An electrode within this share of the spacing from a wall stands on it, and likewise in a plane.
const ON_WALL: f64 = 0.05;
/// A body without ends is cut off in 3D, so many of its widths past the electrodes. Its domain ends sooner.
const CUT_OFF: f64 = 1.5;
const SEEN: f64 = 0.5;
/// No body is larger than so many times its electrodes' extent.
const LARGEST: f64 = 100.0;
/// The refinement of the mesh on which the geometric factors are computed, and of a stand-in if that is too large.
const REFERENCE: [f64; 2] = [1.3, 1.0];
/// In metres. A level ring that is wider stands on open ground, round a building or a pond.
const WIDEST_TREE: f64 = 5.0;

/// What an outline says of its own plane.
#[derive(Clone, Copy, PartialEq)]
enum Drawn {
    InPlan,
    InSection,
    Anyhow,
}

/// The site of a `recording` in a body with this `outline`, that body, and its default domain.
pub fn enclose(
    world: &Ranks,
    (outline, dimension): (&Outline, Option<usize>),
    recording: &Recording,
    checksums: &mut BTreeMap<String, String>,
) -> Result<(Site, Enclosure, Region)> {
    let (contour, drawn, ends) = match *outline {
        Outline::Solid(Solid::Box { x, y: Some(y), z }) => (Some(Contour::rectangle(x, y)), Drawn::InPlan, z),
        Outline::Solid(Solid::Box { x, z, .. }) => (z.map(|z| Contour::rectangle(x, z)), Drawn::InSection, None),
        Outline::Solid(Solid::Cylinder { centre, radius, z }) => {
            (Some(Contour::circle(centre.into(), radius)), Drawn::InPlan, z)
        }
        Outline::Solid(Solid::Circle { centre, radius }) => {
            (Some(Contour::circle(centre.into(), radius)), Drawn::InSection, None)
        }
        Outline::File(ref path) => {
            let (points, checksum) = world.on_root(|| formats::read_outline(path))?;
            checksums.insert("mesh.outline".into(), checksum);
            let unsound = || Error::file(path, "encloses nothing, or crosses itself; list the wall's points in order");
            (Some(Contour::new(points).ok_or_else(unsound)?), Drawn::Anyhow, None)
        }
        Outline::Through(_) => (None, Drawn::Anyhow, None),
    };
    let message = "is 2, but mesh.outline has ends; remove this key, or the outline's z";
    require(ends.is_none() || dimension != Some(2), "mesh.dimension", message)?;
    let site = site(recording, drawn, if ends.is_some() { Some(3) } else { dimension })?;
    let contour = contour.map_or_else(|| through_electrodes(&site), Ok)?;

    let ([low, high], rings) = (contour.bounds(), Region::around(site.positions.iter().copied()));
    let beyond = |widths: f64| {
        let margin = widths * (high - low).max_element();
        ends.or(Some([rings.low.z - margin, rings.high.z + margin]).filter(|_| site.plane.is_none()))
    };
    let seen = Enclosure { contour: contour.clone(), ends: beyond(SEEN) }.bounds();
    let (size, extent) = (seen.size().max_element(), rings.size().max_element());
    let message = format!("is {} m long, for electrodes within {} m; give it in metres", figure(size), figure(extent));
    require(size < LARGEST * extent, "mesh.outline", message)?;
    let enclosure = Enclosure { ends: beyond(CUT_OFF), contour };
    Ok((settle(recording, site, &enclosure)?, enclosure, seen))
}

/// The site of a `recording` in a user's closed mesh of this `dimension`.
pub fn site_in_mesh(recording: &Recording, dimension: usize) -> Result<Site> {
    site(recording, Drawn::Anyhow, Some(dimension))
}

/// Electrodes in one plane make a section, unless `dimension` says otherwise.
fn site(recording: &Recording, drawn: Drawn, dimension: Option<usize>) -> Result<Site> {
    let electrodes = &recording.survey.electrodes;
    let (line, level) = planes(electrodes);
    let plane = match drawn {
        Drawn::InPlan => level,
        Drawn::InSection => line,
        Drawn::Anyhow => line.or(level),
    };
    let plane = plane.filter(|_| dimension != Some(3));
    let (key, cure) = match drawn {
        Drawn::InSection => ("mesh.outline", "give a box with x, y and z, or a cylinder"),
        _ => ("mesh", "use a 3D mesh"),
    };
    let is_3d = drawn != Drawn::InSection && dimension != Some(2);
    let fault = if dimension == Some(3) { "mesh.dimension is 3" } else { "the electrodes do not lie in its plane" };
    require(plane.is_some() || is_3d, key, format!("is a section, but {fault}; {cure}"))?;
    let stands_upright = line.is_some() && level.is_none() && drawn == Drawn::Anyhow && plane.is_none();
    let positions: Vec<DVec3> = electrodes.iter().map(|&at| plane.map_or(at, |plane| plane.project(at))).collect();
    let site = Site { plane, layout: Layout::of(&positions), positions };
    let message = "is 3, but only an upright body is built in 3D; remove this key, or give a mesh.file";
    require(!stands_upright || ring(&site).is_some() || upright_ring(electrodes).is_none(), "mesh.dimension", message)?;
    Ok(site)
}

/// The upright plane and the level one in which all `electrodes` lie, where there is one.
fn planes(electrodes: &[DVec3]) -> (Option<Plane>, Option<Plane>) {
    let (layout, bounds) = (Layout::of(electrodes), Region::around(electrodes.iter().copied()));
    let (line, _) = Line::through(electrodes, &layout);
    let slack = ON_WALL * layout.spacing;
    let is_upright = electrodes.iter().all(|&electrode| line.offset(electrode).abs() <= slack);
    (
        is_upright.then_some(Plane::Upright(line)),
        (bounds.size().z <= 2.0 * slack).then_some(Plane::Level(bounds.centre().z)),
    )
}

fn ring(site: &Site) -> Option<Ring> {
    let flat = |point: &DVec3| if site.plane.is_some() { point.xz() } else { point.xy() };
    Ring::through(&site.positions.iter().map(flat).collect::<Vec<DVec2>>(), site.layout.spacing)
}

fn upright_ring(electrodes: &[DVec3]) -> Option<Ring> {
    let plane = planes(electrodes).0?;
    let points: Vec<DVec2> = electrodes.iter().map(|&electrode| plane.project(electrode).xz()).collect();
    Ring::through(&points, Layout::of(electrodes).spacing)
}

/// The diameter of the ring that the electrodes form, if that is likely to lie round a closed body. None has a remote.
pub fn likely_ring(Survey { electrodes, readings }: &Survey) -> Option<f64> {
    readings.iter().all(|reading| !reading.0.contains(&0)).then_some(())?;
    let in_plan = || {
        let points: Vec<DVec2> = electrodes.iter().map(|electrode| electrode.xy()).collect();
        Ring::through(&points, Layout::of(electrodes).spacing).filter(|ring| ring.diameter() < WIDEST_TREE)
    };
    upright_ring(electrodes).or_else(in_plan).filter(Ring::is_even).map(|ring| ring.diameter())
}

fn through_electrodes(site: &Site) -> Result<Contour> {
    let message = "is \"electrodes\", but they form no ring, nor equal rings above one another; \
                   give the wall as a file, a box or a cylinder, or give a mesh.file";
    ring(site).map(|ring| ring.contour()).ok_or_else(|| Error::setting("mesh.outline", message))
}

/// Puts the electrodes that are near a wall onto it.
fn settle(recording: &Recording, site: Site, enclosure: &Enclosure) -> Result<Site> {
    let settled = |(electrode, &position)| {
        enclosure.settle(position, ON_WALL * site.layout.spacing).ok_or_else(|| {
            recording.electrode_error(electrode, "lies outside mesh.outline; correct its position, or the outline")
        })
    };
    let positions: Vec<DVec3> = site.positions.iter().enumerate().map(settled).collect::<Result<_>>()?;
    Ok(Site { plane: site.plane, layout: Layout::of(&positions), positions })
}

/// How the `settings` close the ground, if they do.
pub fn closure(settings: &mesh::Settings) -> Option<Closed> {
    settings.outline.as_ref().map(|_| Closed { thickness: settings.thickness })
}

/// The `closed` body as a medium of 1 Ωm.
pub fn medium(world: &Ranks, (site, source): (&Site, &MeshSource), closed: Closed) -> Result<Medium> {
    let cure = "applies only to a section; remove it, and give mesh.outline its ends";
    require(closed.thickness.is_none() || site.plane.is_some(), "mesh.thickness", cure)?;
    let count = site.positions.len();
    let values: Vec<f64> = world.on_root(|| {
        let (mesh, enclosure) = match source {
            MeshSource::Enclosed(enclosure, seen, _) => {
                let [fine, coarser] = REFERENCE.map(|refinement| {
                    Plan::closed(enclosure, &site.layout, *seen, Fineness { refinement, has_interfaces: true })
                });
                let mesh = Some(fine.fill()?).filter(|mesh| mesh.cell_count() <= MOST_QUADRATIC_CELLS);
                (mesh.map_or_else(|| coarser.fill(), Ok)?, Some(enclosure))
            }
            MeshSource::File(mesh, _) => (mesh.clone(), None),
            MeshSource::Built(..) => unreachable!("a terrain is open"),
        };
        let unplaced = |_| Error::setting("mesh.outline", "cannot be meshed round the electrodes; give a mesh.file");
        let potentials =
            Ground::closed(mesh, &site.positions, closed).map_err(unplaced)?.closed_potentials(enclosure)?;
        Ok(potentials.col_iter().flat_map(|column| column.iter().copied()).collect())
    })?;
    Ok(Medium::closed(MatRef::from_column_major_slice(&values, count, count).to_owned()))
}

pub fn describe(source: &MeshSource, Closed { thickness }: Closed) -> String {
    let bounds = if let MeshSource::Enclosed(enclosure, ..) = source { enclosure.bounds() } else { source.bounds() };
    let sides: Vec<String> = bounds.axes().iter().map(|&axis| figure(bounds.size()[axis])).collect();
    let across = match (sides.len(), thickness) {
        (3, _) => String::new(),
        (_, Some(thickness)) => format!(", with rods through its thickness of {thickness} m"),
        (_, None) => ", taken as infinitely long across the section".into(),
    };
    format!("ground: a closed body of {} m{across}; its geometric factors are computed", sides.join(" × "))
}
