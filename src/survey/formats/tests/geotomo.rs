//! Res2DInv and Res3DInv.

use std::f64::consts::{PI, TAU};

use glam::DVec3;

use super::{digest, positions, read, reads_as_saved, refusal, resistances};
use crate::survey::Medium;
use crate::testing::{assert_close, survives_damage};

const REMOTE: f64 = f64::INFINITY;
/// A Wenner reading on a tape that climbs 3 m in each 5 m.
const SLOPE: &str = "Slope\n5.0\n1\n1\n0\n0\n0 5.0 100.5\n2\n2\n0 10\n15 19\n1\n0\n0\n";
const POLES: &str = "Poles\n1.0\n2\nRemote electrodes included\nC2 remote electrode X, Y and Z location\n-3,4,0.0\n\
    P2 remote electrode X, Y and Z location\n9,0,0.0\nExact Geometric factor used\n1\n0\n0\n0 1.0 10\n0\n";
const GENERAL: &str = "General\n1.0\n11\n0\nType of measurement (0=app. resistivity 1=resistance)\n1\n3\n1\n1\n\
    Chargeability\nmV/V\n0.1 1.0\nError estimate for data present\nType of error estimate (0=same unit as data)\n0\n\
    4 0 7 3 8 1 7.5 2 7.5 2.5 9 0.1 1\n3 0 7 1 7.5 2 7.5 -1.5 9 0.2 1\n2 0 7 3 8 0.5 9 0.3 1\n0\n0\n";
const GRID: &str = "Grid\n2\n2\n5.0\n4.0\n2\n2\n0 0 5.0 0 100\n0 0 0 4.0 100\nTopography\n2\n10 13\n10 13\n0\n";
const UNEVEN_GRID: &str = "Grid\n3\n2\nNonuniform grid\nX-location of grid-lines\n0 1 3\nY-location \
    of grid-lines\n0 2\n\
    11\n0\nType of data (0=apparent resistivity 1=resistance)\n1\n1\nIP present\nChargeability\nmV/V\n0.5 1.1\n\
    3 0 0 1 2 3 2 -0.25 4.2\n0\n0\n";

#[test]
fn each_standard_array_has_its_electrodes_and_its_geometric_factor() {
    // With a = 2 and n = 3, from x = 10.
    let arrays = [
        ("1", "", [10.0, 16.0, 12.0, 14.0], TAU * 2.0),
        ("2", "", [10.0, REMOTE, 12.0, REMOTE], TAU * 2.0),
        ("3", "3", [12.0, 10.0, 18.0, 20.0], PI * 2.0 * 3.0 * 4.0 * 5.0),
        ("4", "", [12.0, 10.0, 14.0, 16.0], 6.0 * PI * 2.0),
        ("5", "", [10.0, 14.0, 12.0, 16.0], 3.0 * PI * 2.0),
        ("6", "3", [10.0, REMOTE, 16.0, 18.0], TAU * 2.0 * 3.0 * 4.0),
        ("6", "-3", [18.0, REMOTE, 12.0, 10.0], TAU * 2.0 * 3.0 * 4.0),
        ("7", "3", [10.0, 24.0, 16.0, 18.0], PI * 2.0 * 3.0 * 4.0),
        ("8\n1.5", "", [10.0, 10.0, 12.0, 12.0], PI / (1.0 / 2.0 - 1.0 / 2.5)),
    ];
    for (code, n, xs, factor) in arrays {
        let middle = (10.0 + xs.into_iter().filter(|x| x.is_finite()).fold(0.0, f64::max)) / 2.0;
        for (location, x) in [(0, 10.0), (1, middle)] {
            let recording = read(&format!("7\n2.0\n{code}\n1\n{location}\n0\n{x} 2.0 {n} 100\n0\n0\n"));
            assert_eq!(positions(&recording, 0).map(|at| at.map_or(REMOTE, |at| at.x)), xs, "array {code}");
            assert_close(&resistances(&recording), &[100.0 / factor], 1e-12);
        }
    }
}

#[test]
fn rounded_factors_and_either_pole_dipole_midpoint_land_on_the_electrodes() {
    let xs = |text| read(text).survey.electrodes.iter().map(|at| at.x).collect::<Vec<_>>();
    assert_eq!(xs("t\n1.0\n3\n1\n1\n0\n5.00 3.0 1.33 50\n"), [0.0, 3.0, 7.0, 10.0]);
    assert_eq!(xs("t\n1.0\n6\n1\n1\n0\n1.5 1.0 2 50\n"), [0.0, 2.0, 3.0]);
    assert_eq!(xs("t\n1.0\n6\n1\n1\n0\n1.0 1.0 2 50\n"), [0.0, 2.0, 3.0]);
}

#[test]
fn distances_along_the_ground_become_horizontal() {
    let horizontal_list = SLOPE.replace("2\n2\n0 10\n15 19\n1", "1\n3\n-7 10\n0 10\n12 19\n2");
    let own_elevations = "t\n5.0\n11\n1\nType\n0\n1\n2\n0\n4 0 10 15 19 5 13 10 16 100.5\n0\n";
    for text in [SLOPE, &horizontal_list, own_elevations] {
        let recording = read(text);
        for (step, at) in (0..4).map(f64::from).zip(&recording.survey.electrodes) {
            assert!(at.distance(DVec3::new(4.0 * step, 0.0, 10.0 + 3.0 * step)) < 1e-12, "{at} in {text}");
        }
        assert_close(&resistances(&recording), &[100.5 / (TAU * 5.0)], 1e-12);
    }
    assert_eq!(read(SLOPE).topography, [DVec3::new(0.0, 0.0, 10.0), DVec3::new(12.0, 0.0, 19.0)]);
}

