//! A request says here what a good answer to it looks like.

use super::request::Request;
use crate::http::{Fault, FaultKind, Head, is_success};
use crate::notation::shorten;

impl Request {
    /// Says what is wrong with a response's head. A redirect where the crawl saw a page is most often an
    /// expired sign-in, which must not pass.
    pub fn check_head(&self, head: &Head) -> Option<Fault> {
        match head.status {
            status if is_success(status) => None,
            300..400 if self.crawled.is_none() => None,
            status @ 300..400 => {
                let location = head.value("location").unwrap_or_default();
                // The query often differs every time, and would split one cause into thousands.
                let location = shorten(location.split('?').next().unwrap_or_default(), 200);
                let message = format!(
                    "HTTP {status} to {location} where the crawl saw a page; has the sign-in expired?"
                );
                Some(Fault::new(FaultKind::Redirect, message))
            }
            status => Some(Fault::status(status)),
        }
    }
}
