//! Bayesian electrical resistivity tomography, from a laptop to a cluster.
//!
//! The product is the `ohmen` command; this library holds its code, and exposes only [`main`].
//! `docs/architecture.md` maps the modules.

// A module imports only from the groups below its own.
mod cli;

mod run;

mod store;

mod infer;

mod forward;
mod model;
mod petrophysics;
mod prior;

mod field;

mod mesh;
mod survey;

mod parallel;
mod petsc;

mod text;

mod error;
mod numeric;
mod random;
mod stopwatch;

#[cfg(test)]
mod testing;

pub use cli::main;
