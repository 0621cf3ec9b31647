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

fn main() -> Result<()> {
    let methods = [
        ("a model", "{members=100,max_iterations=1,refine='none'}"),
        ("a smooth iteration", "{kind='smooth',max_iterations=1}"),
    ];
    let mut shortest = Vec::new();
    for electrodes in [48, 160, 480] {
        let folder = tempfile::tempdir()?;
        let config = survey(folder.path(), electrodes)?;
        for (index, (name, method)) in methods.into_iter().enumerate() {
            let summary = invert(&[config.clone(), format!("--set=method={method}")])?;
            let phases = ["prior", "assembly", "factorisation", "solve", "sensitivity", "update"];
            let seconds: f64 = phases.iter().map(|&phase| number(&summary["seconds_by_phase"][phase])).sum();
            let count = if index == 0 { number(&summary["model_evaluations"]) } else { 1.0 };
            let costs = [1e3 * seconds / count, number(&summary["peak_memory_bytes"]) / f64::from(1 << 20)];
            shortest.extend((shortest.len() == index).then_some(costs));
            let [time, memory] =
                [0, 1].map(|cost| format!("{:>8.1} ({:>5.1} times)", costs[cost], costs[cost] / shortest[index][cost]));
            println!(
                "{electrodes:>3} electrodes {:>6} cells, {name:<18} {time} ms {memory} MiB",
                number(&summary["cells"])
            );
        }
    }
    Ok(())
}
