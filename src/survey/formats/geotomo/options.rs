//! What follows Res2DInv's topography: regions of fixed resistivity, and then a layer of water.

use glam::DVec3;

use crate::survey::Recording;
use crate::survey::recording::KnownGround;
use crate::text::{Row, Rows};
use crate::units::counted;

const MOST_REGIONS: usize = 32;

#[derive(Default)]
pub struct Options {
    regions: Vec<KnownGround>,
    /// Those with a damping weight of 1 or less, which the program leaves as free as any ground.
    free_regions: usize,
    pub water: Option<Water>,
}

#[derive(Clone, Copy)]
pub struct Water {
    /// Else the electrodes lie on its bed.
    pub is_floated_on: bool,
    resistivity: f64,
    limits: [f64; 2],
    level: f64,
    /// Whether apparent resistivities have the geometric factors of electrodes on the surface.
    has_surface_factors: bool,
}

impl Options {
    /// It takes the `rows` of each option that is whole and sound, and leaves the rest.
    pub fn read(rows: &mut Rows) -> Self {
        let (mut options, mut ahead) = (Self::default(), rows.clone());
        let Some(regions) = regions(&mut ahead) else { return options };
        *rows = ahead.clone();
        options.free_regions = regions.iter().filter(|region| region.is_none()).count();
        options.regions = regions.into_iter().flatten().collect();
        options.water = water(&mut ahead).inspect(|_| *rows = ahead);
        options
    }

    /// For a `recording` whose electrodes are in place. The `bed` is the ground without its water, along the line.
    pub fn apply(self, recording: &mut Recording, bed: &[DVec3]) {
        if let Some(water @ Water { resistivity, limits, level, .. }) = self.water {
            let place = if water.is_floated_on { "float on it" } else { "lie on its bed" };
            recording.notes.push(format!(
                "the file gives water of {resistivity} Ωm up to z = {level} m, and the electrodes {place}"
            ));
            recording.warnings.extend((!water.has_surface_factors).then(|| {
                "the file's water asks for exact geometric factors, but any apparent resistivities are read with those of \
                 the surface; export resistances instead"
                    .into()
            }));
            (recording.topography, recording.is_flooded) = (water.surface(bed), true);
            let (name, above) = ("water".into(), bed.to_vec());
            recording.known.push(KnownGround {
                name,
                resistivity,
                x: limits,
                above,
                below: Vec::new(),
                are_depths: false,
            });
        }
        if !self.regions.is_empty() || self.free_regions > 0 {
            recording.notes.push(format!(
                "the file fixes {}, each held at its resistivity whatever its damping weight; \
                 those with a weight of 1 or less, here {}, are free",
                counted(self.regions.len(), "region"),
                self.free_regions
            ));
        }
        recording.known.extend(self.regions);
    }
}

impl Water {
    /// The top of the water, or of the `bed` where that is dry.
    fn surface(self, bed: &[DVec3]) -> Vec<DVec3> {
        let is_wet = |point: &DVec3| point.z < self.level && (self.limits[0]..=self.limits[1]).contains(&point.x);
        let shores = bed.windows(2).filter_map(|ends| {
            let share = (self.level - ends[0].z) / (ends[1].z - ends[0].z);
            (0.0 < share && share < 1.0).then(|| ends[0].lerp(ends[1], share).with_z(self.level))
        });
        bed.iter().map(|point| if is_wet(point) { point.with_z(self.level) } else { *point }).chain(shores).collect()
    }

    pub fn float(self, electrode: DVec3) -> DVec3 {
        if (self.limits[0]..=self.limits[1]).contains(&electrode.x) {
            electrode.with_z(electrode.z.max(self.level))
        } else {
            electrode
        }
    }
}

/// The next row's first so many numbers, if no other follows them.
fn numbers<const COUNT: usize>(rows: &mut Rows) -> Option<[f64; COUNT]> {
    let row = rows.next().filter(|row| !row.is_number(COUNT))?;
    let found: Option<Vec<f64>> = (0..COUNT).map(|column| row.coordinate(column, "").ok()).collect();
    found?.try_into().ok()
}

fn flag(rows: &mut Rows) -> Option<usize> {
    rows.next().filter(Row::is_lone_number)?.whole(0, "").ok()
}

/// A count, and for each: R or T, its corners as x and depth, its resistivity, and its damping weight.
fn regions(rows: &mut Rows) -> Option<Vec<Option<KnownGround>>> {
    let count = flag(rows).filter(|&count| count <= MOST_REGIONS)?;
    let region = |number: usize| {
        let kind = rows.next()?.fields.first()?.to_uppercase();
        let mut corner = || numbers(rows).map(|[x, depth]| DVec3::new(x, 0.0, depth));
        let mut corners = match kind.as_str() {
            "R" => vec![corner()?, corner()?],
            "T" => vec![corner()?, corner()?, corner()?],
            _ => return None,
        };
        if let [one, other] = corners[..] {
            corners.extend([one.with_z(other.z), other.with_z(one.z)]);
        }
        let ([resistivity], [weight]) = (numbers(rows)?, numbers(rows)?);
        let [above, below] = [1.0, -1.0].map(|side| hull(corners.clone(), side));
        let x = [above[0].x, above[above.len() - 1].x];
        let name = format!("fixed region {number}");
        (resistivity > 0.0 && x[0] < x[1])
            .then(|| (weight > 1.0).then_some(KnownGround { name, resistivity, x, above, below, are_depths: true }))
    };
    (1..=count).map(region).collect()
}

/// Of a triangle's or a rectangle's `corners`, in order: those of its deep side for a `side` of 1, else of its shallow one.
fn hull(mut corners: Vec<DVec3>, side: f64) -> Vec<DVec3> {
    corners.sort_by(|one, other| one.x.total_cmp(&other.x).then((side * other.z).total_cmp(&(side * one.z))));
    corners.dedup_by_key(|corner| corner.x);
    if let [first, middle, last] = corners[..]
        && side * (middle.z - first.lerp(last, (middle.x - first.x) / (last.x - first.x)).z) < 0.0
    {
        corners.remove(1);
    }
    corners
}

/// 1 for electrodes on the bed or 2 for floating ones; the resistivity; the limits in x; 1 for a level surface; its
/// elevation; and 1 for the geometric factors of the surface.
fn water(rows: &mut Rows) -> Option<Water> {
    let is_floated_on = flag(rows).filter(|kind| (1..=2).contains(kind))? == 2;
    let ([resistivity], limits) = (numbers(rows)?, numbers(rows)?);
    let [level] = flag(rows).filter(|&is_level| is_level == 1).and_then(|_| numbers(rows))?;
    let has_surface_factors = flag(rows).filter(|&kind| kind <= 1)? == 1;
    (resistivity > 0.0 && limits[0] < limits[1]).then_some(Water {
        is_floated_on,
        resistivity,
        limits,
        level,
        has_surface_factors,
    })
}
