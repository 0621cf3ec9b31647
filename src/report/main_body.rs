//! What a driller would log as a part of the ground: specks of it do not begin it, and specks in it do not end it.

use std::ops::Range;

/// A speck is thinner than this share of the part's thickest bed in the borehole.
const SPECK: f64 = 0.2;

/// The `spans` of the part's first bed that is no speck. Each has a thickness, and lies in the part or not.
pub fn main_body(spans: &[(f64, bool)]) -> Option<Range<usize>> {
    let (mut beds, mut end) = (Vec::new(), 0);
    for bed in spans.chunk_by(|upper, lower| upper.1 == lower.1) {
        end += bed.len();
        beds.push((end - bed.len()..end, bed.iter().map(|span| span.0).sum::<f64>(), bed[0].1));
    }
    // The lowest bed is as thick as the domain happens to be deep, so it counts for no more than its depth.
    let (lowest, upper) = beds.split_last()?;
    let depth: f64 = upper.iter().map(|bed| bed.1).sum();
    let thicknesses = upper.iter().filter(|bed| bed.2).map(|bed| bed.1).chain(lowest.2.then(|| lowest.1.min(depth)));
    let least = SPECK * thicknesses.reduce(f64::max)?;
    let first = beds.iter().position(|bed| bed.2 && bed.1 >= least)?;
    // A thin gap is crossed only to more of the part than the gap itself.
    let pairs = beds[first + 1..].as_chunks().0.iter();
    let last =
        pairs.take_while(|[gap, next]| gap.1 < least && next.1 > gap.1).last().map_or(&beds[first], |[_, next]| next);
    Some(beds[first].0.start..last.0.end)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn specks_neither_begin_nor_end_it() {
        for (log, expected) in [
            ("......", None),
            ("..##..", Some(2..4)),
            ("#.##########..", Some(2..12)),
            ("##.##########..", Some(0..13)),
            ("..######.######.#...", Some(2..15)),
            ("####....######", Some(0..4)),
            (".##########.", Some(1..11)),
            ("...######", Some(3..9)),
        ] {
            let spans: Vec<_> = log.chars().map(|mark| (0.5, mark == '#')).collect();
            assert_eq!(main_body(&spans), expected, "{log}");
        }
    }

    #[test]
    fn the_top_of_a_basement_is_the_same_in_a_deeper_domain() {
        for basement in [10.0, 30.0, 1000.0] {
            let over_a_pocket = [(4.0, false), (4.0, true), (5.0, false), (basement, true)];
            assert_eq!(main_body(&over_a_pocket), Some(1..2), "{basement}");
            let under_a_speck = [(0.5, true), (4.5, false), (basement, true)];
            assert_eq!(main_body(&under_a_speck), Some(2..3), "{basement}");
            assert_eq!(main_body(&[(basement, true)]), Some(0..1), "{basement}");
        }
    }
}
