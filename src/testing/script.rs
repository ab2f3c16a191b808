//! Declaring what a mocked WebSocket server says and expects.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use super::closure::Closure;
use super::matcher::{Matcher, Test};
use crate::server::websocket_route::check_subprotocols;
use crate::websocket::{CloseFrame, Message};
use crate::wire::Base64;

const DEFAULT_TIMEOUT: Duration = Duration::from_secs(10);

/// The server's side of one WebSocket connection, step by step. It is the reply of a
/// [`Mock::websocket`](super::Mock::websocket).
///
/// ```
/// use plaincall::serde_json::json;
/// use plaincall::testing::{Matcher, Mock, Script, TestServer};
///
/// let script = Script::new()
///     .reply_to_each("ping", "pong")
///     .expect(Matcher::json_contains(&json!({"subscribe": "EUR"})))
///     .send(json!({"price": 1.08}))
///     .close(1001, "restarting");
/// let server = TestServer::empty()?;
/// server.mock(Mock::websocket("/prices"), script);
/// # Ok::<(), plaincall::Error>(())
/// ```
///
/// Each connection runs the script from its start. If the client sends what the script does not expect, or does not send
/// what it expects, the server closes with the code 1008. [`verify`](super::TestServer::verify) then fails, and shows
/// the conversation.
///
/// After the last step the connection stays open until the client leaves, and any further message is a failure. `verify`
/// cannot know of a message that is still on its way, so end with [`expect_close`](Self::expect_close) to rule that out. A
/// client may leave early as long as nothing more is expected of it.
///
/// # Panics
/// Its methods panic on a step that follows the end of the connection.
#[derive(Clone, Debug)]
#[must_use = "a script does nothing until it is given to a server"]
pub struct Script(pub(super) Steps);

type Replier = dyn Fn(&Message) -> Message + Send + Sync;

crate::record! {
    #[derive(Clone, Debug)]
    pub(super) struct Steps {
        pub list: Vec<Step>,
        pub subprotocols: Vec<String>,
        pub timeout: Duration,
    }
}

crate::union! {
    #[derive(Clone, Debug)]
    #[wire(keyed)]
    pub(super) enum Step {
        Send(Outgoing),
        Expect(Test),
        Reply(Closure<Replier>),
        ReplyToEach(Test, Outgoing),
        Wait(Duration),
        Close(u16, String),
        ExpectClose(u16),
        DropConnection,
    }

    /// A [`Message`] that can be sent to a forked server.
    #[derive(Clone, Debug)]
    #[wire(keyed)]
    pub(super) enum Outgoing { Text(String), Binary(Base64) }
}

impl Outgoing {
    fn of(message: Message) -> Outgoing {
        match message {
            Message::Text(text) => Outgoing::Text(text),
            Message::Binary(bytes) => Outgoing::Binary(bytes.into()),
        }
    }

    pub fn message(&self) -> Message {
        match self {
            Outgoing::Text(text) => text.as_str().into(),
            Outgoing::Binary(bytes) => bytes[..].into(),
        }
    }
}

impl Step {
    /// Whether the test can fail at this step.
    pub fn can_fail(&self) -> bool {
        matches!(self, Step::Expect(_) | Step::ExpectClose(_) | Step::Reply(_))
    }
}

/// What a step that can fail is waiting for.
impl fmt::Display for Step {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Step::Expect(Test::Any) => f.write_str("any message"),
            Step::Expect(test) => write!(f, "the message {test}"),
            Step::ExpectClose(code) => write!(f, "a close with the code {code}"),
            _ => f.write_str("its closure to return"),
        }
    }
}

impl Default for Script {
    fn default() -> Script {
        Script::new()
    }
}

impl Script {
    /// A script with no steps, which accepts the connection and leaves it open.
    pub fn new() -> Script {
        Script(Steps { list: Vec::new(), subprotocols: Vec::new(), timeout: DEFAULT_TIMEOUT })
    }

    #[track_caller]
    fn then(mut self, step: Step) -> Script {
        let has_ended =
            matches!(self.0.list.last(), Some(Step::Close(..) | Step::ExpectClose(_) | Step::DropConnection));
        assert!(!has_ended, "no step can follow the end of the connection; give the next one a script of its own");
        self.0.list.push(step);
        self
    }

    /// Agrees to this subprotocol if the client offers it. Of several, the first that is offered is chosen.
    #[track_caller]
    pub fn subprotocol(mut self, name: &str) -> Script {
        if let Err(problem) = check_subprotocols(&[name]) {
            panic!("{problem}");
        }
        self.0.subprotocols.push(name.to_owned());
        self
    }

    /// How long each step waits for what it expects. The default is 10 s.
    pub fn timeout(mut self, time: Duration) -> Script {
        self.0.timeout = time;
        self
    }

    /// Sends text, bytes or a JSON value.
    #[track_caller]
    pub fn send(self, message: impl Into<Message>) -> Script {
        self.then(Step::Send(Outgoing::of(message.into())))
    }

    /// Waits for the next message, which must be this text or this JSON value, or fit this [`Matcher`].
    #[track_caller]
    pub fn expect(self, matcher: impl Into<Matcher>) -> Script {
        self.then(Step::Expect(matcher.into().0))
    }

    /// Sends what `make` makes of the message that was last expected, such as an answer with the same id.
    ///
    /// A forked server cannot be given a closure.
    #[track_caller]
    pub fn reply<M: Into<Message>>(self, make: impl Fn(&Message) -> M + Send + Sync + 'static) -> Script {
        assert!(self.0.list.iter().any(|step| matches!(step, Step::Expect(_))), "`reply` needs an `expect` before it");
        self.then(Step::Reply(Closure::new(Arc::new(move |message: &Message| make(message).into()))))
    }

    /// From this step on, answers each message that fits `matcher`, such as a heartbeat. No `expect` sees those messages.
    #[track_caller]
    pub fn reply_to_each(self, matcher: impl Into<Matcher>, reply: impl Into<Message>) -> Script {
        self.then(Step::ReplyToEach(matcher.into().0, Outgoing::of(reply.into())))
    }

    /// Waits before the next step. A message that comes in that time is kept for the next `expect`.
    #[track_caller]
    pub fn wait(self, time: Duration) -> Script {
        self.then(Step::Wait(time))
    }

    /// Closes the connection with a code and a reason that [`WebSocket::close`](crate::websocket::WebSocket::close)
    /// allows. Messages that have not been expected by then are ignored.
    #[track_caller]
    pub fn close(self, code: u16, reason: &str) -> Script {
        if let Err(problem) = CloseFrame::new(code, reason) {
            panic!("{problem}");
        }
        self.then(Step::Close(code, reason.to_owned()))
    }

    /// Waits for the client to close the connection with this code. A close frame without a code has 1005.
    #[track_caller]
    pub fn expect_close(self, code: u16) -> Script {
        self.then(Step::ExpectClose(code))
    }

    /// Ends the connection without a close frame, as a broken network would. What was sent before still arrives.
    #[track_caller]
    pub fn drop_connection(self) -> Script {
        self.then(Step::DropConnection)
    }
}
