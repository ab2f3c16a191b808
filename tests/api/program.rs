//! The `plaincall` program.

use std::process::Command;

use plaincall::api::Description;
use plaincall::testing::TestServer;
use plaincall::{Guard, Result, Server, Service, generate};

use crate::support::*;

/// The exit code, the output and the errors.
fn run(arguments: &[&str]) -> (i32, String, String) {
    let output =
        Command::new(env!("CARGO_BIN_EXE_plaincall")).args(arguments).env("PLAINCALL_TOKEN", "t").output().unwrap();
    (
        output.status.code().unwrap(),
        String::from_utf8(output.stdout).unwrap(),
        String::from_utf8(output.stderr).unwrap(),
    )
}

#[test]
fn it_describes_a_server_compares_versions_and_generates_clients() -> Result<()> {
    let serve =
        |service| TestServer::start(Server::builder().service(service).guard(Guard::bearer("t")).documentation());
    let old = serve(Service::new("pump").post("set", ["speed"], |_: u16| Ok(())))?;
    let new = serve(Service::new("pump").post("set", ["speed"], |_: u8| Ok(())))?;
    let (code, json, _) = run(&["describe", old.url()]);
    let description = Description::from_json(&json)?;
    assert_eq!((code, &description), (0, &Description::fetch(&old.client().with_bearer_token("t")?)?));

    let path = scratch("old.json");
    std::fs::write(&path, json)?;
    let file = path.to_str().unwrap();
    assert_eq!(run(&["diff", new.url(), file]), (0, String::new(), String::new()));
    let (code, changes, _) = run(&["diff", file, new.url()]);
    assert_eq!((code, changes.starts_with("breaking: POST /pump/set, speed: "), changes.lines().count()), (1, true, 1));
    assert_eq!(run(&["generate", "python", file]), (0, generate::python(&description), String::new()));
    assert_eq!(run(&["generate", "typescript", old.url()]), (0, generate::typescript(&description), String::new()));
    Ok(std::fs::remove_file(path)?)
}

#[test]
fn an_error_exits_with_2_and_holds_no_control_characters() -> Result<()> {
    let path = scratch("bad.json");
    std::fs::write(&path, echo::<u8>().to_json().replace("/echo", r"\u001b[2J"))?;
    let (code, output, errors) = run(&["diff", path.to_str().unwrap(), "absent.json"]);
    assert_eq!((code, output.as_str()), (2, ""));
    assert!(errors.contains(r"bad.json: \u001b[2J: an endpoint's path must begin with a slash"), "{errors}");
    assert!(run(&["describe", "absent.json"]).2.starts_with("plaincall: cannot read the description in absent.json: "));
    assert_eq!([run(&["generate", "cobol", "a.json"]).0, run(&[]).0], [2, 2]);
    Ok(std::fs::remove_file(path)?)
}
