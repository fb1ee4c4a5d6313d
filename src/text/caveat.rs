//! A caveat says that a pass covers less than it seems. It stands with the verdict in every format.

use std::net::SocketAddr;

use crate::text::notation::{count, counted, share};
use crate::text::warning::messages;

messages! {
    /// All the caveats, in the order of the stages that give them.
    Caveat {
        OnlyShell => ("only a JavaScript shell was loaded, and none of the calls that its scripts make; add them with --from"),
        OnlySignIn => ("the sign-in page was loaded, and nothing behind it; give credentials, as with --login-url"),
        ClosedPages { pages: usize, first: String } =>
            ("{} closed to this user went untested, such as {first}; check the credentials, or leave them out with \
              --exclude", counted(*pages, "page")),
        OnlyStart => ("robots.txt disallows all but the start page; if the site is yours to test, add --ignore-robots"),
        MostlyDisallowed { disallowed: u64, found: u64 } => (
            "robots.txt disallows {} of the {} that were found; if the site is yours to test, add --ignore-robots",
            count(*disallowed), counted(*found, "URL")),
        CrawlCutShort { urls: u64 } => ("the crawl ran out of time with {} unopened; raise --crawl-timeout", counted(*urls, "URL")),
        UntestedReads { untested: usize, operations: usize, first: String, reason: String } =>
            ("{untested} of the API's {} went untested, such as {first}: {reason}", counted(*operations, "read operation")),
        UntestedWrites { untested: usize, first: String, reason: String } =>
            ("{} went untested, such as {first}: {reason}", counted(*untested, "write")),

        NotSent { missed: u64, due: u64 } => (
            "{} of the load was never sent ({} of {} missed); the warnings say why",
            share(*missed as f64 / *due as f64), count(*missed), counted(*due, "request")),
        Redirects { redirects: u64, requests: u64 } => (
            "{} of {} got a redirect, which is not followed; give --from the URLs that they lead to",
            count(*redirects), counted(*requests, "request")),
        UnreachedRoutes { routes: usize, first: String } =>
            ("the load never reached {}, such as {first}; raise --duration or --rate", counted(*routes, "route")),

        NoWholePass { flow: String } =>
            ("no pass of the flow {flow} came to its end; if no step failed, raise --duration or --rate"),
        FewSamples { subjects: String } =>
            ("too few samples to rule out a regression for {subjects}; raise --duration or --rate in both runs"),
        Vanished { routes: String } => ("the baseline has routes that were no longer found, and so not compared: {routes}"),
        NewlyBroken { urls: usize, route: String } =>
            ("the baseline loaded {} of {route} that now answer with an error status", counted(*urls, "URL")),
        BusyMachine { subjects: String } => (
            "latency rose for {subjects}, and the server's wait for a core may explain it; `lobster versus` can tell \
             on a busy machine"),
        AllSlower { percent: f64 } => (
            "everything is about {percent:.0}% slower, and it cannot be told whether the build or the machine is; \
             `lobster versus --start-old --start-new` can"),
        BuildEnded { side: &'static str, cause: String } => ("the {side} build ended during the comparison: {cause}"),
        NoRestart { side: &'static str, cause: String } => ("the {side} build could not be started again: {cause}"),
        FailedAlone { side: &'static str, requests: u64, example: String } =>
            ("the {side} build alone failed {}, such as {example}", counted(*requests, "request")),
        Unconfirmed { routes: String } =>
            ("{routes} looked slower, and the run ended before fresh samples could decide; raise --duration"),
        Undecided { routes: String } => ("the run ended before {routes} could be decided; raise --duration"),
        NearTolerance { routes: String } => ("the change of {routes} is too near the tolerance to tell its side"),
        SlowSpell { routes: String } => (
            "{routes} looked slower, but so did routes that had been cleared, so the whole new build slowed \
             down as it ran"),
        SharedMove { percent: f64, routes: String } => (
            "all routes moved by about {percent:+.0}%, as one process may for no reason, and {routes} no more \
             than that; with --base, or --start-old and --start-new, several starts can tell"),
        NoneReached { functions: String } =>
            ("no request reached the changed code, {functions}, so this says nothing of it; add a request that runs it with --from"),
        FewPairs { routes: String } =>
            ("the run ended before {routes} got enough pairs to show a stall now and then; raise --duration"),
        NoBursts { routes: String } =>
            ("the run ended before {routes} got several requests at once; raise --duration"),
        NeverWorked { routes: String } => ("{routes} never worked on both builds, and so could not be compared"),
        FirstAnswer { routes: String } =>
            ("the first answer of {routes} is far slower at every start, and only later ones were judged"),
        Gone { routes: String } => ("the new build answers 404 for {routes}, and no longer links it"),
        AnswerChanged { routes: String } =>
            ("the new build answers {routes} with less than the old one did, so the two do not do the same work"),
        FullScan { routes: String } =>
            ("the new build reads a whole table for {routes}, which gets slower as that grows; add an index on the columns named"),
        NewUnasked { routes: String } => ("only the new build has {routes}, which gave no good answer in the time for it, and so went unchecked"),
        SameCode { reference: String } => (
            "the working tree has no change against {reference}, so the same code was compared with itself; give --base \
             an earlier commit, such as HEAD~1, or `git add` the new files"),
        SameAddress { origin: String } =>
            ("both builds were asked on one port, at {origin}, so one was compared with itself; give each its own URL"),
        SharedInstall { place: String } => (
            "both builds run from {place}, which the new one's --setup wrote last; have --setup install into the tree \
             that it runs in"),
        TreeUnread => (
            "the old build read no file of its tree and was started just as the new one was, so both may run from one \
             installed place; run the app from the tree, or put $LOBSTER_BUILD in the name of that place"),
        SharedPackages { file: String } => (
            "{file} changed, but both builds ran on the same packages; have --setup install them into each tree, and \
             --start use those"),
        SharedSchema { file: String } => (
            "{file} changed, but the builds share a database, so both had the same schema; add --isolate with \
             --database, and migrate in --setup"),
        NotMigrated { file: String } => (
            "{file} changed, but both builds started on the same data; migrate in --setup, with --isolate, from a \
             database that does not have this migration yet"),
        OtherDatabase { name: String } =>
            ("both builds also used the database {name}, which --isolate did not copy; give each its own, named by $LOBSTER_BUILD"),
        SharedRedis { address: SocketAddr } => (
            "the builds share the Redis at {address}, so one may fill the cache for the other; add --isolate, and have \
             the app take a redis:// URL from a variable"),
        SharedMemcached { address: SocketAddr } => (
            "the builds share the Memcached at {address}, so one may fill the cache for the other; give each its own \
             in --start"),
        SharedFile { file: String } =>
            ("the old build uses {file} of the working tree, so it may run new code; use relative paths in --start"),
        NoQueries => (
            "no query came through the database relay; have the app take its address from DATABASE_URL, or from \
             DB_HOST and DB_PORT, without requiring TLS; an app on SQLite needs no --database"),
        CapacityUnknown => ("the newer search ended before it met the site's own limit, so capacity was not compared"),
    }
}
