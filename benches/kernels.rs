//! A factor, the potentials, a gradient and a Jacobian, each beside its operations at the core's peak:
//! `cargo bench --bench kernels -- [CONFIG]...`.

mod common;

use std::env;
use std::time::Instant;

use common::{Result, invert, number};
use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, Par};

/// Reheating takes the gradients.
const METHOD: &str = "--set=method={members=40,refined_members=2,reheat_spells=1,mesh_error='ignore'}";

/// Operations a second of the fastest of some products of matrices that fit in the cache.
fn peak() -> f64 {
    const ORDER: usize = 384;
    let (factor, mut product) = (Mat::<f64>::full(ORDER, ORDER, 0.5), Mat::zeros(ORDER, ORDER));
    let rate = |_| {
        let begun = Instant::now();
        matmul(&mut product, Accum::Add, &factor, &factor, 1.0, Par::Seq);
        2.0 * ORDER.pow(3) as f64 / begun.elapsed().as_secs_f64()
    };
    (0..100).map(rate).fold(0.0, f64::max)
}

fn main() -> Result<()> {
    let mut configs: Vec<String> = env::args().skip(1).filter(|argument| argument != "--bench").collect();
    if configs.is_empty() {
        configs.extend(["configs/cookbook/fault.toml".into(), "configs/block.toml".into()]);
    }
    for config in configs {
        let (summary, peak) = (invert(&[config.clone(), METHOD.into()])?, peak());
        println!(
            "{config}: {} cells, {} readings; peak {:.0} GFLOP/s",
            summary["cells"],
            summary["readings"],
            peak / 1e9
        );
        for kernel in ["factor", "potentials", "gradient", "jacobian"] {
            let [calls, seconds, operations] =
                ["calls", "seconds", "operations"].map(|key| number(&summary["kernels"][kernel][key]));
            let [ms, at_peak] = [seconds, operations / peak].map(|seconds| 1e3 * seconds / calls);
            let megaflop = operations / calls / 1e6;
            println!(
                "{kernel:<11}{ms:>7.2} ms{megaflop:>8.1} MFLOP{at_peak:>7.2} ms at peak{:>4.0}%",
                100.0 * at_peak / ms
            );
        }
    }
    Ok(())
}
