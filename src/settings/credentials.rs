//! Credentials come from flags, stdin, the environment, the config file and the URL.

use super::userinfo::{basic, take_userinfo};
use std::io;
use std::path::Path;

use url::Url;

use super::cookie_file::{self, SavedCookie};
use super::headers::Header;
use super::network::Network;
use super::token::{Account, BEARER, Tokens, authorization};
use crate::cli::Environment;
use crate::cli::FileSecrets;
use crate::cli::flags::Options;
use crate::cli::raw::{Layer, Parsed, RawValue, Slot};
use crate::cli::values::wanted;
use crate::secrets::{Secret, is_secret_name};
use crate::text::error::{Error, Result, refuse};
use crate::text::input::{Input, MIB};
use crate::text::warning::Warning;

/// The credentials say how Lobster proves who it is.
#[derive(Default)]
pub struct Credentials {
    pub headers: Vec<Header>,
    /// Each as in a `Cookie` header.
    pub cookies: Vec<Secret>,
    pub cookie_file: Option<Vec<SavedCookie>>,
    pub login: Option<Login>,
    pub tokens: Tokens,
}

impl Credentials {
    /// Reports whether the site will take Lobster for somebody.
    pub fn are_given(&self, network: &Network) -> bool {
        !self.headers.is_empty()
            || self.has_session(network)
            || network
                .headers
                .iter()
                .any(|header| is_secret_name(&header.name))
    }

    /// Reports whether they are a session or a token, and not just the key to a gate in front of the app.
    pub fn has_session(&self, network: &Network) -> bool {
        let is_session = |header: &Header| {
            header.name == "cookie"
                || header.name == "authorization" && !header.value.expose().starts_with("Basic ")
        };
        self.login.is_some()
            || self.tokens.source.is_some()
            || self.cookie_file.is_some()
            || !self.cookies.is_empty()
            || self.headers.iter().chain(&network.headers).any(is_session)
    }
}

/// How to sign in through an HTML form.
pub struct Login {
    /// A URL, or a path on the site.
    pub page: String,
    pub username: Option<String>,
    pub password: Secret,
    pub username_field: Option<String>,
    pub password_field: Option<String>,
}

#[derive(Clone, Copy, PartialEq)]
enum AuthType {
    Basic,
    Bearer,
    Cookie,
    Header,
}

/// Everything on offer, each from its strongest layer.
pub(super) struct Offered {
    password: Option<RawValue>,
    token: Option<RawValue>,
    cookies: Vec<RawValue>,
    in_url: Option<(String, String)>,
    client_secret: Option<Secret>,
}

impl Offered {
    /// Takes `user:password@` out of the URLs.
    pub fn gather(
        options: &Options,
        file: FileSecrets,
        environment: &Environment,
        urls: [&mut Option<Url>; 2],
    ) -> Result<Offered> {
        let variable = |name: &str| {
            let text = environment.get(name)?.trim_end_matches(['\r', '\n']);
            (!text.is_empty()).then(|| RawValue {
                text: text.into(),
                place: name.into(),
                layer: Layer::Environment,
            })
        };
        let password = options.auth_password_stdin.is_on()?;
        let token = options.auth_token_stdin.is_on()?;
        let lists = options
            .from
            .iter()
            .chain(&options.config)
            .chain(&options.data)
            .filter(|raw| raw.text == "-")
            .count();
        if usize::from(password) + usize::from(token) + lists > 1 {
            refuse!(
                "stdin can be read only once; pass the secret in LOBSTER_AUTH_PASSWORD or LOBSTER_AUTH_TOKEN"
            );
        }
        let password = password
            .then(|| from_stdin("--auth-password-stdin"))
            .transpose()?;
        let token = token
            .then(|| from_stdin("--auth-token-stdin"))
            .transpose()?;
        Ok(Offered {
            password: password
                .or(variable("LOBSTER_AUTH_PASSWORD"))
                .or(file.password),
            token: token.or(variable("LOBSTER_AUTH_TOKEN")).or(file.token),
            cookies: file
                .cookies
                .into_iter()
                .chain(variable("LOBSTER_AUTH_COOKIE"))
                .collect(),
            client_secret: variable("LOBSTER_CLIENT_SECRET").map(|raw| Secret::password(&raw.text)),
            in_url: urls.into_iter().flatten().filter_map(take_userinfo).last(),
        })
    }

