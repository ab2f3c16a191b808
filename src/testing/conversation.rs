//! Plays a script on one WebSocket connection, and keeps what was said for a failure's message.

use std::collections::VecDeque;
use std::sync::{Arc, Condvar, Mutex};
use std::time::{Duration, Instant};

use super::json_difference::shown;
use super::matcher::{Test, quoted};
use super::script::{Outgoing, Step, Steps};
use crate::endpoint::{Context, Response};
use crate::error::{Error, Result};
use crate::server::throttle::{Throttle, pause};
use crate::sync::{lock, wait_until};
use crate::transport::Deadline;
use crate::websocket::{CloseFrame, Message, WebSocket};

/// A transcript keeps only this many of its last lines.
const MAX_LINES: usize = 50;

/// How often a script that waits looks whether its server is stopping.
const STOP_CHECK: Duration = Duration::from_millis(50);

pub(super) struct Conversation {
    /// The request that began it.
    title: String,
    timeout: Duration,
    state: Mutex<State>,
    settled: Condvar,
}

#[derive(Default)]
struct State {
    lines: VecDeque<String>,
    omitted: usize,
    /// What the next step that can fail is waiting for.
    awaited: Option<String>,
    failure: Option<String>,
}

impl Conversation {
    /// Returns the reply that accepts the connection and plays `steps` on it.
    pub fn begin(title: String, steps: Steps) -> (Arc<Conversation>, Response) {
        let conversation =
            Arc::new(Conversation { title, timeout: steps.timeout, state: Mutex::default(), settled: Condvar::new() });
        conversation.look_ahead(&steps.list, 0);
        let mut unstarted = Unstarted(Some(conversation.clone()));
        let response = Response::websocket(steps.subprotocols.clone().into(), move |socket| {
            unstarted.0.take().map_or(Ok(()), |conversation| Player::new(&conversation, socket).play(&steps.list))
        });
        (conversation, response)
    }

    fn note(&self, line: String) {
        let mut state = lock(&self.state);
        if state.failure.is_none() {
            state.lines.push_back(line);
        }
        if state.lines.len() > MAX_LINES {
            state.lines.pop_front();
            state.omitted += 1;
        }
    }

    fn look_ahead(&self, steps: &[Step], done: usize) {
        let next = steps.iter().zip(1..).skip(done).find(|(step, _)| step.can_fail());
        lock(&self.state).awaited = next.map(|(step, number)| format!("step {number} is still waiting for {step}"));
        self.settled.notify_all();
    }

    fn end(&self, failure: Option<String>) {
        let mut state = lock(&self.state);
        state.awaited = None;
        state.failure = failure;
        self.settled.notify_all();
    }

    /// What should fail the test. With `waits`, a script that expects more gets its timeout to end.
    pub fn problem(&self, waits: bool) -> Option<String> {
        let limit = if waits { self.timeout } else { Duration::ZERO };
        let state = wait_until(&self.settled, lock(&self.state), limit, |state| state.awaited.is_none());
        let mut text =
            format!("the script for {} failed: {}", self.title, state.failure.as_ref().or(state.awaited.as_ref())?);
        if state.omitted > 0 {
            text += &format!("\n  ({} earlier lines)", state.omitted);
        }
        Some(state.lines.iter().fold(text, |text, line| text + "\n  " + line))
    }
}

/// Fails the conversation if the server drops it without having begun it.
struct Unstarted(Option<Arc<Conversation>>);

impl Drop for Unstarted {
    fn drop(&mut self) {
        self.0.take().inspect(|conversation| conversation.end(Some("the handshake did not succeed".into())));
    }
}

fn describe(message: &Message) -> String {
    match message {
        Message::Text(text) => shown(text).replace('\n', "\\n").replace('\r', "\\r"),
        Message::Binary(bytes) => format!("(binary) {}", quoted(bytes)),
    }
}

fn difference(test: &Test, message: &Message) -> Option<String> {
    match (test, message) {
        (Test::Text(_), Message::Binary(_)) => Some("the message is binary, not text".into()),
        (Test::Bytes(_), Message::Text(_)) => Some("the message is text, not binary".into()),
        _ => test.difference("the message", message.as_bytes()),
    }
}

enum Input {
    Message(Message),
    Close(u16),
    /// The connection has ended in another way, for this reason.
    Loss(String),
    /// The deadline has passed.
    Nothing,
}

struct Player<'a> {
    conversation: &'a Conversation,
    socket: WebSocket,
    context: Context,
    /// What `reply_to_each` has set up so far.
    standing_replies: Vec<(&'a Test, &'a Outgoing)>,
    /// What came during a wait.
    held: Option<Input>,
    last_expected: Option<Message>,
    /// Set once the script or a fault has ended the connection. From then on nothing is the client's fault.
    has_hung_up: bool,
    /// The error of the fault that did.
    cut: Option<Error>,
}

impl<'a> Player<'a> {
    fn new(conversation: &'a Conversation, socket: WebSocket) -> Self {
        Player {
            conversation,
            socket,
            context: Context::current(),
            standing_replies: Vec::new(),
            held: None,
            last_expected: None,
            has_hung_up: false,
            cut: None,
        }
    }

