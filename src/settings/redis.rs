//! The Redis servers that the app uses, and the URLs that point it at others in their place.

use super::service_url::ServiceUrl;
use crate::cli::Environment;

const REDIS_SCHEMES: [&str; 4] = ["redis", "rediss", "valkey", "valkeys"];

/// A Redis server that the app's variables name.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Redis {
    machine: String,
    pub port: u16,
}

impl Redis {
    /// Returns the servers that `environment` names, each once.
    pub fn all_in(environment: &Environment) -> Vec<Redis> {
        let mut servers: Vec<Redis> = environment
            .values()
            .filter_map(|value| Redis::of(value))
            .collect();
        servers.sort();
        servers.dedup();
        servers
    }

    fn of(text: &str) -> Option<Redis> {
        let url = ServiceUrl::parse(text.trim()).ok()?;
        REDIS_SCHEMES.contains(&&*url.scheme).then(|| Redis {
            machine: url.machine(),
            port: url.port.unwrap_or(6379),
        })
    }

    /// Returns `text` as it leads to a server on the loopback `port`, if it is a URL of this one.
    ///
    /// That server has no password and no TLS, and a client that offered either would be refused.
    pub fn moved(&self, text: &str, port: u16) -> Option<String> {
        Redis::of(text).filter(|own| own == self)?;
        let url = ServiceUrl::parse(text.trim()).ok()?;
        let scheme = if url.scheme.starts_with("valkey") {
            "valkey"
        } else {
            "redis"
        };
        let is_kept = |pair: &&str| {
            !["ssl", "password", "username"]
                .iter()
                .any(|key| pair.starts_with(key))
        };
        let pairs: Vec<&str> = url
            .query()
            .split(['?', '&'])
            .skip(1)
            .filter(is_kept)
            .collect();
        let mark = if pairs.is_empty() { "" } else { "?" };
        Some(format!(
            "{scheme}://127.0.0.1:{port}{}{mark}{}",
            url.path(),
            pairs.join("&")
        ))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn urls_of_one_server_keep_their_databases_and_lose_what_would_be_refused() {
        let set = [
            ("A", "redis://localhost/1"),
            ("B", "rediss://:pw@127.0.0.1:6379/2?ssl_cert_reqs=none&x=1"),
            ("C", "http://a"),
        ];
        let environment = set
            .iter()
            .map(|&(name, value)| (name.into(), value.into()))
            .collect();
        let [server] = &Redis::all_in(&environment)[..] else {
            panic!("not one server")
        };
        let moved = set.map(|(_, url)| server.moved(url, 9));
        assert_eq!(
            moved,
            [
                Some("redis://127.0.0.1:9/1".into()),
                Some("redis://127.0.0.1:9/2?x=1".into()),
                None
            ]
        );
        assert_eq!(server.moved("redis://localhost:1", 9), None);
    }
}
