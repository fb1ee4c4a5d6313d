//! Finds the links of an HTML page.

use std::collections::HashSet;

use url::Url;

use super::form::{self, Form};
use super::guess::{self, Guess, Guessed};
use super::html::{Document, Event, Tag, resolve};
use super::script;
use crate::text::fingerprint::fingerprint;

/// With less text than this, scripts and no links, a page is an application's empty shell.
const SHELL_TEXT: usize = 30;

/// With a module and less text than this, a page is a frame that the module fills.
const APP_TEXT: usize = 200;

/// Enough of a link's text is kept to know a label such as "Dismiss".
const LONGEST_LABEL: usize = 40;
/// A page gives at most so many guesses.
const MOST_GUESSES: usize = 500;
const FEEDS: [&str; 3] = [
    "application/rss+xml",
    "application/atom+xml",
    "application/feed+json",
];

/// A URL that a page points to.
#[derive(Debug)]
pub struct Link {
    /// Always http or https, without a fragment.
    pub url: Url,
    pub kind: LinkKind,
    /// Its text if that is short, or the name that the page has for a guess.
    pub label: Option<Box<str>>,
}

/// What the page says about it.
#[derive(Clone, Copy, Debug, PartialEq, Hash)]
pub enum LinkKind {
    Page,
    Nofollow,
    /// A script, style or image.
    Asset,
    /// A click sends something other than GET, or asks "Are you sure?" first.
    Action,
    /// A script fetches it, and it may refuse an ordinary request.
    Remote,
    /// An HTML page announces it as its feed or in a `Link` header, most often as the same thing for machines.
    Twin,
    /// No plain link, but something that may be one.
    Guess(Guess),
}

impl Link {
    /// Makes an ordinary link, if the URL is one of the web.
    pub fn new(mut url: Url) -> Option<Link> {
        url.set_fragment(None);
        matches!(url.scheme(), "http" | "https").then_some(Link {
            url,
            kind: LinkKind::Page,
            label: None,
        })
    }
}

/// What an HTML page says of itself and of other URLs.
#[derive(Debug, Default)]
pub struct PageFacts {
    pub links: Vec<Link>,
    pub canonical: Option<Url>,
    pub is_noindex: bool,
    pub is_shell: bool,
    /// The scripts of a shell, and those of a framework whose pages fetch their data.
    pub scripts: Vec<Url>,
}

/// Reads a page. Styles, scripts and images are links only if `assets` is set.
pub fn from_html(document: &Document, url: &Url, assets: bool) -> PageFacts {
    let mut page = Reader {
        assets,
        ..Reader::default()
    };
    let mut forms = form::Reader::new(document, url);
    document.walk(&|_| true, &mut |event| {
        page.take(event);
        forms.take(event);
    });
    page.guess_searches(forms.forms);
    let base = page
        .base
        .and_then(|base| url.join(&base).ok())
        .unwrap_or_else(|| url.clone());
    let resolve = |reference: &str| resolve(&base, reference, document.encoding);
    let link = |(reference, kind, text): (String, LinkKind, String)| {
        let label =
            Some(text.trim()).filter(|label| !label.is_empty() && text.len() <= LONGEST_LABEL);
        Some(Link {
            kind,
            label: label.map(Into::into),
            ..Link::new(resolve(&reference)?)?
        })
    };
    let guess = |Guessed {
                     reference,
                     source,
                     name,
                 }| {
        Some(Link {
            kind: LinkKind::Guess(source),
            label: Some(name.into()),
            ..Link::new(resolve(&reference)?)?
        })
    };
    let guesses = page.guesses.into_iter().filter_map(guess);
    let is_shell = page.has_script && !page.has_content && page.text < SHELL_TEXT;
    let scripts = page.scripts.iter().filter(|(reference, is_module)| {
        is_shell || script::is_of_framework(reference) || *is_module && page.text < APP_TEXT
    });
    PageFacts {
        scripts: scripts
            .filter_map(|(reference, _)| resolve(reference))
            .collect(),
        links: page
            .references
            .into_iter()
            .filter_map(link)
            .chain(guesses)
            .collect(),
        canonical: page.canonical.and_then(|reference| resolve(&reference)),
        is_noindex: page.is_noindex,
        is_shell,
    }
}

