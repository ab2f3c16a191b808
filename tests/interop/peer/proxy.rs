//! Runs the manual's nginx configuration before two forked replicas.

use std::collections::BTreeSet;
use std::io::Read;
use std::path::Path;
use std::process::Command;
use std::sync::mpsc;
use std::time::Duration;

use plaincall::fork::Process;
use plaincall::{ByteStream, Client, Endpoint, ErrorKind, Result, Service, Stream, fork_server};

use crate::behaviour;
use crate::contract::*;

const LIMIT: Duration = Duration::from_secs(20);
const PID: Endpoint<(), u32> = Endpoint::post("pid", []);

fn replica() -> plaincall::ServerBuilder {
    behaviour::builder().service(Service::new("").endpoint(PID, || Ok(std::process::id())))
}

/// `folder` holds `certificate.pem` and `key.pem`, for the name `localhost`.
fn start_nginx(folder: &Path, port: u16, replicas: [&str; 2]) -> Result<Process> {
    let page = include_str!("../../../src/guide/deployment.md");
    let mut site = page
        .split("```nginx")
        .nth(1)
        .and_then(|rest| rest.split("```").next())
        .expect("the page has a configuration")
        .to_owned();
    let (listen, folder_text) = (format!("listen 127.0.0.1:{port}"), folder.display().to_string());
    let [first, second] = replicas.map(|url| url.trim_start_matches("http://"));
    for (written, ours) in [
        ("listen 443", &*listen),
        ("127.0.0.1:8081", first),
        ("127.0.0.1:8082", second),
        ("/etc/ssl/rpc", &folder_text),
    ] {
        assert!(site.contains(written), "the configuration no longer has {written}");
        site = site.replace(written, ours);
    }
    let temporary =
        ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map(|kind| format!("{kind}_temp_path {kind};")).concat();
    std::fs::write(
        folder.join("nginx.conf"),
        format!(
            "daemon off; pid nginx.pid; error_log stderr; events {{}} http {{ access_log off; {temporary} {site} }}"
        ),
    )?;
    let mut nginx = Command::new("nginx");
    nginx.args(["-e", "stderr", "-c", "nginx.conf", "-p"]).arg(folder);
    Process::spawn(nginx)
}

pub fn check(folder: &Path) -> Result<()> {
    let replicas = [fork_server!(replica)?, fork_server!(replica)?];
    let port = std::net::TcpListener::bind("127.0.0.1:0")?.local_addr()?.port();
    let _nginx = start_nginx(folder, port, [replicas[0].url(), replicas[1].url()])?;
    let (url, root) = (format!("https://localhost:{port}/api"), std::fs::read(folder.join("certificate.pem"))?);
    let client = Client::builder(&url).root_certificates(root.clone()).timeout(LIMIT).build()?;
    client.wait_for_reply(LIMIT)?;

    let wrong_name = Client::builder(url.replace("localhost", "127.0.0.1")).root_certificates(root).build()?;
    for untrusting in [Client::new(&url)?, wrong_name] {
        let error = untrusting.call(&PID, ()).unwrap_err();
        assert!(error.kind() == ErrorKind::Connect && error.message().contains("certificate"), "{error}");
    }

    let answering = || (0..20).map(|_| client.call(&PID, ())).collect::<Result<BTreeSet<_>>>();
    let [doomed, survivor] = replicas.each_ref().map(|replica| replica.process().unwrap());
    assert_eq!(answering()?, BTreeSet::from([doomed.pid(), survivor.pid()]));
    calls_and_streams(&client)?;
    doomed.kill();
    doomed.wait(LIMIT);
    assert_eq!(answering()?, BTreeSet::from([survivor.pid()]));
    calls_and_streams(&client)
}

pub fn calls_and_streams(client: &Client) -> Result<()> {
    let (probe, zeros) =
        (ProbeClient::from(client.clone()), |size| ByteStream::from_reader(std::io::repeat(0).take(size)));
    for text in ["a/b c%+é", "", "."] {
        assert_eq!(probe.echo_path(text.into())?, text);
    }
    assert_eq!(probe.fail("no luck".into()).unwrap_err().message(), "no luck");
    assert_eq!(FileServiceClient::from(client.clone()).single_file(zeros(20 << 20))?, 20 << 20);
    assert_eq!(probe.zeros(20)?.into_bytes()?.len(), 20 << 20);
    // The second tick is longer away than the client waits, so the first must come unbuffered.
    assert_eq!(probe.ticks(2, 60_000)?.chunks().next().transpose()?, Some(b".".to_vec()));
    assert!(probe.broken(2).and_then(ByteStream::into_bytes).is_err());
    assert_eq!(probe.ws_echo(zeros(30 << 20))?.into_bytes()?.len(), 30 << 20);

    let (sender, input) = mpsc::channel();
    let mut echoed = probe.ws_echo(Stream::from_channel(input).into())?.chunks();
    for number in 0..5 {
        sender.send(vec![number])?;
        assert_eq!(echoed.next().transpose()?, Some(vec![number]));
    }
    Ok(())
}
