//! Instruments' exports, plain tables, protocols and tables of positions.

use std::f64::consts::TAU;

use glam::DVec3;

use super::{digest, load_with, positions, read, reads_as_saved, refusal, resistances};
use crate::error::Result;
use crate::survey::Medium;
use crate::survey::formats::points;
use crate::survey::{Reading, Recording};
use crate::testing::{assert_close, source, survives_damage};

// Each holds one Wenner reading of 2.5 Ω, with electrodes 1.5 m apart.
const OLD_SYSCAL: &str =
    ",El-array,Spa.1,Spa.2,Spa.3,Spa.4,Rho ,Dev., M  ,Vp  ,In  \n,Wenner VES,0,4.5,1.5,3,23.6,0.1,0,250,100\n";
const SYSCAL: &str =
    "El-array,xA (m),xB (m),xM (m),xN (m),Rho (Ohm.m),VMN (mV),IAB (mA)\nMixed / other,0,4.5,1.5,3,23.6,250,100\n";
const ABEM: &str = "Filename: site\n\nN,A(x),A(z),B(x),B(z),M(x),M(z),N(x),N(z),Note,I(mA),R(Ohm),Var(%)\n\
    1,0,0,4.5,0,1.5,0,3,0,,100,2.5,0.1\n-----\nLog: 1 done\n";
const AGI: &str = "Advanced Geosciences SuperSting\nRecords: 1\nUnit: meter\n\
    1,USER,20240101,09:00:00,2.5E+00,1,100,23.6,X,0,0,0,4.5,0,0,1.5,0,0,3,0,0,Cmd=1\n";
const LOCATED: &str = "Ax,Bx,Mx,Nx,voltage_mV,Current (A)\n0,4.5,1.5,3,250,0.1\n";

const LABELLED: &str = "a,b,m,n,resistance\n1,7,2,5,2.5\n";
const R2: &str = "1\n4 1 7 2 5 2.5 23.6\n";
const R3T: &str = "1 (one reading, of two strings)\n1 1 1 2 2 1 2 2 1 2.5\n";
const TABLE: &str = "label,x,z\n1,0,0\n2,1.5,0\n5,3,0\n7,4.5,0\n";
const STRINGS: &str =
    ",label,x,y,z,buried\n0,1 1,0,0,0,False\n1,1 2,1.5,0,0,False\n2,2 1,3,0,0,False\n3,2 2,4.5,0,0,True\n";

fn with_table(data: &str, table: &str) -> Result<Recording> {
    load_with(&source("survey", data), Some(&source("table", table)))
}

#[test]
fn every_format_gives_the_same_reading() {
    let located = [OLD_SYSCAL, SYSCAL, ABEM, AGI, LOCATED].map(read);
    let labelled =
        [(LABELLED, TABLE), (R2, TABLE), (R3T, STRINGS)].map(|(data, table)| with_table(data, table).unwrap());
    for recording in located.iter().chain(&labelled) {
        assert_eq!(recording.survey.electrodes, [0.0, 1.5, 3.0, 4.5].map(|x| x * DVec3::X), "{}", recording.format);
        assert_eq!(recording.survey.readings, [Reading([1, 4, 2, 3])]);
        assert_close(&resistances(recording), &[2.5], 1e-12);
        // Neither a stack's spread nor a protocol's seventh column is an error.
        assert!(!recording.has_own_errors(&Medium::surface(4)));
    }
    assert_eq!(labelled[2].on_surface, Some(vec![true, true, true, false]));
    assert!(labelled[1].electrode_error(2, "is odd").to_string().starts_with("table:4: electrode 5 at (3, 0, 0)"));
    assert_close(&[read(&AGI.replace("meter", "feet")).survey.electrodes[2].x], &[0.9144], 1e-12);
}

#[test]
fn a_placeholder_is_a_remote_only_far_from_the_line() {
    for remote in ["9999999", "-99999.999", "inf"] {
        assert_eq!(read(&SYSCAL.replace("4.5", remote)).survey.readings, [Reading([1, 0, 2, 3])]);
    }
    assert_eq!(read(&SYSCAL.replace("0,4.5,1.5,3", "996,999,997,998")).survey.electrodes.len(), 4);
    let planned = with_table("1\n1 1 0 2 5\n", TABLE).unwrap();
    assert!(planned.resistances(&Medium::surface(4)).is_err());
    assert_eq!(planned.survey.readings, [Reading([1, 0, 2, 3])]);
}

