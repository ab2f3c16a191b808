//! Where a description comes from: a running server, or a file.

use std::path::PathBuf;

use clap::{Arg, ArgMatches};
use plaincall::api::Description;
use plaincall::{Client, Error, Result};

const TOKEN: &str = "PLAINCALL_TOKEN";

/// For a subcommand's help.
pub const NOTE: &str = "A server's bearer token is taken from --token-file, or else from the variable PLAINCALL_TOKEN.";

/// There is no option for the token itself, since other users can read a command line.
pub fn token_file() -> Arg {
    let file = Arg::new("token-file").long("token-file").value_name("PATH").value_parser(clap::value_parser!(PathBuf));
    file.global(true).help("A file that holds the server's bearer token")
}

pub fn url() -> Arg {
    Arg::new("URL").required(true).help("The server: http://HOST:PORT, or unix:PATH")
}

pub fn argument(name: &'static str, what: &str) -> Arg {
    Arg::new(name).required(true).help(format!("{what}: a server's URL, or a file that `describe` wrote"))
}

/// Loads what the argument of this name points to.
pub fn load(arguments: &ArgMatches, name: &str) -> Result<Description> {
    let source: &String = arguments.get_one(name).expect("a source is a required argument");
    if source.contains("://") || source.starts_with("unix:") {
        Description::fetch(&client(arguments, name)?)
    } else {
        Description::from_file(source)
    }
}

/// A client for the URL in the argument of this name, with the token if there is one.
pub fn client(arguments: &ArgMatches, name: &str) -> Result<Client> {
    let client = Client::new(arguments.get_one::<String>(name).expect("a URL is a required argument"))?;
    if let Some(path) = arguments.get_one::<PathBuf>("token-file") {
        let unusable = |problem: String| Error::new(format!("cannot use the token in {}: {problem}", path.display()));
        let token = std::fs::read_to_string(path).map_err(|error| unusable(error.to_string()))?;
        return match token.trim_start_matches('\u{feff}').trim() {
            "" => Err(unusable("the file is empty".into())),
            token => client.with_bearer_token(token).map_err(|error| unusable(error.to_string())),
        };
    }
    match std::env::var(TOKEN) {
        Ok(token) if !token.trim().is_empty() => client.with_bearer_token(token.trim()),
        Err(std::env::VarError::NotUnicode(_)) => Err(Error::new(format!("{TOKEN} is not UTF-8"))),
        _ => Ok(client),
    }
}
