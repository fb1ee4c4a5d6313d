//! Any saved report is a plan too.

use super::collector::{Author, Collector};
use crate::cli::values;
use crate::plan::{Reason, Request};
use crate::saved;
use crate::secrets::MASK;
use crate::settings::Header;
use crate::text::error::{Error, Result};
use crate::text::input::Input;

/// Adds the requests that the report keeps whole, and returns the plan's caveats.
pub fn read(input: Input, collector: &mut Collector) -> Result<Vec<String>> {
    let name = input.name.clone();
    let plan = saved::read_plan(input)?;
    for (origin, mut request) in plan.requests {
        let damaged = |cause| Error::Usage(format!("{name}: {cause}"));
        request.method = values::method(&request.method).map_err(damaged)?;
        for (name, value) in &request.headers {
            Header::check(name, value).map_err(damaged)?;
        }
        collector.origins.insert(origin);
        if let Some(place) = &request.defined_at {
            let detail = format!("reports do not keep steps; give --from the file of {place}");
            collector
                .skipped
                .add_with_detail(&request.target, Reason::Unfilled, &detail);
        } else if is_masked(&request) {
            collector.skipped.add_with_detail(
                &request.target,
                Reason::Credential,
                "reports do not keep it",
            );
        } else if !request.is_safe_to_repeat() && request.body.is_none() {
            collector
                .skipped
                .add_with_detail(&request.target, Reason::Method, &request.method);
        } else {
            collector.add(Author::User, request);
        }
    }
    Ok(plan.caveats)
}

fn is_masked(request: &Request) -> bool {
    request.target.contains(MASK)
        || request.headers.iter().any(|header| header.1.contains(MASK))
        || request
            .body
            .as_ref()
            .is_some_and(|body| memchr::memmem::find(body, MASK.as_bytes()).is_some())
}

#[cfg(test)]
mod tests {
    use super::super::tests::{requests, survives_damage};

    const SAMPLE: &str = r#"{"format_version": 1, "url_validations": [
        {"url": "http://shop.test/a", "weight": 3, "depth": 1, "headers": {"x-page": "2"}},
        {"url": "http://shop.test/orders", "method": "POST"}, {"url": "http://shop.test/b?token=REDACTED"}]}"#;

    #[test]
    fn a_saved_plan_keeps_weights_and_sends_only_whole_reads() {
        assert_eq!(requests(SAMPLE).unwrap(), ["GET /a 3"]);
    }

    #[test]
    fn a_damaged_plan_is_harmless() {
        survives_damage(SAMPLE, false);
    }
}
