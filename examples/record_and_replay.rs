//! Records a test's requests from a real server, stops that server, and runs the same test from the file.

use std::error::Error;
use std::sync::Mutex;

use plaincall::testing::{Recording, TestServer};
use plaincall::{Guard, Response, Server, Service};

/// Stands for someone else's API.
fn notes_api() -> Service {
    let notes = Mutex::new(Vec::new());
    let service = Service::new("").route("*", "/notes", move |request| {
        let mut notes = notes.lock().unwrap();
        if request.context().method() == "POST" {
            notes.push(String::from_utf8(request.body().to_vec())?);
        }
        Ok(Response::new(200).json(&*notes))
    });
    service.guard(Guard::bearer("the-real-token"))
}

/// The test. Its client is ureq, and knows nothing of plaincall.
fn test_notes(recording: Recording, token: &str) -> Result<(), Box<dyn Error>> {
    let server = TestServer::empty()?.with_recording(recording)?;
    let agent = ureq::Agent::from(ureq::Agent::config_builder().proxy(None).build());
    let (url, bearer) = (format!("{}/notes", server.url()), format!("Bearer {token}"));
    let list = || agent.get(&url).header("authorization", &bearer).call()?.body_mut().read_to_string();

    assert_eq!(list()?, "[]");
    agent.post(&url).header("authorization", &bearer).send("buy tea")?;
    assert_eq!(list()?, r#"["buy tea"]"#);
    Ok(server.finish()?)
}

fn main() -> Result<(), Box<dyn Error>> {
    let path = std::env::temp_dir().join(format!("plaincall-notes-{}.json", std::process::id()));
    let real = Server::builder().service(notes_api()).bind("127.0.0.1:0")?;
    let recording = Recording::new(&path, real.url()).match_header("authorization");

    // A test of your own leaves out `record`, and is run once with PLAINCALL_RECORD=1.
    test_notes(recording.clone().record(true), "the-real-token")?;
    drop(real);
    test_notes(recording.record(false), "any-token")?;

    let file = std::fs::read_to_string(&path)?;
    assert!(file.contains("Bearer __masked__") && !file.contains("the-real-token"));
    println!("{file}");
    Ok(std::fs::remove_file(path)?)
}

#[test]
fn a_replay_needs_no_server() -> Result<(), Box<dyn Error>> {
    main()
}
