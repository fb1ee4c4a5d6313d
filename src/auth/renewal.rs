//! One thread keeps a site's token fresh, so that no worker ever waits for one.

use std::thread;
use std::time::{Duration, Instant};

use super::token::{Issuer, Token};
use crate::http::{Site, TokenSlot};
use crate::text::error::{Error, Result};

/// A token is renewed halfway through its life, or this long before its end if that is later.
const MARGIN: Duration = Duration::from_secs(60);
const SHORTEST_WAIT: Duration = Duration::from_millis(200);
/// Renewal ends after this many failures in a row, since a site may lock the account.
const MOST_FAILURES: u32 = 4;

/// Gives the site its first token, and renews it for as long as the site is in use.
pub fn keep_signed_in(site: &Site, mut issuer: Issuer) -> Result<()> {
    let failed = |cause| Error::CannotTest(format!("sign-in failed: {cause}"));
    let asked = Instant::now();
    let token = issuer.issue().map_err(failed)?;
    let slot = site.take_token_slot();
    let first = install(token, asked, &slot).map_err(failed)?;
    let Some(mut expiry) = first else {
        return Ok(());
    };
    let keep = move || {
        let mut failures = 0;
        while failures < MOST_FAILURES {
            thread::sleep(wait(expiry.saturating_duration_since(Instant::now())));
            if !slot.is_in_use() {
                return;
            }
            let asked = Instant::now();
            match issuer
                .issue()
                .and_then(|token| install(token, asked, &slot))
            {
                Ok(Some(next)) => (expiry, failures) = (next, 0),
                Ok(None) => return,
                Err(cause) => {
                    failures += 1;
                    slot.note_failure(cause);
                }
            }
        }
    };
    let spawned = thread::Builder::new().name("token".into()).spawn(keep);
    spawned.map(drop).map_err(|_| Error::no_thread())
}

/// Returns the time at which the new token expires, if that is known.
fn install(
    Token { value, lifetime }: Token,
    asked: Instant,
    slot: &TokenSlot,
) -> std::result::Result<Option<Instant>, String> {
    slot.set(value.expose())?;
    Ok(lifetime.and_then(|lifetime| asked.checked_add(lifetime)))
}

fn wait(left: Duration) -> Duration {
    (left / 2)
        .max(left.saturating_sub(MARGIN))
        .max(SHORTEST_WAIT)
}
