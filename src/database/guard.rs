//! The databases that a connection asks for. With `--isolate`, bytes that ask for the original are never
//! passed on, so they are read before they are sent, and apart from the counting.

use super::framer::{Framer, LONGEST_TEXT};
use super::lexer::{self, Class, Dialect, Token};
use super::mentions::mentions;
use super::{mysql, postgres};
use crate::settings::Protocol;

/// What the guard does not let through.
#[derive(Debug, PartialEq)]
pub enum Refusal {
    Original,
    /// The connection cannot be read, and so could ask for anything.
    Unreadable,
}

/// The reader of what an app sends on one connection.
pub struct Guard<'a> {
    protocol: Protocol,
    /// The database that the app must not reach.
    original: Option<&'a str>,
    requests: Framer,
    has_signed_in: bool,
    has_attributes: bool,
    /// The databases that it has asked for, until they are taken.
    pub asked: Vec<String>,
}

impl<'a> Guard<'a> {
    /// Makes the guard of a new connection.
    pub fn new(protocol: Protocol, original: Option<&'a str>) -> Guard<'a> {
        Guard {
            protocol,
            original,
            requests: Framer::default(),
            has_signed_in: false,
            has_attributes: false,
            asked: Vec::new(),
        }
    }

    /// Checks PostgreSQL's startup message.
    pub fn check_startup(&mut self, message: &[u8]) -> Result<(), Refusal> {
        self.asked.extend(postgres::database_in(message));
        self.check_asked()
    }

    /// Checks the next bytes. A server acts on no message before its end has come, so the start may pass.
    pub fn check(&mut self, mut bytes: &[u8]) -> Result<(), Refusal> {
        while self.original.is_some() || self.protocol == Protocol::Mysql && !self.has_signed_in {
            let message = match self.protocol {
                Protocol::Postgres => self.requests.next(&mut bytes, postgres::HEADER, |header| {
                    postgres::frame(header, LONGEST_TEXT)
                }),
                Protocol::Mysql => self.requests.next(&mut bytes, mysql::HEADER, |header| {
                    Some(mysql::frame(header, LONGEST_TEXT))
                }),
            };
            let Some(message) = message.or(Err(Refusal::Unreadable))? else {
                break;
            };
            let sql = match self.protocol {
                Protocol::Postgres => postgres::text_in(message),
                Protocol::Mysql if !self.has_signed_in => {
                    self.has_signed_in = true;
                    self.has_attributes = mysql::asks_for_attributes(message);
                    if self.original.is_some() && mysql::asks_for_tls(message) {
                        return Err(Refusal::Unreadable);
                    }
                    self.asked.extend(mysql::database_in_sign_in(message));
                    None
                }
                Protocol::Mysql => {
                    self.asked.extend(mysql::database_in_command(message));
                    mysql::text_in(message, self.has_attributes)
                }
            };
            if sql
                .zip(self.original)
                .is_some_and(|(sql, original)| names(sql, original, self.protocol))
            {
                return Err(Refusal::Original);
            }
            self.check_asked()?;
        }
        Ok(())
    }

    fn check_asked(&self) -> Result<(), Refusal> {
        let is_original = |name: &String| {
            self.original
                .is_some_and(|original| name.eq_ignore_ascii_case(original))
        };
        if self.asked.iter().any(is_original) {
            Err(Refusal::Original)
        } else {
            Ok(())
        }
    }
}

/// Reports whether a statement of `sql` names `database` outside its values and comments.
fn names(sql: &[u8], database: &str, protocol: Protocol) -> bool {
    // Nearly every statement is cleared by this, and need not be read.
    if mentions(&String::from_utf8_lossy(sql), database, protocol).is_empty() {
        return false;
    }
    let dialect = if protocol == Protocol::Mysql {
        Dialect::MYSQL
    } else {
        Dialect::default()
    };
    let tokens = lexer::tokens(sql, dialect);
    let without_values = |tokens: &[Token]| {
        let words = tokens
            .iter()
            .filter(|token| token.class != Class::Value)
            .map(|token| String::from_utf8_lossy(token.text));
        words.collect::<Vec<_>>().join(" ").replace(" . ", ".")
    };
    lexer::statements(&tokens)
        .any(|statement| !mentions(&without_values(statement), database, protocol).is_empty())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn packet(sequence: u8, body: &[u8]) -> Vec<u8> {
        [&(body.len() as u32).to_le_bytes()[..3], &[sequence], body].concat()
    }

    fn sign_in(database: &str) -> Vec<u8> {
        packet(
            1,
            &[
                &[0x08, 0x82, 0, 0][..],
                &[0; 28],
                b"app\0\x02\0\0",
                database.as_bytes(),
                b"\0",
            ]
            .concat(),
        )
    }

    fn check_mysql(bytes: &[u8]) -> Result<(), Refusal> {
        let mut guard = Guard::new(Protocol::Mysql, Some("shop"));
        bytes.chunks(5).try_for_each(|piece| guard.check(piece))
    }

    #[test]
    fn each_way_into_a_mysql_original_is_refused() {
        assert_eq!(check_mysql(&sign_in("shop")), Err(Refusal::Original));
        for (command, is_refused) in [
            (&b"\x02shop"[..], true),
            (b"\x11app\0\x01xshop\0", true),
            (b"\x03select 1;use shop", true),
            (b"\x16delete from shop.job", true),
            (b"\x02copy", false),
            (b"\x03insert into note values ('please use shop')", false),
        ] {
            let bytes = [sign_in("copy"), packet(0, command)].concat();
            assert_eq!(check_mysql(&bytes).is_err(), is_refused, "{command:?}");
            crate::fuzz::bytes(&bytes, |bytes| drop(check_mysql(bytes)));
        }
    }

    #[test]
    fn a_postgres_original_is_refused_by_name_by_user_and_in_a_drop() {
        let guard = || Guard::new(Protocol::Postgres, Some("shop"));
        let startup = |pairs: &str| [&[0, 0, 0, 0, 0, 3, 0, 0], pairs.as_bytes()].concat();
        assert!(
            guard()
                .check_startup(&startup("user\0app\0database\0shop\0\0"))
                .is_err()
        );
        assert!(guard().check_startup(&startup("user\0shop\0\0")).is_err());
        let mut on_copy = guard();
        assert!(
            on_copy
                .check_startup(&startup("user\0shop\0database\0copy\0\0"))
                .is_ok()
        );
        assert!(on_copy.check(b"Q\0\0\0\x17DROP DATABASE shop\0").is_err());
    }
}
