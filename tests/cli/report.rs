//! The report's answers and files. `browser` looks at its figures.

use std::collections::BTreeMap;
use std::f64::consts::PI;
use std::fs;

use crate::harness::{QUICK, Site};

const DRAWN: [&str; 4] = ["answers.csv", "chances.csv", "interfaces.csv", "report.html"];

type Row = BTreeMap<String, String>;

fn rows(site: &Site, file: &str) -> Vec<Row> {
    csv::Reader::from_path(site.path(file)).unwrap().deserialize().map(Result::unwrap).collect()
}

fn number(row: &Row, column: &str) -> f64 {
    row[column].parse().unwrap()
}

#[track_caller]
fn assert_interval(row: &Row, name: &str, truth: [f64; 3], tolerance: f64) {
    let found = ["p05", "median", "p95"].map(|end| number(row, &format!("{name}_{end}")));
    assert!(found.iter().zip(truth).all(|(found, truth)| (found - truth).abs() < tolerance), "{found:?}, {truth:?}");
}

/// Samples a `shape` of clay in sand, with the data switched off.
fn sampled(domain: &str, data: &str, shape: &str, host: &str) -> Site {
    let site = Site::new();
    site.write("points.csv", data);
    let config = format!(
        r#"physics = {{ kind = "seepage", heads = {{ bottom = 0, top = 1 }} }}
        mesh.refinement = 3
        survey = {{ data = "points.csv", error.absolute = 1 }}
        domain = {domain}
        report.thresholds = [100]
        method = {{ kind = "pcn", prior_only = true, temperatures = 2, cold_chains = 2, steps = 5000, samples = 1000 }}
        [prior]
        kind = "geometry"
        shape = {shape}
        zones = [{{ name = "sand", resistivity = [1000, 1000]{host} }}, {{ name = "clay", resistivity = [10, 10] }}]"#
    );
    site.write("shape.toml", &config);
    site.ok(2, "invert shape.toml --out run");
    site
}

#[test]
fn a_uniform_depth_gives_its_own_quantiles_and_chances() {
    let site =
        sampled("{ z = [-10, 0] }", "quantity,z,value\nhead,-1,1\n", "{ kind = 'layers', depths = [[2, 6]] }", "");
    let (parts, interfaces) = (rows(&site, "run/answers.csv"), rows(&site, "run/interfaces.csv"));
    assert_eq!(parts.iter().map(|row| &row["part"]).collect::<Vec<_>>(), ["sand", "clay", "below 100 s/m"]);
    assert_interval(&parts[0], "volume", [2.2, 4.0, 5.8], 0.25);
    assert_interval(&parts[2], "volume", [4.2, 6.0, 7.8], 0.25);
    assert_interval(&parts[1], "resistivity", [10.0; 3], 1e-6);
    let interface = |part, end| interfaces.iter().find(|row| row["part"] == part && row["interface"] == end).unwrap();
    assert_interval(interface("sand", "base"), "depth", [2.2, 4.0, 5.8], 0.25);
    assert_interval(interface("clay", "top"), "depth", [2.2, 4.0, 5.8], 0.25);
    assert_eq!(number(interface("clay", "base"), "chance"), 0.0);

    let cells = rows(&site, "run/chances.csv");
    assert!((cells.iter().map(|cell| number(cell, "volume")).sum::<f64>() - 10.0).abs() < 1e-5);
    for cell in &cells {
        let truth = ((-number(cell, "z") - 2.0) / 4.0).clamp(0.0, 1.0);
        assert!((number(cell, "chance_below_100") - truth).abs() < 0.06, "{cell:?}");
    }
    site.run(1, "check shape.toml --set method={} --set survey.data=['points.csv','points.csv']")
        .assert_error(2, "only DC");
    let in_summary = &site.summary("run")["answers"]["parts"][1]["top"]["median"][0];
    assert_eq!(in_summary.as_f64(), Some(number(interface("clay", "top"), "depth_median")));
}

#[test]
fn a_circle_of_uniform_radius_gives_its_area_and_outline() {
    let shape = "{ kind = 'circle', x = 5, z = -5, radius = [1, 3] }";
    let site =
        sampled("{ x = [0, 10], z = [-10, 0] }", "quantity,x,z,value\nhead,1,-1,1\n", shape, ", background = true");
    let radii = [1.1, 2.0, 2.9];
    assert_interval(&rows(&site, "run/answers.csv")[1], "volume", radii.map(|radius| PI * radius * radius), 1.2);
    let tops =
        rows(&site, "run/interfaces.csv").into_iter().filter(|row| row["part"] == "clay" && row["interface"] == "top");
    let mut central = 0;
    for top in tops {
        let offset = (number(&top, "x") - 5.0).abs();
        assert!((number(&top, "chance") - ((3.0 - offset) / 2.0).clamp(0.0, 1.0)).abs() < 0.08, "{top:?}");
        if offset < 0.2 {
            assert_interval(&top, "depth", [2.1, 3.0, 3.9], 0.2);
            central += 1;
        }
    }
    assert!(central > 1);
}

