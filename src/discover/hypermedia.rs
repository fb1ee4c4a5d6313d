//! The links of an API: `Link` headers, HAL, JSON:API, and absolute URLs in a JSON body.

use serde_json::Value;
use url::Url;

use super::links::Link;

/// Relations that name no page of the site.
const HINTS: [&str; 8] =
    ["preload", "modulepreload", "preconnect", "dns-prefetch", "prefetch", "stylesheet", "icon", "pingback"];

pub fn from_header(value: &str, base: &Url) -> Vec<Link> {
    let links = value.split('<').skip(1).filter_map(|entry| {
        let (reference, parameters) = entry.split_once('>')?;
        let parameters = parameters.to_ascii_lowercase();
        let relations = parameters.split(';').find_map(|parameter| parameter.trim().strip_prefix("rel"))?;
        let is_hint = relations.split(['=', '"', ' ', ',']).any(|relation| HINTS.contains(&relation));
        Link::new(base.join(reference).ok().filter(|_| !is_hint && !reference.contains('{'))?)
    });
    links.collect()
}

/// serde_json refuses nesting past 128 levels, which bounds the recursion here.
pub fn from_json(content: &[u8], base: &Url) -> Result<Vec<Link>, serde_json::Error> {
    let mut links = Vec::new();
    walk(
        &serde_json::from_slice(content.strip_prefix(b"\xef\xbb\xbf").unwrap_or(content))?,
        false,
        base,
        &mut links,
    );
    Ok(links)
}

/// `is_link`: a string here is a link by the format's own rules, and so may be relative.
fn walk(value: &Value, is_link: bool, base: &Url, links: &mut Vec<Link>) {
    match value {
        Value::String(text)
            if !text.is_empty() && !text.contains(|c: char| c == '{' || c.is_whitespace()) =>
        {
            let is_absolute = text.starts_with("http://") || text.starts_with("https://");
            let url = (is_link || is_absolute).then(|| base.join(text).ok()).flatten();
            links.extend(url.filter(|url| is_link || url.origin() == base.origin()).and_then(Link::new));
        }
        Value::Array(items) => items.iter().for_each(|item| walk(item, is_link, base, links)),
        Value::Object(link) if is_link => {
            let first_new = links.len();
            if let Some(href) = link.get("href").filter(|_| link.get("templated") != Some(&Value::Bool(true)))
            {
                walk(href, true, base, links);
            }
            let method = link.get("method").and_then(Value::as_str).unwrap_or("GET");
            links[first_new..]
                .iter_mut()
                .for_each(|link| link.is_action = !method.eq_ignore_ascii_case("GET"));
        }
        Value::Object(members) => {
            for (key, member) in members {
                match (key.as_str(), member) {
                    ("_links" | "links", Value::Object(relations)) => {
                        relations
                            .values()
                            .filter(|link| is_reference(link))
                            .for_each(|link| walk(link, true, base, links));
                    }
                    ("_links" | "links", Value::Array(list)) => {
                        list.iter().for_each(|link| walk(link, link.get("href").is_some(), base, links));
                    }
                    _ => walk(member, false, base, links),
                }
            }
        }
        _ => {}
    }
}

/// Outside the standards, `"links": {"twitter": "ann"}` is plain data.
fn is_reference(link: &Value) -> bool {
    link.as_str().is_none_or(|text| text.contains(['/', '?']))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::discover::scope::target_of;

    const SAMPLE: &str = r#"{
        "_links": {"a": {"href": "orders", "title": "/no"}, "b": [{"href": "/o/{id}", "templated": true}, {"href": "/b"}]},
        "data": [{"links": {"self": "/articles/1", "twitter": "ann", "next": null}, "note": "/not/a/link"}],
        "links": [{"rel": "close", "href": "/close", "method": "POST"}],
        "own": "http://shop.test/own", "foreign": "http://other.test/x"
    }"#;

    fn targets(links: &[Link]) -> Vec<(&str, bool)> {
        links.iter().map(|link| (target_of(link.url.as_str()), link.is_action)).collect()
    }

    #[test]
    fn hal_json_api_and_own_absolute_urls_are_links() {
        let links = from_json(SAMPLE.as_bytes(), &"http://shop.test/api/".parse().unwrap()).unwrap();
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
        let header = "</a?ids=1,2>; rel=\"next last\", </s.css>; rel=preload; as=style, <b>; REL=prev";
        assert_eq!(
            targets(&from_header(header, &"http://shop.test/".parse().unwrap())),
            [("/a?ids=1,2", false), ("/b", false)]
        );
    }

    #[test]
    fn deep_nesting_is_an_error_and_no_crash() {
        assert!(from_json("[".repeat(100_000).as_bytes(), &"http://shop.test/".parse().unwrap()).is_err());
    }
}
