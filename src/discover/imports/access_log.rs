//! An nginx or Apache access log, in the common or combined format.

use std::cmp::Reverse;
use std::collections::HashMap;

use super::collector::{Author, Collector};
use crate::error::Result;
use crate::http::is_success;
use crate::input::Input;
use crate::plan::Reason;
use crate::plan::Request;
use crate::plan::locate;
use crate::warning::Warning;

/// The fewest URLs kept when the table is thinned, so that a small `--max-urls` still ranks well.
const FEWEST_KEPT: usize = 10_000;

struct Record<'a> {
    method: &'a str,
    target: &'a str,
    status: u16,
}

pub fn is_log(preview: &str) -> bool {
    preview.lines().any(|line| !line.starts_with(['#', '{', '"', ' ']) && parse(line).is_some())
}

/// Returns a warning if some lines were not understood.
pub fn read(input: Input, collector: &mut Collector) -> Result<Option<Warning>> {
    let name = input.name.clone();
    let mut table =
        Table { kept: FEWEST_KEPT.max(2 * collector.settings.discovery.max_urls), ..Table::default() };
    let (mut strange, mut first_strange) = (0_u64, None);
    input.each_line(|line| {
        match line.escaped().as_deref().map(|text| (parse(text), crate::input::trim(text))) {
            Some((Some(record), _)) => table.add(&record, line.number, collector),
            Some((None, "")) => {}
            _ => {
                strange += 1;
                first_strange.get_or_insert(line.number);
            }
        }
        Ok(())
    })?;
    let mut rows: Vec<_> = table.rows.into_iter().collect();
    rows.sort_unstable_by_key(|(_, row)| (Reverse(row.hits), row.first_line));
    for (target, row) in rows {
        let mut found = Request::new("GET", target);
        found.weight = row.hits;
        collector.found.push(found);
    }
    Ok(first_strange.map(|first| Warning::StrangeLines { file: name, lines: strange, first }))
}

/// `host - user [time] "GET /a HTTP/1.1" 200 …`
fn parse(line: &str) -> Option<Record<'_>> {
    let (method, rest) = line.split_once("] \"")?.1.split_once(' ')?;
    let (target, rest) = rest.split_once(' ')?;
    let status = rest.strip_prefix("HTTP/")?.split_once("\" ")?.1.get(..3)?.parse().ok()?;
    (method.len() <= 20 && method.bytes().all(|byte| byte.is_ascii_uppercase())).then_some(Record {
        method,
        target,
        status,
    })
}

/// Counts the most requested URLs in bounded memory, by the Space-Saving method, thinned in batches.
#[derive(Default)]
struct Table {
    rows: HashMap<String, Row>,
    kept: usize,
    /// The most hits that a URL no longer in the table can have had.
    forgotten_hits: u64,
}

struct Row {
    hits: u64,
    /// Hits that it may have had before it came in. They count for staying, and not for weight.
    credit: u64,
    first_line: u64,
}

impl Table {
    fn add(&mut self, record: &Record, line: u64, collector: &mut Collector) {
        let is_wanted = record.method == "GET" && is_success(record.status);
        // The usual line is already in its normal form, and needs no parsing.
        if let Some(row) = self.rows.get_mut(record.target).filter(|_| record.method == "GET") {
            row.hits += u64::from(is_wanted);
            return;
        }
        // Both servers write a byte outside ASCII as \xHH, and Apache a quote as \".
        let Some((_, target)) = locate(&record.target.replace("\\x", "%").replace("\\\"", "%22")) else {
            return;
        };
        if !is_wanted {
            if record.method != "HEAD" && collector.admits(Author::Program, record.method, &target) {
                collector.skipped.add(&target, Reason::Unsuccessful);
            }
        } else if let Some(row) = self.rows.get_mut(&target) {
            row.hits += 1;
        } else if collector.admits(Author::Program, "GET", &target) {
            self.rows.insert(target, Row { hits: 1, credit: self.forgotten_hits, first_line: line });
            if self.rows.len() >= 2 * self.kept {
                self.thin(collector);
            }
        }
    }

    fn thin(&mut self, collector: &mut Collector) {
        let mut rows: Vec<_> = self.rows.drain().collect();
        rows.sort_unstable_by_key(|(_, row)| {
            (Reverse(row.hits + row.credit), Reverse(row.hits), row.first_line)
        });
        for (target, row) in rows.drain(self.kept..) {
            self.forgotten_hits = self.forgotten_hits.max(row.hits + row.credit);
            collector.skipped.add(&target, Reason::MaxUrls);
        }
        self.rows.extend(rows);
    }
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
        lines.map(|(request, status)| line(request, status)).concat() + "noise\n"
    }

    #[test]
    fn successful_gets_keep_their_proportions() {
        assert_eq!(requests(sample()).unwrap(), ["GET /caf%C3%A9 2", "GET /a 1"]);
    }

    #[test]
    fn bytes_that_are_not_utf8_lose_no_line() {
        let latin1: Vec<u8> = line("GET /café", 200).replace("ann", "zoë").chars().map(|c| c as u8).collect();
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
}
