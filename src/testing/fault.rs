//! Failures to inject into an endpoint.

use std::io::BufRead;
use std::sync::Arc;
use std::time::Duration;

use crate::endpoint::marshal::{ItemWriter, Outbound};
use crate::endpoint::{ByteStream, Context, File, Response, Stream};
use crate::error::{Error, Result};
use crate::server::throttle::{Restriction, Throttle, hang_up, pause};

crate::union! {
    #[derive(Clone, Copy, Debug)]
    #[wire(keyed)]
    enum Effect {
        Delay(Duration),
        Status(u16),
        DropConnection,
        CutAfter(usize),
        CutAfterBytes(usize),
        Slow(usize, Duration),
    }
}

crate::record! {
    /// What goes wrong in calls to an endpoint or a mock. See [`TestServer::inject`](super::TestServer::inject) and
    /// [`Mock::fault`](super::Mock::fault).
    #[derive(Clone, Copy, Debug)]
    #[must_use]
    pub struct Fault {
        effect: Effect,
        calls_left: Option<usize>,
    }
}

impl Fault {
    fn always(effect: Effect) -> Fault {
        Fault { effect, calls_left: None }
    }

    /// Waits before the handler runs.
    pub fn delay(time: Duration) -> Fault {
        Self::always(Effect::Delay(time))
    }

    /// Answers with this error status, and does not run the handler.
    pub fn status(status: u16) -> Fault {
        Self::always(Effect::Status(status))
    }

    /// Closes the connection with no answer, and does not run the handler.
    pub fn drop_connection() -> Fault {
        Self::always(Effect::DropConnection)
    }

    /// Closes the connection after this many items, chunks or WebSocket messages of the result, or at its end if it has fewer.
    ///
    /// In a list of [`Event`](super::Event)s, each but a pause is one chunk.
    pub fn cut_after(items: usize) -> Fault {
        Self::always(Effect::CutAfter(items))
    }

    /// Closes the connection once this many bytes of the reply's body have gone. A body with that many or fewer is not cut.
    ///
    /// The head is sent as usual, so it still announces the whole length. Over WebSocket the content of messages counts,
    /// and the first message that does not fit is not begun.
    pub fn cut_after_bytes(bytes: usize) -> Fault {
        Self::always(Effect::CutAfterBytes(bytes))
    }

    /// Sends the head at once, and the body in pieces of `bytes` with a `pause` between them.
    ///
    /// A WebSocket message is sent whole, after the time that its pieces would have taken.
    ///
    /// # Panics
    /// If `bytes` is 0.
    #[track_caller]
    pub fn slow(bytes: usize, pause: Duration) -> Fault {
        assert!(bytes > 0, "a slow reply needs at least one byte in each piece");
        Self::always(Effect::Slow(bytes, pause))
    }

    /// Applies to the next `calls` calls only, instead of to all.
    pub fn times(self, calls: usize) -> Fault {
        Fault { calls_left: Some(calls), ..self }
    }

    /// Uses it up for one call. `None` if it has had its calls.
    pub(super) fn take_turn(&mut self) -> Option<Fault> {
        if let Some(left) = &mut self.calls_left {
            *left = left.checked_sub(1)?;
        }
        Some(*self)
    }

    pub(super) fn skips_handler(&self) -> bool {
        matches!(self.effect, Effect::Status(_) | Effect::DropConnection)
    }

    pub(super) fn before_handler(&self) -> Result<()> {
        let context = Context::current();
        let restrict = |restriction| context.set_identity(Throttle::new(restriction));
        match self.effect {
            Effect::Delay(time) => _ = pause(time, || context.is_cancelled()),
            Effect::Status(status) => {
                return Err(Error::refusal(status, "injected_fault", "this failure was injected by a test"));
            }
            Effect::DropConnection => return Err(hang_up()),
            Effect::CutAfter(count) => restrict(Restriction::Messages(count)),
            Effect::CutAfterBytes(bytes) => restrict(Restriction::Bytes(bytes)),
            Effect::Slow(bytes, time) => restrict(Restriction::Pace(bytes.max(1), time)),
        }
        Ok(())
    }

    pub(super) fn on_response(&self, response: Response) -> Response {
        Response { body: response.body.map(|body| self.on_file(body)), is_json: false, ..response }
    }

    fn on_file(&self, file: File) -> File {
        let Effect::CutAfter(count) = self.effect else { return file };
        File { content: Stream::new(file.content.chunks().take(count).chain([Err(hang_up())])).into(), ..file }
    }

    /// `json` holds the result if that is a value.
    pub(super) fn on_result(&self, outbound: Outbound, json: &[u8], is_websocket: bool) -> Result<Outbound> {
        let Effect::CutAfter(mut left) = self.effect else {
            let context = Context::current();
            // Over HTTP, which such an endpoint's events use too, the server asks the throttle as it writes.
            let is_upgraded = is_websocket && context.request_headers().lists("upgrade", "websocket");
            let Some(throttle) = context.identity::<Throttle>().filter(|_| is_upgraded) else { return Ok(outbound) };
            return throttled(outbound, json, throttle, context);
        };
        match outbound {
            Outbound::Bytes(file) => Ok(Outbound::Bytes(self.on_file(file))),
            Outbound::Items(mut items) => Ok(Outbound::Items(Box::new(move |json: &mut Vec<u8>| {
                left = left.checked_sub(1).ok_or_else(hang_up)?;
                if items(json)? { Ok(true) } else { Err(hang_up()) }
            }) as ItemWriter)),
            Outbound::Json | Outbound::Absent => Err(hang_up()),
        }
    }
}

/// The result of a WebSocket call, held to a throttle.
fn throttled(outbound: Outbound, json: &[u8], throttle: Arc<Throttle>, context: Context) -> Result<Outbound> {
    match outbound {
        Outbound::Json | Outbound::Absent => throttle.pass_message(&context, json.len()).map(|()| outbound),
        Outbound::Items(mut items) => Ok(Outbound::Items(Box::new(move |json: &mut Vec<u8>| {
            let start = json.len();
            let has_item = items(json)?;
            throttle.pass_message(&context, json.len() - start).map(|()| has_item)
        }))),
        Outbound::Bytes(File { mut content, name, content_type }) => {
            let size = content.size();
            let mut next = move || {
                let pending = content.pending()?;
                if pending.is_empty() {
                    return Ok(None);
                }
                let piece = pending[..throttle.pass(&context, pending.len())?].to_vec();
                content.consume(piece.len());
                Ok(Some(piece))
            };
            let content = ByteStream::from(Stream::new(std::iter::from_fn(move || next().transpose())));
            Ok(Outbound::Bytes(File { content: content.with_known_size(size), name, content_type }))
        }
    }
}
