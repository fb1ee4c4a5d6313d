//! What a request's script would store. No script is run: its calls that set a variable are read.

use std::collections::HashMap;
use std::sync::LazyLock;

use regex::bytes::Regex;

use crate::text::pattern::builtin;

/// The ways in which scripts name the answer's JSON.
const BODIES: [&str; 7] = [
    "pm.response.json()",
    "JSON.parse(responseBody)",
    "JSON.parse(pm.response.text())",
    "response.body",
    "response.parsedBody",
    "res.body",
    "res.getBody()",
];
const TEXTS: [&str; 2] = ["pm.response.text()", "responseBody"];
const HEADERS: [&str; 4] = [
    "pm.response.headers.get(",
    "postman.getResponseHeader(",
    "response.headers.valueOf(",
    "res.getHeader(",
];
/// A longer expression is no plain path, and aliases of aliases must not grow without end.
const LONGEST_EXPRESSION: usize = 500;

/// One variable that a script sets.
#[derive(Clone, Debug, PartialEq)]
pub struct Store {
    pub name: String,
    pub value: Stored,
    /// Where the script begins.
    pub line: usize,
}

/// What a variable is set to.
#[derive(Clone, Debug, PartialEq)]
pub enum Stored {
    /// A part of the answer, as written after `step.response.`.
    Part(String),
    Text(String),
    /// Something that only running the script would give.
    Computed,
}

/// Lists the variables that `script` sets, in order.
pub fn stores(script: &str, line: usize) -> Vec<Store> {
    static STATEMENT: LazyLock<Regex> = LazyLock::new(|| {
        let setter = r"(?:client\.global|request\.variables|pm\.(?:environment|globals|collectionVariables|variables))\.set|postman\.set(?:Environment|Global)Variable";
        builtin(&format!(
            r#"(?:{setter})\s*\(\s*["'`]([^"'`\n]+)["'`]\s*,\s*|(?:\b(?:var|let|const)\s+|(?m:^)\s*)(\w+|\{{[\w\s,]*\}})\s*=\s*"#
        ))
    });
    let code: Vec<&str> = script
        .lines()
        .filter(|line| !line.trim_start().starts_with("//"))
        .collect();
    let code = code.join("\n");
    // What a request of the script's own answers is no part of this step's answer.
    let is_own_answer = !code.contains("sendRequest");
    let mut aliases: HashMap<String, Stored> = HashMap::new();
    let mut stores = Vec::new();
    for found in STATEMENT.captures_iter(code.as_bytes()) {
        let text = |group| {
            found
                .get(group)
                .map(|part| String::from_utf8_lossy(part.as_bytes()).into_owned())
        };
        let rest = code
            .get(found.get(0).map_or(0, |whole| whole.end())..)
            .unwrap_or_default();
        let value = expression(rest)
            .filter(|_| is_own_answer)
            .map_or(Stored::Computed, |own| evaluate(own, &aliases));
        match (text(1), text(2)) {
            (Some(name), _) => stores.push(Store { name, value, line }),
            (_, Some(names)) if names.starts_with('{') => {
                let fields = names
                    .split(['{', '}', ','])
                    .map(str::trim)
                    .filter(|name| !name.is_empty());
                aliases
                    .extend(fields.map(|name| (name.into(), within(&value, &format!(".{name}")))));
            }
            (_, name) => aliases.extend(name.map(|name| (name, value))),
        }
    }
    stores
}

/// Returns the statuses that a Postman script asserts.
pub fn statuses(script: &str) -> Vec<u16> {
    static STATUS: LazyLock<Regex> = LazyLock::new(|| {
        builtin(
            r"(?m)^[^/\n]*(?:to\.have\.status\(|response\.code\)\.to\.(?:eql|equal)\()\s*([2-5]\d\d)\s*\)",
        )
    });
    STATUS
        .captures_iter(script.as_bytes())
        .filter_map(|found| str::from_utf8(&found[1]).ok()?.parse().ok())
        .collect()
}

