use std::f64::consts::{LN_10, TAU};

use glam::DVec3;

use super::*;
use crate::mesh::build::{Fineness, Plan};
use crate::mesh::regular::bricks;
use crate::mesh::{Domain, Layout, Line, Mesh, Region, Split, Terrain};
use crate::numeric::dot;
use crate::parallel::Ranks;
use crate::petsc::{Algorithm, Petsc};
use crate::survey::Reading;
use crate::testing::{assert_close, noise, on_ranks};

const THICKNESS: f64 = 1.5;

/// A half-space of `2 steps` × `2 steps` × `steps` bricks that grow outward from the origin.
fn graded_mesh(steps: i32) -> Mesh {
    let ticks: Vec<f64> = (-steps..=steps).map(|step| (4.0 * f64::from(step) / f64::from(steps)).sinh()).collect();
    bricks(&ticks, &ticks, &ticks[..=steps as usize])
}

/// Electrodes on the ground and below it, none on a node, and readings with remotes and with a null.
fn scattered_survey() -> Survey {
    let electrodes = [[-1.1, 0.1, 0.0], [0.9, 0.1, 0.0], [-0.1, 1.3, 0.0], [-0.1, -0.7, -0.9], [0.4, 0.3, -2.1]];
    let readings = [[1, 3, 2, 4], [1, 0, 5, 0], [4, 0, 2, 3], [5, 4, 1, 0], [1, 2, 3, 4]];
    Survey { electrodes: electrodes.map(DVec3::from).to_vec(), readings: readings.map(Reading).to_vec() }
}

/// Twelve electrodes 1 m apart and one more off the line: dipole-dipole, Wenner and pole-pole readings.
fn line_survey() -> Survey {
    let electrodes = (0..12).map(|index| DVec3::X * f64::from(index)).chain([DVec3::new(4.0, 3.0, 0.0)]).collect();
    let dipoles = (1..=9).flat_map(|a| (a + 2..12).map(move |m| [a, a + 1, m, m + 1]));
    let wenner = (1..=3).map(|step| [2, 2 + 3 * step, 2 + step, 2 + 2 * step]);
    Survey { electrodes, readings: dipoles.chain(wenner).chain((2..=13).map(|m| [1, 0, m, 0])).map(Reading).collect() }
}

/// Sixty electrodes 1 m apart, of which a reading joins only near ones: dipoles that are so many metres `apart`.
fn roll_along_survey(apart: u32) -> Survey {
    let electrodes = (0..60).map(|index| DVec3::X * f64::from(index)).collect();
    Survey { electrodes, readings: (1..60 - apart).map(|a| Reading([a, a + 1, a + apart, a + apart + 1])).collect() }
}

fn ground(mesh: Mesh, survey: &Survey) -> Ground {
    Ground::new(mesh, &survey.electrodes, &survey.electrodes, Layout::of(&survey.electrodes).core.centre()).unwrap()
}

fn direct<'a>(petsc: &'a Petsc, ranks: &'a Ranks) -> Solvers<'a> {
    Solvers { petsc, algorithm: None, group: ranks, team: ranks }
}

fn build(dimension: usize, layout: &Layout, terrain: &Terrain, region: Region, refinement: f64) -> Mesh {
    Plan::new(dimension, layout, terrain, region, Fineness { refinement, has_interfaces: false })
        .build(terrain)
        .unwrap()
}

fn built_mesh(dimension: usize, positions: &[DVec3], refinement: f64) -> Mesh {
    let layout = Layout::of(positions);
    let region = Domain::default().resolve(dimension, (layout.core, f64::INFINITY), [0.0; 2]).unwrap();
    build(dimension, &layout, &Terrain::level(0.0), region, refinement)
}

fn default_mesh(survey: &Survey) -> Mesh {
    built_mesh(3, &survey.electrodes, 1.0)
}

fn model(mesh: &Mesh, resistivity: impl Fn(DVec3) -> f64) -> Model {
    Model::new(mesh.cells().map(|cell| resistivity(mesh.simplex(cell).centre()).log10()))
}

