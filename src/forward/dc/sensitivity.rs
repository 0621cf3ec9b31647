//! Exact sensitivities, by reciprocity.
//!
//! The matrix is A = Σ σ_c A_c, and G_sr = e_rᵀ A⁻¹ e_s. So ∂G_sr/∂σ_c = −u_rᵀ A_c u_s, where u are the potentials that
//! the forward solve has already found.

use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};

use super::combination::{self, Combination};

/// A matrix product of all pairs beats picking the wanted ones, unless they are fewer than one in this many.
const DENSE_ENOUGH: usize = 12;

/// One cell's form u_rᵀ A_c u_s as Σ weight × field_r × field_s, over a few fields such as the gradient's parts.
#[derive(Default)]
pub struct Fields {
    /// One field after another, with a value for each electrode; and the same times their weights.
    plain: Vec<f64>,
    weighted: Vec<f64>,
}

impl Fields {
    pub fn push(&mut self, weight: f64, values: impl Iterator<Item = f64>) {
        let start = self.plain.len();
        self.plain.extend(values);
        self.weighted.extend(self.plain[start..].iter().map(|value| weight * value));
    }

    /// Adds the form between all electrodes to `forms`, and starts afresh.
    pub fn flush(&mut self, forms: MatMut<f64>) {
        let count = forms.nrows();
        let [plain, weighted] = [&self.plain, &self.weighted]
            .map(|fields| MatRef::from_column_major_slice(fields, count, fields.len() / count));
        matmul(forms, Accum::Add, plain, weighted.transpose(), 1.0, Par::Seq);
        self.clear();
    }

    fn clear(&mut self) {
        self.plain.clear();
        self.weighted.clear();
    }
}

/// Turns one cell's fields into its column of the Jacobian, for some of the readings.
pub struct Column {
    electrodes: usize,
    /// The pairs of electrodes that the readings use, or None for all of them.
    pairs: Option<Vec<[u32; 2]>>,
    /// For each reading, its terms' indices into `forms`, and their weights.
    terms: Vec<[(u32, f64); 4]>,
    fields: Fields,
    forms: Vec<f64>,
    values: Vec<f64>,
}

impl Column {
    pub fn new(readings: &[Combination], electrodes: usize) -> Self {
        let pairs =
            Some(combination::pairs(readings)).filter(|pairs| DENSE_ENOUGH * pairs.len() < electrodes * electrodes);
        let index = |pair: [u32; 2]| match &pairs {
            Some(pairs) => pairs.partition_point(|other| *other < pair) as u32,
            None => pair[0] * electrodes as u32 + pair[1],
        };
        let terms_of = |reading: &Combination| {
            let mut terms = [(0, 0.0); 4];
            terms.iter_mut().zip(reading.entries()).for_each(|(term, (pair, weight))| *term = (index(pair), weight));
            terms
        };
        let terms = readings.iter().map(terms_of).collect();
        let forms = vec![0.0; pairs.as_ref().map_or(electrodes * electrodes, Vec::len)];
        Self { electrodes, pairs, terms, fields: Fields::default(), forms, values: vec![0.0; readings.len()] }
    }

    /// Each reading's sum of forms, times `scale`, for the cell whose fields `fill` gives.
    pub fn compute(&mut self, scale: f64, fill: impl FnOnce(&mut Fields)) -> &[f64] {
        fill(&mut self.fields);
        self.forms.fill(0.0);
        let count = self.electrodes;
        match &self.pairs {
            Some(pairs) => {
                let Fields { plain, weighted } = &self.fields;
                for (plain, weighted) in plain.chunks_exact(count).zip(weighted.chunks_exact(count)) {
                    for (form, &[a, b]) in self.forms.iter_mut().zip(pairs) {
                        *form += plain[a as usize] * weighted[b as usize];
                    }
                }
                self.fields.clear();
            }
            None => self.fields.flush(MatMut::from_column_major_slice_mut(&mut self.forms, count, count)),
        }
        for (value, terms) in self.values.iter_mut().zip(&self.terms) {
            *value = scale * terms.iter().map(|&(index, weight)| weight * self.forms[index as usize]).sum::<f64>();
        }
        &self.values
    }
}
