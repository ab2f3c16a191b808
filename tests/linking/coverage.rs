//! Prints the id of each child, which must have written a profile.

use std::time::Duration;

use plaincall::{Result, Service, fork, fork_server};

fn main() -> Result<()> {
    let finished = fork!(|| Ok(std::process::id()))?;
    println!("{}", finished.result(Duration::from_secs(60))?);
    let dropped = fork_server!(|| Service::new(""))?;
    println!("{}", dropped.process().unwrap().pid());
    Ok(())
}
