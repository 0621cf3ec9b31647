//! Preconditioned Crank–Nicolson (Cotter et al. 2013): u′ = √(1 − β²) u + β ξ, which keeps a standard normal prior.

use rand::RngExt;
use rand_distr::StandardNormal;

use super::chains::{Kernel, Move, Proposal};
use crate::prior::{Prior, Realisation, Whitened};
use crate::random::Stream;

const FIRST_SIZE: f64 = 0.05;

pub struct Pcn<'a> {
    prior: &'a dyn Whitened,
    /// The normals that move together, with a β of their own.
    blocks: Vec<(String, Vec<usize>)>,
}

impl<'a> Pcn<'a> {
    /// The data hold a zone's resistivity far tighter than the rest, so each has a move to itself.
    pub fn new(prior: &'a dyn Whitened) -> Self {
        let zones = prior.zone_normals();
        let rest = (0..prior.dimension()).filter(|normal| !zones.contains(normal)).collect();
        let zones = zones.iter().enumerate().map(|(zone, &normal)| (format!("zone_{zone}"), vec![normal]));
        Self { prior, blocks: [("field".into(), rest)].into_iter().chain(zones).collect() }
    }
}

impl Kernel for Pcn<'_> {
    type Point = Vec<f64>;

    fn prior(&self) -> &dyn Prior {
        self.prior
    }

    fn moves(&self) -> Vec<Move> {
        self.blocks.iter().map(|(name, _)| Move { name: name.clone(), size: Some(FIRST_SIZE) }).collect()
    }

    fn point(&self, coordinates: &[f64]) -> Vec<f64> {
        coordinates.to_vec()
    }

    fn coordinates(&self, point: &Vec<f64>) -> Vec<f64> {
        point.clone()
    }

    fn realise(&self, point: &Vec<f64>) -> Realisation {
        self.prior.realise(point)
    }

    fn propose(&self, from: &Vec<f64>, sizes: &[f64], stream: &mut Stream) -> (usize, Option<Proposal<Vec<f64>>>) {
        let kind = if stream.random_bool(0.75) { 0 } else { stream.random_range(0..self.blocks.len()) };
        let (mut to, beta) = (from.clone(), sizes[kind]);
        for &normal in &self.blocks[kind].1 {
            to[normal] = (1.0 - beta * beta).sqrt() * to[normal] + beta * stream.sample::<f64, _>(StandardNormal);
        }
        (kind, Some(Proposal { to, log_ratio: 0.0 }))
    }
}
