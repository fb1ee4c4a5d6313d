//! An exchange sends one request of the plan, stops the clock, and then judges the answer.

use std::time::{Duration, Instant};

use super::body::KeptBody;
use super::sampler::Sampler;
use crate::error::{Error, Result};
use crate::extract::page_kind::{self, Media};
use crate::extract::server_timing;
use crate::http::{Client, Coding, Fault, FaultKind, Head, Prepared, Site, is_success};
use crate::plan::{Content, Plan, Request};
use crate::settings::{BodyRule, ContentChecks};
use crate::stats::{Sample, Seen, Timing};

/// A workload is a plan made ready to send to one server.
pub struct Workload<'a> {
    pub plan: &'a Plan,
    pub site: &'a Site,
    prepared: Vec<Prepared>,
    /// The user's rules, for each route.
    rules: Vec<Vec<&'a BodyRule>>,
    checks_content: bool,
}

/// An exchange is what became of one request.
#[derive(Default)]
pub struct Exchange {
    pub latency: Duration,
    pub first_byte: Option<Duration>,
    pub server_timing: Vec<(String, f64)>,
    /// Of a response that came whole.
    pub status: Option<u16>,
    pub body_length: Option<u64>,
    pub fault: Option<Fault>,
    pub seen: Seen,
    /// For a 429, with its `Retry-After`.
    pub refusal: Option<Option<Duration>>,
}

/// A sender is one worker's connection and buffers.
pub struct Sender {
    client: Client,
    body: KeptBody,
}

impl Exchange {
    /// Makes the sample of request `url`, which was sent `sent` into the measured load and `late` after it was due.
    pub fn into_sample(self, url: usize, route: usize, sent: Duration, late: Duration) -> Sample {
        let Exchange { latency, first_byte, server_timing, status, body_length, fault, seen, .. } = self;
        let is_timed = fault.as_ref().is_none_or(|fault| fault.kind == FaultKind::Timeout);
        let timing = is_timed.then_some(Timing { latency, corrected: latency + late, first_byte });
        Sample { url, route, sent, timing, status, body_length, fault, seen, server_timing }
    }
}

impl<'a> Workload<'a> {
    /// Builds the bytes of each request, for the server at `origin`.
    pub fn new(
        plan: &'a Plan,
        site: &'a Site,
        origin: &str,
        checks: &'a ContentChecks,
    ) -> Result<Workload<'a>> {
        let mut client = Client::new(site);
        let prepare = |request: &Request| {
            client
                .prepare(&request.at(origin))
                .map_err(|fault| Error::CannotTest(format!("{}: {fault}", plan.url(request))))
        };
        let rules_of = |route: &String| {
            checks.rules.iter().filter(|rule| rule.route.as_ref().is_none_or(|own| own == route)).collect()
        };
        Ok(Workload {
            plan,
            site,
            prepared: plan.requests.iter().map(prepare).collect::<Result<_>>()?,
            rules: plan.routes.iter().map(rules_of).collect(),
            checks_content: checks.is_automatic,
        })
    }

    fn has_rules(&self, request: &Request) -> bool {
        !self.rules[request.route].is_empty()
            || request.expected.as_ref().is_some_and(|expected| !expected.rules.is_empty())
    }

    fn check_body(&self, request: &Request, head: &Head, content: Content, seen: &mut Seen) -> Option<Fault> {
        if seen.is_readable && self.checks_content {
            // The crawl has told of the sign-in pages that it planned.
            seen.is_sign_in_page = request.crawled.is_none()
                && content.media == Media::Html
                && page_kind::is_sign_in_page(content.bytes, &request.target);
            if let Some(fault) = request.check_content(content) {
                return Some(fault);
            }
        }
        if head.status == 304 {
            None
        } else {
            request.check_rules(self.rules[request.route].iter().copied(), content.bytes)
        }
    }
}

impl Sender {
    /// Makes a sender with its own copy of the site's cookies.
    pub fn new(site: &Site) -> Sender {
        Sender { client: Client::new(&site.with_own_cookies()), body: KeptBody::default() }
    }

    /// Sends request `index` of the plan. Its latency counts from `now`, which is `elapsed` into the load.
    pub fn send(
        &mut self,
        workload: &Workload,
        index: usize,
        sampler: &Sampler,
        now: Instant,
        elapsed: Duration,
    ) -> Exchange {
        let request = &workload.plan.requests[index];
        let failed = |fault, refusal| Exchange {
            latency: now.elapsed(),
            fault: Some(fault),
            refusal,
            ..Exchange::default()
        };
        let mut response = match self.client.send(&workload.prepared[index], now, None) {
            Ok(response) => response,
            Err(fault) => return failed(fault, None),
        };
        let head = response.head;
        let media = head.media();
        let refusal = (head.status == 429).then(|| head.retry_after());
        let has_content = head.status < 300 && head.status != 204 && request.method != "HEAD";
        let mut seen = Seen { is_readable: has_content && media != Media::Asset, ..Seen::default() };
        let is_needed = workload.has_rules(request);
        let is_kept =
            is_needed || seen.is_readable && workload.checks_content && sampler.wants(request.route, elapsed);
        self.body.clear();
        let length = match response.stream(u64::MAX, |piece| {
            if is_kept {
                self.body.push(piece, is_needed)
            }
        }) {
            Ok(length) => length,
            Err(fault) => return failed(fault, refusal),
        };
        let latency = now.elapsed();
        let first_byte = response.first_byte().map(|came| came.saturating_duration_since(now));
        drop(response);

        let head = self.client.last_head();
        let mut fault = request.check_status(head);
        if fault.is_none() && has_content && workload.checks_content {
            fault = request.check_media(media);
        }
        if fault.is_none() && is_kept {
            let read = self.body.read(head.coding(), |bytes, is_whole| {
                (
                    bytes.len(),
                    workload.check_body(request, head, Content { bytes, media, is_whole }, &mut seen),
                )
            });
            seen.was_read = read.is_some() && seen.is_readable;
            let size;
            (size, fault) = match read {
                Some(Ok(checked)) => checked,
                Some(Err(cause)) => (0, Some(Fault::new(FaultKind::Content, cause))),
                None => (0, is_needed.then(|| Fault::new(FaultKind::Content, UNREADABLE))),
            };
            sampler.note(request.route, size, head.coding() != Coding::Identity, fault.is_some());
        }
        self.body.clear();
        seen.is_readable &= seen.was_read || fault.is_none();
        seen.is_redirect = fault.is_none() && !is_success(head.status) && request.expected.is_none();
        let server_timing =
            head.values("server-timing").flat_map(|value| server_timing::parse(&value)).collect();
        Exchange {
            latency,
            first_byte,
            server_timing,
            status: Some(head.status),
            body_length: Some(length),
            fault,
            seen,
            refusal,
        }
    }
}

const UNREADABLE: &str =
    "the body is compressed in a way that Lobster cannot read; do not ask for br or zstd";
