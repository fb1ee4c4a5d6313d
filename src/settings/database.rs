//! The database that the app uses, and the variables that point the app at a relay or a copy in its place.

use super::service_url::ServiceUrl;
use crate::cli::Environment;
use crate::cli::raw::{Parsed, RawValue};
use crate::secrets::Secret;
use crate::text::error::Result;

const WANTED: &str = "give a postgres:// or mysql:// URL, or the name of a variable that holds one";
/// The keys of a URL's query that have a driver refuse a plain connection, each with the values that do.
const TLS_DEMANDS: [(&str, &str); 5] = [
    (
        "sslmode",
        "require required verify-ca verify-full verify_ca verify_identity",
    ),
    ("ssl-mode", "required verify_ca verify_identity"),
    ("ssl_mode", "required verify_ca verify_identity"),
    ("ssl", "true require"),
    ("requiressl", "true"),
];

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
    /// `None` if the URL names only the server.
    pub name: Option<String>,
    pub user: Option<String>,
    pub password: Option<Secret>,
    /// The part of the app's URL that demands TLS, such as `sslmode=require`.
    pub tls_demand: Option<String>,
    /// The host, as `ServiceUrl::machine` spells it.
    machine: String,
    /// The port of a URL that has none.
    usual_port: u16,
    /// The variables whose value is a URL of this server.
    variables: Vec<(String, Secret)>,
}

/// Where an app is sent for its database.
#[derive(Clone, Debug)]
pub struct Destination {
    pub host: String,
    pub port: u16,
    /// The copy that takes the database's place.
    pub copy: Option<String>,
}

impl Protocol {
    fn of(scheme: &str) -> Option<Protocol> {
        match scheme {
            "postgres" | "postgresql" | "pgsql" | "psql" | "postgis" | "pg" => {
                Some(Protocol::Postgres)
            }
            "mysql" | "mysql2" | "mysqli" | "mariadb" | "trilogy" | "mysqlgis" => {
                Some(Protocol::Mysql)
            }
            _ => None,
        }
    }

    /// Returns the port that the database's own library takes where none is given.
    fn usual_port(self, environment: &Environment) -> u16 {
        let (variable, port) = match self {
            Protocol::Postgres => ("PGPORT", 5432),
            Protocol::Mysql => ("MYSQL_TCP_PORT", 3306),
        };
        environment
            .get(variable)
            .and_then(|port| port.trim().parse().ok())
            .unwrap_or(port)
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
        let unset = || {
            raw.refuse(&format!(
                "the variable {given} is not set, here or in .env; {WANTED}"
            ))
        };
        let text = if is_name {
            environment.get(given).ok_or_else(unset)?.trim()
        } else {
            given
        };
        let (protocol, url) = parse(text).map_err(|cause| raw.refuse(&cause))?;
        let usual_port = protocol.usual_port(environment);
        let mut database = Database {
            protocol,
            host: url.host.into(),
            port: url.port.unwrap_or(usual_port),
            name: url.database(),
            user: url.user(),
            password: url.password(),
            tls_demand: None,
            machine: url.machine(),
            usual_port,
            variables: Vec::new(),
        };

        let mut known = environment.clone();
        known.retain(|_, value| database.on_this_server(value).is_some());
        // The app's own spelling of the URL is the one that its driver takes.
        let own = known.get("DATABASE_URL").filter(|own| {
            database
                .on_this_server(own)
                .is_some_and(|own| own.database() == database.name)
        });
        let main = own.cloned().unwrap_or(text.into());
        database.tls_demand = database
            .on_this_server(&main)
            .and_then(|url| tls_demand(&url));
        if database.name.is_some() {
            known.insert("DATABASE_URL".into(), main);
        }
        for (name, value) in known {
            // Reading a password is what has it masked.
            drop(database.on_this_server(&value).map(|url| url.password()));
            database.variables.push((name, Secret::password(&value)));
        }
        Ok(database)
    }

    /// Returns the usual variable that shows an app to use a database server, if one does.
    pub(super) fn named_in(environment: &Environment) -> Option<&'static str> {
        let value = |name: &str| {
            environment
                .get(name)
                .map(String::as_str)
                .unwrap_or_default()
        };
        if Protocol::of(&ServiceUrl::scheme_of(value("DATABASE_URL"))).is_some() {
            return Some("DATABASE_URL");
        }
        let is_on_sqlite = [value("DB_CONNECTION"), value("DATABASE_URL")]
            .iter()
            .any(|text| text.starts_with("sqlite"));
        (!value("DB_HOST").is_empty() && !is_on_sqlite).then_some("DB_HOST")
    }

    fn on_this_server<'a>(&self, text: &'a str) -> Option<ServiceUrl<'a>> {
        let (protocol, url) = parse(text).ok()?;
        let is_same = protocol == self.protocol
            && url.machine() == self.machine
            && url.port.unwrap_or(self.usual_port) == self.port;
        is_same.then_some(url)
    }

    /// Returns the database itself as a destination.
    pub fn itself(&self) -> Destination {
        Destination {
            host: self.host.clone(),
            port: self.port,
            copy: None,
        }
    }

    /// Returns `text` as it leads to `destination`, if it is a URL of this server.
    pub fn moved(&self, text: &str, destination: &Destination) -> Option<String> {
        let url = self.on_this_server(text)?;
        let copy = destination
            .copy
            .as_ref()
            .filter(|_| url.database() == self.name);
        let path = copy.map(|copy| format!("/{copy}"));
        Some(url.moved(&destination.host, destination.port, path.as_deref()))
    }

    /// Returns the variables that lead an app to `destination`.
    pub fn variables_for(&self, destination: &Destination) -> Vec<(String, String)> {
        let mut variables = Vec::new();
        let mut set = |name: &str, value: &str| variables.push((name.to_owned(), value.to_owned()));
        let prefixes: &[&str] = match self.protocol {
            Protocol::Postgres => &["DB_", "PG"],
            Protocol::Mysql => &["DB_"],
        };
        for prefix in prefixes {
            set(&format!("{prefix}HOST"), &destination.host);
            set(&format!("{prefix}PORT"), &destination.port.to_string());
            if let Some(copy) = &destination.copy {
                set(&format!("{prefix}DATABASE"), copy);
            }
        }
        if let Some(copy) = &destination.copy {
            set("DB_NAME", copy);
        }
        for (name, url) in &self.variables {
            if let Some(moved) = self.moved(url.expose(), destination) {
                set(name, &moved);
            }
        }
        variables
    }
}

