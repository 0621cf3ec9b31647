//! From an instrument's file to a result, for a line.

use std::fmt::Write;

use crate::commands::column;
use crate::harness::{Site, difference};

const ELECTRODES: usize = 16;

fn dipoles() -> impl Iterator<Item = [usize; 4]> {
    (1..ELECTRODES).flat_map(|b| (b + 2..ELECTRODES.min(b + 8)).map(move |m| [b + 1, b, m, m + 1]))
}

/// Simulates 20 Ωm under 100 Ωm for electrodes at `position`, and returns the resistances.
fn simulate(site: &Site, position: impl Fn(f64) -> [f64; 3], flags: &str) -> Vec<f64> {
    let mut text = format!("{ELECTRODES}\n# x y z\n");
    (0..ELECTRODES)
        .map(|index| position(2.0 * index as f64))
        .for_each(|[x, y, z]| writeln!(text, "{x} {y} {z}").unwrap());
    writeln!(text, "{}\n# a b m n", dipoles().count()).unwrap();
    dipoles().for_each(|[a, b, m, n]| writeln!(text, "{a} {b} {m} {n}").unwrap());
    site.write("plan.ohm", &text);
    let layer = "bodies = [{ shape = 'box', z = [-3, inf], resistivity = 100 }]";
    site.write(
        "truth.toml",
        &format!("survey.data = 'plan.ohm'\n[model]\nresistivity = 20\n{layer}\nnoise.relative = 0.02"),
    );
    site.ok(1, &format!("forward truth.toml --out truth {flags}"));
    column(site, "truth", 4)
}

/// The geometric mean resistivity of the run's cells under the middle of the line, between two elevations.
fn resistivity(site: &Site, out: &str, elevations: std::ops::Range<f64>) -> f64 {
    let [nodes, cells, mean] = ["mesh/nodes", "mesh/cells", "summary/mean"].map(|name| site.dataset(out, name).0);
    let inside = |cell: &[f64]| {
        (10.0..20.0).contains(&nodes[2 * cell[0] as usize]) && elevations.contains(&nodes[2 * cell[0] as usize + 1])
    };
    let values: Vec<f64> = cells.chunks(3).zip(mean).filter(|(cell, _)| inside(cell)).map(|(_, value)| value).collect();
    10f64.powf(values.iter().sum::<f64>() / values.len() as f64)
}

#[test]
fn an_instruments_file_goes_through_init_and_both_methods_unedited() {
    let site = Site::new();
    let mut export = "El-array;Spa.1;Spa.2;Spa.3;Spa.4;Vp;In\r\n".to_owned();
    for (reading, resistance) in dipoles().zip(simulate(&site, |along| [along, 0.0, 0.0], "")) {
        let [a, b, m, n] = reading.map(|number| 2 * (number - 1));
        write!(
            export,
            "Dipole Dipole;{a};{b};{m};{n};{};50\r\n",
            format!("{:.4}", 50.0 * resistance).replace('.', ",")
        )
        .unwrap();
    }
    site.write("export.csv", &export);
    site.ok(2, "init export.csv --out line.toml");
    site.run(1, "init export.csv --out line.toml").assert_error(2, "line.toml: exists; add --force");

    site.ok(2, "invert line.toml --out zones --set method.members=100 --set method.refined_members=8");
    assert!(site.summary("zones")["converged"] == true && site.summary("zones")["wrms"].as_f64().unwrap() < 2.0);
    assert!(site.ok(3, "invert line.toml --out smooth --set method.kind=smooth").contains("fitted"));
    for out in ["zones", "smooth"] {
        let (top, bottom) = (resistivity(&site, out, -1.5..0.0), resistivity(&site, out, -6.0..-4.5));
        assert!((85.0..120.0).contains(&top) && (12.0..40.0).contains(&bottom), "{out}: {top} over {bottom}");
    }
    let coverage = site.dataset("smooth", "summary/coverage").0;
    assert!(coverage.iter().any(|&value| value > 1.0) && coverage.iter().any(|&value| value < -4.0));

    site.ok(1, "convert export.csv --out line.ohm");
    site.ok(1, "invert line.toml --out converted --set method.kind=smooth --set survey.data=line.ohm");
    assert!(difference(&site.dataset("converted", "summary/mean").0, &site.dataset("smooth", "summary/mean").0) < 1e-6);
}

