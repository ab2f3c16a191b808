//! What the two ends tell each other in the handshake: the keys of RFC 6455 section 4, and a header of our own.

use std::time::Duration;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use crate::endpoint::Headers;
use crate::os::random;

const GUID: &str = "258EAFA5-E914-47DA-95CA-C5AB0DC85B11";

/// A value for `Sec-WebSocket-Key`.
pub(crate) fn new_key() -> String {
    STANDARD.encode([random().to_ne_bytes(), random().to_ne_bytes()].as_flattened())
}

/// The `Sec-WebSocket-Accept` that answers a key.
pub(crate) fn accept_key(key: &str) -> String {
    let mut hash = sha1_smol::Sha1::from(key);
    hash.update(GUID.as_bytes());
    STANDARD.encode(hash.digest().bytes())
}

/// Its sender reads while it writes, so its peer need never buffer input to get output out. The value is how often, in
/// milliseconds, the sender wants a receipt while its data is being taken.
pub(crate) const DUPLEX_HEADER: &str = "plaincall-duplex";

const SHORTEST_RECEIPT_INTERVAL: Duration = Duration::from_millis(100);

/// The value of [`DUPLEX_HEADER`] for an end with this timeout.
pub(crate) fn wanted_receipt_interval(timeout: Duration) -> String {
    (timeout / 4).as_millis().min(u32::MAX.into()).to_string()
}

/// How often the sender of these headers wants a receipt. `None` if it is not one of ours.
pub(crate) fn receipt_interval(headers: &Headers) -> Option<Duration> {
    let milliseconds = headers.get(DUPLEX_HEADER)?.parse().unwrap_or(0);
    Some(Duration::from_millis(milliseconds).max(SHORTEST_RECEIPT_INTERVAL))
}
