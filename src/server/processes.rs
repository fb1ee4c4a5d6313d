//! The server's processes are those that listen on the port under test, their children, all that
//! `--start` began, and any `--pid`.

use std::collections::{BTreeSet, HashMap};
use std::net::IpAddr;
use std::time::Duration;

use url::{Host, Url};

use super::app::App;
use super::procfs::{self, Stat};
use crate::os;
use crate::settings::{Network, is_loopback};
use crate::text::warning::Warning;

/// Programs that only pass requests on, so their cost is never the app's.
const FORWARDERS: &[&str] = &[
    "docker-proxy",
    "rootlessport",
    "rootlesskit",
    "slirp4netns",
    "pasta",
    "conmon",
    "socat",
    "ssh",
    "sshd",
    "kubectl",
    "haproxy",
    "envoy",
    "traefik",
    "varnishd",
    "cache-main",
    "stunnel",
    "stunnel4",
    "systemd",
];
/// Programs that may serve files or run the app themselves, or pass requests on. The time that they wait shows which.
const WEB_SERVERS: &[&str] = &[
    "nginx",
    "openresty",
    "caddy",
    "apache2",
    "httpd",
    "lighttpd",
];

/// The processes that are measured, with what each had used when it was last read.
pub struct Processes {
    roots: Vec<i32>,
    members: HashMap<i32, Member>,
    /// Those that the last scan saw for the first time. If they end soon, their parent's clock will have them.
    newcomers: Vec<i32>,
    names: BTreeSet<String>,
    total: Duration,
    /// Nothing but a web server was found, and the user named no other process.
    pub may_be_proxy: bool,
    /// Children wait as zombies, so their time shows up during some later request.
    pub reaps_late: bool,
    /// CPU time has been spent where no clock shows it: by children that the kernel discards, or by a listener's successor.
    pub has_lost_time: bool,
}

#[derive(Default)]
struct Member {
    parent: i32,
    own: Duration,
    reaped: Duration,
    /// The time of its children that was counted while they ran, and that `reaped` will show again.
    counted_ahead: Duration,
}

/// The server's processes at one moment. It takes a while, so it is made without any lock.
pub struct Scan(Vec<Stat>);

impl Processes {
    /// Finds the server behind `url`. `Err` says why one that is there is not measured.
    pub fn find(
        url: &Url,
        network: &Network,
        pids: &[i32],
        app: Option<&App>,
    ) -> Result<Option<Processes>, Warning> {
        let inodes = listening_sockets(url, network);
        let all = procfs::all();
        let listens = |stat: &&Stat| {
            !inodes.is_empty() && procfs::sockets(stat.pid).any(|inode| inodes.contains(&inode))
        };
        let mut front: Vec<&Stat> = all.iter().filter(listens).collect();
        let forwarder = front
            .extract_if(.., |stat| FORWARDERS.contains(&&*stat.name))
            .last()
            .map(|stat| stat.name.clone());
        let is_web_server = |stat: &Stat| WEB_SERVERS.contains(&&*stat.name);
        let has_only_web_servers = front.iter().all(|stat| is_web_server(stat));
        let mut roots: Vec<i32> = front
            .iter()
            .map(|stat| stat.pid)
            .chain(pids.iter().copied())
            .collect();
        let mut may_be_proxy = has_only_web_servers && pids.is_empty();
        // All that the command began is the server, so that a front cannot hide an API behind it. Where
        // no listener is seen, as with a container engine, the command is not what does the work.
        if let Some(app) = app.filter(|_| !front.is_empty()) {
            for member in app.members() {
                may_be_proxy &= is_web_server(&member) || member.name == "sh";
                roots.push(member.pid);
            }
        }
        if roots.is_empty() {
            return forwarder.map_or(Ok(None), |name| Err(Warning::BehindProxy { name }));
        }
        let mut processes = Processes {
            roots,
            members: HashMap::new(),
            newcomers: Vec::new(),
            names: BTreeSet::new(),
            total: Duration::ZERO,
            may_be_proxy,
            reaps_late: false,
            has_lost_time: false,
        };
        processes.update(Processes::scan(&processes.roots()), true);
        processes.cpu_time();
        Ok((!processes.members.is_empty()).then_some(processes))
    }

    /// Returns the processes from which a scan starts. A worker stays the server's even if its parent ends.
    pub fn roots(&self) -> Vec<i32> {
        self.roots
            .iter()
            .chain(self.members.keys())
            .copied()
            .collect()
    }

    /// Lists the processes that descend from `roots`.
    pub fn scan(roots: &[i32]) -> Scan {
        Scan(procfs::trees(procfs::all(), |stat| {
            roots.contains(&stat.pid)
        }))
    }

