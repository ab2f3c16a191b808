//! The server's side of a WebSocket call.

use std::sync::Arc;

use super::call::{RoutedCall, TypedHandler};
use super::exchange::{Gateway, Upgraded};
use super::keep_alive::{KeepAlive, asked_interval};
use super::request;
use super::response::Responder;
use super::settings::ServerSettings;
use crate::dispatch::Call;
use crate::dispatch::budget::Reservation;
use crate::endpoint::Incoming;
use crate::endpoint::marshal::{Inbound, Outbound, PayloadKind};
use crate::endpoint::spec::{Location, Spec};
use crate::error::{Error, Result};
use crate::http::events::CURSOR_HEADER;
use crate::http::head::Version;
use crate::http::problem::status_of;
use crate::websocket::handshake::{DUPLEX_HEADER, accept_key, receipt_interval, wanted_receipt_interval};
use crate::websocket::messages::{InboundStream, Message, RESULT_OPENING};
use crate::websocket::{Role, Session, SessionSettings};

/// Fails unless the request is a WebSocket handshake. Returns its key.
pub(super) fn check_handshake<'r>(responder: &Responder<'r>) -> Result<&'r str> {
    let context = &responder.call.context;
    let version = responder.version;
    let head = context.request_headers();
    let is_upgrade =
        head.lists("upgrade", "websocket") && head.lists("connection", "upgrade") && version == Version::Http11;
    if !is_upgrade || context.method() != "GET" || head.get("sec-websocket-version") != Some("13") {
        for (name, value) in [("upgrade", "websocket"), ("connection", "upgrade"), ("sec-websocket-version", "13")] {
            context.add_own_reply_header(name, value);
        }
        return Err(Error::refusal(
            426,
            "upgrade_required",
            "this endpoint takes WebSocket connections, of version 13",
        ));
    }
    match head.get("sec-websocket-key") {
        Some(key) if key.len() == 24 && responder.exchange.announced() == Some(0) => Ok(key),
        _ => Err(Error::refusal(400, "bad_request", "a WebSocket handshake needs a Sec-WebSocket-Key and no body")),
    }
}

/// A WebSocket handshake that has been found good, and not yet answered.
pub(crate) struct Handshake<'a, 'r> {
    responder: &'a mut Responder<'r>,
    headers: Vec<(String, String)>,
}

impl<'r> RoutedCall<'_, 'r> {
    pub(crate) fn websocket_handshake(&mut self) -> Result<Handshake<'_, 'r>> {
        Handshake::check(self.responder)
    }

    /// See [`Exchange::carry_link`](super::exchange::Exchange::carry_link).
    pub(crate) fn carry_link(&self) -> Option<Arc<dyn Gateway>> {
        self.responder.exchange.carry_link()
    }
}

impl<'a, 'r> Handshake<'a, 'r> {
    fn check(responder: &'a mut Responder<'r>) -> Result<Self> {
        let key = check_handshake(responder)?;
        let mut headers = responder.call.context.take_reply_headers();
        headers.push(("sec-websocket-accept".into(), accept_key(key)));
        Ok(Handshake { responder, headers })
    }

    pub fn add_header(&mut self, name: &str, value: &str) {
        self.headers.push((name.to_owned(), value.to_owned()));
    }

    pub fn accept(self) -> Result<Upgraded> {
        self.responder.carries_error = true;
        let lost = |error| Error::transport("accepting the WebSocket", error).with_status(499);
        self.responder.exchange.upgrade(&self.headers).map_err(lost)
    }
}

pub(super) fn serve_websocket(routed: RoutedCall<'_, '_>, spec: &Spec, handler: &TypedHandler) -> Result<()> {
    let RoutedCall { settings, call, responder, captures, .. } = routed;
    let mut incoming = request::from_url(spec, &call.context, captures, settings.reading, &call.reservation);
    if matches!(spec.result.kind, PayloadKind::Items | PayloadKind::Bytes) || spec.at(Location::Stream).next().is_some()
    {
        call.open_stream()?;
    }
    let session = open(responder, settings)?;
    let outcome = call.run(|| {
        if !incoming.texts.is_empty() {
            let url = Incoming { texts: incoming.texts.clone(), inbound: Vec::new(), is_url_only: true, ..incoming };
            handler(url, &mut Vec::new())?;
        }
        let note_progress = || responder.exchange.set_waiting(true);
        note_progress();
        let received = receive_arguments(&session, spec, &mut incoming, &call.reservation, &note_progress);
        responder.exchange.set_waiting(false);
        let arguments = received?;
        if spec.result.kind == PayloadKind::Items {
            let cursor = arguments.position.cursor.as_deref().or(call.context.header(CURSOR_HEADER));
            // An earlier release's browser client takes all that follows `"value":` for the item, a cursor included.
            if arguments.is_follower || cursor.is_some() {
                call.context.resumption(|resumption| resumption.enable(cursor, arguments.is_follower));
            }
        }
        let _heartbeats = start_heartbeats(&session, spec, &arguments);
        let json = arguments.json.as_ref().map_or(&[][..], |json| json.0.as_bytes());
        let mut reply = RESULT_OPENING.to_vec();
        let outbound = handler(Incoming { json, ..incoming }, &mut reply)?;
        responder.observe(200);
        send_result(&session, spec, outbound, reply, || {
            drop(arguments);
            responder.release();
        })
    });
    close(&session, responder, settings, outcome)
}

