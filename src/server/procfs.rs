//! The functions that read `/proc`. Where there is none, they find nothing.

use std::collections::HashMap;
use std::fs;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::path::PathBuf;
use std::time::Duration;

use crate::os::number_after;

/// Linux gives times in `/proc` in hundredths of a second, whatever its own tick.
const TICK: Duration = Duration::from_millis(10);

/// What `/proc/PID/stat` says of a process.
#[derive(Clone, Debug, PartialEq)]
pub struct Stat {
    pub pid: i32,
    pub name: String,
    pub is_zombie: bool,
    pub parent: i32,
    pub group: i32,
    /// The CPU time of the children that it has waited for.
    pub reaped: Duration,
}

/// Reads one process.
pub fn stat(pid: i32) -> Option<Stat> {
    parse_stat(
        pid,
        &String::from_utf8_lossy(&fs::read(format!("/proc/{pid}/stat")).ok()?),
    )
}

/// The name is in brackets and may hold anything, so the fields are counted from the last bracket.
fn parse_stat(pid: i32, text: &str) -> Option<Stat> {
    let (name, rest) = text.split_once('(')?.1.rsplit_once(") ")?;
    let fields: Vec<&str> = rest.split(' ').collect();
    let number = |index: usize| fields.get(index)?.parse::<i32>().ok();
    let ticks = number(13)?
        .unsigned_abs()
        .saturating_add(number(14)?.unsigned_abs());
    Some(Stat {
        pid,
        name: name.into(),
        is_zombie: fields[0] == "Z",
        parent: number(1)?,
        group: number(2)?,
        reaped: TICK * ticks,
    })
}

/// Reads every process.
pub fn all() -> Vec<Stat> {
    numbered("/proc").filter_map(stat).collect()
}

fn numbered(folder: &str) -> impl Iterator<Item = i32> + use<> {
    fs::read_dir(folder)
        .into_iter()
        .flatten()
        .flatten()
        .filter_map(|entry| entry.file_name().to_str()?.parse().ok())
}

/// Keeps the processes that `is_root` chooses, and all that descend from them. Lobster itself is never one.
pub fn trees(all: Vec<Stat>, is_root: impl Fn(&Stat) -> bool) -> Vec<Stat> {
    let own = std::process::id() as i32;
    let (mut chosen, mut rest): (Vec<Stat>, Vec<Stat>) = all
        .into_iter()
        .filter(|stat| stat.pid != own)
        .partition(is_root);
    let mut next = 0;
    while let Some(parent) = chosen.get(next).map(|stat| stat.pid) {
        chosen.extend(rest.extract_if(.., |stat| stat.parent == parent));
        next += 1;
    }
    chosen
}

/// One line of the kernel's table of TCP sockets.
#[derive(Debug, PartialEq)]
pub struct TcpSocket {
    pub local: SocketAddr,
    pub remote: SocketAddr,
    is_listening: bool,
    /// 0 once it has been closed.
    pub inode: u64,
}

/// Lists the machine's TCP sockets.
pub fn tcp_sockets() -> Vec<TcpSocket> {
    let tables = ["/proc/net/tcp", "/proc/net/tcp6"]
        .map(|table| fs::read_to_string(table).unwrap_or_default());
    tables
        .iter()
        .flat_map(|table| table.lines())
        .filter_map(parse_socket)
        .collect()
}

/// Lists the TCP addresses that are listened on, by the inode of each socket.
pub fn listeners() -> HashMap<u64, SocketAddr> {
    let listening = tcp_sockets()
        .into_iter()
        .filter(|socket| socket.is_listening);
    listening
        .map(|socket| (socket.inode, socket.local))
        .collect()
}

fn parse_socket(line: &str) -> Option<TcpSocket> {
    const LISTENING: &str = "0A";
    let [_, local, remote, state, _, _, _, _, _, inode, ..] =
        line.split_whitespace().collect::<Vec<_>>()[..]
    else {
        return None;
    };
    Some(TcpSocket {
        local: parse_address(local)?,
        remote: parse_address(remote)?,
        is_listening: state == LISTENING,
        inode: inode.parse().ok()?,
    })
}

fn parse_address(text: &str) -> Option<SocketAddr> {
    let (address, port) = text.split_once(':')?;
    // The address is printed as words of 32 bits, each in the machine's own byte order.
    let word = |hex: &[u8]| {
        Some(
            u32::from_str_radix(str::from_utf8(hex).ok()?, 16)
                .ok()?
                .to_ne_bytes(),
        )
    };
    let bytes = address
        .as_bytes()
        .chunks(8)
        .map(word)
        .collect::<Option<Vec<_>>>()?
        .concat();
    let address: IpAddr = match <[u8; 4]>::try_from(&bytes[..]) {
        Ok(four) => Ipv4Addr::from(four).into(),
        Err(_) => Ipv6Addr::from(<[u8; 16]>::try_from(bytes).ok()?).to_canonical(),
    };
    Some(SocketAddr::new(
        address,
        u16::from_str_radix(port, 16).ok()?,
    ))
}

