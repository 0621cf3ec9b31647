//! The whole chain rule, from the normals to the energy, against finite differences.

use glam::DVec3;

use super::*;
use crate::forward::dc::{Dc, Ground, Solvers};
use crate::forward::seepage::{self, Gauge, Seepage};
use crate::mesh::regular::{bricks, grid, rectangles};
use crate::mesh::{Mesh, Region};
use crate::numeric::central_difference;
use crate::petsc::Petsc;
use crate::prior::geometry::{self, Geometry};
use crate::prior::{Kind, Prior, Whitened};
use crate::survey::{Data, Reading, Survey};
use crate::testing::{noise, on_ranks};

const HOST: &str = "{ name = 'host', resistivity = [50, 300], heterogeneity = 0.3 }";
const FILL: &str = "{ name = 'fill', resistivity = [5, 30], heterogeneity = 0.2 }";
const SECTION_SHAPES: [&str; 4] = [
    "kind = 'layers', depths = [[1.2, 2.2], { range = [2.5, 4], mean = 3, std = 0.6 }], zones = ['host', 'fill', 'host']",
    "kind = 'faulted-layer', x = [-1, 1], left_depth = [2.5, 3.5], right_depth = [1.2, 1.8]",
    "kind = 'circle', x = [-1, 1], z = [-3, -2], radius = [0.8, 1.4], hole = true",
    "kind = 'ellipse', x = [-1, 1], z = [-3, -2], half_width = [1.5, 2.5], half_height = [0.7, 1.1], dip = [0, 30]",
];

type Lend<'a> = &'a dyn Fn(&Mesh, &mut dyn FnMut(&mut dyn Physics));

fn assert_gradient(mut evaluate: impl FnMut(Vec<f64>) -> Evaluation, normals: &[f64], shape: &str) {
    for (normal, found) in evaluate(normals.to_vec()).gradient.into_iter().enumerate() {
        let expected = central_difference(normals, normal, |normals| vec![evaluate(normals.to_vec()).energy])[0];
        assert!(
            (found - expected).abs() < 1e-5 * expected.abs().max(0.1),
            "{shape}, normal {normal}: {found}, not {expected}"
        );
    }
}

/// On the fixed mesh, and on one that has moved from its reference.
fn assert_gradients(world: &Ranks, mesh: &Mesh, region: Region, shape: &str, lend: Lend) {
    let zones = if shape.contains("hole") { HOST.to_owned() } else { format!("{HOST}, {FILL}") };
    let zones = zones.replace("'host',", &format!("'host', background = {},", shape.contains("faulted")));
    let text = format!("zones = [{zones}]\nshape = {{ {shape} }}\nfield = {{ kernel = 'matern-5/2', terms = 3 }}");
    let mut settings: geometry::Settings = toml::from_str(&text).unwrap();
    settings.resolve(region, 1.0).unwrap();
    let geometry = Geometry::new(&settings, region, mesh, |point| -point.z).unwrap();
    let draw =
        |stream, size: f64| noise(stream).take(geometry.dimension()).map(|normal| size * normal).collect::<Vec<_>>();
    let (reference, normals, mut data) = (draw(1, 0.1), draw(2, 0.3), None);
    lend(mesh, &mut |physics| {
        let observed = physics.predict(&geometry.realise(&draw(3, 0.5)).model).unwrap();
        let data = data.insert(Data { sigma: observed.iter().map(|value| 0.1 * value.abs()).collect(), observed });
        let (noise, mut problem) = (Noise::stated(data), Problem::new(world, world, physics, data, 0));
        let mut posterior = problem.posterior(&geometry as &dyn Whitened, &noise);
        posterior.expect_derivatives(true);
        assert_gradient(|at| posterior.evaluate(&noise, at).expect(shape), &normals, shape);

        let model = posterior.model(&normals, 0.0);
        let relative: Vec<f64> = data.observed.iter().map(|value| value.abs().recip()).collect();
        let jacobian = posterior.jacobian((&normals, 0.0, &model), relative.clone(), &[]).unwrap().linearised.jacobian;
        for normal in 0..normals.len() {
            let column =
                jacobian.times(&(0..normals.len()).map(|other| f64::from(other == normal)).collect::<Vec<_>>());
            let expected =
                central_difference(&normals, normal, |at| posterior.predict(&geometry.realise(at).model).unwrap());
            let mut gaps =
                column.iter().zip(expected).zip(&relative).map(|((found, expected), by)| found - by * expected);
            assert!(gaps.all(|gap| gap.abs() < 1e-5), "{shape}, normal {normal}");
        }
    });
    let (mut conformed, data) = (Some(geometry.conformed(&reference)), data.unwrap());
    lend(&conformed.as_ref().unwrap().mesh.clone(), &mut |physics| {
        let (pinned, conformed) = (physics.movable().unwrap().pinned_nodes(), conformed.take().unwrap());
        let moving = conformed.moving(&pinned).expect(shape);
        let (before, after) = (&moving.mesh().nodes, moving.moved(&normals).expect(shape).nodes);
        assert!(pinned.iter().all(|&node| before[node] == after[node]));
        assert!(before.iter().zip(after).any(|(before, after)| before.distance(after) > 0.05), "{shape}");
        let (noise, mut problem) = (Noise::stated(&data), Problem::new(world, world, physics, &data, 0));
        let mut posterior = problem.posterior(&moving, &noise);
        posterior.expect_derivatives(true);
        assert_gradient(|at| posterior.evaluate(at).unwrap().expect(shape), &normals, shape);
    });
}

