//! The `[physics]` table of `kind = "csem"`, and its table of soundings.

use glam::DVec3;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Csem, Sea, Sounding};
use crate::error::{Result, require};
use crate::forward::table::{Cells, Fit, Tabular};
use crate::forward::{About, Chart, Kind, Physics};
use crate::mesh::{Domain, Mesh, Region};
use crate::survey::Sheet;
use crate::survey::sheet::{Columns, Quantity, Values};

const UNIT: &str = "V/(A m^2)";
/// A sounding sees to about this share of its longest offset.
const DEPTH: f64 = 0.5;
/// The default height of the transmitter over the seabed, in metres.
const TOW_HEIGHT: f64 = 25.0;

/// The `[physics]` table of `kind = "csem"`. Depths are below the sea's surface, which is z = 0.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Settings {
    /// The depth of the water, in metres.
    pub sea_depth: f64,
    /// The water's resistivity, in Ωm.
    ///
    /// Default: 0.3
    sea_resistivity: Option<f64>,
    /// The transmitter's depth below the sea's surface, in metres.
    ///
    /// Default: 25 m above the seabed, or halfway down a shallow sea
    transmitter_depth: Option<f64>,
    /// The receivers' depth below the sea's surface, in metres.
    ///
    /// Default: The seabed
    receiver_depth: Option<f64>,
}

impl Settings {
    /// Checks the settings, and fills in the rest.
    pub(super) fn sea(&mut self) -> Result<Sea> {
        let depth = self.sea_depth;
        require((1.0..=12e3).contains(&depth), "physics.sea_depth", format!("is {depth}; give 1 to 12000 m"))?;
        let resistivity = *self.sea_resistivity.get_or_insert(0.3);
        let message = format!("is {resistivity}; give 0.01 to 1000 Ωm");
        require((0.01..=1e3).contains(&resistivity), "physics.sea_resistivity", message)?;
        let transmitter = *self.transmitter_depth.get_or_insert((depth - TOW_HEIGHT).max(depth / 2.0));
        let receiver = *self.receiver_depth.get_or_insert(depth);
        for (key, given) in [("transmitter", transmitter), ("receiver", receiver)] {
            let outside = format!("is {given}; give 0 to {depth} m, in the sea");
            require((0.0..=depth).contains(&given), format!("physics.{key}_depth"), outside)?;
        }
        Ok(Sea { depth, conductivity: resistivity.recip(), transmitter, receiver })
    }
}

impl Kind for Settings {
    fn about(&self) -> About {
        About { chart: Chart::Amplitudes, ..About::new("inline electric fields", UNIT) }
    }

    fn tabular(&mut self) -> Result<Option<Box<dyn Tabular>>> {
        Ok(Some(Box::new(self.sea()?)))
    }
}

pub fn columns() -> Columns {
    let frequencies = Values::Within([1e-5, 1e5], "give 1e-5 to 1e5 Hz");
    let offsets = Values::Within([1.0, 1e6], "give the distance from the transmitter, from 1 m to 1000 km");
    let fields = Values::Within([-1e3, 1e3], "give the field in V/(A m²), and remove the rows that have none");
    let (hertz, frequency) = (&[("Hz", 1.0), ("kHz", 1e3)], Quantity::new("frequency", &["f", "freq"]));
    let part = |name, aliases| Quantity { units: Some(&[(UNIT, 1.0)]), values: fields, ..Quantity::new(name, aliases) };
    Columns {
        places: vec![
            Quantity { unit: "Hz", units: Some(hertz), values: frequencies, ..frequency },
            Quantity { values: offsets, ..Quantity::length("offset", &["range"], true) },
        ],
        values: vec![part("real", &["re"]), part("imaginary", &["im", "imag"])],
        example: "frequency,offset,real,imaginary".into(),
        if_errors_dwarf: Some("the errors dwarf the fields; give them in V/(A m²), or set survey.error.relative"),
    }
}

fn soundings(sheet: &Sheet) -> Vec<Sounding> {
    let [frequencies, offsets] = ["frequency", "offset"].map(|name| sheet.place(name).into_iter().flatten());
    frequencies.zip(offsets).map(|(&frequency, &offset)| Sounding { frequency, offset }).collect()
}

impl Tabular for Sea {
    fn columns(&self) -> Columns {
        columns()
    }

    fn region(&self, sheet: &Sheet, domain: &mut Domain) -> Result<Region> {
        let reach = soundings(sheet).iter().map(|sounding| sounding.offset).fold(0.0, f64::max);
        let seabed = -self.depth * DVec3::Z;
        let region = domain.fill(Region { low: seabed - DEPTH * reach * DVec3::Z, high: seabed }, reach)?;
        require(region.high == seabed, "domain.z", format!("must end at the seabed; give [low, {}]", seabed.z))?;
        Ok(region)
    }

    fn cells(&self) -> Cells {
        Cells { counts: [100; 3], fit: Fit::Layers }
    }

    fn physics<'a>(&self, sheet: &Sheet, _: Region, mesh: &'a Mesh) -> Result<Box<dyn Physics + 'a>> {
        Ok(Box::new(Csem::new(self, mesh, &soundings(sheet))))
    }
}
