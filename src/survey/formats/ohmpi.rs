//! OhmPi's CSV. `r_std` is the spread of a stack, not an error, and is not read.

use super::{Draft, columns};
use crate::error::Result;
use crate::text::{Alias, Source, Table};

const NAMES: [Alias; 2] = [("u", "mV", &["vmn"]), ("i", "mA", &["iab"])];

pub fn read(source: &Source) -> Option<Result<Draft>> {
    let table = Table::find(source, &NAMES, &["a", "b", "m", "n", "u", "nbstack"])?;
    Some(columns::read("OhmPi", &table))
}
