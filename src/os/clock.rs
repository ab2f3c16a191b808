//! The machine's time zone.

use time::{OffsetDateTime, UtcOffset};

/// The offset that the machine's zone had at this instant.
#[cfg(unix)]
#[allow(unsafe_code)]
pub(crate) fn local_offset(instant: OffsetDateTime) -> Option<UtcOffset> {
    #[allow(clippy::useless_conversion, reason = "`time_t` has 32 bits on some targets")]
    let seconds = instant.unix_timestamp().try_into().ok()?;
    let mut local = std::mem::MaybeUninit::uninit();
    // SAFETY: both pointers are valid for the call, which returns null or the second, filled.
    let local = unsafe { nix::libc::localtime_r(&seconds, local.as_mut_ptr()).as_ref() }?;
    UtcOffset::from_whole_seconds(local.tm_gmtoff as _).ok()
}
