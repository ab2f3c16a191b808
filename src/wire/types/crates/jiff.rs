//! jiff's types. Those that the `time` crate has too are spelt as there.

use jiff::{SignedDuration, Span, Timestamp, ZonedDateTime, civil};
use time::{Date, Month, OffsetDateTime, PrimitiveDateTime, Time};

use super::by_way_of;
use crate::wire::Ordered;
use crate::wire::rules::kinds::{Sealed, ordered};
use crate::wire::types::adapters::as_text;

fn to_date(date: civil::Date) -> Option<Date> {
    Date::from_calendar_date(date.year().into(), Month::try_from(date.month() as u8).ok()?, date.day() as u8).ok()
}

fn from_date(date: Date) -> Option<civil::Date> {
    civil::Date::new(date.year().try_into().ok()?, date.month() as i8, date.day() as i8).ok()
}

fn to_time(time: civil::Time) -> Option<Time> {
    Time::from_hms_nano(time.hour() as u8, time.minute() as u8, time.second() as u8, time.subsec_nanosecond() as u32)
        .ok()
}

fn from_time(time: Time) -> Option<civil::Time> {
    civil::Time::new(time.hour() as i8, time.minute() as i8, time.second() as i8, time.nanosecond() as i32).ok()
}

by_way_of! {
    civil::Date as Date, "date_parsing", to to_date, from from_date;
    civil::Time as Time, "time_parsing", to to_time, from from_time;
    civil::DateTime as PrimitiveDateTime, "datetime_parsing",
        to |local| Some(to_date(local.date())?.with_time(to_time(local.time())?)),
        from |local| Some(from_date(local.date())?.to_datetime(from_time(local.time())?));
    Timestamp as OffsetDateTime, "datetime_parsing",
        to |instant| OffsetDateTime::from_unix_timestamp_nanos(instant.as_nanosecond()).ok(),
        from |instant| Timestamp::new(instant.unix_timestamp(), instant.nanosecond() as i32).ok();
    SignedDuration as time::Duration, "time_delta_parsing",
        to |duration| Some(time::Duration::new(duration.as_secs(), duration.subsec_nanos())),
        from |duration| Some(SignedDuration::new(duration.whole_seconds(), duration.subsec_nanoseconds()));
}

ordered!(false: civil::Date, civil::Time, civil::DateTime, Timestamp, SignedDuration);

// A zone's name, and years and months, have no place in our spellings. So these keep jiff's own.
as_text! {
    ZonedDateTime, "zoned-date-time";
    Span, "duration";
}

impl Sealed for ZonedDateTime {}

impl Ordered for ZonedDateTime {
    type Bound = Timestamp;
    const IS_NUMBER: bool = false;

    fn comparable(&self) -> Option<Timestamp> {
        Some(self.timestamp())
    }
}
