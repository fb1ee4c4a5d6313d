//! The database that the app uses, and the variables that point the app at a relay in its place.

use std::ops::Range;

use percent_encoding::percent_decode_str;

use crate::cli::Environment;
use crate::cli::raw::{Parsed, RawValue};
use crate::secrets::Secret;
use crate::text::error::Result;

const WANTED: &str = "give a postgres:// or mysql:// URL, or the name of a variable that holds one";

/// A wire protocol that the relay reads.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Protocol {
    Postgres,
    Mysql,
}

/// The database of `--database`.
#[derive(Clone, Debug)]
pub struct Database {
    pub protocol: Protocol,
    pub host: String,
    pub port: u16,
    /// The variables whose value is a URL of this server.
    variables: Vec<(String, Secret)>,
}

/// The parts of a database's URL.
struct Address<'a> {
    protocol: Protocol,
    host: &'a str,
    port: u16,
    /// Where the host and port stand in the text.
    place: Range<usize>,
    password: &'a str,
    /// The path and query.
    rest: &'a str,
}

impl Address<'_> {
    /// No message repeats the text, which holds a password.
    fn parse(text: &str) -> Parsed<Address<'_>> {
        let (scheme, after) = text.split_once(':').ok_or(WANTED)?;
        let scheme = if scheme == "jdbc" || scheme == "r2dbc" {
            after.split(':').next().unwrap_or_default()
        } else {
            scheme
        };
        let (protocol, usual_port) = match &*scheme
            .split('+')
            .next()
            .unwrap_or_default()
            .to_ascii_lowercase()
        {
            "postgres" | "postgresql" | "pgsql" | "psql" | "postgis" | "pg" => {
                (Protocol::Postgres, 5432)
            }
            "mysql" | "mysql2" | "mysqli" | "mariadb" | "trilogy" | "mysqlgis" => {
                (Protocol::Mysql, 3306)
            }
            "sqlite" | "sqlite3" | "file" => {
                return Err("SQLite runs inside the app, so its queries cannot be seen; run the app on postgres:// or mysql://, or leave out --database".into());
            }
            _ => return Err(WANTED.into()),
        };
        let begin = text.find("://").ok_or(WANTED)? + 3;
        let before_query = text[begin..].split('?').next().unwrap_or_default();
        let account = before_query.rsplit_once('@').map(|split| split.0);
        let start = begin + account.map_or(0, |account| account.len() + 1);
        let end = text[start..]
            .find(['/', '?', ';'])
            .map_or(text.len(), |length| start + length);
        let (host, port) = match text[start..end]
            .rsplit_once(':')
            .filter(|split| !split.1.ends_with(']'))
        {
            Some((host, port)) => (
                host,
                port.parse()
                    .or(Err("the port is no number; escape the password as %XX"))?,
            ),
            None => (&text[start..end], usual_port),
        };
        if host.is_empty() || host.contains(['%', ',']) {
            return Err(
                "the relay needs one host over TCP, as in postgres://app@localhost:5432/shop"
                    .into(),
            );
        }
        let password = account
            .and_then(|account| account.split_once(':'))
            .map_or("", |split| split.1);
        Ok(Address {
            protocol,
            host: host.trim_matches(['[', ']']),
            port,
            place: start..end,
            password,
            rest: &text[end..],
        })
    }

    fn is_same_server(&self, other: &Address) -> bool {
        let is_local = |host: &str| matches!(host, "localhost" | "127.0.0.1" | "::1");
        self.port == other.port
            && (self.host.eq_ignore_ascii_case(other.host)
                || is_local(self.host) && is_local(other.host))
    }

    fn hide_passwords(&self) {
        let pairs = self
            .rest
            .split(['?', '&', ';'])
            .filter_map(|pair| pair.strip_prefix("password="));
        pairs
            .chain([self.password])
            .for_each(|one| drop(Secret::token(&percent_decode_str(one).decode_utf8_lossy())));
    }
}

