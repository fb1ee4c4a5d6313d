//! A name and password, as a URL and a basic `Authorization` header hold them.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use percent_encoding::percent_decode_str;
use url::Url;

use crate::secrets::Secret;

/// Returns the value of a basic `Authorization` header.
pub fn basic(username: &str, password: &str) -> Secret {
    let password = Secret::password(password);
    let encoded = Secret::token(&STANDARD.encode(format!("{username}:{}", password.expose())));
    Secret::token(&format!("Basic {}", encoded.expose()))
}

/// Removes the user name and password from a URL, and returns them.
pub(super) fn take_userinfo(url: &mut Url) -> Option<(String, String)> {
    let decode = |text: &str| percent_decode_str(text).decode_utf8_lossy().into_owned();
    let userinfo = (
        decode(url.username()),
        decode(url.password().unwrap_or_default()),
    );
    url.set_username("").and(url.set_password(None)).ok()?;
    (userinfo != Default::default()).then_some(userinfo)
}
