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

/// One line of a peer's text, with its control characters escaped as JSON has them, so that a terminal obeys none.
pub fn printable(text: &str) -> String {
    let escape = |character: char| {
        if character.is_control() { format!("\\u{:04x}", u32::from(character)) } else { character.into() }
    };
    text.chars().map(escape).collect()
}
