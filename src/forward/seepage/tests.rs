use glam::DVec3;

use super::*;
use crate::mesh::regular::{grid, layers};
use crate::numeric::{central_difference, dot};
use crate::testing::{assert_close, noise};

const SQUARE: Region = Region { low: DVec3::new(-4.0, 0.0, -4.0), high: DVec3::new(4.0, 0.0, 4.0) };

fn seepage<'a>(mesh: &'a Mesh, heads: &str, readings: &[(Gauge, usize)]) -> Result<Seepage<'a>, (usize, &'static str)> {
    let settings: Settings = toml::from_str(&format!("heads = {{ {heads} }}")).unwrap();
    Seepage::new(mesh, settings.sides(Region::around(mesh.nodes.iter().copied())).unwrap(), readings)
}

fn at(x: f64, z: f64) -> DVec3 {
    DVec3::new(x, 0.0, z)
}

#[test]
fn layers_resist_in_series_under_every_set() {
    let mesh = layers([-10.0, 0.0], 7, &[-3.8, -5.8]);
    let is_clay = |cell| (-5.8..-3.8).contains(&mesh.simplex(cell).centre().z);
    let model = Model::new(mesh.cells().map(|cell| if is_clay(cell) { 4.0 } else { 2.0 }));
    let gauges = [Gauge::Flow(at(0.0, 0.0), 0.0), Gauge::Flow(at(0.0, -10.0), 0.0), Gauge::Head(at(0.0, -4.75))];
    let readings: Vec<_> = (0..2).flat_map(|set| gauges.map(|gauge| (gauge, set))).collect();
    let found = seepage(&mesh, "top = [1.0, 0.1], bottom = 0.4", &readings).unwrap().predict(&model).unwrap();
    let exact = |top: f64| {
        let flow = (top - 0.4) / (8.0 * 1e2 + 2.0 * 1e4);
        [flow, -flow, top - flow * (3.8 * 1e2 + 0.95 * 1e4)]
    };
    assert_close(&found, [1.0, 0.1].map(exact).as_flattened(), 1e-11);
}

/// Sealed circles in a square array leave (1 − f) / (1 + f) of the flow, for a small share f of the ground.
#[test]
fn a_sealed_circle_takes_its_known_share_of_the_flow_and_sections_add_up() {
    let (mut mesh, radius) = (grid(SQUARE, 64), 1.1);
    mesh.cut(|point| point.length() - radius, |_, _| true);
    let sections = [(0.0, 8.0), (-1.33, 5.34), (2.67, 2.66)].map(|(z, width)| (Gauge::Flow(at(4.0, z), width), 0));
    let mut physics = seepage(&mesh, "left = 2.0, right = 0.0", &sections).unwrap();
    let open = physics.predict(&Model::new(vec![3.0; mesh.cell_count()])).unwrap();
    assert_close(&open, &[8.0, 5.34, 2.66].map(|width| -1e-3 * 2.0 / 8.0 * width), 1e-10);

    let value = |cell| if mesh.simplex(cell).centre().length() < radius { 11.0 } else { 3.0 };
    let sealed = physics.predict(&Model::new(mesh.cells().map(value))).unwrap();
    let share = std::f64::consts::PI * radius * radius / 64.0;
    assert_close(&[1.0 - sealed[0] / open[0]], &[2.0 * share / (1.0 + share)], 0.01);
    assert_close(&[sealed[1] + sealed[2]], &sealed[..1], 1e-10);
}

#[test]
fn sensitivities_and_gradients_match_finite_differences_with_three_sides() {
    let mesh = grid(SQUARE, 5);
    let gauges = [
        Gauge::Head(at(0.3, -1.0)),
        Gauge::Head(at(-3.9, 2.0)),
        Gauge::Flow(at(4.0, 2.5), 3.0),
        Gauge::Flow(at(0.0, 4.0), 1.0),
    ];
    let readings: Vec<_> = (0..2).flat_map(|set| gauges.map(|gauge| (gauge, set))).collect();
    let mut physics = seepage(&mesh, "left = [1.0, 3.0], right = 0.5, top = [2.0, -1.0]", &readings).unwrap();
    let (model, weights): (_, Vec<f64>) =
        (Model::new(noise(0).take(50).map(|value| 0.4 * value)), noise(1).take(8).collect());
    let (gradient, mut columns) = (physics.gradient(&model, &weights).unwrap(), Vec::new());
    physics.sensitivities(&model, Rows::Data(0..8), &|_| true, &mut |_, column| columns.push(column.to_vec())).unwrap();
    for (cell, column) in columns.iter().enumerate() {
        let expected =
            central_difference(&model.log10_resistivity, cell, |at| physics.predict(&Model::new(at.to_vec())).unwrap());
        assert!(column.iter().zip(&expected).all(|(found, expected)| (found - expected).abs() < 1e-8));
        assert!((gradient[cell] - dot(&expected, &weights)).abs() < 1e-8);
    }
}

#[test]
fn a_gauge_that_cannot_be_read_is_named() {
    for (gauge, set, words) in [
        (Gauge::Head(at(5.0, 0.0)), 0, "outside the domain"),
        (Gauge::Head(at(0.0, 0.0)), 1, "no such set"),
        (Gauge::Flow(at(0.0, 4.0), 1.0), 0, "a side that has a head"),
        (Gauge::Flow(at(4.0, 0.0), 0.0), 0, "its width"),
        (Gauge::Flow(at(4.0, 3.9), 1.0), 0, "within its side"),
    ] {
        let readings = [(Gauge::Head(DVec3::ZERO), 0), (gauge, set)];
        let (index, fault) = seepage(&grid(SQUARE, 4), "left = 1.0, right = 0.0", &readings).err().unwrap();
        assert!(index == 1 && fault.contains(words), "{fault}");
    }
}
