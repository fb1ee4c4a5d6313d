//! The first SIGINT, SIGTERM or SIGHUP asks every stage to stop, and the second ends the process.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
use signal_hook::iterator::Signals;

use crate::os;

/// How long requests in flight may go on after the first signal.
const GRACE: Duration = Duration::from_secs(2);
/// `timeout` and some CI runners signal both the process and its group, which is one request to stop.
const ECHO: Duration = Duration::from_millis(20);
const POLL: Duration = Duration::from_millis(50);

static FIRST: OnceLock<(i32, Instant)> = OnceLock::new();

/// Until this is set there is nothing to save, and the first signal ends the process.
static IS_DEFERRED: AtomicBool = AtomicBool::new(false);

/// Takes the signals. As process 1 of a container, Lobster would otherwise never get them.
pub fn listen() {
    let wanted = [SIGINT, SIGTERM]
        .into_iter()
        .chain((!os::is_ignored(SIGHUP)).then_some(SIGHUP));
    let (ready, installed) = crossbeam_channel::bounded::<()>(0);
    let _ = thread::Builder::new()
        .name("signals".into())
        .spawn(move || {
            let Ok(mut signals) = Signals::new(wanted) else {
                return;
            };
            drop(ready);
            for signal in signals.forever() {
                let (first, at) = *FIRST.get_or_init(|| (signal, Instant::now()));
                if signal != first || at.elapsed() > ECHO || !IS_DEFERRED.load(Relaxed) {
                    signal_hook::low_level::exit(128 + signal);
                }
            }
        });
    let _ = installed.recv();
}

/// From now on the first signal only asks the stages to stop.
pub fn defer() {
    IS_DEFERRED.store(true, Relaxed);
}

/// Reports whether a signal has come.
pub fn requested() -> bool {
    FIRST.get().is_some()
}

/// Returns 128 plus the signal's number, once a signal has come.
pub fn exit_code() -> Option<u8> {
    FIRST.get().map(|&(signal, _)| 128 + signal as u8)
}

/// Says when requests in flight are given up.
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
