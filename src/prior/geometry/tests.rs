use std::f64::consts::PI;

use super::*;
use crate::mesh::regular::grid;
use crate::numeric::{mean, normal_cdf, normal_density};
use crate::testing::{assert_close, noise};

const TWO: &str = "zones = [{ name = 'a', resistivity = [1, 1] }, { name = 'b', resistivity = [10, 10] }]";

/// Ten metres along each of so many axes, below z = 0.
fn region(dimension: usize) -> Region {
    let size = 10.0 * DVec3::new(f64::from(dimension > 1), f64::from(dimension > 2), 1.0);
    Region { low: -10.0 * DVec3::Z, high: size.with_z(0.0) }
}

fn settings(dimension: usize, text: &str) -> Result<Settings> {
    let mut settings: Settings = toml::from_str(text).unwrap();
    crate::prior::Kind::resolve(&mut settings, region(dimension), 1.0).map(|()| settings)
}

fn shape(keys: &str) -> String {
    let zones = if keys.contains("faulted") { &TWO.replace("'a',", "'a', background = true,") } else { TWO };
    format!("{zones}\nshape = {{ {keys} }}")
}

/// Of the second zone, and its first moment about the origin.
fn moments(mesh: &Mesh, nodes: &[DVec3], model: &crate::model::Model) -> (f64, DVec3) {
    let cells = mesh.cells().map(|cell| Mesh::simplex_at(nodes, cell)).zip(&model.log10_resistivity);
    cells.fold((0.0, DVec3::ZERO), |(volume, moment), (cell, share)| {
        (volume + share * cell.volume(), moment + share * cell.volume() * cell.centre())
    })
}

#[test]
fn every_shape_has_its_volume_and_its_place_on_the_fixed_mesh_and_on_a_moved_one() {
    type Exact = fn(&[f64]) -> (f64, [f64; 2]);
    let cases: [(usize, &str, Exact); 7] = [
        (1, "kind = 'layers', depths = [[2, 4], [5, 8]], zones = ['a', 'b', 'a']", |at| {
            (at[1] - at[0], [0.0, -at[0].midpoint(at[1])])
        }),
        (3, "kind = 'layers', depths = [[3, 6]]", |at| (100.0 * (10.0 - at[0]), [5.0, -at[0].midpoint(10.0)])),
        (2, "kind = 'faulted-layer', x = [3, 7], left_depth = [5, 7], right_depth = [2, 4]", |at| {
            let (left, right) = (at[0] * at[1], (10.0 - at[0]) * at[2]);
            (
                left + right,
                [left * at[0] + right * (at[0] + 10.0), -left * at[1] - right * at[2]]
                    .map(|sum| sum / 2.0 / (left + right)),
            )
        }),
        (2, "kind = 'circle', x = [4, 6], z = [-6, -4], radius = [1.5, 3]", |at| (PI * at[2] * at[2], [at[0], at[1]])),
        (2, "kind = 'ellipse', x = 5, z = [-6, -4], half_width = [2, 4], half_height = [1, 2], dip = [0, 60]", |at| {
            (PI * at[1] * at[2], [5.0, at[0]])
        }),
        (3, "kind = 'sphere', x = [4, 6], y = 5, z = [-6, -4], radius = [2.5, 3.5]", |at| {
            (4.0 / 3.0 * PI * at[2].powi(3), [at[0], at[1]])
        }),
        (3, "kind = 'cylinder', x = [4, 6], y = 5, radius = [2, 3], top = [-3, -1], bottom = [-9, -6]", |at| {
            (PI * at[1] * at[1] * (at[2] - at[3]), [at[0], at[2].midpoint(at[3])])
        }),
    ];
    for (dimension, keys, exact) in cases {
        let (settings, mesh) =
            (settings(dimension, &shape(keys)).unwrap(), grid(region(dimension), [9, 47, 17][dimension - 1]));
        let geometry = Geometry::new(&settings, region(dimension), &mesh, |point| -point.z).unwrap();
        let [reference, normals]: [Vec<f64>; 2] =
            [0, 1].map(|stream| noise(stream).take(geometry.dimension()).map(|normal| 0.3 * normal).collect());
        let (fixed, moving) = (geometry.realise(&normals), geometry.conformed(&reference).moving(&[]).unwrap());
        let ((volume, [x, z]), moved) = (exact(&fixed.parameters), moving.moved(&normals).expect(keys));
        for (found, moment) in
            [moments(&mesh, &mesh.nodes, &fixed.model), moments(moving.mesh(), &moved.nodes, &moved.model)]
        {
            assert_close(&[found], &[volume], [1e-9, 0.01, 0.03][dimension - 1]);
            assert!((moment.x / found - x).hypot(moment.z / found - z) < 0.02, "{keys}: {}", moment / found);
        }
    }
}

#[test]
fn an_ellipse_dips_down_towards_x() {
    let settings =
        settings(2, &shape("kind = 'ellipse', x = [4.9, 5.1], z = -5, half_width = 4, half_height = 1, dip = 45"))
            .unwrap();
    let outline = settings.shape.unwrap().place(&[0.0]).1;
    let level = |x, z| outline.level(0, Spot { point: DVec3::new(x, 0.0, z), depth: -z });
    assert!(level(7.0, -7.0) < 0.0 && level(7.0, -3.0) > 0.0);
}

