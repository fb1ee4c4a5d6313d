//! What a statement does, apart from how it is worded: its verb, its tables and its conditions.

use std::collections::BTreeSet;

use super::lexer::{self, Class, Dialect, Token};

/// Words within a list of tables or a condition that name neither a table nor a column.
const KEYWORDS: &str = "as inner left right full outer cross natural lateral only using use force ignore index key \
    not in is null like ilike rlike regexp between exists any all some case when then else end escape collate \
    interval binary distinct from asc desc nulls first last by similar to array at time zone current_date \
    current_timestamp low_priority";

/// A column, with the name or the alias of its table if the statement gives one.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Column {
    pub qualifier: Option<String>,
    pub name: String,
}

/// One comparison of a `WHERE` or an `ON`.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Condition {
    pub columns: Vec<Column>,
    /// Whether they are compared with a value or a subquery.
    pub has_value: bool,
    pub is_in_where: bool,
}

/// A table, and what the statement calls it.
#[derive(Clone, Debug, PartialEq)]
pub struct Table {
    pub name: String,
    pub alias: String,
}

/// The outline of one statement with its subqueries. All names are in lower case.
#[derive(Debug, Default, PartialEq)]
pub struct Outline {
    pub verb: String,
    /// In the order in which they stand.
    pub tables: Vec<Table>,
    pub conditions: Vec<Condition>,
    pub order: Vec<Column>,
    pub has_limit: bool,
    pub has_groups: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Clause {
    Tables,
    On,
    Where,
    Order,
    Other,
}

/// One level of brackets.
#[derive(Clone, Copy)]
struct Level {
    clause: Clause,
    /// Whether it holds a query. In the brackets of a function, `FROM` begins no list of tables.
    is_query: bool,
}

impl Outline {
    /// Returns the outline of a statement without its values.
    pub fn of(sql: &str) -> Outline {
        Outline::read(sql, Clause::Other)
    }

    /// Returns the comparisons of one expression, such as a filter in a plan.
    pub fn conditions_of(expression: &str) -> Vec<Condition> {
        Outline::read(expression, Clause::Where).conditions
    }

    /// Returns the columns that its `WHERE` clauses test.
    pub fn tested_columns(&self) -> BTreeSet<&str> {
        let tested = self
            .conditions
            .iter()
            .filter(|condition| condition.is_in_where);
        tested
            .flat_map(|condition| &condition.columns)
            .map(|column| &*column.name)
            .collect()
    }

    fn read(sql: &str, clause: Clause) -> Outline {
        let text = sql.to_lowercase().replace('`', "\"");
        let tokens = lexer::tokens(text.as_bytes(), Dialect::default());
        let verb = tokens
            .iter()
            .find_map(Token::name)
            .unwrap_or_default()
            .into();
        let mut reader = Reader {
            outline: Outline {
                verb,
                ..Outline::default()
            },
            level: Level {
                clause,
                is_query: true,
            },
            outer_levels: Vec::new(),
            condition: Condition::default(),
            awaits_table: false,
        };
        let mut at = 0;
        while at < tokens.len() {
            at += reader.read(
                &tokens[at..],
                at.checked_sub(1).map(|before| &tokens[before]),
            );
        }
        reader.end_condition();
        reader.outline
    }
}

struct Reader {
    outline: Outline,
    level: Level,
    outer_levels: Vec<Level>,
    condition: Condition,
    awaits_table: bool,
}

impl Reader {
    /// Reads what `tokens` begin with, and returns how many that took.
    fn read(&mut self, tokens: &[Token], before: Option<&Token>) -> usize {
        let token = &tokens[0];
        let follows = |words| before.is_some_and(|before| before.is_among(words));
        if token.is("(") {
            self.outer_levels.push(self.level);
            self.level.is_query = self.awaits_table;
        } else if token.is(")") {
            self.level = self.outer_levels.pop().unwrap_or(self.level);
        } else if token.class == Class::Value {
            self.condition.has_value = true;
        } else if token.is_among("and or") {
            self.end_condition();
        } else if token.is(",") {
            self.awaits_table = self.level.clause == Clause::Tables && self.level.is_query;
        } else if let Some(clause) = self.clause_begun_by(token, follows("distinct for key do")) {
            self.begin(clause, token);
        } else if token.name().is_some() && !token.is_among(KEYWORDS) && !follows(":") {
            return self.read_name(tokens);
        }
        1
    }

