//! Layers, known ground and horizons, on a short line over bedrock.

use std::fs;

use crate::harness::{Site, difference, repository};
use crate::lapse::at;

/// Soil 3 m deep on bedrock, with a pond that is 1 m deep between x = 10 and 20.
const CONFIG: &str = r#"
seed = 1
survey.data = "data/simulated.ohm"
mesh.refinement = 0.6

[model]
resistivity = 1000.0
bodies = [{ shape = "box", z = [-3, inf], resistivity = 100 }]
noise = { relative = 0.02 }

[[known]]
name = "water"
above = "bed.csv"
resistivity = 20

[prior]
kind = "layers"
zones = [{ name = "soil", resistivity = [50, 400] }, { name = "rock", resistivity = [300, 3000] }]
"#;
const SMALL: &str = "--set method={members=24,refined_members=10,mesh_error='ignore'}";
const SMOOTH: &str = "--set method={kind='smooth'}";

pub fn site() -> Site {
    let site = Site::new();
    fs::copy(repository("configs/data/line.ohm"), site.path("plan.ohm")).unwrap();
    site.write("site.toml", CONFIG);
    site.write("bed.csv", "x,depth\n7,0\n10,1\n20,1\n23,0\n");
    site.write("rock.csv", "x,z\n-500,-3\n500,-3\n");
    site.ok(1, "forward site.toml --out data --set survey.data=plan.ohm --set mesh.refinement=1.5");
    site
}

/// The ends and the median of the depth of the rock's top, at the place nearest to `x`.
fn rock_at(site: &Site, out: &str, x: f64) -> [f64; 3] {
    let answers = &site.summary(out)["answers"];
    let gaps = answers["places"]["x"].as_array().unwrap().iter().map(|at| (at.as_f64().unwrap() - x).abs());
    let (place, _) = gaps.enumerate().min_by(|one, other| one.1.total_cmp(&other.1)).unwrap();
    ["p05", "median", "p95"].map(|end| answers["parts"][1]["top"][end][place].as_f64().unwrap())
}

#[test]
fn layers_find_the_rock_under_water_whose_resistivity_is_inferred() {
    let site = site();
    site.ok(2, &format!("invert site.toml --out run {SMALL} --set known[0].resistivity=[10,100]"));
    let summary = site.summary("run");
    assert!(summary["wrms"].as_f64().unwrap() < 1.4, "{}", summary["wrms"]);
    for x in [5.0, 15.0, 25.0] {
        let [low, _, high] = rock_at(&site, "run", x);
        assert!(1.5 < low && low < 3.0 && 3.0 < high && high < 5.5, "{low} to {high} at {x}");
    }
    let table = site.read("run/interfaces.csv");
    let row = table.lines().find(|row| row.starts_with("0,,rock,top,15.")).unwrap();
    let numbers: Vec<f64> = row.split(',').skip(4).map(|cell| cell.parse().unwrap()).collect();
    assert_eq!(numbers[8..], [-numbers[5], -numbers[4], -numbers[3], 1.0], "{row}");
    site.ok(1, "report run --crs EPSG:32633");
    let map: serde_json::Value = serde_json::from_str(&site.read("run/answers.geojson")).unwrap();
    assert_eq!(map["crs"]["properties"]["name"], "urn:ogc:def:crs:EPSG::32633");
    let is_here = |feature: &&serde_json::Value| {
        feature["properties"]["part"] == "rock" && feature["geometry"]["coordinates"][0] == numbers[0]
    };
    let point = map["features"].as_array().unwrap().iter().find(is_here).unwrap();
    assert!(
        point["properties"]["depth_p95"] == numbers[5] && point["geometry"]["coordinates"][2] == -numbers[4],
        "{point}"
    );
    let water = &summary["answers"]["parts"][2];
    assert_eq!(water["name"], "water");
    assert!((water["resistivity"]["median"].as_f64().unwrap() / 20.0 - 1.0).abs() < 0.05, "{}", water["resistivity"]);
    assert!((water["volume"]["median"].as_f64().unwrap() / 13.0 - 1.0).abs() < 0.02, "{}", water["volume"]);
}

#[test]
fn a_horizon_is_told_in_depths_and_one_below_the_domain_is_doubted() {
    let site = site();
    for (z, is_doubted) in [(4, false), (400, true)] {
        site.write("hole.csv", &format!("x,z\n10,-{z}\n"));
        let outcome = site.run(1, "check site.toml --set horizons=[{file='hole.csv',error=0.5}]");
        let (status, stdout, stderr) = (outcome.status, outcome.stdout, outcome.stderr);
        assert!(status == 0 && stdout.contains(&format!("1 point, at depths of {z}.0 to {z}.0 m")), "{stdout}{stderr}");
        assert_eq!(stderr.contains("1 point is below the domain"), is_doubted, "{stderr}");
    }
}

