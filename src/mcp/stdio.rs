//! MCP over the standard input and output: one message on each line.

use std::fs::File;
use std::io::{BufRead, BufReader, Read, Write};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use super::messages::{self, Incoming, MAX_MESSAGE, Message, WITH_HANDSHAKE};
use super::methods::{Caller, Running, Work};
use super::toolbox::Tools;
use crate::error::Result;
use crate::os::stdio::{take_stdin, take_stdout};
use crate::sync::lock;
use crate::wire::Json;

const MAX_RUNNING: usize = 64;

/// What running calls get after the input has ended. A script may write its requests and close at once.
const GRACE: Duration = Duration::from_secs(5);

impl Tools {
    /// Serves a client that has started this program, until it closes stdin. Running calls then get 5 s to finish.
    ///
    /// From here on stdout belongs to the protocol: what the program or its children print goes to stderr, and they read
    /// an empty stdin. Up to 64 calls run at once.
    pub fn serve_stdio(self) -> Result<()> {
        self.report_unfit();
        let mut input = BufReader::new(take_stdin()?);
        let output = Arc::new(Mutex::new(take_stdout()?));
        // If the client has gone, the input ends too.
        let send = move |message: Json| drop(lock(&output).write_all(format!("{message}\n").as_bytes()));
        let tools = Arc::new(self);
        let running = Arc::new(Running::default());
        let mut caller = Caller { version: WITH_HANDSHAKE[0], session: Some(String::new()), context: None };
        while let Some(line) = read_line(&mut input)? {
            if line.trim_ascii().is_empty() {
                continue;
            }
            let incoming = messages::parse(&line);
            if let Incoming::One(Message::Request(request)) = &incoming
                && request.method == "initialize"
            {
                caller.version = request.negotiated();
            }
            let work = Work::admit(incoming, caller.clone(), &running);
            if !work.calls_tool() {
                work.run(&tools, &send);
            } else if running.count() > MAX_RUNNING {
                work.refuse(&format!("{MAX_RUNNING} calls are running already"), &send);
            } else {
                let tools = tools.clone();
                let send = send.clone();
                std::thread::Builder::new().name("plaincall-mcp".into()).spawn(move || work.run(&tools, &send))?;
            }
        }
        running.finish(GRACE);
        Ok(())
    }
}

/// Of a line that is too long, it keeps only enough to show that it is.
fn read_line(input: &mut BufReader<File>) -> Result<Option<Vec<u8>>> {
    let mut line = Vec::new();
    input.take(MAX_MESSAGE as u64 + 1).read_until(b'\n', &mut line)?;
    if line.len() > MAX_MESSAGE && !line.ends_with(b"\n") {
        input.skip_until(b'\n')?;
    }
    Ok(Some(line).filter(|line| !line.is_empty()))
}
