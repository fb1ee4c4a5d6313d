//! Gets a token from an endpoint or a command, and reads how long it lives.

use std::process::{Command, Stdio};
use std::time::Duration;

use crate::os::interrupt;
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use serde_json::{Value, json};
use std::time::Instant;
use url::Url;
use url::form_urlencoded::{Serializer, byte_serialize};

use crate::http::{Body, Client, Fault, FaultKind, MAX_REDIRECTS, Request};
use crate::plan::excerpt;
use crate::secrets::Secret;
use crate::settings::{Account, OAuthClient, Tokens, basic};
use crate::text::input::{MIB, trim};

/// An answer has its token under the first of these names, at the top or one level down.
const TOKEN_FIELDS: [&str; 8] = [
    "access_token",
    "accessToken",
    "access",
    "token",
    "auth_token",
    "jwt",
    "id_token",
    "key",
];

/// A credential that may expire.
pub struct Token {
    pub value: Secret,
    pub lifetime: Option<Duration>,
}

/// An issuer hands out tokens.
pub enum Issuer {
    /// The requests are the ways of asking. Once one has worked, it alone is kept.
    Endpoint {
        client: Box<Client>,
        requests: Vec<Request>,
    },
    Command {
        line: String,
        timeout: Duration,
    },
}

impl Issuer {
    /// Makes the issuer at `url`, which is asked by OAuth 2 first and then with JSON.
    ///
    /// `scopes` are asked for unless the user names some.
    pub fn at(url: &str, client: Client, tokens: &Tokens, scopes: &[String]) -> Issuer {
        let (account, oauth) = (tokens.account.as_ref(), tokens.client.as_ref());
        let scope = scopes.join(" ");
        let mut grant = match account {
            Some(account) => vec![
                ("grant_type", "password"),
                ("username", &account.username),
                ("password", account.password.expose()),
            ],
            None => vec![("grant_type", "client_credentials")],
        };
        grant.extend((!scope.is_empty()).then_some(("scope", scope.as_str())));
        grant.retain(|field| tokens.parameters.iter().all(|given| given.0 != field.0));
        grant.extend(
            tokens
                .parameters
                .iter()
                .map(|(name, value)| (name.as_str(), value.as_str())),
        );
        let form = |more: &[(&str, &str)]| {
            let body = Serializer::new(String::new())
                .extend_pairs(&grant)
                .extend_pairs(more)
                .finish();
            Request::post(url, "application/x-www-form-urlencoded", body)
        };
        let mut requests = match oauth {
            Some(OAuthClient {
                id,
                secret: Some(secret),
            }) => {
                // RFC 6749 section 2.3.1 has both form-encoded first, and many providers take them only as they are.
                let encoded = |text: &str| byte_serialize(text.as_bytes()).collect::<String>();
                let mut headers = vec![
                    basic(&encoded(id), &encoded(secret.expose())),
                    basic(id, secret.expose()),
                ];
                headers.dedup();
                let in_header = headers
                    .into_iter()
                    .map(|value| form(&[]).with_header("authorization", value.expose()));
                in_header
                    .chain([form(&[
                        ("client_id", id),
                        ("client_secret", secret.expose()),
                    ])])
                    .collect()
            }
            Some(OAuthClient { id, secret: None }) => vec![form(&[("client_id", id)])],
            None => vec![form(&[])],
        };
        if let (Some(Account { username, password }), None) = (account, oauth) {
            let keys: &[&str] = if username.contains('@') {
                &["email", "username"]
            } else {
                &["username"]
            };
            let body = |key: &&str| {
                let mut fields = json!({*key: username, "password": password.expose()});
                for (name, value) in &tokens.parameters {
                    fields[name] = json!(value);
                }
                fields.to_string()
            };
            requests.extend(
                keys.iter()
                    .map(|key| Request::post(url, "application/json", body(key))),
            );
        }
        let requests = requests
            .into_iter()
            .map(|request| request.with_header("accept", "application/json"))
            .collect();
        Issuer::Endpoint {
            client: Box::new(client),
            requests,
        }
    }

    /// Gets a new token, or says why there is none.
    pub fn issue(&mut self) -> Result<Token, String> {
        match self {
            Issuer::Command { line, timeout } => run(line, *timeout),
            Issuer::Endpoint { client, requests } => {
                let mut causes = Vec::new();
                for mut request in requests.clone() {
                    let (status, body) = post(client, &mut request)
                        .map_err(|fault| format!("{}: {fault}", request.url))?;
                    if let Some(token) = from_json(&body)
                        && status < 300
                    {
                        *requests = vec![request];
                        return Ok(token);
                    }
                    // A success may hold the token under a name that is not known here, so it is not quoted.
                    let said = if status < 300 {
                        "no token in it".into()
                    } else {
                        excerpt(&body)
                    };
                    let wants_field = ["scope", "audience", "resource"]
                        .iter()
                        .any(|field| said.contains(field));
                    let remedy = if wants_field {
                        "; add the field with --token-param NAME=VALUE"
                    } else {
                        ""
                    };
                    causes.push((
                        matches!(status, 415 | 422),
                        format!(
                            "{} answers {}: {said}{remedy}",
                            request.url,
                            Fault::status(status)
                        ),
                    ));
                    // The request was understood, and asking again may count against the account.
                    if matches!(status, 200..300 | 404 | 429) || said.contains("invalid_grant") {
                        break;
                    }
                }
                Err(causes
                    .into_iter()
                    .min_by_key(|(was_misread, _)| *was_misread)
                    .unwrap_or_default()
                    .1)
            }
        }
    }
}

