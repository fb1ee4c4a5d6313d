//! The function that accounts for the time that a request has gained.
//!
//! The time that each function gained in itself is charged to one function on its path of calls: the innermost that
//! does more in each call than it did. A leaf that is merely called more often passes the charge to its caller, and
//! an entry point is charged with nothing that a function within it accounts for.
//!
//! An edited function is charged before one that is the same, and one that is the same and makes the same calls is
//! named only if its time grew by half. The language's own library is blamed only if it was upgraded.

use std::collections::{BTreeMap, HashSet};
use std::ops::Range;

use super::pairing::{Paired, Pairing, Status, Step};
use crate::judge::changed_code::{Cause, PathStep, Place};
use crate::judge::significance::median;
use crate::stats::Both;

/// Two starts of one build differ by up to this ratio in the time of one call.
const NOISE: f64 = 1.2;
/// Code that is the same, and makes the same calls, is blamed only if its time grew by this ratio.
const SURE_RATIO: f64 = 1.5;
/// So many functions that are called as before show how much slower a whole build ran.
const FEWEST_FOR_DRIFT: usize = 20;
/// A further cause is listed if it has this share of the gain.
const LEAST_SHARE: f64 = 0.15;
const MOST_CAUSES: usize = 3;
/// The path shows so many callers of the cause, and as many of its callees.
const MOST_STEPS: usize = 3;

/// The functions that account for a route's added time.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Blame {
    /// The first has most of it. It is empty if none stands out.
    pub causes: Vec<Cause>,
    /// The calls to the first cause and from it that gained most.
    pub path: Vec<PathStep>,
}

/// Finds the causes of the `added_ms` that a request was measured to have gained.
pub fn blame(pairing: &Pairing, added_ms: f64) -> Blame {
    let accounts = Accounts::of(pairing);
    let charges = accounts.charges();
    let total_ms: f64 = charges.values().filter(|&&charge| charge > 0.0).sum();
    // Tracing slows every call, and a wait for another thread shows in both threads. So the total may be far
    // more than was measured, and half of either will do.
    let is_most =
        |charge: f64| 2.0 * charge >= total_ms.min(added_ms) && charge >= LEAST_SHARE * total_ms;
    let is_sound = 4.0 * total_ms >= added_ms;
    let mut ranked: Vec<(usize, f64)> = charges
        .into_iter()
        .filter(|&(_, charge)| charge >= LEAST_SHARE * total_ms)
        .collect();
    let rank = |&(function, charge): &(usize, f64)| {
        let Paired { status, is_own, .. } = pairing.functions[function];
        (is_most(charge), status > Status::Same, is_own, charge)
    };
    ranked.sort_by(|a, b| {
        rank(b)
            .partial_cmp(&rank(a))
            .unwrap_or(std::cmp::Ordering::Equal)
    });
    let stands_out = |&&(_, charge): &&(usize, f64)| is_sound && charge > 0.0 && is_most(charge);
    let Some(&(first, _)) = ranked.first().filter(stands_out) else {
        return Blame::default();
    };
    let path = accounts.path(first, total_ms);
    if is_doubtful(pairing, first, &path) {
        return Blame::default();
    }
    let causes = ranked.iter().take(MOST_CAUSES);
    Blame {
        causes: causes
            .map(|&(function, _)| cause(&pairing.functions[function]))
            .collect(),
        path,
    }
}

fn cause(function: &Paired) -> Cause {
    Cause {
        place: Place::new(&function.name, &function.file, function.line),
        calls_before: function.calls.old.round() as u64,
        calls_after: function.calls.new.round() as u64,
        is_edited: function.status == Status::Edited,
    }
}

/// A time of one function, in parts by the function that each is charged to.
type ByOwner<T> = BTreeMap<Option<usize>, T>;

struct Accounts<'a> {
    pairing: &'a Pairing,
    /// The function that each step of the new build's tree is charged to, with the time that the step gained.
    gains: Vec<(Option<usize>, f64)>,
    /// The time that was saved under each function.
    savings: BTreeMap<usize, f64>,
}

