//! The services of a child process.

use super::builder::ServerBuilder;
use crate::error::Result;

/// What the function of a forked server returns.
#[diagnostic::on_unimplemented(
    message = "a forked server's function must return a `Service`, a `ServerBuilder` or a `Result` of one"
)]
pub trait Setup {
    fn into_builder(self) -> Result<ServerBuilder>;
}

impl<S: Into<ServerBuilder>> Setup for S {
    fn into_builder(self) -> Result<ServerBuilder> {
        Ok(self.into())
    }
}

impl<S: Into<ServerBuilder>> Setup for Result<S> {
    fn into_builder(self) -> Result<ServerBuilder> {
        self.map(Into::into)
    }
}
