//! The calls and files that only Linux has. `unix.rs` has the same functions for other systems.

use std::collections::HashMap;
use std::ffi::CString;
use std::fs;
use std::io::Read;
use std::os::fd::{AsRawFd, FromRawFd};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use std::time::Duration;

/// Keeps glibc from making eight heaps a core, with 64 MB of address space reserved for each.
pub fn limit_heaps() {
    #[cfg(target_env = "gnu")]
    // SAFETY: mallopt takes two integers, and is called before any other thread starts.
    unsafe {
        libc::mallopt(libc::M_ARENA_MAX, super::cores().ceil().min(64.0) as i32);
    }
}

/// Returns the cores' worth of time that the container may use.
pub fn cpu_quota() -> Option<f64> {
    let quota = |folder: PathBuf| {
        let read = |name: &str| fs::read_to_string(folder.join(name)).ok();
        let text = read("cpu.max")
            .or_else(|| Some(read("cpu.cfs_quota_us")? + &read("cpu.cfs_period_us")?))?;
        let mut numbers = text.split_whitespace().map(|word| word.parse::<f64>().ok());
        Some(numbers.next()?? / numbers.next()??).filter(|quota| quota.is_normal() && *quota > 0.0)
    };
    cgroups("cpu")
        .into_iter()
        .filter_map(quota)
        .reduce(f64::min)
}

/// Returns the memory that is free on the machine, or the container's limit if that is less.
pub fn free_memory() -> Option<u64> {
    let limit = |folder: PathBuf| {
        let text = fs::read_to_string(folder.join("memory.max"))
            .or_else(|_| fs::read_to_string(folder.join("memory.limit_in_bytes")));
        text.ok()?.trim().parse().ok()
    };
    let on_machine =
        super::number_after("/proc/meminfo", "MemAvailable:").map(|kilobytes| kilobytes * 1024);
    cgroups("memory")
        .into_iter()
        .filter_map(limit)
        .chain(on_machine)
        .min()
}

/// Returns the CPU time of another process, its finished threads included.
pub fn process_cpu_time(pid: i32) -> Option<Duration> {
    let mut clock = 0;
    // SAFETY: clock_getcpuclockid writes to the one integer that it is given.
    let status = unsafe { libc::clock_getcpuclockid(pid, &mut clock) };
    if status == 0 {
        super::read_clock(clock)
    } else {
        None
    }
}

/// Makes this process the parent of every descendant whose own parent ends.
pub fn adopt_orphans() {
    // SAFETY: prctl takes integers here, and changes only a flag of this process.
    unsafe { libc::prctl(libc::PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0) };
}

/// Starts to note which of `files` any process opens, and returns a function that gives the first.
pub fn watch_opens(files: Vec<PathBuf>) -> impl FnOnce() -> Option<PathBuf> {
    // SAFETY: inotify_init1 takes flags, and returns -1 or a descriptor that nothing else owns.
    let mut events = unsafe {
        let descriptor = libc::inotify_init1(libc::IN_NONBLOCK | libc::IN_CLOEXEC);
        (descriptor >= 0).then(|| fs::File::from_raw_fd(descriptor))
    };
    let watch = |file: PathBuf| {
        let path = CString::new(file.as_os_str().as_bytes()).ok()?;
        // SAFETY: the path is a C string that outlives the call.
        Some((
            unsafe {
                libc::inotify_add_watch(events.as_ref()?.as_raw_fd(), path.as_ptr(), libc::IN_OPEN)
            },
            file,
        ))
    };
    let mut watched: HashMap<i32, PathBuf> = files
        .into_iter()
        .filter_map(watch)
        .filter(|watch| watch.0 >= 0)
        .collect();
    move || {
        // An event on a file has no name, so each is four numbers: its watch, its kind, a cookie and a zero.
        let mut event = [0; 16];
        while events.as_mut()?.read_exact(&mut event).is_ok() {
            let ([watch, kind, ..], _) = event.as_chunks() else {
                break;
            };
            if u32::from_ne_bytes(*kind) & libc::IN_OPEN != 0 {
                return watched.remove(&i32::from_ne_bytes(*watch));
            }
        }
        None
    }
}

/// The folders of this process's group and of those above it, in version 2 or under `controller` in version 1.
fn cgroups(controller: &str) -> Vec<PathBuf> {
    let mut folders = Vec::new();
    for line in fs::read_to_string("/proc/self/cgroup")
        .unwrap_or_default()
        .lines()
    {
        if let [_, controllers, path] = line.splitn(3, ':').collect::<Vec<_>>()[..]
            && (controllers.is_empty() || controllers.split(',').any(|own| own == controller))
        {
            let root = Path::new("/sys/fs/cgroup").join(controllers);
            folders.extend(
                Path::new(path.trim_start_matches('/'))
                    .ancestors()
                    .map(|above| root.join(above)),
            );
        }
    }
    folders
}
