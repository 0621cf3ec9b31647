//! The Green's matrix of a 2.5D section: point sources in ground that does not change across the line.
//!
//! A cosine transform across the line leaves −∇·(σ∇g) + k²σg = δ for each wavenumber k. The matrices share one pattern,
//! so eight are factored at once, in SIMD lanes.

mod factor;
mod fronts;
mod wavenumbers;

use faer::{Mat, MatRef};
use glam::DVec3;

use super::sensitivity::Fields;
use super::{Engine, Ground};
use crate::error::Result;
use crate::forward::fem::{Forces, Products};
use crate::forward::lanes::{LANES, Lanes};
use crate::mesh::{Mesh, Simplex};
use crate::numeric::vectorised;
use crate::stopwatch::{Phase, time};
use crate::survey::Survey;
use factor::Factor;
use fronts::Front;
use wavenumbers::{Batch, scaled_bessel_k};

/// Layers act as sources beyond the electrodes, so the wavenumbers serve this many times the longest distance.
const BEYOND: f64 = 3.0;
const SIDES: [[usize; 2]; 3] = [[0, 1], [1, 2], [2, 0]];

pub struct Section<'a> {
    ground: &'a Ground,
    /// Where the mesh's nodes are now.
    nodes: Vec<DVec3>,
    edges: Vec<[u32; 2]>,
    elements: Vec<Element>,
    fronts: Vec<Front>,
    /// For each electrode, the terminals that it touches, with their shape functions' values at it.
    taps: Vec<Vec<(usize, f64)>>,
    batches: Vec<Batch>,
    /// For each batch: the far faces' cells and nodes, and their terms on the diagonal.
    leaks: Vec<Vec<(usize, u32, Lanes)>>,
    /// One for each batch.
    factors: Vec<Factor>,
    values: Vec<Lanes>,
    /// For each batch, node and electrode, where they are kept.
    potentials: Vec<Vec<Lanes>>,
    /// Whether they have been filled in beyond the terminals. Most trial models never need that.
    extended: bool,
}

/// A triangle's terms for a conductivity of 1.
struct Element {
    /// Each side's edge, and its entry in the matrix.
    sides: [(u32, f64); 3],
    /// The mass is lumped: a third of the area to each corner.
    mass: f64,
}

impl Element {
    fn new(triangle: Simplex, edges: [u32; 3]) -> Self {
        let (gradients, area) = (triangle.gradients(), triangle.volume());
        let side = |side: usize| (edges[side], area * gradients[SIDES[side][0]].dot(gradients[SIDES[side][1]]));
        Self { sides: [0, 1, 2].map(side), mass: area / 3.0 }
    }
}

impl<'a> Section<'a> {
    pub fn new(ground: &'a Ground, survey: &Survey) -> Self {
        let mesh = &ground.mesh;
        let mut edges: Vec<[u32; 2]> = mesh.cells().flat_map(sides).collect();
        edges.sort_unstable();
        edges.dedup();

        let touched = |electrode: usize| ground.locations[electrode].nodes(mesh).filter(|&(_, weight)| weight > 0.0);
        let mut terminals: Vec<u32> =
            (0..ground.locations.len()).flat_map(touched).map(|(node, _)| node as u32).collect();
        terminals.sort_unstable();
        terminals.dedup();
        let tap =
            |(node, weight): (usize, f64)| (terminals.partition_point(|&terminal| (terminal as usize) < node), weight);
        let taps = (0..ground.locations.len()).map(|electrode| touched(electrode).map(tap).collect()).collect();

        let pairs = survey.readings.iter().flat_map(|reading| reading.pairs());
        let distances =
            pairs.map(|pair| ground.positions[pair.source].distance(ground.positions[pair.receiver]).max(1e-6));
        let (nearest, farthest) = distances.fold((f64::INFINITY, 0.0_f64), |(nearest, farthest), distance| {
            (nearest.min(distance), farthest.max(distance))
        });
        let deepest = ground.depths.iter().copied().fold(0.0, f64::max);
        let batches = wavenumbers::fit(nearest, BEYOND * farthest.max(deepest));

        let edge = |ends: [u32; 2]| edges.partition_point(|edge| *edge < ends) as u32;
        Self {
            ground,
            nodes: mesh.nodes.clone(),
            elements: mesh.cells().map(|cell| Element::new(mesh.simplex(cell), sides(cell).map(edge))).collect(),
            fronts: fronts::analyse(mesh.nodes.len(), &edges, &terminals),
            edges,
            taps,
            leaks: batches.iter().map(|batch| leaks(ground, batch)).collect(),
            potentials: vec![Vec::new(); batches.len()],
            factors: batches.iter().map(|_| Factor::default()).collect(),
            extended: false,
            batches,
            values: Vec::new(),
        }
    }

