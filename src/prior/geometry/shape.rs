//! The `prior.shape` table: a kind of shape, and a prior for each of its parameters.

use glam::{DMat3, DVec3};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::outline::Outline;
use super::parameter::Parameter;
use crate::error::{Error, Result, require};
use crate::mesh::{AXES, Region};
use crate::prior::{Zone, rotation};
use crate::units::counted;

const OPEN: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Kind {
    Layers,
    FaultedLayer,
    Circle,
    Ellipse,
    Sphere,
    Cylinder,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Shape {
    /// It decides which parameters there are.
    kind: Kind,
    /// A body through whose wall nothing flows.
    #[serde(default)]
    pub hole: bool,
    /// The depths of the interfaces between layers.
    depths: Option<Vec<Parameter>>,
    /// Each layer's zone, by name.
    zones: Option<Vec<String>>,
    /// The x of a body's centre, or of a fault.
    x: Option<Parameter>,
    /// The y of a body's centre.
    y: Option<Parameter>,
    /// The elevation of a body's centre.
    z: Option<Parameter>,
    /// The depth of a faulted layer's base, on the side of lower x.
    left_depth: Option<Parameter>,
    /// Its depth on the side of higher x.
    right_depth: Option<Parameter>,
    /// The radius of a circle, a sphere or a cylinder.
    radius: Option<Parameter>,
    /// Half an ellipse's width.
    half_width: Option<Parameter>,
    /// Half its height.
    half_height: Option<Parameter>,
    /// Its dip, in degrees.
    dip: Option<Parameter>,
    /// The elevation of a cylinder's top.
    top: Option<Parameter>,
    /// The elevation of its bottom.
    bottom: Option<Parameter>,
}

impl Kind {
    fn keys(self) -> &'static [&'static str] {
        match self {
            Self::Layers => &["depths"],
            Self::FaultedLayer => &["x", "left_depth", "right_depth"],
            Self::Circle => &["x", "z", "radius"],
            Self::Ellipse => &["x", "z", "half_width", "half_height", "dip"],
            Self::Sphere => &["x", "y", "z", "radius"],
            Self::Cylinder => &["x", "y", "radius", "top", "bottom"],
        }
    }

    fn dimension(self) -> Option<usize> {
        match self {
            Self::Layers => None,
            Self::FaultedLayer | Self::Circle | Self::Ellipse => Some(2),
            Self::Sphere | Self::Cylinder => Some(3),
        }
    }
}

impl Shape {
    fn given(&self) -> impl Iterator<Item = (&'static str, Parameter)> {
        let all = [
            ("x", self.x),
            ("y", self.y),
            ("z", self.z),
            ("left_depth", self.left_depth),
            ("right_depth", self.right_depth),
            ("radius", self.radius),
            ("half_width", self.half_width),
            ("half_height", self.half_height),
            ("dip", self.dip),
            ("top", self.top),
            ("bottom", self.bottom),
        ];
        let depths = self.depths.iter().flatten().map(|&depth| ("depths", depth));
        all.into_iter().filter_map(|(key, parameter)| Some((key, parameter?))).chain(depths)
    }

    /// Checks it against the `region` and the `zones`, and fills in its defaults.
    pub fn resolve(&mut self, region: Region, zones: &[Zone]) -> Result<()> {
        let (dimension, keys, key) =
            (region.axes().len(), self.kind.keys(), |name: &str| format!("prior.shape.{name}"));
        let kinds = ["layers", "layers, faulted-layer, circle or ellipse", "layers, sphere or cylinder"][dimension - 1];
        let fits = self.kind.dimension().is_none_or(|own| own == dimension);
        require(fits, key("kind"), format!("is no shape in {dimension}D; use {kinds}"))?;
        if self.kind == Kind::Ellipse {
            self.dip.get_or_insert(Parameter::Known(0.0));
        }
        let takes = format!("this shape takes {}", keys.join(", "));
        for (name, _) in self.given() {
            require(keys.contains(&name), key(name), format!("does not apply: {takes}; remove it"))?;
        }
        for name in keys {
            let is_given = self.given().any(|(given, _)| given == *name);
            require(is_given, key(name), format!("is missing: {takes}; give each as [low, high]"))?;
        }
        for (index, (name, parameter)) in self.given().enumerate() {
            let key = if name == "depths" { key(&format!("depths[{index}]")) } else { key(name) };
            parameter.validate(&key)?;
            require_plausible(name, parameter.range(), region, &key)?;
        }
        let depths = self.depths.as_deref().unwrap_or_default();
        let is_ordered = depths.is_sorted_by(|upper, lower| upper.range()[1] < lower.range()[1]);
        require(is_ordered, key("depths"), "go from the top down; let each range end deeper than the one before")?;
        let has_height = self.top.zip(self.bottom).is_none_or(|(top, bottom)| bottom.range()[0] < top.range()[0]);
        require(has_height, key("bottom"), "is an elevation; let its range begin lower than that of the top")?;

        let is_body = !matches!(self.kind, Kind::Layers | Kind::FaultedLayer);
        require(is_body || !self.hole, key("hole"), "applies only to a body; remove it")?;
        require(self.kind == Kind::Layers || self.zones.is_none(), key("zones"), "applies only to layers; remove it")?;
        match (self.kind, zones.iter().position(|zone| zone.background)) {
            (Kind::Layers, Some(index)) => {
                let message = "does not apply to layers, which go from the top down; remove it";
                Err(Error::setting(format!("prior.zones[{index}].background"), message))
            }
            (Kind::FaultedLayer, None) => Err(Error::setting(
                "prior.zones",
                "do not say which lies below the step; give that one background = true",
            )),
            _ => self.zones_of_parts(zones).map(drop),
        }
    }

