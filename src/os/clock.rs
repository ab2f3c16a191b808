//! The machine's time zone.

use time::{OffsetDateTime, UtcOffset};

/// The offset that the machine's zone had at this instant.
#[cfg(unix)]
#[allow(unsafe_code)]
pub(crate) fn local_offset(instant: OffsetDateTime) -> Option<UtcOffset> {
    /// After this the calendar repeats, and with it the rules for summer time.
    const CYCLE: i64 = (28 * 365 + 7) * 86_400;
    #[allow(clippy::useless_conversion, reason = "`time_t` has 32 bits on some targets, which end in 2038")]
    let seconds = (0..300).find_map(|cycles| (instant.unix_timestamp() - cycles * CYCLE).try_into().ok())?;
    let mut local = std::mem::MaybeUninit::uninit();
    // SAFETY: both pointers are valid for the call, which returns null or the second, filled.
    let local = unsafe { nix::libc::localtime_r(&seconds, local.as_mut_ptr()).as_ref() }?;
    UtcOffset::from_whole_seconds(local.tm_gmtoff as _).ok()
}

#[cfg(windows)]
#[allow(unsafe_code)]
pub(crate) fn local_offset(instant: OffsetDateTime) -> Option<UtcOffset> {
    use windows_sys::Win32::Foundation::SYSTEMTIME;
    use windows_sys::Win32::System::Time::SystemTimeToTzSpecificLocalTime;
    let instant = instant.checked_to_offset(UtcOffset::UTC)?;
    let universal = SYSTEMTIME {
        wYear: instant.year().try_into().ok()?,
        wMonth: u8::from(instant.month()).into(),
        wDay: instant.day().into(),
        wHour: instant.hour().into(),
        wMinute: instant.minute().into(),
        ..SYSTEMTIME::default()
    };
    let mut local = SYSTEMTIME::default();
    // SAFETY: a null zone is the machine's, and the other two pointers are valid for the call.
    if unsafe { SystemTimeToTzSpecificLocalTime(std::ptr::null(), &universal, &mut local) } == 0 {
        return None;
    }
    let day = |time: &SYSTEMTIME| (time.wYear, time.wMonth, time.wDay);
    let minute = |time: &SYSTEMTIME| i32::from(time.wHour) * 60 + i32::from(time.wMinute);
    let days = day(&local).cmp(&day(&universal)) as i32;
    UtcOffset::from_whole_seconds((days * 24 * 60 + minute(&local) - minute(&universal)) * 60).ok()
}
