//! The variables that come from outside a flow: `http-client.env.json`, or an exported Postman environment.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use serde_json::Value;

use crate::text::error::{Error, Result, refuse};
use crate::text::input::{Input, MIB};
use crate::text::notation::{shorten, some_of};

const FILES: [&str; 2] = ["http-client.env.json", "http-client.private.env.json"];
const SHARED: &str = "$shared";
const MAX_SIZE: u64 = 4 * MIB;

/// Each variable's value, and whether it is a secret.
pub type Variables = BTreeMap<String, (String, bool)>;

/// Reads JSON as editors leave it, with comments and trailing commas.
pub fn read_json(input: Input, limit: u64) -> Result<Value> {
    let name = input.name.clone();
    let text = input.into_text(limit)?;
    serde_json::from_str(&text).or_else(|error| {
        let options = jsonc_parser::ParseOptions {
            allow_missing_commas: false,
            ..Default::default()
        };
        let lenient = jsonc_parser::parse_to_value(&text, &options)
            .ok()
            .flatten()
            .map(from_lenient);
        lenient.ok_or_else(|| Error::Usage(format!("{name}: not valid JSON: {error}")))
    })
}

fn from_lenient(value: jsonc_parser::JsonValue) -> Value {
    use jsonc_parser::JsonValue::{Array, Boolean, Null, Number, Object, String};
    match value {
        String(text) => text.into(),
        Number(text) => serde_json::from_str(text).unwrap_or_else(|_| text.into()),
        Boolean(switch) => switch.into(),
        Object(fields) => Value::Object(
            fields
                .into_iter()
                .map(|(name, field)| (name.into(), from_lenient(field)))
                .collect(),
        ),
        Array(items) => items.into_iter().map(from_lenient).collect(),
        Null => Value::Null,
    }
}

/// Returns a value as a template would put it in: a string without its quotes, and nothing for null.
pub fn text_of(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Null => String::new(),
        other => other.to_string(),
    }
}

/// Returns the variables for a flow in `folder`. `chosen` is `--env`.
pub fn load(folder: &Path, chosen: Option<&str>) -> Result<Variables> {
    if let Some(file) = chosen.map(Path::new).filter(|path| path.is_file()) {
        return of_postman(file);
    }
    let mut files = Vec::new();
    for (name, is_private) in FILES.into_iter().zip([false, true]) {
        if let Some(path) = nearest(folder, name) {
            let Value::Object(environments) = read_json(Input::open(&path)?, MAX_SIZE)? else {
                refuse!(
                    "{}: an object of environments is wanted, as in {{\"dev\": {{\"host\": \"localhost\"}}}}",
                    path.display()
                );
            };
            files.push((environments, is_private));
        }
    }
    let named = files
        .iter()
        .flat_map(|file| &file.0)
        .filter(|(name, own)| !name.starts_with('$') && own.is_object());
    let mut names: Vec<&str> = named.map(|(name, _)| name.as_str()).collect();
    names.sort_unstable();
    names.dedup();
    let environment = match (chosen, &names[..]) {
        (Some(name), []) => refuse!(
            "--env {}: this is no file, and there is no {} beside the flow",
            shorten(name, 80),
            FILES[0]
        ),
        (Some(name), _) if !names.contains(&name) => {
            refuse!(
                "--env {}: {} has only {}",
                shorten(name, 80),
                FILES[0],
                some_of(&names)
            )
        }
        (Some(name), _) | (None, &[name]) => name,
        (None, []) => SHARED,
        (None, _) => {
            refuse!(
                "{} has the environments {}; choose one with --env NAME",
                FILES[0],
                some_of(&names)
            )
        }
    };
    let mut variables = Variables::new();
    for level in [SHARED, environment] {
        for (environments, is_private) in &files {
            add(
                &mut variables,
                "",
                environments.get(level).unwrap_or(&Value::Null),
                *is_private,
            );
        }
    }
    Ok(variables)
}

/// The fields of an object can be used as `{{outer.inner}}`.
fn add(variables: &mut Variables, prefix: &str, object: &Value, is_private: bool) {
    for (name, value) in object.as_object().into_iter().flatten() {
        if value.is_object() {
            add(variables, &format!("{prefix}{name}."), value, is_private);
        } else {
            variables.insert(format!("{prefix}{name}"), (text_of(value), is_private));
        }
    }
}

/// Outside a repository, a file in a folder above may be anybody's.
fn nearest(folder: &Path, name: &str) -> Option<PathBuf> {
    let folder = std::fs::canonicalize(folder.join(".")).ok()?;
    let depth = folder
        .ancestors()
        .position(|above| above.join(".git").exists())
        .unwrap_or(0);
    folder
        .ancestors()
        .take(depth + 1)
        .map(|above| above.join(name))
        .find(|path| path.is_file())
}

fn of_postman(file: &Path) -> Result<Variables> {
    let exported = read_json(Input::open(file)?, MAX_SIZE)?;
    let Some(values) = exported.get("environment").unwrap_or(&exported)["values"].as_array() else {
        refuse!(
            "--env {}: this is no exported Postman environment; for {} give an environment's name",
            file.display(),
            FILES[0]
        );
    };
    let enabled = values.iter().filter(|value| value["enabled"] != false);
    Ok(enabled
        .map(|own| {
            (
                text_of(&own["key"]),
                (text_of(&own["value"]), own["type"] == "secret"),
            )
        })
        .collect())
}
