//! Goes through a script's statements once, and notes each call that matters with its guard.

use super::effects::{Guard, Jump, MAX_EFFECTS, Next, Scope, Script, Store, Stored, Unread};
use super::expression::{self, Aliases};
use super::statements::{self, Statement};
use super::tokens::{self, Token};
use crate::plan::{Condition, Part};

/// A variable past these stands for something computed.
const MAX_ALIASES: usize = 1000;
/// The objects whose `set` and `unset` change a variable. What an editor's script sets beats every file.
const SCOPES: [(&str, Scope); 6] = [
    ("client.global", Scope::Local),
    ("request.variables", Scope::Local),
    ("pm.variables", Scope::Local),
    ("pm.environment", Scope::Environment),
    ("pm.collectionVariables", Scope::Collection),
    ("pm.globals", Scope::Global),
];
/// The calls of Postman's first API, each with the one that replaced it.
const OLD_CALLS: [(&str, &str); 4] = [
    ("postman.setEnvironmentVariable", "pm.environment.set"),
    ("postman.setGlobalVariable", "pm.globals.set"),
    ("postman.clearEnvironmentVariable", "pm.environment.unset"),
    ("postman.clearGlobalVariable", "pm.globals.unset"),
];
/// The methods that move the items of a list.
const REORDERINGS: [&str; 6] = ["pop", "reverse", "shift", "sort", "splice", "unshift"];
const SKIP: &str = "pm.execution.skipRequest";
/// An assertion starts with one of these names.
const ASSERTIONS: [&str; 7] = [
    "pm.expect",
    "pm.response.to",
    "expect",
    "assert",
    "chai",
    "tests",
    "client.assert",
];
/// The methods of `pm.request` and its parts that change it start with one of these.
const CHANGES: [&str; 8] = [
    "add", "upsert", "remove", "update", "append", "prepend", "insert", "clear",
];

#[derive(Default)]
struct Reader {
    script: Script,
    aliases: Aliases,
    /// The aliases that were given another value, in order.
    reassigned: Vec<String>,
    /// Counts the statements so far that end the function being read.
    exits: usize,
    /// Within `try`, a value that the answer lacks is no failure.
    is_trying: bool,
    /// What a request of the script's own answers is no part of this step's answer.
    is_in_own_request: bool,
}

/// Returns the effects of a script of Postman or of an editor's REST client.
pub fn read(code: &str) -> Script {
    let mut reader = Reader::default();
    reader.function(&tokens::read(code), &Guard::Always);
    let script = reader.script;
    if script.stores.len() + script.jumps.len() + script.statuses.len() > MAX_EFFECTS {
        return Script {
            obstacle: Some("a script is limited to 1,000 stores, jumps and statuses"),
            ..Script::default()
        };
    }
    script
}

impl Reader {
    /// Reads the body of a function, whose `return` ends nothing outside it.
    fn function(&mut self, body: &[Token], guard: &Guard) {
        let exits = self.exits;
        let statements = statements::read(body);
        if *guard == Guard::Unknown {
            self.branch(&statements, guard);
        } else {
            self.block(&statements, guard);
        }
        self.exits = exits;
    }

    /// Returns the guard of what follows the block, or `None` if the block always returns.
    fn block(&mut self, statements: &[Statement], guard: &Guard) -> Option<Guard> {
        let mut guard = guard.clone();
        for statement in statements {
            match statement {
                Statement::Simple(tokens) => {
                    self.simple(tokens, &guard);
                    if is_exit(tokens) {
                        self.exits += 1;
                        return None;
                    }
                }
                Statement::If {
                    test,
                    then,
                    otherwise,
                } => guard = self.branches(test, then, otherwise, &guard)?,
                Statement::Try(body) => {
                    let was_trying = std::mem::replace(&mut self.is_trying, true);
                    let after = self.block(body, &guard);
                    self.is_trying = was_trying;
                    guard = after.unwrap_or(Guard::Unknown);
                }
                // It runs when the answer lacks a value, and then no capture of that value succeeds.
                Statement::Catch(body) => {
                    let (aliases, exits) = (std::mem::take(&mut self.aliases), self.exits);
                    self.block(body, &Guard::Unknown);
                    (self.aliases, self.exits) = (aliases, exits);
                }
                Statement::Perhaps(body) => {
                    let exits = self.exits;
                    self.branch(body, &Guard::Unknown);
                    if self.exits > exits {
                        guard = Guard::Unknown;
                    }
                }
                Statement::Function(body) => self.function(body, &Guard::Unknown),
            }
        }
        Some(guard)
    }

    fn branches(
        &mut self,
        test: &[Token],
        then: &[Statement],
        otherwise: &[Statement],
        guard: &Guard,
    ) -> Option<Guard> {
        self.calls(test, &Guard::Unknown);
        let condition = expression::condition(test, &self.aliases);
        let if_so = guard.and(condition.clone());
        let if_not = guard.and(condition.map(Condition::negated));
        let exits = self.exits;
        match (self.branch(then, &if_so), self.branch(otherwise, &if_not)) {
            (None, only) | (only, None) => only,
            _ if self.exits == exits => Some(guard.clone()),
            _ => Some(Guard::Unknown),
        }
    }