/// Reports whether a robots `meta` tag or an `X-Robots-Tag` header keeps the page out of search engines.
pub fn says_noindex(directives: &str) -> bool {
    directives
        .split([',', ' '])
        .any(|word| word.eq_ignore_ascii_case("noindex") || word.eq_ignore_ascii_case("none"))
}

#[derive(Default)]
struct Reader {
    assets: bool,
    base: Option<String>,
    canonical: Option<String>,
    /// Each with its kind and the start of its text.
    references: Vec<(String, LinkKind, String)>,
    seen: HashSet<u64>,
    /// The last reference is of an anchor that is still open.
    in_anchor: bool,
    guesses: Vec<Guessed>,
    /// The first guess of the link or the button that is still open.
    first_open_guess: Option<usize>,
    inline_script: Vec<u8>,
    /// The start of the text of the title and of the first heading.
    heading: String,
    in_heading: bool,
    is_noindex: bool,
    has_script: bool,
    /// Each with whether it is a module.
    scripts: Vec<(String, bool)>,
    /// It has a link, a form or a heading.
    has_content: bool,
    in_noscript: bool,
    text: usize,
}

impl Reader {
    fn take(&mut self, event: Event) {
        match event {
            Event::Start(tag) => {
                self.start(tag);
                self.guess_in(tag);
            }
            Event::Inert(tag) if anchor_kind(tag) == LinkKind::Page => {
                self.guess(guess::in_template(tag))
            }
            Event::Script(code) => self.inline_script.extend(code),
            Event::End(b"script") => {
                let code = std::mem::take(&mut self.inline_script);
                self.guess(guess::in_code(&code, Guess::Script));
            }
            Event::End(name) => {
                self.in_heading &= name != b"h1";
                self.first_open_guess
                    .take_if(|_| matches!(name, b"a" | b"button"));
                self.in_noscript &= name != b"noscript";
                self.in_anchor &= name != b"a";
            }
            Event::Text(text) if !self.in_noscript => {
                let text = text.trim_ascii();
                self.text += text.len();
                if self.in_heading {
                    add_text(&mut self.heading, text);
                }
                for guess in self
                    .first_open_guess
                    .map_or(&mut [][..], |first| &mut self.guesses[first..])
                {
                    add_text(&mut guess.name, text);
                }
                if self.in_anchor
                    && let Some((_, _, label)) = self.references.last_mut()
                {
                    add_text(label, text);
                }
            }
            Event::Title(text) => add_text(&mut self.heading, text),
            Event::Text(_) | Event::Inert(_) => {}
        }
    }

    fn guess_in(&mut self, tag: &Tag) {
        let known = self.guesses.len();
        let guesses = guess::in_tag(tag);
        if !guesses.is_empty() && matches!(anchor_kind(tag), LinkKind::Page | LinkKind::Nofollow) {
            self.guess(guesses);
        }
        if matches!(&tag.name[..], b"a" | b"button") {
            self.first_open_guess = Some(known).filter(|_| self.guesses.len() > known);
        }
    }

    /// The links in the middle of a page are its content, so one of their words is likely to find something.
    fn guess_searches(&mut self, forms: Vec<Form>) {
        if forms.is_empty() {
            return;
        }
        let labels = self.references.iter().map(|(_, _, label)| label);
        let words = Vec::from_iter(labels.filter_map(|label| guess::word_of(label)));
        let middle = words.get(words.len() / 2).copied();
        let word = middle
            .or_else(|| guess::word_of(&self.heading))
            .unwrap_or("a")
            .to_owned();
        self.guess(
            forms
                .into_iter()
                .filter_map(|form| guess::of_form(form, &word)),
        );
    }

