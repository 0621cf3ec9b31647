//! Planning a survey.

use std::collections::{BTreeMap, HashSet};

use crate::harness::Site;

const CONFIG: &str = r#"
seed = 1
survey.error = { relative = 0.03, absolute = 0.001 }
mesh.refinement = 0.6
method = { members = 30, refined_members = 19, mesh_error = "ignore" }
model = { resistivity = 700, bodies = [{ shape = "box", z = [-4, inf], resistivity = 50 }], noise = { relative = 0.03 } }

[design]
layout = { electrodes = 16, spacing = 2 }
target = { quantity = "top", zone = "rock", at = [15] }
members = 14

[prior]
kind = "layers"
interfaces = [{ depth = [3, 5] }]
zones = [{ name = "soil", resistivity = [25, 100] }, { name = "rock", resistivity = [300, 1500] }]
"#;

fn site() -> Site {
    let site = Site::new();
    site.write("site.toml", CONFIG);
    site
}

/// The readings of the first layout's `design`, and its target's width after all of them.
fn forecast(site: &Site, out: &str, design: usize) -> [f64; 2] {
    let figures: serde_json::Value = serde_json::from_str(&site.read(&format!("{out}/design.json"))).unwrap();
    let design = &figures["layouts"][0]["designs"][design];
    [&design["readings"], &design["widths"][0]].map(|list| list.as_array().unwrap().last().unwrap().as_f64().unwrap())
}

fn rows(site: &Site, file: &str) -> Vec<Vec<u32>> {
    site.read(file).lines().skip(1).map(|row| row.split(',').map(|cell| cell.parse().unwrap()).collect()).collect()
}

#[test]
fn half_the_readings_give_the_forecast_interval_and_a_second_survey_adds_to_them() {
    let site = site();
    site.ok(1, "design site.toml --out plan");
    let ([count, width], [usual_count, usual_width]) = (forecast(&site, "plan", 0), forecast(&site, "plan", 1));
    assert!(count == (usual_count / 2.0).ceil() && width < usual_width, "{width}, against {usual_width}");
    site.ok(3, "design site.toml --out other");
    assert_eq!(site.read("plan/sequence.csv"), site.read("other/sequence.csv"));

    assert!(site.ok(1, "check site.toml --set survey.data=plan/design.ohm --out check").contains("no values yet"));
    site.ok(1, "forward site.toml --set survey.data=plan/design.ohm --set mesh.refinement=1.5 --out data");
    site.ok(2, "invert site.toml --set survey.data=data/simulated.ohm --out run");
    let top = &site.summary("run")["answers"]["parts"][1]["top"];
    let [low, high] = ["p05", "p95"].map(|end| top[end][50].as_f64().unwrap());
    assert!(low < 4.0 && 4.0 < high && (0.4..2.5).contains(&((high - low) / width)), "{low} to {high}, not {width}");

    site.edit("site.toml", |text| text.replace("layout = { electrodes = 16, spacing = 2 }", "start = 'run'"));
    site.ok(2, "design site.toml --set survey.data=data/simulated.ohm --out more");
    let first: HashSet<_> = rows(&site, "plan/sequence.csv").into_iter().map(|row| row[..4].to_vec()).collect();
    assert!(rows(&site, "more/sequence.csv").iter().all(|row| !first.contains(&row[..4])));
    assert!(forecast(&site, "more", 0)[1] < high - low);
}

#[test]
fn the_sequence_suits_the_instrument() {
    let site = site();
    let keys = ["channels=4", "chained=true", "readings=40", "least_voltage=0.02", "spacings=[4]"];
    site.ok(2, &format!("design site.toml --out plan --set design.{}", keys.join(" --set design.")));
    let mut injections = BTreeMap::<u32, Vec<Vec<u32>>>::new();
    rows(&site, "plan/sequence.csv").into_iter().for_each(|row| injections.entry(row[4]).or_default().push(row));
    assert!(injections.len() <= 13 && injections.values().map(Vec::len).sum::<usize>() == 40);
    assert!(injections.values().all(|own| own.len() <= 4 && own.windows(2).all(|pair| pair[0][3] == pair[1][2])));
    assert_eq!(site.read("plan/syscal.txt").lines().count(), 2 + 16 + 40);
    assert!(site.read("plan/design.html").contains("Spacings"));

    site.ok(1, "forward site.toml --set survey.data=plan/design.ohm --out data");
    let table = site.read("data/predicted.csv");
    let resistances = table.lines().skip(1).map(|row| row.split(',').nth(4).unwrap().parse::<f64>().unwrap());
    assert!(resistances.map(f64::abs).all(|resistance| resistance > 0.1));
}

#[test]
fn boreholes_and_tables_are_layouts_and_bad_ones_are_refused() {
    let site = site();
    let zones = "[{name='soil',resistivity=[25,100]},{name='rock',resistivity=[300,1500]}]";
    let holes = "--set design={members=2,readings=9,layout={electrodes=6,spacing=1,boreholes=[[0,0],[4,0]]}}";
    let outcome =
        site.run(1, &format!("design site.toml --out holes {holes} --set prior={{kind='level-set',zones={zones}}}"));
    assert!(outcome.status == 0 && outcome.stderr.contains("serve only to compare"), "{}", outcome.stderr);
    assert!(site.path("holes/arrays/crosshole.ohm").exists() && rows(&site, "holes/sequence.csv").len() == 9);
    site.write(
        "places.csv",
        &(0..8).fold("x,z\n".into(), |text, index| format!("{text}{},{}\n", 2 * index, index % 2)),
    );
    site.ok(1, "design site.toml --out table --set design={members=4} --set survey.electrodes=places.csv");
    assert!(site.read("table/design.ohm").contains("\n2 0 1\n"));
    for (key, words) in [
        ("design.target.zone=clay", "is none of the prior's zones"),
        ("design.target.at=[500]", "within the domain"),
        ("design.target.quantity=base", "which 0 of 14 members have"),
        ("design.layout.electrodes=300", "256 at most"),
        ("design.least_voltage=1e6", "leaves no reading"),
    ] {
        site.run(1, &format!("design site.toml --out bad --set {key}")).assert_error(2, words);
    }
    assert!(!site.path("bad").exists());
}

#[test]
fn a_file_of_the_users_among_the_arrays_is_kept() {
    let site = site();
    std::fs::create_dir_all(site.path("plan/arrays")).unwrap();
    site.write("plan/arrays/crosshole.ohm", "mine");
    site.run(1, "design site.toml --out plan").assert_error(2, "crosshole.ohm: is not from ohmen");
    assert_eq!(site.read("plan/arrays/crosshole.ohm"), "mine");
}
