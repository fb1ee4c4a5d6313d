//! The settings that say where a token comes from, and how it is sent.

use super::headers::Header;
use crate::cli::flags::Options;
use crate::cli::raw::{Parsed, Slot};
use crate::cli::values::{assignment, is_token, wanted};
use crate::secrets::Secret;
use crate::text::error::{Result, refuse};
use crate::text::input::trim;

/// The word that stands before a token, unless the user or the API's description names another.
pub const BEARER: &str = "Bearer";

/// A user's name and password.
#[derive(Clone)]
pub struct Account {
    pub username: String,
    pub password: Secret,
}

/// The application that asks for a token.
pub struct OAuthClient {
    pub id: String,
    pub secret: Option<Secret>,
}

/// The source of tokens that the user named.
pub enum TokenSource {
    /// A URL, or a path on the site.
    Url(String),
    Command(String),
}

/// All the settings for tokens.
#[derive(Default)]
pub struct Tokens {
    pub source: Option<TokenSource>,
    /// It is kept for a password flow that only the description may turn out to declare.
    pub account: Option<Account>,
    pub client: Option<OAuthClient>,
    pub scheme: Option<String>,
    /// Further fields of the token request.
    pub parameters: Vec<(String, String)>,
}

impl Tokens {
    /// Reads the flags that say where a token comes from.
    pub(super) fn read(
        options: &Options,
        account: Option<Account>,
        client_secret: Option<Secret>,
    ) -> Result<Tokens> {
        let client = options.client_id.text().map(|id| OAuthClient {
            id: id.into(),
            secret: client_secret,
        });
        let has_secret = client
            .as_ref()
            .is_some_and(|client| client.secret.is_some());
        let source = match (options.token_url.text(), options.token_command.text()) {
            (Some(_), Some(_)) => {
                refuse!("--token-url and --token-command both give the token; choose one")
            }
            (Some(_), None) if account.is_none() && !has_secret => refuse!(
                "--token-url needs --auth-username and LOBSTER_AUTH_PASSWORD, or --client-id and LOBSTER_CLIENT_SECRET"
            ),
            (None, _) if client.is_some() && account.is_none() => {
                refuse!("--client-id needs --token-url")
            }
            (Some(url), None) => Some(TokenSource::Url(url.into())),
            (None, command) => command.map(|line| TokenSource::Command(line.into())),
        };
        let word = |text: &str| {
            if is_token(text.trim()) {
                Ok(text.trim().into())
            } else {
                wanted(text, "one word, such as Token")
            }
        };
        Ok(Tokens {
            parameters: options.token_param.each(assignment)?,
            source,
            account,
            client,
            scheme: options.auth_scheme.one(word)?,
        })
    }
}

/// Makes the `Authorization` header of a token, which may already begin with its scheme.
pub fn authorization(scheme: &str, token: &str) -> Parsed<Header> {
    let token = trim(token);
    let begins = |word: &str| {
        [scheme, BEARER]
            .iter()
            .any(|known| known.eq_ignore_ascii_case(word))
    };
    let bare = token
        .split_once(' ')
        .filter(|(word, _)| begins(word))
        .map_or(token, |(_, rest)| rest);
    Header::new(
        "authorization",
        &format!("{scheme} {}", Secret::token(bare).expose()),
    )
}
