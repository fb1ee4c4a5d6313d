//! Flags, environment and config file become one validated `Settings`.

mod args;
mod config;
mod cookie_file;
mod credentials;
mod discovery;
mod given;
mod headers;
mod help;
mod load;
mod network;
mod options;
mod output;
mod proxy;
pub mod record;
mod targets;
pub mod values;

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use url::Url;

use self::config::Config;
pub use self::cookie_file::SavedCookie;
use self::credentials::Offered;
pub use self::credentials::{Credentials, Login};
pub use self::discovery::{Discovery, MAX_BODY, Source};
use self::given::{Given, Layer, Slot};
pub use self::headers::Header;
#[cfg(test)]
pub use self::load::Stage;
pub use self::load::{Load, MAX_WORKERS, Pace, Search, Shard};
pub use self::network::{Network, Pin, Tls};
pub use self::options::Command;
use self::options::Options;
pub use self::output::{Format, Output, Verbosity};
pub use self::proxy::{Proxy, is_localhost, is_loopback};
pub use self::record::Record;
pub use self::targets::{Metric, Targets};
use crate::error::{Result, refuse};
use crate::input::Input;
use crate::notation::nearest;
use crate::secrets::Secrets;

pub type Environment = HashMap<String, String>;

pub enum Invocation {
    /// `--help` or `--version`.
    Print(String),
    Execute(Box<Settings>),
}

pub struct Settings {
    pub command: Command,
    /// `None` when a `--from` file is to supply the origin.
    pub url: Option<Url>,
    /// The operands of compare, merge and report.
    pub saved_runs: Vec<PathBuf>,
    pub discovery: Discovery,
    pub network: Network,
    pub credentials: Credentials,
    pub load: Load,
    pub search: Search,
    pub criteria: Criteria,
    pub output: Output,
    pub secrets: Secrets,
    pub record: Record,
    pub warnings: Vec<String>,
}

/// What a run is judged by.
pub struct Criteria {
    pub targets: Targets,
    pub latency_correction: bool,
    pub baseline: Option<PathBuf>,
    /// Percent.
    pub tolerance: f64,
}

pub fn read(arguments: &[String], environment: &Environment) -> Result<Invocation> {
    let Some((command, mut options)) = args::parse(arguments)? else {
        return Ok(Invocation::Print(help::text()));
    };
    if options.version.is_on()? {
        return Ok(Invocation::Print(format!("lobster {}\n", env!("CARGO_PKG_VERSION"))));
    }
    let saved_runs = take_operands(command, &mut options)?;
    let mut config = match options.config.text() {
        Some(path) => Config::read(Input::open(Path::new(path))?, environment)?,
        None => Config::default(),
    };
    config.underlay(&mut options, command);
    if command == Command::Demo {
        add_demo_defaults(&mut options);
    }
    let mut settings = validate(command, &options, config, environment)?;
    settings.saved_runs = saved_runs;
    settings.record = Record::new(&mut options, &settings);
    Ok(Invocation::Execute(Box::new(settings)))
}

fn validate(
    command: Command,
    options: &Options,
    config: Config,
    environment: &Environment,
) -> Result<Settings> {
    let mut url = options.url.one(values::url)?;
    if url.is_none() && options.from.is_empty() && matches!(command, Command::Run | Command::Capacity) {
        refuse!(
            "name the site to test, as in `lobster localhost:3000`; or try `lobster demo` or `lobster --help`"
        );
    }
    let (mut secrets, mut warnings) = (Secrets::default(), Vec::new());
    let mut network = Network::read(options, environment, &mut secrets)?;
    let mut credentials = Credentials::default();
    if !command.is_offline() {
        let offered = Offered::gather(options, config.secrets, environment, url.as_mut())?;
        credentials = offered.choose(options, &mut secrets, &mut warnings)?;
    }
    let sent = credentials.headers.iter().map(|header| &header.value).chain(&credentials.cookies);
    sent.for_each(|value| hide(value, &mut secrets));
    for header in std::mem::take(&mut credentials.headers) {
        headers::replace(&mut network.headers, vec![header]);
    }
    if !network.tls.verify {
        warnings.push("--insecure-skip-verify is on: any certificate is accepted, an impostor's too".into());
    }
    if options.compare.text().is_some() {
        warnings
            .push("--compare has no effect; to compare with an earlier run, use --baseline RUN.json".into());
    }
    Ok(Settings {
        command,
        url,
        saved_runs: Vec::new(),
        discovery: Discovery::read(options)?,
        network,
        credentials,
        load: Load::read(options)?,
        search: Search::read(options, command)?,
        criteria: Criteria::read(options)?,
        output: Output::read(options)?,
        secrets,
        record: Record::default(),
        warnings,
    })
}

