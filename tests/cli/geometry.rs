//! Shapes: NUTS and EKI, in seepage and in DC.

use std::fs;

use crate::harness::{Site, difference, repository};

/// A cookbook's config as `NAME.toml`, with its data simulated into `NAME.csv` or `NAME.ohm`.
fn simulated(name: &str, plan: &str) -> Site {
    let (site, kind) = (Site::new(), &plan[plan.len() - 3..]);
    let text = fs::read_to_string(repository(&format!("configs/cookbook/{name}.toml"))).unwrap();
    site.write(&format!("{name}.toml"), &text.replace(&format!("../data/{plan}"), &format!("{name}.{kind}")));
    fs::copy(repository(&format!("configs/data/{plan}")), site.path(&format!("{name}.{kind}"))).unwrap();
    site.ok(1, &format!("forward {name}.toml --out truth"));
    fs::copy(site.path(&format!("truth/simulated.{kind}")), site.path(&format!("{name}.{kind}"))).unwrap();
    site
}

/// A parameter's mean and standard deviation.
fn moments(site: &Site, out: &str, name: &str) -> [f64; 2] {
    let values = site.dataset(out, &format!("ensemble/parameters/{name}")).0;
    let mean = values.iter().sum::<f64>() / values.len() as f64;
    [mean, (values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / values.len() as f64).sqrt()]
}

#[track_caller]
fn assert_found(site: &Site, out: &str, truths: &[(&str, f64)], widest: f64) {
    for (name, truth) in truths {
        let [mean, std] = moments(site, out, name);
        assert!((mean - truth).abs() < 3.5 * std && std < widest, "{name} is {mean} ± {std}");
    }
}

fn findings(site: &Site, out: &str) -> Vec<String> {
    let summary = site.summary(out);
    summary["diagnostics"].as_array().unwrap().iter().map(|finding| finding["kind"].as_str().unwrap().into()).collect()
}

#[test]
fn a_seam_is_found_with_the_same_bits_on_any_ranks_and_in_any_number_of_jobs() {
    let site = simulated("seam", "seam.csv");
    let invert =
        |steps| format!("invert seam.toml --set method={{kind='nuts',steps={steps},burn_in=200,samples=1600}}");
    let said = site.ok(1, &format!("{} --out whole", invert(600)));
    assert!(said.contains("moving mesh") && said.contains("multivariate ESS") && said.contains(" s/m "), "{said}");
    assert_found(&site, "whole", &[("depth_1", 3.8), ("depth_2", 5.8)], 0.7);

    site.ok(3, &format!("{} --out parts", invert(250)));
    site.ok(2, &format!("{} --out parts --resume", invert(600).replace(",burn_in=200", "")));
    for name in ["ensemble/parameters/depth_1", "ensemble/predicted", "summary/interface_probability", "chains/wrms"] {
        assert_eq!(site.dataset("parts", name), site.dataset("whole", name), "{name}");
    }
    // Each of the two interfaces crosses one layer of the mesh.
    assert!((site.dataset("whole", "summary/interface_probability").0.iter().sum::<f64>() - 2.0).abs() < 1e-9);
    let chains = &site.summary("whole")["chains"];
    assert!(
        chains["multivariate_ess"].as_f64().unwrap() > 100.0 && chains["minimum_ess"].as_f64().unwrap() > 8800.0,
        "{chains}"
    );
}

#[test]
fn a_cavity_is_found_by_nuts_and_by_eki() {
    let site = simulated("cavity", "cavity.csv");
    let truths = [("x", 1.1), ("z", -0.7), ("radius", 1.1)];
    let coarse = "invert cavity.toml --set mesh.refinement=0.5";
    site.ok(2, &format!("{coarse} --out nuts --set method={{kind='nuts',chains=2,steps=250,moving_mesh=true}}"));
    assert_found(&site, "nuts", &truths, 0.5);
    assert_eq!(site.summary("nuts")["zones"][1]["name"], "hole");
    site.ok(2, &format!("{coarse} --out eki --set method={{members=60,refined_members=12,reheat_spells=0}}"));
    assert_found(&site, "eki", &truths, 0.5);
}

