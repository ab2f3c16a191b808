//! The client's side of a WebSocket call.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::Duration;

use tungstenite::handshake::client::generate_key;
use tungstenite::handshake::derive_accept_key;

use super::http::{ask, own_limit};
use super::outgoing::Outgoing;
use super::{Client, unreadable};
use crate::endpoint::cargo::{Form, Inflow, Outflow, ReadValue};
use crate::endpoint::{Context, File};
use crate::error::{Error, ErrorKind, Result};
use crate::protocol::budget::Reservation;
use crate::protocol::websocket::messages::{InboundStream, Message, Received};
use crate::protocol::websocket::{CLOSE_WAIT, DUPLEX_HEADER, Role, Session, Settings};
use crate::wire::{RawJson, Reading};

fn open(client: &Client, target: &str) -> Result<Arc<Session>> {
    let (shared, key) = (&client.shared, generate_key());
    let line = shared.dialer.connect(None)?;
    let headers = format!(
        "connection: Upgrade\r\nupgrade: websocket\r\nsec-websocket-version: 13\r\nsec-websocket-key: {key}\r\n{DUPLEX_HEADER}: 1\r\n"
    );
    let reply = ask(client, &*line, target, &headers)?;
    if reply.head.status >= 300 {
        return Err(reply.into_refusal());
    }
    if reply.head.status != 101 || reply.head.header("sec-websocket-accept") != Some(&derive_accept_key(key.as_bytes()))
    {
        return Err(Error::of(
            ErrorKind::BadReply,
            "the server did not accept a WebSocket; is this a WebSocket endpoint?".into(),
        ));
    }
    // The first timeout only brings a ping, so a handler has the whole time even on a host that cannot answer one.
    let settings = Settings {
        role: Role::Client,
        budget: shared.budget.clone(),
        reading: Reading::new().max_depth(129),
        legacy_files: shared.legacy_files,
        patience: shared.dialer.timeout,
        peer_reads_late: false,
        context: Context::new(None, None),
    };
    Ok(Session::open(line, reply.body, settings, true))
}

/// Drops the connection unless it is disarmed, so that no way out leaves the reading thread behind.
struct Call(Option<Arc<Session>>);

impl Drop for Call {
    fn drop(&mut self) {
        self.0.take().inspect(|session| session.abort());
    }
}

pub(super) fn call(client: &Client, mut outgoing: Outgoing<'_>, read: ReadValue<'_>) -> Result<Option<Inflow>> {
    let session = open(client, &outgoing.target().concat())?;
    let (mut call, form, timeout) =
        (Call(Some(session.clone())), outgoing.spec.result.form, client.shared.dialer.timeout);
    let stream = outgoing.stream.take();
    send_arguments(&session, outgoing).map_err(|error| explain(&session, error))?;
    let pump = stream.map(|(name, stream)| start_pump(session.clone(), name, stream)).transpose()?;
    let reading = session.settings.reading;

    if let Form::Value(_) = form {
        let message = await_reply(&session, "result", pump.as_ref(), timeout)?;
        session.close(CLOSE_WAIT);
        let allowance = Reservation::new(client.shared.budget.clone());
        return message.value(reading, &allowance, read).map(|()| None).map_err(unreadable);
    }
    let (has_input, is_file) = (pump.is_some(), form == Form::File);
    let awaits_opening = has_input && !is_file;
    let opening =
        if awaits_opening { Message::default() } else { await_reply(&session, "stream", pump.as_ref(), timeout)? };
    let ending = call.0.take();
    let on_finish: Option<Box<dyn FnOnce(bool) + Send>> = ending.map(|session| {
        Box::new(move |complete| match complete {
            true => session.close(CLOSE_WAIT),
            // A close frame could wait long behind input that the server is not taking.
            false if has_input => session.abort(),
            false => session.cancel(),
        }) as _
    });
    let inflow = InboundStream { session, name: None, awaits_opening, reading, on_finish }.into_inflow(form);
    let Inflow::Bytes(File { content, .. }) = inflow else { return Ok(Some(inflow)) };
    let mut content = content.with_known_size(opening.size);
    if is_file {
        let (mut bytes, size) = (Vec::new(), content.size());
        Reservation::new(client.shared.budget.clone()).read_all(&mut content, size, &mut bytes).map_err(own_limit)?;
        content = bytes.into();
    }
    Ok(Some(Inflow::Bytes(File { content, name: opening.file_name, content_type: opening.content_type })))
}

fn send_arguments(session: &Session, mut outgoing: Outgoing<'_>) -> Result<()> {
    let json = RawJson(String::from_utf8(outgoing.take_json())?);
    session.send_message("args", |object| {
        object.member("json", &json);
        if !outgoing.absent_files.is_empty() {
            object.member("absent", &outgoing.absent_files);
        }
    })?;
    outgoing.files.into_iter().try_for_each(|(name, file)| session.send_file(name, file))
}

/// When sending fails, the server has usually said why.
fn explain(session: &Session, error: Error) -> Error {
    let said = session.is_output_closed().then(|| session.next(Some(Duration::from_secs(1))).err()).flatten();
    said.filter(|said| said.kind() == ErrorKind::Refused).unwrap_or(error)
}

/// Sends the input stream from a thread of its own.
fn start_pump(session: Arc<Session>, name: &'static str, stream: Outflow) -> Result<JoinHandle<()>> {
    let pump = move || {
        let _entered = session.settings.context.enter();
        let send = || {
            session.announce("stream", Some(name), None)?;
            match stream {
                Outflow::Items(items) => session.send_items(items),
                Outflow::Bytes(file) => session.send_bytes(file.content, "end"),
                Outflow::Json | Outflow::Absent => Err(Error::new("the argument is not a stream")),
            }
        };
        let outcome = catch_unwind(AssertUnwindSafe(send))
            .unwrap_or_else(|_| Err(Error::new("the input stream's producer panicked")));
        // If the server stopped taking input, what it sent tells the outcome, and the reading thread has that.
        if let Some(error) =
            outcome.err().filter(|error| error.kind() == ErrorKind::Timeout || !session.is_output_closed())
        {
            session.fail(error);
        }
    };
    Ok(std::thread::Builder::new().name("plaincall-input".into()).spawn(pump)?)
}

/// The timeout runs only once the input has ended, since a live input may take any time.
fn await_reply(
    session: &Session,
    kind: &str,
    pump: Option<&JoinHandle<()>>,
    timeout: Option<Duration>,
) -> Result<Message> {
    loop {
        let input_has_ended = pump.is_none_or(JoinHandle::is_finished);
        match session.next(timeout) {
            Ok(Received::Text(message)) if message.kind == kind => return Ok(message),
            Ok(Received::Nothing) if !input_has_ended => {}
            Ok(other) => {
                let may_await_file_end = session.settings.legacy_files && matches!(other, Received::Nothing);
                return Err(session.unexpected(&format!("a message of type \"{kind}\""), &other, may_await_file_end));
            }
            Err(error) => {
                session.close(CLOSE_WAIT);
                return Err(error);
            }
        }
    }
}
