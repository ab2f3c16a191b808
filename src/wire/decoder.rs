//! The reader's state, and how it carries on after a bad value so that all errors are found in one pass.

use std::any::TypeId;
use std::borrow::Cow;
use std::collections::BTreeMap;

use super::error::{Error, FieldError, Segment};
use super::fit::Fit;
use super::partial::{self, Partial};

const MAX_ERRORS: usize = 100;

pub(super) const PICKLE: &str = "a Python pickle, which is never run; \
    in Python, declare a datetime for a date, seconds for a timedelta, a list for a set, or a dataclass";

/// Decoded bytes are claimed from an [`Allowance`] in steps of this size. The first step is free.
const ALLOWANCE_STEP: usize = 64 << 10;

/// The result of reading one value. The errors themselves collect in the [`Decoder`].
pub type Decoded<T> = Result<T, Invalid>;

/// Proof that a [`Decoder`] has been told what is wrong. [`Decoder::reject`] makes one.
#[derive(Clone, Copy, Debug)]
pub struct Invalid {
    /// Index of the first error that belongs to the failed value.
    pub(super) first: usize,
}

/// Grants memory for decoded values, which can be far larger than their JSON.
pub(crate) trait Allowance {
    fn claim(&self, bytes: usize) -> bool;
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Mode {
    pub lax: bool,
    pub numbers_as_strings: bool,
    pub excerpts: bool,
    /// Strings lose the white space at their ends.
    pub strips: bool,
    /// A string stands for bare text, which does not say whether it is a number.
    pub is_bare: bool,
}

/// A place to come back to.
#[derive(Clone, Copy)]
pub(super) struct Mark {
    pub at: usize,
    pub depth_left: usize,
}

/// A union's place in the text, its type, and whether it was read laxly.
pub(super) type UnionKey = (usize, TypeId, bool);

/// Reads JSON text straight into values. Only a hand-written [`Wire::decode`](super::Wire::decode) needs it.
pub struct Decoder<'a> {
    pub(super) text: &'a str,
    pub(super) at: usize,
    pub(super) depth_left: usize,
    pub(super) mode: Mode,
    pub(super) errors: Vec<FieldError>,
    /// Nothing more can be read. The position is then the end of the text, which ends every loop.
    pub(super) halted: bool,
    /// The reason for halting, when it replaces all other errors.
    fatal: Option<FieldError>,
    /// Inside [`attempt`](Self::attempt), where the first error ends the value and is not recorded.
    pub(super) tentative: bool,
    pub(super) partial: Option<Partial>,
    /// The text stopped in the middle, and was closed.
    pub(super) is_cut: bool,
    /// Ends of containers that were skipped and may be again. It keeps look-ahead linear.
    pub(super) skipped: BTreeMap<usize, usize>,
    /// The alternative that fitted, and whether laxly. It keeps nested unions from going exponential.
    pub(super) fitted: BTreeMap<UnionKey, Option<(usize, bool)>>,
    pub(super) fit: Fit,
    /// The unions without a tag that are being read, with their places.
    pub(super) open_unions: Vec<(usize, TypeId)>,
    /// The bytes of values that were read again, for another owner of their key.
    pub(super) reread: usize,
    /// How many containers of one of serde's buffers are open.
    pub(super) buffered_depth: usize,
    /// A serde type gets a float even where serde_json could keep more digits.
    pub(super) rounds_numbers: bool,
    pub(super) attempts: usize,
    pub(super) unions_explained: usize,
    pub(super) allowance: Option<&'a dyn Allowance>,
    granted: usize,
}

impl<'a> Decoder<'a> {
    pub(super) fn new(text: &'a str, mode: Mode, max_depth: usize) -> Self {
        Decoder {
            text,
            at: 0,
            depth_left: max_depth,
            mode,
            errors: Vec::new(),
            halted: false,
            fatal: None,
            tentative: false,
            partial: None,
            is_cut: false,
            skipped: BTreeMap::new(),
            fitted: BTreeMap::new(),
            fit: Fit::default(),
            open_unions: Vec::new(),
            reread: 0,
            buffered_depth: 0,
            rounds_numbers: false,
            attempts: 0,
            unions_explained: 0,
            allowance: None,
            granted: ALLOWANCE_STEP,
        }
    }

