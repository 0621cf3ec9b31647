use super::histogram::moments;
use super::*;
use crate::mesh::regular::grid;
use crate::numeric::{central_difference, dot, normal_quantile, quantile};
use crate::prior::{Prior, Whitened};
use crate::random::normals;
use crate::testing::{assert_close, noise, square_mesh};

const SIDE: usize = 40;

fn settings(model: Shape, range: &[f64], nugget: f64, dip: f64) -> Settings {
    Settings { model, range: Some(range.to_vec()), nugget: Some(nugget), dip, ..Settings::default() }
}

fn support(settings: &Settings, mesh: &Mesh, logs: &[(usize, f64)]) -> Support {
    Support::new(settings, Region::around(mesh.nodes.iter().copied()), mesh, logs, |point| -point.z).unwrap()
}

/// A standard normal's quantiles, bent by `shape`.
fn sample(shape: fn(f64) -> f64) -> Vec<f64> {
    (0..500).map(|rank| shape(normal_quantile((f64::from(rank) + 0.5) / 500.0))).collect()
}

fn models(prior: &dyn Prior, count: usize) -> Vec<Vec<f64>> {
    (0..count).map(|member| prior.realise(&prior.draw(1, Purpose::PriorDraw, member)).model.log10_resistivity).collect()
}

/// In a square mesh, between the cells that lie so many squares to the right and up.
fn semivariance(models: &[Vec<f64>], [right, up]: [isize; 2]) -> f64 {
    let side = SIDE as isize;
    let inside = |square: &isize| square % side + right < side && (0..side).contains(&(square / side + up));
    let gap =
        |model: &[f64], square: isize| model[2 * square as usize] - model[2 * (square + right + up * side) as usize];
    let squares =
        models.iter().flat_map(|model| (0..side * side).filter(inside).map(move |square| gap(model, square).powi(2)));
    mean(&squares.collect::<Vec<_>>()) / 2.0
}

#[test]
fn realisations_have_the_histogram_and_the_variogram() {
    let mesh = square_mesh(SIDE as u32, 0.0);
    let (skewed, two_peaks, normal) =
        (sample(|y| (0.6 * y).exp()), sample(|y| (2.0 * y - 0.5).tanh() + 0.2 * y), sample(|y| y));
    for (model, nugget, dip, target, is_direct) in [
        (Shape::Spherical, 0.0, 0.0, &skewed, true),
        (Shape::Exponential, 0.2, 45.0, &two_peaks, true),
        (Shape::Gaussian, 0.05, -45.0, &normal, true),
        (Shape::Gaussian, 0.0, 45.0, &normal, false),
        (Shape::Spherical, 0.1, 0.0, &normal, false),
    ] {
        let support = support(&settings(model, &[14.0, 5.0], nugget, dip), &mesh, &[]);
        let models = if is_direct {
            models(&Direct::new(support, target), 600)
        } else {
            models(&Gaussian::new(support, target), 600)
        };
        let all = models.concat();
        for level in [0.05, 0.25, 0.5, 0.75, 0.95] {
            let limit = quantile(target.iter().copied(), level);
            let below = all.iter().filter(|&&value| value < limit).count() as f64 / all.len() as f64;
            assert!((below - level).abs() < 0.03, "{model:?}: {below} lie below the quantile {level}");
        }
        for lag in [[1, 0], [0, 1], [5, 0], [0, 3], [3, -3], [3, 3], [20, 0]] {
            // The first axis dips towards +x.
            let ([x, z], (sine, cosine)) = (lag.map(|steps| steps as f64), dip.to_radians().sin_cos());
            let distance = ((x * cosine - z * sine) / 14.0).hypot((x * sine + z * cosine) / 5.0);
            let (found, wanted) = (
                semivariance(&models, lag) / moments(target).1.powi(2),
                1.0 - (1.0 - nugget) * model.correlation(distance),
            );
            assert!((found - wanted).abs() < 0.01 + 0.11 * wanted, "{model:?} at {lag:?}: {found} for {wanted}");
        }
    }
}

