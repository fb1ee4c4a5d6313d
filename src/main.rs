//! Lobster crawls a web application, load-tests every page it finds, and judges the result.

mod auth;
mod cli;
mod commands;
mod database;
mod discover;
mod extract;
mod flows;
#[cfg(test)]
#[path = "../tests/support/fuzz.rs"]
mod fuzz;
mod http;
mod judge;
mod load;
mod os;
mod plan;
mod report;
mod saved;
mod secrets;
mod server;
mod settings;
mod stats;
mod text;
mod trace;
mod versus;
mod workspace;

use crate::os::interrupt;
use std::env;
use std::process::ExitCode;

use crate::cli::Invocation;
use crate::report::Terminal;
use crate::settings::{Output, Settings};
use crate::text::error::{Error, Result};

fn main() -> ExitCode {
    if server::supervisor::serve() {
        return ExitCode::SUCCESS;
    }
    os::limit_heaps();
    os::raise_descriptor_limit();
    interrupt::listen();
    let mut terminal = Terminal::new(&Output::default());
    let passed = read_invocation().and_then(|invocation| match invocation {
        Invocation::Print(text) => report::print(&text).map(|()| true),
        Invocation::Execute(words) => {
            let settings = Settings::new(*words)?;
            terminal = Terminal::new(&settings.output);
            commands::execute(&settings, &terminal)
        }
    });
    let code = match passed {
        Ok(true) => 0,
        Ok(false) => 1,
        Err(error) => {
            terminal.error(&error);
            error.exit_code()
        }
    };
    ExitCode::from(interrupt::exit_code().unwrap_or(code))
}

fn read_invocation() -> Result<Invocation> {
    let arguments = env::args_os()
        .skip(1)
        .map(|argument| argument.into_string());
    let arguments = arguments.collect::<std::result::Result<Vec<_>, _>>();
    let arguments = arguments.map_err(|_| {
        Error::Usage("an argument is not valid UTF-8; check the shell's locale".into())
    })?;
    let variables = env::vars_os()
        .filter_map(|(name, value)| name.into_string().ok().zip(value.into_string().ok()));
    cli::read(&arguments, variables.collect())
}