    /// Reads a block that may not run, after which an alias that it changed has either value.
    fn branch(&mut self, statements: &[Statement], guard: &Guard) -> Option<Guard> {
        let before = self.reassigned.len();
        let after = self.block(statements, guard);
        for name in self.reassigned.split_off(before) {
            self.aliases.insert(name, Stored::Computed);
        }
        after
    }

    fn simple(&mut self, mut tokens: &[Token], guard: &Guard) {
        if tokens.first().is_some_and(|word| word.is("throw")) {
            self.script.unread.insert(Unread::Assertion);
        }
        while let [Token::Word(word), rest @ ..] = tokens
            && matches!(&**word, "var" | "let" | "const" | "return" | "await")
        {
            tokens = rest;
        }
        for part in tokens.split(|token| token.is(",")) {
            match self.asserted_statuses(part) {
                Some(statuses) if *guard == Guard::Always => {
                    self.script.statuses.extend(statuses);
                }
                _ => {
                    self.calls(part, guard);
                    self.assignment(part);
                }
            }
        }
    }

    fn assignment(&mut self, tokens: &[Token]) {
        match tokens {
            [Token::Word(name), equals, rest @ ..] if equals.is("=") && !name.contains('.') => {
                self.alias(name, self.value(rest));
            }
            [Token::Group('{', fields), equals, rest @ ..] if equals.is("=") => {
                let whole = self.value(rest);
                for field in fields.split(|token| token.is(",")) {
                    if let [name @ Token::Word(key)] | [Token::Word(key), _, name] = field
                        && let Token::Word(name) = name
                    {
                        self.alias(name, expression::within(&whole, &format!(".{key}")));
                    }
                }
            }
            [Token::Word(path), operator, ..] if operator.is("=") || operator.is("+=") => {
                self.forget(path);
            }
            _ => {}
        }
    }

    /// Notes that the script changes what lies at `path`, so that its alias is no longer the answer's part.
    fn forget(&mut self, path: &str) {
        let name = path.split('.').next().unwrap_or_default();
        if self.aliases.contains_key(name) {
            self.alias(name, Stored::Computed);
        }
    }

    fn alias(&mut self, name: &str, value: Stored) {
        if self.aliases.len() == MAX_ALIASES && !self.aliases.contains_key(name) {
            return;
        }
        let earlier = self.aliases.insert(name.into(), value.clone());
        if earlier.is_some_and(|earlier| earlier != value) {
            self.reassigned.push(name.into());
        }
    }

    fn value(&self, tokens: &[Token]) -> Stored {
        if self.is_in_own_request {
            return Stored::Computed;
        }
        expression::value(tokens, &self.aliases)
    }

    /// Returns the statuses that a statement allows, if that is all it does. Any success gives an inner `None`.
    fn asserted_statuses(&self, tokens: &[Token]) -> Option<Option<Vec<u16>>> {
        let statuses = match tokens {
            [word] if word.is("pm.response.to.be.success") => return Some(None),
            [word] if word.is("pm.response.to.be.ok") => vec![200],
            [word, Token::Group('(', status)] if word.is("pm.response.to.have.status") => {
                expression::numbers(status)?
            }
            [
                word,
                Token::Group('(', subject),
                Token::Word(chain),
                Token::Group('(', wanted),
            ] if word.is("pm.expect") && !chain.contains(".not") => {
                let subject = subject.split(|token| token.is(",")).next()?;
                let is_compared = match chain.rsplit('.').next()? {
                    "eq" | "eql" | "equal" | "equals" | "oneOf" => {
                        expression::is_status(subject, &self.aliases)
                    }
                    "status" => matches!(subject, [word] if word.is("pm.response")),
                    _ => false,
                };
                expression::numbers(wanted).filter(|_| is_compared)?
            }
            [word, Token::Group('[', _), equals, test @ ..]
                if word.is("tests") && equals.is("=") =>
            {
                expression::condition(test, &self.aliases)?.few_statuses()?
            }
            _ => return None,
        };
        let is_status = |status: &u16| (200..600).contains(status);
        (!statuses.is_empty() && statuses.iter().all(is_status)).then_some(Some(statuses))
    }

