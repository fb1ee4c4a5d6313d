//! A link on its way to a final URL.

use std::sync::Arc;

use super::side_pages::Mark;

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
    pub family: u64,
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

    /// Returns the URL that the job began as.
    pub fn link(&self) -> &str {
        self.chain.as_ref().map_or(&self.url, |chain| &chain.link)
    }
}
