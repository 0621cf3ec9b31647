use base64::prelude::{BASE64_STANDARD, Engine};

use crate::harness::{QUICK, Site, difference};

#[test]
fn the_block_is_found() {
    let site = Site::new();
    let log = site
        .ok(2, "invert site.toml --out run --set method.members=150 --set method.refine=none --set prior.smoothness=2");
    let summary = site.summary("run");
    // EKI alone, on a mesh whose error is above the noise, ends at 4.3 to 5.3 over six seeds. It starts at thousands.
    assert!(summary["converged"] == true && summary["wrms"].as_f64().unwrap() < 6.5, "{log}");
    let iterations = summary["iterations"].as_u64().unwrap() as usize;
    assert_eq!(summary["model_evaluations"], 150 * (iterations + 1) + 1);
    assert_eq!(log.lines().filter(|line| line.starts_with("iteration")).count(), iterations + 1);
    assert!(!log.contains('\u{1b}'), "a batch log has no progress bar");

    let [nodes, cells, probability] =
        ["mesh/nodes", "mesh/cells", "summary/zone_probability"].map(|name| site.dataset("run", name).0);
    let mean_in = |bounds: [[f64; 2]; 3]| {
        let centre = |cell: &[f64], axis| cell.iter().map(|&node| nodes[3 * node as usize + axis]).sum::<f64>() / 4.0;
        let inside = |cell: &[f64]| (0..3).all(|axis| (bounds[axis][0]..bounds[axis][1]).contains(&centre(cell, axis)));
        let values: Vec<f64> = cells
            .chunks(4)
            .zip(&probability[cells.len() / 4..])
            .filter(|(cell, _)| inside(cell))
            .map(|(_, &value)| value)
            .collect();
        values.iter().sum::<f64>() / values.len() as f64
    };
    assert!(mean_in([[3.5, 7.5], [3.0, 5.5], [-2.5, -1.3]]) > 0.7);
    assert!(mean_in([[9.5, 14.0], [0.0, 8.0], [-2.5, 0.0]]) < 0.1);
    assert!((summary["zones"][0]["resistivity"]["median"].as_f64().unwrap() / 200.0 - 1.0).abs() < 0.05);
}

