//! What the server and the client share of the wire protocol.

pub(crate) mod budget;
pub(crate) mod disposition;
pub(crate) mod http;
pub(crate) mod lines;
pub(crate) mod multipart;
pub(crate) mod problem;
pub(crate) mod url;
pub(crate) mod websocket;

/// 64 bits that a peer cannot predict, from the keyed hash that `HashMap` relies on for the same.
pub(crate) fn random() -> u64 {
    std::hash::BuildHasher::hash_one(&std::hash::RandomState::new(), 0u8)
}
