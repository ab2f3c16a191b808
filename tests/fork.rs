//! Child processes. Each test that looks at a whole process does so in a child of its own.
#![cfg(target_os = "linux")]
#![forbid(unsafe_code)]

#[path = "support/folder.rs"]
mod folder;

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::os::unix::process::ExitStatusExt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::{Duration, Instant};

use nix::sys::resource::{Resource, setrlimit};
use plaincall::fork::{Options, Process};
use plaincall::{Endpoint, Error, ErrorKind, Result, Service, fork, fork_server};

const LIMIT: Duration = Duration::from_secs(60);

fn forever<T>() -> Result<T> {
    loop {
        std::thread::park();
    }
}

/// A process holds a connection to this while it lives, so its end is an event.
struct ExitProbe(TcpListener);

impl ExitProbe {
    fn new() -> Self {
        ExitProbe(TcpListener::bind("127.0.0.1:0").unwrap())
    }

    fn port(&self) -> u16 {
        self.0.local_addr().unwrap().port()
    }

    fn accept(&self) -> TcpStream {
        let socket = self.0.accept().unwrap().0;
        socket.set_read_timeout(Some(LIMIT)).unwrap();
        socket
    }
}

/// A shell that runs `setup`, then holds a connection to the probe from a process of its own.
fn holding_command(port: u16, setup: &str) -> Command {
    let mut command = Command::new("bash");
    command.args(["-c", &format!("{setup}; (exec 3<>/dev/tcp/127.0.0.1/{port}; exec sleep 300) & wait")]);
    command
}

#[track_caller]
fn assert_ends(mut holder: TcpStream) {
    assert_eq!(holder.read(&mut [0]).unwrap(), 0);
}

#[test]
fn values_go_in_and_out_many_times_from_one_call_site() {
    fn repeat((text, count): (String, usize)) -> Result<String> {
        Ok(text.repeat(count))
    }
    for count in [0, 1, 2, 500_000] {
        assert_eq!(fork!(repeat, ("é\n".into(), count)).unwrap().result(LIMIT).unwrap(), "é\n".repeat(count));
    }
    let first = fork!(|| Ok(1)).unwrap();
    let second = fork!(|| Ok(2)).unwrap();
    assert_eq!((first.result(LIMIT).unwrap(), second.result(LIMIT).unwrap()), (1, 2));
}

#[test]
fn a_childs_error_keeps_what_it_chose() {
    let child = fork!(|| Err::<(), _>(Error::new("no").with_status(409).with_code("taken").with_data(&7))).unwrap();
    let error = child.result(LIMIT).unwrap_err();
    assert_eq!(
        (error.message(), error.status(), error.code(), error.data()),
        ("no", Some(409), Some("taken"), Some(7))
    );
}

#[test]
fn globals_are_not_shared_and_earlier_code_does_not_run_again() {
    static COUNT: AtomicU32 = AtomicU32::new(0);
    COUNT.fetch_add(1, Ordering::SeqCst);
    let in_child = fork!(|| Ok(COUNT.fetch_add(100, Ordering::SeqCst))).unwrap().result(LIMIT).unwrap();
    assert_eq!((in_child, COUNT.load(Ordering::SeqCst)), (0, 1));
}

#[test]
fn the_environment_and_folder_are_the_childs_own() {
    fn look((): ()) -> Result<(Vec<(String, String)>, PathBuf)> {
        let seen = (std::env::vars().collect(), std::env::current_dir()?);
        std::env::set_current_dir("/")?;
        Ok(seen)
    }
    let folder = folder::Folder::new();
    let before = std::env::current_dir().unwrap();
    let options = Options::new().env("ONLY_IN_CHILD", "1").env_clear().current_dir(&*folder);
    assert_eq!(
        fork!(look, (), options).unwrap().result(LIMIT).unwrap(),
        (vec![("ONLY_IN_CHILD".into(), "1".into())], folder.to_path_buf())
    );
    let (inherited, _) = fork!(look, (), Options::new().env_remove("PATH")).unwrap().result(LIMIT).unwrap();
    assert_eq!(inherited.len(), std::env::vars().count() - 1);
    assert_eq!((std::env::var("ONLY_IN_CHILD").ok(), std::env::current_dir().unwrap()), (None, before));
}

