//! This module makes seeded bad input for the parsers' property tests.

use fastrand::Rng;

const AWKWARD: &[&str] = &[
    "\0",
    "\r",
    "\n",
    "\t",
    " ",
    "\"",
    "\\",
    "%",
    "%00",
    "*",
    "$",
    "${",
    "{",
    "}",
    "[",
    "]",
    "<",
    ">",
    "&",
    "#",
    ":",
    "/",
    "//",
    "?",
    "=",
    ";",
    ",",
    "@",
    "-1",
    "1e999",
    "NaN",
    "null",
    "18446744073709551615",
    "99999999999999999999",
    "é",
    "\u{feff}",
    "𝄞",
];

/// Calls `check` with arbitrary bytes, and with `sample` damaged in many ways.
pub fn bytes(sample: impl AsRef<[u8]>, mut check: impl FnMut(&[u8])) {
    let mut rng = Rng::with_seed(0x10b5);
    for round in 0..1500 {
        let mut input = sample.as_ref().to_vec();
        if round % 10 == 0 {
            input = (0..rng.usize(..200)).map(|_| rng.u8(..)).collect();
        }
        for _ in 0..rng.usize(1..4) {
            damage(&mut input, &mut rng);
        }
        check(&input);
    }
}

/// Calls `check` with seeded mutations of a text.
pub fn text(sample: &str, mut check: impl FnMut(&str)) {
    bytes(sample, |input| check(&String::from_utf8_lossy(input)));
}

fn damage(input: &mut Vec<u8>, rng: &mut Rng) {
    let start = rng.usize(..=input.len());
    let end = rng.usize(start..=input.len().min(start + 12));
    let digits = input[start..]
        .iter()
        .take_while(|byte| byte.is_ascii_digit())
        .count();
    let (range, replacement) = match rng.u8(..6) {
        0 => (start..end, Vec::new()),
        1 => (start..end, vec![rng.u8(..)]),
        2 => (start..end, input[start..end].repeat(rng.usize(2..40))),
        3 => (start..start + digits, rng.u64(..).to_string().into_bytes()),
        _ => (start..start, AWKWARD[rng.usize(..AWKWARD.len())].into()),
    };
    input.splice(range, replacement);
}
