//! Responses that count as a success, though loading them does not test what the user thinks.

use super::page::Page;
use crate::notation::counted;

#[derive(Default)]
pub struct Oddities {
    shells: Sightings,
    false_assets: Sightings,
    unread: Sightings,
}

#[derive(Default)]
struct Sightings {
    first: Option<String>,
    count: usize,
}

impl Sightings {
    fn add(&mut self, what: &str) {
        self.first.get_or_insert_with(|| what.into());
        self.count += 1;
    }

    fn warning(&self, word: impl Fn(&str, usize) -> String) -> Option<String> {
        Some(word(self.first.as_ref()?, self.count))
    }
}

impl Oddities {
    pub fn note(&mut self, url: &str, page: &Page, is_asset: bool) {
        if is_asset && page.is_html {
            self.false_assets.add(url);
        } else if page.findings.is_shell {
            self.shells.add(url);
        }
        if let Some(cause) = &page.unread {
            self.unread.add(&format!("{url}: {cause}"));
        }
    }

    pub fn warnings(&self) -> impl Iterator<Item = String> {
        let shells = self.shells.warning(|first, count| {
            format!(
                "{first} is an empty JavaScript shell ({} in all), and Lobster runs no scripts; to test the requests \
                 that the app makes, give --from a HAR file, an OpenAPI document or a list",
                counted(count, "such page")
            )
        });
        let false_assets = self.false_assets.warning(|first, count| {
            format!(
                "{first} is linked as a script, style or image, and answers with an HTML page ({} in all); \
                 check that the file exists, since a site that has a page for every path gives no 404",
                counted(count, "such asset")
            )
        });
        let unread = self.unread.warning(|first, count| {
            format!("the links of {} were skipped; the first is {first}", counted(count, "page"))
        });
        [shells, false_assets, unread].into_iter().flatten()
    }
}
