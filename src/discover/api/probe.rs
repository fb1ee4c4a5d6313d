//! A prober makes the requests that explore an API, under the same rules as the crawl.

use serde_json::Value;

use crate::discover::safety::{self, Scope};
use crate::discover::visit::{Outcome, Page, Visitor};
use crate::extract::page_kind::{Media, is_sign_in_url};
use crate::extract::robots::Robots;
use crate::http::{self, Body, Fault, Fetched};
use crate::plan::{Crawled, Reason, Request, target_of};
use crate::secrets;
use crate::text::notation::over_the_limit;

const MOST_HOPS: usize = 3;
/// Larger JSON gives no values, because a tree of small objects takes many times its size.
const LARGEST_PARSED: usize = 2 << 20;

/// A prober sends one request at a time.
pub struct Prober<'a, 'v> {
    pub visitor: &'a mut Visitor<'v>,
    pub scope: &'a Scope<'a>,
    pub robots: &'a Robots,
}

/// A request that will be loaded, with the answer that it got.
pub struct Read {
    pub request: Request,
    pub page: Page,
}

/// The reason that a request will not be loaded.
#[derive(Clone, PartialEq)]
pub enum Miss {
    Refused(u16),
    Skipped(Reason),
    /// The site did not take the connection, so nothing is known.
    Unreached,
}

impl Miss {
    /// Returns the words for a report.
    pub fn text(&self) -> String {
        match self {
            Miss::Refused(status) => format!("answers {}", Fault::status(*status)),
            Miss::Skipped(reason) => reason.text().into(),
            Miss::Unreached => "the site did not answer".into(),
        }
    }
}

impl Read {
    /// Reports whether its answer was a good one.
    pub fn works(&self) -> bool {
        self.page.crawled.fault.is_none()
    }

    /// Takes the body out, and gives its JSON.
    pub fn take_json(&mut self) -> Value {
        let body = std::mem::take(&mut self.page.body);
        let is_parsed = self.page.media == Some(Media::Json) && body.len() <= LARGEST_PARSED;
        if is_parsed {
            serde_json::from_slice(&body).unwrap_or_default()
        } else {
            Value::Null
        }
    }
}

impl Prober<'_, '_> {
    /// Says why a request may not be part of the load.
    pub fn refusal(&self, target: &str) -> Option<Reason> {
        safety::refused(&self.visitor.settings.discovery, target)
            .or_else(|| secrets::holds_credential(target).then_some(Reason::Credential))
            .or_else(|| (!self.robots.allows(target)).then_some(Reason::Robots))
    }

    /// Sends a request, and follows it to where it is answered, as when a slash is added.
    pub fn send(&mut self, mut request: Request) -> Result<Read, Miss> {
        for _ in 0..MOST_HOPS {
            // --include chooses what is loaded, and a list that it leaves out may still give the values for that.
            if let Some(reason) = self
                .refusal(&request.target)
                .filter(|reason| *reason != Reason::NotIncluded)
            {
                return Err(Miss::Skipped(reason));
            }
            match self.visitor.visit(self.scope.origin(), &request) {
                Outcome::Page(page) if page.is_sign_in => {
                    return Err(Miss::Skipped(Reason::Closed));
                }
                Outcome::Page(page) => {
                    return Ok(Read {
                        request,
                        page: *page,
                    });
                }
                Outcome::Failed(fault) if fault.unreached => return Err(Miss::Unreached),
                Outcome::Failed(fault) => {
                    let crawled = Crawled {
                        fault: Some(fault.message.into()),
                        ..Crawled::default()
                    };
                    return Ok(Read {
                        request,
                        page: Page {
                            crawled,
                            ..Page::default()
                        },
                    });
                }
                Outcome::Redirect { to, .. } if is_sign_in_url(target_of(to.as_str())) => {
                    return Err(Miss::Skipped(Reason::Closed));
                }
                Outcome::Redirect { to, .. } => {
                    let next =
                        target_of(&self.scope.redirect(&to).map_err(Miss::Skipped)?).to_owned();
                    if request.method != "GET"
                        && next.trim_end_matches('/') != request.target.trim_end_matches('/')
                    {
                        break;
                    }
                    request.target = next;
                }
                Outcome::Refused { status, .. } => return Err(Miss::Refused(status)),
                Outcome::Skipped(reason) => return Err(Miss::Skipped(reason)),
                Outcome::Stopped => return Err(Miss::Skipped(Reason::CrawlTimeout)),
            }
        }
        Err(Miss::Skipped(Reason::RedirectsToSkipped))
    }

    /// Fetches a description, a viewer or a script, and gives the URL that had it.
    pub fn document(&mut self, url: &str, limit: u64) -> Result<(String, Vec<u8>), Absent> {
        let is_allowed = |url: &String| {
            let target = target_of(url);
            self.robots.allows(target)
                && matches!(
                    safety::refused(&self.visitor.settings.discovery, target),
                    None | Some(Reason::NotIncluded)
                )
        };
        if !is_allowed(&url.into()) {
            return Err(Absent::Missing);
        }
        let follow = |next: &url::Url| self.scope.redirect(next).ok().filter(is_allowed);
        match self.visitor.fetcher.document(
            &mut self.visitor.client,
            http::Request::get(url),
            limit,
            follow,
        ) {
            Ok(Fetched { status: 401, .. }) => Err(Absent::Closed),
            Ok(Fetched { status: 300.., .. }) => Err(Absent::Missing),
            Ok(Fetched {
                url,
                body: Body::Whole { content, .. },
                ..
            }) => Ok((url, content)),
            Ok(Fetched {
                body: Body::Cut(_), ..
            }) => Err(Absent::Unusable(over_the_limit(limit))),
            Ok(Fetched {
                body: Body::Undecodable { cause, .. },
                ..
            }) => Err(Absent::Unusable(cause)),
            Err(_) => Err(Absent::Unanswered),
        }
    }
}

/// The reason that a document was not had.
pub enum Absent {
    Missing,
    Closed,
    Unanswered,
    Unusable(String),
}
