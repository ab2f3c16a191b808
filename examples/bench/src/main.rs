//! Measures plaincall beside its peers, on loopback. It needs Linux, and `wrk` on PATH.
//!
//! `cargo run --release --manifest-path examples/bench/Cargo.toml [SECTION...]`

mod build_time;
mod calls;
mod codec;
mod documents;
mod feeds;
mod footprint;
mod links;
mod measure;
mod mocks;
mod one_core;
mod scaling;
mod servers;
mod soak;
mod streams;
mod tls;

use plaincall::{Error, Result};

type Section = (&'static str, fn() -> Result<()>);

const SECTIONS: &[Section] = &[
    ("calls", calls::cpu_per_call),
    ("connections", calls::cpu_per_connection),
    ("tls", tls::run),
    ("feeds", feeds::run),
    ("links", links::run),
    ("mocks", mocks::run),
    ("one-core", one_core::run),
    ("client", calls::round_trip),
    ("startup", calls::startup),
    ("codec", codec::run),
    ("documents", documents::run),
    ("build-time", build_time::run),
    ("scaling", scaling::run),
    ("streams", streams::bytes),
    ("items", streams::items),
    ("memory", streams::memory),
    ("footprint", footprint::run),
    ("soak", soak::run),
];

fn main() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    if let [serve, name, port] = &arguments[..]
        && serve == "serve"
    {
        return servers::serve(name, port.parse()?);
    }
    if let [once, contender] = &arguments[..]
        && once == "mock-once"
    {
        return mocks::run_once(contender.parse()?);
    }
    let names: Vec<_> = SECTIONS.iter().map(|(name, _)| *name).collect();
    if let Some(unknown) = arguments.iter().find(|argument| !names.contains(&argument.as_str())) {
        return Err(Error::new(format!("{unknown} is not one of {names:?}")));
    }
    for (name, run) in
        SECTIONS.iter().filter(|(name, _)| arguments.is_empty() || arguments.iter().any(|wanted| wanted == name))
    {
        println!("\n## {name}");
        run()?;
    }
    Ok(())
}
