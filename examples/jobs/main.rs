//! A job daemon, its command line and its MCP tools, all from the trait in `queue.rs`.
//!
//! ```sh
//! cargo build --example jobs --features cli
//! target/debug/examples/jobs add backup --steps 30
//! target/debug/examples/jobs watch 1
//! target/debug/examples/jobs stop
//! ```

#[cfg(unix)]
mod program;
#[cfg(unix)]
mod queue;

#[cfg(unix)]
use program::main;

#[cfg(not(unix))]
fn main() {
    eprintln!("this example needs Unix sockets");
}