    /// Fills `values`: the diagonal, and then the edges.
    fn assemble(&mut self, batch: usize, conductivity: &[f64]) {
        let nodes = self.ground.mesh.nodes.len();
        let (mut links, mut diagonal, mut mass) = (vec![0.0; self.edges.len()], vec![0.0; nodes], vec![0.0; nodes]);
        for ((element, corners), conductivity) in self.elements.iter().zip(self.ground.mesh.cells()).zip(conductivity) {
            element.sides.iter().for_each(|&(edge, entry)| links[edge as usize] += conductivity * entry);
            corners.iter().for_each(|&node| mass[node as usize] += conductivity * element.mass);
        }
        // A constant potential drives no current, so each row of the stiffness sums to zero.
        for (edge, link) in self.edges.iter().zip(&links) {
            edge.iter().for_each(|&node| diagonal[node as usize] -= link);
        }
        let squares = self.batches[batch].wavenumbers * self.batches[batch].wavenumbers;
        self.values.clear();
        self.values.extend(
            diagonal
                .into_iter()
                .zip(mass)
                .map(|(diagonal, mass)| Lanes::splat(diagonal) + squares * Lanes::splat(mass)),
        );
        self.values.extend(links.into_iter().map(Lanes::splat));
        for &(cell, node, leak) in &self.leaks[batch] {
            self.values[node as usize] += leak * Lanes::splat(conductivity[cell]);
        }
    }

    /// Adds one batch's part to `green`.
    fn solve(&mut self, batch: usize, green: &mut Mat<f64>, keep: bool) {
        let (root, count) = (self.fronts.last().expect("there is a root"), self.taps.len());
        let potentials = &mut self.potentials[batch];
        if keep {
            potentials.resize(self.ground.mesh.nodes.len() * count, Lanes::ZERO);
        }
        let mut values = vec![Lanes::ZERO; root.pivots];
        for (source, taps) in self.taps.iter().enumerate() {
            values.fill(Lanes::ZERO);
            taps.iter().for_each(|&(terminal, weight)| values[terminal] = Lanes::splat(weight));
            self.factors[batch].solve_terminals(root, &mut values);
            for (receiver, taps) in self.taps.iter().enumerate() {
                let weights = self.batches[batch].weights;
                green[(receiver, source)] +=
                    taps.iter().map(|&(terminal, weight)| weight * (values[terminal] * weights).sum()).sum::<f64>();
            }
            if keep {
                root.nodes
                    .iter()
                    .zip(&values)
                    .for_each(|(&node, &value)| potentials[node as usize * count + source] = value);
            }
        }
    }
}

