//! Talking to a server below the level of our client.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::mpsc::{self, Receiver, Sender};
use std::time::Duration;

use plaincall::serde_json::{self, Value};
use plaincall::{Client, Server, ServerBuilder};
use tungstenite::{Message, WebSocket};

/// Only a test that fails waits this long.
pub const LIMIT: Duration = Duration::from_secs(30);

pub fn start(builder: impl Into<ServerBuilder>) -> (Server, Client) {
    let server = builder.into().bind("127.0.0.1:0").unwrap();
    let client = Client::builder(server.url()).timeout(LIMIT).build().unwrap();
    (server, client)
}

pub struct Peer(pub BufReader<TcpStream>);

#[derive(Debug)]
pub struct Reply {
    pub status: u16,
    pub head: String,
    pub body: String,
}

impl Reply {
    pub fn header(&self, name: &str) -> Option<&str> {
        self.head
            .lines()
            .filter_map(|line| line.split_once(": "))
            .find(|(key, _)| key.eq_ignore_ascii_case(name))
            .map(|(_, value)| value)
    }

    pub fn json(&self) -> Value {
        serde_json::from_str(&self.body).unwrap()
    }
}

pub fn head(line: &str, headers: &[&str]) -> String {
    format!(
        "{line} HTTP/1.1\r\nHost: localhost\r\n{}\r\n",
        headers.iter().map(|header| format!("{header}\r\n")).collect::<String>()
    )
}

pub fn with_body(line: &str, headers: &[&str], body: &str) -> String {
    head(line, &[headers, &[&format!("Content-Length: {}", body.len())]].concat()) + body
}

impl Peer {
    pub fn new(server: &Server) -> Peer {
        let socket = TcpStream::connect(server.address().unwrap()).unwrap();
        socket.set_read_timeout(Some(LIMIT)).unwrap();
        socket.set_nodelay(true).unwrap();
        Peer(BufReader::new(socket))
    }

    pub fn send(&mut self, bytes: impl AsRef<[u8]>) -> &mut Peer {
        self.0.get_mut().write_all(bytes.as_ref()).unwrap();
        self
    }

    pub fn end_input(&mut self) -> &mut Peer {
        self.0.get_ref().shutdown(std::net::Shutdown::Write).unwrap();
        self
    }

    pub fn reply_head(&mut self) -> Reply {
        let mut head = String::new();
        while !head.ends_with("\r\n\r\n") {
            assert_ne!(self.0.read_line(&mut head).unwrap(), 0, "the connection closed after {head:?}");
        }
        Reply { status: head[9..12].parse().unwrap(), head, body: String::new() }
    }

    /// A reply with a length.
    pub fn reply(&mut self) -> Reply {
        let mut reply = self.reply_head();
        let length = reply.header("content-length").map_or(0, |length| length.parse().unwrap());
        (&mut self.0).take(length).read_to_string(&mut reply.body).unwrap();
        reply
    }

    /// All that comes until the server closes.
    pub fn rest(&mut self) -> String {
        std::io::read_to_string(&mut self.0).unwrap()
    }
}

pub fn ask(server: &Server, request: impl AsRef<[u8]>) -> Reply {
    Peer::new(server).send(request).reply()
}

pub fn get(server: &Server, path: &str, headers: &[&str]) -> Reply {
    ask(server, head(&format!("GET {path}"), headers))
}

/// tungstenite's own client, which shares no session code with ours.
pub struct Socket(pub WebSocket<TcpStream>);

impl Socket {
    pub fn new(server: &Server, path: &str) -> Socket {
        Socket(tungstenite::client(format!("ws://localhost{path}"), Peer::new(server).0.into_inner()).unwrap().0)
    }

    /// Text that starts with `{` is a text message, and any other a binary one.
    pub fn send(&mut self, messages: &[&str]) -> &mut Socket {
        for &text in messages {
            self.0
                .send(if text.starts_with('{') { Message::text(text) } else { Message::binary(text.to_owned()) })
                .unwrap();
        }
        self
    }

    pub fn json(&mut self) -> Value {
        let text = (0..1000).map(|_| self.0.read().unwrap()).find(Message::is_text).unwrap();
        serde_json::from_str(text.to_text().unwrap()).unwrap()
    }
}

/// Someone else's server, for one connection. Returns its URL.
pub fn foreign(serve: impl FnOnce(TcpStream) + Send + 'static) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    std::thread::spawn(move || serve(listener.accept().unwrap().0));
    url
}

/// A server that answers a request with no body with these bytes, and closes.
pub fn canned(reply: impl Into<String>) -> Client {
    let reply = reply.into();
    let url = foreign(move |mut socket| {
        // Under Wine, a long head that is read byte by byte takes longer than the limit.
        read_head(&mut BufReader::new(&socket));
        socket.write_all(reply.as_bytes()).unwrap()
    });
    Client::builder(url).timeout(LIMIT).build().unwrap()
}

