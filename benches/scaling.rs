//! EKI's time and memory by cells, members and readings, with 256 electrodes: `cargo bench --bench scaling`.
//!
//! It takes about 5 minutes. With `-- 4.3` it runs that `mesh.refinement` alone, which gives ten million cells.

mod grid;

use grid::{Grid, Result, number, seconds_a_model, set};

/// Prints a row, with the memory that `check` foretells.
fn measure(grid: &Grid, keys: &str) -> Result<()> {
    let (said, summary) = (grid.run(1, &format!("check {}", set(keys)))?, grid.invert(1, "run", keys)?);
    let foretold = said.lines().find_map(|line| line.strip_prefix("memory: about ")?.split(' ').next()).unwrap_or("?");
    println!(
        "{:>8} cells {:>3} members {:>6} readings {:<9} {:>7.3} s a model {:>5.0} s in all {:>5.0} MiB ({foretold})",
        number(&summary["cells"]),
        number(&summary["members"]),
        number(&summary["readings"]),
        summary["layout"]["solver"].as_str().unwrap_or_default(),
        seconds_a_model(&summary),
        number(&summary["seconds"]),
        number(&summary["peak_memory_bytes"]) / f64::from(1 << 20),
    );
    Ok(())
}

fn main() -> Result<()> {
    let grid = Grid::new(16, 1)?;
    let on_mesh = |name: &str, refinement: &str| {
        grid.run(1, &format!("mesh --out {name} --set mesh.refinement={refinement}"))?;
        measure(&grid, &format!("mesh.file={name}/mesh.msh"))
    };
    if let Some(refinement) = std::env::args().skip(1).find(|argument| !argument.starts_with('-')) {
        return on_mesh("mesh", &refinement);
    }
    [("small", "0.9"), ("fair", "1.45"), ("medium", "2")]
        .iter()
        .try_for_each(|(name, refinement)| on_mesh(name, refinement))?;
    [20, 200]
        .iter()
        .try_for_each(|members| measure(&grid, &format!("mesh.file=small/mesh.msh method.members={members}")))?;
    measure(&Grid::new(16, 10)?, "mesh.refinement=0.9 method.members=20")?;
    measure(&grid, "mesh.file=fair/mesh.msh parallel.solver=petsc")
}
