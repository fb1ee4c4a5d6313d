//! Finds the links of an API: `Link` headers, HAL, JSON:API, and absolute URLs in a JSON body.

use std::fmt;

use serde::de::{DeserializeSeed, Deserializer, MapAccess, SeqAccess, Visitor};
use url::Url;

use super::links::{Link, LinkKind};

/// Relations that name no page of the site.
const HINTS: [&str; 10] = [
    "service-desc",
    "service-doc",
    "preload",
    "modulepreload",
    "preconnect",
    "dns-prefetch",
    "prefetch",
    "stylesheet",
    "icon",
    "pingback",
];

/// Returns the links of a `Link` header, resolved against `base`.
pub fn from_header(value: &str, base: &Url) -> Vec<Link> {
    let links = value.split('<').skip(1).filter_map(|entry| {
        let (reference, parameters) = entry.split_once('>')?;
        let parameters = parameters.to_ascii_lowercase();
        let relations = parameters
            .split(';')
            .find_map(|parameter| parameter.trim().strip_prefix("rel"))?;
        let is_hint = relations
            .split(['=', '"', ' ', ','])
            .any(|relation| HINTS.contains(&relation));
        if is_hint || reference.contains('{') {
            None
        } else {
            Link::new(base.join(reference).ok()?)
        }
    });
    links.collect()
}

/// Returns the API's description, if a `Link` header names one as in RFC 8631.
pub fn service_desc(value: &str, base: &Url) -> Option<Url> {
    let mut entries = value.split('<').filter_map(|entry| entry.split_once('>'));
    base.join(
        entries
            .find(|(_, parameters)| parameters.contains("service-desc"))?
            .0,
    )
    .ok()
}

/// JSON is read as a stream, since a tree of small objects takes eighty times their size. serde_json refuses
/// nesting past 128 levels, which bounds the recursion.
pub fn from_json(content: &[u8], base: &Url) -> Result<Vec<Link>, serde_json::Error> {
    let mut links = Vec::new();
    let mut json = serde_json::Deserializer::from_slice(
        content.strip_prefix(b"\xef\xbb\xbf").unwrap_or(content),
    );
    Walk {
        role: Role::Data,
        base,
        links: &mut links,
    }
    .deserialize(&mut json)?;
    Ok(links)
}

/// What a value's place in the document makes it.
#[derive(Clone, Copy, PartialEq)]
enum Role {
    /// Only an absolute URL on the site is a link here.
    Data,
    /// Of `links` or `_links`.
    Links,
    /// A member of that object: a link, or a list of them.
    Relation,
    /// An item of `links` as a list, which is a link only if it has an `href`.
    Listed,
    Href,
    /// A link's `templated` or `method`.
    Caveat,
}

struct Walk<'a> {
    role: Role,
    base: &'a Url,
    links: &'a mut Vec<Link>,
}

impl Walk<'_> {
    fn child(&mut self, role: Role) -> Walk<'_> {
        Walk {
            role,
            base: self.base,
            links: self.links,
        }
    }

    fn link(&self, text: &str) -> Option<Link> {
        // Outside the standards, `"links": {"twitter": "ann"}` is plain data.
        let is_link =
            self.role == Role::Href || self.role == Role::Relation && text.contains(['/', '?']);
        let is_absolute = text.starts_with("http://") || text.starts_with("https://");
        if !(is_link || is_absolute)
            || text.is_empty()
            || text.contains(|c: char| c == '{' || c.is_whitespace())
        {
            return None;
        }
        Link::new(
            self.base
                .join(text)
                .ok()
                .filter(|url| is_link || url.origin() == self.base.origin())?,
        )
    }
}

