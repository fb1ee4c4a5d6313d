//! A `Server-Timing` header says how long the parts of a request took on the server.

const LONGEST_NAME: usize = 40;

/// Returns the name and the milliseconds of each metric that has a duration.
pub fn parse(value: &str) -> Vec<(String, f64)> {
    let metric = |text| {
        let mut parts = split_outside_quotes(text, ';');
        let name = parts.next()?.trim();
        let is_duration = |part: &(&str, &str)| part.0.trim().eq_ignore_ascii_case("dur");
        let millis: f64 = parts
            .filter_map(|part| part.split_once('='))
            .find(is_duration)?
            .1
            .trim()
            .trim_matches('"')
            .parse()
            .ok()?;
        ((1..=LONGEST_NAME).contains(&name.len()) && (0.0..1e9).contains(&millis))
            .then(|| (name.to_owned(), millis))
    };
    split_outside_quotes(value, ',')
        .filter_map(metric)
        .collect()
}

fn split_outside_quotes(text: &str, separator: char) -> impl Iterator<Item = &str> {
    let mut is_quoted = false;
    let mut is_escaped = false;
    text.split(move |c| {
        is_quoted ^= c == '"' && !is_escaped;
        is_escaped = c == '\\' && !is_escaped;
        c == separator && !is_quoted
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    const SAMPLE: &str = r#"db;desc="a, b;dur=9";dur=1.5, miss, app ; DUR="2", bad;dur=NaN"#;

    #[test]
    fn only_real_durations_are_read() {
        assert_eq!(parse(SAMPLE), [("db".into(), 1.5), ("app".into(), 2.0)]);
        crate::fuzz::text(SAMPLE, |text| {
            assert!(parse(text).iter().all(|metric| metric.1.is_finite()))
        });
    }
}
