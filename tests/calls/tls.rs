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

#[test]
fn pem_is_read_as_editors_and_scripts_leave_it() -> Result<()> {
    let joined =
        format!("\u{feff}{}{}{}", CHAIN.trim_end(), ROOT.replace('\n', "\r\n").trim_end(), KEY.replace('\n', " "));
    let server = serve(Certificate::from_pem(&joined, &joined)?, Limits::default(), Service::new(""));
    let mut stream = foreign_client(&server);
    stream.conn.complete_io(&mut stream.sock)?;
    assert_eq!(stream.conn.peer_certificates().unwrap().len(), 2);
    assert_eq!(trusting(&server, &format!("\u{feff}{}{ROOT}", SELF_SIGNED.trim_end())).call(&SUM, (vec![1],))?, 1);
    Ok(())
}

#[test]
fn a_block_that_cannot_be_read_is_named() {
    let mut lines: Vec<_> = ROOT.lines().collect();
    lines.remove(2);
    for (second, cause) in [
        (ROOT[..300].to_owned(), "has no END line"),
        (ROOT[30..].to_owned(), "has no BEGIN line"),
        (ROOT.replace('\n', "\\n"), "is not base64"),
        (lines.join("\n"), "is not a whole certificate"),
        (ROOT.replace("CERTIFICATE", "TRUSTED CERTIFICATE"), "is in OpenSSL's own form"),
    ] {
        let text = format!("{CHAIN}{second}");
        let error = Certificate::from_pem(&text, KEY).unwrap_err();
        assert!(error.message().contains(&format!("block 2 of the certificate chain {cause}")), "{error}");
        let error = Client::builder("https://localhost").root_certificates(text).build().unwrap_err();
        assert!(error.message().starts_with("block 2 ") && error.message().contains(cause), "{error}");
    }
    let encrypted =
        Certificate::from_pem(CHAIN, KEY.replace("BEGIN ", "BEGIN ENCRYPTED ").replace("END ", "END ENCRYPTED "));
    assert!(encrypted.unwrap_err().message().contains("passphrase"));
}

#[test]
fn each_common_failure_names_its_remedy() -> Result<()> {
    let refusal = |chain, key| Certificate::from_pem(chain, key).unwrap_err();
    let call = |served, trusted| {
        let server = serve(Certificate::from_pem(served, KEY).unwrap(), Limits::default(), Service::new(""));
        trusting(&server, trusted).call(&SUM, (vec![],)).unwrap_err()
    };
    let [expired, future, other_name] = [
        include_str!("../support/tls/expired.pem"),
        include_str!("../support/tls/future.pem"),
        include_str!("../support/tls/other-name.pem"),
    ];
    let (plain, _) = start(Service::new(""));
    for (error, remedy) in [
        (refusal(CHAIN, include_str!("../support/tls/p521-key.pem")), "P-256"),
        (refusal(CHAIN, include_str!("../support/tls/short-rsa-key.pem")), "2048"),
        (refusal(include_str!("../support/tls/version-1.pem"), KEY), "version 3"),
        (call(SELF_SIGNED, ROOT), "root_certificates"),
        (call(CHAIN, other_name), "root_certificates"),
        (call(other_name, other_name), "subjectAltName"),
        (call(expired, expired), "renew it"),
        (call(future, future), "set the clock"),
        (Client::new(plain.url().replace("http:", "https:"))?.call(&SUM, (vec![],)).unwrap_err(), "does not speak TLS"),
    ] {
        assert!(error.message().contains(remedy), "{remedy}: {error}");
    }
    Ok(())
}

