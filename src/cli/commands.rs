//! Turns a description into clap's subcommands and arguments.

use std::collections::BTreeSet;
use std::ffi::{OsStr, OsString};
use std::path::PathBuf;

use clap::builder::{PossibleValue, TypedValueParser};
use clap::{Arg, ArgAction, ArgMatches, Command, ValueHint};

use super::help;
use super::values::Reader;
use crate::api::{ArgumentInfo, Description, EndpointInfo, PayloadKind};

/// No argument's id can be one of these, since each has a prefix.
const OUTPUT: &str = "plaincall output";
const HELP: &str = "plaincall help";

/// Where an endpoint is on the command line, and in the description.
#[derive(Debug)]
pub(super) struct Mounted {
    /// The subcommand of its service, if there is one.
    group: Option<String>,
    name: String,
    service: usize,
    endpoint: usize,
}

impl Mounted {
    /// The endpoint and its arguments, if the command line has chosen it.
    pub fn chosen<'a>(
        &self,
        description: &'a Description,
        matches: &'a ArgMatches,
    ) -> Option<(&'a EndpointInfo, &'a ArgMatches)> {
        let enter = |matches: &'a ArgMatches, wanted: &String| {
            matches.subcommand().filter(|(name, _)| name == wanted).map(|(_, inner)| inner)
        };
        let arguments = self.group.iter().chain([&self.name]).try_fold(matches, enter)?;
        Some((&description.services()[self.service].endpoints[self.endpoint], arguments))
    }
}

/// A name as it is typed. Names may come from a stranger, and they end up in completion scripts.
fn spelled(name: &str) -> String {
    let name: String = name
        .chars()
        .map(|character| if character.is_alphanumeric() || character == '.' { character } else { '-' })
        .collect();
    match name.trim_matches('-') {
        "" => "root".into(),
        name => name.into(),
    }
}

pub(super) fn mount(mut program: Command, description: &Description) -> (Command, Vec<Mounted>) {
    let own = program.clone();
    let mut mounted = Vec::new();
    let services = description.services();
    if let ([only], None) = (services, program.get_about()) {
        program = help::with_doc(program, only.description.as_deref());
    }
    for (service_index, service) in services.iter().enumerate() {
        let is_grouped = !service.name.is_empty() && services.iter().any(|other| other.name != service.name);
        let group = is_grouped.then(|| spelled(&service.name));
        for (index, endpoint) in service.endpoints.iter().enumerate() {
            let mut name = spelled(&endpoint.name);
            let top_name = group.as_ref().unwrap_or(&name);
            if own.find_subcommand(top_name).is_some() {
                continue;
            }
            if let Some(group) = group.as_ref().filter(|group| program.find_subcommand(group).is_none()) {
                let command = help::with_doc(Command::new(group.clone()), service.description.as_deref());
                program = add(program, command.subcommand_required(true).arg_required_else_help(true));
            }
            let parent = group.as_ref().and_then(|group| program.find_subcommand(group)).unwrap_or(&program);
            // One path can have an endpoint for each method.
            while parent.find_subcommand(&name).is_some() {
                name = format!("{name}-{}", endpoint.method.as_str().to_lowercase());
            }
            let command = endpoint_command(&name, endpoint, description, &own);
            program = match &group {
                Some(group) => program.mut_subcommand(group, |group| add(group, command)),
                None => add(program, command),
            };
            mounted.push(Mounted { group: group.clone(), name, service: service_index, endpoint: index });
        }
    }
    (program.subcommand_required(true).arg_required_else_help(true), mounted)
}

fn add(parent: Command, command: Command) -> Command {
    let parent = if command.get_name() == "help" { parent.disable_help_subcommand(true) } else { parent };
    parent.subcommand(command)
}

