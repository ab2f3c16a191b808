//! Shows how far a long transfer has got, if stderr is a terminal.

use std::io::{self, IsTerminal, Read, Write};
use std::time::{Duration, Instant};

use crate::endpoint::{ByteStream, File};

/// A transfer that ends sooner shows nothing.
const FIRST_AFTER: Duration = Duration::from_millis(500);
const INTERVAL: Duration = Duration::from_millis(100);

/// Returns the cursor to the start of its line, and erases the line.
const CLEAR_LINE: &str = "\r\x1b[K";

struct Progress {
    content: ByteStream,
    verb: &'static str,
    done: u64,
    total: Option<u64>,
    next_at: Instant,
    is_shown: bool,
}

pub(super) fn watch(file: File, verb: &'static str) -> File {
    if !io::stderr().is_terminal() {
        return file;
    }
    let total = file.size();
    let progress = Progress {
        content: file.content,
        verb,
        done: 0,
        total,
        next_at: Instant::now() + FIRST_AFTER,
        is_shown: false,
    };
    File { content: ByteStream::from_reader(progress).with_known_size(total), ..file }
}

impl Progress {
    fn show(&mut self) {
        let mebibytes = |bytes: u64| format!("{:.1} MiB", bytes as f64 / f64::from(1 << 20));
        let of_total = self
            .total
            .map(|total| format!(" of {} ({:.0}%)", mebibytes(total), 100.0 * self.done as f64 / total as f64));
        let _ =
            write!(io::stderr(), "{CLEAR_LINE}{} {}{}", self.verb, mebibytes(self.done), of_total.unwrap_or_default());
        self.is_shown = true;
        self.next_at = Instant::now() + INTERVAL;
    }

    fn hide(&mut self) {
        if std::mem::take(&mut self.is_shown) {
            let _ = write!(io::stderr(), "{CLEAR_LINE}");
        }
    }
}

impl Read for Progress {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let count = self.content.read(into)?;
        self.done += count as u64;
        if count == 0 || Some(self.done) == self.total {
            self.hide();
        } else if Instant::now() >= self.next_at {
            self.show();
        }
        Ok(count)
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.hide();
    }
}
