//! The choice of a port for an app that Lobster starts.

use std::io::ErrorKind;
use std::net::{Ipv4Addr, Ipv6Addr, TcpListener};
use std::ops::Range;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use crate::text::error::{Error, Result};

/// An app may take a minute to open its port, and meanwhile Linux can give one from 32768 up to any socket.
/// Kubernetes forwards those from 30000.
const PORTS: Range<u16> = 20_000..30_000;
const TRIES: usize = 100;

/// Finds a loopback port that nothing listens on, and that no running Lobster has chosen.
pub fn free_port() -> Result<u16> {
    static NEXT: LazyLock<AtomicUsize> = LazyLock::new(|| fastrand::usize(..PORTS.len()).into());
    // Other systems let a second socket bind a port that is in use, so there only the kernel can choose.
    let tries = if cfg!(target_os = "linux") { TRIES } else { 0 };
    let candidates =
        (0..tries).map(|_| PORTS.start + (NEXT.fetch_add(1, Relaxed) % PORTS.len()) as u16);
    first_free(candidates.filter(|&port| claim(port)).chain([0]))
        .ok_or(Error::CannotTest("no loopback port is free".into()))
}

/// A port looks free until the app has opened it, and meanwhile another Lobster must not choose it.
fn claim(port: u16) -> bool {
    crate::os::claim(&format!("lobster-port-{port}"))
}

fn first_free(mut candidates: impl Iterator<Item = u16>) -> Option<u16> {
    candidates.find_map(|port| {
        let port = TcpListener::bind((Ipv4Addr::LOCALHOST, port))
            .ok()?
            .local_addr()
            .ok()?
            .port();
        // `localhost` may lead to another program on the IPv6 address.
        let on_ipv6 = TcpListener::bind((Ipv6Addr::LOCALHOST, port));
        (!on_ipv6.is_err_and(|error| error.kind() == ErrorKind::AddrInUse)).then_some(port)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_port_in_use_is_passed_over() {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).unwrap();
        let taken = listener.local_addr().unwrap().port();
        assert_eq!(first_free([taken].into_iter()), None);
        assert!(first_free([taken, 0, 0].into_iter()).is_some_and(|port| port != taken));
    }

    #[test]
    #[cfg(target_os = "linux")]
    fn two_builds_get_two_ports_that_the_kernel_gives_to_no_one() {
        let [old, new] = [(); 2].map(|()| free_port().unwrap());
        assert!(old != new && PORTS.contains(&old) && PORTS.contains(&new));
        assert!(!claim(old) && !claim(new));
    }
}
