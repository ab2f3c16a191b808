//! `plaincall mcp URL [SERVICE...]`

use std::process::ExitCode;

use clap::{Arg, ArgMatches, Command};
use plaincall::Result;
use plaincall::api::Description;
use plaincall::mcp::Tools;

use crate::source;

pub fn command() -> Command {
    Command::new("mcp")
        .about("Offers a running server's endpoints as MCP tools, on stdin and stdout")
        .arg(source::url())
        .arg(Arg::new("SERVICE").num_args(0..).help("The services to offer; with none named, all"))
        .after_help(source::NOTE)
}

pub fn run(arguments: &ArgMatches) -> Result<ExitCode> {
    let client = source::client(arguments, "URL")?;
    let description = Description::fetch(&client)?;
    let description = match arguments.get_many::<String>("SERVICE") {
        Some(services) => description.with_only(&services.collect::<Vec<_>>())?,
        None => description,
    };
    // A tool may take any time, since the MCP client can cancel it.
    Tools::through(client.with_timeout(None), description).serve_stdio()?;
    Ok(ExitCode::SUCCESS)
}
