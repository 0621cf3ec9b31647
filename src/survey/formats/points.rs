//! Tables of positions: of electrodes, or of points on the ground.

use std::collections::HashSet;

use glam::{DVec2, DVec3, Vec3Swizzles};
use serde::{Deserialize, Serialize};

use super::{Label, MOST_ELECTRODES, MOST_POINTS, columns, count, require_room};
use crate::error::Result;
use crate::text::{Alias, Header, Row, Rows, Source, Table};

const NAMES: [Alias; 7] = [
    ("label", "", &["electrode", "elec", "number", "no", "nr", "id", "name", "electrodenumber", "electrodeid"]),
    ("string", "", &["cable", "line"]),
    ("x", "", &["xm", "easting", "east", "distance"]),
    ("y", "", &["ym", "northing", "north"]),
    ("z", "", &["zm", "elevation", "elevationm", "elev", "height", "altitude"]),
    ("buried", "", &[]),
    // A remote's coordinates show whether its position is known.
    ("remote", "", &[]),
];

pub const PROJECT: &str = "project them to metres, such as UTM, and name the columns x, y and z";

/// In metres: no ground is higher, or deeper.
const HIGHEST_ELEVATION: f64 = 11_000.0;
/// Rise over run: no line of electrodes is steeper.
const STEEPEST: f64 = 2.0;

pub struct Points {
    pub points: Vec<Point>,
    pub notes: Vec<String>,
}

pub struct Point {
    /// The row's rank, in a table without labels.
    pub label: Label,
    pub position: DVec3,
    pub buried: Option<bool>,
    pub line: usize,
}

/// Points below the ground.
#[derive(Serialize, Deserialize)]
pub struct Buried {
    pub points: Vec<DVec3>,
    /// Whether their z is the depth below the ground, and not the elevation.
    pub are_depths: bool,
    pub has_y: bool,
    pub notes: Vec<String>,
}

impl Points {
    /// Names have no order but that of their rows.
    pub fn sort_by_label(&mut self) {
        if self.points.iter().all(|point| matches!(point.label, Label::Numbered { .. })) {
            self.points.sort_by(|one, other| one.label.cmp(&other.label));
        }
    }
}

pub fn electrodes(source: &Source) -> Result<Points> {
    let table = find(source)?;
    let header = &table.header;
    let (label, string, buried) = (header.index("label")?, header.index("string")?, header.column("buried", &[])?);
    let (mut points, mut seen) = (Vec::new(), HashSet::new());
    for_each(source, &table, "electrodes", MOST_ELECTRODES, |row, position| {
        let label = match (string, label) {
            (Some(string), Some(number)) => Label::on_string(row, string, number)?,
            (_, Some(cell)) => Label::in_cell(row, cell)?,
            (_, None) => Label::plain(points.len() + 1),
        };
        if !seen.insert(label.clone()) {
            return Err(row.error(format!("electrode {label} is listed twice; give each its own label")));
        }
        let buried = buried.map(|column| columns::flag(row, column)).transpose()?;
        points.push(Point { label, position, buried, line: row.line });
        Ok(())
    })?;

    let unknown = header.unknown(&NAMES).join(", ");
    let positions: Vec<DVec3> = points.iter().map(|point| point.position).collect();
    let y_varies = positions.iter().any(|at| at.y != positions[0].y);
    if !header.has("z") && (!unknown.is_empty() || (y_varies && is_profile(&positions))) {
        let message =
            "no column is named z, but one could be the elevation; name it z (which points up), or add a z column";
        return Err(header.error(message));
    }
    Ok(Points { points, notes: unused(source, header) })
}

pub fn topography(source: &Source) -> Result<Vec<DVec3>> {
    let table = find(source)?;
    if !table.header.has("z") {
        return Err(table.header.error("no column is named z; give the ground as x z, or as x y z"));
    }
    positions(source, &table)
}

/// In x and whichever of y and z varies.
pub fn outline(source: &Source) -> Result<Vec<DVec2>> {
    const MOST: usize = 5000;
    let (table, mut points) = (find(source)?, Vec::new());
    for_each(source, &table, "points", MOST, |_, point| {
        points.push(point);
        Ok(())
    })?;
    match [1, 2].map(|axis| points.iter().any(|point| point[axis] != points[0][axis])) {
        [true, true] => Err(table.header.error("both y and z vary; give the wall in one plane, as x y or as x z")),
        [in_plan, _] => Ok(points.iter().map(|point| if in_plan { point.xy() } else { point.xz() }).collect()),
    }
}