impl<'a> Accounts<'a> {
    fn of(pairing: &'a Pairing) -> Accounts<'a> {
        let is_only_called_more = only_called_more(pairing);
        let trees = pairing.trees.as_ref();
        let owners = trees.map(|tree| owners(pairing, tree, &is_only_called_more));
        let mut times: Vec<ByOwner<Both<f64>>> = vec![BTreeMap::new(); pairing.functions.len()];
        for (step, &owner) in trees.old.iter().zip(&owners.old) {
            times[step.function].entry(owner).or_default().old += step.own_ms;
        }
        for (step, &owner) in trees.new.iter().zip(&owners.new) {
            times[step.function].entry(owner).or_default().new += step.own_ms;
        }

        let noise = noise(pairing);
        let mut shares: Vec<ByOwner<f64>> = Vec::new();
        for (function, by_owner) in pairing.functions.iter().zip(&times) {
            shares.push(share_among_owners(function, by_owner, &noise));
        }
        let mut savings = BTreeMap::new();
        for (&owner, &gain) in shares.iter().flatten() {
            if let Some(owner) = owner
                && gain < 0.0
            {
                *savings.entry(owner).or_default() -= gain;
            }
        }
        let mut gains = Vec::new();
        for (step, &owner) in trees.new.iter().zip(&owners.new) {
            let gain = shares[step.function][&owner];
            let whole_ms = times[step.function][&owner].new;
            if gain > 0.0 && whole_ms > 0.0 {
                gains.push((owner, gain * step.own_ms / whole_ms));
            } else {
                gains.push((owner, 0.0));
            }
        }
        Accounts {
            pairing,
            gains,
            savings,
        }
    }

    /// Returns the time that each function is charged with.
    fn charges(&self) -> BTreeMap<usize, f64> {
        let mut charges: BTreeMap<usize, f64> = self
            .savings
            .iter()
            .map(|(&owner, saved)| (owner, -saved))
            .collect();
        for &(owner, gain) in &self.gains {
            if let Some(owner) = owner {
                *charges.entry(owner).or_default() += gain;
            }
        }
        charges
    }

    /// Returns the path through `cause` on which most of its charge lies.
    fn path(&self, cause: usize, total_ms: f64) -> Vec<PathStep> {
        let (tree, functions) = (&self.pairing.trees.new, &self.pairing.functions);
        let own: Vec<f64> = self
            .gains
            .iter()
            .map(|&(owner, gain)| if owner == Some(cause) { gain } else { 0.0 })
            .collect();
        let gained = totals_by_function(tree, &own, functions.len());
        let path = self.heaviest_path(cause, &own);
        let Some(at) = path.iter().position(|&function| function == cause) else {
            return Vec::new();
        };
        let mut shown = path[..at].to_vec();
        shown.retain(|&caller| functions[caller].is_own);
        shown.drain(..shown.len().saturating_sub(MOST_STEPS));
        shown.push(cause);
        shown.extend(telling_callees(&path[at + 1..], functions, |callee| {
            2.0 * gained[callee] >= gained[cause]
        }));
        let step_of = |function: usize| PathStep {
            call: self::cause(&functions[function]),
            share_percent: (100.0 * gained[function] / total_ms)
                .clamp(0.0, 100.0)
                .round(),
        };
        shown.into_iter().map(step_of).collect()
    }

    /// Follows the calls with most of the `own` times from the root, and lists each function once.
    fn heaviest_path(&self, cause: usize, own: &[f64]) -> Vec<usize> {
        let (tree, functions) = (&self.pairing.trees.new, &self.pairing.functions);
        let within = times_within(tree, own);
        let mut path = Vec::new();
        let mut at: Option<usize> = None;
        loop {
            let children = (0..tree.len()).filter(|&step| tree[step].parent == at);
            let Some(step) = children.max_by(|&a, &b| within[a].total_cmp(&within[b])) else {
                return path;
            };
            if path.contains(&cause) && at.is_some_and(|at| 3.0 * within[step] <= within[at]) {
                return path;
            }
            let function = tree[step].function;
            let is_named = function == cause || !functions[function].name.is_empty();
            if is_named && !path.contains(&function) {
                path.push(function);
            }
            at = Some(step);
        }
    }
}

/// Picks from a chain of `callees` the first few that are called more, and the innermost that `has_most` of the gain.
fn telling_callees(
    callees: &[usize],
    functions: &[Paired],
    has_most: impl Fn(usize) -> bool,
) -> Vec<usize> {
    let is_called_more =
        |&callee: &usize| functions[callee].calls.new > functions[callee].calls.old;
    let callees = &callees[callees.iter().position(is_called_more).unwrap_or(0)..];
    let mut picked = callees[..callees.len().min(MOST_STEPS)].to_vec();
    let is_telling =
        |&callee: &usize| has_most(callee) && functions[callee].status != Status::Runtime;
    if let Some(innermost) = callees
        .iter()
        .rposition(is_telling)
        .filter(|&at| at >= MOST_STEPS)
    {
        picked[MOST_STEPS - 1] = callees[innermost];
    }
    picked
}

/// Reports whether nothing but a somewhat longer time speaks against `cause`, which two starts of one build can show.
fn is_doubtful(pairing: &Pairing, cause: usize, path: &[PathStep]) -> bool {
    let mut from_cause = path
        .iter()
        .skip_while(|step| step.call.place.function != pairing.functions[cause].name);
    let times = total_times(pairing).map(|totals| totals[cause]);
    pairing.functions[cause].status == Status::Same
        && from_cause.all(|step| step.call.calls_after <= step.call.calls_before)
        && times.new < SURE_RATIO * times.old
}

/// Shares what `function` gained in itself among its owners, by what it gained under each.
///
/// Time that only moved from one owner to another, as under a new wrapper, is no gain.
fn share_among_owners(
    function: &Paired,
    by_owner: &ByOwner<Both<f64>>,
    noise: &Range<f64>,
) -> ByOwner<f64> {
    let own_ms = Both {
        old: by_owner.values().map(|times| times.old).sum(),
        new: by_owner.values().map(|times| times.new).sum(),
    };
    let gain = gain_without_noise(function.calls, own_ms, noise);
    let part = |times: &Both<f64>| ((times.new - times.old) * gain.signum()).max(0.0);
    let parts: f64 = by_owner.values().map(part).sum();
    let share = |times| {
        if parts > 0.0 {
            gain * part(times) / parts
        } else {
            0.0
        }
    };
    by_owner
        .iter()
        .map(|(&owner, times)| (owner, share(times)))
        .collect()
}

/// Returns the ratios of the time of one call that show no change.
///
/// A busy machine slows all the code of one build alike, and none of its waits.
fn noise(pairing: &Pairing) -> Range<f64> {
    let own_ms = pairing.trees.as_ref().map(|tree| {
        let mut own_ms = vec![0.0; pairing.functions.len()];
        for step in tree {
            own_ms[step.function] += step.own_ms;
        }
        own_ms
    });
    let mut ratios = Vec::new();
    for (index, function) in pairing.functions.iter().enumerate() {
        let Both { old, new } = own_ms.as_ref().map(|own_ms| own_ms[index]);
        if function.calls.old == function.calls.new && old > 0.0 && new > 0.0 {
            ratios.push(new / old);
        }
    }
    let has_enough = ratios.len() >= FEWEST_FOR_DRIFT;
    let drift = median(ratios).filter(|_| has_enough).unwrap_or(1.0);
    drift.min(1.0) / NOISE..drift.max(1.0) * NOISE
}

/// Counts have no noise and times do. So a call that takes about as long as it did is taken to take just as long.
fn gain_without_noise(calls: Both<f64>, own_ms: Both<f64>, noise: &Range<f64>) -> f64 {
    // Node does not count the calls of native code.
    let is_counted = calls.old > 0.0 || calls.new > 0.0;
    let calls = calls.map(|calls| if is_counted { calls } else { 1.0 });
    let each_ms = own_ms.zip(calls).map(|(own_ms, calls)| own_ms / calls);
    if noise.contains(&(each_ms.new / each_ms.old)) {
        (calls.new - calls.old) * each_ms.new
    } else {
        own_ms.new - own_ms.old
    }
}

/// Returns for each build the time within each function, its callees' included.
fn total_times(pairing: &Pairing) -> Both<Vec<f64>> {
    pairing.trees.as_ref().map(|tree| {
        let own: Vec<f64> = tree.iter().map(|step| step.own_ms).collect();
        totals_by_function(tree, &own, pairing.functions.len())
    })
}

/// Reports for each function whether more calls of it explain most of the time that it gained, its callees' included.
fn only_called_more(pairing: &Pairing) -> Vec<bool> {
    let totals = total_times(pairing);
    let is_only_called_more = |(index, function): (usize, &Paired)| {
        let Both {
            old: before,
            new: after,
        } = function.calls;
        if before == 0.0 {
            return function.status != Status::Edited;
        }
        let gain = totals.new[index] - totals.old[index];
        let gain_of_the_same_calls = before * totals.new[index] / after - totals.old[index];
        after > before && 2.0 * gain_of_the_same_calls < gain
    };
    pairing
        .functions
        .iter()
        .enumerate()
        .map(is_only_called_more)
        .collect()
}

/// Returns the function that each step of `tree` is charged to.
fn owners(pairing: &Pairing, tree: &[Step], is_only_called_more: &[bool]) -> Vec<Option<usize>> {
    // For each step, the innermost function that may be charged, and the innermost edited one.
    let mut found: Vec<(Option<usize>, Option<usize>)> = Vec::new();
    for step in tree {
        let (mut innermost, mut edited) = step.parent.map_or((None, None), |parent| found[parent]);
        let Paired { name, status, .. } = &pairing.functions[step.function];
        let is_nameable =
            *status == Status::Edited || *status != Status::Runtime && !name.is_empty();
        if is_nameable && !is_only_called_more[step.function] {
            innermost = Some(step.function);
            if *status == Status::Edited {
                edited = innermost;
            }
        }
        found.push((innermost, edited));
    }
    // Code that is the same does more only because it is given more, by the edited function that calls it.
    let has_changed = |function: &usize| pairing.functions[*function].status > Status::Same;
    found
        .into_iter()
        .map(|(innermost, edited)| innermost.filter(has_changed).or(edited).or(innermost))
        .collect()
}

/// Adds to the `own` time of each step that of all the steps below it.
fn times_within(tree: &[Step], own: &[f64]) -> Vec<f64> {
    let mut within = own.to_vec();
    for (index, step) in tree.iter().enumerate().rev() {
        if let Some(parent) = step.parent {
            within[parent] += within[index];
        }
    }
    within
}

/// Returns the time within each function, in which a call that it makes of itself counts once.
fn totals_by_function(tree: &[Step], own: &[f64], functions: usize) -> Vec<f64> {
    let mut totals = vec![0.0; functions];
    let mut on_path = HashSet::new();
    for (index, &own_ms) in own.iter().enumerate().filter(|(_, own_ms)| **own_ms > 0.0) {
        on_path.clear();
        for step in std::iter::successors(Some(index), |&step| tree[step].parent) {
            if on_path.insert(tree[step].function) {
                totals[tree[step].function] += own_ms;
            }
        }
    }
    totals
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each build is a list of paths of calls, with the calls and the own milliseconds of the last function. A name
    /// with `*` is edited, one with `+` is in a changed file, and one with `_` is the runtime's.
    fn blamed(old: &[(&str, f64, f64)], new: &[(&str, f64, f64)], added_ms: f64) -> Blame {
        let mut pairing = Pairing::default();
        for (is_new, paths) in [(false, old), (true, new)] {
            for (path, calls, own_ms) in paths {
                let (callers, name) = path.rsplit_once(' ').unwrap_or(("", path));
                let known = pairing
                    .functions
                    .iter()
                    .position(|function| function.name == name);
                let function = known.unwrap_or(pairing.functions.len());
                let marks = [
                    ('*', Status::Edited),
                    ('+', Status::InChangedFile),
                    ('_', Status::Runtime),
                ];
                let status = marks
                    .iter()
                    .find(|(mark, _)| name.contains(*mark))
                    .map_or(Status::Same, |found| found.1);
                if known.is_none() {
                    pairing.functions.push(Paired {
                        name: name.into(),
                        file: String::new(),
                        line: 1,
                        status,
                        is_own: true,
                        calls: Both::default(),
                    });
                }
                let counted = &mut pairing.functions[function].calls;
                let (count, tree) = if is_new {
                    (&mut counted.new, &mut pairing.trees.new)
                } else {
                    (&mut counted.old, &mut pairing.trees.old)
                };
                *count += calls;
                let parent = paths.iter().position(|other| other.0 == callers);
                tree.push(Step {
                    parent,
                    function,
                    own_ms: *own_ms,
                });
            }
        }
        blame(&pairing, added_ms)
    }

    fn first(blame: &Blame) -> &str {
        blame
            .causes
            .first()
            .map_or("none", |cause| &cause.place.function)
    }

    #[test]
    fn the_cause_is_the_function_that_does_more_and_neither_the_leaf_nor_the_entry() {
        for (view, day) in [("view*", "day*"), ("view", "day")] {
            let (to_view, to_day) = (format!("entry {view}"), format!("entry {view} {day}"));
            let to_parse = format!("{to_day} parse");
            let build = |calls: f64| {
                [
                    ("entry", 1.0, 5.0),
                    (&*to_view, 1.0, 2.0),
                    (&*to_day, 40.0, 1.0),
                    (&*to_parse, calls, calls / 100.0),
                ]
            };
            let blame = blamed(&build(40.0), &build(2400.0), 12.0);
            assert_eq!(first(&blame), day);
            let path: Vec<&str> = blame
                .path
                .iter()
                .map(|step| &*step.call.place.function)
                .collect();
            assert_eq!(path, ["entry", view, day, "parse"]);
        }
    }

    #[test]
    fn an_edited_helper_that_is_only_called_more_passes_the_charge_on() {
        let build = |calls: f64| [("view*", 1.0, 2.0), ("view* price*", calls, calls / 100.0)];
        assert_eq!(first(&blamed(&build(100.0), &build(900.0), 8.0)), "view*");
    }

    #[test]
    fn a_costlier_call_is_charged_though_no_count_changed() {
        let build = |time| {
            [
                ("view*", 1.0, 2.0),
                ("view* derive*", 1.0, 0.1),
                ("view* derive* _hash", 1.0, time),
            ]
        };
        assert_eq!(first(&blamed(&build(3.0), &build(9.0), 6.0)), "derive*");
    }

    #[test]
    fn a_package_is_blamed_if_it_changed_and_otherwise_its_edited_caller() {
        for (render, cause) in [("render+", "render+"), ("render", "view*")] {
            let path = format!("view* {render}");
            let build = |time| [("view*", 1.0, 2.0), (&*path, 1.0, time)];
            assert_eq!(first(&blamed(&build(3.0), &build(9.0), 6.0)), cause);
        }
    }

    #[test]
    fn an_edited_view_is_not_charged_with_a_slow_spell_of_all_that_it_calls() {
        let paths: Vec<String> = (0..30)
            .map(|number| format!("view* part{number}"))
            .collect();
        let build = |part_ms: f64, link_ms: f64| {
            let mut build = vec![("view*", 1.0, part_ms), ("view* link*", 1.0, link_ms)];
            build.extend(paths.iter().map(|path| (path.as_str(), 1.0, part_ms)));
            build
        };
        assert_eq!(
            first(&blamed(&build(10.0, 1.0), &build(14.0, 60.0), 60.0)),
            "link*"
        );
    }

    #[test]
    fn a_new_wrapper_is_not_charged_with_what_it_wraps() {
        let old = [("view", 1.0, 50.0), ("view day*", 1.0, 1.0)];
        let new = [
            ("wrapper*", 1.0, 0.1),
            ("wrapper* view", 1.0, 52.0),
            ("wrapper* view day*", 1.0, 9.0),
        ];
        let blame = blamed(&old, &new, 8.0);
        assert_eq!((first(&blame), blame.causes.len()), ("day*", 1));
    }

    #[test]
    fn the_same_code_with_the_same_calls_is_blamed_only_for_a_clear_rise() {
        let build = |time| [("entry", 1.0, 50.0), ("entry url", 60.0, time)];
        assert_eq!(first(&blamed(&build(6.0), &build(8.0), 2.0)), "none");
        assert_eq!(first(&blamed(&build(6.0), &build(12.0), 6.0)), "url");
    }

    #[test]
    fn the_path_skips_to_the_callee_that_grew_and_ends_where_the_time_goes() {
        let old = [("run+", 1.0, 1.0)];
        let new = [
            ("run+", 1.0, 1.0),
            ("run+ a", 9.0, 0.1),
            ("run+ a b", 9.0, 0.1),
            ("run+ a b c", 9.0, 0.1),
            ("run+ a b c sort", 9.0, 2.0),
            ("run+ a b c sort _compare", 900.0, 8.0),
        ];
        let path = blamed(&old, &new, 10.0).path;
        let names = Vec::from_iter(path.iter().map(|step| &*step.call.place.function));
        assert_eq!(names, ["run+", "a", "b", "sort"]);
    }

    #[test]
    fn none_stands_out_where_all_is_slower_or_the_profile_does_not_show_the_change() {
        let build = |time| {
            ["entry", "entry a", "entry b", "entry c", "entry d"].map(|path| (path, 1.0, time))
        };
        assert_eq!(first(&blamed(&build(2.0), &build(3.0), 5.0)), "none");
        assert_eq!(
            first(&blamed(
                &[("view*", 1.0, 0.1)],
                &[("view*", 1.0, 0.2)],
                20.0
            )),
            "none"
        );
    }
}