#[test]
fn parameters_have_their_priors_and_keep_their_order() {
    let keys = "kind = 'layers', depths = [{ range = [2, 6], mean = 2.5, std = 1 }, [1, 9]], zones = ['a', 'b', 'a']";
    let (shape, normals) =
        (settings(1, &shape(keys)).unwrap().shape.unwrap(), noise(0).take(100_000).collect::<Vec<_>>());
    let draws: Vec<Vec<f64>> = normals.chunks(2).map(|normals| shape.place(normals).0).collect();
    assert!(draws.iter().all(|draw| 2.0 <= draw[0] && draw[0] < draw[1] && draw[1] <= 9.0));
    let upper = 2.5 + (normal_density(-0.5) - normal_density(3.5)) / (normal_cdf(3.5) - normal_cdf(-0.5));
    let means = [0, 1].map(|index| mean(&draws.iter().map(|draw| draw[index]).collect::<Vec<_>>()));
    assert_close(&means, &[upper, upper.midpoint(9.0)], 4e-3);
}

#[test]
fn a_normal_that_is_cut_far_out_in_its_tail_stays_next_to_the_cut() {
    let parameter = parameter::Parameter::Normal { range: [1.0, 9.5], mean: 2.0, std: 0.3 };
    for floor in [6.0, 9.0] {
        assert_close(&[parameter.value(0.0, [floor, 99.0]) - floor], &[0.09 * 2f64.ln() / (floor - 2.0)], 0.02);
    }
}

#[test]
fn each_zone_has_a_field_of_its_own_with_its_spread() {
    let text = "zones = [{ name = 'a', resistivity = [1, 1], heterogeneity = 0.2 }, \
        { name = 'b', resistivity = [10, 10], heterogeneity = 0.5 }]\nshape = { kind = 'layers', depths = [5] }";
    let (settings, mesh) = (settings(1, text).unwrap(), grid(region(1), 40));
    let geometry = Geometry::new(&settings, region(1), &mesh, |point| -point.z).unwrap();
    let draws: Vec<Vec<f64>> = (0..8000)
        .map(|member| {
            geometry.realise(&geometry.draw(1, crate::random::Purpose::PriorDraw, member)).model.log10_resistivity
        })
        .collect();
    let product = |one: usize, other: usize| {
        let gap = |draw: &[f64], cell: usize| draw[cell] - f64::from(cell >= 20);
        mean(&draws.iter().map(|draw| gap(draw, one) * gap(draw, other)).collect::<Vec<_>>())
    };
    assert_close(&[product(19, 19), product(20, 20), product(20, 30)], &[0.04, 0.25, 0.25 * (-0.5f64).exp()], 0.06);
    assert!(product(19, 20).abs() < 0.005);
}

#[test]
fn a_mesh_says_why_it_cannot_follow() {
    let mesh = grid(region(2), 10);
    for (keys, slope, obstacle) in [
        ("kind = 'circle', x = [5.4, 5.6], z = -5.5, radius = 0.2", 0.0, Obstacle::TooSmall),
        ("kind = 'circle', x = [4, 6], z = -1, radius = 2.2", 0.0, Obstacle::Touches),
        ("kind = 'faulted-layer', x = [4, 7], left_depth = 3.3, right_depth = 5.5", 0.1, Obstacle::Topography),
    ] {
        let settings = settings(2, &shape(keys)).unwrap();
        let geometry = Geometry::new(&settings, region(2), &mesh, |point| slope * point.x - point.z).unwrap();
        assert_eq!(geometry.conformed(&[0.0]).moving(&[]).err(), Some(obstacle));
    }
}

#[test]
fn faulty_settings_are_named() {
    let circle = |more: &str| shape(&format!("kind = 'circle', x = [1, 2], {more}"));
    for (text, words) in [
        (TWO.to_owned(), "prior.shape: is missing"),
        (shape("kind = 'sphere'"), "prior.shape.kind: is no shape in 2D"),
        (circle("z = -3"), "prior.shape.radius: is missing"),
        (circle("z = -3, radius = 1, top = 2"), "prior.shape.top: does not apply"),
        (circle("z = [3, 5], radius = 1"), "prior.shape.z: lies outside the domain"),
        (circle("z = [-3, -5], radius = 1"), "prior.shape.z: is [-3, -5]"),
        (circle("z = -3, radius = [0, 1]"), "prior.shape.radius: give metres"),
        (circle("z = -3, radius = { range = [1, 2], mean = 9, std = 1 }"), "prior.shape.radius: give a positive std"),
        (circle("z = -3, radius = 1, hole = true"), "prior.zones: has 2 zones; give 1"),
        (circle("z = -3, radius = 1") + "\nfield = {}", "prior.field: has no zone to vary"),
        (shape("kind = 'layers', depths = [[-4, -2]]"), "prior.shape.depths[0]: give depths"),
        (shape("kind = 'layers', depths = [[4, 6], [1, 3]]"), "prior.shape.depths: go from the top down"),
        (shape("kind = 'layers', depths = [[1, 3], [4, 6]]"), "prior.zones: has 2 zones; give 3"),
        (shape("kind = 'layers', depths = [[1, 3]], zones = ['a', 'c']"), "`c` is none of prior.zones"),
        (
            format!("{TWO}\nshape = {{ kind = 'faulted-layer', x = 1, left_depth = 1, right_depth = 2 }}"),
            "which lies below",
        ),
        (shape("kind = 'layers', depths = [3]"), "prior: leaves nothing to infer"),
    ] {
        let error = settings(2, &text).unwrap_err().to_string();
        assert!(error.contains(words), "{error}");
    }
}
