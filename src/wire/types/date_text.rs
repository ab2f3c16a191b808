//! Dates and times as text: the spellings of Python, JavaScript, Go and .NET in, Python's out.

use std::fmt::Write;

use time::{Date, Month, OffsetDateTime, PrimitiveDateTime, Time, UtcOffset, Weekday};

/// What was wrong, without quoting the input.
pub(super) type Parsed<T> = Result<T, &'static str>;

const NOT_ISO: &str = "expected ISO 8601, such as 2025-01-15T12:00:00";
const NO_SUCH_DAY: &str = "there is no such day";

/// The parts that the text had.
pub(super) struct Stamp {
    pub date: Date,
    pub time: Option<Time>,
    pub offset: Option<UtcOffset>,
}

struct Cursor<'a>(&'a [u8]);

impl Cursor<'_> {
    fn eat(&mut self, text: &str) -> bool {
        self.0.strip_prefix(text.as_bytes()).map(|rest| self.0 = rest).is_some()
    }

    fn expect(&mut self, text: &str) -> Parsed<()> {
        self.eat(text).then_some(()).ok_or(NOT_ISO)
    }

    fn digits_ahead(&self) -> usize {
        self.0.iter().take_while(|byte| byte.is_ascii_digit()).count()
    }

    /// Reads exactly `count` digits, at most nine.
    fn number(&mut self, count: usize) -> Parsed<u32> {
        let (digits, rest) = self.0.split_at_checked(count).ok_or(NOT_ISO)?;
        self.0 = rest;
        digits.iter().try_fold(0, |value, &byte| Ok(value * 10 + char::from(byte).to_digit(10).ok_or(NOT_ISO)?))
    }

    fn two_digits(&mut self) -> Parsed<u8> {
        self.number(2).map(|value| value as u8)
    }

    fn name(&mut self, names: &str) -> Option<u8> {
        names.split(' ').position(|name| self.eat(name)).map(|index| index as u8 + 1)
    }

    fn date(&mut self) -> Parsed<Date> {
        let year = match () {
            _ if self.eat("-") => -(self.number(6)? as i32),
            _ if self.eat("+") => self.number(6)? as i32,
            _ => self.number(4)? as i32,
        };
        let dash = if self.eat("-") { "-" } else { "" };
        if self.eat("W") {
            let week = self.two_digits()?;
            let day = if self.eat(dash) && self.digits_ahead() > 0 { self.number(1)? as u8 } else { 1 };
            let weekday = (1..=7).contains(&day).then(|| Weekday::Sunday.nth_next(day)).ok_or(NO_SUCH_DAY)?;
            return Date::from_iso_week_date(year, week, weekday).map_err(|_| NO_SUCH_DAY);
        }
        let month = self.two_digits()?;
        self.expect(dash)?;
        calendar_date(year, month, self.two_digits()?)
    }

    /// Hours, then minutes and seconds if they are there, with or without colons.
    fn clock(&mut self) -> Parsed<([u8; 3], usize)> {
        let mut parts = [self.two_digits()?, 0, 0];
        let mut count = 1;
        let colon = if self.0.starts_with(b":") { ":" } else { "" };
        while count < 3 && if colon.is_empty() { self.digits_ahead() > 0 } else { self.eat(colon) } {
            parts[count] = self.two_digits()?;
            count += 1;
        }
        Ok((parts, count))
    }

    fn time(&mut self) -> Parsed<Time> {
        let ([hour, minute, second], count) = self.clock()?;
        let mut nanosecond = 0;
        if count == 3 && (self.eat(".") || self.eat(",")) {
            let digits = self.digits_ahead().clamp(1, 9);
            nanosecond = self.number(digits)? * 10u32.pow(9 - digits as u32);
            while self.eat("0") {}
            if self.digits_ahead() > 0 {
                return Err("the fraction is finer than a nanosecond");
            }
        }
        Time::from_hms_nano(hour, minute, second, nanosecond).map_err(|_| "there is no such time of day")
    }

    fn offset(&mut self, space_is_plus: bool) -> Parsed<Option<UtcOffset>> {
        let spaced = self.eat(" ");
        let named = self.name("Z z GMT UTC").is_some();
        let sign = match () {
            _ if self.eat("+") => 1,
            _ if self.eat("-") || self.eat("−") => -1,
            _ if named => return Ok(Some(UtcOffset::UTC)),
            _ if spaced && space_is_plus => 1,
            _ if spaced => return Err(NOT_ISO),
            _ => return Ok(None),
        };
        let [hours, minutes, seconds] = self.clock()?.0.map(|part| sign * part as i8);
        let offset = if hours.abs() < 24 { UtcOffset::from_hms(hours, minutes, seconds).ok() } else { None };
        // Go and JavaScript add the zone's name, which says nothing more.
        if (spaced || named) && self.eat(" ") {
            self.0 = b"";
        }
        offset.map(Some).ok_or("there is no such offset")
    }

    /// JavaScript's `Wed Jan 15 2025` and HTTP's `Wed, 15 Jan 2025`, after the weekday.
    fn english_date(&mut self) -> Parsed<Date> {
        const MONTHS: &str = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec";
        let day_first = self.eat(",");
        self.expect(" ")?;
        let early_day = if day_first { Some((self.two_digits()?, self.expect(" ")?).0) } else { None };
        let month = self.name(MONTHS).ok_or(NOT_ISO)?;
        self.expect(" ")?;
        let day = match early_day {
            Some(day) => day,
            None => (self.two_digits()?, self.expect(" ")?).0,
        };
        calendar_date(self.number(4)? as i32, month, day)
    }

    fn finish<T>(&self, value: T) -> Parsed<T> {
        if self.0.is_empty() { Ok(value) } else { Err(NOT_ISO) }
    }
}

