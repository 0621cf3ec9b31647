//! EKI's time and memory by cells, members, readings and groups, with 256 electrodes: `cargo bench --bench scaling`.
//!
//! It takes about 20 minutes, and 8 GiB.

mod grid;

use grid::{Grid, Result, number, set};

/// Prints a row, with the memory that `check` foretells.
fn measure(grid: &Grid, ranks: usize, keys: &str) -> Result<()> {
    let (said, summary) = (grid.run(ranks, &format!("check {}", set(keys)))?, grid.invert(ranks, "run", keys)?);
    let foretold = said.lines().find_map(|line| line.strip_prefix("memory: about ")?.split(' ').next()).unwrap_or("?");
    let phase = |name: &str| number(&summary["seconds_by_phase"][name]);
    let per_model = ["prior", "assembly", "factorisation", "solve"].map(phase).iter().sum::<f64>();
    println!(
        "{:>8} cells {:>3} members {:>6} readings {ranks} rank(s) {:<9} {:>7.3} s a model {:>5.0} s in all {:>5.0} MiB ({foretold})",
        number(&summary["cells"]),
        number(&summary["members"]),
        number(&summary["readings"]),
        summary["layout"]["solver"].as_str().unwrap_or_default(),
        per_model / (number(&summary["model_evaluations"]) + 1.0),
        number(&summary["seconds"]),
        number(&summary["peak_memory_bytes"]) / f64::from(1 << 20),
    );
    Ok(())
}

fn main() -> Result<()> {
    let grid = Grid::new(16, 1)?;
    for (name, refinement) in [("small", 1.0), ("fair", 1.6), ("medium", 2.2), ("large", 2.85)] {
        grid.run(1, &format!("mesh --out {name} --set mesh.refinement={refinement}"))?;
        measure(&grid, 1, &format!("mesh.file={name}/mesh.msh"))?;
    }
    [20, 200]
        .iter()
        .try_for_each(|members| measure(&grid, 1, &format!("mesh.file=small/mesh.msh method.members={members}")))?;
    measure(&Grid::new(16, 10)?, 1, "method.members=20")?;
    measure(&grid, 1, "mesh.file=fair/mesh.msh parallel.solver=petsc")?;
    [("fair", 2), ("fair", 4), ("large", 2)].iter().try_for_each(|&(name, ranks)| {
        measure(&grid, ranks, &format!("mesh.file={name}/mesh.msh parallel.ranks_per_solve={ranks}"))
    })
}