fn region(dimension: usize) -> Region {
    let half = 4.0 * DVec3::new(f64::from(dimension > 1), f64::from(dimension > 2), 0.0);
    Region { low: (-half).with_z(-6.0), high: half }
}

#[test]
fn seepage_gradients_are_exact() {
    on_ranks(&[1], seepage_gradients);
}

fn seepage_gradients(world: &Ranks) {
    let at = |x, z| DVec3::new(x, 0.0, z);
    let column = [Gauge::Head(at(0.0, -0.5)), Gauge::Head(at(0.0, -5.1)), Gauge::Flow(at(0.0, 0.0), 0.0)];
    let plane = [Gauge::Head(at(-3.0, -0.3)), Gauge::Head(at(3.1, -5.5)), Gauge::Flow(at(4.0, -2.5), 5.0)];
    let cases = [(1, "top = [1.0, 2.0], bottom = 0.2", column), (2, "left = [1.0, 2.0], right = 0.2", plane)];
    for (dimension, heads, gauges) in cases {
        let settings: seepage::Settings = toml::from_str(&format!("heads = {{ {heads} }}")).unwrap();
        let readings: Vec<_> = (0..2).flat_map(|set| gauges.map(|gauge| (gauge, set))).collect();
        for shape in &SECTION_SHAPES[..dimension * dimension] {
            assert_gradients(world, &grid(region(dimension), 19), region(dimension), shape, &|mesh, work| {
                work(&mut Seepage::new(mesh, settings.sides(region(dimension)).unwrap(), &readings).unwrap());
            });
        }
    }
}

#[test]
fn dc_gradients_are_exact_in_sections_and_in_volumes() {
    on_ranks(&[1], |world| {
        let petsc = Petsc::start().unwrap();
        let solvers = Solvers { petsc: &petsc, algorithm: None, group: world, team: world };
        let ticks = |steps: i32| {
            (-steps..=steps).map(|step| 2.0 * (2.6 * f64::from(step) / f64::from(steps)).sinh()).collect::<Vec<_>>()
        };
        let electrodes: Vec<DVec3> = [-3.1, -1.0, 0.0, 1.9, 3.3].map(|x| x * DVec3::X).into();
        let survey = Survey {
            electrodes,
            readings: [[1, 2, 3, 4], [1, 5, 2, 4], [2, 0, 5, 0], [4, 5, 1, 2]].map(Reading).into(),
        };
        let volume_shapes = [
            "kind = 'sphere', x = [-1, 1], y = [-1, 1], z = [-4, -3], radius = [1.8, 2.4]",
            "kind = 'cylinder', x = [-1, 1], y = [-1, 1], radius = [1.8, 2.4], top = [-2, -1], bottom = [-6, -4]",
        ];
        let (fine, coarse) = (ticks(16), ticks(5));
        for (mesh, shapes) in [
            (rectangles(&fine, &fine[..=16]), &SECTION_SHAPES[..]),
            (bricks(&coarse, &coarse, &coarse[..=5]), &volume_shapes),
        ] {
            let ground = Ground::new(mesh, &survey.electrodes, &survey.electrodes, DVec3::ZERO).unwrap();
            for shape in shapes {
                assert_gradients(world, &ground.mesh, region(ground.mesh.dimension), shape, &|mesh, work| {
                    work(&mut Dc::new(solvers, &ground.split_into(mesh.clone(), &[]), &survey).unwrap());
                });
            }
        }
    });
}
