//! Finds a GraphQL endpoint, and builds one query for each field of its query type.

mod schema;

use std::sync::LazyLock;

use regex::bytes::Regex;
use serde::Deserialize;
use serde_json::{Value, json};

use self::schema::{Field, INTROSPECTION, PAGE_SIZE, Schema};
use super::probe::{Miss, Prober, Read};
use super::records::{self, Record, SEVERAL};
use super::survey::{Gap, Survey};
use crate::plan::{Reason, Request, SkipList};
use crate::text::pattern;
use crate::text::warning::Warning;

/// The paths that are tried for an endpoint.
pub const USUAL_PLACES: [&str; 2] = ["/graphql", "/api/graphql"];
/// An input type may hold itself, so only this many levels of one are filled in.
const DEEPEST_INPUT: usize = 3;

/// Reports whether the path that the user gave may be an endpoint. Only a GET is sent to learn that.
pub fn is_endpoint(prober: &mut Prober, path: &str, page: &[u8], status: Option<u16>) -> bool {
    static EXPLORER: LazyLock<Regex> = LazyLock::new(|| pattern::builtin("(?i)graphi?ql|apollo"));
    let answers_a_query = || {
        // Apollo refuses a GET that a form could have sent.
        let headers = vec![("content-type".into(), "application/json".into())];
        let asked = prober.send(Request {
            headers,
            ..Request::new("GET", format!("{path}?query=%7B__typename%7D"))
        });
        asked.is_ok_and(|mut read| read.take_json()["data"]["__typename"].is_string())
    };
    path.contains("graphql")
        || (status == Some(400) || EXPLORER.is_match(page)) && { answers_a_query }()
}

/// Surveys the first of `paths` that answers introspection, and gives that path too.
pub fn survey(
    prober: &mut Prober,
    paths: &[&str],
    skipped: &mut SkipList,
    warnings: &mut Vec<Warning>,
) -> Option<(String, Survey)> {
    let (path, schema) = paths
        .iter()
        .find_map(|path| introspect(prober, path, warnings))?;
    let mut fields: Vec<&Field> = schema.reads().collect();
    fields.sort_by_key(|field| {
        field.args.iter().any(|argument| {
            argument.is_required()
                || is_identifier(argument)
                || schema.inputs(argument.of.name()).is_some()
        })
    });
    let mut explorer = Explorer {
        path: &path,
        schema: &schema,
        records: Vec::new(),
    };
    let mut survey = Survey::default();
    for field in fields {
        let name = field.name[..1].to_ascii_uppercase() + &field.name[1..];
        let outcome =
            match prober.refusal(&format!("{}/{}", path.trim_end_matches('/'), field.name)) {
                Some(reason) => Err(Gap::Missed(Miss::Skipped(reason))),
                None => explorer.call(prober, field, &name),
            };
        survey.add(&format!("POST {path} ({name})"), false, outcome, skipped);
    }
    Some((path, survey))
}

fn request(path: &str, name: &str, query: &str) -> Request {
    Request::new("POST", path).with_body(
        json!({"operationName": name, "query": query})
            .to_string()
            .as_bytes()
            .into(),
    )
}

fn introspect(
    prober: &mut Prober,
    path: &str,
    warnings: &mut Vec<Warning>,
) -> Option<(String, Schema)> {
    #[derive(Deserialize)]
    struct Answer {
        data: Data,
    }
    #[derive(Deserialize)]
    struct Data {
        __schema: Schema,
    }
    let sent = prober.send(request(path, "IntrospectionQuery", INTROSPECTION));
    if let Ok(read) = &sent
        && let Ok(answer) = serde_json::from_slice::<Answer>(&read.page.body)
    {
        return Some((read.request.target.clone(), answer.data.__schema));
    }
    if sent.map_or_else(
        |miss| miss == Miss::Refused(400),
        |mut read| read.take_json()["errors"].is_array(),
    ) {
        warnings.push(Warning::NoIntrospection { path: path.into() });
    }
    None
}

