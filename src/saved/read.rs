//! The one reader of the JSON format, for whole runs and for the plans inside them.

use std::collections::HashMap;
use std::io::{BufReader, Read};
use std::path::Path;
use std::sync::LazyLock;
use std::time::Duration;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use regex::bytes::Regex;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use url::{Position, Url};

use super::Report;
use super::format::{CheckRow, Document, FORMAT_VERSION, UrlRow};
use super::guard::Guard;
use crate::judge::{Check, Subject, Verdict};
use crate::os;
use crate::plan::{Crawled, Plan, Request, Skipped, target_of};
use crate::settings::{Metric, Mix};
use crate::stats::{
    Cause, MAX_COUNT, MAX_POINTS, Measurements, Occurrences, SlowRequest, Timeline, UrlTally,
};
use crate::text::error::{Error, Result, refuse};
use crate::text::input::{self, Input};
use crate::text::notation::shorten;
use crate::text::pattern;

const NOT_A_REPORT: &str = "not a Lobster JSON report; save one with --output run.json";
/// No run is longer, and sums of times within it cannot overflow.
const LONGEST: Duration = Duration::from_secs(1 << 32);

static VERSION: LazyLock<Regex> =
    LazyLock::new(|| pattern::builtin(r#""format_version"\s*:\s*([^\s,}]*)"#));

type Checked<T> = std::result::Result<T, String>;

/// What `--from` takes from a report.
pub struct SavedPlan {
    /// Each request with the origin that it was saved under.
    pub requests: Vec<(String, Request)>,
    pub caveats: Vec<String>,
}

/// Reports whether a file that starts like this is a report.
pub fn is_report(preview: &str) -> bool {
    preview.starts_with('{') && VERSION.is_match(preview.as_bytes())
}

/// Opens a saved run.
pub fn load(path: &Path) -> Result<Report> {
    read(Input::open(path)?)
}

fn read(input: Input) -> Result<Report> {
    let name = input.name.clone();
    let document: Document = parse(input)?;
    let report = check_counts(&document).and_then(|()| document.into_report());
    report.map_err(|cause| Error::Usage(format!("{name}: the report is damaged: {cause}")))
}

/// Reads the requests of a report, and needs none of its other fields.
pub fn read_plan(input: Input) -> Result<SavedPlan> {
    #[derive(Deserialize)]
    struct Listed {
        url_validations: Vec<UrlRow>,
        #[serde(default)]
        plan_caveats: Vec<String>,
    }
    let name = input.name.clone();
    let listed: Listed = parse(input)?;
    let mut requests = Vec::new();
    for row in listed.url_validations {
        let Some(url) = Url::parse(&row.url).ok().filter(Url::has_host) else {
            refuse!("{name}: {:?} is not a URL", shorten(&row.url, 80));
        };
        let request = Request {
            target: url[Position::BeforePath..Position::AfterQuery].into(),
            ..row.into_request()
        };
        requests.push((url.origin().ascii_serialization(), request));
    }
    Ok(SavedPlan {
        requests,
        caveats: listed.plan_caveats,
    })
}

fn parse<T: DeserializeOwned>(input: Input) -> Result<T> {
    let name = input.name.clone();
    let version = VERSION
        .captures(input.preview().as_bytes())
        .map(|found| String::from_utf8_lossy(&found[1]).into_owned());
    if let Some(version) = version
        .as_ref()
        .filter(|version| **version != FORMAT_VERSION.to_string())
    {
        refuse!(
            "{name}: the report has format version {}, and this Lobster reads format {FORMAT_VERSION}; upgrade Lobster",
            shorten(version, 40)
        );
    }
    let mut reader = BufReader::new(Guard::new(input.into_reader(), os::available_memory()));
    let parsed = match T::deserialize(&mut serde_json::Deserializer::from_reader(&mut reader)) {
        Ok(parsed) => parsed,
        Err(error) if error.is_io() => refuse!("{name}: the report cannot be read: {error}"),
        Err(error) if version.is_none() => refuse!("{name}: {NOT_A_REPORT} ({error})"),
        Err(error) => refuse!("{name}: the report is damaged: {error}"),
    };
    let mut rest = String::new();
    if reader.take(4096).read_to_string(&mut rest).is_err() || !input::trim(&rest).is_empty() {
        refuse!("{name}: the report is damaged: more text follows its end");
    }
    Ok(parsed)
}

impl Document {
    /// Rebuilds the report, or says what does not add up.
    pub(super) fn into_report(self) -> Checked<Report> {
        let measured = measurements(&self)?;
        let routes: Vec<String> = self.routes.into_iter().map(|row| row.route).collect();
        let indices: HashMap<&String, usize> = routes.iter().zip(0..).collect();
        let some_url = self
            .url_validations
            .first()
            .map_or(&self.base_url, |row| &row.url);
        let origin = some_url
            .strip_suffix(target_of(some_url))
            .unwrap_or(some_url)
            .to_owned();
        let request = |row: UrlRow| {
            let route = *indices
                .get(&row.route)
                .ok_or("a URL names a route that is not listed")?;
            Ok(Request {
                route,
                name: None,
                ..row.into_request()
            })
        };
        let plan = Plan {
            base_url: self.base_url,
            origin,
            requests: self
                .url_validations
                .into_iter()
                .map(request)
                .collect::<Checked<_>>()?,
            routes,
            // A crawl that names no mix is of a release that had only one.
            mix: self.mix.or(self.links_checked.then_some(Mix::Urls)),
            caveats: self.plan_caveats,
            coverage: self.coverage,
            flows: self.flows.into_iter().map(|flow| flow.name).collect(),
            data: None,
            route_reasons: Vec::new(),
            broken_links: self.links_checked.then_some(self.broken_links),
            skipped: Skipped {
                listed: self.skipped,
                totals: self.skipped_totals,
            },
        };
        let mut warnings = self.warnings;
        if let Some(comparison) = &self.comparison {
            warnings.truncate(warnings.len().saturating_sub(comparison.warnings.len()));
        }
        let checks = self
            .performance_validation
            .checks
            .into_iter()
            .map(CheckRow::into_check)
            .collect();
        let verdict = Verdict {
            checks,
            caveats: self.caveats,
            comparison: self.comparison,
            capacity: self.capacity,
        };
        Ok(Report {
            tool_version: self.tool_version,
            settings: self.settings,
            plan,
            measured,
            warnings,
            verdict,
        })
    }
}

impl UrlRow {
    fn into_request(self) -> Request {
        let crawled = self.depth.map(|depth| Crawled {
            depth,
            status: self.status_code,
            content_type: self.content_type,
            length: self.content_length,
            compressed: self.compressed,
            links: self.links_found.unwrap_or(0),
            found_on: self.found_on.map(|page| target_of(&page).into()),
            accepts_html: self.accepts_html,
            outline: self.outline,
            sketch: None,
            guess: None,
            fault: self.crawl_error.map(Into::into),
        });
        let body = self.body.and_then(|text| {
            if self.body_is_base64 {
                STANDARD.decode(text).ok()
            } else {
                Some(text.into_bytes())
            }
        });
        Request {
            headers: self.headers.into_iter().collect(),
            body: body.map(Into::into),
            name: Some(self.route).filter(|route| !route.is_empty()),
            weight: if self.defined_at.is_some() {
                self.weight
            } else {
                self.weight.max(1)
            },
            defined_at: self.defined_at.map(Into::into),
            is_side: self.side_page,
            crawled,
            ..Request::new(
                if self.method.is_empty() {
                    "GET"
                } else {
                    &self.method
                },
                target_of(&self.url),
            )
        }
    }
}

impl CheckRow {
    /// Format 1 keeps a check's subject, and why it has no figure, only in its name and its description.
    fn into_check(self) -> Check {
        let (route, key) = self
            .name
            .rsplit_once(' ')
            .map_or((None, &*self.name), |(route, key)| (Some(route), key));
        let subject = match Metric::try_from(key.to_owned()) {
            Ok(metric) => Subject::Target {
                route: route.map(Into::into),
                metric,
            },
            Err(_) => Subject::GATES
                .into_iter()
                .find(|gate| gate.to_string() == self.name)
                .unwrap_or(Subject::Other(self.name)),
        };
        let unmeasured = self
            .description
            .split_once(", but ")
            .map(|(_, cause)| cause.to_owned());
        let unmeasured = if self.actual.is_none() {
            unmeasured
        } else {
            None
        };
        Check {
            subject,
            target: self.target,
            actual: self.actual,
            unmeasured,
            passed: self.passed,
            description: self.description,
        }
    }
}

/// Everything that the arithmetic on measurements takes for granted.
fn check_counts(document: &Document) -> Checked<()> {
    let routes = &document.histograms.routes;
    let points = &document.histograms.timeline;
    let urls = &document.url_validations;
    if routes.len() != document.routes.len() {
        return Err("its histograms do not fit its routes".into());
    }
    let total = document.total_requests;
    let sum = |counts: &mut dyn Iterator<Item = u64>| counts.fold(0, u64::saturating_add);
    let adds_up = total <= MAX_COUNT
        && sum(&mut routes.iter().map(|route| route.requests)) == total
        && sum(&mut points.iter().map(|point| point.requests)) == total
        && sum(&mut urls.iter().map(|url| url.requests)) == total
        && sum(&mut document.status_codes.values().copied()) <= total
        && sum(&mut document.errors.iter().map(|error| error.count)) <= total
        && document
            .content_checks
            .as_ref()
            .is_none_or(|content| content.is_within(total))
        && routes.iter().all(|route| {
            route
                .failures
                .max(route.latency.count())
                .max(route.corrected_latency.count())
                .max(route.first_byte.count())
                <= route.requests
        })
        && points.iter().all(|point| {
            point.failures.max(point.latency.count()) <= point.requests
                && point.planned <= MAX_COUNT
        })
        && document
            .histograms
            .flows
            .iter()
            .all(|flow| flow.passes.max(flow.failures).max(flow.latency.count()) <= total)
        && urls
            .iter()
            .all(|url| url.failures.max(url.timed_requests) <= url.requests)
        && document.missed_requests.max(document.generator.workers) <= MAX_COUNT;
    if adds_up {
        Ok(())
    } else {
        Err("its counts do not add up".into())
    }
}

fn measurements(document: &Document) -> Checked<Measurements> {
    let timestamp = |text: &str| text.parse().map_err(|_| "a time is not in RFC 3339 form");
    let window = Duration::try_from_secs_f64(document.duration_seconds).unwrap_or(Duration::MAX);
    let interval = Duration::from_nanos(document.histograms.timeline_interval_ns);
    if window > LONGEST || interval.is_zero() || interval > LONGEST / MAX_POINTS as u32 {
        return Err("its duration is impossible".into());
    }
    let mut measured = Measurements {
        started_at: timestamp(&document.started_at)?,
        window,
        interrupted: document.interrupted,
        planned_rate: document.planned_requests_per_second,
        missed: document.missed_requests,
        routes: document.histograms.routes.clone(),
        urls: document.url_validations.iter().map(url_tally).collect(),
        status_codes: document.status_codes.clone(),
        timeline: Timeline {
            interval,
            points: document.histograms.timeline.clone(),
        },
        generator: document.generator.clone(),
        content: document.content_checks.clone(),
        server: document.server.clone(),
        queries: document
            .routes
            .iter()
            .enumerate()
            .filter_map(|(route, row)| Some((route, row.database.clone()?)))
            .collect(),
        flows: document
            .histograms
            .flows
            .iter()
            .cloned()
            .enumerate()
            .collect(),
        url_cpu: document
            .url_validations
            .iter()
            .enumerate()
            .filter_map(|(index, row)| Some((index, row.server_cpu.clone()?)))
            .collect(),
        ..Measurements::new(0, 0)
    };
    let indices: HashMap<(&str, &str), usize> = document
        .url_validations
        .iter()
        .map(|row| (&*row.method, &*row.url))
        .zip(0..)
        .collect();
    for row in &document.errors {
        let url = row
            .method
            .as_deref()
            .zip(row.url.as_deref())
            .and_then(|key| indices.get(&key).copied());
        let seen = Occurrences {
            count: row.count,
            first: timestamp(&row.timestamp)?,
        };
        measured.errors.restore(
            Cause {
                kind: row.kind,
                message: row.error.clone(),
                url,
            },
            seen,
        );
    }
    for row in &document.slow_requests {
        let url = *indices
            .get(&(&row.method, &row.url))
            .ok_or("a slow request names a URL that is not listed")?;
        measured.slowest.add(SlowRequest {
            nanos: row.response_time,
            url,
            status: row.status_code,
        });
    }
    Ok(measured)
}

fn url_tally(row: &UrlRow) -> UrlTally {
    let was_loaded = row.requests > 0;
    UrlTally {
        requests: row.requests,
        failures: row.failures,
        timed: row.timed_requests,
        total_nanos: row.total_time,
        status: if was_loaded { row.status_code } else { None },
        largest_body: if was_loaded { row.content_length } else { None },
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::judge::sample::Finished;
    use crate::report;

    fn sample() -> (Report, Vec<u8>) {
        let mut report = Report::of(Finished::new(
            "--target /a:error_rate=0",
            &[("/a", vec![3.0, -1.0, 4.0]), ("/b/1", vec![2500.0])],
        ));
        report.verdict = report
            .verdict
            .clone()
            .against(report.run(), report.run(), 20.0);
        let mut saved = Vec::new();
        crate::saved::write(&report, &mut saved).unwrap();
        (report, saved)
    }

    #[test]
    fn a_saved_report_loads_whole() {
        let (report, saved) = sample();
        assert!(read(Input::of(saved).unwrap()).unwrap() == report);
    }

    #[test]
    fn a_damaged_report_is_refused_by_name_or_works_everywhere() {
        let compact = serde_json::from_slice::<serde_json::Value>(&sample().1)
            .unwrap()
            .to_string();
        crate::fuzz::bytes(compact, |bytes| match Input::of(bytes).and_then(read) {
            Err(error) => assert!(error.to_string().starts_with("sample"), "{error}"),
            Ok(mut report) => {
                report
                    .measured
                    .merge(&report.measured.clone(), Duration::from_secs(1));
                report.verdict =
                    Verdict::of(report.run()).against(report.run(), report.run(), 20.0);
                assert!(
                    report::renderings(&report)
                        .iter()
                        .all(|text| !text.contains('\x1b'))
                );
            }
        });
    }

    #[test]
    fn a_plan_keeps_its_bodies_without_their_secrets() {
        let mut report = sample().0;
        let bodies: [&[u8]; 2] = [br#"{"n": 1, "password": "x"}"#, b"\xff\x00"];
        for (request, body) in report.plan.requests.iter_mut().zip(bodies) {
            request.body = Some(body.into());
        }
        let mut saved = Vec::new();
        crate::saved::write(&report, &mut saved).unwrap();
        let read = read_plan(Input::of(saved).unwrap()).unwrap().requests;
        let bodies_read: Vec<_> = read
            .iter()
            .map(|(_, request)| request.body.as_deref().unwrap())
            .collect();
        assert_eq!(
            bodies_read,
            [br#"{"n": 1, "password": "REDACTED"}"#, bodies[1]]
        );
    }
}