    /// Decides which kind of sign-in the given secrets are for.
    pub fn choose(self, options: &Options, warnings: &mut Vec<Warning>) -> Result<Credentials> {
        // Those that go unused are masked too.
        if let Some(raw) = &self.password {
            Secret::password(&raw.text);
        }
        if let Some(raw) = &self.token {
            Secret::token(&raw.text);
        }
        let named = options.auth_type.one(auth_type)?.flatten();
        let user = options.auth_username.text().zip(self.password.as_ref());
        let user = user.map(|(name, raw)| Account {
            username: name.into(),
            password: Secret::password(&raw.text),
        });
        let is_for_tokens = named != Some(AuthType::Basic) || !options.token_url.is_empty();
        let user = if is_for_tokens { user } else { None };
        let mut credentials = Credentials {
            tokens: Tokens::read(options, user, self.client_secret.clone())?,
            headers: options.auth_header.each(credential_header)?,
            cookies: self.cookies.each(cookie)?,
            cookie_file: options
                .cookie_file
                .text()
                .map(|path| cookie_file::read(Input::open(Path::new(path))?))
                .transpose()?,
            login: options
                .login_url
                .text()
                .map(|page| self.login(page, options))
                .transpose()?,
        };
        if credentials.tokens.source.is_some() {
            return Ok(credentials);
        }
        let account = self.account(
            options,
            named == Some(AuthType::Basic) || credentials.login.is_none(),
        );
        match named.map_or_else(|| self.infer(account.is_some()), |named| Ok(Some(named)))? {
            Some(AuthType::Basic) => {
                let Some((username, password)) = account else {
                    refuse!("basic auth needs --auth-username, and {PASSWORD_SOURCES}");
                };
                credentials.headers.push(Header {
                    name: "authorization".into(),
                    value: basic(&username, &password),
                });
            }
            Some(AuthType::Bearer) => {
                let Some(token) = &self.token else {
                    refuse!(
                        "bearer auth needs a token in LOBSTER_AUTH_TOKEN, --auth-token-stdin or the config's auth.token"
                    );
                };
                let scheme = credentials.tokens.scheme.as_deref().unwrap_or(BEARER);
                credentials
                    .headers
                    .push(token.parse(|token| authorization(scheme, token))?);
            }
            Some(AuthType::Cookie)
                if credentials.cookies.is_empty() && credentials.cookie_file.is_none() =>
            {
                refuse!(
                    "cookie auth needs LOBSTER_AUTH_COOKIE, --cookie-file or the config's auth.cookies"
                );
            }
            Some(AuthType::Header) if credentials.headers.is_empty() => {
                refuse!(
                    "header auth needs --auth-header 'Name: value' or the config's auth.headers"
                );
            }
            None if credentials.login.is_none() => {
                self.check_nothing_is_half_given(options, warnings)?
            }
            _ => {}
        }
        Ok(credentials)
    }

    /// With a sign-in form, the user name and password are the form's, and only the URL's are for basic auth.
    fn account(&self, options: &Options, beyond_url: bool) -> Option<(String, String)> {
        let password = if beyond_url {
            self.password.as_ref().map(|raw| raw.text.clone())
        } else {
            None
        };
        match (
            options.auth_username.text().zip(password.clone()),
            self.in_url.clone(),
        ) {
            (Some((username, password)), _) => Some((username.into(), password)),
            (None, Some((username, own))) if own.is_empty() => {
                Some((username, password.unwrap_or_default()))
            }
            (None, in_url) => in_url,
        }
    }

    fn infer(&self, has_account: bool) -> Result<Option<AuthType>> {
        match (has_account, &self.token) {
            (true, Some(token)) => {
                Err(token
                    .refuse("there is a password too; choose with --auth-type basic or bearer"))
            }
            (true, None) => Ok(Some(AuthType::Basic)),
            (false, token) => Ok(token.as_ref().map(|_| AuthType::Bearer)),
        }
    }

    /// A run that silently goes unauthenticated would test the wrong pages.
    fn check_nothing_is_half_given(
        &self,
        options: &Options,
        warnings: &mut Vec<Warning>,
    ) -> Result<()> {
        match &self.password {
            None if options.auth_username.text().is_some() => {
                refuse!("--auth-username needs {PASSWORD_SOURCES}")
            }
            Some(raw) if raw.layer == Layer::Environment => {
                warnings.push(Warning::UnusedPassword {
                    place: raw.place.clone(),
                });
            }
            Some(raw) => return Err(raw.refuse("a password needs --auth-username")),
            None => {}
        }
        Ok(())
    }

    fn login(&self, page: &str, options: &Options) -> Result<Login> {
        let Some(password) = &self.password else {
            refuse!("--login-url needs {PASSWORD_SOURCES}")
        };
        Ok(Login {
            page: page.into(),
            username: options.auth_username.text().map(Into::into),
            password: Secret::password(&password.text),
            username_field: options.login_username_field.text().map(Into::into),
            password_field: options.login_password_field.text().map(Into::into),
        })
    }
}

const PASSWORD_SOURCES: &str =
    "a password in LOBSTER_AUTH_PASSWORD, --auth-password-stdin or the config's auth.password";

fn auth_type(text: &str) -> Parsed<Option<AuthType>> {
    match text.trim().to_ascii_lowercase().as_str() {
        "" => Ok(None),
        "basic" => Ok(Some(AuthType::Basic)),
        "bearer" => Ok(Some(AuthType::Bearer)),
        "cookie" => Ok(Some(AuthType::Cookie)),
        "header" => Ok(Some(AuthType::Header)),
        _ => wanted(text, "basic, bearer, cookie or header"),
    }
}

fn credential_header(text: &str) -> Parsed<Header> {
    let header = Header::parse(text)?;
    Ok(Header {
        value: Secret::token(header.value.expose()),
        ..header
    })
}

fn cookie(text: &str) -> Parsed<Secret> {
    if !text.contains('=') {
        return Err("a cookie is written name=value".into());
    }
    Ok(Header::new("cookie", text)?.value)
}

/// The first line. A terminal gives it on Enter; a pipe may hold it as PowerShell writes text.
fn from_stdin(place: &str) -> Result<RawValue> {
    use io::{BufRead, Read};
    let mut line = Vec::new();
    let read = io::stdin().lock().take(MIB).read_until(b'\n', &mut line);
    read.map_err(|error| Error::Usage(format!("{place}: cannot read stdin: {error}")))?;
    // In little-endian UTF-16 the line ends in the middle of its last character.
    if line.contains(&0) && line.len() % 2 == 1 {
        line.push(0);
    }
    // Spaces may be part of a password, so only the line ending goes.
    let mut text = String::new();
    Input::new(place, io::Cursor::new(line))?.each_line(|line| {
        text += line
            .text()
            .map_err(|cause| Error::Usage(format!("{place}: {cause}")))?;
        Ok(())
    })?;
    if text.is_empty() {
        refuse!("{place}: stdin is empty; pipe the secret in");
    }
    Ok(RawValue {
        text,
        place: place.into(),
        layer: Layer::Flag,
    })
}
