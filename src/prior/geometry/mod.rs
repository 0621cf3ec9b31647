//! A shape of a few parameters, with a Karhunen–Loève field in each zone (Shibata et al., section 2).
//!
//! Here the mesh is fixed, and a cell that an interface crosses is a blend of its parts. That serves any shape, and
//! gives all members one mesh to be stored on. In [`Moving`], the mesh follows the interface.
//!
//! The normals are the shape's, and then each zone's level and terms.

mod fills;
mod moving;
mod outline;
mod parameter;
mod settings;
mod shape;

use std::ops::Range;

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatRef, Par};
use glam::DVec3;

pub use moving::{Moving, Obstacle};
pub use settings::Settings;

use super::{Prior, Realisation, Sensitivities, Whitened};
use crate::error::Result;
use crate::field::expansion::Expansion;
use crate::mesh::simplex::fraction_below;
use crate::mesh::{Mesh, Region};
use crate::model::Map;
use crate::numeric::central_difference;
use crate::parallel::{Ranks, Shared};
use fills::{Drawn, Fills};
use outline::{Outline, Spot};
use shape::Shape;

/// A hole conducts this share of what its host does. To that precision, nothing flows through its wall.
const HOLE_CONDUCTANCE: f64 = 1e-8;
/// Cells whose sensitivities are multiplied at a time.
const BLOCK: usize = 256;

pub struct Geometry<'a> {
    settings: Settings,
    mesh: &'a Mesh,
    depth: Box<dyn Fn(DVec3) -> f64 + 'a>,
    spots: Vec<Spot>,
    centres: Vec<DVec3>,
    /// Each cell's share of the domain.
    weights: Vec<f64>,
    /// The zone that fills each part of the outline.
    zones: Vec<usize>,
    fills: Fills,
}

impl<'a> Geometry<'a> {
    /// `depth` gives a point's, below the ground.
    pub fn new(settings: &Settings, region: Region, mesh: &'a Mesh, depth: impl Fn(DVec3) -> f64 + 'a) -> Result<Self> {
        let shape = settings.shape.as_ref();
        let expansion = settings.field.as_ref().map(|field| Expansion::new(field, region));
        Ok(Self {
            settings: settings.clone(),
            mesh,
            spots: mesh.nodes.iter().map(|&point| Spot { point, depth: depth(point) }).collect(),
            depth: Box::new(depth),
            centres: mesh.cells().map(|cell| mesh.simplex(cell).centre()).collect(),
            weights: mesh.shares_of(region),
            zones: shape.map_or(Ok(vec![0]), |shape| shape.zones_of_parts(&settings.zones))?,
            fills: Fills::new(&settings.zones, expansion, shape.map_or(0, |shape| shape.names().len())),
        })
    }

    fn place(&self, normals: &[f64]) -> (Vec<f64>, Outline) {
        self.settings.shape.as_ref().map_or((Vec::new(), Outline::Layers(Vec::new())), |shape| shape.place(normals))
    }

    /// Each part's share of a `cell`.
    fn shares(&self, outline: &Outline, cell: usize) -> Vec<f64> {
        let (corners, mut levels) = (self.mesh.cell(cell), [0.0; 4]);
        let inside = |surface| {
            let levels = &mut levels[..corners.len()];
            levels
                .iter_mut()
                .zip(corners)
                .for_each(|(level, &node)| *level = outline.level(surface, self.spots[node as usize]));
            levels.sort_unstable_by(f64::total_cmp);
            fraction_below(levels, 0.0)
        };
        outline.shares(&(0..outline.surfaces()).map(inside).collect::<Vec<_>>())
    }

    fn all_shares(&self, normals: &[f64]) -> impl Iterator<Item = Vec<f64>> {
        let outline = self.place(normals).1;
        (0..self.centres.len()).map(move |cell| self.shares(&outline, cell))
    }

    /// The zones that make up a cell, each with its share.
    fn ingredients(&self, shares: &[f64]) -> impl Iterator<Item = (usize, f64)> {
        self.zones.iter().copied().zip(shares.iter().copied()).filter(|&(_, share)| share != 0.0)
    }

    /// What a hole adds to a cell's log10 resistivity, by taking away its share of the conductance.
    fn hollow(&self, shares: &[f64]) -> f64 {
        if self.settings.has_hole() { -(shares[0] + HOLE_CONDUCTANCE * shares[1]).log10() } else { 0.0 }
    }

    fn blend(&self, drawn: &Drawn, cell: usize, shares: &[f64]) -> f64 {
        let values = self.ingredients(shares).map(|(zone, share)| share * drawn.at(zone, self.centres[cell]).0);
        values.sum::<f64>() + self.hollow(shares)
    }

    /// The cells that an interface crosses, in order, each with its value's gradient by the shape's normals.
    fn shape_slopes(&self, normals: &[f64], all_shares: &[Vec<f64>]) -> Vec<(usize, Vec<f64>)> {
        let (drawn, of_shape) = (self.fills.draw(normals), &normals[self.shape_normals()]);
        let mixed: Vec<usize> = (0..all_shares.len()).filter(|&cell| is_mixed(&all_shares[cell])).collect();
        let values = |moved: &[f64]| {
            let outline = self.place(moved).1;
            mixed.iter().map(|&cell| self.blend(&drawn, cell, &self.shares(&outline, cell))).collect()
        };
        let slopes: Vec<Vec<f64>> =
            (0..of_shape.len()).map(|normal| central_difference(of_shape, normal, values)).collect();
        mixed
            .iter()
            .enumerate()
            .map(|(index, &cell)| (cell, slopes.iter().map(|slopes| slopes[index]).collect()))
            .collect()
    }
}