/// Tells when it is dropped, and so when what owns it is.
#[derive(Clone)]
pub struct Witness(Sender<()>);

impl Witness {
    /// A maker of witnesses, and where their drops arrive.
    pub fn factory() -> (impl Fn() -> Witness + Clone + Send + Sync, Receiver<()>) {
        let (sender, dropped) = mpsc::channel();
        (move || Witness(sender.clone()), dropped)
    }

    /// Counts for ever, and owns the witness.
    pub fn endless(self) -> impl Iterator<Item = u64> + Send {
        (0..).inspect(move |_| _ = &self)
    }
}

impl Drop for Witness {
    fn drop(&mut self) {
        let _ = self.0.send(());
    }
}

#[track_caller]
pub fn next<T>(events: &Receiver<T>) -> T {
    events.recv_timeout(LIMIT).expect("the event happens")
}

/// For a state that gives no event. It looks every few milliseconds, within the limit.
#[track_caller]
pub fn eventually(mut holds: impl FnMut() -> bool) {
    let start = std::time::Instant::now();
    while !holds() {
        assert!(start.elapsed() < LIMIT, "the state is never reached");
        dawdle(2);
    }
}

/// Reads a request's head, and not a byte more.
pub fn read_head(socket: &mut impl Read) -> String {
    let mut head = Vec::new();
    while !head.ends_with(b"\r\n\r\n") {
        let mut byte = [0];
        socket.read_exact(&mut byte).unwrap();
        head.push(byte[0]);
    }
    String::from_utf8(head).unwrap()
}

/// A client of someone else's server, which reads one request's head and then does `answer`.
pub fn answering(answer: impl FnOnce(TcpStream) + Send + 'static) -> Client {
    let url = foreign(|mut socket| {
        read_head(&mut socket);
        answer(socket)
    });
    Client::builder(url).timeout(LIMIT).build().unwrap()
}

/// Makes closing send a reset.
#[cfg(unix)]
pub fn reset_on_close(socket: &impl std::os::fd::AsFd) {
    use nix::sys::socket::{setsockopt, sockopt};
    setsockopt(socket, sockopt::Linger, &nix::libc::linger { l_onoff: 1, l_linger: 0 }).unwrap();
}

/// Fails instead of hanging.
#[track_caller]
pub fn in_time<T: Send + 'static>(run: impl FnOnce() -> T + Send + 'static) -> T {
    let (sender, outcome) = mpsc::channel();
    std::thread::spawn(move || sender.send(run()));
    next(&outcome)
}

/// What a slow peer does between two steps.
pub fn dawdle(milliseconds: u64) {
    std::thread::sleep(Duration::from_millis(milliseconds));
}

/// The same server on each host.
pub fn on_each_host(builder: impl Fn() -> ServerBuilder) -> Vec<Server> {
    let own = builder().bind("127.0.0.1:0").unwrap();
    #[cfg(feature = "tiny-http")]
    return vec![
        own,
        builder().build().unwrap().serve_tiny_http(plaincall::tiny_http::Server::http("127.0.0.1:0").unwrap()).unwrap(),
    ];
    #[cfg(not(feature = "tiny-http"))]
    vec![own]
}

impl Peer {
    /// Asks for events, and reads the head and the opening comment.
    pub fn subscribe(server: &Server, path: &str) -> Peer {
        let mut peer = Peer::new(server);
        let reply = peer.send(head(&format!("GET {path}"), &["Accept: text/event-stream"])).reply_head();
        assert_eq!((reply.status, reply.header("content-type")), (200, Some("text/event-stream")));
        assert_eq!(peer.chunk(), ":\n\n");
        peer
    }

    /// The next chunk of a body, which is empty at its end.
    pub fn chunk(&mut self) -> String {
        let mut size = String::new();
        self.0.read_line(&mut size).unwrap();
        let mut chunk = vec![0; usize::from_str_radix(size.trim(), 16).unwrap() + 2];
        self.0.read_exact(&mut chunk).unwrap();
        String::from_utf8(chunk).unwrap().strip_suffix("\r\n").unwrap().to_owned()
    }
}

/// Runs all cases at the same time, which is quicker when each mostly waits.
pub fn at_once<Case: Send, T: Send>(cases: impl IntoIterator<Item = Case>, run: impl Fn(Case) -> T + Sync) -> Vec<T> {
    std::thread::scope(|scope| {
        let run = &run;
        let threads: Vec<_> = cases.into_iter().map(|case| scope.spawn(move || run(case))).collect();
        threads.into_iter().map(|thread| thread.join().expect("the case passes")).collect()
    })
}
