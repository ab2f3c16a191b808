//! chrono's dates, times and durations, spelt as the `time` crate's are.

use chrono::{
    DateTime, Datelike, FixedOffset, NaiveDate, NaiveDateTime, NaiveTime, Offset, TimeDelta, TimeZone, Timelike,
};
use time::{Date, OffsetDateTime, PrimitiveDateTime, Time, UtcOffset};

use super::by_way_of;
use crate::wire::rules::kinds::{Sealed, ordered};
use crate::wire::types::date_time::out_of_range;
use crate::wire::{Decoded, Decoder, Encoder, Kind, Ordered, Schema, Schemas, Wire};

fn to_date(date: NaiveDate) -> Option<Date> {
    Date::from_ordinal_date(date.year(), date.ordinal() as u16).ok()
}

fn from_date(date: Date) -> Option<NaiveDate> {
    NaiveDate::from_yo_opt(date.year(), date.ordinal().into())
}

fn to_time(time: NaiveTime) -> Option<Time> {
    Time::from_hms_nano(time.hour() as u8, time.minute() as u8, time.second() as u8, time.nanosecond()).ok()
}

fn from_time(time: Time) -> Option<NaiveTime> {
    NaiveTime::from_hms_nano_opt(time.hour().into(), time.minute().into(), time.second().into(), time.nanosecond())
}

fn to_local(local: NaiveDateTime) -> Option<PrimitiveDateTime> {
    Some(to_date(local.date())?.with_time(to_time(local.time())?))
}

fn from_local(local: PrimitiveDateTime) -> Option<NaiveDateTime> {
    Some(from_date(local.date())?.and_time(from_time(local.time())?))
}

fn from_duration(duration: time::Duration) -> Option<TimeDelta> {
    let fraction = TimeDelta::nanoseconds(duration.subsec_nanoseconds().into());
    TimeDelta::try_seconds(duration.whole_seconds())?.checked_add(&fraction)
}

by_way_of! {
    NaiveDate as Date, "date_parsing", to to_date, from from_date;
    NaiveTime as Time, "time_parsing", to to_time, from from_time;
    NaiveDateTime as PrimitiveDateTime, "datetime_parsing", to to_local, from from_local;
    TimeDelta as time::Duration, "time_delta_parsing",
        to |delta| Some(time::Duration::new(delta.num_seconds(), delta.subsec_nanos())), from from_duration;
}

ordered!(false: NaiveDate, NaiveTime, NaiveDateTime, TimeDelta);

fn to_instant(utc: NaiveDateTime, offset: FixedOffset) -> Option<OffsetDateTime> {
    let local = to_local(utc.checked_add_offset(offset)?)?;
    Some(local.assume_offset(UtcOffset::from_whole_seconds(offset.local_minus_utc()).ok()?))
}

fn from_instant(instant: OffsetDateTime) -> Option<DateTime<FixedOffset>> {
    let offset = FixedOffset::east_opt(instant.offset().whole_seconds())?;
    from_local(instant.date().with_time(instant.time()))?.and_local_timezone(offset).single()
}

/// In `Utc`, `Local` or a `FixedOffset`. Only the last keeps the offset that was read.
impl<Zone: TimeZone + 'static> Wire for DateTime<Zone>
where
    Self: From<DateTime<FixedOffset>>,
{
    const KIND: Kind = Kind::Primitive;

    fn encode(&self, out: &mut Encoder) {
        match to_instant(self.naive_utc(), self.offset().fix()) {
            Some(instant) => instant.encode(out),
            None => out.reject(out_of_range()),
        }
    }

    fn decode(input: &mut Decoder<'_>) -> Decoded<Self> {
        from_instant(OffsetDateTime::decode(input)?).map(Self::from).ok_or_else(|| input.reject(out_of_range()))
    }

    fn describe(schemas: &mut Schemas) -> Schema {
        OffsetDateTime::describe(schemas)
    }
}

impl<Zone: TimeZone> Sealed for DateTime<Zone> {}

impl<Zone: TimeZone> Ordered for DateTime<Zone>
where
    Self: Wire + Copy,
{
    type Bound = Self;
    const IS_NUMBER: bool = false;

    fn comparable(&self) -> Option<Self> {
        Some(*self)
    }
}
