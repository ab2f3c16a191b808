//! The guard of a process and of all that it starts.

use std::io::{self, BufRead, BufReader, Read};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::{Arc, Condvar, Mutex};
use std::time::Duration;
use std::{fmt, thread};

use nix::errno::Errno;
use nix::libc;
use nix::sys::signal::{Signal, kill, killpg};
use nix::unistd::Pid;

use crate::error::Result;
use crate::sync::{lock, wait_until};

const TAIL: usize = 4096;

/// How long output may take to arrive after its writer has ended.
const OUTPUT_DELAY: Duration = Duration::from_millis(200);

/// Kills its own process group once its stdin ends, which is when we do.
const WATCHDOG: &str = "trap '' TERM; read _; kill -KILL 0";

/// A running process, in a process group of its own.
///
/// Dropping the guard sends SIGTERM to the group, then SIGKILL after the grace period, and reaps the process. The group
/// also goes when the process ends by itself, or when this program does, even by SIGKILL. A descendant that leaves the
/// group, as a daemon does, is out of reach.
///
/// Its stdout and stderr pass through `print!` and `eprint!`, so a failing test shows them.
///
/// ```
/// use std::{process::Command, time::Duration};
///
/// let mut command = Command::new("sleep");
/// command.arg("60");
/// let process = plaincall::fork::Process::spawn(command)?;
/// process.terminate();
/// assert!(process.wait(Duration::from_secs(10)).is_some());
/// # Ok::<(), plaincall::Error>(())
/// ```
#[must_use = "dropping this stops the process"]
pub struct Process(Arc<Shared>);

struct Shared {
    pid: Pid,
    group: Pid,
    state: Mutex<State>,
    changed: Condvar,
}

struct State {
    status: Option<ExitStatus>,
    /// Once this is set, the ids may belong to someone else, and no signal is sent.
    reaped: bool,
    open_outputs: usize,
    grace: Duration,
    stderr_tail: Vec<u8>,
}

/// The processes that are ours to reap.
struct Members {
    main: Option<Child>,
    watchdog: Option<Child>,
}

impl Drop for Members {
    fn drop(&mut self) {
        let members = [self.watchdog.take(), self.main.take()];
        if let Some(leader) = members.iter().flatten().next() {
            let _ = killpg(pid_of(leader), Signal::SIGKILL);
        }
        for mut member in members.into_iter().flatten() {
            let _ = member.kill();
            let _ = member.wait();
        }
    }
}

fn pid_of(child: &Child) -> Pid {
    Pid::from_raw(child.id() as i32)
}

/// nix has `waitid` on only some of the systems that do.
#[allow(unsafe_code)]
fn wait_without_reaping(pid: Pid) -> ExitStatus {
    loop {
        // SAFETY: zeros are a valid `siginfo_t`, and the pointer is valid for the call.
        let (outcome, info) = unsafe {
            let mut info: libc::siginfo_t = std::mem::zeroed();
            (libc::waitid(libc::P_PID, pid.as_raw() as _, &mut info, libc::WEXITED | libc::WNOWAIT), info)
        };
        // SAFETY: the field is a plain number, which `waitid` has filled or left zero.
        let status = unsafe { info.si_status() };
        match (Errno::result(outcome), info.si_code) {
            (Err(Errno::EINTR), _) => {}
            // Someone else has reaped it.
            (Err(_), _) => return ExitStatus::from_raw(255 << 8),
            (_, libc::CLD_EXITED) => return ExitStatus::from_raw((status & 255) << 8),
            (_, libc::CLD_KILLED) => return ExitStatus::from_raw(status),
            (_, libc::CLD_DUMPED) => return ExitStatus::from_raw(status | 1 << 7),
            // macOS also returns for a process that is only stopped.
            _ => thread::sleep(Duration::from_millis(50)),
        }
    }
}

/// The status of a forked child. Rust's own report of a stack overflow is set up by `main`, which a child never reaches.
pub(crate) fn describe(status: ExitStatus) -> String {
    if is_segfault(status) { format!("{status} (perhaps a stack overflow)") } else { status.to_string() }
}

fn is_segfault(status: ExitStatus) -> bool {
    status.signal() == Some(Signal::SIGSEGV as i32)
}

impl Process {
    /// Starts a command, with no stdin and with its output passed on. It needs `/bin/sh`, which watches over it.
    pub fn spawn(mut command: Command) -> Result<Process> {
        Self::start(command.stdin(Stdio::null()).stdout(Stdio::piped()), false)
    }

