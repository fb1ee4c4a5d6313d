//! Writes the text of `--help`.

use super::flags::{FLAGS, Flag};

const OPENING: &str = "\
Lobster crawls a web application, load-tests every page it finds and judges the result.

Examples:
  lobster localhost:3000                                test with the defaults
  lobster localhost:3000 --dry-run                      see what would be loaded
  lobster localhost:3000 --rate 50 --duration 30s --output run.json
  lobster --start 'npm start' --duration 30s --target p95_response_time_ms=250
  lobster versus --base main --start 'npm start' --database DATABASE_URL
  lobster localhost:3000 --from checkout.http --data users.csv

Commands:
  lobster [run] URL [options]         crawl, load, judge and report
  lobster demo [options]              the same against a built-in sample shop
  lobster capacity URL [options]      find the highest rate at which the targets hold
  lobster versus OLD NEW [options]    run two builds side by side and name what got slower
  lobster versus --base REF --start CMD   the same, for the working tree against a git ref
  lobster compare OLD.json NEW.json   judge one saved run against another
  lobster merge A.json B.json ...     join the shards of one run and judge the whole
  lobster report RUN.json             write a saved run in other formats
  lobster --help                      print this text
";

const COMMON: [&str; 10] = [
    "rate",
    "duration",
    "dry_run",
    "target",
    "start",
    "output",
    "from",
    "exclude",
    "login_url",
    "header",
];

const CLOSING: &str = "
Targets, with their defaults. Naming any replaces the defaults, except success_rate:
  requests_per_second [95% of the rate, at most 100]   success_rate [99]   error_rate [1]
  avg_response_time_ms [50]   p95_response_time_ms [100]   p99_response_time_ms [200]
  p50_response_time_ms   max_broken_links   min_urls   server_cpu_ms   max_memory_growth_mb
  queries_per_request

Exit codes:
  0 every target met   1 a target missed, or a regression   2 bad arguments or input
  3 could not test     128+N stopped by signal N

A flag also works with one dash or with =, and a switch takes =false.
Test only sites that you own or have permission to test.
";

/// Returns the help, with the common flags first and the others by topic.
pub fn text() -> String {
    let mut text = format!("{OPENING}\nCommon options:\n");
    text.extend(COMMON.into_iter().filter_map(Flag::find).map(line));
    for topic in FLAGS.chunk_by(|a, b| a.topic == b.topic) {
        text += &format!("\n{}:\n", topic[0].topic);
        text.extend(
            topic
                .iter()
                .filter(|flag| !COMMON.contains(&flag.key))
                .map(line),
        );
    }
    text + CLOSING
}

fn line(flag: &Flag) -> String {
    let short: String = flag
        .letters()
        .map(|letter| format!("-{letter}, "))
        .collect();
    let repeat = if flag.is_repeatable() { "..." } else { "" };
    let default = flag
        .default
        .map(|default| format!(" [{default}]"))
        .unwrap_or_default();
    format!(
        "  {:<32}{}{default}\n",
        format!("{short}{} {}{repeat}", flag.name(), flag.placeholder),
        flag.help
    )
}
