//! A whole test: start a server, add a mock, call it, verify the call, and drop the server.

use std::process::Command;

use plaincall::testing::{Mock, TestServer};
use plaincall::{Response, Result};

use crate::measure::*;

/// Turns are short, since the machine drifts by more than the contenders differ.
const TESTS: u32 = 50;

fn call(url: &str) -> Result<()> {
    let agent: ureq::Agent = ureq::Agent::config_builder().proxy(None).build().into();
    assert_eq!(agent.get(format!("{url}/users?page=2")).call()?.body_mut().read_to_string()?, "ada");
    Ok(())
}

fn ours() -> Result<()> {
    let server = TestServer::empty()?;
    server.mock(Mock::new("GET", "/users").query("page", "2").times(1), Response::new(200).text("ada"));
    call(server.url())?;
    server.verify();
    Ok(())
}

fn httpmock() -> Result<()> {
    let server = httpmock::MockServer::start();
    let mock = server.mock(|when, then| {
        when.method("GET").path("/users").query_param("page", "2");
        then.body("ada");
    });
    call(&server.base_url())?;
    mock.assert();
    Ok(())
}

fn mockito() -> Result<()> {
    let mut server = mockito::Server::new();
    let page = mockito::Matcher::UrlEncoded("page".into(), "2".into());
    let mock = server.mock("GET", "/users").match_query(page).with_body("ada").create();
    call(&server.url())?;
    mock.assert();
    Ok(())
}

const CONTENDERS: [fn() -> Result<()>; 3] = [ours, httpmock, mockito];

/// Prints the time of this process's one test.
pub fn run_once(contender: usize) -> Result<()> {
    println!("{}", seconds(CONTENDERS[contender])?);
    Ok(())
}

fn report(name: &str, [own, first, second]: [Samples; 3]) {
    let ratio = own.ratio(&first).max(own.ratio(&second));
    println!(
        "{name}: plaincall {:.0} us, httpmock {:.0} us, mockito {:.0} us; {ratio:.2}x the faster",
        own.median(),
        first.median(),
        second.median()
    );
}

pub fn run() -> Result<()> {
    let in_a_row =
        |index: usize| Ok(seconds(|| (0..TESTS).try_for_each(|_| CONTENDERS[index]()))? * 1e6 / f64::from(TESTS));
    report("tests in a row", interleave(225, in_a_row)?);
    let alone = |index: usize| {
        let output = Command::new(std::env::current_exe()?).args(["mock-once", &index.to_string()]).output()?;
        Ok(String::from_utf8(output.stdout)?.trim().parse::<f64>()? * 1e6)
    };
    report("a process's first test", interleave(101, alone)?);
    Ok(())
}
