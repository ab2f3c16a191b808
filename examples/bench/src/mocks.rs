//! A whole test: start a server, add a mock, call it, verify the call, and drop the server.

use std::io::{Read, Write};
use std::net::TcpStream;

use plaincall::testing::{Mock, TestServer};
use plaincall::{Response, Result};

use crate::measure::*;

const TESTS: u32 = 200;

fn with_ureq(url: &str) -> Result<()> {
    let agent: ureq::Agent = ureq::Agent::config_builder().proxy(None).build().into();
    assert_eq!(agent.get(format!("{url}/users?page=2")).call()?.body_mut().read_to_string()?, "ada");
    Ok(())
}

/// It leaves as much of the time to the server as can be.
fn with_a_socket(url: &str) -> Result<()> {
    let mut socket = TcpStream::connect(url.trim_start_matches("http://"))?;
    socket.write_all(b"GET /users?page=2 HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n")?;
    let mut reply = String::new();
    socket.read_to_string(&mut reply)?;
    assert!(reply.ends_with("ada"));
    Ok(())
}

type Caller = fn(&str) -> Result<()>;

fn ours(call: Caller) -> Result<()> {
    let server = TestServer::empty()?;
    server.mock(Mock::new("GET", "/users").query("page", "2").times(1), Response::new(200).text("ada"));
    call(server.url())?;
    server.verify();
    Ok(())
}

fn httpmock(call: Caller) -> Result<()> {
    let server = httpmock::MockServer::start();
    let mock = server.mock(|when, then| {
        when.method("GET").path("/users").query_param("page", "2");
        then.body("ada");
    });
    call(&server.base_url())?;
    mock.assert();
    Ok(())
}

fn mockito(call: Caller) -> Result<()> {
    let mut server = mockito::Server::new();
    let page = mockito::Matcher::UrlEncoded("page".into(), "2".into());
    let mock = server.mock("GET", "/users").match_query(page).with_body("ada").create();
    call(&server.url())?;
    mock.assert();
    Ok(())
}

pub fn run() -> Result<()> {
    for (name, call) in [("ureq", with_ureq as Caller), ("a bare socket", with_a_socket)] {
        let [own, first, second] = interleave(15, |index| {
            let test = [ours, httpmock, mockito][index];
            Ok(seconds(|| (0..TESTS).try_for_each(|_| test(call)))? * 1e6 / f64::from(TESTS))
        })?;
        let ratio = own.ratio(&first).max(own.ratio(&second));
        println!(
            "with {name}: plaincall {:.0} us, httpmock {:.0} us, mockito {:.0} us; {ratio:.2}x the faster (at most 1.0: {})",
            own.median(),
            first.median(),
            second.median(),
            verdict(ratio <= 1.0)
        );
    }
    Ok(())
}