#[test]
fn a_moving_mesh_finds_a_fault_and_a_fixed_one_agrees_to_part_of_a_cell() {
    let site = simulated("fault-nuts", "fault.ohm");
    let invert = "invert fault-nuts.toml --set mesh.refinement=0.4 --set prior.field.terms=2";
    for (out, moves) in [("moving", true), ("fixed", false)] {
        site.ok(2, &format!("{invert} --out {out} --set method={{kind='nuts',chains=2,steps=80,moving_mesh={moves}}}"));
        assert_eq!(site.summary(out)["chains"]["moving_mesh"], moves);
    }
    let truths = [("x", 24.0), ("left_depth", 7.0), ("right_depth", 5.0)];
    assert_found(&site, "moving", &truths, 1.0);
    for (name, _) in truths {
        let [moving, fixed] = ["moving", "fixed"].map(|out| moments(&site, out, name));
        let is_as_wide = (0.5..2.0).contains(&(fixed[1] / moving[1]));
        assert!((fixed[0] - moving[0]).abs() < 0.6 && is_as_wide, "{name}: {fixed:?} for {moving:?}");
    }
    assert!(
        difference(&site.dataset("moving", "summary/predicted").0, &site.dataset("fixed", "summary/predicted").0)
            < 0.02
    );
}

#[test]
fn a_mesh_that_cannot_follow_the_shape_stays_fixed_and_says_so() {
    let site = simulated("seam", "seam.csv");
    // The upper interface may pass the point where a head is read, and the data hardly say whether it does.
    let invert = "invert seam.toml --set prior.shape.depths=[[0.3,1.2],9] --set survey.error.absolute=10";
    site.ok(1, &format!("{invert} --out free --set method={{kind='nuts',steps=100}}"));
    assert!(findings(&site, "free").contains(&"fixed-mesh".into()));
    site.ok(1, &format!("{invert} --out forced --set method={{kind='nuts',steps=100,moving_mesh=true}}"));
    assert!(findings(&site, "forced").contains(&"inverted-cells".into()));
    let touching =
        "invert seam.toml --set prior.shape.depths=[0.75,[6,7]] --set method.moving_mesh=true --out touching";
    site.run(2, touching).assert_error(2, "method.moving_mesh: the mesh cannot follow the shape: it touches");
}

/// With no contrast the data say nothing, and a coarse mesh that moves would seem to place the circle.
#[test]
fn a_meshs_changing_error_is_not_taken_for_information() {
    let site = simulated("fault-nuts", "fault.ohm");
    site.ok(1, "forward fault-nuts.toml --out even --set model={resistivity=250,noise.relative=0.02}");
    let zones = "[{name='a',resistivity=[250,250]},{name='b',resistivity=[250,250]}]";
    let prior = format!("{{kind='geometry',zones={zones},shape={{kind='circle',x=[22,26],z=-6,radius=2.5}}}}");
    let settings = "--set survey.data=even/simulated.ohm --set mesh.refinement=0.3 --set method.steps=200";
    site.ok(2, &format!("invert fault-nuts.toml --out run {settings} --set prior={prior}"));
    assert_eq!(site.summary("run")["chains"]["obstacle"], "drifts");
    assert!((moments(&site, "run", "x")[1] * 12f64.sqrt() / 4.0 - 1.0).abs() < 0.12);
}

#[test]
fn calibration_scores_the_shape() {
    let site = simulated("seam", "seam.csv");
    let method = "--set method={kind='nuts',chains=2,steps=300} --set survey.error.relative=0.1";
    site.ok(2, &format!("calibrate seam.toml --out run --truths 12 {method}"));
    let report: serde_json::Value = serde_json::from_str(&site.read("run/calibration.json")).unwrap();
    assert!((0..2).all(|depth| report["parameters"][depth]["coverage"].as_f64().unwrap() > 0.6), "{report}");
}

#[test]
fn faults_of_the_set_up_are_named() {
    let site = simulated("seam", "seam.csv");
    for (setting, words) in [
        ("physics.heads.left=1", "physics.heads.left: has no meaning in 1D"),
        ("physics.heads.bottom=[0,0]", "physics.heads.bottom: has 2 heads for 31 sets"),
        ("physics.heads.top=[1,2]", "seam.csv:16: there is no such set"),
        ("domain={}", "domain.z: is the ground that the water seeps through"),
        ("domain.z=[-9,0]", "seam.csv:6: lies outside the domain"),
        ("method={kind='smooth'}", "method.kind: does not serve this physics"),
        ("method.chains=0", "method.chains: is 0"),
        ("prior.shape.depths=['deep']", "prior.shape.depths[0]"),
        ("prior.field.variance=0.9", "prior.field.variance: ends the series, as `terms` does"),
        ("prior.field.length=[1e-3]", "prior.field.length: is so short"),
    ] {
        site.run(1, &format!("invert seam.toml --out run --set {setting}")).assert_error(2, words);
    }
    site.run(1, "invert site.toml --out run --set method={kind='nuts'}")
        .assert_error(2, "prior.kind: must be \"geometry\"");
    assert!(!site.path("run").exists());
}
