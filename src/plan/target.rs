//! The path and query of a URL, apart from its origin.

use url::{Position, Url};

/// Returns the path and query of an absolute URL, or of a path.
pub fn target_of(url: &str) -> &str {
    match url.split_once("://") {
        Some((_, rest)) if !url.starts_with('/') => {
            rest.find('/').map_or("/", |slash| &rest[slash..])
        }
        _ => url,
    }
}

/// Splits a path or an absolute URL into its origin and its target. `//a/b` is a path: a file must not lead to another host.
pub fn locate(reference: &str) -> Option<(Option<String>, String)> {
    let is_path = reference.starts_with('/');
    // Parsing would leave such a path as it is, and a log has millions.
    if is_path
        && reference
            .bytes()
            .all(|byte| byte.is_ascii_alphanumeric() || b"/-_?=&".contains(&byte))
    {
        return Some((None, reference.into()));
    }
    let url = if is_path {
        Url::parse(&format!("http://origin.invalid{reference}"))
    } else {
        Url::parse(reference)
    }
    .ok()?;
    let target = url[Position::BeforePath..Position::AfterQuery].to_owned();
    matches!(url.scheme(), "http" | "https").then(|| {
        (
            (!is_path).then(|| url.origin().ascii_serialization()),
            target,
        )
    })
}
