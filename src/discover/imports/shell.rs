//! Commands as a POSIX shell or Windows' cmd.exe would split them. Nothing is run.

use std::collections::HashMap;

use crate::text::input::{MIB, trim};
use crate::text::notation::shorten;

/// Follows the quotes of a POSIX shell through a text.
#[derive(Default)]
struct Quotes {
    open: Option<char>,
    /// Whether the open quote is bash's `$'`, in which a backslash escapes.
    has_escapes: bool,
    is_escaped: bool,
    last: char,
}

impl Quotes {
    fn take(&mut self, c: char) {
        match (self.open, c) {
            _ if self.is_escaped => self.is_escaped = false,
            (open, '\\') if open != Some('\'') || self.has_escapes => self.is_escaped = true,
            (None, '\'' | '"') => (self.open, self.has_escapes) = (Some(c), self.last == '$'),
            (Some(open), _) if open == c => self.open = None,
            _ => {}
        }
        self.last = c;
    }
}

/// Splits a script into its commands, each with the line on which it starts.
pub fn commands(text: &str) -> Vec<(usize, String)> {
    let mut commands: Vec<(usize, String)> = Vec::new();
    let mut quotes = Quotes::default();
    let mut goes_on = false;
    for (line, number) in text.lines().zip(1..) {
        match commands.last_mut() {
            // An option can only belong to the command above it, even if an editor has dropped the backslash.
            Some((_, command))
                if goes_on && !trim(line).starts_with("curl ") || trim(line).starts_with('-') =>
            {
                command.extend(["\n", line.trim_end()])
            }
            _ if trim(line).starts_with('#') => continue,
            _ => {
                commands.push((number, trim(line).trim_start_matches("$ ").into()));
                quotes = Quotes::default();
            }
        }
        for c in line.trim_end().chars().chain(['\n']) {
            quotes.take(c);
        }
        goes_on = quotes.open.is_some() || line.trim_end().ends_with(['\\', '^']);
    }
    commands
}

/// Returns the name and the value of `NAME=value`.
pub fn assignment(command: &str) -> Option<(&str, &str)> {
    let (name, value) = command.trim_start_matches("export ").split_once('=')?;
    (!name.is_empty() && name.chars().all(is_in_name)).then_some((name, value))
}

fn is_in_name(c: char) -> bool {
    c.is_ascii_alphanumeric() || c == '_'
}

/// Splits a command as the shell that it was copied for would, with its variables from `set` or the environment.
pub fn words(command: &str, set: &HashMap<String, String>) -> Result<Vec<String>, String> {
    let text = command.trim_end().trim_end_matches(';');
    let has_carets = text.contains("^\"") || text.contains(" ^\n");
    let mut plain = String::new();
    if has_carets {
        // In cmd.exe a caret keeps the next character, and drops a line's end.
        let mut chars = text.chars();
        while let Some(c) = chars.next() {
            plain.extend(if c == '^' {
                chars.next().filter(|&next| next != '\n')
            } else {
                Some(c)
            });
        }
    }
    let undoubled = without_doubled_quotes(if has_carets { &plain } else { text });
    let posix = if has_carets || undoubled != text {
        undoubled
    } else {
        with_variables(&plain_quotes(text), set)?
    };
    shlex::split(&posix).ok_or("a quote of this curl command is never closed".into())
}

/// Within quotes, Windows reads two of them as one.
fn without_doubled_quotes(text: &str) -> String {
    let mut plain = String::new();
    let mut quotes = Quotes::default();
    let mut chars = text.chars().peekable();
    while let Some(c) = chars.next() {
        if c == '"'
            && quotes.open == Some('"')
            && !quotes.is_escaped
            && chars.next_if_eq(&'"').is_some()
        {
            plain += "\\\"";
        } else {
            quotes.take(c);
            plain.push(c);
        }
    }
    plain
}