fn is_mixed(shares: &[f64]) -> bool {
    !shares.contains(&1.0)
}

/// The part that fills most of a cell.
fn largest(shares: &[f64]) -> usize {
    (0..shares.len()).max_by(|&one, &other| shares[one].total_cmp(&shares[other])).expect("there is a part")
}

impl Prior for Geometry<'_> {
    fn dimension(&self) -> usize {
        self.fills.normals.end
    }

    /// A zone's resistivity is its geometric mean in the domain, since the data cannot tell its level from its field.
    fn realise(&self, normals: &[f64]) -> Realisation {
        let (drawn, hole) = (self.fills.draw(normals), self.settings.has_hole());
        let mut realisation = Realisation { parameters: self.place(normals).0, ..Realisation::default() };
        let mut sums: Vec<[f64; 2]> = drawn.levels.iter().map(|level| [level, &1.0].map(|sum| sum * 1e-12)).collect();
        for (cell, shares) in self.all_shares(normals).enumerate() {
            let (value, part) = (self.blend(&drawn, cell, &shares), largest(&shares));
            realisation.model.log10_resistivity.push(value);
            realisation.zone.push(if hole { part } else { self.zones[part] } as u8);
            if !is_mixed(&shares) && self.hollow(&shares) == 0.0 {
                let [sum, weight] = &mut sums[self.zones[part]];
                (*sum, *weight) = (*sum + self.weights[cell] * value, *weight + self.weights[cell]);
            }
        }
        realisation.zone_resistivity = sums.iter().map(|[sum, weight]| 10f64.powf(sum / weight)).collect();
        realisation.zone_resistivity.extend(hole.then_some(realisation.zone_resistivity[0] / HOLE_CONDUCTANCE));
        realisation
    }

    fn zone_names(&self) -> Vec<String> {
        let hole = self.settings.has_hole().then(|| settings::HOLE.to_owned());
        self.settings.zones.iter().map(|zone| zone.name.clone()).chain(hole).collect()
    }

    fn parameter_names(&self) -> Vec<(String, &'static str)> {
        self.settings.shape.as_ref().map(Shape::names).unwrap_or_default()
    }

    fn is_parametric(&self) -> bool {
        true
    }

    fn maps(&self, world: &Ranks, members: &Shared, _: &Mesh) -> Vec<Map> {
        if self.settings.shape.is_none() {
            return Vec::new();
        }
        let mut counts = vec![0_u32; self.centres.len()];
        for normals in members.rows() {
            let cells = counts.iter_mut().zip(self.all_shares(normals));
            cells.for_each(|(count, shares)| *count += u32::from(is_mixed(&shares)));
        }
        world.sum(&mut counts);
        let shares = counts.into_iter().map(|count| f64::from(count) / members.height as f64).collect();
        vec![Map::new("interface_probability", "probability that one crosses the cell", shares)]
    }
}

impl Whitened for Geometry<'_> {
    fn jacobian(&self, normals: &[f64], _: f64, of_data: &mut dyn Sensitivities) -> Result<Mat<f32>> {
        let (all_shares, readings) = (self.all_shares(normals).collect::<Vec<_>>(), of_data.readings());
        let of_shape = self.shape_slopes(normals, &all_shares);
        let (mut jacobian, mut columns, mut rows) = (Mat::zeros(readings, normals.len()), Vec::new(), Vec::new());
        let mut flush = |columns: &mut Vec<f32>, rows: &mut Vec<f32>| {
            let count = rows.len() / normals.len();
            let by_cell = MatRef::from_column_major_slice(columns, readings, count);
            matmul(
                &mut jacobian,
                Accum::Add,
                by_cell,
                MatRef::from_row_major_slice(rows, count, normals.len()),
                1.0,
                Par::Seq,
            );
            columns.clear();
            rows.clear();
        };
        of_data.columns(&|_| true, &mut |cell, column| {
            let mut row = vec![0.0; normals.len()];
            if let Ok(found) = of_shape.binary_search_by_key(&cell, |mixed| mixed.0) {
                row[self.shape_normals()].copy_from_slice(&of_shape[found].1);
            }
            for (zone, share) in self.ingredients(&all_shares[cell]) {
                self.fills.add_slopes(zone, self.centres[cell], share, &mut row);
            }
            rows.extend(row.into_iter().map(|slope| slope as f32));
            columns.extend(column);
            if columns.len() == BLOCK * readings {
                flush(&mut columns, &mut rows);
            }
        })?;
        flush(&mut columns, &mut rows);
        Ok(jacobian)
    }

    fn gradient(&self, normals: &[f64], by_model: &[f64]) -> Result<Vec<f64>> {
        let (all_shares, mut gradient) = (self.all_shares(normals).collect::<Vec<_>>(), vec![0.0; normals.len()]);
        for (cell, slopes) in self.shape_slopes(normals, &all_shares) {
            gradient.iter_mut().zip(slopes).for_each(|(sum, slope)| *sum += by_model[cell] * slope);
        }
        let factors = all_shares.iter().enumerate().flat_map(|(cell, shares)| {
            self.ingredients(shares).map(move |(zone, share)| (zone, self.centres[cell], share * by_model[cell]))
        });
        self.fills.pull_back(&factors.collect::<Vec<_>>(), &mut gradient);
        Ok(gradient)
    }

    fn shape_normals(&self) -> Range<usize> {
        0..self.fills.normals.start
    }

    fn zone_normals(&self) -> Vec<usize> {
        self.fills.levels()
    }
}

#[cfg(test)]
mod tests;