    /// Whether conversions such as `"123"` to an integer are wanted. URLs and map keys are always read so.
    #[inline]
    pub fn is_lax(&self) -> bool {
        self.mode.lax
    }

    /// Records what is wrong with the current value. The location and the excerpt are added for you.
    #[cold]
    pub fn reject(&mut self, error: FieldError) -> Invalid {
        let invalid = self.invalid();
        if !self.halted && !self.tentative {
            self.errors.push(error);
            if self.errors.len() >= MAX_ERRORS {
                self.halt(None);
            }
        }
        invalid
    }

    /// Reads a string, borrowed from the input unless it holds escapes.
    #[inline]
    pub fn string(&mut self) -> Decoded<Cow<'a, str>> {
        self.string_or("string_type", "a string")
    }

    /// Calls `item` once per item of an array. It must read exactly one value.
    #[inline]
    pub fn array(&mut self, item: impl FnMut(&mut Self) -> Decoded<()>) -> Decoded<()> {
        self.array_or("list_type", item)
    }

    /// Calls `member` once per member of an object, with its key. It must read or [`skip`](Self::skip) one value.
    pub fn object(&mut self, mut member: impl FnMut(&str, &mut Self) -> Decoded<()>) -> Decoded<()> {
        self.members(|key, _, input| member(key, input))
    }

    /// Runs `read`. If that fails, goes back to where it began and forgets the errors.
    pub fn attempt<T>(&mut self, read: impl FnOnce(&mut Self) -> Decoded<T>) -> Option<T> {
        let mark = self.mark();
        let fit = self.fit;
        let outer = std::mem::replace(&mut self.tentative, true);
        let value = read(self).ok();
        self.tentative = outer;
        if value.is_none() {
            self.fit = fit;
            self.rewind(mark);
        }
        value
    }

    #[inline]
    pub(super) fn string_or(&mut self, code: &'static str, expected: &str) -> Decoded<Cow<'a, str>> {
        if self.peek() == b'"' { self.scan_string() } else { Err(self.mismatch(code, expected)) }
    }

    #[inline]
    pub(super) fn array_or(
        &mut self,
        code: &'static str,
        mut item: impl FnMut(&mut Self) -> Decoded<()>,
    ) -> Decoded<()> {
        if self.peek() != b'[' {
            return Err(self.mismatch(code, "an array"));
        }
        let mut more = self.open(b']');
        let mut failed = None;
        let mut index = 0;
        while more {
            let mark = self.mark();
            if let Err(invalid) = item(self) {
                self.recover_item(invalid, mark, index, &mut failed)?;
            }
            index += 1;
            more = self.more(b']');
        }
        self.outcome(failed)
    }

    /// As [`object`](Self::object), and `member` also learns where the key starts.
    pub(super) fn members(&mut self, mut member: impl FnMut(&str, usize, &mut Self) -> Decoded<()>) -> Decoded<()> {
        if self.peek() != b'{' {
            return Err(self.mismatch("dict_type", "an object"));
        }
        let mut more = self.open(b'}');
        let mut failed = None;
        while more {
            let key_at = self.at;
            let key = self.key()?;
            let mark = self.mark();
            if let Err(invalid) = member(&key, key_at, self)
                && !self.drops_last(invalid, mark)
            {
                self.recover(invalid, mark, Some(key.as_ref().into()), &mut failed)?;
            }
            more = self.more(b'}');
        }
        self.outcome(failed)
    }

    #[inline]
    pub(super) fn outcome(&self, failed: Option<Invalid>) -> Decoded<()> {
        match failed {
            Some(invalid) => Err(invalid),
            None if self.halted => Err(self.invalid()),
            None => Ok(()),
        }
    }

    #[inline]
    pub(super) fn invalid(&self) -> Invalid {
        Invalid { first: self.errors.len() }
    }

    #[inline]
    pub(super) fn mark(&self) -> Mark {
        Mark { at: self.at, depth_left: self.depth_left }
    }

    pub(super) fn rewind(&mut self, mark: Mark) {
        if !self.halted {
            self.at = mark.at;
            self.depth_left = mark.depth_left;
        }
    }

    /// Locates the errors of the value that began at `mark` and moves past it. `Err` means: give up.
    #[cold]
    pub(super) fn recover(
        &mut self,
        invalid: Invalid,
        mark: Mark,
        segment: Option<Segment>,
        failed: &mut Option<Invalid>,
    ) -> Decoded<()> {
        let first = *failed.get_or_insert(invalid);
        if self.tentative {
            return Err(first);
        }
        self.rewind(mark);
        if self.look_past().is_ok() {
            self.quote(invalid, self.text[mark.at..self.at].trim_ascii());
        }
        if let Some(segment) = segment {
            self.locate(invalid, segment);
        }
        if self.halted { Err(first) } else { Ok(()) }
    }

    #[cold]
    fn recover_item(
        &mut self,
        invalid: Invalid,
        mark: Mark,
        index: usize,
        failed: &mut Option<Invalid>,
    ) -> Decoded<()> {
        if self.drops_last(invalid, mark) { Ok(()) } else { self.recover(invalid, mark, Some(index.into()), failed) }
    }

    fn errors_of(&mut self, invalid: Invalid) -> &mut [FieldError] {
        self.errors.get_mut(invalid.first..).unwrap_or_default()
    }

    pub(super) fn locate(&mut self, invalid: Invalid, segment: Segment) {
        for error in self.errors_of(invalid) {
            error.locate([segment.clone()]);
        }
    }

    pub(super) fn recode(&mut self, invalid: Invalid, code: &'static str) {
        self.errors_of(invalid).iter_mut().for_each(|error| error.details_mut().code = code.into());
    }

    fn quote(&mut self, invalid: Invalid, value: &str) {
        if !self.mode.excerpts {
            self.withhold_input(invalid);
        } else if !value.starts_with(['[', '{']) {
            // A container is never quoted, since a secret could be inside.
            for error in self.errors_of(invalid) {
                error.quote(value);
            }
        }
    }

    #[cold]
    pub(super) fn withhold_input(&mut self, invalid: Invalid) -> Invalid {
        self.errors_of(invalid).iter_mut().for_each(FieldError::withhold_input);
        invalid
    }

    /// Reads a `T` and keeps its input out of the errors if it is a secret.
    #[inline]
    pub(crate) fn discreetly<T>(&mut self, secret: bool, read: impl FnOnce(&mut Self) -> Decoded<T>) -> Decoded<T> {
        read(self).map_err(|invalid| if secret { self.withhold_input(invalid) } else { invalid })
    }

    #[inline]
    pub(super) fn with_mode<T>(&mut self, mode: Mode, read: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.mode, mode);
        let value = read(self);
        self.mode = outer;
        value
    }

    /// The value here is of another JSON type than `expected`.
    #[cold]
    pub(super) fn mismatch(&mut self, code: &'static str, expected: &str) -> Invalid {
        if self.tentative {
            return self.invalid();
        }
        let found = match self.peek() {
            b'"' => "a string",
            b'[' => "an array",
            b'{' if self.is_at_pickle() => PICKLE,
            b'{' => "an object",
            b't' | b'f' => "a boolean",
            b'n' => "null",
            _ => "a number",
        };
        self.reject(FieldError::new(code, format!("expected {expected}, found {found}")))
    }

    fn is_at_pickle(&self) -> bool {
        let mut rest = self.text.get(self.at..);
        for token in ["{", "\"@type\"", ":", "\"@base64\""] {
            rest = rest.and_then(|rest| rest.trim_ascii_start().strip_prefix(token));
        }
        rest.is_some()
    }

    #[cold]
    pub(super) fn fail(&mut self, code: &'static str, message: &str) -> Invalid {
        self.reject(FieldError::new(code, message))
    }

    #[cold]
    pub(super) fn syntax(&mut self, problem: &str) -> Invalid {
        if !self.halted {
            let problem = if self.at >= self.text.len() { "the text ends too early" } else { problem };
            self.halt(Some(syntax_error(&self.text.as_bytes()[..self.at.min(self.text.len())], problem)));
        }
        self.invalid()
    }

    pub(super) fn halt(&mut self, fatal: Option<FieldError>) {
        self.halted = true;
        self.fatal = fatal;
        self.at = self.text.len();
    }

    /// Accounts for memory that a decoded value is about to take.
    #[inline]
    pub(super) fn spend(&mut self, bytes: usize) -> Decoded<()> {
        if bytes > self.granted {
            self.claim(bytes)?;
        }
        self.granted -= bytes;
        Ok(())
    }

    #[cold]
    fn claim(&mut self, bytes: usize) -> Decoded<()> {
        let step = bytes.max(ALLOWANCE_STEP);
        if self.allowance.is_some_and(|allowance| !allowance.claim(step)) {
            self.halt(Some(FieldError::new("too_large", "the decoded value needs more memory than is allowed")));
            return Err(self.invalid());
        }
        self.granted += step;
        Ok(())
    }

    /// Reads JSON that was embedded in a string, under this decoder's settings and limits.
    pub(super) fn embedded<T>(&mut self, text: &str, read: impl FnOnce(&mut Decoder<'_>) -> Decoded<T>) -> Decoded<T> {
        let partial = self.partial.filter(|_| self.is_at_last());
        let (text, is_cut) = partial.map_or((text.into(), false), |partial| partial::close(text, partial));
        let mode = Mode { is_bare: false, ..self.mode };
        let mut inner = Decoder::new(&text, mode, self.depth_left.saturating_sub(1));
        inner.partial = partial;
        inner.is_cut = is_cut;
        inner.allowance = self.allowance;
        inner.granted = self.granted;
        let outcome = inner.run(read);
        self.granted = inner.granted;
        outcome.map_err(|error| {
            let invalid = self.invalid();
            for field in error.into_fields() {
                self.reject(field);
            }
            self.withhold_input(invalid)
        })
    }

    /// Reads the whole text as one value.
    #[inline]
    pub(super) fn run<T>(&mut self, read: impl FnOnce(&mut Self) -> Decoded<T>) -> Result<T, Error> {
        let mark = self.mark();
        let value = read(self);
        self.finish(mark, value.as_ref().err().copied())?;
        value.map_err(|_| FieldError::new("value_error", "the value is not valid").into())
    }

    fn finish(&mut self, start: Mark, failure: Option<Invalid>) -> Result<(), Error> {
        if let Some(invalid) = failure {
            let _ = self.recover(invalid, start, None, &mut None);
        }
        self.peek();
        if self.at < self.text.len() {
            self.syntax("more text follows the value");
        }
        match self.fatal.take() {
            Some(fatal) => Err(fatal.into()),
            None if self.errors.is_empty() => Ok(()),
            None => Err(Error::new(std::mem::take(&mut self.errors))),
        }
    }
}

/// A `json_invalid` error at the end of `before`. Columns count characters.
pub(super) fn syntax_error(before: &[u8], problem: &str) -> FieldError {
    let line = 1 + before.iter().filter(|&&byte| byte == b'\n').count();
    let in_line = before.iter().rev().take_while(|&&byte| byte != b'\n');
    let column = 1 + in_line.filter(|&&byte| byte & 0xC0 != 0x80).count();
    FieldError::new("json_invalid", format!("invalid JSON at line {line}, column {column}: {problem}"))
        .with_context("line", line)
        .with_context("column", column)
}
