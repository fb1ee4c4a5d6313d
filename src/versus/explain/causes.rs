//! The routes whose cause is sought among the app's functions, and the sentence that tells of it.

use std::collections::BTreeMap;

use crate::judge::changed_code::{Cause, PathStep, Place};
use crate::judge::route_verdict::DifferenceKind;
use crate::judge::significance::{median, percent};
use crate::stats::Both;
use crate::text::notation::{change, count, counted, some_of};
use crate::trace::Blame;
use crate::versus::record::Record;
use crate::versus::rule::{self, Evidence, Shown, Standard, Suspicion, Verdict};

/// A route that is slower for no reason that is known yet.
pub struct Unexplained {
    pub index: usize,
    /// The request that shows it best.
    pub url: usize,
    /// On the old build.
    pub latency_ms: f64,
    /// What a request has gained, on average.
    pub added_ms: f64,
    /// Whether only some of its answers are slow.
    pub is_tail: bool,
}

/// Lists the routes that are slower in time, and not for a statement. The one that gained the largest share is first.
pub fn unexplained(record: &Record) -> Vec<Unexplained> {
    let standard = record.standard();
    let routes = record.routes.iter().enumerate();
    let mut found: Vec<Unexplained> = routes
        .filter_map(|(index, evidence)| of_route(index, evidence, &standard))
        .collect();
    found.sort_by(|a, b| (b.added_ms / b.latency_ms).total_cmp(&(a.added_ms / a.latency_ms)));
    found
}

/// Returns the route if it is one of those.
pub fn of_route(index: usize, evidence: &Evidence, standard: &Standard) -> Option<Unexplained> {
    let Verdict::Slower(suspicion) = rule::verdict(evidence, standard) else {
        return None;
    };
    let trial = evidence.trial(suspicion)?;
    let estimate = trial.finding(standard)?.estimate;
    let pairs = || trial.rounds.iter().flat_map(|round| round.counted());
    let added_ms = match suspicion {
        Suspicion::Burst => return None,
        Suspicion::Tail => {
            let stalls = trial.stalls(standard);
            estimate.added_ms() * stalls.count.new as f64 / stalls.pairs as f64
        }
        _ if evidence
            .calls
            .cause(trial.added_latency_ms(standard)?)
            .is_some() =>
        {
            return None;
        }
        _ => estimate.added_ms(),
    };
    let mut ratios: BTreeMap<usize, Vec<f64>> = BTreeMap::new();
    for pair in pairs() {
        ratios.entry(pair.url).or_default().push(pair.ratio());
    }
    let usual = |(url, ratios): (usize, Vec<f64>)| Some((url, median(ratios)?));
    let (url, _) = ratios
        .into_iter()
        .filter_map(usual)
        .max_by(|a, b| a.1.total_cmp(&b.1))?;
    let latency_ms = median(pairs().map(|pair| pair.latency_ms.old))?;
    Some(Unexplained {
        index,
        url,
        latency_ms,
        added_ms,
        is_tail: suspicion == Suspicion::Tail,
    })
}

/// Returns the difference of a request whose function calls rose.
pub fn more_work(calls: Both<u64>) -> Shown {
    let mut text = format!(
        "{} became {}",
        counted(calls.old, "function call"),
        count(calls.new)
    );
    if calls.old > 0 {
        text += &format!(
            " ({})",
            change(percent((calls.new as f64 / calls.old as f64).ln()))
        );
    }
    Shown::new(DifferenceKind::Work, "", text + ".").with_figures(calls)
}

/// Says what is known of the code behind a slower route.
///
/// `blame` is there if its calls were timed. It runs the changed `functions`, and the whole change is in `files`.
pub fn explanation(blame: Option<&Blame>, functions: &[Place], files: &[String]) -> Option<String> {
    if let Some((blame, cause)) = blame.and_then(|blame| Some((blame, blame.causes.first()?))) {
        return Some(naming(cause, blame));
    }
    let functions: Vec<String> = functions.iter().map(Place::to_string).collect();
    let sentences = [
        blame.map(|_| "No one function stands out.".into()),
        match (&functions[..], files) {
            ([], []) => None,
            ([], files) => Some(format!("The change is in {}.", some_of(files))),
            (functions, _) => Some(format!(
                "Of the changed code, it runs {}.",
                some_of(functions)
            )),
        },
    ];
    let text = Vec::from_iter(sentences.into_iter().flatten()).join(" ");
    (!text.is_empty()).then_some(text)
}

fn naming(cause: &Cause, blame: &Blame) -> String {
    let edited = if cause.is_edited {
        ", which this change edited"
    } else {
        ""
    };
    let steps = blame
        .path
        .iter()
        .skip_while(|step| step.call.place != cause.place);
    let steps: Vec<&PathStep> = steps.collect();
    let grown = steps
        .iter()
        .skip(1)
        .position(|step| step.call.calls_after > step.call.calls_before);
    let evidence = match grown {
        Some(at) => format!(": {}", more_calls(&steps[at + 1].call)),
        None if cause.calls_before == 0 => ": the route did not call it before".into(),
        None if cause.calls_before == cause.calls_after => {
            ": it is called as often, and takes longer".into()
        }
        None => String::new(),
    };
    let sentence = format!("Most of it is in {}{edited}{evidence}.", cause.place);
    // The user knows where their own edit leads, and cannot know that of a package.
    let deeper = grown
        .filter(|_| !cause.is_edited)
        .map_or(&[][..], |at| &steps[at + 2..]);
    let has_most = |step: &&&PathStep| {
        2.0 * step.share_percent >= steps[0].share_percent && !step.call.place.file.is_empty()
    };
    match deeper.iter().rfind(has_most) {
        Some(step) => format!(
            "{sentence} Below that, the time goes to {}.",
            step.call.place
        ),
        None => sentence,
    }
}

fn more_calls(callee: &Cause) -> String {
    let name = &callee.place.function;
    match callee.calls_before {
        0 => format!(
            "it now leads to {} of {name}",
            counted(callee.calls_after, "call")
        ),
        before => format!(
            "{} of {name} became {}",
            counted(before, "call"),
            count(callee.calls_after)
        ),
    }
}
