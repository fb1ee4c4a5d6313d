//! One use of a statement with its values, which its plan needs. It goes to the database's client, and to no output.

use super::lexer::{self, Dialect};

/// The text of a statement as the app sent it.
#[derive(Clone)]
pub struct Example {
    pub text: String,
    /// The types of its parameters in PostgreSQL, with 0 for one that the server infers.
    pub types: Vec<u32>,
    pub dialect: Dialect,
}

impl Example {
    /// Puts `literals` in the place of the parameters of MySQL, if it still has any.
    pub fn bind(&mut self, literals: &[String]) {
        let tokens = lexer::tokens(self.text.as_bytes(), self.dialect);
        let mut bound = String::new();
        let (mut literals, mut copied, mut is_in_limit) = (literals.iter(), 0, false);
        for token in tokens {
            is_in_limit = token.is_among("limit offset")
                || is_in_limit && (token.is(",") || token.text == b"?");
            if token.text == b"?"
                && let Some(literal) = literals.next()
            {
                // PDO sends a limit as a string, which only a parameter may be.
                let literal = if is_in_limit { "10" } else { literal };
                bound += &format!("{} {literal} ", &self.text[copied..token.start]);
                copied = token.end();
            }
        }
        self.text = bound + &self.text[copied..];
    }
}
