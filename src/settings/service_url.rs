//! The URL of a database or a cache, as apps write it. Such a URL is often not valid, as with a bare `@` in
//! its password, and an app's driver must get it back with only the intended parts changed.

use std::ops::Range;

use percent_encoding::percent_decode_str;

use crate::cli::raw::Parsed;
use crate::secrets::Secret;

/// The parts of a service's URL.
pub struct ServiceUrl<'a> {
    text: &'a str,
    /// In lower case, without a prefix such as `jdbc:` or a driver such as `+psycopg`.
    pub scheme: String,
    /// The user and the password, as written.
    account: &'a str,
    pub host: &'a str,
    pub port: Option<u16>,
    /// Where the host and port stand in the text.
    address: Range<usize>,
    /// Where the path stands, with its slash.
    path: Range<usize>,
}

impl<'a> ServiceUrl<'a> {
    /// Returns the scheme of `text`, which need not be a whole URL.
    pub fn scheme_of(text: &str) -> String {
        let mut names = text
            .split(':')
            .skip_while(|name| matches!(*name, "jdbc" | "r2dbc"));
        let name = names.next().unwrap_or_default();
        name.split('+')
            .next()
            .unwrap_or_default()
            .to_ascii_lowercase()
    }

    /// Reads a URL. No message repeats the text, which holds a password.
    pub fn parse(text: &'a str) -> Parsed<ServiceUrl<'a>> {
        let begin = text.find("://").ok_or("it is not a URL")? + 3;
        let before_query = text[begin..].split('?').next().unwrap_or_default();
        let account = before_query.rsplit_once('@').map(|split| split.0);
        let start = begin + account.map_or(0, |account| account.len() + 1);
        let next = |from: usize, marks: &[char]| {
            text[from..]
                .find(marks)
                .map_or(text.len(), |length| from + length)
        };
        let end = next(start, &['/', '?', ';']);
        let (host, port) = match text[start..end].rsplit_once(':') {
            Some((host, port)) if !port.ends_with(']') => (
                host,
                Some(
                    port.parse()
                        .or(Err("the port is no number; escape the password as %XX"))?,
                ),
            ),
            _ => (&text[start..end], None),
        };
        Ok(ServiceUrl {
            text,
            scheme: ServiceUrl::scheme_of(text),
            account: account.unwrap_or_default(),
            host: host.trim_matches(['[', ']']),
            port,
            address: start..end,
            path: end..next(end, &['?', ';']),
        })
    }

    /// Returns the host, with one name for all spellings of this machine.
    pub fn machine(&self) -> String {
        match self.host {
            "" | "127.0.0.1" | "::1" => "localhost".into(),
            host => host.to_ascii_lowercase(),
        }
    }

    /// Returns the database that the path names.
    pub fn database(&self) -> Option<String> {
        decoded(self.text[self.path.clone()].strip_prefix('/')?)
    }

    /// Returns the user, from before the host or from the query.
    pub fn user(&self) -> Option<String> {
        decoded(self.account.split(':').next()?).or_else(|| self.parameter("user"))
    }

    /// Returns the password, from before the host or from the query, and has it masked in every output.
    pub fn password(&self) -> Option<Secret> {
        let in_account = self
            .account
            .split_once(':')
            .and_then(|split| decoded(split.1));
        let passwords = [in_account, self.parameter("password")];
        passwords
            .map(|password| password.as_deref().map(Secret::token))
            .into_iter()
            .flatten()
            .next()
    }

    /// Returns the value of a key of the query, whatever the key's case.
    pub fn parameter(&self, key: &str) -> Option<String> {
        let mut pairs = self
            .query()
            .split(['?', '&', ';'])
            .filter_map(|pair| pair.split_once('='));
        decoded(pairs.find(|pair| pair.0.eq_ignore_ascii_case(key))?.1)
    }

    /// Returns the path as written.
    pub fn path(&self) -> &'a str {
        &self.text[self.path.clone()]
    }

    /// Returns all that follows the path.
    pub fn query(&self) -> &'a str {
        &self.text[self.path.end..]
    }

    /// Returns the URL with another host and port, and with another path if one is given.
    pub fn moved(&self, host: &str, port: u16, path: Option<&str>) -> String {
        let (start, path, query) = (
            &self.text[..self.address.start],
            path.unwrap_or(self.path()),
            self.query(),
        );
        if host.contains(':') {
            format!("{start}[{host}]:{port}{path}{query}")
        } else {
            format!("{start}{host}:{port}{path}{query}")
        }
    }
}

fn decoded(text: &str) -> Option<String> {
    (!text.is_empty()).then(|| percent_decode_str(text).decode_utf8_lossy().into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_account_is_read_from_either_place() {
        for text in [
            "postgres://a%40b:p@ss%21x@db/my%20shop",
            "jdbc:postgresql://db/my%20shop?user=a%40b&password=p@ss!x",
        ] {
            let url = ServiceUrl::parse(text).unwrap();
            assert_eq!(
                (url.user().unwrap(), url.database().unwrap()),
                ("a@b".into(), "my shop".into())
            );
            assert_eq!(url.password().unwrap().expose(), "p@ss!x");
        }
    }

    #[test]
    fn any_url_that_is_read_can_be_moved() {
        crate::fuzz::text("jdbc:mysql://u:p@[::1]:3/a?password=b", |text| {
            if let Ok(url) = ServiceUrl::parse(text) {
                assert!(url.moved("h", 9, Some("/x")).contains("h:9/x"));
            }
        });
    }
}