#[test]
fn a_verified_client_certificate_is_shown_to_guards() -> Result<()> {
    const WHO: Endpoint<(), Option<(String, Vec<String>)>> = Endpoint::get("who", []);
    let who = || {
        let certificate = plaincall::Context::current().identity::<plaincall::ClientCertificate>();
        Ok(certificate.map(|shown| (shown.common_name().unwrap().into(), shown.dns_names().map(Into::into).collect())))
    };
    let builder = || {
        Server::builder().service(Service::new("").endpoint(WHO, who)).tls(Certificate::from_pem(CHAIN, KEY).unwrap())
    };
    let roots = include_str!("../support/tls/client-root.pem");
    let strict = builder().require_client_certificates(roots).bind("127.0.0.1:0")?;
    let lenient = builder().allow_client_certificates(roots).bind("127.0.0.1:0")?;
    let showing = |server: &Server, chain| {
        let certificate = Certificate::from_pem(chain, KEY)?;
        Client::builder(server.url()).root_certificates(ROOT).certificate(certificate).build()?.call(&WHO, ())
    };
    for server in [&strict, &lenient] {
        let name = showing(server, include_str!("../support/tls/client.pem"))?;
        assert_eq!(name, Some(("north".into(), vec!["north.example".into(), "n.example".into()])));
        let error = showing(server, CHAIN).unwrap_err();
        assert!(error.kind() == ErrorKind::Connect && error.message().contains("does not accept"), "{error}");
    }
    assert_eq!(trusting(&lenient, ROOT).call(&WHO, ())?, None);
    for count in [1, 500_000] {
        let error = trusting(&strict, ROOT).call(&SUM, (vec![1; count],)).unwrap_err();
        assert!(
            error.kind() == ErrorKind::Connect && error.message().contains("requires a client certificate"),
            "{error}"
        );
    }
    assert!(Server::builder().require_client_certificates(roots).bind("127.0.0.1:0").is_err());
    Ok(())
}

#[test]
fn a_websocket_ends_with_close_notify_from_the_server() {
    let server = usual(Limits::default(), Service::new("").websocket("one", [], || Ok(1)));
    let (mut socket, _) = tungstenite::client("wss://localhost/one", foreign_client(&server)).unwrap();
    socket.send(r#"{"type":"args"}"#.into()).unwrap();
    while !socket.read().unwrap().is_close() {}
    _ = socket.flush();
    assert_eq!(socket.get_mut().read(&mut [0]).unwrap(), 0);
}

#[test]
fn the_client_sends_close_notify_after_each_kind_of_call() {
    for endpoint in [Endpoint::<(), u8>::get("one", []), Endpoint::websocket("one", [])] {
        let (ends, ended) = mpsc::channel();
        let url = foreign(move |socket| {
            let key = rustls::pki_types::PrivateKeyDer::from_pem_slice(KEY.as_bytes()).unwrap();
            #[allow(deprecated)]
            let builder = rustls::ServerConfig::builder_with_provider(rustls::crypto::ring::default_provider().into());
            let builder = builder.with_safe_default_protocol_versions().unwrap().with_no_client_auth();
            let config = builder.with_single_cert(vec![CertificateDer::from_pem_slice(CHAIN.as_bytes()).unwrap()], key);
            let mut stream =
                rustls::StreamOwned::new(rustls::ServerConnection::new(config.unwrap().into()).unwrap(), socket);
            match read_head(&mut stream).lines().find_map(|line| line.strip_prefix("sec-websocket-key: ")) {
                None => stream.write_all(b"HTTP/1.1 200 OK\r\ncontent-length: 1\r\n\r\n1").unwrap(),
                Some(key) => {
                    let accept = tungstenite::handshake::derive_accept_key(key.as_bytes());
                    write!(stream, "HTTP/1.1 101 OK\r\nconnection: upgrade\r\nupgrade: websocket\r\nsec-websocket-accept: {accept}\r\n\r\n").unwrap();
                    let mut socket =
                        tungstenite::WebSocket::from_raw_socket(&mut stream, tungstenite::protocol::Role::Server, None);
                    socket.read().unwrap();
                    socket.send(r#"{"type":"result","value":1}"#.into()).unwrap();
                    socket.close(None).unwrap();
                }
            }
            ends.send(stream.read_to_end(&mut Vec::new()).is_ok()).unwrap();
        });
        let client = Client::builder(url.replace("http:", "https:")).root_certificates(ROOT).build().unwrap();
        assert_eq!(client.call(&endpoint, ()).unwrap(), 1);
        drop(client);
        assert!(next(&ended));
    }
}
