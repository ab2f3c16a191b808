//! Writes a call's result to a pipe, a terminal or a file.

use std::fs;
use std::io::{self, IsTerminal, Read, Write};
use std::path::{Path, PathBuf};

use super::failure::Failure;
use super::progress;
use super::terminal::{self, printable, printable_lines};
use crate::client::JsonReply;
use crate::endpoint::File;
use crate::error::Error;
use crate::wire::Json;

pub(super) enum Destination {
    Pipe,
    Terminal,
    File(fs::File, Option<Replacement>),
}

/// A file that is written under another name until it is complete, so that a cut download destroys nothing.
pub(super) struct Replacement {
    partial: PathBuf,
    path: PathBuf,
}

impl Drop for Replacement {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.partial);
    }
}

pub(super) fn print(bytes: &[u8]) -> Result<(), Failure> {
    let mut stdout = io::stdout().lock();
    stdout.write_all(bytes).and_then(|()| stdout.flush()).map_err(Failure::of_output)
}

impl Destination {
    pub fn open(path: Option<&PathBuf>) -> Result<Destination, Failure> {
        match path.filter(|path| path.as_os_str() != "-" && path.as_os_str() != "/dev/stdout") {
            Some(path) => create(path)
                .map_err(|error| Failure::Usage(format!("output: cannot write {}: {error}", path.display()))),
            None if io::stdout().is_terminal() => Ok(Destination::Terminal),
            None => Ok(Destination::Pipe),
        }
    }

    pub fn write(self, reply: JsonReply) -> Result<(), Failure> {
        match reply {
            JsonReply::Value(json) => self.print_json(&json, terminal::render),
            JsonReply::Items(mut items) => {
                items.try_for_each(|item| self.print_json(&item?, |item| terminal::cell(item) + "\n"))
            }
            JsonReply::Bytes(file) => self.write_bytes(file),
        }
    }

    fn print_json(&self, json: &str, render: fn(&Json) -> String) -> Result<(), Failure> {
        let for_people = matches!(self, Destination::Terminal).then(|| Json::parse(json)).flatten();
        // A pipe often ends in a terminal too. In JSON a bare tab is white space, and the other escapes change no value.
        let text = for_people.map_or_else(|| printable(&json.replace('\t', " ")) + "\n", |value| render(&value));
        print(text.as_bytes())
    }

    fn write_bytes(self, content: File) -> Result<(), Failure> {
        match self {
            Destination::Pipe => copy(progress::watch(content, "received"), print),
            Destination::Terminal => print_as_text(content),
            Destination::File(mut file, replacement) => {
                copy(progress::watch(content, "received"), |bytes| file.write_all(bytes).map_err(Failure::of_output))?;
                let Some(Replacement { partial, path }) = &replacement else { return Ok(()) };
                file.sync_all().and_then(|()| fs::rename(partial, path)).map_err(Failure::of_output)
            }
        }
    }
}

fn create(path: &Path) -> io::Result<Destination> {
    let existing = fs::metadata(path).ok();
    // A device or a named pipe must not be replaced, nor a file that the shell has opened for us.
    let is_descriptor = ["/dev/stderr", "/dev/fd", "/proc"].iter().any(|folder| path.starts_with(folder));
    if existing.as_ref().is_some_and(|metadata| is_descriptor || !metadata.is_file()) {
        return Ok(Destination::File(fs::File::options().append(true).open(path)?, None));
    }
    // A symbolic link stays, and the file that it names is replaced.
    let path = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
    let partial = path.with_file_name(format!("plaincall-{:016x}.part", crate::os::random()));
    let file = fs::File::create_new(&partial)?;
    let replacement = Replacement { partial, path };
    existing.map_or(Ok(()), |metadata| file.set_permissions(metadata.permissions()))?;
    Ok(Destination::File(file, Some(replacement)))
}

fn copy(mut content: File, mut write: impl FnMut(&[u8]) -> Result<(), Failure>) -> Result<(), Failure> {
    let mut buffer = vec![0; 64 << 10];
    loop {
        match content.read(&mut buffer).map_err(Error::from)? {
            0 => return Ok(()),
            count => write(&buffer[..count])?,
        }
    }
}

fn print_as_text(content: File) -> Result<(), Failure> {
    let not_text = || Failure::from(Error::new("the result is not text; save it with --output, or send it to a pipe"));
    // A chunk may end inside a character, whose first bytes then wait here.
    let mut pending = Vec::new();
    copy(content, |bytes| {
        pending.extend_from_slice(bytes);
        let length = match str::from_utf8(&pending) {
            _ if bytes.contains(&0) => return Err(not_text()),
            Err(error) if error.error_len().is_some() => return Err(not_text()),
            outcome => outcome.map_or_else(|error| error.valid_up_to(), str::len),
        };
        print(printable_lines(&String::from_utf8_lossy(pending.drain(..length).as_slice())).as_bytes())
    })?;
    if pending.is_empty() { Ok(()) } else { Err(not_text()) }
}
