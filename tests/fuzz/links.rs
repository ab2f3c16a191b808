//! Whatever a link's peer sends, the link comes to an end and nothing panics.

use plaincall::link::PipeLink;
use plaincall::{ErrorKind, Server};

/// The first byte picks what the rest is: yamux frames on a pipe, or records in a WebSocket message.
pub fn link(input: &[u8]) {
    let Some((mode, rest)) = input.split_first() else { return };
    if mode & 1 == 0 {
        let link = PipeLink::accept(std::io::Cursor::new(rest.to_vec()), std::io::sink(), Server::builder()).unwrap();
        return assert_eq!(link.wait().kind(), ErrorKind::Disconnected);
    }
    let head = "GET /plaincall-link HTTP/1.1\r\nHost: localhost\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n\
        Sec-WebSocket-Version: 13\r\nSec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n\
        Plaincall-Link: 1; received=0; heartbeat=1000\r\n\r\n";
    let frame = [&[0x82, 0xFE][..], &(rest.len() as u16).to_be_bytes(), &[0; 4], rest].concat();
    let reply = super::exchange(&[head.as_bytes(), &frame].concat());
    assert!(reply.starts_with(b"HTTP/1.1 101") || reply.starts_with(b"HTTP/1.1 503"));
}