/// The survey's resistances, from the potential at one point of an ampere at another.
fn exact(survey: &Survey, potential: impl Fn(DVec3, DVec3) -> f64) -> Vec<f64> {
    let term = |pair: crate::survey::Pair| {
        pair.sign * potential(survey.electrodes[pair.source], survey.electrodes[pair.receiver])
    };
    survey.readings.iter().map(|reading| reading.pairs().map(term).sum()).collect()
}

fn rms_relative_error(found: &[f64], exact: &[f64]) -> f64 {
    (found.iter().zip(exact).map(|(found, exact)| (found / exact - 1.0).powi(2)).sum::<f64>() / exact.len() as f64)
        .sqrt()
}

#[test]
fn uncorrected_potentials_converge_to_the_half_spaces_at_second_order() {
    on_ranks(&[1], |world| {
        let petsc = Petsc::start().unwrap();
        let (near, far) = (2f64.sinh(), 3f64.sinh());
        let electrodes = [DVec3::ZERO, DVec3::X * near, DVec3::NEG_Z * near, DVec3::new(0.0, far, -near)];
        let errors = [4, 8, 16].map(|steps| {
            let ground = Ground::new(graded_mesh(steps), &electrodes, &electrodes, DVec3::ZERO).unwrap();
            let mut volume = Volume::new(direct(&petsc, world), &ground).unwrap();
            let green = volume.uniform_green(&ground.mesh, &ground.mesh.nodes).unwrap();
            rms_relative_error(
                &[1, 2, 3].map(|at| green[(at, 0)]),
                &[1, 2, 3].map(|at| 1.0 / (TAU * electrodes[at].length())),
            )
        });
        let order = (errors[1] / errors[2]).log2();
        assert!((1.7..2.4).contains(&order) && errors[0] > errors[1] && errors[2] < 0.015, "{errors:?}");
    });
}

#[test]
fn uniform_ground_is_exact_for_buried_remote_and_null_readings() {
    on_ranks(&[1], |world| {
        let (petsc, survey) = (Petsc::start().unwrap(), scattered_survey());
        let ground = ground(graded_mesh(8), &survey);
        let mut dc = Dc::new(direct(&petsc, world), &ground, &survey).unwrap();
        let found = dc.predict(&model(&ground.mesh, |_| 50.0)).unwrap();
        let image = |source: DVec3, at: DVec3| {
            25.0 / TAU * (at.distance(source).recip() + at.distance(source.with_z(-source.z)).recip())
        };
        assert_close(&found[..4], &exact(&survey, image)[..4], 1e-9);
        assert!(found[4].abs() < 1e-9);
    });
}

/// The rms relative error against the image series, for a layer of `THICKNESS` over a half-space.
fn two_layer_error(dc: &mut Dc, survey: &Survey, [top, bottom]: [f64; 2]) -> f64 {
    let reflection = (bottom - top) / (bottom + top);
    let series = |source: DVec3, at: DVec3| {
        let image = |order: i32| reflection.powi(order) / at.distance(source).hypot(2.0 * f64::from(order) * THICKNESS);
        top / TAU * (image(0) + 2.0 * (1..200).map(image).sum::<f64>())
    };
    let model = model(&dc.ground.mesh, |point| if point.z > -THICKNESS { top } else { bottom });
    rms_relative_error(&dc.predict(&model).unwrap(), &exact(survey, series))
}

#[test]
fn the_default_mesh_matches_the_series_for_two_layers() {
    on_ranks(&[1], |world| {
        let (petsc, survey) = (Petsc::start().unwrap(), line_survey());
        let mut mesh = default_mesh(&survey);
        mesh.cut(|point| point.z + THICKNESS, |_, _| true);
        let ground = ground(mesh, &survey);
        let mut dc = Dc::new(direct(&petsc, world), &ground, &survey).unwrap();
        let errors = [[100.0, 10.0], [100.0, 500.0]].map(|layers| two_layer_error(&mut dc, &survey, layers));
        assert!(errors.iter().all(|&error| error < 0.015), "{errors:?}");
    });
}