fn is_identifier(argument: &Field) -> bool {
    matches!(argument.name.as_str(), "id" | "slug")
}

struct Explorer<'a> {
    path: &'a str,
    schema: &'a Schema,
    /// What the lists have answered, each record with the name of its type.
    records: Vec<(&'a str, Record)>,
}

/// The arguments of one field, each with the values to try as they are written in a query.
#[derive(Default, PartialEq)]
struct Arguments {
    values: Vec<(String, Vec<String>)>,
    /// One of the values was made up.
    is_guess: bool,
}

impl Arguments {
    /// Counts the queries that it takes to use each value.
    fn turns(&self) -> usize {
        self.values
            .iter()
            .map(|(_, values)| values.len())
            .max()
            .unwrap_or(1)
    }

    /// Writes `a: 1, b: 2` for query number `turn`.
    fn written(&self, turn: usize) -> String {
        let pair = |(name, values): &(String, Vec<String>)| {
            format!("{name}: {}", values[turn % values.len()])
        };
        Vec::from_iter(self.values.iter().map(pair)).join(", ")
    }
}

impl<'a> Explorer<'a> {
    /// A schema may call an argument optional that its resolver cannot do without, so a query that fails is tried
    /// again with all the arguments that the lists have values for.
    fn call(
        &mut self,
        prober: &mut Prober,
        field: &'a Field,
        name: &str,
    ) -> Result<Vec<Read>, Gap> {
        let wanted = Vec::from_iter(&field.args);
        let fewest = self.arguments(field, &wanted, false, 0)?;
        let outcome = self.send(prober, field, name, &fewest);
        let works = |outcome: &Result<Vec<Read>, Gap>| outcome.iter().flatten().any(Read::works);
        if !works(&outcome)
            && let Ok(most) = self.arguments(field, &wanted, true, 0)
            && most != fewest
        {
            let second = self.send(prober, field, name, &most);
            if works(&second) {
                return second;
            }
        }
        outcome
    }

    /// Chooses values for the `wanted` arguments of `field`, or for the fields of an input at `depth`.
    fn arguments(
        &self,
        field: &Field,
        wanted: &[&Field],
        fills_optional: bool,
        depth: usize,
    ) -> Result<Arguments, Gap> {
        let mut arguments = Arguments::default();
        let identifier = wanted
            .iter()
            .find(|argument| is_identifier(argument))
            .map(|argument| &argument.name);
        for argument in wanted {
            let is_due = argument.is_required() || fills_optional;
            let inputs = self.schema.inputs(argument.of.name());
            let seen = if inputs.is_none() {
                self.seen(field, argument)
            } else {
                Vec::new()
            };
            let values = if argument.is_page_size() {
                vec![PAGE_SIZE.to_string()]
            } else if let Some(inputs) = inputs.filter(|_| is_due && depth < DEEPEST_INPUT) {
                let inner =
                    self.arguments(field, &inputs, fills_optional && depth == 0, depth + 1)?;
                arguments.is_guess |= inner.is_guess;
                (0..inner.turns())
                    .map(|turn| format!("{{{}}}", inner.written(turn)))
                    .collect()
            } else if !seen.is_empty() && (is_due || identifier == Some(&argument.name)) {
                seen
            } else if argument.is_required() {
                let lack = || {
                    Gap::Unfilled(format!(
                        "no list gives a value for the argument {}",
                        argument.name
                    ))
                };
                arguments.is_guess |= self.schema.member(argument.of.name()).is_none();
                vec![self.guess(argument).ok_or_else(lack)?]
            } else {
                continue;
            };
            arguments.values.push((argument.name.clone(), values));
        }
        Ok(arguments)
    }

