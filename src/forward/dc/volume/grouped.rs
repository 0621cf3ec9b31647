//! The Green's matrix by one PETSc solve for each electrode, for a group of ranks that each hold some rows.

use std::ops::Range;

use faer::{Mat, MatRef};

use super::Solvers;
use crate::error::Result;
use crate::forward::dc::Ground;
use crate::forward::dc::ground::Interpolation;
use crate::parallel::Ranks;
use crate::petsc::{Algorithm, Pattern, Solver};
use crate::stopwatch::{Phase, time};

/// Electrodes solved for at once: enough for BLAS to run at speed, few enough to bound the memory.
const BLOCK: usize = 64;

pub struct Grouped<'a> {
    team: &'a Ranks,
    /// The ranks of the team that have the same rows.
    across: Ranks,
    rows: Range<usize>,
    /// The electrodes that this group solves for.
    own: Range<usize>,
    /// The edge of each of its nonzeros off the diagonal.
    links: Vec<u32>,
    solver: Solver<'a>,
    /// Among this rank's rows.
    electrodes: Vec<Interpolation>,
    /// Work space for one block. The sources are zero between solves.
    sources: Vec<f64>,
    solutions: Vec<f64>,
}

impl<'a> Grouped<'a> {
    pub fn new(
        Solvers { petsc, group, team, .. }: Solvers<'a>,
        algorithm: Algorithm,
        ground: &Ground,
        row_of: &[u32],
        edges: &[[u32; 2]],
    ) -> Result<Self> {
        let rows = group.share(row_of.len());
        let arcs = edges.iter().zip(0..).flat_map(|(&[a, b], edge)| [([a, b], edge), ([b, a], edge)]);
        let (arcs, links): (Vec<_>, _) = arcs.filter(|(arc, _)| rows.contains(&(arc[0] as usize))).unzip();
        let entries = rows.clone().map(|row| [row as u32; 2]).chain(arcs).collect();
        let pattern = Pattern { order: row_of.len(), rows: rows.clone(), entries };
        let solver = Solver::new(petsc, group.communicator(), algorithm, &pattern)?;
        let weighted = |(node, weight): (usize, f64)| {
            Some(row_of[node] as usize).filter(|row| rows.contains(row)).map(|row| (row - rows.start, weight))
        };
        let electrodes: Vec<_> = ground
            .locations
            .iter()
            .map(|location| location.nodes(&ground.mesh).filter_map(weighted).collect())
            .collect();
        let leader = team.rank() - group.rank();
        let own = team.share_of(leader, electrodes.len()).start
            ..team.share_of(leader + group.size() - 1, electrodes.len()).end;
        let sources = vec![0.0; rows.len() * own.len().min(BLOCK)];
        let across = team.across(group.size());
        Ok(Self { team, across, rows, own, links, solver, electrodes, solutions: sources.clone(), sources })
    }

    /// It fills in as many `potentials` as there are: its own rows', or none.
    ///
    /// Each rank fills in what it knows, and leaves the rest zero for the sum over the team.
    pub fn green(&mut self, diagonal: &[f64], links: &[f64], potentials: &mut [f64]) -> Result<Mat<f64>> {
        potentials.fill(0.0);
        let nonzeros = diagonal[self.rows.clone()].iter().chain(self.links.iter().map(|&edge| &links[edge as usize]));
        let factored = time(Phase::Factorisation, || self.solver.factor(&nonzeros.copied().collect::<Vec<_>>()));
        time(Phase::Solve, || {
            let (count, own) = (self.electrodes.len(), self.own.clone());
            let (mut green, width) =
                (vec![0.0; count * count], own.len().div_ceil(own.len().div_ceil(BLOCK).max(1)).max(1));
            let mut blocks = own.clone().step_by(width).map(|first| first..own.end.min(first + width));
            let solved =
                factored.and_then(|()| blocks.try_for_each(|block| self.solve_block(block, &mut green, potentials)));
            self.team.agree(solved)?;
            self.team.sum(&mut green);
            self.across.sum(potentials);
            Ok(MatRef::from_column_major_slice(&green, count, count).to_owned())
        })
    }

    fn solve_block(&mut self, block: Range<usize>, green: &mut [f64], potentials: &mut [f64]) -> Result<()> {
        let (height, count) = (self.rows.len(), self.electrodes.len());
        let (sources, solutions) =
            (&mut self.sources[..height * block.len()], &mut self.solutions[..height * block.len()]);
        let entries = || {
            self.electrodes[block.clone()]
                .iter()
                .enumerate()
                .flat_map(|(column, shares)| shares.iter().map(move |&(row, weight)| (column * height + row, weight)))
        };
        entries().for_each(|(index, weight)| sources[index] = weight);
        let solved = self.solver.solve(block.len(), sources, solutions);
        entries().for_each(|(index, _)| sources[index] = 0.0);
        solved?;
        for (column, source) in block.clone().enumerate() {
            for (potential, shares) in green[source * count..].iter_mut().zip(&self.electrodes) {
                *potential = shares.iter().map(|&(row, weight)| weight * solutions[column * height + row]).sum();
            }
        }
        for (row, kept) in potentials.chunks_exact_mut(count).enumerate() {
            kept[block.clone()]
                .iter_mut()
                .enumerate()
                .for_each(|(column, kept)| *kept = solutions[column * height + row]);
        }
        Ok(())
    }
}