#[test]
fn a_split_mesh_that_inherits_its_set_up_gives_the_data_of_one_that_does_not() {
    on_ranks(&[1], |world| {
        let (petsc, survey) = (Petsc::start().unwrap(), scattered_survey());
        let mut mesh = graded_mesh(5);
        mesh.nodes.iter_mut().for_each(|node| node.z += 0.1 * node.x + 0.5);
        let ground = ground(mesh, &survey);
        Dc::new(direct(&petsc, world), &ground, &survey).unwrap();
        let (mut split, mut levels) = (Split::new(&ground.mesh), noise(0).take(ground.mesh.nodes.len()).collect());
        split.bisect(|cell| cell % 2 == 0);
        split.interpolate(&mut levels);
        split.follow(&levels, 1.0);
        let [inherited, afresh] = [&split.origins[..], &[]].map(|origins| {
            let finer = ground.split_into(split.mesh.clone(), origins);
            assert_eq!(finer.turns.get().is_some(), !origins.is_empty());
            let model = model(&finer.mesh, |point| if point.z > -THICKNESS { 100.0 } else { 10.0 });
            Dc::new(direct(&petsc, world), &finer, &survey).unwrap().predict(&model).unwrap()
        });
        assert_close(&inherited, &afresh, 1e-7);
    });
}

#[test]
fn a_null_reading_sees_a_vertical_contact() {
    on_ranks(&[1], |world| {
        let (petsc, mut survey) = (Petsc::start().unwrap(), line_survey());
        survey.readings = [[4, 6, 13, 0], [3, 7, 5, 13], [1, 2, 4, 5], [5, 0, 7, 0]].map(Reading).to_vec();
        let mut mesh = default_mesh(&survey);
        mesh.cut(|point| point.x - 6.5, |_, _| true);
        let ground = ground(mesh, &survey);
        let image = |source: DVec3, at: DVec3| {
            100.0 / TAU * (at.distance(source).recip() - 0.6 / at.distance(source.with_x(13.0 - source.x)))
        };
        let mut dc = Dc::new(direct(&petsc, world), &ground, &survey).unwrap();
        let found = dc.predict(&model(&ground.mesh, |point| if point.x < 6.5 { 100.0 } else { 25.0 })).unwrap();
        assert_close(&found, &exact(&survey, image), 0.04);
    });
}

#[test]
fn every_solver_and_group_gives_one_answer_which_is_reciprocal() {
    on_ranks(&[1, 2, 3], |world| {
        let (petsc, alone, mut survey) = (Petsc::start().unwrap(), world.split(1), scattered_survey());
        survey.readings.extend(survey.readings.clone().iter().map(|&Reading([a, b, m, n])| Reading([m, n, a, b])));
        let ground = ground(graded_mesh(6), &survey);
        let model = Model::new(noise(0).take(ground.mesh.cell_count()));
        let solve = |group, team, algorithm| {
            let mut dc = Dc::new(Solvers { petsc: &petsc, algorithm, group, team }, &ground, &survey).unwrap();
            assert!(dc.predict(&Model::new(vec![f64::NAN; ground.mesh.cell_count()])).is_err());
            dc.predict(&model).unwrap()
        };
        let reference = solve(&alone, &alone, None);
        assert_close(&reference[..5], &reference[5..], 1e-10);
        assert_close(&solve(world, world, None), &reference, 1e-10);
        assert_close(&solve(&alone, world, Some(Algorithm::Direct)), &reference, 1e-10);
        assert_close(&solve(world, world, Some(Algorithm::Direct)), &reference, 1e-10);
        assert_close(&solve(world, world, Some(Algorithm::Multigrid)), &reference, 1e-8);
    });
}

