//! `plaincall generate LANGUAGE SOURCE`

use std::process::ExitCode;

use clap::{Arg, ArgMatches, Command};
use plaincall::{Result, generate};

use crate::{output, source};

pub fn command() -> Command {
    Command::new("generate")
        .about("Prints a typed client, as one source file")
        .arg(Arg::new("LANGUAGE").required(true).value_parser(["typescript", "python"]).help("The client's language"))
        .arg(source::argument("SOURCE", "The API"))
        .after_help(source::NOTE)
}

pub fn run(arguments: &ArgMatches) -> Result<ExitCode> {
    let is_python = arguments.get_one::<String>("LANGUAGE").is_some_and(|language| language == "python");
    let write = if is_python { generate::python } else { generate::typescript };
    output::print(&write(&source::load(arguments, "SOURCE")?))?;
    Ok(ExitCode::SUCCESS)
}
