//! The JSON messages of a call, and files and streams as sequences of them.

use std::io::BufRead;
use std::sync::Arc;
use std::time::Duration;

use super::receiver::Event;
use super::sender::{PIECE, Role};
use super::session::Session;
use crate::dispatch::budget::Reservation;
use crate::endpoint::marshal::{Inbound, ItemWriter, PayloadKind, ReadValue};
use crate::endpoint::{ByteStream, File, Position, Stream, TrackedItems};
use crate::error::{Error, ErrorKind, Result};
use crate::http::problem;
use crate::wire::{self, Allowance, Decoded, Decoder, FieldError, ObjectEncoder, RawJson, Reading, Segment, Wire};

pub(crate) const RESULT_OPENING: &[u8] = br#"{"type":"result","value":"#;
const ITEM_OPENING: &[u8] = br#"{"type":"item","value":"#;
const LEGACY_HINT: &str =
    "kaia-foundation up to 5.0.0 sends files in another form: check the `legacy_files` setting on both sides";

/// A text message.
#[derive(Default)]
pub(crate) struct Message {
    pub kind: std::borrow::Cow<'static, str>,
    pub name: Option<String>,
    pub file_name: Option<String>,
    pub content_type: Option<String>,
    pub size: Option<u64>,
    /// The optional files that the client will not send.
    pub absent: Vec<String>,
    pub json: Option<RawJson>,
    /// In `args`, where the caller wants to go on. In `stream`, where that starts.
    pub position: Position,
    pub is_follower: bool,
    /// In `args`, the longest silence that the caller wants, in milliseconds.
    pub heartbeat: Option<u64>,
    text: Vec<u8>,
    _reservation: Option<Reservation>,
}

#[expect(clippy::large_enum_variant, reason = "it is returned and never stored, and a box would cost each message")]
pub(crate) enum Received {
    Text(Message),
    Binary {
        data: Vec<u8>,
        ends_message: bool,
    },
    /// Nothing came in time.
    Nothing,
}

/// Reads a member that tells a position, and skips any other.
fn read_position(key: &str, input: &mut Decoder<'_>, position: &mut Position) -> Decoded<()> {
    match key {
        "cursor" => Wire::decode(input).map(|cursor| position.cursor = cursor),
        "gap" => Wire::decode(input).map(|gap| position.follows_gap = gap),
        _ => input.skip(),
    }
}

