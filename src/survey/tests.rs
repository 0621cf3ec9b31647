//! From settings and files to filtered data.

use std::f64::consts::TAU;
use std::fs;

use super::*;
use crate::testing::{assert_close, noise};

fn surface() -> Medium {
    Medium::surface(16)
}

/// Reads `files` with the `[survey]` table in `config`, and filters them.
fn filtered(config: &str, files: &[(&str, &str)]) -> Result<(Recording, Vec<String>)> {
    let folder = tempfile::tempdir().unwrap();
    files.iter().for_each(|(name, text)| fs::write(folder.path().join(name), text).unwrap());
    let mut settings: Settings = toml::from_str(config).unwrap();
    assert_eq!(toml::from_str(&toml::to_string(&settings).unwrap()), Ok(settings.clone()));
    settings.paths().into_iter().for_each(|(_, path)| *path = folder.path().join(&path));
    let mut recording = read(&settings)?;
    let log = recording.filter(&settings.filter, &surface())?;
    Ok((recording, log))
}

/// Sixteen electrodes a metre apart, and `rows` of `a b m n r`, from line 21 on.
fn on_a_line(rows: &[impl AsRef<str>], filter: &str) -> Result<(Recording, Vec<String>)> {
    let electrodes: String = (0..16).map(|x| format!("{x} 0\n")).collect();
    let readings: Vec<&str> = rows.iter().map(AsRef::as_ref).collect();
    let text = format!("16\n# x z\n{electrodes}{}\n# a b m n r\n{}\n", rows.len(), readings.join("\n"));
    filtered(&format!("data = 'line.ohm'\nfilter = {{ {filter} }}"), &[("line.ohm", &text)])
}

/// Dipole-dipole readings over 100 Ωm with their reciprocals, each changed by `measure`.
fn dipole_dipole(mut measure: impl FnMut([u32; 4], f64) -> f64) -> Vec<String> {
    let arrays = (1..=4).flat_map(|n| (1..=14 - n).map(move |a| (n, [a, a + 1, a + n + 1, a + n + 2])));
    let both = arrays.flat_map(|(level, [a, b, m, n])| {
        let exact = -200.0 / (TAU * f64::from(level * (level + 1) * (level + 2)));
        [([a, b, m, n], exact), ([n, m, a, b], -exact)]
    });
    both.map(|([a, b, m, n], exact)| format!("{a} {b} {m} {n} {}", measure([a, b, m, n], exact))).collect()
}

fn doubts_of(recording: &Recording) -> Vec<String> {
    let data = recording.data(&surface(), Some(ErrorModel { relative: 0.02, absolute: 0.0 })).unwrap();
    let ground = UniformGround { electrodes: &recording.survey.electrodes, medium: &surface() };
    doubts::find(recording, ground, &data).into_iter().map(|doubt| doubt.summary).collect()
}

#[test]
fn each_filter_takes_its_own_readings_and_keeps_the_order() {
    let rows = ["1 4 2 3 16", "1 2 3 4 -5", "2 1 3 4 5.2", "3 4 1 2 -7", "1 2 15 16 -0.01", "5 8 6 7 -16"];
    for (filter, left, said) in [
        (
            "dead_electrodes = [4]",
            vec![-0.01, -16.0],
            "dropped 4 of 6 readings with a dead electrode (line 21, 22, 23, 24)",
        ),
        ("max_geometric_factor = 5000", vec![16.0, -5.0, 5.2, -7.0, -16.0], "dropped 1 of 6"),
        ("apparent_resistivity = [0, inf]", vec![16.0, -5.0, 5.2, -7.0, -0.01], "(line 26)"),
        ("max_reciprocal_error = 0.3", vec![16.0, -0.01, -16.0], "dropped 3 of 6"),
        ("max_reciprocal_error = 0.32", vec![16.0, -5.0, 5.2, -7.0, -0.01, -16.0], "dropped 0 of 6"),
        ("merge_duplicates = true", vec![16.0, -5.1, -7.0, -0.01, -16.0], "merged 2 readings into 1"),
        ("merge_reciprocals = true", vec![16.0, -17.2 / 3.0, -0.01, -16.0], "merged 3 readings into 1"),
    ] {
        let (recording, log) = on_a_line(&rows, filter).unwrap();
        assert_close(&recording.resistances(&surface()).unwrap(), &left, 1e-12);
        assert_eq!(recording.survey.electrodes.len(), 16);
        assert!(log.len() == 1 && log[0].contains(said), "{log:?}");
    }
    let (untouched, log) = on_a_line(&rows, "").unwrap();
    assert_eq!((untouched.survey.readings.len(), log.len()), (6, 0));
    for (filter, expected) in [
        ("max_geometric_factor = 1", "survey.filter.max_geometric_factor: drops all 6 readings"),
        ("dead_electrodes = [17]", "survey.filter.dead_electrodes: names electrode 17"),
        ("max_reciprocal_error = 5", "survey.filter.max_reciprocal_error: is 5"),
    ] {
        assert!(on_a_line(&rows, filter).unwrap_err().to_string().starts_with(expected), "{filter}");
    }
}

#[test]
fn unusable_readings_are_an_error_unless_dropped() {
    let rows = ["1 2 3 4 nan", "1 4 2 3 16", "1 1 2 3 5"];
    assert!(on_a_line(&rows, "").unwrap_err().to_string().contains("line.ohm:21: the reading has no finite value"));
    let (recording, _) = on_a_line(&rows, "drop_unusable = true").unwrap();
    assert_eq!(recording.resistances(&surface()).unwrap(), [16.0]);
    assert_eq!(recording.notes.len(), 2);
    assert!(recording.reading_error(0, "").to_string().contains("line.ohm:22:"));
}