impl Database {
    /// Reads a URL, or the name of a variable that holds one.
    pub(super) fn read(raw: &RawValue, environment: &Environment) -> Result<Database> {
        let given = raw.text.trim();
        let is_name = !given.is_empty()
            && given
                .bytes()
                .all(|byte| byte.is_ascii_alphanumeric() || byte == b'_');
        let unset = || raw.refuse(&format!("the variable {given} is not set; {WANTED}"));
        let url = if is_name {
            environment.get(given).ok_or_else(unset)?.trim()
        } else {
            given
        };
        let address = Address::parse(url).map_err(|cause| raw.refuse(&cause))?;
        let mut known: Environment = environment.clone();
        known
            .retain(|_, value| Address::parse(value).is_ok_and(|own| own.is_same_server(&address)));
        if address
            .rest
            .strip_prefix('/')
            .is_some_and(|name| !name.is_empty() && !name.starts_with('?'))
        {
            // The app's own spelling of the URL is the one that its driver takes.
            let is_own = |own: &String| {
                Address::parse(own)
                    .is_ok_and(|own| own.rest.split('?').next() == address.rest.split('?').next())
            };
            let own = known.get("DATABASE_URL").filter(|own| is_own(own)).cloned();
            known.insert("DATABASE_URL".into(), own.unwrap_or(url.into()));
        }
        address.hide_passwords();
        known
            .values()
            .flat_map(|value| Address::parse(value))
            .for_each(|own| own.hide_passwords());
        let variables = known
            .into_iter()
            .map(|(name, value)| (name, Secret::password(&value)))
            .collect();
        Ok(Database {
            protocol: address.protocol,
            host: address.host.into(),
            port: address.port,
            variables,
        })
    }

    /// Returns the variables that lead an app to a relay on `port`.
    pub fn variables_for(&self, port: u16) -> Vec<(String, String)> {
        let moved = self.variables.iter().filter_map(|(name, url)| {
            let mut moved = url.expose().to_owned();
            moved.replace_range(
                Address::parse(url.expose()).ok()?.place,
                &format!("127.0.0.1:{port}"),
            );
            Some((name.clone(), moved))
        });
        let pairs = [("DB_HOST", "DB_PORT"), ("PGHOST", "PGPORT")];
        let pairs = &pairs[..if self.protocol == Protocol::Postgres {
            2
        } else {
            1
        }];
        let plain = pairs.iter().flat_map(|&(host, its_port)| {
            [
                (host.into(), "127.0.0.1".into()),
                (its_port.into(), port.to_string()),
            ]
        });
        plain.chain(moved).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cli::raw::Layer;

    fn variables(given: &str, set: &[(&str, &str)]) -> Result<Environment> {
        let environment = set
            .iter()
            .map(|&(name, value)| (name.into(), value.into()))
            .collect();
        let database = Database::read(
            &RawValue::new(given, "--database", Layer::Flag),
            &environment,
        )?;
        Ok(database.variables_for(9).into_iter().collect())
    }

    #[test]
    fn every_spelling_is_moved_to_the_relay_and_other_servers_stay() {
        for (url, moved) in [
            (
                "postgresql+psycopg://a:p@ss@db/shop?x=1",
                "postgresql+psycopg://a:p@ss@127.0.0.1:9/shop?x=1",
            ),
            (
                "jdbc:mariadb://[::1]:33/shop",
                "jdbc:mariadb://127.0.0.1:9/shop",
            ),
            ("mysql2://a@db:1/shop", "mysql2://a@127.0.0.1:9/shop"),
        ] {
            assert_eq!(variables(url, &[]).unwrap()["DATABASE_URL"], moved);
        }
        let set = [
            ("A", "postgres://localhost"),
            ("B", "jdbc:postgresql://127.0.0.1:5432/b"),
            ("C", "postgres://localhost:1/c"),
        ];
        let moved = variables("A", &set).unwrap();
        assert_eq!(moved["B"], "jdbc:postgresql://127.0.0.1:9/b");
        assert!(
            !moved.contains_key("C")
                && !moved.contains_key("DATABASE_URL")
                && moved["PGPORT"] == "9"
        );
    }

    #[test]
    fn a_refusal_gives_its_cause_and_never_the_url() {
        for (url, cause) in [
            ("sqlite:///a", "SQLite"),
            ("postgres:///a", "TCP"),
            ("NOPE", "not set"),
            ("redis://u:hush@a", "mysql://"),
        ] {
            let message = variables(url, &[]).unwrap_err().to_string();
            assert!(
                message.contains(cause) && !message.contains("hush"),
                "{message}"
            );
        }
        crate::fuzz::text("jdbc:mysql://u:p@[::1]:3/a?password=b", |text| {
            drop(Address::parse(text))
        });
    }
}
