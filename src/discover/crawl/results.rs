//! The results of a crawl become a plan here: the surplus is dropped, and what is missing is told.

use std::collections::{BTreeSet, HashMap, HashSet};

use super::access::Access;
use super::families::{FEW, Families};
use super::findings::Findings;
use super::guesses::Guesses;
use super::quota::allot;
use super::side_pages::{self, SidePages};
use crate::discover::safety;
use crate::extract::page_kind::Media;
use crate::plan::routes::{self, Naming};
use crate::plan::{BrokenLink, Plan, Reason, Request, SkipList};
use crate::settings::Discovery;
use crate::text::caveat::Caveat;
use crate::text::error::Result;
use crate::text::warning::{self, Warning};

/// The results of a crawl.
#[derive(Default)]
pub struct Results {
    pub pages: Vec<Request>,
    pub broken: Vec<BrokenLink>,
    pub skipped: SkipList,
    /// The targets of side pages that were not opened.
    pub unopened: Vec<String>,
    /// The URLs of the scripts that may call an API.
    pub scripts: BTreeSet<String>,
    /// With `--writes`, one edit form of each kind, by what its kind shares.
    pub edit_forms: Vec<(u64, String)>,
    pub findings: Findings,
    pub access: Access,
    pub side_pages: SidePages,
    pub families: Families,
    pub guesses: Guesses,
}

impl Results {
    /// Makes the plan, or fails if the credentials opened nothing.
    pub fn into_plan(
        mut self,
        settings: &Discovery,
        origin: &str,
        naming: Naming,
        warnings: &mut Vec<Warning>,
    ) -> Result<Plan> {
        let mut caveats = Vec::from_iter(self.findings.caveat());
        if warnings
            .iter()
            .any(|warning| matches!(warning, Warning::SignInWall { .. }))
        {
            caveats = vec![Caveat::OnlySignIn];
        }
        caveats.extend(self.access.judge(settings.is_signed_in)?);
        for (job, barrier) in &self.access.closed {
            self.skipped
                .add_with_detail(&job.url, Reason::Closed, &barrier.text());
        }
        if self.pages.len() == 1 && self.skipped.total(Reason::Robots) > 0 {
            warnings.push(Warning::OnlyStart);
            caveats.push(Caveat::OnlyStart);
        } else {
            caveats.extend(self.mostly_disallowed());
        }
        if let urls @ 1.. = self.skipped.total(Reason::CrawlTimeout) {
            caveats.push(Caveat::CrawlCutShort { urls });
        }
        // The start URL is always fetched for its links, but --exclude keeps it out of the load.
        self.drop_pages(Reason::Excluded, |page| {
            page.found_on().is_none()
                && safety::filtered(settings, &page.target) == Some(Reason::Excluded)
        });
        self.excuse_empty_lists();
        self.trim_side_pages(settings);
        let targets: Vec<&str> = self.pages.iter().map(|page| page.target.as_str()).collect();
        let mut kept = allot(&targets, settings.max_urls).into_iter();
        self.drop_pages(Reason::MaxUrls, |_| kept.next() == Some(false));

        warnings.extend(self.findings.warnings());
        warnings.extend(self.guesses.warning());
        let mix = match naming.baseline.and_then(|baseline| baseline.mix) {
            Some(mix) if !settings.is_mix_chosen => mix,
            _ => settings.mix,
        };
        let skipped = self.skipped.finish(origin, warnings);
        let plan = Plan::new(
            origin,
            self.pages,
            &Naming {
                unopened: &self.unopened,
                ..naming
            },
            warnings,
        )
        .mixed(mix);
        Ok(Plan {
            skipped,
            broken_links: Some(self.broken),
            caveats: warning::texts(&caveats),
            ..plan
        })
    }

    fn mostly_disallowed(&self) -> Option<Caveat> {
        let disallowed = self.skipped.total(Reason::Robots);
        let surplus = self.skipped.total(Reason::KnownWell) + self.skipped.total(Reason::MaxUrls);
        let allowed = (self.pages.len() + self.unopened.len()) as u64 + surplus;
        (disallowed > allowed).then_some(Caveat::MostlyDisallowed {
            disallowed,
            found: disallowed + allowed,
        })
    }

    /// A wiki's program answers 404 when its list is empty, which is no broken link if it has answered elsewhere.
    fn excuse_empty_lists(&mut self) {
        let programs: HashSet<&str> = self
            .pages
            .iter()
            .filter_map(|page| side_pages::program_of(&page.target))
            .collect();
        let is_empty_list = |link: &mut BrokenLink| {
            link.status_code == 404
                && side_pages::program_of(&link.url).is_some_and(|name| programs.contains(name))
        };
        for link in self.broken.extract_if(.., is_empty_list) {
            self.skipped
                .add_with_detail(&link.url, Reason::SidePage, "404, as for an empty list");
        }
    }

    /// Keeps the first few side pages of each route, a few more that have JSON fields of their own, and any that failed.
    fn trim_side_pages(&mut self, settings: &Discovery) {
        for page in &mut self.pages {
            let media = page
                .crawled
                .as_ref()
                .and_then(|crawled| crawled.content_type.as_ref())
                .map(|name| Media::of(name.as_bytes()));
            page.is_side |= side_pages::mark_holds(self.side_pages.link_mark(&page.target), media);
        }
        if self.pages.iter().any(|page| page.is_side) && !settings.all_side_pages {
            let mut names = routes::assign(
                &self.pages,
                &Naming {
                    unopened: &self.unopened,
                    ..Naming::default()
                },
            )
            .names
            .into_iter();
            let mut kept: HashMap<Option<String>, (usize, HashSet<u32>)> = HashMap::new();
            let is_surplus = |page: &mut Request| {
                let (count, fields) = kept.entry(names.next()).or_default();
                let known = fields.len();
                fields.extend(
                    page.sketch()
                        .into_iter()
                        .filter(|own| own.is_json)
                        .flat_map(|own| own.features.iter()),
                );
                let most = if fields.len() > known { 2 * FEW } else { FEW };
                let is_surplus = page.is_side && *count >= most && page.crawl_fault().is_none();
                *count += usize::from(page.is_side && !is_surplus);
                is_surplus
            };
            self.unopened.extend(
                self.pages
                    .extract_if(.., is_surplus)
                    .map(|page| page.target),
            );
        }
        if !self.unopened.is_empty() {
            let mut seen: HashSet<String> =
                self.pages.iter().map(|page| page.target.clone()).collect();
            self.unopened.retain(|target| seen.insert(target.clone()));
            for target in &self.unopened {
                self.skipped.add(target, Reason::SidePage);
            }
        }
    }

    /// Takes pages out of the plan, and lists them as skipped.
    pub fn drop_pages(&mut self, reason: Reason, is_dropped: impl FnMut(&mut Request) -> bool) {
        for page in self.pages.extract_if(.., is_dropped) {
            self.skipped.add(&page.target, reason);
        }
    }
}
