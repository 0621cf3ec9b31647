//! Choosing zones: `ohmen init` proposes them, and `ohmen compare` judges them.

use crate::harness::Site;
use crate::known::site;

#[test]
fn init_finds_the_soil_as_the_host_and_a_resistive_zone_on_any_ranks() {
    let site = site();
    site.ok(
        1,
        "forward site.toml --out dry --set survey.data=plan.ohm --set known=[] --set model.bodies[0].z=[-6,inf]",
    );
    let log = site.ok(1, "init dry/simulated.ohm --out one.toml");
    assert!(log.contains("quick smooth fit") && log.contains('█'), "{log}");
    let config: toml::Value = toml::from_str(&site.read("one.toml")).unwrap();
    let zones = config["prior"]["zones"].as_array().unwrap();
    let holds = |zone: &toml::Value, value: f64| {
        zone["resistivity"][0].as_float().unwrap() < value && value < zone["resistivity"][1].as_float().unwrap()
    };
    assert!(zones.len() == 2 && holds(&zones[0], 100.0) && holds(&zones[1], 1000.0), "{zones:?}");
    site.ok(3, "init dry/simulated.ohm --out three.toml");
    assert_eq!(site.read("one.toml"), site.read("three.toml"));
}

#[test]
fn a_dead_electrode_does_not_spoil_the_proposed_zones() {
    let site = site();
    let [data, electrodes] =
        ["channel", "channel-electrodes"].map(|name| crate::harness::repository(&format!("configs/data/{name}.csv")));
    let log = site.ok(1, &format!("init {} --electrodes {} --out new.toml", data.display(), electrodes.display()));
    let config: toml::Value = toml::from_str(&site.read("new.toml")).unwrap();
    let range = |zone: &toml::Value| [0, 1].map(|end| zone["resistivity"][end].as_float().unwrap());
    let ranges: Vec<[f64; 2]> = config["prior"]["zones"].as_array().unwrap().iter().map(range).collect();
    // The soil has 50 Ωm, and lies on resistive rock. There is no third material.
    let [[low, high], [rock, _]] = ranges[..] else { panic!("{ranges:?}") };
    assert!(log.contains("look dead") && low < 50.0 && 50.0 < high && high < rock, "{ranges:?}: {log}");
}

#[test]
fn init_asks_whether_a_basin_holds_water() {
    let site = Site::new();
    site.write("places.csv", "x,z\n0,0\n2,-1\n4,-2\n6,-2\n8,-1\n10,0\n");
    site.write("readings.csv", "a,b,m,n,r\n1,4,2,3,2\n2,5,3,4,2\n3,6,4,5,2\n");
    let warnings = |more: &str| {
        site.run(1, &format!("init readings.csv --electrodes places.csv --out lake.toml --force {more}")).stderr
    };
    assert!(warnings("").contains("is taken for air") && !warnings("--surface 0").contains("is taken for air"));
}

#[test]
fn held_out_readings_prefer_the_prior_that_can_hold_the_truth_on_any_ranks() {
    let site = site();
    site.edit("site.toml", |text| {
        format!("method = {{ members = 24, refined_members = 6, mesh_error = 'ignore' }}\n{text}")
    });
    site.write("blind.toml", &site.read("site.toml").replace("resistivity = 20\n", "resistivity = 60\n"));
    site.write(
        "smooth.toml",
        &site.read("site.toml").replace("members = 24, refined_members = 6, mesh_error = 'ignore'", "kind = 'smooth'"),
    );
    let verdicts = |ranks: usize| {
        let log = site.ok(ranks, "compare blind.toml site.toml smooth.toml --folds 1");
        log.lines().filter(|line| line.contains("held-out WRMS")).map(String::from).collect::<Vec<_>>()
    };
    let found = verdicts(1);
    assert!(
        found[2].starts_with("blind.toml") && found[2].contains("worse than") && found[0].ends_with("the best"),
        "{found:?}"
    );
    assert_eq!(found, verdicts(3));
    site.write(
        "other.toml",
        &site.read("site.toml").replace("mesh.refinement", "survey.error.relative = 0.1\nmesh.refinement"),
    );
    site.run(1, "compare site.toml other.toml").assert_error(2, "other.toml: has other readings or errors");
}