#[test]
fn a_group_gives_the_shape_gradient_that_one_rank_gives() {
    on_ranks(&[2, 3], |world| {
        let (petsc, alone, survey) = (Petsc::start().unwrap(), world.split(1), scattered_survey());
        let ground = ground(graded_mesh(4), &survey);
        let model = Model::new(noise(0).take(ground.mesh.cell_count()));
        let moved: Vec<DVec3> =
            ground.mesh.nodes.iter().zip(noise(1)).map(|(node, noise)| node + 0.03 * noise).collect();
        let [condensed, solved, expected] =
            [(world, None), (world, Some(Algorithm::Direct)), (&alone, None)].map(|(group, algorithm)| {
                let mut dc =
                    Dc::new(Solvers { petsc: &petsc, algorithm, group, team: group }, &ground, &survey).unwrap();
                dc.move_nodes(&moved);
                let (by_cell, by_node) = dc.shape_gradient(&model, &[1.0, -2.0, 0.5, 3.0, 1.0]).unwrap();
                [&by_cell[..], bytemuck::cast_slice(&by_node)].concat()
            });
        for found in [condensed, solved] {
            assert!(crate::numeric::squared_distance(&found, &expected) < 1e-20 * dot(&expected, &expected));
        }
    });
}

#[test]
fn a_tilted_half_space_keeps_its_closed_form() {
    on_ranks(&[1], |world| {
        let (petsc, mut survey) = (Petsc::start().unwrap(), line_survey());
        let mut mesh = default_mesh(&survey);
        mesh.nodes.iter_mut().chain(&mut survey.electrodes).for_each(|point| point.z += 300.0 + 0.3 * point.x);
        let ground = ground(mesh, &survey);
        let found = Dc::new(direct(&petsc, world), &ground, &survey).unwrap().predict(&model(&ground.mesh, |_| 1.0));
        let error =
            rms_relative_error(&found.unwrap(), &exact(&survey, |source, at| 1.0 / (TAU * at.distance(source))));
        assert!(error < 0.015, "{error}");
    });
}

/// A section through `survey`, which may run in any direction.
fn section(survey: &Survey, refinement: f64, shape: impl FnOnce(&mut Mesh)) -> Ground {
    let layout = Layout::of(&survey.electrodes);
    let (line, fits) = Line::through(&survey.electrodes, &layout);
    let positions = line.place(&survey.electrodes, &layout);
    let mut mesh = built_mesh(2, &positions, refinement);
    shape(&mut mesh);
    assert!(fits);
    Ground::new(mesh, &survey.electrodes, &positions, Layout::of(&positions).core.centre()).unwrap()
}

#[test]
fn a_section_converges_to_the_series_for_two_layers_with_poles_and_a_remote_off_the_line() {
    on_ranks(&[1], |world| {
        let (petsc, mut survey) = (Petsc::start().unwrap(), line_survey());
        survey.electrodes[12] = DVec3::new(-20.0, 150.0, 0.0);
        survey.readings.extend((2..11).map(|m| Reading([1, 13, m, m + 1])));
        survey.electrodes.iter_mut().for_each(|point| *point = point.rotate_z(2.0) + DVec3::new(5e5, 6e6, 0.0));
        for layers in [[100.0, 10.0], [100.0, 500.0]] {
            let errors = [1.0, 3.0].map(|refinement| {
                let ground = section(&survey, refinement, |mesh| mesh.cut(|point| point.z + THICKNESS, |_, _| true));
                two_layer_error(&mut Dc::new(direct(&petsc, world), &ground, &survey).unwrap(), &survey, layers)
            });
            assert!(errors[0] < 0.008 && errors[1] < errors[0] / 2.0, "{layers:?}: {errors:?}");
        }
    });
}

/// A ridge whose flanks meet at a right angle is a quarter of all space, so three images make its potential.
#[test]
fn a_section_matches_the_closed_form_on_a_ridge() {
    on_ranks(&[1], |world| {
        let (petsc, mut survey) = (Petsc::start().unwrap(), line_survey());
        survey.electrodes = (0..12).map(|index| f64::from(index) - 5.0).map(|x| DVec3::new(x, 0.0, -x.abs())).collect();
        survey.readings.retain(|reading| !reading.0.contains(&0));
        let ridge = Terrain::through([-1e3, 0.0, 1e3].map(|x: f64| DVec3::new(x, 0.0, -x.abs())));
        let layout = Layout::of(&survey.electrodes);
        let region = Domain::default().resolve(2, (layout.core, f64::INFINITY), [-6.0, 0.0]).unwrap();
        let ground = ground(build(2, &layout, &ridge, region, 1.0), &survey);
        let images = |source: DVec3, at: DVec3| (at.distance(source).recip() + at.distance(-source).recip()) / TAU;
        let found = Dc::new(direct(&petsc, world), &ground, &survey).unwrap().predict(&model(&ground.mesh, |_| 1.0));
        let error = rms_relative_error(&found.unwrap(), &exact(&survey, images));
        assert!(error < 0.003, "{error}");
    });
}

