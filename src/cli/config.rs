//! The JSON config file is read into the same slots as the flags.

use std::collections::HashSet;

use jsonc_parser::ast::{Object, Value};
use jsonc_parser::common::Ranged;
use jsonc_parser::{CollectOptions, ParseOptions};

use super::Environment;
use super::flags::{Command, FLAGS, Flag, Kind, Options};
use super::raw::{Layer, Parsed, RawValue};
use crate::text::error::{Error, Result, refuse};
use crate::text::input::{Input, MIB};
use crate::text::notation::{nearest, shorten};

/// The Go tool's names, and plurals that read better for a list.
pub const ALIASES: [(&str, &str); 4] = [
    ("base_url", "url"),
    ("output_file", "output"),
    ("queue_size", "max_urls"),
    ("headers", "header"),
];
/// Keys that hold objects of further keys.
pub const SECTIONS: [&str; 2] = ["auth", "performance_targets"];
/// The keys that the `auth` object may have.
pub const AUTH_KEYS: [&str; 7] = [
    "type",
    "username",
    "password",
    "token",
    "cookies",
    "headers",
    "cookie_file",
];
const FLAG_ONLY: [&str; 2] = ["config", "version"];

/// The secrets that a config file can hold and no flag can.
#[derive(Default)]
pub struct FileSecrets {
    pub password: Option<RawValue>,
    pub token: Option<RawValue>,
    pub cookies: Vec<RawValue>,
}

/// A config file is held as the raw values that it gives.
#[derive(Default)]
pub struct Config {
    options: Options,
    pub secrets: FileSecrets,
}

impl Config {
    /// Reads a config file, and fills in the environment variables that its strings name.
    pub fn read(input: Input, environment: &Environment) -> Result<Config> {
        let name = input.name.clone();
        let text = input.into_text(MIB)?;
        let strict = ParseOptions {
            allow_missing_commas: false,
            ..ParseOptions::default()
        };
        let parsed = jsonc_parser::parse_to_ast(&text, &CollectOptions::default(), &strict)
            .map_err(|error| {
                let hint = if text.contains(['“', '”']) {
                    "; replace curly quotes with straight ones"
                } else {
                    ""
                };
                let line = error.line_display();
                let column = error.column_display();
                Error::Usage(format!(
                    "{name}, line {line}, column {column}: not valid JSON: {}{hint}",
                    error.kind()
                ))
            })?;
        let Some(Value::Object(root)) = parsed.value else {
            refuse!("{name}, line 1: a config file holds one JSON object, as in {{\"rate\": 10}}");
        };
        let line_ends = text.match_indices('\n').map(|(offset, _)| offset).collect();
        let mut reader = Reader {
            name: &name,
            line_ends,
            environment,
            config: Config::default(),
        };
        for entry in reader.entries(&root, "")? {
            reader.top_level(&entry)?;
        }
        Ok(reader.config)
    }

    /// Puts the file's values under the flags. Those that `command` has no use for are left out.
    pub fn underlay(&mut self, flags: &mut Options, command: Command) {
        for ((flag, slot), (_, file)) in flags.slots().zip(self.options.slots()) {
            if flag.commands.contains(&command) && (slot.is_empty() || flag.kind == Kind::Set) {
                slot.splice(..0, file.drain(..));
            }
        }
    }
}

struct Entry<'a> {
    key: &'a str,
    path: String,
    place: String,
    value: &'a Value<'a>,
}

impl Entry<'_> {
    fn refuse(&self, cause: &str) -> Error {
        Error::Usage(format!("{}: {cause}", self.place))
    }

    fn unknown<'k>(&self, known: impl IntoIterator<Item = &'k str>) -> Error {
        self.refuse(&format!(
            "unknown key; did you mean {}?",
            nearest(self.key, known).unwrap_or_default()
        ))
    }

    fn raw(&self, text: String) -> RawValue {
        RawValue {
            text,
            place: self.place.clone(),
            layer: Layer::File,
        }
    }
}

struct Reader<'a> {
    name: &'a str,
    line_ends: Vec<usize>,
    environment: &'a Environment,
    config: Config,
}

