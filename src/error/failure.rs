//! The one error of a call, on both sides.

use std::borrow::Cow;
use std::error::Error as StdError;
use std::sync::Arc;
use std::time::Duration;
use std::{fmt, io};

use crate::wire::{self, FieldError, RawJson, Wire};

/// The result of a handler or a call.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a call failed.
///
/// `?` turns any `std::error::Error + Send + Sync` into this one, and the caller gets its message with status 500. A
/// handler can choose a status, a code and typed data instead, and the client gets them back:
///
/// ```
/// let error = plaincall::Error::new("the tank is empty").with_status(409).with_code("empty").with_data(&0.5);
/// assert_eq!((error.status(), error.code(), error.data()), (Some(409), Some("empty"), Some(0.5)));
/// ```
///
/// As with `anyhow::Error`, the price of that `?` is that this type does not implement `std::error::Error`. It derefs
/// to one, and `?` turns it into a `Box<dyn Error>` or an `io::Error`, from which it comes back unchanged.
#[derive(Clone)]
pub struct Error(Box<Failure>);

/// What went wrong, as far as a caller must tell cases apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// No connection could be made, so the call did not run.
    Connect,
    /// The other side made no progress in time. The call may have run.
    Timeout,
    /// The server answered with an error, or a handler chose a status.
    Refused,
    /// The reply is not what the endpoint declares.
    BadReply,
    /// The other side went away or stopped reading, so the data is cut. The call may have run.
    Disconnected,
    /// Anything else, such as a handler's own error or an argument that cannot be sent.
    Other,
}

#[derive(Clone)]
struct Failure {
    kind: ErrorKind,
    message: String,
    status: Option<u16>,
    code: Option<Cow<'static, str>>,
    fields: Vec<FieldError>,
    data: Option<RawJson>,
    is_remote: bool,
    hang_up: bool,
    /// Whether this is our own refusal for lack of room, and not a status that a handler chose.
    is_overload: bool,
    /// What is known beyond the kind: `Some(false)` if the call surely did not run.
    may_have_run: Option<bool>,
    retry_after: Option<Duration>,
    /// The error that this one was made from. It has the same message.
    source: Option<Arc<dyn StdError + Send + Sync>>,
    /// The causes as text, if they came from another process or are to go to one.
    sent_causes: Vec<String>,
}

/// A chain of sources can be endless.
const MAX_CAUSES: usize = 16;

/// One of our errors as a source of another's. A foreign wrapper hides its own error's type, but not those of its sources.
#[derive(Debug)]
pub(super) struct Link(Failure);

/// What of an error can travel to another process.
#[derive(Default)]
pub(crate) struct Details {
    pub message: String,
    pub status: Option<u16>,
    pub code: Option<String>,
    pub fields: Vec<FieldError>,
    pub data: Option<RawJson>,
    pub causes: Vec<String>,
}

impl Error {
    /// An error with this message. From a handler it is a 500.
    pub fn new(message: impl Into<String>) -> Self {
        Self::of(ErrorKind::Other, message.into())
    }

    #[cold]
    pub(crate) fn of(kind: ErrorKind, message: String) -> Self {
        Error(Box::new(Failure {
            kind,
            message,
            status: None,
            code: None,
            fields: Vec::new(),
            data: None,
            is_remote: false,
            hang_up: false,
            is_overload: false,
            may_have_run: None,
            retry_after: None,
            source: None,
            sent_causes: Vec::new(),
        }))
    }

    #[cold]
    pub(crate) fn refusal(status: u16, code: &'static str, message: impl Into<String>) -> Self {
        Self::new(message).with_status(status).with_code(code)
    }

    /// Asks the caller to try again. Dispatch lets that stand only if the handler has not run.
    #[cold]
    pub(crate) fn overloaded(message: impl Into<String>) -> Self {
        let mut error = Self::refusal(503, "overloaded", message);
        error.0.is_overload = true;
        error
    }

    pub(crate) fn deadline_exceeded() -> Error {
        Error::refusal(504, "deadline_exceeded", "the caller's deadline has passed")
    }

    pub(crate) fn is_overload(&self) -> bool {
        self.0.is_overload
    }

    pub(crate) fn from_details(kind: ErrorKind, details: Details) -> Self {
        let mut error = Self::of(kind, details.message);
        error.0.status = details.status;
        error.0.code = details.code.map(Cow::Owned);
        error.0.fields = details.fields;
        error.0.data = details.data;
        error.0.sent_causes = details.causes;
        error.0.sent_causes.truncate(MAX_CAUSES);
        error
    }

    pub(crate) fn knowing(mut self, may_have_run: bool) -> Self {
        self.0.may_have_run = Some(may_have_run);
        self
    }

    pub(crate) fn with_retry_after(mut self, wait: Option<Duration>) -> Self {
        self.0.retry_after = wait;
        self
    }

