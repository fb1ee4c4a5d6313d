//! The command line is read here, after Go's flag spellings are rewritten into the one that argh reads.

use argh::FromArgs;

use super::flags::{Command, FLAGS, Flag, Kind, LETTERS, Options};
use crate::text::error::{Error, Result, refuse};
use crate::text::notation::{nearest, shorten};

/// `None` when the user asks for help.
pub fn parse(arguments: &[String]) -> Result<Option<(Command, Options)>> {
    let canonical = canonical(arguments)?;
    let words: Vec<&str> = canonical.iter().map(String::as_str).collect();
    let mut options = match Options::from_args(&["lobster"], &words) {
        Ok(options) => options,
        Err(exit) => {
            return exit
                .status
                .map(|()| None)
                .map_err(|()| Error::Usage(exit.output));
        }
    };
    let named = Command::ALL.into_iter().find(|c| {
        options
            .operands
            .first()
            .is_some_and(|word| word == c.name())
    });
    if named.is_some() {
        options.operands.remove(0);
    }
    let command = named.unwrap_or(Command::Run);
    for (flag, slot) in options.slots().filter(|(_, slot)| !slot.is_empty()) {
        if !flag.commands.contains(&command) {
            let owners: Vec<_> = flag.commands.iter().map(|owner| owner.name()).collect();
            refuse!(
                "{} does not apply to `lobster {}`; it is for {}",
                flag.name(),
                command.name(),
                owners.join(", ")
            );
        }
        for raw in slot.iter_mut() {
            raw.place = flag.name();
        }
    }
    Ok(Some((command, options)))
}

/// Returns the command that a request for help is about, as in `versus --help` or `help versus`.
pub fn named_command(arguments: &[String]) -> Option<Command> {
    let word = arguments
        .iter()
        .find(|word| *word != "help" && !is_help_flag(word))?;
    Command::ALL
        .into_iter()
        .find(|command| command.name() == word)
}

/// `--flag value` pairs, then `--` and the operands.
fn canonical(arguments: &[String]) -> Result<Vec<String>> {
    let mut flags = Vec::new();
    let mut operands = Vec::new();
    let mut rest = arguments.iter().cloned();
    while let Some(argument) = rest.next() {
        if argument == "--" {
            operands.extend(rest.by_ref());
        } else if argument == "help" && operands.is_empty() || is_help_flag(&argument) {
            return Ok(vec!["--help".into()]);
        } else if argument == "-" || !argument.starts_with('-') {
            operands.push(argument);
        } else {
            let (flag, attached) = recognise(&argument)?;
            // What follows the sign may be the secret itself, given in the wrong place.
            if flag.key.ends_with("_stdin")
                && attached.is_some_and(|value| super::values::switch(value).is_err())
            {
                refuse!(
                    "{} takes no value; pipe the secret in, and treat the one given as exposed",
                    flag.name()
                );
            }
            let value = match attached {
                Some(value) => Some(value.to_owned()),
                None if flag.kind == Kind::Switch => Some("true".into()),
                None => rest
                    .next()
                    .filter(|value| !value.starts_with("--") || recognise(value).is_err()),
            };
            let Some(value) = value else {
                refuse!("{0} needs a value: {0} {1}", flag.name(), flag.placeholder)
            };
            if argument.starts_with("-d")
                && flag.key == "duration"
                && !argument.starts_with("-du")
                && !value.starts_with(|c: char| c.is_ascii_digit() || c == '.')
            {
                refuse!("-d is the duration, as in wrk; give a request's body with --body");
            }
            flags.extend([flag.name(), value]);
        }
    }
    if let Some(word) = operands
        .iter()
        .find(|word| *word == "true" || *word == "false")
    {
        refuse!("a switch takes its value after an equals sign, as in --follow-links={word}");
    }
    Ok([flags, vec!["--".into()], operands].concat())
}

fn is_help_flag(argument: &str) -> bool {
    argument.starts_with('-')
        && matches!(argument.trim_start_matches('-'), "h" | "help" | "help=true")
}

fn recognise(argument: &str) -> Result<(&'static Flag, Option<&str>)> {
    let bare = argument.strip_prefix("--").unwrap_or(&argument[1..]);
    let (name, value) = bare
        .split_once('=')
        .map_or((bare, None), |(name, value)| (name, Some(value)));
    let key = name.replace('-', "_");
    if Flag::find(&key).is_none()
        && let Some(short) = recognise_letter(bare)?
    {
        return Ok(short);
    }
    match Flag::find(&key) {
        Some(flag) => Ok((flag, value)),
        None => {
            let near = nearest(&key, FLAGS.iter().map(|flag| flag.key))
                .unwrap_or("help")
                .replace('_', "-");
            refuse!(
                "unknown flag --{}; did you mean --{near}? `lobster --help` lists them all",
                shorten(name, 60)
            )
        }
    }
}

/// Reads `c`, `c4` or `c=4`. A word that only begins with such a letter is a mistyped long flag.
fn recognise_letter(bare: &str) -> Result<Option<(&'static Flag, Option<&str>)>> {
    let Some((letter, rest)) = bare.split_at_checked(1) else {
        return Ok(None);
    };
    let is_attached =
        rest.starts_with(|c: char| !c.is_ascii_lowercase() && c != '-') || letter == "H";
    if !rest.is_empty() && !is_attached {
        return Ok(None);
    }
    match letter {
        "q" => {
            refuse!("-q differs from tool to tool; use --rate for requests a second, or --quiet")
        }
        "t" => refuse!("-t differs from tool to tool; use --timeout, --duration or --concurrency"),
        _ => {}
    }
    let flag = LETTERS
        .iter()
        .find(|short| letter.starts_with(short.0))
        .and_then(|short| Flag::find(short.1));
    Ok(flag.map(|flag| {
        (
            flag,
            (!rest.is_empty()).then(|| rest.strip_prefix('=').unwrap_or(rest)),
        )
    }))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cli::raw::Slot;

    fn parsed(line: &str) -> Result<(Command, Options)> {
        parse(&line.split(' ').map(String::from).collect::<Vec<_>>()).map(Option::unwrap)
    }

    #[test]
    fn every_spelling_of_a_flag_is_the_same_flag() {
        for line in [
            "--rate 7 h",
            "-rate 7 h",
            "h -rate=7",
            "run --rate=1 --rate=7 h",
        ] {
            let (command, options) = parsed(line).unwrap();
            assert_eq!(
                (command, options.rate.text(), &options.operands[..]),
                (Command::Run, Some("7"), &["h".into()][..])
            );
        }
    }

    #[test]
    fn mistakes_are_named_with_their_remedy() {
        for (line, remedy) in [
            ("--durration 1", "did you mean --duration"),
            ("--output --quiet", "--output needs a value"),
            ("--follow-links false", "--follow-links=false"),
            (
                "capacity h --stages 1s:1",
                "does not apply to `lobster capacity`",
            ),
        ] {
            let message = parsed(line).err().unwrap().to_string();
            assert!(message.contains(remedy), "{message}");
        }
    }
}
