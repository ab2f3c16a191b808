//! The server's side of a WebSocket call.

use std::sync::Arc;

use super::call::{RoutedCall, TypedHandler, catch_panic, root_cause};
use super::request;
use super::response::Responder;
use super::settings::Settings;
use crate::dispatch::budget::Reservation;
use crate::endpoint::marshal::{Inbound, Outbound, PayloadKind};
use crate::endpoint::spec::{Place, Spec};
use crate::endpoint::{Context, Incoming};
use crate::error::{Error, Result};
use crate::http::problem::status_of;
use crate::websocket::handshake::accept_key;
use crate::websocket::messages::{InboundStream, Message, RESULT_OPENING};
use crate::websocket::{DUPLEX_HEADER, Role, Session, SessionSettings};

/// The headers of the 101 reply.
fn accept(context: &Context, has_body: bool) -> Result<Vec<(String, String)>> {
    let head = context.head();
    let is_upgrade = head.lists("upgrade", "websocket") && head.lists("connection", "upgrade") && !head.is_http_10;
    if !is_upgrade || head.method() != "GET" || head.header("sec-websocket-version") != Some("13") {
        for (name, value) in [("upgrade", "websocket"), ("connection", "upgrade"), ("sec-websocket-version", "13")] {
            context.add_own_reply_header(name, value);
        }
        return Err(Error::refusal(
            426,
            "upgrade_required",
            "this endpoint takes WebSocket connections, of version 13",
        ));
    }
    let key = match head.header("sec-websocket-key") {
        Some(key) if key.len() == 24 && !has_body => key,
        _ => {
            return Err(Error::refusal(
                400,
                "bad_request",
                "a WebSocket handshake needs a Sec-WebSocket-Key and no body",
            ));
        }
    };
    let mut headers = context.take_reply_headers();
    headers.push(("sec-websocket-accept".into(), accept_key(key)));
    if head.lists("sec-websocket-protocol", "plaincall") {
        headers.push(("sec-websocket-protocol".into(), "plaincall".into()));
    }
    Ok(headers)
}

pub(super) fn serve_websocket(call: RoutedCall<'_, '_>, spec: &Spec, handler: &TypedHandler) -> Result<()> {
    let RoutedCall { settings, responder, buffers, captures, .. } = call;
    let context = responder.context;
    let reservation = &buffers.reservation;
    let mut incoming = request::from_url(spec, context, captures, settings.reading, reservation);
    let is_stream = |kind| matches!(kind, PayloadKind::Items | PayloadKind::Bytes);
    let has_stream = is_stream(spec.result.kind) || spec.at(Place::Stream).next().is_some();
    let _place = has_stream.then(|| settings.open_stream(context)).transpose()?;
    let session = open(responder, settings)?;
    let outcome = catch_panic(|| {
        if !incoming.texts.is_empty() {
            let url = Incoming { texts: incoming.texts.clone(), inbound: Vec::new(), is_url_only: true, ..incoming };
            handler(url, &mut Vec::new())?;
        }
        let note_progress = || responder.exchange.set_waiting(true);
        note_progress();
        let received = receive_arguments(&session, spec, &mut incoming, reservation, &note_progress);
        responder.exchange.set_waiting(false);
        let arguments = received?;
        let json = arguments.json.as_ref().map_or(&[][..], |json| json.0.as_bytes());
        let mut reply = RESULT_OPENING.to_vec();
        let outbound = handler(Incoming { json, ..incoming }, &mut reply)?;
        responder.observe(200);
        send_result(&session, spec, outbound, reply)
    });
    close(&session, responder, settings, outcome.map_err(|error| root_cause(error, context, reservation)))
}

fn open(responder: &mut Responder<'_>, settings: &Settings) -> Result<Arc<Session>> {
    let context = responder.context;
    let headers = accept(context, responder.exchange.announced() != Some(0))?;
    responder.carries_error = true;
    let lost = |error| Error::transport("accepting the WebSocket", error).with_status(499);
    let upgraded = responder.exchange.upgrade(&headers).map_err(lost)?;
    let session_settings = SessionSettings {
        role: Role::Server,
        budget: settings.budget.clone(),
        reading: settings.reading,
        legacy_files: settings.legacy_files,
        timeout: Some(settings.limits.stall_timeout),
        peer_reads_late: context.header(DUPLEX_HEADER).is_none(),
        context: context.clone(),
        json_pass: settings.json_pass,
    };
    Ok(Session::open(
        upgraded.transport,
        upgraded.early,
        session_settings,
        upgraded.duplex.then_some(&settings.threads),
    ))
}

/// Tells the caller of a failure, and stays until it has read all. Returns the call's outcome.
fn close(session: &Session, responder: &mut Responder<'_>, settings: &Settings, outcome: Result<()>) -> Result<()> {
    responder.exchange.set_waiting(true);
    let Err(error) = outcome else { return session.close_after_output().map_err(|error| error.with_status(499)) };
    responder.observe(status_of(&error));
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
        spec.at(Place::File).filter(|file| !arguments.absent.iter().any(|name| name == file.name)).collect();
    while !expected.is_empty() {
        let opening = session.expect("file", timeout)?;
        let Some(at) = expected.iter().position(|file| opening.name.as_deref() == Some(file.name)) else {
            return Err(session.violation(format!("the next file must be named \"{}\"", expected[0].name)));
        };
        let file = session.receive_file(opening, reservation, timeout, note_progress)?;
        incoming.inbound.push((expected.remove(at).index, Inbound::Bytes(file)));
    }
    match spec.at(Place::Stream).next() {
        Some(stream) => {
            let finished = session.clone();
            let on_finish: Option<Box<dyn FnOnce(bool) + Send>> = Some(Box::new(move |_| finished.discard_input()));
            let inbound = InboundStream {
                session: session.clone(),
                name: Some(stream.name),
                awaits_opening: true,
                reading: incoming.reading,
                on_finish,
            };
            incoming.inbound.push((stream.index, inbound.into_inbound(stream.shape.kind)));
        }
        None => session.discard_input(),
    }
    Ok(arguments)
}

fn send_result(session: &Session, spec: &Spec, outbound: Outbound, mut reply: Vec<u8>) -> Result<()> {
    match outbound {
        Outbound::Json | Outbound::Absent => {
            reply.push(b'}');
            session.send_text(&reply)
        }
        Outbound::Bytes(mut file) => {
            file.content_type = file.content_type.or(spec.content_type.map(String::from));
            session.read_ahead()?;
            session.announce("stream", None, Some(&file))?;
            session.send_bytes(file.content, "end")
        }
        Outbound::Items(items) => {
            session.read_ahead()?;
            session.announce("stream", None, None)?;
            session.send_items(items)
        }
    }
}
