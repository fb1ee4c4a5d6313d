//! The requests of an API's writes. None is sent here.

use std::sync::Arc;

use super::bodies::{Body, UNIQUE};
use super::operation::Write;
use super::probe::Prober;
use super::values::Known;
use crate::discover::safety;
use crate::plan::template::{Gap, Piece, Place, Source, Template};
use crate::plan::{Data, Request, Step};

/// The unique texts begin anew after so many writes, which is more than a comparison sends.
const UNIQUE_TEXTS: usize = 50_000;

/// Returns the ways to call `write`, with values from what the reads have answered, or says why there is none.
pub fn requests(prober: &Prober, known: &Known, write: &Write) -> Result<Vec<Request>, String> {
    let operation = &write.operation;
    let settings = &prober.visitor.settings.discovery;
    if let Some(cause) = &operation.obstacle {
        return Err(cause.clone());
    }
    if safety::is_destructive(&operation.path) && !settings.follow_action_links {
        return Err("it may delete something or end the session".into());
    }
    let sets = known
        .bindings(operation)
        .map_err(|parameter| parameter.lack())?;
    let values = known
        .values(operation)
        .map_err(|parameter| parameter.lack())?;
    let request = Request {
        method: write.method.clone(),
        ..operation.request(&sets[0][0], &values[0])?
    };
    // The user's own rows leave no place for the unique texts.
    let bodies = write
        .bodies
        .iter()
        .filter(|body| settings.data.is_none() || !body.text.contains(UNIQUE));
    Ok(bodies
        .map(|body| with_body(request.clone(), body))
        .collect())
}

/// Returns the texts that keep names apart. They are rows of data, so both builds get the same.
pub fn unique_texts() -> Data {
    let mut data = Data::new(vec!["unique".into()]);
    for number in 0..UNIQUE_TEXTS {
        data.push(&format!("u{number:05}"));
    }
    data
}

fn with_body(mut request: Request, body: &Body) -> Request {
    if !body.content_type.is_empty() {
        request
            .headers
            .push(("content-type".into(), body.content_type.clone()));
    }
    if !body.text.contains(UNIQUE) {
        return request.with_body(body.text.as_bytes().into());
    }
    let gap = Gap {
        name: "unique".into(),
        source: Source::Column(0),
        place: Place::Plain,
    };
    let mut pieces = Vec::new();
    for text in body.text.split(UNIQUE) {
        pieces.extend([Piece::Text(text.into()), Piece::Gap(gap.clone())]);
    }
    pieces.pop();
    let headers = request
        .headers
        .drain(..)
        .map(|(name, value)| (name, Template::text(&value)));
    let step = Step {
        target: Template::text(&request.target),
        headers: headers.collect(),
        body: Some(Template(pieces)),
        ..Step::default()
    };
    Request {
        step: Some(Arc::new(step)),
        ..request
    }
}
