//! Findings are answers that count as a success, though loading them does not test what the user thinks.

use crate::discover::visit::Page;
use crate::extract::page_kind::Media;
use crate::text::caveat::Caveat;
use crate::text::warning::Warning;

/// What is counted as the crawl goes, and told at its end.
#[derive(Default)]
pub struct Findings {
    shells: Sightings,
    false_assets: Sightings,
    unread: Sightings,
    sign_in_pages: usize,
    /// Those that are neither a shell nor for signing in.
    real_pages: usize,
    real_data: usize,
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
    /// Notes a page that will be loaded.
    pub fn note(&mut self, url: &str, page: &Page, is_asset: bool) {
        match page.media {
            Some(Media::Html) if is_asset => self.false_assets.add(url),
            _ if page.facts.is_shell => self.shells.add(url),
            _ if page.is_sign_in => self.sign_in_pages += 1,
            Some(Media::Json) if !is_asset => self.real_data += 1,
            _ => self.real_pages += usize::from(!is_asset),
        }
        if let Some(cause) = &page.unread {
            self.unread.add(&format!("{url}: {cause}"));
        }
    }

    /// Reports whether any page is a shell.
    pub fn has_shell(&self) -> bool {
        self.shells.count > 0
    }

    /// Returns a warning for each kind of finding.
    pub fn warnings(&self) -> impl Iterator<Item = Warning> {
        let shells = self
            .shells
            .warning(|first, pages| Warning::Shell { first, pages });
        let false_assets = self
            .false_assets
            .warning(|first, assets| Warning::FalseAsset { first, assets });
        let unread = self
            .unread
            .warning(|first, pages| Warning::UnreadLinks { first, pages });
        [
            if self.real_data == 0 { shells } else { None },
            false_assets,
            unread,
        ]
        .into_iter()
        .flatten()
    }

    /// Reports whether the plan is mostly a shell or a sign-in page.
    pub fn caveat(&self) -> Option<Caveat> {
        match self.real_data {
            0 if self.shells.count > 0 && self.shells.count >= self.real_pages => {
                Some(Caveat::OnlyShell)
            }
            0 if self.sign_in_pages > 0 && self.real_pages == 0 => Some(Caveat::OnlySignIn),
            _ => None,
        }
    }
}
