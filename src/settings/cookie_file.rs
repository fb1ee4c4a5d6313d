//! Reads Netscape cookie files, as curl, wget and browser extensions write them.

use crate::secrets::Secret;
use crate::text::error::{Error, Result};
use crate::text::input::{Input, MIB};

/// One line of a cookie file.
#[derive(Clone, Debug, PartialEq)]
pub struct SavedCookie {
    pub domain: String,
    pub subdomains: bool,
    pub path: String,
    pub secure: bool,
    /// Unix seconds; `None` for a session cookie.
    pub expires: Option<i64>,
    pub name: String,
    pub value: Secret,
}

/// Reads a cookie file in the Netscape format.
pub fn read(input: Input) -> Result<Vec<SavedCookie>> {
    let name = input.name.clone();
    let text = input.into_text(4 * MIB)?;
    let mut cookies = Vec::new();
    for (index, line) in text.lines().map(crate::text::input::trim).enumerate() {
        let line = line.strip_prefix("#HttpOnly_").unwrap_or(line);
        if line.is_empty() || line.starts_with('#') {
            continue;
        }
        // The line holds a secret, so the message does not repeat it.
        let refuse = |cause| Error::Usage(format!("{name}, line {}: {cause}", index + 1));
        cookies.push(parse(line).map_err(refuse)?);
    }
    Ok(cookies)
}

fn parse(line: &str) -> std::result::Result<SavedCookie, &'static str> {
    // Editors and chat programs turn tabs into spaces.
    let fields: Vec<&str> = if line.contains('\t') {
        line.split('\t').map(str::trim).collect()
    } else {
        line.split_whitespace().collect()
    };
    let [
        domain,
        subdomains,
        path,
        secure,
        expires,
        name,
        ref value @ ..,
    ] = fields[..]
    else {
        return Err(
            "not a Netscape cookie: seven tab-separated fields are wanted, as `curl -c` writes them",
        );
    };
    let flag = |text| {
        crate::cli::values::switch(text)
            .or(Err("the second and fourth fields must be TRUE or FALSE"))
    };
    let expires: f64 = if expires.is_empty() {
        Ok(0.0)
    } else {
        expires.parse()
    }
    .or(Err(
        "the fifth field must be the expiry in Unix seconds, or 0",
    ))?;
    let value = value.join(" ");
    if name.contains(char::is_control) || value.contains(char::is_control) {
        return Err("the cookie holds a control character");
    }
    Ok(SavedCookie {
        domain: domain.trim_start_matches('.').to_ascii_lowercase(),
        subdomains: flag(subdomains)? || domain.starts_with('.'),
        path: path.into(),
        secure: flag(secure)?,
        expires: (expires > 0.0).then_some(expires as i64),
        name: name.into(),
        value: Secret::cookie(&value),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    const SAMPLE: &str = "# Netscape HTTP Cookie File\n\n#HttpOnly_.Shop.test\tTRUE\t/\tTRUE\t0\tsid\ta b\n\
                          shop.test  FALSE  /cart  FALSE  4102444800.5  empty\n";

    #[test]
    fn http_only_spaces_and_empty_values_are_read() {
        let cookies = read(Input::of(SAMPLE).unwrap()).unwrap();
        let seen: Vec<_> = cookies
            .iter()
            .map(|c| {
                (
                    &*c.domain,
                    c.subdomains,
                    c.expires,
                    &*c.name,
                    c.value.expose(),
                )
            })
            .collect();
        assert_eq!(
            seen,
            [
                ("shop.test", true, None, "sid", "a b"),
                ("shop.test", false, Some(4102444800), "empty", "")
            ]
        );
    }

    #[test]
    fn any_bytes_give_cookies_fit_for_a_header_or_a_refusal() {
        crate::fuzz::bytes(SAMPLE, |bytes| {
            let cookies = Input::of(bytes).and_then(read).unwrap_or_default();
            assert!(
                cookies
                    .iter()
                    .all(|cookie| !cookie.value.expose().contains(['\r', '\n']))
            );
        });
    }
}