    fn play(mut self, steps: &'a [Step]) -> Result<()> {
        let failure = self.follow(steps).err().filter(|_| !self.has_hung_up);
        // The failure is noted first, so that a test whose client has seen the close frame can see it too.
        self.conversation.end(failure.clone());
        if let Some(failure) = failure {
            let frame = CloseFrame::truncated(1008, &failure);
            self.socket.close(frame.code, &frame.reason)?;
        }
        // The server would wait for the client too, but it would make a test wait with it when the server is dropped.
        while let Input::Message(_) = self.receive(Deadline::NEVER) {}
        self.cut.map_or(Ok(()), Err)
    }

    fn follow(&mut self, steps: &'a [Step]) -> Result<(), String> {
        for (step, number) in steps.iter().zip(1..) {
            self.perform(step).map_err(|difference| format!("step {number} expected {step}, but {difference}"))?;
            if self.has_hung_up || matches!(step, Step::ExpectClose(_)) {
                return Ok(());
            }
            if step.can_fail() {
                self.conversation.look_ahead(steps, number);
            }
        }
        if self.cut_at_end() {
            return Ok(());
        }
        match self.next(Deadline::NEVER) {
            Input::Message(message) => Err(format!("the client sent {} after the last step", describe(&message))),
            _ => Ok(()),
        }
    }

    fn perform(&mut self, step: &'a Step) -> Result<(), String> {
        match step {
            Step::Send(message) => self.send(&message.message()),
            Step::ReplyToEach(test, reply) => self.standing_replies.push((test, reply)),
            Step::Wait(time) => self.wait(Deadline::from_now(*time)),
            Step::Expect(_) | Step::ExpectClose(_) => return self.expect(step),
            Step::Reply(make) => {
                let reply = self.last_expected.as_ref().and_then(|message| make.run(|make| make(message)));
                self.send(&reply.ok_or("it panicked")?);
            }
            Step::Close(code, reason) => {
                self.has_hung_up = self.cut_at_end() || self.socket.close(*code, reason).is_ok()
            }
            Step::DropConnection => {
                self.socket.cut();
                self.has_hung_up = true;
            }
        }
        Ok(())
    }

    /// Cuts the connection if a fault was to do so after more messages than the script has. Returns whether it did.
    fn cut_at_end(&mut self) -> bool {
        self.cut = self.context.identity::<Throttle>().and_then(|throttle| throttle.pass_end().err());
        self.cut.as_ref().inspect(|_| self.socket.cut()).is_some()
    }

    fn expect(&mut self, step: &Step) -> Result<(), String> {
        let timeout = self.conversation.timeout;
        match (step, self.next(Deadline::from_now(timeout))) {
            (Step::Expect(test), Input::Message(message)) => {
                difference(test, self.last_expected.insert(message)).map_or(Ok(()), Err)
            }
            (Step::ExpectClose(wanted), Input::Close(code)) if code == *wanted => Ok(()),
            (_, Input::Message(message)) => Err(format!("the client sent {}", describe(&message))),
            (_, Input::Close(code)) => Err(format!("the client closed with the code {code}")),
            (_, Input::Loss(reason)) => Err(reason),
            (_, Input::Nothing) => Err(format!("nothing came within {timeout:?}")),
        }
    }

    fn wait(&mut self, deadline: Deadline) {
        let input = self.next(deadline);
        if let Input::Message(_) = input {
            pause(deadline.left(Instant::now()), || self.context.is_cancelled() || self.context.is_stopping());
        }
        self.held = Some(input).filter(|input| !matches!(input, Input::Nothing));
    }

    /// A client that has left is no failure here. If more is expected of it, that step says so.
    fn send(&mut self, message: &Message) {
        match self.socket.send_message(message) {
            Ok(()) => self.conversation.note(format!("server: {}", describe(message))),
            Err(error) if error.hangs_up() => (self.has_hung_up, self.cut) = (true, Some(error)),
            Err(_) => {}
        }
    }

    /// The next input that no standing reply answers.
    fn next(&mut self, deadline: Deadline) -> Input {
        loop {
            let message = match self.held.take().unwrap_or_else(|| self.receive(deadline)) {
                Input::Message(message) => message,
                other => return other,
            };
            let mut replies = self.standing_replies.iter().rev();
            let Some(&(_, reply)) = replies.find(|(test, _)| difference(test, &message).is_none()) else {
                return Input::Message(message);
            };
            self.send(&reply.message());
            if deadline.has_passed(Instant::now()) {
                return Input::Nothing;
            }
        }
    }

    fn receive(&self, deadline: Deadline) -> Input {
        while !self.context.is_stopping() {
            match self.socket.receive_until(deadline.earlier(Deadline::from_now(STOP_CHECK))) {
                Ok(None) if deadline.has_passed(Instant::now()) => return Input::Nothing,
                Ok(None) => {}
                Ok(Some(Some(message))) => {
                    self.conversation.note(format!("client: {}", describe(&message)));
                    return Input::Message(message);
                }
                Ok(Some(None)) => return Input::Close(self.socket.close_frame().map_or(0, |frame| frame.code)),
                Err(error) => return Input::Loss(error.message().to_owned()),
            }
        }
        let reason = "the server is shutting down";
        let _ = self.socket.close(1001, reason);
        self.socket.abort();
        Input::Loss(reason.into())
    }
}
