//! The `plaincall` program. Each subcommand is a module with a `command` and a `run`, and a line in `SUBCOMMANDS`.

mod call;
mod describe;
mod diff;
mod generate;
mod list;
mod mcp;
mod output;
mod source;

use std::process::ExitCode;

use clap::{ArgMatches, Command};
use plaincall::Result;

/// How it is parsed, how it is run, and its exit code for an error.
type Subcommand = (fn() -> Command, fn(&ArgMatches) -> Result<ExitCode>, u8);

/// `diff` keeps 1 for "there are breaking changes", so it and its relatives fail with 2.
const SUBCOMMANDS: &[Subcommand] = &[
    (list::command, list::run, 1),
    (call::command, call::run, 1),
    (mcp::command, mcp::run, 1),
    (describe::command, describe::run, 2),
    (diff::command, diff::run, 2),
    (generate::command, generate::run, 2),
];

fn main() -> ExitCode {
    let matches = Command::new("plaincall")
        .about("Calls plaincall servers, compares their versions, and generates clients for them")
        .arg(source::token_file())
        .version(env!("CARGO_PKG_VERSION"))
        .subcommand_required(true)
        .arg_required_else_help(true)
        .subcommands(SUBCOMMANDS.iter().map(|(command, ..)| command()))
        .get_matches();
    let chosen = SUBCOMMANDS
        .iter()
        .find_map(|(command, run, code)| Some((run, code, matches.subcommand_matches(command().get_name())?)));
    let (run, code, arguments) = chosen.expect("clap has made sure that there is a subcommand");
    run(arguments).unwrap_or_else(|error| {
        eprintln!("plaincall: {}", plaincall::cli::printable(&error.to_string()));
        ExitCode::from(*code)
    })
}
