//! Every option is listed once, here. The flags, the config keys and `--help` all come from this table.

use argh::FromArgs;

use super::raw::{Layer, RawValue};

/// The first word of the command line.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Command {
    Run,
    Demo,
    Capacity,
    Versus,
    Compare,
    Merge,
    Report,
}

impl Command {
    /// Lists the commands in the order of the help.
    pub const ALL: [Command; 7] = [Run, Demo, Capacity, Versus, Compare, Merge, Report];

    /// Returns the word that the user types.
    pub fn name(self) -> &'static str {
        match self {
            Run => "run",
            Demo => "demo",
            Capacity => "capacity",
            Versus => "versus",
            Compare => "compare",
            Merge => "merge",
            Report => "report",
        }
    }

    /// Reports whether the command works on saved runs and sends nothing.
    pub fn is_offline(self) -> bool {
        !SENDING.contains(&self)
    }
}

use Command::{Capacity, Compare, Demo, Merge, Report, Run, Versus};

const ANY: &[Command] = &Command::ALL;
const SENDING: &[Command] = &[Run, Demo, Capacity, Versus];

const TIMED: &[Command] = &[Run, Demo, Versus];
const OWN_SERVER: &[Command] = &[Run, Capacity, Versus];
const PAIRED: &[Command] = &[Versus];
const DEMO: &[Command] = &[Demo];
const OWN_SITE: &[Command] = &[Run, Capacity];
const ONE_RUN: &[Command] = &[Run, Demo];
const JUDGING: &[Command] = &[Run, Demo, Capacity, Merge];
const BASELINE: &[Command] = &[Run, Demo, Merge];
const COMPARING: &[Command] = &[Run, Demo, Merge, Compare, Versus];
const SEARCH: &[Command] = &[Capacity];

/// Whether it takes a value, and how many.
#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Switch,
    Number,
    Text,
    /// Repeatable; flags replace the config file's values.
    List,
    /// Repeatable; flags add to the config file's values.
    Set,
}

/// One row of the table that parsing, help and completions share.
pub struct Flag {
    /// The config key: the flag in snake case.
    pub key: &'static str,
    pub kind: Kind,
    pub commands: &'static [Command],
    pub topic: &'static str,
    pub placeholder: &'static str,
    pub help: &'static str,
    /// The value that holds when none is given, as the user would write it.
    pub default: Option<&'static str>,
}

impl Flag {
    /// Finds a flag by its key in the config file.
    pub fn find(key: &str) -> Option<&'static Flag> {
        FLAGS.iter().find(|flag| flag.key == key)
    }

    /// Returns the flag as it is typed on the command line.
    pub fn name(&self) -> String {
        format!("--{}", self.key.replace('_', "-"))
    }

    /// Returns the value that holds for `command` when none is given.
    pub fn default_for(&self, command: Command) -> Option<&'static str> {
        let own = COMMAND_DEFAULTS
            .iter()
            .find(|own| own.0 == command && own.1 == self.key);
        own.map(|own| own.2).or(self.default)
    }

    /// Returns its one-letter forms.
    pub fn letters(&self) -> impl Iterator<Item = char> {
        LETTERS
            .iter()
            .filter(|short| short.1 == self.key)
            .map(|short| short.0)
    }

    /// Reports whether the flag may be given more than once.
    pub fn is_repeatable(&self) -> bool {
        matches!(self.kind, Kind::List | Kind::Set)
    }
}

/// The one-letter flags that people know from wrk, hey, oha and curl.
pub const LETTERS: [(char, &str); 12] = [
    ('c', "concurrency"),
    ('n', "requests"),
    ('d', "duration"),
    ('z', "duration"),
    ('r', "rate"),
    ('o', "output"),
    ('X', "method"),
    ('m', "method"),
    ('H', "header"),
    ('k', "insecure_skip_verify"),
    ('v', "verbose"),
    ('V', "version"),
];

/// Commands that have defaults of their own.
const COMMAND_DEFAULTS: &[(Command, &str, &str)] = &[
    (Demo, "rate", "40"),
    (Demo, "duration", "10s"),
    (Demo, "output", "lobster-demo.json"),
    (Versus, "tolerance", "10"),
    (Versus, "rate", "0"),
    (Versus, "concurrency", "4"),
];

impl Options {
    /// Fills each empty slot with its default.
    pub fn add_defaults(&mut self, command: Command) {
        for (flag, slot) in self.slots().filter(|(_, slot)| slot.is_empty()) {
            if let Some(text) = flag.default_for(command) {
                slot.push(RawValue::new(text, &flag.name(), Layer::Default));
            }
        }
    }
}

