//! A physics whose data are a plain table, over a mesh of even cells.

use std::rc::Rc;

use glam::DVec3;

use super::{Forward, Machine, Physics, Size, Team};
use crate::error::{Error, Result};
use crate::mesh::{AXES, Domain, Mesh, Origin, Region, Subsurface, axes};
use crate::parallel::Layout;
use crate::survey::Sheet;
use crate::survey::sheet::Columns;

/// All that such a physics has to say.
pub trait Tabular {
    fn columns(&self) -> Columns;

    /// Fills in the `domain`, and refuses rows that do not suit it.
    fn region(&self, sheet: &Sheet, domain: &mut Domain) -> Result<Region>;

    fn cells(&self) -> Cells {
        Cells { counts: [100, 128, 20], fit: Fit::None }
    }

    /// What solves a model, in words.
    fn solver(&self) -> &'static str {
        "no system to solve"
    }

    fn physics<'a>(&self, sheet: &Sheet, region: Region, mesh: &'a Mesh) -> Result<Box<dyn Physics + 'a>>;
}

pub struct Cells {
    /// Along each axis, in one, two and three dimensions.
    pub counts: [usize; 3],
    pub fit: Fit,
}

/// How the cells follow the bodies of a known model.
#[derive(Clone, Copy, PartialEq)]
pub enum Fit {
    None,
    /// They are cut along each body's surface.
    Cut,
    /// They are layers, with an interface at each body's top and bottom.
    Layers,
}

/// A sheet, and the physics that it is of.
pub struct Table {
    pub physics: Box<dyn Tabular>,
    pub sheet: Sheet,
    pub region: Region,
}

/// A table on a mesh.
pub struct Meshed(pub Rc<Table>, pub Mesh);

impl Subsurface for Meshed {
    fn mesh(&self) -> &Mesh {
        &self.1
    }

    fn depth(&self, point: DVec3) -> f64 {
        self.0.region.high.z - point.z
    }
}

impl Forward for Meshed {
    fn size(&self) -> Size {
        let readings = self.0.sheet.rows() * self.0.sheet.width();
        Size { readings, quantities: readings, electrodes: 0, stretch: 1.0 }
    }

    fn solver(&self, _: Layout) -> &'static str {
        self.0.physics.solver()
    }

    fn physics<'a>(&'a self, _: &'a Machine, _: Team) -> Result<Box<dyn Physics + 'a>> {
        self.0.physics.physics(&self.0.sheet, self.0.region, &self.1)
    }

    fn split_into(&self, mesh: Mesh, _: &[Origin]) -> Box<dyn Forward> {
        Box::new(Self(self.0.clone(), mesh))
    }
}

/// Where the domain's sides are the boundary, nothing is guessed. It is the `ground` of this description.
pub fn given_region(domain: &mut Domain, dimension: usize, ground: &str) -> Result<Region> {
    let mut region = Region { low: DVec3::ZERO, high: DVec3::ZERO };
    for &axis in axes(dimension) {
        let range = domain.ranges()[axis].filter(|[low, high]| low < high && (high - low).is_finite());
        let cure = format!("is the ground {ground}; give it as [low, high], in metres");
        [region.low[axis], region.high[axis]] =
            range.ok_or_else(|| Error::setting(format!("domain.{}", AXES[axis]), cure))?;
    }
    domain.fill(region, region.size().max_element())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::forward::{csem, custom, regression, seepage};
    use crate::survey::ErrorModel;
    use crate::testing::{assert_close, source, survives_damage};

    const FIELDS: &str = "Freq (Hz);Offset [km];Re;Im;tow\n0,25;0,5;3e-10;-4e-10;a\n0,75;6;6e-15;8e-15;b\n";

    #[test]
    fn errors_follow_the_amplitude_and_what_is_written_reads_back() {
        let sheet = Sheet::parse(&source("a.csv", FIELDS), csem::columns()).unwrap();
        assert_eq!((sheet.place("offset"), &sheet.unused[..]), (Some(&[500.0, 6000.0][..]), &["tow".to_owned()][..]));
        let data = sheet.data(Some(ErrorModel { relative: 0.1, absolute: 0.0 })).unwrap();
        assert_close(&data.sigma, &[5e-11, 5e-11, 1e-15, 1e-15], 1e-12);
        let mut text = Vec::new();
        sheet.write(&mut text, &data.observed, Some(&data.sigma)).unwrap();
        let again = Sheet::parse(&source("b.csv", str::from_utf8(&text).unwrap()), csem::columns()).unwrap();
        assert_eq!((again.data(None).unwrap(), again.place("offset")), (data, sheet.place("offset")));
    }

    #[test]
    fn faults_are_named_with_their_lines() {
        for (columns, text, words) in [
            (csem::columns(), "frequency,offset,real\n1,500,1e-9\n", ":1: there is no column imaginary"),
            (csem::columns(), "frequency,offset,real,imaginary\n1,-500,1e-9,0\n", ":2: offset is -500"),
            (csem::columns(), "f,offset,re,im,error\n1,500,1e-9,1e-9,0.05\n", ":2: the errors dwarf"),
            (csem::columns(), "frequency,offset\n1,500\n", "holds no measurements"),
            (regression::columns(), "x,y,value\n1,2,3\n", "start it with z,value"),
            (regression::columns(), "z,value,error\n1,2,0.1\n2,250,0.1\n", ":3: value is 250"),
            (regression::columns(), "z,value,error\n1,2,0.1\n2,2,0\n", ":3: the error is 0"),
            (regression::columns(), "z,value,error (%)\n1,2,5\n", ":1: the unit of error"),
            (custom::columns(&[]), "value (mV),error (%)\n2,5\n", ":1: error and value state different units"),
            (seepage::columns(), "quantity,z,value\nlevel,1,2\n", ":2: the quantity is `level`"),
            (seepage::columns(), "quantity,set,z,value\nhead,1.5,1,2\n", ":2: the set"),
            (seepage::columns(), "quantity,z,value (cm)\nhead,1,2\n", ":1: the unit of value"),
            (regression::columns(), "z,value\n1,2\n", "survey.error: is needed"),
        ] {
            let error = Sheet::parse(&source("a.csv", text), columns).and_then(|sheet| sheet.data(None)).unwrap_err();
            assert!(error.to_string().contains(words), "{error}");
        }
    }

    #[test]
    fn damage_is_survived() {
        survives_damage(FIELDS, |source| Sheet::parse(source, csem::columns()));
        let points = "x,z,value,error\n1,2,3,0.1\n4,5,2,0.1\n";
        survives_damage(points, |source| Sheet::parse(source, regression::columns())?.data(None));
        let gauges = "quantity,set,x,z,width,value,error\nhead,1,2,3,,0.1,0.01\nflow,2,4,0,1,-2e-5,1e-6\n";
        survives_damage(gauges, |source| Sheet::parse(source, seepage::columns())?.data(None));
    }
}
