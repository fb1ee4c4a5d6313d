//! Puts a collection's requests in the order in which Postman would send them, by the jumps of their scripts.

use crate::flows::draft::{Draft, Handler};
use crate::flows::script::{Guard, Jump, Next};
use crate::text::notation::shorten;

const UNKNOWN: &str = "a script decides whether it is sent or what follows it, and no script is run; \
                       leave it out with --exclude, or remove the call of skipRequest or setNextRequest";

/// A request, with what `setNextRequest` can call it.
pub struct Item {
    pub id: Option<String>,
    pub name: Option<String>,
    pub draft: Draft,
}

/// Returns the drafts in their order, and then those that no jump leads to.
pub fn arrange(mut items: Vec<Item>) -> Vec<Draft> {
    let mut order = Vec::new();
    let mut at = 0;
    while at < items.len() && !order.contains(&at) {
        order.push(at);
        let next = match next_of(&mut items[at].draft) {
            None => at + 1,
            // Postman ends the run at a name that it does not know.
            Some(Next::Request(name)) => find(&items, &name).unwrap_or(items.len()),
            Some(_) => items.len(),
        };
        // A jump to the start is what the next pass does anyway.
        if next != 0 && order.contains(&next) {
            let name = items[next].name.as_deref().unwrap_or_default();
            let cause = format!(
                "it is followed by {:?} again, and a flow has no loops; remove the call of setNextRequest",
                shorten(name, 60)
            );
            items[at].draft.refuse(cause);
        }
        at = next;
    }
    let mut drafts: Vec<_> = items.into_iter().map(|item| Some(item.draft)).collect();
    let mut arranged = Vec::from_iter(order.iter().filter_map(|&at| drafts[at].take()));
    arranged.extend(drafts.into_iter().flatten().map(|unreached| Draft {
        is_skipped: true,
        before: Vec::new(),
        ..unreached
    }));
    arranged
}

/// An id counts before a name, and of two that are alike the last.
fn find(items: &[Item], wanted: &str) -> Option<usize> {
    let is_wanted = |own: &Option<String>| own.as_deref() == Some(wanted);
    let by_id = items.iter().rposition(|item| is_wanted(&item.id));
    by_id.or_else(|| items.iter().rposition(|item| is_wanted(&item.name)))
}

/// Returns the jump that is made after `draft`, and marks it if it is skipped or cannot be told.
fn next_of(draft: &mut Draft) -> Option<Next> {
    let (skips, mut jumps): (Vec<Jump>, Vec<Jump>) =
        jumps_of(&draft.before).partition(|jump| jump.to == Next::Skip);
    draft.is_skipped = skips.iter().any(|skip| skip.guard == Guard::Always);
    if !draft.is_skipped {
        jumps.extend(jumps_of(&draft.after).filter(|jump| jump.to != Next::Skip));
    }
    let outcome = outcome(&jumps, &draft.statuses).filter(|_| draft.is_skipped || skips.is_empty());
    let Some((next, statuses)) = outcome else {
        draft.refuse(UNKNOWN);
        draft.is_skipped = false;
        return None;
    };
    if let Some(statuses) = statuses {
        draft.statuses = statuses;
    }
    next
}

fn jumps_of(handlers: &[Handler]) -> impl Iterator<Item = Jump> {
    handlers.iter().flat_map(|own| &own.script.jumps).cloned()
}

/// Returns the jump that follows a success. If it depends on the status, the statuses that the script
/// singles out are taken for the usual ones, and are returned so that any other fails the step.
fn outcome(jumps: &[Jump], asserted: &[u16]) -> Option<(Option<Next>, Option<Vec<u16>>)> {
    let successes = match asserted {
        [] => (200..300).collect(),
        _ => asserted.to_vec(),
    };
    let mut outcomes: Vec<(Option<&Next>, Vec<u16>)> = Vec::new();
    for status in successes {
        let mut next = None;
        for jump in jumps.iter().rev() {
            if jump.guard.holds_for(status)? {
                next = Some(&jump.to);
                break;
            }
        }
        match outcomes.iter_mut().find(|outcome| outcome.0 == next) {
            Some(outcome) => outcome.1.push(status),
            None => outcomes.push((next, vec![status])),
        }
    }
    let differs = outcomes.len() > 1;
    let (next, statuses) = outcomes.into_iter().min_by_key(|outcome| outcome.1.len())?;
    (next != Some(&Next::Computed)).then(|| (next.cloned(), differs.then_some(statuses)))
}