fn endpoint_command(name: &str, endpoint: &EndpointInfo, description: &Description, program: &Command) -> Command {
    let mut command = help::with_doc(Command::new(name.to_owned()), help::of_endpoint(endpoint).as_deref());
    let globals = || program.get_arguments().filter(|argument| argument.is_global_set());
    let mut taken: BTreeSet<String> = globals().filter_map(Arg::get_long).map(String::from).collect();
    let last_required = endpoint.arguments.iter().rposition(|argument| argument.is_required);
    for (index, argument) in endpoint.arguments.iter().enumerate() {
        let mut long = spelled(&argument.name);
        while !taken.insert(long.clone()) {
            long.insert_str(0, "arg-");
        }
        command = command.args(arguments_for(argument, long, Some(index) == last_required, description));
    }
    // The endpoint's arguments and the program's options come first, and ours take the names that are left.
    let own_flag = |id, long: &'static str, short: char| {
        let long = if taken.contains(long) { format!("plaincall-{long}") } else { long.to_owned() };
        Arg::new(id).long(long).short(globals().all(|global| global.get_short() != Some(short)).then_some(short))
    };
    if matches!(endpoint.result.kind, PayloadKind::File | PayloadKind::ByteStream) {
        let output = own_flag(OUTPUT, "output", 'o').value_name("PATH").value_parser(clap::value_parser!(PathBuf));
        command = command.arg(output.help("Where to save the result, instead of stdout"));
    }
    command.disable_help_flag(true).arg(own_flag(HELP, "help", 'h').action(ArgAction::Help).help("Print help"))
}

fn flag_id(argument: &ArgumentInfo) -> String {
    format!("flag {}", argument.name)
}

fn position_id(argument: &ArgumentInfo) -> String {
    format!("position {}", argument.name)
}

/// A flag, and for a required argument a positional one too.
fn arguments_for(argument: &ArgumentInfo, long: String, is_last: bool, description: &Description) -> Vec<Arg> {
    let is_value = argument.payload.kind == PayloadKind::Value;
    let reader = Reader::new(description, &argument.payload.value);
    let takes_many = is_value && reader.item().is_some();
    let base = |id: String| {
        Arg::new(id)
            .value_name(long.to_uppercase().replace('-', "_"))
            .value_parser(Suggested(if is_value { reader.suggestions() } else { Vec::new() }))
            .value_hint(if is_value { ValueHint::Other } else { ValueHint::FilePath })
            .allow_negative_numbers(true)
            // clap does not take `-.5` or `-Infinity` for a number.
            .allow_hyphen_values(is_value && reader.is_float())
            .help(help::of_argument(argument, &reader))
    };
    let flag = base(flag_id(argument)).long(long.clone()).hide(argument.is_required);
    let flag = match (takes_many, is_value && reader.is_boolean()) {
        (true, _) => flag.action(ArgAction::Append),
        (_, true) if !argument.is_required => flag.num_args(0..=1).require_equals(true).default_missing_value("true"),
        _ => flag,
    };
    if !argument.is_required {
        return vec![flag];
    }
    // clap does not demand an argument when one that conflicts with it is there.
    let positional = base(position_id(argument)).required(true).conflicts_with(flag_id(argument));
    vec![flag, if takes_many && is_last { positional.num_args(1..) } else { positional }]
}

/// What was typed for this argument, as a flag or by position.
pub(super) fn typed<'a>(matches: &'a ArgMatches, argument: &ArgumentInfo) -> Vec<&'a OsStr> {
    let values = |id: String| matches.try_get_many::<OsString>(&id).ok().flatten();
    [flag_id(argument), position_id(argument)]
        .into_iter()
        .filter_map(values)
        .flatten()
        .map(OsString::as_os_str)
        .collect()
}

pub(super) fn output_path(matches: &ArgMatches) -> Option<&PathBuf> {
    matches.try_get_one(OUTPUT).ok().flatten()
}

/// Offers these values in help and completions, but takes any, since an enum also has aliases.
#[derive(Clone)]
struct Suggested(Vec<String>);

impl TypedValueParser for Suggested {
    type Value = OsString;

    fn parse_ref(&self, _: &Command, _: Option<&Arg>, value: &OsStr) -> Result<OsString, clap::Error> {
        Ok(value.to_owned())
    }

    fn possible_values(&self) -> Option<Box<dyn Iterator<Item = PossibleValue> + '_>> {
        let is_plain =
            |name: &&String| name.chars().all(|character| character.is_alphanumeric() || "-_.".contains(character));
        let is_useful = !self.0.is_empty() && self.0.iter().all(|name| is_plain(&name));
        is_useful.then(|| Box::new(self.0.iter().cloned().map(PossibleValue::new)) as _)
    }
}
