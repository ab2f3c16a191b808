//! Gathers a call's arguments from the command line, from files and from stdin.

use std::ffi::OsStr;
use std::io::{self, BufRead, BufReader, Read};

use clap::ArgMatches;

use super::failure::Failure;
use super::values::{Reader, check_json};
use super::{commands, progress};
use crate::api::{Description, EndpointInfo, PayloadKind};
use crate::client::JsonArguments;
use crate::endpoint::{File, Stream};
use crate::error::Error;
use crate::wire::{FieldError, Json};

pub(super) fn arguments(
    description: &Description,
    endpoint: &EndpointInfo,
    matches: &ArgMatches,
) -> Result<JsonArguments, Failure> {
    let mut sources = Sources::default();
    let mut members = Vec::new();
    let mut contents = Vec::new();
    for argument in &endpoint.arguments {
        let typed = commands::typed(matches, argument);
        let bad = |problem: String| Failure::Usage(format!("{}: {problem}", argument.name));
        let reader = Reader::new(description, &argument.payload.value);
        match (argument.payload.kind, typed.first()) {
            (_, None) => {}
            (PayloadKind::Value, _) => {
                let json = value(&reader, &typed, &mut sources).map_err(bad)?;
                members.push(format!("{}:{json}", Json::from(argument.name.as_str())));
            }
            (kind, Some(path)) => {
                contents.push((argument.name.clone(), kind, reader, sources.open(path).map_err(bad)?))
            }
        }
    }
    let values = JsonArguments::new(format!("{{{}}}", members.join(",")));
    Ok(contents.into_iter().fold(values, |all, (name, kind, reader, file)| match kind {
        PayloadKind::File | PayloadKind::ByteStream => all.with_file(name, progress::watch(file, "sent")),
        _ => all.with_items(name.clone(), items(name, reader, file)),
    }))
}

#[derive(Default)]
struct Sources {
    is_stdin_taken: bool,
}

impl Sources {
    fn open(&mut self, path: &OsStr) -> Result<File, String> {
        if path != "-" {
            return File::open(path).map_err(|error| error.message().to_owned());
        }
        if std::mem::replace(&mut self.is_stdin_taken, true) {
            return Err("only one argument can be read from stdin".into());
        }
        Ok(File::from_reader(io::stdin()))
    }
}

fn value(reader: &Reader, typed: &[&OsStr], sources: &mut Sources) -> Result<String, String> {
    let texts: Option<Vec<&str>> = typed.iter().map(|text| text.to_str()).collect();
    let texts = texts.ok_or("this is not UTF-8")?;
    let Some(path) = texts[0].strip_prefix('@').filter(|_| texts.len() == 1 && reader.takes_file()) else {
        return reader.read_all(&texts);
    };
    let mut json = String::new();
    sources.open(path.as_ref())?.read_to_string(&mut json).map_err(|error| format!("cannot read {path}: {error}"))?;
    check_json(&json).map_err(|problem| format!("{path}: {problem}"))
}

/// Lines are read as they come, so that a person or a program can answer what it has been sent.
fn items(name: String, reader: Reader, file: File) -> Stream<String> {
    Stream::new(BufReader::new(file).lines().zip(1..).filter_map(move |(line, number): (_, u64)| {
        let is_blank = line.as_ref().is_ok_and(|line| line.trim().is_empty());
        let bad = |problem| {
            Error::invalid_arguments(vec![
                FieldError::new("wrong_type", format!("line {number}: {problem}")).at(name.as_str()),
            ])
        };
        match line.map_err(|error| error.to_string()).and_then(|line| reader.read(&line)) {
            // A blank line is an item only in a stream of text.
            Err(_) if is_blank => None,
            outcome => Some(outcome.map_err(bad)),
        }
    }))
}
