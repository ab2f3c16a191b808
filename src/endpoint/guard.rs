//! Checks that run before a request's body is read.

use std::fmt;
use std::sync::Arc;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use super::Context;
use crate::error::{Error, Result};

type Check = dyn Fn(&Context) -> Result<()> + Send + Sync;

/// Decides whether a request may go on, from its head alone. It covers WebSocket handshakes too.
///
/// ```
/// use plaincall::{Error, Guard};
///
/// struct User(String);
///
/// let guard = Guard::new(|context| {
///     let name = context.header("X-User").ok_or_else(|| Error::new("who is calling?").with_status(401))?;
///     context.set_identity(User(name.to_owned()));
///     Ok(())
/// });
/// ```
#[derive(Clone)]
pub struct Guard {
    check: Arc<Check>,
    /// Its HTTP authentication scheme, for the documentation.
    pub(crate) scheme: Option<&'static str>,
}

impl Guard {
    /// A guard of your own. An error with no status is answered with 403.
    pub fn new(check: impl Fn(&Context) -> Result<()> + Send + Sync + 'static) -> Guard {
        Guard { check: Arc::new(check), scheme: None }
    }

    /// Demands `Authorization: Bearer <token>`, compared in constant time. An empty token lets no one in.
    ///
    /// The token may be a file's whole text: a byte-order mark and white space around it do not count.
    pub fn bearer(token: impl Into<String>) -> Guard {
        let token = bare_token(&token.into()).to_owned();
        warn_if_unusable("bearer token", &token);
        let guard = Guard::new(move |context| {
            let offered = context.bearer_token();
            if offered.as_ref().is_some_and(|offered| same_secret(token.as_bytes(), bare_token(offered).as_bytes())) {
                return Ok(());
            }
            context.add_reply_header("WWW-Authenticate", "Bearer")?;
            let message = if offered.is_some() {
                "the bearer token is wrong"
            } else {
                "send the header Authorization: Bearer <token>"
            };
            Err(Error::refusal(401, "unauthorized", message))
        });
        Guard { scheme: Some("bearer"), ..guard }
    }

    /// Demands HTTP Basic with this user and password, compared in constant time. An empty password lets no one in.
    ///
    /// A browser asks for them once, and then also sends them for images, audio, event sources and WebSockets.
    ///
    /// Each may be a file's whole text: a byte-order mark and line ends after it do not count, though spaces do.
    /// A caller may send them in UTF-8 or in Latin-1.
    pub fn basic(user: &str, password: &str) -> Guard {
        warn_if_unusable("password", bare_line(password));
        let expected = if bare_line(password).is_empty() { String::new() } else { credentials(user, password) };
        let guard = Guard::new(move |context| {
            let offered = context.header("authorization").and_then(|value| value.split_once(' '));
            let offered = offered.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("basic"));
            let offered = offered.and_then(|(_, encoded)| STANDARD.decode(encoded.trim()).ok());
            if offered.as_ref().is_some_and(|offered| same_in_either_charset(&expected, offered)) {
                return Ok(());
            }
            context.add_reply_header("WWW-Authenticate", r#"Basic realm="plaincall", charset="UTF-8""#)?;
            let message = if offered.is_some() {
                "the user or the password is wrong"
            } else {
                "send a user and a password, by HTTP Basic"
            };
            Err(Error::refusal(401, "unauthorized", message))
        });
        Guard { scheme: Some("basic"), ..guard }
    }

    pub(crate) fn admit(&self, context: &Context) -> Result<()> {
        (self.check)(context).map_err(|error| if error.status().is_some() { error } else { error.with_status(403) })
    }
}

/// Removes what an editor or `echo` puts around a line in a file.
///
/// What a caller offers passes through here too, since the caller may have read the same file.
fn bare_line(text: &str) -> &str {
    text.trim_start_matches('\u{feff}').trim_end_matches(['\r', '\n'])
}

/// A header's value cannot begin or end with white space, so neither can a token.
fn bare_token(text: &str) -> &str {
    bare_line(text).trim()
}

/// From outside, a guard with such a secret looks as if every caller had the wrong one.
fn warn_if_unusable(name: &str, secret: &str) {
    if secret.is_empty() {
        log::warn!("a guard's {name} is empty, so it lets no one in");
    } else if secret.contains(['\r', '\n']) {
        log::warn!("a guard's {name} has more than one line, so browsers and most clients cannot send it");
    }
}

fn credentials(user: &str, password: &str) -> String {
    format!("{}:{}", bare_line(user), bare_line(password))
}

/// Our challenge asks for UTF-8, but Python's requests sends Latin-1, and the header does not say which it is.
fn same_in_either_charset(expected: &str, offered: &[u8]) -> bool {
    let latin_1: String = offered.iter().copied().map(char::from).collect();
    same_credentials(expected, &latin_1) | str::from_utf8(offered).is_ok_and(|utf_8| same_credentials(expected, utf_8))
}

fn same_credentials(expected: &str, offered: &str) -> bool {
    let offered = offered.split_once(':').map(|(user, password)| credentials(user, password));
    offered.is_some_and(|offered| same_secret(expected.as_bytes(), offered.as_bytes()))
}

/// The time taken depends on the length of `offered` alone.
fn same_secret(secret: &[u8], offered: &[u8]) -> bool {
    let pairs = offered.iter().zip(secret.iter().cycle());
    let difference =
        pairs.fold(secret.len() ^ offered.len(), |sum, (a, b)| std::hint::black_box(sum | usize::from(a ^ b)));
    difference == 0 && !secret.is_empty()
}

impl fmt::Debug for Guard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Guard").finish_non_exhaustive()
    }
}