#[test]
fn a_later_survey_of_a_long_slope_may_use_other_pairs() {
    on_ranks(&[1], |world| {
        let (petsc, mut surveys) = (Petsc::start().unwrap(), [2, 7].map(roll_along_survey));
        surveys.iter_mut().flat_map(|survey| &mut survey.electrodes).for_each(|point| point.z = -0.1 * point.x);
        let slope = Terrain::through([-1e4, 1e4].map(|x: f64| DVec3::new(x, 0.0, -0.1 * x)));
        let layout = Layout::of(&surveys[0].electrodes);
        let region = Domain::default().resolve(2, (layout.core, f64::INFINITY), [-6.0, 0.0]).unwrap();
        let ground = ground(build(2, &layout, &slope, region, 0.5), &surveys[0]);
        for survey in &surveys {
            let found = Dc::new(direct(&petsc, world), &ground, survey).unwrap().predict(&model(&ground.mesh, |_| 1.0));
            let half_space = exact(survey, |source: DVec3, at: DVec3| at.distance(source).recip() / TAU);
            let error = rms_relative_error(&found.unwrap(), &half_space);
            assert!(error < 0.005, "{error}");
        }
    });
}

#[test]
fn sensitivities_match_finite_differences_in_both_dimensions_on_any_ranks() {
    on_ranks(&[1, 2, 3, 4], |world| {
        let (petsc, alone, scattered) = (Petsc::start().unwrap(), world.split(1), scattered_survey());
        let mut panel = scattered.clone();
        panel.electrodes.iter_mut().for_each(|point| point.y = 0.0);
        // Many electrodes and few readings leave tiles out, and a long line has no electrodes last.
        let mut sparse = scattered.clone();
        sparse.electrodes.extend((1..40).map(|index| 0.5 * DVec3::Y * f64::from(index)));
        let (long, off_nodes) =
            (roll_along_survey(3), |mesh: &mut Mesh| mesh.nodes.iter_mut().for_each(|node| node.x += 0.03));
        // Four ranks make two groups, which share out the electrodes.
        let group = world.split(if world.size() == 4 { 2 } else { world.size() });
        let cases = [
            (section(&long, 0.3, off_nodes), &long, &alone, None),
            (section(&panel, 0.5, off_nodes), &panel, &alone, None),
            (ground(graded_mesh(5), &scattered), &scattered, &group, Some(Algorithm::Direct)),
            (ground(graded_mesh(5), &sparse), &sparse, &alone, None),
            (ground(graded_mesh(5), &sparse), &sparse, &group, None),
        ];
        for (ground, survey, group, algorithm) in &cases {
            let solvers = Solvers { petsc: &petsc, algorithm: *algorithm, group, team: world };
            let mut dc = Dc::new(solvers, ground, survey).unwrap();
            let [model, direction] = [0, 1].map(|stream| {
                noise(stream).take(ground.mesh.cell_count()).map(|value| 0.3 * value).collect::<Vec<_>>()
            });
            let mut moved = |step: f64| {
                dc.predict(&Model::new(model.iter().zip(&direction).map(|(value, way)| value + step * way))).unwrap()
            };
            let (ahead, behind, here) = (moved(1e-4), moved(-1e-4), moved(0.0));

            let rows = world.share(here.len());
            let (mut along, mut sums) = (vec![0.0; rows.len()], vec![0.0; rows.len()]);
            let mut add = |cell: usize, column: &[f64]| {
                along.iter_mut().zip(column).for_each(|(sum, value)| *sum += value * direction[cell]);
                sums.iter_mut().zip(column).for_each(|(sum, value)| *sum += value / LN_10);
            };
            let model = Model::new(model);
            dc.sensitivities(&model, Rows::Data(rows), &|_| true, &mut add).unwrap();
            let differences: Vec<f64> =
                ahead.iter().zip(behind).map(|(ahead, behind)| (ahead - behind) / 2e-4).collect();
            assert_close(&world.concatenate(&along), &differences, 1e-5);
            assert_close(&dc.derivative(&model, Rows::Data(0..here.len()), &direction).unwrap(), &differences, 1e-5);
            let of_pairs = dc.derivative(&model, Rows::Basis(0..dc.pairs.len()), &direction).unwrap();
            let sum = |terms: &Vec<(usize, f64)>| terms.iter().map(|&(pair, factor)| factor * of_pairs[pair]).sum();
            assert_close(&dc.basis().unwrap().sums.iter().map(sum).collect::<Vec<_>>(), &differences, 1e-5);
            let weights: Vec<f64> = noise(2).zip(&here).map(|(weight, datum)| weight / datum).collect();
            let gradient = dc.gradient(&model, &weights).unwrap();
            assert_close(&[dot(&gradient, &direction)], &[dot(&weights, &differences)], 1e-5);
            // Scaling every resistivity scales every reading.
            assert_close(&world.concatenate(&sums), &here, 1e-8);
        }
    });
}