impl Criteria {
    fn read(options: &Options) -> Result<Criteria> {
        let percent = |text: &str| values::number(text.trim().trim_end_matches('%'), 0.0..=10_000.0);
        let path =
            |text: &str| if text.is_empty() { values::wanted(text, "a file name") } else { Ok(text.into()) };
        Ok(Criteria {
            targets: Targets::read(&options.target)?,
            latency_correction: options.latency_correction.is_on()?,
            baseline: options.baseline.one(path)?,
            tolerance: options.tolerance.one(percent)?.unwrap_or(20.0),
        })
    }
}

/// Moves a URL operand to `--url`, and returns the operands that are saved runs.
fn take_operands(command: Command, options: &mut Options) -> Result<Vec<PathBuf>> {
    let operands = std::mem::take(&mut options.operands);
    match (command, &operands[..]) {
        (Command::Run | Command::Capacity | Command::Demo, []) => {}
        (Command::Run | Command::Capacity, [_]) if !options.url.is_empty() => {
            refuse!("the URL is given twice, once with --url; give it once");
        }
        (Command::Run | Command::Capacity, [url]) => options.url.push(flag("the URL", url)),
        (Command::Compare, [_, _]) | (Command::Report, [_]) | (Command::Merge, [_, ..]) => {
            return Ok(operands.into_iter().map(PathBuf::from).collect());
        }
        (Command::Run, [first, ..]) if first.chars().all(char::is_alphabetic) => {
            let near = nearest(first, Command::ALL.map(Command::name)).unwrap_or_default();
            refuse!("unknown command {first}; did you mean `lobster {near}`?");
        }
        (Command::Run | Command::Capacity, _) => {
            refuse!("give one URL; for several, list them in a file and use --from")
        }
        (Command::Demo, _) => refuse!("the demo brings its own site; to test yours, run `lobster URL`"),
        (Command::Compare, _) => refuse!("compare takes two saved runs: lobster compare OLD.json NEW.json"),
        (Command::Merge, _) => refuse!("merge takes every shard's report: lobster merge A.json B.json ..."),
        (Command::Report, _) => {
            refuse!("report takes one saved run: lobster report RUN.json --output run.html")
        }
    }
    Ok(Vec::new())
}

fn add_demo_defaults(options: &mut Options) {
    let shaped = !options.stages.is_empty();
    let counted = !options.requests.is_empty();
    for (slot, text, wanted) in [
        (&mut options.rate, "40", !shaped),
        (&mut options.duration, "10s", !shaped && !counted),
        (&mut options.output, "lobster-demo.json", true),
    ] {
        if wanted && slot.is_empty() {
            slot.push(flag("the demo", text));
        }
    }
}

fn flag(place: &str, text: &str) -> Given {
    Given { text: text.into(), place: place.into(), layer: Layer::Flag }
}

/// Marks the value of a credential header as secret, and its parts: `Bearer X`, `a=X; b=Y`.
fn hide(value: &str, secrets: &mut Secrets) {
    secrets.add(value);
    let parts = value.split(';').filter_map(|part| part.trim().split_once([' ', '=']));
    parts.for_each(|(_, part)| secrets.add_if_token(part));
}

#[cfg(test)]
impl Settings {
    pub fn of(line: &str) -> Settings {
        match read(&line.split(' ').map(String::from).collect::<Vec<_>>(), &Environment::new()).unwrap() {
            Invocation::Execute(settings) => *settings,
            Invocation::Print(_) => panic!("{line} runs nothing"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_reference_names_every_flag_config_key_and_target() {
        let reference = include_str!("../../docs/options.md");
        let flags = options::SPECS.iter().map(options::Spec::flag);
        let keys = config::ALIASES.map(|alias| alias.0).into_iter().chain(config::SECTIONS);
        let keys = keys.chain(Metric::ALL.map(Metric::name)).map(String::from);
        for name in flags.chain(keys).chain(config::AUTH_KEYS.map(|key| format!("auth.{key}"))) {
            let is_listed = ["`", " "].iter().any(|end| reference.contains(&format!("`{name}{end}")));
            assert!(is_listed, "docs/options.md lacks {name}");
        }
    }
}
