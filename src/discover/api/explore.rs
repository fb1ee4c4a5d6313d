//! Exploring calls the operations from the top down, so that each list gives the values for what is below it.

use serde_json::Value;

use super::openapi::Description;
use super::operation::Operation;
use super::probe::{Miss, Prober, Read};
use super::survey::{Gap, Survey};
use super::values::{Binding, Known};
use super::writes;
use crate::discover::safety;
use crate::plan::{Reason, SkipList};

/// A set of values is given up after this many of them were refused and none worked.
const MOST_REFUSALS: usize = 2;

/// Calls each read of a description. `given_base` is the path of the URL that the user gave.
pub fn survey(
    prober: &mut Prober,
    mut description: Description,
    given_base: &str,
    skipped: &mut SkipList,
) -> Survey {
    description.list_non_reads(skipped);
    choose_base(prober, &mut description, given_base);
    let mut operations = description.reads;
    operations.sort_by_key(|operation| {
        (
            operation.path_parameters.len(),
            !operation.parameters.is_empty(),
            operation.path.len(),
        )
    });
    let mut known = Known::default();
    let mut outcomes: Vec<_> = operations
        .iter()
        .map(|operation| call(prober, &mut known, operation))
        .collect();
    // A deeper answer may have had the value that was lacking.
    for (operation, outcome) in operations.iter().zip(&mut outcomes) {
        if matches!(outcome, Err(Gap::Unfilled(_))) {
            *outcome = call(prober, &mut known, operation);
        }
    }
    let mut survey = Survey::default();
    for (operation, outcome) in operations.iter().zip(outcomes) {
        // Nothing was guessed here, so the API lacks what its description promises, and the load must show that.
        let outcome = match (outcome, operation.documented_request()) {
            (Err(Gap::Missed(Miss::Refused(404 | 405 | 410))), Ok(request))
                if operation.is_plain() && description.is_given =>
            {
                Ok(vec![Read {
                    request,
                    page: Default::default(),
                }])
            }
            (outcome, _) => outcome,
        };
        survey.add(&operation.route(), operation.is_secured, outcome, skipped);
    }
    let settings = &prober.visitor.settings.discovery;
    for write in description
        .writes
        .iter()
        .filter(|write| write.method != "DELETE")
    {
        let route = write.operation.route();
        survey.write_count += 1;
        if settings.writes && safety::filtered(settings, &route).is_none() {
            survey.writes.push((
                format!("{} {route}", write.method),
                writes::requests(prober, &known, write),
            ));
        }
    }
    survey
}

/// Plans what a description itself gives values for, and calls nothing.
pub fn as_documented(prober: &Prober, description: &Description, skipped: &mut SkipList) -> Survey {
    description.list_non_reads(skipped);
    let mut survey = Survey::default();
    for operation in &description.reads {
        let outcome = operation
            .documented_request()
            .map_err(Gap::Unfilled)
            .and_then(|request| match prober.refusal(&request.target) {
                Some(reason) => Err(Gap::Missed(Miss::Skipped(reason))),
                None => Ok(vec![Read {
                    request,
                    page: Default::default(),
                }]),
            });
        survey.add(&operation.route(), operation.is_secured, outcome, skipped);
    }
    survey
}

/// A description names production's base path, and the build under test may have another.
fn choose_base(prober: &mut Prober, description: &mut Description, given: &str) {
    let declared = description.bases[0].clone();
    // A path that the routes already begin with is no further base.
    let is_new = !description
        .reads
        .iter()
        .any(|read| format!("{}/", read.route()).starts_with(&format!("{given}/")));
    let mut bases = Vec::from_iter(is_new.then_some(given));
    for base in description.bases.iter().map(String::as_str).chain([""]) {
        if !bases.contains(&base) {
            bases.push(base);
        }
    }
    let is_sample = |read: &&Operation| {
        read.is_plain()
            && read.base == declared
            && read.path != "/"
            && prober.refusal(&read.route()).is_none()
    };
    if bases.len() <= 1 {
        return;
    }
    let Some(sample) = description.reads.iter().find(is_sample).cloned() else {
        return;
    };
    let is_there = |base: &&&str| {
        let request = Operation {
            base: base.to_string(),
            ..sample.clone()
        }
        .request(&[], &[]);
        // The user's path may be that of any page, so only a success shows it to be the base.
        let is_given = is_new && **base == given;
        request.is_ok_and(|request| match prober.send(request) {
            Ok(read) if is_given => read.works() && !read.page.facts.is_shell,
            Ok(read) => !read.page.facts.is_shell,
            Err(miss) => miss != Miss::Refused(404) && !is_given,
        })
    };
    if let Some(base) = bases.iter().find(is_there) {
        let writes = description
            .writes
            .iter_mut()
            .map(|write| &mut write.operation);
        for operation in description.reads.iter_mut().chain(writes) {
            if operation.base == declared {
                operation.base = base.to_string();
            }
        }
    }
}

/// Finds the requests of one operation. A server's error is kept only if no other values work.
pub fn call(
    prober: &mut Prober,
    known: &mut Known,
    operation: &Operation,
) -> Result<Vec<Read>, Gap> {
    if let Some(reason @ (Reason::ActionLink | Reason::Excluded)) =
        prober.refusal(&operation.route())
    {
        return Err(Gap::Missed(Miss::Skipped(reason)));
    }
    if let Some(cause) = &operation.obstacle {
        return Err(Gap::Unfilled(cause.clone()));
    }
    let sets = known
        .bindings(operation)
        .map_err(|parameter| Gap::Unfilled(parameter.lack()))?;
    let choices = known
        .values(operation)
        .map_err(|parameter| Gap::Unfilled(parameter.lack()))?;
    let mut best = Err(Gap::Unfilled(String::new()));
    for (set, values) in sets
        .iter()
        .flat_map(|set| choices.iter().map(move |values| (set, values)))
    {
        match call_each(prober, known, operation, set, values) {
            Ok(reads) if reads.iter().any(Read::works) => {
                best = Ok(reads);
                break;
            }
            Err(gap @ Gap::Missed(Miss::Refused(401) | Miss::Unreached)) if best.is_err() => {
                return Err(gap);
            }
            outcome if best.is_err() => best = outcome,
            _ => {}
        }
    }
    let mut reads = best?;
    reads.retain(|read| prober.refusal(&read.request.target).is_none());
    if reads.is_empty() {
        Err(Gap::Missed(Miss::Skipped(Reason::NotIncluded)))
    } else {
        Ok(reads)
    }
}

fn call_each(
    prober: &mut Prober,
    known: &mut Known,
    operation: &Operation,
    set: &[Binding],
    values: &[Value],
) -> Result<Vec<Read>, Gap> {
    let mut reads = Vec::new();
    let mut gaps = Vec::new();
    for binding in set {
        let request = operation.request(binding, values).map_err(Gap::Unfilled);
        match request.and_then(|request| prober.send(request).map_err(Gap::Missed)) {
            Ok(mut read) => {
                let answer = read.take_json();
                if read.works() && !answer.is_null() {
                    known.learn(operation, binding, &answer);
                }
                reads.push(read);
            }
            Err(gap) => gaps.push(gap),
        }
        if reads.is_empty() && gaps.len() == MOST_REFUSALS {
            break;
        }
    }
    match gaps.into_iter().next() {
        Some(gap) if reads.is_empty() => Err(gap),
        _ => Ok(reads),
    }
}
