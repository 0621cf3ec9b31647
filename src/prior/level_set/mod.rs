//! Zones as the bands of a random field between thresholds (Tso et al. 2021, eq. 12).
//!
//! The normals are, in order: each zone's scalars, the level set's field, and each heterogeneous zone's field.

mod boreholes;
mod fitted;
mod jacobian;
mod mixing;
mod settings;

use std::ops::Range;

use faer::Mat;

pub use settings::Settings;

use super::zones::Zone;
use super::{ChainRule, Prior, Realisation, Sensitivities, Whitened};
use crate::error::Result;
use crate::field::{Draw, Field, Spectrum};
use crate::mesh::simplex::fraction_below;
use crate::mesh::{AXES, Mesh, Region, Split};
use crate::model::Model;
use crate::numeric::{normal_cdf, normal_quantile};
use boreholes::Boreholes;
use mixing::Mixing;

/// What being optional adds, in quadrature, to the standard deviation of the log odds of a zone's share.
const OPTIONAL_SPREAD: f64 = 2.0;

pub struct LevelSet<'a> {
    mesh: &'a Mesh,
    /// Of each node, down to the domain's bottom.
    depths: Vec<f64>,
    zones: Vec<(Zone, Slots)>,
    /// In units of the amplitude, as all levels are.
    thresholds: Vec<f64>,
    /// The level's mean at the ground, and its rise per metre of depth.
    trend: [f64; 2],
    boreholes: Boreholes,
    mixing: Mixing,
    /// It serves the level set and each heterogeneous zone, with normals of their own.
    field: Field,
    level_normals: Range<usize>,
    dimension: usize,
}

/// Where a zone's normals are.
struct Slots {
    resistivity: usize,
    trend: Option<usize>,
    /// With the standard deviation of its log odds.
    share: Option<(usize, f64)>,
    texture: Option<Range<usize>>,
}

/// One member, at the nodes.
struct Member<'a> {
    prior: &'a LevelSet<'a>,
    softness: f64,
    thresholds: Vec<f64>,
    field: Draw,
    /// The field, with its trend and the boreholes.
    levels: Vec<f64>,
    /// For each node: the lowest and the highest zone that its softened level reaches.
    reach: Vec<[u8; 2]>,
    fills: Vec<Fill>,
}

/// What fills a zone, in log10 resistivity.
struct Fill {
    mean: f64,
    trend: f64,
    texture: Option<Draw>,
}

/// The levels at a cell's corners in rising order, and their nodes.
struct Corners {
    levels: [f64; 4],
    nodes: [u32; 4],
    count: usize,
}

impl<'a> LevelSet<'a> {
    /// `depths` are those of the mesh's nodes below the ground.
    pub fn new(settings: &Settings, region: Region, mesh: &'a Mesh, depths: &[f64]) -> Result<Self> {
        let (lengths, resolution) = (settings.length.bounds(), settings.resolution.unwrap_or(f64::INFINITY));
        let [roughest, smoothest] = settings.smoothness();
        let spectrum = Spectrum { smoothness: roughest, lengths, resolution };
        let field = Field::new(
            region,
            settings.pieces.unwrap_or(1),
            (spectrum, smoothest),
            settings.length.varying,
            &mesh.nodes,
        );
        let mut dimension = 0;
        let mut take = |count: usize| {
            dimension += count;
            dimension - count..dimension
        };
        // Odds are against one zone, which needs none of its own.
        let reference = &settings.zones.iter().find(|zone| zone.background).unwrap_or(&settings.zones[0]).name;
        let spread = |zone: &Zone| {
            let usual = if zone.name == *reference { 0.0 } else { settings.share_spread.unwrap_or(0.0) };
            usual.hypot(if zone.optional { OPTIONAL_SPREAD } else { 0.0 })
        };
        let scalars = |zone: &Zone| Slots {
            resistivity: take(1).start,
            trend: zone.trend.map(|_| take(1).start),
            share: (spread(zone) > 0.0).then(|| (take(1).start, spread(zone))),
            texture: None,
        };
        let mut zones: Vec<(Zone, Slots)> =
            settings.zones.iter().cloned().zip(settings.zones.iter().map(scalars)).collect();
        let level_normals = take(field.dimension());
        for (zone, slots) in &mut zones {
            slots.texture = (zone.heterogeneity > 0.0).then(|| take(field.dimension()));
        }
        let usual_lengths = lengths[0].midpoint(lengths[1]);
        let inside = mesh.nodes.iter().zip(depths).filter(|&(&node, _)| region.distance(node) == 0.0);
        let thickness =
            inside.map(|(node, depth)| depth + node.z - region.low.z).reduce(f64::max).unwrap_or(region.size().z);
        let rise = settings.trend / settings.amplitude;
        Ok(Self {
            mesh,
            depths: depths.iter().map(|depth| depth.min(thickness)).collect(),
            zones,
            thresholds: settings.thresholds.iter().flatten().map(|threshold| threshold / settings.amplitude).collect(),
            trend: [-rise / 2.0, rise / thickness],
            boreholes: Boreholes::new(
                &settings.seen,
                &settings.zones,
                mesh,
                usual_lengths,
                (roughest * smoothest).sqrt(),
            )?,
            mixing: Mixing::new(settings.mixing, &settings.zones),
            field,
            level_normals,
            dimension,
        })
    }

