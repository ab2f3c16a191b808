//! The `plaincall` program. Each subcommand is a module with a `command` and a `run`, and a line in `SUBCOMMANDS`.

mod describe;
mod diff;
mod generate;
mod output;
mod source;

use std::process::ExitCode;

use clap::{ArgMatches, Command};
use plaincall::Result;

/// clap exits with the same code for arguments that it cannot parse.
const FAILURE: u8 = 2;

type Subcommand = (fn() -> Command, fn(&ArgMatches) -> Result<ExitCode>);

const SUBCOMMANDS: &[Subcommand] =
    &[(describe::command, describe::run), (diff::command, diff::run), (generate::command, generate::run)];

fn main() -> ExitCode {
    let matches = Command::new("plaincall")
        .about("Describes plaincall servers, compares their versions, and generates clients for them")
        .version(env!("CARGO_PKG_VERSION"))
        .subcommand_required(true)
        .arg_required_else_help(true)
        .subcommands(SUBCOMMANDS.iter().map(|(command, _)| command()))
        .get_matches();
    let chosen =
        SUBCOMMANDS.iter().find_map(|(command, run)| Some((run, matches.subcommand_matches(command().get_name())?)));
    let (run, arguments) = chosen.expect("clap has made sure that there is a subcommand");
    run(arguments).unwrap_or_else(|error| {
        eprintln!("plaincall: {}", output::printable(&error.to_string()));
        ExitCode::from(FAILURE)
    })
}
