//! The settings as a report keeps them: in the form of a config file, without secrets.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::given::Given;
use super::headers::Header;
use super::load::{Pace, Shard};
use super::options::{Command, Kind, Options, Spec};
use super::targets::Targets;
use super::{Settings, values};
use crate::notation;
use crate::secrets::MASK;

/// Options that shape the load, so that runs which differ in them are not alike.
pub const LOAD_KEYS: [&str; 9] = [
    "rate",
    "stages",
    "duration",
    "requests",
    "concurrency",
    "warmup",
    "timeout",
    "no_keepalive",
    "no_compression",
];
/// Options that change nothing about the run itself, or are recorded in another form.
const UNRECORDED: [&str; 12] = [
    "url",
    "target",
    "output",
    "config",
    "verbose",
    "no_progress",
    "quiet",
    "version",
    "allow_private_ips",
    "compare",
    "rate",
    "duration",
];

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Record {
    #[serde(flatten)]
    pub options: BTreeMap<String, Value>,
    #[serde(default)]
    pub performance_targets: Targets,
}

impl Record {
    pub(super) fn new(options: &mut Options, settings: &Settings) -> Record {
        let mut record =
            Record { options: BTreeMap::new(), performance_targets: settings.criteria.targets.clone() };
        for (spec, slot) in options.slots().filter(|(spec, _)| !UNRECORDED.contains(&spec.key)) {
            let mut values = slot.iter().filter_map(|given| public_value(spec, given, settings));
            let value = if spec.is_repeatable() { Some(values.collect()) } else { values.next_back() };
            if let Some(value) = value.filter(|_| !slot.is_empty()) {
                record.set(spec.key, value);
            }
        }
        record.add_effective_load(settings);
        record
    }

    /// Defaults included and spelt one way, so that two records can be compared.
    fn add_effective_load(&mut self, settings: &Settings) {
        let load = &settings.load;
        let stages = self.options.remove("stages");
        match &load.pace {
            Pace::Stages(_) => self.set("stages", stages.unwrap_or_default()),
            Pace::Steady(rate) => self.set("rate", number(*rate)),
            Pace::Unlimited => self.set("rate", json!(0)),
        }
        if settings.command != Command::Capacity {
            self.set("concurrency", json!(load.workers()));
            if let Some(duration) = load.duration.filter(|_| !matches!(load.pace, Pace::Stages(_))) {
                self.set("duration", notation::duration(duration).into());
            }
        }
        self.set("timeout", notation::duration(settings.network.timeout).into());
        self.options.remove("warmup");
        if !load.warmup.is_zero() {
            self.set("warmup", notation::duration(load.warmup).into());
        }
        if let Some(start) = load.start_at {
            self.set("start_at", start.to_string().into());
        }
    }

    fn set(&mut self, key: &str, value: Value) {
        self.options.insert(key.into(), value);
    }

    pub fn is_on(&self, key: &str) -> bool {
        self.options.get(key) == Some(&Value::Bool(true))
    }

    pub fn shard(&self) -> Option<Shard> {
        Shard::parse(self.options.get("shard")?.as_str()?).ok()
    }

    /// `--rate 10 against 20`, for each of `keys` that differs.
    pub fn differences(&self, other: &Record, keys: &[&str]) -> Vec<String> {
        let shown = |record: &Record, key: &str| record.options.get(key).map_or("unset".into(), plain);
        let differing = keys.iter().filter(|key| shown(self, key) != shown(other, key));
        differing
            .map(|key| {
                format!("--{} {} against {}", key.replace('_', "-"), shown(self, key), shown(other, key))
            })
            .collect()
    }

    /// The flags that repeat the run, quoted for a shell.
    pub fn flags(&self) -> Vec<String> {
        let mut flags = Vec::new();
        for (key, value) in &self.options {
            let flag = quoted(&format!("--{}", key.replace('_', "-")));
            match value {
                Value::Bool(true) => flags.push(flag),
                Value::Bool(false) => flags.push(format!("{flag}=false")),
                Value::Array(items) => {
                    flags.extend(items.iter().map(|item| format!("{flag} {}", quoted(&plain(item)))))
                }
                _ => flags.push(format!("{flag} {}", quoted(&plain(value)))),
            }
        }
        for (route, metric, limit) in self.performance_targets.each() {
            let route = route.map(|route| format!("{route}:")).unwrap_or_default();
            flags.push(format!("--target {}", quoted(&format!("{route}{}={limit}", metric.name()))));
        }
        flags
    }
}

pub fn quoted(word: &str) -> String {
    let is_plain =
        !word.is_empty() && word.chars().all(|c| c.is_ascii_alphanumeric() || "-_./:=,@%".contains(c));
    if is_plain { word.into() } else { format!("'{}'", word.replace('\'', r"'\''")) }
}

fn plain(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), Into::into)
}

fn number(value: f64) -> Value {
    if value.fract() == 0.0 { json!(value as u64) } else { json!(value) }
}

/// `None` for a switch at its default.
fn public_value(spec: &Spec, given: &Given, settings: &Settings) -> Option<Value> {
    let text = given.text.as_str();
    let on_by_default = matches!(spec.key, "follow_links" | "respect_429");
    Some(match (spec.kind, spec.key) {
        (Kind::Switch, _) => values::switch(text).ok().filter(|&on| on != on_by_default)?.into(),
        (Kind::Number, _) => number(text.trim().trim_end_matches('%').parse().ok()?),
        (_, "header" | "auth_header") => {
            let header = Header::parse(text).ok()?;
            let shown = spec.key == "header" && (header.is_public() || header.value.is_empty());
            format!("{}: {}", header.name, if shown { &header.value } else { MASK }).into()
        }
        (_, "body") if !text.starts_with('@') => MASK.into(),
        (_, "proxy") => text.rsplit('@').next()?.into(),
        _ => settings.secrets.mask(text).into(),
    })
}