    /// Notes the calls of an expression. Only the one that it starts with is sure to be made under `guard`.
    fn calls(&mut self, tokens: &[Token], guard: &Guard) {
        let was_in_own_request = self.is_in_own_request;
        let mut at = 0;
        while at < tokens.len() {
            let guard = if at == 0 { guard } else { &Guard::Unknown };
            match &tokens[at..] {
                [Token::Word(name), Token::Group('(', arguments), ..] => {
                    self.note_name(name, is_change(name));
                    self.call(name, arguments, guard);
                    at += 1;
                }
                [Token::Word(name), rest @ ..] => {
                    let next = rest.iter().find(|next| !matches!(next, Token::Group(..)));
                    let is_assigned = next.is_some_and(|next| next.is("=") || next.is("+="));
                    self.note_name(name, is_assigned);
                    // It may be called under another name.
                    if name.ends_with("setNextRequest") || name.ends_with("skipRequest") {
                        self.jump(Next::Computed, &Guard::Unknown);
                    }
                }
                [Token::Group('{', body), ..] => self.function(body, &Guard::Unknown),
                [Token::Group(_, inner), ..] => self.calls(inner, &Guard::Unknown),
                _ => {}
            }
            at += 1;
        }
        self.is_in_own_request = was_in_own_request;
    }

    fn note_name(&mut self, name: &str, is_changed: bool) {
        let is_within = |object: &&str| {
            name.strip_prefix(object)
                .is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
        };
        if ASSERTIONS.iter().any(is_within) {
            self.script.unread.insert(Unread::Assertion);
        } else if scope_of(name).is_some() {
            self.script.unread.insert(Unread::ComputedStore);
        } else if name.ends_with("sendRequest") || name == "pm.execution.runRequest" {
            self.script.unread.insert(Unread::OwnRequest);
            self.is_in_own_request = true;
        } else if is_changed
            && ["pm.request.url", "pm.request.method"]
                .iter()
                .any(is_within)
        {
            self.script.obstacle = Some(
                "a script changes its URL or method, and no script is run; write them out in the request",
            );
        } else if is_changed && is_within(&"pm.request") {
            self.script.unread.insert(Unread::HeaderOrBody);
        }
    }

    fn call(&mut self, name: &str, arguments: &[Token], guard: &Guard) {
        let comma = arguments.iter().position(|token| token.is(","));
        let (first, second) = match comma {
            Some(at) => (&arguments[..at], &arguments[at + 1..]),
            None => (arguments, &[][..]),
        };
        let name = OLD_CALLS
            .iter()
            .find(|old| old.0 == name)
            .map_or(name, |old| old.1);
        let (object, method) = name.rsplit_once('.').unwrap_or(("", name));
        if let Some(scope) = scope_of(object) {
            match method {
                "set" => self.store(first, scope, Some(self.value(second)), guard),
                "unset" => self.store(first, scope, None, guard),
                "clear" => drop(self.script.unread.insert(Unread::ComputedStore)),
                _ => {}
            }
        } else if REORDERINGS.contains(&method) {
            self.forget(object);
        } else if method == "setNextRequest" && !first.is_empty() {
            let to = match self.value(first) {
                Stored::Text(text) if text == "null" => Next::End,
                Stored::Text(name) => Next::Request(name),
                _ => Next::Computed,
            };
            self.jump(to, guard);
        } else if method == "skipRequest" {
            self.jump(Next::Skip, guard);
        } else if name == "eval" {
            self.script.unread.insert(Unread::ComputedStore);
        } else if matches!(name, "pm.test" | "client.test") {
            return self.function(callback_body(second), guard);
        } else if name == "pm.test.skip" {
            return;
        }
        self.calls(arguments, &Guard::Unknown);
    }

    fn store(&mut self, name: &[Token], scope: Scope, value: Option<Stored>, guard: &Guard) {
        let Stored::Text(name) = expression::value(name, &self.aliases) else {
            self.script.unread.insert(Unread::ComputedStore);
            return;
        };
        let guard = match &value {
            Some(Stored::Part(part)) if self.is_trying => {
                guard.and(Part::parse(part).ok().map(Condition::Exists))
            }
            _ => guard.clone(),
        };
        if self.script.stores.len() <= MAX_EFFECTS {
            self.script.stores.push(Store {
                name,
                scope,
                value,
                guard,
            });
        }
    }

    fn jump(&mut self, to: Next, guard: &Guard) {
        if self.script.jumps.len() <= MAX_EFFECTS {
            let guard = guard.clone();
            self.script.jumps.push(Jump { to, guard });
        }
    }
}

fn scope_of(object: &str) -> Option<Scope> {
    SCOPES.iter().find(|own| own.0 == object).map(|own| own.1)
}

fn is_exit(statement: &[Token]) -> bool {
    let exits = ["return", "throw", "client.exit", SKIP];
    statement
        .first()
        .is_some_and(|first| exits.iter().any(|exit| first.is(exit)))
}

fn is_change(call: &str) -> bool {
    let method = call.rsplit('.').next().unwrap_or_default();
    CHANGES.iter().any(|change| method.starts_with(change))
}

/// Returns the body of `function () { … }`, `() => { … }` or `() => …`.
fn callback_body(callback: &[Token]) -> &[Token] {
    let arrow = callback.iter().position(|token| token.is("=>"));
    match callback {
        [.., Token::Group('{', body)] => body,
        [.., Token::Group('{', body), comma] if comma.is(",") => body,
        _ => &callback[arrow.map_or(0, |at| at + 1)..],
    }
}
