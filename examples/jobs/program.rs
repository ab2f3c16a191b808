//! All that surrounds the jobs: the daemon, the command line and the MCP tools.

use std::env;
use std::path::{Path, PathBuf};
use std::process::{self, ExitCode};
use std::sync::Arc;
use std::time::Duration;

use plaincall::cli::{Cli, clap::Command};
use plaincall::mcp::Tools;
use plaincall::{Client, Result, Server, systemd};

use crate::queue::{Jobs, JobsClient, Queue};

pub fn main() -> Result<ExitCode> {
    let default_socket = || env::home_dir().unwrap_or_default().join(".jobs.sock");
    let socket = env::var_os("JOBS_SOCKET").map_or_else(default_socket, PathBuf::from);
    let mut daemon = process::Command::new(env::current_exe()?);
    daemon.arg("serve");
    let client = Client::for_daemon(&socket, daemon);

    let program = Command::new("jobs")
        .subcommand(Command::new("serve").about("Runs the daemon, which the other commands start when they need it"))
        .subcommand(Command::new("mcp").about("Offers the commands as MCP tools, on stdio"));
    let cli = Cli::new(program, JobsClient::documentation()).with_completions();
    let matches = cli.command().get_matches();
    Ok(match matches.subcommand_name() {
        Some("serve") => cli.finish(serve(&socket)),
        Some("mcp") => cli.finish(Tools::through(client, JobsClient::documentation()).serve_stdio()),
        // There is no point in starting a daemon to stop it.
        Some("stop") => cli.run(&matches, &Client::new(format!("unix:{}", socket.display()))?),
        _ => cli.run(&matches, &client),
    })
}

fn serve(socket: &Path) -> Result<()> {
    let queue = Arc::new(Queue::default());
    let tools = Tools::new(queue.clone().into_shared_service())?.into_service();
    let builder = Server::builder().service(queue.into_shared_service()).service(tools).documentation().metrics();
    let server = match systemd::listener()? {
        Some(listener) => builder.listen(listener)?,
        None => builder.socket_mode(0o600).bind_unix(socket)?,
    };
    systemd::notify(&server)?;
    server.stop_when_idle(Duration::from_secs(600))?;
    server.wait_for_signal(Duration::from_secs(1)).map(drop)
}
