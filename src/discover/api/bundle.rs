//! A description that is split over files becomes one document here. Only files within its own folder tree are read.

use std::collections::HashMap;
use std::path::Path;

use serde_json::Value;
use url::Url;

use super::openapi::{self, MAX_SIZE};
use super::probe::{Absent, Prober};
use crate::text::input::Input;
use crate::text::notation::shorten;
use crate::text::warning::Warning;

const MAX_FILES: usize = 5000;
/// YAML's aliases let a small file hold many values, so those of all the files are counted too.
const MAX_VALUES: usize = 2_000_000;
const TOO_LARGE: &str =
    "a description that is split is limited to 5,000 files, 16 MiB and 2 million values in all";
/// The key under which the other files are kept in the document.
const FILES: &str = "x-lobster-files";
const OUTSIDE: &str = "lies outside the description's folder";

/// Returns the text of a file, or says why not.
type Loader<'a> = &'a mut dyn FnMut(&Url) -> Result<String, String>;

struct Bundle<'a> {
    root: &'a Url,
    folder: Url,
    /// The other files, in the order in which they were first named.
    files: Vec<Url>,
    numbers: HashMap<Url, usize>,
    unread: Vec<String>,
    bytes: u64,
    values: usize,
}

/// Adds the files that the document at `path` refers to, and warns of those that could not be read.
pub fn add_local(document: &mut Value, path: &Path) -> Result<Option<Warning>, String> {
    let folder = path.with_file_name(".").canonicalize().unwrap_or_default();
    let Ok(url) = Url::from_file_path(folder.join(path.file_name().unwrap_or_default())) else {
        return Ok(None);
    };
    let mut load = |url: &Url| {
        let named = url.to_file_path().or(Err(OUTSIDE))?;
        let real = named.canonicalize().or(Err("is missing"))?;
        if !real.starts_with(&folder) || !real.is_file() {
            return Err(OUTSIDE.into());
        }
        let text = Input::open(&real).and_then(|input| input.into_text(MAX_SIZE));
        text.map_err(|error| format!("cannot be read: {error}"))
    };
    add(document, &url, &mut load)
}

/// Adds the files that the document which the site serves at `url` refers to, as `add_local` does.
pub fn add_served(
    document: &mut Value,
    url: &str,
    prober: &mut Prober,
) -> Result<Option<Warning>, String> {
    let url = Url::parse(url).map_err(|error| error.to_string())?;
    let mut is_answering = true;
    let mut load = |url: &Url| {
        let fetched = match is_answering {
            true => prober.document(url.as_str(), MAX_SIZE),
            false => Err(Absent::Unanswered),
        };
        is_answering = !matches!(fetched, Err(Absent::Unanswered));
        match fetched {
            Ok((_, content)) => Ok(String::from_utf8_lossy(&content).into_owned()),
            Err(Absent::Unusable(cause)) => Err(format!("cannot be read: {cause}")),
            Err(_) => Err("was not served".into()),
        }
    };
    add(document, &url, &mut load)
}

fn add(document: &mut Value, root: &Url, load: Loader) -> Result<Option<Warning>, String> {
    let mut bundle = Bundle {
        root,
        folder: root.join(".").map_err(|error| error.to_string())?,
        files: Vec::new(),
        numbers: HashMap::new(),
        unread: Vec::new(),
        bytes: 0,
        values: 0,
    };
    bundle.rewrite(document, root);
    let mut files = Vec::new();
    while let Some(url) = bundle.files.get(files.len()).cloned() {
        files.push(bundle.read(&url, load));
        if bundle.files.len() > MAX_FILES || bundle.bytes > MAX_SIZE || bundle.values > MAX_VALUES {
            return Err(TOO_LARGE.into());
        }
    }
    if let Some(fields) = document.as_object_mut() {
        fields.insert(FILES.into(), files.into());
    }
    Ok(bundle.unread.first().map(|first| Warning::UnreadFiles {
        files: bundle.unread.len(),
        first: shorten(first, 300),
    }))
}

