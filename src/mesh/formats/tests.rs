use glam::DVec3;

use super::*;
use crate::mesh::regular::bricks;
use crate::testing::{source, survives_damage};

const NODES: &str = "6 3 0 1\n1 0 0 0 1\n2 1 0 0 1\n3 0 1 0 1\n4 9 9 9 0\n5 0 0 1 2\n6 0 0 -1 2\nA NOTE BY E4D\n";
const CELLS: &str = "2 4 1\n1 1 2 3 5 1\n2 2 1 3 6 1\n# by tetgen\n";
const VERSION_4: &str = "$MeshFormat\n4.1 0 8\n$EndMeshFormat\n$Nodes\n2 5 1 60\n0 1 0 2\n1\n2\n0 0 \
    0\n1 0 0\n3 1 0 3\n3\n50\n60\n\
    0 1 0\n0 0 1\n0 0 -1\n$EndNodes\n$Elements\n2 3 1 3\n2 1 2 1\n1 1 2 3\n3 1 4 2\n2 1 2 3 50\n3 2 1 3 60\n$EndElements\n";

const VTK: &str = "# vtk DataFile Version 3.0\n2 cells\nASCII\nDATASET UNSTRUCTURED_GRID\nPOINTS 5 double\n\
    0 0 0 1 0 0\n0 1 0 0 0\n1 0 0 -1\nCELLS 3 13\n4 0 1 2 3\n2 0 1\n4 1 0 2 4\nCELL_TYPES 3\n10 3 10\nCELL_DATA 3\n";
const VTK_5: &str = "# vtk DataFile Version 5.1\nsection\nASCII\nDATASET UNSTRUCTURED_GRID\nPOINTS 4 float\n\
    0 0 0 1 0 0 0 -1 0 1 -1 0\nCELLS 3 6\nOFFSETS vtktypeint64\n0 3 6\nCONNECTIVITY vtktypeint64\n0 1 2 1 2 3\n\
    CELL_TYPES 2\n5\n5\n";

fn tetgen(nodes: &str, cells: &str) -> Result<Mesh> {
    tetgen::parse(&source("a.node", nodes), &source("a.ele", cells), None)
}

fn version_2(mesh: &Mesh) -> String {
    let mut text = Vec::new();
    gmsh::write(&mut text, mesh).unwrap();
    String::from_utf8(text).unwrap()
}

#[test]
fn all_formats_give_one_mesh_without_the_unused_node() {
    let nodes = vec![DVec3::ZERO, DVec3::X, DVec3::Y, DVec3::Z, DVec3::NEG_Z];
    let mesh = Mesh { dimension: 3, nodes: nodes.into(), corners: vec![0, 1, 2, 3, 1, 0, 2, 4].into() };
    assert_eq!(tetgen(NODES, CELLS).unwrap(), mesh);
    assert_eq!(vtk::parse(&source("a.vtk", VTK)).unwrap(), mesh);
    assert_eq!(tetgen(NODES, "2 4 0\n1 2 1 3 5\n2 1 2 3 6\n").unwrap(), mesh);
    assert_eq!(gmsh::parse(&source("a.msh", VERSION_4)).unwrap(), mesh);
    assert_eq!(gmsh::parse(&source("a.msh", &version_2(&mesh))).unwrap(), mesh);
}

#[test]
fn a_section_in_x_and_y_stands_upright_and_a_fold_is_refused() {
    let mesh = vtk::parse(&source("a.vtk", VTK_5)).unwrap();
    assert_eq!((mesh.dimension, mesh.nodes[3]), (2, DVec3::new(1.0, 0.0, -1.0)));
    assert!(mesh.cells().all(|cell| mesh.simplex(cell).volume() == 0.5));
    assert_eq!(gmsh::parse(&source("a.msh", &version_2(&mesh))).unwrap(), mesh);
    let folded = vtk::parse(&source("a.vtk", &VTK_5.replace("1 -1 0\n", "0.2 -0.2 0\n")));
    assert!(folded.unwrap_err().to_string().starts_with("a.vtk:11: this cell is inverted"));
}

#[test]
fn e4ds_shift_is_found_and_added() {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in [("site.1.node", NODES), ("site.1.ele", CELLS), ("site.trn", "10 20 -0.5E+00")] {
        std::fs::write(folder.path().join(name), text).unwrap();
    }
    let (mesh, checksums) = read(&folder.path().join("site.1.node")).unwrap();
    assert_eq!(mesh.nodes[1], DVec3::new(11.0, 20.0, -0.5));
    assert_eq!(checksums.len(), 3);
}

