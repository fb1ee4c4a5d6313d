//! A page is closed when it asks for credentials or refuses those given. That is no broken link.

use super::job::Job;
use crate::extract::page_kind::Media;
use crate::http::Fault;
use crate::plan::target_of;
use crate::text::caveat::Caveat;
use crate::text::error::{Error, Result};
use crate::text::warning::SIGN_IN;

/// The way in which a page turned the crawl away.
#[derive(Clone, Copy, PartialEq)]
pub enum Barrier {
    Status(u16, Media),
    SignInPage,
}

impl Barrier {
    /// Returns the words for a message.
    pub fn text(self) -> String {
        match self {
            Barrier::Status(status, _) => format!("answers {}", Fault::status(status)),
            Barrier::SignInPage => "leads to a sign-in page".into(),
        }
    }

    /// Reports whether a session that has ended would explain it. A 403 is for a user who is known.
    pub fn may_be_a_lost_session(self) -> bool {
        !matches!(self, Barrier::Status(403, _))
    }
}

/// What the crawl has seen of open and closed pages, beyond the start page.
#[derive(Default)]
pub struct Access {
    pub closed: Vec<(Job, Barrier)>,
    pub open_pages: usize,
    pub open_data: usize,
}

impl Access {
    /// Fails if the credentials opened nothing, and says so if they left something closed.
    pub fn judge(&self, is_signed_in: bool) -> Result<Option<Caveat>> {
        let Some((first, barrier)) = self.closed.first() else {
            return Ok(None);
        };
        let unauthorized =
            |(_, barrier): &&(Job, Barrier)| *barrier == Barrier::Status(401, Media::Json);
        let is_api_closed =
            self.open_data == 0 && self.closed.iter().filter(unauthorized).count() >= 2;
        let is_all_closed = self.open_pages + self.open_data == 0
            && self
                .closed
                .iter()
                .any(|closed| closed.1.may_be_a_lost_session());
        if is_signed_in && (is_all_closed || is_api_closed) {
            return Err(refused(&first.url, *barrier));
        }
        // Most public sites have a few pages for members, and testing the rest is what a user without credentials means.
        let matters = is_signed_in || self.closed.len() > self.open_pages + self.open_data;
        Ok(matters.then(|| Caveat::ClosedPages {
            pages: self.closed.len(),
            first: target_of(&first.url).into(),
        }))
    }
}

/// Returns the error for credentials that the site does not take.
pub fn refused(url: &str, barrier: Barrier) -> Error {
    Error::CannotTest(format!(
        "the credentials were refused: {url} {}; they may have expired, so renew them or {SIGN_IN}",
        barrier.text()
    ))
}
