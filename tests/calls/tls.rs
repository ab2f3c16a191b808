//! https and wss on the server, and whom the client trusts.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::sync::mpsc;
use std::time::Duration;

use plaincall::{ByteStream, Certificate, Client, Endpoint, Error, ErrorKind, Limits, Result, Server, Service, Stream};
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;

use crate::support::*;

const CHAIN: &str = include_str!("../support/tls/certificate.pem");
const KEY: &str = include_str!("../support/tls/key.pem");
const ROOT: &str = include_str!("../support/tls/root.pem");
const SELF_SIGNED: &str = include_str!("../support/tls/self-signed.pem");

const SUM: Endpoint<(Vec<u64>,), u64> = Endpoint::post("sum", ["all"]);
const ECHO: Endpoint<(ByteStream,), ByteStream> = Endpoint::websocket("echo", ["data"]);

fn serve(certificate: Certificate, limits: Limits, more: Service) -> Server {
    let service = more.endpoint(SUM, |all: Vec<u64>| Ok(all.iter().sum())).endpoint(ECHO, Ok);
    Server::builder().service(service).tls(certificate).limits(limits).bind("127.0.0.1:0").unwrap()
}

fn usual(limits: Limits, more: Service) -> Server {
    serve(Certificate::from_pem(CHAIN, KEY).unwrap(), limits, more)
}

fn trusting(server: &Server, pem: &str) -> Client {
    Client::builder(server.url()).root_certificates(pem).timeout(LIMIT).build().unwrap()
}

/// rustls's own stream, which shares no code with ours.
fn foreign_client(server: &Server) -> rustls::StreamOwned<rustls::ClientConnection, TcpStream> {
    let mut roots = rustls::RootCertStore::empty();
    roots.add(CertificateDer::from_pem_slice(ROOT.as_bytes()).unwrap()).unwrap();
    #[allow(deprecated)]
    let builder = rustls::ClientConfig::builder_with_provider(rustls::crypto::ring::default_provider().into());
    let config =
        builder.with_safe_default_protocol_versions().unwrap().with_root_certificates(roots).with_no_client_auth();
    let engine = rustls::ClientConnection::new(config.into(), "localhost".try_into().unwrap()).unwrap();
    rustls::StreamOwned::new(engine, Peer::new(server).0.into_inner())
}

#[test]
fn calls_of_any_size_and_duplex_work() -> Result<()> {
    let server = usual(Limits::default(), Service::new(""));
    let client = trusting(&server, ROOT);
    for count in [0, 3, 10_000, 200_000] {
        assert_eq!(client.call(&SUM, (vec![1; count],))?, count as u64);
    }
    let bytes: Vec<u8> = (0..=250).cycle().take(20 << 20).collect();
    assert!(client.call(&ECHO, (bytes.clone().into(),))?.into_bytes()? == bytes);
    Ok(())
}

#[test]
fn plain_http_gets_a_clear_answer() {
    let reply = get(&usual(Limits::default(), Service::new("")), "/heartbeat", &[]);
    assert_eq!((reply.status, &reply.json()["code"]), (400, &"https_required".into()));
}

#[test]
fn a_certificate_is_replaced_while_running_and_a_bad_one_is_refused() -> Result<()> {
    let certificate = Certificate::from_pem(CHAIN, KEY)?;
    let server = serve(certificate.clone(), Limits::default(), Service::new(""));
    let other_key = include_str!("../support/tls/other-key.pem");
    for (chain, key, cause) in
        [(CHAIN, other_key, "does not belong"), (KEY, KEY, "no PEM certificate"), (CHAIN, CHAIN, "private key")]
    {
        assert!(Certificate::from_pem(chain, key).unwrap_err().message().contains(cause));
        assert!(certificate.replace(chain, key).is_err());
    }
    assert_eq!(trusting(&server, ROOT).call(&SUM, (vec![1],))?, 1);
    certificate.replace(SELF_SIGNED, KEY)?;
    assert_eq!(trusting(&server, SELF_SIGNED).call(&SUM, (vec![2],))?, 2);
    assert_eq!(trusting(&server, ROOT).call(&SUM, (vec![],)).unwrap_err().kind(), ErrorKind::Connect);
    assert!(Server::builder().tls(certificate).build().is_err());
    Ok(())
}