#[test]
fn faults_are_named_with_their_line() {
    for (cells, expected) in [
        ("2 4 0\n1 1 2 3 5\n2 1 2 3 6\n", "a.ele:3: this cell is inverted"),
        ("1 4 0\n1 1 2 5 6\n", "a.ele:2: this cell is flat"),
        ("1 4 0\n1 1 2 3 7\n", "a.ele:2: there is no node 7"),
        ("3 4 0\n1 1 2 3 5\n2 2 1 3 6\n3 1 2 3 5\n", "a.ele:4: this cell overlaps"),
        ("2 4 0\n1 1 2 3 5\n2 3 2 4 6\n", "a.ele:3: this cell is"),
        ("4000000000 4 0\n1 1 2 3 5\n", "a.ele:2: the file ends before cell 2"),
    ] {
        let message = tetgen(NODES, cells).unwrap_err().to_string();
        assert!(message.starts_with(expected), "{message}");
    }
    let fault = |text: &str| gmsh::parse(&source("a.msh", text)).unwrap_err().to_string();
    assert!(fault(&VERSION_4.replace("3 1 4 2", "3 1 5 2")).contains("not a tetrahedron"));
    assert!(fault(&VERSION_4.replace("4.1 0", "4 0")).contains("-format msh41"));

    let mut apart = bricks(&[0.0, 1.0, 2.0, 3.0], &[0.0, 1.0], &[0.0, 1.0]);
    apart.corners.to_mut().drain(24..48);
    assert!(fault(&version_2(&apart)).contains("is not joined"));
}

#[test]
fn damaged_files_never_panic() {
    survives_damage(VERSION_4, gmsh::parse);
    survives_damage(VTK, vtk::parse);
    survives_damage(VTK_5, vtk::parse);
    survives_damage(&version_2(&tetgen(NODES, CELLS).unwrap()), gmsh::parse);
    survives_damage(NODES, |nodes| tetgen::parse(nodes, &source("a.ele", CELLS), None));
    survives_damage(CELLS, |cells| tetgen::parse(&source("a.node", NODES), cells, None));
}

/// A cube, as Gmsh itself saves it with these `options`.
fn saved_by_gmsh(options: &str) -> Vec<u8> {
    let folder = tempfile::tempdir().unwrap();
    let script = "Point(1) = {0, 0, 0}; Extrude {1, 0, 0} { Point{1}; } Extrude {0, 2, 0} { Curve{1}; } \
                  Extrude {0, 0, -3} { Surface{5}; } Mesh.MeshSizeMin = 1;\n";
    std::fs::write(folder.path().join("cube.geo"), script).unwrap();
    let mut gmsh = std::process::Command::new("gmsh");
    gmsh.args(["-3", "cube.geo"]).args(options.split_whitespace()).current_dir(&folder).env("GMSH_HOME", folder.path());
    assert!(gmsh.envs([("TMPDIR", folder.path())]).output().unwrap().status.success());
    std::fs::read(folder.path().join("cube.msh")).unwrap()
}

fn binary(bytes: &[u8]) -> Result<Mesh> {
    gmsh::binary::parse(Path::new("a.msh"), bytes.to_vec())
}

#[test]
fn binary_files_of_gmsh_give_the_mesh_of_its_text() {
    for options in
        ["-format msh22", "-format msh22 -order 3", "-format msh41 -order 2", "-format msh41 -save_parametric"]
    {
        let (text, bytes) = (saved_by_gmsh(options), saved_by_gmsh(&format!("{options} -bin")));
        assert!(gmsh::binary::recognises(&bytes) && !gmsh::binary::recognises(&text));
        let (found, expected) =
            (binary(&bytes).unwrap(), gmsh::parse(&source("a.msh", str::from_utf8(&text).unwrap())).unwrap());
        assert!(found.cell_count() > 20 && found.corners == expected.corners, "{options}");
        assert!(found.nodes.iter().zip(expected.nodes.iter()).all(|(one, other)| one.distance(*other) < 1e-14));
    }
}

#[test]
fn a_big_endian_file_is_read_and_its_faults_name_the_element() {
    let file = |last: u32| {
        let ints = |values: &[u32]| values.iter().flat_map(|value| value.to_be_bytes()).collect::<Vec<_>>();
        let nodes = (1..).zip([DVec3::ZERO, DVec3::X, DVec3::Y, DVec3::Z]);
        let nodes =
            nodes.flat_map(|(number, at)| [ints(&[number]), at.to_array().map(f64::to_be_bytes).concat()].concat());
        let parts: [&[u8]; 7] = [
            b"$MeshFormat\n2.2 1 8\n",
            &ints(&[1]),
            b"\n$EndMeshFormat\n$Nodes\n4\n",
            &nodes.collect::<Vec<_>>(),
            b"\n$EndNodes\n$Elements\n1\n",
            &ints(&[4, 1, 1, 70, 0, 1, 2, 3, last]),
            b"\n$EndElements",
        ];
        binary(&parts.concat())
    };
    assert_eq!(file(4).unwrap().nodes[..], [DVec3::ZERO, DVec3::X, DVec3::Y, DVec3::Z]);
    assert!(file(9).unwrap_err().to_string().starts_with("a.msh: element 70: there is no node 9"));
}

#[test]
fn damaged_binary_files_are_refused_as_bad_input_or_read() {
    for version in ["msh22", "msh41"] {
        let bytes = saved_by_gmsh(&format!("-bin -format {version}"));
        let as_text: Vec<u8> =
            bytes.iter().flat_map(|&byte| if byte == b'\n' { vec![b'\r', byte] } else { vec![byte] }).collect();
        assert!(binary(&as_text).unwrap_err().to_string().contains("as a binary file"));
        for place in (0..bytes.len() - 1).step_by(7) {
            assert_eq!(binary(&bytes[..place]).unwrap_err().exit_status(), 2);
            let mut changed = bytes.clone();
            changed[place] ^= 0xf7;
            assert!(binary(&changed).err().is_none_or(|error| error.exit_status() == 2));
        }
    }
}
