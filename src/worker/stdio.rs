//! The worker's own side: it serves on its standard input and output.

use std::fs::File;
use std::io::Write;

use crate::error::Result;
use crate::link::PipeLink;
use crate::os::stdio::{take_stdin, take_stdout};
use crate::server::ServerBuilder;

/// A worker writes this when its link begins. Whatever comes before, such as a login's banner, is only text.
pub(super) const READY: &[u8] = b"\0plaincall-link 1\n";

impl ServerBuilder {
    /// Serves a parent that has started this program as a [`Worker`](crate::worker::Worker). It returns when that has gone.
    ///
    /// The link takes over the standard input and output. From then on `println!` goes to the standard error, and the
    /// standard input is empty. Return from `main` afterwards, so that the worker does not outlive its parent.
    pub fn serve_stdio(self) -> Result<()> {
        serve(self, take_stdin()?, take_stdout()?)
    }
}

pub(super) fn serve(services: ServerBuilder, input: File, output: File) -> Result<()> {
    // The parent sends nothing before it has read this, so the link has nothing to write before it either.
    let mut announcer = output.try_clone()?;
    let link = PipeLink::accept(input, output, services)?;
    announcer.write_all(READY)?;
    drop(announcer);
    link.wait();
    Ok(())
}
