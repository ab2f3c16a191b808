//! Measures plaincall beside its peers, on loopback. It needs Linux, and `wrk` on PATH.
//!
//! `cargo run --release --manifest-path examples/bench/Cargo.toml [SECTION...]`

mod calls;
mod codec;
mod footprint;
mod measure;
mod one_core;
mod scaling;
mod servers;
mod soak;
mod streams;

use plaincall::{Error, Result};

type Section = (&'static str, fn() -> Result<()>);

const SECTIONS: [Section; 12] = [
    ("calls", calls::cpu_per_call),
    ("connections", calls::cpu_per_connection),
    ("one-core", one_core::run),
    ("client", calls::round_trip),
    ("startup", calls::startup),
    ("codec", codec::run),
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
    let names = SECTIONS.map(|(name, _)| name);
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
