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
use crate::prior::{ChainRule, Sensitivities, Whitened};

pub fn chain_rule<'a>(member: Member<'a>, normals: &'a [f64]) -> ChainRule<'a> {
    let (prior, directions) = (member.prior, scalar_directions(&member, normals));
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
        let (of_level, of_textures) = nodal_columns(&member, &level_slopes, of_data)?;
        let textures =
            textures.iter().zip(&of_textures).filter_map(|(field, columns)| Some((field.as_ref()?, columns)));
        for ((slots, pull_back), columns) in textures.chain([(&level, &of_level)]) {
            pull_back(columns, jacobian.subcols_mut(slots.start, slots.len()));
        }
        Ok(jacobian)
    })
}

/// ∂ model / ∂ normal, for each of the zones' scalars.
fn scalar_directions(member: &Member, normals: &[f64]) -> Vec<(usize, Vec<f64>)> {
    let (prior, mesh) = (member.prior, member.prior.mesh);
    let mut fractions = vec![vec![0.0; mesh.cell_count()]; prior.zones.len()];
    for (index, cell) in mesh.cells().enumerate() {
        member.fractions(cell, |zone, fraction| fractions[zone][index] = fraction);
    }
    let mut directions = Vec::new();
    for ((zone, Slots { resistivity, trend, share, .. }), fractions) in prior.zones.iter().zip(fractions) {
        let spread = zone.log10_resistivity(1.0) - zone.log10_resistivity(0.0);
        directions.push((*resistivity, fractions.iter().map(|fraction| fraction * spread).collect()));
        directions.extend(trend.map(|slot| {
            let spread = zone.trend(1.0) - zone.trend(0.0);
            let slope = |(cell, fraction): (&[u32], &f64)| fraction * spread * average(&prior.depths, cell);
            (slot, mesh.cells().zip(&fractions).map(slope).collect())
        }));
        let model = |moved: &[f64]| prior.softened(moved, member.softness).log10_resistivity;
        directions.extend(share.map(|slot| (slot, central_difference(normals, slot, model))));
    }
    directions
}

/// The data's sensitivities to the nodal values of the level set's field, and of each zone's.
fn nodal_columns(
    member: &Member,
    level_slopes: &[f64],
    of_data: &mut dyn Sensitivities,
) -> Result<(Columns, Vec<Columns>)> {
    let (prior, mesh) = (member.prior, member.prior.mesh);
    let empty = || Columns::new(of_data.readings(), mesh.nodes.len());
    let (mut of_level, mut of_textures) = (empty(), prior.zones.iter().map(|_| empty()).collect::<Vec<_>>());
    let matters = |index: usize| {
        let zones = member.zones(mesh.cell(index));
        zones.len() > 1 || member.fills[zones.start].texture.is_some()
    };
    of_data.columns(&matters, &mut |index, column| {
        let cell = mesh.cell(index);
        member.fractions(cell, |zone, fraction| {
            let weight = fraction * prior.zones[zone].0.heterogeneity / cell.len() as f64;
            if weight != 0.0 {
                cell.iter().for_each(|&node| of_textures[zone].add(node as usize, weight, column));
            }
        });
        let (corners, zones) = (member.corners(cell), member.zones(cell));
        for zone in zones.start..zones.end - 1 {
            let contrast = member.value(zone, cell) - member.value(zone + 1, cell);
            let slopes = fraction_slopes(corners.levels(), member.thresholds[zone]);
            for (&node, slope) in corners.nodes.iter().zip(slopes).filter(|&(_, slope)| slope != 0.0) {
                of_level.add(node as usize, contrast * slope * level_slopes[node as usize], column);
            }
        }
    })?;
    Ok((of_level, of_textures))
}
