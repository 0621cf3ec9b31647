//! The chain rule from the cells back to a level set's normals.
//!
//! A scalar moves all cells, and takes one directional derivative. A field needs the cells' own columns, but the level
//! set only those of the cells that an interface cuts.

use std::ops::Range;

use faer::{ColRef, Mat};

use super::{Member, Slots, average};
use crate::error::Result;
use crate::field::Columns;
use crate::mesh::simplex::fraction_slopes;
use crate::numeric::central_difference;
use crate::prior::{ChainRule, Sensitivities};

pub fn chain_rule<'a>(member: Member<'a>, normals: &'a [f64]) -> ChainRule<'a> {
    let (prior, (directions, by_corners)) = (member.prior, scalar_directions(&member, normals));
    let level_slopes = central_difference(&[0.0], 0, |shift| {
        let level = |(node, value): (usize, &f64)| prior.level(node, value + shift[0], &member.thresholds);
        member.field.values.iter().enumerate().map(level).collect()
    });
    let of_field = |slots: &'a Range<usize>| (slots, prior.field.pull_back(&normals[slots.clone()]));
    let (level, textures): (_, Vec<_>) = (
        of_field(&prior.level_normals),
        prior.zones.iter().map(|(_, slots)| slots.texture.as_ref().map(of_field)).collect(),
    );
    Box::new(move |of_data| {
        let mut jacobian = Mat::zeros(of_data.readings(), normals.len());
        for (slot, direction) in &directions {
            jacobian.col_mut(*slot).copy_from(ColRef::from_slice(&of_data.along(direction)?));
        }
        let (of_level, of_textures) = nodal_columns(&member, (&by_corners, &level_slopes), of_data)?;
        let textures =
            textures.iter().zip(&of_textures).filter_map(|(field, columns)| Some((field.as_ref()?, columns)));
        for ((slots, pull_back), columns) in textures.chain([(&level, &of_level)]) {
            pull_back(columns, jacobian.subcols_mut(slots.start, slots.len()));
        }
        Ok(jacobian)
    })
}

/// The derivatives of one cell's value.
#[derive(Default)]
struct Slopes {
    /// Those that may have a part in it.
    zones: Range<usize>,
    parts: Vec<(f64, f64)>,
    /// For each: by its share, and by its value.
    by_parts: Vec<[f64; 2]>,
}

impl Slopes {
    fn set(&mut self, member: &Member, cell: &[u32]) {
        self.zones = member.zones(cell);
        self.by_parts.clear();
        if self.zones.len() == 1 {
            return self.by_parts.push([0.0, 1.0]);
        }
        self.parts.clear();
        member.fractions(cell, |zone, fraction| self.parts.push((fraction, member.value(zone, cell))));
        self.by_parts.extend(member.prior.mixing.slopes(&self.parts));
    }

    /// By each zone's value.
    fn by_values(&self) -> impl Iterator<Item = (usize, f64)> {
        self.zones.clone().zip(self.by_parts.iter().map(|slopes| slopes[1]))
    }

    /// Shows `visit` each threshold and corner, and the derivative by that node's level above that threshold.
    fn by_levels(&self, member: &Member, cell: &[u32], mut visit: impl FnMut(usize, usize, f64)) {
        for (threshold, pair) in self.zones.clone().zip(self.by_parts.windows(2)) {
            let corners = member.corners(cell);
            let slopes = fraction_slopes(corners.levels(), member.thresholds[threshold]);
            for (&node, slope) in corners.nodes.iter().zip(slopes).filter(|&(_, slope)| slope != 0.0) {
                visit(threshold, node as usize, (pair[0][0] - pair[1][0]) * slope);
            }
        }
    }
}

/// For each cell: the nodes whose levels move it, and its derivative by each.
struct ByCorners {
    starts: Vec<u32>,
    slopes: Vec<(u32, f64)>,
    /// Whether it has any, or a texture moves it.
    matters: Vec<bool>,
}

