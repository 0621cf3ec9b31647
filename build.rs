//! Finds PETSc and generates the declarations that `src/petsc` wraps.

use std::path::PathBuf;
use std::{env, fs};

const OLDEST_PETSC: &str = "3.18";

const FUNCTIONS: &str = "Petsc(Initialize|Finalize|PushErrorHandler|ReturnErrorHandler|ErrorMessage)\
    |PetscOptions(SetValue|ClearValue|GetInt)|PetscGetVersionNumber\
    |Mat(Create|CreateDense|Destroy|SetSizes|SetType|SetOption|SetPreallocationCOO|SetValuesCOO)\
    |KSP(Create|Destroy|SetOperators|SetType|GetPC|SetTolerances|SetFromOptions|SetUp|MatSolve)\
    |KSPGet(ConvergedReason|Type)|PC(SetType|FactorSetMatSolverType|GetFailedReason)";

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    let petsc = find_petsc();
    let mpi = build_probe_mpi::probe().expect("MPI was not found: install it, or load its module");
    let includes = petsc.include_paths.iter().chain(&mpi.include_paths);

    bindgen::builder()
        .header_contents("ohmen.h", "#include <petscksp.h>\n#include <dmumps_c.h>")
        .clang_args(includes.map(|path| format!("-I{}", path.display())))
        .clang_args(mumps_flags(&petsc))
        .allowlist_function(FUNCTIONS)
        .allowlist_type("DMUMPS_STRUC_C")
        .blocklist_type("MPI_Comm")
        .prepend_enum_name(false)
        .layout_tests(false)
        .generate_comments(false)
        .generate()
        .expect("the headers of PETSc and its MUMPS could not be read: are libclang and MUMPS installed?")
        .write_to_file(PathBuf::from(env::var_os("OUT_DIR").expect("cargo sets OUT_DIR")).join("petsc.rs"))
        .expect("the PETSc declarations could not be written");

    // PETSc may use a METIS with wider indices, and must not find ours in its place.
    if env::var("CARGO_CFG_TARGET_OS").is_ok_and(|system| system == "linux") {
        println!("cargo::rustc-link-arg=-Wl,--exclude-libs,ALL");
    }
    // A site's own libraries are rarely on the loader's path.
    println!("cargo::rerun-if-env-changed=HDF5_DIR");
    let hdf5 = env::var_os("HDF5_DIR").map(|root| PathBuf::from(root).join("lib"));
    for folder in petsc.link_paths.iter().chain(&mpi.lib_paths).chain(&hdf5) {
        println!("cargo::rustc-link-arg=-Wl,-rpath,{}", folder.display());
    }
}

/// Where PETSc found the headers of MUMPS, which may lie apart from its own.
fn mumps_flags(petsc: &pkg_config::Library) -> Vec<String> {
    let read = |folder: &PathBuf| fs::read_to_string(folder.join("petsc/conf/petscvariables")).ok();
    let variables = petsc.link_paths.iter().find_map(read).unwrap_or_default();
    let words = variables.lines().filter_map(|line| line.strip_prefix("MUMPS_INCLUDE")).flat_map(str::split_whitespace);
    words.filter(|word| word.starts_with("-I")).map(String::from).collect()
}

/// Looks under `PETSC_DIR` and `PETSC_ARCH` where they are set, and else asks pkg-config.
fn find_petsc() -> pkg_config::Library {
    println!("cargo::rerun-if-env-changed=PETSC_DIR");
    println!("cargo::rerun-if-env-changed=PETSC_ARCH");
    let name = match env::var_os("PETSC_DIR") {
        Some(root) => {
            let arch = env::var_os("PETSC_ARCH").unwrap_or_default();
            let folder = PathBuf::from(root).join(arch).join("lib/pkgconfig");
            let file = ["PETSc.pc", "petsc.pc"].iter().map(|name| folder.join(name)).find(|file| file.exists());
            file.unwrap_or_else(|| panic!("no PETSc.pc in {}: check PETSC_DIR and PETSC_ARCH", folder.display()))
        }
        None => PathBuf::from("PETSc"),
    };
    pkg_config::Config::new().atleast_version(OLDEST_PETSC).probe(&name.to_string_lossy()).unwrap_or_else(|cause| {
        panic!("PETSc {OLDEST_PETSC} or later was not found: run scripts/setup, or set PETSC_DIR\n{cause}")
    })
}
