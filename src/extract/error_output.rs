//! Error output is what a runtime or a framework prints when it fails, which it often does under a 200.
//!
//! A page that writes about an error escapes its markup, or sets it in a `pre` or the like, or goes on
//! after it. Real output does none of these, and each row of the table says which it must rule out.

use std::sync::{LazyLock, OnceLock};

use aho_corasick::{AhoCorasick, MatchKind};
use memchr::memmem;
use regex::bytes::Regex;
use serde::Deserialize;
use serde::de::IgnoredAny;

use crate::text::pattern;

/// The whole of a sign lies within this many bytes of its keyword.
const WINDOW: usize = 3000;
/// A manual may hold a keyword thousands of times, so only the first few and the last are looked at.
const MOST_LOOKS: usize = 8;
const QUOTING_TAGS: [&str; 7] = [
    "pre",
    "code",
    "samp",
    "textarea",
    "blockquote",
    "xmp",
    "script",
];

/// Where in a body a sign counts.
#[derive(Clone, Copy)]
enum Place {
    /// Anywhere in markup, outside the elements that quote. The sign holds tags, which a quote would escape.
    Markup,
    /// In a script of the page, where a framework reports what failed after the head was sent.
    Script,
    /// As the first thing in the body, or as the last of a page that was cut off by it.
    Edge,
}

use Place::{Edge, Markup, Script};