impl Engine for Section<'_> {
    fn green(&mut self, conductivity: &[f64], keep: bool) -> Result<Mat<f64>> {
        let mut green = Mat::zeros(self.taps.len(), self.taps.len());
        for batch in 0..self.batches.len() {
            time(Phase::Assembly, || self.assemble(batch, conductivity));
            time(Phase::Factorisation, || self.factors[batch].compute(&self.fronts, &self.values, keep));
            time(Phase::Solve, || self.solve(batch, &mut green, keep));
        }
        self.extended = false;
        Ok(green)
    }

    fn complete_potentials(&mut self) {
        if !std::mem::replace(&mut self.extended, true) {
            for (factor, potentials) in self.factors.iter().zip(&mut self.potentials) {
                time(Phase::Solve, || factor.extend(&self.fronts, potentials, self.taps.len()));
            }
        }
    }

    fn move_nodes(&mut self, positions: &[DVec3]) {
        self.nodes.copy_from_slice(positions);
        for (element, corners) in self.elements.iter_mut().zip(self.ground.mesh.cells()) {
            *element = Element::new(Mesh::simplex_at(positions, corners), element.sides.map(|(edge, _)| edge));
        }
    }

    fn form(&mut self, conductivity: &[f64]) -> Mat<f64> {
        let count = self.taps.len();
        let mut form = Mat::zeros(count, count);
        for batch in 0..self.batches.len() {
            self.assemble(batch, conductivity);
            let sums = quadratic_form(&self.edges, &self.values, &self.potentials[batch], count);
            let entry = |a: usize, b: usize| (sums[a.max(b) * count + a.min(b)] * self.batches[batch].weights).sum();
            form += Mat::from_fn(count, count, entry);
        }
        form
    }

    fn energies(&self, weights: MatRef<f64>, mut forces: Option<&mut Forces>) -> Vec<f64> {
        let (mesh, count) = (&self.ground.mesh, self.taps.len());
        let mut energies = vec![0.0; mesh.cell_count()];
        for ((batch, potentials), leaks) in self.batches.iter().zip(&self.potentials).zip(&self.leaks) {
            let (of_nodes, of_edges) = products(&self.edges, potentials, weights, count);
            let total = |lanes: Lanes| (lanes * batch.weights).sum();
            let of_edges: Vec<f64> = of_edges.into_iter().map(total).collect();
            let of_masses: Vec<f64> =
                of_nodes.iter().map(|&node| total(node * batch.wavenumbers * batch.wavenumbers)).collect();
            for (cell, (element, corners)) in self.elements.iter().zip(mesh.cells()).enumerate() {
                let masses = corners.iter().map(|&node| of_masses[node as usize]).sum::<f64>();
                energies[cell] += element.mass * masses
                    - element.sides.iter().map(|&(edge, entry)| entry * of_edges[edge as usize]).sum::<f64>();
                if let Some(forces) = &mut forces {
                    let mut products = Products::default();
                    SIDES
                        .iter()
                        .zip(element.sides)
                        .for_each(|(&[a, b], side)| products[a][b] = -of_edges[side.0 as usize]);
                    forces.add(cell, corners, Mesh::simplex_at(&self.nodes, corners), &products, masses / 3.0);
                }
            }
            leaks.iter().for_each(|&(cell, node, leak)| energies[cell] += total(leak * of_nodes[node as usize]));
        }
        energies
    }

    fn fields(&self, cell: usize, fields: &mut Fields) {
        let (corners, element, count) = (self.ground.mesh.cell(cell), &self.elements[cell], self.taps.len());
        for ((batch, potentials), leaks) in self.batches.iter().zip(&self.potentials).zip(&self.leaks) {
            let at = |node: u32| &potentials[node as usize * count..][..count];
            for (side, &(_, entry)) in SIDES.iter().zip(&element.sides) {
                let [from, to] = side.map(|corner| at(corners[corner]));
                (0..LANES).for_each(|lane| {
                    fields.push(
                        -entry * batch.weights.0[lane],
                        from.iter().zip(to).map(|(from, to)| to.0[lane] - from.0[lane]),
                    )
                });
            }
            for &node in corners {
                let leaks = leaks.iter().filter(|leak| (leak.0, leak.1) == (cell, node)).map(|leak| leak.2);
                let diagonal = leaks
                    .fold(batch.wavenumbers * batch.wavenumbers * Lanes::splat(element.mass), |sum, leak| sum + leak);
                (0..LANES).for_each(|lane| {
                    fields.push((diagonal * batch.weights).0[lane], at(node).iter().map(|potential| potential.0[lane]))
                });
            }
        }
    }
}

