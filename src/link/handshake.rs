//! What the two ends of a link tell each other in its WebSocket handshake.

use std::fmt;
use std::time::Duration;

use super::options::LinkOptions;
use crate::endpoint::Headers;
use crate::http::disposition::parameter;

/// Where a client opens a link, and where a peer does that also takes calls.
pub(super) const CLIENT_PATH: &str = "/plaincall-link";
pub(super) const PEER_PATH: &str = "/plaincall-link/peer";

pub(super) const HEADER: &str = "plaincall-link";

const VERSION: &str = "1";

/// No peer can make us send heartbeats more often.
const SHORTEST_HEARTBEAT: Duration = Duration::from_millis(10);

/// The value of [`HEADER`], in the request and in the answer.
pub(super) struct Greeting {
    /// Names the link. A request without one asks for a new link.
    pub secret: Option<String>,
    /// How many bytes of the link its sender has received.
    pub received: u64,
    /// How often its sender wants to hear from the other end.
    pub heartbeat: Duration,
}

impl Greeting {
    pub fn new(secret: Option<String>, received: u64, options: &LinkOptions) -> Greeting {
        Greeting { secret, received, heartbeat: options.silence / 3 }
    }

    /// The error says what is wrong.
    pub fn read(headers: &Headers) -> Result<Greeting, String> {
        let value = headers.get(HEADER).ok_or("the header Plaincall-Link is missing")?;
        let version = value.split(';').next().unwrap_or_default().trim();
        if version != VERSION {
            return Err(format!("the link is of version {version:.8?}, and only version {VERSION} is known here"));
        }
        let number = |name| {
            let number = parameter(value, name).and_then(|text| text.parse().ok());
            number.ok_or_else(|| format!("the header Plaincall-Link needs a number for `{name}`"))
        };
        let is_plain = |secret: &String| secret.len() <= 64 && secret.bytes().all(|byte| byte.is_ascii_alphanumeric());
        Ok(Greeting {
            secret: parameter(value, "secret").filter(is_plain),
            received: number("received")?,
            heartbeat: Duration::from_millis(number("heartbeat")?).max(SHORTEST_HEARTBEAT),
        })
    }
}

impl fmt::Display for Greeting {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let heartbeat = self.heartbeat.as_millis().min(u32::MAX.into());
        write!(f, "{VERSION}; received={}; heartbeat={heartbeat}", self.received)?;
        self.secret.iter().try_for_each(|secret| write!(f, "; secret={secret}"))
    }
}