#[test]
fn a_borehole_pins_an_interface_where_the_data_cannot_on_any_ranks() {
    let site = site();
    site.write("hole.csv", "x,depth\n-2,4.5\n900,1\n");
    let quick = "--set method={members=24,max_iterations=2} --set horizons=[{file='hole.csv',error=0.05}]";
    let outcome = site.run(1, &format!("invert site.toml --out one {quick}"));
    assert!(outcome.status == 0 && outcome.stderr.contains("1 point is beside the domain"), "{}", outcome.stderr);
    let ([low, _, high], [far_low, _, far_high]) = (rock_at(&site, "one", -2.0), rock_at(&site, "one", 32.0));
    assert!(4.3 < low && low < 4.5 && 4.5 < high && high < 4.7, "{low} to {high}");
    assert!(far_high - far_low > high - low);
    for ranks in [2, 3] {
        site.ok(ranks, &format!("invert site.toml --out many --force {quick}"));
        assert_eq!(site.dataset("one", "ensemble/predicted"), site.dataset("many", "ensemble/predicted"));
    }
    site.write("hole.csv", "x,depth\n-2,5\n");
    site.run(1, &format!("invert site.toml --out one --resume {quick}"))
        .assert_error(2, "horizons[0].file: is not the file");
}

#[test]
fn a_horizon_pins_a_level_set_to_a_cell_even_against_its_data() {
    let site = site();
    site.write("hole.csv", "x,depth\n-2,5.5\n");
    let quick = "--set method={members=24,max_iterations=2} --set horizons=[{file='hole.csv',error=0.1}]";
    site.ok(1, &format!("invert site.toml --out run {quick} --set prior.kind=level-set"));
    let [low, median, high] = rock_at(&site, "run", -2.0);
    assert!((median - 5.5).abs() < 0.7 && high - low < 2.5, "{low} to {high}");
}

#[test]
fn every_other_method_holds_the_water() {
    let site = site();
    site.write("logs.csv", "x,depth,resistivity\n2,0.5,90\n2,1.5,110\n2,2.5,100\n2,4,900\n28,1,95\n28,5,1100\n");
    let nuclei = "prior={kind='gp-nuclei',resistivity=[30,3000],length=[8,2]}";
    let shape = "prior={kind='geometry',shape={kind='layers',depths=[[1,6]]},\
        zones=[{name='soil',resistivity=[50,400]},{name='rock',resistivity=[300,3000]}]}";
    let logs = "prior={kind='variogram',boreholes='logs.csv',model='spherical',range=[20,3]}";
    let series = "survey.data=['data/simulated.ohm','data/simulated.ohm']";
    for (method, setting, worst) in [
        ("kind='trans-d',steps=24,temperatures=1", nuclei, 3.0),
        ("kind='trans-d',steps=24,temperatures=1,moves='random-walk'", nuclei, f64::MAX),
        ("kind='nuts',steps=20,chains=1", shape, 3.0),
        ("kind='geostatistical',members=6,max_iterations=1", logs, f64::MAX),
        ("kind='kalman'", series, 1.5),
        ("kind='kalman',covariance='matern'", series, 1.5),
    ] {
        site.ok(2, &format!("invert site.toml --out run --force --set method={{{method}}} --set {setting}"));
        let [mean, std] = ["summary/mean", "summary/std"].map(|name| site.dataset("run", name).0);
        let [value, spread, below] =
            [(&mean, -0.5), (&std, -0.5), (&std, -3.0)].map(|(map, z)| at(&site, "run", map, [15.0, z]));
        assert!((value - 20f64.log10()).abs() < 1e-6 && spread < 1e-6 && below > 1e-4, "{method}: {value} ± {spread}");
        assert!(site.summary("run")["wrms"].as_f64().unwrap() < worst, "{method}: {}", site.summary("run")["wrms"]);
    }
}

