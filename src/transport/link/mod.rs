//! Many connections over one byte stream, which may break and be replaced.
//!
//! `yamux` makes the streams, and `replay` keeps their bytes across a change of carrier. Neither does any I/O. `shared`
//! puts both behind one lock and drives them, and `stream` makes each stream a [`Transport`](super::Transport).

mod frame;
mod pipe;
mod replay;
mod shared;
mod stream;
mod yamux;

pub(crate) use pipe::{attach_pipe, read_pipe};
pub(crate) use shared::{Carrier, Counts, Link, LinkSettings, Resumption};
pub(crate) use stream::{LinkStream, StreamOwner};
pub(crate) use yamux::Side;
