//! Steady seepage through a column or a rectangle: ∇·(k∇h) = 0 (Shibata et al., section 3.1).
//!
//! The model is log10 of 1 / k. Heads are linear in those of the sides, so one solve a side serves every set.

mod probe;
mod settings;
mod system;

use std::rc::Rc;

use glam::DVec3;

pub use probe::Gauge;
#[cfg(test)]
pub(super) use settings::columns;
pub use settings::{Settings, Side};

use super::conductivity::conductivity;
use super::fem::{Stiffness, conductivity_slope};
use super::{Movable, Physics, Rows, conductivities};
use crate::error::Result;
use crate::mesh::{Mesh, Region};
use crate::model::Model;
use crate::stopwatch::{Phase, time};
use probe::Probe;
use system::{Factored, System};

pub struct Seepage<'a> {
    mesh: &'a Mesh,
    stiffness: Stiffness<'a>,
    system: System,
    /// Those whose head is not always 0.
    sides: Vec<Side>,
    /// For each side: 1 at its nodes, or a half at a corner that it shares.
    unit_heads: Vec<Vec<f64>>,
    probes: Vec<Probe>,
    /// Each datum's probe and set.
    data: Vec<(usize, usize)>,
    solved: Option<Rc<Solved>>,
}

struct Solved {
    model: Model,
    matrix: Factored,
    /// For a unit head on each side.
    heads: Vec<Vec<f64>>,
}

impl<'a> Seepage<'a> {
    /// Each of the `readings` is a gauge and a set. It fails with the index of a faulty one, and the fault.
    pub fn new(mesh: &'a Mesh, sides: Vec<Side>, readings: &[(Gauge, usize)]) -> Result<Self, (usize, &'static str)> {
        let (bounds, order) = (Region::around(mesh.nodes.iter().copied()), mesh.nodes.len());
        let (mut gauges, mut probes, mut data) = (Vec::new(), Vec::new(), Vec::new());
        for (index, &(gauge, set)) in readings.iter().enumerate() {
            if set >= sides[0].heads.len() {
                return Err((
                    index,
                    "there is no such set; number them from 1, and list each one's head in physics.heads",
                ));
            }
            let probe = gauges.iter().position(|&known| known == gauge).unwrap_or(gauges.len());
            if probe == gauges.len() {
                gauges.push(gauge);
                probes.push(Probe::new(gauge, mesh, bounds, &sides).map_err(|fault| (index, fault))?);
            }
            data.push((probe, set));
        }

        let on_sides: Vec<Vec<usize>> = sides.iter().map(|side| side.nodes(mesh, bounds)).collect();
        let mut counts = vec![0.0_f64; order];
        on_sides.iter().flatten().for_each(|&node| counts[node] += 1.0);
        let unit_head = |nodes: &[usize]| {
            let mut heads = vec![0.0; order];
            nodes.iter().for_each(|&node| heads[node] = counts[node].recip());
            heads
        };
        let driving = sides.into_iter().zip(on_sides).filter(|(side, _)| side.heads.iter().any(|&head| head != 0.0));
        let (sides, unit_heads) = driving.map(|(side, nodes)| (side, unit_head(&nodes))).unzip();
        let stiffness = Stiffness::new(mesh, &(0..order as u32).collect::<Vec<_>>(), 0..order);
        Ok(Self {
            mesh,
            system: System::new(stiffness.edges.to_vec(), counts.iter().map(|&count| count > 0.0).collect()),
            stiffness,
            unit_heads,
            sides,
            probes,
            data,
            solved: None,
        })
    }

    /// That of the last model is kept.
    fn solve(&mut self, model: &Model) -> Result<Rc<Solved>> {
        if let Some(solved) = self.solved.clone().filter(|solved| solved.model == *model) {
            return Ok(solved);
        }
        let network = time(Phase::Assembly, || conductivities(model).map(|k| self.stiffness.assemble(&k)))?;
        let matrix = time(Phase::Factorisation, || self.system.factor(network))?;
        let dry = vec![0.0; self.mesh.nodes.len()];
        let solve = |given: &Vec<f64>| self.system.solve(&matrix, given, &dry);
        let heads = time(Phase::Solve, || self.unit_heads.iter().map(solve).collect());
        Ok(self.solved.insert(Rc::new(Solved { model: model.clone(), matrix, heads })).clone())
    }

    /// A datum, from what `of` gives for its probe under each side's unit head.
    fn superposed(&self, datum: usize, of: impl Fn(usize, usize) -> f64) -> f64 {
        let (probe, set) = self.data[datum];
        self.sides.iter().enumerate().map(|(index, side)| side.heads[set] * of(probe, index)).sum()
    }

