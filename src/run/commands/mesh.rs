//! `ohmen mesh`: the mesh that an inversion would use, to look at or to carry to a cluster.

use std::path::Path;

use crate::error::{Result, require};
use crate::log::Context;
use crate::mesh::formats::gmsh;
use crate::run::Config;
use crate::run::output::folder;
use crate::run::study::Inputs;
use crate::store::{atomic, vtu};

const MESH: &str = "mesh.msh";
const PICTURE: &str = "mesh.vtu";

pub fn mesh(context: Context, mut config: Config, out: &Path) -> Result<()> {
    let Context { world, log } = context;
    world.on_root(|| folder::spare_files(out, &[PICTURE, MESH], &mut config))?;
    let even = "uses a regular grid, so there is no mesh to export; `ohmen forward` shows that grid";
    require(config.physics.about().has_electrodes, "physics.kind", even)?;
    let forward = Inputs::read(context, config.without_prior_files())?.forward(context, None)?;
    let mesh = forward.mesh();
    world.on_root(|| {
        let volumes: Vec<f64> = mesh.cells().map(|cell| mesh.simplex(cell).volume().log10()).collect();
        folder::create(out)?;
        vtu::write(&out.join(PICTURE), mesh, &[("log10_volume".into(), &volumes)])?;
        atomic::write(&out.join(MESH), |out| gmsh::write(out, mesh))
    })?;
    log.line(format!("{MESH} and {PICTURE} are in {}", out.display()));
    Ok(())
}