#[test]
fn res2dinvs_water_is_the_same_as_a_configs() {
    let site = site();
    let rows: String = (0..9).map(|first| format!("{} 2 {}\n", 2 * first, 40 + first)).collect();
    let bed = "1\n4\n-10 1\n0 -1\n22 -1\n32 1\n0\n";
    site.write("bare.dat", &format!("Lake\n2.0\n1\n9\n0\n0\n{rows}{bed}0\n"));
    site.write("lake.dat", &format!("Lake\n2.0\n1\n9\n0\n0\n{rows}{bed}0\n1\n20\n-100,100\n1\n0\n1\n0\n"));
    site.write("bed.csv", "x,z\n-10,1\n0,-1\n22,-1\n32,1\n");
    let log = site.ok(1, "forward site.toml --out own --set survey.data=lake.dat --set known=[]");
    assert!(log.contains("water of 20 Ωm up to z = 0 m") && log.contains("12 electrodes buried"), "{log}");
    site.ok(1, "forward site.toml --out given --set survey.data=bare.dat --set mesh.surface=0");
    let [own, given] = ["own", "given"].map(|out| {
        let table = site.read(&format!("{out}/predicted.csv"));
        table.lines().skip(1).map(|row| row.split(',').nth(4).unwrap().parse().unwrap()).collect::<Vec<f64>>()
    });
    assert!(difference(&own, &given) < 0.01, "{own:?}\n{given:?}");
}

#[test]
fn smooth_holds_the_water_and_jumps_at_a_horizon() {
    let site = site();
    let jump = |out: &str| {
        let mean = site.dataset(out, "summary/mean").0;
        assert!((at(&site, out, &mean, [15.0, -0.5]) - 20f64.log10()).abs() < 1e-6);
        assert_eq!(site.summary(out)["converged"], true);
        at(&site, out, &mean, [15.0, -3.4]) - at(&site, out, &mean, [15.0, -2.6])
    };
    site.ok(1, &format!("invert site.toml --out free {SMOOTH}"));
    for (ranks, out) in [(1, "one"), (3, "three")] {
        site.ok(
            ranks,
            &format!("invert site.toml --out {out} {SMOOTH} --set horizons=[{{file='rock.csv',error=0.5}}]"),
        );
    }
    assert!(jump("free") < 0.3 && (jump("one") - 1.0).abs() < 0.25, "{} and {}", jump("free"), jump("one"));
    assert!(difference(&site.dataset("one", "summary/mean").0, &site.dataset("three", "summary/mean").0) < 1e-3);
}

#[test]
fn smooth_refuses_horizons_that_cross_and_names_one_that_misses_the_mesh() {
    let site = site();
    let beside = |rows: &str| {
        site.write("picks.csv", rows);
        site.run(
            2,
            &format!(
                "check site.toml {SMOOTH} --set horizons=[{{file='rock.csv',error=1}},{{file='picks.csv',error=1}}]"
            ),
        )
    };
    beside("x,z\n0,-2.9\n30,-3.1\n").assert_error(2, "horizons[1].file: crosses horizons[0]");
    assert_eq!(beside("x,z\n0,-2\n30,-3\n").status, 0);
    let far = beside("x,depth\n500100,2\n500130,4\n");
    assert!(far.status == 0 && far.stderr.contains("horizons[1] divides no cells"), "{}", far.stderr);
}

#[test]
fn what_cannot_be_honoured_is_named() {
    let site = site();
    site.write("high.csv", "x,z\n0,3\n30,4\n");
    site.write("vague.csv", "x,level\n0,3\n30,4\n");
    for (setting, words) in [
        ("known[0].above=high.csv", "known[0].above: has no point below the ground"),
        ("known[0].above=vague.csv", "vague.csv:1: no column is named z or depth"),
        ("known[0].name=soil", "known[0].name"),
        ("known[0].y=[0,1]", "known[0]: is bounded in y"),
        ("known[0].x=[40,50]", "known[0]: fills no cell"),
        ("known=[{name='all',resistivity=1,z=[-inf,inf]}]", "known: fills the whole domain"),
        ("horizons=[{file='rock.csv',error=-1}]", "horizons[0].error"),
        ("horizons=[{file='rock.csv',error=1,zone='soil'}]", "horizons[0].zone: `soil` is no zone under another"),
    ] {
        site.run(2, &format!("check site.toml --set {setting}")).assert_error(2, words);
    }
    let settings = "--set method={kind='trans-d'} --set horizons=[{file='rock.csv',error=1}] \
        --set prior={kind='gp-nuclei',resistivity=[10,3000],length=[5,2]}";
    let outcome = site.run(1, &format!("check site.toml {settings}"));
    assert!(outcome.status == 0, "{}", outcome.stderr);
    assert!(outcome.stderr.contains("uses [[horizons]] only to cut the mesh"));
}
