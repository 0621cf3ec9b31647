//! `ohmen mesh`: the mesh that an inversion would use, to look at or to carry to a cluster.

use std::path::Path;

use super::study::Study;
use super::{Config, Context, folder};
use crate::error::{Result, require};
use crate::mesh::formats::gmsh;
use crate::store::{atomic, vtu};

const MESH: &str = "mesh.msh";
const PICTURE: &str = "mesh.vtu";

pub fn export(context: Context, mut config: Config, out: &Path) -> Result<()> {
    let Context { world, log } = context;
    world.on_root(|| folder::spare_inputs(out, &[MESH, PICTURE], &mut config))?;
    let even = "needs no mesh built, so there is none to export; `ohmen forward` shows its even cells";
    require(config.physics.is_dc(), "physics.kind", even)?;
    let study = Study::read(context, config.without_evidence())?;
    let scene = study.scene(context, None)?;
    let mesh = scene.mesh();
    world.on_root(|| {
        let volumes: Vec<f64> = mesh.cells().map(|cell| mesh.simplex(cell).volume().log10()).collect();
        folder::create(out)?;
        atomic::write(&out.join(MESH), |out| gmsh::write(out, mesh))?;
        vtu::write(&out.join(PICTURE), mesh, &[("log10_volume".into(), &volumes)])
    })?;
    log.line(format!("{MESH} and {PICTURE} are in {}", out.display()));
    Ok(())
}
