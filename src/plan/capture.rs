//! A capture takes one value from a step's answer, for a later step.

use super::part::{Part, Reply};
use super::{Condition, excerpt};

/// One `{{step.response.…}}` or one store of a script, kept with the step that it reads.
#[derive(Clone, Debug, PartialEq)]
pub struct Capture {
    /// Its place among the values of a pass.
    pub slot: usize,
    pub name: String,
    pub part: Part,
    /// The slot keeps its value unless the answer meets all of these.
    pub conditions: Vec<Condition>,
}

impl Capture {
    /// Reports whether the answer's body must be kept for it.
    pub fn reads_body(&self) -> bool {
        self.part.is_in_body() || self.conditions.iter().any(Condition::reads_body)
    }
}

/// Stores each value in its slot, or says which one `reply` lacks.
pub fn take(
    captures: &[Capture],
    reply: &Reply,
    slots: &mut Vec<Option<String>>,
) -> Result<(), String> {
    for capture in captures {
        slots.resize(slots.len().max(capture.slot + 1), None);
        if !capture.conditions.iter().all(|one| one.holds(reply)) {
            continue;
        }
        let may_be_empty = matches!(capture.part, Part::Text(_));
        let found = reply.get(&capture.part);
        let Some(value) = found.filter(|value| may_be_empty || !value.is_empty()) else {
            let came = if capture.part.is_in_body() {
                excerpt(reply.body)
            } else {
                "no such header".into()
            };
            return Err(format!(
                "expected a value for {{{{{}}}}}, and got HTTP {}: {came}",
                capture.name, reply.head.status
            ));
        };
        slots[capture.slot] = Some(value);
    }
    Ok(())
}
