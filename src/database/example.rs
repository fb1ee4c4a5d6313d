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
        let places: Vec<usize> = tokens
            .iter()
            .filter(|token| token.text == b"?")
            .map(|token| token.start)
            .collect();
        for (&place, literal) in places.iter().zip(literals).rev() {
            self.text
                .replace_range(place..=place, &format!(" {literal} "));
        }
    }
}
