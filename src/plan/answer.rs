//! A request says here what a good answer to it looks like.

use super::excerpt;

use super::request::{Crawled, Request};
use crate::extract::error_output::{self, ErrorOutput};
use crate::extract::page_kind::{self, Media};
use crate::http::{Fault, FaultKind, Head, is_success};
use crate::settings::BodyRule;
use crate::text::notation::{shorten, words};

/// Content is a decompressed body.
#[derive(Clone, Copy)]
pub struct Content<'a> {
    pub bytes: &'a [u8],
    pub media: Media,
    /// It is false for the start of a body that was too large to keep.
    pub is_whole: bool,
}

impl Request {
    /// Says what is wrong with a response's status. A redirect where the crawl saw a page, or one that
    /// leads to sign-in, is most often an expired session, which must not pass.
    pub fn check_status(&self, head: &Head) -> Option<Fault> {
        let status = head.status;
        if let Some(expected) = self
            .expected
            .as_ref()
            .filter(|expected| !expected.statuses.is_empty())
        {
            let wanted = || {
                expected
                    .statuses
                    .iter()
                    .map(u16::to_string)
                    .collect::<Vec<_>>()
                    .join(" or ")
            };
            let unexpected = || {
                Fault::new(
                    FaultKind::Status,
                    format!("expected {}, and got {}", wanted(), Fault::status(status)),
                )
            };
            return (!expected.statuses.contains(&status)).then(unexpected);
        }
        if !matches!(status, 300..400) || is_success(status) {
            return (!is_success(status)).then(|| Fault::status(status));
        }
        let location = head.value("location").unwrap_or_default();
        // Signing out leads to the sign-in page, and rightly so.
        let signs_out = || {
            ["logout", "signout", "logoff"]
                .iter()
                .any(|word| words(&self.target).concat().contains(word))
        };
        let place = match &self.crawled {
            Some(_) if matches!(status, 301 | 308) && !page_kind::is_sign_in_url(&location) => {
                "where the crawl saw a page, which has moved"
            }
            Some(_) => "where the crawl saw a page; has the sign-in expired?",
            None if page_kind::is_sign_in_url(&location)
                && !(self.is_own_sign_in_redirect() || signs_out()) =>
            {
                "which is a sign-in page; has the sign-in expired?"
            }
            None if matches!(status, 307 | 308) && self.is_last_try_of_a_write() => {
                "asks for the write to be sent again there, so it was not handled; use that URL, or allow the status"
            }
            None => return None,
        };
        // The query often differs every time, and would split one cause into thousands.
        let location = shorten(location.split('?').next().unwrap_or_default(), 200);
        Some(Fault::new(
            FaultKind::Redirect,
            format!("HTTP {status} to {location} {place}"),
        ))
    }

    /// Reports whether it is a write of the user's flow, and no later step uses the place that it redirects to.
    fn is_last_try_of_a_write(&self) -> bool {
        let mut captures = self.step.iter().flat_map(|step| &step.captures);
        !self.is_safe_to_repeat()
            && self.flow().is_some()
            && self.defined_at.is_some()
            && !captures.any(|capture| capture.part.is_location())
    }

    /// `/login` may well lead to `/login/`, but a form that is posted and comes back there was refused.
    fn is_own_sign_in_redirect(&self) -> bool {
        self.is_safe_to_repeat() && page_kind::is_sign_in_url(&self.target)
    }

    /// Reports whether a successful response is of another media type than the crawl or the description gave.
    pub fn check_media(&self, media: Media) -> Option<Fault> {
        let crawled = self
            .well_crawled()
            .and_then(|crawled| crawled.content_type.as_deref());
        let (wanted, source) = match (
            self.expected.as_ref().and_then(|expected| expected.media),
            crawled,
        ) {
            (_, Some(crawled)) => (Media::of(crawled.as_bytes()), "the crawl saw"),
            (Some(described), None) => (described, "the description has"),
            (None, None) => return None,
        };
        let differs = media != wanted && media != Media::Unstated && wanted != Media::Unstated;
        differs.then(|| wrong(format!("{} where {source} {}", media.name(), wanted.name())))
    }

    /// Says what is wrong with a successful response's body, by Lobster's own rules.
    pub fn check_content(&self, content: Content) -> Option<Fault> {
        let Content {
            bytes,
            media,
            is_whole,
        } = content;
        let is_json =
            media == Media::Json && matches!(bytes.trim_ascii_start().first(), Some(b'{' | b'['));
        let found = match is_json && matches!(bytes.trim_ascii_end().last(), Some(b'}' | b']')) {
            true => error_output::graphql(bytes, self.is_graphql()),
            false => error_output::find(bytes, media != Media::Text),
        };
        if let Some(ErrorOutput { source, text }) = found {
            return Some(wrong(format!(
                "{source} error in the body: {}",
                excerpt(text.as_bytes())
            )));
        }
        if media == Media::Json && bytes.trim_ascii_start().starts_with(b"<") {
            return Some(wrong(format!(
                "markup in place of JSON: {}",
                excerpt(bytes)
            )));
        }
        let outline = self.well_crawled()?.outline?;
        if !outline.has_password && page_kind::has_password(bytes) {
            Some(wrong(
                "a sign-in form where the crawl saw none; has the sign-in expired?".into(),
            ))
        } else if outline.has_shrunk_to(bytes) {
            Some(wrong(format!(
                "a stub where the crawl saw a whole page: {}",
                excerpt(bytes)
            )))
        } else {
            (is_whole && outline.is_cut_off_in(bytes))
                .then(|| wrong("the page stops before its </html>, which the crawl saw".into()))
        }
    }

    /// Says which of the user's rules a body breaks: `rules`, or the request's own.
    pub fn check_rules<'a>(
        &'a self,
        rules: impl Iterator<Item = &'a BodyRule>,
        body: &[u8],
    ) -> Option<Fault> {
        let own = self.expected.iter().flat_map(|expected| &expected.rules);
        rules
            .chain(own)
            .find_map(|rule| match (rule.must_match, rule.pattern.find(body)) {
                (true, None) => Some(wrong(format!(
                    "expected the body to match {}, and got: {}",
                    rule.pattern,
                    excerpt(body)
                ))),
                (false, Some(found)) => Some(wrong(format!(
                    "the body matches the rejected {}: {}",
                    rule.pattern,
                    excerpt(found.as_bytes())
                ))),
                _ => None,
            })
    }

    fn well_crawled(&self) -> Option<&Crawled> {
        self.crawled
            .as_ref()
            .filter(|crawled| crawled.fault.is_none() && crawled.status.is_none_or(is_success))
    }

    fn is_graphql(&self) -> bool {
        self.target.contains("graphql")
            || self
                .body
                .as_deref()
                .is_some_and(|body| memchr::memmem::find(body, b"\"query\"").is_some())
    }
}

fn wrong(message: String) -> Fault {
    Fault::new(FaultKind::Content, message)
}