impl Reader<'_> {
    fn top_level(&mut self, entry: &Entry) -> Result<()> {
        let key = ALIASES
            .iter()
            .find(|alias| alias.0 == entry.key)
            .map_or(entry.key, |alias| alias.1);
        match (key, Flag::find(key)) {
            ("auth", _) => self
                .members(entry)?
                .iter()
                .try_for_each(|member| self.auth(member)),
            ("performance_targets", _) => self.targets(entry, None),
            (_, Some(flag)) if !FLAG_ONLY.contains(&key) => self.option(flag.key, entry),
            _ => {
                let keys = FLAGS
                    .iter()
                    .map(|flag| flag.key)
                    .filter(|key| !FLAG_ONLY.contains(key));
                Err(entry.unknown(keys.chain(ALIASES.map(|alias| alias.0)).chain(SECTIONS)))
            }
        }
    }

    fn auth(&mut self, entry: &Entry) -> Result<()> {
        match entry.key {
            "type" => self.option("auth_type", entry)?,
            "username" => self.option("auth_username", entry)?,
            "headers" => self.option("auth_header", entry)?,
            "cookie_file" => self.option("cookie_file", entry)?,
            "password" => self.config.secrets.password = self.scalar(entry, entry.value)?,
            "token" => self.config.secrets.token = self.scalar(entry, entry.value)?,
            "cookies" => self.config.secrets.cookies = self.pairs(entry, "=")?,
            _ => return Err(entry.unknown(AUTH_KEYS)),
        }
        Ok(())
    }

    /// Targets become what `--target` would say, so one parser judges both.
    fn targets(&mut self, section: &Entry, route: Option<&str>) -> Result<()> {
        for entry in self.members(section)? {
            if entry.key == "routes" && route.is_none() {
                self.members(&entry)?
                    .iter()
                    .try_for_each(|route| self.targets(route, Some(route.key)))?;
            } else {
                let prefix = route.map(|route| format!("{route}:")).unwrap_or_default();
                // An empty value is kept, and refused later: a target must not vanish unnoticed.
                let value = self
                    .scalar(&entry, entry.value)?
                    .map(|raw| raw.text)
                    .unwrap_or_default();
                self.config
                    .options
                    .target
                    .push(entry.raw(format!("{prefix}{}={value}", entry.key)));
            }
        }
        Ok(())
    }

    fn option(&mut self, key: &str, entry: &Entry) -> Result<()> {
        let repeatable = Flag::find(key).is_some_and(Flag::is_repeatable);
        let values = match entry.value {
            Value::Object(_) if key.ends_with("header") => self.pairs(entry, ": ")?,
            Value::Array(list) if repeatable || key == "stages" => {
                let items = list
                    .elements
                    .iter()
                    .filter_map(|item| self.scalar(entry, item).transpose());
                let items = items.collect::<Result<Vec<_>>>()?;
                let joined = || {
                    items
                        .iter()
                        .map(|item| item.text.as_str())
                        .collect::<Vec<_>>()
                        .join(",")
                };
                if repeatable {
                    items
                } else {
                    vec![entry.raw(joined())]
                }
            }
            value => self.scalar(entry, value)?.into_iter().collect(),
        };
        for (_, slot) in self
            .config
            .options
            .slots()
            .filter(|(flag, _)| flag.key == key)
        {
            if let Some((earlier, later)) = slot.last().zip(values.last())
                && !repeatable
                && earlier.text != later.text
            {
                return Err(entry.refuse(&format!(
                    "sets the same option as {}; keep one",
                    earlier.place
                )));
            }
            slot.extend(values.iter().cloned());
        }
        Ok(())
    }

    fn pairs(&self, entry: &Entry, separator: &str) -> Result<Vec<RawValue>> {
        let pair = |member: &Entry| {
            let value = self
                .scalar(member, member.value)?
                .map(|raw| raw.text)
                .unwrap_or_default();
            Ok(member.raw(format!("{}{separator}{value}", member.key)))
        };
        self.members(entry)?.iter().map(pair).collect()
    }

    /// An empty string is no value, as in the files that the Go tool writes.
    fn scalar(&self, entry: &Entry, value: &Value) -> Result<Option<RawValue>> {
        let text = match value {
            Value::StringLit(text) => {
                substitute(&text.value, self.environment).map_err(|cause| entry.refuse(&cause))?
            }
            Value::NumberLit(number) => number.value.into(),
            Value::BooleanLit(switch) => switch.value.to_string(),
            _ => {
                return Err(
                    entry.refuse("one value is wanted here: a string, a number, true or false")
                );
            }
        };
        Ok((!text.is_empty()).then(|| entry.raw(text)))
    }

    fn members<'v>(&self, entry: &Entry<'v>) -> Result<Vec<Entry<'v>>> {
        match entry.value {
            Value::Object(object) => self.entries(object, &format!("{}.", entry.path)),
            _ => Err(entry.refuse("an object is wanted here, as in {\"name\": \"value\"}")),
        }
    }

    /// Leaves out nulls, and the keys with which people put comments in plain JSON.
    fn entries<'v>(&self, object: &'v Object<'v>, prefix: &str) -> Result<Vec<Entry<'v>>> {
        let mut entries = Vec::new();
        let mut seen = HashSet::new();
        for property in &object.properties {
            let key = property.name.as_str().trim();
            if key == "$schema" || key == "//" || key.starts_with("_comment") {
                continue;
            }
            let path = format!("{prefix}{}", shorten(key, 100));
            let line = 1 + self
                .line_ends
                .partition_point(|&end| end < property.start());
            let entry = Entry {
                key,
                place: format!("{}, line {line}: {path}", self.name),
                path,
                value: &property.value,
            };
            if !seen.insert(key) {
                return Err(entry.refuse("the key appears twice; keep one"));
            }
            if !matches!(entry.value, Value::NullKeyword(_)) {
                entries.push(entry);
            }
        }
        Ok(entries)
    }
}

