//! What the parts of discovery are given, and what they hand back.

use super::api::Security;
use crate::http::{Fetcher, Site};
use crate::plan::Plan;
use crate::settings::SiteSettings;
use crate::stats::CallReader;
use crate::text::warning::Warning;

/// A callback that is told how many URLs are found, and how many are still to fetch.
pub type Progress<'a> = &'a dyn Fn(usize, usize);

/// What every request of discovery needs.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub settings: &'a SiteSettings,
    pub site: &'a Site,
    pub fetcher: &'a Fetcher<'a>,
    pub progress: Progress<'a>,
    /// The statements of the app, if Lobster can see them.
    pub database: Option<&'a dyn CallReader>,
}

/// What discovery hands on.
#[derive(Default)]
pub struct Discovered {
    pub plan: Plan,
    pub warnings: Vec<Warning>,
    /// What the API's description says of signing in, for a build that is started again.
    pub security: Security,
}
