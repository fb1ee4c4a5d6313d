//! A log of any server gives its successful GETs, in their real proportions and in bounded memory.

use std::cmp::Reverse;
use std::collections::{HashMap, HashSet, VecDeque};

use super::collector::{Author, Collector};
use super::hosts::Hosts;
use super::log_line::{self, Record};
use crate::http::is_success;
use crate::plan::{Reason, Request, locate};
use crate::text::error::Result;
use crate::text::input::{Input, trim, without_colours};
use crate::text::warning::Warning;

/// The fewest URLs kept when the table is thinned, so that a small `--max-urls` still ranks well.
const FEWEST_KEPT: usize = 10_000;

/// No app has more requests under way than this, so an older one has lost its last line.
const MAX_PENDING: usize = 256;

/// Reports whether the start of a file has a line that only a log would have.
pub fn is_log(preview: &str) -> bool {
    let is_record = |line| log_line::parse(trim(&without_colours(line))).is_some();
    preview
        .lines()
        .any(|line| line.starts_with("#Fields:") || !line.starts_with('#') && is_record(line))
}

/// Adds the log's requests, and reports whether it had any.
pub fn read(input: Input, collector: &mut Collector) -> Result<bool> {
    let kept = FEWEST_KEPT.max(2 * collector.settings.discovery.max_urls);
    let mut log = Log {
        table: Table {
            kept,
            ..Table::default()
        },
        ..Log::default()
    };
    let mut strange = 0_u64;
    let mut first_strange = None;
    input.each_line(|line| {
        if !line
            .escaped()
            .is_some_and(|text| log.add_line(trim(&without_colours(&text)), collector))
        {
            strange += 1;
            first_strange.get_or_insert(line.number);
        }
        Ok(())
    })?;
    while !log.pending.is_empty() {
        log.give_up_oldest(collector);
    }
    // A log whose requests take several lines is mostly lines about other things.
    if let Some(first) = first_strange
        && !log.has_completions
    {
        collector.warnings.push(Warning::StrangeLines {
            file: collector.file.clone(),
            lines: strange,
            first,
        });
    }
    let has_records = log.table.records > 0;
    log.table.finish(collector);
    Ok(has_records)
}

#[derive(Default)]
struct Log {
    table: Table,
    /// The names from the last `#Fields:` line.
    columns: Vec<String>,
    /// Rails gives a request's status on a later line. Each waits here with the tags before it, its id among them.
    pending: VecDeque<(String, Record<'static>)>,
    has_completions: bool,
}

impl Log {
    /// Reports whether the line was understood.
    fn add_line(&mut self, line: &str, collector: &mut Collector) -> bool {
        if let Some(names) = line.strip_prefix("#Fields:") {
            self.columns = names.split_whitespace().map(Into::into).collect();
        }
        if line.is_empty() || line.starts_with('#') {
            return true;
        }
        match log_line::from_columns(&self.columns, line).or_else(|| log_line::parse(line)) {
            Some(record)
                if record.status.is_none()
                    && let Some((before, _)) = line.split_once("Started ") =>
            {
                self.pending
                    .push_back((last_tag(before).into(), record.into_owned()));
                if self.pending.len() > MAX_PENDING {
                    self.give_up_oldest(collector);
                }
            }
            Some(record) => self.table.add(&record, collector),
            None => return self.complete(line, collector).is_some(),
        }
        true
    }

    fn complete(&mut self, line: &str, collector: &mut Collector) -> Option<()> {
        let (before, status) = match line.split_once("Completed ") {
            Some((before, rest)) => (before, log_line::status(rest.split(' ').next()?)?),
            None => (line.split_once("ActionController::RoutingError")?.0, 404),
        };
        self.has_completions = true;
        let own = self
            .pending
            .iter()
            .rposition(|(tag, _)| tag == last_tag(before))?;
        let (_, record) = self.pending.remove(own)?;
        self.table.add(
            &Record {
                status: Some(status),
                ..record
            },
            collector,
        );
        Some(())
    }