#[test]
fn a_hilly_utm_line_gives_what_it_gives_along_x_and_a_smooth_run_resumes() {
    let site = Site::new();
    let height = |along: f64| 1.0 + (along / 5.0).sin();
    let along_x = simulate(&site, |along| [along, 0.0, height(along)], "");
    site.write("ground.txt", "x z\n-40 1\n0 1\n14 1.3\n30 0.7\n");
    assert!(
        difference(&along_x, &simulate(&site, |along| [along, 0.0, height(along)], "--set mesh.surface=ground.txt"))
            < 0.01
    );
    assert!(
        difference(&along_x, &simulate(&site, |along| [5e5 - 0.6 * along, 6e6 - 0.8 * along, height(along)], ""))
            < 0.005
    );

    let invert = "invert truth.toml --set survey.data=truth/simulated.ohm --set method.kind=smooth \
        --set method.regularisation=blocky";
    site.ok(2, &format!("{invert} --out whole"));
    assert!(difference(&site.dataset("whole", "mesh/line_origin").0, &[5e5, 6e6]) < 1e-12);
    assert!(difference(&site.dataset("whole", "mesh/line_bearing").0, &[216.87]) < 1e-4);
    site.ok(2, &format!("{invert} --out parts --set method.max_iterations=2"));
    site.ok(2, &format!("{invert} --out parts --resume"));
    assert!(site.dataset("parts", "summary/mean") == site.dataset("whole", "summary/mean"));
}

#[test]
fn init_asks_for_the_surface_above_boreholes() {
    let site = Site::new();
    std::fs::copy(crate::harness::repository("configs/data/boreholes.ohm"), site.path("holes.ohm")).unwrap();
    site.run(2, "init holes.ohm --out holes.toml").assert_error(2, "holes.ohm: --surface: is needed");
    assert!(
        site.ok(1, "init holes.ohm --out holes.toml --surface -0.5").contains("32 electrodes buried, down to 8.50 m")
    );
    site.ok(1, "convert holes.ohm --out copy.ohm");
    site.run(1, "convert holes.ohm --out holes.ohm --force").assert_error(2, "is an input");
}

#[test]
fn a_roll_along_line_shows_a_body_far_along_it_and_gives_one_answer_on_any_ranks() {
    let (site, count) = (Site::new(), 100);
    let mut text = (0..count).fold(format!("{count}\n# x z\n"), |text, index| format!("{text}{} 0\n", 2 * index));
    let readings = (1..count).flat_map(|a| (a + 2..count.min(a + 6)).map(move |m| (a, m)));
    writeln!(text, "{}\n# a b m n", readings.clone().count()).unwrap();
    readings.for_each(|(a, m)| writeln!(text, "{a} {} {m} {}", a + 1, m + 1).unwrap());
    site.write("plan.ohm", &text);
    site.write(
        "site.toml",
        "survey = { data = 'plan.ohm', error.relative = 0.03 }
        mesh.refinement = 0.5
        model = { resistivity = 200, noise.relative = 0.03, bodies = [{ shape = 'box', x = [140, 150], z = [-4, -1.5], resistivity = 40 }] }
        method = { members = 20, refined_members = 3 }
        prior.zones = [{ name = 'host', resistivity = [100, 400], background = true }, { name = 'clay', resistivity = [15, 60] }]",
    );
    site.ok(1, "forward site.toml --out truth");
    let invert = |ranks, out: &str, flags: &str| {
        site.ok(ranks, &format!("invert site.toml --set survey.data=truth/simulated.ohm --out {out} {flags}"));
        assert!(site.summary(out)["wrms"].as_f64().unwrap() < 1.5, "{}", site.summary(out));
        let [nodes, cells, mean] = ["mesh/nodes", "mesh/cells", "summary/mean"].map(|name| site.dataset(out, name).0);
        let at = |x: f64| {
            let gap = |cell: &[f64]| (nodes[2 * cell[0] as usize] - x).hypot(nodes[2 * cell[0] as usize + 1] + 2.5);
            10f64.powf(*cells.chunks(3).zip(&mean).min_by(|a, b| gap(a.0).total_cmp(&gap(b.0))).unwrap().1)
        };
        assert!(at(145.0) < 90.0 && (160.0..250.0).contains(&at(50.0)), "{out}: {} and {}", at(145.0), at(50.0));
        mean
    };
    assert!(invert(2, "two", "") == invert(3, "three", "") && site.read("two/config.toml").contains("pieces = 4"));
    let smooth = "--set method={kind='smooth'}";
    assert!(difference(&invert(1, "alone", smooth), &invert(3, "shared", smooth)) < 1e-3);
}
