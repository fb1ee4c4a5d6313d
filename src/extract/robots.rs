//! Reads robots.txt, by RFC 9309.

/// The least that the RFC lets a crawler read.
pub const MAX_SIZE: u64 = 500 * 1024;

/// Holds what a robots.txt file says to one user agent.
#[derive(Debug, Default)]
pub struct Robots {
    /// Most specific first, so the first match decides.
    rules: Vec<Rule>,
    pub crawl_delay: Option<f64>,
    pub sitemaps: Vec<String>,
}

#[derive(Clone, Debug)]
struct Rule {
    allows: bool,
    length: usize,
    /// The literal pieces between wildcards.
    pieces: Vec<String>,
    is_anchored: bool,
}

#[derive(Default)]
struct Group {
    exists: bool,
    applies: bool,
    rules: Vec<Rule>,
    crawl_delay: Option<f64>,
}

impl Robots {
    /// Reads the rules that apply to `user_agent`.
    pub fn parse(content: &[u8], user_agent: &str) -> Robots {
        let bom = content
            .iter()
            .zip(b"\xef\xbb\xbf")
            .take_while(|(actual, wanted)| actual == wanted)
            .count();
        let mut own = Group::default();
        let mut any = Group::default();
        let mut sitemaps = Vec::new();
        let mut in_rules = false;
        for (key, value) in content[bom..]
            .split(|byte| matches!(byte, b'\r' | b'\n'))
            .filter_map(record)
        {
            let text = String::from_utf8_lossy(value);
            match key.as_str() {
                "user-agent" => {
                    if std::mem::take(&mut in_rules) {
                        (own.applies, any.applies) = (false, false);
                    }
                    any.include(text.split_whitespace().next() == Some("*"));
                    own.include(
                        !product(&text).is_empty()
                            && product(&text).eq_ignore_ascii_case(product(user_agent)),
                    );
                }
                "allow" | "disallow" => {
                    in_rules = true;
                    for group in [&mut own, &mut any]
                        .into_iter()
                        .filter(|group| group.applies && !value.is_empty())
                    {
                        group.rules.push(Rule::new(key == "allow", value));
                    }
                }
                "crawl-delay" => {
                    let delay = text
                        .parse()
                        .ok()
                        .filter(|delay: &f64| delay.is_normal() && *delay > 0.0);
                    for group in [&mut own, &mut any]
                        .into_iter()
                        .filter(|group| group.applies)
                    {
                        group.crawl_delay = delay;
                    }
                }
                "sitemap" => sitemaps.push(text.into_owned()),
                _ => {}
            }
        }
        let Group {
            mut rules,
            crawl_delay,
            ..
        } = if own.exists { own } else { any };
        rules.sort_by_key(|rule| std::cmp::Reverse((rule.length, rule.allows)));
        Robots {
            rules,
            crawl_delay,
            sitemaps,
        }
    }

    /// Keeps the list of sitemaps alone, for `--ignore-robots`.
    pub fn without_rules(self) -> Robots {
        Robots {
            sitemaps: self.sitemaps,
            ..Robots::default()
        }
    }

    /// Reports whether a path and query may be requested.
    pub fn allows(&self, target: &str) -> bool {
        if self.rules.is_empty() || target == "/robots.txt" {
            return true;
        }
        let target = normalise(target.as_bytes());
        self.rules
            .iter()
            .find(|rule| rule.matches(&target))
            .is_none_or(|rule| rule.allows)
    }
}

impl Group {
    fn include(&mut self, is_named: bool) {
        self.applies |= is_named;
        self.exists |= is_named;
    }
}

fn record(line: &[u8]) -> Option<(String, &[u8])> {
    let line = line.split(|&byte| byte == b'#').next()?;
    let colon = memchr::memchr(b':', line)?;
    Some((
        String::from_utf8_lossy(line[..colon].trim_ascii()).to_ascii_lowercase(),
        line[colon + 1..].trim_ascii(),
    ))
}

/// `Lobster` of `Lobster/1.0`.
fn product(user_agent: &str) -> &str {
    user_agent
        .split(|c: char| !c.is_ascii_alphabetic() && c != '-' && c != '_')
        .next()
        .unwrap_or_default()
}

impl Rule {
    fn new(allows: bool, pattern: &[u8]) -> Rule {
        let body = pattern.strip_suffix(b"$");
        let pieces: Vec<String> = body
            .unwrap_or(pattern)
            .split(|&byte| byte == b'*')
            .map(normalise)
            .collect();
        let length =
            pieces.iter().map(|piece| piece.len() + 1).sum::<usize>() + usize::from(body.is_some());
        Rule {
            allows,
            length,
            pieces,
            is_anchored: body.is_some(),
        }
    }

