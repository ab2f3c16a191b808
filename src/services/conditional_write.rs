//! `If-Match` and `If-None-Match` on a change to a stored file, by RFC 9110 section 13.

use std::sync::{Mutex, MutexGuard};

use crate::endpoint::{Context, percent_decode};
use crate::error::{Error, Result};
use crate::os::confined::{Folder, Root};
use crate::os::metadata;
use crate::sync::lock;

/// Held from a check to the change that it allows.
static CHANGING: Mutex<()> = Mutex::new(());

pub(super) struct Condition(Context);

impl Condition {
    /// That of the current request, if it is a call of this endpoint for this file. Another handler may use the storage
    /// too, and then the headers are about something else.
    pub fn of_call(endpoint: &str, filename: &str) -> Option<Condition> {
        let context = Context::current();
        let has_condition = context.header("if-match").or(context.header("if-none-match")).is_some();
        let path = percent_decode(context.path()).filter(|_| has_condition)?;
        let path = path.strip_suffix(filename).unwrap_or(&path).trim_end_matches('/');
        path.ends_with(&format!("/{endpoint}")).then(|| Condition(context.clone()))
    }

    /// Fails with 412 unless the file in `folder` is as the caller expects. No other checked change can be made until the
    /// result is dropped.
    pub fn check(
        &self,
        root: &Root,
        folder: Option<&Folder>,
        name: &str,
    ) -> Result<(MutexGuard<'static, ()>, impl Sized + use<>)> {
        let locks = (lock(&CHANGING), root.lock());
        let exists = folder.is_some_and(|folder| folder.kind_of(&[name]).is_ok());
        let file = folder.and_then(|folder| folder.open_file(&[name]).ok());
        let current = file.map(|(_, file)| format!("\"{}\"", metadata::version(&file)));
        let headers = self.0.request_headers();
        let is_named = |tag: &str| (tag == "*" && exists) || Some(tag) == current.as_deref();
        let failed = if headers.get("if-match").is_some() && !headers.elements("if-match").any(is_named) {
            "If-Match"
        } else if headers.elements("if-none-match").any(|tag| is_named(tag.trim_start_matches("W/"))) {
            "If-None-Match"
        } else {
            return Ok(locks);
        };
        Err(Error::refusal(412, "precondition_failed", format!("{name:?} does not meet the request's {failed}")))
    }
}
