//! A sitemap file and a JSON array are read here. Each is a plain set of URLs.

use serde_json::Value;

use super::collector::{Author, Collector};
use super::{list_line, log_line};
use crate::extract::sitemap::{self, Entry};
use crate::http::is_success;
use crate::plan::{Reason, Request};

const MAX_ITEMS: usize = 1_000_000;

/// Adds the pages of a sitemap or a feed.
pub fn read_sitemap(text: String, collector: &mut Collector) -> Result<(), String> {
    let mut requests = Vec::new();
    let mut is_index = false;
    sitemap::parse(text.into_bytes(), |entry| match entry {
        Entry::Page(url) => match list_line::locate(url) {
            Ok((origin, target)) => requests.push((origin, Request::new("GET", target))),
            Err(_) => collector.skipped.add(url, Reason::InvalidUrl),
        },
        Entry::Sitemap(_) => is_index = true,
    })?;
    if is_index && requests.is_empty() {
        return Err("this sitemap index names only other sitemaps; give --from each of those, or let the crawl read them".into());
    }
    collector.add_for_one_host(Author::Program, requests);
    Ok(())
}

/// Adds the items of an array, each of which is a URL or an object with one.
pub fn read_array(text: &str, collector: &mut Collector) -> Result<(), String> {
    if memchr::memchr_iter(b',', text.as_bytes()).count() > 2 * MAX_ITEMS {
        return Err(
            "a JSON array is limited to 2,000,000 values; save it as a list, one URL a line".into(),
        );
    }
    let items: Vec<Value> =
        serde_json::from_str(text).map_err(|error| format!("not valid JSON: {error}"))?;
    let mut requests = Vec::new();
    for (item, number) in items.iter().zip(1..) {
        let record = log_line::from_json(item);
        let plain = || {
            item.as_str().or_else(|| {
                ["url", "path", "loc", "href"]
                    .iter()
                    .find_map(|key| item[key].as_str())
            })
        };
        let url = record
            .as_ref()
            .map(|record| &*record.target)
            .or_else(plain)
            .unwrap_or_default()
            .trim();
        let located = list_line::refuse_placeholder(url).and_then(|()| list_line::locate(url));
        let (origin, target) =
            located.map_err(|cause| format!("item {number} of the JSON array: {cause}"))?;
        if record
            .as_ref()
            .and_then(|record| record.status)
            .is_none_or(is_success)
        {
            let method = record
                .as_ref()
                .map(|record| &*record.method)
                .or(item["method"].as_str())
                .unwrap_or("GET");
            requests.push((origin, Request::new(method, target)));
        } else {
            collector.skipped.add(&target, Reason::Unsuccessful);
        }
    }
    collector.add_for_one_host(Author::Program, requests);
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::super::tests::{requests, survives_damage};

    const SITEMAP: &str = "<?xml version='1.0'?><urlset><url><loc>https://shop.test/a?b=1&amp;c=2</loc></url>\
                           <url><loc>https://shop.test/logout</loc></url></urlset>";
    const ARRAY: &str =
        r#"[{"url": "https://shop.test/a?b=1&c=2"}, "/logout", {"method": "POST", "url": "/b"}]"#;

    #[test]
    fn a_sitemap_and_an_array_give_their_reads() {
        for text in [SITEMAP, ARRAY] {
            assert_eq!(requests(text).unwrap(), ["GET /a?b=1&c=2 1"]);
            survives_damage(text, false);
        }
    }
}
