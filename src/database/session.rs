//! What one connection has set up that decides how its statements are read: its mode, its character set, and
//! the names of its cursors, its temporary tables and its prepared statements.

use std::borrow::Cow;
use std::collections::{HashMap, HashSet};
use std::sync::Mutex;

use encoding_rs::{BIG5, EUC_KR, Encoding, GB18030, SHIFT_JIS};

use super::ledger::{Ledger, MOST_PREPARED};
use super::lexer::{self, Class, Dialect, Token, find_outside_brackets};
use super::statement::Statement;
use crate::os::sync::lock;
use crate::text::fingerprint::fingerprint;

/// In these character sets a byte within a character can look like a backslash or a backtick. Each stands with
/// its names in PostgreSQL and MySQL, and the numbers of its collations in MySQL.
static WIDE_CHARACTER_SETS: [(&Encoding, &str, &[u8]); 4] = [
    (SHIFT_JIS, "sjis cp932 shift_jis_2004", &[13, 88, 95, 96]),
    (GB18030, "gbk gb18030", &[28, 87, 248, 249, 250]),
    (BIG5, "big5", &[1, 84]),
    (EUC_KR, "uhc johab", &[]),
];

/// The state of one connection.
#[derive(Default)]
pub struct Session {
    pub dialect: Dialect,
    /// `None` where every byte under 128 is the character that it is in ASCII.
    wide_characters: Option<&'static Encoding>,
    /// PostgreSQL's prepared statements, and the queries of the cursors, by the fingerprints of their names.
    prepared: HashMap<u64, Statement>,
    cursors: HashMap<u64, Statement>,
    temporary_tables: HashSet<u64>,
}

impl Session {
    /// Takes the character set by its name.
    pub fn set_characters(&mut self, name: &[u8]) {
        let is_named = |names: &str| {
            names
                .split(' ')
                .any(|known| name.eq_ignore_ascii_case(known.as_bytes()))
        };
        self.wide_characters = WIDE_CHARACTER_SETS
            .iter()
            .find(|set| is_named(set.1))
            .map(|set| set.0);
    }

    /// Takes the character set by the number of a collation of MySQL.
    pub fn set_collation(&mut self, number: u8) {
        self.wide_characters = WIDE_CHARACTER_SETS
            .iter()
            .find(|set| set.2.contains(&number))
            .map(|set| set.0);
    }

    /// Keeps a prepared statement of PostgreSQL, if there is room.
    pub fn prepare(&mut self, name: &[u8], statement: Statement) {
        self.deallocate(name);
        if self.prepared.len() < MOST_PREPARED || name.is_empty() {
            self.prepared.insert(fingerprint(name), statement);
        }
    }

    /// Returns a prepared statement of PostgreSQL.
    pub fn prepared(&self, name: &[u8]) -> Statement {
        self.prepared
            .get(&fingerprint(name))
            .cloned()
            .unwrap_or_else(Statement::unknown)
    }

    /// Forgets a prepared statement of PostgreSQL.
    pub fn deallocate(&mut self, name: &[u8]) {
        self.prepared.remove(&fingerprint(name));
    }

    /// Returns the statements of `text`, whose parameters have these `types` in PostgreSQL.
    pub fn read(&mut self, text: &[u8], types: &[u32], ledger: &Mutex<Ledger>) -> Vec<Statement> {
        let Some(text) = self.decoded(text) else {
            return vec![Statement::unknown()];
        };
        let mut dialect = self.dialect;
        let mut tokens = lexer::tokens(&text, dialect);
        if dialect.is_mysql && !dialect.has_ansi_quotes && shows_ansi_quotes(&tokens) {
            dialect.has_ansi_quotes = true;
            tokens = lexer::tokens(&text, dialect);
        }
        let mut statements = Vec::new();
        for tokens in lexer::statements(&tokens) {
            let read_query = |session: &Session, query: &[Token]| {
                let source = &text[query.first()?.start..query.last()?.end()];
                let statement = Statement::of(query, |name| session.is_temporary(name));
                Some(lock(ledger).share(statement, source, types, dialect))
            };
            statements.push(
                self.follow(tokens, read_query)
                    .unwrap_or_else(Statement::unknown),
            );
        }
        statements
    }