#[test]
fn a_long_lines_stretches_give_nearly_the_whole_sensitivities() {
    on_ranks(&[1], |world| {
        // Dipole-dipole and pole-dipole, listed level by level.
        let electrodes = (0..130).map(|index| DVec3::X * f64::from(index)).collect();
        let dipoles =
            [2, 6].into_iter().flat_map(|apart| (1..130 - apart).map(move |a| [a, a + 1, a + apart, a + apart + 1]));
        let readings = dipoles.chain((1..127).map(|a| [a, 0, a + 2, a + 3])).map(Reading).collect();
        let (petsc, survey) = (Petsc::start().unwrap(), Survey { electrodes, readings });
        let ground = section(&survey, 0.4, |mesh| mesh.nodes.iter_mut().for_each(|node| node.x += 0.03));
        let mut dc = Dc::new(direct(&petsc, world), &ground, &survey).unwrap();
        let model = model(&ground.mesh, |point| if point.z > -1.0 - (point.x / 9.0).sin() { 10.0 } else { 100.0 });
        let (count, data) = (survey.readings.len(), dc.predict(&model).unwrap());
        let mut whole = vec![Vec::new(); ground.mesh.cell_count()];
        dc.sensitivities(&model, Rows::Data(0..count), &|_| true, &mut |cell, column| whole[cell] = column.to_vec())
            .unwrap();

        let direction: Vec<f64> = noise(0).take(whole.len()).collect();
        let mut kept = vec![0.0; count];
        assert!(dc.stretches().len() >= 5);
        for stretch in 0..dc.stretches().len() {
            let rows = dc.stretches()[stretch].rows.clone();
            let mut along = vec![0.0; rows.len()];
            let mut compare = |cell: usize, column: &[f64]| {
                for ((&row, value), along) in rows.iter().zip(column).zip(&mut along) {
                    assert!((value - whole[cell][row]).abs() < 1e-9 * data[row].abs());
                    kept[row] += value.abs();
                    *along += value * direction[cell];
                }
            };
            dc.sensitivities(&model, Rows::Stretch(stretch), &|_| true, &mut compare).unwrap();
            assert_close(&dc.derivative(&model, Rows::Stretch(stretch), &direction).unwrap(), &along, 1e-6);
        }
        for (row, kept) in kept.iter().enumerate() {
            let share = kept / whole.iter().map(|column| column[row].abs()).sum::<f64>();
            assert!((0.98..1.0 + 1e-9).contains(&share), "reading {row} keeps {share}");
        }
    });
}