    /// `is_in_a_phrase` is for such as `IS DISTINCT FROM` and `FOR UPDATE`.
    fn clause_begun_by(&self, token: &Token, is_in_a_phrase: bool) -> Option<Clause> {
        match &*token.name().filter(|_| token.class == Class::Word)? {
            "select" => Some(Clause::Other),
            _ if !self.level.is_query => None,
            "from" | "update" if is_in_a_phrase => None,
            "from" | "update" | "join" | "straight_join" | "into" => Some(Clause::Tables),
            "on" => Some(Clause::On),
            "where" => Some(Clause::Where),
            "order" => Some(Clause::Order),
            "set" | "values" | "group" | "having" | "limit" | "offset" | "fetch" | "for"
            | "union" | "except" | "intersect" | "returning" | "window" | "conflict"
            | "duplicate" => Some(Clause::Other),
            _ => None,
        }
    }

    fn begin(&mut self, clause: Clause, keyword: &Token) {
        self.condition.has_value |= keyword.is("select");
        self.end_condition();
        self.level = Level {
            clause,
            is_query: true,
        };
        self.awaits_table = clause == Clause::Tables;
        self.outline.has_limit |= keyword.is_among("limit fetch");
        self.outline.has_groups |= keyword.is("group");
    }

    /// Reads a name with its qualifiers, and the alias of a table.
    fn read_name(&mut self, tokens: &[Token]) -> usize {
        let dots = tokens[1..]
            .chunks_exact(2)
            .take_while(|pair| pair[0].is(".") && pair[1].name().is_some());
        let length = 1 + 2 * dots.count();
        let name_at = |index: usize| tokens.get(index)?.name().map(String::from);
        let name = name_at(length - 1).unwrap_or_default();
        if std::mem::take(&mut self.awaits_table) {
            let alias_at =
                length + usize::from(tokens.get(length).is_some_and(|token| token.is("as")));
            let is_alias = |token: &&Token| {
                !token.is_among(KEYWORDS) && self.clause_begun_by(token, false).is_none()
            };
            let alias = tokens
                .get(alias_at)
                .filter(is_alias)
                .and_then(|_| name_at(alias_at));
            self.outline.tables.push(Table {
                alias: alias.unwrap_or(name.clone()),
                name,
            });
            return length;
        }
        let is_function = tokens.get(length).is_some_and(|token| token.is("("));
        let column = Column {
            qualifier: length.checked_sub(3).and_then(name_at),
            name,
        };
        match self.level.clause {
            _ if is_function => {}
            Clause::On | Clause::Where => {
                self.condition.is_in_where = self.level.clause == Clause::Where;
                self.condition.columns.push(column);
            }
            Clause::Order => self.outline.order.push(column),
            Clause::Tables | Clause::Other => {}
        }
        length
    }

    fn end_condition(&mut self) {
        let condition = std::mem::take(&mut self.condition);
        if !condition.columns.is_empty() {
            self.outline.conditions.push(condition);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn written(sql: &str) -> String {
        let outline = Outline::of(sql);
        let tables: Vec<String> = outline
            .tables
            .iter()
            .map(|table| format!("{}={}", table.alias, table.name))
            .collect();
        format!(
            "{} {} {}",
            outline.verb,
            tables.join(","),
            Vec::from_iter(outline.tested_columns()).join(",")
        )
    }

    #[test]
    fn tables_and_conditions_are_found_as_frameworks_write_them() {
        for (sql, wanted) in [
            (
                r#"SELECT "b"."id" FROM "shop"."book" AS b LEFT OUTER JOIN author ON (b.a = author.id) WHERE (UPPER("b"."title"::text) LIKE UPPER(?) AND b.gone IS NULL) ORDER BY b.x LIMIT ? FOR UPDATE"#,
                "select b=book,author=author gone,title",
            ),
            (
                "select extract(year from day), (select count(*) from `loan` l where l.book = book.id) from book, shelf s",
                "select l=loan,book=book,s=shelf book,id",
            ),
            (
                "update book set a = ?, b = ? where id in (select book from loan)",
                "update book=book,loan=loan id",
            ),
            (
                "insert into t (a, b) values (?) on duplicate key update a = ?",
                "insert t=t ",
            ),
        ] {
            assert_eq!(written(sql), wanted);
            crate::fuzz::text(sql, |text| drop(written(text)));
        }
    }
}