#[test]
fn stated_remotes_are_electrodes_and_count_in_an_exact_factor() {
    let exact = read(POLES);
    assert_eq!(positions(&exact, 0)[1], Some(DVec3::new(-3.0, 4.0, 0.0)));
    let sum = 1.0 - 1.0 / 9.0 - 1.0 / 32f64.sqrt() + 1.0 / 160f64.sqrt();
    assert_close(&resistances(&exact), &[10.0 * sum / TAU], 1e-12);
    let approximate = read(&POLES.replace("Exact", "Approximate"));
    assert_eq!(approximate.survey, exact.survey);
    assert_close(&resistances(&approximate), &[10.0 / TAU], 1e-12);
}

#[test]
fn the_general_array_has_poles_polarisation_and_errors() {
    let recording = read(GENERAL);
    assert_eq!(
        recording.survey.readings.iter().map(|reading| reading.0).collect::<Vec<_>>(),
        [[1, 4, 2, 3], [1, 0, 2, 3], [1, 0, 4, 0]]
    );
    assert_eq!(recording.survey.electrodes[3], DVec3::new(3.0, 0.0, 8.0));
    let data = recording.data(&Medium::surface(4), None).unwrap();
    assert_eq!((data.observed, data.sigma), (vec![2.5, -1.5, 0.5], vec![0.1, 0.2, 0.3]));
}

#[test]
fn grids_are_read_with_their_topography() {
    let recording = read(GRID);
    assert_eq!(recording.survey.electrodes, [[0.0, 0.0, 10.0], [4.0, 0.0, 13.0], [0.0, 4.0, 10.0]].map(DVec3::from));
    assert_close(&resistances(&recording), &[100.0 / (TAU * 5.0), 100.0 / (TAU * 4.0)], 1e-12);
    assert_eq!(read(&GRID.replace("0 0 5.0 0", "0,0 5.0,0")), recording);

    let uneven = read(UNEVEN_GRID);
    assert_eq!(
        positions(&uneven, 0),
        [Some(DVec3::ZERO), None, Some(DVec3::new(1.0, 2.0, 0.0)), Some(DVec3::new(3.0, 2.0, 0.0))]
    );
    assert_eq!((uneven.format.as_str(), resistances(&uneven)), ("Res3DInv", vec![-0.25]));
}

#[test]
fn faults_are_named_with_their_line() {
    for (text, expected) in [
        (SLOPE.replace("100.5\n", "100.5\n5 5.0 99\n"), ":8: more rows follow the 1 readings"),
        (SLOPE.replace("\n1\n1\n0", "\n1\n2\n0"), ":8: expected 3 columns"),
        (SLOPE.replace("15 19", "15 39"), ":11: this point rises more"),
        (SLOPE.replace("5.0\n1\n", "5.0\n12\n"), ":3: array type 12 is not supported"),
        (SLOPE.replace("0 5.0", "0 -5.0"), ":7: a and n must be above zero"),
        (GENERAL.replace("\n3 0 7", "\n5 0 7"), ":17: a reading of 5 electrodes"),
        (UNEVEN_GRID.replace("IP present", "Point electrodes outside grid"), ":14: the option `Point electrodes"),
    ] {
        assert!(refusal(&text).contains(expected), "{}", refusal(&text));
    }
}

#[test]
fn files_read_as_people_save_them() {
    [SLOPE, GRID].iter().for_each(|text| reads_as_saved(text, " "));
}

#[test]
fn damaged_files_never_panic() {
    [SLOPE, POLES, GENERAL, GRID, UNEVEN_GRID].iter().for_each(|text| survives_damage(text, digest));
}

/// One Wenner reading over a bed that falls from 1 m above the water's level to 3 m below.
const LAKE: &str = "Lake\n2.0\n1\n1\n0\n0\n0 2.0 40\n1\n2\n-4 11\n12 7\n0\n\
    3\nR\n1,0.5\n3,2\n5.0\n2.0\nT\n4,1\n5,3\n6,1\n900\n10\nR\n0,0\n1,1\n7\n1.0\n1\n25\n-100,200\n1\n10.0\n1\n0,0,0\n";

#[test]
fn fixed_regions_and_water_become_known_ground() {
    let profile = |points: &[DVec3]| points.iter().map(|point| [point.x, point.z]).collect::<Vec<_>>();
    let lake = read(LAKE);
    let [water, rectangle, triangle] = &lake.known[..] else { panic!("{:?}", lake.known) };
    assert_eq!((water.resistivity, rectangle.x, triangle.resistivity), (25.0, [1.0, 3.0], 900.0));
    assert_eq!(profile(&rectangle.below), [[1.0, 0.5], [3.0, 0.5]]);
    assert_eq!((profile(&triangle.above).len(), profile(&triangle.below)), (3, vec![[4.0, 1.0], [6.0, 1.0]]));
    assert!(lake.warnings.is_empty() && lake.survey.electrodes[3].z < 9.0, "{:?}", lake.warnings);
    assert!(
        lake.topography.iter().all(|point| point.z >= 10.0) && lake.topography.iter().any(|point| point.x.abs() < 1e-9)
    );

    let floating = read(&LAKE.replace("1.0\n1\n25", "1.0\n2\n25"));
    assert_eq!(profile(&floating.survey.electrodes), [0.0, 2.0, 4.0, 6.0].map(|x| [x, 10.0]));
    let garbled = read(&LAKE.replace("-100,200", "-100"));
    assert!(garbled.known.len() == 2 && garbled.warnings[0].contains("line 30 on"), "{:?}", garbled.warnings);
    survives_damage(LAKE, digest);
}