fn parse(text: &str) -> Parsed<(Protocol, ServiceUrl<'_>)> {
    let scheme = ServiceUrl::scheme_of(text);
    if matches!(&*scheme, "sqlite" | "sqlite3" | "file") {
        return Err(
            "SQLite runs inside the app, so no relay can stand before it; leave out --database"
                .into(),
        );
    }
    if let Some(form) = other_form(text) {
        return Err(format!(
            "this is {form}, in which Lobster cannot put the relay's address; give the same database as a \
             postgres:// or mysql:// URL, and have the app read DB_HOST and DB_PORT"
        ));
    }
    let protocol = Protocol::of(&scheme)
        .filter(|_| text.contains("://"))
        .ok_or(WANTED)?;
    let url = ServiceUrl::parse(text)?;
    if url.host.is_empty() || url.host.contains(['%', ',']) {
        return Err(
            "the relay needs one host over TCP, as in postgres://app@localhost:5432/shop".into(),
        );
    }
    Ok((protocol, url))
}

/// Names the form of an address that is no URL.
fn other_form(text: &str) -> Option<&'static str> {
    let lower = text.to_ascii_lowercase();
    let has = |parts: &[&str]| parts.iter().any(|part| lower.contains(part));
    if has(&["tcp(", "unix("]) || has(&["@/"]) && !has(&["://"]) {
        Some("a Go DSN")
    } else if has(&["host=", "server=", "dbname="]) && !has(&["://"]) {
        Some("a DSN of keys and values")
    } else {
        None
    }
}

fn tls_demand(url: &ServiceUrl) -> Option<String> {
    TLS_DEMANDS.iter().find_map(|(key, demanding)| {
        let value = url.parameter(key)?;
        let demands = demanding
            .split(' ')
            .any(|one| one.eq_ignore_ascii_case(&value));
        demands.then(|| format!("{key}={value}"))
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cli::raw::Layer;

    fn read(given: &str, set: &[(&str, &str)]) -> Result<Database> {
        let environment = set
            .iter()
            .map(|&(name, value)| (name.into(), value.into()))
            .collect();
        Database::read(
            &RawValue::new(given, "--database", Layer::Flag),
            &environment,
        )
    }

    fn at_relay(database: &Database, copy: Option<&str>) -> Environment {
        let destination = Destination {
            host: "127.0.0.1".into(),
            port: 9,
            copy: copy.map(Into::into),
        };
        database.variables_for(&destination).into_iter().collect()
    }

    fn variables(given: &str, set: &[(&str, &str)]) -> Result<Environment> {
        Ok(at_relay(&read(given, set)?, None))
    }

    #[test]
    fn a_copy_is_named_only_where_the_original_was() {
        let set = [
            ("A", "postgres://db/shop?x=1"),
            ("B", "postgres://db:7/other"),
            ("PGPORT", "7"),
        ];
        let database = read("A", &set).unwrap();
        let moved = at_relay(&database, Some("copy"));
        assert_eq!(database.port, 7);
        assert_eq!(moved["A"], "postgres://127.0.0.1:9/copy?x=1");
        assert_eq!(moved["B"], "postgres://127.0.0.1:9/other");
        for name in ["DB_NAME", "DB_DATABASE", "PGDATABASE"] {
            assert_eq!(moved[name], "copy");
        }
    }

    #[test]
    fn only_a_mode_that_refuses_plain_connections_demands_tls() {
        let demand = |url| read(url, &[]).unwrap().tls_demand;
        assert_eq!(
            demand("postgres://db/a?sslmode=require").unwrap(),
            "sslmode=require"
        );
        assert_eq!(
            demand("mysql://db/a?x=1&ssl-mode=REQUIRED").unwrap(),
            "ssl-mode=REQUIRED"
        );
        assert_eq!(demand("postgres://db/a?sslmode=prefer"), None);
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
            ("u:hush@tcp(db:3306)/a", "Go DSN"),
            ("mysql://u:hush@tcp(db:3306)/a", "Go DSN"),
            ("host=db password=hush", "keys and values"),
        ] {
            let message = variables(url, &[]).unwrap_err().to_string();
            assert!(
                message.contains(cause) && !message.contains("hush"),
                "{message}"
            );
        }
    }
}
