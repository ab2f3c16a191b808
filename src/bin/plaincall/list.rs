//! `plaincall list SOURCE`

use std::process::ExitCode;

use clap::{ArgMatches, Command};
use plaincall::Result;
use plaincall::api::{ArgumentInfo, EndpointInfo, ServiceInfo};
use plaincall::cli::printable;

use crate::{output, source};

pub fn command() -> Command {
    Command::new("list")
        .about("Lists the endpoints, as `call` takes them")
        .arg(source::argument("SOURCE", "The API"))
        .after_help(source::NOTE)
}

pub fn run(arguments: &ArgMatches) -> Result<ExitCode> {
    let description = source::load(arguments, "SOURCE")?;
    for service in description.services() {
        output::print(&service.endpoints.iter().map(|endpoint| line(service, endpoint)).collect::<String>())?;
    }
    Ok(ExitCode::SUCCESS)
}

fn line(service: &ServiceInfo, endpoint: &EndpointInfo) -> String {
    let spelled = |argument: &ArgumentInfo| match argument.is_required {
        true => format!(" {}", argument.name.to_uppercase()),
        false => format!(" [--{}]", argument.name.replace('_', "-")),
    };
    let service = if service.name.is_empty() { "/" } else { &service.name };
    let arguments: String = endpoint.arguments.iter().map(spelled).collect();
    let usage = format!("{service} {}{arguments}", endpoint.name.replace(['_', '/'], "-"));
    let summary = endpoint.description.as_deref().and_then(|doc| doc.lines().next()).unwrap_or_default();
    printable(format!("{usage:48}  {summary}").trim_end()) + "\n"
}
