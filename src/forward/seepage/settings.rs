//! The `[physics]` table of `kind = "seepage"`.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::error::{Result, require};
use crate::mesh::Region;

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
            let count =
                format!("has {} head(s) for {sets} set(s); give one for each set, or one number for all", heads.len());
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