/// Expands `${NAME}` and `${NAME:-default}`, once: what a variable holds is never expanded.
fn substitute(text: &str, environment: &Environment) -> Parsed<String> {
    let mut expanded = String::new();
    let mut rest = text;
    while let Some((before, after)) = rest.split_once("${") {
        let Some((reference, after)) = after.split_once('}') else {
            break;
        };
        let (name, default) = reference
            .split_once(":-")
            .map_or((reference, None), |(name, d)| (name, Some(d)));
        let value = environment
            .get(name)
            .map(String::as_str)
            .filter(|value| !value.is_empty() || default.is_none());
        let Some(value) = value.or(default) else {
            return Err(format!(
                "the variable {name} is not set; set it, or give a default with ${{{name}:-default}}"
            ));
        };
        expanded.extend([before, value]);
        if expanded.len() as u64 > MIB {
            return Err("the value is over the limit of 1 MiB".into());
        }
        rest = after;
    }
    Ok(expanded + rest)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cli::raw::Slot;

    const SAMPLE: &str = r#"{
        // staging
        "base_url": "http://${HOST:-localhost}:3000", "rate": "${RATE}", "output_file": "",
        "headers": {"X-A": "1"}, "exclude": ["a", "b",],
        "auth": {"type": "bearer", "token": "${TOKEN}", "cookies": null},
        "performance_targets": {"success_rate": 99.5, "routes": {"/a": {"error_rate": 0}}},
    }"#;

    fn read(text: impl AsRef<[u8]>) -> Result<Config> {
        let environment =
            [("RATE", "7"), ("TOKEN", "a\"${RATE}")].map(|(k, v)| (k.into(), v.into()));
        Config::read(Input::of(text)?, &environment.into())
    }

    #[test]
    fn comments_commas_and_variables_are_understood() {
        let Config { options, secrets } = read(SAMPLE).unwrap();
        assert_eq!(
            (options.url.text(), options.rate.text()),
            (Some("http://localhost:3000"), Some("7"))
        );
        assert_eq!(
            (
                options.header.text(),
                options.exclude.len(),
                options.output.len()
            ),
            (Some("X-A: 1"), 2, 0)
        );
        assert_eq!(options.target.text(), Some("/a:error_rate=0"));
        assert_eq!(secrets.token.unwrap().text, "a\"${RATE}");
    }

    #[test]
    fn a_refusal_has_the_line_and_the_cause() {
        for (text, message) in [
            (
                "{\n\"concurency\": 1}",
                "line 2: concurency: unknown key; did you mean concurrency?",
            ),
            (
                "{\"auth\": {\n\n\"tokn\": 1}}",
                "line 3: auth.tokn: unknown key; did you mean token?",
            ),
            (
                "{\"rate\": 1,\n\"rate\": 2}",
                "line 2: rate: the key appears twice",
            ),
            (
                "{\"url\": \"a\", \"base_url\": \"b\"}",
                "sets the same option",
            ),
            ("{\"rate\": \"${NOPE}\"}", "the variable NOPE is not set"),
            ("{\"rate\": [1]}", "one value is wanted"),
            ("{\n\"rate\" 1}", "line 2, column"),
        ] {
            let error = read(text).err().unwrap().to_string();
            assert!(error.contains(message), "{error}");
        }
    }

    #[test]
    fn any_bytes_give_a_config_or_name_the_file() {
        crate::fuzz::bytes(SAMPLE, |bytes| {
            assert!(
                read(bytes)
                    .err()
                    .is_none_or(|e| e.to_string().starts_with("sample"))
            )
        });
    }
}
