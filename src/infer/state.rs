//! What a checkpoint holds of a method.

use std::borrow::Cow;
use std::collections::BTreeMap;

use crate::error::{Error, Result};
use crate::parallel::{Ranks, Shared};

/// On its way to a checkpoint.
pub type Saved<'a> = State<Cow<'a, Shared>>;

/// A method's named numbers and named arrays. The names are part of the checkpoint's format.
#[derive(Clone)]
pub struct State<Array> {
    pub numbers: BTreeMap<String, f64>,
    pub arrays: BTreeMap<String, Array>,
}

impl<Array> Default for State<Array> {
    fn default() -> Self {
        Self::new([], [])
    }
}

impl<Array> State<Array> {
    /// With all of `other` too, whose names get a `prefix`.
    pub fn with(mut self, prefix: &str, other: Self) -> Self {
        self.numbers.extend(other.numbers.into_iter().map(|(name, number)| (format!("{prefix}{name}"), number)));
        self.arrays.extend(other.arrays.into_iter().map(|(name, array)| (format!("{prefix}{name}"), array)));
        self
    }

    /// Undoes [`Self::with`].
    pub fn split_off(&mut self, prefix: &str) -> Self {
        fn part<T>(all: &mut BTreeMap<String, T>, prefix: &str) -> BTreeMap<String, T> {
            let (taken, rest): (BTreeMap<_, _>, _) =
                std::mem::take(all).into_iter().partition(|(name, _)| name.starts_with(prefix));
            *all = rest;
            taken.into_iter().map(|(name, value)| (name[prefix.len()..].to_owned(), value)).collect()
        }
        Self { numbers: part(&mut self.numbers, prefix), arrays: part(&mut self.arrays, prefix) }
    }

    pub fn new<'n>(
        numbers: impl IntoIterator<Item = (&'n str, f64)>,
        arrays: impl IntoIterator<Item = (&'n str, Array)>,
    ) -> Self {
        Self {
            numbers: numbers.into_iter().map(|(name, number)| (name.to_owned(), number)).collect(),
            arrays: arrays.into_iter().map(|(name, array)| (name.to_owned(), array)).collect(),
        }
    }
}

impl State<Shared> {
    pub fn number(&self, name: &str) -> Result<f64> {
        self.numbers.get(name).copied().ok_or_else(|| unfit(name))
    }

    /// Moves an array into `target`, whose shape it must have.
    pub fn take_array(&mut self, name: &str, target: &mut Shared) -> Result<()> {
        let fits = |array: &Shared| (array.height, array.width) == (target.height, target.width);
        *target = self.arrays.remove(name).filter(fits).ok_or_else(|| unfit(name))?;
        Ok(())
    }

    /// An array of any number of rows, each of this `width`.
    pub fn take_rows(&mut self, name: &str, width: usize) -> Result<Shared> {
        self.arrays.remove(name).filter(|array| array.width == width).ok_or_else(|| unfit(name))
    }

    /// A vector of this `length`, for every rank.
    pub fn take_column(&mut self, world: &Ranks, name: &str, length: usize) -> Result<Vec<f64>> {
        let mut column = Shared::zeros(world, length, 1);
        self.take_array(name, &mut column).map(|()| world.concatenate(&column.values))
    }
}

pub fn unfit(name: &str) -> Error {
    Error::Input(format!("the checkpoint's `{name}` does not fit this run; use --force to start afresh"))
}
