//! Responses that count as a success, though loading them does not test what the user thinks.

use super::page::Page;
use crate::warning::Warning;

#[derive(Default)]
pub struct Findings {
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

    fn warning(&self, make: impl Fn(String, usize) -> Warning) -> Option<Warning> {
        Some(make(self.first.clone()?, self.count))
    }
}

impl Findings {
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

    pub fn warnings(&self) -> impl Iterator<Item = Warning> {
        let shells = self.shells.warning(|first, pages| Warning::Shell { first, pages });
        let false_assets = self.false_assets.warning(|first, assets| Warning::FalseAsset { first, assets });
        let unread = self.unread.warning(|first, pages| Warning::UnreadLinks { first, pages });
        [shells, false_assets, unread].into_iter().flatten()
    }
}
