//! The time of direct sequential simulation, against the cells: `cargo bench --bench simulation`.

mod common;
mod even;

use std::fs;

use common::{Result, invert, number};

fn main() -> Result<()> {
    let folder = tempfile::tempdir()?;
    let [mesh, logs] = ["even.msh", "logs.csv"].map(|name| folder.path().join(name));
    let rows: String = (1..60).map(|depth| format!("15,{depth},{}\n", 100.0 + 60.0 * f64::from(depth).sin())).collect();
    fs::write(&logs, format!("x,depth,resistivity\n{rows}"))?;
    println!("    cells  µs a cell: the path, once  each realisation");
    for cells in [10_000, 100_000, 1_000_000] {
        fs::write(&mesh, even::mesh(cells)?)?;
        let seconds = |members: usize| -> Result<f64> {
            let settings = [
                format!("mesh={{file={mesh:?}}}"),
                "domain={x=[-68,130],z=[-66,0]}".into(),
                format!("method={{kind='geostatistical',members={members},max_iterations=0}}"),
                format!("prior={{kind='variogram',range=[40,10],boreholes={logs:?}}}"),
            ];
            let arguments = ["configs/line.toml".into()].into_iter().chain(settings.map(|key| format!("--set={key}")));
            Ok(number(&invert(&arguments.collect::<Vec<_>>())?["seconds_by_phase"]["prior"]))
        };
        // Enough that their time stands out from the scatter in that of the path.
        let more = 10_000_000 / cells + 90;
        let (few, many) = (seconds(2)?, seconds(2 + more)?);
        let each = (many - few) / more as f64;
        let [path, each] = [few - 2.0 * each, each].map(|seconds| 1e6 * seconds / cells as f64);
        println!("{cells:9} {path:26.1} {each:17.3}");
    }
    Ok(())
}
