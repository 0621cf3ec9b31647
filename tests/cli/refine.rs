//! The refinement, and the commands that test a prior and its error bars, on a short line.

use std::fs;

use crate::commands::column;
use crate::harness::{Site, difference, repository};

const SMALL: &str = "line.toml --set method.members=40";

fn line() -> Site {
    let site = Site::new();
    fs::copy(repository("configs/data/line.ohm"), site.path("line.ohm")).unwrap();
    site.write("line.toml", &fs::read_to_string(repository("configs/line.toml")).unwrap().replace("data/", ""));
    site
}

fn findings(site: &Site, out: &str) -> Vec<String> {
    let all = site.summary(out)["diagnostics"].as_array().unwrap().clone();
    all.iter().map(|finding| finding["kind"].as_str().unwrap().to_owned()).collect()
}

#[test]
fn refined_members_fit_and_hold_the_truth_where_eki_collapses() {
    let site = line();
    site.ok(1, &format!("invert {SMALL} --out plain --set method.refine=none"));
    assert!(findings(&site, "plain").contains(&"collapsed".into()));

    site.ok(2, &format!("invert {SMALL} --out run --set method.refined_members=20"));
    let summary = site.summary("run");
    assert!(
        summary["converged"] == true && summary["members"] == 20 && summary["wrms"].as_f64().unwrap() < 1.6,
        "{summary}"
    );
    assert!(findings(&site, "run").is_empty(), "{summary}");
    for (zone, truth) in [(0, 200.0), (1, 30.0)] {
        let [p05, p95] = ["p05", "p95"].map(|end| summary["zones"][zone]["resistivity"][end].as_f64().unwrap());
        assert!(p05 < 1.02 * truth && truth < 1.02 * p95, "{summary}");
    }

    // The data narrow the prior under the line, and not far beside it.
    let [nodes, cells, narrowing] =
        ["mesh/nodes", "mesh/cells", "summary/narrowing"].map(|name| site.dataset("run", name).0);
    let near = |x: f64, z: f64| {
        let is_near = |cell: &[f64]| (nodes[2 * cell[0] as usize] - x).hypot(nodes[2 * cell[0] as usize + 1] - z) < 1.5;
        let values: Vec<f64> =
            cells.chunks(3).zip(&narrowing).filter(|(cell, _)| is_near(cell)).map(|(_, &value)| value).collect();
        values.iter().sum::<f64>() / values.len() as f64
    };
    assert!(near(23.0, 0.0) > 0.75 && near(-3.0, -9.0) < 0.5, "{} {}", near(23.0, 0.0), near(-3.0, -9.0));

    // A stored member is the sharp model that its data belong to, less their correction.
    let [models, predicted, correction] =
        ["log10_resistivity", "predicted", "correction"].map(|name| site.dataset("run", &format!("ensemble/{name}")).0);
    let predicted: Vec<f64> = predicted.iter().zip(correction).map(|(whole, correction)| whole - correction).collect();
    site.write(
        "first.txt",
        &models[..narrowing.len()].iter().map(|value| format!("{}\n", 10f64.powf(*value))).collect::<String>(),
    );
    site.ok(1, &format!("mesh {SMALL} --out mesh"));
    site.write("first.toml", "survey.data = 'line.ohm'\nmesh.file = 'mesh/mesh.msh'\nmodel.file = 'first.txt'");
    site.ok(1, "forward first.toml --out first");
    let exact = column(&site, "first", 4);
    assert!(difference(&exact, &predicted[..exact.len()]) < 1e-5);
}

/// Nine truths give 27 intervals. Sound ones miss more than six of those once in seventy times.
#[test]
#[ignore = "takes over a minute"]
fn by_default_intervals_hold_simple_bodies_and_are_not_wide() {
    let site = line();
    let log = site.ok(2, "calibrate line.toml --out run --bodies --truths 9 --set method={} --set mesh={}");
    let report: serde_json::Value = serde_json::from_str(&site.read("run/calibration.json")).unwrap();
    let [host, clay, share] = [&report["zones"][0], &report["zones"][1], &report["shares"][0]]
        .map(|score| ["coverage", "width"].map(|key| score[key].as_f64().unwrap()));
    assert!((9.0 * (host[0] + clay[0] + share[0])).round() >= 21.0, "{log}");
    // Their priors span a factor of 3.7.
    assert!(host[1] < 1.1 && clay[1] < 3.0 && log.contains("too few to judge"), "{log}");
}

#[test]
fn data_that_the_zones_cannot_fit_are_tried_on_rougher_ground() {
    let site = line();
    let run = |out: &str, errors: &str| {
        site.ok(
            2,
            &format!("invert {SMALL} --out {out} --set method.refined_members=6 --set survey.error.relative={errors}"),
        );
        let smoothness = site.dataset(out, "ensemble/parameters/smoothness").0;
        (site.summary(out)["roughened"].is_number(), smoothness.iter().sum::<f64>() / 6.0)
    };
    let (fitting, poor) = (run("fitting", "0.03"), run("poor", "0.01"));
    assert!(!fitting.0 && poor.0 && poor.1 < 2.0 && fitting.1 > 2.0, "{fitting:?} {poor:?}");
}