    /// For each part of its [`Outline`], an index into the `zones`. A hole is of its host's.
    pub fn zones_of_parts(&self, zones: &[Zone]) -> Result<Vec<usize>> {
        let count = |wanted: usize, what: &str| {
            let message = format!("has {}; give {wanted}: {what}", counted(zones.len(), "zone"));
            require(zones.len() == wanted, "prior.zones", message)
        };
        let layers = self.depths.as_ref().map(|depths| depths.len() + 1);
        match (layers, &self.zones) {
            (Some(layers), Some(names)) => {
                let key = "prior.shape.zones";
                require(
                    names.len() == layers,
                    key,
                    format!("has {}; give one for each of {layers} layers", counted(names.len(), "name")),
                )?;
                let unused = zones.iter().find(|zone| !names.contains(&zone.name));
                let find = |name: &String| {
                    let unknown = || Error::setting(key, format!("`{name}` is none of prior.zones; correct it"));
                    zones.iter().position(|zone| zone.name == *name).ok_or_else(unknown)
                };
                let found = names.iter().map(find).collect::<Result<_>>()?;
                unused.map_or(Ok(found), |zone| {
                    Err(Error::setting(key, format!("lacks `{}`; use that zone, or remove it", zone.name)))
                })
            }
            (Some(layers), None) => {
                count(layers, "one for each layer from the top, unless prior.shape.zones names them")
                    .map(|()| (0..layers).collect())
            }
            _ if self.hole => count(1, "the ground around the hole").map(|()| vec![0, 0]),
            _ => {
                let host = zones.iter().position(|zone| zone.background).unwrap_or(0);
                count(2, "the host, and the shape's fill").map(|()| vec![host, 1 - host])
            }
        }
    }

    /// Those that are inferred, with their units.
    pub fn names(&self) -> Vec<(String, &'static str)> {
        let name = |(index, (key, _)): (usize, (&str, _))| match key {
            "depths" => (format!("depth_{}", index + 1), "m"),
            _ => (key.to_owned(), if key == "dip" { "degrees" } else { "m" }),
        };
        self.given().enumerate().filter(|(_, (_, parameter))| parameter.is_free()).map(name).collect()
    }

    /// From a standard normal for each of [`Self::names`]: their values, and the shape.
    ///
    /// An interface lies below the one before it, and a bottom below its top: their ranges are cut there.
    pub fn place(&self, normals: &[f64]) -> (Vec<f64>, Outline) {
        let (mut all, mut free) = (Vec::new(), Vec::new());
        for (key, parameter) in self.given() {
            let bounds = match (key, all.last()) {
                ("depths", Some(&above)) => [above, OPEN[1]],
                ("bottom", Some(&top)) => [OPEN[0], top],
                _ => OPEN,
            };
            all.push(parameter.value(if parameter.is_free() { normals[free.len()] } else { 0.0 }, bounds));
            free.extend(all.last().filter(|_| parameter.is_free()));
        }
        // A section has no y, and a circle no dip.
        let at = |name: &str| self.given().position(|(key, _)| key == name).map_or(0.0, |index| all[index]);
        let (centre, radius) = (DVec3::new(at("x"), at("y"), at("z")), at("radius"));
        let ellipse = |width, height| {
            let (turn, axes) = (rotation(at("dip"), 0.0), DMat3::from_diagonal(DVec3::new(width, 1.0, height)));
            Outline::Ellipsoid { centre, axes: turn.transpose() * axes * turn }
        };
        let outline = match self.kind {
            Kind::Layers => Outline::Layers(all),
            Kind::FaultedLayer => Outline::Fault { x: centre.x, depths: [at("left_depth"), at("right_depth")] },
            Kind::Circle => ellipse(radius, radius),
            Kind::Ellipse => ellipse(at("half_width"), at("half_height")),
            Kind::Sphere => Outline::Ellipsoid { centre, axes: DMat3::IDENTITY * radius },
            Kind::Cylinder => Outline::Cylinder {
                centre: centre.with_z(at("top").midpoint(at("bottom"))),
                half: DVec3::new(radius, radius, (at("top") - at("bottom")) / 2.0),
            },
        };
        (free, outline)
    }
}

/// Catches a depth given as an elevation, and the like.
fn require_plausible(name: &str, [low, high]: [f64; 2], region: Region, key: &str) -> Result<()> {
    match (name, AXES.iter().position(|&axis| axis == name)) {
        ("dip", _) => require(-180.0 <= low && high <= 180.0, key, "give degrees, from -180 to 180"),
        ("radius" | "half_width" | "half_height", _) => require(low > 0.0, key, "give metres, above 0"),
        ("depths" | "left_depth" | "right_depth", _) => {
            let message = format!(
                "give depths below the ground: above 0, and beginning within the domain's {} m",
                region.size().z
            );
            require(0.0 < low && low < region.size().z, key, message)
        }
        (_, axis) => {
            let [from, to] = [region.low, region.high].map(|corner| corner[axis.unwrap_or(2)]);
            let message =
                format!("lies outside the domain, which spans {from} to {to}; give survey coordinates, with z up");
            require(low <= to && (high >= from || name == "bottom"), key, message)
        }
    }
}
