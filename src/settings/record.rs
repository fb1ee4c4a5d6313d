//! The settings as a report keeps them: in the form of a config file, without secrets.

use super::headers::Header;
use super::load::{Pace, Shard};
use super::targets::Targets;
use super::{Criteria, Load};
use crate::cli::flags::{Command, Flag, Kind, Options};
use crate::cli::raw::{RawValue, Slot};
use crate::cli::values;
use crate::secrets::{self, MASK, is_public_header};
use crate::text::notation;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use std::collections::BTreeMap;
use std::time::Duration;

/// Options that shape the load, so that runs which differ in them are not alike.
const LOAD_KEYS: [&str; 9] = [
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
const UNRECORDED: [&str; 22] = [
    // A report is shared, and its settings are a config file, so it must hold nothing that would be run.
    "start",
    "start_old",
    "start_new",
    "token_command",
    "setup",
    "database",
    "isolate",
    "var",
    "token_param",
    "pid",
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

/// The settings of a run as its report keeps them. Those that judging needs are typed.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(from = "Written", into = "Written")]
pub struct Record {
    pub targets: Targets,
    pub is_dry_run: bool,
    pub latency_correction: bool,
    pub shard: Option<Shard>,
    pub strict: bool,
    pub is_staged: bool,
    pub asks_for_compression: bool,
    /// Every option by its config key, for showing and for telling two runs apart.
    options: BTreeMap<String, Value>,
}

#[derive(Serialize, Deserialize)]
struct Written {
    #[serde(flatten)]
    options: BTreeMap<String, Value>,
    #[serde(default)]
    performance_targets: Targets,
}

impl From<Written> for Record {
    fn from(
        Written {
            options,
            performance_targets,
        }: Written,
    ) -> Record {
        let is_on = |key: &str| options.get(key) == Some(&Value::Bool(true));
        Record {
            targets: performance_targets,
            is_dry_run: is_on("dry_run"),
            latency_correction: is_on("latency_correction"),
            shard: options
                .get("shard")
                .and_then(|shard| Shard::parse(shard.as_str()?).ok()),
            strict: is_on("strict"),
            is_staged: options.contains_key("stages"),
            asks_for_compression: !is_on("no_compression"),
            options,
        }
    }
}

impl From<Record> for Written {
    fn from(record: Record) -> Written {
        Written {
            options: record.options,
            performance_targets: record.targets,
        }
    }
}

impl Record {
    /// Records the settings as a report keeps them.
    pub(super) fn new(
        options: &mut Options,
        command: Command,
        load: &Load,
        timeout: Duration,
        targets: &Targets,
    ) -> Record {
        let mut record = Record {
            targets: targets.clone(),
            ..Record::default()
        };
        for (flag, slot) in options.slots() {
            if UNRECORDED.contains(&flag.key) || slot.chosen().is_none() {
                continue;
            }
            let mut values = slot.iter().filter_map(|raw| public_value(flag, raw));
            let value = if flag.is_repeatable() {
                Some(values.collect())
            } else {
                values.next_back()
            };
            record
                .options
                .extend(value.map(|value| (flag.key.into(), value)));
        }
        record.add_effective_load(command, load, timeout);
        Written::from(record).into()
    }

    /// Returns the record of a whole run, from that of one shard and the criteria given to `merge`.
    pub fn merged(&self, criteria: &Criteria, workers: u64) -> Record {
        let mut whole = self.clone();
        whole
            .options
            .retain(|key, _| key != "shard" && key != "start_at");
        whole.set("concurrency", workers.into());
        if criteria.latency_correction {
            whole.set("latency_correction", true.into());
        }
        if !criteria.targets.is_empty() {
            whole.targets = criteria.targets.clone();
        }
        Written::from(whole).into()
    }

    /// Lists the load settings in which two runs differ.
    pub fn load_differences(&self, other: &Record) -> Vec<String> {
        self.differences(other, &LOAD_KEYS)
    }

    /// Lists the settings that two shards of one run must share and do not.
    pub fn shard_differences(&self, other: &Record) -> Vec<String> {
        self.differences(
            other,
            &[&LOAD_KEYS[..], &["start_at", "latency_correction"]].concat(),
        )
    }

    /// Defaults included and spelt one way, so that two records can be compared.
    fn add_effective_load(&mut self, command: Command, load: &Load, timeout: Duration) {
        let stages = self.options.remove("stages");
        match &load.pace {
            Pace::Stages(_) => self.set("stages", stages.unwrap_or_default()),
            Pace::Steady(rate) => self.set("rate", number(*rate)),
            Pace::Unlimited => self.set("rate", json!(0)),
        }
        if command != Command::Capacity {
            if command != Command::Versus {
                self.set("concurrency", json!(load.workers()));
            }
            if let Some(duration) = load.duration
                && !matches!(load.pace, Pace::Stages(_))
            {
                self.set("duration", notation::duration(duration).into());
            }
        }
        self.set("timeout", notation::duration(timeout).into());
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

    /// `--rate 10 against 20`, for each of `keys` that differs.
    fn differences(&self, other: &Record, keys: &[&str]) -> Vec<String> {
        let shown =
            |record: &Record, key: &str| record.options.get(key).map_or("unset".into(), plain);
        let differing = keys
            .iter()
            .filter(|key| shown(self, key) != shown(other, key));
        differing
            .map(|key| {
                format!(
                    "--{} {} against {}",
                    key.replace('_', "-"),
                    shown(self, key),
                    shown(other, key)
                )
            })
            .collect()
    }

    /// Returns the flags that repeat the run, quoted for a shell.
    pub fn flags(&self) -> Vec<String> {
        let mut flags = Vec::new();
        for (key, value) in &self.options {
            let flag = quoted(&format!("--{}", key.replace('_', "-")));
            match value {
                Value::Bool(true) => flags.push(flag),
                Value::Bool(false) => flags.push(format!("{flag}=false")),
                Value::Array(items) => flags.extend(
                    items
                        .iter()
                        .map(|item| format!("{flag} {}", quoted(&plain(item)))),
                ),
                _ => flags.push(format!("{flag} {}", quoted(&plain(value)))),
            }
        }
        for (route, metric, limit) in self.targets.each() {
            let route = route.map(|route| format!("{route}:")).unwrap_or_default();
            flags.push(format!(
                "--target {}",
                quoted(&format!("{route}{}={limit}", metric.name()))
            ));
        }
        flags
    }
}

/// Quotes a word for a shell, if it needs that.
pub fn quoted(word: &str) -> String {
    let is_plain = !word.is_empty()
        && word
            .chars()
            .all(|c| c.is_ascii_alphanumeric() || "-_./:=,@%".contains(c));
    if is_plain {
        word.into()
    } else {
        format!("'{}'", word.replace('\'', r"'\''"))
    }
}

fn plain(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), Into::into)
}

fn number(value: f64) -> Value {
    if value.fract() == 0.0 {
        json!(value as u64)
    } else {
        json!(value)
    }
}

/// `None` for a switch at its default.
fn public_value(flag: &Flag, raw: &RawValue) -> Option<Value> {
    let text = raw.text.as_str();
    Some(match (flag.kind, flag.key) {
        (Kind::Switch, _) => values::switch(text)
            .ok()
            .filter(|&on| on != (flag.default == Some("true")))?
            .into(),
        (Kind::Number, _) => number(text.trim().trim_end_matches('%').parse().ok()?),
        (_, "header" | "auth_header") => {
            let Header { name, value } = Header::parse(text).ok()?;
            let is_shown =
                flag.key == "header" && (is_public_header(&name) || value.expose().is_empty());
            format!("{name}: {}", if is_shown { value.expose() } else { MASK }).into()
        }
        (_, "body") if !text.starts_with('@') => MASK.into(),
        (_, "proxy") => text.rsplit('@').next()?.into(),
        _ => secrets::mask(text).into(),
    })
}
