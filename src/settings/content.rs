//! The settings that say what a body must and must not hold.

use regex::bytes::Regex;

use crate::cli::flags::Options;
use crate::cli::raw::{Parsed, Slot};
use crate::cli::values;
use crate::text::error::Result;
use crate::text::pattern;

/// Content checks are Lobster's own rules and the user's.
pub struct ContentChecks {
    pub is_automatic: bool,
    pub rules: Vec<BodyRule>,
}

/// One `--expect` or `--reject`.
#[derive(Clone, Debug)]
pub struct BodyRule {
    /// `None` for every route.
    pub route: Option<String>,
    pub pattern: Regex,
    pub must_match: bool,
}

impl PartialEq for BodyRule {
    fn eq(&self, other: &BodyRule) -> bool {
        (&self.route, self.pattern.as_str(), self.must_match)
            == (&other.route, other.pattern.as_str(), other.must_match)
    }
}

impl ContentChecks {
    /// Reads the flags that say what a body must hold.
    pub(super) fn read(options: &Options) -> Result<ContentChecks> {
        let expected = options.expect.each(|text| rule(text, true))?;
        let rejected = options.reject.each(|text| rule(text, false))?;
        Ok(ContentChecks {
            is_automatic: !options.no_content_checks.is_on()?,
            rules: [expected, rejected].concat(),
        })
    }
}

fn rule(text: &str, must_match: bool) -> Parsed<BodyRule> {
    let is_route = |name: &str| {
        name.starts_with('/')
            || name
                .split_once(" /")
                .is_some_and(|(method, _)| values::METHODS.contains(&method))
    };
    let (route, expression) = match text.split_once(':') {
        Some((route, expression)) if is_route(route) => (Some(route.into()), expression),
        _ => (None, text),
    };
    if expression.is_empty() {
        return Err("an empty expression matches every body; give the text to look for".into());
    }
    Ok(BodyRule {
        route,
        pattern: pattern::parse(expression)?,
        must_match,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_path_or_a_method_before_the_colon_is_a_route() {
        for (text, route, expression) in [
            ("/a:b:c", Some("/a"), "b:c"),
            ("POST /a:b", Some("POST /a"), "b"),
            ("Stock: Köln", None, "Stock: Köln"),
        ] {
            let rule = rule(text, true).unwrap();
            assert_eq!(
                (rule.route.as_deref(), rule.pattern.as_str()),
                (route, expression)
            );
        }
    }
}
