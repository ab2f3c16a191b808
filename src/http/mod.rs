//! What the server and the client share of HTTP: heads, framing, URLs, forms and problem documents.

pub(crate) mod disposition;
pub(crate) mod events;
pub(crate) mod framing;
pub(crate) mod head;
pub(crate) mod lines;
pub(crate) mod multipart;
pub(crate) mod problem;
pub(crate) mod url;
