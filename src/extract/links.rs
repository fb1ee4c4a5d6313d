//! The links of an HTML page.

use std::borrow::Cow;
use std::collections::HashSet;

use encoding_rs::{Encoding, UTF_8};
use url::Url;

use super::html::{Document, Event, Tag};
use crate::fingerprint::fingerprint;

/// With less text than this, scripts and no links, a page is an application's empty shell.
const SHELL_TEXT: usize = 30;

#[derive(Debug)]
pub struct Link {
    /// Always http or https, without a fragment.
    pub url: Url,
    pub kind: LinkKind,
}

#[derive(Clone, Copy, Debug, PartialEq, Hash)]
pub enum LinkKind {
    Page,
    /// A script, style or image.
    Asset,
    /// The page says that a click sends something other than GET, as Rails links do.
    Action,
}

impl Link {
    pub fn new(mut url: Url) -> Option<Link> {
        url.set_fragment(None);
        matches!(url.scheme(), "http" | "https").then_some(Link { url, kind: LinkKind::Page })
    }
}

#[derive(Debug, Default)]
pub struct Findings {
    pub links: Vec<Link>,
    pub is_shell: bool,
    pub asks_for_password: bool,
}

pub fn from_html(document: &Document, url: &Url, assets: bool) -> Findings {
    let mut page = Reader { assets, ..Reader::default() };
    let wanted = |name: &[u8]| {
        matches!(
            name,
            b"a" | b"area" | b"frame" | b"iframe" | b"meta" | b"base" | b"script" | b"noscript" | b"input"
        ) || assets && matches!(name, b"link" | b"img" | b"source")
    };
    document.walk(&wanted, &mut |event| page.take(event));
    let base = page.base.and_then(|base| url.join(&base).ok()).unwrap_or_else(|| url.clone());
    let resolve = |(reference, kind): (String, LinkKind)| {
        Some(Link { kind, ..Link::new(resolve(&base, &reference, document.encoding)?)? })
    };
    let links: Vec<Link> = page.references.into_iter().filter_map(resolve).collect();
    let is_shell = page.has_script && !page.has_anchor && page.text < SHELL_TEXT && !page.asks_for_password;
    Findings { links, is_shell, asks_for_password: page.asks_for_password }
}

/// A browser writes the path in UTF-8, and the query in the page's own encoding.
pub fn resolve(base: &Url, reference: &str, encoding: &'static Encoding) -> Option<Url> {
    let encode: &dyn Fn(&str) -> Cow<[u8]> = &|text| encoding.encode(text).0;
    Url::options()
        .base_url(Some(base))
        .encoding_override((encoding != UTF_8).then_some(encode))
        .parse(reference)
        .ok()
}

#[derive(Default)]
struct Reader {
    assets: bool,
    base: Option<String>,
    references: Vec<(String, LinkKind)>,
    seen: HashSet<u64>,
    has_script: bool,
    has_anchor: bool,
    asks_for_password: bool,
    in_noscript: bool,
    text: usize,
}

impl Reader {
    fn take(&mut self, event: Event) {
        match event {
            Event::Start(tag) => self.start(tag),
            Event::End(name) => self.in_noscript &= name != b"noscript",
            Event::Text(text) if self.text < SHELL_TEXT && !self.in_noscript => {
                self.text += text.trim_ascii().len()
            }
            Event::Text(_) => {}
        }
    }

    fn start(&mut self, tag: &Tag) {
        match &tag.name[..] {
            b"a" | b"area" => {
                let sends =
                    |name| tag.attribute(name).is_some_and(|method| !method.eq_ignore_ascii_case("get"));
                self.has_anchor |= !self.in_noscript;
                let is_action = sends("data-method") || sends("data-turbo-method");
                self.add(tag.attribute("href"), if is_action { LinkKind::Action } else { LinkKind::Page });
            }
            b"frame" | b"iframe" => self.add(tag.attribute("src"), LinkKind::Page),
            b"meta" if tag.has_word("http-equiv", "refresh") => {
                self.add(tag.attribute("content").and_then(refresh_target), LinkKind::Page)
            }
            b"base" if self.base.is_none() => self.base = tag.attribute("href").map(Into::into),
            b"input" => self.asks_for_password |= tag.has_word("type", "password"),
            b"noscript" => self.in_noscript = true,
            b"link"
                if ["stylesheet", "icon", "modulepreload"].iter().any(|kind| tag.has_word("rel", kind)) =>
            {
                self.add(tag.attribute("href"), LinkKind::Asset);
            }
            name @ (b"script" | b"img" | b"source") => {
                self.has_script |= name == b"script";
                // The `src` of a `source` is audio or video.
                self.add(tag.attribute("src").filter(|_| self.assets && name != b"source"), LinkKind::Asset);
                srcset(tag.attribute("srcset").unwrap_or_default())
                    .for_each(|image| self.add(Some(image), LinkKind::Asset));
            }
            _ => {}
        }
    }