    pub(crate) fn with_note(mut self, note: &str) -> Self {
        self.0.message += note;
        self
    }

    /// Another server's refusal. Its status says nothing about a call to this one.
    pub(crate) fn remote(details: Details) -> Self {
        let mut error = Self::from_details(ErrorKind::Refused, details);
        error.0.is_remote = true;
        error
    }

    pub(crate) fn is_remote(&self) -> bool {
        self.0.is_remote
    }

    /// Has the server drop the connection instead of answering.
    pub(crate) fn hanging_up(mut self) -> Self {
        self.0.hang_up = true;
        self
    }

    pub(crate) fn hangs_up(&self) -> bool {
        self.0.hang_up
    }

    pub(crate) fn raw_data(&self) -> Option<&RawJson> {
        self.0.data.as_ref()
    }

    pub(super) fn with_raw_data(mut self, data: Option<RawJson>) -> Self {
        self.0.data = data;
        self
    }

    #[cfg(feature = "anyhow")]
    pub(super) fn into_link(self) -> Link {
        Link(*self.0)
    }

    /// Takes over the causes of the error that this one stands for.
    pub(crate) fn with_causes_of(mut self, other: &Error) -> Self {
        self.0.sent_causes = other.causes();
        self
    }

    /// Lists bad fields. The message names the first few.
    #[cold]
    pub(crate) fn listing(mut self, fields: Vec<FieldError>) -> Self {
        const NAMED: usize = 5;
        let message = &mut self.0.message;
        for (index, field) in fields.iter().take(NAMED).enumerate() {
            let path = field.path();
            let separator = if index == 0 { "" } else { "; " };
            *message += &format!("{separator}{path}{}{}", if path.is_empty() { "" } else { ": " }, field.message());
        }
        if fields.len() > NAMED {
            *message += &format!("; and {} more", fields.len() - NAMED);
        }
        self.0.fields = fields;
        self
    }

    pub(crate) fn invalid_arguments(fields: Vec<FieldError>) -> Self {
        Self::refusal(400, "invalid_arguments", "").listing(fields)
    }

    /// A failure of the connection while `doing` something.
    #[cold]
    pub(crate) fn transport(doing: &str, error: io::Error) -> Self {
        match error.downcast::<Failure>() {
            Ok(failure) => Error(Box::new(failure)),
            Err(error) if matches!(error.kind(), io::ErrorKind::TimedOut | io::ErrorKind::WouldBlock) => {
                Self::of(ErrorKind::Timeout, format!("timed out while {doing}"))
            }
            Err(error) => Self::of(ErrorKind::Disconnected, format!("the connection was lost while {doing}: {error}")),
        }
    }

    /// Sets the HTTP status. One outside 400 to 599 becomes 500, so that an error never looks like a result.
    #[must_use]
    pub fn with_status(mut self, status: u16) -> Self {
        self.0.status = Some(if (400..600).contains(&status) { status } else { 500 });
        self.0.is_remote = false;
        self.0.is_overload = false;
        if self.0.kind == ErrorKind::Other {
            self.0.kind = ErrorKind::Refused;
        }
        self
    }

    /// Sets a code for programs to match on.
    #[must_use]
    pub fn with_code(mut self, code: impl Into<Cow<'static, str>>) -> Self {
        self.0.code = Some(code.into());
        self
    }

    /// Attaches a value for the caller. If it cannot be encoded, the message says so.
    #[must_use]
    pub fn with_data(mut self, data: &impl Wire) -> Self {
        match RawJson::of(data) {
            Ok(json) => self.0.data = Some(json),
            Err(error) => self.0.message += &format!(" (its data cannot be encoded: {error})"),
        }
        self
    }

    /// What kind of failure this is.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The text for people. From a server that sends no problem document, it is the reply's body.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// The HTTP status, if there is one. An error that kaia's server sends over WebSocket has none.
    pub fn status(&self) -> Option<u16> {
        self.0.status
    }

    /// The code, such as `invalid_arguments` or one that the handler chose.
    pub fn code(&self) -> Option<&str> {
        self.0.code.as_deref()
    }

    /// Whether the call that failed may have run. If not, it is safe to make it again.
    ///
    /// It is false if the call was never sent, or if a plaincall server says that it refused the call before its handler
    /// began. A status alone proves nothing, since a handler or a proxy can give any.
    pub fn may_have_run(&self) -> bool {
        self.0.may_have_run.unwrap_or(self.0.kind != ErrorKind::Connect)
    }

    /// How long the reply's `Retry-After` asks the caller to wait.
    pub fn retry_after(&self) -> Option<Duration> {
        self.0.retry_after
    }

    /// The bad fields, of the arguments or of an unreadable reply.
    pub fn fields(&self) -> &[FieldError] {
        &self.0.fields
    }

    /// The attached value, if there is one and it is a `T`.
    pub fn data<T: Wire>(&self) -> Option<T> {
        wire::from_json(&self.0.data.as_ref()?.0).ok()
    }

