//! Item streams over HTTP: one line per item, as plain text or as JSON.

use std::io::{BufRead, Read};

use crate::dispatch::budget::Budget;
use crate::endpoint::ByteStream;
use crate::endpoint::marshal::ItemWriter;
use crate::error::{Error, ErrorKind, Result};
use crate::wire;

pub(crate) const TEXT: &str = "text/plain";
pub(crate) const JSON: &str = "application/jsonlines+json";

/// Replaces `line` with the next item's line. `Ok(false)` is the end.
pub(crate) fn write(items: &mut ItemWriter, as_text: bool, line: &mut Vec<u8>) -> Result<bool> {
    line.clear();
    if !items(line)? {
        return Ok(false);
    }
    if as_text {
        *line = wire::from_json::<String>(&line)?.into_bytes();
        if memchr::memchr2(b'\n', b'\r', line).is_some() {
            return Err(Error::new(
                "a string item holds a line break, so it would arrive as two; use a WebSocket endpoint",
            ));
        }
    } else if memchr::memchr2(b'\n', b'\r', line).is_some() {
        // A `RawValue` keeps its layout. In JSON a raw line break can only be white space.
        line.retain(|byte| !matches!(byte, b'\n' | b'\r'));
    }
    line.push(b'\n');
    Ok(true)
}

/// Replaces `line` with the next line, without its end. `Ok(false)` is the end.
///
/// The last line needs no end if the source `is_delimited`, since a cut would then be an error.
pub(crate) fn read(source: &mut ByteStream, budget: &Budget, is_delimited: bool, line: &mut Vec<u8>) -> Result<bool> {
    line.clear();
    source.take((budget.each as u64).saturating_add(1)).read_until(b'\n', line)?;
    if line.pop_if(|last| *last == b'\n').is_some() {
        Ok(true)
    } else if line.len() > budget.each {
        Err(budget.too_large())
    } else if line.is_empty() || is_delimited {
        Ok(!line.is_empty())
    } else {
        Err(Error::of(ErrorKind::Disconnected, "the stream was cut in the middle of an item".into()))
    }
}
