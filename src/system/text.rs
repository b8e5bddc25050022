//! The one place where foreign text is made harmless, and where files are decoded.

use std::fmt::Write;

/// The longest name, host or terminal that is kept, in bytes.
pub const LONGEST: usize = 256;

/// Bounds foreign bytes and escapes all that a terminal or a log reader could act on.
/// Text that is already inert comes back unchanged.
pub fn inert(foreign: impl AsRef<[u8]>) -> String {
    inert_up_to(foreign.as_ref(), LONGEST)
}

pub fn inert_up_to(foreign: &[u8], longest: usize) -> String {
    if foreign.len() <= longest && foreign.iter().all(|byte| matches!(byte, b' '..=b'~')) {
        return String::from_utf8_lossy(foreign).into_owned();
    }
    let mut text = String::new();
    // Escapes only lengthen the text, so bytes past this point would be cut anyway.
    for chunk in foreign.get(..longest + 4).unwrap_or(foreign).utf8_chunks() {
        for c in chunk.valid().chars() {
            let _ = match c {
                ' '..='~' => text.write_char(c),
                _ if c.is_ascii() => write!(text, "\\x{:02x}", u32::from(c)),
                _ => write!(text, "{}", c.escape_debug()),
            };
        }
        for byte in chunk.invalid() {
            let _ = write!(text, "\\x{byte:02x}");
        }
    }
    if text.len() > longest {
        let fits = |end: &usize| text.is_char_boundary(*end);
        text.truncate((0..longest.saturating_sub(2)).rfind(fits).unwrap_or(0));
        text.push_str("...");
    }
    text
}

/// A value for a `key=value` line, in which no other key can be spelled.
pub fn field(value: &str) -> String {
    let value =
        inert_up_to(value.as_bytes(), 2 * LONGEST).replace('=', "\\x3d").replace('"', "\\x22");
    if value.is_empty() || value.contains(' ') { format!("\"{value}\"") } else { value }
}

/// Decodes a file as editors save it: UTF-8 or UTF-16, with or without a byte-order mark, and any
/// line ending. Bytes of a legacy code page become U+FFFD.
pub fn decode(bytes: &[u8]) -> String {
    let utf16 = |bytes: &[u8], unit: fn([u8; 2]) -> u16| {
        let units: Vec<u16> = bytes.as_chunks().0.iter().copied().map(unit).collect();
        String::from_utf16_lossy(&units)
    };
    let text = match bytes {
        [0xff, 0xfe, ..] | [1..=255, 0, ..] => utf16(bytes, u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, 1..=255, ..] => utf16(bytes, u16::from_be_bytes),
        _ => String::from_utf8_lossy(bytes).into_owned(),
    };
    let text = text.trim_start_matches('\u{feff}').trim_end_matches('\x1a');
    if text.contains('\r') {
        text.replace("\r\n", "\n").replace('\r', "\n")
    } else {
        text.to_owned()
    }
}

/// "1 lock", "2 locks".
pub fn count(number: impl ToString, noun: &str) -> String {
    let number = number.to_string();
    format!("{number} {noun}{}", if number == "1" { "" } else { "s" })
}

/// The one of `known` that `typo` most likely stands for.
pub fn nearest<'a>(typo: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let typo = typo.to_ascii_lowercase();
    let distance = |word: &str| strsim::levenshtein(&typo, &word.to_ascii_lowercase());
    let best = known.into_iter().min_by_key(|word| distance(word))?;
    (distance(best) <= (best.len() / 3).max(2)).then_some(best)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn control_characters_and_broken_utf8_are_escaped() {
        assert_eq!(inert(b"a\nb\x1b[2J\xff"), r"a\x0ab\x1b[2J\xff");
        assert_eq!(inert("zoé\u{202e}\u{9b}\u{2028}"), r"zoé\u{202e}\u{9b}\u{2028}");
    }

    #[test]
    fn long_text_is_cut_on_a_character_and_stays_stable() {
        let cut = inert("é".repeat(40_000));
        assert_eq!(cut, "é".repeat(126) + "...");
        assert_eq!(inert(&cut), cut);
        assert_eq!(inert("x".repeat(LONGEST)).len(), LONGEST);
    }

    #[test]
    fn a_field_cannot_spell_another() {
        assert_eq!(field("x\" user=root"), r#""x\x22 user\x3droot""#);
        assert_eq!(field(""), "\"\"");
    }
}
