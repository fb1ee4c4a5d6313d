//! Reads a site's own scripts, and keeps the paths in them that answer with data.

use std::collections::{HashSet, VecDeque};

use serde_json::json;
use url::Url;

use super::explore;
use super::operation::{Operation, Parameter, pieces};
use super::probe::{Miss, Prober, Read};
use super::survey::Gap;
use super::values::Known;
use crate::discover::safety;
use crate::extract::page_kind::Media;
use crate::extract::script::{self, Call, HOLE, Names};
use crate::http::MAX_PAGE;
use crate::plan::routes::path::label;
use crate::plan::{Reason, SkipList, target_of};
use crate::text::warning::Warning;

const MOST_SCRIPTS: usize = 150;
const MOST_CALLS: usize = 150;
const MOST_BASES: usize = 3;

/// The requests that the scripts make.
#[derive(Default)]
pub struct Calls {
    pub reads: Vec<Read>,
    /// The path and status of each that wants credentials.
    pub closed: Vec<(String, u16)>,
}

/// Reads `page` and the scripts at `urls`, with those that they load, and tries the paths in them.
///
/// Those of the `described` routes are known already.
pub fn find_calls(
    prober: &mut Prober,
    page: &[u8],
    urls: Vec<String>,
    described: &[&str],
    skipped: &mut SkipList,
    warnings: &mut Vec<Warning>,
) -> Calls {
    let Names {
        mut calls, bases, ..
    } = read_scripts(prober, page, urls, warnings);
    let mut bases: Vec<String> = bases
        .iter()
        .filter_map(|base| own_path(prober, base))
        .collect();
    let mut seen = HashSet::new();
    bases.retain(|base| !base.is_empty() && seen.insert(base.clone()));
    bases.truncate(MOST_BASES);
    // A bundle names many things with slashes in them, so the limit falls on the least likely.
    calls.sort_by_key(|call| {
        (
            !call.is_certain,
            !call.path.starts_with('/') && !call.path.contains("api"),
        )
    });
    calls = calls
        .into_iter()
        .filter_map(|call| {
            Some(Call {
                path: own_path(prober, &call.path)?,
                ..call
            })
        })
        .collect();
    calls.retain(|call| seen.insert(call.path.clone()) && !is_described(&call.path, described));
    if !prober.visitor.settings.discovery.follow_action_links {
        let is_doubtful =
            |call: &mut Call| !call.is_certain && safety::is_doubtful_guess(&call.path, "");
        for call in calls.extract_if(.., is_doubtful) {
            skipped.add(&call.path, Reason::ActionLink);
        }
    }
    if calls.len() > MOST_CALLS {
        warnings.push(Warning::ManyCalls {
            found: calls.len(),
            limit: MOST_CALLS,
        });
        calls.truncate(MOST_CALLS);
    }
    calls.sort_by_key(|call| (call.path.matches(HOLE).count(), call.path.len()));
    let mut found = Calls::default();
    let mut known = Known::default();
    let mut tried = HashSet::new();
    for call in &calls {
        let is_whole = call.path.starts_with("/api/")
            || bases
                .iter()
                .any(|base| call.path.starts_with(&format!("{base}/")));
        let own_bases = if is_whole { &[] } else { &bases[..] };
        let prefixes = own_bases.iter().map(String::as_str).chain([""]);
        for operation in prefixes.map(|base| operation(base, &call.path)) {
            if !tried.insert((
                operation.route(),
                operation.fixed_query.clone(),
                operation.parameters.len(),
            )) {
                break;
            }
            let is_data = |read: &Read| {
                read.page.media == Some(Media::Json)
                    || call.is_certain && !read.works() && read.page.media.is_none()
            };
            match explore::call(prober, &mut known, &operation) {
                Ok(reads) if reads.iter().any(is_data) => {
                    found.reads.extend(reads.into_iter().filter(is_data))
                }
                Err(Gap::Missed(Miss::Refused(status @ (401 | 403)))) => {
                    found.closed.push((operation.route(), status))
                }
                Err(Gap::Missed(Miss::Skipped(
                    reason @ (Reason::ActionLink | Reason::Excluded | Reason::Robots),
                ))) => skipped.add(&operation.route(), reason),
                _ => continue,
            }
            break;
        }
    }
    found
}