    /// Where others got a status, a request without one is not known to have succeeded.
    fn give_up_oldest(&mut self, collector: &mut Collector) {
        if let Some((_, record)) = self.pending.pop_front() {
            self.table.add(
                &Record {
                    status: self.has_completions.then_some(0),
                    ..record
                },
                collector,
            );
        }
    }
}

/// A time in brackets is no tag, since it differs from line to line.
fn last_tag(before: &str) -> &str {
    let tag = before
        .trim_end()
        .strip_suffix(']')
        .and_then(|tags| tags.rsplit('[').next())
        .unwrap_or_default();
    if tag.contains([':', ' ']) { "" } else { tag }
}

/// Counts the most requested URLs in bounded memory, by the Space-Saving method, thinned in batches.
#[derive(Default)]
struct Table {
    /// A key is the target, and then a space and the host's number if the log has hosts.
    rows: HashMap<String, Row>,
    hosts: Hosts,
    /// The hosts that requests for a plain path went to.
    served: HashSet<usize>,
    kept: usize,
    records: u64,
    /// The records that ask for a whole URL, as a proxy's clients do.
    whole_urls: u64,
    /// The most hits that a URL no longer in the table can have had.
    forgotten_hits: u64,
}

struct Row {
    hits: u64,
    /// Hits that it may have had before it came in. They count for staying, and not for weight.
    credit: u64,
    first_record: u64,
}

impl Table {
    fn add(&mut self, record: &Record, collector: &mut Collector) {
        self.records += 1;
        self.whole_urls += u64::from(!record.target.starts_with('/'));
        let is_wanted = record.method == "GET" && record.status.is_none_or(is_success);
        // The usual line is already in its normal form, and needs no parsing.
        if is_wanted
            && record.host.is_none()
            && let Some(row) = self.rows.get_mut(&*record.target)
        {
            row.hits += 1;
            return;
        }
        // nginx and Apache write a byte outside ASCII as \xHH, and Apache a quote as \".
        let located = match record.target.contains('\\') {
            true => locate(&record.target.replace("\\x", "%").replace("\\\"", "%22")),
            false => locate(&record.target),
        };
        let Some((origin, target)) = located else {
            return;
        };
        if !is_wanted {
            if record.method != "HEAD" && collector.admits(Author::Program, &record.method, &target)
            {
                collector.skipped.add(&target, Reason::Unsuccessful);
            }
            return;
        }
        let host = self
            .hosts
            .count(origin.as_deref().or(record.host.as_deref()), 1);
        self.served.extend(host.filter(|_| origin.is_none()));
        let key = match host {
            Some(host) => format!("{target} {host}"),
            None => target.clone(),
        };
        if let Some(row) = self.rows.get_mut(&key) {
            row.hits += 1;
        } else if collector.admits(Author::Program, "GET", &target) {
            self.rows.insert(
                key,
                Row {
                    hits: 1,
                    credit: self.forgotten_hits,
                    first_record: self.records,
                },
            );
            if self.rows.len() >= 2 * self.kept {
                self.thin(collector);
            }
        }
    }

    fn thin(&mut self, collector: &mut Collector) {
        let mut rows: Vec<_> = self.rows.drain().collect();
        rows.sort_unstable_by_key(|(_, row)| {
            (
                Reverse(row.hits + row.credit),
                Reverse(row.hits),
                row.first_record,
            )
        });
        for (key, row) in rows.drain(self.kept..) {
            self.forgotten_hits = self.forgotten_hits.max(row.hits + row.credit);
            collector.skipped.add(split_key(&key).0, Reason::MaxUrls);
        }
        self.rows.extend(rows);
    }

    fn finish(mut self, collector: &mut Collector) {
        // In the log of a server that is no proxy, a whole URL is somebody's test of whether it is one.
        if 2 * self.whole_urls < self.records {
            self.hosts
                .keep_only(&self.served, collector.hosts_under_test());
        }
        let chosen = collector.choose_host(&self.hosts);
        let mut rows: Vec<_> = self.rows.into_iter().collect();
        rows.sort_unstable_by_key(|(_, row)| (Reverse(row.hits), row.first_record));
        for (key, row) in rows {
            match split_key(&key) {
                (target, host @ Some(_)) if host != chosen => {
                    collector.skipped.add(target, Reason::OtherOrigin)
                }
                (target, _) => collector.found.push(Request {
                    weight: row.hits,
                    ..Request::new("GET", target)
                }),
            }
        }
    }
}

fn split_key(key: &str) -> (&str, Option<usize>) {
    key.split_once(' ')
        .map_or((key, None), |(target, host)| (target, host.parse().ok()))
}

#[cfg(test)]
mod tests {
    use super::super::tests::{requests, survives_damage};

