//! Cookies are kept as RFC 6265 has them, byte for byte, for the one site that Lobster talks to.

use std::sync::Arc;

use url::Url;

use super::date;
use crate::settings::{SavedCookie, is_loopback};

const MAX_COOKIES: usize = 180;
const MAX_COOKIE_SIZE: usize = 8 * 1024;

#[derive(Clone, Debug, PartialEq)]
enum Owner {
    Host,
    Domain(String),
    /// The user gave it without a domain, so the site's cookie of that name replaces it whatever its own.
    Unknown,
}

#[derive(Clone, PartialEq)]
struct Cookie {
    /// `name=value`, as it is sent.
    pair: Vec<u8>,
    name_length: usize,
    owner: Owner,
    path: Vec<u8>,
    secure: bool,
    expires: Option<i64>,
}

/// The cookies of one visitor.
#[derive(Clone, PartialEq)]
pub struct CookieJar {
    /// Longest path first, as they are sent.
    cookies: Vec<Cookie>,
    /// The names by which the site knows itself.
    hosts: Arc<[String]>,
    /// Browsers send `Secure` cookies to loopback over plain HTTP too.
    is_loopback: bool,
}

impl CookieJar {
    /// Makes an empty jar for the site at `url`.
    pub(super) fn new(url: &Url, host_header: Option<&str>) -> CookieJar {
        let host = url.host_str().unwrap_or_default();
        let twin = host
            .strip_prefix("www.")
            .map_or_else(|| format!("www.{host}"), Into::into);
        let named = host_header
            .and_then(|header| header.split(':').next())
            .map(str::to_ascii_lowercase);
        let hosts = [host.to_owned(), twin].into_iter().chain(named).collect();
        CookieJar {
            cookies: Vec::new(),
            hosts,
            is_loopback: is_loopback(url),
        }
    }

    /// Reports whether the jar holds no cookie.
    pub fn is_empty(&self) -> bool {
        self.cookies.is_empty()
    }

    /// Forgets every cookie.
    pub fn clear(&mut self) {
        self.cookies.clear();
    }

    /// Adds what a `Cookie` header would hold.
    pub(super) fn add_pairs(&mut self, pairs: &str) {
        for pair in pairs.split(';').filter(|pair| !pair.trim().is_empty()) {
            self.put(Cookie {
                owner: Owner::Unknown,
                ..Cookie::new(pair.as_bytes(), b"/")
            });
        }
    }

    /// Adds those that are for this site and unexpired, and counts them.
    pub(super) fn add_saved(&mut self, all: &[SavedCookie], now: i64) -> usize {
        let mut count = 0;
        for saved in all
            .iter()
            .filter(|saved| saved.expires.is_none_or(|expires| expires > now))
        {
            if self.belongs(&saved.domain, saved.subdomains) {
                let pair = format!("{}={}", saved.name, saved.value.expose());
                let owner = if saved.subdomains {
                    Owner::Domain(saved.domain.clone())
                } else {
                    Owner::Host
                };
                self.put(Cookie {
                    owner,
                    secure: saved.secure,
                    expires: saved.expires,
                    ..Cookie::new(pair.as_bytes(), saved.path.as_bytes())
                });
                count += 1;
            }
        }
        count
    }

    /// Takes in one `Set-Cookie` value.
    pub(super) fn store(&mut self, set_cookie: &[u8], request_path: &str, now: i64) {
        let mut parts = set_cookie.split(|&byte| byte == b';');
        let directory = request_path
            .rsplit_once('/')
            .map(|(directory, _)| directory)
            .filter(|d| !d.is_empty());
        let directory = directory.unwrap_or("/").as_bytes();
        let mut cookie = Cookie::new(parts.next().unwrap_or_default(), directory);
        let mut max_age = None;
        for part in parts {
            let (attribute, value) = split_pair(part).unwrap_or((part.trim_ascii(), b""));
            let text = String::from_utf8_lossy(value);
            match &attribute.to_ascii_lowercase()[..] {
                b"path" => {
                    cookie.path = if value.starts_with(b"/") {
                        value
                    } else {
                        directory
                    }
                    .into()
                }
                b"secure" => cookie.secure = true,
                b"expires" => cookie.expires = date::parse(&text).or(cookie.expires),
                b"max-age" => max_age = seconds(&text).or(max_age),
                b"domain" if !value.is_empty() => {
                    cookie.owner = Owner::Domain(text.trim_start_matches('.').to_ascii_lowercase())
                }
                _ => {}
            }
        }
        cookie.expires = max_age
            .map(|age| now.saturating_add(age))
            .or(cookie.expires);
        let is_foreign =
            matches!(&cookie.owner, Owner::Domain(domain) if !self.belongs(domain, true));
        let is_sendable = !cookie.pair.is_empty()
            && !cookie
                .pair
                .iter()
                .any(|&byte| byte.is_ascii_control() && byte != b'\t');
        if !is_foreign && is_sendable && cookie.pair.len() + cookie.path.len() <= MAX_COOKIE_SIZE {
            self.put(cookie);
        }
        self.cookies
            .retain(|cookie| cookie.expires.is_none_or(|expires| expires > now));
    }

    /// Returns each `name=value` to send. The clock is read only for a cookie that can expire.
    pub(super) fn pairs(
        &self,
        path: &str,
        is_https: bool,
        now: impl Fn() -> i64,
    ) -> impl Iterator<Item = &[u8]> {
        let is_sent = move |cookie: &&Cookie| {
            cookie.covers(path.as_bytes())
                && (!cookie.secure || is_https || self.is_loopback)
                && cookie.expires.is_none_or(|expires| expires > now())
        };
        self.cookies
            .iter()
            .filter(is_sent)
            .map(|cookie| &cookie.pair[..])
    }

