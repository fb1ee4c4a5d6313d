//! The calls and files that only Linux has. `unix.rs` has the same functions for other systems.

use std::fs;
use std::os::fd::AsRawFd;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;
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
        let text =
            read("cpu.max").or_else(|| Some(read("cpu.cfs_quota_us")? + &read("cpu.cfs_period_us")?))?;
        let mut numbers = text.split_whitespace().map(|word| word.parse::<f64>().ok());
        Some(numbers.next()?? / numbers.next()??).filter(|quota| quota.is_normal() && *quota > 0.0)
    };
    cgroups("cpu").into_iter().filter_map(quota).reduce(f64::min)
}

/// Returns the memory that is free on the machine, or the container's limit if that is less.
pub fn free_memory() -> Option<u64> {
    let limit = |folder: PathBuf| {
        let text = fs::read_to_string(folder.join("memory.max"))
            .or_else(|_| fs::read_to_string(folder.join("memory.limit_in_bytes")));
        text.ok()?.trim().parse().ok()
    };
    let on_machine = super::number_after("/proc/meminfo", "MemAvailable:").map(|kilobytes| kilobytes * 1024);
    cgroups("memory").into_iter().filter_map(limit).chain(on_machine).min()
}

/// Returns the CPU time of another process, its finished threads included.
pub fn process_cpu_time(pid: i32) -> Option<Duration> {
    let mut clock = 0;
    // SAFETY: clock_getcpuclockid writes to the one integer that it is given.
    let status = unsafe { libc::clock_getcpuclockid(pid, &mut clock) };
    if status == 0 { super::read_clock(clock) } else { None }
}

/// Returns the core that took in the socket's last packet. On loopback that is the core on which the peer sent it.
pub fn incoming_core(socket: &impl AsRawFd) -> Option<u32> {
    let mut core: libc::c_int = -1;
    let mut length = size_of_val(&core) as libc::socklen_t;
    // SAFETY: getsockopt writes at most `length` bytes to `core`.
    unsafe {
        libc::getsockopt(
            socket.as_raw_fd(),
            libc::SOL_SOCKET,
            libc::SO_INCOMING_CPU,
            (&raw mut core).cast(),
            &mut length,
        );
    }
    core.try_into().ok()
}

/// Has the command told to end even if Lobster is killed outright.
pub fn end_with_parent(command: &mut Command) {
    // SAFETY: between fork and exec the closure makes one system call, and touches no memory.
    unsafe {
        command.pre_exec(|| {
            libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGTERM);
            Ok(())
        });
    }
}

/// The folders of this process's group and of those above it, in version 2 or under `controller` in version 1.
fn cgroups(controller: &str) -> Vec<PathBuf> {
    let mut folders = Vec::new();
    for line in fs::read_to_string("/proc/self/cgroup").unwrap_or_default().lines() {
        if let [_, controllers, path] = line.splitn(3, ':').collect::<Vec<_>>()[..]
            && (controllers.is_empty() || controllers.split(',').any(|own| own == controller))
        {
            let root = Path::new("/sys/fs/cgroup").join(controllers);
            folders.extend(Path::new(path.trim_start_matches('/')).ancestors().map(|above| root.join(above)));
        }
    }
    folders
}
