//! Writes to a terminal or a pipe.

use std::io::{ErrorKind, Write};

use plaincall::{Error, Result};

/// A reader that has closed its pipe wants no more, which is no failure.
pub fn print(text: &str) -> Result<()> {
    let mut stdout = std::io::stdout().lock();
    match stdout.write_all(text.as_bytes()).and_then(|()| stdout.flush()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(Error::new(format!("cannot write the output: {error}")))
        }
        _ => Ok(()),
    }
}
