//! The Rust side of the Python-driven tests. A subcommand that checks something exits with a panic if it fails.

#[allow(dead_code)]
#[path = "../../../examples/interop_server/behaviour.rs"]
mod behaviour;
#[path = "../../../examples/interop_server/contract.rs"]
mod contract;
mod echo;
mod kaia;
mod lab;
mod models;
mod network;
mod oddities;
mod ported;
#[cfg(target_os = "linux")]
mod proxy;
mod resuming;
#[path = "../../support/serde_types.rs"]
mod serde_types;
mod showcase;
mod visits;

use plaincall::{Error, Result};

fn main() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    match arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["call-kaia", url, dialect] => kaia::call_everything(url, dialect == "legacy"),
        ["resume-kaia", url] => resuming::against_kaia(url),
        ["resume-nginx", url, folder] => resuming::against_nginx(url, folder.as_ref()),
        ["echo"] => echo::serve(),
        ["validate"] => models::validate_lines(),
        ["serde-sample"] => models::print_serde_sample(),
        ["ported", port, folder, kaia_url] => ported::relay(port.parse()?, folder, kaia_url),
        ["showcase", port, folder, ref token @ ..] => showcase::serve(port.parse()?, folder, token.first().copied()),
        ["lab", port, folder, ref password @ ..] => lab::serve(port.parse()?, folder, password.first().copied()),
        ["oddities", port, _folder] => oddities::serve(port.parse()?),
        ["visits", port, allowed_origin] => visits::serve(port.parse()?, allowed_origin),
        #[cfg(target_os = "linux")]
        ["proxy", folder] => proxy::check(folder.as_ref()),
        ["known-clients", port] => network::serve_known_clients(port.parse()?),
        #[cfg(target_os = "linux")]
        ["by-environment", url] => network::call_by_environment(url),
        _ => Err(Error::new(
            "usage: call-kaia URL legacy|current, echo, validate, serde-sample, ported PORT DIR URL, \
             showcase PORT DIR [TOKEN], lab PORT DIR [PASSWORD], oddities PORT DIR, visits PORT ORIGIN, \
             known-clients PORT, by-environment URL, resume-kaia URL, resume-nginx URL DIR, or proxy DIR",
        )),
    }
}
