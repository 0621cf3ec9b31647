//! The mistakes that crews make: each is pointed out, and the cure that is named works.

use std::f64::consts::PI;

use crate::harness::Site;

const ELECTRODES: usize = 12;
const SMOOTH: &str = "--set method.kind=smooth --set mesh.refinement=0.5";

/// A row for each dipole-dipole reading over 100 Ωm, from its electrodes' numbers and its resistance. They are 2 m apart.
fn rows(row: impl Fn([usize; 4], f64) -> String) -> String {
    let arrays = (1..=4).flat_map(|level| (1..ELECTRODES - level - 1).map(move |a| (level, a)));
    let resistance = |level: usize| -100.0 / (2.0 * PI * (level * (level + 1) * (level + 2)) as f64);
    arrays.map(|(level, a)| row([a, a + 1, a + level + 1, a + level + 2], resistance(level)) + "\n").collect()
}

fn numbered([a, b, m, n]: [usize; 4], resistance: f64) -> String {
    format!("{a},{b},{m},{n},{resistance}")
}

fn located(numbers: [usize; 4], resistance: f64) -> String {
    numbered(numbers.map(|number| 2 * number - 2), resistance)
}

/// With a table of positions, and with the readings in both `numbered.csv` and `located.csv`.
fn line() -> Site {
    let site = Site::new();
    site.write("table.csv", &table(|index| format!("{},0,0", 2 * index)));
    site.write("numbered.csv", &format!("a,b,m,n,r\n{}", rows(numbered)));
    site.write("located.csv", &format!("xa,xb,xm,xn,r\n{}", rows(located)));
    site
}

fn table(position: impl Fn(usize) -> String) -> String {
    format!("x,y,z\n{}\n", (0..ELECTRODES).map(position).collect::<Vec<_>>().join("\n"))
}

/// Runs a command that must succeed, and returns its warnings.
#[track_caller]
fn warnings(site: &Site, arguments: &str) -> String {
    let outcome = site.run(1, arguments);
    assert_eq!(outcome.status, 0, "{arguments}\n{}", outcome.stderr);
    outcome.stderr
}

#[track_caller]
fn assert_uniform(site: &Site, arguments: &str) {
    let outcome = site.run(1, &format!("check {arguments} {SMOOTH}"));
    let line =
        outcome.stdout.lines().find_map(|line| line.strip_prefix("data: apparent resistivity ")).unwrap_or_default();
    let is_uniform = line.split([' ', ')']).filter_map(|word| word.parse::<f64>().ok()).eq([100.0; 3]);
    assert!(is_uniform && outcome.stderr.is_empty(), "{}{}", outcome.stdout, outcome.stderr);
}

#[test]
fn electrodes_that_count_from_0_are_no_remotes() {
    let site = line();
    let from_zero = |[a, b, m, n]: [usize; 4], resistance: f64| numbered([b - 1, a - 1, m - 1, n - 1], -resistance);
    site.write("bare.csv", &format!("a,b,m,n,r\n{}", rows(from_zero)));
    site.write(
        "stated.csv",
        &format!("a,b,m,n,r,rhoa\n{}", rows(|numbers, value| from_zero(numbers, value) + ",100.0")),
    );
    let init = |flags: &str| format!("init --electrodes table.csv --out line.toml --force {flags}");
    assert!(warnings(&site, &init("bare.csv")).contains("numbered from 0; add --first-electrode 0"));
    site.run(1, &init("stated.csv")).assert_error(2, "numbered from 0");
    assert_eq!(warnings(&site, &init("stated.csv --first-electrode 0")), "");
    assert_uniform(&site, "line.toml");

    site.write("pole.csv", &format!("a,b,m,n,r\n{}", rows(|[a, _, m, n], _| format!("{a},-1,{m},{n},1"))));
    site.run(1, &init("pole.csv")).assert_error(2, "write a remote as 0");
    site.edit("pole.csv", |text| text.replace("-1", "0"));
    assert_eq!(warnings(&site, &init("pole.csv")), "");
}

#[test]
fn a_file_without_positions_takes_a_spacing() {
    let site = line();
    let refusal = site.run(1, "init numbered.csv --out line.toml");
    refusal.assert_error(2, "give --spacing");
    assert_eq!(refusal.stderr.matches("--electrodes").count(), 1);
    site.ok(1, "init numbered.csv --out line.toml --spacing 2");
    assert_uniform(&site, "line.toml");
}

#[test]
fn degrees_and_mistyped_positions_are_named() {
    let site = line();
    site.write("degrees.csv", &table(|index| format!("{},47.3,{}", 8.5 + 2.6e-5 * index as f64, 400 + index)));
    site.run(1, "init located.csv --electrodes degrees.csv --out line.toml").assert_error(2, "in degrees");

    site.edit("table.csv", |text| text.replace("\n6,", "\n6000,"));
    site.ok(1, "init numbered.csv --electrodes table.csv --out line.toml");
    let outcome = site.run(1, &format!("check line.toml {SMOOTH}"));
    assert!(outcome.stderr.contains("table.csv:5: electrode 4 at (6000, 0, 0) is 5978 m from"), "{}", outcome.stderr);
    assert!(!outcome.stdout.contains("looks dead"), "{}", outcome.stdout);
}

