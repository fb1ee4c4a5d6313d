//! An exchange sends one request of the plan, stops the clock, and then judges the answer.

use std::time::{Duration, Instant};

use super::Workload;
use super::body::KeptBody;
use super::sampler::Sampler;
use crate::extract::page_kind::{self, Media};
use crate::extract::server_timing;
use crate::http::{Coding, Fault, FaultKind, Head, LoadClient, Prepared, is_success};
use crate::plan::{Content, Request, excerpt};
use crate::stats::{PassEnd, Sample, Seen, Timing};

const UNREADABLE: &str =
    "the body is compressed in a way that Lobster cannot read; do not ask for br or zstd";

/// What became of one request.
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
    pub pass: Option<PassEnd>,
    /// The decompressed body of a good answer, if it was asked for and could be kept whole.
    pub content: Option<(Media, Vec<u8>)>,
}

/// One request on its way, with all that judges its answer.
pub struct Attempt<'a> {
    pub workload: &'a Workload<'a>,
    pub request: &'a Request,
    pub sampler: &'a Sampler,
    /// How far into the load it is sent.
    pub elapsed: Duration,
    /// A wrong status is reported with what its body says.
    pub quotes_refusal: bool,
    pub keeps_content: bool,
}

/// A reader is given an answer that has passed every other check, and may still fail it.
pub type Reader<'a> = &'a mut dyn FnMut(&Head, &[u8]) -> Result<(), String>;

impl Exchange {
    /// Makes the sample of request `url`, which was sent `sent` into the measured load and `late` after it was due.
    pub fn into_sample(self, url: usize, route: usize, sent: Duration, late: Duration) -> Sample {
        let Exchange {
            latency,
            first_byte,
            server_timing,
            status,
            body_length,
            fault,
            seen,
            pass,
            ..
        } = self;
        let is_timed = fault
            .as_ref()
            .is_none_or(|fault| fault.kind == FaultKind::Timeout);
        let timing = is_timed.then_some(Timing {
            latency,
            corrected: latency + late,
            first_byte,
        });
        Sample {
            url,
            route,
            sent,
            timing,
            status,
            body_length,
            fault,
            seen,
            server_timing,
            pass,
        }
    }
}

impl Attempt<'_> {
    /// Sends the request, whose latency counts from `now`.
    pub fn run(
        &self,
        client: &mut LoadClient,
        prepared: &Prepared,
        body: &mut KeptBody,
        now: Instant,
        reader: Reader,
    ) -> Exchange {
        let Attempt {
            workload, request, ..
        } = *self;
        let failed = |fault, refusal| Exchange {
            latency: now.elapsed(),
            fault: Some(fault),
            refusal,
            ..Exchange::default()
        };
        let mut response = match client.send(prepared, now) {
            Ok(response) => response,
            Err(fault) => return failed(fault, None),
        };
        let head = response.head;
        let media = head.media();
        let refusal = (head.status == 429).then(|| head.retry_after());
        let has_content = head.status < 300 && head.status != 204 && request.method != "HEAD";
        let mut seen = Seen {
            is_readable: has_content && media != Media::Asset,
            ..Seen::default()
        };
        let is_needed = workload.needs_body(request);
        let is_sampled = || {
            seen.is_readable
                && workload.checks_content
                && self.sampler.wants(request.route, self.elapsed)
        };
        let is_kept = is_needed || self.quotes_refusal || self.keeps_content || is_sampled();
        body.clear();
        let streamed = response.stream(|piece| {
            if is_kept {
                body.push(piece, is_needed)
            }
        });
        let length = match streamed {
            Ok(length) => length,
            Err(fault) => return failed(fault, refusal),
        };
        let latency = now.elapsed();
        let first_byte = response
            .first_byte()
            .map(|came| came.saturating_duration_since(now));
        drop(response);

        let head = client.last_head();
        let mut fault = request
            .check_status(head)
            .map(|fault| self.quoted(fault, head, body));
        if fault.is_none() && has_content && workload.checks_content {
            fault = request.check_media(media);
        }
        if fault.is_none() {
            fault = if is_kept {
                self.read_body(head, body, &mut seen, reader)
            } else {
                reader(head, &[]).err().map(wrong)
            };
        }
        let keep = |bytes: &[u8], is_whole: bool| is_whole.then(|| (media, bytes.to_vec()));
        let content = if self.keeps_content && fault.is_none() {
            body.read(head.coding(), keep)
                .and_then(Result::ok)
                .flatten()
        } else {
            None
        };
        body.clear();
        seen.is_readable &= seen.was_read || fault.is_none();
        seen.is_redirect =
            fault.is_none() && !is_success(head.status) && request.expected.is_none();
        let mut server_timing = Vec::new();
        for value in head.values("server-timing") {
            server_timing.extend(server_timing::parse(&value));
        }
        Exchange {
            latency,
            first_byte,
            server_timing,
            status: Some(head.status),
            body_length: Some(length),
            fault,
            seen,
            refusal,
            pass: None,
            content,
        }
    }

    fn quoted(&self, mut fault: Fault, head: &Head, body: &KeptBody) -> Fault {
        if self.quotes_refusal
            && fault.kind == FaultKind::Status
            && let Some(Ok(said)) = body.read(head.coding(), |bytes, _| excerpt(bytes))
        {
            fault.message += &format!(": {said}");
        }
        fault
    }

    fn read_body(
        &self,
        head: &Head,
        body: &KeptBody,
        seen: &mut Seen,
        reader: Reader,
    ) -> Option<Fault> {
        let read = body.read(head.coding(), |bytes, is_whole| {
            let fault = self.check_body(
                head,
                Content {
                    bytes,
                    media: head.media(),
                    is_whole,
                },
                seen,
            );
            (
                bytes.len(),
                fault.or_else(|| reader(head, bytes).err().map(wrong)),
            )
        });
        seen.was_read = read.is_some() && seen.is_readable;
        let (size, fault) = match read {
            Some(Ok(checked)) => checked,
            Some(Err(cause)) => (0, Some(wrong(cause))),
            None if self.workload.needs_body(self.request) => (0, Some(wrong(UNREADABLE.into()))),
            None => (0, reader(head, &[]).err().map(wrong)),
        };
        self.sampler.note(
            self.request.route,
            size,
            head.coding() != Coding::Identity,
            fault.is_some(),
        );
        fault
    }

    fn check_body(&self, head: &Head, content: Content, seen: &mut Seen) -> Option<Fault> {
        let Attempt {
            workload, request, ..
        } = *self;
        if seen.is_readable && workload.checks_content {
            // The crawl has told of the sign-in pages that it planned, and a step that reads a page means to get it.
            seen.is_sign_in_page = request.crawled.is_none()
                && request
                    .step
                    .as_ref()
                    .is_none_or(|step| step.captures.is_empty())
                && content.media == Media::Html
                && page_kind::is_sign_in_page(content.bytes, &request.target);
            if let Some(fault) = request.check_content(content) {
                return Some(fault);
            }
        }
        if head.status == 304 {
            None
        } else {
            request.check_rules(workload.rules[request.route].iter().copied(), content.bytes)
        }
    }
}

fn wrong(message: String) -> Fault {
    Fault::new(FaultKind::Content, message)
}
