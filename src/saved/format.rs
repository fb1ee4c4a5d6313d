//! The JSON report, format 1. Fields may be added; none is ever renamed, removed or changed in meaning.

use crate::extract::page_kind::Outline;
use crate::http::FaultKind;
use crate::judge::{Capacity, Comparison};
use crate::plan::Coverage;
use crate::plan::routes::MAX_ROUTES;
use crate::plan::{BrokenLink, SkippedUrl};
use crate::settings::{Mix, Record};
use crate::stats::FlowTally;
use crate::stats::{
    ContentTally, CpuSamples, Generator, MAX_POINTS, Point, RouteQueries, ServerUse, Tally,
};
use serde::de::{self, Deserializer, SeqAccess};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::fmt;
use std::marker::PhantomData;

/// The version that Lobster writes, and the only one that there is to read.
pub const FORMAT_VERSION: u32 = 1;

/// A whole JSON report, field for field.
#[derive(Serialize, Deserialize)]
pub struct Document<Urls = Vec<UrlRow>> {
    pub format_version: u32,
    pub tool_version: String,
    /// `load` or `versus`. A reader goes by `comparison.pairing`, which every release has written.
    #[serde(default)]
    pub kind: String,
    pub base_url: String,
    pub started_at: String,
    pub interrupted: bool,
    pub settings: Record,
    pub warnings: Vec<String>,
    #[serde(default)]
    pub caveats: Vec<String>,
    /// Those of the caveats that came from discovery, and so hold for whatever is made from this plan.
    #[serde(default)]
    pub plan_caveats: Vec<String>,
    pub mix: Option<Mix>,
    pub coverage: Option<Coverage>,
    pub duration: String,
    pub duration_seconds: f64,
    pub urls_discovered: usize,
    pub total_requests: u64,
    pub successful_requests: u64,
    pub failed_requests: u64,
    pub missed_requests: u64,
    pub requests_per_second: Option<f64>,
    pub planned_requests_per_second: Option<f64>,
    pub success_rate: Option<f64>,
    pub average_response_time: Option<String>,
    pub min_response_time: Option<String>,
    pub max_response_time: Option<String>,
    pub latency_ms: Latency,
    pub corrected_latency_ms: Latency,
    pub status_codes: BTreeMap<u16, u64>,
    pub content_checks: Option<ContentTally>,
    pub server: Option<ServerUse>,
    pub performance_validation: Validation,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub comparison: Option<Comparison>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub capacity: Option<Capacity>,
    #[serde(default)]
    pub flows: Vec<FlowRow>,
    pub routes: Vec<RouteRow>,
    pub url_validations: Urls,
    pub errors: Vec<ErrorRow>,
    pub slow_requests: Vec<SlowRow>,
    pub links_checked: bool,
    pub broken_links: Vec<BrokenLink>,
    pub skipped: Vec<SkippedUrl>,
    pub skipped_totals: BTreeMap<String, u64>,
    pub generator: Generator,
    pub timeline: Vec<TimelineRow>,
    pub histograms: Histograms,
}

/// Holds latency figures in milliseconds.
#[derive(Serialize, Deserialize)]
pub struct Latency {
    pub min: Option<f64>,
    pub mean: Option<f64>,
    pub p50: Option<f64>,
    pub p90: Option<f64>,
    pub p95: Option<f64>,
    pub p99: Option<f64>,
    pub p999: Option<f64>,
    pub max: Option<f64>,
}

/// The report's `performance_validation`.
#[derive(Serialize, Deserialize)]
pub struct Validation {
    pub targets_met: usize,
    pub total_targets: usize,
    pub overall_status: Option<String>,
    pub checks: Vec<CheckRow>,
}

/// A check's name is its route and its target's key, with a space between them.
#[derive(Serialize, Deserialize)]
pub struct CheckRow {
    pub name: String,
    pub target: f64,
    pub actual: Option<f64>,
    pub passed: bool,
    pub description: String,
}

/// One row of `routes`.
#[derive(Serialize, Deserialize)]
pub struct RouteRow {
    pub route: String,
    pub urls: usize,
    pub requests: u64,
    pub failures: u64,
    pub latency_ms: Latency,
    pub first_byte_ms: Option<f64>,
    pub server_cpu_ms: Option<f64>,
    #[serde(default)]
    pub server_timing_ms: BTreeMap<String, f64>,
    pub database: Option<RouteQueries>,
}

