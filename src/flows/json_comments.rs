//! Clients let a JSON body have comments, and do not send them.

/// Returns `json` without its `//` and `/* */` comments. Every line keeps its number.
pub fn strip(json: &str) -> String {
    let mut kept = String::with_capacity(json.len());
    let mut rest = json;
    while let Some(at) = rest.find(['"', '/']) {
        kept += &rest[..at];
        rest = &rest[at..];
        let length;
        if rest.starts_with("//") {
            length = rest.find(['\r', '\n']).unwrap_or(rest.len());
        } else if let Some(end) = rest.strip_prefix("/*").map(|comment| comment.find("*/")) {
            length = end.map_or(rest.len(), |end| end + 4);
            kept.extend(rest[..length].matches('\n'));
        } else {
            length = string_length(rest).unwrap_or(1);
            kept += &rest[..length];
        }
        rest = &rest[length..];
    }
    kept + rest
}

/// Returns the length of the string at the start of `text`, with its quotes.
fn string_length(text: &str) -> Option<usize> {
    let mut bytes = text.strip_prefix('"')?.bytes().zip(2..);
    while let Some((byte, length)) = bytes.next() {
        match byte {
            b'\\' => drop(bytes.next()),
            b'"' => return Some(length),
            _ => {}
        }
    }
    Some(text.len())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn comments_go_and_strings_stay() {
        let json = "{ // \"a\": 1,\n\"b\": \"http://x/*\\\"//\", /* c\n */ \"d\": 1/2 }//";
        assert_eq!(
            strip(json),
            "{ \n\"b\": \"http://x/*\\\"//\", \n \"d\": 1/2 }"
        );
        crate::fuzz::text(json, |text| {
            let string = serde_json::Value::from(text).to_string();
            assert_eq!(strip(&string), string);
            assert!(strip(text).len() <= text.len());
        });
    }
}