#[test]
fn the_refined_answer_is_the_same_on_any_ranks_and_nodes_and_across_jobs() {
    let site = line();
    let run = format!("invert {SMALL} --set method.refined_members=4 --set method.mesh_error=include");
    let answer =
        |out| ["ensemble/predicted", "summary/narrowing", "data/mesh_error"].map(|name| site.dataset(out, name));
    site.ok(1, &format!("{run} --out one"));
    site.ok(5, &format!("{run} --out five"));
    assert!(answer("one") == answer("five"));
    let spread = site.run_on_two_nodes(&format!("{run} --out nodes"));
    assert_eq!(spread.status, 0, "{}", spread.stderr);
    assert!(answer("one") == answer("nodes"));
    assert_eq!(site.summary("one")["answers"], site.summary("nodes")["answers"]);

    let before_last = site.summary("one")["iterations"].as_u64().unwrap() - 1;
    site.ok(2, &format!("{run} --out parts --set method.max_iterations={before_last}"));
    assert!(site.summary("parts")["converged"] == false && site.summary("parts")["members"] == 40);
    // EKI's last iteration, and then one step of a member for each rank.
    let job = |ranks| site.run(ranks, &format!("{run} --out parts --resume --walltime 00:00:00")).status;
    assert_eq!([job(3), job(2)], [75, 75]);
    site.ok(3, &format!("{run} --out parts --resume"));
    assert!(answer("one") == answer("parts"));
    assert!(site.ok(1, &format!("{run} --out parts --resume")).contains("nothing is left"));
}

/// Another solver rounds otherwise, and many steps magnify that. So the two take single steps from one checkpoint.
#[test]
fn a_group_refines_a_volume_as_one_rank_does() {
    // This toy mesh errs by 70 times the data's errors, which no correction can follow.
    const UNCORRECTED: &str = "--set method.follow_interfaces=false";
    let site = Site::stored("2");
    let step = |ranks, out: &str| {
        let layout = format!("--set parallel.ranks_per_solve={ranks} {UNCORRECTED}");
        let outcome = site.run(ranks, &format!("invert grid.toml --out {out} --resume --walltime 00:00:00 {layout}"));
        assert_eq!(outcome.status, 75, "{}", outcome.stderr);
        outcome.stdout
    };
    let state = |out: &str, name: &str| site.array(&format!("{out}/checkpoint.h5"), &format!("state/{name}")).0;
    let assert_same_step = || {
        step(2, "group");
        for name in ["refined", "predicted"] {
            let gap = difference(&state("alone", name), &state("group", name));
            assert!(gap < 1e-4, "{name}: {gap}");
        }
    };
    while !step(1, "alone").contains("\nround 1 ") {}
    let before = state("alone", "refined");
    site.copy("alone", "group");
    step(1, "alone");
    assert!(difference(&before, &state("alone", "refined")) > 1e-2);
    assert_same_step();

    // The first member's count of reheats to come. Its chain takes gradients, where a descent takes Jacobians.
    while state("alone", "courses")[6] > 0.0 {
        site.copy("alone", "group");
        step(1, "alone");
    }
    assert_same_step();
    site.ok(2, &format!("invert grid.toml --out group --resume --set parallel.ranks_per_solve=2 {UNCORRECTED}"));
    let summary = site.summary("group");
    assert!(summary["converged"] == true && summary["wrms"].as_f64().unwrap() < 2.5, "{summary}");
}

#[test]
fn a_group_corrects_its_members_and_leaves_less_of_the_meshs_error() {
    let site = Site::stored("2");
    let run = "invert grid.toml --set parallel.ranks_per_solve=2 --set method.reheat_spells=0 --set mesh.refinement=0.5 \
        --set survey.error={relative=0.05,absolute=0.05}";
    let [corrected, plain] = [true, false].map(|follows| {
        site.ok(2, &format!("{run} --out {follows} --set method.follow_interfaces={follows}"));
        site.summary(&follows.to_string())["mesh_error"].as_f64().unwrap()
    });
    assert!(corrected < 0.7 * plain, "{corrected} and {plain}");
    assert!(site.dataset("true", "ensemble/correction").0.iter().any(|&part| part != 0.0));
}

#[test]
fn a_zone_that_is_not_there_is_not_found() {
    let site = line();
    site.edit("line.toml", |text| {
        text.replace(
            "  { name = \"clay\"",
            "  { name = \"silt\", resistivity = [70.0, 90.0], optional = true },\n  { name = \"clay\"",
        )
    });
    let log = site.run(2, &format!("invert {SMALL} --out run --set method.refined_members=16")).stderr;
    assert!(log.contains("zone silt is not likely anywhere") && !log.contains("zone clay is not likely"), "{log}");
}

#[test]
fn prior_says_whether_its_draws_cover_the_data() {
    let site = line();
    assert!(site.ok(3, &format!("prior {SMALL} --out draws")).contains("cover the data"));
    assert_eq!(
        site.snapshot("draws").into_keys().collect::<Vec<_>>(),
        ["prior.csv", "prior.h5", "prior.html", "prior.vtu"]
    );
    assert!(site.read("draws/prior.vtu").contains("draw_7"));

    let high = site.run(
        1,
        &format!(
            "prior {SMALL} --out draws --set \
        prior.zones[0].resistivity=[9e3,1e4] --set prior.zones[1].resistivity=[2e4,3e4]"
        ),
    );
    assert!(high.status == 0 && high.stderr.contains("100% of the readings lie outside"), "{}", high.stderr);
    site.run(2, "prior line.toml --out draws --set method={kind='smooth'}").assert_error(2, "has no prior");
}

#[test]
fn calibrate_tells_sound_error_bars_from_narrow_ones() {
    let site = line();
    let calibrate = |flags: &str| {
        site.ok(2, &format!("calibrate {SMALL} --out run --truths 6 --set prior.share_spread=0 {flags}"));
        let report: serde_json::Value = serde_json::from_str(&site.read("run/calibration.json")).unwrap();
        assert_eq!(report["truths"], 6);
        report["coverage"].as_f64().unwrap()
    };
    assert!(
        calibrate("--set method.refined_members=19 --set method.reheat_spells=0") > 0.6
            && calibrate("--set method.refine=none") < 0.5
    );
}
