//! The plan inside a saved report, such as a dry run's.

use std::collections::BTreeMap;

use serde::Deserialize;
use serde_json::Value;

use super::harvest::{Harvest, locate};
use crate::discover::plan::{Crawled, Found};
use crate::discover::skipped::Reason;
use crate::secrets::MASK;
use crate::settings::Header;

#[derive(Deserialize)]
struct Saved {
    url_validations: Vec<Row>,
}

#[derive(Deserialize)]
struct Row {
    url: String,
    method: Option<String>,
    route: Option<String>,
    weight: Option<u64>,
    #[serde(default)]
    headers: BTreeMap<String, String>,
    /// Set for a URL that a crawl found.
    depth: Option<u32>,
    content_type: Option<String>,
    #[serde(default)]
    compressed: bool,
    links_found: Option<u64>,
}

pub fn read(text: &str, version: &Value, harvest: &mut Harvest) -> Result<(), String> {
    crate::input::check_format_version(version)?;
    let saved: Saved =
        serde_json::from_str(text).map_err(|error| format!("not a whole Lobster report: {error}"))?;
    for row in saved.url_validations {
        let Some((origin, target)) = locate(&row.url) else {
            return Err(format!("{:?} is not a URL", row.url));
        };
        let method = row.method.as_deref().unwrap_or("GET");
        harvest.origins.extend(origin);
        if target.contains(MASK) {
            harvest.skipped.add_with_detail(&target, Reason::Credential, "reports do not keep it");
        } else if harvest.admits_method(method, &target) && harvest.admits_chosen(&target) {
            let mut found = Found { route: row.route, ..Found::new(method, target) };
            for (name, value) in row.headers {
                let Header { name, value } = Header::parse(&format!("{name}: {value}"))?;
                found.request.headers.push((name, value));
            }
            found.request.weight = row.weight.unwrap_or(1).max(1);
            let (content_type, compressed, links) =
                (row.content_type, row.compressed, row.links_found.unwrap_or(0));
            found.request.crawled = row.depth.map(|depth| Crawled {
                depth,
                content_type,
                compressed,
                links,
                ..Crawled::default()
            });
            harvest.found.push(found);
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::super::tests::{requests, survives_damage};

    const SAMPLE: &str = r#"{"format_version": 1, "url_validations": [
        {"url": "http://shop.test/a", "weight": 3, "depth": 1, "headers": {"x-page": "2"}},
        {"url": "http://shop.test/orders", "method": "POST"}, {"url": "http://shop.test/b?token=REDACTED"}]}"#;

    #[test]
    fn a_saved_plan_keeps_weights_and_sends_only_whole_reads() {
        assert_eq!(requests(SAMPLE).unwrap(), ["GET /a 3"]);
    }

    #[test]
    fn a_damaged_plan_is_harmless() {
        survives_damage(SAMPLE, true);
    }
}
