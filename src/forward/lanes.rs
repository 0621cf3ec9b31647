//! One number for each of eight wavenumbers, or of eight electrodes.
//!
//! Inner loops take the methods that name their SIMD. Given plain operators, the compiler may vectorise such a loop
//! across its turns in place of the lanes, with gathers that are several times as slow.

use std::ops::{Add, AddAssign, Div, Mul, Sub, SubAssign};

use bytemuck::{Pod, Zeroable};
use pulp::Simd;

pub const LANES: usize = 8;

#[derive(Debug, Clone, Copy, Default, PartialEq, Pod, Zeroable)]
#[repr(C, align(64))]
pub struct Lanes(pub [f64; LANES]);

pub type Tile = [Lanes; LANES];

/// Runs some work, compiled for the widest `simd` that this processor has. All that it calls must be inlined into it.
macro_rules! with_simd {
    (|$simd:ident| $work:expr) => {
        match pulp::Arch::new() {
            #[cfg(target_arch = "x86_64")]
            pulp::Arch::V4($simd) => pulp::Simd::vectorize(
                $simd,
                #[inline(always)]
                || $work,
            ),
            #[cfg(target_arch = "x86_64")]
            pulp::Arch::V3($simd) => pulp::Simd::vectorize(
                $simd,
                #[inline(always)]
                || $work,
            ),
            _ => {
                let $simd = pulp::Scalar::new();
                $work
            }
        }
    };
}

pub(crate) use with_simd;

/// How many running sums the registers hold.
#[inline(always)]
pub const fn in_registers<S: Simd>() -> usize {
    if S::F64_LANES == LANES { LANES } else { LANES / 2 }
}

impl Lanes {
    pub const ZERO: Self = Self::splat(0.0);
    pub const ONE: Self = Self::splat(1.0);

    #[inline(always)]
    pub const fn splat(value: f64) -> Self {
        Self([value; LANES])
    }

    #[inline(always)]
    pub fn sum(self) -> f64 {
        self.0.iter().sum()
    }

    #[inline(always)]
    pub fn plus<S: Simd>(mut self, simd: S, other: Self) -> Self {
        for (part, sum) in S::as_mut_simd_f64s(&mut self.0).0.iter_mut().enumerate() {
            *sum = simd.add_f64s(*sum, S::as_simd_f64s(&other.0).0[part]);
        }
        self
    }

    /// It is never fused, so that every processor gives the same data to the last bit.
    #[inline(always)]
    pub fn minus_product<S: Simd>(mut self, simd: S, one: Self, other: Self) -> Self {
        let (one, other) = (S::as_simd_f64s(&one.0).0, S::as_simd_f64s(&other.0).0);
        for (part, sum) in S::as_mut_simd_f64s(&mut self.0).0.iter_mut().enumerate() {
            *sum = simd.sub_f64s(*sum, simd.mul_f64s(one[part], other[part]));
        }
        self
    }

    /// It is fused where the processor can, and serves derivatives.
    #[inline(always)]
    pub fn plus_product<S: Simd>(mut self, simd: S, one: Self, other: Self) -> Self {
        let (one, other) = (S::as_simd_f64s(&one.0).0, S::as_simd_f64s(&other.0).0);
        for (part, sum) in S::as_mut_simd_f64s(&mut self.0).0.iter_mut().enumerate() {
            *sum = simd.mul_add_e_f64s(one[part], other[part], *sum);
        }
        self
    }

    #[inline(always)]
    pub fn plus_scaled(self, simd: impl Simd, factor: f64, other: Self) -> Self {
        self.plus_product(simd, Self::splat(factor), other)
    }
}

macro_rules! lanewise {
    ($($name:ident $method:ident),*) => {$(
        impl $name for Lanes {
            type Output = Self;

            #[inline(always)]
            fn $method(mut self, other: Self) -> Self {
                for lane in 0..LANES {
                    self.0[lane] = self.0[lane].$method(other.0[lane]);
                }
                self
            }
        }
    )*};
}

lanewise!(Add add, Sub sub, Mul mul, Div div);

impl AddAssign for Lanes {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl SubAssign for Lanes {
    #[inline(always)]
    fn sub_assign(&mut self, other: Self) {
        *self = *self - other;
    }
}
