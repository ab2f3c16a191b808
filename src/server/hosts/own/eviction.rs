//! Decides what a full server does for a newcomer.

use std::cmp::Reverse;
use std::time::Duration;

use crate::transport::stall::SCHEDULING_DELAY;

/// How long a thread gets to end after its connection has. A silent channel takes a quarter of a second to notice.
pub(super) const UNWINDING: Duration = Duration::from_millis(400);

/// A TLS handshake takes a round trip or two. Without this time, newcomers would keep cutting each other's.
const HANDSHAKE: Duration = Duration::from_secs(2);

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Phase {
    /// It waits for its first request.
    New,
    /// As `New`, and we have answered the first step of its TLS handshake.
    Handshaking,
    /// It waits for another request.
    Idle,
    Busy,
    /// Only the last bytes of its reply are left to send.
    Ending,
    /// It keeps its place until its thread ends, or threads would have no bound.
    Closed,
}

/// An open connection at one moment.
#[derive(Clone, Copy, Debug)]
pub(super) struct Occupant {
    pub phase: Phase,
    /// For how long it has been in that phase.
    pub age: Duration,
    /// For how long its peer has been holding up a call.
    pub lag: Duration,
}

/// The numbers are indexes of occupants.
#[derive(Debug, PartialEq)]
pub(super) enum Verdict {
    /// A place is about to come free.
    Wait,
    CloseIdle(usize),
    AbortSlow(usize),
    Refuse,
}

impl Occupant {
    /// Whether its first request may still be on its way.
    pub fn is_just_accepted(&self) -> bool {
        self.phase == Phase::New && self.age < SCHEDULING_DELAY
    }

    fn is_idle(&self) -> bool {
        match self.phase {
            Phase::New => !self.is_just_accepted(),
            Phase::Handshaking => self.age >= HANDSHAKE,
            phase => phase == Phase::Idle,
        }
    }

    fn has_just(&self, phase: Phase) -> bool {
        self.phase == phase && self.age < UNWINDING
    }
}

/// A peer that has held up its call for longer than `max_lag` is slow.
pub(super) fn make_room(occupants: &[Occupant], max_lag: Duration) -> Verdict {
    let numbered = || occupants.iter().enumerate();
    let idlest = numbered().filter(|(_, one)| one.is_idle()).min_by_key(|(_, one)| Reverse(one.age));
    let slow = numbered().filter(|(_, one)| one.phase != Phase::Closed && one.lag > max_lag);
    if occupants.iter().any(|one| one.has_just(Phase::Closed)) {
        Verdict::Wait
    } else if let Some((index, _)) = idlest {
        Verdict::CloseIdle(index)
    } else if let Some((index, _)) = slow.max_by_key(|(_, one)| one.lag) {
        Verdict::AbortSlow(index)
    } else if occupants.iter().any(|one| one.is_just_accepted() || one.has_just(Phase::Ending)) {
        Verdict::Wait
    } else {
        Verdict::Refuse
    }
}

#[cfg(test)]
mod tests {
    use super::Phase::*;
    use super::*;

    /// Each occupant is its phase, its age and its lag, in milliseconds.
    fn verdict(occupants: &[(Phase, u64, u64)]) -> Verdict {
        let ms = Duration::from_millis;
        let occupant = |&(phase, age, lag)| Occupant { phase, age: ms(age), lag: ms(lag) };
        make_room(&occupants.iter().map(occupant).collect::<Vec<_>>(), ms(10_000))
    }

    #[test]
    fn the_longest_idle_goes_first_and_then_the_slowest() {
        assert_eq!(verdict(&[(Idle, 5, 0), (Busy, 0, 20_000), (New, 900, 0)]), Verdict::CloseIdle(2));
        assert_eq!(verdict(&[(Busy, 0, 11_000), (Ending, 20_000, 20_000)]), Verdict::AbortSlow(1));
        assert_eq!(verdict(&[(Busy, 60_000, 9_000), (Closed, 20_000, 20_000)]), Verdict::Refuse);
    }

    #[test]
    fn a_newcomer_waits_only_for_what_is_about_to_happen() {
        for (phase, limit) in [(Closed, 400), (Ending, 400)] {
            assert_eq!(verdict(&[(phase, limit - 1, 0)]), Verdict::Wait);
            assert_eq!(verdict(&[(phase, limit, 0)]), Verdict::Refuse);
        }
        assert_eq!(verdict(&[(New, 99, 0)]), Verdict::Wait);
        assert_eq!(verdict(&[(Closed, 0, 0), (Idle, 900, 0)]), Verdict::Wait);
    }

    #[test]
    fn a_handshake_is_cut_only_once_it_has_had_its_time() {
        assert_eq!(verdict(&[(Handshaking, 1999, 0)]), Verdict::Refuse);
        assert_eq!(verdict(&[(Handshaking, 2000, 0)]), Verdict::CloseIdle(0));
    }
}
