//! The pages, in headless Chromium and Firefox.

use std::fs;
use std::io::{BufRead, BufReader};
use std::os::unix::fs::MetadataExt;
use std::process::Stdio;

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::{Value, json};

use crate::harness::{Outcome, QUICK, Site};

const FLAGS: &str = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking \
    --disable-component-update --disable-sync --window-size=1300,1000 --virtual-time-budget=600000 --dump-dom";

/// Opens a `page`, runs `script` with the functions of `browser.js`, and gives what it returns. Any fault fails.
#[track_caller]
fn drive(site: &Site, page: &str, script: &str) -> Value {
    prepare(site, page, script);
    let mut chromium = site.program("chromium");
    chromium.args(FLAGS.split_whitespace()).arg(format!("--user-data-dir={}", site.path("profile").display()));
    // Chromium refuses to start its sandbox as root.
    if site.path("driven.html").metadata().unwrap().uid() == 0 {
        chromium.arg("--no-sandbox");
    }
    let Outcome { stdout, stderr, .. } = Outcome::of(chromium.arg(site.path("driven.html")));
    result_in(&stdout).unwrap_or_else(|| panic!("{page} hung:\n{stderr}"))
}

/// The same. Firefox cannot dump a page, so the driver prints its result.
#[track_caller]
fn drive_firefox(site: &Site, page: &str, script: &str) -> Value {
    prepare(site, page, script);
    fs::create_dir_all(site.path("firefox")).unwrap();
    site.write("firefox/user.js", r#"user_pref("browser.dom.window.dump.enabled", true);"#);
    let mut command = site.program("timeout");
    command.args("180 firefox-esr --headless --offline --no-remote --profile firefox".split(' '));
    let command = command.env("HOME", site.path("firefox")).arg(site.path("driven.html"));
    let mut firefox = command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    let line =
        BufReader::new(firefox.stdout.take().unwrap()).lines().map_while(Result::ok).find(|it| it.contains(">[["));
    // `timeout` passes this signal on.
    site.program("sh").args(["-c", &format!("kill {}", firefox.id())]).status().unwrap();
    firefox.wait().unwrap();
    line.and_then(|line| result_in(&line)).unwrap_or_else(|| panic!("{page} hung in Firefox"))
}

fn prepare(site: &Site, page: &str, script: &str) {
    let driver = format!("<script>{}drive(async () => {{ {script} }})</script></head>", include_str!("browser.js"));
    site.write("driven.html", &site.read(page).replacen("</head>", &driver, 1));
}

#[track_caller]
fn result_in(output: &str) -> Option<Value> {
    let answer = BASE64_STANDARD.decode(output.split_once(">[[")?.1.split_once("]]<")?.0).ok()?;
    let mut answer: Value = serde_json::from_slice(&answer).unwrap();
    assert_eq!(answer["faults"], json!([]));
    Some(answer["result"].take())
}

#[track_caller]
fn assert_draws(site: &Site, page: &str, wanted: &[&str]) {
    let titles: Vec<String> = serde_json::from_value(drive(site, page, "return titles()")).unwrap();
    for start in wanted {
        assert!(titles.iter().any(|title| title.starts_with(start)), "{page} has no `{start}` among {titles:#?}");
    }
}

/// These are also the results that earlier releases stored.
#[test]
fn every_method_draws_its_figures() {
    let runs: [(&str, &str, &[&str]); 11] = [
        ("1", "eki", &["Spread", "One member"]),
        ("1", "refined", &["Probability of"]),
        ("1", "smooth", &["Coverage"]),
        ("2", "refined", &["Observed", "Predicted", "Residuals by reading", "Residuals by electrode", "Depth of"]),
        ("2", "logged", &["Spread"]),
        ("2", "geostatistical", &["One member"]),
        ("2", "trans-d", &["Resistivity with depth", "Trace of"]),
        ("2", "pcn", &["Trace of"]),
        ("2", "nuts", &["Trace of"]),
        ("2", "kalman", &["Change"]),
        ("2", "zones", &["Change", "Area of"]),
    ];
    for (format, run, wanted) in runs {
        let site = Site::stored(format);
        site.ok(1, &format!("report {run}"));
        assert_draws(&site, &format!("{run}/report.html"), wanted);
    }
}

#[test]
fn the_other_commands_draw_theirs() {
    let site = Site::stored("2");
    for (command, page, wanted) in [
        ("check", "check", "Observed"),
        ("prior", "prior", "One member"),
        ("calibrate --truths 2 --set survey.error.relative=0.05", "calibration", "Zone probabilit"),
    ] {
        site.ok(1, &format!("{command} line.toml --out {page}"));
        assert_draws(&site, &format!("{page}/{page}.html"), &[wanted]);
    }
}

#[test]
fn the_pointer_gets_a_readings_line_and_its_error_in_percent() {
    let site = Site::stored("2");
    site.ok(1, "check line.toml --out check --set survey.error={relative=0.05}");
    let script = r#"const { customdata, text } = plotOf("Errors")._fullData[0]; return [customdata[0], text[0]];"#;
    let seen = drive(&site, "check/check.html", script);
    assert!((seen[0].as_f64().unwrap() - 5.0).abs() < 1e-9 && seen[1].as_str().unwrap().starts_with("Line "), "{seen}");
}

#[test]
fn a_volume_is_cut_at_true_scale_and_a_click_gives_the_stored_values() {
    let site = Site::new();
    let name = "</script><b>$a$";
    site.ok(1, &format!("{QUICK} --out run --set prior.zones[1].name='{name}'"));
    let seen = drive(
        &site,
        "run/report.html",
        r#"const map = firstMap(), scales = [];
        for (const cut of [1, 0, 2]) {
          await choose("select", cut);
          scales.push(exaggeration(map));
        }
        await clickAt(map, 5.5, 4);
        const member = () => JSON.stringify(plotOf("One member").data[0].z), first = member();
        await choose("[name=Member]", 3);
        const profile = plotOf("Under"), { x, y } = profile.data.find((trace) => trace.name === "Member");
        return { scales, titles: titles(), under: titleOf(profile), moved: member() !== first, values: x, depths: y,
          cells: [...document.querySelectorAll("td")].map((cell) => cell.textContent) };"#,
    );
    let numbers = |key: &str| serde_json::from_value::<Vec<f64>>(seen[key].clone()).unwrap();
    assert!(numbers("scales").iter().all(|scale| (scale - 1.0).abs() < 0.01), "{:?}", numbers("scales"));
    assert_eq!(seen["moved"], true);
    assert!(seen["cells"].as_array().unwrap().contains(&json!(name)));
    assert!(seen["titles"].to_string().contains(&format!("Probability of {name}")), "{}", seen["titles"]);

    let place: Vec<f64> = seen["under"].as_str().unwrap().split(' ').filter_map(|word| word.parse().ok()).collect();
    assert!((place[0] - 5.5).hypot(place[1] - 4.0) < 0.3, "{place:?}");
    let [nodes, cells, models] =
        ["mesh/nodes", "mesh/cells", "ensemble/log10_resistivity"].map(|name| site.dataset("run", name).0);
    for (value, depth) in numbers("values").into_iter().zip(numbers("depths")) {
        let point = [place[0], place[1], -depth];
        let is_around = |cell: &[f64]| {
            let offsets = |axis: usize| {
                cell.iter().map(|&node| nodes[3 * node as usize + axis] - point[axis]).collect::<Vec<_>>()
            };
            (0..3).map(offsets).all(|all| all.iter().any(|&gap| gap < 0.01) && all.iter().any(|&gap| gap > -0.01))
        };
        let mut stored = cells.chunks(4).zip(&models[3 * cells.len() / 4..]).filter(|(cell, _)| is_around(cell));
        assert!(stored.any(|(_, stored)| (stored - value.log10()).abs() < 1e-3), "{value} at {depth} m");
    }
}

#[test]
fn a_series_has_a_slider_and_figures_save() {
    let site = Site::stored("2");
    site.ok(1, "report zones");
    let seen = drive(
        &site,
        "zones/report.html",
        r#"const state = () => ({ title: titleOf(firstMap()), values: JSON.stringify(firstMap().data[0].z) });
        const last = state();
        await choose("[name=Survey]", 0);
        const first = state(), svg = await save(firstMap(), "SVG"), png = await save(firstMap(), "PNG");
        const image = new DOMParser().parseFromString(svg.text, "image/svg+xml");
        return { titles: [first.title, last.title], moved: first.values !== last.values, names: [svg.name, png.name],
          caption: image.querySelector(".gtitle").textContent, magic: png.text.slice(1, 4) };"#,
    );
    assert!(
        seen["titles"][0].as_str().unwrap().contains("step 0")
            && seen["titles"][1].as_str().unwrap().contains("step 1")
    );
    assert!(seen["moved"] == true && seen["magic"] == "PNG" && seen["caption"] == seen["titles"][0], "{seen}");
    assert!(
        seen["names"][0].as_str().unwrap().ends_with(".svg") && seen["names"][1].as_str().unwrap().ends_with(".png")
    );
}

#[test]
fn the_section_shows_interfaces_and_picks_with_their_numbers() {
    let site = Site::stored("6");
    site.ok(1, "invert layers.toml --out run --set method.max_iterations=1");
    let script = r#"const texts = () => firstMap().data.flatMap((trace) => trace.text ?? []), shown = texts();
        document.querySelector("[name=marks]").click();
        await drawn();
        return { shown, hidden: texts() };"#;
    let seen = drive(&site, "run/report.html", script);
    let depth = site.summary("run")["answers"]["parts"][1]["top"]["median"][50].as_f64().unwrap();
    let shown = seen["shown"].to_string();
    assert!(shown.contains(&format!("Top of rock: {depth:.2} m deep (")) && shown.contains("Picked "), "{shown}");
    assert!(!shown.contains("Base of soil") && seen["hidden"] == json!([]));
}

#[test]
fn both_browsers_keep_a_zoom_and_save_a_figure_that_stands_alone() {
    let site = Site::stored("2");
    site.ok(1, "report refined");
    let script = r#"const map = plotOf("One member"), range = () => [...map.layout.xaxis.range], whole = range();
        await dragAcross(map, 0.3, 0.6);
        const zoomed = range();
        await clickAt(map, (zoomed[0] + zoomed[1]) / 2, -1);
        await choose("[name=Member]", 1);
        const { text } = await save(map, "SVG");
        return { whole, zoomed, kept: range(), titles: titles(), wrong: plots().flatMap(hoverAgainstColours),
          first: document.querySelector(".drawn h2").textContent,
          saved: ["number 1", "hardly constrain", "stroke-dasharray"].map((words) => text.includes(words)) };"#;
    for seen in [drive(&site, "refined/report.html", script), drive_firefox(&site, "refined/report.html", script)] {
        assert!(seen["zoomed"] != seen["whole"] && seen["kept"] == seen["zoomed"], "{seen}");
        assert!(seen["saved"] == json!([true, true, false]) && seen["wrong"] == json!([]), "{seen}");
        let titles = seen["titles"].to_string();
        assert!(seen["first"] == "Answers" && titles.matches("Probability of").count() == 1, "{seen}");
        assert!(!titles.contains("Chance that"), "{titles}");
    }
}

#[test]
fn on_a_phone_nothing_sticks_out_and_the_profile_follows_the_clicked_map() {
    let site = Site::stored("2");
    site.ok(1, "report zones");
    let script = r#"document.body.style.width = "366px";
        await until(() => document.body.classList.contains("narrow"));
        await drawn();
        const map = plotOf("Spread,");
        await clickAt(map, 10, -1);
        const tall = [...document.querySelectorAll(".controls label:not(:has(output))")].filter((it) => it.offsetHeight > 30);
        return [document.body.scrollWidth, tall.length, map.parentElement.nextElementSibling.contains(plotOf("Under"))];"#;
    assert_eq!(drive_firefox(&site, "zones/report.html", script), json!([390, 0, true]));
}