/// One flow, whose latency is that of a whole pass.
#[derive(Serialize, Deserialize)]
pub struct FlowRow {
    pub name: String,
    pub passes: u64,
    pub failures: u64,
    pub latency_ms: Latency,
}

/// A row needs only its URL to be a request, so that a plan can be edited or written by a script.
#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub struct UrlRow {
    pub url: String,
    pub method: String,
    pub route: String,
    pub weight: u64,
    /// It is there for a request that is filled in as it is sent, whose URL is then only an outline.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub defined_at: Option<String>,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub headers: BTreeMap<String, String>,
    /// It is there for every write that can be sent again, and is empty for one without a body.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub body: Option<String>,
    #[serde(skip_serializing_if = "is_false")]
    pub body_is_base64: bool,
    pub status_code: Option<u16>,
    pub response_time: Option<u64>,
    pub content_length: Option<u64>,
    pub content_type: Option<String>,
    pub compressed: bool,
    pub links_found: Option<u64>,
    pub depth: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub found_on: Option<String>,
    #[serde(skip_serializing_if = "is_false")]
    pub side_page: bool,
    #[serde(skip_serializing_if = "is_false")]
    pub accepts_html: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub outline: Option<Outline>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub crawl_error: Option<String>,
    pub is_valid: bool,
    pub requests: u64,
    pub failures: u64,
    pub timed_requests: u64,
    pub total_time: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub server_cpu: Option<CpuSamples>,
}

/// One row of `errors`.
#[derive(Serialize, Deserialize)]
pub struct ErrorRow {
    pub url: Option<String>,
    pub method: Option<String>,
    pub found_on: Option<String>,
    pub kind: FaultKind,
    pub error: String,
    pub count: u64,
    pub timestamp: String,
}

/// One row of `slow_requests`.
#[derive(Serialize, Deserialize)]
pub struct SlowRow {
    pub url: String,
    pub method: String,
    pub response_time: u64,
    pub status_code: Option<u16>,
}

/// One point of `timeline`.
#[derive(Serialize, Deserialize)]
pub struct TimelineRow {
    pub offset_seconds: f64,
    pub seconds: f64,
    pub requests: u64,
    pub failures: u64,
    pub requests_per_second: Option<f64>,
    pub planned_requests_per_second: Option<f64>,
    pub p50_ms: Option<f64>,
    pub p95_ms: Option<f64>,
    pub p99_ms: Option<f64>,
}

/// The histograms let saved runs be merged and compared without loss.
#[derive(Serialize, Deserialize)]
pub struct Histograms {
    /// In the order of `routes`.
    #[serde(deserialize_with = "at_most::<_, _, MAX_ROUTES>")]
    pub routes: Vec<Tally>,
    /// In the order of `flows`.
    #[serde(
        default,
        skip_serializing_if = "Vec::is_empty",
        deserialize_with = "at_most::<_, _, MAX_ROUTES>"
    )]
    pub flows: Vec<FlowTally>,
    pub timeline_interval_ns: u64,
    /// In the order of `timeline`.
    #[serde(deserialize_with = "at_most::<_, _, MAX_POINTS>")]
    pub timeline: Vec<Point>,
}

fn is_false(value: &bool) -> bool {
    !value
}

/// Refuses a longer list while it is read, since a histogram can take five hundred times the size of its text.
fn at_most<'de, D: Deserializer<'de>, T: Deserialize<'de>, const MOST: usize>(
    list: D,
) -> Result<Vec<T>, D::Error> {
    struct Bounded<T>(usize, PhantomData<T>);

    impl<'de, T: Deserialize<'de>> de::Visitor<'de> for Bounded<T> {
        type Value = Vec<T>;

        fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
            f.write_str("a list")
        }

        fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Vec<T>, A::Error> {
            let mut list = Vec::new();
            while let Some(item) = items.next_element()? {
                if list.len() == self.0 {
                    let limits = format!(
                        "it is over the limit of {MAX_ROUTES} routes or {MAX_POINTS} points in time"
                    );
                    return Err(de::Error::custom(limits));
                }
                list.push(item);
            }
            Ok(list)
        }
    }
    list.deserialize_seq(Bounded(MOST, PhantomData))
}