    /// Returns `None` if the server may see the quotes of `text` elsewhere than the lexer would.
    fn decoded<'a>(&self, text: &'a [u8]) -> Option<Cow<'a, [u8]>> {
        let Some(encoding) = self.wide_characters.filter(|_| !text.is_ascii()) else {
            return Some(text.into());
        };
        let decoded = encoding.decode_without_bom_handling_and_without_replacement(text)?;
        Some(decoded.into_owned().into_bytes().into())
    }

    /// Does what one statement does to the session, and returns what it counts as.
    fn follow(
        &mut self,
        tokens: &[Token],
        read_query: impl Fn(&Session, &[Token]) -> Option<Statement>,
    ) -> Option<Statement> {
        let after = |word| find_outside_brackets(tokens, word).map(|at| &tokens[at + 1..]);
        let last = tokens.last()?;
        match tokens {
            [verb, second, ..] if verb.is("set") && second.is("statement") => {
                return read_query(self, after("for")?);
            }
            [verb, name, ..] if verb.is("declare") => {
                let query = read_query(self, after("for")?)?;
                // The end of a transaction closes a cursor without a word.
                if self.cursors.len() == MOST_PREPARED {
                    self.cursors.clear();
                }
                self.cursors.insert(key(name)?, query.clone());
                return Some(query);
            }
            [verb, ..] if verb.is_among("fetch move") => {
                if let Some(query) = key(last).and_then(|name| self.cursors.get(&name)) {
                    return Some(query.clone().continued());
                }
            }
            [verb, name] if verb.is("close") => drop(self.cursors.remove(&key(name)?)),
            [verb, name, ..]
                if verb.is("prepare") && !self.dialect.is_mysql && !name.is("transaction") =>
            {
                let query = read_query(self, after("as")?)?;
                self.prepare(name.name()?.as_bytes(), query);
                return Some(Statement::housekeeping());
            }
            [verb, name, ..] if verb.is("execute") && !self.dialect.is_mysql => {
                return Some(self.prepared(name.name()?.as_bytes()));
            }
            [verb, ..] if verb.is_among("deallocate discard") && last.is("all") => {
                self.prepared.clear()
            }
            [verb, ..] if verb.is("deallocate") => self.deallocate(last.name()?.as_bytes()),
            [verb, ..] if verb.is("create") => self.note_temporary_table(tokens),
            [verb, settings @ ..] if verb.is("set") && self.dialect.is_mysql => {
                self.follow_settings(settings)
            }
            _ => {}
        }
        read_query(self, tokens)
    }

    /// A temporary table's name is often made afresh, in a way that its spelling does not show.
    fn note_temporary_table(&mut self, tokens: &[Token]) {
        let words = tokens.iter().take_while(|token| {
            token.is_among("create or replace global local temp temporary table if not exists")
        });
        let (head, rest) = tokens.split_at(words.count());
        if head.iter().any(|token| token.is_among("temp temporary")) {
            if self.temporary_tables.len() == MOST_PREPARED {
                self.temporary_tables.clear();
            }
            self.temporary_tables.extend(rest.first().and_then(key));
        }
    }

    fn is_temporary(&self, name: &Token) -> bool {
        !self.temporary_tables.is_empty()
            && key(name).is_some_and(|name| self.temporary_tables.contains(&name))
    }

    /// PostgreSQL reports its character set, and MySQL does not.
    fn follow_settings(&mut self, tokens: &[Token]) {
        for setting in tokens.split(|token| token.is(",")) {
            let names_characters =
                |token: &Token| token.is_among("names charset set character_set_client");
            if let Some(at) = setting.iter().take(5).position(names_characters)
                && let Some(value) = setting[at + 1..]
                    .iter()
                    .find(|token| token.class != Class::Symbol)
            {
                let name = String::from_utf8_lossy(value.text);
                self.set_characters(name.trim_matches(['\'', '"', '`']).as_bytes());
            }
        }
    }
}

