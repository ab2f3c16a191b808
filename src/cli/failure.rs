//! How a command fails: what it says, and its exit code.

use std::io::{self, Write};
use std::process::ExitCode;

use super::terminal::printable_lines;
use crate::error::Error;

pub(super) enum Failure {
    /// The command line is wrong, and nothing was sent.
    Usage(String),
    Call(Error),
    /// The reader of the output has closed its pipe, and wants no more.
    ClosedPipe,
}

impl From<Error> for Failure {
    fn from(error: Error) -> Failure {
        Failure::Call(error)
    }
}

impl Failure {
    pub fn of_output(error: io::Error) -> Failure {
        match error.kind() {
            io::ErrorKind::BrokenPipe => Failure::ClosedPipe,
            _ => Error::new(format!("cannot write the output: {error}")).into(),
        }
    }

    pub fn report(self, program: &str) -> ExitCode {
        let (problems, code) = match self {
            Failure::ClosedPipe => (Vec::new(), 0),
            Failure::Usage(problem) => (vec![problem], 2),
            Failure::Call(error) if error.code() != Some("invalid_arguments") => (vec![error.message().to_owned()], 1),
            Failure::Call(error) if error.fields().is_empty() => (vec![error.message().to_owned()], 2),
            Failure::Call(error) => (error.fields().iter().map(ToString::to_string).collect(), 2),
        };
        for problem in problems {
            // If stderr is closed too, there is no one left to tell.
            let _ = writeln!(io::stderr(), "{program}: {}", printable_lines(&problem));
        }
        ExitCode::from(code)
    }
}
