//! The parser's and serde's errors, in a user's words.

use crate::error::Error;

pub fn syntax(message: &str) -> String {
    let cure = match message {
        _ if message.contains("escape") || message.contains("unicode") => "write paths with / or in 'single quotes'",
        _ if message.contains("duplicate") => "give each key and table once",
        _ => "a config is TOML: key = value, with text in straight quotes and decimals with a point",
    };
    format!("{}; {cure}", message.trim().replace('\n', "; "))
}

/// `message` is serde's, about the value at `key`.
pub fn mismatch(key: &str, message: &str) -> Error {
    // Serde quotes first what it found or missed, and then what it would accept.
    let quoted: Vec<&str> = message.split('`').skip(1).step_by(2).collect();
    match quoted[..] {
        [found, ref known @ ..] if message.starts_with("unknown field") => {
            Error::setting(key, format!("is not a known key; {}", advice(found, known)))
        }
        [found, ref known @ ..] if message.starts_with("unknown variant") => {
            Error::setting(key, format!("`{found}` is not known; {}", advice(found, known)))
        }
        [name] if message.starts_with("missing field") => {
            Error::setting(format!("{key}.{name}").trim_start_matches('.'), "is missing; add it")
        }
        _ => {
            let plain = [
                ("usize", "a whole number, 0 or more"),
                ("u64", "a whole number, 0 or more"),
                ("f64", "a number"),
                ("sequence", "list"),
                ("an array", "a list"),
                ("path string", "a path in quotes"),
            ];
            // A struct's name means nothing to a user.
            let message = message.split_once("struct ").map_or(message.into(), |(start, _)| format!("{start}a table"));
            let message =
                plain.iter().fold(message.trim().to_owned(), |message, (rust, plain)| message.replace(rust, plain));
            Error::setting(key, format!("{message}; see docs/config.md"))
        }
    }
}

fn advice(found: &str, known: &[&str]) -> String {
    let likeness = |name: &&&str| strsim::jaro_winkler(&found.to_lowercase(), name);
    match known.iter().max_by(|a, b| likeness(a).total_cmp(&likeness(b))) {
        Some(nearest) if likeness(&nearest) > 0.7 => format!("did you mean `{nearest}`?"),
        Some(_) => format!("use one of `{}`", known.join("`, `")),
        None => "remove it".into(),
    }
}