impl<'de> DeserializeSeed<'de> for Walk<'_> {
    /// Whether a caveat applies: the value is `true`, or a method other than GET.
    type Value = bool;

    fn deserialize<D: Deserializer<'de>>(self, json: D) -> Result<bool, D::Error> {
        json.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Walk<'_> {
    type Value = bool;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("JSON")
    }

    fn visit_str<E>(self, text: &str) -> Result<bool, E> {
        self.links.extend(self.link(text));
        Ok(self.role == Role::Caveat && !text.eq_ignore_ascii_case("GET"))
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut items: A) -> Result<bool, A::Error> {
        let role = if self.role == Role::Links {
            Role::Listed
        } else {
            self.role
        };
        while items.next_element_seed(self.child(role))?.is_some() {}
        Ok(false)
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut members: A) -> Result<bool, A::Error> {
        let first_new = self.links.len();
        let is_link = matches!(self.role, Role::Relation | Role::Listed);
        let mut is_templated = false;
        let mut is_action = false;
        while let Some(key) = members.next_key::<String>()? {
            let role = match key.as_str() {
                _ if self.role == Role::Links => Role::Relation,
                "_links" | "links" => Role::Links,
                "href" if is_link => Role::Href,
                "templated" | "method" if is_link => Role::Caveat,
                _ => Role::Data,
            };
            let applies = members.next_value_seed(self.child(role))? && role == Role::Caveat;
            is_templated |= applies && key == "templated";
            is_action |= applies && key == "method";
        }
        if is_templated {
            self.links.truncate(first_new);
        } else if is_action {
            for link in &mut self.links[first_new..] {
                link.kind = LinkKind::Action;
            }
        }
        Ok(false)
    }

    fn visit_bool<E>(self, value: bool) -> Result<bool, E> {
        Ok(value)
    }

    fn visit_i64<E>(self, _: i64) -> Result<bool, E> {
        Ok(false)
    }

    fn visit_u64<E>(self, _: u64) -> Result<bool, E> {
        Ok(false)
    }

    fn visit_f64<E>(self, _: f64) -> Result<bool, E> {
        Ok(false)
    }

    fn visit_unit<E>(self) -> Result<bool, E> {
        Ok(false)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::plan::target_of;

    const SAMPLE: &str = r#"{
        "_links": {"a": {"href": "orders", "title": "/no"}, "b": [{"href": "/o/{id}", "templated": true}, {"href": "/b"}]},
        "data": [{"links": {"self": "/articles/1", "twitter": "ann", "next": null}, "note": "/not/a/link"}],
        "links": [{"rel": "close", "href": "/close", "method": "POST"}],
        "own": "http://shop.test/own", "foreign": "http://other.test/x", "figures": [1, -1, 0.5, true]
    }"#;

    fn targets(links: &[Link]) -> Vec<(&str, bool)> {
        links
            .iter()
            .map(|link| (target_of(link.url.as_str()), link.kind == LinkKind::Action))
            .collect()
    }

    #[test]
    fn hal_json_api_and_own_absolute_urls_are_links() {
        let links =
            from_json(SAMPLE.as_bytes(), &"http://shop.test/api/".parse().unwrap()).unwrap();
        let wanted = [
            ("/api/orders", false),
            ("/b", false),
            ("/articles/1", false),
            ("/close", true),
            ("/own", false),
        ];
        assert_eq!(targets(&links), wanted);
    }

    #[test]
    fn link_headers_give_pages_and_not_hints() {
        let header =
            "</a?ids=1,2>; rel=\"next last\", </s.css>; rel=preload; as=style, <b>; REL=prev";
        assert_eq!(
            targets(&from_header(header, &"http://shop.test/".parse().unwrap())),
            [("/a?ids=1,2", false), ("/b", false)]
        );
    }

    #[test]
    fn any_bytes_give_only_web_links() {
        let base = "http://shop.test/".parse().unwrap();
        crate::fuzz::bytes(SAMPLE, |bytes| {
            assert!(
                from_json(bytes, &base)
                    .unwrap_or_default()
                    .iter()
                    .all(|link| link.url.has_host())
            )
        });
    }

    #[test]
    fn deep_nesting_is_an_error_and_no_crash() {
        assert!(
            from_json(
                "[".repeat(100_000).as_bytes(),
                &"http://shop.test/".parse().unwrap()
            )
            .is_err()
        );
    }
}