    fn guess(&mut self, guesses: impl IntoIterator<Item = Guessed>) {
        for guess in guesses {
            if self.guesses.len() < MOST_GUESSES && self.seen.insert(fingerprint(&guess.reference))
            {
                self.guesses.push(guess);
            }
        }
    }

    fn start(&mut self, tag: &Tag) {
        match &tag.name[..] {
            b"a" | b"area" => {
                self.has_content |= !self.in_noscript;
                let known = self.references.len();
                self.add(tag.attribute("href"), anchor_kind(tag));
                self.in_anchor = self.references.len() > known;
            }
            b"form" | b"h1" | b"h2" => {
                self.has_content |= !self.in_noscript;
                self.in_heading = tag.name == b"h1";
            }
            b"frame" | b"iframe" => self.add(tag.attribute("src"), LinkKind::Page),
            b"meta" if tag.has_word("http-equiv", "refresh") => self.add(
                tag.attribute("content").and_then(refresh_target),
                LinkKind::Page,
            ),
            b"meta" if tag.has_word("name", "robots") => {
                self.is_noindex |= tag.attribute("content").is_some_and(says_noindex)
            }
            b"base" if self.base.is_none() => self.base = tag.attribute("href").map(Into::into),
            b"noscript" => self.in_noscript = true,
            b"link" if tag.has_word("rel", "canonical") => {
                self.canonical = tag.attribute("href").map(Into::into)
            }
            b"link"
                if ["stylesheet", "icon", "modulepreload"]
                    .iter()
                    .any(|kind| tag.has_word("rel", kind)) =>
            {
                self.add(tag.attribute("href"), LinkKind::Asset)
            }
            b"link"
                if tag.has_word("rel", "alternate")
                    && FEEDS.iter().any(|feed| tag.has_word("type", feed)) =>
            {
                self.add(tag.attribute("href"), LinkKind::Twin)
            }
            b"script" => {
                self.has_script = true;
                self.scripts.extend(
                    tag.attribute("src")
                        .map(|src| (src.into(), tag.has_word("type", "module"))),
                );
                self.add(tag.attribute("src"), LinkKind::Asset);
            }
            name @ (b"img" | b"source") if self.assets => {
                // The `src` of a `source` is audio or video.
                if name == b"img" {
                    self.add(tag.attribute("src"), LinkKind::Asset);
                }
                for image in srcset(tag.attribute("srcset").unwrap_or_default()) {
                    self.add(Some(image), LinkKind::Asset);
                }
            }
            _ => {}
        }
    }

    /// Resolving costs far more than hashing, and a manual's page links to the same few files many times.
    fn add(&mut self, reference: Option<&str>, kind: LinkKind) {
        let reference = reference
            .and_then(|text| text.split('#').next())
            .unwrap_or_default();
        let is_wanted =
            !reference.trim_ascii().is_empty() && (self.assets || kind != LinkKind::Asset);
        if is_wanted && self.seen.insert(fingerprint((reference, kind))) {
            self.references
                .push((reference.into(), kind, String::new()));
            self.in_anchor = false;
        }
    }
}

fn add_text(label: &mut String, text: &[u8]) {
    if label.len() <= LONGEST_LABEL {
        label.extend([
            " ",
            &String::from_utf8_lossy(&text[..text.len().min(LONGEST_LABEL)]),
        ]);
    }
}

