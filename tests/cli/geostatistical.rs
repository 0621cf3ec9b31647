//! The variogram prior, in the sandbox.

use std::fs;

use crate::harness::{Site, repository};

const QUICK: &str = "invert site.toml --set mesh.refinement=0.4";

fn site() -> Site {
    let site = Site::new();
    for name in ["sandbox.ohm", "sandbox-logs.csv"] {
        fs::copy(repository(&format!("configs/data/{name}")), site.path(name)).unwrap();
    }
    site.write(
        "site.toml",
        &fs::read_to_string(repository("configs/cookbook/sandbox.toml")).unwrap().replace("../data/", ""),
    );
    site
}

/// For each row of a log of x, z and resistivity: the cell that holds it, and its log10 resistivity.
fn in_cells(site: &Site, out: &str, log: &str) -> Vec<(usize, f64)> {
    let (nodes, cells) = (site.dataset(out, "mesh/nodes").0, site.dataset(out, "mesh/cells").0);
    let row = |line: &str| {
        let row: Vec<f64> = line.split(',').map(|cell| cell.parse().unwrap()).collect();
        let holds = |cell: &[f64]| {
            let corner = |index: usize| [0, 1].map(|axis| nodes[2 * cell[index % 3] as usize + axis] - row[axis]);
            let turns = [0, 1, 2]
                .map(|index| corner(index)[0] * corner(index + 1)[1] - corner(index)[1] * corner(index + 1)[0]);
            turns.iter().all(|&turn| turn >= 0.0) || turns.iter().all(|&turn| turn <= 0.0)
        };
        (cells.chunks(3).position(holds).unwrap(), row[2].log10())
    };
    log.lines().skip(1).map(row).collect()
}

#[track_caller]
fn assert_honours_logs(site: &Site, out: &str) {
    let (logs, (models, shape)) =
        (in_cells(site, out, &site.read("sandbox-logs.csv")), site.dataset(out, "ensemble/log10_resistivity"));
    for (cell, _) in &logs {
        let shared: Vec<f64> = logs.iter().filter(|log| log.0 == *cell).map(|log| log.1).collect();
        let mean = shared.iter().sum::<f64>() / shared.len() as f64;
        assert!(models.chunks(shape[1]).all(|model| (model[*cell] - mean).abs() < 1e-6));
    }
}

#[test]
fn the_sandbox_reaches_the_papers_similarity_and_is_not_called_a_posterior() {
    let site = site();
    let outcome = site.run(2, "invert site.toml --out run --set method.max_iterations=5");
    assert!(outcome.status == 0 && outcome.stderr.contains("not a posterior"), "{}", outcome.stderr);
    let summary = site.summary("run");
    assert!(
        summary["similarity"].as_f64().unwrap() > 0.99 && summary["history"][0]["similarity"].as_f64().unwrap() < 0.98
    );
    assert_honours_logs(&site, "run");
    assert!(site.read("run/posterior.vtu").contains("std_not_a_posterior"));

    let (best, models) = (site.dataset("run", "summary/best").0, site.dataset("run", "ensemble/log10_resistivity").0);
    assert!(
        models.chunks(best.len()).any(|model| model.iter().zip(&best).all(|(one, other)| (one - other).abs() < 1e-6))
    );
    assert!(site.dataset("run", "summary/local_similarity").0.iter().all(|local| (0.9..=1.0).contains(local)));
    // The 15th reading is a Wenner array, whose median depth is 0.519 spacings.
    let place = &site.dataset("run", "data/place").0[2 * 14..][..2];
    assert!((place[0] - 0.465).abs() < 0.005 && (place[1] / 0.03 + 0.519).abs() < 0.08, "{place:?}");
}

#[test]
fn the_loop_gives_the_same_bits_on_any_ranks_and_after_a_resume_and_stops_on_either_target() {
    let site = site();
    let run = format!("{QUICK} --set method.members=7 --resume");
    site.ok(1, &format!("{run} --set method.max_iterations=3 --out whole"));
    site.ok(2, &format!("{run} --set method.max_iterations=1 --out parts"));
    site.ok(3, &format!("{run} --set method.max_iterations=3 --out parts"));
    for name in ["ensemble/predicted", "summary/best", "summary/local_similarity"] {
        assert_eq!(site.dataset("parts", name), site.dataset("whole", name));
    }
    for (key, target) in [("similarity", 0.98), ("wrms", 400.0)] {
        site.ok(1, &format!("{run} --set method.target_{key}={target} --out {key}"));
        assert!(site.summary(key)["converged"] == true && site.summary(key)["iterations"].as_u64().unwrap() < 9);
    }
}

#[test]
fn eki_fits_the_data_and_honours_the_logs() {
    let site = site();
    site.ok(2, &format!("{QUICK} --out run --set method={{members=40,refined_members=2,reheat_spells=1}} --set survey.error.relative=0.03"));
    assert!(
        site.summary("run")["wrms"].as_f64().unwrap() < 1.5
            && site.summary("run")["mesh_error"].as_f64().unwrap() > 0.0
    );
    assert_honours_logs(&site, "run");
}