#[test]
fn a_level_file_is_draped_over_its_topography_in_every_survey() {
    let site = line();
    site.write("low.csv", "x,z\n0,0\n22,4.4\n");
    site.write("high.csv", "x,z\n0,50\n22,52.2\n");
    let init = |flags: &str| format!("init located.csv --out line.toml --force {flags}");
    assert!(warnings(&site, &init("--surface low.csv")).contains("add --drape"));
    assert_eq!(warnings(&site, &init("--surface low.csv --drape=false")), "");
    for flags in ["--surface high.csv", "--electrodes high.csv"] {
        site.run(1, &init(flags)).assert_error(2, "add --drape");
    }
    assert!(site.ok(1, &init("--surface high.csv --drape")).contains("50.00 to 52.20 m, with every electrode on it"));
    let series = "--set method={kind='kalman'} --set survey.data=['located.csv','located.csv']";
    assert!(!site.ok(1, &format!("check line.toml {series}")).contains("not in the baseline"));
    site.ok(1, "convert located.csv --out line.ohm --surface high.csv --drape");
    assert!(site.read("line.ohm").contains("\n10 0 51\n"));
}

#[test]
fn init_mends_magnitudes_and_reversed_signs() {
    let site = line();
    let mixed =
        |[a, b, m, n]: [usize; 4], value: f64| located(if a % 3 == 0 { [a, b, m, n] } else { [b, a, m, n] }, -value);
    let swapped = |[a, b, m, n]: [usize; 4], value| located([b, a, m, n], value);
    for (rows, sign) in [(rows(mixed), "geometric"), (rows(swapped), "reversed")] {
        site.write("signs.csv", &format!("xa,xb,xm,xn,r\n{rows}"));
        assert!(warnings(&site, "convert signs.csv --out line.ohm").contains(&format!("add --sign \"{sign}\"")));
        assert_eq!(warnings(&site, &format!("convert signs.csv --out line.ohm --sign {sign}")), "");
        assert!(warnings(&site, "init signs.csv --out line.toml --force").contains(sign));
        assert_uniform(&site, "line.toml");
        site.edit("line.toml", |text| text.replace("\nsign =", "\n# sign ="));
        assert!(
            site.run(1, &format!("check line.toml {SMOOTH}")).stderr.contains(&format!("set survey.sign = \"{sign}\""))
        );
    }
}

#[test]
fn an_error_of_zero_stops_neither_init_nor_convert() {
    let site = line();
    let row = |numbers: [usize; 4], value| located(numbers, value) + if numbers[0] == 3 { ",0" } else { ",0.02" };
    site.write("zero.csv", &format!("xa,xb,xm,xn,r,err\n{}", rows(row)));
    assert!(warnings(&site, "convert zero.csv --out line.ohm").contains("zero.csv:4: the reading's error is 0"));
    assert!(warnings(&site, "init line.ohm --out line.toml").contains("as the config now does"));
    assert_uniform(&site, "line.toml");
}

#[test]
fn a_later_survey_may_lose_its_last_electrode() {
    let site = line();
    let kept: Vec<String> =
        site.read("located.csv").lines().filter(|row| !row.contains(",22,")).map(String::from).collect();
    site.write("later.csv", &kept.join("\n"));
    site.ok(1, "init located.csv --electrodes table.csv --out line.toml");
    let log = site.ok(1, "check line.toml --set method={kind='kalman'} --set survey.data=['located.csv','later.csv']");
    assert!(log.contains("all 1 can be read"), "{log}");
}

#[test]
fn reciprocals_set_the_errors_and_outliers_can_be_excluded() {
    let site = line();
    let pair = |[a, b, m, n]: [usize; 4], value: f64| {
        let (gap, spoiled) = (0.03 * ((7 * a + 3 * m) as f64).sin(), if [a, m] == [4, 7] { 2.0 } else { 1.0 });
        format!(
            "{}\n{}",
            located([a, b, m, n], spoiled * value * (1.0 + gap)),
            located([m, n, a, b], value * (1.0 - gap))
        )
    };
    site.write("pairs.csv", &format!("xa,xb,xm,xn,r\n{}", rows(pair)));
    site.ok(1, "init pairs.csv --out line.toml");
    let config: toml::Table = site.read("line.toml").parse().unwrap();
    // The median of |sin| is 0.71, which gives 4.4%; and then the floor.
    let relative = config["survey"]["error"]["relative"].as_float().unwrap();
    assert!((0.04..0.055).contains(&relative) && site.read("line.toml").contains("30 reciprocal pairs"), "{config}");

    site.ok(1, &format!("check line.toml {SMOOTH} --out page --set survey.filter.dead_electrodes=[12]"));
    let page = site.read("page/check.html");
    for words in [
        "Reciprocal errors",
        "<td>4 5 7 8</td>",
        "differing from the reciprocal",
        "Dropped, for a dead electrode",
        "Line 2; A B M N = 1 2 3 4",
    ] {
        assert!(page.contains(words), "{words}");
    }

    site.ok(2, &format!("invert line.toml {SMOOTH} --set method.robust=true --out run"));
    let outliers = site.read("run/outliers.csv");
    assert!(outliers.lines().count() == 2 && outliers.contains("\n4,5,7,8,"), "{outliers}");
    let again = format!("invert line.toml {SMOOTH} --set survey.filter.exclude=run/outliers.csv");
    site.run(1, &format!("{again} --out run --force")).assert_error(2, "is an input");
    assert!(site.ok(2, &format!("{again} --out again")).contains("dropped 1 of 60"));
    assert!(!site.path("again/outliers.csv").exists());
}

#[test]
fn absurd_sizes_are_refused_at_once() {
    let site = Site::new();
    site.run(1, "check site.toml --ranks 1000000000").assert_error(2, "1000000");
    site.run(1, &format!("check site.toml --set {}a=1", "a.".repeat(30_000))).assert_error(2, "over 16 parts");
    site.write("wide.txt", &"1 ".repeat(1 << 20));
    site.run(1, "convert wide.txt --out line.ohm").assert_error(2, "wide.txt:1: the line is over the limit");
    site.run(1, "check site.toml --set mesh={refinement=8} --set parallel.memory=200").assert_error(2, "million cells");
}