#[test]
fn forks_nest() {
    fn descend(levels: u32) -> Result<Vec<u32>> {
        let below = if levels == 0 { Vec::new() } else { fork!(descend, levels - 1)?.result(LIMIT)? };
        Ok([below, vec![std::process::id()]].concat())
    }
    assert_eq!(descend(3).unwrap().into_iter().collect::<std::collections::BTreeSet<_>>().len(), 4);
}

#[test]
fn a_child_that_dies_is_reported_with_its_status_and_stderr() {
    fn die(how: String) -> Result<()> {
        eprintln!("{}\nlast words", "noise ".repeat(1000));
        match how.as_str() {
            "panic" => panic!("it panicked"),
            "abort" => std::process::abort(),
            _ => std::process::exit(how.parse()?),
        }
    }
    let quiet = || Options::new().env("RUST_BACKTRACE", "0");
    for (how, status) in
        [("panic", "exit status: 101"), ("abort", "SIGABRT"), ("3", "exit status: 3"), ("0", "exit status: 0")]
    {
        let error = fork!(die, how.to_owned(), quiet()).unwrap().result(LIMIT).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Disconnected);
        assert!(
            error.message().contains(status) && error.message().contains("last words") && error.message().len() < 4300,
            "{error}"
        );
    }
    let never_up = fork_server!(|(): ()| -> Service { panic!("no configuration") }, (), quiet()).unwrap_err();
    assert!(never_up.message().contains("no configuration"), "{never_up}");
}

#[test]
fn a_childs_output_is_part_of_its_tests_output() {
    const NAME: &str = "a_childs_output_is_part_of_its_tests_output";
    if let Ok(verdict) = std::env::var("VERDICT") {
        fork!(|| Ok((println!("child out"), eprintln!("child err")))).unwrap().result(LIMIT).unwrap();
        return assert_eq!(verdict, "pass");
    }
    for (verdict, is_shown) in [("fail", true), ("pass", false)] {
        let run = Command::new(std::env::current_exe().unwrap())
            .args(["--exact", NAME])
            .env("VERDICT", verdict)
            .env_remove("RUST_TEST_NOCAPTURE")
            .output();
        let report = String::from_utf8(run.unwrap().stdout).unwrap();
        assert_eq!((report.contains("child out"), report.contains("child err")), (is_shown, is_shown), "{report}");
    }
}

#[test]
fn the_guard_waits_terminates_and_kills() {
    for (stop, signal) in [(Process::terminate as fn(&Process), 15), (Process::kill, 9)] {
        let child = fork!(forever::<()>).unwrap();
        assert!(child.wait(Duration::from_millis(10)).is_none() && child.is_alive());
        stop(&child);
        assert_eq!((child.wait(LIMIT).unwrap().signal(), child.is_alive()), (Some(signal), false));
    }
    assert_eq!(fork!(forever::<()>).unwrap().result(Duration::from_millis(10)).unwrap_err().kind(), ErrorKind::Timeout);
    assert!(Process::spawn(Command::new("/no/such/program")).unwrap_err().message().contains("/no/such/program"));
}

#[test]
fn dropping_sends_term_then_kill_reaps_and_takes_down_descendants() {
    let probe = ExitProbe::new();
    let folder = folder::Folder::new();
    let mark = folder.join("terminated");
    for (setup, grace) in
        [(format!("trap 'touch {}' TERM", mark.display()), LIMIT), ("trap '' TERM".into(), Duration::from_millis(50))]
    {
        let process = Process::spawn(holding_command(probe.port(), &setup)).unwrap();
        process.set_grace(grace);
        let holder = probe.accept();
        let pid = process.pid();
        drop(process);
        assert!(!Path::new(&format!("/proc/{pid}")).exists());
        assert_ends(holder);
    }
    assert!(mark.exists());

    let child = fork!(|port: u16| Ok(holding_command(port, ":").status()?.success()), probe.port()).unwrap();
    let holder = probe.accept();
    drop(child);
    assert_ends(holder);
}

