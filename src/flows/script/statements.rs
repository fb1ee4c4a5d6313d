//! The statements of a script, as far as they decide which of its calls are made.

use super::tokens::Token;

/// A longer chain of `else if` is read as if its conditions were unknown.
const MAX_DEPTH: usize = 32;

/// One statement.
pub enum Statement<'a> {
    /// An expression, a declaration or a `return`.
    Simple(&'a [Token]),
    If {
        test: &'a [Token],
        then: Vec<Statement<'a>>,
        otherwise: Vec<Statement<'a>>,
    },
    Try(Vec<Statement<'a>>),
    Catch(Vec<Statement<'a>>),
    /// The body of a loop or a `switch`.
    Perhaps(Vec<Statement<'a>>),
    /// The body of a function that is declared by its name.
    Function(&'a [Token]),
}

/// Returns the statements of a block.
pub fn read(mut tokens: &[Token]) -> Vec<Statement<'_>> {
    let mut statements = Vec::new();
    while !tokens.is_empty() {
        statements.extend(next(&mut tokens, 0));
    }
    statements
}

/// Takes one statement or block from the start of `tokens`.
fn next<'a>(tokens: &mut &'a [Token], depth: usize) -> Vec<Statement<'a>> {
    *tokens = without_ends(tokens);
    let all = *tokens;
    if let [Token::Group('{', block), rest @ ..] = all {
        *tokens = rest;
        return read(block);
    }
    let (keyword, rest) = match all {
        [Token::Word(keyword), rest @ ..] if depth < MAX_DEPTH => (keyword.as_str(), rest),
        _ => ("", all),
    };
    let mut body = |start: &'a [Token]| {
        *tokens = start;
        next(tokens, depth + 1)
    };
    let statement = match (keyword, rest) {
        ("if", [Token::Group('(', test), rest @ ..]) => {
            let then = body(rest);
            let mut otherwise = Vec::new();
            if let [word, rest @ ..] = without_ends(tokens)
                && word.is("else")
            {
                *tokens = rest;
                otherwise = next(tokens, depth + 1);
            }
            Statement::If {
                test,
                then,
                otherwise,
            }
        }
        ("for" | "while" | "switch", [Token::Group('(', _), rest @ ..]) | ("do" | "else", rest) => {
            Statement::Perhaps(body(rest))
        }
        ("try", rest) => Statement::Try(body(rest)),
        ("catch", [Token::Group('(', _), rest @ ..] | rest) => Statement::Catch(body(rest)),
        ("finally", rest) => return body(rest),
        ("function", [_, Token::Group('(', _), Token::Group('{', block), rest @ ..]) => {
            *tokens = rest;
            Statement::Function(block)
        }
        _ => {
            let end = all.iter().position(|token| *token == Token::End);
            let (own, rest) = all.split_at(end.unwrap_or(all.len()));
            *tokens = rest;
            Statement::Simple(own)
        }
    };
    vec![statement]
}

fn without_ends(tokens: &[Token]) -> &[Token] {
    let ends = tokens.iter().take_while(|token| **token == Token::End);
    &tokens[ends.count()..]
}
