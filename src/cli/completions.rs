//! The completion scripts for bash, zsh and fish are made here, from the table that `--help` comes from.

use super::flags::{Command, FLAGS, Flag, Kind};
use super::raw::Parsed;
use super::values;

/// What a shell can offer as a flag's value.
enum Offer {
    Nothing,
    Files,
    Words(String),
}

/// Returns the script for a shell.
pub fn script(shell: &str) -> Parsed<String> {
    match shell {
        "bash" => Ok(bash()),
        "zsh" => Ok(zsh()),
        "fish" => Ok(fish()),
        _ => values::wanted(shell, "bash, zsh or fish"),
    }
}

/// `None` for a switch.
fn offer(flag: &Flag) -> Option<Offer> {
    let is_choice =
        flag.placeholder.contains('|') && !flag.placeholder.contains(char::is_uppercase);
    (flag.kind != Kind::Switch).then(|| match flag.placeholder {
        "FILE" | "PATH" | "RUN.json" => Offer::Files,
        choices if is_choice => Offer::Words(choices.replace('|', " ")),
        _ => Offer::Nothing,
    })
}

fn spellings(flag: &Flag) -> Vec<String> {
    std::iter::once(flag.name())
        .chain(flag.letters().map(|letter| format!("-{letter}")))
        .collect()
}

fn commands() -> String {
    Command::ALL.map(Command::name).join(" ")
}

fn bash() -> String {
    let value_case = |flag: &Flag| {
        let reply = match offer(flag)? {
            Offer::Nothing => "COMPREPLY=()".into(),
            Offer::Files => "compopt -o default 2>/dev/null; COMPREPLY=()".into(),
            Offer::Words(words) => format!("COMPREPLY=($(compgen -W '{words}' -- \"$word\"))"),
        };
        Some(format!(
            "    {}) {reply}; return ;;\n",
            spellings(flag).join("|")
        ))
    };
    let flags_of = |command: Command| {
        let own = FLAGS.iter().filter(|flag| flag.commands.contains(&command));
        own.flat_map(spellings).collect::<Vec<_>>().join(" ")
    };
    let command_case =
        |command: Command| format!("    {}) flags='{}' ;;\n", command.name(), flags_of(command));
    [
        "_lobster() {\n  local word=${COMP_WORDS[COMP_CWORD]} flags\n  case ${COMP_WORDS[COMP_CWORD-1]} in\n",
        &FLAGS.iter().filter_map(value_case).collect::<String>(),
        "  esac\n  case ${COMP_WORDS[1]} in\n",
        &Command::ALL.map(command_case).concat(),
        &format!("    *) flags='{}' ;;\n  esac\n", flags_of(Command::Run)),
        "  if [[ $word == -* ]]; then\n    COMPREPLY=($(compgen -W \"$flags --help\" -- \"$word\"))\n",
        &format!(
            "  elif ((COMP_CWORD == 1)); then\n    COMPREPLY=($(compgen -W '{}' -- \"$word\"))\n",
            commands()
        ),
        "  else\n    compopt -o default 2>/dev/null\n  fi\n}\ncomplete -F _lobster lobster\n",
    ]
    .concat()
}

fn zsh() -> String {
    let option = |flag: &Flag| {
        let help = flag
            .help
            .replace('\'', r"'\''")
            .replace('[', r"\[")
            .replace(']', r"\]")
            .replace(':', r"\:");
        let value = match offer(flag) {
            None => String::new(),
            Some(Offer::Nothing) => ":value: ".into(),
            Some(Offer::Files) => ":file:_files".into(),
            Some(Offer::Words(words)) => format!(":value:({words})"),
        };
        let repeat = if flag.is_repeatable() { "*" } else { "" };
        spellings(flag)
            .iter()
            .map(|name| format!("  '{repeat}{name}[{help}]{value}' \\\n"))
            .collect::<String>()
    };
    let options: String = FLAGS.iter().map(option).collect();
    format!(
        "#compdef lobster\n_arguments \\\n{options}  '--help[print the help]' '1:command or URL:({})' '*:file:_files'\n",
        commands()
    )
}

fn fish() -> String {
    let option = |flag: &Flag| {
        let value = match offer(flag) {
            None => String::new(),
            Some(Offer::Nothing) => " -x".into(),
            Some(Offer::Files) => " -r -F".into(),
            Some(Offer::Words(words)) => format!(" -x -a '{words}'"),
        };
        format!(
            "complete -c lobster -l {}{}{value} -d '{}'\n",
            &flag.name()[2..],
            flag.letters()
                .map(|letter| format!(" -s {letter}"))
                .collect::<String>(),
            flag.help.replace('\'', r"\'")
        )
    };
    let options: String = FLAGS.iter().map(option).collect();
    format!(
        "complete -c lobster -n __fish_use_subcommand -f -a '{}'\ncomplete -c lobster -l help -d 'print the help'\n{options}",
        commands()
    )
}