/// Each row has the source, a rare keyword to search for, the whole sign, and where it counts.
#[rustfmt::skip]
const SIGNS: [(&str, &str, &str, Place); 32] = [
    ("PHP", "on line <b>", r"(?s)<b>(?:(?:Recoverable f|Catchable f|F)atal error|Parse error|Warning)</b>: .*? on line <b>\d+</b>", Markup),
    ("PHP", "Fatal error: ", r"(?s)(?:PHP )?Fatal error: .* on line \d+", Edge),
    ("PHP", "Parse error: ", r"(?:PHP )?Parse error: .* on line \d+", Edge),
    ("PHP", "Warning: ", r"(?:PHP )?Warning: .* in \S+ on line \d+", Edge),
    ("PHP", "<?php", r"<\?php\s", Edge),
    ("Xdebug", "xdebug-error xe-", r"(?s)<table class='xdebug-error xe-(?:fatal|parse|uncaught|warning).*?</th>", Markup),
    ("WordPress", "wpdberror", r#"(?s)<p class="wpdberror">.*?<br"#, Markup),
    ("WordPress", "wp-die-message", r#"(?s)<div class="wp-die-message">.*?</div>"#, Markup),
    ("Drupal", "encountered an unexpected error", r"The website encountered an unexpected error\.[^<]*", Edge),
    ("Laravel", "Whoops! There", r"<title>Whoops! There was an error\.</title>", Markup),
    ("Symfony", "exception-message", r#"(?s)<h1 class="break-long-words exception-message.*?</h1>"#, Markup),
    ("Python", "Traceback (most", r#"Traceback \(most recent call last\):\r?\n +File .*(?:\n .*)*\n[\w.]+(?::.*)?"#, Edge),
    ("Python", "in a Python script", r"<p>A problem occurred in a Python script\.", Markup),
    ("Django", "exception_value", r#"<pre class="exception_value">[^<]*"#, Markup),
    ("Flask", "Werkzeug Debugger", r"<title>[^<]* // Werkzeug Debugger</title>", Markup),
    ("Starlette", "Starlette Debugger", r"<title>Starlette Debugger</title>", Markup),
    ("Rails", "Exception caught", r"<title>Action Controller: Exception caught</title>", Markup),
    ("Rails", "wrong (500)", r"<title>We.{1,7}re sorry, but something went wrong \(500\)</title>", Markup),
    ("Ruby", ":in ", r"[^\s<>]+\.rb:\d+:in [`'].*(?:\n\s+(?:from )?\S+:\d+:in .*)+", Edge),
    ("Java", "\n\tat ", r"(?:Exception in thread \S+ )?(?:\w+\.)+\w*(?:Exception|Error)\b.*(?:\n(?:\t|Caused by).*)+", Edge),
    ("Spring", "Whitelabel", r"<h1>Whitelabel Error Page</h1>", Markup),
    ("Tomcat", "HTTP Status 5", r"<h1>HTTP Status 5\d\d [^<]*</h1>", Markup),
    ("Node.js or .NET", "   at ", r"[\w.]*(?:Error|Exception)\b.*(?:\n {3,4}at .*)+", Edge),
    ("Express", "&nbsp;at ", r"<title>Error</title>\s*</head>\s*<body>\s*<pre>[^<]*<br> &nbsp; &nbsp;at ", Markup),
    ("ASP.NET", "Server Error in", r"(?i)<h1>Server Error in '[^']*' Application\.", Markup),
    ("ASP.NET", "unhandled exception occurred", r"<h1>An unhandled exception occurred while processing the request\.</h1>", Markup),
    ("Perl", "Software error:", r"(?s)<h1>Software error:</h1>\s*<pre>[^<]*", Markup),
    ("Go", "goroutine ", r"panic: .*\n(?:.*\n){0,3}goroutine \d+ \[running\]:(?:\n.*)*", Edge),
    ("Next.js", "__next_error__", r#"<html[^>]* id="__next_error__""#, Markup),
    // A digest that starts with BAILOUT only hands the rendering to the browser, which is no failure.
    ("React", "$RX(", r#"\$RX\("[\w:-]*B:\w+"(?:\)|,\s*"(?:"|[^B"][^"]*"))"#, Script),
    ("React", "data-dgst=", r#"<template data-dgst="(?:"|[^B"][^"]*")"#, Markup),
    ("Next.js", "__next-page-redirect", r#"<meta id="__next-page-redirect"[^>]*"#, Markup),
];

static KEYWORDS: LazyLock<Option<AhoCorasick>> = LazyLock::new(|| {
    AhoCorasick::builder()
        .match_kind(MatchKind::LeftmostFirst)
        .build(SIGNS.map(|sign| sign.1))
        .ok()
});
/// Each is compiled when its keyword is first seen.
static PATTERNS: [OnceLock<Regex>; SIGNS.len()] = [const { OnceLock::new() }; SIGNS.len()];

/// An error that was found in a body.
#[derive(Debug, PartialEq)]
pub struct ErrorOutput {
    /// The runtime or framework whose it is.
    pub source: &'static str,
    pub text: String,
}

/// Finds error output in a body. `is_markup` is false for plain text, in which tags are only quoted.
pub fn find(body: &[u8], is_markup: bool) -> Option<ErrorOutput> {
    let mut hits = Vec::new();
    let mut seen = [0; SIGNS.len()];
    let mut last = [None; SIGNS.len()];
    for hit in KEYWORDS.as_ref()?.find_iter(body) {
        let row = hit.pattern().as_usize();
        seen[row] += 1;
        if seen[row] <= MOST_LOOKS {
            hits.push((row, hit.start()));
        } else {
            last[row] = Some((row, hit.start()));
        }
    }
    hits.into_iter()
        .chain(last.into_iter().flatten())
        .find_map(|(row, at)| confirm(body, is_markup, row, at))
}

fn confirm(body: &[u8], is_markup: bool, row: usize, at: usize) -> Option<ErrorOutput> {
    let (source, _, sign, place) = SIGNS[row];
    let from = at.saturating_sub(WINDOW);
    let is_near_an_edge = from == 0 || body.len() - at < 8 * WINDOW;
    let until = match place {
        Edge if !is_near_an_edge => return None,
        Edge => body.len().min(at + 8 * WINDOW),
        Markup | Script if !is_markup => return None,
        Markup | Script => body.len().min(at + WINDOW),
    };
    let pattern = PATTERNS[row].get_or_init(|| pattern::builtin(sign));
    let found = pattern
        .find_iter(&body[from..until])
        .find(|found| (from + found.start()..from + found.end()).contains(&at))?;
    let before = &body[..from + found.start()];
    let after = &body[from + found.end()..];
    let counts = match place {
        Markup => quoting_element(before, after).is_none(),
        Script => {
            quoting_element(before, after) == Some("script")
                && before
                    .trim_ascii_end()
                    .last()
                    .is_some_and(|byte| b">;}".contains(byte))
        }
        Edge => {
            is_first(before)
                || is_markup
                    && after.trim_ascii().is_empty()
                    && memmem::find(found.as_bytes(), b"</").is_none()
        }
    };
    counts.then(|| ErrorOutput {
        source,
        text: String::from_utf8_lossy(found.as_bytes()).into_owned(),
    })
}

fn is_first(before: &[u8]) -> bool {
    matches!(before.trim_ascii(), b"" | b"<pre>")
}

/// The element that is open before a sign and closed after it. A page that died in one never closes it.
fn quoting_element(before: &[u8], after: &[u8]) -> Option<&'static str> {
    let is_inside = |opening: &str, closing: &str| {
        let opened = memmem::rfind_iter(before, opening.as_bytes()).find(|at| {
            !before
                .get(at + opening.len())
                .is_some_and(u8::is_ascii_alphabetic)
        });
        opened > memmem::rfind(before, closing.as_bytes())
            && memmem::find(after, closing.as_bytes()).is_some()
    };
    let element = QUOTING_TAGS
        .into_iter()
        .find(|tag| is_inside(&format!("<{tag}"), &format!("</{tag}")));
    element.or_else(|| is_inside("<!--", "-->").then_some("comment"))
}

/// Finds the first of a GraphQL answer's errors. Other JSON may have a list of that name, so an answer
/// counts only if `is_graphql` says that it is one, or it has the standard's own marks.
pub fn graphql(body: &[u8], is_graphql: bool) -> Option<ErrorOutput> {
    #[derive(Deserialize)]
    #[serde(deny_unknown_fields)]
    struct Answer {
        errors: Vec<serde_json::Value>,
        #[serde(default, deserialize_with = "present")]
        data: Option<Option<IgnoredAny>>,
        #[serde(rename = "extensions")]
        _extensions: Option<IgnoredAny>,
    }
    fn present<'de, D: serde::Deserializer<'de>>(
        value: D,
    ) -> Result<Option<Option<IgnoredAny>>, D::Error> {
        Option::deserialize(value).map(Some)
    }
    memmem::find(body, b"\"errors\"")?;
    let answer: Answer = serde_json::from_slice(body).ok()?;
    let first = answer.errors.into_iter().next()?;
    let has_marks = matches!(answer.data, Some(None))
        || first["locations"].is_array()
        || first["path"].is_array();
    // The standard wants an object with a message, and some servers write the message alone.
    let message = first.as_str().or(first["message"].as_str())?;
    (is_graphql || has_marks).then_some(ErrorOutput {
        source: "GraphQL",
        text: message.into(),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    const FATAL: &str = "<br />\n<b>Fatal error</b>:  Uncaught Error: x in /a.php:3\nStack trace:\n#0 {main}\n  thrown in <b>/a.php</b> on line <b>3</b><br />";
    const TRACEBACK: &str = "Traceback (most recent call last):\n  File \"a.py\", line 1, in <module>\n    x[3]\nKeyError: 3\n";

    /// One real-looking sample for each row of the table, in its order.
    const SAMPLES: [&str; SIGNS.len()] = [
        FATAL,
        "\nFatal error: Uncaught Error: x in /a.php:3\nStack trace:\n#0 {main}\n  thrown in /a.php on line 3\n",
        "\nParse error: syntax error, unexpected end of file in /a.php on line 9\n",
        "\nWarning: Undefined variable $a in /a.php on line 2\n",
        "<?php\nrequire 'a.php';",
        "<table class='xdebug-error xe-fatal-error' dir='ltr'><tr><th>( ! ) Fatal error: x</th>",
        "<div id=\"error\"><p class=\"wpdberror\"><strong>WordPress database error:</strong> [x]<br /><code>SELECT</code>",
        "<body id=\"error-page\"><div class=\"wp-die-message\"><p>There has been a critical error.</p></div>",
        "The website encountered an unexpected error. Try again later.<br />",
        "<title>Whoops! There was an error.</title>",
        "<h1 class=\"break-long-words exception-message\">x</h1>",
        TRACEBACK,
        "<p>A problem occurred in a Python script.  Here is",
        "<h1>KeyError at /</h1><pre class=\"exception_value\">3</pre>",
        "<title>KeyError: 3\n // Werkzeug Debugger</title>",
        "<title>Starlette Debugger</title>",
        "<title>Action Controller: Exception caught</title>",
        "<title>We're sorry, but something went wrong (500)</title>",
        "app.rb:3:in `call': undefined method (NoMethodError)\n\tfrom app.rb:9:in `<main>'",
        "java.lang.NullPointerException: x\n\tat shop.Cart.add(Cart.java:3)\n\tat shop.Main.main(Main.java:9)",
        "<html><body><h1>Whitelabel Error Page</h1>",
        "<h1>HTTP Status 500 – Internal Server Error</h1>",
        "TypeError: x is not a function\n    at cart (/app/a.js:3:9)\n    at next (/app/b.js:1:1)",
        "<title>Error</title>\n</head>\n<body>\n<pre>Error: x<br> &nbsp; &nbsp;at a.js:1:1</pre>",
        "<span><H1>Server Error in '/' Application.<hr>",
        "<h1>An unhandled exception occurred while processing the request.</h1>",
        "<h1>Software error:</h1>\n<pre>Died at a.pl line 3.</pre>",
        "panic: runtime error: index out of range\n\ngoroutine 1 [running]:\nmain.main()",
        "<html id=\"__next_error__\">",
        "<script>$RX=function(){};;$RX(\"B:0\",\"NEXT_REDIRECT;replace;/login;307;\")</script>",
        "<!--$!--><template data-dgst=\"2738104\"></template>",
        "<meta id=\"__next-page-redirect\" http-equiv=\"refresh\" content=\"1;url=/login\"/>",
    ];

    fn source(body: &str) -> Option<&'static str> {
        find(body.as_bytes(), true).map(|found| found.source)
    }

    #[test]
    fn each_sign_is_found_and_no_quote_of_it_is() {
        for (sample, sign) in SAMPLES.iter().zip(SIGNS) {
            assert_eq!(source(sample), Some(sign.0), "{sample}");
            let escaped = sample.replace('&', "&amp;").replace('<', "&lt;");
            for quote in [
                format!("<pre class=a>{sample}</pre>"),
                format!("<p>{escaped}</p>"),
                format!("<!-- {escaped} -->"),
            ] {
                let is_live_script = quote.contains("<script>");
                assert!(
                    is_live_script || source(&format!("<h1>Help</h1>{quote}</html>")).is_none(),
                    "{quote}"
                );
            }
            assert_eq!(
                find(format!("Help\n====\n\n{sample}").as_bytes(), false),
                None,
                "{sample}"
            );
        }
    }

    #[test]
    fn an_error_that_cuts_a_long_page_off_is_found() {
        let page = "<p>Kettles boil water. Warning: hot.</p><pre>x</pre>".repeat(2000);
        assert_eq!(source(&format!("{page}<pre>{FATAL}")), Some("PHP"));
        assert_eq!(source(&format!("{page}{TRACEBACK}")), Some("Python"));
    }

    #[test]
    fn notices_and_rendering_left_to_the_browser_are_no_failures() {
        for body in [
            "<b>Deprecated</b>:  x in <b>/a.php</b> on line <b>3</b><br />",
            "<script>$RX(\"B:0\",\"BAILOUT_TO_CLIENT_SIDE_RENDERING\")</script>",
            "<template data-dgst=\"BAILOUT_TO_CLIENT_SIDE_RENDERING\"></template>",
            "<p><b>Warning</b>: the kettle is hot.</p>",
        ] {
            assert_eq!(source(body), None, "{body}");
        }
    }

    #[test]
    fn a_graphql_error_is_told_from_a_report_of_errors() {
        let is_error = |body: &str, is_graphql| graphql(body.as_bytes(), is_graphql).is_some();
        assert!(is_error(
            r#"{"errors": [{"message": "down"}], "data": null}"#,
            false
        ));
        assert!(is_error(
            r#"{"data": {"a": null}, "errors": [{"message": "x", "path": ["a"]}]}"#,
            false
        ));
        assert!(is_error(r#"{"errors": [{"message": "down"}]}"#, true));
        assert!(!is_error(
            r#"{"errors": [{"message": "row 3 was skipped"}]}"#,
            false
        ));
        assert!(!is_error(
            r#"{"job": 7, "errors": [{"message": "x"}]}"#,
            true
        ));
        assert!(is_error(
            r#"{"data": {"a": null}, "errors": ["no id"]}"#,
            true
        ));
        assert!(!is_error(r#"{"errors": ["row 3 was skipped"]}"#, false));
        assert!(!is_error(r#"{"data": {}, "errors": []}"#, true));
    }

    #[test]
    fn whatever_is_found_is_part_of_the_body() {
        crate::fuzz::text(&SAMPLES.concat()[..900], |body| {
            assert!(find(body.as_bytes(), true).is_none_or(|found| body.contains(&found.text)));
        });
    }
}