    /// Those of the settings, moved to give each zone the share that this member drew for it.
    fn thresholds(&self, normals: &[f64]) -> Vec<f64> {
        if self.zones.iter().all(|(_, slots)| slots.share.is_none()) {
            return self.thresholds.clone();
        }
        let (mut below, mut total) = (0.0, 0.0);
        let mut sums = Vec::new();
        for (index, (_, slots)) in self.zones.iter().enumerate() {
            let up_to = self.thresholds.get(index).map_or(1.0, |&threshold| normal_cdf(threshold));
            total += (up_to - below) * slots.share.map_or(1.0, |(slot, spread)| (spread * normals[slot]).exp());
            below = up_to;
            sums.push(total);
        }
        sums[..sums.len() - 1].iter().map(|sum| normal_quantile((sum / total).clamp(1e-9, 1.0 - 1e-9))).collect()
    }

    fn level(&self, node: usize, field: f64, thresholds: &[f64]) -> f64 {
        self.boreholes.honour(node, field + self.trend[0] + self.trend[1] * self.depths[node], thresholds)
    }

    fn member(&self, normals: &[f64], softness: f64) -> Member<'_> {
        let (thresholds, field) = (self.thresholds(normals), self.field.draw(&normals[self.level_normals.clone()]));
        let levels: Vec<f64> =
            field.values.iter().enumerate().map(|(node, &value)| self.level(node, value, &thresholds)).collect();
        let zone_at = |level: f64| thresholds.partition_point(|&threshold| threshold < level) as u8;
        let fill = |(zone, slots): &(Zone, Slots)| Fill {
            mean: zone.log10_resistivity(normals[slots.resistivity]),
            trend: slots.trend.map_or(0.0, |slot| zone.trend(normals[slot])),
            texture: slots.texture.clone().map(|slots| self.field.draw(&normals[slots])),
        };
        Member {
            prior: self,
            softness,
            reach: levels.iter().map(|level| [level - softness, level + softness].map(zone_at)).collect(),
            fills: self.zones.iter().map(fill).collect(),
            thresholds,
            field,
            levels,
        }
    }
}

impl Member<'_> {
    /// The zones that may have a part in `cell`.
    #[inline(always)]
    fn zones(&self, cell: &[u32]) -> Range<usize> {
        let reach = cell.iter().map(|&node| self.reach[node as usize]);
        let [first, last] = reach.fold([u8::MAX, 0], |[first, last], [low, high]| [first.min(low), last.max(high)]);
        usize::from(first)..usize::from(last) + 1
    }

    /// Softness spreads the corners' levels apart, which blurs an interface as if the cell were larger.
    #[inline(always)]
    fn corners(&self, cell: &[u32]) -> Corners {
        let mut corners = Corners { levels: [0.0; 4], nodes: [0; 4], count: cell.len() };
        let (mut levels, step) = ([f64::INFINITY; 4], 2.0 / (cell.len() - 1) as f64);
        levels.iter_mut().zip(cell).for_each(|(level, &node)| *level = self.levels[node as usize]);
        for (corner, (&node, &level)) in cell.iter().zip(&levels).enumerate() {
            // Counting takes no branch, which a sort would mostly mispredict.
            let is_before = |other: usize| (levels[other] < level) | ((levels[other] == level) & (other < corner));
            let rank = (0..4).map(|other| usize::from(is_before(other))).sum::<usize>();
            (corners.nodes[rank], corners.levels[rank]) = (node, level + self.softness * (step * rank as f64 - 1.0));
        }
        corners
    }

    /// Shows `visit` each zone that has a part in `cell`, and the fraction of the cell that it fills.
    #[inline(always)]
    fn fractions(&self, cell: &[u32], mut visit: impl FnMut(usize, f64)) {
        let (zones, mut below) = (self.zones(cell), 0.0);
        if zones.len() > 1 {
            let corners = self.corners(cell);
            for zone in zones.start..zones.end - 1 {
                let up_to = fraction_below(corners.levels(), self.thresholds[zone]);
                visit(zone, up_to - std::mem::replace(&mut below, up_to));
            }
        }
        visit(zones.end - 1, 1.0 - below);
    }

    /// The log10 resistivity that `zone` has in `cell`.
    #[inline(always)]
    fn value(&self, zone: usize, cell: &[u32]) -> f64 {
        let Fill { mean, trend, texture } = &self.fills[zone];
        let texture =
            texture.as_ref().map(|texture| self.prior.zones[zone].0.heterogeneity * average(&texture.values, cell));
        mean + texture.unwrap_or(0.0) + if *trend == 0.0 { 0.0 } else { trend * average(&self.prior.depths, cell) }
    }

    /// A cut cell's log10 resistivity and its largest zone. Zones count by volume, so the model is continuous in the field.
    #[inline(always)]
    fn mix(&self, cell: &[u32], parts: &mut Vec<(f64, f64)>) -> (f64, u8) {
        let mut largest = (0.0, 0);
        parts.clear();
        self.fractions(cell, |zone, fraction| {
            parts.push((fraction, self.value(zone, cell)));
            if fraction > largest.0 {
                largest = (fraction, zone as u8);
            }
        });
        (self.prior.mixing.value(parts), largest.1)
    }

    /// Each cell's log10 resistivity and its largest zone.
    fn mixed(&self) -> (Vec<f64>, Vec<u8>) {
        let Mesh { corners, dimension, .. } = self.prior.mesh;
        match dimension {
            1 => self.mixed_in::<2>(corners.as_chunks().0),
            2 => self.mixed_in::<3>(corners.as_chunks().0),
            _ => self.mixed_in::<4>(corners.as_chunks().0),
        }
    }

    /// No branch could foretell which `cells` an interface cuts. So all are first taken as whole, and those are listed.
    fn mixed_in<const CORNERS: usize>(&self, cells: &[[u32; CORNERS]]) -> (Vec<f64>, Vec<u8>) {
        let (mut model, mut largest) = (vec![0.0; cells.len()], vec![0; cells.len()]);
        let (mut cut, mut count) = (vec![0; cells.len()], 0);
        for (index, cell) in cells.iter().enumerate() {
            let zones = self.zones(cell);
            (model[index], largest[index], cut[count]) =
                (self.value(zones.start, cell), zones.start as u8, index as u32);
            count += usize::from(zones.len() > 1);
        }
        let mut parts = Vec::new();
        for index in cut[..count].iter().map(|&index| index as usize) {
            (model[index], largest[index]) = self.mix(&cells[index], &mut parts);
        }
        (model, largest)
    }
}

