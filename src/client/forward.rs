//! Passes on a request that is not a call of ours, for a test server that records.

use super::channel::Channel;
use super::message::{HttpReply, HttpRequest};
use super::streamed;
use crate::endpoint::ByteStream;
use crate::error::Result;
use crate::http::head::ResponseHead;

/// Returns the reply whatever its status is. Each request has a connection of its own.
pub(super) fn send(channel: &Channel, method: &str, mut request: HttpRequest) -> Result<(ResponseHead, ByteStream)> {
    request.headers.set("host", &channel.dialer.authority);
    request.headers.set("connection", "close");
    let connection = channel.dialer.connect(request.timeouts)?;
    connection.set_timeouts(request.timeouts);
    let (head, body) = streamed::send_as(method, &connection, request, true).inspect_err(|_| connection.abort())?;
    let mut reply = HttpReply::new(head, body, connection, None)?;
    let head = ResponseHead { headers: std::mem::take(&mut reply.head.headers), ..reply.head };
    let length = reply.length();
    let body =
        if method == "HEAD" { Vec::new().into() } else { ByteStream::from_reader(reply).with_known_size(length) };
    Ok((head, body))
}
