//! Tells a quiet peer from a dead one.

use std::io::{self, Read};
use std::sync::Arc;
use std::time::{Duration, Instant};

use tungstenite::protocol::frame::coding::Control;

use super::sender::{Role, Sender};
use crate::os::socket::{Socket, is_interval_over};
use crate::transport::stall::{Progress, TIMEOUTS_PER_STEP, WINDOW_STEP};

/// How many steps of a TCP window a caller gets the time for, when it is reading from its own buffers.
const MAX_UNSEEN_STEPS: u64 = 3;

/// Reads the transport. Each read timeout brings a ping, and it gives up on a peer that then shows no life.
pub(super) struct PingingReader {
    sender: Arc<Sender>,
    /// Without one it waits for ever.
    timeout: Option<Duration>,
    /// How much had been sent when input last came.
    sent_at_last_input: u64,
}

/// A ping that has had no answer.
struct Unanswered {
    at: Instant,
    activity: u64,
    /// Whether data was still on its way before the ping.
    follows_data: bool,
    /// Just after the ping.
    progress: Progress,
}

impl PingingReader {
    pub fn new(sender: Arc<Sender>, timeout: Option<Duration>) -> PingingReader {
        PingingReader { sender, timeout, sent_at_last_input: 0 }
    }

    fn ping(&self) -> Unanswered {
        let activity = self.sender.activity();
        let follows_data = self.sender.progress().queued > 0;
        self.sender.control(Control::Ping, Vec::new());
        Unanswered { at: Instant::now(), activity, follows_data, progress: self.sender.progress() }
    }

    /// A peer that takes our data is alive, though its pong may be far behind. Taking the ping alone proves nothing.
    fn has_taken_data(&self, ping: &Unanswered) -> bool {
        let activity = self.sender.activity();
        // A write that is waiting has a timeout of its own.
        let is_writing = self.sender.write_under_way().is_some();
        let had_data = activity != ping.activity || ping.follows_data;
        is_writing || (had_data && self.sender.progress().has_delivered_since(&ping.progress))
    }

    /// Whether the ping may lie behind so much data, in either side's buffers, that a slow reader has not reached it.
    fn may_be_behind(&self, ping: &Unanswered, timeout: Duration) -> bool {
        let ahead = ping.progress.queued.max(ping.progress.sent - self.sent_at_last_input);
        // Once its system has taken all, nothing more shows until it reaches the ping. Servers read promptly.
        let is_out_of_sight = self.sender.role == Role::Server && self.sender.progress().queued == 0;
        let steps = if is_out_of_sight { (ahead / WINDOW_STEP).min(MAX_UNSEEN_STEPS) } else { 1 };
        ahead >= WINDOW_STEP && ping.at.elapsed() < timeout.saturating_mul(TIMEOUTS_PER_STEP * steps as u32)
    }
}

impl Read for PingingReader {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let mut unanswered = None;
        loop {
            let error = match self.sender.transport.read(into) {
                Err(error) if is_interval_over(&error) => error,
                outcome => {
                    self.sent_at_last_input = self.sender.transport.socket().map_or(0, Socket::sent);
                    return outcome;
                }
            };
            let Some(timeout) = self.timeout else { continue };
            match &unanswered {
                Some(ping) if self.has_taken_data(ping) => unanswered = Some(self.ping()),
                Some(ping) if self.may_be_behind(ping, timeout) => {}
                Some(_) => return Err(error),
                None => unanswered = Some(self.ping()),
            }
        }
    }
}
