//! SIGINT and SIGTERM: the first asks every stage to stop, the second ends the process.

use std::sync::OnceLock;
use std::thread;
use std::time::{Duration, Instant};

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::iterator::Signals;

/// How long requests in flight may go on after the first signal.
const GRACE: Duration = Duration::from_secs(2);
/// `timeout` and some CI runners signal both the process and its group, which is one request to stop.
const ECHO: Duration = Duration::from_millis(20);
const POLL: Duration = Duration::from_millis(50);

static FIRST: OnceLock<(i32, Instant)> = OnceLock::new();

/// Until this is called, or if it fails, the signals keep their default action.
pub fn listen() {
    let (ready, installed) = crossbeam_channel::bounded::<()>(0);
    let _ = thread::Builder::new().name("signals".into()).spawn(move || {
        let Ok(mut signals) = Signals::new([SIGINT, SIGTERM]) else { return };
        drop(ready);
        for signal in signals.forever() {
            let (first, at) = *FIRST.get_or_init(|| (signal, Instant::now()));
            if signal != first || at.elapsed() > ECHO {
                signal_hook::low_level::exit(128 + signal);
            }
        }
    });
    let _ = installed.recv();
}

pub fn requested() -> bool {
    FIRST.get().is_some()
}

pub fn exit_code() -> Option<u8> {
    FIRST.get().map(|&(signal, _)| 128 + signal as u8)
}

/// When requests in flight are given up.
pub fn end_of_grace() -> Option<Instant> {
    FIRST.get().map(|&(_, at)| at + GRACE)
}

/// Sleeps until `wake`, or until a signal comes.
pub fn sleep_until(wake: Instant) {
    while !requested()
        && let Some(left) = wake.checked_duration_since(Instant::now())
    {
        thread::sleep(left.min(POLL));
    }
}
