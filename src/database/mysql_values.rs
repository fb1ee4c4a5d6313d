//! Numbers and parameters in MySQL's packets.

use std::ops::Range;

use crate::text::notation::hex_digits;

const UNSIGNED: u8 = 0x80;

/// Reads a little-endian number, or 0 past the end.
pub fn number(bytes: &[u8], place: Range<usize>) -> u64 {
    let digits = bytes.get(place).unwrap_or_default();
    digits
        .iter()
        .rev()
        .fold(0, |number, &byte| number << 8 | u64::from(byte))
}

/// Takes a length-encoded number from the start of `bytes`.
pub fn take_number(bytes: &mut &[u8]) -> u64 {
    let place = match bytes.first() {
        Some(0xfc) => 1..3,
        Some(0xfd) => 1..4,
        Some(0xfe) => 1..9,
        _ => 0..1,
    };
    let value = number(bytes, place.clone());
    *bytes = bytes.get(place.end..).unwrap_or_default();
    value
}

fn take_string<'a>(bytes: &mut &'a [u8]) -> Option<&'a [u8]> {
    let length = take_number(bytes).try_into().ok()?;
    bytes.split_off(..length)
}

/// Returns the text of a `COM_QUERY` whose attributes stand ahead of it.
pub fn after_attributes(mut bytes: &[u8]) -> Option<&[u8]> {
    let count = take_number(&mut bytes).try_into().ok()?;
    let _sets = take_number(&mut bytes);
    take_parameters(&mut bytes, count, true).map(|_| bytes)
}

/// Takes `count` parameters from the start of `bytes`, and returns each as a literal of SQL.
///
/// Returns `None` if they are cut off, or their types were sent earlier.
pub fn take_parameters(bytes: &mut &[u8], count: usize, have_names: bool) -> Option<Vec<String>> {
    if count == 0 {
        return Some(Vec::new());
    }
    let nulls = bytes.split_off(..count.div_ceil(8))?;
    bytes
        .split_off_first()
        .filter(|&&has_types| has_types == 1)?;
    let mut types = Vec::new();
    for _ in 0..count {
        types.push(bytes.split_off(..2)?);
        if have_names {
            take_string(bytes)?;
        }
    }
    let mut literals = Vec::new();
    for (index, kind) in types.into_iter().enumerate() {
        let is_null = nulls[index / 8] >> (index % 8) & 1 == 1;
        literals.push(if is_null {
            "null".into()
        } else {
            take_literal(bytes, kind[0], kind[1] & UNSIGNED != 0)?
        });
    }
    Some(literals)
}

/// The types are those of `enum_field_types`.
fn take_literal(bytes: &mut &[u8], kind: u8, is_unsigned: bool) -> Option<String> {
    let mut integer = |length: usize| {
        let value = number(bytes.split_off(..length)?, 0..length);
        let unused = 64 - 8 * length;
        Some(if is_unsigned {
            value.to_string()
        } else {
            ((value << unused) as i64 >> unused).to_string()
        })
    };
    match kind {
        1 => integer(1),
        2 | 13 => integer(2),
        3 | 9 => integer(4),
        8 => integer(8),
        4 => Some(f32::from_le_bytes(*bytes.split_off(..4)?.first_chunk()?).to_string()),
        5 => Some(f64::from_le_bytes(*bytes.split_off(..8)?.first_chunk()?).to_string()),
        6 => Some("null".into()),
        // Whether an index can serve a date or a time does not depend on which it is.
        7 | 10 | 12 => take_string(bytes).map(|_| "'2000-01-01'".into()),
        11 => take_string(bytes).map(|_| "'00:00:00'".into()),
        _ => {
            let string = take_string(bytes)?;
            let introducer = if str::from_utf8(string).is_ok() {
                "_utf8mb4"
            } else {
                "_binary"
            };
            Some(format!("{introducer} x'{}'", hex_digits(string)))
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn attributes_are_passed_over_whatever_their_types() {
        let query = b"\x03\x01\x02\x01\xfe\0\x01a\x08\0\x01b\x02\0\x01c\x02hi\xfe\xffselect 1";
        assert_eq!(after_attributes(query).unwrap(), b"select 1");
        assert_eq!(
            take_parameters(&mut &query[2..], 3, true).unwrap(),
            ["_utf8mb4 x'6869'", "null", "-2"]
        );
        crate::fuzz::bytes(query, |bytes| {
            assert!(after_attributes(bytes).is_none_or(|text| bytes.ends_with(text)))
        });
    }
}