    /// Has the values that look like tokens masked in every output.
    pub fn hide_values(&self) {
        for cookie in &self.cookies {
            let value = cookie
                .pair
                .get(cookie.name_length + 1..)
                .unwrap_or_default();
            crate::secrets::hide_if_token(&String::from_utf8_lossy(value));
        }
    }

    fn belongs(&self, domain: &str, subdomains: bool) -> bool {
        // A top-level domain is nobody's, and an address has no subdomains.
        let has_subdomains =
            subdomains && domain.contains('.') && !domain.ends_with(|c: char| c.is_ascii_digit());
        let under = |host: &String| {
            host.strip_suffix(domain)
                .is_some_and(|rest| rest.is_empty() || has_subdomains && rest.ends_with('.'))
        };
        self.hosts.iter().any(under)
    }

    fn put(&mut self, cookie: Cookie) {
        let is_same = |old: &&mut Cookie| {
            old.name() == cookie.name()
                && old.path == cookie.path
                && (old.owner == cookie.owner || old.owner == Owner::Unknown)
        };
        if let Some(old) = self.cookies.iter_mut().find(is_same) {
            *old = cookie;
        } else if self.cookies.len() < MAX_COOKIES {
            // A full jar keeps what it has, because the sign-in came first.
            let position = self
                .cookies
                .partition_point(|other| other.path.len() >= cookie.path.len());
            self.cookies.insert(position, cookie);
        }
    }
}

impl Cookie {
    fn new(text: &[u8], path: &[u8]) -> Cookie {
        let (name, value) = split_pair(text).unwrap_or((b"", text.trim_ascii()));
        let pair = if name.is_empty() {
            value.into()
        } else {
            [name, b"=", value].concat()
        };
        Cookie {
            pair,
            name_length: name.len(),
            owner: Owner::Host,
            path: path.into(),
            secure: false,
            expires: None,
        }
    }

    fn name(&self) -> &[u8] {
        &self.pair[..self.name_length]
    }

    fn covers(&self, path: &[u8]) -> bool {
        path.strip_prefix(&self.path[..]).is_some_and(|rest| {
            rest.is_empty() || rest.starts_with(b"/") || self.path.ends_with(b"/")
        })
    }
}

fn split_pair(text: &[u8]) -> Option<(&[u8], &[u8])> {
    let at = memchr::memchr(b'=', text)?;
    Some((text[..at].trim_ascii(), text[at + 1..].trim_ascii()))
}

/// A `Max-Age` is digits with at most a minus before them, and may be larger than any integer.
fn seconds(text: &str) -> Option<i64> {
    let digits = text.strip_prefix('-').unwrap_or(text);
    if digits.is_empty() || !digits.bytes().all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    Some(if text.starts_with('-') {
        0
    } else {
        digits.parse().unwrap_or(i64::MAX)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn jar(set_cookies: &[&str]) -> CookieJar {
        let mut jar = CookieJar::new(&"http://app.shop.test".parse().unwrap(), None);
        for value in set_cookies {
            jar.store(value.as_bytes(), "/account/login", 1000);
        }
        jar
    }

    fn sent(jar: &CookieJar, path: &str, is_https: bool, now: i64) -> String {
        jar.pairs(path, is_https, || now)
            .map(|pair| pair.escape_ascii().to_string())
            .collect::<Vec<_>>()
            .join("; ")
    }

    #[test]
    fn path_domain_and_secure_decide_what_is_sent() {
        let jar = jar(&[
            "a=1; Path=/",
            "b=2",
            "c=3; Path=/; Secure",
            "d=4; Path=/; Domain=.shop.test",
            "e=5; Domain=op.test",
            "f=6; Domain=test",
        ]);
        assert_eq!(sent(&jar, "/account/x", false, 1000), "b=2; a=1; d=4");
        assert_eq!(sent(&jar, "/accounts", true, 1000), "a=1; c=3; d=4");
    }

    #[test]
    fn cookies_are_replaced_deleted_and_expire() {
        let jar = jar(&[
            "a=1",
            "a=2; Max-Age=10",
            "b=1",
            "b=; Expires=Thu, 01-Jan-1970 00:00:01 GMT",
        ]);
        assert_eq!(sent(&jar, "/account", false, 1009), "a=2");
        assert_eq!(sent(&jar, "/account", false, 1010), "");
    }

    #[test]
    fn a_domain_cookie_is_apart_from_the_hosts_own() {
        assert_eq!(
            sent(
                &jar(&["a=own", "a=wide; Domain=shop.test"]),
                "/account",
                false,
                1000
            ),
            "a=own; a=wide"
        );
        assert_eq!(
            sent(
                &jar(&["a=own", "a=; Domain=shop.test; Max-Age=0"]),
                "/account",
                false,
                1000
            ),
            "a=own"
        );
    }

    #[test]
    fn bytes_go_back_as_they_came() {
        let mut jar = jar(&[]);
        jar.store(b"n=Jos\xe9\xa0; Max-Age=99999999999999999999", "/", 1000);
        assert_eq!(sent(&jar, "/", false, 1 << 40), r"n=Jos\xe9\xa0");
    }

    #[test]
    fn any_set_cookie_gives_what_can_stand_in_a_header() {
        let sample =
            "id=7; Path=/; Max-Age=60; Expires=Tue, 14 Nov 2023 22:13:20 GMT; Domain=shop.test";
        crate::fuzz::text(sample, |text| {
            assert!(
                jar(&[text])
                    .pairs("/account", true, || 0)
                    .flatten()
                    .all(|byte| !b"\r\n;".contains(byte))
            );
        });
    }
}
