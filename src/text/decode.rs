//! Bytes to text, however an editor or a spreadsheet saved them.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

pub fn decode(bytes: &[u8]) -> Result<String, &'static str> {
    let (text, _, _) = encoding(bytes).decode(bytes);
    // DOS programs end a file with Ctrl-Z.
    let text = text.trim_end_matches(['\u{1a}', '\0']);
    if text.contains('\0') {
        return Err("is binary, not text; export it as text (ASCII)");
    }
    if text.trim().is_empty() {
        return Err("is empty; check that it was saved or copied whole");
    }
    // A mesh's file is large, so it is copied only for what it holds.
    let changes = [("\r\r\n", "\n"), ("\r\n", "\n"), ("\r", "\n"), ("\u{feff}", "")].into_iter();
    Ok(changes
        .fold(text.to_owned(), |text, (from, to)| if text.contains(from) { text.replace(from, to) } else { text }))
}

fn encoding(bytes: &[u8]) -> &'static Encoding {
    if let Some((marked, _)) = Encoding::for_bom(bytes) {
        return marked;
    }
    // Unmarked UTF-16 of mostly ASCII text has a zero in every other byte.
    let head = &bytes[..bytes.len().min(512)];
    let mostly_zero =
        |start: usize| 3 * head.iter().skip(start).step_by(2).filter(|&&byte| byte == 0).count() > head.len();
    match (mostly_zero(0), mostly_zero(1)) {
        (false, true) => UTF_16LE,
        (true, false) => UTF_16BE,
        _ if str::from_utf8(bytes).is_ok() => UTF_8,
        // Windows code pages agree on digits and signs, so the choice among them changes no number.
        _ => WINDOWS_1252,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_encoding_gives_the_same_text() {
        let utf16 = |text: &str, order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect::<Vec<_>>();
        for bytes in [
            "\u{feff}1 µ\r\n2\r\n".as_bytes().to_vec(),
            b"1 \xb5\r2\r\x1a".to_vec(),
            utf16("\u{feff}1 µ\r\n2\r\n", u16::to_le_bytes),
            utf16("1 µ\n2\n", u16::to_le_bytes),
            utf16("1 µ\n2\n", u16::to_be_bytes),
        ] {
            assert_eq!(decode(&bytes).unwrap(), "1 µ\n2\n");
        }
    }

    #[test]
    fn binary_and_empty_files_are_refused() {
        assert!(decode(b"\x89HDF\r\n\x1a\n\0\0\x01 and more of it").unwrap_err().contains("binary"));
        assert!(decode(b" \n").unwrap_err().contains("empty"));
    }
}
