//! Prints the id of each child, which must have written a profile.

use std::time::Duration;

use plaincall::{Result, fork};

fn main() -> Result<()> {
    let finished = fork!(|| Ok(std::process::id()))?;
    println!("{}", finished.result(Duration::from_secs(60))?);
    Ok(())
}
