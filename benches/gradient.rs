//! One gradient for field and shape on a moving mesh, by nodes and by terms: `cargo bench --bench gradient`.

mod common;

use std::fs;

use common::{Result, invert, number, ohmen};

const FORWARD: [&str; 3] = ["assembly", "factorisation", "solve"];

/// Prints a row, from the difference between a long run and a short one, which have the same start.
fn measure(name: &str, settings: &[String], steps: usize) -> Result<()> {
    let run = |steps: usize| {
        let method =
            format!("method={{kind='nuts',chains=1,steps={steps},burn_in=8,samples=16,max_depth=3,moving_mesh=true}}");
        let settings = settings.iter().chain([&method]).map(|setting| format!("--set={setting}"));
        invert(&[format!("configs/cookbook/{name}.toml")].into_iter().chain(settings).collect::<Vec<_>>())
    };
    let (short, long) = (run(16)?, run(16 + steps)?);
    let gradients = number(&long["model_evaluations"]) - number(&short["model_evaluations"]);
    let each = |phase: &str| {
        (number(&long["seconds_by_phase"][phase]) - number(&short["seconds_by_phase"][phase])) / gradients
    };
    let (forward, cells) = (FORWARD.map(each).iter().sum::<f64>(), number(&long["cells"]));
    let total = forward + each("sensitivity") + each("prior");
    println!(
        "{name:<11} {cells:>6} cells {:>4} unknowns {:>7.2} ms {:>5.2} µs a cell {:>5.2} times the solve",
        number(&long["chains"]["normals"]),
        1e3 * total,
        1e6 * total / cells,
        total / forward
    );
    Ok(())
}

fn main() -> Result<()> {
    let truth = tempfile::tempdir()?;
    let (plan, data) = (truth.path().join("plan.csv"), truth.path().join("simulated.csv"));
    // One set of heads, so that the runs find their starts quickly. More sets take no more solves.
    fs::write(&plan, fs::read_to_string("configs/data/cavity.csv")?.lines().take(31).collect::<Vec<_>>().join("\n"))?;
    let planned = [format!("--set=survey.data={}", plan.display()), "--set=model.noise.relative=0.02".into()];
    ohmen("forward", truth.path(), &[&["configs/cookbook/cavity.toml".into()], &planned[..]].concat())?;
    let data = format!("survey.data={}", data.display());
    for refinement in [1, 2, 4, 8] {
        measure(
            "cavity",
            &[data.clone(), format!("mesh.refinement={refinement}")],
            1600 / (refinement * refinement) + 20,
        )?;
    }
    for terms in [10, 100] {
        measure(
            "cavity",
            &[data.clone(), "mesh.refinement=2".into(), format!("prior.field={{length=[1,1],terms={terms}}}")],
            400,
        )?;
    }
    [0.5, 1.0, 2.0]
        .iter()
        .try_for_each(|refinement| measure("fault-nuts", &[format!("mesh.refinement={refinement}")], 150))
}
