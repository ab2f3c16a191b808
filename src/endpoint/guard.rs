//! Checks that run before a request's body is read.

use std::fmt;
use std::sync::Arc;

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
    pub(crate) is_bearer: bool,
}

impl Guard {
    /// A guard of your own. An error with no status is answered with 403.
    pub fn new(check: impl Fn(&Context) -> Result<()> + Send + Sync + 'static) -> Guard {
        Guard { check: Arc::new(check), is_bearer: false }
    }

    /// Demands `Authorization: Bearer <token>`, compared in constant time. An empty token lets no one in.
    pub fn bearer(token: impl Into<String>) -> Guard {
        let token = token.into();
        let guard = Guard::new(move |context| {
            let offered = context.bearer_token();
            if offered.as_ref().is_some_and(|offered| same_secret(token.as_bytes(), offered.as_bytes())) {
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
        Guard { is_bearer: true, ..guard }
    }

    pub(crate) fn admit(&self, context: &Context) -> Result<()> {
        (self.check)(context).map_err(|error| if error.status().is_some() { error } else { error.with_status(403) })
    }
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
