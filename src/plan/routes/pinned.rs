//! A route name that a target or a baseline uses keeps its URLs, even if Lobster would now name them otherwise.
//!
//! The first release named a route by its path's template and all the keys of its query, as in `/search?page&q`.

use std::collections::BTreeSet;

use super::path::{is_identifier, label, split_extension};
use super::sets::{has_set, without_members};
use crate::plan::Request;

/// Reports whether a request fits a name of that form.
pub fn fits(name: &str, method: &str, target: &str) -> bool {
    let template = if method == "GET" {
        Some(name)
    } else {
        name.strip_prefix(method)
            .and_then(|rest| rest.strip_prefix(' '))
    };
    let Some(template) = template else {
        return false;
    };
    let (template, keys) = template.split_once('?').unwrap_or((template, ""));
    let (path, query) = target.split_once('?').unwrap_or((target, ""));
    let fits_segment = |(wanted, segment): (&str, &str)| {
        let label = label(segment);
        let is_slug = wanted.strip_prefix("{slug}") == Some(split_extension(&label).1);
        // An id with a mark before it was once a name like any other.
        wanted == label
            || wanted == segment
            || is_slug && !label.is_empty() && !label.starts_with('{')
    };
    template.split('/').count() == path.split('/').count()
        && template.split('/').zip(path.split('/')).all(fits_segment)
        && keys_of(query) == keys_of(keys)
        && keys
            .split('&')
            .filter(|key| key.contains('='))
            .all(|pair| query.split('&').any(|own| own == pair))
}

fn keys_of(query: &str) -> BTreeSet<&str> {
    let keys = query
        .split('&')
        .filter_map(|pair| pair.split('=').next())
        .filter(|key| !key.is_empty());
    keys.map(|key| if is_identifier(key) { "{id}" } else { key })
        .collect()
}

/// Returns the most exact of `names` that the request fits.
pub fn best<'a>(names: &[&'a str], request: &Request) -> Option<&'a str> {
    let fitting = names
        .iter()
        .filter(|name| fits(name, &request.method, &request.target));
    fitting
        .min_by_key(|name| name.matches("{slug}").count())
        .copied()
}

/// Returns the one of `names` that differs from `name` only in the members that its sets are named after.
pub fn namesake<'a>(names: &[&'a str], name: &str) -> Option<&'a str> {
    let plain = has_set(name).then(|| without_members(name))?;
    names
        .iter()
        .find(|other| without_members(other) == plain)
        .copied()
}
