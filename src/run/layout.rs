//! Chooses the solver and the size of the groups, from the memory there is, before anything large is built.

use super::Context;
use super::study::Scene;
use crate::error::{Error, Result};
use crate::infer;
use crate::infer::eki::{MeshError, Refine};
use crate::parallel::{self, Layout, Solver, node_allowance};

const MEBIBYTE: f64 = (1 << 20) as f64;
/// An estimate may be too high by this factor, so a run is refused only beyond it.
const DOUBT: f64 = 1.25;

/// All that a rank's memory mainly depends on.
#[derive(Clone, Copy)]
struct Size {
    cells: f64,
    nodes: f64,
    electrodes: f64,
    /// Whether every node's potentials are kept, for derivatives.
    keeps: bool,
}

impl Size {
    /// A rank's peak, with factors fitted to measured runs. A dissected mesh's factor grows as nodes to the power 4/3.
    fn bytes(self, Layout { ranks_per_solve, solver }: Layout) -> f64 {
        let (Self { cells, nodes, electrodes, keeps }, fill) = (self, self.nodes.powf(4.0 / 3.0));
        let of_group = match (solver, ranks_per_solve) {
            (Solver::Direct, 1) => fill * (40.0 + if keeps { 70.0 } else { 0.0 }),
            (Solver::Direct | Solver::Petsc, _) => 100.0 * fill + 3000.0 * nodes,
            (Solver::Multigrid, _) => 3000.0 * nodes,
        };
        let potentials = if keeps { 8.0 * nodes * electrodes } else { 0.0 };
        60.0 * MEBIBYTE + 200.0 * cells + potentials + (100.0 * cells + of_group) / ranks_per_solve as f64
    }
}

/// For a job of so many `ranks`, which runs a `method` or else only predicts. It refuses one that cannot fit.
pub fn choose(context: Context, scene: &Scene, method: Option<&infer::Settings>, ranks: usize) -> Result<Layout> {
    let (Context { world, log }, Scene::Dc(inputs, ground)) = (context, scene) else { return Ok(Layout::ALONE) };
    let (settings, mesh) = (&inputs.config.parallel, &ground.mesh);
    if mesh.dimension < 3 {
        return Ok(Layout::ALONE);
    }
    // `check` plans for more ranks than it has, which would fill the node's cores.
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let neighbours = world.node().size().max(if ranks > world.size() { ranks.min(cores) } else { 1 }) as f64;
    let (of_node, source) = node_allowance();
    let (allowed, source) =
        settings.memory.map_or((of_node / neighbours, source), |memory| (MEBIBYTE * memory, "parallel.memory"));
    let least = -world.max(-allowed);
    let (allowed, source) =
        (least, world.first((allowed == least).then(|| source.to_owned())).expect("some rank has the least"));

    let [cells, nodes, electrodes] =
        [mesh.cell_count(), mesh.nodes.len(), ground.positions.len()].map(|count| count as f64);
    let size = Size { cells, nodes, electrodes, keeps: method.is_some_and(infer::Settings::needs_derivatives) };
    let layout = fitting(size, settings, ranks, allowed).map_err(|(needed, cure)| {
        let [needed, allowed] = [needed, allowed].map(|bytes| bytes / MEBIBYTE);
        let message = format!(
            "a rank would need about {needed:.0} MiB, and {source} gives it {allowed:.0}; {cure}, \
             or set parallel.memory if there is more"
        );
        Error::setting("parallel", message)
    })?;
    if size.bytes(layout) > allowed {
        log.warning(format!(
            "a rank needs about {:.0} MiB, which may not fit; put fewer on a node",
            size.bytes(layout) / MEBIBYTE
        ));
    }
    let finer = Size { cells: 8.0 * cells, nodes: 8.0 * nodes, keeps: false, ..size };
    if matches!(method, Some(infer::Settings::Eki(eki)) if eki.refine == Refine::Rml && eki.mesh_error != MeshError::Ignore)
        && world
            .max(f64::from(finer.bytes(layout) * neighbours.min(layout.ranks_per_solve as f64) > allowed * neighbours))
            > 0.0
    {
        log.warning("the finer mesh that measures this one's error will not fit; set method.mesh_error = \"ignore\"");
    }
    Ok(layout)
}

/// The fastest layout that the settings allow and that fits. Failing that: the least that they need, and the cure.
fn fitting(size: Size, settings: &parallel::Settings, ranks: usize, allowed: f64) -> Result<Layout, (f64, String)> {
    let sizes = (1..=ranks).filter(|&size| ranks.is_multiple_of(size));
    let solvers = [Solver::Direct, Solver::Petsc, Solver::Multigrid].into_iter();
    let all = solvers.flat_map(|solver| sizes.clone().map(move |ranks_per_solve| Layout { ranks_per_solve, solver }));
    let (fits, open) =
        (|layout: &Layout| size.bytes(*layout) <= allowed, all.clone().filter(|&layout| settings.allows(layout)));
    let leanest =
        open.clone().min_by(|&one, &other| size.bytes(one).total_cmp(&size.bytes(other))).expect("the size divides");
    let found = open.clone().find(fits).or(Some(leanest).filter(|&layout| size.bytes(layout) <= DOUBT * allowed));
    found.ok_or_else(|| match all.clone().find(fits) {
        Some(Layout { ranks_per_solve, solver }) => {
            let solver = format!("{solver:?}").to_lowercase();
            (
                size.bytes(leanest),
                format!("it would fit with ranks_per_solve = {ranks_per_solve} and solver = \"{solver}\""),
            )
        }
        None => {
            let fastest = size.bytes(open.clone().next().expect("the size divides")) / MEBIBYTE;
            (
                size.bytes(leanest),
                format!("put fewer ranks on a node, so that each has that, or {fastest:.0} MiB to be fastest"),
            )
        }
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn less_memory_gives_larger_groups_then_multigrid_and_then_a_refusal() {
        let size = Size { cells: 2e7, nodes: 3.5e6, electrodes: 256.0, keeps: false };
        let choose = |keys: &str, allowed| fitting(size, &toml::from_str(keys).unwrap(), 12, allowed);
        let layout = |ranks_per_solve, solver| Layout { ranks_per_solve, solver };
        for expected in [Layout::ALONE, layout(6, Solver::Direct), layout(12, Solver::Multigrid)] {
            assert_eq!(choose("", size.bytes(expected)), Ok(expected));
        }
        assert_eq!(choose("solver = 'petsc'", f64::INFINITY), Ok(layout(1, Solver::Petsc)));
        let (_, cure) =
            choose("ranks_per_solve = 1\nsolver = 'direct'", size.bytes(layout(12, Solver::Direct))).unwrap_err();
        assert!(cure.contains("ranks_per_solve = 12 and solver = \"direct\""), "{cure}");
        assert!(choose("", 1e8).unwrap_err().1.contains("fewer ranks on a node"));
    }
}