    /// Each piece takes its earliest place, so there is no backtracking for a pattern to exploit.
    fn matches(&self, target: &str) -> bool {
        let Some((first, others)) = self.pieces.split_first() else {
            return false;
        };
        let Some(rest) = target.strip_prefix(first.as_str()) else {
            return false;
        };
        let Some((last, middle)) = others.split_last() else {
            return !self.is_anchored || rest.is_empty();
        };
        let rest = middle.iter().try_fold(rest, |rest, piece| {
            rest.split_once(piece.as_str()).map(|(_, after)| after)
        });
        rest.is_some_and(|rest| {
            if self.is_anchored {
                rest.ends_with(last.as_str())
            } else {
                rest.contains(last.as_str())
            }
        })
    }
}

/// One spelling for each octet: unreserved ones bare, and those a URL cannot hold in upper-case escapes.
fn normalise(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(bytes.len());
    let mut rest = bytes;
    while let [first, after @ ..] = rest {
        let hex = after
            .get(..2)
            .filter(|hex| *first == b'%' && hex.iter().all(u8::is_ascii_hexdigit));
        let escaped = hex.and_then(|hex| u8::from_str_radix(str::from_utf8(hex).ok()?, 16).ok());
        let byte = escaped.unwrap_or(*first);
        let is_unreserved = byte.is_ascii_alphanumeric() || b"-._~".contains(&byte);
        if is_unreserved || escaped.is_none() && b":/?#[]@!&()+,;=%".contains(&byte) {
            text.push(byte.into());
        } else {
            text += &format!("%{byte:02X}");
        }
        rest = &after[if escaped.is_some() { 2 } else { 0 }..];
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    const SAMPLE: &str = "User-agent: *\nDisallow: /\n\nUser-agent: other\nUser-agent: lobster/2 # us\nCrawl-delay: 2\n\
        Disallow: /private\nAllow: /private/*.css$\nDisallow: /caf\u{e9}\nDisallow: /%7euser\nDisallow: /a%2Ab\n\
        Sitemap: http://shop.test/map.xml\n";

    #[test]
    fn the_own_group_and_the_longest_rule_decide() {
        let robots = Robots::parse(SAMPLE.as_bytes(), "Lobster/1.0");
        for target in ["/", "/private/a.css", "/axb", "/robots.txt"] {
            assert!(robots.allows(target), "{target}");
        }
        for target in [
            "/private",
            "/private/a.css?v",
            "/caf%c3%a9",
            "/~user",
            "/a*b",
        ] {
            assert!(!robots.allows(target), "{target}");
        }
        assert_eq!((robots.crawl_delay, robots.sitemaps.len()), (Some(2.0), 1));
        assert!(!Robots::parse(SAMPLE.as_bytes(), "Crab").allows("/"));
    }

    #[test]
    fn the_matcher_agrees_with_a_regular_expression() {
        let mut rng = fastrand::Rng::with_seed(9309);
        for _ in 0..1500 {
            let mut text = |alphabet: &[u8]| {
                (0..rng.usize(..7))
                    .map(|_| alphabet[rng.usize(..alphabet.len())] as char)
                    .collect::<String>()
            };
            let pattern = format!(
                "/{}{}",
                text(b"ab/*"),
                text(b"$").get(..1).unwrap_or_default()
            );
            let target = format!("/{}", text(b"ab/"));
            let oracle =
                regex::bytes::Regex::new(&format!("(?-u)^{}", pattern.replace('*', ".*"))).unwrap();
            assert_eq!(
                Rule::new(false, pattern.as_bytes()).matches(&target),
                oracle.is_match(target.as_bytes()),
                "{pattern} {target}"
            );
        }
    }

    #[test]
    fn no_damage_before_a_rule_can_hide_it() {
        crate::fuzz::bytes(SAMPLE, |bytes| {
            let content = [
                bytes,
                b"\nUser-agent: Lobster\nDisallow: /a/closed/door/with/a/long/name",
            ]
            .concat();
            let robots = Robots::parse(&content, "Lobster");
            let target = format!(
                "/a/closed/door/with/a/long/name{}",
                String::from_utf8_lossy(bytes)
            );
            assert!(!robots.allows(&target), "{bytes:?}");
        });
    }
}
