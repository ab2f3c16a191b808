//! Numbers from text, exactly: an integer is never rounded, and a float is the nearest one.

use super::decoder::{Decoded, Decoder};
use super::fit::Exactness;

const ONES: u64 = u64::MAX / 255;

static POWERS_OF_TEN: [u64; 20] = {
    let mut powers = [1; 20];
    let mut index = 1;
    while index < powers.len() {
        powers[index] = powers[index - 1] * 10;
        index += 1;
    }
    powers
};

/// An integer as sign and size, which covers `i128` and `u128` together.
#[derive(Clone, Copy)]
pub(super) struct Whole {
    pub negative: bool,
    pub size: u128,
}

pub(super) enum NotWhole {
    Malformed,
    Fraction,
    TooLarge { negative: bool },
}

impl<'a> Decoder<'a> {
    /// Whether a number starts at the next token. Python's `NaN` and `Infinity` count.
    #[inline]
    pub(super) fn at_number(&mut self) -> bool {
        match self.peek() {
            b'-' | b'0'..=b'9' => true,
            b'N' => self.byte(self.at + 1) == b'a',
            b'I' => self.byte(self.at + 1) == b'n',
            _ => false,
        }
    }

    /// Moves past the number that starts here and returns its text.
    pub(super) fn number_token(&mut self) -> Decoded<&'a str> {
        let start = self.at;
        if !(self.eat("NaN") || self.eat("Infinity") || self.eat("-Infinity")) {
            self.eat("-");
            if !self.eat("0") {
                self.require_digits()?;
            } else if self.byte(self.at).is_ascii_digit() {
                return Err(self.syntax("a number must not start with a zero"));
            }
            if self.eat(".") {
                self.require_digits()?;
            }
            if self.eat("e") || self.eat("E") {
                let _ = self.eat("+") || self.eat("-");
                self.require_digits()?;
            }
        }
        Ok(&self.text[start..self.at])
    }

    fn require_digits(&mut self) -> Decoded<()> {
        let start = self.at;
        while self.byte(self.at).is_ascii_digit() {
            self.at += 1;
        }
        if self.at == start { Err(self.syntax("expected a digit")) } else { Ok(()) }
    }

    /// Appends the digits at `at` to `value`, wrapping on overflow. Returns where they end.
    #[inline(always)]
    fn gather_digits(&self, mut at: usize, value: &mut u64) -> usize {
        loop {
            let digit = self.byte(at).wrapping_sub(b'0');
            if digit > 9 {
                return at;
            }
            *value = value.wrapping_mul(10).wrapping_add(u64::from(digit));
            at += 1;
        }
    }

    /// As `gather_digits`, eight bytes at a time. That pays from about three digits.
    #[inline(always)]
    fn gather_words(&self, mut at: usize, value: &mut u64) -> usize {
        while let Some(word) = self.text.as_bytes().get(at..).and_then(<[u8]>::first_chunk) {
            let digits = u64::from_le_bytes(*word) ^ (ONES * u64::from(b'0'));
            let above_nine = (digits.wrapping_add(ONES * (0x80 - 10)) | digits) & (ONES << 7);
            if above_nine != 0 {
                let count = above_nine.trailing_zeros() as usize / 8;
                let padded = digits << 8 << (8 * (7 - count));
                *value = value.wrapping_mul(POWERS_OF_TEN[count]).wrapping_add(join(padded));
                return at + count;
            }
            *value = value.wrapping_mul(POWERS_OF_TEN[8]).wrapping_add(join(digits));
            at += 8;
        }
        self.gather_digits(at, value)
    }

    /// The sign and the digits before any point: their start, their end and their value.
    #[inline(always)]
    fn integer_part(&mut self, gather: impl Fn(&Self, usize, &mut u64) -> usize) -> Option<(bool, usize, usize, u64)> {
        let negative = self.peek() == b'-';
        let start = self.at + usize::from(negative);
        let mut value = 0;
        let end = gather(self, start, &mut value);
        let well_formed = end == start + 1 || (end > start && self.byte(start) != b'0');
        well_formed.then_some((negative, start, end, value))
    }

    /// Reads a plain integer of up to 18 digits that fits `T`. On anything else it stays where it is.
    #[inline(always)]
    pub(super) fn short_integer<T: TryFrom<i64>>(&mut self) -> Option<T> {
        let (negative, start, end, size) = self.integer_part(Self::gather_words)?;
        if end - start > 18 || matches!(self.byte(end), b'.' | b'e' | b'E') {
            return None;
        }
        let value = T::try_from(if negative { -(size as i64) } else { size as i64 }).ok()?;
        self.at = end;
        Some(value)
    }

    /// Reads a number of up to 19 digits with no exponent. On anything else it stays where it is.
    #[inline]
    pub(super) fn short_float(&mut self) -> Option<f64> {
        let (negative, start, point, mut digits) = self.integer_part(Self::gather_digits)?;
        let mut end = point;
        let mut decimals = 0;
        if self.byte(point) == b'.' {
            end = self.gather_words(point + 1, &mut digits);
            decimals = std::num::NonZero::new(end - point - 1)?.get();
        }
        if point - start + decimals > 19 || matches!(self.byte(end), b'e' | b'E') {
            return None;
        }
        self.at = end;
        if decimals == 0 {
            self.fit.lower_to(Exactness::Widened);
        }
        let size = divide_by_power_of_ten(digits, decimals);
        Some(if negative { -size } else { size })
    }
}