    /// The messages of what led to this error, the nearest first.
    ///
    /// A client has them only from a server that [reveals](crate::ServerBuilder::reveal_causes) them.
    pub fn causes(&self) -> Vec<String> {
        let mut causes = self.0.sent_causes.clone();
        let mut previous = self.0.message.clone();
        for source in sources(&*self.0).filter(|source| !source.is::<Link>()) {
            let text = source.to_string();
            // Many errors end with their source's message.
            if !previous.ends_with(&text) {
                causes.push(text.clone());
            }
            previous = text;
        }
        causes
    }

    /// From a boxed error, which `?` cannot convert.
    #[cold]
    pub fn from_boxed(error: Box<dyn StdError + Send + Sync>) -> Self {
        if cfg!(feature = "anyhow")
            && let Some(linked) = Self::linked(&*error)
        {
            return linked;
        }
        let inner = error.downcast_ref::<io::Error>().and_then(io::Error::get_ref).unwrap_or(&*error);
        if let Some(failure) = inner.downcast_ref::<Failure>() {
            return Error(Box::new(failure.clone()));
        }
        let mut converted = match (inner.downcast_ref::<wire::Error>(), inner.downcast_ref::<FieldError>()) {
            (Some(invalid), _) => Self::new("").listing(invalid.fields().to_vec()),
            (_, Some(field)) => Self::new("").listing(vec![field.clone()]),
            _ => Self::new(error.to_string()),
        };
        converted.0.source = Some(error.into());
        converted
    }

    /// Our error among the sources of `outer`, with the context that was added on its way in front of its message.
    fn linked(outer: &(dyn StdError + 'static)) -> Option<Self> {
        let (depth, link) =
            sources(outer).enumerate().find_map(|(at, source)| Some((at, source.downcast_ref::<Link>()?)))?;
        // What comes right before the link shows the error itself.
        let contexts = std::iter::once(outer).chain(sources(outer)).take(depth);
        let mut failure = link.0.clone();
        failure.message.insert_str(0, &contexts.map(|context| format!("{context}: ")).collect::<String>());
        Some(Error(Box::new(failure)))
    }
}

fn sources<'a>(error: &'a (dyn StdError + 'static)) -> impl Iterator<Item = &'a (dyn StdError + 'static)> {
    std::iter::successors(error.source(), |&source| source.source()).take(MAX_CAUSES)
}

impl fmt::Display for Link {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self.0.kind {
            ErrorKind::Connect => "the call did not run",
            ErrorKind::Timeout | ErrorKind::Disconnected => "the call may have run",
            ErrorKind::Refused => "the call was refused",
            ErrorKind::BadReply | ErrorKind::Other => "the call failed",
        })?;
        self.0.sent_causes.iter().try_for_each(|cause| write!(f, ": {cause}"))
    }
}

impl StdError for Link {
    fn source(&self) -> Option<&(dyn StdError + 'static)> {
        self.0.source()?.source()
    }
}

impl<E: StdError + Send + Sync + 'static> From<E> for Error {
    fn from(error: E) -> Self {
        Self::from_boxed(Box::new(error))
    }
}

impl From<Error> for Box<dyn StdError + Send + Sync> {
    fn from(error: Error) -> Self {
        error.0
    }
}

impl From<Error> for Box<dyn StdError> {
    fn from(error: Error) -> Self {
        error.0
    }
}

impl From<Error> for io::Error {
    fn from(error: Error) -> Self {
        let source = error.0.source.as_ref().and_then(|source| source.downcast_ref::<io::Error>());
        let kind = match error.kind() {
            ErrorKind::Connect => io::ErrorKind::ConnectionRefused,
            ErrorKind::Timeout => io::ErrorKind::TimedOut,
            ErrorKind::BadReply => io::ErrorKind::InvalidData,
            ErrorKind::Disconnected => io::ErrorKind::ConnectionAborted,
            // A reader that repeats `Interrupted` would be retried for ever.
            _ => source
                .map(io::Error::kind)
                .filter(|&kind| kind != io::ErrorKind::Interrupted)
                .unwrap_or(io::ErrorKind::Other),
        };
        io::Error::new(kind, *error.0)
    }
}

impl std::ops::Deref for Error {
    type Target = dyn StdError + Send + Sync;

    fn deref(&self) -> &Self::Target {
        &*self.0
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)?;
        self.status.map_or(Ok(()), |status| write!(f, " (status {status})"))
    }
}

/// Short, since `main` and `unwrap` show it to people.
impl fmt::Debug for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}: {self}", self.kind)
    }
}

impl StdError for Failure {
    fn source(&self) -> Option<&(dyn StdError + 'static)> {
        self.source.as_deref().map(|source| source as _)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(&self.0, f)?;
        self.causes().iter().try_for_each(|cause| write!(f, ": {cause}"))
    }
}
