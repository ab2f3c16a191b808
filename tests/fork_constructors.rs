//! A forked child and the constructors of its executable. `tests/linking/run` covers those of dependencies.
#![cfg(target_os = "linux")]
#![allow(unsafe_code)]

use std::sync::{Mutex, OnceLock};
use std::time::Duration;

use plaincall::fork::Options;
use plaincall::{Endpoint, Result, Service, fork, fork_server};

const LIMIT: Duration = Duration::from_secs(60);

/// rustc orders entries by symbol, in which the length of a name comes first. So `A` lands before the entry of a
/// `fork!` in the same function, and a name of 8 or 9 letters after it.
macro_rules! constructor {
    ($name:ident, $body:expr) => {{
        extern "C" fn construct() {
            $body
        }
        #[used]
        #[unsafe(link_section = ".init_array")]
        static $name: extern "C" fn() = construct;
    }};
}

#[test]
fn each_constructor_runs_once_and_in_order() -> Result<()> {
    const LOADED: Endpoint<(), Vec<String>> = Endpoint::get("loaded", []);
    static NAMES: Mutex<Vec<String>> = Mutex::new(Vec::new());
    fn loaded() -> Result<Vec<String>> {
        Ok(NAMES.lock().unwrap().clone())
    }

    constructor!(A, NAMES.lock().unwrap().push("first".into()));
    assert_eq!(fork!(loaded)?.result(LIMIT)?, loaded()?);
    constructor!(LATE_ONE, NAMES.lock().unwrap().push("second".into()));
    let server = fork_server!(|| Service::new("").endpoint(LOADED, loaded))?;
    assert_eq!(server.client().call(&LOADED, ())?, loaded()?);
    constructor!(LATE_TWO, NAMES.lock().unwrap().push("third".into()));
    assert_eq!(loaded()?.len(), 3);
    Ok(())
}

#[test]
fn a_constructor_cannot_fork_in_a_child_since_that_would_never_end() -> Result<()> {
    static OUTCOME: OnceLock<Result<()>> = OnceLock::new();
    fn outcome((): ()) -> Result<()> {
        OUTCOME.get().expect("the constructor has run").clone()
    }
    fn fork_if_asked() {
        if std::env::var_os("FORK_EARLY").is_some() {
            let child = fork!(|(): ()| Ok(()), (), Options::new().env_remove("FORK_EARLY"));
            OUTCOME.set(child.map(drop)).unwrap();
        }
    }

    let error = fork!(outcome, (), Options::new().env("FORK_EARLY", "1"))?.result(LIMIT).unwrap_err();
    assert!(error.message().contains("from a constructor"), "{error}");
    constructor!(LATE_ONE, fork_if_asked());
    Ok(())
}