impl Bundle<'_> {
    /// Returns a file's content, or a reference that leads nowhere.
    fn read(&mut self, url: &Url, load: Loader) -> Value {
        let name = url.as_str().strip_prefix(self.folder.as_str());
        // A server may take an escaped slash for a real one, which could lead out of the folder.
        let has_slash = |name: &str| {
            ["%2f", "%5c"]
                .iter()
                .any(|own| name.to_lowercase().contains(own))
        };
        let text = match name {
            Some(name) if !has_slash(name) => load(url),
            _ => Err(OUTSIDE.into()),
        };
        self.bytes += text.as_ref().map_or(0, String::len) as u64;
        match text.and_then(|text| openapi::parse(&text).map_err(|cause| format!("is {cause}"))) {
            Ok(mut content) => {
                self.rewrite(&mut content, url);
                content
            }
            Err(cause) => {
                let name =
                    name.map_or_else(|| self.root.make_relative(url), |own| Some(own.into()));
                self.unread.push(format!(
                    "{} {cause}",
                    name.unwrap_or_else(|| url.to_string())
                ));
                serde_json::json!({"$ref": "unread"})
            }
        }
    }

    /// Makes each reference in `value`, which is part of `file`, a reference within the bundle.
    fn rewrite(&mut self, value: &mut Value, file: &Url) {
        self.values += 1;
        match value {
            Value::Array(items) => {
                for item in items.iter_mut() {
                    self.rewrite(item, file);
                }
            }
            Value::Object(fields) => {
                for (key, field) in fields {
                    match field {
                        Value::String(reference) if key == "$ref" => {
                            *reference = self.within_bundle(reference, file);
                        }
                        _ => self.rewrite(field, file),
                    }
                }
            }
            Value::String(text) => self.values += text.len() / 64,
            _ => {}
        }
    }

    fn within_bundle(&mut self, reference: &str, file: &Url) -> String {
        let (path, pointer) = reference.split_once('#').unwrap_or((reference, ""));
        let Ok(url) = file.join(path) else {
            return reference.into();
        };
        if url == *self.root {
            return format!("#{pointer}");
        }
        let number = *self.numbers.entry(url).or_insert_with_key(|url| {
            self.files.push(url.clone());
            self.files.len() - 1
        });
        // Many write `#name` for `#/name`.
        let slash = if pointer.is_empty() || pointer.starts_with('/') {
            ""
        } else {
            "/"
        };
        format!("#/{FILES}/{number}{slash}{pointer}")
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::super::references::resolve;
    use super::*;

    #[test]
    fn references_reach_the_folder_tree_and_nothing_else() {
        let mut document = json!({"own": 3, "schemas": {"$ref": "parts/a.yaml"}, "uses": [
            {"$ref": "parts/a.yaml#/near"}, {"$ref": "./parts/a.yaml#/far"}, {"$ref": "#/schemas/back"},
            {"$ref": "../up.yaml"}, {"$ref": "http://other.test/api/b.json"}, {"$ref": "..%2Fup.yaml"}, {"$ref": "gone.yaml"}]});
        let mut asked = Vec::new();
        let mut load = |url: &Url| {
            asked.push(url.path().to_owned());
            match url.path() {
                "/api/parts/a.yaml" => Ok(
                    "one: 1\nnear: {$ref: '#/one'}\nfar: {$ref: '../b.json#/two'}\nback: {$ref: '../main.yaml#/own'}".into(),
                ),
                "/api/b.json" => Ok(r#"{"two": 2}"#.into()),
                _ => Err("is missing".into()),
            }
        };
        let root = Url::parse("http://shop.test/api/main.yaml").unwrap();
        let warning = add(&mut document, &root, &mut load).unwrap().unwrap();
        let uses = document["uses"].as_array().unwrap().iter();
        let found = Vec::from_iter(uses.map(|one| resolve(&document, one).and_then(Value::as_u64)));
        assert_eq!(found, [Some(1), Some(2), Some(3), None, None, None, None]);
        assert_eq!(
            asked,
            ["/api/parts/a.yaml", "/api/gone.yaml", "/api/b.json"]
        );
        assert!(warning.to_string().starts_with("4 files"), "{warning}");
    }

    #[test]
    fn files_without_end_are_refused() {
        let mut load = |url: &Url| {
            Ok(
                format!("$ref: {}", crate::text::fingerprint::fingerprint(url))
                    .replace(": ", ": f"),
            )
        };
        let root = Url::parse("http://shop.test/main.yaml").unwrap();
        assert_eq!(
            add(&mut json!({"$ref": "a"}), &root, &mut load),
            Err(TOO_LARGE.into())
        );
    }
}
