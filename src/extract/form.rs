//! HTML forms are filled in and encoded here, as a browser does it.

use encoding_rs::Encoding;
use url::{Url, form_urlencoded};

use super::html::{Document, Event, Tag, resolve};

const BOUNDARY: &str = "----LobsterFormBoundary7f3a9c51e0b2";

/// What a field is for, as far as signing in and searching go.
#[derive(Debug, PartialEq)]
pub enum Role {
    Text,
    Search,
    Password,
    Submit,
    /// A list of several choices with none made, which is not sent.
    Unchosen,
    Other,
}

/// One named control of a form.
#[derive(Debug)]
pub struct Field {
    pub name: String,
    pub value: String,
    pub role: Role,
}

/// What a browser needs to submit it.
#[derive(Debug)]
pub struct Form {
    /// `None` when the attribute is there and is no URL.
    pub action: Option<Url>,
    pub method: Option<String>,
    is_multipart: bool,
    encoding: &'static Encoding,
    pub fields: Vec<Field>,
    /// The text of the button that Enter presses.
    pub button: Option<String>,
    /// It takes a password, a file or a longer text, or a script sends it in a browser's place.
    pub is_for_writing: bool,
}

/// Returns the forms of the page at `url`.
pub fn forms(document: &Document, url: &Url) -> Vec<Form> {
    let mut reader = Reader::new(document, url);
    let wanted = |name: &[u8]| {
        matches!(
            name,
            b"form" | b"input" | b"button" | b"select" | b"option" | b"textarea" | b"base"
        )
    };
    document.walk(&wanted, &mut |event| reader.take(event));
    reader.forms
}

impl Form {
    /// Returns the password fields.
    pub fn passwords(&self) -> impl Iterator<Item = &Field> {
        self.fields
            .iter()
            .filter(|field| field.role == Role::Password)
    }

    /// Sets the value of the field `name`, which is added if the form lacks it.
    pub fn set(&mut self, name: &str, value: &str) {
        match self.fields.iter_mut().find(|field| field.name == name) {
            Some(field) => field.value = value.into(),
            None => self.fields.push(Field {
                name: name.into(),
                value: value.into(),
                role: Role::Other,
            }),
        }
    }

    /// Reports whether it is posted, and not as several parts.
    pub fn is_plain_post(&self) -> bool {
        self.method.as_deref() == Some("POST") && !self.is_multipart
    }

    /// Returns the fields that are sent. Pressing Enter submits with the first button alone.
    pub fn submitted(&self) -> impl Iterator<Item = &Field> {
        let button = self
            .fields
            .iter()
            .position(|field| field.role == Role::Submit);
        let is_sent = move |&(index, field): &(usize, &Field)| {
            field.role != Role::Submit || Some(index) == button
        };
        self.fields
            .iter()
            .enumerate()
            .filter(is_sent)
            .map(|(_, field)| field)
            .filter(|field| !field.name.is_empty() && field.role != Role::Unchosen)
    }

    /// Encodes the fields as a browser submits them.
    pub fn query(&self) -> String {
        let encode = |text| {
            form_urlencoded::byte_serialize(&self.encoding.encode(text).0).collect::<String>()
        };
        self.submitted()
            .map(|field| format!("{}={}", encode(&field.name), encode(&field.value)))
            .collect::<Vec<_>>()
            .join("&")
    }

    /// Returns the content type and the body.
    pub fn body(&self) -> (String, Vec<u8>) {
        if !self.is_multipart {
            return (
                "application/x-www-form-urlencoded".into(),
                self.query().into_bytes(),
            );
        }
        let part = |field: &Field| {
            let name = field
                .name
                .replace('"', "%22")
                .replace('\r', "%0D")
                .replace('\n', "%0A");
            format!(
                "--{BOUNDARY}\r\nContent-Disposition: form-data; name=\"{name}\"\r\n\r\n{}\r\n",
                field.value
            )
        };
        let text = self.submitted().map(part).collect::<String>() + &format!("--{BOUNDARY}--\r\n");
        (
            format!("multipart/form-data; boundary={BOUNDARY}"),
            self.encoding.encode(&text).0.into_owned(),
        )
    }
}

/// The control whose value is still being read.
#[derive(Clone, Copy)]
enum Within {
    Select {
        has_choice: bool,
    },
    /// An option without a `value`, which sends its text.
    OptionText,
    Textarea,
    Button,
}

/// A reader gathers the forms of a page as that is walked.
pub(super) struct Reader<'a> {
    url: &'a Url,
    base: Option<Url>,
    encoding: &'static Encoding,
    pub forms: Vec<Form>,
    is_open: bool,
    within: Option<Within>,
}

