//! A link on its way to a final URL.

use std::sync::Arc;

use super::families::Member;
use super::side_pages::Mark;
use crate::extract::guess::Guess;
use crate::plan::routes::shape::Shape;
use crate::plan::{Request, target_of};

/// A link on its way to a final URL.
#[derive(Default)]
pub struct Job {
    pub url: String,
    pub accepts_html: bool,
    /// The path and query of the page that has the link.
    pub found_on: Option<Arc<str>>,
    /// Rare, so boxed: a level may hold 100,000 jobs.
    pub chain: Option<Box<Chain>>,
    pub is_asset: bool,
    /// The page that has the link is a side page.
    pub is_from_side: bool,
    pub mark: Option<Mark>,
    /// `None` for a URL that was opened outside the waves.
    pub member: Option<Member>,
    /// Where it comes from, if no link leads to it.
    pub guess: Option<Guess>,
    /// It answers only as htmx asks for it.
    pub is_for_htmx: bool,
    /// It is a guess, or a known page with a key added.
    pub may_write: bool,
}

/// The redirects that a job has followed.
pub struct Chain {
    pub link: String,
    pub status: u16,
    pub hops: u8,
    /// Once a cookie has been set, a URL that redirected before may answer differently.
    pub has_cookie: bool,
}

impl Job {
    /// Makes the job of a page.
    pub fn new(url: String, found_on: Option<Arc<str>>) -> Job {
        Job {
            url,
            found_on,
            accepts_html: true,
            ..Job::default()
        }
    }

    /// Goes back to the link that the job began as.
    pub fn into_link(self) -> Job {
        Job {
            url: self.chain.map_or(self.url, |chain| chain.link),
            chain: None,
            ..self
        }
    }

    /// Returns the request for its URL.
    pub fn request(&self) -> Request {
        let mut request = Request::new("GET", target_of(&self.url));
        if self.is_for_htmx {
            request.headers.push(("hx-request".into(), "true".into()));
        }
        request
    }

    /// Returns its place among the families.
    pub fn member(&self) -> Member {
        self.member
            .unwrap_or_else(|| Member::of(&Shape::of(target_of(&self.url)), None))
    }

    /// Returns the URL that the job began as.
    pub fn link(&self) -> &str {
        self.chain.as_ref().map_or(&self.url, |chain| &chain.link)
    }
}
