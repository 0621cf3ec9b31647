use std::f64::consts::PI;

use super::*;
use crate::numeric::{central_difference, dot, normal_cdf};
use crate::testing::{assert_close, noise};

fn expansion(keys: &str, size: [f64; 3]) -> (Expansion, Settings, Region) {
    let (mut settings, low): (Settings, _) = (toml::from_str(keys).unwrap(), DVec3::new(3.0, 0.0, -7.0));
    let region = Region { low, high: low + DVec3::from(size) };
    settings.resolve("field", region).unwrap();
    (Expansion::new(&settings, region), settings, region)
}

fn terms_at(expansion: &Expansion, point: DVec3) -> Vec<f64> {
    let mut terms = vec![0.0; expansion.terms()];
    expansion.add_terms(point, 1.0, &mut terms);
    terms
}

/// On a length L the eigenvalues are 2 / (1 + ω²), where ωL + 2 atan ω is a multiple of π.
#[test]
fn an_exponential_kernel_has_its_closed_form_eigenvalues() {
    let length = 3.0;
    let exact = |term: i32| {
        let root = (0..200).fold(1.0, |omega: f64, _| (f64::from(term) * PI - 2.0 * omega.atan()) / length);
        2.0 / (1.0 + root * root) / length
    };
    let nystrom = Nystrom::new(|distance: f64| (-distance).exp(), length * DVec3::Z, [1, 1, 600]);
    assert_close(&nystrom.eigenvalues[..10], &(1..=10).map(exact).collect::<Vec<_>>(), 1e-3);
}

/// Tables 1 and 2, less the shape. In 1D the paper keeps eigenvalues above 10⁻³ m, over 10 m.
#[test]
fn the_papers_truncations_keep_its_numbers_of_terms() {
    for (length, terms) in [(2.5, 7), (5.0, 5), (10.0, 3)] {
        let gaussian = |distance| settings::Kernel::Gaussian.correlation(distance);
        let eigenvalues = Nystrom::new(gaussian, 10.0 / length * DVec3::Z, [1, 1, 100]).eigenvalues;
        assert_eq!(eigenvalues.iter().filter(|&&share| 10.0 * share > 1e-3).count(), terms, "{length}");
    }
    for (length, terms) in [(2, 28), (4, 11), (8, 6)] {
        let keys = format!("length = [{length}, {length}]\neigenvalue = 1e-3");
        assert_eq!(expansion(&keys, [8.0, 0.0, 8.0]).0.terms(), terms, "{length}");
    }
}

#[test]
fn the_series_ends_at_the_first_term_that_keeps_the_variance() {
    let (enough, ..) = expansion("variance = 0.9", [8.0, 0.0, 5.0]);
    let (short, ..) = expansion(&format!("terms = {}", enough.terms() - 1), [8.0, 0.0, 5.0]);
    assert!(short.kept_variance < 0.9 && enough.kept_variance >= 0.9);
}

#[test]
fn the_terms_give_the_kernel_between_any_points_and_the_gradient_is_the_fields() {
    for (keys, size, tolerance) in [
        ("variance = 0.99999", [0.0, 0.0, 10.0], 2e-3),
        ("length = [4, 4]\nvariance = 0.99999", [8.0, 0.0, 8.0], 2e-3),
        ("kernel = 'matern-5/2'\nlength = [9, 2]\nvariance = 0.9999", [20.0, 0.0, 5.0], 0.02),
        ("kernel = 'matern-3/2'\nlength = [9, 7, 5]\nvariance = 0.9999", [9.0, 8.0, 5.0], 0.03),
    ] {
        let (expansion, settings, region) = expansion(keys, size);
        let normals: Vec<f64> = noise(1).take(expansion.terms()).collect();
        let (draw, mut uniform) = (expansion.draw(&normals), noise(2).map(normal_cdf));
        let mut point = || region.low + region.size() * DVec3::from([(); 3].map(|()| uniform.next().unwrap()));
        for (one, other) in (0..30).map(|_| (point(), point())) {
            let exact = settings.kernel.correlation(((one - other) / settings.lengths(region)).length());
            let terms = terms_at(&expansion, one);
            assert!((dot(&terms, &terms_at(&expansion, other)) - exact).abs() < tolerance, "{keys}");
            assert!((dot(&terms, &terms) - 1.0).abs() < tolerance, "{keys}");

            let (value, gradient) = expansion.at(&draw, one);
            assert_close(
                &[value, dot(&expansion.pull_back([(one, 1.0)].into_iter()), &normals)],
                &[dot(&terms, &normals); 2],
                1e-9,
            );
            for axis in 0..3 {
                let slope =
                    central_difference(&one.to_array(), axis, |at| vec![expansion.at(&draw, DVec3::from_slice(at)).0]);
                assert!((slope[0] - gradient[axis]).abs() < 1e-8);
            }
        }
    }
}

/// A square has repeated eigenvalues, whose vectors the least change would turn.
#[test]
fn coefficients_keep_their_meaning_under_rounding() {
    let [one, other] = [8.0, 8.0 + 1e-12].map(|side| {
        terms_at(&expansion("length = [3, 3]\nterms = 20", [side, 0.0, 8.0]).0, DVec3::new(4.3, 0.0, -1.1))
    });
    assert_close(&one, &other, 1e-6);
}
