//! To and from `anyhow::Error`.

use super::declared::{CallError, DeclaredError, EndpointError, Sealed};
use super::failure::Error;

/// `downcast_ref::<plaincall::Error>()` finds it again.
impl From<Error> for anyhow::Error {
    fn from(error: Error) -> Self {
        anyhow::Error::new(error.clone().into_link()).context(error)
    }
}

impl<E: DeclaredError> From<CallError<E>> for anyhow::Error {
    fn from(error: CallError<E>) -> Self {
        Error::from(error).into()
    }
}

impl<E: DeclaredError> From<anyhow::Error> for CallError<E> {
    fn from(error: anyhow::Error) -> Self {
        error.downcast().map_or_else(|other| CallError::Other(Error::from_anyhow(other)), CallError::Declared)
    }
}

impl Error {
    /// From anyhow's error, with its causes. One of ours inside it keeps its kind, status, code and data.
    ///
    /// ```
    /// # use plaincall::{Error, Service};
    /// fn load(name: String) -> anyhow::Result<String> {
    ///     Ok(std::fs::read_to_string(name)?)
    /// }
    ///
    /// let service = Service::new("").get("config", [], || load("config.toml".into()).map_err(Error::from_anyhow));
    /// ```
    pub fn from_anyhow(error: anyhow::Error) -> Error {
        Error::from_boxed(error.reallocate_into_boxed_dyn_error_without_backtrace())
    }
}

impl Sealed for anyhow::Error {}

impl EndpointError for anyhow::Error {
    fn into_error(self) -> Error {
        Error::from_anyhow(self)
    }

    fn from_error(error: Error) -> Self {
        error.into()
    }
}
