//! The steps of `versus --base` before the builds start.

use std::time::{Duration, Instant};

use crate::commands::instance::place;
use crate::os::interrupt;
use crate::report::Terminal;
use crate::secrets;
use crate::server::{self, App};
use crate::settings::Build;
use crate::text::error::{Error, Result};
use crate::text::notation::{printable, shorten};

/// Runs `line` in the build's tree until it ends. What it leaves running, such as a database, ends with the result.
pub fn set_up(line: &str, build: &Build, terminal: &Terminal) -> Result<App> {
    let side = build.side.unwrap_or_default();
    terminal.milestone(&format!("Setting up the {side} build"));
    let began = Instant::now();
    let setup = App::start(place(&mut server::shell(line), build), "--setup")?;
    while !interrupt::requested() {
        match setup.status() {
            Some(status) if status.success() => return Ok(setup),
            Some(status) => {
                return Err(
                    setup.failure(&format!("--setup failed for the {side} build ({status})"))
                );
            }
            None => interrupt::sleep_until(Instant::now() + Duration::from_millis(20)),
        }
        terminal.status(|_| {
            let last = printable(&secrets::mask_content(
                &setup.last_lines().pop().unwrap_or_default(),
            ));
            format!(
                "Setting up the {side} build, {}s: {}",
                began.elapsed().as_secs(),
                shorten(&last, 100)
            )
        });
    }
    Err(Error::CannotTest("--setup was interrupted".into()))
}
