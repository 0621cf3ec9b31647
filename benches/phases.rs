//! Splits the time per model into its phases: `cargo bench --bench phases -- [CONFIG [--set KEY=VALUE]...]`.
//!
//! It runs two iterations.

mod common;

use std::env;

use common::{Result, invert, number};

fn main() -> Result<()> {
    let mut arguments: Vec<String> = env::args().skip(1).filter(|argument| argument != "--bench").collect();
    if arguments.is_empty() {
        arguments.push("configs/block.toml".into());
    }
    arguments.push("--set=method.max_iterations=2".into());
    let summary = invert(&arguments)?;
    let (total, models) = (number(&summary["seconds"]), number(&summary["model_evaluations"]));
    println!("{}: {} cells, {} readings, {models} models", arguments[0], summary["cells"], summary["readings"]);
    let row = |name: &str, seconds: f64| {
        println!("{name:<14}{:>9.2} ms{:>7.1}%", 1e3 * seconds / models, 100.0 * seconds / total)
    };
    let mut rest = total;
    for phase in ["prior", "assembly", "factorisation", "solve", "sensitivity", "update", "checkpoint", "output"] {
        let seconds = number(&summary["seconds_by_phase"][phase]);
        row(phase, seconds);
        rest -= seconds;
    }
    row("set-up", rest);
    row("all", total);
    println!("peak memory: {:.0} MiB", number(&summary["peak_memory_bytes"]) / f64::from(1 << 20));
    Ok(())
}
