//! Cookies by RFC 6265, for one site: Lobster talks to one origin, so only path, expiry and
//! `Secure` decide what is sent.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use url::Url;

use super::date;
use crate::settings::{SavedCookie, is_loopback};

const MAX_COOKIES: usize = 180;
const MAX_COOKIE_SIZE: usize = 8 * 1024;

#[derive(Clone, Debug, PartialEq)]
struct Cookie {
    name: String,
    value: String,
    path: String,
    secure: bool,
    expires: Option<i64>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct CookieJar {
    /// Longest path first, as they are sent.
    cookies: Vec<Cookie>,
    /// The names by which the site knows itself.
    hosts: Arc<[String]>,
    /// Browsers send `Secure` cookies to loopback over plain HTTP too.
    is_loopback: bool,
}

impl CookieJar {
    pub fn new(url: &Url, host_header: Option<&str>) -> CookieJar {
        let host = url.host_str().unwrap_or_default();
        let twin = host.strip_prefix("www.").map_or_else(|| format!("www.{host}"), Into::into);
        let named = host_header.and_then(|header| header.split(':').next()).map(str::to_ascii_lowercase);
        let hosts = [host.to_owned(), twin].into_iter().chain(named).collect();
        CookieJar { cookies: Vec::new(), hosts, is_loopback: is_loopback(url) }
    }

    pub fn is_empty(&self) -> bool {
        self.cookies.is_empty()
    }

    /// Adds what a `Cookie` header would hold.
    pub fn add_pairs(&mut self, pairs: &str) {
        for pair in pairs.split(';').filter(|pair| !pair.trim().is_empty()) {
            self.put(Cookie::new(pair, "/"));
        }
    }

    /// Adds those that are for this site and unexpired, and counts them.
    pub fn add_saved(&mut self, saved: &[SavedCookie], now: i64) -> usize {
        let live = saved.iter().filter(|cookie| cookie.expires.is_none_or(|expires| expires > now));
        let ours: Vec<_> =
            live.filter(|cookie| self.belongs(&cookie.domain, cookie.subdomains)).cloned().collect();
        let count = ours.len();
        for SavedCookie { name, value, path, secure, expires, .. } in ours {
            self.put(Cookie { name, value, path, secure, expires });
        }
        count
    }

    /// Takes in one `Set-Cookie` value.
    pub fn store(&mut self, set_cookie: &str, request_path: &str, now: i64) {
        let mut parts = set_cookie.split(';');
        let directory =
            request_path.rsplit_once('/').map(|(directory, _)| directory).filter(|d| !d.is_empty());
        let mut cookie = Cookie::new(parts.next().unwrap_or_default(), directory.unwrap_or("/"));
        let mut max_age = None;
        for part in parts {
            let (attribute, value) =
                part.split_once('=').map_or((part, ""), |(name, value)| (name, value.trim()));
            match attribute.trim().to_ascii_lowercase().as_str() {
                "path" if value.starts_with('/') => cookie.path = value.into(),
                "secure" => cookie.secure = true,
                "expires" => cookie.expires = date::parse(value).or(cookie.expires),
                "max-age" => max_age = value.parse::<i64>().ok().or(max_age),
                "domain" if !value.is_empty() && !self.belongs(value.trim_start_matches('.'), true) => return,
                _ => {}
            }
        }
        cookie.expires = max_age.map(|age| now.saturating_add(age)).or(cookie.expires);
        if cookie.name.len() + cookie.value.len() + cookie.path.len() <= MAX_COOKIE_SIZE {
            self.put(cookie);
        }
        self.cookies.retain(|cookie| cookie.expires.is_none_or(|expires| expires > now));
    }

    /// The clock is read only for a cookie that can expire.
    pub fn header(&self, path: &str, is_https: bool, now: impl Fn() -> i64) -> Option<String> {
        let mut header = String::new();
        for cookie in &self.cookies {
            let is_live = cookie.expires.is_none_or(|expires| expires > now());
            if is_live && cookie.covers(path) && (!cookie.secure || is_https || self.is_loopback) {
                let separator = if header.is_empty() { "" } else { "; " };
                let equals = if cookie.name.is_empty() { "" } else { "=" };
                header.extend([separator, &cookie.name, equals, &cookie.value]);
            }
        }
        (!header.is_empty()).then_some(header)
    }

    pub fn values(&self) -> impl Iterator<Item = &str> {
        self.cookies.iter().map(|cookie| cookie.value.as_str())
    }

    fn belongs(&self, domain: &str, subdomains: bool) -> bool {
        let domain = domain.to_ascii_lowercase();
        let under = |host: &String| {
            host.strip_suffix(&domain)
                .is_some_and(|rest| rest.is_empty() || subdomains && rest.ends_with('.'))
        };
        self.hosts.iter().any(under)
    }

    fn put(&mut self, cookie: Cookie) {
        if let Some(old) =
            self.cookies.iter_mut().find(|old| old.name == cookie.name && old.path == cookie.path)
        {
            *old = cookie;
        } else if self.cookies.len() < MAX_COOKIES {
            // A full jar keeps what it has, because the sign-in came first.
            let position = self.cookies.partition_point(|other| other.path.len() >= cookie.path.len());
            self.cookies.insert(position, cookie);
        }
    }
}

impl Cookie {
    fn new(pair: &str, path: &str) -> Cookie {
        let (name, value) = pair.split_once('=').unwrap_or(("", pair));
        Cookie {
            name: name.trim().into(),
            value: value.trim().into(),
            path: path.into(),
            secure: false,
            expires: None,
        }
    }

    fn covers(&self, path: &str) -> bool {
        path.strip_prefix(&self.path)
            .is_some_and(|rest| rest.is_empty() || rest.starts_with('/') || self.path.ends_with('/'))
    }
}

#[derive(Clone)]
pub struct SharedCookies(Arc<Mutex<CookieJar>>);

impl SharedCookies {
    pub fn new(jar: CookieJar) -> SharedCookies {
        SharedCookies(Arc::new(Mutex::new(jar)))
    }

    pub fn lock(&self) -> MutexGuard<'_, CookieJar> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn jar(set_cookies: &[&str]) -> CookieJar {
        let mut jar = CookieJar::new(&"http://app.shop.test".parse().unwrap(), None);
        set_cookies.iter().for_each(|value| jar.store(value, "/account/login", 1000));
        jar
    }

    #[test]
    fn path_domain_and_secure_decide_what_is_sent() {
        let jar = jar(&[
            "a=1; Path=/",
            "b=2",
            "c=3; Path=/; Secure",
            "d=4; Path=/; Domain=.shop.test",
            "e=5; Domain=op.test",
        ]);
        assert_eq!(jar.header("/account/x", false, || 1000).unwrap(), "b=2; a=1; d=4");
        assert_eq!(jar.header("/accounts", true, || 1000).unwrap(), "a=1; c=3; d=4");
    }

    #[test]
    fn cookies_are_replaced_deleted_and_expire() {
        let jar = jar(&["a=1", "a=2; Max-Age=10", "b=1", "b=; Expires=Thu, 01-Jan-1970 00:00:01 GMT"]);
        assert_eq!(jar.header("/account", false, || 1009).unwrap(), "a=2");
        assert_eq!(jar.header("/account", false, || 1010), None);
    }

    #[test]
    fn any_set_cookie_gives_at_most_one_cookie() {
        let sample = "id=7; Path=/; Max-Age=60; Expires=Tue, 14 Nov 2023 22:13:20 GMT; Domain=shop.test";
        crate::fuzz::text(sample, |text| assert!(jar(&[text]).values().count() <= 1));
    }
}
