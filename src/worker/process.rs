//! A worker's process. Where `fork` exists it has that module's guard, and elsewhere a plainer one.

use std::io;
use std::process::{Command, Stdio};

use crate::error::Result;
#[cfg(any(target_os = "linux", target_os = "macos", target_os = "freebsd", target_os = "netbsd"))]
pub(super) use crate::fork::{Process, describe};
#[cfg(not(any(target_os = "linux", target_os = "macos", target_os = "freebsd", target_os = "netbsd")))]
pub(super) use plain::{Process, describe};

/// A process that has been started, with the two directions of its link.
pub(super) struct Started {
    pub process: Box<dyn std::ops::Deref<Target = Process> + Send + Sync>,
    pub input: Box<dyn io::Write + Send>,
    pub output: Box<dyn io::Read + Send>,
}

pub(super) fn start(command: &mut Command) -> Result<Started> {
    let (child_input, input) = io::pipe()?;
    let (output, child_output) = io::pipe()?;
    let process = Process::start(command.stdin(child_input).stdout(child_output), false);
    // The command would keep the child's ends open, and we would never see them close.
    command.stdin(Stdio::null()).stdout(Stdio::null());
    Ok(Started { process: Box::new(Box::new(process?)), input: Box::new(input), output: Box::new(output) })
}

#[cfg(not(any(target_os = "linux", target_os = "macos", target_os = "freebsd", target_os = "netbsd")))]
mod plain {
    use std::io::{BufRead, BufReader, Read};
    use std::process::{Child, ExitStatus};
    use std::sync::{Arc, Mutex};
    use std::time::{Duration, Instant};

    use super::*;
    use crate::sync::lock;

    const TAIL: usize = 4096;

    pub fn describe(status: ExitStatus) -> String {
        status.to_string()
    }

    /// Dropping it kills the process. If this program is killed, the worker ends with its input.
    pub struct Process {
        child: Mutex<Child>,
        /// Shared with the thread that reads stderr, for as long as that runs.
        tail: Arc<Mutex<Vec<u8>>>,
    }

    impl Process {
        pub fn start(command: &mut Command, _is_forked: bool) -> Result<Process> {
            let cannot_start = |program, error| crate::error::Error::new(format!("cannot start {program:?}: {error}"));
            let spawned = command.stderr(Stdio::piped()).spawn();
            let mut child = spawned.map_err(|error| cannot_start(command.get_program(), error))?;
            let stderr = child.stderr.take();
            let process = Process { child: child.into(), tail: Arc::default() };
            let tail = process.tail.clone();
            std::thread::Builder::new().spawn(move || stderr.map(|stderr| forward(stderr, &tail)))?;
            Ok(process)
        }

        pub fn pid(&self) -> u32 {
            lock(&self.child).id()
        }

        pub fn kill(&self) {
            let _ = lock(&self.child).kill();
        }

        /// std has no wait with a limit, so this looks every few milliseconds.
        pub fn wait(&self, limit: Duration) -> Option<ExitStatus> {
            let start = Instant::now();
            loop {
                let status = lock(&self.child).try_wait().ok().flatten();
                if (status.is_some() && Arc::strong_count(&self.tail) == 1) || start.elapsed() >= limit {
                    return status;
                }
                std::thread::sleep(Duration::from_millis(5));
            }
        }

        pub fn stderr_tail(&self) -> String {
            String::from_utf8_lossy(&lock(&self.tail)).into_owned()
        }
    }

    fn forward(stderr: impl Read, tail: &Mutex<Vec<u8>>) {
        let mut stderr = BufReader::new(stderr);
        let mut line = Vec::new();
        while stderr.by_ref().take(TAIL as u64).read_until(b'\n', &mut line).is_ok_and(|count| count > 0) {
            // This panics if our own stderr is closed, and the child must not block on that.
            let _ = std::panic::catch_unwind(|| eprint!("{}", String::from_utf8_lossy(&line)));
            let mut tail = lock(tail);
            tail.append(&mut line);
            let excess = tail.len().saturating_sub(TAIL);
            tail.drain(..excess);
        }
    }

    impl Drop for Process {
        fn drop(&mut self) {
            self.kill();
            let _ = lock(&self.child).wait();
        }
    }
}