/// The lower triangle, row after row, of Uᵀ A U, for `count` potentials at each node.
fn quadratic_form(edges: &[[u32; 2]], values: &[Lanes], potentials: &[Lanes], count: usize) -> Vec<Lanes> {
    /// Nodes taken together, so that each sum is loaded and stored less often.
    const BLOCK: usize = 8;
    let (diagonal, links) = values.split_at(values.len() - edges.len());
    let mut neighbours: Vec<Vec<(usize, &Lanes)>> = diagonal.iter().enumerate().map(|entry| vec![entry]).collect();
    for (&[a, b], link) in edges.iter().zip(links) {
        neighbours[a as usize].push((b as usize, link));
        neighbours[b as usize].push((a as usize, link));
    }
    let nodes: Vec<usize> =
        (0..diagonal.len()).filter(|&node| neighbours[node].iter().any(|(_, entry)| **entry != Lanes::ZERO)).collect();
    let mut sums = vec![Lanes::ZERO; count * count];
    vectorised(
        #[inline(always)]
        || {
            let mut currents = vec![[Lanes::ZERO; BLOCK]; count];
            for block in nodes.chunks(BLOCK) {
                currents.fill([Lanes::ZERO; BLOCK]);
                for (slot, &node) in block.iter().enumerate() {
                    for &(other, &entry) in &neighbours[node] {
                        for (current, &potential) in currents.iter_mut().zip(&potentials[other * count..]) {
                            current[slot] += entry * potential;
                        }
                    }
                }
                for (source, row) in sums.chunks_exact_mut(count).enumerate() {
                    let mut own = [Lanes::ZERO; BLOCK];
                    for (own, &node) in own.iter_mut().zip(block) {
                        *own = potentials[node * count + source];
                    }
                    for (sum, currents) in row[..=source].iter_mut().zip(&currents) {
                        for (&own, &current) in own.iter().zip(currents) {
                            *sum += own * current;
                        }
                    }
                }
            }
        },
    );
    sums
}

/// uᵀ W u, for the `count` potentials u at each node, and for their differences along each edge.
fn products(edges: &[[u32; 2]], potentials: &[Lanes], weights: MatRef<f64>, count: usize) -> (Vec<Lanes>, Vec<Lanes>) {
    let terms = |a: usize| (0..count).map(|b| (b, weights[(a, b)])).filter(|term| term.1 != 0.0).collect();
    let terms: Vec<Vec<(usize, f64)>> = (0..count).map(terms).collect();
    let mut adjoints = vec![Lanes::ZERO; potentials.len()];
    let (mut of_nodes, mut of_edges) = (vec![Lanes::ZERO; potentials.len() / count], vec![Lanes::ZERO; edges.len()]);
    vectorised(
        #[inline(always)]
        || {
            let nodes = potentials.chunks_exact(count).zip(adjoints.chunks_exact_mut(count));
            for ((potentials, adjoints), sum) in nodes.zip(&mut of_nodes) {
                for ((adjoint, terms), &potential) in adjoints.iter_mut().zip(&terms).zip(potentials) {
                    let mut total = Lanes::ZERO;
                    for &(other, weight) in terms {
                        total += Lanes::splat(weight) * potentials[other];
                    }
                    *adjoint = total;
                    *sum += potential * total;
                }
            }
            for (sum, edge) in of_edges.iter_mut().zip(edges) {
                let [from, to] = edge.map(|node| node as usize * count);
                for a in 0..count {
                    *sum += (potentials[to + a] - potentials[from + a]) * (adjoints[to + a] - adjoints[from + a]);
                }
            }
        },
    );
    (of_nodes, of_edges)
}

fn sides(corners: &[u32]) -> [[u32; 2]; 3] {
    SIDES.map(|[a, b]| [corners[a].min(corners[b]), corners[a].max(corners[b])])
}

/// Far away g falls as K₀(kr), so ∂g/∂n = −g k cos θ K₁ / K₀.
fn leaks(ground: &Ground, batch: &Batch) -> Vec<(usize, u32, Lanes)> {
    let mut leaks = Vec::new();
    for face in &ground.boundary.far {
        let ray = face.shape.centre() - ground.centre;
        let leak = Lanes(batch.wavenumbers.0.map(|wavenumber| {
            let [k0, k1] = scaled_bessel_k(wavenumber * ray.length());
            face.area.dot(ray.normalize()).abs() / 2.0 * wavenumber * k1 / k0
        }));
        leaks.extend(face.nodes.iter().map(|&node| (face.cell, node, leak)));
    }
    leaks
}
