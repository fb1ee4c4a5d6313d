//! The command of `--setup`.

use std::ops::Range;
use std::time::{Instant, SystemTime};

use super::place::Place;
use super::progress::Progress;
use crate::secrets;
use crate::server::{self, App};
use crate::text::error::Result;
use crate::text::notation::{printable, shorten};

/// A set-up that has succeeded. What it left running, such as a database, ends when it is dropped.
pub struct Setup {
    _command: App,
    pub time: Range<SystemTime>,
}

impl Setup {
    /// Runs `line` in `place` until it ends.
    pub fn run(line: &str, place: &Place, progress: &dyn Progress) -> Result<Setup> {
        let step = format!("Setting up the {}", place.name());
        progress.begin(&step);
        let (began, began_at) = (Instant::now(), SystemTime::now());
        let command = App::start(place.enter(&mut server::shell(line)), "--setup")?;
        let describe = || {
            let last = printable(&secrets::mask_content(
                &command.last_lines().pop().unwrap_or_default(),
            ));
            format!(
                "{step}, {}s: {}",
                began.elapsed().as_secs(),
                shorten(&last, 100)
            )
        };
        let status = command.wait(|| {
            progress.update(&describe);
            place.check_isolation(&command)
        })?;
        if !status.success() {
            if let Some(relay) = &place.relay {
                relay.check()?;
            }
            let failure = command.failure(&format!(
                "--setup failed for the {} ({status})",
                place.name()
            ));
            return Err(if place.lacking.is_some() {
                place.explain(failure)
            } else {
                failure
            });
        }
        if let Some(relay) = &place.relay {
            relay.forget_set_up();
        }
        Ok(Setup {
            _command: command,
            time: began_at..SystemTime::now(),
        })
    }
}
