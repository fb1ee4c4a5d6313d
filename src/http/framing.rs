//! Legal responses that ureq's parser refuses, rewritten in place into ones that it accepts:
//! more than 128 header fields, folded header lines, and long chunk extensions.

const MOST_FIELDS: usize = 128;
/// The fields that ureq or Lobster reads, those that frame the body first.
const NEEDED: [&str; 9] = [
    "content-length",
    "transfer-encoding",
    "connection",
    "content-type",
    "content-encoding",
    "location",
    "retry-after",
    "set-cookie",
    "link",
];

struct Head {
    length: usize,
    is_plain: bool,
}

fn scan(input: &[u8]) -> Option<Head> {
    let (mut lines, mut is_folded) = (0, false);
    for end in memchr::memchr_iter(b'\n', input) {
        let blank = match input[end + 1..] {
            [b'\r', b'\n', ..] => 2,
            [b'\n', ..] => 1,
            ref next => {
                is_folded |= matches!(next, [b' ' | b'\t', ..]);
                lines += 1;
                continue;
            }
        };
        return Some(Head { length: end + 1 + blank, is_plain: lines <= MOST_FIELDS && !is_folded });
    }
    None
}

/// The length of the response head at the start of `input`, once all of it is there.
pub fn head_length(input: &[u8]) -> Option<usize> {
    scan(input).map(|head| head.length)
}

/// Whether `input` can be the start of a response.
pub fn may_be_http(input: &[u8]) -> bool {
    input.trim_ascii_start().iter().zip(b"HTTP/").all(|(actual, wanted)| actual == wanted)
}

pub fn status(input: &[u8]) -> Option<u16> {
    str::from_utf8(input.strip_prefix(b"HTTP/1.")?.get(2..5)?).ok()?.parse().ok()
}

/// Makes the first final response head fit ureq, once all of it is there. Returns how many leading
/// bytes to drop, and whether that head now starts right after them.
pub fn settle_head(input: &mut [u8]) -> (usize, bool) {
    let mut start = 0;
    loop {
        start += input[start..].iter().take_while(|byte| matches!(byte, b'\r' | b'\n')).count();
        let Some(head) = scan(&input[start..]) else { return (start, false) };
        let bytes = &mut input[start..start + head.length];
        match status(bytes) {
            Some(100 | 102..200) => start += head.length,
            _ if head.is_plain => return (start, true),
            _ => return (start + simplify(bytes), true),
        }
    }
}

/// Writes the simpler head so that it ends where the old one did, and returns the gap before it.
fn simplify(head: &mut [u8]) -> usize {
    for index in 1..head.len() - 1 {
        if head[index] == b'\n' && matches!(head[index + 1], b' ' | b'\t') {
            let from = index - usize::from(head[index - 1] == b'\r');
            head[from..=index].fill(b' ');
        }
    }
    let lines: Vec<&[u8]> = head.split_inclusive(|&byte| byte == b'\n').collect();
    let [status, fields @ .., blank] = &lines[..] else { return 0 };
    let rank = |line: &&[u8]| {
        let name = line.split(|&byte| byte == b':').next().unwrap_or_default();
        NEEDED.iter().position(|needed| name.eq_ignore_ascii_case(needed.as_bytes())).unwrap_or(NEEDED.len())
    };
    let mut fields = fields.to_vec();
    fields.sort_by_key(rank);
    fields.truncate(MOST_FIELDS);
    let simpler = [status, &fields.concat()[..], blank].concat();
    let gap = head.len() - simpler.len();
    head[gap..].copy_from_slice(&simpler);
    gap
}

/// What `trim_chunk_lines` did.
#[derive(Debug, PartialEq)]
pub struct Trimmed {
    /// The new length of the input.
    pub length: usize,
    /// Where the next size line will start; `None` after the last chunk.
    pub next_line: Option<usize>,
}

/// Cuts every whole chunk-size line from offset `line` on down to its digits.
pub fn trim_chunk_lines(input: &mut [u8], mut line: usize) -> Trimmed {
    let mut length = input.len();
    while let Some(end) = input[..length].get(line..).and_then(|rest| memchr::memchr(b'\r', rest)) {
        let text = &input[line..line + end];
        let digits = text.iter().take_while(|byte| byte.is_ascii_hexdigit()).count();
        let zeros = text[..digits.saturating_sub(1)].iter().take_while(|&&byte| byte == b'0').count();
        let size = str::from_utf8(&text[..digits]).ok().and_then(|hex| usize::from_str_radix(hex, 16).ok());
        // What is not a size line is left for ureq to refuse.
        let Some(size) = size.filter(|_| matches!(text[digits..].trim_ascii_start(), [] | [b';', ..])) else {
            return Trimmed { length, next_line: None };
        };
        let kept = digits - zeros;
        if kept < end {
            input.copy_within(line + zeros..line + digits, line);
            input.copy_within(line + end..length, line + kept);
            length -= end - kept;
        }
        if size == 0 {
            return Trimmed { length, next_line: None };
        }
        line = (line + kept + 4).saturating_add(size);
    }
    Trimmed { length, next_line: Some(line) }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn settled(text: &str) -> Option<String> {
        let mut bytes = text.as_bytes().to_vec();
        let (start, is_whole) = settle_head(&mut bytes);
        is_whole.then(|| String::from_utf8_lossy(&bytes[start..]).into())
    }

    #[test]
    fn interim_responses_go_and_folded_lines_join() {
        let text = "HTTP/1.1 103 Early Hints\r\nLink: </a>\r\n\r\nHTTP/1.1 200 OK\r\nA: 1\r\n 2\r\n\r\nbody";
        assert_eq!(settled(text).unwrap(), "HTTP/1.1 200 OK\r\nA: 1   2\r\n\r\nbody");
        assert_eq!(settled("HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 200 OK\r\n"), None);
    }

    #[test]
    fn the_fields_that_matter_survive_a_crowded_head() {
        let head =
            settled(&format!("HTTP/1.1 200 OK\r\n{}Content-Length: 2\r\n\r\nok", "X: y\r\n".repeat(500)))
                .unwrap();
        assert!(head.starts_with("HTTP/1.1 200 OK\r\nContent-Length: 2\r\n") && head.ends_with("\r\n\r\nok"));
        assert_eq!(head.lines().count(), MOST_FIELDS + 3);
    }

    #[test]
    fn chunk_extensions_go_and_chunk_data_stays() {
        let mut bytes = *b"0004 ;name=\"a long value\"\r\n1;\r\n\r\n0;last\r\nTrailer: a;b\r\n\r\n";
        let trimmed = trim_chunk_lines(&mut bytes, 0);
        assert_eq!(&bytes[..trimmed.length], b"4\r\n1;\r\n\r\n0\r\nTrailer: a;b\r\n\r\n");
        assert_eq!(
            trim_chunk_lines(&mut b"a\r\n012".to_owned(), 0),
            Trimmed { length: 6, next_line: Some(15) }
        );
    }

    #[test]
    fn any_bytes_are_left_no_longer_than_they_came() {
        crate::fuzz::bytes("HTTP/1.1 100 C\r\n\r\nHTTP/1.1 200 OK\r\nA: 1\r\n\t2\r\n\r\n", |bytes| {
            assert!(settle_head(&mut bytes.to_vec()).0 <= bytes.len());
        });
        crate::fuzz::bytes("3;x=1\r\nabc\r\n02\r\nde\r\n0\r\n\r\n", |bytes| {
            assert!(trim_chunk_lines(&mut bytes.to_vec(), 0).length <= bytes.len());
        });
    }
}
