//! Where a description comes from: a running server, or a file.

use clap::{Arg, ArgMatches};
use plaincall::api::Description;
use plaincall::{Client, Error, Result};

const TOKEN: &str = "PLAINCALL_TOKEN";

/// For a subcommand's help.
pub const NOTE: &str = "A server's bearer token is taken from the environment variable PLAINCALL_TOKEN.";

pub fn argument(name: &'static str, what: &str) -> Arg {
    Arg::new(name).required(true).help(format!("{what}: a server's URL, or a file that `describe` wrote"))
}

/// Loads what the argument of this name points to.
pub fn load(arguments: &ArgMatches, name: &str) -> Result<Description> {
    let source: &String = arguments.get_one(name).expect("a source is a required argument");
    if source.contains("://") || source.starts_with("unix:") {
        Description::fetch(&client(source)?)
    } else {
        Description::from_file(source)
    }
}

/// A client for the server at this URL, with the token if there is one.
pub fn client(url: &str) -> Result<Client> {
    let client = Client::new(url)?;
    match std::env::var(TOKEN) {
        Ok(token) if !token.trim().is_empty() => client.with_bearer_token(token.trim()),
        Err(std::env::VarError::NotUnicode(_)) => Err(Error::new(format!("{TOKEN} is not UTF-8"))),
        _ => Ok(client),
    }
}
