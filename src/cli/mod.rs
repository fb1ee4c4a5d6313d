//! Reads the user's words: arguments, the config file and the environment.

mod arguments;
mod completions;
mod config;
pub mod flags;
mod help;
pub mod raw;
pub mod values;

pub use self::raw::Environment;
use std::path::Path;

use self::config::Config;
pub use self::config::FileSecrets;
pub use self::flags::Command;
use self::flags::Options;
use self::raw::{Layer, RawValue, Slot};
use crate::text::error::{Result, refuse};
use crate::text::input::Input;
use crate::text::notation::nearest;

/// What one command line asks for.
pub enum Invocation {
    /// The text of `--help`, `--version` or `--completions`.
    Print(String),
    Execute(Box<Words>),
}

/// All that the user said, gathered in one place and not yet validated.
pub struct Words {
    pub command: Command,
    pub options: Options,
    /// The saved runs of compare, merge and report, or the builds of versus.
    pub operands: Vec<String>,
    pub file_secrets: FileSecrets,
    pub environment: Environment,
}

/// Reads the arguments, and lays the config file and the defaults under them.
pub fn read(arguments: &[String], environment: Environment) -> Result<Invocation> {
    let Some((command, mut options)) = arguments::parse(arguments)? else {
        let text = arguments::named_command(arguments).map_or_else(help::text, help::text_of);
        return Ok(Invocation::Print(text));
    };
    if options.version.is_on()? {
        return Ok(Invocation::Print(format!(
            "lobster {}\n",
            env!("CARGO_PKG_VERSION")
        )));
    }
    if let Some(script) = options.completions.one(completions::script)? {
        return Ok(Invocation::Print(script));
    }
    let operands = take_operands(command, &mut options)?;
    let mut config = match options.config.text() {
        Some(path) => Config::read(Input::open(Path::new(path))?, &environment)?,
        None => Config::default(),
    };
    config.underlay(&mut options, command);
    options.add_defaults(command);
    let words = Words {
        command,
        options,
        operands,
        file_secrets: config.secrets,
        environment,
    };
    Ok(Invocation::Execute(Box::new(words)))
}

/// Moves a URL operand to `--url`, and returns the other operands.
fn take_operands(command: Command, options: &mut Options) -> Result<Vec<String>> {
    let operands = std::mem::take(&mut options.operands);
    match (command, &operands[..]) {
        (Command::Run | Command::Capacity | Command::Demo, []) => {}
        (Command::Run | Command::Capacity, [_]) if !options.url.is_empty() => {
            refuse!("the URL is given twice, once with --url; give it once");
        }
        (Command::Run | Command::Capacity, [url]) => {
            options.url.push(RawValue::new(url, "the URL", Layer::Flag))
        }
        (Command::Compare, [_, _])
        | (Command::Report, [_])
        | (Command::Merge, [_, ..])
        | (Command::Versus, _) => {
            return Ok(operands);
        }
        (Command::Run, [first, ..]) if first.chars().all(char::is_alphabetic) => {
            let near = nearest(first, Command::ALL.map(Command::name)).unwrap_or_default();
            refuse!("unknown command {first}; did you mean `lobster {near}`?");
        }
        (Command::Run | Command::Capacity, _) => {
            refuse!("give one URL; for several, list them in a file and use --from")
        }
        (Command::Demo, _) => {
            refuse!("the demo brings its own site; to test yours, run `lobster URL`")
        }
        (Command::Compare, _) => {
            refuse!("compare takes two saved runs: lobster compare OLD.json NEW.json")
        }
        (Command::Merge, _) => {
            refuse!("merge takes every shard's report: lobster merge A.json B.json ...")
        }
        (Command::Report, _) => {
            refuse!("report takes one saved run: lobster report RUN.json --output run.html")
        }
    }
    Ok(Vec::new())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_reference_names_every_flag_config_key_and_target() {
        let reference = include_str!("../../docs/options.md");
        let flags = flags::FLAGS.iter().map(flags::Flag::name);
        let keys = config::ALIASES
            .map(|alias| alias.0)
            .into_iter()
            .chain(config::SECTIONS);
        let keys = keys
            .chain(crate::settings::Metric::ALL.map(crate::settings::Metric::name))
            .map(String::from);
        for name in flags
            .chain(keys)
            .chain(config::AUTH_KEYS.map(|key| format!("auth.{key}")))
        {
            let is_listed = ["`", " "]
                .iter()
                .any(|end| reference.contains(&format!("`{name}{end}")));
            assert!(is_listed, "docs/options.md lacks {name}");
        }
    }
}
