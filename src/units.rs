//! Numbers, sizes and durations, as people read them.

use std::time::Duration;

pub const MEBIBYTE: f64 = (1 << 20) as f64;

/// A duration to the precision that a person plans with.
pub fn roughly(duration: Duration) -> String {
    match duration.as_secs_f64() {
        seconds if seconds < 1.0 => format!("{:.0} ms", 1e3 * seconds),
        seconds if seconds < 10.0 => format!("{seconds:.1} s"),
        seconds if seconds < 120.0 => format!("{seconds:.0} s"),
        seconds if seconds < 7200.0 => format!("{:.0} min", seconds / 60.0),
        seconds => format!("{:.1} h", seconds / 3600.0),
    }
}

/// A count and its `noun`, whose plural ends in s.
pub fn counted(count: usize, noun: &str) -> String {
    agreeing(count, noun, &format!("{noun}s"))
}

/// A count, and the words that follow `one` or any `other` number.
pub fn agreeing(count: usize, one: &str, other: &str) -> String {
    format!("{count} {}", if count == 1 { one } else { other })
}

/// Four significant digits, with an exponent only where they need one.
pub fn figure(value: f64) -> String {
    match value.abs() {
        size if value.fract() == 0.0 && size < 1e6 => format!("{value}"),
        // A similarity says all in its last digits.
        size if (0.999..1.0).contains(&size) => format!("{value:.5}"),
        size if (1e-3..1e6).contains(&size) => format!("{value:.*}", (3.0 - size.log10().floor()).max(0.0) as usize),
        _ => format!("{value:.3e}"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_one_is_singular() {
        assert_eq!([0, 1, 2].map(|count| counted(count, "zone")), ["0 zones", "1 zone", "2 zones"]);
    }
}
