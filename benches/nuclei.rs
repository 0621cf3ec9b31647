//! One update of the Gaussian process, against building it afresh: `cargo bench --bench nuclei`.
//!
//! It has 100 nuclei, on 40,898 cells: the first even mesh with as many as 201 × 201.

mod common;

use common::{Result, invert, number, ohmen};

const CONFIG: &str = "configs/cookbook/regression.toml";

fn main() -> Result<()> {
    let truth = tempfile::tempdir()?;
    ohmen("forward", truth.path(), &[CONFIG.into()])?;
    // Each chain's start is built afresh, and every later model is an update.
    let run = |chains: usize, steps: usize| -> Result<[f64; 3]> {
        let settings = [
            format!("survey.data={}", truth.path().join("simulated.csv").display()),
            format!("method={{kind='trans-d',temperatures={chains},cold_chains=1,steps={steps},samples=16}}"),
            // An informed step moves many nuclei at once.
            "method.moves=random-walk".into(),
            "prior={kind='gp-nuclei',resistivity=[1,400],nuclei=[100,101],length=[400,400]}".into(),
            "mesh.refinement=1.12".into(),
        ];
        let arguments: Vec<String> =
            [CONFIG.into()].into_iter().chain(settings.map(|key| format!("--set={key}"))).collect();
        let summary = invert(&arguments)?;
        let updates = number(&summary["model_evaluations"]) - 1.0 - chains as f64;
        Ok([chains as f64, updates, number(&summary["seconds_by_phase"]["prior"])])
    };
    let ([few, long, first], [many, short, second]) = (run(1, 3000)?, run(60, 16)?);
    let determinant = few * short - many * long;
    let (fresh, update) = ((first * short - second * long) / determinant, (few * second - many * first) / determinant);
    println!("update {:.2} ms, afresh {:.1} ms: {:.0} times as long", 1e3 * update, 1e3 * fresh, fresh / update);
    Ok(())
}
