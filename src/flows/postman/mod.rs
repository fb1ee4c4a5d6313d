//! A Postman collection, in format 2.0 or 2.1, as a flow of its requests in order.

mod auth;
mod body;
mod fields;
mod order;
mod url;

use std::path::Path;
use std::sync::Arc;

use serde::Deserialize;
use serde::de::IgnoredAny;
use serde_json::Value;

use self::fields::{Parsed, items, joined};
use self::order::Item;
use super::draft::{Draft, Handler, MAX_STEPS, SourceFile, Text};
use super::environment::{read_json, text_of};
use super::script::{self, Script};
use crate::cli::values;
use crate::text::error::{Result, refuse};
use crate::text::input::{Input, MIB};
use crate::text::notation::shorten;

const MAX_SIZE: u64 = 64 * MIB;

/// The collection, a folder or a request, with its scripts read.
struct Level<'a> {
    item: &'a Value,
    before: Vec<Arc<Script>>,
    after: Vec<Arc<Script>>,
}

struct Reader<'a> {
    file: SourceFile,
    /// The levels that hold the item being read, the collection first.
    levels: Vec<Level<'a>>,
    requests: Vec<Item>,
}

/// Reports whether a JSON document that starts like this is a collection.
pub fn is_collection(preview: &str) -> bool {
    [
        "postman.com/json/collection/",
        "postman.com/collection/",
        "\"_postman_id\"",
    ]
    .iter()
    .any(|mark| preview.contains(mark))
}

/// Reports whether a whole JSON document is a collection. Its marks may come after all of its requests.
pub fn is_whole_collection(json: &str) -> bool {
    #[derive(Deserialize)]
    struct Outer {
        item: Option<Vec<IgnoredAny>>,
        collection: Option<Box<Outer>>,
    }
    serde_json::from_str::<Outer>(json).is_ok_and(|outer| match outer.collection {
        Some(inner) => inner.item.is_some(),
        None => outer.item.is_some(),
    })
}

/// Reads a collection. A place in it is the number of a request.
pub fn read(input: Input, folder: &Path) -> Result<SourceFile> {
    let file = SourceFile {
        name: input.name.clone(),
        folder: folder.into(),
        is_flow: true,
        is_collection: true,
        ..SourceFile::default()
    };
    let document = read_json(input, MAX_SIZE)?;
    let mut reader = Reader {
        file,
        levels: Vec::new(),
        requests: Vec::new(),
    };
    reader.add(document.get("collection").unwrap_or(&document))?;
    if reader.requests.is_empty() {
        refuse!(
            "{} gives no request: it is empty, or in Postman's format 1; export it as Collection v2.1",
            reader.file.name
        );
    }
    Ok(SourceFile {
        drafts: order::arrange(reader.requests),
        ..reader.file
    })
}

impl<'a> Reader<'a> {
    fn add(&mut self, item: &'a Value) -> Result<()> {
        for variable in items(&item["variable"]) {
            let name = text_of(variable.get("key").unwrap_or(&variable["id"]));
            if variable["type"] == "secret" || variable["secret"] == true {
                self.file.secret_variables.insert(name.clone());
            }
            let value = Text::new(0, text_of(&variable["value"]));
            self.file.variables.push((name, value));
        }
        self.levels.push(Level {
            item,
            before: scripts(item, "prerequest"),
            after: scripts(item, "test"),
        });
        if item.get("request").is_some() {
            self.add_request(item)?;
        }
        for inner in items(&item["item"]) {
            self.add(inner)?;
        }
        self.levels.pop();
        Ok(())
    }

    fn add_request(&mut self, item: &Value) -> Result<()> {
        let number = self.requests.len() + 1;
        if number > MAX_STEPS {
            refuse!("{}: a flow is limited to 1,000 steps", self.file.name);
        }
        let request = &item["request"];
        let handler = |script: &Arc<Script>| Handler {
            script: script.clone(),
            line: number,
        };
        let mut draft = Draft {
            name: self.route_name(item, number),
            url: Text::new(number, url::read(request.get("url").unwrap_or(request))),
            headers: headers(&request["header"], number),
            before: self
                .levels
                .iter()
                .flat_map(|level| &level.before)
                .map(handler)
                .collect(),
            after: self
                .levels
                .iter()
                .flat_map(|level| &level.after)
                .map(handler)
                .collect(),
            ..Draft::default()
        };
        if let Err(cause) = self.complete(request, &mut draft) {
            draft.refuse(cause);
        }
        self.requests.push(Item {
            id: item["id"].as_str().map(Into::into),
            name: item["name"].as_str().map(Into::into),
            draft,
        });
        Ok(())
    }

    /// A name is a route, and two folders may each have a "List".
    fn route_name(&self, item: &Value, number: usize) -> Option<String> {
        let name = shorten(item["name"].as_str()?.trim(), 60);
        let is_taken = |other: &Item| other.draft.name.as_ref() == Some(&name);
        if name.is_empty() {
            None
        } else if self.requests.iter().any(is_taken) {
            Some(format!("{name} ({number})"))
        } else {
            Some(name)
        }
    }

    /// Adds the parts of a request that can be at fault.
    fn complete(&self, request: &Value, draft: &mut Draft) -> Parsed<()> {
        draft.method = values::method(request["method"].as_str().unwrap_or("GET"))?;
        draft.statuses = statuses(&draft.after)?;
        let levels = || self.levels.iter().rev().map(|level| level.item);
        let mut auths = [request]
            .into_iter()
            .chain(levels())
            .map(|own| &own["auth"]);
        if let Some(auth) =
            auths.find(|auth| auth["type"].as_str().is_some_and(|kind| kind != "inherit"))
        {
            auth::add(auth, draft)?;
        }
        let is_pruned = matches!(&*draft.method, "GET" | "HEAD")
            && levels().all(|level| level["protocolProfileBehavior"]["disableBodyPruning"] != true);
        if !is_pruned && request["body"]["disabled"] != true {
            body::add(&request["body"], draft, &self.file.folder)?;
        }
        Ok(())
    }
}

fn scripts(item: &Value, event: &str) -> Vec<Arc<Script>> {
    let own = items(&item["event"]).filter(|own| own["listen"] == event);
    own.map(|own| script::read(&joined(&own["script"]["exec"], "\n")).into())
        .collect()
}

/// Returns the statuses that every assertion allows, or none if there is no assertion.
fn statuses(tests: &[Handler]) -> Parsed<Vec<u16>> {
    let mut assertions = tests.iter().flat_map(|test| &test.script.statuses);
    let mut allowed = assertions.next().cloned().unwrap_or_default();
    for others in assertions {
        allowed.retain(|status| others.contains(status));
        if allowed.is_empty() {
            return Err(
                "its tests assert different statuses, so no answer can pass them; keep one".into(),
            );
        }
    }
    Ok(allowed)
}

/// Reads a list of headers, or a text with one on each line.
fn headers(given: &Value, line: usize) -> Vec<(String, Text)> {
    let lines = given.as_str().unwrap_or_default().lines();
    let written = lines
        .filter_map(|line| line.split_once(':'))
        .map(|(name, value)| (name.into(), value.into()));
    let listed = items(given).map(|header| (text_of(&header["key"]), text_of(&header["value"])));
    listed
        .chain(written)
        .filter(|(name, _)| !name.trim().is_empty())
        .map(|(name, value)| {
            (
                name.trim().to_ascii_lowercase(),
                Text::new(line, value.trim()),
            )
        })
        .collect()
}