#[test]
fn the_files_agree_with_each_other_and_with_the_forward_command() {
    let site = Site::new();
    site.ok(3, &format!("{QUICK} --out run --set prior.zones[1].name=<a&\"b>"));
    let names: Vec<String> = site.snapshot("run").into_keys().collect();
    let expected = "answers.csv answers.geojson chances.csv checkpoint.h5 config.toml interfaces.csv ohmen.log posterior.h5 posterior.vtu \
        readings.csv report.html summary.json";
    assert_eq!(names.join(" "), expected);
    let summary = site.summary("run");
    assert!(summary["iterations"] == 3 && summary["converged"] == false && summary["resumed_from"].is_null());

    let (models, shape) = site.dataset("run", "ensemble/log10_resistivity");
    let cells = site.dataset("run", "mesh/cells").1[0];
    assert_eq!(shape, [7, cells]);
    let across = |of: &dyn Fn(usize, f64) -> f64| -> Vec<f64> {
        (0..cells).map(|cell| models.chunks(cells).map(|model| of(cell, model[cell])).sum()).collect()
    };
    let mean = across(&|_, value| value / 7.0);
    let std: Vec<f64> = across(&|cell, value| (value - mean[cell]).powi(2) / 6.0).into_iter().map(f64::sqrt).collect();
    assert!(difference(&mean, &site.dataset("run", "summary/mean").0) < 1e-6);
    assert!(difference(&std, &site.dataset("run", "summary/std").0) < 1e-5);
    assert_eq!(site.dataset("run", "ensemble/zone").1, [7, cells]);
    assert_eq!(site.dataset("run", "ensemble/zone_resistivity").1, [7, 2]);
    assert_eq!(site.dataset("run", "ensemble/parameters/length_z").1, [7]);

    let [predicted, observed, sigma] =
        ["ensemble/predicted", "data/observed", "data/sigma"].map(|name| site.dataset("run", name).0);
    let squares = predicted
        .iter()
        .zip(observed.iter().zip(&sigma).cycle())
        .map(|(value, (observed, sigma))| ((value - observed) / sigma).powi(2));
    assert!(difference(&[squares.sum::<f64>() / predicted.len() as f64], &[summary["wrms"].as_f64().unwrap()]) < 1e-10);

    site.write(
        "last.txt",
        &models[6 * cells..].iter().map(|value| format!("{}\n", 10f64.powf(*value))).collect::<String>(),
    );
    site.ok(1, "forward run/config.toml --out last --set model.file=last.txt");
    assert!(difference(&predicted[6 * observed.len()..], &crate::commands::column(&site, "last", 4)) < 1e-5);

    let picture = site.read("run/posterior.vtu");
    assert!(picture.contains(r#"Name="probability_&lt;a&amp;&quot;b&gt;""#));
    let encoded =
        picture.lines().find(|line| line.contains(r#"Name="std""#)).unwrap().split(['>', '<']).nth(2).unwrap();
    let bytes = BASE64_STANDARD.decode(encoded).unwrap();
    let stored: Vec<f64> =
        bytes[8..].chunks(4).map(|bytes| f32::from_ne_bytes(bytes.try_into().unwrap()).into()).collect();
    assert!(difference(&std, &stored) < 1e-5);
}

#[test]
fn the_seed_alone_decides_the_answer() {
    let site = Site::new();
    let run = |ranks, name: &str, flags: &str| {
        site.ok(ranks, &format!("{QUICK} --set method.members=4 --out {name} {flags}"));
        [site.dataset(name, "ensemble/predicted").0, site.dataset(name, "summary/std").0].concat()
    };
    let alone = run(1, "one", "");
    assert!(run(2, "two", "") == alone && run(3, "three", "") == alone && run(5, "more-than-members", "") == alone);
    assert!(difference(&run(6, "mumps", "--set parallel.ranks_per_solve=3"), &alone) < 1e-8);
    assert!(
        difference(&run(2, "multigrid", "--set parallel.ranks_per_solve=2 --set parallel.solver=multigrid"), &alone)
            < 1e-7
    );
    assert!(difference(&run(1, "another-seed", "--set seed=2"), &alone) > 1e-3);
}

#[test]
fn an_ensemble_fills_the_ranks_and_its_config_gives_that_answer_on_any() {
    let site = Site::stored("2");
    site.edit("line.toml", |text| text.replace("members = 6\nrefined_members = 2\n", ""));
    let sizes = |out: &str| {
        let config: toml::Table = site.read(&format!("{out}/config.toml")).parse().unwrap();
        ["members", "refined_members"].map(|key| config["method"][key].as_integer().unwrap())
    };
    site.ok(3, "invert line.toml --out filled --fill-ranks --set method.max_iterations=1");
    site.ok(2, "invert line.toml --out filled --fill-ranks --set method.max_iterations=2 --resume");
    site.ok(1, "invert filled/config.toml --out alone");
    assert_eq!(sizes("filled"), [66, 48]);
    assert_eq!(site.dataset("filled", "summary/mean"), site.dataset("alone", "summary/mean"));

    let said = site.ok(1, "check line.toml --ranks 50 --fill-ranks --set method.members=70");
    assert!(said.contains("ensemble: 70 members") && said.contains("for 800\n"), "{said}");
    let said = site.ok(1, "check line.toml --ranks 50");
    assert!(said.contains("18 groups idle") && said.contains("refined_members = 50"), "{said}");
    assert!(site.ok(1, "check log.toml --fill-ranks").contains("keeps the config's sizes"));
}

#[test]
fn a_run_says_how_long_its_ranks_were_idle() {
    let site = Site::new();
    assert!(!site.ok(1, &format!("{QUICK} --out alone")).contains("idle"));
    assert!(site.ok(3, &format!("{QUICK} --out three --set method.members=2")).contains("idle: the 3 ranks spent"));
    let [alone, three] = ["alone", "three"].map(|out| site.summary(out)["idle_share"].as_f64().unwrap());
    assert!(alone == 0.0 && three > 0.0 && three < 1.0, "{alone} and {three}");
}

#[test]
fn a_binary_mesh_gives_the_answer_of_its_text() {
    let site = Site::new();
    let mut gmsh = site.program("gmsh");
    assert!(
        gmsh.args(["site.msh", "-save", "-bin", "-format", "msh41", "-o", "binary.msh"])
            .output()
            .unwrap()
            .status
            .success()
    );
    let [text, binary] = ["site", "binary"].map(|name| {
        site.ok(2, &format!("{QUICK} --out {name} --set mesh.file={name}.msh"));
        site.dataset(name, "ensemble/predicted").0
    });
    assert!(difference(&text, &binary) < 1e-9);
}

#[test]
fn members_that_cannot_be_solved_stop_the_run_with_the_cause() {
    let outcome = Site::new().run(2, &format!("{QUICK} --out run --set prior.zones[0].resistivity=[1e30,1e31]"));
    outcome.assert_error(1, "solves failed in iteration 0, for 7 members: the model holds a resistivity of 10^");
}
