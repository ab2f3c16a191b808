//! The client's side of a WebSocket call.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::Duration;

use super::channel::{Channel, Expected};
use super::http::unreadable;
use super::message::HttpRequest;
use super::outgoing::{Name, Outgoing};
use crate::dispatch::budget::Reservation;
use crate::endpoint::marshal::{Inbound, Outbound, PayloadKind, ReadValue};
use crate::endpoint::{ByteStream, Context, File, Headers};
use crate::error::{Error, ErrorKind, Result};
use crate::http::head::ResponseHead;
use crate::transport::Connection;
use crate::websocket::handshake::{DUPLEX_HEADER, accept_key, new_key, receipt_interval, wanted_receipt_interval};
use crate::websocket::messages::{InboundStream, Message, Received};
use crate::websocket::{Role, Session, SessionSettings};
use crate::wire::{RawJson, Reading};

/// What RFC 6455 section 4.1 demands of the server's answer.
fn check_handshake(sent: &Headers, reply: &ResponseHead, key: &str) -> Result<(), &'static str> {
    let head = &reply.headers;
    let is_offered = |chosen: &str| sent.elements("sec-websocket-protocol").any(|offer| offer == chosen);
    if reply.status != 101 {
        Err("is this a WebSocket endpoint?")
    } else if !head.lists("upgrade", "websocket") || !head.lists("connection", "upgrade") {
        Err("its reply lacks `Upgrade: websocket` or `Connection: Upgrade`")
    } else if head.get("sec-websocket-accept") != Some(&accept_key(key)) {
        Err("its Sec-WebSocket-Accept does not answer our key")
    } else if head.elements("sec-websocket-extensions").any(|name| !name.is_empty()) {
        Err("it chose an extension that was not offered")
    } else if head.elements("sec-websocket-protocol").any(|name| !name.is_empty() && !is_offered(name)) {
        Err("it chose a subprotocol that was not offered")
    } else {
        Ok(())
    }
}

/// An open WebSocket.
pub(crate) struct Upgraded {
    pub connection: Arc<Connection>,
    /// What was read along with the handshake.
    pub early: Vec<u8>,
    /// Those of the server's answer.
    pub headers: Headers,
}

pub(super) fn handshake(channel: &Channel, mut request: HttpRequest) -> Result<Upgraded> {
    let key = new_key();
    let offered = request.headers.clone();
    request.headers.set("connection", "Upgrade");
    request.headers.set("upgrade", "websocket");
    request.headers.set("sec-websocket-version", "13");
    request.headers.set("sec-websocket-key", &key);
    let mut reply = channel.send(request, Expected::Last)?;
    if reply.head.status >= 300 {
        return Err(reply.into_refusal());
    }
    let not_accepted =
        |problem| Error::of(ErrorKind::BadReply, format!("the server did not accept a WebSocket; {problem}"));
    check_handshake(&offered, &reply.head, &key).map_err(not_accepted)?;
    let headers = std::mem::take(&mut reply.head.headers);
    let (connection, early) = reply.into_upgraded();
    Ok(Upgraded { connection, early, headers })
}

fn open(channel: &Channel, outgoing: &mut Outgoing<'_>) -> Result<Arc<Session>> {
    let timeout = outgoing.timeouts.stall;
    let mut request = outgoing.take_request()?;
    request.headers.set(DUPLEX_HEADER, &wanted_receipt_interval(timeout));
    let Upgraded { connection, early, headers } = handshake(channel, request)?;
    let settings = SessionSettings {
        role: Role::Client,
        budget: channel.budget(),
        reading: Reading::new().max_depth(129),
        legacy_files: channel.legacy_files,
        timeout,
        receipt_interval: receipt_interval(&headers),
        ends_with_caller: matches!(outgoing.layout.result, PayloadKind::Items | PayloadKind::Bytes),
        // The input stream is read within it, and so ends when the session does.
        context: Context::empty().child(),
        json_pass: None,
    };
    Ok(Session::open(connection, early, settings, &channel.threads))
}

/// Drops the connection unless it is disarmed, so that no way out leaves the reading thread behind.
struct AbortOnDrop(Option<Arc<Session>>);

impl Drop for AbortOnDrop {
    fn drop(&mut self) {
        self.0.take().inspect(|session| session.abort());
    }
}

pub(super) fn call(channel: &Channel, mut outgoing: Outgoing<'_>, read: ReadValue<'_>) -> Result<Option<Inbound>> {
    // No handler runs before its arguments have come.
    let session = open(channel, &mut outgoing).map_err(|error| error.knowing(false))?;
    let trail = outgoing.trail.cloned();
    let mut guard = AbortOnDrop(Some(session.clone()));
    let kind = outgoing.layout.result;
    let stream = outgoing.stream.take();
    send_arguments(&session, outgoing).map_err(|error| explain(&session, error.knowing(true)))?;
    let input_thread = stream.map(|(name, stream)| start_input_thread(session.clone(), name, stream)).transpose()?;
    if let PayloadKind::Value(_) = kind {
        return receive_value(&session, input_thread.as_ref(), read).map(|()| None);
    }
    // A duplex call comes back at once, since its input may depend on its output.
    let is_duplex = input_thread.is_some() && kind != PayloadKind::File;
    let mut opening =
        if is_duplex { Message::default() } else { await_reply(&session, "stream", input_thread.as_ref())? };
    guard.0 = None;
    let mut result = result_stream(session, is_duplex, input_thread.is_some());
    if let Some(trail) = trail {
        trail.advance(std::mem::take(&mut opening.position));
        result.on_position = Some(Box::new(move |position| trail.advance(position)));
    }
    match result.into_inbound(kind) {
        Inbound::Bytes(file) => receive_bytes(channel, kind, opening, file.content).map(Some),
        items => Ok(Some(items)),
    }
}

