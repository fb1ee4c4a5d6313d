//! The OS calls that the standard library lacks. All of Lobster's `unsafe` is here.

pub mod interrupt;
#[cfg(target_os = "linux")]
mod linux;
pub mod sync;
#[cfg(not(target_os = "linux"))]
mod unix;

use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::process::CommandExt;
use std::process::Command;
use std::sync::LazyLock;
use std::time::{Duration, Instant};

#[cfg(target_os = "linux")]
pub use self::linux::*;
#[cfg(not(target_os = "linux"))]
pub use self::unix::*;

/// Has the program of `command` ignore the signals with which a CI runner ends a job.
pub fn ignore_signals_in(command: &mut Command) {
    let ignore = || {
        for signal in [libc::SIGTERM, libc::SIGINT, libc::SIGHUP] {
            // SAFETY: signal takes integers here, and changes only the new process.
            unsafe { libc::signal(signal, libc::SIG_IGN) };
        }
        Ok(())
    };
    // SAFETY: the closure calls only signal, which is safe between fork and exec.
    unsafe { command.pre_exec(ignore) };
}

/// Returns the cores that Lobster may use, which a container's quota can make less than one.
pub fn cores() -> f64 {
    // Asking reads several cgroup files.
    static CORES: LazyLock<f64> = LazyLock::new(|| {
        let whole = std::thread::available_parallelism().map_or(1, usize::from) as f64;
        cpu_quota().map_or(whole, |quota| quota.min(whole))
    });
    *CORES
}

/// Returns the bytes of memory that Lobster could still take, as far as the system says.
pub fn available_memory() -> u64 {
    let mut limit = libc::rlimit {
        rlim_cur: libc::RLIM_INFINITY,
        rlim_max: 0,
    };
    // SAFETY: getrlimit writes to the one struct that it is given.
    unsafe { libc::getrlimit(libc::RLIMIT_AS, &mut limit) };
    free_memory().unwrap_or(u64::MAX).min(limit.rlim_cur)
}

/// Raises the soft limit on open files as far as it goes, and returns it.
pub fn raise_descriptor_limit() -> usize {
    let mut limit = libc::rlimit {
        rlim_cur: 0,
        rlim_max: 0,
    };
    // SAFETY: getrlimit writes to the one struct that it is given.
    if unsafe { libc::getrlimit(libc::RLIMIT_NOFILE, &mut limit) } != 0 {
        return usize::MAX;
    }
    // macOS reports no hard limit, and then refuses anything over 10,240.
    for wanted in [limit.rlim_max.min(1 << 20), 10_240] {
        let raised = libc::rlimit {
            rlim_cur: wanted,
            ..limit
        };
        // SAFETY: setrlimit reads the one struct that it is given.
        if wanted > limit.rlim_cur && unsafe { libc::setrlimit(libc::RLIMIT_NOFILE, &raised) } == 0
        {
            limit = raised;
        }
    }
    usize::try_from(limit.rlim_cur).unwrap_or(usize::MAX)
}

/// Measures this process's use of the CPU from a moment on.
#[derive(Clone, Copy)]
pub struct CpuMeter {
    since: Instant,
    used: Duration,
}

impl CpuMeter {
    /// Starts to measure Lobster's own CPU time.
    pub fn start() -> CpuMeter {
        CpuMeter {
            since: Instant::now(),
            used: cpu_time(),
        }
    }

    /// Returns Lobster's share of all the cores that it may use. A burst shorter than `at_least` is spread over that time.
    pub fn share(self, at_least: Duration) -> f64 {
        let available = self.since.elapsed().max(at_least).mul_f64(cores());
        cpu_time()
            .saturating_sub(self.used)
            .div_duration_f64(available)
            .min(1.0)
    }
}

fn cpu_time() -> Duration {
    read_clock(libc::CLOCK_PROCESS_CPUTIME_ID).unwrap_or_default()
}

