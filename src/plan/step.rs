//! A step is a request that is filled in each time that it is sent. A flow is several of them in order.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use super::template::{Gap, Place, Source, Template, Values};
use super::{Capture, excerpt};
use crate::http;
use crate::secrets::MASK;

/// A shorter value would match by chance in most messages, and gives nothing away.
const SHORTEST_HIDDEN: usize = 3;

/// All that its request sends, so none of that reaches a report.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Step {
    /// An index into the plan's flows, and `None` for a line of a list.
    pub flow: Option<usize>,
    /// Its place in the flow, from 0.
    pub position: usize,
    /// Whether a pass that it opens begins without the cookies of the sign-in.
    pub is_signed_out: bool,
    pub target: Template,
    pub headers: Vec<(String, Template)>,
    /// It is `user:password`, which is encoded once it is filled in.
    pub basic: Option<Template>,
    pub body: Option<Template>,
    /// The answer must hold each of these.
    pub expected: Vec<Template>,
    pub captures: Vec<Capture>,
}

impl Step {
    /// Lists the gaps of every part.
    pub fn gaps(&self) -> impl Iterator<Item = &Gap> {
        let headers = self.headers.iter().map(|header| &header.1);
        let parts = [&self.target]
            .into_iter()
            .chain(headers)
            .chain(&self.basic)
            .chain(&self.body)
            .chain(&self.expected);
        parts.flat_map(Template::gaps)
    }

    /// Reports whether it takes a value from `--data`.
    pub fn uses_data(&self) -> bool {
        self.gaps()
            .any(|gap| matches!(gap.source, Source::Column(_)))
    }

    /// Reports whether its answer's body must be kept.
    pub fn reads_body(&self) -> bool {
        !self.expected.is_empty() || self.captures.iter().any(Capture::reads_body)
    }

    /// Makes what the step sends to `origin` with these values.
    pub fn fill(
        &self,
        method: &str,
        origin: &str,
        values: Values,
    ) -> Result<http::Request, String> {
        let text = |template: &Template| {
            template
                .fill(values)
                .map(|bytes| String::from_utf8_lossy(&bytes).into_owned())
        };
        let mut headers = Vec::new();
        for (name, value) in &self.headers {
            headers.push((name.clone(), text(value)?));
        }
        if let Some(account) = &self.basic {
            headers.push((
                "authorization".into(),
                format!("Basic {}", STANDARD.encode(account.fill(values)?)),
            ));
        }
        let target = text(&self.target)?;
        Ok(http::Request {
            method: method.into(),
            // Without this slash, a value could make the origin the start of another host's name.
            url: format!("{origin}/{}", target.strip_prefix('/').unwrap_or(&target)),
            headers,
            body: self
                .body
                .as_ref()
                .map(|body| body.fill(values).map(Into::into))
                .transpose()?,
            may_repeat: http::is_safe(method),
        })
    }

    /// Says which expected text a body lacks. A site may have escaped it in any of the usual ways.
    pub fn check_body(&self, body: &[u8], values: Values) -> Result<(), String> {
        for template in &self.expected {
            let text = String::from_utf8_lossy(&template.fill(values)?).into_owned();
            if !spellings(&text)
                .iter()
                .any(|text| memchr::memmem::find(body, text.as_bytes()).is_some())
            {
                return Err(format!(
                    "expected the body to hold {}, and got: {}",
                    template.outline(),
                    excerpt(body)
                ));
            }
        }
        Ok(())
    }
}

/// Masks the values of a pass in what a site said.
pub fn hide_values(said: &str, values: Values) -> String {
    let all = values
        .row
        .iter()
        .copied()
        .chain(values.captured.iter().flatten().map(String::as_str));
    let mut hidden: Vec<String> = all
        .filter(|value| value.len() >= SHORTEST_HIDDEN)
        .flat_map(spellings)
        .collect();
    hidden.sort_by_key(|text| std::cmp::Reverse(text.len()));
    let mut said = hidden
        .iter()
        .fold(said.to_owned(), |said, text| said.replace(text, "\0"));
    // An excerpt may end in the middle of a value.
    if let Some(start) = said.strip_suffix('…')
        && let Some((at, _)) = start
            .char_indices()
            .find(|&(at, _)| hidden.iter().any(|text| text.starts_with(&start[at..])))
    {
        said.replace_range(at.., "…");
    }
    said.replace('\0', MASK)
}

fn spellings(value: &str) -> Vec<String> {
    let escaped = |place: Place| {
        let mut text = Vec::new();
        let _ = place.write(value, &mut text);
        String::from_utf8_lossy(&text).into_owned()
    };
    let [query, json, xml] = [Place::Query, Place::JsonString, Place::Xml].map(escaped);
    let ascii = |c: char| match c.is_ascii() {
        true => c.to_string(),
        false => c
            .encode_utf16(&mut [0; 2])
            .iter()
            .map(|unit| format!("\\u{unit:04x}"))
            .collect(),
    };
    let mut all = vec![
        value.to_owned(),
        value.split_whitespace().collect::<Vec<_>>().join(" "),
    ];
    all.extend([
        query.replace("%20", "+"),
        json.chars().map(ascii).collect(),
        json.replace('/', "\\/"),
    ]);
    all.extend(["&#39;", "&#039;", "&#x27;"].map(|apostrophe| xml.replace("&apos;", apostrophe)));
    all.extend([
        xml.replace("&quot;", "&#34;").replace("&apos;", "&#39;"),
        query,
        json,
        xml,
    ]);
    all.retain(|text| !text.is_empty());
    all.dedup();
    all
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_is_hidden_however_the_site_spells_or_cuts_it() {
        let values = Values {
            row: &["Zoë O'Neil", "7"],
            captured: &[Some("k-20391".into())],
            ..Values::default()
        };
        let said = r"7 Zo\u00eb O'Neil, Zoë O&#39;Neil, Zo%C3%AB+O%27Neil, k-203…";
        assert_eq!(
            hide_values(said, values),
            "7 REDACTED, REDACTED, REDACTED, …"
        );
    }
}
