//! `lobster merge` joins the shards of one run and judges them as a whole.

use std::collections::BTreeMap;
use std::path::Path;
use std::time::Duration;

use super::{compare, run};
use crate::load;
use crate::report::Terminal;
use crate::saved::{self, Report};
use crate::settings::{Settings, Shard};
use crate::text::error::{Result, refuse};
use crate::text::notation;
use crate::text::warning::Warning;

/// Shards that start this close together count as simultaneous.
const SIMULTANEOUS: Duration = Duration::from_secs(1);

struct Part<'a> {
    path: &'a Path,
    shard: Shard,
    report: Report,
}

/// Joins the saved shards of one run, and judges the whole.
pub fn run(settings: &Settings, terminal: &Terminal) -> Result<Report> {
    let baseline = settings
        .criteria
        .baseline
        .as_deref()
        .map(compare::load_measured)
        .transpose()?;
    let whole = join(read_parts(settings)?, settings);
    terminal.warn(&whole.warnings);
    Ok(run::judged(whole, baseline.as_ref(), settings))
}

/// Every shard of one run, each once.
fn read_parts(settings: &Settings) -> Result<Vec<Part<'_>>> {
    let mut parts: BTreeMap<u64, Part> = BTreeMap::new();
    for path in &settings.saved_runs {
        let report = saved::load(path)?;
        let Some(shard) = report.settings.shard else {
            refuse!(
                "{} is not a shard; only loads run with --shard I/N can be merged",
                path.display()
            );
        };
        if report.settings.is_dry_run {
            refuse!(
                "{} is not a shard but a dry run, which has no load to merge",
                path.display()
            );
        }
        let part = Part {
            path,
            shard,
            report,
        };
        if let Some((first, difference)) = parts
            .values()
            .next()
            .and_then(|first| Some((first, difference(&part, first)?)))
        {
            refuse!(
                "{} is a shard of another run than {}: {difference}",
                path.display(),
                first.path.display()
            );
        }
        if let Some(twin) = parts.insert(shard.number, part) {
            refuse!(
                "shard {shard} is given twice, as {} and {}",
                twin.path.display(),
                path.display()
            );
        }
    }
    let count = parts.values().next().map_or(0, |part| part.shard.count);
    let missing: Vec<_> = (1..=count)
        .filter(|number| !parts.contains_key(number))
        .map(|number| Shard { number, count }.to_string())
        .collect();
    if !missing.is_empty() {
        refuse!(
            "shard {} is missing; merge needs the report of every shard",
            notation::shorten(&missing.join(", "), 200)
        );
    }
    Ok(parts.into_values().collect())
}

fn difference(part: &Part, other: &Part) -> Option<String> {
    let own = &part.report;
    let theirs = &other.report;
    let requests = |report: &Report| {
        let plan = &report.plan;
        plan.requests
            .iter()
            .map(|request| {
                (
                    request.method.clone(),
                    request.target.clone(),
                    request.route,
                )
            })
            .collect::<Vec<_>>()
    };
    let flags = own.settings.shard_differences(&theirs.settings);
    Some(match () {
        () if part.shard.count != other.shard.count => {
            format!("it is shard {}, and that is shard {}", part.shard, other.shard)
        }
        () if own.plan.base_url != theirs.plan.base_url => {
            format!("it tested {}, and that {}", own.plan.base_url, theirs.plan.base_url)
        }
        () if !flags.is_empty() => flags.join(", "),
        () if own.settings.targets != theirs.settings.targets => "their targets differ".into(),
        () if own.plan.routes != theirs.plan.routes || requests(own) != requests(theirs) => {
            "they loaded different URLs; save one plan with --dry-run, and give it to every shard with --from"
                .into()
        }
        () => return None,
    })
}

fn join(mut parts: Vec<Part>, settings: &Settings) -> Report {
    parts.sort_by_key(|part| part.report.measured.started_at);
    let warnings = warnings(&parts);
    let mut whole = parts.remove(0).report;
    let mut skew = Duration::ZERO;
    for Part { report, .. } in &parts {
        let offset = report
            .measured
            .started_at
            .duration_since(whole.measured.started_at)
            .unsigned_abs();
        // Shards that ran apart never put their summed rate on the site, and must not seem to have.
        skew = if offset > SIMULTANEOUS.min(report.measured.window / 2) {
            offset.min(Duration::from_secs(1 << 31))
        } else {
            skew
        };
        whole.measured.merge(&report.measured, skew);
    }
    whole.warnings = warnings;
    whole
        .warnings
        .extend(load::unreached(&whole.measured).map(|warning| warning.to_string()));
    if !skew.is_zero() {
        let skew = notation::duration(Duration::from_millis(skew.as_millis() as u64));
        whole.warnings.push(Warning::ShardSkew { skew }.to_string());
    }
    whole.settings = whole
        .settings
        .merged(&settings.criteria, whole.measured.generator.workers);
    whole
}

/// One that every shard gave is said once.
fn warnings(parts: &[Part]) -> Vec<String> {
    let is_common = |warning: &String| {
        parts
            .iter()
            .all(|part| part.report.warnings.contains(warning))
    };
    let common = parts
        .iter()
        .take(1)
        .flat_map(|part| &part.report.warnings)
        .filter(|warning| is_common(warning))
        .cloned();
    let own = parts.iter().flat_map(|part| {
        part.report
            .warnings
            .iter()
            .filter(|warning| !is_common(warning))
            .map(|warning| format!("shard {}: {warning}", part.shard))
    });
    common.chain(own).collect()
}