fn read_clock(clock: libc::clockid_t) -> Option<Duration> {
    let mut time = libc::timespec {
        tv_sec: 0,
        tv_nsec: 0,
    };
    // SAFETY: clock_gettime writes to the one struct that it is given.
    let status = unsafe { libc::clock_gettime(clock, &mut time) };
    (status == 0).then(|| Duration::new(time.tv_sec as u64, time.tv_nsec as u32))
}

/// Returns the width of a terminal, or `None` for a pipe or file.
pub fn terminal_width(stream: &impl AsRawFd) -> Option<usize> {
    let mut size = libc::winsize {
        ws_row: 0,
        ws_col: 0,
        ws_xpixel: 0,
        ws_ypixel: 0,
    };
    // SAFETY: TIOCGWINSZ writes to the one winsize that it is given.
    let status = unsafe { libc::ioctl(stream.as_raw_fd(), libc::TIOCGWINSZ, &mut size) };
    (status == 0).then_some(if size.ws_col == 0 {
        80
    } else {
        size.ws_col.into()
    })
}

/// What a socket is waited on for.
#[derive(Clone, Copy)]
pub enum Ready {
    ToRead,
    ToWrite,
}

/// Reports whether `socket` becomes ready, or fails, within `wait`.
pub fn poll(socket: &impl AsRawFd, ready: Ready, wait: Duration) -> io::Result<bool> {
    let events = match ready {
        Ready::ToRead => libc::POLLIN,
        Ready::ToWrite => libc::POLLOUT,
    };
    let mut watched = libc::pollfd {
        fd: socket.as_raw_fd(),
        events,
        revents: 0,
    };
    let millis = i32::try_from(wait.as_micros().div_ceil(1000)).unwrap_or(i32::MAX);
    // SAFETY: poll is given one pollfd and told that there is one.
    match unsafe { libc::poll(&mut watched, 1, millis) } {
        -1 => match io::Error::last_os_error() {
            error if error.kind() == io::ErrorKind::Interrupted => Ok(false),
            error => Err(error),
        },
        count => Ok(count > 0),
    }
}

/// Returns the CPU time that the calling thread has used.
pub fn thread_cpu_time() -> Duration {
    read_clock(libc::CLOCK_THREAD_CPUTIME_ID).unwrap_or_default()
}

/// Sends a signal to a process, or to the group of that number if it is negative. Returns whether there was one.
pub fn signal(pid: i32, signal: i32) -> bool {
    // SAFETY: kill takes two integers. -1, 0 and 1 would mean every process, Lobster's own group and init.
    pid.abs() > 1 && unsafe { libc::kill(pid, signal) } == 0
}

/// Reports whether Lobster was started with this signal ignored, as `nohup` does it.
pub fn is_ignored(signal: i32) -> bool {
    let mut action = std::mem::MaybeUninit::<libc::sigaction>::zeroed();
    // SAFETY: with no new action, sigaction only writes to the one struct, for which zeros are valid too.
    unsafe {
        libc::sigaction(signal, std::ptr::null(), action.as_mut_ptr()) == 0
            && action.assume_init().sa_sigaction == libc::SIG_IGN
    }
}

/// Reads the number that follows `label` in a file such as `/proc/meminfo`.
pub fn number_after(file: impl AsRef<std::path::Path>, label: &str) -> Option<u64> {
    let text = std::fs::read_to_string(file).ok()?;
    text.lines()
        .find_map(|line| line.strip_prefix(label))?
        .split_whitespace()
        .next()?
        .parse()
        .ok()
}

/// Waits until a child ends, and returns its id and wait status, or `None` once there are no children.
pub fn wait_for_any_child() -> Option<(i32, i32)> {
    loop {
        let mut status = 0;
        // SAFETY: waitpid writes to the one integer that it is given.
        match unsafe { libc::waitpid(-1, &mut status, 0) } {
            -1 if io::Error::last_os_error().kind() == io::ErrorKind::Interrupted => {}
            -1 => return None,
            pid => return Some((pid, status)),
        }
    }
}
