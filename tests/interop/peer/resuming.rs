//! Retries and resumed downloads against servers that are not ours, through a relay that cuts connections.

use std::path::Path;
use std::time::Duration;

use plaincall::services::{Storage, StorageClient};
use plaincall::testing::{Relay, Trouble};
use plaincall::{ByteStream, Client, Endpoint, ErrorKind, Result, Retry};

use crate::contract::{Probe, ProbeClient};

fn retrying(url: &str, tries: u32) -> Result<Client> {
    Ok(Client::new(url)?.with_retry(Retry::new().tries(tries).backoff(Duration::ZERO, Duration::from_millis(5))))
}

fn content() -> Vec<u8> {
    (0..1_000_000u32).flat_map(u32::to_be_bytes).collect()
}

pub fn against_kaia(url: &str) -> Result<()> {
    let relay = Relay::start(url)?;
    let client = retrying(relay.url(), 100)?;
    let probe = ProbeClient::from(client.clone());
    relay.set_trouble(Trouble::cuts(1, 500));
    for number in 0..100 {
        assert_eq!(probe.add(number, 1)?, number + 1);
    }
    // kaia does not say whether a call has run, so a POST that is cut is given up.
    let cut = (0..100).find_map(|_| probe.echo_points(Vec::new()).err()).expect("a POST is cut");
    assert!(cut.kind() == ErrorKind::Disconnected && cut.may_have_run(), "{cut}");

    // kaia's downloads have no validator, so one that is cut cannot go on. It must not look whole either.
    StorageClient::new(url)?.upload("big".into(), content().into())?;
    relay.set_trouble(Trouble::cuts(2, 300_000));
    let error = StorageClient::from(client).open("big".into())?.into_bytes().unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Disconnected);
    Ok(())
}

/// nginx serves the files in `folder`, and passes `/dead` to a server that is not there.
pub fn against_nginx(url: &str, folder: &Path) -> Result<()> {
    const BIG: Endpoint<(), ByteStream> = Endpoint::get("big", []);
    std::fs::write(folder.join("big"), content())?;
    let relay = Relay::start(url)?;
    relay.set_trouble(Trouble::cuts(3, 300_000));
    let client = retrying(relay.url(), 5)?;
    assert!(client.call(&BIG, ())?.into_bytes()? == content());
    assert!(relay.cuts() > 5);

    let download = client.call(&BIG, ())?;
    std::fs::write(folder.join("next"), [content(), vec![0]].concat())?;
    std::fs::rename(folder.join("next"), folder.join("big"))?;
    assert_eq!(download.into_bytes().unwrap_err().code(), Some("changed"));

    let client = retrying(url, 3)?;
    let get = client.call(&Endpoint::<(), ()>::get("dead", []), ()).unwrap_err();
    assert!(get.status() == Some(502) && get.message().ends_with("(after 3 tries)"), "{get}");
    let post = client.call(&Endpoint::<(), ()>::post("dead", []), ()).unwrap_err();
    assert!(post.status() == Some(502) && post.may_have_run() && !post.message().contains("tries"), "{post}");
    Ok(())
}