#[test]
fn redrawing_gives_what_the_run_gave_on_any_ranks_and_changes_nothing_else() {
    let site = Site::new();
    site.ok(2, &format!("{QUICK} --out run --set report.thresholds=[50]"));
    let first = site.snapshot("run");
    for ranks in [1, 3] {
        DRAWN.iter().for_each(|name| fs::remove_file(site.path("run").join(name)).unwrap());
        site.ok(ranks, "report run");
        assert!(site.snapshot("run") == first);
    }

    site.ok(1, "report run --threshold 20 --threshold 150 --out other");
    assert!(site.snapshot("run") == first);
    let (models, shape) = site.dataset("run", "ensemble/log10_resistivity");
    for row in rows(&site, "other/chances.csv") {
        let members = models.iter().skip(number(&row, "cell") as usize).step_by(shape[1]);
        let share = members.filter(|&&value| value < 150f64.log10()).count() as f64 / shape[0] as f64;
        assert!((number(&row, "chance_below_150") - share).abs() < 1e-4, "{row:?}");
    }
}

#[test]
fn names_stay_text_in_every_file() {
    let site = Site::new();
    site.ok(1, &format!("{QUICK} --out run --set prior.zones[0].name='</script><b>' --set prior.zones[1].name='=1+1'"));
    let names: Vec<String> = rows(&site, "run/answers.csv").into_iter().map(|row| row["part"].clone()).collect();
    assert_eq!(names[..2], ["</script><b>", "'=1+1"]);
    assert!(rows(&site, "run/interfaces.csv").iter().all(|row| !row["part"].starts_with('=')));
    assert_eq!(site.summary("run")["answers"]["parts"][1]["name"], "=1+1");
    for file in ["report.html", "posterior.vtu"] {
        assert!(!String::from_utf8_lossy(&site.snapshot("run")[file]).contains("</script><b>"), "{file}");
    }
}

#[test]
fn a_filters_samples_do_not_change_its_answers() {
    let site = Site::stored("2");
    let series = "invert line.toml --set survey.data=['line.ohm','wet.ohm'] --set method={kind='kalman',max_rank=20";
    site.ok(1, &format!("{series}}} --out plain"));
    site.ok(1, &format!("{series},samples=3}} --out sampled"));
    for table in &DRAWN[..3] {
        assert_eq!(site.read(&format!("plain/{table}")), site.read(&format!("sampled/{table}")));
    }
}

#[test]
fn the_tables_of_a_line_can_be_put_on_a_map() {
    let site = Site::stored("2");
    let line = "survey={lines=[{data='line.ohm',start=[512000,6100000],end=[512018,6100024]}],error={relative=0.9}}";
    site.ok(1, &format!("invert line.toml --out run --set {line} --set method={{kind='smooth'}} --set domain={{}}"));
    for row in rows(&site, "run/interfaces.csv") {
        let [x, east, north] = ["x", "survey_x", "survey_y"].map(|column| number(&row, column));
        assert!((east - 512_000.0 - 0.6 * x).hypot(north - 6_100_000.0 - 0.8 * x) < 1e-3, "{row:?}");
    }
    let page = site.read("run/report.html");
    assert!(page.contains("(512000.00, 6100000.00)") && page.contains("Uniform ground fits the data"));
}

#[test]
fn the_page_names_no_folder() {
    let site = Site::stored("2");
    site.ok(
        1,
        "invert line.toml --out run --set method={kind='smooth',max_iterations=1} --set survey.error={relative=1e-4}",
    );
    let page = site.read("run/report.html");
    assert!(page.contains("<p>line.ohm:") && !page.contains(site.path("").to_str().unwrap()));
}

#[test]
fn what_is_no_result_is_refused() {
    let site = Site::stored("2");
    site.run(2, "report absent").assert_error(2, "absent");
    site.run(1, "report refined --threshold -5").assert_error(2, "--threshold");
    site.run(1, "report refined --out pcn").assert_error(2, "holds another run");
    let whole = site.snapshot("refined")["posterior.h5"].clone();
    for bytes in [&whole[..whole.len() / 2], b"", &site.snapshot("refined")["checkpoint.h5"]] {
        fs::write(site.path("refined/posterior.h5"), bytes).unwrap();
        site.run(1, "report refined").assert_error(2, "posterior.h5");
    }
    assert!(!site.path("refined/report.html").exists());
}
