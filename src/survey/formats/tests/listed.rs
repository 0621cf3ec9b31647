//! The unified format and E4D, which list their electrodes.

use std::f64::consts::TAU;

use glam::DVec3;

use super::{digest, load, refusal};
use crate::error::Result;
use crate::survey::Medium;
use crate::survey::formats::unified;
use crate::survey::{ErrorModel, Reading};
use crate::testing::{assert_close, source, survives_damage};

const ELECTRODES: &str = "4 # electrodes\n# x z\n0 0\n1 0\n2 0\n3 0\n";
const E4D: &str = "3\n1 0 0 5 1\n2 1 0 5 1\n3 1 2 3 0\n\n2\n1 1 0 2 3 -1.5 0.1E+00\n2 1 2 3 0 2.5 0.2\n";

fn wenner(header: &str, values: &str) -> String {
    format!("{ELECTRODES}1\n# a b m n {header}\n1 4 2 3 {values}\n")
}

fn data(text: &str, model: Option<ErrorModel>) -> Result<crate::survey::Data> {
    load(&source("survey.dat", text))?.data(&Medium::surface(4), model)
}

#[test]
fn every_way_to_give_a_value_gives_the_resistance() {
    let rhoa = format!("{} 0.05", 2.0 * TAU);
    for (header, values) in [
        ("r err", "2 0.05"),
        ("R/Ohm Err/%", "2 5"),
        ("r err/Ohm", "2 0.1"),
        ("u/mV i/A err", "500 0.25 0.05"),
        ("rhoa err", &rhoa),
        ("rhoa k err", "20 10 0.05"),
        ("r u i rhoa k err valid", "0 0 0 20 10 0.05 1"),
    ] {
        let data = data(&wenner(header, values), None).unwrap();
        assert_close(&[data.observed[0], data.sigma[0]], &[2.0, 0.1], 1e-12);
    }
}

#[test]
fn e4d_surveys_keep_flags_poles_and_deviations() {
    let recording = load(&source("any.txt", E4D)).unwrap();
    assert_eq!(recording.survey.electrodes[2], DVec3::new(1.0, 2.0, 3.0));
    assert_eq!(recording.survey.readings, [Reading([1, 0, 2, 3]), Reading([1, 2, 3, 0])]);
    assert_eq!(recording.on_surface, Some(vec![true, true, false]));
    let data = recording.data(&Medium::open(vec![0.0, 0.0, 2.0]), None).unwrap();
    assert_eq!((data.observed, data.sigma), (vec![-1.5, 2.5], vec![0.1, 0.2]));
}

#[test]
fn a_written_survey_reads_back() {
    let survey = load(&source("in.srv", E4D)).unwrap().survey;
    let mut text = Vec::new();
    let resistances = [-1.0 / 3.0, 1e-9];
    unified::write(&mut text, &survey, &resistances, &[unified::errors(&resistances, &[0.01, 1e-11])], &[]).unwrap();
    let recording = load(&source("out.ohm", str::from_utf8(&text).unwrap())).unwrap();
    assert_eq!(recording.survey, survey);
    let data = recording.data(&Medium::surface(3), None).unwrap();
    assert_eq!(data.observed, [-1.0 / 3.0, 1e-9]);
    assert_close(&data.sigma, &[0.01, 1e-11], 1e-14);
}

#[test]
fn pygimli_profiles_keep_their_elevation_in_y() {
    let text = "2019 survey\n3\n# x y z\n0 5 0\n2 6 0\n4 5.5 0\n1\n# a b m n r\n1 0 2 3 1\n2\n# x y z\n-9 4 0\n9 7 0\n";
    let recording = load(&source("line.ohm", text)).unwrap();
    assert_eq!(recording.survey.electrodes[1], DVec3::new(2.0, 0.0, 6.0));
    assert_eq!(recording.topography, [DVec3::new(-9.0, 0.0, 4.0), DVec3::new(9.0, 0.0, 7.0)]);
    assert!(recording.notes[0].contains("y is taken as the elevation"));

    // A crooked line on level ground has the same numbers, so the writer marks it.
    let mut crooked = recording.survey;
    crooked.electrodes.iter_mut().for_each(|at| *at = DVec3::new(at.x, at.z, 0.0));
    let mut text = Vec::new();
    unified::write(&mut text, &crooked, &[1.0], &[], &[]).unwrap();
    assert_eq!(load(&source("map.ohm", str::from_utf8(&text).unwrap())).unwrap().survey, crooked);
}

#[test]
fn a_busy_remote_may_stand_at_a_although_the_last_electrode_is_idle() {
    let text = "5\n# x z\n0 0\n1 0\n2 0\n3 0\n4 0\n2\n# a b m n r\n0 1 2 3 1\n0 2 3 4 1\n";
    assert_eq!(load(&source("poles.ohm", text)).unwrap().survey.readings[0], Reading([0, 1, 2, 3]));
}

#[test]
fn a_count_is_not_trusted() {
    assert!(refusal(&E4D.replace("\n2\n", "\n9999999\n")).contains("ends before reading 3 of 9999999"));
    assert!(refusal(&E4D.replace("\n2\n", "\n10000001\n")).contains("over the limit"));
}

#[test]
fn faults_are_named_with_their_line() {
    let good = wenner("r", "2");
    let relative = Some(ErrorModel { relative: 0.02, absolute: 0.0 });
    for (text, expected) in [
        (good.replace("1\n# a", "2\n# a"), ":9: the file ends before reading 2 of 2"),
        (good.clone() + "1 2 3 4 5\n", ":10: more rows follow"),
        (good.replace("1 4 2 3", "1 5 2 3"), ":9: there is no electrode 5"),
        (good.replace("1 4 2 3", "1 4 1 3"), ":9: the reading has a current and a potential"),
        (good.replace("1 4 2 3", "1 1 2 3"), ":9: the reading has one electrode at both"),
        (good.replace("4 # e", "5 # e"), ":7: expected 2 columns"),
        (good.replace("4 # e", "4000000 # e"), ":1: 4000000 electrodes are over the limit"),
        (wenner("", "1 2 3").replace("# a b m n \n", ""), ":8: the readings' columns are not named"),
        (good.replace("# x z\n0 0", "# x y\n0 9"), ":2: without z"),
        (wenner("r", "two"), ":9: r `two` is not a finite number"),
        (wenner("r/furlong", "2"), ":8: the unit of r/furlong"),
        (wenner("r valid", "2 0"), ":9: the reading has the mark valid = 0"),
        (wenner("", ""), "holds no measured values"),
        (format!("{ELECTRODES}2\n# a b m n r\n1 4 2 3 1\n1 2 3 4 0\n"), ":10: the reading's error is 0"),
        (format!("{ELECTRODES}0\n"), "holds no readings"),
        ("a letter\nto a friend".into(), "no known format"),
    ] {
        let message = data(&text, relative).unwrap_err().to_string();
        assert!(message.starts_with("survey.dat") && message.contains(expected), "{message}");
    }
    assert!(data(&wenner("r err", "2 3"), None).unwrap_err().to_string().contains("err/%"));
}

#[test]
fn damaged_files_never_panic() {
    for text in [&(wenner("u/mV i err", "1.5 2 0.1") + "2\n# x z\n0 1\n5 2\n"), E4D] {
        survives_damage(text, digest);
    }
}