/// Ends a message's object with its position.
fn close_with(position: &Position, json: &mut Vec<u8>) -> Result<()> {
    if let Some(cursor) = &position.cursor {
        json.extend_from_slice(br#","cursor":"#);
        wire::append(json, |out| cursor.encode(out))?;
    }
    json.extend_from_slice(if position.follows_gap { br#","gap":true}"# } else { b"}" });
    Ok(())
}

impl Message {
    fn parse(text: Vec<u8>, reservation: Option<Reservation>, session: &Session) -> Result<Message> {
        let settings = &session.settings;
        // Items are many, and their value is parsed later anyway.
        if text.starts_with(ITEM_OPENING) || text.starts_with(br#"{"type": "item", "value":"#) {
            return Ok(Message { kind: "item".into(), text, _reservation: reservation, ..Message::default() });
        }
        let mut message = Message::default();
        let allowance = Reservation::new(settings.budget.clone());
        let read = settings.reading.run(&text, Some(&allowance), |input| {
            input.object(|key, input| match key {
                "type" => Wire::decode(input).map(|kind| message.kind = kind),
                "name" => Wire::decode(input).map(|name| message.name = name),
                "filename" => Wire::decode(input).map(|name| message.file_name = name),
                "content_type" => Wire::decode(input).map(|content_type| message.content_type = content_type),
                "size" => Wire::decode(input).map(|size| message.size = size),
                "absent" => Wire::decode(input).map(|absent| message.absent = absent),
                "json" => Wire::decode(input).map(|json| message.json = json),
                "follow" => Wire::decode(input).map(|follows| message.is_follower = follows),
                "heartbeat" => Wire::decode(input).map(|interval| message.heartbeat = interval),
                _ => read_position(key, input, &mut message.position),
            })
        });
        let bad = |error: wire::Error| session.violation("bad message: ".into()).listing(error.into_fields());
        read.map_err(|error| allowance.explain(bad(error)))?;
        // The arguments stay for the whole call, and their text is no longer needed.
        let (text, _reservation) =
            if message.kind == "args" { (Vec::new(), Some(allowance)) } else { (text, reservation) };
        Ok(Message { text, _reservation, ..message })
    }

    /// Reads the `value` member, and returns the position beside it. Locations in the errors start inside it.
    pub fn value(
        &self,
        reading: Reading,
        allowance: &dyn Allowance,
        read: ReadValue<'_>,
    ) -> Result<Position, Vec<FieldError>> {
        let mut found = false;
        let mut position = Position::default();
        let outcome = reading.run(&self.text, Some(allowance), |input| {
            input.object(|key, input| {
                if key == "value" {
                    read(input).map(|()| found = true)
                } else {
                    read_position(key, input, &mut position)
                }
            })
        });
        outcome
            .map_err(|error| error.into_fields().into_iter().map(FieldError::without_first_step).collect::<Vec<_>>())?;
        if found { Ok(position) } else { Err(vec![FieldError::new("missing", "the message has no \"value\"")]) }
    }
}

impl Session {
    /// The peer's error message comes out as the error.
    pub fn next(&self, timeout: Duration) -> Result<Received> {
        let (text, reservation) = match self.receive(timeout)? {
            None => return Ok(Received::Nothing),
            Some(Event::Binary { data, ends_message }) => return Ok(Received::Binary { data, ends_message }),
            Some(Event::Text(text, reservation)) => (text, reservation),
        };
        let message = Message::parse(text, reservation, self)?;
        if message.kind != "error" {
            return Ok(Received::Text(message));
        }
        let error = problem::from_message(&message.text);
        Err(match self.settings.role {
            Role::Client => error,
            Role::Server => {
                Error::of(ErrorKind::Disconnected, format!("the caller's input failed: {}", error.message()))
                    .with_status(400)
            }
        })
    }

    /// The next message, which must be of this type.
    pub fn expect(&self, kind: &str, timeout: Duration) -> Result<Message> {
        loop {
            match self.next(timeout)? {
                Received::Text(message) if message.kind == kind => return Ok(message),
                Received::Binary { data, .. } if data.is_empty() => {}
                other => {
                    return Err(self.unexpected(
                        &format!("a message of type \"{kind}\""),
                        &other,
                        self.settings.legacy_files,
                    ));
                }
            }
        }
    }

    pub fn unexpected(&self, expected: &str, received: &Received, blame_dialect: bool) -> Error {
        let hint = if blame_dialect { format!("; {LEGACY_HINT}") } else { String::new() };
        let found = match received {
            Received::Text(message) => format!("one of type {:?}", message.kind.chars().take(32).collect::<String>()),
            Received::Binary { .. } => "binary data".into(),
            Received::Nothing => {
                let error = Error::of(ErrorKind::Timeout, format!("timed out while waiting for {expected}{hint}"));
                return if self.settings.role == Role::Server {
                    error.with_status(408).with_code("timeout")
                } else {
                    error
                };
            }
        };
        self.violation(format!("expected {expected}, and got {found}{hint}"))
    }

    /// Receives the content that follows a `file` message. `progress` is called for each 16 KiB or more.
    pub fn receive_file(
        &self,
        opening: Message,
        reservation: &Reservation,
        timeout: Duration,
        progress: &dyn Fn(),
    ) -> Result<File> {
        let mut content = Vec::new();
        loop {
            match self.next(timeout)? {
                Received::Binary { data, ends_message } => {
                    reservation.grow(&mut content, data.len(), usize::MAX)?;
                    if (content.len() + data.len()) >> 14 > content.len() >> 14 {
                        progress();
                    }
                    content.extend_from_slice(&data);
                    if ends_message && self.settings.legacy_files {
                        break;
                    }
                }
                Received::Text(message) if message.kind == "file_end" && !self.settings.legacy_files => break,
                other if self.settings.legacy_files => {
                    return Err(self.unexpected("the file as one binary message", &other, true));
                }
                other => return Err(self.unexpected("binary data or \"file_end\"", &other, true)),
            }
        }
        // Our client says how long the file is, which shows when a legacy server has taken its first piece for all.
        if opening.size.is_some_and(|size| size != content.len() as u64) {
            return Err(self.violation(format!("the file is not of its announced size; {LEGACY_HINT}")));
        }
        Ok(File { content: content.into(), name: opening.file_name, content_type: opening.content_type })
    }

    pub fn send_message(&self, kind: &str, members: impl FnOnce(&mut ObjectEncoder<'_>)) -> Result<()> {
        let mut json = Vec::new();
        wire::append(&mut json, |out| {
            out.object(|object| {
                object.text("type", kind);
                members(object);
            });
        })?;
        self.send_text(&json)
    }

    /// Sends the `file` or `stream` message that comes before some content.
    pub fn announce(&self, kind: &str, name: Option<&str>, file: Option<&File>) -> Result<()> {
        self.send_message(kind, |object| {
            let texts = [
                ("name", name),
                ("filename", file.and_then(File::name)),
                ("content_type", file.and_then(File::content_type)),
            ];
            for (key, text) in texts {
                text.inspect(|text| object.text(key, text));
            }
            file.and_then(File::size).inspect(|size| object.member("size", size));
        })
    }

    pub fn send_error(&self, error: &Error, causes: &[String]) -> Result<()> {
        let mut json = Vec::new();
        problem::write(error, &mut json, &|object| {
            object.text("type", "error");
            object.text("message", error.message());
            problem::write_causes(object, causes);
            if !self.settings.context.milestones().has_run {
                object.member("ran", &false);
            }
        });
        self.send_text(&json)
    }

    /// Sends a file argument.
    pub fn send_file(&self, name: &str, mut file: File) -> Result<()> {
        self.announce("file", Some(name), Some(&file))?;
        if !self.settings.legacy_files {
            self.send_bytes(file.content)?;
            return self.send_message("file_end", |_| {});
        }
        let mut first = true;
        loop {
            let bytes = file.content.pending()?;
            let count = bytes.len().min(PIECE);
            self.send_binary(&bytes[..count], std::mem::take(&mut first), count == 0)?;
            if count == 0 {
                return Ok(());
            }
            file.content.consume(count);
        }
    }

    pub fn send_bytes(&self, mut content: ByteStream) -> Result<()> {
        loop {
            let bytes = content.pending()?;
            let count = bytes.len().min(PIECE);
            if count == 0 {
                return Ok(());
            }
            self.send_binary(&bytes[..count], true, true)?;
            content.consume(count);
        }
    }

    pub fn send_items(&self, mut items: ItemWriter) -> Result<()> {
        let mut json = ITEM_OPENING.to_vec();
        while items(&mut json)? {
            json.push(b'}');
            self.send_text(&json)?;
            json.truncate(ITEM_OPENING.len());
        }
        Ok(())
    }

    /// Opens a result's stream and sends its items, each with its cursor if it has one.
    pub fn send_result_items(&self, items: ItemWriter) -> Result<()> {
        let (mut items, start) = TrackedItems::begin(items, &self.settings.context);
        let mut json = br#"{"type":"stream""#.to_vec();
        let mut position = Some(start);
        while let Some(next) = position {
            close_with(&next, &mut json)?;
            self.send_text(&json)?;
            json.clear();
            json.extend_from_slice(ITEM_OPENING);
            position = items.next(&mut json)?;
        }
        Ok(())
    }

    /// Ends a stream of bytes or items.
    pub fn send_end(&self) -> Result<()> {
        self.send_message("end", |_| {})
    }
}

/// The receiving end of a stream: everything between `stream` and `end`.
pub(crate) struct InboundStream {
    pub session: Arc<Session>,
    /// The argument's name, on the server.
    pub name: Option<&'static str>,
    /// Whether the `stream` message is still to come.
    pub awaits_opening: bool,
    pub reading: Reading,
    /// Is told the position of each item that has been read.
    pub on_position: Option<Box<dyn Fn(Position) + Send>>,
    /// Called once: with `true` after `end`, or with `false` when the stream fails or is dropped.
    pub on_finish: Option<Box<dyn FnOnce(bool) + Send>>,
}

impl InboundStream {
    /// `Ok(None)` is the end.
    fn next(&mut self) -> Result<Option<Received>> {
        if std::mem::take(&mut self.awaits_opening) {
            let opening = self.session.expect("stream", Duration::MAX)?;
            if let Some((expected, _)) = self.name.zip(opening.name).filter(|(expected, given)| expected != given) {
                return Err(self.session.violation(format!("the stream must be named \"{expected}\"")));
            }
        }
        match self.session.next(Duration::MAX)? {
            Received::Text(message) if message.kind == "end" => {
                self.on_finish.take().into_iter().for_each(|finish| finish(true));
                Ok(None)
            }
            other => Ok(Some(other)),
        }
    }

    pub fn into_inbound(mut self, kind: PayloadKind) -> Inbound {
        if kind != PayloadKind::Items {
            let chunk = move || match self.next().transpose()? {
                Ok(Received::Binary { data, .. }) => Some(Ok(data)),
                Ok(other) => Some(Err(self.session.unexpected("binary data or \"end\"", &other, false))),
                Err(error) => Some(Err(error)),
            };
            return Inbound::Bytes(ByteStream::from(Stream::new(std::iter::from_fn(chunk))).into());
        }
        let allowance = Reservation::new(self.session.settings.budget.clone());
        let mut count = 0usize;
        Inbound::Items(Box::new(move |read| {
            let message = loop {
                match self.next()? {
                    None => return Ok(false),
                    Some(Received::Text(message)) if message.kind == "item" => break message,
                    Some(Received::Binary { data, .. }) if data.is_empty() => {}
                    Some(other) => return Err(self.session.unexpected("an \"item\" or \"end\"", &other, false)),
                }
            };
            allowance.release();
            count += 1;
            let position = message.value(self.reading, &allowance, read).map_err(|fields| {
                let located = fields.into_iter().map(|field| field.at(Segment::Index(count - 1)));
                allowance.explain(match self.name {
                    Some(name) => Error::invalid_arguments(located.map(|field| field.at(name)).collect()),
                    None => Error::of(ErrorKind::BadReply, "an item does not fit its type: ".into())
                        .listing(located.collect()),
                })
            })?;
            self.on_position.as_ref().inspect(|tell| tell(position));
            Ok(true)
        }))
    }
}

impl Drop for InboundStream {
    fn drop(&mut self) {
        self.on_finish.take().into_iter().for_each(|finish| finish(false));
    }
}
