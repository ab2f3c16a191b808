//! The bounds on what callers can take.

use std::time::Duration;

/// Limits and timeouts. The [manual](crate::guide::operating) says what happens past each.
///
/// ```
/// let limits = plaincall::Limits::default().body(1 << 20).connections(64);
/// let builder = plaincall::Server::builder().limits(limits);
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[must_use]
pub struct Limits {
    pub(super) head: usize,
    pub(super) body: usize,
    pub(super) buffered: usize,
    pub(super) json_depth: usize,
    pub(crate) connections: usize,
    /// `None` is three quarters of the connections.
    streams: Option<usize>,
    pub(super) head_timeout: Duration,
    pub(crate) stall_timeout: Duration,
    pub(super) idle_timeout: Duration,
}

impl Default for Limits {
    fn default() -> Self {
        Limits {
            head: 32 << 10,
            body: 64 << 20,
            buffered: 256 << 20,
            json_depth: 128,
            connections: 1024,
            streams: Some(usize::MAX),
            head_timeout: Duration::from_secs(10),
            stall_timeout: Duration::from_secs(60),
            idle_timeout: Duration::from_secs(75),
        }
    }
}

macro_rules! setters {
    ($($(#[$doc:meta])* $name:ident($parameter:ident: $type:ty);)*) => {$(
        $(#[$doc])*
        pub fn $name(mut self, $parameter: $type) -> Self {
            self.$name = $parameter;
            self
        }
    )*};
}

impl Limits {
    /// For a device with 32 MiB to spare: heads of 8 KiB, bodies of 512 KiB, 4 MiB buffered, depth 32, 32 connections.
    ///
    /// Streams may take three quarters of the connections. With glibc, set `MALLOC_ARENA_MAX=1` in the environment, or
    /// the freed memory that it keeps can [exceed those 32 MiB](crate::guide::performance).
    pub fn device() -> Self {
        let sizes = Limits { head: 8 << 10, body: 512 << 10, buffered: 4 << 20, ..Self::default() };
        Limits { json_depth: 32, connections: 32, streams: None, ..sizes }
    }

    /// Calls that may stay open without end, so that others still find a connection. By default there is no limit.
    ///
    /// Those are calls that return items or bytes of no known size, and WebSocket calls that take a stream. A call
    /// past the limit gets 503 before its handler runs. Whether a `ByteStream` has a size shows only afterwards, so over
    /// HTTP such an endpoint is limited from the first time that it has returned one without.
    pub fn streams(self, count: usize) -> Self {
        Limits { streams: Some(count), ..self }
    }

    pub(super) fn most_streams(&self) -> usize {
        self.streams.unwrap_or(self.connections - self.connections / 4)
    }

    setters! {
        /// The size of a request's line and headers. The default is 32 KiB.
        head(bytes: usize);
        /// The size of one buffered body, file or WebSocket text message. Streams have no limit. The default is 64 MiB.
        body(bytes: usize);
        /// The memory for buffered input and the values decoded from it, across all calls. The default is 256 MiB.
        ///
        /// It counts the bytes that have arrived, and not those announced. Decoded values are estimated, and can be many
        /// times their JSON. A call's first 8 KiB of input and 64 KiB of values are free, so that small calls go on while
        /// large ones hold the budget. If memory runs short after the handler has begun, the error is 500
        /// `out_of_resources`, because 503 would say that the call had not run.
        buffered(bytes: usize);
        /// How deeply JSON may nest. Each level takes stack. The default is 128.
        json_depth(levels: usize);
        /// Open connections, and so threads. The default is 1,024.
        ///
        /// At the limit, the server makes room for a newcomer by closing the connection that has been idle longest. A TLS
        /// handshake counts as idle after 2 s. If none is idle, it closes one that has fallen more than `head_timeout`
        /// behind a pace of 1 KB/s, or has taken no output for that long. Otherwise the newcomer gets 503, after waiting
        /// up to 400 ms for a call that is just ending.
        ///
        /// A request that has begun to arrive on a connection that is closed gets 503 too. One that arrives just after
        /// the close does not run, and its caller sees a lost connection.
        ///
        /// A server that runs out of file descriptors or threads makes room in the same way. It keeps one descriptor
        /// spare, so that it can still answer 503.
        connections(count: usize);
        /// The time for a whole request head. The default is 10 s.
        head_timeout(time: Duration);
        /// How long a peer may make no progress in a body or reply, or leave a ping unanswered. The default is 60 s.
        ///
        /// A reader's kernel reports its progress only in steps of up to 128 KB. So a reader that is more than 64 KiB
        /// behind gets three times this long, and on Linux it must take about 60 KB in each timeout. A WebSocket caller gets
        /// up to nine times this long to reach a ping that waits in its kernel buffer. plaincall's own WebSocket client
        /// sends pongs while it reads, so it may be as slow as it likes unless both directions are blocked.
        ///
        /// TCP keep-alive notices a peer that has vanished. On Linux that takes two or three times this long.
        stall_timeout(time: Duration);
        /// How long a connection is kept between requests. The default is 75 s.
        idle_timeout(time: Duration);
    }
}
