//! Turns the user's words into one validated, typed `Settings`.

mod app_environment;
mod content;
mod cookie_file;
mod credentials;
mod database;
mod discovery;
mod headers;
mod load;
mod network;
mod output;
mod proxy;
pub mod record;
mod redis;
mod server;
mod service_url;
mod targets;
mod token;
mod userinfo;

use std::path::PathBuf;

pub use self::content::{BodyRule, ContentChecks};
pub use self::cookie_file::SavedCookie;
use self::credentials::Offered;
pub use self::credentials::{Credentials, Login};
pub use self::database::{Database, Destination, Protocol};
pub use self::discovery::{Discovery, MAX_BODY, Mix, Source, has_gaps};
pub use self::headers::Header;
#[cfg(test)]
pub use self::load::Stage;
pub use self::load::{Load, MAX_WORKERS, Pace, Search, Shard};
pub use self::network::{Network, Pin, Tls};
pub use self::output::{Format, Output, Verbosity};
pub use self::proxy::{Proxy, is_localhost, is_loopback};
pub use self::record::Record;
pub use self::redis::Redis;
pub use self::server::{Build, DemoBuild, Launch, Server};
pub use self::service_url::ServiceUrl;
pub use self::targets::{Metric, Targets};
pub use self::token::{Account, BEARER, OAuthClient, TokenSource, Tokens, authorization};
pub use self::userinfo::basic;
use crate::cli::flags::Options;
use crate::cli::raw::Slot;
use crate::cli::{Command, Words, values};
use crate::text::error::Result;
use crate::text::warning::Warning;

/// All that the user asked for, validated and typed.
pub struct Settings {
    pub command: Command,
    pub server: Server,
    /// The operands of compare, merge and report.
    pub saved_runs: Vec<PathBuf>,
    pub site: SiteSettings,
    pub load: Load,
    pub search: Search,
    pub criteria: Criteria,
    pub output: Output,
    pub record: Record,
    pub warnings: Vec<Warning>,
}

/// How the site is reached and explored, and what its answers must hold.
pub struct SiteSettings {
    pub discovery: Discovery,
    pub network: Network,
    pub credentials: Credentials,
    pub content: ContentChecks,
}

/// What a run is judged by.
pub struct Criteria {
    pub targets: Targets,
    pub latency_correction: bool,
    pub strict: bool,
    pub baseline: Option<PathBuf>,
    /// Percent.
    pub tolerance: f64,
    /// The routes that `versus` lets be slower.
    pub accepted: Vec<String>,
}

impl Settings {
    /// Lists the routes that the user's targets and checks name.
    pub fn named_routes(&self) -> Vec<&str> {
        let of_rules = self
            .site
            .content
            .rules
            .iter()
            .filter_map(|rule| rule.route.as_deref());
        self.criteria
            .targets
            .routes
            .keys()
            .map(String::as_str)
            .chain(of_rules)
            .chain(self.criteria.accepted.iter().map(String::as_str))
            .collect()
    }

    /// Validates the words, and reads the small files and secrets that they name.
    pub fn new(words: Words) -> Result<Settings> {
        let Words {
            command,
            mut options,
            operands,
            file_secrets,
            environment,
        } = words;
        let mut server = Server::read(&options, command, &operands, &environment)?;
        let mut warnings = Vec::new();
        let mut network = Network::read(&options, &environment)?;
        let mut credentials = Credentials::default();
        if !command.is_offline() {
            let offered = Offered::gather(
                &options,
                file_secrets,
                &environment,
                [&mut server.old.url, &mut server.build.url],
            )?;
            credentials = offered.choose(&options, &mut warnings)?;
        }
        if !network.tls.verify {
            warnings.push(Warning::Insecure);
        }
        if options.compare.text().is_some() {
            warnings.push(Warning::CompareFlag);
        }
        let mut settings = Settings {
            command,
            server,
            saved_runs: operands.into_iter().map(PathBuf::from).collect(),
            site: SiteSettings {
                discovery: Discovery::read(
                    &options,
                    credentials.are_given(&network),
                    &mut network,
                )?,
                content: ContentChecks::read(&options)?,
                network,
                credentials,
            },
            load: Load::read(&options)?,
            search: Search::read(&options, command)?,
            criteria: Criteria::read(&options)?,
            output: Output::read(&options)?,
            record: Record::default(),
            warnings,
        };
        if command == Command::Versus {
            settings.site.discovery.patience = Some(settings.load.crawl_patience());
        }
        settings.record = Record::new(
            &mut options,
            command,
            &settings.load,
            settings.site.network.timeout,
            &settings.criteria.targets,
        );
        Ok(settings)
    }
}

impl Criteria {
    fn read(options: &Options) -> Result<Criteria> {
        let percent =
            |text: &str| values::number(text.trim().trim_end_matches('%'), 0.0..=10_000.0);
        let path = |text: &str| {
            if text.is_empty() {
                values::wanted(text, "a file name")
            } else {
                Ok(text.into())
            }
        };
        Ok(Criteria {
            targets: Targets::read(&options.target)?,
            latency_correction: options.latency_correction.is_on()?,
            strict: options.strict.is_on()?,
            baseline: options.baseline.one(path)?,
            tolerance: options.tolerance.value(percent)?,
            accepted: options.accept.each(|route| Ok(route.trim().into()))?,
        })
    }
}

#[cfg(test)]
impl Settings {
    /// Reads a command line for a test.
    pub fn of(line: &str) -> Settings {
        use crate::cli::{self, Invocation};
        match cli::read(
            &line.split(' ').map(String::from).collect::<Vec<_>>(),
            Default::default(),
        )
        .unwrap()
        {
            Invocation::Execute(words) => Settings::new(*words).unwrap(),
            Invocation::Print(_) => panic!("{line} runs nothing"),
        }
    }
}
