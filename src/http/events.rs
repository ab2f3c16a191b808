//! Server-sent events, by section 9.2 of the HTML standard.

use crate::endpoint::Position;

pub(crate) const CONTENT_TYPE: &str = "text/event-stream";

pub(crate) const CURSOR_HEADER: &str = "last-event-id";

/// Its sender comes back by itself after a shutdown, and can read NaN and the infinities.
pub(crate) const FOLLOW_HEADER: &str = "plaincall-follow";

/// The longest silence that its sender wants, in milliseconds.
pub(crate) const HEARTBEAT_HEADER: &str = "plaincall-heartbeat";

pub(crate) const COMMENT: &[u8] = b":\n\n";

/// An event without data would not be dispatched, so these have some.
pub(crate) const END: &[u8] = b"event: end\ndata: null\n\n";
const GAP: &[u8] = b"event: gap\ndata: null\n\n";

/// One event. Without `json` it only tells the position, and may be empty.
pub(crate) fn write(name: Option<&str>, json: Option<&[u8]>, position: &Position) -> Vec<u8> {
    let mut event = if position.follows_gap { GAP.to_vec() } else { Vec::new() };
    let fields = [
        ("event: ", name.map(str::as_bytes)),
        ("data: ", json),
        ("id: ", position.cursor.as_deref().map(str::as_bytes)),
    ];
    for (label, value) in fields {
        if let Some(value) = value {
            event.extend_from_slice(label.as_bytes());
            // In JSON a raw line break can only be white space.
            event.extend(value.iter().filter(|byte| !matches!(byte, b'\n' | b'\r')));
            event.push(b'\n');
        }
    }
    if fields.iter().any(|(_, value)| value.is_some()) {
        event.push(b'\n');
    }
    event
}

/// The fields of the event that is being read.
#[derive(Default)]
pub(crate) struct Event {
    pub name: Vec<u8>,
    pub data: Option<Vec<u8>>,
    pub id: Option<String>,
}

impl Event {
    /// Takes a line without its line feed. Returns whether it ends the event.
    pub fn add_line(&mut self, line: &[u8]) -> bool {
        let line = line.strip_suffix(b"\r").unwrap_or(line);
        let (field, value) = line.split_at(memchr::memchr(b':', line).unwrap_or(line.len()));
        let value = value.strip_prefix(b": ").or(value.strip_prefix(b":")).unwrap_or(value);
        match (field, &mut self.data) {
            (b"event", _) => self.name = value.to_vec(),
            (b"id", _) => self.id = Some(String::from_utf8_lossy(value).into_owned()),
            (b"data", Some(data)) => data.extend(b"\n".iter().chain(value)),
            (b"data", None) => self.data = Some(value.to_vec()),
            _ => {}
        }
        line.is_empty()
    }
}
