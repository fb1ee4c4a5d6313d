//! The calls and files that only Linux has. `unix.rs` has the same functions for other systems.

use std::collections::{BTreeSet, HashMap};
use std::ffi::{CString, OsStr};
use std::fs;
use std::io::Read;
use std::os::fd::{AsRawFd, FromRawFd};
use std::os::linux::net::SocketAddrExt;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::net::{SocketAddr, UnixDatagram};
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

/// Holds `name` until this process ends, and reports whether no process held it already.
pub fn claim(name: &str) -> bool {
    let address = SocketAddr::from_abstract_name(name);
    match address.and_then(|address| UnixDatagram::bind_addr(&address)) {
        Ok(socket) => {
            std::mem::forget(socket);
            true
        }
        Err(error) => error.kind() != std::io::ErrorKind::AddrInUse,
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

/// Notes which files any process opens. The kernel does not say which process it was.
pub struct OpenWatch {
    events: fs::File,
    watched: HashMap<i32, PathBuf>,
}

impl OpenWatch {
    /// Starts to watch `paths`, and the files in those that are folders. Returns `None` if the kernel will not.
    pub fn start(paths: Vec<PathBuf>) -> Option<OpenWatch> {
        // SAFETY: inotify_init1 takes flags, and returns -1 or a descriptor that nothing else owns.
        let events = unsafe {
            let descriptor = libc::inotify_init1(libc::IN_NONBLOCK | libc::IN_CLOEXEC);
            (descriptor >= 0).then(|| fs::File::from_raw_fd(descriptor))?
        };
        let mut watched = HashMap::new();
        for path in paths {
            let name = CString::new(path.as_os_str().as_bytes()).ok()?;
            // SAFETY: the name is a C string that outlives the call.
            let watch = unsafe {
                libc::inotify_add_watch(events.as_raw_fd(), name.as_ptr(), libc::IN_OPEN)
            };
            if watch >= 0 {
                watched.insert(watch, path);
            }
        }
        Some(OpenWatch { events, watched })
    }

    /// Returns the files that were opened since the watch began, as far as the kernel has kept them.
    pub fn opened(mut self) -> BTreeSet<PathBuf> {
        let (mut bytes, mut piece) = (Vec::new(), [0; 4096]);
        while let Ok(length @ 1..) = self.events.read(&mut piece) {
            bytes.extend(&piece[..length]);
        }
        let mut opened = BTreeSet::new();
        let mut rest = &bytes[..];
        // An event is four numbers: its watch, its kind, a cookie, and the length of the name that follows.
        while let ([watch, kind, _, length, ..], _) = rest.as_chunks() {
            let end = 16 + u32::from_ne_bytes(*length) as usize;
            let name = rest
                .get(16..end)
                .unwrap_or_default()
                .split(|&byte| byte == 0)
                .next();
            let is_file =
                u32::from_ne_bytes(*kind) & (libc::IN_OPEN | libc::IN_ISDIR) == libc::IN_OPEN;
            if let Some(path) = self
                .watched
                .get(&i32::from_ne_bytes(*watch))
                .filter(|_| is_file)
            {
                opened.insert(match name {
                    Some(name @ [_, ..]) => path.join(OsStr::from_bytes(name)),
                    _ => path.clone(),
                });
            }
            rest = rest.get(end..).unwrap_or_default();
        }
        opened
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