fn anchor_kind(tag: &Tag) -> LinkKind {
    let sends = |name| {
        tag.attribute(name)
            .is_some_and(|method| !method.eq_ignore_ascii_case("get"))
    };
    let has = |name| tag.attribute(name).is_some();
    let asks_first = has("data-confirm")
        || has("data-turbo-confirm")
        || tag
            .attribute("onclick")
            .is_some_and(|code| code.contains("confirm("));
    if sends("data-method") || sends("data-turbo-method") || asks_first {
        LinkKind::Action
    } else if tag
        .attribute("data-remote")
        .is_some_and(|value| value != "false")
        || tag.has_word("data-ajax", "true")
        || tag.has_word("class", "use-ajax")
    {
        LinkKind::Remote
    } else if tag.has_word("rel", "nofollow") {
        LinkKind::Nofollow
    } else {
        LinkKind::Page
    }
}

/// Returns `/next` of `5; url='/next'`, from a `Refresh` header or its `meta` tag.
pub fn refresh_target(content: &str) -> Option<&str> {
    let after_time = content
        .trim_start()
        .strip_prefix(|c: char| c.is_ascii_digit() || c == '.')?;
    let rest = after_time.trim_start_matches(|c: char| c.is_ascii_digit() || c == '.');
    let rest = rest
        .strip_prefix([';', ',', ' '])?
        .trim_start_matches([';', ',', ' ']);
    let named = rest
        .split_once('=')
        .filter(|(key, _)| key.trim().eq_ignore_ascii_case("url"));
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
        let (url, after) = candidate
            .split_once(|c: char| c.is_ascii_whitespace())
            .unwrap_or((candidate, ""));
        rest = if url.ends_with(',') {
            after
        } else {
            after.split_once(',').map_or("", |(_, next)| next)
        };
        (!url.is_empty()).then(|| url.trim_end_matches(','))
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::plan::target_of;

    fn read(html: &[u8], assets: bool) -> PageFacts {
        from_html(
            &Document::decode(html, "text/html"),
            &"http://shop.test/d/page".parse().unwrap(),
            assets,
        )
    }

    fn targets(html: impl AsRef<[u8]>, assets: bool) -> String {
        read(html.as_ref(), assets)
            .links
            .iter()
            .filter(|link| !matches!(link.kind, LinkKind::Guess(_)))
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
        assert_eq!(
            targets(
                "<a href=x><base target=_top><base href=/v2/><base href=/v3/>",
                false
            ),
            "/v2/x"
        );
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
        assert_eq!(
            targets(b"<meta charset=windows-1251><a href='/\xe4?q=\xe4'>", false),
            "/%D0%B4?q=%E4"
        );
        let utf16: Vec<u8> = "\u{feff}<a href=/é>"
            .encode_utf16()
            .flat_map(u16::to_le_bytes)
            .collect();
        assert_eq!(targets(utf16, false), "/%C3%A9");
    }

    #[test]
    fn an_empty_shell_is_told_from_a_page_with_a_script() {
        let shell = "<title>A shop for all your needs, and more</title><noscript>You need JavaScript to run this app.</noscript>\
            <div id=root></div><script src=/app.js></script>";
        assert!(read(shell.as_bytes(), true).is_shell);
        assert!(
            !read(
                format!("{shell}<p>Open from nine to five, Monday to Friday.").as_bytes(),
                false
            )
            .is_shell
        );
    }

    #[test]
    fn any_bytes_give_only_web_links() {
        let sample = "<meta charset=utf-8><meta http-equiv=refresh content='1; url=\"/a\"'><img srcset='/a 1x, /b'><a href=/c>";
        crate::fuzz::bytes(sample, |bytes| {
            assert!(
                read(bytes, true)
                    .links
                    .iter()
                    .all(|link| link.url.has_host())
            )
        });
    }

    #[test]
    fn a_short_page_with_a_heading_is_no_shell() {
        assert!(!read(b"<h1>Thanks</h1><script src=/count.js></script>", false).is_shell);
    }

    #[test]
    fn a_page_says_what_its_links_and_itself_are() {
        let html = "<meta name=robots content='NONE,NOARCHIVE'><link rel=canonical href=/c><a href=/a rel='nofollow'> <b>Dis</b></a>x\
            <a href=/b data-remote=true></a><a href=/c onclick='return confirm(1)'></a>";
        let page = read(html.as_bytes(), false);
        let kinds: Vec<_> = page.links.iter().map(|link| link.kind).collect();
        assert_eq!(
            kinds,
            [LinkKind::Nofollow, LinkKind::Remote, LinkKind::Action]
        );
        assert_eq!(page.links[0].label.as_deref(), Some("Dis"));
        assert!(page.is_noindex && page.canonical.unwrap().path() == "/c");
    }

    #[test]
    fn a_charset_may_be_declared_late() {
        let page = [
            b"<!--",
            &[b'x'; 9000][..],
            b"--><meta charset=iso-8859-2><a href=/\xb3>",
        ]
        .concat();
        assert_eq!(targets(page, false), "/%C5%82");
    }

    #[test]
    fn a_feed_is_a_link_and_other_alternates_are_not() {
        let html = "<link rel=alternate type='application/RSS+xml' href=/rss><link rel=alternate hreflang=de href=/de>\
            <link rel=search type=application/atom+xml href=/search>";
        assert_eq!(targets(html, false), "/rss");
    }

    fn guesses(html: &str) -> Vec<String> {
        let links = read(html.as_bytes(), false).links.into_iter();
        let guesses = links.filter(|link| matches!(link.kind, LinkKind::Guess(_)));
        guesses
            .map(|link| target_of(link.url.as_str()).into())
            .collect()
    }

    #[test]
    fn whole_paths_outside_links_are_guesses() {
        for (html, target) in [
            (
                r#"<script type=application/json>{"menu": [["People", "\/people\/"]]}</script>"#,
                "/people/",
            ),
            (
                r"<script>load('/t\u002Da.json?n\u003D1')</script>",
                "/t-a.json?n=1",
            ),
            (
                r#"<script>push("{\"next\":\"/orders\"}")</script>"#,
                "/orders",
            ),
            (
                r#"<div data-page='{"next": "/orders?page=2"}'>"#,
                "/orders?page=2",
            ),
            ("<tr data-href=/orders/7>", "/orders/7"),
            ("<div hx-get=rows>", "/d/rows"),
            ("<turbo-frame src=/side>", "/side"),
            ("<template><p><a href=/history></template>", "/history"),
            (
                "<h1>Copper pots</h1><form action=/s><input name=q><input type=hidden name=in value=all>",
                "/s?q=Copper&in=all",
            ),
            (
                "<form action=/rooms><select name=floor><option>2</select><input name=guest>",
                "/rooms?floor=2&guest=",
            ),
        ] {
            assert_eq!(guesses(html), [target], "{html}");
        }
    }

    #[test]
    fn parts_of_paths_files_and_writes_are_no_guesses() {
        for html in [
            r#"<script>get("/orders/" + id); get(base + "/lids"); get(`/pots/${e}`); "/u/0".replace("0", id)</script>"#,
            r#"<script>a = ["/logo.svg", "//cdn.test/x", "/", "1/2", "/:id", "/p/__id__"]</script>"#,
            r#"<script>fetch("/flag", {headers: {a: 1}, method: "POST"}); x.open("PUT", "/a")</script>"#,
            r#"<script type=application/json>[{"method": "delete", "url": "/orders/7"}]</script>"#,
            r#"<script>document.write('<a href="/s">')</script>"#,
            "<button hx-post=/a data-url=/a><a data-url=/b data-method=put><i hx-get=/c hx-confirm=Sure>",
            "<template><a href='/p/{{ id }}'><a href=/p/7 data-method=delete></template>",
            "<form method=post data-url=/n action=/n><input name=q></form><form action=/n><textarea name=t></textarea>",
            "<form action=/in><input name=q><input type=password name=p></form>",
        ] {
            assert_eq!(guesses(html), [""; 0], "{html}");
        }
    }
}
