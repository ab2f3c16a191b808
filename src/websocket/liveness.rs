//! Tells a quiet peer from a dead one.
//!
//! A peer that has been silent for an interval gets a ping. After another interval it is dead, unless it has taken some
//! of our data meanwhile or may not have reached the ping yet.

use std::io::{self, Read};
use std::sync::Arc;
use std::time::{Duration, Instant};

use tungstenite::protocol::frame::coding::Control;

use super::sender::{Role, Sender};
use crate::transport::stall::{Progress, SCHEDULING_DELAY, TIMEOUTS_PER_STEP, WINDOW_STEP};
use crate::transport::{Deadline, is_past_deadline};

/// How many steps of a TCP window a caller gets the time for, when it is reading from its own buffers.
const MAX_UNSEEN_STEPS: u64 = 3;

#[derive(Debug, PartialEq)]
enum Verdict {
    Ping,
    Wait,
    Dead,
}

/// What is known after an interval without a message.
#[derive(Clone, Copy, Default)]
struct Silence {
    /// All bytes that have been received, and our own data without control frames.
    progress: Progress,
    /// A write that is waiting has a timeout of its own.
    is_writing: bool,
    was_suspended: bool,
}

struct Liveness {
    role: Role,
    timeout: Duration,
    /// How much data had been sent when input last came.
    sent_at_last_input: u64,
    /// When the ping that has had no answer was sent, and what was known then.
    ping: Option<(Instant, Silence)>,
}

impl Liveness {
    /// A client's first interval is a whole timeout, so a handler has that long even on a host that cannot answer a ping.
    fn interval(&self) -> Duration {
        if self.role == Role::Server { self.timeout / 2 } else { self.timeout }
    }

    fn judge(&mut self, now: Instant, silence: Silence) -> Verdict {
        if let Some((sent_at, then)) = self.ping {
            // Bytes that are not yet a message are a part of a TLS record. Taking the ping alone proves nothing.
            let shows_life = silence.progress.received != then.progress.received
                || silence.progress.has_delivered_since(&then.progress)
                || silence.is_writing;
            let was_cut_off = silence.progress.paused > then.progress.paused + self.interval() / 2;
            let is_excused = was_cut_off || (silence.was_suspended && !then.was_suspended);
            if !shows_life && !is_excused {
                let may_be_behind = now - sent_at < self.time_to_reach(&then.progress, &silence.progress);
                return if may_be_behind { Verdict::Wait } else { Verdict::Dead };
            }
        }
        self.ping = Some((now, silence));
        Verdict::Ping
    }

    /// How long a slow reader may need to reach a ping that lies behind much data, in either side's buffers.
    fn time_to_reach(&self, at_ping: &Progress, now: &Progress) -> Duration {
        let ahead = at_ping.backlog.bytes.max(at_ping.sent.saturating_sub(self.sent_at_last_input));
        // Once its system has taken all, nothing more shows until it reaches the ping. Servers read promptly.
        let is_out_of_sight = self.role == Role::Server && now.backlog.bytes == 0;
        let steps = (ahead / WINDOW_STEP).min(if is_out_of_sight { MAX_UNSEEN_STEPS } else { 1 });
        self.timeout.saturating_mul(TIMEOUTS_PER_STEP * steps as u32)
    }
}

/// Reads the connection, and fails with a timeout once the peer is dead.
pub(super) struct PingingReader {
    sender: Arc<Sender>,
    liveness: Liveness,
}

impl PingingReader {
    pub fn new(sender: Arc<Sender>, timeout: Duration) -> PingingReader {
        PingingReader { liveness: Liveness { role: sender.role, timeout, sent_at_last_input: 0, ping: None }, sender }
    }
}

impl Read for PingingReader {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let PingingReader { sender, liveness } = self;
        liveness.ping = None;
        loop {
            let deadline = Deadline::from_now(liveness.interval());
            let error = match sender.connection.read(into, deadline) {
                Err(error) if is_past_deadline(&error) => error,
                outcome => {
                    liveness.sent_at_last_input = sender.data_sent();
                    return outcome;
                }
            };
            let now = Instant::now();
            let silence = Silence {
                progress: Progress { received: sender.connection.received(), ..sender.data_progress() },
                is_writing: sender.write_under_way().is_some(),
                was_suspended: deadline.overdue_by(now) > SCHEDULING_DELAY,
            };
            match liveness.judge(now, silence) {
                Verdict::Ping => sender.control(Control::Ping, Vec::new()),
                Verdict::Wait => {}
                Verdict::Dead => {
                    sender.connection.transport().report_stall();
                    return Err(error);
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::transport::stall::Backlog;

    /// After how many intervals of silence a server gives up, if that is within 100. `silence` gets their number.
    fn lifetime(silence: impl Fn(u64) -> Silence) -> Option<u64> {
        let mut liveness =
            Liveness { role: Role::Server, timeout: Duration::from_secs(60), sent_at_last_input: 0, ping: None };
        let start = Instant::now();
        (1..=100)
            .find(|&count| liveness.judge(start + Duration::from_secs(30 * count), silence(count)) == Verdict::Dead)
    }

    fn output(sent: u64, queued: u64) -> Silence {
        let progress = Progress { sent, backlog: Backlog { bytes: queued, is_exact: true }, ..Progress::default() };
        Silence { progress, ..Silence::default() }
    }

    #[test]
    fn a_peer_lives_for_as_long_as_it_takes_data() {
        assert_eq!(lifetime(|_| output(1000, 1000)), Some(2));
        assert_eq!(lifetime(|count| output(1000, 1000 - count)), None);
        assert_eq!(lifetime(|_| Silence { is_writing: true, ..Silence::default() }), None);
    }

    #[test]
    fn a_ping_behind_much_data_gets_more_time() {
        assert_eq!(lifetime(|_| output(1 << 20, 1 << 19)), Some(1 + 2 * 3));
        assert_eq!(lifetime(|_| output(1 << 20, 0)), Some(1 + 2 * 9));
    }

    #[test]
    fn a_suspension_is_forgiven_once() {
        assert_eq!(lifetime(|count| Silence { was_suspended: count >= 2, ..Silence::default() }), Some(3));
    }
}
