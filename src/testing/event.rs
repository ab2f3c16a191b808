//! Replies of server-sent events, made from a list.

use std::time::Duration;

use super::canned::pause_stream;
use crate::endpoint::{ByteStream, File, Response, Stream};
use crate::error::{Error, Result};
use crate::http::events::CONTENT_TYPE;
use crate::wire::{self, ToJson};

/// One entry in a reply of server-sent events. [`Response::events`] takes a list of them.
#[derive(Clone, Debug)]
#[must_use]
pub struct Event {
    /// The wait before its lines.
    pause: Duration,
    lines: Result<String>,
}

impl Event {
    /// Each line of `text` gets the label, since a field cannot hold a line break.
    fn of_lines(label: &str, text: &str) -> Event {
        let lines = text.replace("\r\n", "\n").split(['\r', '\n']).map(|line| format!("{label}: {line}\n")).collect();
        Event { pause: Duration::ZERO, lines: Ok(lines) }
    }

    /// An event with this text, which may have several lines.
    pub fn data(text: impl AsRef<str>) -> Event {
        Event::of_lines("data", text.as_ref())
    }

    /// An event with this value's JSON.
    pub fn json(value: &(impl ToJson + ?Sized)) -> Event {
        wire::json_of(value).map_or_else(|error| Event { pause: Duration::ZERO, lines: Err(error.into()) }, Event::data)
    }

    /// A comment, which servers send to keep a connection alive and which clients ignore.
    pub fn comment(text: impl AsRef<str>) -> Event {
        Event::of_lines("", text.as_ref())
    }

    /// A silence. It ends early if the client leaves, so a last pause of `Duration::MAX` keeps the stream open.
    pub fn pause(time: Duration) -> Event {
        Event { pause: time, lines: Ok(String::new()) }
    }

    fn with_field(self, label: &str, value: &str) -> Event {
        let lines = self.lines.and_then(|lines| match value.contains(['\r', '\n', '\0']) {
            true => {
                Err(Error::new(format!("the field `{label}` of an event cannot hold a line break or a NUL: {value:?}")))
            }
            false => Ok(format!("{label}: {value}\n{lines}")),
        });
        Event { lines, ..self }
    }

    /// Sets the event's type, which is its `event` field.
    pub fn name(self, name: &str) -> Event {
        self.with_field("event", name)
    }

    /// Sets the id, which a client that reconnects sends back as `Last-Event-ID`.
    pub fn id(self, id: impl ToString) -> Event {
        self.with_field("id", &id.to_string())
    }

    /// Tells the client how long to wait before it reconnects.
    pub fn retry(self, time: Duration) -> Event {
        self.with_field("retry", &time.as_millis().to_string())
    }
}

impl Response {
    /// Sets the body to these server-sent events. The head leaves at once, and the reply ends after the last entry.
    ///
    /// ```
    /// use std::time::Duration;
    /// use plaincall::{Response, testing::Event};
    ///
    /// let reply = Response::new(200).events([
    ///     Event::data("started").id(1),
    ///     Event::pause(Duration::from_millis(20)),
    ///     Event::json(&["a", "b"]).name("done").id(2),
    /// ]);
    /// ```
    pub fn events(self, events: impl IntoIterator<Item = Event>) -> Response {
        let events: Result<Vec<_>> = events.into_iter().map(|event| Ok((event.pause, event.lines?))).collect();
        let send = |(time, lines): (Duration, String)| {
            pause_stream(time).map(|()| if lines.is_empty() { lines } else { lines + "\n" }.into_bytes())
        };
        let body = events.map(|events| {
            File::from(ByteStream::from(Stream::new(events.into_iter().map(send)))).with_content_type(CONTENT_TYPE)
        });
        Response { body, is_json: false, ..self.head_at_once() }
    }
}