/// Lists the inodes of the Unix sockets that are bound to `path`.
pub fn unix_listeners(path: &std::path::Path) -> Vec<u64> {
    let table = fs::read_to_string("/proc/net/unix").unwrap_or_default();
    let wanted = fs::canonicalize(path).ok();
    let inode = |line: &str| match line.split_whitespace().collect::<Vec<_>>()[..] {
        [.., inode, bound]
            if bound.starts_with('/')
                && wanted.is_some()
                && fs::canonicalize(bound).ok() == wanted =>
        {
            inode.parse().ok()
        }
        _ => None,
    };
    table.lines().filter_map(inode).collect()
}

/// Lists the inodes of a process's sockets.
pub fn sockets(pid: i32) -> impl Iterator<Item = u64> {
    numbered(&format!("/proc/{pid}/fd")).filter_map(move |descriptor| {
        let link = fs::read_link(format!("/proc/{pid}/fd/{descriptor}")).ok()?;
        link.to_str()?
            .strip_prefix("socket:[")?
            .strip_suffix(']')?
            .parse()
            .ok()
    })
}

/// Returns where a link such as `cwd` in a process's folder leads.
pub fn link(pid: i32, name: &str) -> Option<PathBuf> {
    fs::read_link(format!("/proc/{pid}/{name}")).ok()
}

/// Returns the words of a file such as `cmdline` in a process's folder, each of which ends with a zero.
pub fn words(pid: i32, name: &str) -> Vec<String> {
    let bytes = fs::read(format!("/proc/{pid}/{name}")).unwrap_or_default();
    String::from_utf8_lossy(&bytes)
        .split_terminator('\0')
        .map(String::from)
        .collect()
}

/// Lists the files that a process has mapped into its memory.
pub fn mapped_files(pid: i32) -> Vec<PathBuf> {
    let maps = fs::read(format!("/proc/{pid}/maps")).unwrap_or_default();
    let maps = String::from_utf8_lossy(&maps);
    let mut files: Vec<PathBuf> = maps
        .lines()
        .filter_map(|line| Some(line[line.find('/')?..].into()))
        .collect();
    files.dedup();
    files
}

/// Lists the files that a process has open.
pub fn open_files(pid: i32) -> Vec<PathBuf> {
    let open = numbered(&format!("/proc/{pid}/fd"))
        .filter_map(|number| link(pid, &format!("fd/{number}")));
    open.filter(|path| path.is_absolute()).collect()
}

/// Reports whether a process has the kernel discard its children, and their CPU time with them.
pub fn discards_children(pid: i32) -> bool {
    let status = fs::read_to_string(format!("/proc/{pid}/status")).unwrap_or_default();
    let ignored = status
        .lines()
        .find_map(|line| u64::from_str_radix(line.strip_prefix("SigIgn:")?.trim(), 16).ok());
    ignored.is_some_and(|signals| signals >> (libc::SIGCHLD - 1) & 1 == 1)
}

/// Returns a process's memory in bytes, with the pages that it shares divided among those that share them.
pub fn memory(pid: i32) -> Option<u64> {
    number_after(format!("/proc/{pid}/smaps_rollup"), "Pss:")
        .or_else(|| number_after(format!("/proc/{pid}/status"), "VmRSS:"))
        .map(|kilobytes| kilobytes * 1024)
}

/// Returns the time that the calling thread has waited for a core.
pub fn own_wait() -> Duration {
    let text = fs::read_to_string("/proc/thread-self/schedstat").unwrap_or_default();
    Duration::from_nanos(
        text.split(' ')
            .nth(1)
            .and_then(|nanos| nanos.parse().ok())
            .unwrap_or(0),
    )
}

/// The time that threads have run, and the time that they have waited for a core.
#[derive(Clone, Copy, Default)]
pub struct Scheduled {
    pub ran: Duration,
    pub waited: Duration,
}

/// Returns each thread of a process with its times.
pub fn scheduling(pid: i32) -> impl Iterator<Item = (i32, Scheduled)> {
    numbered(&format!("/proc/{pid}/task")).filter_map(move |thread| {
        let text = fs::read_to_string(format!("/proc/{pid}/task/{thread}/schedstat")).ok()?;
        let mut times = text
            .split(' ')
            .map(|nanos| nanos.parse().ok().map(Duration::from_nanos));
        let ran = times.next()??;
        let waited = times.next()??;
        Some((thread, Scheduled { ran, waited }))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    const STAT: &str = "7 (a) b) S 3 4 4 0 -1 0 0 0 0 0 11 12 20 5 20 0";

    #[test]
    fn a_name_with_brackets_shifts_no_field() {
        let stat = parse_stat(7, STAT).unwrap();
        assert_eq!(
            (&*stat.name, stat.parent, stat.group, stat.reaped),
            ("a) b", 3, 4, Duration::from_millis(250))
        );
    }

    #[test]
    fn any_line_gives_a_listener_on_its_own_port_or_nothing() {
        let line = "0: 0100007F:1F90 00000000:0000 0A 0:0 00:0 0 0 0 4711 1";
        assert_eq!(
            parse_socket(line).map(|socket| (socket.inode, socket.local.port())),
            Some((4711, 8080))
        );
        crate::fuzz::text(line, |text| {
            assert!(
                parse_socket(text).is_none_or(|socket| !socket.is_listening) || text.contains("0A")
            )
        });
        crate::fuzz::text(STAT, |text| {
            assert!(parse_stat(7, text).is_none_or(|stat| text.contains(&stat.name)))
        });
    }
}
