//! Reads the surfaces of `[[known]]` and `[[horizons]]`, and places them under a survey.

use std::collections::BTreeMap;
use std::path::Path;

use glam::DVec3;

use super::site::Site;
use crate::error::{Result, require};
use crate::known::{Ground, HorizonSettings, Known, Part, Settings, Surface};
use crate::log::{Context, Log};
use crate::mesh::{Mesh, Region};
use crate::prior::Horizon;
use crate::run::Config;
use crate::survey::KnownGround;
use crate::survey::formats::{self, points::Buried};
use crate::synthetic::{Body, Shape};
use crate::units::{agreeing, counted, figure};

pub struct Reader<'a> {
    pub context: Context<'a>,
    pub site: &'a Site,
    pub ground: Ground,
    pub checksums: &'a mut BTreeMap<String, String>,
}

impl Reader<'_> {
    /// With the ground that the survey's file has `stated`.
    pub fn read(mut self, config: &Config, stated: &[KnownGround]) -> Result<Known> {
        let parts = config.known.iter().enumerate().map(|(index, known)| self.part(&format!("known[{index}]"), known));
        let mut parts: Vec<Part> = parts.collect::<Result<_>>()?;
        parts.extend(stated.iter().map(|stated| self.stated(stated)));
        let horizon = |(index, horizon)| self.horizon(&format!("horizons[{index}].file"), horizon);
        let (horizons, horizon_surfaces) = config.horizons.iter().enumerate().map(horizon).collect::<Result<_>>()?;
        Ok(Known { parts, horizons, horizon_surfaces })
    }

    fn part(&mut self, key: &str, settings: &Settings) -> Result<Part> {
        let (body, mut surfaces) = (settings.body(), Vec::new());
        body.require_dimension(self.site.dimension(), key)?;
        for (name, file, side) in [("above", &settings.above, 1.0), ("below", &settings.below, -1.0)] {
            let Some(file) = file else { continue };
            let key = format!("{key}.{name}");
            let Buried { points, are_depths, .. } = self.points(&key, file)?;
            surfaces.push((self.surface(&key, &self.site.place_surface(&points, false), are_depths)?, side));
        }
        let phase = settings.phase.unwrap_or(0.0);
        Ok(Part { name: settings.name.clone(), resistivity: settings.resistivity(), phase, body, surfaces })
    }

    fn stated(&self, KnownGround { name, resistivity, x, above, below, are_depths }: &KnownGround) -> Part {
        let sides = [(above, 1.0), (below, -1.0)].into_iter().filter(|(points, _)| !points.is_empty());
        Part {
            name: format!("{name} (survey file)"),
            resistivity: [*resistivity; 2],
            phase: 0.0,
            body: Body::bounded(Shape::Box, [Some(*x), None, None], None, None),
            surfaces: sides
                .map(|(points, side)| (Surface::through(points, *are_depths, self.ground.clone()), side))
                .collect(),
        }
    }

    /// Nothing is interpolated, since only the points themselves were seen.
    fn horizon(
        &mut self,
        key: &str,
        HorizonSettings { file, error, zone }: &HorizonSettings,
    ) -> Result<(Horizon, Surface)> {
        let Buried { mut points, are_depths, has_y, .. } = self.points(key, file)?;
        require(has_y || self.site.plane.is_some(), key, "has no column y, which a 3D survey needs; add it")?;
        if let Some(line) = self.site.line().filter(|_| points.iter().any(|point| point.y != 0.0)) {
            let (count, spacing) = (points.len(), self.site.layout.spacing);
            points.retain(|&point| line.offset(point).abs() <= spacing);
            points.iter_mut().for_each(|point| *point = line.project(*point));
            let (far, cure) = (format!("over {} m off the line", figure(spacing)), "give the section's x and no y");
            require(!points.is_empty(), key, format!("has only points {far}; to use them anyway, {cure}"))?;
            if points.len() < count {
                let left = agreeing(count - points.len(), "point is", "points are");
                self.context.log.warning(format!("{key}: {left} {far}, and left out; to use them, {cure}"));
            }
        }
        let surface = self.surface(key, &points, are_depths)?;
        points.iter_mut().for_each(|point| point.z = self.elevation(*point, are_depths));
        let depths = || points.iter().map(|&point| (self.ground)(point) - point.z);
        self.context.log.line(format!(
            "{key}: {}, at depths of {:.1} to {:.1} m",
            counted(points.len(), "point"),
            depths().fold(f64::INFINITY, f64::min),
            depths().fold(f64::NEG_INFINITY, f64::max)
        ));
        Ok((Horizon { points, error: *error, zone: zone.clone() }, surface))
    }

    fn points(&mut self, key: &str, file: &Path) -> Result<Buried> {
        let (buried, checksum) = self.context.world.on_root(|| formats::read_buried(file))?;
        self.checksums.insert(key.into(), checksum);
        buried.notes.iter().for_each(|note| self.context.log.line(note));
        Ok(buried)
    }

    fn elevation(&self, point: DVec3, is_depth: bool) -> f64 {
        if is_depth { (self.ground)(point) - point.z } else { point.z }
    }

    fn surface(&self, key: &str, points: &[DVec3], are_depths: bool) -> Result<Surface> {
        let cure =
            "give z as elevations on the electrodes' datum, or depths below the ground in a column named `depth`";
        let is_buried = points.iter().any(|&point| self.elevation(point, are_depths) < (self.ground)(point));
        require(is_buried, key, format!("has no point below the ground; {cure}"))?;
        Ok(Surface::through(points, are_depths, self.ground.clone()))
    }
}

/// Says how much of the `region` each part fills, and refuses parts that leave nothing to find.
pub fn describe(log: &Log, known: &Known, mesh: &Mesh, region: Region) -> Result<()> {
    if known.parts.is_empty() {
        return Ok(());
    }
    let (parts, shares) = (known.parts_in(mesh), mesh.shares_of(region));
    let share_of =
        |wanted| parts.iter().zip(&shares).filter(|(part, _)| **part == wanted).fold(0.0, |sum, cell| sum + cell.1);
    for (index, Part { name, .. }) in known.parts.iter().enumerate() {
        let cure = "lies outside the ground or under a later one, or needs a finer mesh";
        require(parts.contains(&Some(index)), format!("known[{index}]"), format!("fills no cell: {name} {cure}"))?;
        log.line(format!("known: {name} fills {}% of the domain", figure(100.0 * share_of(Some(index)))));
    }
    require(share_of(None) > 0.0, "known", "fills the whole domain; check the surfaces' elevations, and their sides")
}