#[test]
fn no_orphan_is_left_when_the_parent_is_killed() {
    fn hold(port: u16) -> Result<bool> {
        let _own = TcpStream::connect(("127.0.0.1", port))?;
        Ok(holding_command(port, "trap '' TERM").status()?.success())
    }
    fn parent(port: u16) -> Result<()> {
        let _guards = (fork!(hold, port)?, Process::spawn(holding_command(port, "trap '' TERM"))?);
        forever()
    }
    let probe = ExitProbe::new();
    let parent = fork!(parent, probe.port()).unwrap();
    let holders = [(); 3].map(|()| probe.accept());
    // Its children have groups of their own, so this signal does not reach them.
    parent.kill();
    holders.into_iter().for_each(assert_ends);
}

#[test]
fn a_child_outlives_the_thread_that_started_it() {
    fn echo(port: u16) -> Result<String> {
        Ok(BufReader::new(TcpStream::connect(("127.0.0.1", port))?).lines().next().unwrap()?)
    }
    let probe = ExitProbe::new();
    let port = probe.port();
    let child = std::thread::spawn(move || fork!(echo, port).unwrap()).join().unwrap();
    probe.accept().write_all(b"still here\n").unwrap();
    assert_eq!(child.result(LIMIT).unwrap(), "still here");
}

#[test]
fn two_hundred_servers_from_eight_threads_leave_nothing_behind() {
    const ID: Endpoint<(), u32> = Endpoint::get("id", []);
    fn count(folder: &str) -> usize {
        std::fs::read_dir(folder).unwrap().count()
    }
    fn churn() -> Result<(usize, usize, bool)> {
        let descriptors = count("/proc/self/fd");
        let threads = count("/proc/self/task");
        let serve = |id: u32| {
            let server = fork_server!(|id: u32| Service::new("").endpoint(ID, move || Ok(id)), id).unwrap();
            assert_eq!(server.client().call(&ID, ()).unwrap(), id);
        };
        std::thread::scope(|scope| {
            (0..8).for_each(|thread| drop(scope.spawn(move || (thread * 25..).take(25).for_each(serve))))
        });
        // A thread is listed for a moment after its last act.
        let start = Instant::now();
        while count("/proc/self/task") > threads && start.elapsed() < LIMIT / 2 {
            std::thread::sleep(Duration::from_millis(2));
        }
        let has_no_child =
            nix::sys::wait::waitpid(None, Some(nix::sys::wait::WaitPidFlag::WNOHANG)) == Err(nix::errno::Errno::ECHILD);
        Ok((count("/proc/self/fd") - descriptors, count("/proc/self/task") - threads, has_no_child))
    }
    assert_eq!(fork!(churn).unwrap().result(LIMIT * 2).unwrap(), (0, 0, true));
}

#[test]
fn a_dropped_child_that_handles_sigterm_gets_it() {
    fn wait_for_signal((port, mark): (u16, PathBuf)) -> Result<()> {
        let server = plaincall::Server::builder().bind("127.0.0.1:0")?;
        let waiter = std::thread::spawn(|| server.wait_for_signal(LIMIT));
        while !catches_sigterm()? {
            std::thread::sleep(Duration::from_millis(2));
        }
        let _ready = TcpStream::connect(("127.0.0.1", port))?;
        waiter.join().unwrap()?;
        Ok(std::fs::write(mark, "")?)
    }
    fn catches_sigterm() -> Result<bool> {
        let status = std::fs::read_to_string("/proc/self/status")?;
        let caught = status.lines().find_map(|line| line.strip_prefix("SigCgt:")).unwrap();
        Ok(u128::from_str_radix(caught.trim(), 16)? & (1 << (nix::libc::SIGTERM - 1)) != 0)
    }
    let probe = ExitProbe::new();
    let folder = folder::Folder::new();
    let child = fork!(wait_for_signal, (probe.port(), folder.join("terminated"))).unwrap();
    child.set_grace(LIMIT);
    let _ready = probe.accept();
    drop(child);
    assert!(folder.join("terminated").exists());
}