#[test]
fn what_the_logs_cannot_give_is_named_or_taken_from_a_smooth_result() {
    let site = site();
    site.edit("site.toml", |text| text.replace("range = ", "# "));
    let run = format!("{QUICK} --set method.members=2 --set method.max_iterations=0 --force --out run");
    let outcome = site.run(1, &run);
    assert!(
        outcome.stdout.contains("the vertical range is")
            && outcome.stderr.contains("nothing gives the horizontal range"),
        "{}",
        outcome.stderr
    );

    site.ok(1, &format!("{run} --set prior.model=gaussian"));
    assert!(site.read("run/config.toml").contains("nugget = 0.02"));
    site.run(1, &format!("{run} --set prior.dip=60")).assert_error(2, "prior.range: is needed");

    site.edit("site.toml", |text| text.replace("boreholes = ", "# "));
    site.run(1, &run).assert_error(2, "prior: has no histogram");
    site.run(2, &format!("{run} --set prior.smooth=first")).assert_error(2, "holds no result");
    site.ok(1, &format!("{QUICK} --out first --set method={{kind='smooth'}} --set prior.smooth=first"));
    let log = site.ok(2, &format!("{run} --set prior.smooth=first"));
    assert!(
        log.contains("values of prior.smooth")
            && log.contains("the horizontal range is")
            && site.read("run/config.toml").contains("range = [")
    );

    for (row, words) in [
        ("0.3,-0.5,50", ":28: this point has z = -0.5000, outside the domain"),
        ("0.3,0.1,50", ":28: this point lies above the ground"),
        ("0.305,-0.007,50", ":28: this point repeats that of line 2"),
    ] {
        site.write("bad.csv", &format!("{}{row}\n", site.read("sandbox-logs.csv")));
        site.run(2, &format!("{run} --set prior.boreholes=bad.csv")).assert_error(2, words);
    }
}

#[test]
fn it_runs_in_3d_in_groups_and_under_topography() {
    let site = Site::new();
    let method = "--set method={kind='geostatistical',members=12,max_iterations=3}";
    site.write("sample.txt", "20\n60\n100\n110\n120\n150\n");
    let prior = "--set prior={kind='variogram',range=[8,6,3],azimuth=30,histogram='sample.txt'}";
    site.ok(2, &format!("invert site.toml --out volume {method} {prior} --set parallel.ranks_per_solve=2"));
    let history = &site.summary("volume")["history"];
    assert!(history[3]["wrms"].as_f64().unwrap() < 0.5 * history[0]["wrms"].as_f64().unwrap(), "{history}");

    let site = self::site();
    let slope: String =
        (0..31).map(|index| format!("{},{}\n", 0.03 * f64::from(index), 5.0 + 0.01 * f64::from(index))).collect();
    site.write("slope.csv", &format!("x,z\n{slope}"));
    site.write("depths.csv", &site.read("sandbox-logs.csv").replace(",-", ",").replace(",z,", ",depth,"));
    let settings = "--set survey.electrodes=slope.csv --set domain.z=[4.8,5.3] --set prior.boreholes=depths.csv";
    site.ok(1, &format!("{QUICK} --out slope {method} {settings} --set prior.follow_ground=true"));
    assert!(site.summary("slope")["similarity"].as_f64().unwrap() > 0.97);
    let (cell, value) = in_cells(&site, "slope", &format!("\n0.605,{},30", 5.0 + 0.605 / 3.0 - 0.049))[0];
    assert!(
        site.dataset("slope", "summary/std").0[cell] < 1e-6
            && (site.dataset("slope", "summary/mean").0[cell] - value).abs() < 0.3
    );
}

#[test]
#[ignore = "it takes minutes"]
fn the_methods_at_withheld_boreholes() {
    let (site, withheld) = (site(), fs::read_to_string(repository("configs/data/sandbox-withheld.csv")).unwrap());
    println!();
    for method in ["max_iterations=5", "max_iterations=100", "kind='smooth'", "kind='eki'"] {
        let kind = if method.starts_with("kind") { "" } else { "kind='geostatistical'," };
        site.ok(2, &format!("invert site.toml --out run --force --set method={{{kind}{method}}}"));
        let (summary, mean, logs) =
            (site.summary("run"), site.dataset("run", "summary/mean").0, in_cells(&site, "run", &withheld));
        let error =
            (logs.iter().map(|&(cell, value)| (mean[cell] - value).powi(2)).sum::<f64>() / logs.len() as f64).sqrt();
        println!("{method}: similarity {}, WRMS {}, error {error:.3}", summary["similarity"], summary["wrms"]);
        assert!(error < 0.25);
    }
}
