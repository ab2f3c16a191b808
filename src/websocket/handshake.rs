//! The keys of RFC 6455 section 4, by which a client knows that the server has understood it.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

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