impl<'a> Reader<'a> {
    /// Makes the reader of the page at `url`.
    pub fn new(document: &Document, url: &'a Url) -> Reader<'a> {
        Reader {
            url,
            base: None,
            encoding: document.encoding,
            forms: Vec::new(),
            is_open: false,
            within: None,
        }
    }

    /// Takes in the next piece of the page.
    pub fn take(&mut self, event: Event) {
        match (event, self.within) {
            (Event::Start(tag), _) if tag.name == b"base" && self.base.is_none() => {
                self.base = tag
                    .attribute("href")
                    .and_then(|href| self.url.join(href).ok());
            }
            (Event::Start(tag), _) if tag.name == b"form" && !self.is_open => self.open(tag),
            (Event::Start(tag), Some(within @ (Within::Select { .. } | Within::OptionText)))
                if tag.name == b"option" =>
            {
                self.option(tag, within)
            }
            (Event::Start(tag), _) if self.is_open && tag.attribute("disabled").is_none() => {
                self.control(tag)
            }
            (Event::Text(text), Some(Within::Textarea)) => self.append(text),
            (Event::Text(text), Some(Within::OptionText)) => self.append(text.trim_ascii()),
            (Event::Text(text), Some(Within::Button)) => self.label(text),
            (Event::End(b"form"), _) => self.is_open = false,
            (Event::End(b"select" | b"textarea" | b"button"), _) => self.within = None,
            _ => {}
        }
    }

    fn open(&mut self, tag: &Tag) {
        let action = tag
            .attribute("action")
            .filter(|action| !action.trim().is_empty());
        let base = self.base.as_ref().unwrap_or(self.url);
        self.is_open = true;
        self.forms.push(Form {
            action: action.map_or_else(
                || Some(self.url.clone()),
                |action| resolve(base, action, self.encoding),
            ),
            method: tag
                .attribute("method")
                .map(|method| method.trim().to_ascii_uppercase()),
            is_multipart: tag.has_word("enctype", "multipart/form-data"),
            encoding: self.encoding,
            fields: Vec::new(),
            button: None,
            is_for_writing: tag.attributes().any(|(name, _)| name.starts_with(b"hx-")),
        });
    }

    fn control(&mut self, tag: &Tag) {
        let is_control = matches!(
            &tag.name[..],
            b"input" | b"button" | b"select" | b"textarea"
        );
        let Some(form) = self.forms.last_mut().filter(|_| is_control) else {
            return;
        };
        let kind = tag
            .attribute("type")
            .unwrap_or_default()
            .trim()
            .to_ascii_lowercase();
        form.is_for_writing |=
            tag.name == b"textarea" || matches!(kind.as_str(), "password" | "file");
        let (role, default) = match (&tag.name[..], kind.as_str()) {
            (b"select", _) if tag.attribute("multiple").is_some() => (Role::Unchosen, ""),
            (b"select" | b"textarea", _) => (Role::Other, ""),
            (b"button", "" | "submit") | (b"input", "submit") => (Role::Submit, ""),
            (b"input", "checkbox" | "radio") if tag.attribute("checked").is_some() => {
                (Role::Other, "on")
            }
            (b"input", "checkbox" | "radio" | "button" | "reset" | "file" | "image") => return,
            (b"input", "password") => (Role::Password, ""),
            (b"input", "" | "text" | "email" | "tel") => (Role::Text, ""),
            (b"input", "search") => (Role::Search, ""),
            (b"input", _) => (Role::Other, ""),
            _ => return,
        };
        let is_first_button = role == Role::Submit && form.button.is_none();
        if is_first_button {
            form.button = Some(format!("{} ", tag.attribute("value").unwrap_or_default()));
        }
        self.within = match &tag.name[..] {
            b"button" if is_first_button => Some(Within::Button),
            b"select" => Some(Within::Select {
                has_choice: role == Role::Unchosen,
            }),
            b"textarea" => Some(Within::Textarea),
            _ => None,
        };
        let name = tag.attribute("name").unwrap_or_default().into();
        let value = tag.attribute("value").unwrap_or(default).into();
        form.fields.push(Field { name, value, role });
    }

    fn label(&mut self, text: &[u8]) {
        if let Some(button) = self.forms.last_mut().and_then(|form| form.button.as_mut()) {
            *button += &String::from_utf8_lossy(text);
        }
    }

    fn option(&mut self, tag: &Tag, within: Within) {
        self.within = Some(Within::Select { has_choice: true });
        let is_chosen = matches!(within, Within::Select { has_choice: false })
            || tag.attribute("selected").is_some();
        if is_chosen && let Some(field) = self.field() {
            field.value = tag.attribute("value").unwrap_or_default().into();
            field.role = Role::Other;
            if tag.attribute("value").is_none() {
                self.within = Some(Within::OptionText);
            }
        }
    }

    fn append(&mut self, text: &[u8]) {
        if let Some(field) = self.field() {
            field.value += &String::from_utf8_lossy(text);
        }
    }

    fn field(&mut self) -> Option<&mut Field> {
        self.forms.last_mut()?.fields.last_mut()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_form_sends_what_a_browser_would() {
        let html = b"<form action=/search><input name=q></form><form method=Post><input type=hidden name=csrf value='a&amp;b'>\
            <input name=user><input type=password name=pw><input type=checkbox name=keep checked><input type=checkbox name=no>\
            <input name=off disabled><select name=realm><option value=1><option selected> staff </option><option>x</select>\
            <select name=none multiple><option>x</select><textarea name=note>hi</textarea><button name=go value=in>Go</button><input type=submit name=cancel></form>";
        let mut form = forms(
            &Document::decode(html, "text/html"),
            &"http://shop.test/login?a".parse().unwrap(),
        )
        .remove(1);
        form.set("pw", "é &");
        assert_eq!(
            (
                form.action.as_ref().unwrap().as_str(),
                form.method.as_deref()
            ),
            ("http://shop.test/login?a", Some("POST"))
        );
        assert_eq!(
            form.query(),
            "csrf=a%26b&user=&pw=%C3%A9+%26&keep=on&realm=staff&note=hi&go=in"
        );
    }
}
