//! `plaincall describe SOURCE`

use std::process::ExitCode;

use clap::{ArgMatches, Command};
use plaincall::Result;
use plaincall::cli::printable;

use crate::{output, source};

pub fn command() -> Command {
    Command::new("describe")
        .about("Prints a description as JSON, to be stored")
        .arg(source::argument("SOURCE", "The API"))
        .after_help(source::NOTE)
}

pub fn run(arguments: &ArgMatches) -> Result<ExitCode> {
    let json = source::load(arguments, "SOURCE")?.to_json();
    output::print(&json.lines().map(|line| printable(line) + "\n").collect::<String>())?;
    Ok(ExitCode::SUCCESS)
}
