//! `docs/config.md`, from the schema.

use serde_json::Value;

use super::{kinds, schema};

const OPENING: &str = r#"# Config

<!-- Generated from the settings' comments, by: ohmen schema --markdown > docs/config.md -->

A config is a TOML file. `ohmen init` writes one, and `configs/` has examples. Lengths are in metres, z points up, and
resistivity is in Ωm. Paths are relative to the file. An unknown key is an error.

`--set key=value` overrides any key, and may repeat. The value is TOML, or a bare name or path. A path given this way is
relative to the working folder.

```sh
ohmen invert site.toml --out run --set method.members=100 --set 'prior.zones[1].resistivity=[5, 20]'
```

`ohmen schema > ohmen.schema.json` writes these keys as a JSON Schema. Editors that use Taplo then complete and check a
config whose first line is `#:schema ./ohmen.schema.json`.

Below, `zones[].name` is the key `name` of each table in the list `zones`.
"#;
/// It starts the paragraph of a comment that gives a default in words.
const DEFAULT: &str = "\n\nDefault: ";

pub fn reference() -> String {
    let schema = schema();
    let (tables, plain): (Vec<_>, Vec<_>) =
        keys(&schema).partition(|(_, key)| key["properties"].is_object() || key["oneOf"].is_array());
    let mut page = OPENING.to_owned() + &table(plain.iter().flat_map(|(name, key)| rows(name, key, false)));
    for (name, settings) in tables {
        page += &format!("\n## `[{name}]`\n\n{}\n", description(settings));
        let Some(kinds) = settings["oneOf"].as_array() else {
            page += &table(rows_below("", settings));
            continue;
        };
        for kind in kinds {
            let tag = &kind["properties"]["kind"]["const"];
            let is_default = kinds::TABLES.iter().any(|&(table, default)| table == name && tag == default);
            let mark = if is_default { " It is the default." } else { "" };
            page += &format!("\n### `kind = {tag}`\n\n{}{mark}\n", description(kind));
            let own = || rows_below("", kind).filter(|row| !row.starts_with("| `kind`"));
            let first =
                kinds.iter().find(|other| rows_below("", other).filter(|row| !row.starts_with("| `kind`")).eq(own()));
            page += &match first.map(|first| &first["properties"]["kind"]["const"]) {
                _ if own().next().is_none() => String::new(),
                Some(first) if first != tag => format!("\nIt takes the keys of `{first}`.\n"),
                _ => table(own()),
            };
        }
    }
    page + "\n" + include_str!("limits.md")
}

fn keys(table: &Value) -> impl Iterator<Item = (&String, &Value)> {
    table["properties"].as_object().into_iter().flatten()
}

fn description(key: &Value) -> &str {
    key["description"].as_str().unwrap_or_default()
}

fn table(rows: impl Iterator<Item = String>) -> String {
    format!("\n| Key | Takes | Default | Meaning |\n|---|---|---|---|\n{}", rows.collect::<String>())
}

fn rows_below(prefix: &str, table: &Value) -> impl Iterator<Item = String> {
    let is_required = |name: &String| table["required"].as_array().is_some_and(|all| all.contains(&name[..].into()));
    keys(table).flat_map(move |(name, key)| rows(&format!("{prefix}{name}"), key, is_required(name)))
}

/// The row of a key, and those of any keys below it.
fn rows(name: &str, key: &Value, is_required: bool) -> Vec<String> {
    let (meaning, default) = match (description(key).split_once(DEFAULT), &key["default"]) {
        (Some((meaning, default)), _) => (meaning, default.to_owned()),
        _ if is_required => (description(key), "Required".into()),
        (_, value) if value.is_null() || value.as_array().is_some_and(Vec::is_empty) => (description(key), "".into()),
        (_, value) => (description(key), format!("`{}`", value.to_string().replace(',', ", "))),
    };
    let choices = key["oneOf"].as_array().into_iter().flatten().filter(|choice| !description(choice).is_empty());
    let choices: String = choices.map(|choice| format!(" `{}`: {}", choice["const"], description(choice))).collect();
    let mut rows = vec![format!("| `{name}` | {} | {default} | {meaning}{choices} |\n", takes(key))];
    rows.extend(rows_below(&format!("{name}."), key).chain(rows_below(&format!("{name}[]."), &key["items"])));
    rows
}

/// A key's type, in words.
fn takes(key: &Value) -> String {
    let either = |choices: &[Value], word: fn(&Value) -> String| {
        let mut words: Vec<String> = choices.iter().map(word).collect();
        words.dedup();
        words.join(", ")
    };
    if let Some(choices) = key["oneOf"].as_array().or(key["anyOf"].as_array()) {
        return either(choices, takes);
    }
    if let Some(names) = key["enum"].as_array() {
        return either(names, |name| format!("`{name}`"));
    }
    match key["type"].as_str().unwrap_or_default() {
        _ if key["const"].is_string() => format!("`{}`", key["const"]),
        "array" if key["maxItems"] == 2 => "pair".into(),
        "array" => "list".into(),
        "object" => "table".into(),
        "string" => "text".into(),
        other => other.into(),
    }
}
