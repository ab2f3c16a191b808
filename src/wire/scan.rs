//! JSON's tokens: white space, punctuation, strings, and moving past a value.

use std::borrow::Cow;

use super::decoder::{Decoded, Decoder};

/// A skipped container is remembered once skipping it again would cost this many bytes.
const WORTH_REMEMBERING: usize = 128;

const UNESCAPED: &str = "a line break or control character in a string must be escaped";

/// The index of the first quote, backslash or control character at or after `from`, or else the length.
#[inline]
pub(super) fn find_special(bytes: &[u8], mut from: usize) -> usize {
    while let Some(word) = bytes.get(from..).and_then(<[u8]>::first_chunk) {
        if let Some(index) = first_special(u64::from_le_bytes(*word)) {
            return from + index;
        }
        from += 8;
    }
    if let (Some(last), left @ 1..8) = (bytes.last_chunk(), bytes.len().wrapping_sub(from)) {
        // The zeros that come in count as control characters, and so mark the end.
        return from + first_special(u64::from_le_bytes(*last) >> (8 * (8 - left))).unwrap_or(left);
    }
    while bytes.get(from).is_some_and(|&byte| byte >= 0x20 && byte != b'"' && byte != b'\\') {
        from += 1;
    }
    from
}

#[inline(always)]
fn first_special(word: u64) -> Option<usize> {
    const ONES: u64 = u64::MAX / 255;
    // A byte's top bit is set here if it is below the limit. The lowest hit is exact.
    let below = |word: u64, limit: u8| word.wrapping_sub(ONES * u64::from(limit)) & !word;
    // Without its second bit, a quote comes right after the control characters.
    let quote_or_control = below(word ^ (ONES << 1), 0x21);
    let backslash = below(word ^ (ONES * u64::from(b'\\')), 1);
    let hits = (quote_or_control | backslash) & (ONES << 7);
    (hits != 0).then(|| hits.trailing_zeros() as usize / 8)
}

impl<'a> Decoder<'a> {
    /// The byte at `index`, or 0 past the end.
    #[inline]
    pub(super) fn byte(&self, index: usize) -> u8 {
        self.text.as_bytes().get(index).copied().unwrap_or(0)
    }

    /// Moves to the next token and returns its first byte, or 0 at the end.
    #[inline]
    pub(super) fn peek(&mut self) -> u8 {
        loop {
            let byte = self.byte(self.at);
            if byte > b' ' || !matches!(byte, b' ' | b'\n' | b'\r' | b'\t') {
                return byte;
            }
            self.at += 1;
        }
    }

    /// Moves past `expected` if it is right here.
    #[inline(always)]
    pub(super) fn eat(&mut self, expected: &str) -> bool {
        let found = self.text.as_bytes().get(self.at..self.at + expected.len()) == Some(expected.as_bytes());
        if found {
            self.at += expected.len();
        }
        found
    }

    #[inline]
    pub(super) fn eat_null(&mut self) -> bool {
        self.peek() == b'n' && self.eat("null")
    }

    /// Enters the container that starts here. Returns whether it holds anything.
    #[inline]
    pub(super) fn open(&mut self, closer: u8) -> bool {
        if self.depth_left == 0 {
            self.syntax("the value is nested too deeply");
            return false;
        }
        self.at += 1;
        let filled = self.peek() != closer;
        if filled {
            self.depth_left -= 1;
        } else {
            self.at += 1;
        }
        filled
    }

    /// After an element: moves to the next one, or out of the container.
    #[inline]
    pub(super) fn more(&mut self, closer: u8) -> bool {
        let byte = self.peek();
        if byte == b',' {
            self.at += 1;
            self.peek();
            return true;
        }
        if byte == closer {
            self.at += 1;
            self.depth_left += 1;
        } else {
            self.syntax(if closer == b']' { "expected `,` or `]`" } else { "expected `,` or `}`" });
        }
        false
    }

