//! Time-lapse, on a short line over a lens that sinks.

use std::fs;

use crate::harness::{Site, difference, repository};

const CONFIG: &str = r#"
seed = 1
survey.data = "data/simulated-*.ohm"
mesh.refinement = 0.4

[model]
resistivity = 200.0
bodies = [{ shape = "box", x = [10, 18], z = [-2.5, -0.5], resistivity = 60, velocity = [0, -0.5], from = 1 }]
noise = { relative = 0.01 }

[method]
kind = "kalman"

[prior]
resolution = 5
zones = [{ name = "sand", resistivity = [100, 400], background = true }, { name = "clay", resistivity = [30, 99] }]
"#;
const EKI: &str = "--set method={members=12,refined_members=3,reheat_spells=0,mesh_error='ignore',max_iterations=200}";

/// With a survey in `data` for each of the `times`, and more `settings` for their simulation.
pub fn site(times: &[usize], settings: &str) -> Site {
    let site = Site::new();
    fs::copy(repository("configs/data/line.ohm"), site.path("plan.ohm")).unwrap();
    site.write("site.toml", CONFIG);
    let times = format!("{times:?}").replace(' ', "");
    site.ok(
        1,
        &format!("forward site.toml --out data --set survey.data=plan.ohm --set survey.times={times} {settings}"),
    );
    site
}

pub fn map(site: &Site, out: &str, step: usize, name: &str) -> Vec<f64> {
    site.dataset(out, &format!("steps/{step:04}/summary/{name}")).0
}

/// A map's value in the cell nearest to x and z.
pub fn at(site: &Site, out: &str, map: &[f64], place: [f64; 2]) -> f64 {
    let (nodes, cells) = (site.dataset(out, "mesh/nodes").0, site.dataset(out, "mesh/cells").0);
    let gap = |cell: &[f64]| {
        let along =
            |axis: usize| cell.iter().map(|&node| nodes[2 * node as usize + axis] / 3.0).sum::<f64>() - place[axis];
        along(0).hypot(along(1))
    };
    *cells.chunks(3).zip(map).min_by(|one, other| gap(one.0).total_cmp(&gap(other.0))).unwrap().1
}

/// Rewrites a simulated survey's electrodes and readings, which are lists of words.
pub fn rewrite(site: &Site, step: usize, change: impl FnOnce(&mut Vec<Vec<String>>, &mut Vec<Vec<String>>)) {
    site.edit(&format!("data/simulated-{step:04}.ohm"), |text| {
        let rows = text
            .lines()
            .filter(|line| !line.starts_with('#'))
            .map(|line| line.split_whitespace().map(String::from).collect());
        let [mut electrodes, mut readings] =
            [3, 6].map(|width| rows.clone().filter(|row: &Vec<_>| row.len() == width).collect());
        change(&mut electrodes, &mut readings);
        let table = |titles: &str, rows: Vec<Vec<String>>| {
            format!(
                "{}\n# {titles}\n{}\n",
                rows.len(),
                rows.iter().map(|row| row.join(" ")).collect::<Vec<_>>().join("\n")
            )
        };
        table("x y z", electrodes) + &table("a b m n r err", readings)
    });
}

