//! The requests of discovery: paced, patient with 429, and over by the crawl's deadline.

use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use url::Url;

use super::Event;
use super::scope::Scope;
use crate::http::{Backoff, Body, Client, Fault, FaultKind, Request, Response};
use crate::interrupt;
use crate::settings::Settings;

pub const MAX_REDIRECTS: u8 = 10;
const RETRIES_AFTER_429: usize = 3;

pub struct Fetcher<'a> {
    began: Instant,
    timeout: Duration,
    gap: Duration,
    respect_429: bool,
    turns: Mutex<Turns>,
    pub observe: &'a (dyn Fn(Event) + Sync),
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
    pub fn has_come(self) -> bool {
        interrupt::requested() || Instant::now() >= self.0
    }
}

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
    pub fn new(settings: &Settings, observe: &'a (dyn Fn(Event) + Sync)) -> Fetcher<'a> {
        Fetcher {
            began: Instant::now(),
            timeout: settings.discovery.crawl_timeout,
            gap: Duration::try_from_secs_f64(1.0 / settings.discovery.crawl_rate).unwrap_or_default(),
            respect_429: settings.load.respect_429,
            turns: Mutex::default(),
            observe,
        }
    }

    pub fn cutoff(&self) -> Cutoff {
        Cutoff(self.began + self.timeout)
    }

    /// One hop. `read` is given any response but a 429 that is worth another try.
    pub fn exchange<T>(
        &self,
        client: &mut Client,
        request: &Request,
        mut read: impl FnMut(&mut Response) -> Result<T, Fault>,
    ) -> Result<T, Miss> {
        let mut retries = if self.respect_429 { RETRIES_AFTER_429 } else { 0 };
        loop {
            let sent = self.await_turn().ok_or(Miss::Stopped)?;
            let response = client.send(request, self.began + sent, Some(self.cutoff().0));
            let outcome = response.as_ref().map(|response| response.status);
            (self.observe)(Event::Exchange { request, outcome, elapsed: self.began.elapsed() - sent });
            let mut response = response.map_err(|fault| self.miss(fault))?;
            if self.respect_429 && self.backs_off(&response, sent) && retries > 0 {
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
            let url = request.url();
            let fetched = self.exchange(client, &request, |response| {
                let (status, content_type) =
                    (response.status, response.header("content-type").unwrap_or_default());
                let onward = location(response, &url);
                Ok(Fetched {
                    url: url.clone(),
                    status,
                    content_type,
                    body: response.read(limit)?,
                    onward,
                    redirects,
                })
            })?;
            let Some(next) =
                fetched.onward.as_ref().filter(|_| redirects < MAX_REDIRECTS).and_then(&mut follow)
            else {
                return Ok(fetched);
            };
            request = request.redirected(fetched.status, &next).map_err(Miss::Failed)?;
            redirects += 1;
        }
    }

    /// A GET that stays on the site.
    pub fn get(&self, client: &mut Client, url: &str, limit: u64, scope: &Scope) -> Result<Fetched, Miss> {
        self.document(client, Request::new("GET", url).map_err(Miss::Failed)?, limit, |next| scope.own(next))
    }

    fn miss(&self, fault: Fault) -> Miss {
        let is_cut_short = fault.kind == FaultKind::Unfinished
            || fault.kind == FaultKind::Timeout && self.cutoff().has_come();
        if is_cut_short { Miss::Stopped } else { Miss::Failed(fault) }
    }

    /// Whether the response was a 429 whose pause ends within the crawl's time.
    fn backs_off(&self, response: &Response, sent: Duration) -> bool {
        let backoff = &mut self.turns.lock().unwrap_or_else(PoisonError::into_inner).backoff;
        if response.status == 429 {
            backoff.refused(sent, self.began.elapsed(), response.retry_after());
        } else {
            backoff.served(sent);
        }
        response.status == 429 && backoff.until() < self.timeout
    }

    /// The time of sending, or `None` when the turn would come too late.
    fn await_turn(&self) -> Option<Duration> {
        loop {
            let mut turns = self.turns.lock().unwrap_or_else(PoisonError::into_inner);
            let (now, turn) = (self.began.elapsed(), turns.next.max(turns.backoff.until()));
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

pub fn location(response: &Response, url: &str) -> Option<Url> {
    let location =
        response.header("location").filter(|_| matches!(response.status, 301..=303 | 307 | 308))?;
    Url::parse(url).ok()?.join(&location).ok()
}

/// For a site that does not answer at all.
pub fn unreachable(url: &str, fault: &Fault) -> crate::error::Error {
    let remedy = match fault.kind {
        FaultKind::Connect | FaultKind::Timeout if fault.unreached => {
            "; check that the server is running and listens there"
        }
        FaultKind::Connect | FaultKind::Protocol => "; check the port, and whether it speaks http or https",
        _ => "",
    };
    crate::error::Error::CannotTest(format!("cannot reach {url}: {fault}{remedy}"))
}

impl Miss {
    pub fn into_error(self, url: &str) -> crate::error::Error {
        match self {
            Miss::Failed(fault) => unreachable(url, &fault),
            Miss::Stopped => crate::error::Error::CannotTest(format!(
                "{url} was not served within --crawl-timeout; the site is stalled or asks to wait (HTTP 429)"
            )),
        }
    }
}