#[test]
fn apparent_resistivities_become_resistances_before_positions_change() {
    let nominal = "xa,xb,xm,xn,rhoa\n0,3,1,2,100\n";
    let recording = with_table(nominal, "x z\n0 9\n5 8\n10 7\n15 6\n").unwrap();
    assert_eq!(positions(&recording, 0)[1], Some(DVec3::new(15.0, 0.0, 6.0)));
    assert_close(&resistances(&recording), &[100.0 / TAU], 1e-12);

    // The readings skip the cable's fourth electrode.
    let recording = with_table("xa,xb,xm,xn,r\n0,4,1,2,1\n", "0 9\n5 8\n10 7\n15 6\n20 5\n").unwrap();
    assert_eq!(recording.survey.readings, [Reading([1, 5, 2, 3])]);
}

#[test]
fn tables_of_positions_need_a_header_only_where_they_are_ambiguous() {
    let expected = [DVec3::new(0.5, 0.0, 9.0), DVec3::new(2.5, 0.0, 8.0)];
    for text in [
        "0.5 9\n2.5 8\n",
        "Hill top survey\n2\n0,5;0;9\n2,5;0;8\n",
        "1 0.5 0 9\n2 2.5 0 8\n",
        "P1 0.5 9\nP2 2.5 8\n",
        "Elevation (cm),Easting\n900,0.5\n800,2.5\n",
        "# x z\n0.5 9\n2.5 8\n",
    ] {
        assert_eq!(points::topography(&source("ground", text)).unwrap(), expected, "{text}");
    }
}

#[test]
fn faults_are_named_with_their_file_and_line() {
    for (data, table, expected) in [
        (R2, "1 0 0\n2 1.5 0\n3 3 0\n", "table:1: the meaning of these 3 columns is ambiguous"),
        (R2, "lat,lon\n50.1,8.2\n", "table:1: these positions are in degrees"),
        (R2, "along,up\n50.1,8.2\n", "table:1: if this line names the columns"),
        (R2, "x,y\n0,10\n2,11\n", "table:1: no column is named z"),
        (R2, "x,depth\n0,10\n0,11\n", "table:1: no column is named z"),
        (R2, "x,z\n#DIV/0!,1\n", "table:2: x `#DIV/0!`"),
        (R2, &TABLE.replace("5,3", "2,3"), "table:4: electrode 2 is listed twice"),
        (R2, &TABLE.replace("5,3", "6,3"), "survey:2: electrode 5 is not in table"),
        ("a,b,m,n,r\n0,3,1,2,1\n", "0 0\n1 0\n2 0\n3 0\n", "survey:2: electrode A or M is 0"),
        (SYSCAL, "0 0\n1 0\n2 0\n3 0\n4 0\n", "table: lists 5 electrodes, but survey has 4"),
    ] {
        let message = with_table(data, table).unwrap_err().to_string();
        assert!(message.starts_with(expected), "{message}");
    }
    for (text, expected) in [
        (R2.into(), "survey: holds no positions; name a table of them as survey.electrodes"),
        (SYSCAL.to_owned() + "Mixed,0,4.5,1.5,3,0,250,0\n", "survey:3: the reading has zero current"),
        (SYSCAL.to_owned() + "Total,0,9,3,6,47,500,200\n", "survey:3: the row `Total`"),
        (SYSCAL.replace("4.5", "4,5"), "survey:2: expected 8 columns"),
        (SYSCAL.replace("xN", "other"), "survey:1: no column gives electrode N"),
        (ABEM.replace("B(z)", "other"), "survey:3: the column zb is missing"),
        (LOCATED.replace("Bx", "second"), "survey:1: there is no column xb"),
        (AGI.replace("Records: 1", "Records: 2"), "survey: announces 2 records and holds 1"),
    ] {
        assert!(refusal(&text).starts_with(expected), "{}", refusal(&text));
    }
}

#[test]
fn files_read_as_people_save_them() {
    [OLD_SYSCAL, SYSCAL, ABEM, AGI, LOCATED].iter().for_each(|text| reads_as_saved(text, ","));
}

#[test]
fn damaged_files_never_panic() {
    [OLD_SYSCAL, SYSCAL, ABEM, AGI, LOCATED].iter().for_each(|text| survives_damage(text, digest));
    for (data, table) in [(LABELLED, TABLE), (R2, TABLE), (R3T, STRINGS), (SYSCAL, "4\n0 0\n1 0\n2 0\n3 0\n")] {
        survives_damage(data, |data| load_with(data, Some(&source("table", table))));
        survives_damage(table, |table| load_with(&source("survey", data), Some(table)));
        survives_damage(table, points::topography);
    }
}
