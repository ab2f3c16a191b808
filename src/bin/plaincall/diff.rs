//! `plaincall diff OLD NEW`

use std::process::ExitCode;

use clap::{ArgMatches, Command};
use plaincall::Result;
use plaincall::cli::printable;

use crate::{output, source};

pub fn command() -> Command {
    let codes =
        "It exits with 0 if nothing breaks, with 1 if something does or cannot be decided, and with 2 on an error.";
    Command::new("diff")
        .about("Lists what in a new description breaks the callers of an old one")
        .arg(source::argument("OLD", "What the callers were made for"))
        .arg(source::argument("NEW", "What they will call"))
        .after_help(format!("{codes}\n{}", source::NOTE))
}

pub fn run(arguments: &ArgMatches) -> Result<ExitCode> {
    let old = source::load(arguments, "OLD")?;
    let changes = source::load(arguments, "NEW")?.breaking_changes_since(&old);
    output::print(&changes.iter().map(|change| printable(&change.to_string()) + "\n").collect::<String>())?;
    Ok(ExitCode::from(u8::from(!changes.is_empty())))
}
