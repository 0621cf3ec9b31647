//! The `[physics]` table of `kind = "seepage"`, and its table of gauges.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Gauge, Seepage};
use crate::error::{Result, require};
use crate::forward::table::{Cells, Fit, Tabular, given_region};
use crate::forward::{About, Chart, Kind, Physics};
use crate::mesh::{Domain, Mesh, Region, regular};
use crate::survey::Sheet;
use crate::survey::sheet::{Columns, Quantity, Values};
use crate::units::counted;

/// Along each axis, as Shibata et al. have them.
const CELLS: [usize; 3] = [40, 32, 32];

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Settings {
    /// Each side's head in metres, or a list with one for each set. No water crosses a side that has none.
    heads: Sides,
}

/// No water crosses a side that has no head.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Sides {
    /// At the lowest x.
    left: Option<Heads>,
    /// At the highest x.
    right: Option<Heads>,
    /// At the lowest z.
    bottom: Option<Heads>,
    /// At the highest z.
    top: Option<Heads>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(untagged, expecting = "expected a head in metres, or a list with one for each set")]
enum Heads {
    Always(f64),
    BySet(Vec<f64>),
}

/// A side of the domain whose head is given.
pub struct Side {
    name: &'static str,
    /// It lies at this `level` along this axis.
    pub axis: usize,
    pub level: f64,
    /// In each set of boundary conditions.
    pub heads: Vec<f64>,
}

impl Settings {
    /// Those of the `region` that have a head.
    pub fn sides(&self, region: Region) -> Result<Vec<Side>> {
        let (Sides { left, right, bottom, top }, Region { low, high }) = (&self.heads, region);
        let all = [
            ("left", 0, low.x, left),
            ("right", 0, high.x, right),
            ("bottom", 2, low.z, bottom),
            ("top", 2, high.z, top),
        ];
        let listed =
            all.iter().filter_map(|side| if let Some(Heads::BySet(heads)) = side.3 { Some(heads.len()) } else { None });
        let sets = listed.max().unwrap_or(1).max(1);
        let side = |(name, axis, level, heads): (_, _, _, &Option<Heads>)| {
            let heads = match heads.as_ref()? {
                &Heads::Always(head) => vec![head; sets],
                Heads::BySet(heads) => heads.clone(),
            };
            Some(Side { name, axis, level, heads })
        };
        let sides: Vec<Side> = all.into_iter().filter_map(side).collect();
        for Side { name, axis, heads, .. } in &sides {
            let key = format!("physics.heads.{name}");
            require(
                region.axes().contains(axis),
                &key,
                "has no meaning in 1D; give top and bottom, or a column x in the data",
            )?;
            let [given, wanted] = [counted(heads.len(), "head"), counted(sets, "set")];
            let count = format!("has {given} for {wanted}; give one for each set, or one number for all");
            require(heads.len() == sets, &key, count)?;
            require(heads.iter().all(|head| head.abs() < 1e6), &key, "give heads in metres, below a million")?;
        }
        require(
            sides.iter().any(|side| side.heads != sides[0].heads),
            "physics.heads",
            "drives no flow; give two sides different heads",
        )?;
        Ok(sides)
    }
}

impl Kind for Settings {
    fn about(&self) -> About {
        About {
            unit: "s/m",
            stored_unit: "s/m",
            chart: Chart::RowsBy("quantity", &[["Heads", "Head (m)"], ["Flows", "Flow (m/s in 1D, m²/s in 2D)"]]),
            has_derivatives: true,
            is_movable: true,
            ..About::new("heads and flows", "m for a head; m/s for a flow in 1D, and m^2/s in 2D")
        }
    }

    fn tabular(&mut self) -> Result<Option<Box<dyn Tabular>>> {
        Ok(Some(Box::new(self.clone())))
    }
}

pub fn columns() -> Columns {
    let plain =
        |name, aliases, unit, values| Quantity { unit, units: Some(&[]), values, ..Quantity::new(name, aliases) };
    let values = Values::Within([-1e6, 1e6], "give heads in m, and flows in m/s in 1D or m²/s in 2D");
    Columns {
        places: vec![
            plain("quantity", &["kind", "type"], "0 is a head, and 1 a flow", Values::Words(&["head", "flow"])),
            Quantity { is_required: false, ..plain("set", &[], "number, from 1", Values::Whole) },
            Quantity::length("x", &[], false),
            Quantity::length("z", &["elevation"], true),
            Quantity { values: Values::Extent, ..Quantity::length("width", &[], false) },
        ],
        values: vec![plain("value", &[], "", values)],
        example: "quantity,set,z,value or quantity,set,x,z,width,value".into(),
        if_errors_dwarf: None,
    }
}

impl Tabular for Settings {
    fn columns(&self) -> Columns {
        columns()
    }

    fn region(&self, sheet: &Sheet, domain: &mut Domain) -> Result<Region> {
        // A sheet without a column x is of a column of ground.
        let dimension = 1 + usize::from(sheet.place("x").is_some());
        let region = given_region(domain, dimension, "that the water seeps through")?;
        self.physics(sheet, region, &regular::grid(region, CELLS[dimension - 1])).map(|_| region)
    }

    fn cells(&self) -> Cells {
        Cells { counts: CELLS, fit: Fit::Cut }
    }

    fn solver(&self) -> &'static str {
        "sparse Cholesky"
    }

    fn physics<'a>(&self, sheet: &Sheet, region: Region, mesh: &'a Mesh) -> Result<Box<dyn Physics + 'a>> {
        let [quantities, sets, widths] = ["quantity", "set", "width"].map(|name| sheet.place(name));
        let sides = self.sides(region)?;
        if sets.is_none() && sides[0].heads.len() > 1 {
            return Err(
                sheet.row_error(0, "physics.heads has several sets; say which each row is of, in a column `set`")
            );
        }
        let reading = |(row, point)| {
            let [quantity, set, width] = [quantities, sets, widths].map(|column| column.map(|column| column[row]));
            let gauge =
                if quantity == Some(0.0) { Gauge::Head(point) } else { Gauge::Flow(point, width.unwrap_or(0.0)) };
            (gauge, (set.unwrap_or(1.0) as usize).wrapping_sub(1))
        };
        let readings: Vec<_> = sheet.points().into_iter().enumerate().map(reading).collect();
        Ok(Box::new(Seepage::new(mesh, sides, &readings).map_err(|(row, fault)| sheet.row_error(row, fault))?))
    }
}