/// The number with these eight digits, one in each byte and the first in the lowest.
#[inline(always)]
fn join(digits: u64) -> u64 {
    // Each multiplication joins every lane with its neighbour.
    let pairs = (digits.wrapping_mul(10 << 8 | 1) >> 8) & 0x00FF_00FF_00FF_00FF;
    let fours = (pairs.wrapping_mul(100 << 16 | 1) >> 16) & 0x0000_FFFF_0000_FFFF;
    fours.wrapping_mul(10_000 << 32 | 1) >> 32
}

/// The float nearest to `digits / 10^decimals`, for up to 19 decimals.
#[inline]
fn divide_by_power_of_ten(digits: u64, decimals: usize) -> f64 {
    let power = POWERS_OF_TEN[decimals];
    if digits < 1 << 53 || decimals == 0 {
        // Only one step rounds here, so it rounds right.
        return digits as f64 / power as f64;
    }
    // A quotient of 62 or 63 bits, with any remainder kept in its last bit, rounds as the exact one does.
    let shift = 62 + digits.leading_zeros() - power.leading_zeros();
    let scaled = u128::from(digits) << shift;
    let quotient = (scaled / u128::from(power)) as u64;
    let inexact = u128::from(quotient) * u128::from(power) != scaled;
    (quotient | u64::from(inexact)) as i64 as f64 * f64::from_bits(u64::from(1023 - shift) << 52)
}

/// The value of decimal text times `10^scale`, if that is whole: `3`, `3.0` and `0.3e1` all are.
pub(super) fn parse_whole(text: &str, scale: i64) -> Result<Whole, NotWhole> {
    parse_scaled(text, scale, false)
}

/// With `rounds`, a fraction goes to the nearest whole number, and a half away from zero.
pub(super) fn parse_scaled(text: &str, scale: i64, rounds: bool) -> Result<Whole, NotWhole> {
    let negative = text.starts_with('-');
    let unsigned = text.strip_prefix(['-', '+']).unwrap_or(text);
    let (mantissa, exponent) = unsigned.split_once(['e', 'E']).unwrap_or((unsigned, "0"));
    let (integer, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let exponent_digits = exponent.strip_prefix(['-', '+']).unwrap_or(exponent);
    let digits = || integer.bytes().chain(fraction.bytes());
    if digits().next().is_none() || exponent_digits.is_empty() {
        return Err(NotWhole::Malformed);
    }
    if !digits().chain(exponent_digits.bytes()).all(|byte| byte.is_ascii_digit()) {
        return Err(NotWhole::Malformed);
    }
    let beyond_any_text = if exponent.starts_with('-') { i32::MIN } else { i32::MAX };
    let point = integer.len() as i64 + i64::from(exponent.parse().unwrap_or(beyond_any_text)) + scale;
    let append = |size: u128, digit: u8| {
        size.checked_mul(10).and_then(|size| size.checked_add(digit.into())).ok_or(NotWhole::TooLarge { negative })
    };
    let mut size = 0u128;
    let mut position = 0;
    for digit in digits().map(|byte| byte - b'0') {
        if position < point {
            size = append(size, digit)?;
        } else if rounds {
            size = size.saturating_add(u128::from(position == point && digit >= 5));
        } else if digit != 0 {
            return Err(NotWhole::Fraction);
        }
        position += 1;
    }
    while size != 0 && position < point {
        size = append(size, 0)?;
        position += 1;
    }
    Ok(Whole { negative, size })
}

impl Whole {
    pub fn to<T: TryFrom<i128> + TryFrom<u128>>(self) -> Option<T> {
        if self.negative {
            T::try_from(0i128.checked_sub_unsigned(self.size)?).ok()
        } else {
            T::try_from(self.size).ok()
        }
    }
}

/// A number as people type it, without the space around it and the underscores between its digits.
pub(super) fn tidy(text: &str) -> std::borrow::Cow<'_, str> {
    let text = text.trim();
    let between_digits = |(at, _): (usize, &str)| {
        text[..at].ends_with(|c: char| c.is_ascii_digit()) && text[at + 1..].starts_with(|c: char| c.is_ascii_digit())
    };
    if text.contains('_') && text.match_indices('_').all(between_digits) {
        text.replace('_', "").into()
    } else {
        text.into()
    }
}