#[test]
fn a_stack_overflow_is_named() {
    const HINT: &str = "perhaps a stack overflow";
    const OVERFLOW: Endpoint<(), ()> = Endpoint::get("overflow", []);
    fn overflow() -> Result<()> {
        fn recurse(depth: u64) -> u64 {
            let frame = std::hint::black_box([depth; 512]);
            if depth == u64::MAX { 0 } else { recurse(depth + 1) + std::hint::black_box(&frame)[0] }
        }
        setrlimit(Resource::RLIMIT_CORE, 0, 0)?;
        // The main thread's stack may have no limit.
        std::thread::spawn(|| recurse(0)).join().unwrap();
        Ok(())
    }
    let error = fork!(overflow).unwrap().result(LIMIT).unwrap_err();
    assert!(error.message().contains("SIGSEGV") && error.message().contains(HINT), "{error}");
    let error = fork!(|| -> Result<()> { std::process::exit(11) }).unwrap().result(LIMIT).unwrap_err();
    assert!(!error.message().contains(HINT), "{error}");

    // A server's caller sees only a closed connection, so the hint is in the test's output.
    fn call_a_server() -> Result<bool> {
        let server = fork_server!(|| Service::new("").endpoint(OVERFLOW, overflow))?;
        let outcome = server.client().call(&OVERFLOW, ());
        server.process().unwrap().wait(LIMIT);
        Ok(outcome.is_err())
    }
    let test = fork!(call_a_server).unwrap();
    test.wait(LIMIT).unwrap();
    assert!(test.stderr_tail().contains(HINT), "{}", test.stderr_tail());
    assert!(test.result(LIMIT).unwrap());
}

#[test]
fn a_port_is_free_after_shutdown_while_another_thread_forks() {
    fn rebind() -> Result<()> {
        let forking = std::thread::spawn(|| (0..60).try_for_each(|_| fork!(|| Ok(()))?.result(LIMIT)));
        while !forking.is_finished() {
            // An address of its own, so that no other test can be given the port in between.
            let address = plaincall::Server::builder().bind("127.0.0.77:0")?.address().unwrap();
            drop(plaincall::Server::builder().bind(address)?);
        }
        forking.join().unwrap()
    }
    fork!(rebind).unwrap().result(LIMIT).unwrap();
}

#[test]
fn no_log_level_shows_a_token_or_an_argument() {
    static RECORDS: std::sync::Mutex<String> = std::sync::Mutex::new(String::new());
    struct Logger;
    impl log::Log for Logger {
        fn enabled(&self, _: &log::Metadata) -> bool {
            true
        }
        fn log(&self, record: &log::Record) {
            *RECORDS.lock().unwrap() += &format!("{}\n", record.args());
        }
        fn flush(&self) {}
    }
    fn call_at_each_level() -> Result<String> {
        const SEND: Endpoint<(String, Vec<String>), ()> = Endpoint::post("send", ["in_path", "in_body"]);
        log::set_logger(&Logger).unwrap();
        let server =
            plaincall::Server::builder().service(Service::new("").endpoint(SEND, |_, _| Ok(()))).bind("127.0.0.1:0")?;
        // ureq's dumps break their lines, so each secret is repeated.
        let secret = "zq".repeat(20);
        let client = plaincall::Client::new(server.url())?.with_bearer_token(&secret)?.with_header("X-Key", &secret)?;
        for level in [log::LevelFilter::Debug, log::LevelFilter::Trace] {
            log::set_max_level(level);
            client.call(&SEND, (secret.clone(), vec![secret.clone()]))?;
        }
        server.shutdown(LIMIT);
        Ok(RECORDS.lock().unwrap().clone())
    }
    let records = fork!(call_at_each_level).unwrap().result(LIMIT).unwrap();
    assert!(records.contains("POST /send: 200") && !records.contains("zqzq"), "{records}");
}
