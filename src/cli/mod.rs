//! A command line for any described service. It needs the `cli` feature.
//!
//! The [manual](crate::guide::tools) shows a whole tool.

mod commands;
mod failure;
mod help;
mod input;
mod output;
mod progress;
mod terminal;
mod values;

use std::process::ExitCode;

/// The version of clap that [`Cli`] is built on.
pub use clap;
use clap::{Arg, ArgMatches, Command};
use clap_complete::Shell;

use crate::api::{Description, EndpointInfo, PayloadKind};
use crate::client::Client;
use crate::error::{Error, Result};
use commands::Mounted;
use failure::Failure;
use output::Destination;
#[doc(hidden)] // For the `plaincall` program.
pub use terminal::printable;

const COMPLETIONS: &str = "completions";

/// Adds a subcommand for each endpoint to a clap program, and runs the one that was chosen.
///
/// ```no_run
/// use std::process::ExitCode;
/// use plaincall::api::Description;
/// use plaincall::cli::{Cli, clap::Command};
/// use plaincall::{Server, Service};
///
/// fn main() -> plaincall::Result<ExitCode> {
///     let math = Service::new("math").get("add", ["a", "b"], |a: i64, b: i64| Ok(a + b));
///     let cli = Cli::new(Command::new("math"), Description::of(&math)).with_completions();
///     let client = Server::builder().service(math).build()?.client();
///     Ok(cli.run(&cli.command().get_matches(), &client))
/// }
/// ```
///
/// With one service, its endpoints are the subcommands. With several, each service is a subcommand that holds them.
/// A subcommand that the program already has takes the place of an endpoint with that name.
///
/// Required arguments are positional, the others are flags, and each can be given as `--name VALUE`.
///
/// | The argument's type | How it is typed |
/// |---|---|
/// | a string | as it is, so `5`, `null` and `@x` are text |
/// | a number or an enum | `5`, `-0.5`, `NaN`, `high`; for an `Option` also `null` |
/// | `bool` | `true` or `false`; as a flag, `--force` or `--force=false` |
/// | a list of the above | one JSON array, or a value for each item: `--tag a --tag b` |
/// | a record, map or union, or a list of those | JSON, or `@FILE` to read that from a file (`@-` for stdin) |
/// | a file or a byte stream | a path, or `-` for stdin |
/// | a stream of items | a path or `-`, with an item on each line, typed as above |
///
/// Text that begins with `-` is joined to its flag, as in `--title=-x`.
///
/// In a pipe a result is one line of JSON, and a stream is a line for each item. On a terminal a list of records is a
/// table, and control characters are escaped. A file or byte stream goes to stdout or to `--output PATH`, which is
/// replaced only once all has arrived.
///
/// The exit code is 2 if an argument does not fit its type or its rules, and 1 for any other failure, a handler's own 400
/// included. A closed pipe ends the call quietly, with 0. Ctrl-C ends the process as usual, and the server then sees its
/// caller leave.
#[derive(Debug)]
pub struct Cli {
    program: Command,
    description: Description,
    mounted: Vec<Mounted>,
    has_completions: bool,
}

impl Cli {
    /// `program` has the program's name, and any options and subcommands of its own. For a `service!` trait, the description
    /// is its client's `documentation()`.
    pub fn new(program: Command, description: impl Into<Description>) -> Cli {
        let description = description.into();
        let (program, mounted) = commands::mount(program, &description);
        Cli { program, description, mounted, has_completions: false }
    }

    /// Adds `completions SHELL`, which prints a script for bash, zsh, fish, elvish or PowerShell.
    #[must_use]
    pub fn with_completions(mut self) -> Cli {
        if self.program.find_subcommand(COMPLETIONS).is_none() {
            let shell = Arg::new("SHELL").required(true).value_parser(clap::value_parser!(Shell));
            let completions = Command::new(COMPLETIONS).about("Prints a completion script for a shell").arg(shell);
            self.program = self.program.subcommand(completions);
            self.has_completions = true;
        }
        self
    }

    /// The whole program, for clap to parse the command line with.
    pub fn command(&self) -> Command {
        self.program.clone()
    }

    /// Calls the chosen endpoint through `client`, and prints the result or the error.
    pub fn run(&self, matches: &ArgMatches, client: &Client) -> ExitCode {
        let outcome = match (
            matches.subcommand(),
            self.mounted.iter().find_map(|mounted| mounted.chosen(&self.description, matches)),
        ) {
            (_, Some((endpoint, arguments))) => self.call(endpoint, arguments, client),
            (Some((COMPLETIONS, arguments)), _) if self.has_completions => self.print_completions(arguments),
            (name, _) => Err(Error::new(format!("{:?} is not an endpoint", name.map_or("", |(name, _)| name))).into()),
        };
        self.report(outcome)
    }

    /// Ends one of the program's own subcommands in the same way: an error goes to stderr, and decides the exit code.
    pub fn finish(&self, outcome: Result<()>) -> ExitCode {
        self.report(outcome.map_err(Failure::from))
    }

    fn report(&self, outcome: Result<(), Failure>) -> ExitCode {
        outcome.map_or_else(|failure| failure.report(self.program.get_name()), |()| ExitCode::SUCCESS)
    }

    fn call(&self, endpoint: &EndpointInfo, matches: &ArgMatches, client: &Client) -> Result<(), Failure> {
        let arguments = input::arguments(&self.description, endpoint, matches)?;
        // A path that cannot be written must fail before the call has had its effect.
        let destination = Destination::open(commands::output_path(matches))?;
        // A stream may be quiet for any time, and whoever waits for it can press Ctrl-C.
        let is_stream = !matches!(endpoint.result.kind, PayloadKind::Value | PayloadKind::File);
        let client = if is_stream { client.with_timeout(None) } else { client.clone() };
        destination.write(client.call_json(endpoint, arguments)?)
    }

    fn print_completions(&self, matches: &ArgMatches) -> Result<(), Failure> {
        let shell = *matches.get_one::<Shell>("SHELL").expect("clap has made sure that there is a shell");
        // clap_complete panics if it cannot write, so it writes to memory.
        let mut script = Vec::new();
        clap_complete::generate(shell, &mut self.command(), self.program.get_name(), &mut script);
        output::print(&script)
    }
}