/// Returns the expression at the start of `code`, which ends with its statement or with the call around it.
fn expression(code: &str) -> Option<&str> {
    let mut depth = 0_usize;
    let mut quote = None;
    for (at, c) in code.char_indices().take(LONGEST_EXPRESSION) {
        match (quote, c) {
            (Some(open), _) if c == open => quote = None,
            (Some(_), _) => {}
            (None, '"' | '\'' | '`') => quote = Some(c),
            (None, '(' | '[') => depth += 1,
            (None, ')' | ';' | '\n' | '}') if depth == 0 => {
                return Some(code[..at].trim())
                    .filter(|_| !code[at..].trim_start().starts_with(['.', '+']));
            }
            (None, ')' | ']') => depth = depth.saturating_sub(1),
            _ => {}
        }
    }
    (code.len() < LONGEST_EXPRESSION).then(|| code.trim())
}

fn literal(text: &str) -> Option<&str> {
    let quote = text.chars().next().filter(|quote| "\"'".contains(*quote))?;
    text[1..]
        .strip_suffix(quote)
        .filter(|inner| !inner.contains([quote, '\\']))
}

fn evaluate(expression: &str, aliases: &HashMap<String, Stored>) -> Stored {
    let header = HEADERS
        .iter()
        .find_map(|call| literal(expression.strip_prefix(call)?.strip_suffix(')')?.trim()));
    let (root, path) =
        expression.split_at(expression.find(['.', '[', '?']).unwrap_or(expression.len()));
    if let Some(text) = literal(expression).or(expression.parse::<i64>().ok().map(|_| expression)) {
        Stored::Text(text.into())
    } else if let Some(name) = header {
        Stored::Part(format!("headers.{name}"))
    } else if TEXTS.contains(&expression) {
        Stored::Part("body.*".into())
    } else if let Some(alias) = aliases.get(root) {
        within(alias, path)
    } else {
        let path = BODIES.iter().find_map(|body| expression.strip_prefix(body));
        path.map_or(Stored::Computed, |path| {
            within(&Stored::Part("body.$".into()), path)
        })
    }
}

fn within(whole: &Stored, path: &str) -> Stored {
    static PATH: LazyLock<Regex> =
        LazyLock::new(|| builtin(r#"^(\.[\w$]+|\.?\[(\d+|"[^"]*"|'[^']*')\])*$"#));
    let path = path.replace("?.", ".");
    match whole {
        _ if path.is_empty() => whole.clone(),
        Stored::Part(part)
            if part.starts_with("body.$")
                && part.len() < LONGEST_EXPRESSION
                && PATH.is_match(path.as_bytes())
                && !path.ends_with(".length") =>
        {
            Stored::Part(format!("{part}{path}"))
        }
        _ => Stored::Computed,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_plain_store_is_a_capture_and_anything_else_is_computed() {
        let part = |text: &str| Stored::Part(text.into());
        for (script, wanted) in [
            (
                r#" client.global.set("t", response.body.a[0]['b']); "#,
                part("body.$.a[0]['b']"),
            ),
            (
                "let all = pm.response.json();\r\nlet one = all?.data\nif (one) { pm.globals.set('t', one.id) }",
                part("body.$.data.id"),
            ),
            (
                "const { key } = JSON.parse(responseBody); postman.setEnvironmentVariable(\"t\", key);",
                part("body.$.key"),
            ),
            (
                "pm.environment.set('t', pm.response.headers.get('Location'))",
                part("headers.Location"),
            ),
            ("pm.variables.set('t', 'a;b')", Stored::Text("a;b".into())),
            (
                "pm.environment.set('t', 'Bearer ' + pm.response.json().key)",
                Stored::Computed,
            ),
            (
                "client.global.set('t', response.body.items.length)",
                Stored::Computed,
            ),
            (
                "pm.sendRequest(u, (e, response) => pm.environment.set('t', response.body.a))",
                Stored::Computed,
            ),
        ] {
            assert_eq!(
                stores(script, 1),
                [Store {
                    name: "t".into(),
                    value: wanted,
                    line: 1
                }],
                "{script}"
            );
            crate::fuzz::text(script, |text| drop(stores(text, 1)));
        }
        assert_eq!(stores("// client.global.set('t', 1)", 1), []);
    }
}