#[test]
fn the_filter_finds_a_change_on_any_ranks_and_stores_each_step() {
    let site = site(&[0, 1, 3], "");
    let run = "invert site.toml --set survey.times=[0,1,3] --set method.samples=3 --set petrophysics.slope=0.01";
    assert!(site.ok(1, &format!("check{}", &run[6..])).contains("later surveys: all 2 can be read"));
    for (ranks, out) in [(1, "one"), (2, "two"), (3, "three")] {
        site.ok(ranks, &format!("{run} --out {out}"));
        for name in ["change", "std"] {
            assert!(difference(&map(&site, out, 2, name), &map(&site, "one", 2, name)) < 1e-6, "{name} on {ranks}");
        }
    }
    let found = |step, name, place| at(&site, "two", &map(&site, "two", step, name), place);
    assert!(found(1, "change", [14.0, -2.0]) < -0.3 && found(1, "significance", [14.0, -2.0]) < -3.0);
    assert!(
        found(1, "significance", [26.0, -2.0]).abs() < 3.0
            && found(2, "change", [14.0, -1.2]) > found(1, "change", [14.0, -1.2])
    );
    let [low, median, high] =
        ["concentration_p05", "concentration", "concentration_p95"].map(|name| found(1, name, [14.0, -2.0]));
    assert!(0.3 < low && low < median && median < high && high < 3.0, "{low} {median} {high}, for 1.17");

    assert_eq!(site.dataset("two", "times").0, [0.0, 1.0, 3.0]);
    assert_eq!(site.dataset("two", "summary/mean").0, map(&site, "two", 2, "mean"));
    assert_eq!(site.dataset("two", "steps/0001/ensemble/predicted").1[0], 3);
    assert!(site.read("two/series.pvd").contains(r#"timestep="3" part="0" file="steps/0002.vtu""#));
    assert!(site.read("two/steps/0002.vtu").contains("significance"));
    let steps = &site.summary("two")["steps"];
    assert!(steps[1]["information"].as_f64().unwrap() > 10.0 && steps[2]["misfit"].as_f64().unwrap() < 1.5);
}

#[test]
fn monitoring_equals_one_run_and_a_bad_file_loses_nothing() {
    for method in ["", EKI] {
        let site = site(&[0, 1, 2, 3], "--set model.bodies[0].from=0");
        let run = |out: &str| format!("invert site.toml --out {out} --resume {method}");
        site.ok(2, &run("whole"));
        let [third, fourth] = [2, 3].map(|step| format!("data/simulated-000{step}.ohm"));
        let sound = site.read(&third);
        site.write(&third, &sound[..sound.len() / 2]);
        fs::rename(site.path(&fourth), site.path("later")).unwrap();

        let mut jobs = (0..300).map(|_| site.run(2, &format!("{} --walltime 00:00:00", run("parts"))));
        let failed =
            if method.is_empty() { jobs.find(|job| job.status != 75).unwrap() } else { site.run(2, &run("parts")) };
        failed.assert_error(2, "simulated-0002.ohm");
        failed.assert_error(2, "the 2 steps before it are stored");
        assert_eq!(map(&site, "parts", 1, "mean"), map(&site, "whole", 1, "mean"));

        // A survey that was only begun may still be corrected.
        site.write(&third, &if method.is_empty() { sound.clone() } else { site.read("later") });
        assert_eq!(
            site.run(2, &format!("{} --walltime 00:00:00", run("parts"))).status,
            if method.is_empty() { 0 } else { 75 }
        );
        site.write(&third, &sound);
        fs::rename(site.path("later"), site.path(&fourth)).unwrap();
        assert!(!site.ok(2, &run("parts")).contains("step 1 "));
        for name in ["mean", "std", "significance"] {
            assert_eq!(map(&site, "parts", 3, name), map(&site, "whole", 3, name), "{name} {method}");
        }
        assert!(site.ok(1, &run("parts")).contains("nothing is left"));
    }
}

#[test]
fn a_resumed_series_keeps_the_warnings_of_its_earlier_steps() {
    let site = site(&[0, 1], "");
    let run = "invert site.toml --resume --set survey.error.relative=0.001 --set method.max_iterations=2";
    site.ok(1, &format!("{run} --out whole"));
    site.ok(1, &format!("{run} --out parts --set survey.data=['data/simulated-0000.ohm']"));
    site.ok(1, &format!("{run} --out parts"));
    let [whole, parts] = ["whole", "parts"].map(|out| site.summary(out)["warnings"].to_string());
    assert!(whole.contains("step 0: ") && whole == parts, "{whole}\n{parts}");
}

#[test]
fn a_series_may_only_grow_and_starts_afresh_on_request() {
    let site = site(&[0, 1, 2], "");
    let run = "invert site.toml --out run --resume";
    site.ok(1, run);
    site.run(1, &format!("{run} --set survey.times=[0,1,5]")).assert_error(2, "puts step 2 at 5, but it was at 2");
    site.run(1, &format!("{run} --set survey.data=data/*[01].ohm")).assert_error(2, "must list the stored run's 3");
    fs::copy(site.path("data/simulated-0002.ohm"), site.path("data/simulated-0003.ohm")).unwrap();
    fs::remove_file(site.path("run/steps/0001.h5")).unwrap();
    site.run(2, run).assert_error(2, "0001.h5: is missing");
    site.edit("data/simulated-0001.ohm", |text| format!("{text}\n"));
    site.run(2, run).assert_error(2, "simulated-0001.ohm is not the file that the stored run read as step 1");

    site.write("run/steps/2.txt", "mine");
    site.ok(1, "invert site.toml --out run --force --set survey.data=data/simulated-0000.ohm");
    assert!(site.snapshot("run/steps").keys().eq(["0000.h5", "0000.vtu", "2.txt"]));
    for (set, words) in [
        ("method.kind=smooth", "takes one survey"),
        ("survey.times=[0,1]", "has 2 times for 4 files"),
        ("survey.times=[0,2,1,3]", "survey.times[2]: is 1"),
        ("survey.data=[]", "is empty"),
        ("petrophysics.kind=archie", "needs either baseline_saturation"),
        ("method.kind=eki --set survey.data=plan.ohm --set survey.difference=false", "applies only to time-lapse"),
    ] {
        site.run(1, &format!("invert site.toml --out bad --set {set}")).assert_error(2, words);
    }
}

#[test]
fn static_errors_cancel_and_electrodes_may_be_reordered_or_missing() {
    let site = site(&[0, 1], "");
    site.ok(1, "invert site.toml --out clean");
    let clean = map(&site, "clean", 1, "change");

    let sound = site.read("data/simulated-0001.ohm");
    rewrite(&site, 1, |electrodes, readings| {
        electrodes.reverse();
        readings.reverse();
        readings
            .iter_mut()
            .flat_map(|row| &mut row[..4])
            .for_each(|number| *number = (17 - number.parse::<i32>().unwrap()).to_string());
    });
    site.ok(2, "invert site.toml --out reversed");
    assert!(difference(&clean, &map(&site, "reversed", 1, "change")) < 1e-3);

    site.write("data/simulated-0001.ohm", &sound);
    for step in 0..2 {
        rewrite(&site, step, |_, readings| {
            for (index, row) in readings.iter_mut().enumerate() {
                row[4] = (row[4].parse::<f64>().unwrap() * (1.0 + 0.02 * (index as f64).sin().signum())).to_string();
            }
        });
    }
    let run = "invert site.toml";
    site.ok(1, &format!("{run} --out static"));
    site.ok(1, &format!("{run} --out plain --set survey.difference=false"));
    let misfit = |out| site.summary(out)["misfit"].as_f64().unwrap();
    let misfits = ["clean", "static", "plain"].map(misfit);
    assert!(misfits[1] < 1.15 * misfits[0] && misfits[2] > 1.35 * misfits[0], "{misfits:?}");

    // The baseline lacks the last electrode, and the later survey the first.
    rewrite(&site, 0, |electrodes, readings| {
        electrodes.pop();
        readings.retain(|row| !row[..4].contains(&"16".into()));
    });
    rewrite(&site, 1, |_, readings| readings.retain(|row| !row[..4].contains(&"1".into())));
    let log = site.ok(3, &format!("{run} --out missing"));
    assert!(log.contains("1 electrode is not in the baseline") && log.contains("and so not differenced"), "{log}");
    assert!(at(&site, "missing", &map(&site, "missing", 1, "change"), [14.0, -2.0]) < -0.25);

    rewrite(&site, 1, |electrodes, _| electrodes.iter_mut().for_each(|row| row[1] = "500".into()));
    site.run(1, &format!("{run} --out moved")).assert_error(2, "is none of the baseline's");
}

#[test]
fn ground_that_stays_the_same_shows_no_significant_change_however_long_it_is_watched() {
    let site = site(&Vec::from_iter(0..80), "--set model.bodies=[]");
    site.ok(1, "invert site.toml --out run --set method.drift=0.003");
    let scores = map(&site, "run", 79, "significance");
    let square = scores.iter().map(|score| score * score).sum::<f64>() / scores.len() as f64;
    assert!((0.3..1.3).contains(&square), "{square}");
}

#[test]
fn one_bad_reading_makes_no_change_and_wrong_units_are_refused() {
    let site = site(&[0, 1, 2, 3], "--set model.bodies=[]");
    let scale = |row: &mut Vec<String>, factor: f64| row[4] = (factor * row[4].parse::<f64>().unwrap()).to_string();
    for (step, reading) in [(2, 24), (0, 40)] {
        rewrite(&site, step, |_, readings| scale(&mut readings[reading], 1.5));
        site.ok(1, "invert site.toml --out run --force");
        assert!((2..4).flat_map(|step| map(&site, "run", step, "change")).all(|change| change.abs() < 0.03));
    }
    rewrite(&site, 3, |_, readings| readings.iter_mut().for_each(|row| scale(row, 1000.0)));
    site.run(2, "invert site.toml --out run --force").assert_error(2, "times the baseline's; check its units");
}

#[test]
fn eki_follows_a_sinking_body_on_any_ranks() {
    let site = site(&[0, 3], "--set model.bodies[0].from=0");
    for (ranks, out) in [(1, "one"), (3, "three")] {
        site.ok(
            ranks,
            &format!("invert site.toml --out {out} {EKI} --set petrophysics={{kind='archie',baseline_saturation=0.4}}"),
        );
    }
    assert_eq!(map(&site, "one", 1, "saturation"), map(&site, "three", 1, "saturation"));
    assert!(at(&site, "one", &map(&site, "one", 1, "change"), [14.0, -1.2]) > 0.3);
    let summary = site.summary("three");
    for (step, depth) in [1.5, 3.0].into_iter().enumerate() {
        let clay = &summary["steps"][step]["zones"][1];
        let [volume, z] = [&clay["volume"], &clay["centre"]["z"]].map(|interval| interval["median"].as_f64().unwrap());
        assert!((10.0..60.0).contains(&volume) && z < 0.5 - depth, "{clay}");
    }
    assert_eq!(site.dataset("one", "steps/0001/ensemble/zone_centre").1, [3, 2, 2]);
}