#[test]
fn reciprocals_give_errors_that_outlast_their_merging() {
    let mut noise = noise(1);
    let rows = dipole_dipole(|_, exact| exact * (1.0 + 0.02 * noise.next().unwrap()));
    for filter in ["", "merge_reciprocals = true"] {
        let (recording, _) = on_a_line(&rows, filter).unwrap();
        assert!(recording.error_origin(&surface(), None).starts_with("46 reciprocal pairs"));
        let data = recording.data(&surface(), None).unwrap();
        assert_close(&data.sigma[..1], &[0.02 * data.observed[0].abs()], 0.4);
    }
    let (few, _) = on_a_line(&rows[..10], "").unwrap();
    assert!(few.data(&surface(), None).unwrap_err().to_string().starts_with("survey.error: is needed"));
}

#[test]
fn a_dead_electrode_is_named_and_its_neighbours_are_not() {
    assert_eq!(doubts_of(&on_a_line(&dipole_dipole(|_, exact| exact), "").unwrap().0), [""; 0]);

    let mut noise = noise(2);
    let rows = dipole_dipole(|electrodes, exact| if electrodes.contains(&7) { noise.next().unwrap() } else { exact });
    let doubts = doubts_of(&on_a_line(&rows, "").unwrap().0);
    let dead: Vec<_> = doubts.iter().filter(|line| line.contains("looks dead")).collect();
    assert!(dead.len() == 1 && dead[0].contains("dead_electrodes = [7]"), "{doubts:?}");
    assert!(doubts.iter().any(|line| line.contains("max_reciprocal_error")));
    assert_eq!(doubts_of(&on_a_line(&rows, "dead_electrodes = [7]").unwrap().0), [""; 0]);
}

#[test]
fn a_negative_resistance_is_doubtful_only_against_its_geometric_factor() {
    let rows = ["1 2 3 4 -5", "1 4 2 3 -15", "2 1 3 4 5000", "1 3 2 0 0.01", "1 2 15 16 -0.01"];
    let doubts = doubts_of(&on_a_line(&rows, "").unwrap().0);
    let expected =
        [("repeat", 23), ("negative", 22), ("off the median", 23), ("geometric factor over", 25), ("null", 24)];
    assert_eq!(doubts.len(), expected.len(), "{doubts:?}");
    for (doubt, (reason, line)) in doubts.iter().zip(expected) {
        assert!(doubt.contains(reason) && doubt.contains(&format!("(line {line})")), "{doubt}");
    }
}

#[test]
fn lines_make_one_survey_and_share_their_crossing() {
    let files = [
        ("one.dat", "1\n1 1 4 2 3 2.5\n"),
        ("one.csv", "x,y,z\n10,20,0\n12,20,0\n14,20,0\n16,20,0\n"),
        ("two.csv", "xa,xb,xm,xn,rhoa\n0,3,1,2,100\n"),
    ];
    let config = "lines = [{ data = 'one.dat', electrodes = 'one.csv' }, { data = 'two.csv', \
        start = [12, 19], end = [12, 22] }]";
    let (recording, _) = filtered(config, &files).unwrap();
    assert_eq!(recording.survey.readings, [Reading([1, 4, 2, 3]), Reading([5, 7, 2, 6])]);
    assert_eq!(recording.survey.electrodes[6], DVec3::new(12.0, 22.0, 0.0));
    assert_close(&recording.resistances(&surface()).unwrap(), &[2.5, 100.0 / TAU], 1e-12);
    assert!(recording.reading_error(1, "").to_string().contains("two.csv:2:"));
    assert!(recording.electrode_error(1, "").to_string().contains("one.csv:3:"));
    let keys: Vec<_> = recording.checksums.keys().collect();
    assert_eq!(keys, ["survey.lines[0].data", "survey.lines[0].electrodes", "survey.lines[1].data"]);
    assert_eq!(rmp_serde::from_slice::<Recording>(&rmp_serde::to_vec(&recording).unwrap()).unwrap(), recording);

    let stretched = filtered(&config.replace("22]", "25]"), &files).unwrap_err().to_string();
    assert!(stretched.starts_with("survey.lines[1].end: is 6.00 m from start"), "{stretched}");
}

#[test]
fn signs_are_blamed_only_where_no_one_electrode_explains_them() {
    let cure = |rows: Vec<String>| on_a_line(&rows, "").unwrap().0.sign_fault(&surface()).map(|fault| fault.cure);
    assert_eq!(cure(dipole_dipole(|_, exact| exact)), None);
    assert_eq!(cure(dipole_dipole(|_, exact| exact.abs())), Some(Sign::Geometric));
    assert_eq!(cure(dipole_dipole(|_, exact| -exact)), Some(Sign::Reversed));
    // All resistances are positive, and those of electrode 7 against their factors.
    let wenner = |a: u32| if (a..a + 4).contains(&7) { [a, a + 3, a + 2, a + 1] } else { [a, a + 3, a + 1, a + 2] };
    assert_eq!(cure((1..=13).map(wenner).map(|[a, b, m, n]| format!("{a} {b} {m} {n} 16")).collect()), None);
}