    /// Resolving costs far more than hashing, and a manual's page links to the same few files many times.
    fn add(&mut self, reference: Option<&str>, kind: LinkKind) {
        let reference = reference.and_then(|text| text.split('#').next()).unwrap_or_default();
        if !reference.trim_ascii().is_empty() && self.seen.insert(fingerprint((reference, kind))) {
            self.references.push((reference.into(), kind));
        }
    }
}

/// `/next` of `5; url='/next'`.
fn refresh_target(content: &str) -> Option<&str> {
    let after_time = content.trim_start().strip_prefix(|c: char| c.is_ascii_digit() || c == '.')?;
    let rest = after_time.trim_start_matches(|c: char| c.is_ascii_digit() || c == '.');
    let rest = rest.strip_prefix([';', ',', ' '])?.trim_start_matches([';', ',', ' ']);
    let named = rest.split_once('=').filter(|(key, _)| key.trim().eq_ignore_ascii_case("url"));
    let target = named.map_or(rest, |(_, target)| target.trim_start());
    match target.chars().next()? {
        quote @ ('"' | '\'') => target[1..].split(quote).next(),
        _ => Some(target),
    }
}

/// A URL may hold commas; only one at its end, or after its descriptor, ends a candidate.
fn srcset(mut rest: &str) -> impl Iterator<Item = &str> {
    std::iter::from_fn(move || {
        let candidate = rest.trim_start_matches(|c: char| c.is_ascii_whitespace() || c == ',');
        let (url, after) = candidate.split_once(|c: char| c.is_ascii_whitespace()).unwrap_or((candidate, ""));
        rest = if url.ends_with(',') { after } else { after.split_once(',').map_or("", |(_, next)| next) };
        (!url.is_empty()).then(|| url.trim_end_matches(','))
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::plan::target_of;

    fn read(html: &[u8], assets: bool) -> Findings {
        from_html(&Document::decode(html, "text/html"), &"http://shop.test/d/page".parse().unwrap(), assets)
    }

    fn targets(html: impl AsRef<[u8]>, assets: bool) -> String {
        read(html.as_ref(), assets)
            .links
            .iter()
            .map(|link| target_of(link.url.as_str()))
            .collect::<Vec<_>>()
            .join(" ")
    }

    #[test]
    fn only_what_a_browser_shows_holds_links() {
        let html = "<title><a href=/t></title><script>'<a href=/s>'</script><template><a href=/{{x}}></template>\
            <svg><style/></svg><noscript><a href=/n></noscript><!--<a href=/c>--><A HREF='x#1' href=/second><a href=mailto:a>\
            <meta http-equiv=Refresh content=\"0;URL='/r'\"><frame src=/f><a href=\"?b=1&amp;a&copy=2\">";
        assert_eq!(targets(html, false), "/n /d/x /r /f /d/page?b=1&a&copy=2");
    }

    #[test]
    fn the_first_base_counts_even_for_earlier_links() {
        assert_eq!(targets("<a href=x><base target=_top><base href=/v2/><base href=/v3/>", false), "/v2/x");
    }

    #[test]
    fn assets_are_found_only_when_asked_for() {
        let html = "<link rel='alternate Stylesheet' href=/s><link rel=preconnect href=/p><script src=/j></script>\
            <img src=/i srcset='/w_1,h_2 1x,/b, /c 2x'><source src=/film srcset=/d>";
        assert_eq!(
            (targets(html, true), targets(html, false)),
            ("/s /j /i /w_1,h_2 /b /c /d".into(), String::new())
        );
    }

    #[test]
    fn a_legacy_page_has_utf8_paths_and_queries_in_its_own_encoding() {
        assert_eq!(targets(b"<meta charset=windows-1251><a href='/\xe4?q=\xe4'>", false), "/%D0%B4?q=%E4");
        let utf16: Vec<u8> = "\u{feff}<a href=/é>".encode_utf16().flat_map(u16::to_le_bytes).collect();
        assert_eq!(targets(utf16, false), "/%C3%A9");
    }

    #[test]
    fn an_empty_shell_is_told_from_a_page_with_a_script() {
        let shell = "<title>A shop for all your needs, and more</title><noscript>You need JavaScript to run this app.</noscript>\
            <div id=root></div><script src=/app.js></script>";
        assert!(read(shell.as_bytes(), true).is_shell);
        assert!(
            !read(format!("{shell}<p>Open from nine to five, Monday to Friday.").as_bytes(), false).is_shell
        );
    }

    #[test]
    fn any_bytes_give_only_web_links() {
        let sample = "<meta charset=utf-8><meta http-equiv=refresh content='1; url=\"/a\"'><img srcset='/a 1x, /b'><a href=/c>";
        crate::fuzz::bytes(sample, |bytes| {
            assert!(read(bytes, true).links.iter().all(|link| link.url.has_host()))
        });
    }
}
