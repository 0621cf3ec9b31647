//! `--set key=value`.

use toml::{Table, Value};

use super::keys;
use crate::error::{Error, Result};

/// No config is nearly so deep, and a far deeper table would overflow the stack.
const MOST_STEPS: usize = 16;

pub fn key(assignment: &str) -> &str {
    assignment.split('=').next().unwrap_or_default()
}

/// The value is TOML, or else a bare string, so that names and paths need no quotes.
pub fn apply(config: &mut Table, assignment: &str) -> Result<()> {
    let fault = |message: String| Error::Input(format!("--set {assignment:.200}: {message}"));
    let steps = keys::steps(key(assignment));
    let (Some((_, text)), [first, rest @ ..]) = (assignment.split_once('='), &steps[..]) else {
        return Err(fault("write key=value, such as method.members=100".into()));
    };
    if steps.len() > MOST_STEPS {
        return Err(fault(format!("the key has over {MOST_STEPS} parts; see docs/config.md for the keys")));
    }
    let mut slot = config.entry(*first).or_insert(Table::new().into());
    for &step in rest {
        slot = match slot {
            Value::Table(table) => table.entry(step).or_insert(Table::new().into()),
            Value::Array(items) => {
                let count = items.len();
                let item = step.parse().ok().and_then(|index: usize| items.get_mut(index));
                item.ok_or_else(|| fault(format!("`{step}` is no item of a list of {count}; count from 0")))?
            }
            _ => return Err(fault(format!("`{step}` lies below a single value; shorten the key"))),
        };
    }
    *slot = text.trim().parse().unwrap_or_else(|_| text.trim().into());
    Ok(())
}