    /// Takes in a scan, and returns whether it added a process whose time until now was not seen.
    pub fn update(&mut self, Scan(scan): Scan, takes_newcomers: bool) -> bool {
        let mut has_grown = false;
        let earlier = std::mem::take(&mut self.newcomers);
        for stat in scan {
            if let Some(member) = self.members.get_mut(&stat.pid) {
                self.total += member.note_reaped(stat.reaped);
            } else if !takes_newcomers && !earlier.contains(&stat.pid) {
                self.reaps_late |= stat.is_zombie;
                self.newcomers.push(stat.pid);
            } else if os::process_cpu_time(stat.pid).is_some() {
                self.total += stat.reaped;
                self.has_lost_time |= procfs::discards_children(stat.pid);
                self.members.insert(
                    stat.pid,
                    Member {
                        parent: stat.parent,
                        reaped: stat.reaped,
                        ..Member::default()
                    },
                );
                self.names.insert(stat.name);
                has_grown = true;
            }
        }
        has_grown
    }

    /// Returns the CPU time of all the processes so far. It never goes down, even when one of them ends.
    pub fn cpu_time(&mut self) -> Duration {
        let mut ended = Vec::new();
        for (&pid, member) in &mut self.members {
            match os::process_cpu_time(pid) {
                Some(own) => {
                    self.total += own.saturating_sub(std::mem::replace(&mut member.own, own))
                }
                None => ended.push(pid),
            }
        }
        for pid in ended {
            self.roots.retain(|&root| root != pid);
            let Some(child) = self.members.remove(&pid) else {
                continue;
            };
            match self.members.get_mut(&child.parent) {
                Some(parent) => parent.counted_ahead += child.own + child.reaped,
                None => self.has_lost_time = true,
            }
        }
        // Reading a file costs ten times as much as reading a clock, and most servers start no children.
        for (&pid, member) in self
            .members
            .iter_mut()
            .filter(|(_, member)| !member.reaped.is_zero())
        {
            self.total +=
                procfs::stat(pid).map_or(Duration::ZERO, |stat| member.note_reaped(stat.reaped));
        }
        self.total
    }

    /// Lists the ids of the processes that are measured.
    pub fn pids(&self) -> Vec<i32> {
        self.members.keys().copied().collect()
    }

    /// Returns the megabytes that `pids` hold together, if any can be read.
    pub fn memory_mb(pids: &[i32]) -> Option<f64> {
        pids.iter()
            .filter_map(|&pid| procfs::memory(pid))
            .reduce(|sum, bytes| sum + bytes)
            .map(|bytes| bytes as f64 / 1e6)
    }

    /// Returns the time that each thread has run, and the time that it has waited for a core.
    pub fn scheduling(&self) -> HashMap<i32, procfs::Scheduled> {
        self.members
            .keys()
            .copied()
            .flat_map(procfs::scheduling)
            .collect()
    }

    /// Lists the names of all that have been measured.
    pub fn names(&self) -> Vec<String> {
        self.names.iter().cloned().collect()
    }

    /// Reports whether they only passed requests on, from how long a quick request took and the CPU that one cost.
    pub fn proxy_warning(&self, quick_ms: Option<f64>, cpu_ms: Option<f64>) -> Option<Warning> {
        let has_waited = quick_ms
            .zip(cpu_ms)
            .is_none_or(|(quick, cpu)| quick > 3.0 * cpu + 0.4);
        (self.may_be_proxy && has_waited).then(|| Warning::BehindProxy {
            name: self.names().join(", "),
        })
    }
}

impl Member {
    /// Returns the part of the growth that is new.
    fn note_reaped(&mut self, reaped: Duration) -> Duration {
        let growth = reaped.saturating_sub(self.reaped);
        let repeated = growth.min(self.counted_ahead);
        self.reaped = self.reaped.max(reaped);
        self.counted_ahead -= repeated;
        growth - repeated
    }
}

fn listening_sockets(url: &Url, network: &Network) -> Vec<u64> {
    if let Some(path) = &network.unix_socket {
        return procfs::unix_listeners(path);
    }
    let port = url.port_or_known_default().unwrap_or(80);
    let pin = network
        .pins
        .iter()
        .find(|pin| pin.port == port && (pin.host == "*" || Some(&*pin.host) == url.host_str()));
    let addresses: Vec<IpAddr> = match (pin, url.host()) {
        _ if network.proxies.choose(url) != Ok(None) => Vec::new(),
        (Some(pin), _) => pin.addresses.clone(),
        (None, Some(Host::Ipv4(address))) if !address.is_unspecified() => vec![address.into()],
        (None, Some(Host::Ipv6(address))) => vec![address.into()],
        _ if is_loopback(url) => {
            vec![
                std::net::Ipv4Addr::LOCALHOST.into(),
                std::net::Ipv6Addr::LOCALHOST.into(),
            ]
        }
        _ => Vec::new(),
    };
    if addresses.is_empty() || !addresses.iter().all(IpAddr::is_loopback) {
        return Vec::new();
    }
    let is_reached = |address: IpAddr| address.is_unspecified() || addresses.contains(&address);
    procfs::listeners()
        .into_iter()
        .filter(|(_, address)| address.port() == port && is_reached(address.ip()))
        .map(|(inode, _)| inode)
        .collect()
}
