//! The config's JSON Schema, from the settings' types and their comments.

use schemars::Schema;
use schemars::generate::SchemaSettings;
use schemars::transform::RecursiveTransform;
use serde_json::Value;

use super::{Config, kinds};

/// In draft 7, which editors know best.
pub fn schema() -> Value {
    let settings = SchemaSettings::draft07().with(|settings| settings.inline_subschemas = true);
    let generator = settings.with_transform(RecursiveTransform(as_toml)).into_generator();
    let mut schema = generator.into_root_schema_for::<Config>().to_value();
    schema["title"] = "ohmen config".into();
    for (table, default) in kinds::TABLES {
        let table = &mut schema["properties"][table];
        let kinds = table["oneOf"].as_array_mut().expect("it has kinds");
        let kind = kinds.iter_mut().find(|kind| kind["properties"]["kind"]["const"] == default).expect("it is one");
        kind["required"].as_array_mut().expect("the kind is required").retain(|key| key != "kind");
    }
    schema
}

/// TOML has no null, and a table's defaults stand with its keys.
fn as_toml(schema: &mut Schema) {
    let Some(schema) = schema.as_object_mut() else { return };
    if let Some([Value::Object(only), null]) = schema.get("anyOf").and_then(Value::as_array).map(Vec::as_slice)
        && null["type"] == "null"
    {
        let inner = only.clone();
        schema.shift_remove("anyOf");
        inner.into_iter().for_each(|(key, value)| _ = schema.entry(key).or_insert(value));
    }
    if let Some(Value::Array(types)) = schema.get("type") {
        schema["type"] = types[0].clone();
    }
    if let Some(Value::Array(names)) = schema.get_mut("enum") {
        names.retain(|name| !name.is_null());
    }
    if let Some(Value::String(text)) = schema.get_mut("description") {
        *text = text.split("\n\n").map(|lines| lines.replace('\n', " ")).collect::<Vec<_>>().join("\n\n");
    }
    schema.retain(|key, value| key != "format" && !(key == "default" && (value.is_null() || value.is_object())));
}