pub fn buried(source: &Source) -> Result<Buried> {
    let mut table = find(source)?;
    let are_depths = !table.header.has("z");
    if are_depths && ["depth", "depthm"].iter().all(|name| table.header.rename(name, "z").is_none()) {
        return Err(table.header.error("no column is named z or depth; give elevations as z, or depths as depth"));
    }
    let (has_y, notes) = (table.header.has("y"), unused(source, &table.header));
    Ok(Buried { points: positions(source, &table)?, are_depths, has_y, notes })
}

fn positions(source: &Source, table: &Table) -> Result<Vec<DVec3>> {
    let mut points = Vec::new();
    for_each(source, table, "points", MOST_POINTS, |_, point| {
        points.push(point);
        Ok(())
    })?;
    Ok(points)
}

/// A note of the columns that have no meaning here, if there are any.
fn unused(source: &Source, header: &Header) -> Vec<String> {
    let unknown = header.unknown(&NAMES).join(", ");
    let note = format!("these columns of {} are not used: {unknown:.200}", source.path.display());
    if unknown.is_empty() { Vec::new() } else { vec![note] }
}

/// Whether y could be the elevation along a line that runs one way in x.
pub fn is_profile(points: &[DVec3]) -> bool {
    let steps = || points.windows(2).map(|pair| pair[1] - pair[0]);
    let runs = |direction: f64| steps().all(|step| step.y.abs() < STEEPEST * direction * step.x);
    (runs(1.0) || runs(-1.0)) && points.iter().all(|point| point.y.abs() < HIGHEST_ELEVATION)
}

fn for_each(
    source: &Source,
    table: &Table,
    what: &str,
    limit: usize,
    mut add: impl FnMut(&Row, DVec3) -> Result<()>,
) -> Result<()> {
    let axes = columns::axes(&table.header, ["x", "y", "z"])?;
    if table.rows.peek().is_none() {
        return Err(source.error(format!("holds no {what}; add a row for each")));
    }
    table.rows.clone().enumerate().try_for_each(|(index, row)| {
        require_room(&row, index, what, limit)?;
        table.require_fit(&row)?;
        add(&row, columns::point(&row, axes)?)
    })
}

fn find(source: &Source) -> Result<Table<'_>> {
    let in_degrees = || Table::find(source, &[("lat", "", &["latitude"])], &["lat"]);
    Table::find(source, &NAMES, &["x"]).map(Ok).unwrap_or_else(|| match in_degrees() {
        Some(table) => Err(table.header.error(format!("these positions are in degrees; {PROJECT}"))),
        None => unnamed(source),
    })
}

/// A table without a header, whose width shows its columns. A count may stand above it.
fn unnamed(source: &Source) -> Result<Table<'_>> {
    const CURE: &str =
        "add a first line that names the columns, such as `label,x,y,z` or `x,z`, with lengths in metres";
    let mut rows = source.rows();
    let mut title = None;
    while let Some(row) = rows.next_if(|row| !(row.is_number(0) || (row.is_number(1) && row.is_number(2)))) {
        title = Some(row);
    }
    let head = rows.next_if(|row| row.is_lone_number());
    if let Some(head) = &head
        && count(head, "positions", MOST_POINTS)? != rows.clone().count()
    {
        return Err(head.error(format!("a single number is neither a position nor the number of rows below; {CURE}")));
    }
    let first = rows.peek().ok_or_else(|| source.error("holds no positions; give a row of x z, or x y z, for each"))?;
    let width = first.fields.len();
    if let Some(title) = title.filter(|title| head.is_none() && title.fields.len() == width) {
        return Err(title.error(format!("if this line names the columns, none is x; in its place, {CURE}")));
    }
    let names = match width {
        2 => "x z",
        3 if !first.is_number(0) => "label x z",
        3 if !could_be_labels(&rows) => "x y z",
        4 if !first.is_number(0) || could_be_labels(&rows) => "label x y z",
        _ => return Err(first.error(format!("the meaning of these {width} columns is ambiguous; {CURE}"))),
    };
    Ok(Table::new(Header::new(source, first.line, names, None, &[]), rows))
}

/// Whether the first column counts up, mostly in steps of one. The x of a line can do that too, but then
/// the second column, its y, stays the same.
fn could_be_labels(rows: &Rows) -> bool {
    let Ok(numbers) = rows.clone().map(|row| row.whole(0, "")).collect::<Result<Vec<_>>>() else { return false };
    let single_steps = numbers.windows(2).filter(|pair| pair[1] == pair[0] + 1).count();
    let seconds: HashSet<_> = rows.clone().map(|row| row.fields.get(1).copied()).collect();
    let distinct = numbers.iter().collect::<HashSet<_>>().len() == numbers.len();
    distinct && 2 * single_steps >= numbers.len() && seconds.len() > 1
}
