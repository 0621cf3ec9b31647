use faer::linalg::solvers::Solve;
use faer::{Mat, Side};

use super::*;
use crate::mesh::regular;
use crate::mesh::regular::bricks;
use crate::parallel::Shared;
use crate::testing::{assert_close, on_ranks, square_mesh};

fn prior(mesh: &Mesh, keys: &str) -> Result<Nuclei> {
    let mut settings: Settings = toml::from_str(&format!("resistivity = [1, 1000]\n{keys}")).unwrap();
    let region = Region::around(mesh.nodes.iter().copied());
    crate::prior::Kind::resolve(&mut settings, region, 1.0).and_then(|()| Nuclei::new(&settings, region, mesh))
}

fn correlation(prior: &Nuclei, one: [f64; 3], other: [f64; 3]) -> f64 {
    let [one, other] = [one, other].map(|point| prior.correlation.site(point.into()));
    prior.correlation.between(&one, &other)
}

#[test]
fn the_model_is_the_dense_equation_5_in_every_dimension() {
    let ticks = [0.0, 2.0, 4.0, 6.0];
    for (mesh, lengths) in [
        (regular::layers([-6.0, 0.0], 30, &[]), vec![0.7]),
        (square_mesh(6, -6.0), vec![2.0, 0.7]),
        (bricks(&ticks, &ticks, &ticks), vec![2.0, 3.0, 0.7]),
    ] {
        let prior = prior(&mesh, &format!("length = {lengths:?}\nnuclei = [9, 12]")).unwrap();
        let coordinates = prior.draw(1, Purpose::PriorDraw, 0);
        let nuclei: Vec<Nucleus> = prior.decode(&coordinates).collect();
        let (count, lengths) = (nuclei.len(), along_axes(&lengths, prior.region, DVec3::ONE));
        let kernel = |one: DVec3, other: DVec3| (-((one - other) / lengths).length_squared() / 2.0).exp();
        let mean = nuclei.iter().map(|nucleus| nucleus.value).sum::<f64>() / count as f64;
        let matrix = Mat::from_fn(count, count, |i, j| {
            kernel(nuclei[i].position, nuclei[j].position) + if i == j { 0.04 } else { 0.0 }
        });
        let weights = matrix.llt(Side::Lower).unwrap().solve(Mat::from_fn(count, 1, |i, _| nuclei[i].value - mean));
        for (cell, found) in mesh.cells().zip(prior.realise(&coordinates).model.log10_resistivity) {
            let centre = mesh.simplex(cell).centre();
            let sum: f64 = (0..count).map(|i| weights[(i, 0)] * kernel(centre, nuclei[i].position)).sum();
            assert!((found - mean - sum).abs() < 1e-5, "{found} is not {}", mean + sum);
        }
    }
}

#[test]
fn updates_give_the_bits_of_a_fresh_process() {
    let keys = "kernel = 'matern32'\ndip = 20\nknown = [{ at = [1, -1], resistivity = 5 }]";
    let prior = prior(&square_mesh(6, -6.0), keys).unwrap();
    let mut stream = random::stream(1, Purpose::Chain, 0, 0);
    let mut process = Process::new(&prior, (0..5).map(|_| prior.draw_nucleus(&mut stream)));
    for step in 0..40 {
        let (nucleus, index) = (prior.draw_nucleus(&mut stream), stream.random_range(0..process.count()));
        process = match step % 4 {
            0 => process.with(nucleus),
            1 => process.replacing(index, nucleus),
            2 => process.replacing(index, Nucleus { value: nucleus.value, ..process.nucleus(index) }),
            _ => process.without(index),
        };
        let coordinates = prior.encode((0..process.count()).map(|index| process.nucleus(index)));
        assert_eq!(process.model(), prior.realise(&coordinates).model.log10_resistivity);
        assert_close(&[process.at(DVec3::new(1.0, 0.0, -1.0))], &[5f64.log10()], 0.01);
    }
}

#[test]
fn kernels_match_their_tables_along_rotated_axes() {
    let cube = bricks(&[0.0, 9.0], &[0.0, 9.0], &[-9.0, 0.0]);
    let (down, across) = (30f64.to_radians().sin(), 30f64.to_radians().cos());
    for (kernel, at_one_length) in
        [("gaussian", 0.606_531), ("matern52", 0.523_994), ("matern32", 0.483_358), ("exponential", 0.367_879)]
    {
        // The long axis points along y, and dips by 30°.
        let prior = prior(&cube, &format!("kernel = '{kernel}'\nlength = [4, 2, 1]\nazimuth = 90\ndip = 30")).unwrap();
        let ends = [[0.0, 4.0 * across, -4.0 * down], [2.0, 0.0, 0.0], [0.0, down, across]];
        assert_close(&ends.map(|end| correlation(&prior, [0.0; 3], end)), &[at_one_length; 3], 1e-5);
    }
}

#[test]
fn local_lengths_give_equation_13_and_a_positive_definite_matrix() {
    let keys = "local_lengths = [{ at = [-1], length = [0.2] }, { at = [-3], length = [2] }]";
    let prior = prior(&regular::layers([-6.0, 0.0], 60, &[]), keys).unwrap();
    let expected = (2.0 * 0.2 * 2.0 / 4.04_f64).sqrt() * (-4.0 / 4.04_f64).exp();
    assert_close(&[correlation(&prior, [0.0, 0.0, -1.0], [0.0, 0.0, -3.0])], &[expected], 1e-12);
    let matrix = Mat::from_fn(60, 60, |i, j| prior.correlation.between(&prior.cells[i], &prior.cells[j]));
    assert!(matrix.self_adjoint_eigenvalues(Side::Lower).unwrap()[0] > -1e-10);
}

#[test]
fn the_density_shows_where_the_nuclei_are() {
    on_ranks(&[1, 3], |world| {
        let mesh = regular::layers([-100.0, 0.0], 100, &[]);
        let prior = prior(&mesh, "").unwrap();
        let at = |z| Nucleus { position: z * DVec3::Z, value: 1.0 };
        let member = |index| prior.encode([at(-0.5), at(if index < 1 { -0.7 } else { -49.5 })].into_iter());
        let density = prior.density(world, &Shared::from_rows(world, 2, prior.dimension(), member), &mesh);
        assert_close(&[density[0], density[49], density.iter().sum()], &[75.0, 25.0, 100.0], 1e-12);
    });
}

#[test]
fn unsound_settings_are_refused_by_name() {
    for (keys, words) in [
        ("length = [1]", "prior.length: has 1 number; give [x, z]"),
        ("length = [1, nan]", "prior.length: is [1.0, NaN]"),
        ("nuclei = [0, 5]", "prior.nuclei"),
        (
            "length = [2, 2]\nknown = [{ at = [1, -1], resistivity = 5 }, { at = [1, -1.1], resistivity = 50 }]",
            "overshoot",
        ),
        ("nugget = 0", "prior.nugget"),
        ("azimuth = 10", "prior.azimuth: has no meaning in 2D"),
        ("known = [{ at = [1, 1], resistivity = 5 }]", "prior.known[0].at: lies outside"),
        ("known = [{ at = [1, -1], resistivity = 5 }, { at = [1, -1], resistivity = 6 }]", "prior.known[1].at"),
        ("length = [1, 1]\nlocal_lengths = [{ at = [1, -1], length = [1, 1] }]", "replaces prior.length"),
    ] {
        let error = prior(&square_mesh(6, -6.0), keys).err().unwrap().to_string();
        assert!(error.contains(words), "{error}");
    }
}
