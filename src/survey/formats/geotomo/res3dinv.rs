//! Res3DInv's `.dat`: a grid, readings with x and y for each electrode, and perhaps an elevation for each grid point.

use glam::DVec3;

use super::{
    GENERAL, Measures, below_title, choice, fix_on_level_ground, is_zeros, listed, note_rest, require_flags, run,
};
use crate::error::Result;
use crate::survey::formats::{Draft, MOST_ELECTRODES, MOST_READINGS, Naming, count};
use crate::text::{Row, Rows, Source};
use crate::units::counted;

const POLE_POLE: usize = 2;
const POLE_DIPOLE: usize = 6;
const ARRAYS: [usize; 9] = [1, POLE_POLE, 3, 4, 5, POLE_DIPOLE, 7, 8, GENERAL];

/// A title and the grid's two sizes; then its lines, or its two spacings, an array's code and one more number.
pub fn read(source: &Source) -> Option<Result<Draft>> {
    let rows = below_title(source);
    let head: Vec<Row> = rows.clone().take(6).collect();
    let whole = |index: usize| head.get(index).filter(|row| row.is_lone_number())?.whole(0, "").ok();
    whole(0).and(whole(1))?;
    // Res2DInv's equatorial array has six numbers too, of which the last is a flag.
    let uniform = head.iter().all(Row::is_lone_number)
        && whole(4).zip(whole(5)).is_some_and(|(code, next)| code == GENERAL || (ARRAYS.contains(&code) && next > 1));
    (uniform || head.get(2).is_some_and(is_nonuniform)).then(|| parse(rows))
}

fn is_nonuniform(row: &Row) -> bool {
    row.mentions("nonuniform") || row.mentions("non-uniform")
}

fn parse(mut rows: Rows) -> Result<Draft> {
    let mut draft = Draft::new("Res3DInv", Naming::Located);
    let grid = Grid::read(&mut rows)?;
    let code = choice(&mut rows, "the array type", &ARRAYS)?;
    let resistances = code == GENERAL && Measures::of_general_array(&mut rows)?;
    let readings = count(&rows.expect("the number of readings")?, "readings", MOST_READINGS)?;
    let polarisation = rows.next_if(|row| row.mentions("ip present")).is_some();
    let measures = Measures::read(&mut rows, &mut draft, resistances, polarisation.into(), readings)?;
    rows.take_each(readings, "reading", |row| {
        let (first, electrodes) = match code {
            GENERAL => (1, row.whole(0, "the number of electrodes")?),
            POLE_POLE => (0, 2),
            POLE_DIPOLE => (0, 3),
            _ => (0, 4),
        };
        let reading = listed(&mut draft, row, first, electrodes, |x, y| DVec3::new(x, y, 0.0))?;
        draft.push(row, reading, measures.of(row, first + 2 * electrodes)?)
    })?;
    require_flags(&rows, readings)?;
    fix_on_level_ground(&mut draft, |reading| reading);
    draft.sort(&[]);
    draft.banish_placeholders();

    if let Some(ground) = grid.topography(&mut rows)? {
        draft.recording.survey.electrodes.iter_mut().for_each(|at| *at = grid.drape(&ground, *at));
        draft.recording.topography = ground;
    }
    note_rest(&mut draft, rows);
    Ok(draft)
}

/// The positions of the grid's lines, in x and in y.
struct Grid([Vec<f64>; 2]);

impl Grid {
    fn read(rows: &mut Rows) -> Result<Self> {
        let mut size = || count(&rows.expect("the grid's size")?, "grid lines", MOST_ELECTRODES);
        let sizes = [size()?, size()?];
        let nonuniform = rows.next_if(is_nonuniform).is_some();
        let mut lines = |size: usize| {
            rows.skip_titles();
            let first = rows.clone().expect("the grid's lines")?;
            let lines = if nonuniform {
                numbers(rows, size, "the grid's lines")?
            } else {
                let spacing = numbers(rows, 1, "the grid's spacing")?[0];
                (0..size).map(|line| line as f64 * spacing).collect()
            };
            match !lines.is_empty() && lines.is_sorted_by(|one, next| one < next) {
                true => Ok(lines),
                false => Err(first.error("the grid's lines must ascend; correct them, or the grid's size")),
            }
        };
        Ok(Self([lines(sizes[0])?, lines(sizes[1])?]))
    }

    /// The ground at each grid point, with x running fastest.
    fn topography(&self, rows: &mut Rows) -> Result<Option<Vec<DVec3>>> {
        if let Some(title) = rows.next_if(|row| row.mentions("topography")).filter(|row| row.mentions("list")) {
            return Err(title.error("topography as a list is not supported; move it to a file for mesh.surface"));
        }
        let Some(flag) = rows.peek().filter(|row| row.is_number(0) && !is_zeros(row)) else { return Ok(None) };
        let along_ground = choice(rows, "the flag for topography", &[0, 1, 2])? == 2;
        let Self([xs, ys]) = self;
        let elevations = numbers(rows, xs.len() * ys.len(), "the elevations")?;
        let mut ground: Vec<DVec3> = Vec::new();
        for (index, z) in elevations.into_iter().enumerate() {
            let ranks = [index % xs.len(), index / xs.len()];
            let mut point = DVec3::new(xs[ranks[0]], ys[ranks[1]], z);
            for (axis, stride) in
                [(0, 1), (1, xs.len())].into_iter().filter(|&(axis, _)| along_ground && ranks[axis] > 0)
            {
                let (before, distance) = (ground[index - stride], point[axis] - self.0[axis][ranks[axis] - 1]);
                let steep = || {
                    flag.error(format!(
                        "elevation {} rises more than the grid's spacing allows; \
                        correct it, or set this flag to 1 for horizontal distances",
                        index + 1
                    ))
                };
                point[axis] = before[axis] + run(distance, z - before.z).ok_or_else(steep)?;
            }
            ground.push(point);
        }
        Ok(Some(ground))
    }

    /// The point on the `ground` for grid coordinates `at`: bilinear inside the grid, and level beyond it.
    fn drape(&self, ground: &[DVec3], at: DVec3) -> DVec3 {
        let [(left, right, across, beyond_x), (near, far, up, beyond_y)] = [0, 1].map(|axis| {
            let lines = &self.0[axis];
            let inside = at[axis].clamp(lines[0], lines[lines.len() - 1]);
            let low = lines.partition_point(|&line| line <= inside) - 1;
            let high = (low + 1).min(lines.len() - 1);
            let share = if high > low { (inside - lines[low]) / (lines[high] - lines[low]) } else { 0.0 };
            (low, high, share, at[axis] - inside)
        });
        let on_line =
            |line: usize| ground[line * self.0[0].len() + left].lerp(ground[line * self.0[0].len() + right], across);
        on_line(near).lerp(on_line(far), up) + DVec3::new(beyond_x, beyond_y, 0.0)
    }
}

/// `count` lengths, over as many rows as they take.
fn numbers(rows: &mut Rows, count: usize, what: &str) -> Result<Vec<f64>> {
    let mut numbers = Vec::new();
    while numbers.len() < count {
        let row = rows.expect(format_args!("the end of {what}"))?;
        let width = if row.is_lone_number() { 1 } else { row.fields.len() };
        if numbers.len() + width > count {
            let expected = counted(count, "number");
            return Err(row.error(format!("expected {expected} for {what}; correct them, or the grid's size")));
        }
        for column in 0..width {
            numbers.push(row.coordinate(column, what)?);
        }
    }
    Ok(numbers)
}
