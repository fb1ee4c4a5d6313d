//! The requests of discovery are paced, patient with 429, and over by the crawl's deadline.

use super::backoff::Backoff;
use super::client::Client;
use super::client::Response;
use super::coding::Body;
use super::fault::{Fault, FaultKind};
use super::head::Head;
use super::request::Request;
use crate::os::interrupt;
use crate::os::sync::lock;
use crate::settings::Discovery;
use crate::text::error::Error;
use crate::text::input::MIB;
use std::sync::Mutex;
use std::time::{Duration, Instant};
use url::Url;

/// A longer chain of redirects counts as a loop.
pub const MAX_REDIRECTS: u8 = 10;
/// The most that is read of a page, before and after decompression.
pub const MAX_PAGE: u64 = 10 * MIB;
const RETRIES_AFTER_429: usize = 3;

/// One request before the load and its outcome, for `--verbose`.
pub struct Exchange<'a> {
    pub request: &'a Request,
    pub outcome: Result<u16, &'a Fault>,
    pub elapsed: Duration,
}

/// A fetcher sends the requests that come before the load, at the crawl's pace.
pub struct Fetcher<'a> {
    began: Instant,
    timeout: Duration,
    gap: Duration,
    respect_429: bool,
    turns: Mutex<Turns>,
    observe: &'a (dyn Fn(Exchange) + Sync),
}

#[derive(Default)]
struct Turns {
    next: Duration,
    backoff: Backoff,
}

/// When the crawl must end, whatever is left to do.
#[derive(Clone, Copy)]
pub struct Cutoff(pub Instant);

impl Cutoff {
    /// Reports whether the time is up.
    pub fn has_come(self) -> bool {
        interrupt::requested() || Instant::now() >= self.0
    }
}

/// Why a fetch gave no answer.
pub enum Miss {
    Failed(Fault),
    /// The crawl's time is up, or a signal came.
    Stopped,
}

/// The end of a chain of redirects.
pub struct Fetched {
    pub url: String,
    pub status: u16,
    pub content_type: String,
    pub body: Body,
    /// A redirect that was not followed.
    pub onward: Option<Url>,
    pub redirects: u8,
}

impl<'a> Fetcher<'a> {
    /// Makes a fetcher that tells `observe` of each exchange.
    pub fn new(
        discovery: &Discovery,
        respect_429: bool,
        observe: &'a (dyn Fn(Exchange) + Sync),
    ) -> Fetcher<'a> {
        Fetcher {
            began: Instant::now(),
            timeout: discovery.crawl_timeout,
            gap: Duration::try_from_secs_f64(1.0 / discovery.crawl_rate).unwrap_or_default(),
            respect_429,
            turns: Mutex::default(),
            observe,
        }
    }

    /// Returns the time at which fetching stops.
    pub fn cutoff(&self) -> Cutoff {
        Cutoff(self.began + self.timeout)
    }

    /// Fetches one hop. `read` is given any response but a 429 that is worth another try.
    pub fn exchange<T>(
        &self,
        client: &mut Client,
        request: &Request,
        mut read: impl FnMut(&mut Response) -> Result<T, Fault>,
    ) -> Result<T, Miss> {
        let mut retries = if self.respect_429 {
            RETRIES_AFTER_429
        } else {
            0
        };
        loop {
            let sent = self.await_turn().ok_or(Miss::Stopped)?;
            let response = client.send(request, Some(self.cutoff().0));
            let outcome = response.as_ref().map(|response| response.head.status);
            (self.observe)(Exchange {
                request,
                outcome,
                elapsed: self.began.elapsed() - sent,
            });
            let mut response = response.map_err(|fault| self.miss(fault))?;
            if self.respect_429 && self.backs_off(response.head, sent) && retries > 0 {
                retries -= 1;
                continue;
            }
            return read(&mut response).map_err(|fault| self.miss(fault));
        }
    }

    /// Follows redirects as a browser does, for as long as `follow` gives the URL to request next.
    pub fn document(
        &self,
        client: &mut Client,
        mut request: Request,
        limit: u64,
        mut follow: impl FnMut(&Url) -> Option<String>,
    ) -> Result<Fetched, Miss> {
        let mut redirects = 0;
        loop {
            let url = request.url.clone();
            let fetched = self.exchange(client, &request, |response| {
                let status = response.head.status;
                let content_type = response
                    .head
                    .value("content-type")
                    .unwrap_or_default()
                    .into_owned();
                let onward = response.head.location(&url);
                Ok(Fetched {
                    url: url.clone(),
                    status,
                    content_type,
                    body: response.read(limit)?,
                    onward,
                    redirects,
                })
            })?;
            if redirects == MAX_REDIRECTS {
                return Ok(fetched);
            }
            let Some(next) = fetched.onward.as_ref().and_then(&mut follow) else {
                return Ok(fetched);
            };
            request = request.redirected(fetched.status, &next);
            redirects += 1;
        }
    }

    fn miss(&self, fault: Fault) -> Miss {
        let is_cut_short = fault.kind == FaultKind::Unfinished
            || fault.kind == FaultKind::Timeout && self.cutoff().has_come();
        if is_cut_short {
            Miss::Stopped
        } else {
            Miss::Failed(fault)
        }
    }

    /// Reports whether the response was a 429 whose pause ends within the crawl's time.
    fn backs_off(&self, head: &Head, sent: Duration) -> bool {
        let backoff = &mut lock(&self.turns).backoff;
        if head.status == 429 {
            backoff.refused(sent, self.began.elapsed(), head.retry_after());
        } else {
            backoff.served(sent);
        }
        head.status == 429 && backoff.until() < self.timeout
    }

    /// The time of sending, or `None` when the turn would come too late.
    fn await_turn(&self) -> Option<Duration> {
        loop {
            let mut turns = lock(&self.turns);
            let now = self.began.elapsed();
            let turn = turns.next.max(turns.backoff.until());
            if turn >= self.timeout || self.cutoff().has_come() {
                return None;
            }
            if turn <= now {
                turns.next = now + self.gap;
                return Some(now);
            }
            drop(turns);
            interrupt::sleep_until(self.began + turn);
        }
    }
}

/// Makes the error for a site that does not answer at all.
pub fn unreachable(url: &str, fault: &Fault) -> Error {
    let remedy = match fault.kind {
        FaultKind::Connect | FaultKind::Timeout if fault.unreached => {
            "; check that the server is running and listens there"
        }
        FaultKind::Connect | FaultKind::Protocol => {
            "; check the port, and whether it speaks http or https"
        }
        _ => "",
    };
    Error::CannotTest(format!("cannot reach {url}: {fault}{remedy}"))
}

impl Miss {
    /// Turns a miss at `url` into an error that ends the command.
    pub fn into_error(self, url: &str) -> Error {
        match self {
            Miss::Failed(fault) => unreachable(url, &fault),
            Miss::Stopped => Error::CannotTest(format!(
                "{url} was not served within --crawl-timeout; the site is stalled or asks to wait (HTTP 429)"
            )),
        }
    }
}