/// Posts to the endpoint, and again to where it has moved on its own origin.
fn post(client: &mut Client, request: &mut Request) -> Result<(u16, Vec<u8>), Fault> {
    for _ in 0..MAX_REDIRECTS {
        let mut response = client.send(request, None)?;
        let status = response.head.status;
        match response.head.location(&request.url) {
            Some(to) if Url::parse(&request.url).is_ok_and(|from| from.origin() == to.origin()) => {
                request.url = to.into()
            }
            Some(to) => {
                return Err(Fault::new(
                    FaultKind::Redirect,
                    format!(
                        "it redirects to {to}; if the secret may go there, give that as --token-url"
                    ),
                ));
            }
            None => {
                return Ok((
                    status,
                    if let Body::Whole { content, .. } = response.read(MIB)? {
                        content
                    } else {
                        Vec::new()
                    },
                ));
            }
        }
    }
    Err(Fault::new(FaultKind::Redirect, "it redirects in a loop"))
}

fn run(line: &str, timeout: Duration) -> Result<Token, String> {
    let mut command = Command::new("/bin/sh");
    command
        .args(["-c", line])
        .stdin(Stdio::null())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped());
    std::os::unix::process::CommandExt::process_group(&mut command, 0);
    let child = command
        .spawn()
        .map_err(|error| format!("--token-command cannot be run: {error}"))?;
    let group = child.id() as i32;
    let (done, result) = crossbeam_channel::bounded(1);
    let _ = std::thread::Builder::new().spawn(move || done.send(child.wait_with_output()));
    let began = Instant::now();
    let is_awaited = |_: &u64| began.elapsed() < timeout && !interrupt::requested();
    let Some(Ok(output)) = (0..)
        .take_while(is_awaited)
        .find_map(|_| result.recv_timeout(Duration::from_millis(20)).ok())
    else {
        crate::os::signal(-group, libc::SIGKILL);
        return Err("--token-command did not end within --timeout".into());
    };
    if !output.status.success() {
        return Err(format!(
            "--token-command failed ({}): {}",
            output.status,
            excerpt(&output.stderr)
        ));
    }
    let printed = String::from_utf8_lossy(&output.stdout);
    let last_line = printed.lines().map(trim).rfind(|line| !line.is_empty());
    from_json(&output.stdout)
        .or(last_line.map(|line| token(line, None)))
        .ok_or("--token-command printed nothing".into())
}

fn from_json(body: &[u8]) -> Option<Token> {
    let answer: Value = serde_json::from_slice(body).ok()?;
    std::iter::once(&answer)
        .chain(answer.as_object()?.values())
        .find_map(|level| {
            let value = TOKEN_FIELDS
                .iter()
                .find_map(|field| level[field].as_str().filter(|value| !value.is_empty()))?;
            let stated = level.get("expires_in").or(level.get("expiresIn"));
            Some(token(
                value,
                stated.and_then(|seconds| {
                    seconds.as_f64().or_else(|| seconds.as_str()?.parse().ok())
                }),
            ))
        })
}

fn token(value: &str, seconds: Option<f64>) -> Token {
    let seconds = seconds.into_iter().chain(jwt_seconds_left(
        value,
        jiff::Timestamp::now().as_millisecond() as f64 / 1e3,
    ));
    let lifetime = seconds
        .filter(|&seconds| seconds > 0.0)
        .reduce(f64::min)
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    Token {
        value: Secret::token(value),
        lifetime,
    }
}

/// The issuer's clock may differ from this one, so a token that seems to have expired has its whole life left.
fn jwt_seconds_left(token: &str, now: f64) -> Option<f64> {
    let claims = URL_SAFE_NO_PAD
        .decode(token.split('.').nth(1)?.trim_end_matches('='))
        .ok()?;
    let claims: Value = serde_json::from_slice(&claims).ok()?;
    let expiry = claims["exp"].as_f64()?;
    let whole = claims["iat"].as_f64().map(|issued| expiry - issued);
    if expiry > now {
        Some(whole.unwrap_or(f64::MAX).min(expiry - now))
    } else {
        whole
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_token_is_found_in_the_usual_answers() {
        for (answer, seconds) in [
            (
                r#"{"access_token": "tok-1", "refresh_token": "x", "expires_in": "60"}"#,
                Some(60),
            ),
            (r#"{"refresh": "x", "access": "tok-1"}"#, None),
            (
                r#"{"ok": true, "data": {"accessToken": "tok-1", "expiresIn": 5}}"#,
                Some(5),
            ),
        ] {
            let token = from_json(answer.as_bytes()).unwrap();
            assert_eq!(
                (
                    token.value.expose(),
                    token.lifetime.map(|time| time.as_secs())
                ),
                ("tok-1", seconds)
            );
        }
    }

    #[test]
    fn a_jwt_tells_its_own_life_whatever_the_clocks_say() {
        let jwt = format!(
            "a.{}.c",
            URL_SAFE_NO_PAD.encode(r#"{"iat": 1000, "exp": 1300}"#)
        );
        assert_eq!(
            [1100.0, 500.0, 2000.0].map(|now| jwt_seconds_left(&jwt, now)),
            [Some(200.0), Some(300.0), Some(300.0)]
        );
    }
}
