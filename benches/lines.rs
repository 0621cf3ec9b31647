//! Time and memory along ever longer roll-along lines: `cargo bench --bench lines`.

mod common;

use std::fmt::Write;
use std::fs;
use std::path::Path;

use common::{Result, invert, number, ohmen};

const CONFIG: &str = r#"
survey = { data = "truth/simulated.ohm", error = { relative = 0.03, absolute = 0.001 } }
model = { resistivity = 200, bodies = [{ shape = "box", x = [20, 30], z = [-5, -2], resistivity = 20 }] }
prior.zones = [{ name = "host", resistivity = [100, 400], background = true }, { name = "body", resistivity = [5, 50] }]
"#;

/// Simulates dipole-dipole readings with up to eight gaps between the dipoles, on electrodes 2 m apart.
fn survey(folder: &Path, electrodes: usize) -> Result<String> {
    let mut plan = format!("{electrodes}\n# x z\n");
    (0..electrodes).try_for_each(|index| writeln!(plan, "{} 0", 2 * index))?;
    let readings = (1..electrodes).flat_map(|a| (a + 2..electrodes.min(a + 10)).map(move |m| (a, m)));
    writeln!(plan, "{}\n# a b m n", readings.clone().count())?;
    readings.into_iter().try_for_each(|(a, m)| writeln!(plan, "{a} {} {m} {}", a + 1, m + 1))?;
    let (config, planned) = (folder.join("site.toml"), folder.join("plan.ohm"));
    fs::write(&planned, plan)?;
    fs::write(&config, CONFIG)?;
    let config = config.display().to_string();
    ohmen("forward", &folder.join("truth"), &[config.clone(), format!("--set=survey.data={}", planned.display())])?;
    Ok(config)
}

/// The seconds of a run's arithmetic, the models that it solved, its MiB, its cells and its iterations.
fn measure(config: &str, method: &str) -> Result<[f64; 5]> {
    let summary = invert(&[config.into(), format!("--set=method={{{method}}}")])?;
    let phases = ["prior", "assembly", "factorisation", "solve", "sensitivity", "update"];
    let seconds = phases.iter().map(|&phase| number(&summary["seconds_by_phase"][phase])).sum();
    let [models, bytes, cells, iterations] =
        ["model_evaluations", "peak_memory_bytes", "cells", "iterations"].map(|key| number(&summary[key]));
    Ok([seconds, models, bytes / f64::from(1 << 20), cells, iterations])
}

fn main() -> Result<()> {
    let mut all = Vec::new();
    for electrodes in [48, 144, 480, 1440] {
        let folder = tempfile::tempdir()?;
        let config = survey(folder.path(), electrodes)?;
        let eki = measure(&config, "members=40,max_iterations=1,refine='none'")?;
        let smooth = measure(&config, "kind='smooth',max_iterations=1")?;
        let refined = measure(&config, "members=40,refined_members=2,mesh_error='ignore'")?;
        let (per_model, of_eki) = (eki[0] / eki[1], 40.0 * refined[4]);
        let costs = [
            ("a model", [per_model, eki[2]]),
            ("a smooth iteration", [smooth[0], smooth[2]]),
            ("a refinement's solve", [(refined[0] - of_eki * per_model) / (refined[1] - of_eki), refined[2]]),
        ];
        all.push(costs);
        // Against the line that is a tenth as long.
        let shorter = all.len().checked_sub(3).map(|index| all[index]);
        for (index, (name, [seconds, memory])) in costs.into_iter().enumerate() {
            let ratios = shorter.map(|shorter| shorter[index].1).map(|[before, held]| {
                format!("; {:.1} and {:.1} times those of a tenth", seconds / before, memory / held)
            });
            let (cells, ms, ratios) = (eki[3], 1e3 * seconds, ratios.unwrap_or_default());
            println!("{electrodes:>4} electrodes {cells:>6} cells, {name:<20} {ms:>7.1} ms {memory:>5.0} MiB{ratios}");
        }
    }
    Ok(())
}