    /// The v for which a weighted sum of `probes` changes by −vᵀ dK h.
    ///
    /// A head feeds it at its point. A flow holds it at −1 on its section, which takes in the direct term dK h.
    fn adjoint(&self, solved: &Solved, probes: impl IntoIterator<Item = (usize, f64)>) -> Vec<f64> {
        let [mut given, mut sources] = [(); 2].map(|()| vec![0.0; self.mesh.nodes.len()]);
        for (probe, factor) in probes {
            let Probe { is_flow, weights, .. } = &self.probes[probe];
            let (target, factor) = if *is_flow { (&mut given, -factor) } else { (&mut sources, factor) };
            weights.iter().for_each(|&(node, weight)| target[node] += factor * weight);
        }
        self.system.solve(&solved.matrix, &given, &sources)
    }

    /// Δv Δh along each edge, for the `weights` on the data.
    fn products(&self, solved: &Solved, weights: &[f64]) -> Vec<f64> {
        let mut products = vec![0.0; self.stiffness.edges.len()];
        for (side, heads) in self.sides.iter().zip(&solved.heads) {
            let mut factors = vec![0.0; self.probes.len()];
            self.data
                .iter()
                .zip(weights)
                .for_each(|(&(probe, set), weight)| factors[probe] += weight * side.heads[set]);
            let adjoint = self.adjoint(solved, factors.into_iter().enumerate());
            products.iter_mut().zip(self.along_edges(&adjoint, heads)).for_each(|(sum, product)| *sum += product);
        }
        products
    }

    fn along_edges(&self, adjoint: &[f64], heads: &[f64]) -> impl Iterator<Item = f64> {
        self.system.differences(adjoint).zip(self.system.differences(heads)).map(|(one, other)| one * other)
    }

    fn by_cell(&self, model: &Model, products: &[f64]) -> Vec<f64> {
        let energies = self.stiffness.energies(products);
        energies
            .iter()
            .zip(&model.log10_resistivity)
            .map(|(energy, &value)| energy * conductivity_slope(conductivity(value)))
            .collect()
    }
}

impl Physics for Seepage<'_> {
    fn predict(&mut self, model: &Model) -> Result<Vec<f64>> {
        let Solved { matrix, heads, .. } = &*self.solve(model)?;
        let read = |heads: &Vec<f64>| {
            let flows = self.system.reactions(matrix, heads);
            let read = |Probe { is_flow, weights, .. }: &Probe| {
                weights.iter().map(|&(node, weight)| weight * if *is_flow { flows[node] } else { heads[node] }).sum()
            };
            self.probes.iter().map(read).collect()
        };
        let readings: Vec<Vec<f64>> = heads.iter().map(read).collect();
        Ok((0..self.data.len()).map(|datum| self.superposed(datum, |probe, side| readings[side][probe])).collect())
    }

    fn sensitivities(
        &mut self,
        model: &Model,
        rows: Rows,
        wanted: &dyn Fn(usize) -> bool,
        visit: &mut dyn FnMut(usize, &[f64]),
    ) -> Result<()> {
        let rows = rows.among(self.data.len());
        let solved = &self.solve(model)?;
        time(Phase::Sensitivity, || {
            let of_probe = |probe: usize| {
                let adjoint = self.adjoint(solved, [(probe, 1.0)]);
                let of_side =
                    |heads: &Vec<f64>| self.by_cell(model, &self.along_edges(&adjoint, heads).collect::<Vec<_>>());
                solved.heads.iter().map(of_side).collect()
            };
            let slopes: Vec<Vec<Vec<f64>>> = (0..self.probes.len()).map(of_probe).collect();
            for cell in (0..self.mesh.cell_count()).filter(|&cell| wanted(cell)) {
                let slope = |datum| self.superposed(datum, |probe, side| slopes[probe][side][cell]);
                visit(cell, &rows.clone().map(slope).collect::<Vec<_>>());
            }
        });
        Ok(())
    }

    fn movable(&mut self) -> Result<&mut dyn Movable> {
        Ok(self)
    }

    fn gradient(&mut self, model: &Model, weights: &[f64]) -> Result<Vec<f64>> {
        let solved = &self.solve(model)?;
        Ok(time(Phase::Sensitivity, || self.by_cell(model, &self.products(solved, weights))))
    }
}

impl Movable for Seepage<'_> {
    fn pinned_nodes(&self) -> Vec<usize> {
        self.probes.iter().flat_map(|probe| probe.pinned.iter().copied()).collect()
    }

    fn move_nodes(&mut self, positions: &[DVec3]) {
        self.solved = None;
        time(Phase::Assembly, || self.stiffness.move_nodes(positions));
    }

    fn shape_gradient(&mut self, model: &Model, weights: &[f64]) -> Result<(Vec<f64>, Vec<DVec3>)> {
        let solved = &self.solve(model)?;
        time(Phase::Sensitivity, || {
            let products = self.products(solved, weights);
            Ok((self.by_cell(model, &products), self.stiffness.forces(&conductivities(model)?, &products, |_| 0.0)))
        })
    }
}

#[cfg(test)]
mod tests;
