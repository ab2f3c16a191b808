//! `plaincall call URL SERVICE ENDPOINT ...`

use std::ffi::OsString;
use std::process::ExitCode;
use std::time::Duration;

use clap::{Arg, ArgMatches, Command};
use plaincall::Result;
use plaincall::api::Description;
use plaincall::cli::{Cli, printable};

use crate::source;

pub fn command() -> Command {
    // From the service on, all belongs to the endpoint, and so does a `--help` there.
    let rest = Arg::new("CALL")
        .value_names(["SERVICE", "ENDPOINT"])
        .required(true)
        .num_args(1..)
        .trailing_var_arg(true)
        .value_parser(clap::value_parser!(OsString))
        .help("The service (/ if it has no name), the endpoint and its arguments; add --help to see them");
    Command::new("call")
        .about("Calls an endpoint of a running server")
        .arg(
            Arg::new("deadline")
                .long("deadline")
                .value_name("SECONDS")
                .value_parser(seconds)
                .help("Gives up after this long"),
        )
        .arg(source::url())
        .arg(rest)
        .after_help(source::NOTE)
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    text.parse()
        .ok()
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok())
        .ok_or("expected a number of seconds")
}

pub fn run(arguments: &ArgMatches) -> Result<ExitCode> {
    let client = source::client(arguments, "URL")?.with_deadline(arguments.get_one::<Duration>("deadline").copied());
    let mut words = arguments.get_many::<OsString>("CALL").into_iter().flatten();
    let service = words.next().expect("a service is a required argument").to_string_lossy();
    let description = match Description::fetch(&client)?.with_only(&[&service]) {
        Ok(description) => description,
        Err(error) => {
            eprintln!("plaincall: {}", printable(error.message()));
            return Ok(ExitCode::from(2));
        }
    };
    let program = Command::new("plaincall").bin_name(format!("plaincall call URL {service}")).no_binary_name(true);
    let cli = Cli::new(program, description);
    let matches = cli.command().get_matches_from(words);
    // A handler may take any time, and `--deadline` is there for a caller that cannot press Ctrl-C.
    Ok(cli.run(&matches, &client.with_timeout(None)))
}
