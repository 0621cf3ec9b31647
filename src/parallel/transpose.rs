//! Trades a shared matrix's rows for its columns, and back.

use std::ops::Range;

use super::{Ranks, Shared};

/// About the most values that a rank receives at once.
const PARCEL: usize = 1 << 22;

impl Shared {
    /// All rows, one after another, of this rank's share of the columns.
    pub fn columns(&self, ranks: &Ranks) -> Vec<f64> {
        let own = ranks.share(self.width).len();
        let mut columns = vec![0.0; self.height * own];
        for pieces in rounds(ranks, self.height, self.width) {
            let parcel = |rank| {
                let share = ranks.share_of(rank, self.width);
                pieces[ranks.rank()].clone().flat_map(|row| &self.row(row)[share.clone()]).copied().collect()
            };
            for (rows, parcel) in pieces.iter().zip(ranks.deliver(&(0..ranks.size()).map(parcel).collect::<Vec<_>>())) {
                columns[rows.start * own..rows.end * own].copy_from_slice(&parcel);
            }
        }
        columns
    }

    /// Undoes [`Self::columns`].
    pub fn from_columns(ranks: &Ranks, height: usize, width: usize, columns: Vec<f64>) -> Self {
        if ranks.size() == 1 {
            return Self { height, width, own: 0..height, values: columns };
        }
        let (own, mut whole) = (ranks.share(width).len(), Self::zeros(ranks, height, width));
        for pieces in rounds(ranks, height, width) {
            let parcels: Vec<_> =
                pieces.iter().map(|rows| columns[rows.start * own..rows.end * own].to_vec()).collect();
            for (rank, parcel) in ranks.deliver(&parcels).iter().enumerate() {
                let share = ranks.share_of(rank, width);
                for (row, values) in pieces[ranks.rank()].clone().zip(parcel.chunks(share.len().max(1))) {
                    whole.row_mut(row)[share.clone()].copy_from_slice(values);
                }
            }
        }
        whole
    }
}

/// For each round: the rows of each rank that travel in it.
fn rounds(ranks: &Ranks, height: usize, width: usize) -> impl Iterator<Item = Vec<Range<usize>>> {
    let step = PARCEL.div_ceil(width.max(1));
    (0..height.div_ceil(ranks.size())).step_by(step).map(move |first| {
        let piece = |rows: Range<usize>| rows.end.min(rows.start + first)..rows.end.min(rows.start + first + step);
        (0..ranks.size()).map(|rank| piece(ranks.share_of(rank, height))).collect()
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::on_ranks;

    #[test]
    fn rows_become_columns_and_rows_again() {
        on_ranks(&[1, 2, 3], |world| {
            for (height, width) in [(5, 0), (2, 7), (7, 2), (7, PARCEL / 2)] {
                let shared = Shared::from_rows(world, height, width, |row| (row * width..).map(|index| index as f64));
                let columns = shared.columns(world);
                let expected =
                    (0..height).flat_map(|row| world.share(width).map(move |column| (row * width + column) as f64));
                assert!(columns.iter().copied().eq(expected));
                assert!(Shared::from_columns(world, height, width, columns) == shared);
            }
        });
    }
}