impl Corners {
    fn levels(&self) -> &[f64] {
        &self.levels[..self.count]
    }
}

fn average(at_nodes: &[f64], cell: &[u32]) -> f64 {
    cell.iter().map(|&node| at_nodes[node as usize]).sum::<f64>() / cell.len() as f64
}

impl Prior for LevelSet<'_> {
    fn dimension(&self) -> usize {
        self.dimension
    }

    fn realise(&self, normals: &[f64]) -> Realisation {
        let member = self.member(normals, 0.0);
        let (model, zone) = member.mixed();
        let mut parameters = member.field.scales.clone();
        for (fill, (zone, _)) in member.fills.iter().zip(&self.zones) {
            parameters.extend(zone.trend.map(|_| fill.trend));
            parameters.extend(fill.texture.iter().flat_map(|texture| &texture.scales));
        }
        let zone_resistivity = member.fills.iter().map(|fill| 10f64.powf(fill.mean)).collect();
        Realisation { model: Model { log10_resistivity: model }, zone, zone_resistivity, parameters }
    }

    fn fitted(&self, normals: &[f64]) -> Option<(Split, Model)> {
        Some(self.member(normals, 0.0).fitted())
    }

    fn zone_names(&self) -> Vec<String> {
        self.zones.iter().map(|(zone, _)| zone.name.clone()).collect()
    }

    fn parameter_names(&self) -> Vec<(String, &'static str)> {
        let scales = |prefix: &str| {
            let lengths = self.mesh.axes().iter().map(|&axis| (format!("{prefix}length_{}", AXES[axis]), "m"));
            lengths
                .chain(self.field.smoothness_normal().map(|_| (format!("{prefix}smoothness"), "1")))
                .collect::<Vec<_>>()
        };
        let mut names = scales("");
        for (index, (zone, slots)) in self.zones.iter().enumerate() {
            names.extend(zone.trend.map(|_| (format!("zone_{index}_trend"), "log10(ohm m) / m")));
            names.extend(slots.texture.iter().flat_map(|_| scales(&format!("zone_{index}_"))));
        }
        names
    }
}

impl Whitened for LevelSet<'_> {
    fn softened(&self, normals: &[f64], softness: f64) -> Model {
        Model { log10_resistivity: self.member(normals, softness).mixed().0 }
    }

    fn jacobian(&self, normals: &[f64], softness: f64, of_data: &mut dyn Sensitivities) -> Result<Mat<f32>> {
        self.chain_rule(normals, softness)(of_data)
    }

    fn chain_rule<'a>(&'a self, normals: &'a [f64], softness: f64) -> ChainRule<'a> {
        jacobian::chain_rule(self.member(normals, softness), normals)
    }

    fn smoothness_normals(&self) -> Vec<usize> {
        let textures = self.zones.iter().filter_map(|(_, slots)| slots.texture.as_ref());
        textures
            .chain([&self.level_normals])
            .filter_map(|field| Some(field.start + self.field.smoothness_normal()?))
            .collect()
    }

    fn shape_normals(&self) -> Range<usize> {
        self.level_normals.clone()
    }

    fn zone_normals(&self) -> Vec<usize> {
        self.zones.iter().map(|(_, slots)| slots.resistivity).collect()
    }

    fn host_normal(&self) -> Option<usize> {
        self.zones.iter().find(|(zone, _)| zone.background).map(|(_, slots)| slots.resistivity)
    }
}

#[cfg(test)]
mod tests;
