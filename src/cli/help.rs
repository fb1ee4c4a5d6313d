//! Writes the text of `--help`.

use super::flags::{Command, FLAGS, Flag};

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
  lobster COMMAND --help              print the short page of one command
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
    text.extend(
        COMMON
            .into_iter()
            .filter_map(Flag::find)
            .map(|flag| line(flag, flag.default)),
    );
    for topic in FLAGS.chunk_by(|a, b| a.topic == b.topic) {
        text += &format!("\n{}:\n", topic[0].topic);
        text.extend(
            topic
                .iter()
                .filter(|flag| !COMMON.contains(&flag.key))
                .map(|flag| line(flag, flag.default)),
        );
    }
    text + CLOSING
}

/// The help of one command.
struct Page {
    opening: &'static str,
    /// The keys of the options that matter most, in the order in which they are listed.
    options: &'static str,
    exit_codes: &'static str,
}

fn page(command: Command) -> Page {
    const JUDGED: &str = "0 every target met   1 a target missed, or a regression";
    match command {
        Command::Run => Page {
            opening: "Crawls a site, loads every page that it finds, and judges the result against targets.\n\n  \
                      lobster [run] URL [options]\n  lobster --start CMD [options]",
            options: "rate duration requests stages dry_run target baseline strict start database from exclude \
                      login_url header output",
            exit_codes: JUDGED,
        },
        Command::Demo => Page {
            opening: "Tests a built-in sample shop, so that you can see a report without an app.\n\n  \
                      lobster demo [options]",
            options: "rate duration dry_run target serve output",
            exit_codes: JUDGED,
        },
        Command::Capacity => Page {
            opening: "Finds the highest rate at which the targets hold.\n\n  lobster capacity URL [options]",
            options: "rate max_rate step_duration concurrency target start from exclude login_url output",
            exit_codes: "0 a rate held   1 no rate held, or a target missed",
        },
        Command::Versus => Page {
            opening: "Sends the same requests to two builds, and names the routes that got slower or broke.\n\n  \
                      lobster versus --base REF --start CMD [PATH] [options]\n  \
                      lobster versus --start-old CMD --start-new CMD [options]\n  \
                      lobster versus OLD_URL NEW_URL [options]\n  lobster versus demo",
            options: "base start setup start_old start_new database isolate writes tolerance accept strict duration concurrency \
                      from exclude login_url output verbose",
            exit_codes: "0 no route is slower   1 a route is slower or failing",
        },
        Command::Compare => Page {
            opening: "Judges one saved run against another.\n\n  lobster compare OLD.json NEW.json [options]",
            options: "tolerance strict output",
            exit_codes: "0 no regression   1 a regression",
        },
        Command::Merge => Page {
            opening: "Joins the shards of one run, and judges the whole.\n\n  lobster merge A.json B.json ... [options]",
            options: "target baseline tolerance strict output",
            exit_codes: JUDGED,
        },
        Command::Report => Page {
            opening: "Writes a saved run in other formats.\n\n  lobster report RUN.json [options]",
            options: "output strict",
            exit_codes: "0 the saved run passed   1 it failed",
        },
    }
}

/// Returns the short help of one command.
pub fn text_of(command: Command) -> String {
    let page = page(command);
    let mut text = format!("{}\n\nOptions:\n", page.opening);
    for flag in page.options.split(' ').filter_map(Flag::find) {
        text += &line(flag, flag.default_for(command));
    }
    text + &format!(
        "\nExit codes:\n  {}\n  2 bad arguments or input   3 could not test\n\n`lobster --help` lists every option.\n",
        page.exit_codes
    )
}

fn line(flag: &Flag, default: Option<&str>) -> String {
    let short: String = flag
        .letters()
        .map(|letter| format!("-{letter}, "))
        .collect();
    let repeat = if flag.is_repeatable() { "..." } else { "" };
    let default = default
        .map(|default| format!(" [{default}]"))
        .unwrap_or_default();
    format!(
        "  {:<32}{}{default}\n",
        format!("{short}{} {}{repeat}", flag.name(), flag.placeholder),
        flag.help
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_page_lists_only_options_that_its_command_takes() {
        for command in Command::ALL {
            for key in page(command).options.split(' ') {
                let is_taken = Flag::find(key).is_some_and(|flag| flag.commands.contains(&command));
                assert!(is_taken, "{} has no {key}", command.name());
            }
        }
    }
}