#[test]
fn logs_are_exact_and_hold_their_surroundings_in_3d() {
    let (mesh, target) = (grid(Region { low: DVec3::ZERO, high: DVec3::splat(8.0) }, 8), sample(|y| 2.0 + 0.5 * y));
    let cell = |x: f64, z: f64| mesh.locate(&[DVec3::new(x, 4.3, z)]).unwrap()[0].cell;
    let logs = [(cell(4.2, 1.1), 1.0), (cell(4.2, 5.1), 2.8), (cell(4.2, 5.1), 3.2)];
    let support = || support(&settings(Shape::Spherical, &[20.0, 20.0, 3.0], 0.0, 0.0), &mesh, &logs);
    for models in [models(&Direct::new(support(), &target), 200), models(&Gaussian::new(support(), &target), 200)] {
        assert!(models.iter().all(|model| [model[logs[0].0], model[logs[1].0]] == [1.0, 3.0]));
        // Two metres along the layer, the correlation is 0.85.
        let (centre, spread) = moments(&models.iter().map(|model| model[cell(6.2, 5.1)]).collect::<Vec<_>>());
        assert_close(&[centre - 2.0, spread], &[0.85, 0.5 * (1.0 - 0.85f64.powi(2)).sqrt()], 0.2);
    }
}

#[test]
fn cosimulation_follows_the_secondary_model_as_closely_as_it_is_told() {
    let mesh = square_mesh(SIDE as u32, 0.0);
    let prior = Direct::new(support(&settings(Shape::Spherical, &[6.0, 3.0], 0.0, 0.0), &mesh, &[]), &sample(|y| y));
    let values = prior.draw(1, Purpose::PriorDraw, 0);
    for correlation in [0.0, 0.8, 0.99] {
        let secondary = Secondary { values: values.clone(), correlations: vec![correlation; values.len()] };
        let model = prior.cosimulate(normals(1, Purpose::PriorDraw, 1, 0), &secondary);
        let found = dot(&model, &values) / (dot(&model, &model) * dot(&values, &values)).sqrt();
        assert!(
            (found - correlation).abs() < 0.15 * (1.0 - correlation * correlation).sqrt() + 0.03,
            "{found} for {correlation}"
        );
    }
}

#[test]
fn the_gradient_matches_finite_differences_and_the_model_continues_outward() {
    let (mesh, region) = (square_mesh(6, 0.0), Region { low: DVec3::ZERO, high: DVec3::new(4.0, 0.0, 6.0) });
    let support =
        Support::new(&settings(Shape::Exponential, &[5.0, 2.0], 0.1, 20.0), region, &mesh, &[(3, 1.5)], |_| 0.0);
    let prior = Gaussian::new(support.unwrap(), &sample(|y| (0.6 * y).exp()));
    let (at, weights): (Vec<f64>, Vec<f64>) = (noise(0).take(prior.dimension()).collect(), noise(1).take(72).collect());
    for (index, found) in prior.gradient(&at, &weights).unwrap().into_iter().enumerate() {
        let exact =
            central_difference(&at, index, |moved| vec![dot(&prior.realise(moved).model.log10_resistivity, &weights)])
                [0];
        assert!((found - exact).abs() < 1e-4, "{found} for {exact}");
    }
    let model = prior.realise(&at).model.log10_resistivity;
    assert_eq!((prior.dimension(), model[10]), (47, model[6]));
}

#[test]
fn the_fit_finds_the_ranges_that_the_logs_allow() {
    let (mesh, truth) = (square_mesh(120, 0.0), settings(Shape::Spherical, &[24.0, 8.0], 0.0, 0.0));
    let model = &models(&Gaussian::new(support(&truth, &mesh, &[]), &sample(|y| y)), 1)[0];
    let logs = |columns: &[usize]| -> Vec<(DVec3, f64)> {
        let cells = columns.iter().flat_map(|column| (0..120).map(move |row| 2 * (120 * row + column)));
        cells.map(|cell| (mesh.simplex(mesh.cell(cell)).centre(), model[cell])).collect()
    };
    let (open, many) = (Settings::default(), logs(&[2, 8, 18, 33, 40, 60, 64, 77, 95, 104, 117]));
    let upright = fit::upright(&open, &many).unwrap();
    assert_close(&[upright.range, fit::level(&open, &many, &upright).unwrap().range], &[8.0, 24.0], 0.3);
    assert!(upright.nugget < 0.1 && fit::level(&open, &logs(&[2, 8]), &upright).is_none());
    assert!(fit::upright(&open, &many[..4]).is_none());
}
