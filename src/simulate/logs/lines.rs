//! The lines of a log, however it was packed or saved.

use std::io::{self, BufRead, BufReader, Cursor, Read};

use anyhow::{Result, bail};
use encoding_rs::{UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;
use flate2::read::MultiGzDecoder;

/// No line about an attempt comes near this. The rest of a longer one is not held in memory.
const LONGEST: usize = 64 << 10;

const UNREADABLE: [(&[u8], &str); 8] = [
    (b"\xfd7zXZ", "it is packed with xz; pipe it in through `xzcat`"),
    (b"\x28\xb5\x2f\xfd", "it is packed with zstd; pipe it in through `zstdcat`"),
    (b"BZh", "it is packed with bzip2; pipe it in through `bzcat`"),
    (b"PK\x03\x04", "it is a zip archive; pipe it in through `unzip -p`"),
    (b"LPKSHHRH", "it is systemd's binary journal; pipe it in through `journalctl --file`"),
    (b"{\\rtf", "it was saved as rich text; save it as plain text"),
    (b"\xff\xfe\0\0", "it was saved as UTF-32; save it as UTF-8"),
    (b"\0\0\xfe\xff", "it was saved as UTF-32; save it as UTF-8"),
];

pub struct Lines<'a> {
    input: BufReader<Box<dyn Read + 'a>>,
    line: Vec<u8>,
}

impl<'a> Lines<'a> {
    pub fn new(input: impl Read + 'a) -> Result<Lines<'a>> {
        let (mut start, mut input) = peek(input)?;
        if start.starts_with(b"\x1f\x8b") {
            (start, input) = peek(MultiGzDecoder::new(input))?;
        }
        if let Some((_, cause)) = UNREADABLE.iter().find(|(mark, _)| start.starts_with(mark)) {
            bail!(*cause);
        }
        let utf16 = match start[..] {
            [0xff, 0xfe, ..] | [1..=255, 0, 1..=255, 0, ..] => Some(UTF_16LE),
            [0xfe, 0xff, ..] | [0, 1..=255, 0, 1..=255, ..] => Some(UTF_16BE),
            _ => None,
        };
        if utf16.is_some() {
            input = Box::new(DecodeReaderBytesBuilder::new().encoding(utf16).build(input));
        }
        Ok(Lines { input: BufReader::with_capacity(LONGEST, input), line: Vec::new() })
    }

    /// Calls `each` with every line that is not blank. Bytes that are not UTF-8 become U+FFFD.
    pub fn for_each(mut self, mut each: impl FnMut(&str)) -> io::Result<()> {
        // A power cut leaves NULs, and `cat` leaves each file's byte-order mark.
        let is_padding = |c: char| c.is_whitespace() || matches!(c, '\0' | '\u{feff}' | '\x1a');
        while self.advance()? {
            match String::from_utf8_lossy(&self.line).trim_matches(is_padding) {
                "" => {}
                line => each(line),
            }
        }
        Ok(())
    }

    /// Reads up to the next LF, CR or NUL. False at the end.
    fn advance(&mut self) -> io::Result<bool> {
        self.line.clear();
        loop {
            let buffer = self.input.fill_buf()?;
            if buffer.is_empty() {
                return Ok(!self.line.is_empty());
            }
            let end = memchr::memchr3(b'\n', b'\r', 0, buffer);
            let length = end.map_or(buffer.len(), |end| end + 1);
            self.line.extend(&buffer[..length.min(LONGEST - self.line.len())]);
            self.input.consume(length);
            if end.is_some() {
                return Ok(true);
            }
        }
    }
}

/// The first bytes, and the whole input still to be read.
fn peek<'a>(mut input: impl Read + 'a) -> io::Result<(Vec<u8>, Box<dyn Read + 'a>)> {
    let mut start = Vec::new();
    input.by_ref().take(8).read_to_end(&mut start)?;
    Ok((start.clone(), Box::new(Cursor::new(start).chain(input))))
}