/// ∂ model / ∂ normal, for each of the zones' scalars. The same pass gives the derivatives by the levels.
fn scalar_directions(member: &Member, normals: &[f64]) -> (Vec<(usize, Vec<f64>)>, ByCorners) {
    let (prior, mesh) = (member.prior, member.prior.mesh);
    // A share moves the thresholds, and near a borehole the levels too.
    let moves = |slot: usize| {
        central_difference(normals, slot, |moved| {
            let thresholds = prior.thresholds(moved);
            let levels = member.field.values.iter().enumerate().map(|(node, &at)| prior.level(node, at, &thresholds));
            levels.chain(thresholds.iter().copied()).collect()
        })
    };
    let (shares, zeros) = (prior.zones.iter().filter_map(|(_, slots)| slots.share), || vec![0.0; mesh.cell_count()]);
    let (mut directions, moves): (Vec<_>, Vec<_>) = shares.map(|(slot, _)| ((slot, zeros()), moves(slot))).unzip();
    let (mut by_values, mut slopes) = (vec![zeros(); prior.zones.len()], Slopes::default());
    let mut by_corners = ByCorners { starts: vec![0], slopes: Vec::new(), matters: Vec::new() };
    for (index, cell) in mesh.cells().enumerate() {
        slopes.set(member, cell);
        slopes.by_values().for_each(|(zone, slope)| by_values[zone][index] = slope);
        slopes.by_levels(member, cell, |threshold, node, slope| {
            for ((_, direction), moves) in directions.iter_mut().zip(&moves) {
                direction[index] += slope * (moves[node] - moves[mesh.nodes.len() + threshold]);
            }
            by_corners.slopes.push((node as u32, slope));
        });
        let is_textured = slopes.zones.clone().any(|zone| member.fills[zone].texture.is_some());
        by_corners.matters.push(is_textured || by_corners.slopes.len() as u32 > by_corners.starts[index]);
        by_corners.starts.push(by_corners.slopes.len() as u32);
    }
    for ((zone, Slots { resistivity, trend, .. }), by_value) in prior.zones.iter().zip(by_values) {
        let spread = zone.log10_resistivity(1.0) - zone.log10_resistivity(0.0);
        directions.push((*resistivity, by_value.iter().map(|slope| slope * spread).collect()));
        directions.extend(trend.map(|slot| {
            let spread = zone.trend(1.0) - zone.trend(0.0);
            let slope = |(cell, slope): (&[u32], &f64)| slope * spread * average(&prior.depths, cell);
            (slot, mesh.cells().zip(&by_value).map(slope).collect())
        }));
    }
    (directions, by_corners)
}

/// The data's sensitivities to the nodal values of the level set's field, and of each zone's.
fn nodal_columns(
    member: &Member,
    (by_corners, level_slopes): (&ByCorners, &[f64]),
    of_data: &mut dyn Sensitivities,
) -> Result<(Columns, Vec<Columns>)> {
    let (prior, mesh) = (member.prior, member.prior.mesh);
    let empty = || Columns::new(of_data.readings(), mesh.nodes.len());
    let (mut of_level, mut of_textures) = (empty(), prior.zones.iter().map(|_| empty()).collect::<Vec<_>>());
    let (mut slopes, has_textures) = (Slopes::default(), member.fills.iter().any(|fill| fill.texture.is_some()));
    of_data.columns(&|index| by_corners.matters[index], &mut |index, column| {
        if has_textures {
            let cell = mesh.cell(index);
            slopes.set(member, cell);
            for (zone, slope) in slopes.by_values() {
                let weight = slope * prior.zones[zone].0.heterogeneity / cell.len() as f64;
                if weight != 0.0 {
                    cell.iter().for_each(|&node| of_textures[zone].add(node as usize, weight, column));
                }
            }
        }
        for &(node, slope) in
            &by_corners.slopes[by_corners.starts[index] as usize..by_corners.starts[index + 1] as usize]
        {
            of_level.add(node as usize, slope * level_slopes[node as usize], column);
        }
    })?;
    Ok((of_level, of_textures))
}