macro_rules! options {
    ($($topic:tt { $($key:ident: $kind:ident $commands:ident $placeholder:tt $help:tt $(= $default:tt)?;)* })*) => {
        /// The options as given, before validation.
        #[derive(FromArgs, Default)]
        pub struct Options {
            #[argh(positional)]
            pub operands: Vec<String>,
            $($(
                #[argh(option, description = "see the table")]
                pub $key: Vec<RawValue>,
            )*)*
        }

        /// Lists every flag in the order of the help.
        pub const FLAGS: &[Flag] = &[$($(Flag {
            key: stringify!($key),
            kind: Kind::$kind,
            commands: $commands,
            topic: $topic,
            placeholder: $placeholder,
            help: $help,
            default: { let default: &[&str] = &[$($default)?]; default.first().copied() },
        },)*)*];

        impl Options {
            /// Pairs each flag with the place that holds its values.
            pub fn slots(&mut self) -> impl Iterator<Item = (&'static Flag, &mut Vec<RawValue>)> {
                FLAGS.iter().zip([$($(&mut self.$key,)*)*])
            }
        }
    };
}

options! {
    "Load" {
        url: Text OWN_SITE "URL" "the site to test; the same as the positional URL";
        duration: Text TIMED "TIME" "how long to send: 500ms, 30s, 1m30s, 1.5h" = "2m";
        requests: Number ONE_RUN "N" "end the load after N requests";
        rate: Number SENDING "N" "requests a second over all workers; 0 is unlimited" = "5";
        concurrency: Number SENDING "N" "workers [the rate, within 5..256]; bursts of versus [4]";
        timeout: Text SENDING "TIME" "limit on one request, body included" = "30s";
        warmup: Text SENDING "TIME" "load sent first and left out of every figure";
        stages: Text ONE_RUN "TIME:RATE,..." "ramp from 0 to each rate in turn, as in 30s:10,1m:200";
        mix: Text SENDING "balanced|urls" "share a crawl's load by routes and URLs, or by URLs" = "balanced";
        respect_429: Switch SENDING "" "pause when the site answers 429" = "true";
        no_keepalive: Switch SENDING "" "open a connection for each request";
        no_compression: Switch SENDING "" "do not ask for gzip";
    }
    "Discovery" {
        dry_run: Switch ONE_RUN "" "print the URLs that would be loaded, and stop";
        max_depth: Number SENDING "N" "clicks from the start URL; 0 is that URL alone" = "3";
        follow_links: Switch SENDING "" "read links and sitemaps" = "true";
        max_urls: Number SENDING "N" "most URLs in the plan" = "10000";
        include: List SENDING "REGEX" "request only URLs whose path and query match";
        exclude: Set SENDING "REGEX" "never request URLs whose path and query match";
        assets: Switch SENDING "" "also load same-origin styles, scripts and images";
        ignore_robots: Switch SENDING "" "do not obey robots.txt";
        no_sitemap: Switch SENDING "" "do not read sitemaps";
        no_guesses: Switch SENDING "" "do not try forms, or paths in inline scripts and attributes";
        follow_action_links: Switch SENDING "" "also request sign-out, delete and similar links";
        all_side_pages: Switch SENDING "" "keep every noindex, nofollow, sorted and filtered page";
        all_pages: Switch SENDING "" "keep opening the URLs of a route that is known well";
        crawl_concurrency: Number SENDING "N" "crawler threads" = "8";
        crawl_rate: Number SENDING "N" "crawler requests a second [unlimited]";
        crawl_timeout: Text SENDING "TIME" "limit on the whole crawl" = "2m";
    }
    "Requests without a crawl" {
        from: List SENDING "FILE" ".http, Postman, URL list, OpenAPI, HAR, log; - is stdin";
        method: Text SENDING "METHOD" "send this method to the one URL given";
        body: Text SENDING "TEXT|@FILE" "the body for --method";
        data: Text SENDING "FILE" "CSV or JSON rows whose columns fill each {{name}}";
        env: Text SENDING "NAME|FILE" "the environment of a .http file or a Postman collection";
        var: Set SENDING "NAME=VALUE" "set a {{variable}}, over every file";
        data_once: Switch ONE_RUN "" "end the load when every row is used";
    }
    "Verdict" {
        target: Set JUDGING "[ROUTE:]NAME=N" "a target to meet, as in p95_response_time_ms=250";
        expect: Set SENDING "[ROUTE:]REGEX" "a body must match";
        reject: Set SENDING "[ROUTE:]REGEX" "a body must not match";
        no_content_checks: Switch SENDING "" "do not look for errors in bodies that come with a 200";
        strict: Switch ANY "" "make a pass with a caveat exit 3";
        latency_correction: Switch JUDGING "" "judge latency from when each request was due";
        baseline: Text BASELINE "RUN.json" "fail on a regression against a saved run";
        tolerance: Number COMPARING "PCT" "how much worse may pass; 10 for versus" = "20";
        accept: Set PAIRED "ROUTE" "let this route be slower; it is still shown";
    }
    "The server" {
        start: Text OWN_SERVER "CMD" "start the app with PORT set, and stop it afterwards";
        base: Text PAIRED "REF" "compare the working tree with this git ref; needs --start";
        setup: Text PAIRED "CMD" "run once in each tree before --start, as 'npm ci'";
        database: Text OWN_SERVER "URL|VARIABLE" "count each route's queries, through a relay";
        isolate: Switch OWN_SERVER "" "give each build its own copy of the database, Redis and tree";
        writes: Switch PAIRED "" "also compare POST, PUT and PATCH, the sign-in and edit forms; needs --isolate";
        no_trace: Switch PAIRED "" "do not start the builds with a probe that counts their calls";
        wait: Text OWN_SERVER "TIME" "wait this long for the app to answer [60s if Lobster starts it]";
        pid: Set OWN_SERVER "N" "also measure this process, such as a database";
        start_old: Text PAIRED "CMD" "start the old build, in place of its URL";
        start_new: Text PAIRED "CMD" "start the new build, in place of its URL";
        serve: Text DEMO "old|new" "only serve one build of the sample shop, on PORT";
    }
    "Headers and sign-in" {
        header: Set SENDING "'NAME: VALUE'" "add or replace a request header";
        user_agent: Text SENDING "TEXT" "User-Agent, and the name sought in robots.txt";
        auth_type: Text SENDING "TYPE" "basic, bearer, cookie or header [inferred]";
        auth_username: Text SENDING "NAME" "user name for basic auth, --login-url or a token";
        auth_password_stdin: Switch SENDING "" "read the password from stdin, not LOBSTER_AUTH_PASSWORD";
        auth_token_stdin: Switch SENDING "" "read the bearer token from stdin, not LOBSTER_AUTH_TOKEN";
        token_url: Text SENDING "URL" "get a token here, with the user's or the client's credentials";
        token_command: Text SENDING "CMD" "get a token from what this command prints";
        token_param: Set SENDING "NAME=VALUE" "add a field such as scope or audience to the token request";
        client_id: Text SENDING "ID" "OAuth 2 client; its secret is LOBSTER_CLIENT_SECRET";
        auth_scheme: Text SENDING "WORD" "the word before a token [Bearer, or as the API describes]";
        auth_header: Set SENDING "'NAME: VALUE'" "a header that holds a credential";
        cookie_file: Text SENDING "FILE" "cookies in the Netscape format";
        login_url: Text SENDING "URL" "sign in through the HTML form on this page";
        login_username_field: Text SENDING "NAME" "the form's user name field [guessed]";
        login_password_field: Text SENDING "NAME" "the form's password field [guessed]";
    }
    "Network" {
        ca_cert: List SENDING "FILE" "also trust the certificates in this PEM file";
        client_cert: Text SENDING "FILE" "client certificate, PEM";
        client_key: Text SENDING "FILE" "its private key [in the certificate's file]";
        insecure_skip_verify: Switch SENDING "" "accept any server certificate";
        resolve: Set SENDING "HOST:PORT:ADDR" "connect to ADDR, keeping the Host header and SNI";
        proxy: Text SENDING "URL" "HTTP proxy [http_proxy, https_proxy, no_proxy]";
        unix_socket: Text OWN_SITE "PATH" "connect through a Unix socket";
    }
    "Capacity" {
        step_duration: Text SEARCH "TIME" "length of each step" = "10s";
        max_rate: Number SEARCH "N" "highest rate to try; the search starts at --rate" = "10000";
    }
    "Several machines" {
        shard: Text ONE_RUN "I/N" "send share I of N of the load";
        start_at: Text ONE_RUN "TIME" "begin the load at an RFC 3339 time";
    }
    "Output" {
        output: List ANY "FILE" "write .json, .html, .xml (JUnit) or .md; - is JSON on stdout";
        config: Text ANY "FILE" "read options from a JSON file";
        verbose: Switch ANY "" "log every crawl request; versus keeps its samples";
        no_progress: Switch ANY "" "no progress bar or lines";
        quiet: Switch ANY "" "print only errors, missed targets and the verdict";
        completions: Text ANY "bash|zsh|fish" "print the completion script for a shell";
        version: Switch ANY "" "print the version";
    }
    "For scripts written for the Go tool" {
        queue_size: Number SENDING "N" "the same as --max-urls";
        allow_private_ips: Switch ANY "" "no effect: local targets need no permit";
        compare: Text ANY "NAME" "no effect: see --baseline";
    }
}
