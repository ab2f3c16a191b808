//! What a raw WebSocket sends and receives.

/// A whole message. `into` makes one from text or from bytes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Message {
    /// A text message, which is always valid UTF-8.
    Text(String),
    /// A binary message.
    Binary(Vec<u8>),
}

impl Message {
    /// The text, or `None` for a binary message.
    pub fn as_text(&self) -> Option<&str> {
        if let Message::Text(text) = self { Some(text) } else { None }
    }

    /// The content of a message of either kind.
    pub fn as_bytes(&self) -> &[u8] {
        match self {
            Message::Text(text) => text.as_bytes(),
            Message::Binary(bytes) => bytes,
        }
    }
}

impl From<String> for Message {
    fn from(text: String) -> Message {
        Message::Text(text)
    }
}

impl From<&str> for Message {
    fn from(text: &str) -> Message {
        Message::Text(text.to_owned())
    }
}

impl From<Vec<u8>> for Message {
    fn from(bytes: Vec<u8>) -> Message {
        Message::Binary(bytes)
    }
}

impl From<&[u8]> for Message {
    fn from(bytes: &[u8]) -> Message {
        Message::Binary(bytes.to_vec())
    }
}

/// A text message with the value's JSON.
impl From<serde_json::Value> for Message {
    fn from(value: serde_json::Value) -> Message {
        Message::Text(value.to_string())
    }
}

/// Why one end has closed a WebSocket.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct CloseFrame {
    /// A status code of RFC 6455, such as 1000 for a normal close. It is 1005 if the frame had no code.
    pub code: u16,
    /// The text that came with the code, which may be empty.
    pub reason: String,
}

impl CloseFrame {
    /// Stands for a frame without a code, and is never sent itself.
    pub(super) const NO_CODE: u16 = 1005;

    /// A control frame holds 125 bytes, and the code takes two of them.
    const MAX_REASON: usize = 123;

    pub(super) fn is_valid_code(code: u16) -> bool {
        matches!(code, 1000..=1003 | 1007..=1014 | 3000..=4999)
    }

    /// The error says why no frame can carry this.
    pub(crate) fn new(code: u16, reason: &str) -> Result<CloseFrame, String> {
        if !CloseFrame::is_valid_code(code) {
            return Err(format!("{code} is not a close code; use 1000 to 1003, 1007 to 1014, or 3000 to 4999"));
        }
        if reason.len() > CloseFrame::MAX_REASON {
            return Err(format!("a close reason can have 123 bytes, and this one has {}", reason.len()));
        }
        Ok(CloseFrame { code, reason: reason.to_owned() })
    }

    /// A frame with as much of the reason as fits.
    pub(crate) fn truncated(code: u16, reason: &str) -> CloseFrame {
        let end = (0..=CloseFrame::MAX_REASON).rfind(|&end| reason.is_char_boundary(end)).unwrap_or(0);
        CloseFrame { code, reason: reason[..end].to_owned() }
    }

    pub(super) fn payload(&self) -> Vec<u8> {
        match self.code {
            CloseFrame::NO_CODE => Vec::new(),
            code => [&code.to_be_bytes(), self.reason.as_bytes()].concat(),
        }
    }
}
