//! The HTML report of `versus` draws the path of calls that grew, with each function's share of the added time.

use crate::judge::changed_code::{Cause, PathStep};
use crate::report::formats::markup::escape;
use crate::text::notation::{count, counted};

/// Draws `path`, on which `cause` is marked, or nothing if there is none.
pub fn render(path: &[PathStep], cause: Option<&Cause>) -> String {
    if path.is_empty() {
        return String::new();
    }
    let mut html = String::from(r#"<div class="calls">"#);
    for (
        depth,
        PathStep {
            call,
            share_percent,
        },
    ) in path.iter().enumerate()
    {
        let class = if Some(call) == cause {
            r#" class="cause""#
        } else {
            ""
        };
        let place = if call.place.file.is_empty() {
            String::new()
        } else {
            format!("{}:{}", call.place.file, call.place.line)
        };
        let facts = [
            place,
            calls(call),
            if call.is_edited {
                "edited".into()
            } else {
                String::new()
            },
        ];
        let facts: Vec<String> = facts.into_iter().filter(|fact| !fact.is_empty()).collect();
        html += &format!(
            r#"<div{class} style="--depth:{depth}"><span><code>{}</code> <small>{}</small></span><span class="share"><i style="width:{share_percent:.0}%"></i></span><b>{share_percent:.0}%</b></div>"#,
            escape(&call.place.function),
            escape(&facts.join(" · ")),
        );
    }
    html + r#"<p class="note">Each function leads to the one below it. A bar is the share of the added time that is spent within it.</p></div>"#
}

fn calls(call: &Cause) -> String {
    match (call.calls_before, call.calls_after) {
        (0, 0) => String::new(),
        (before, after) if before == after => counted(after, "call"),
        (before, after) => format!("{} became {}", counted(before, "call"), count(after)),
    }
}