    /// Reads a key and its colon.
    pub(super) fn key(&mut self) -> Decoded<Cow<'a, str>> {
        self.key_with(Self::scan_string)
    }

    #[inline]
    fn key_with<T>(&mut self, read: impl FnOnce(&mut Self) -> Decoded<T>) -> Decoded<T> {
        match self.peek() {
            b'"' => {}
            b'}' => return Err(self.syntax("a comma must not come before `}`")),
            _ => return Err(self.unexpected("expected a key in double quotes")),
        }
        let key = read(self)?;
        if self.peek() != b':' {
            return Err(self.syntax("expected `:`"));
        }
        self.at += 1;
        Ok(key)
    }

    #[cold]
    fn unexpected(&mut self, otherwise: &str) -> super::Invalid {
        let rest = self.text.get(self.at..).unwrap_or_default();
        self.syntax(match rest.chars().next() {
            Some('\'' | '“' | '”' | '‘' | '’') => "strings take straight double quotes",
            Some('/' | '#') => "JSON has no comments",
            Some('`') => "remove the Markdown fence around the JSON",
            Some(']') => "expected a value before `]`",
            _ if ["True", "False", "None"].iter().any(|word| rest.starts_with(word)) => "write true, false or null",
            _ => otherwise,
        })
    }

    /// Reads the string whose opening quote is here.
    #[inline]
    pub(super) fn scan_string(&mut self) -> Decoded<Cow<'a, str>> {
        let start = self.at + 1;
        let end = find_special(self.text.as_bytes(), start);
        if self.byte(end) != b'"' {
            return self.unescape(start, end).map(Cow::Owned);
        }
        self.at = end + 1;
        Ok(Cow::Borrowed(&self.text[start..end]))
    }

    /// Half of a surrogate pair is valid JSON. It is an error only where it would have to become text.
    fn skip_string(&mut self) -> Decoded<()> {
        self.at += 1;
        loop {
            self.at = find_special(self.text.as_bytes(), self.at);
            match self.byte(self.at) {
                b'"' => {
                    self.at += 1;
                    return Ok(());
                }
                b'\\' if self.eat("\\u") => drop(self.hex_digits()?),
                b'\\' => drop(self.escape()?),
                _ => return Err(self.syntax(UNESCAPED)),
            }
        }
    }

    fn unescape(&mut self, mut start: usize, mut end: usize) -> Decoded<String> {
        let mut text = String::with_capacity(end - start + 48);
        loop {
            text.push_str(&self.text[start..end]);
            self.at = end;
            match self.byte(end) {
                b'"' => {
                    self.at += 1;
                    return Ok(text);
                }
                b'\\' => text.push(self.escape()?),
                _ => return Err(self.syntax(UNESCAPED)),
            }
            start = self.at;
            end = find_special(self.text.as_bytes(), start);
        }
    }

    #[inline]
    fn escape(&mut self) -> Decoded<char> {
        self.at += 1;
        let character = match self.byte(self.at) {
            byte @ (b'"' | b'\\' | b'/') => char::from(byte),
            b'n' => '\n',
            b'r' => '\r',
            b't' => '\t',
            b'b' => '\u{8}',
            b'f' => '\u{c}',
            b'u' => return self.unicode_escape(),
            _ => return Err(self.syntax("unknown escape; a backslash is written `\\\\`")),
        };
        self.at += 1;
        Ok(character)
    }

    fn unicode_escape(&mut self) -> Decoded<char> {
        self.at += 1;
        let mut code = self.hex_digits()?;
        if (0xD800..0xDC00).contains(&code) && self.eat("\\u") {
            let low = self.hex_digits()?;
            if (0xDC00..0xE000).contains(&low) {
                code = 0x10000 + ((code - 0xD800) << 10) + (low - 0xDC00);
            }
        }
        char::from_u32(code).ok_or_else(|| self.syntax("half of a surrogate pair is missing"))
    }

    fn hex_digits(&mut self) -> Decoded<u32> {
        let mut code = 0;
        for _ in 0..4 {
            let digit = char::from(self.byte(self.at)).to_digit(16);
            code = code * 16 + digit.ok_or_else(|| self.syntax("expected four hex digits after `\\u`"))?;
            self.at += 1;
        }
        Ok(code)
    }

    /// Moves past one value of any kind, checking its syntax.
    pub fn skip(&mut self) -> Decoded<()> {
        self.skip_value(self.tentative).map(drop)
    }

    /// As [`skip`](Self::skip), for a value that will be visited again.
    pub(super) fn look_past(&mut self) -> Decoded<()> {
        self.skip_value(true).map(drop)
    }

    /// Moves past one value and returns its text.
    pub(super) fn raw(&mut self) -> Decoded<&'a str> {
        self.peek();
        let start = self.at;
        self.skip()?;
        Ok(&self.text[start..self.at])
    }

    /// Returns how many of the skipped bytes another skip would jump over.
    fn skip_value(&mut self, remember: bool) -> Decoded<usize> {
        match self.peek() {
            b'"' => self.skip_string()?,
            b'[' => return self.skip_container(b']', remember),
            b'{' => return self.skip_container(b'}', remember),
            _ if self.at_number() => drop(self.number_token()?),
            _ if self.eat("null") || self.eat("true") || self.eat("false") => {}
            _ => return Err(self.unexpected("expected a value")),
        }
        Ok(0)
    }

    fn skip_container(&mut self, closer: u8, remember: bool) -> Decoded<usize> {
        let start = self.at;
        if let Some(&end) = self.skipped.get(&start) {
            self.at = end;
            return Ok(end - start);
        }
        let mut more = self.open(closer);
        let mut jumped = 0;
        while more {
            if closer == b'}' {
                self.key_with(Self::skip_string)?;
            }
            jumped += self.skip_value(remember)?;
            more = self.more(closer);
        }
        self.outcome(None)?;
        if remember && self.at - start - jumped >= WORTH_REMEMBERING {
            self.skipped.insert(start, self.at);
            jumped = self.at - start;
        }
        Ok(jumped)
    }
}
