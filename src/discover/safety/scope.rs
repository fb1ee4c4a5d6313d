//! Knows the origin under test, and which of its URLs may be requested.

use std::borrow::Cow;
use std::sync::LazyLock;

use regex::bytes::Regex;
use url::{Origin, Position, Url};

use super::actions::is_action;
use crate::cli::values::MAX_URL_LENGTH;
use crate::plan::{Reason, target_of};
use crate::settings::{Discovery, SiteSettings};
use crate::text::pattern;

const MAX_SEGMENTS: usize = 32;

/// The scope decides which URLs may be requested.
pub struct Scope<'a> {
    settings: &'a Discovery,
    origin: Origin,
    prefix: String,
    /// Other names of the same site: its `Host` header, and origins that the start URL moved from.
    aliases: Vec<Origin>,
}

impl<'a> Scope<'a> {
    /// Makes the scope of the origin that `url` is on.
    pub fn new(url: &Url, settings: &'a SiteSettings) -> Scope<'a> {
        let named = settings
            .network
            .header("host")
            .and_then(|host| Url::parse(&format!("{}://{host}", url.scheme())).ok());
        Scope {
            settings: &settings.discovery,
            origin: url.origin(),
            prefix: url.origin().ascii_serialization(),
            aliases: named.iter().map(Url::origin).collect(),
        }
    }

    /// Returns `http://host:port`, with no slash.
    pub fn origin(&self) -> &str {
        &self.prefix
    }

    /// The URL as it would be requested, if it is on this site.
    pub fn own(&self, url: &Url) -> Option<String> {
        let is_plainly_own = url[..Position::BeforePath] == self.prefix;
        (is_plainly_own || url.origin() == self.origin || self.aliases.contains(&url.origin()))
            .then(|| self.map(url))
    }

    /// Returns the same path and query on this site, whatever host `url` names.
    pub fn map(&self, url: &Url) -> String {
        [
            &self.prefix,
            &*without_session_id(&url[Position::BeforePath..Position::AfterQuery]),
        ]
        .concat()
    }

    /// Works as `own`, but first moves the origin if `url` only upgrades to https or adds or drops `www.`.
    pub fn follow(&mut self, url: &Url) -> Option<String> {
        if self.own(url).is_none() && self.may_move_to(url) {
            self.aliases
                .push(std::mem::replace(&mut self.origin, url.origin()));
            self.prefix = self.origin.ascii_serialization();
        }
        self.own(url)
    }

    /// Returns the URL to request after a redirect to `url`, or the reason not to. Every redirect passes here.
    /// `--include` does not stop one, since it chooses pages and a redirect is a step on the way to one.
    pub fn redirect(&self, url: &Url) -> Result<String, Reason> {
        let next = self.own(url).ok_or(Reason::OtherOrigin)?;
        match refused(self.settings, target_of(&next)) {
            None | Some(Reason::NotIncluded) => Ok(next),
            Some(reason) => Err(reason),
        }
    }

    /// Works as `redirect`, for the start URL and sign-in, which alone may move the origin.
    pub fn redirect_or_move(&mut self, url: &Url) -> Result<String, Reason> {
        self.follow(url);
        self.redirect(url)
    }

    fn may_move_to(&self, url: &Url) -> bool {
        let (Origin::Tuple(scheme, host, port), Origin::Tuple(new_scheme, new_host, new_port)) =
            (&self.origin, url.origin())
        else {
            return false;
        };
        let host = host.to_string();
        let new_host = new_host.to_string();
        let same_site = host == new_host
            || format!("www.{host}") == new_host
            || host == format!("www.{new_host}");
        same_site
            && ((*scheme == new_scheme && *port == new_port)
                || (scheme == "http" && new_scheme == "https"))
    }
}

/// Servers write a session's id into links until they see its cookie, which makes endless URLs of one page.
fn without_session_id(target: &str) -> Cow<'_, str> {
    static SESSION_ID: LazyLock<Regex> = LazyLock::new(|| {
        pattern::builtin(
            r"(?i);jsessionid=[^/?;]*|([?&])(?:(?:phpsessid|jsessionid)=[^&]*|sid=[0-9a-f]{32})(?:&|$)",
        )
    });
    if !target.contains('=') || !SESSION_ID.is_match(target.as_bytes()) {
        return target.into();
    }
    let rest = SESSION_ID.replace_all(target.as_bytes(), &b"$1"[..]);
    String::from_utf8_lossy(&rest)
        .trim_end_matches(['?', '&'])
        .to_owned()
        .into()
}