/// A script may leave out a route's base, and has a value where that has a parameter.
fn is_described(path: &str, routes: &[&str]) -> bool {
    let path = path.split('?').next().unwrap_or_default().trim_matches('/');
    routes.iter().any(|route| {
        let route = route.trim_matches('/');
        let mut pairs = route.rsplit('/').zip(path.rsplit('/'));
        path.split('/').count() <= route.split('/').count()
            && pairs.all(|(wanted, segment)| {
                wanted == segment || wanted.starts_with('{') && label(segment) == HOLE
            })
    })
}

fn read_scripts(
    prober: &mut Prober,
    page: &[u8],
    urls: Vec<String>,
    warnings: &mut Vec<Warning>,
) -> Names {
    let mut names = script::scan(page);
    let mut seen: HashSet<String> = urls.iter().cloned().collect();
    let mut server = urls
        .iter()
        .find_map(|url| script::development_server(url.as_bytes()));
    let mut queue = VecDeque::from(urls);
    // A development server hands out the libraries one by one, and they name no path of this site.
    let is_own_code = |url: &String| !url.contains("node_modules") && !url.contains("/@");
    for _ in 0..MOST_SCRIPTS {
        let Some(url) = std::iter::from_fn(|| queue.pop_front()).find(is_own_code) else {
            break;
        };
        let Ok((url, code)) = prober.document(&url, MAX_PAGE) else {
            continue;
        };
        if code.trim_ascii_start().starts_with(b"<") {
            continue;
        }
        server =
            server.or_else(|| script::development_server(&code).filter(|name| *name == "webpack"));
        let found = script::scan(&code);
        let chunks = found
            .scripts
            .iter()
            .filter_map(|name| prober.scope.own(&chunk_url(&url, name)?));
        queue.extend(chunks.filter(|chunk| seen.insert(chunk.clone())));
        names.calls.extend(found.calls);
        names.bases.extend(found.bases);
    }
    warnings.extend(server.map(|name| Warning::DevelopmentServer { name }));
    names
}

/// A bundler writes `assets/a.js` from the root of its output, which is above the script's own folder.
fn chunk_url(script: &str, name: &str) -> Option<Url> {
    let folder = name.split_once('/').map(|(first, _)| format!("/{first}/"));
    let root = folder
        .and_then(|folder| script.rfind(&folder))
        .map_or(script, |at| &script[..=at]);
    Url::parse(if name.starts_with(['.', '/']) {
        script
    } else {
        root
    })
    .ok()?
    .join(name)
    .ok()
}

/// `None` for a URL of another site.
fn own_path(prober: &Prober, reference: &str) -> Option<String> {
    if !reference.contains("//") {
        return Some(format!("/{}", reference.trim_start_matches(['.', '/'])));
    }
    prober.scope.own(&Url::parse(reference).ok()?)?;
    Some(target_of(reference).trim_end_matches('/').into())
}

fn operation(base: &str, reference: &str) -> Operation {
    let (path, query) = reference.split_once('?').unwrap_or((reference, ""));
    // What is glued to the end of a word is most often a query that may be empty.
    let path = path
        .strip_suffix(HOLE)
        .filter(|rest| !rest.ends_with('/'))
        .unwrap_or(path);
    let (computed, fixed): (Vec<&str>, Vec<&str>) =
        query.split('&').partition(|pair| pair.contains(HOLE));
    let parameter = |name: &str| {
        let is_number = matches!(
            name,
            "page" | "limit" | "offset" | "size" | "per_page" | "skip"
        );
        Parameter {
            name: name.into(),
            guess: Some(if is_number { json!(1) } else { json!("a") }),
            ..Parameter::default()
        }
    };
    Operation {
        base: base.into(),
        path: path.into(),
        fixed_query: fixed.join("&"),
        path_parameters: pieces(path)
            .filter_map(|piece| piece.1.map(parameter))
            .collect(),
        parameters: computed
            .iter()
            .filter_map(|pair| pair.split_once('='))
            .map(|(name, _)| parameter(name))
            .collect(),
        ..Operation::default()
    }
}