fn receive_value(session: &Session, input_thread: Option<&JoinHandle<()>>, read: ReadValue<'_>) -> Result<()> {
    let message = await_reply(session, "result", input_thread)?;
    session.close();
    let allowance = Reservation::new(session.settings.budget.clone());
    message
        .value(session.settings.reading, &allowance, read)
        .map(drop)
        .map_err(|fields| allowance.explain(unreadable(fields)))
}

/// The stream closes the session when it ends or is dropped.
fn result_stream(session: Arc<Session>, awaits_opening: bool, has_input: bool) -> InboundStream {
    let finished = session.clone();
    let on_finish = move |is_complete| {
        if is_complete {
            return finished.close();
        }
        finished.abandon_input();
        // A close frame could wait long behind input that the server is not taking.
        if has_input { finished.abort() } else { finished.cancel() }
    };
    let reading = session.settings.reading;
    InboundStream {
        session,
        name: None,
        awaits_opening,
        reading,
        on_position: None,
        on_finish: Some(Box::new(on_finish)),
    }
}

fn receive_bytes(channel: &Channel, kind: PayloadKind, opening: Message, content: ByteStream) -> Result<Inbound> {
    let mut content = content.with_known_size(opening.size);
    if kind == PayloadKind::File {
        let mut bytes = Vec::new();
        Reservation::new(channel.budget()).read_all(&mut content, opening.size, &mut bytes)?;
        content = bytes.into();
    }
    Ok(Inbound::Bytes(File { content, name: opening.file_name, content_type: opening.content_type }))
}

fn send_arguments(session: &Session, mut outgoing: Outgoing<'_>) -> Result<()> {
    let json = RawJson(String::from_utf8(outgoing.take_json())?);
    session.send_message("args", |object| {
        object.member("json", &json);
        if let Some(trail) = outgoing.trail {
            object.member("follow", &true);
            object.member("cursor", &trail.steps().cursor);
        }
        if !outgoing.absent_files.is_empty() {
            object.member("absent", &outgoing.absent_files);
        }
    })?;
    outgoing.files.into_iter().try_for_each(|(name, file)| session.send_file(&name, file))
}

/// When sending fails, the server has usually said why.
fn explain(session: &Session, error: Error) -> Error {
    let said = session.is_output_closed().then(|| session.next(Duration::from_secs(1)).err()).flatten();
    said.filter(|said| said.kind() == ErrorKind::Refused).unwrap_or(error)
}

/// Sends the input stream from a thread of its own.
fn start_input_thread(session: Arc<Session>, name: Name, stream: Outbound) -> Result<JoinHandle<()>> {
    let input_thread = move || {
        let _entered = session.settings.context.enter();
        let send = || {
            session.announce("stream", Some(&name), None)?;
            match stream {
                Outbound::Items(items) => session.send_items(items),
                Outbound::Bytes(file) => session.send_bytes(file.content),
                Outbound::Json | Outbound::Absent => Err(Error::new("the argument is not a stream")),
            }?;
            session.send_end()
        };
        let outcome = catch_unwind(AssertUnwindSafe(send))
            .unwrap_or_else(|_| Err(Error::new("the input stream's producer panicked")));
        // If the server stopped taking input, what it sent tells the outcome, and the reading thread has that.
        if let Some(error) =
            outcome.err().filter(|error| error.kind() == ErrorKind::Timeout || !session.is_output_closed())
        {
            session.fail(error.knowing(true));
        }
    };
    Ok(std::thread::Builder::new().name("plaincall-input".into()).spawn(input_thread)?)
}

/// The timeout runs only once the server has taken all of the input, since a live input may take any time.
fn await_reply(session: &Session, kind: &str, input_thread: Option<&JoinHandle<()>>) -> Result<Message> {
    loop {
        let input_has_ended = input_thread.is_none_or(JoinHandle::is_finished);
        match session.next(session.settings.timeout) {
            Ok(Received::Text(message)) if message.kind == kind => return Ok(message),
            Ok(Received::Nothing) if !input_has_ended => {}
            Ok(other) => {
                let has_stalled = matches!(other, Received::Nothing);
                if has_stalled {
                    session.report_stall();
                }
                let may_await_file_end = session.settings.legacy_files && has_stalled;
                return Err(session.unexpected(&format!("a message of type \"{kind}\""), &other, may_await_file_end));
            }
            Err(error) => {
                session.close();
                return Err(error);
            }
        }
    }
}