/// Says why the user's patterns rule out `target`.
pub fn filtered(settings: &Discovery, target: &str) -> Option<Reason> {
    let matches = |pattern: &regex::bytes::Regex| {
        pattern.is_match(target.as_bytes())
            || target.contains('%')
                && pattern
                    .is_match(&percent_encoding::percent_decode_str(target).collect::<Vec<_>>())
    };
    if target.len() > MAX_URL_LENGTH {
        Some(Reason::LongUrl)
    } else if settings.exclude.iter().any(matches) {
        Some(Reason::Excluded)
    } else if !settings.include.is_empty() && !settings.include.iter().any(matches) {
        Some(Reason::NotIncluded)
    } else {
        None
    }
}

/// Says why a `target` that the user did not write out must not be requested.
pub fn refused(settings: &Discovery, target: &str) -> Option<Reason> {
    match filtered(settings, target) {
        None | Some(Reason::NotIncluded)
            if !settings.follow_action_links && is_action(target, settings.is_signed_in) =>
        {
            Some(Reason::ActionLink)
        }
        reason => reason,
    }
}

/// Reports whether a path is endless, as a relative link on a page that answers at any depth makes `/a/b/a/b/…`.
pub fn is_trap(target: &str) -> bool {
    let path = target.split('?').next().unwrap_or_default();
    let segments: Vec<&str> = path
        .split('/')
        .filter(|segment| !segment.is_empty())
        .collect();
    let repeats = |length: usize| {
        segments.windows(3 * length).any(|run| {
            let is_numeric = run
                .iter()
                .all(|segment| segment.bytes().all(|byte| byte.is_ascii_digit()));
            !is_numeric && run[..2 * length] == run[length..]
        })
    };
    segments.len() > MAX_SEGMENTS || (1..=segments.len() / 3).any(repeats)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn scope() -> Scope<'static> {
        static SETTINGS: std::sync::LazyLock<SiteSettings> =
            std::sync::LazyLock::new(|| crate::settings::Settings::of("localhost").site);
        Scope::new(&"http://shop.test:8000/start".parse().unwrap(), &SETTINGS)
    }

    #[test]
    fn the_origin_moves_only_to_https_or_across_www() {
        for (to, moves) in [
            ("https://shop.test/", true),
            ("http://www.shop.test:8000/", true),
            ("https://www.shop.test:8443/", true),
            ("http://shop.test:9000/", false),
            ("https://sso.shop.test/", false),
            ("https://shop.test.evil.test/", false),
        ] {
            assert_eq!(
                scope().follow(&to.parse().unwrap()).is_some(),
                moves,
                "{to}"
            );
        }
    }

    #[test]
    fn no_link_however_odd_is_requested_from_another_origin() {
        let base: Url = "http://shop.test:8000/a/b".parse().unwrap();
        for sample in [
            "//shop.test:8000//x/../y?q=1#f",
            "http://u:p@shop.test:8000@other.test/",
            "../\\other.test/x",
        ] {
            crate::fuzz::text(sample, |link| {
                let Some(url) = base.join(link).ok().filter(|url| url.scheme() == "http") else {
                    return;
                };
                let mapped: Url = scope().map(&url).parse().unwrap();
                assert_eq!(
                    (mapped.origin(), mapped.fragment(), mapped.username()),
                    (base.origin(), None, ""),
                    "{link}"
                );
                assert_eq!(
                    target_of(mapped.as_str()),
                    &url[Position::BeforePath..Position::AfterQuery]
                );
                assert_eq!(
                    scope().own(&url).is_some(),
                    url.origin() == base.origin(),
                    "{link}"
                );
            });
        }
    }

    #[test]
    fn repeating_paths_are_traps_and_dates_are_not() {
        assert!(
            is_trap("/x/a/a/a")
                && is_trap("/a/b/a/b/a/b/c")
                && is_trap(&(0..40).map(|n| format!("/{n}")).collect::<String>())
        );
        assert!(!is_trap("/11/11/11") && !is_trap("/docs/docs/intro") && !is_trap("/s?p=/a/a/a"));
    }

    #[test]
    fn a_session_id_is_no_part_of_a_url() {
        for (target, bare) in [
            ("/a;jsessionid=1F?b=2", "/a?b=2"),
            ("/a?PHPSESSID=x&b=2", "/a?b=2"),
            ("/a?b=2&PHPSESSID=x", "/a?b=2"),
            ("/a?sid=7", "/a?sid=7"),
        ] {
            assert_eq!(without_session_id(target), bare);
        }
    }
}