fn calendar_date(year: i32, month: u8, day: u8) -> Parsed<Date> {
    Month::try_from(month).and_then(|month| Date::from_calendar_date(year, month, day)).map_err(|_| NO_SUCH_DAY)
}

/// `space_is_plus` is for URLs, where an unescaped `+` arrives as a space.
pub(super) fn parse_stamp(text: &str, space_is_plus: bool) -> Parsed<Stamp> {
    if let Some(inside) = text.strip_prefix("/Date(").and_then(|rest| rest.strip_suffix(")/")) {
        return dot_net(inside);
    }
    let mut cursor = Cursor(text.as_bytes());
    let english = cursor.name("Mon Tue Wed Thu Fri Sat Sun").is_some();
    let date = if english { cursor.english_date()? } else { cursor.date()? };
    if cursor.0.is_empty() {
        return Ok(Stamp { date, time: None, offset: None });
    }
    let _ = cursor.eat("T") || cursor.eat("t") || cursor.eat("_") || cursor.expect(" ").map(|()| true)?;
    let time = Some(cursor.time()?);
    let offset = cursor.offset(space_is_plus)?;
    cursor.finish(Stamp { date, time, offset })
}

/// .NET's `/Date(1736942400000+0100)/`: Unix milliseconds, and the offset to show them in.
fn dot_net(inside: &str) -> Parsed<Stamp> {
    let (milliseconds, offset) = inside.split_at(inside.rfind(['+', '-']).filter(|&at| at > 0).unwrap_or(inside.len()));
    let mut cursor = Cursor(offset.as_bytes());
    let offset = cursor.offset(false)?.unwrap_or(UtcOffset::UTC);
    let nanoseconds = i128::from(milliseconds.parse::<i64>().map_err(|_| NOT_ISO)?) * 1_000_000;
    cursor.finish(from_unix(nanoseconds, offset)?)
}

pub(super) fn from_unix(nanoseconds: i128, offset: UtcOffset) -> Parsed<Stamp> {
    let instant = OffsetDateTime::from_unix_timestamp_nanos(nanoseconds).ok();
    let local = instant.and_then(|instant| instant.checked_to_offset(offset)).ok_or("the time is out of range")?;
    Ok(Stamp { date: local.date(), time: Some(local.time()), offset: Some(offset) })
}

pub(super) fn parse_time(text: &str) -> Parsed<Time> {
    let mut cursor = Cursor(text.as_bytes());
    let time = cursor.time().and_then(|time| cursor.finish(time));
    time.map_err(
        |problem| if problem == NOT_ISO { "expected a time with no offset, such as 12:30:00" } else { problem },
    )
}

pub(super) fn date_text(date: Date) -> String {
    let year = date.year();
    let month = u8::from(date.month());
    let day = date.day();
    if (0..10_000).contains(&year) {
        format!("{year:04}-{month:02}-{day:02}")
    } else {
        format!("{year:+07}-{month:02}-{day:02}")
    }
}

pub(super) fn time_text(time: Time) -> String {
    let (hour, minute, second, nanosecond) = time.as_hms_nano();
    match nanosecond {
        0 => format!("{hour:02}:{minute:02}:{second:02}"),
        _ if nanosecond % 1000 == 0 => format!("{hour:02}:{minute:02}:{second:02}.{:06}", nanosecond / 1000),
        _ => format!("{hour:02}:{minute:02}:{second:02}.{nanosecond:09}"),
    }
}

pub(super) fn stamp_text(local: PrimitiveDateTime, offset: Option<UtcOffset>) -> String {
    let mut text = format!("{}T{}", date_text(local.date()), time_text(local.time()));
    if let Some(offset) = offset {
        let sign = if offset.is_negative() { '-' } else { '+' };
        let total = offset.whole_seconds().abs();
        let _ = write!(text, "{sign}{:02}:{:02}", total / 3600, total / 60 % 60);
        if total % 60 != 0 {
            let _ = write!(text, ":{:02}", total % 60);
        }
    }
    text
}
