//! Tables whose `kind` selects their other keys.
//!
//! Serde's own tagging buffers such a table and forgets the key at which an error arose. So `{ kind = "k", … }` is
//! rewritten as `{ k = { … } }`, which serde reads as a plain enum.

use toml::{Table, Value};

use crate::error::{Error, Result};

/// Each such table, and its kind where none is given.
pub const TABLES: [(&str, &str); 4] =
    [("physics", "dc"), ("method", "eki"), ("prior", "level-set"), ("petrophysics", "linear")];

pub fn nest(config: &mut Table) -> Result<()> {
    for (name, default) in TABLES {
        let Some(value) = config.get_mut(name) else { continue };
        let table = value.as_table_mut().ok_or_else(|| {
            Error::setting(name, format!("is a table; write [{name}], and below it kind = \"{default}\""))
        })?;
        let kind = table.remove("kind").unwrap_or(default.into());
        let kind = kind.as_str().ok_or_else(|| {
            Error::setting(format!("{name}.kind"), format!("give a name in quotes, such as \"{default}\""))
        })?;
        *table = Table::from_iter([(kind.to_owned(), Value::Table(std::mem::take(table)))]);
    }
    Ok(())
}

/// Undoes [`nest`].
pub fn flatten(config: &mut Table) {
    for (name, _) in TABLES {
        if let Some(Value::Table(table)) = config.get_mut(name)
            && let Some((kind, Value::Table(settings))) = std::mem::take(table).into_iter().next()
        {
            table.insert("kind".into(), kind.into());
            table.extend(settings);
        }
    }
}

/// The user's key for one of a nested config.
pub fn plain_key(nested: &str) -> String {
    match nested.splitn(3, '.').collect::<Vec<_>>()[..] {
        [name, ref rest @ ..] if TABLES.iter().any(|(table, _)| *table == name) => match rest {
            [] => format!("{name}.kind"),
            [_] => name.to_owned(),
            [_, key, ..] => format!("{name}.{key}"),
        },
        _ => nested.to_owned(),
    }
}