#[test]
fn a_trusted_self_signed_certificate_must_still_be_the_same_current_and_rightly_named() -> Result<()> {
    let expired = include_str!("../support/tls/expired.pem");
    let other_name = include_str!("../support/tls/other-name.pem");
    for (served, trusted, cause) in [
        (expired, expired, "expired"),
        (other_name, other_name, "not valid for name"),
        (SELF_SIGNED, other_name, "CaUsedAsEndEntity"),
    ] {
        let server = serve(Certificate::from_pem(served, KEY)?, Limits::default(), Service::new(""));
        let error = trusting(&server, trusted).call(&SUM, (vec![],)).unwrap_err();
        assert!(error.message().contains(cause), "{error}");
    }
    Ok(())
}

#[test]
fn the_head_timeout_and_the_connection_limit_cover_the_handshake() -> Result<()> {
    let server = usual(Limits::default().head_timeout(Duration::from_millis(300)), Service::new(""));
    assert_eq!(Peer::new(&server).rest(), "");
    let mut trickling = Peer::new(&server);
    trickling.send([22, 3, 1, 0x3F, 0]);
    let is_cut_off = (0..3000).any(|_| {
        dawdle(10);
        trickling.0.get_mut().write_all(&[0]).is_err()
    });
    assert!(is_cut_off);

    let server = usual(Limits::default().connections(1), Service::new(""));
    let mut unfinished = Peer::new(&server);
    unfinished.send([22, 3, 1]);
    eventually(|| server.stats().connections == 1);
    assert_eq!(trusting(&server, ROOT).call(&SUM, (vec![1],))?, 1);
    Ok(())
}

#[test]
fn only_a_whole_reply_ends_with_close_notify() {
    let items = |is_whole: bool| Ok(Stream::new([Ok(1), if is_whole { Ok(2) } else { Err(Error::new("broken")) }]));
    let server = usual(Limits::default(), Service::new("").get("items", ["is_whole"], items));
    let outcomes = ["items/true", "items/false", "heartbeat"].map(|path| {
        let mut stream = foreign_client(&server);
        write!(stream, "GET /{path} HTTP/1.0\r\n\r\n").unwrap();
        stream.read_to_end(&mut Vec::new()).is_ok()
    });
    assert_eq!(outcomes, [true, false, true]);
}

#[test]
fn a_slow_reader_gets_close_notify_too() {
    let bytes = |size: u64| Ok(ByteStream::from_reader(std::io::repeat(0).take(size)));
    let server = usual(Limits::default(), Service::new("").get("bytes", ["size"], bytes));
    let mut stream = foreign_client(&server);
    write!(stream, "GET /bytes/{} HTTP/1.0\r\n\r\n", 6 << 20).unwrap();
    let has_ended = (0..10_000).any(|_| {
        dawdle(2);
        stream.read(&mut [0; 16 << 10]).unwrap() == 0
    });
    assert!(has_ended);
}

#[test]
fn a_handler_learns_that_its_caller_has_said_goodbye() {
    let (sender, events) = mpsc::channel();
    let wait = move || {
        sender.send("began")?;
        eventually(|| plaincall::Context::current().is_cancelled());
        Ok(sender.send("cancelled")?)
    };
    let server = usual(Limits::default(), Service::new("").get("wait", [], wait));
    let mut stream = foreign_client(&server);
    stream.write_all(head("GET /wait", &[]).as_bytes()).unwrap();
    assert_eq!(next(&events), "began");
    stream.conn.send_close_notify();
    stream.flush().unwrap();
    assert_eq!(next(&events), "cancelled");
}

#[test]
fn a_newcomer_does_not_cut_a_handshake_that_is_under_way() {
    let server = usual(Limits::default().connections(1), Service::new(""));
    let mut distant = foreign_client(&server);
    distant.conn.write_tls(&mut distant.sock).unwrap();
    distant.sock.peek(&mut [0]).unwrap();
    assert_eq!(trusting(&server, ROOT).call(&SUM, (vec![],)).unwrap_err().kind(), ErrorKind::Connect);
    write!(distant, "GET /heartbeat HTTP/1.0\r\n\r\n").unwrap();
    assert!(read_head(&mut distant).starts_with("HTTP/1.1 200"));
}

#[test]
fn a_handshake_that_gets_no_answer_says_that_it_timed_out() {
    let silent = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let client = Client::builder(format!("https://{}", silent.local_addr().unwrap()));
    let error = client.connect_timeout(Duration::from_millis(100)).build().unwrap().call(&SUM, (vec![],)).unwrap_err();
    assert!(error.message().contains("the TLS handshake timed out"), "{error}");
}