    fn line(request: &str, status: u16) -> String {
        format!(
            "::1 - ann [03/Mar/2026:10:00:00 +0000] \"{request} HTTP/1.1\" {status} 12 \"-\" \"a \\\"b\\\"\"\n"
        )
    }

    fn sample() -> String {
        let lines = [
            ("GET /a", 200),
            ("GET /caf\\xC3\\xA9", 200),
            ("GET /café", 304),
            ("GET /a", 500),
            ("POST /a", 200),
            ("GET /logout", 200),
        ];
        lines
            .map(|(request, status)| line(request, status))
            .concat()
            + "noise\n"
    }

    #[test]
    fn successful_gets_keep_their_proportions() {
        assert_eq!(
            requests(sample()).unwrap(),
            ["GET /caf%C3%A9 2", "GET /a 1"]
        );
    }

    #[test]
    fn bytes_that_are_not_utf8_lose_no_line() {
        let latin1: Vec<u8> = line("GET /café", 200)
            .replace("ann", "zoë")
            .chars()
            .map(|c| c as u8)
            .collect();
        assert_eq!(requests(latin1).unwrap(), ["GET /caf%E9 1"]);
    }

    #[test]
    fn a_url_that_turns_popular_late_is_kept_in_a_bounded_table() {
        let late = |n: usize| {
            if n > 50_000 && n.is_multiple_of(100) {
                line("GET /late", 200)
            } else {
                line(&format!("GET /{n}"), 200)
            }
        };
        let kept = requests((0..90_000).map(late).collect::<String>()).unwrap();
        assert_eq!(kept[0], "GET /late 399");
        assert!(kept.len() < 40_000);
    }

    #[test]
    fn a_damaged_log_is_harmless() {
        survives_damage(&sample(), true);
    }

    #[test]
    fn a_w3c_log_is_read_by_its_fields() {
        let log = "#Version: 1.0\n#Fields: date cs-method cs-uri-stem cs-uri-query sc-status\n\
                   2026-03-03 GET /a b=1 200\n2026-03-03 GET /c - 404\n2026-03-03 GET /d - 200\n";
        assert_eq!(requests(log).unwrap(), ["GET /a?b=1 1", "GET /d 1"]);
    }

    #[test]
    fn a_rails_request_gets_the_status_that_its_own_tag_completes_with() {
        let log = "[a1] Started GET \"/a\" for ::1\n[b2] Started GET \"/b\" for ::1\n[a1] Completed 200 OK in 5ms\n\
                   [b2] Completed 500 Internal Server Error\n[c3] Started GET \"/c\" for ::1\n";
        assert_eq!(requests(log).unwrap(), ["GET /a 1"]);
    }

    #[test]
    fn colours_and_a_long_start_up_hide_no_request() {
        let noise = "\x1b[36mdb-1  |\x1b[0m applying the next step of the schema\n".repeat(900);
        let log =
            noise + "::1 - - [03/Mar/2026 10:00:00] \"\x1b[36mGET /a HTTP/1.1\x1b[0m\" 304 -\n";
        assert_eq!(requests(log).unwrap(), ["GET /a 1"]);
    }

    #[test]
    fn a_probe_for_a_proxy_is_left_out_and_a_proxys_own_log_is_read() {
        let probe = line("GET http://probe.test/echo", 200);
        let log = line("GET /a", 200).repeat(3) + &probe;
        assert_eq!(requests(log).unwrap(), ["GET /a 3"]);
        assert_eq!(requests(probe).unwrap(), ["GET /echo 1"]);
    }

    #[test]
    fn of_several_hosts_the_busiest_is_kept() {
        let lines = [
            ("docs.test", "GET /b"),
            ("shop.test:80", "GET /a"),
            ("www.shop.test:443", "GET /a"),
        ];
        let log = lines
            .map(|(host, request)| format!("{host} {}", line(request, 200)))
            .concat();
        assert_eq!(requests(log).unwrap(), ["GET /a 2"]);
    }
}