fn key(name: &Token) -> Option<u64> {
    Some(fingerprint(name.name()?.as_bytes()))
}

/// Reports whether double quotes stand where no string can. MySQL, unlike MariaDB, does not report that mode.
fn shows_ansi_quotes(tokens: &[Token]) -> bool {
    let is_quoted = |token: &Token| token.text.starts_with(b"\"");
    let names_a_table = |word| {
        find_outside_brackets(tokens, word)
            .and_then(|at| tokens.get(at + 1))
            .is_some_and(is_quoted)
    };
    let is_qualified =
        |parts: &[Token]| is_quoted(&parts[0]) && parts[1].is(".") && is_quoted(&parts[2]);
    tokens.iter().any(is_quoted)
        && (tokens.windows(3).any(is_qualified)
            || ["from", "join", "into", "update"]
                .into_iter()
                .any(names_a_table))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::database::statement::Kind;

    /// Returns what is counted, with `+` before a statement that only goes on.
    fn counted(dialect: Dialect, texts: &[&[u8]]) -> String {
        let (mut session, ledger) = (
            Session {
                dialect,
                ..Session::default()
            },
            Mutex::default(),
        );
        let statements = texts
            .iter()
            .flat_map(|text| session.read(text, &[], &ledger));
        let counted = statements.filter(|statement| statement.kind != Kind::Housekeeping);
        let written =
            counted.map(|own| format!("{}{}", if own.is_continued { "+" } else { "" }, own.sql));
        written.collect::<Vec<_>>().join(" | ")
    }

    const POSTGRES: [(&str, &str); 4] = [
        (
            "declare \"c1\" no scroll cursor with hold for select a from t; fetch forward 9 from \"c1\"; close c1; fetch c1",
            "select a from t | +select a from t | fetch c1",
        ),
        (
            "prepare P (int) as select a from t where b = $1; execute p (1)",
            "select a from t where b = ?",
        ),
        (
            "prepare p as select 1; deallocate prepare p; execute p",
            "(a statement that was not read)",
        ),
        (
            "create temp table if not exists xkcd (a int); select a from XKCD, t",
            "create temp table if not exists temporary_? (a int) | select a from temporary_?, t",
        ),
    ];
    const MYSQL: [(&str, &str); 3] = [
        (
            "set statement max_statement_time=3 for select a from t",
            "select a from t",
        ),
        (
            "select \"a\" from \"t\" where \"b\" = 'c'",
            "select \"a\" from \"t\" where \"b\" = ?",
        ),
        (
            "select trim(\"a\" from \"hush\") from t where b = \"hush\"",
            "select trim(? from ?) from t where b = ?",
        ),
    ];

    #[test]
    fn a_statement_counts_as_what_it_runs() {
        for (dialect, cases) in [
            (Dialect::default(), &POSTGRES[..]),
            (Dialect::MYSQL, &MYSQL),
        ] {
            for (text, wanted) in cases {
                assert_eq!(counted(dialect, &[text.as_bytes()]), *wanted);
                crate::fuzz::bytes(text.as_bytes(), |bytes| drop(counted(dialect, &[bytes])));
            }
        }
    }

    #[test]
    fn no_bytes_of_a_wide_character_set_get_out_of_their_quotes() {
        let in_sjis = |text: &[u8]| {
            counted(
                Dialect::MYSQL,
                &[b"SET NAMES 'sjis' COLLATE sjis_bin", text],
            )
        };
        assert_eq!(
            in_sjis(b"select a from t where '\x95\\' = 'hush'"),
            "select a from t where ? = ?"
        );
        assert_eq!(
            in_sjis(b"select a from t where '\xff\x95\\' = 'hush'"),
            "(a statement that was not read)"
        );
        crate::fuzz::text("表a\\'十", |value| {
            let escaped = value.replace('\\', r"\\").replace('\'', r"\'");
            let (bytes, _, is_lossy) = SHIFT_JIS.encode(&escaped);
            assert!(
                is_lossy
                    || !in_sjis(&[b"select '", &*bytes, b"', 'hush' from t"].concat())
                        .contains("hush")
            );
        });
    }
}
