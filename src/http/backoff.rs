//! A backoff says how long to stay away after a 429.

use std::time::Duration;

const FIRST: Duration = Duration::from_secs(1);
const LONGEST: Duration = Duration::from_secs(30);

/// Times are offsets on the caller's clock.
#[derive(Default)]
pub struct Backoff {
    until: Duration,
    last_pause: Duration,
}

impl Backoff {
    /// Returns the time at which the pause ends.
    pub fn until(&self) -> Duration {
        self.until
    }

    /// Notes a 429 that came at `now`, to a request sent at `sent`.
    pub fn refused(&mut self, sent: Duration, now: Duration, retry_after: Option<Duration>) {
        let pause = match retry_after {
            Some(asked) => asked,
            // Requests that were already in flight tell of the same refusal, and must not double the pause.
            None if sent < self.until => return,
            None => {
                self.last_pause = (self.last_pause * 2).clamp(FIRST, LONGEST);
                self.last_pause
            }
        };
        self.until = self.until.max(now + pause);
    }

    /// Notes that a request sent at `sent` was served.
    pub fn served(&mut self, sent: Duration) {
        if sent >= self.until {
            self.last_pause = Duration::ZERO;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pauses_double_to_thirty_seconds_and_reset_on_success() {
        let mut backoff = Backoff::default();
        let pause = |backoff: &mut Backoff| {
            let now = backoff.until();
            backoff.refused(now, now, None);
            backoff.refused(now, now, None);
            (backoff.until() - now).as_secs()
        };
        assert_eq!(
            [(); 7].map(|()| pause(&mut backoff)),
            [1, 2, 4, 8, 16, 30, 30]
        );
        backoff.served(backoff.until());
        assert_eq!(pause(&mut backoff), 1);
    }
}