/// A page cannot see pings, so it asks for messages that tell a quiet stream from a dead connection.
fn start_heartbeats(session: &Arc<Session>, spec: &Spec, arguments: &Message) -> Option<KeepAlive> {
    // Items are whole frames, so a heartbeat cannot split one. On tiny_http it would wait behind the read of a stream.
    let is_possible = spec.result.kind == PayloadKind::Items && spec.at(Location::Stream).next().is_none();
    let interval = asked_interval(arguments.heartbeat.filter(|_| is_possible)?);
    let sender = session.clone();
    let send = Box::new(move |message: &[u8]| sender.send_heartbeat(message));
    Some(KeepAlive::start(Some(send), br#"{"type":"heartbeat"}"#.into(), interval, &session.settings.context))
}

fn open(responder: &mut Responder<'_>, settings: &ServerSettings) -> Result<Arc<Session>> {
    let call = responder.call;
    let offered = call.context.request_headers();
    let receipt_interval = receipt_interval(offered);
    let is_duplex = responder.exchange.can_close();
    let mut handshake = Handshake::check(responder)?;
    if offered.lists("sec-websocket-protocol", "plaincall") {
        handshake.add_header("sec-websocket-protocol", "plaincall");
    }
    if receipt_interval.is_some() && is_duplex {
        handshake.add_header(DUPLEX_HEADER, &wanted_receipt_interval(settings.limits.stall_timeout));
    }
    let upgraded = handshake.accept()?;
    let session = SessionSettings { receipt_interval, ..session_settings(call, settings) };
    Ok(Session::open(upgraded.connection, upgraded.early, session, &settings.threads))
}

pub(super) fn session_settings(call: &Call, settings: &ServerSettings) -> SessionSettings {
    SessionSettings {
        role: Role::Server,
        budget: call.reservation.budget.clone(),
        reading: settings.reading,
        legacy_files: settings.legacy_files,
        timeout: settings.limits.stall_timeout,
        receipt_interval: None,
        ends_with_caller: true,
        context: call.context.clone(),
        json_pass: settings.json_pass,
    }
}

/// Tells the caller of a failure, and stays until it has read all. Returns the call's outcome.
fn close(
    session: &Session,
    responder: &mut Responder<'_>,
    settings: &ServerSettings,
    outcome: Result<()>,
) -> Result<()> {
    responder.exchange.set_waiting(true);
    let Err(error) = outcome else { return session.close_after_output().map_err(|error| error.with_status(499)) };
    responder.observe(status_of(&error));
    session.discard_input();
    responder.release();
    if error.hangs_up() {
        session.cut_after_output();
    } else if session.send_error(&error, &settings.revealed_causes(&error)).is_ok() {
        let _ = session.close_after_output();
    } else {
        session.abort();
    }
    Err(error)
}

/// Adds the files and the stream to `incoming`, and returns the `args` message.
fn receive_arguments(
    session: &Arc<Session>,
    spec: &Spec,
    incoming: &mut Incoming<'_>,
    reservation: &Reservation,
    note_progress: &dyn Fn(),
) -> Result<Message> {
    let timeout = session.settings.timeout;
    let arguments = session.expect("args", timeout)?;
    let mut expected: Vec<_> =
        spec.at(Location::File).filter(|file| !arguments.absent.iter().any(|name| name == file.name)).collect();
    while !expected.is_empty() {
        let opening = session.expect("file", timeout)?;
        let Some(at) = expected.iter().position(|file| opening.name.as_deref() == Some(file.name)) else {
            return Err(session.violation(format!("the next file must be named \"{}\"", expected[0].name)));
        };
        let file = session.receive_file(opening, reservation, timeout, note_progress)?;
        incoming.inbound.push((expected.remove(at).index, Inbound::Bytes(file)));
    }
    match spec.at(Location::Stream).next() {
        Some(stream) => {
            let finished = session.clone();
            let on_finish: Option<Box<dyn FnOnce(bool) + Send>> = Some(Box::new(move |_| finished.discard_input()));
            let inbound = InboundStream {
                session: session.clone(),
                name: Some(stream.name),
                awaits_opening: true,
                reading: incoming.reading,
                on_position: None,
                on_finish,
            };
            incoming.inbound.push((stream.index, inbound.into_inbound(stream.payload.kind)));
        }
        None => session.discard_input(),
    }
    Ok(arguments)
}

/// `release` is called just before the last write.
fn send_result(
    session: &Session,
    spec: &Spec,
    outbound: Outbound,
    mut reply: Vec<u8>,
    release: impl FnOnce(),
) -> Result<()> {
    match outbound {
        Outbound::Json | Outbound::Absent => {
            reply.push(b'}');
            return session.send_last_text(reply, release);
        }
        Outbound::Bytes(mut file) => {
            file.content_type = file.content_type.or(spec.content_type.map(String::from));
            session.read_ahead()?;
            session.announce("stream", None, Some(&file))?;
            session.send_bytes(file.content)?;
        }
        Outbound::Items(items) => {
            session.read_ahead()?;
            session.send_result_items(items)?;
        }
    }
    release();
    session.send_end()
}