    fn send(
        &mut self,
        prober: &mut Prober,
        field: &'a Field,
        name: &str,
        arguments: &Arguments,
    ) -> Result<Vec<Read>, Gap> {
        let mut reads = Vec::new();
        let mut gap = None;
        for turn in 0..arguments.turns() {
            let list = match arguments.written(turn) {
                list if list.is_empty() => list,
                list => format!("({list})"),
            };
            let query = format!(
                "query {name} {{ {}{list}{} }}",
                field.name,
                self.schema.selection(field)
            );
            let sent = prober
                .send(request(self.path, name, &query))
                .map_err(Gap::Missed);
            match sent
                .and_then(|read| self.appraise(read, field, arguments.is_guess, !list.is_empty()))
            {
                Ok(read) => reads.push(read),
                Err(cause) => gap = Some(cause),
            }
        }
        match gap {
            Some(gap) if reads.is_empty() => Err(gap),
            _ => Ok(reads),
        }
    }

    fn appraise(
        &mut self,
        mut read: Read,
        field: &'a Field,
        is_guess: bool,
        has_arguments: bool,
    ) -> Result<Read, Gap> {
        static CLOSED: LazyLock<Regex> = LazyLock::new(|| {
            pattern::builtin(
                r"(?i)unauthenticated|unauthori[sz]ed|not authori[sz]ed|not authenticated|forbidden|permission|(?:logged|signed|log|sign) in|access denied",
            )
        });
        let answer = read.take_json();
        let data = &answer["data"][&field.name];
        let error = &answer["errors"][0];
        let message = error
            .as_str()
            .or(error["message"].as_str())
            .unwrap_or_default();
        if CLOSED.is_match(format!("{message} {}", error["extensions"]["code"]).as_bytes()) {
            return Err(Gap::Missed(Miss::Skipped(Reason::Closed)));
        }
        let is_answered = read.page.media.is_some();
        if is_answered
            && (is_guess && !error.is_null() || has_arguments && error.is_null() && data.is_null())
        {
            return Err(Gap::Unfilled(
                "the values that were tried for its arguments find nothing".into(),
            ));
        }
        let listed = self.schema.listed_type(field);
        self.records.extend(
            records::listed(data)
                .into_iter()
                .map(|record| (listed, record)),
        );
        Ok(read)
    }

    /// Gives real values for an argument, as they are written in a query.
    fn seen(&self, field: &Field, argument: &Field) -> Vec<String> {
        let own_type = self.schema.listed_type(field);
        let own = records::plain(&argument.name);
        // One value may stand for a list of them, as for `runIds`.
        let own = own
            .strip_suffix("ids")
            .map_or(own.clone(), |stem| format!("{stem}id"));
        let foreign = records::foreign_field(&own, &field.name);
        let mut values = Vec::new();
        for (listed, record) in &self.records {
            let by_type = own
                .strip_prefix(&records::plain(listed))
                .and_then(|name| record.get(name));
            let value = if *listed == own_type {
                record.get(&own)
            } else {
                None
            }
            .or(by_type)
            .or(record.get(&foreign));
            values.extend(
                value
                    .and_then(|value| self.literal(value, argument))
                    .filter(|value| !values.contains(value)),
            );
        }
        values.truncate(SEVERAL);
        values
    }

    fn literal(&self, value: &Value, argument: &Field) -> Option<String> {
        let text = super::operation::text(value);
        match argument.of.name() {
            "Int" | "Float" => text
                .parse::<serde_json::Number>()
                .ok()
                .map(|number| number.to_string()),
            "String" | "ID" => Some(Value::from(text).to_string()),
            name if self.schema.member(name).is_some() => schema::is_name(&text).then_some(text),
            _ => Some(value.to_string()),
        }
    }

    fn guess(&self, argument: &Field) -> Option<String> {
        match argument.of.name() {
            "Int" | "Float" => Some("1".into()),
            "String" => Some("\"a\"".into()),
            "ID" => Some("\"1\"".into()),
            "Boolean" => Some("false".into()),
            name => self.schema.member(name).map(Into::into),
        }
    }
}
