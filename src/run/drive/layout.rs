//! Chooses the solver and the size of the groups, from the memory there is, before anything large is built.

use super::footprint::Footprint;
use crate::error::{Error, Result};
use crate::forward::Forward;
use crate::infer::Demand;
use crate::log::{Context, Level};
use crate::parallel::{self, Layout, Ranks, Solver, node_allowance};
use crate::units::MEBIBYTE;

/// An estimate may be too high by this factor, so a run is refused only beyond it.
const DOUBT: f64 = 1.25;

/// The memory of the rank that has the least.
pub struct Allowance {
    pub bytes: f64,
    /// What sets it.
    source: String,
    /// The ranks of a node.
    neighbours: f64,
}

impl Allowance {
    /// For a job of so many `ranks`. It is the same throughout the `world`.
    pub fn new(world: &Ranks, settings: &parallel::Settings, ranks: usize) -> Self {
        // `check` plans for more ranks than it has, which would fill the node's cores.
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let neighbours = world.node().size().max(if ranks > world.size() { ranks.min(cores) } else { 1 }) as f64;
        let (of_node, source) = node_allowance();
        let (own, source) =
            settings.memory.map_or((of_node / neighbours, source), |memory| (MEBIBYTE * memory, "parallel.memory"));
        let bytes = -world.max(-own);
        let here = (source.to_owned(), neighbours);
        let (source, neighbours) = world.first((own == bytes).then(|| here.clone())).unwrap_or(here);
        Self { bytes, source, neighbours }
    }

    /// Says that so many bytes are too many.
    pub fn shortfall(&self, needed: f64, cure: &str) -> String {
        let ([needed, allowed], source) = ([needed, self.bytes].map(|bytes| bytes / MEBIBYTE), &self.source);
        format!(
            "a rank would need about {needed:.0} MiB, and {source} gives it {allowed:.0}; {cure}, \
             or set parallel.memory if there is more"
        )
    }
}

/// For a job of so many `ranks`. It refuses one that cannot fit.
pub fn choose(
    Context { world, log }: Context,
    settings: &parallel::Settings,
    (forward, demand): (&dyn Forward, Demand),
    ranks: usize,
) -> Result<Layout> {
    let (size, mut settings) = (Footprint::new(forward, demand), settings.clone());
    // Only a large system leaves a choice of solver.
    let is_large = size.nodes > 0.0;
    if !is_large {
        (settings.ranks_per_solve, settings.solver) = (Some(1), Some(Solver::Direct));
    }
    let allowance = Allowance::new(world, &settings, ranks);
    let judge = |key, needed: f64, cure: &str| {
        if needed > DOUBT * allowance.bytes {
            return Err(Error::setting(key, allowance.shortfall(needed, cure)));
        }
        if needed > allowance.bytes {
            log.say(Level::OfMachine, allowance.shortfall(needed, cure));
        }
        Ok(())
    };
    let (layout, cure) = fitting(size, &settings, ranks, allowance.bytes)?;
    if let Some(cure) = cure {
        judge("parallel", size.bytes(layout), &cure)?;
    }
    if let Some(refinement) = demand.refinement {
        let cure = "put fewer ranks on a node, or set it to \"none\", whose intervals are too narrow";
        judge("method.refine", size.bytes(layout) + refinement, cure)?;
    }
    if demand.checks_mesh && is_large {
        // One group of a node solves on the finer mesh, with what the node's other ranks spare while they refine.
        let share = (layout.ranks_per_solve as f64 / allowance.neighbours).min(1.0);
        let cure = "set method.mesh_error = \"ignore\", which skips the solves on a finer mesh";
        let of_others = (1.0 - share) * demand.refinement.unwrap_or(0.0);
        judge("method.mesh_error", size.bytes(layout) + share * size.finer_bytes(layout) + of_others, cure)?;
    }
    Ok(layout)
}

/// The fastest layout that the settings allow and that fits. Failing that: the leanest, and the cure.
fn fitting(
    size: Footprint,
    settings: &parallel::Settings,
    ranks: usize,
    allowed: f64,
) -> Result<(Layout, Option<String>)> {
    let sizes = (1..=ranks).filter(|&size| ranks.is_multiple_of(size));
    let solvers = [Solver::Direct, Solver::Petsc, Solver::Multigrid].into_iter();
    let mut all =
        solvers.flat_map(|solver| sizes.clone().map(move |ranks_per_solve| Layout { ranks_per_solve, solver }));
    let open: Vec<Layout> = all.clone().filter(|&layout| settings.allows(layout)).collect();
    let fits = |layout: &Layout| size.bytes(*layout) <= allowed;
    if let Some(layout) = open.iter().copied().find(fits) {
        return Ok((layout, None));
    }
    let leanest = open.iter().copied().min_by(|&one, &other| size.bytes(one).total_cmp(&size.bytes(other)));
    let leanest =
        leanest.ok_or_else(|| Error::setting("parallel", format!("allows no layout of {ranks} ranks; remove it")))?;
    let cure = match all.find(fits) {
        Some(Layout { ranks_per_solve, solver }) => {
            let solver = format!("{solver:?}").to_lowercase();
            format!("it would fit with ranks_per_solve = {ranks_per_solve} and solver = \"{solver}\"")
        }
        None if size.arrays > size.bytes(open[0]) / 2.0 => "use more nodes, or fewer members, chains or samples".into(),
        None => format!("put fewer ranks on a node ({:.0} MiB each is fastest)", size.bytes(open[0]) / MEBIBYTE),
    };
    Ok((leanest, Some(cure)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn less_memory_gives_larger_groups_then_multigrid_and_then_a_refusal() {
        let size =
            Footprint { cells: 2e7, nodes: 3.5e6, kept: 0.0, potentials: 3.5e6, arrays: 0.0, fits_meshes: false };
        let choose = |keys: &str, allowed| fitting(size, &toml::from_str(keys).unwrap(), 24, allowed).unwrap();
        let layout = |ranks_per_solve, solver| Layout { ranks_per_solve, solver };
        for expected in [Layout::ALONE, layout(12, Solver::Direct), layout(24, Solver::Multigrid)] {
            assert_eq!(choose("", size.bytes(expected)), (expected, None));
        }
        assert_eq!(choose("solver = 'petsc'", f64::INFINITY), (layout(1, Solver::Petsc), None));
        let cure = choose("ranks_per_solve = 1\nsolver = 'direct'", size.bytes(layout(24, Solver::Direct))).1.unwrap();
        assert!(cure.contains("ranks_per_solve = 24 and solver = \"direct\""), "{cure}");
        assert!(choose("", 1e8).1.unwrap().contains("fewer ranks on a node"));
    }
}