fn with_variables(mut rest: &str, set: &HashMap<String, String>) -> Result<String, String> {
    let mut filled = String::new();
    let mut quotes = Quotes::default();
    while let Some(c) = rest.chars().next() {
        rest = &rest[c.len_utf8()..];
        let is_live = !quotes.is_escaped && quotes.open != Some('\'');
        let (name, after) = match rest.strip_prefix('{').filter(|_| c == '$') {
            Some(braced) => braced.split_once('}').unwrap_or((braced, "")),
            None if c == '$' && !rest.starts_with(|c: char| c.is_ascii_digit()) => {
                rest.split_at(rest.find(|c| !is_in_name(c)).unwrap_or(rest.len()))
            }
            None => ("", rest),
        };
        if is_live && (c == '`' || c == '$' && rest.starts_with('(')) {
            return Err(
                "this command runs another for a value, and none is run; write the value, or use a variable"
                    .into(),
            );
        } else if is_live && !name.is_empty() {
            let (name, default) = name
                .split_once(":-")
                .map_or((name, None), |(name, default)| (name, Some(default.into())));
            let value = set
                .get(name)
                .cloned()
                .or_else(|| std::env::var(name).ok())
                .or(default);
            let value = value.ok_or_else(|| {
                format!(
                    "the shell variable {} is not set; export it, or write its value",
                    shorten(name, 40)
                )
            })?;
            let quote = if quotes.open.is_some() { "\"" } else { "" };
            filled += &format!("{quote}'{}'{quote}", value.replace('\'', r"'\''"));
            rest = after;
        } else {
            quotes.take(c);
            filled.push(c);
        }
        if filled.len() as u64 > 16 * MIB {
            return Err("with its variables the command is over the limit of 16 MiB".into());
        }
    }
    Ok(filled)
}

/// Rewrites bash's `$'…'`, which browsers use for text with a quote or a line break, in plain quotes.
fn plain_quotes(text: &str) -> String {
    let mut plain = String::new();
    let mut rest = text;
    while let Some((before, quoted)) = rest.split_once(" $'") {
        let mut value = String::new();
        let mut chars = quoted.chars();
        while let Some(c) = chars.next().filter(|&c| c != '\'') {
            let escape = if c == '\\' { chars.next() } else { None };
            let mut code = |digits| {
                u32::from_str_radix(&chars.by_ref().take(digits).collect::<String>(), 16)
                    .ok()
                    .and_then(char::from_u32)
            };
            value.extend(match escape {
                Some('n') => Some('\n'),
                Some('r') => Some('\r'),
                Some('t') => Some('\t'),
                Some('x') => code(2),
                Some('u') => code(4),
                other => other.or(Some(c)),
            });
        }
        plain.extend([before, " '", &value.replace('\'', r"'\''"), "'"]);
        rest = chars.as_str();
    }
    plain + rest
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn variables_and_quotes_are_read_as_their_shell_reads_them() {
        let set = HashMap::from([("A".into(), "it's".into())]);
        let split = |text: &str| words(text, &set).map(|words| words.join("|"));
        assert_eq!(
            split(r#"x "b ${A}" $A '$A' \$A "${NEVER_SET:-c}" """#).unwrap(),
            "x|b it's|it's|$A|$A|c|"
        );
        assert_eq!(split(r#"x "{""a"":""$A""}""#).unwrap(), r#"x|{"a":"$A"}"#);
        assert!(
            split("x $NEVER_SET").unwrap_err().contains("NEVER_SET") && split("x $(date)").is_err()
        );
        assert_eq!(
            commands("a 'b\nc' \\\n d\n# it's\nsleep 1")
                .iter()
                .map(|own| own.0)
                .collect::<Vec<_>>(),
            [1, 5]
        );
        crate::fuzz::text("x \"${A:-b}\" $'c\\n' ^\"d\"\"\n", |text| {
            drop((split(text), commands(text)))
        });
    }
}
