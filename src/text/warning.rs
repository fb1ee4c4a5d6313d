//! A warning tells of something that the user may want to change, and names the flag that changes it.

use crate::text::notation::{count, counted, figure, share};

/// Declares an enum whose variants each stand beside their message.
macro_rules! messages {
    ($(#[$doc:meta])* $name:ident { $($variant:ident $({ $($field:ident: $type:ty),* })? => ($($format:tt)*),)* }) => {
        $(#[$doc])*
        #[derive(Clone, Debug, PartialEq)]
        pub enum $name {
            $($variant $({ $($field: $type),* })?,)*
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
                match self {
                    $($name::$variant $({ $($field),* })? => write!(f, $($format)*),)*
                }
            }
        }
    };
}
pub(crate) use messages;

/// The advice that ends every message about pages that need credentials.
pub const SIGN_IN: &str = "give credentials with --login-url, --cookie-file, LOBSTER_AUTH_TOKEN, or --auth-username \
                           and LOBSTER_AUTH_PASSWORD";

messages! {
    /// All the warnings, in the order of the stages that give them.
    Warning {
        Insecure => ("--insecure-skip-verify is on: any certificate is accepted, an impostor's too"),
        CompareFlag => ("--compare has no effect; to compare with an earlier run, use --baseline RUN.json"),
        LaggingBase { branch: String, upstream: String } =>
            ("{branch} is behind {upstream}, so the base was taken from {upstream}; to use {branch} itself, give --base heads/{branch}"),
        NoPlans { cause: String } => ("the database's plans were not checked for full scans, because {cause}"),
        Unplanned { statements: usize, first: String } =>
            ("{} of the new build could not be planned, and so not checked for full scans, such as {first}", counted(*statements, "statement")),
        NoProbe => ("no function was traced, because only Python, Node and Ruby have a probe; --no-trace leaves this out"),
        ProbeNotLoaded { variables: String } =>
            ("no function was traced, because the probe did not load; have the start command keep what is in {variables}, or give --no-trace"),
        NotTraced { cause: String } => ("tracing was given up, and the verdict stands on the other evidence; {cause}"),
        FailedWithProbe { routes: String } => ("{routes} failed with the probe, and so went untraced"),
        NoTimeToTrace { what: String } => ("there was no time to trace {what}, which may reach more of the changed code; raise --duration"),
        NoTimeToExplain { routes: String } => ("there was no time to seek the function behind {routes}; raise --duration"),
        CopyLeft { name: String, cause: String } =>
            ("the copy {name} could not be dropped ({cause}); once nothing uses it, run `DROP DATABASE {name}`"),
        UnusedPassword { place: String } => ("{place} is set but not used, because there is no --auth-username"),
        Proxy { address: String, named_by: String } =>
            ("requests go through the proxy {address} (from {named_by}), so its time is part of every figure"),
        NoCookie { host: String } =>
            ("--cookie-file has no unexpired cookie for {host}; export it again while signed in"),
        UnmeetableRate { target: f64, rate: f64 } => (
            "the requests_per_second target of {} cannot be met at a rate of {}; raise --rate or lower the target",
            figure(*target), figure(*rate)),

        OnlyStart => ("robots.txt disallows every link of the start page; if the site is yours to test, add --ignore-robots"),
        SignedInAgain => ("the session ended during the crawl, and Lobster signed in again; if a link ends it, add --exclude"),
        WritingUrl { url: String, table: String } => (
            "{url} wrote to the table {table}, which the plain pages leave alone, so it and the URLs like it are left out; \
             --exclude spares it that request too, and --follow-action-links loads it"),
        FailedGuess { first: String, urls: usize } => (
            "{} that no link leads to failed, and so went untested, such as {first}; if it should work, list it with --from",
            counted(*urls, "guessed URL")),
        LargeRobots { url: String } => ("{url} is over the limit of 500 KiB; the rest of it is not read"),
        CrawlDelay { seconds: String, rate: String } => (
            "robots.txt asks for a Crawl-delay of {seconds} s, which is not applied; to keep to it add \
             --crawl-rate {rate}"),
        SignInWall { url: String } =>
            ("the start URL leads to a sign-in form at {url}, so only public pages are tested; {SIGN_IN}"),
        Sitemap { url: String, cause: String } =>
            ("the sitemap {url} was not read to its end: {cause}; --no-sitemap leaves sitemaps alone"),
        UnusableDescription { url: String, cause: String } =>
            ("{url} cannot be read as the API's description: {cause}; list the URLs with --from"),
        UnreadFiles { files: usize, first: String } => (
            "{} that the API's description refers to could not be read, so the operations that need them go untested: \
             {first}; bundle the description into one file", counted(*files, "file")),
        PathUnused { path: String } =>
            ("the API does not answer below {path}, so that path is not used and the description's own are"),
        NoIntrospection { path: String } =>
            ("the GraphQL endpoint {path} refuses introspection; give --from a HAR or .http file with its queries"),
        ManyCalls { found: usize, limit: usize } =>
            ("the scripts name {found} paths, and only {limit} were tried; give --from a HAR file to choose them"),
        DevelopmentServer { name: &'static str } =>
            ("this is a {name} development server, so the figures are not production's; test a production build"),
        Renewal { cause: String } => ("the token could not be renewed, so requests may have failed for that: {cause}"),
        Shell { first: String, pages: usize } => (
            "{first} is an empty JavaScript shell ({} in all), and no call to an API was found in its scripts; to test the requests \
             that the app makes, give --from a HAR file, an OpenAPI document or a list", counted(*pages, "such page")),
        FalseAsset { first: String, assets: usize } => (
            "{first} is linked as a script, style or image, and answers with an HTML page ({} in all); check that \
             the file exists, since a site that has a page for every path gives no 404",
            counted(*assets, "such asset")),
        UnreadLinks { first: String, pages: usize } =>
            ("the links of {} were skipped; the first is {first}", counted(*pages, "page")),
        Cap { urls: u64, reason: &'static str, remedy: &'static str } =>
            ("{} left out as {reason}; {remedy}", counted(*urls, "URL")),
        TooManyRoutes { limit: usize, joined: usize } => (
            "there are more routes than the limit of {limit}, so the {joined} smallest are reported together as \
             (other); narrow the run with --include or --exclude to see them apart"),
        StrangeLines { file: String, lines: u64, first: u64 } => (
            "{file}: {} not understood as a request, from line {}",
            counted(*lines, "line"), count(*first)),

        LegacyEncoding { file: String } =>
            ("{file} is not UTF-8 and was read as Windows-1252; if it has other letters, save it as UTF-8"),
        NoHeader { file: String } => ("{file} has no header row, so its columns are taken for a URL and a count; add a row such as `url,count`"),
        NoCount { file: String, rows: u64 } =>
            ("{file}: the count is no number in {}, and is taken as 1 there", counted(*rows, "row")),
        CommaInUrl { place: String } =>
            ("{place}: what follows the comma is sent as part of the URL; for a count add the header row `url,count`, or quote the URL"),
        NeedsData { name: String } => ("{{{{{name}}}}} has no value, so a run would be refused; give --data a CSV file with that column"),
        NotRun { place: String, what: String } =>
            ("{place}: {what} is not run; a step can have `# @status`, `# @expect` and values from earlier answers"),
        UnreadTest { place: String, requests: usize } => (
            "{place}: a test of more than the status is not run ({} in all), so an answer that Postman fails may pass; \
             --expect and --reject check a body", counted(*requests, "such request")),
        UnreadScript { place: String, what: &'static str, requests: usize } => (
            "{place}: a script {what} ({} in all), and no script is run, so the load differs from what Postman sends",
            counted(*requests, "such request")),
        AssumedStore { place: String, name: String } => (
            "{place}: the condition under which a script sets {{{{{name}}}}} is not run, and is taken to hold; \
             --var {name}=VALUE gives it a value"),
        NotData { place: String, what: &'static str } =>
            ("{place}: this is taken for a row of {what}, and is not sent; remove it, or give the data as JSON to send every row"),
        TextAmongNumbers { place: String, column: String } => (
            "{place}: the value of {column} is no plain number, and is sent as a JSON string; save the column as \
             plain numbers, or put its gap in quotes"),
        NoSeparator { place: String } => ("{place}: this is taken as a new request; put a line of ### above it"),
        NotCurl { place: String } => ("{place}: this is no curl command, and is not run"),
        SeveralHosts { file: String, kept: String, others: String } => (
            "{file} has requests for several hosts, and only those for {kept} are used, not {others}; choose \
             another with -H 'Host: NAME', or filter the file first"),
        BehindProxy { name: String } => (
            "{name} listens on this port and seems to pass requests on, so the server's CPU and memory are not \
             shown; name the app's process with --pid"),
        UnreadConnection => ("a connection to the database could not be read, and was passed on as it is, so its queries are not counted"),
        FewDescriptors { limit: u64, workers: u64, wanted: u64 } => (
            "Lobster may open only {} file descriptors, so it runs {} workers and not {}; raise `ulimit -n` or \
             lower --concurrency", count(*limit), count(*workers), count(*wanted)),
        FewThreads { started: usize, wanted: usize } => (
            "Lobster could start only {started} of {wanted} worker threads; raise `ulimit -u` or `ulimit -v`, or \
             lower --concurrency"),
        LateStart { late: String } =>
            ("the load began {late} late for --start-at; set a later time, or skip the crawl with --from"),
        RateNotReached { rate: f64, planned: f64, missed: u64, cause: Shortfall } => (
            "the rate was not reached: {} requests a second of {}, with {} missed; {cause}",
            figure(*rate), figure(*planned), count(*missed)),
        OwnDelays { cpu_share: f64 } => (
            "Lobster itself used {} of this machine's CPU, so the latencies include its own delays; lower --rate, \
             or spread the load with --shard", share(*cpu_share)),
        LocalFailures { requests: u64 } => (
            "{} failed on Lobster's side (kind local); that is no fault of the site", counted(*requests, "request")),
        DeadAddress { address: String } =>
            ("{address} took no connection, so the name's other addresses got its load; choose them with --resolve"),
        Unreached { some: u64, urls: usize } => (
            "the load did not reach {} of {}; raise --duration or --rate to cover them all",
            count(*some), counted(*urls, "URL")),

        ShardSkew { skew: String } => (
            "the shards began up to {skew} apart, so the rate is taken over their whole span; line them up with \
             --start-at"),
        OtherSettings { differences: String } =>
            ("the baseline had different load settings, which alone can change the figures: {differences}"),
        UnknownAccepted { route: String, nearest: String } =>
            ("--accept names the route {route}, which this run does not have; the nearest is {nearest}"),
        MachineShift { percent: f64 } => (
            "every route's cost moved by about {percent:+.0}% together, which is put down to the machine or the \
             process and not held against any route"),
        InterruptedBaseline => ("the baseline is of an interrupted run"),
    }
}

messages! {
    /// A shortfall is the reason that a run did not send the rate that was planned.
    Shortfall {
        Throttled { seconds: f64 } => (
            "the site answered 429 and the load paused for {} s; lower --rate, or lift the site's rate limit",
            figure(*seconds)),
        Cpu { cpu_share: f64 } => (
            "Lobster itself used {} of this machine's CPU; lower --rate, or spread the load with --shard",
            share(*cpu_share)),
        Workers { workers: u64, needed: u64 } => (
            "{} cannot keep up at the site's latency; try --concurrency {needed}", counted(*workers, "worker")),
        SlowSite { workers: u64, needed: u64 } => (
            "the site was slow and kept {} waiting; lower --rate, or press on with --concurrency {needed}",
            counted(*workers, "worker")),
        Stall => (
            "for a while the site stalled every worker, or this machine was busy; a higher --concurrency rides \
             that out"),
    }
}

/// Returns the messages, as a report keeps them.
pub fn texts<'a, T: ToString + 'a>(messages: impl IntoIterator<Item = &'a T>) -> Vec<String> {
    messages.into_iter().map(T::to_string).collect()
}