    /// The command has its stdin and stdout set. A forked child needs no watchdog, because it watches its stdin itself.
    pub(crate) fn start(command: &mut Command, is_forked: bool) -> Result<Process> {
        let spawn = |command: &mut Command| {
            let spawned = command.spawn();
            spawned.map_err(|error| {
                io::Error::new(error.kind(), format!("cannot start {:?}: {error}", command.get_program()))
            })
        };
        let mut members = Members { main: None, watchdog: None };
        if !is_forked {
            let mut shell = Command::new("/bin/sh");
            shell
                .args(["-c", WATCHDOG])
                .stdin(Stdio::piped())
                .stdout(Stdio::null())
                .stderr(Stdio::null())
                .process_group(0);
            members.watchdog = Some(spawn(&mut shell)?);
        }
        let group = members.watchdog.as_ref().map(pid_of);
        command.stderr(Stdio::piped());
        let main = members.main.insert(spawn(command.process_group(group.map_or(0, Pid::as_raw)))?);
        let state = State {
            status: None,
            reaped: false,
            open_outputs: 2,
            grace: Duration::from_secs(2),
            stderr_tail: Vec::new(),
        };
        let shared = Arc::new(Shared {
            pid: pid_of(main),
            group: group.unwrap_or(pid_of(main)),
            state: state.into(),
            changed: Condvar::new(),
        });

        // Threads inherit a test's output capture from the thread that starts them.
        let start = |run: Box<dyn FnOnce(&Shared) + Send>| {
            let shared = shared.clone();
            thread::Builder::new().name("plaincall-process".into()).spawn(move || run(&shared))
        };
        let stdout = main.stdout.take();
        let stderr = main.stderr.take();
        start(Box::new(|shared| shared.forward(stdout, false)))?;
        start(Box::new(|shared| shared.forward(stderr, true)))?;
        start(Box::new(|shared| shared.supervise(members)))?;
        Ok(Process(shared))
    }

    /// The process id.
    pub fn pid(&self) -> u32 {
        self.0.pid.as_raw() as u32
    }

    /// Whether the process has not ended yet.
    pub fn is_alive(&self) -> bool {
        lock(&self.0.state).status.is_none()
    }

    /// Sends SIGTERM to the process and its group.
    pub fn terminate(&self) {
        self.0.signal(Signal::SIGTERM);
    }

    /// Sends SIGKILL to the process and its group.
    pub fn kill(&self) {
        self.0.signal(Signal::SIGKILL);
    }

    /// Waits for the process to end. `None` means that it is still running.
    pub fn wait(&self, timeout: Duration) -> Option<ExitStatus> {
        let state = wait_until(&self.0.changed, lock(&self.0.state), timeout, |state| state.status.is_some());
        let status = state.status?;
        drop(wait_until(&self.0.changed, state, OUTPUT_DELAY, |state| state.reaped));
        Some(status)
    }

    /// The last 4 KiB of its stderr so far.
    pub fn stderr_tail(&self) -> String {
        String::from_utf8_lossy(&lock(&self.0.state).stderr_tail).into_owned()
    }

    /// Sets the time between SIGTERM and SIGKILL. The default is 2 s.
    pub fn set_grace(&self, grace: Duration) {
        lock(&self.0.state).grace = grace;
    }

    /// For a process that has been asked to stop by other means.
    pub(super) fn kill_after_grace(&self) {
        let state = lock(&self.0.state);
        let grace = state.grace;
        drop(wait_until(&self.0.changed, state, grace, |state| state.reaped));
        self.kill();
    }
}

impl Shared {
    fn signal(&self, signal: Signal) {
        let state = lock(&self.state);
        if !state.reaped {
            let _ = killpg(self.group, signal);
            if nix::unistd::getpgid(Some(self.pid)) != Ok(self.group) {
                let _ = kill(self.pid, signal);
            }
        }
    }

    fn forward(&self, output: Option<impl Read>, is_stderr: bool) {
        if let Some(mut output) = output.map(BufReader::new) {
            let mut line = Vec::new();
            while (&mut output).take(TAIL as u64).read_until(b'\n', &mut line).is_ok_and(|count| count > 0) {
                if is_stderr {
                    let tail = &mut lock(&self.state).stderr_tail;
                    tail.extend_from_slice(&line);
                    tail.drain(..tail.len().saturating_sub(TAIL));
                }
                // These panic if our own output is closed, and the child must not block on that.
                let text = String::from_utf8_lossy(&line);
                let _ = std::panic::catch_unwind(|| if is_stderr { eprint!("{text}") } else { print!("{text}") });
                line.clear();
            }
        }
        lock(&self.state).open_outputs -= 1;
        self.changed.notify_all();
    }

    /// The process stays a zombie until its group has been killed, so that the group's id cannot be reused.
    fn supervise(&self, members: Members) {
        let status = wait_without_reaping(self.pid);
        let is_forked = members.watchdog.is_none();
        if is_forked && is_segfault(status) {
            // Nobody waits for a server's result, so nothing else would tell.
            let _ = std::panic::catch_unwind(|| eprintln!("the child {} ended with {}", self.pid, describe(status)));
        }
        self.signal(Signal::SIGTERM);
        let mut state = lock(&self.state);
        state.status = Some(status);
        self.changed.notify_all();
        // What it started shares its output, so the end of that tells when they have gone.
        let grace = state.grace;
        state = wait_until(&self.changed, state, grace, |state| state.open_outputs == 0);
        drop(members);
        state.reaped = true;
        self.changed.notify_all();
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let shared = &self.0;
        let grace = lock(&shared.state).grace;
        for (signal, timeout) in
            [(Signal::SIGTERM, grace), (Signal::SIGKILL, grace.saturating_add(Duration::from_secs(10)))]
        {
            shared.signal(signal);
            drop(wait_until(&shared.changed, lock(&shared.state), timeout, |state| state.reaped));
        }
        drop(wait_until(&shared.changed, lock(&shared.state), OUTPUT_DELAY, |state| state.open_outputs == 0));
    }
}

impl fmt::Debug for Process {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Process").field("pid", &self.pid()).field("alive", &self.is_alive()).finish()
    }
}
