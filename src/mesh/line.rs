//! Recognises a survey that lies in one upright plane, and lays it out in that plane.

use glam::{DVec2, DVec3};
use serde::{Deserialize, Serialize};

use super::Layout;

/// Electrodes may stray from a line by this share of their spacing, as pegs and satellite fixes do.
const STRAY: f64 = 0.5;
/// A line is along the x axis if it strays from it by less than this share of the spacing.
const ALONG_X: f64 = 1e-3;

/// The plane of a section. Its x runs from `origin` along `direction`, and its z is the survey's.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Line {
    pub origin: DVec2,
    direction: DVec2,
}

impl Line {
    /// From its [`Self::bearing`].
    pub fn new(origin: DVec2, bearing: f64) -> Self {
        Self { origin, direction: bearing.to_radians().sin_cos().into() }
    }

    /// The line that best fits the electrodes that are not remote, and whether all of them lie on it.
    pub fn through(electrodes: &[DVec3], layout: &Layout) -> (Self, bool) {
        let plan: Vec<DVec2> =
            electrodes.iter().filter(|&&point| !layout.is_remote(point)).map(|point| point.truncate()).collect();
        let centre = plan.iter().sum::<DVec2>() / plan.len() as f64;
        // Doubling each offset's angle makes opposite ones add up: this is the principal axis.
        let doubled: DVec2 = plan.iter().map(|&point| (point - centre).rotate(point - centre)).sum();
        let axis = DVec2::from_angle(doubled.to_angle() / 2.0);
        let line = if layout.core.size().y <= ALONG_X * layout.spacing {
            Self { origin: DVec2::new(0.0, plan[0].y), direction: DVec2::X }
        } else {
            let direction = if (centre - plan[0]).dot(axis) < 0.0 { -axis } else { axis };
            Self { origin: centre + (plan[0] - centre).project_onto_normalized(direction), direction }
        };
        let fits = plan.iter().all(|point| line.holds(point.extend(0.0), layout.spacing));
        // Two lines side by side, one spacing apart, stray by just the allowance. They are a 3D survey.
        let squares: f64 = plan.iter().map(|point| line.offset(point.extend(0.0)).powi(2)).sum();
        (line, fits && (squares / plan.len() as f64).sqrt() <= STRAY * layout.spacing / 2.0)
    }

    /// Degrees clockwise from north, the y axis.
    pub fn bearing(&self) -> f64 {
        self.direction.x.atan2(self.direction.y).to_degrees().rem_euclid(360.0)
    }

    /// The place in plan of the section's `x`.
    pub fn at(&self, x: f64) -> DVec3 {
        (self.origin + self.direction * x).extend(0.0)
    }

    /// How far `point` lies to the left of the line.
    pub fn offset(&self, point: DVec3) -> f64 {
        self.direction.perp_dot(point.truncate() - self.origin)
    }

    /// Whether `point` counts as on it, among electrodes that are `spacing` apart.
    pub fn holds(&self, point: DVec3, spacing: f64) -> bool {
        self.offset(point).abs() <= STRAY * spacing
    }

    /// The point in the section, whose y is 0, that is nearest to `point`.
    pub fn project(&self, point: DVec3) -> DVec3 {
        DVec3::new(self.direction.dot(point.truncate() - self.origin), 0.0, point.z)
    }

    /// The electrodes in the section. A remote off the line is swung onto it, at its own distance from the survey.
    pub fn place(&self, electrodes: &[DVec3], layout: &Layout) -> Vec<DVec3> {
        let middle = self.project(layout.core.centre()).x;
        let mut side = 1.0;
        let place = |&electrode: &DVec3| {
            let (projected, offset) = (self.project(electrode), self.offset(electrode));
            if !layout.is_remote(electrode) || self.holds(electrode, layout.spacing) {
                return projected;
            }
            // They go to either end in turn, so that two of them stay apart.
            side = -side;
            projected.with_x(middle + side * (projected.x - middle).hypot(offset))
        };
        electrodes.iter().map(place).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    fn through(electrodes: &[DVec3]) -> (Line, bool) {
        Line::through(electrodes, &Layout::of(electrodes))
    }

    #[test]
    fn a_utm_line_is_measured_from_its_first_electrode_in_any_direction() {
        for bearing in [0.0, 37.0, 135.0, 180.0, 250.0_f64] {
            let (east, north) = bearing.to_radians().sin_cos();
            let at = |along: f64, across: f64| {
                DVec3::new(612_345.0 + east * along - north * across, 5_812_345.0 + north * along + east * across, 80.0)
            };
            let electrodes: Vec<_> =
                (0..11).map(|index| at(2.0 * f64::from(index), 0.0)).chain([at(10.0, 300.0)]).collect();
            let (line, fits) = through(&electrodes);
            assert!(fits && (line.bearing() - bearing + 1.0).rem_euclid(360.0) - 1.0 < 1e-6, "{line:?}");
            let placed = line.place(&electrodes, &Layout::of(&electrodes));
            assert_close(&[placed[0].x + 1.0, placed[10].x, placed[11].x], &[1.0, 20.0, -290.0], 1e-8);
        }
    }

    #[test]
    fn a_line_along_x_keeps_its_x_and_boreholes_make_a_panel_but_two_lines_do_not() {
        let points = |at: fn(f64, f64) -> DVec3| {
            (0..20).map(|index| at(f64::from(index % 10), f64::from(index / 10))).collect::<Vec<_>>()
        };
        let (line, fits) = through(&points(|i, j| DVec3::new(50.0 - i - 10.0 * j, 7.0, 0.0)));
        assert!(fits && line.project(DVec3::new(45.0, 7.0, 1.0)) == DVec3::new(45.0, 0.0, 1.0));
        assert!(through(&points(|i, j| DVec3::new(3.0 * j, 4.0 * j, -i))).1);
        assert!(!through(&points(|i, j| DVec3::new(i, j, 0.0))).1);
    }
}
