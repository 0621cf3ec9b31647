//! The whole chain rule, from the normals to the energy, against finite differences.

use glam::DVec3;

use super::*;
use crate::forward::Rows;
use crate::forward::dc::{Dc, Ground, Solvers};
use crate::forward::seepage::{self, Gauge, Seepage};
use crate::infer::chains;
use crate::mesh::regular::{bricks, grid, rectangles};
use crate::mesh::{Mesh, Region};
use crate::numeric::central_difference;
use crate::petsc::Petsc;
use crate::prior::geometry::{self, Geometry};
use crate::prior::{Prior, Sensitivities};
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

type Lend<'a> = &'a dyn Fn(&Mesh, &mut dyn FnMut(&mut dyn Movable));

/// The physics' own columns.
struct Plain<'a>(&'a mut dyn Physics, &'a [f64], usize);

impl Sensitivities for Plain<'_> {
    fn readings(&self) -> usize {
        self.2
    }

    fn columns(&mut self, wanted: &dyn Fn(usize) -> bool, visit: &mut dyn FnMut(usize, &[f32])) -> Result<()> {
        let single = |column: &[f64]| column.iter().map(|&value| value as f32).collect::<Vec<_>>();
        self.0.sensitivities(self.1, Rows::Data(0..self.2), wanted, &mut |cell, column| visit(cell, &single(column)))
    }

    fn along(&mut self, _: &[f64]) -> Result<Vec<f32>> {
        unreachable!("this prior takes columns")
    }
}

fn assert_gradient(mut posterior: Posterior, target: &Target, normals: &[f64], shape: &str) {
    let mut place = |normals: &[f64]| posterior.place_at(target, normals.to_vec()).expect(shape);
    for (normal, found) in place(normals).gradient.into_iter().enumerate() {
        let expected = central_difference(normals, normal, |normals| vec![place(normals).energy])[0];
        assert!(
            (found - expected).abs() < 1e-5 * expected.abs().max(0.1),
            "{shape}, normal {normal}: {found}, not {expected}"
        );
    }
}

/// On the fixed mesh, and on one that has moved from its reference.
fn assert_gradients(mesh: &Mesh, region: Region, shape: &str, lend: Lend) {
    let zones = if shape.contains("hole") { HOST.to_owned() } else { format!("{HOST}, {FILL}") };
    let zones = zones.replace("'host',", &format!("'host', background = {},", shape.contains("faulted")));
    let text = format!("zones = [{zones}]\nshape = {{ {shape} }}\nfield = {{ kernel = 'matern-5/2', terms = 3 }}");
    let mut settings: geometry::Settings = toml::from_str(&text).unwrap();
    settings.resolve(region).unwrap();
    let geometry = Geometry::new(&settings, region, mesh, |point| -point.z);
    let draw =
        |stream, size: f64| noise(stream).take(geometry.dimension()).map(|normal| size * normal).collect::<Vec<_>>();
    let (reference, normals, mut target) = (draw(1, 0.1), draw(2, 0.3), None);
    lend(mesh, &mut |physics| {
        let observed = physics.predict(&geometry.realise(&draw(3, 0.5)).model).unwrap();
        let data = Data { sigma: observed.iter().map(|value| 0.1 * value.abs()).collect(), observed };
        let target = target.insert(Target::new(&chains::Settings::default(), physics, &data).unwrap());
        assert_gradient(Posterior::fixed(&geometry, physics), target, &normals, shape);

        let model = geometry.realise(&normals).model;
        let jacobian = geometry.jacobian(&normals, 0.0, &mut Plain(physics, &model, data.sigma.len())).unwrap();
        for (normal, column) in jacobian.col_iter().enumerate() {
            let expected =
                central_difference(&normals, normal, |at| physics.predict(&geometry.realise(at).model).unwrap());
            let mut gaps =
                column.iter().zip(expected).map(|(&found, expected)| f64::from(found) - expected).zip(&data.observed);
            assert!(gaps.all(|(gap, observed)| gap.abs() < 1e-5 * observed.abs()), "{shape}, normal {normal}");
        }
    });
    let mut conformed = Some(geometry.conformed(&reference));
    lend(&conformed.as_ref().unwrap().mesh.clone(), &mut |physics| {
        let (pinned, conformed) = (physics.pinned_nodes(), conformed.take().unwrap());
        let moving = conformed.moving(&pinned).expect(shape);
        let (before, after) = (&moving.mesh().nodes, moving.moved(&normals).expect(shape).nodes);
        assert!(pinned.iter().all(|&node| before[node] == after[node]));
        assert!(before.iter().zip(after).any(|(before, after)| before.distance(after) > 0.05), "{shape}");
        assert_gradient(Posterior::moving(&moving, physics), target.as_ref().unwrap(), &normals, shape);
    });
}

fn region(dimension: usize) -> Region {
    let half = 4.0 * DVec3::new(f64::from(dimension > 1), f64::from(dimension > 2), 0.0);
    Region { low: (-half).with_z(-6.0), high: half }
}

#[test]
fn seepage_gradients_are_exact() {
    let at = |x, z| DVec3::new(x, 0.0, z);
    let column = [Gauge::Head(at(0.0, -0.5)), Gauge::Head(at(0.0, -5.1)), Gauge::Flow(at(0.0, 0.0), 0.0)];
    let plane = [Gauge::Head(at(-3.0, -0.3)), Gauge::Head(at(3.1, -5.5)), Gauge::Flow(at(4.0, -2.5), 5.0)];
    let cases = [(1, "top = [1.0, 2.0], bottom = 0.2", column), (2, "left = [1.0, 2.0], right = 0.2", plane)];
    for (dimension, heads, gauges) in cases {
        let settings: seepage::Settings = toml::from_str(&format!("heads = {{ {heads} }}")).unwrap();
        let readings: Vec<_> = (0..2).flat_map(|set| gauges.map(|gauge| (gauge, set))).collect();
        for shape in &SECTION_SHAPES[..dimension * dimension] {
            assert_gradients(&grid(region(dimension), 19), region(dimension), shape, &|mesh, work| {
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
                assert_gradients(&ground.mesh, region(ground.mesh.dimension), shape, &|mesh, work| {
                    work(&mut Dc::new(solvers, &ground.split_into(mesh.clone()), &survey).unwrap());
                });
            }
        }
    });
}
