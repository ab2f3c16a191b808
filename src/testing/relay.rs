//! A bad network between a client and any server.
//!
//! Each connection has a thread for each direction. The relay's lock is taken before a connection's.

use std::fmt;
use std::io::{Read, Write};
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

use crate::client::Url;
use crate::error::{Error, Result};
use crate::sync::lock;

/// What goes wrong on a [`Relay`]'s connections, and how often.
///
/// The same seed gives each connection, counted in their order, its trouble after the same number of bytes.
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Trouble {
    seed: u64,
    within: u64,
    swallows: bool,
    stall: Option<Duration>,
}

impl Trouble {
    /// Cuts each connection at a random byte among its first `within`, counting both directions.
    pub fn cuts(seed: u64, within: u64) -> Trouble {
        Trouble { seed, within: within.max(1), swallows: false, stall: None }
    }

    /// In one case out of eight, the connection stays open and loses all that is sent in one direction or in both.
    pub fn and_swallows(self) -> Trouble {
        Trouble { swallows: true, ..self }
    }

    /// In one case out of eight, one direction stands still for this long, and the connection goes on to its next trouble.
    pub fn and_stalls(self, time: Duration) -> Trouble {
        Trouble { stall: Some(time), ..self }
    }
}

/// Passes TCP connections on to a server, and cuts, swallows or stalls them. It stops when it is dropped.
///
/// ```
/// use plaincall::testing::{Relay, TestServer, Trouble};
/// use plaincall::{Client, Endpoint, Retry, Service};
///
/// const TEXT: Endpoint<(), String> = Endpoint::get("text", []);
///
/// let server = TestServer::start(Service::new("").endpoint(TEXT, || Ok("x".repeat(300))))?;
/// let relay = Relay::start(server.url())?;
/// relay.set_trouble(Trouble::cuts(1, 4000));
/// let client = Client::new(relay.url())?.with_retry(Retry::new());
/// while relay.cuts() == 0 {
///     assert_eq!(client.call(&TEXT, ())?.len(), 300);
/// }
/// # Ok::<(), plaincall::Error>(())
/// ```
///
/// It does not look at the bytes, so it works for TLS and WebSocket, and for servers in any language.
#[must_use = "the relay stops when this is dropped"]
pub struct Relay {
    url: String,
    address: SocketAddr,
    state: Arc<Mutex<State>>,
}

struct State {
    server: Url,
    trouble: Option<Trouble>,
    is_offline: bool,
    is_stopped: bool,
    accepted: u64,
    cuts: u64,
    open: Vec<Weak<Passage>>,
}

/// One connection through the relay.
struct Passage {
    /// The client's and the server's.
    sockets: [TcpStream; 2],
    /// Whether what comes from each is lost.
    is_swallowed: [AtomicBool; 2],
    plan: Mutex<Option<Plan>>,
}

struct Plan {
    trouble: Trouble,
    random: u64,
    /// How many more bytes pass before the trouble.
    left: u64,
}

enum Mishap {
    Cut,
    Swallow { both_ways: bool },
    Stall(Duration),
}

impl Plan {
    fn new(trouble: Trouble, connection: u64) -> Plan {
        let mut plan = Plan { trouble, random: trouble.seed ^ connection.wrapping_mul(0xD1B5_4A32_D192_ED03), left: 0 };
        plan.left = plan.below(trouble.within);
        plan
    }

    /// SplitMix64.
    fn below(&mut self, bound: u64) -> u64 {
        self.random = self.random.wrapping_add(0x9E37_79B9_7F4A_7C15);
        let mixed = (self.random ^ (self.random >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
        (mixed ^ (mixed >> 31)) % bound
    }

    /// How many of `count` bytes pass, and what happens after them.
    fn pass(&mut self, count: usize) -> (usize, Option<Mishap>) {
        if let Some(left) = self.left.checked_sub(count as u64) {
            self.left = left;
            return (count, None);
        }
        let mishap = match (self.below(8), self.trouble.stall) {
            (0, _) if self.trouble.swallows => Mishap::Swallow { both_ways: self.below(2) == 0 },
            (1, Some(time)) => Mishap::Stall(time),
            _ => Mishap::Cut,
        };
        let left = if matches!(mishap, Mishap::Stall(_)) { self.below(self.trouble.within) } else { u64::MAX };
        (std::mem::replace(&mut self.left, left) as usize, Some(mishap))
    }
}

impl Passage {
    fn cut(&self) {
        self.sockets.iter().for_each(|socket| _ = socket.shutdown(Shutdown::Both));
    }

    fn swallow(&self) {
        self.is_swallowed.iter().for_each(|is_swallowed| is_swallowed.store(true, SeqCst));
    }

    /// Copies from one socket to the other. A swallowed direction does not pass on its end either.
    fn carry(&self, from: usize, relay: &Mutex<State>) {
        let (mut source, mut sink) = (&self.sockets[from], &self.sockets[1 - from]);
        let is_swallowed = || self.is_swallowed[from].load(SeqCst);
        let mut buffer = vec![0; 64 << 10];
        while let Ok(count @ 1..) = source.read(&mut buffer) {
            let mut bytes = &buffer[..count];
            while !bytes.is_empty() && !is_swallowed() {
                let (passing, mishap) =
                    lock(&self.plan).as_mut().map_or((bytes.len(), None), |plan| plan.pass(bytes.len()));
                if sink.write_all(&bytes[..passing]).is_err() {
                    return self.cut();
                }
                bytes = &bytes[passing..];
                lock(relay).cuts += u64::from(matches!(mishap, Some(Mishap::Cut | Mishap::Swallow { .. })));
                match mishap {
                    Some(Mishap::Cut) => return self.cut(),
                    Some(Mishap::Swallow { both_ways: true }) => self.swallow(),
                    Some(Mishap::Swallow { .. }) => self.is_swallowed[from].store(true, SeqCst),
                    Some(Mishap::Stall(time)) => std::thread::sleep(time),
                    None => {}
                }
            }
        }
        if !is_swallowed() {
            let _ = sink.shutdown(Shutdown::Write);
        }
    }
}

/// Connects a client to the server. If that fails, the client's connection is closed.
fn pass_on(client: TcpStream, relay: &Arc<Mutex<State>>) -> std::io::Result<()> {
    let server = lock(relay).server.clone();
    let server = TcpStream::connect(&*server.resolve(Duration::from_secs(10))?)?;
    client.set_nodelay(true).and(server.set_nodelay(true))?;
    let mut state = lock(relay);
    state.accepted += 1;
    let plan = state.trouble.map(|trouble| Plan::new(trouble, state.accepted));
    let passage = Arc::new(Passage { sockets: [client, server], is_swallowed: Default::default(), plan: plan.into() });
    if state.is_offline || state.is_stopped {
        return Ok(());
    }
    state.open.retain(|open| open.strong_count() > 0);
    state.open.push(Arc::downgrade(&passage));
    (0..2).try_for_each(|from| {
        let (passage, relay) = (passage.clone(), relay.clone());
        std::thread::Builder::new().name("plaincall-relay".into()).spawn(move || passage.carry(from, &relay)).map(drop)
    })
}

fn parse(url: &str) -> Result<Url> {
    let as_http = url.strip_prefix("ws").map_or(url.to_owned(), |rest| format!("http{rest}"));
    Url::parse(&as_http).map_err(|problem| Error::new(format!("cannot relay to {url:?}: {problem}")))
}

impl Relay {
    /// Listens on a free loopback port, and at first passes everything on to the server at this URL.
    pub fn start(server_url: &str) -> Result<Relay> {
        let server = parse(server_url)?;
        let listener = TcpListener::bind("127.0.0.1:0")?;
        let address = listener.local_addr()?;
        let url = format!("{}://{address}{}", server_url.split(':').next().unwrap_or_default(), server.path);
        let state = State {
            server,
            trouble: None,
            is_offline: false,
            is_stopped: false,
            accepted: 0,
            cuts: 0,
            open: Vec::new(),
        };
        let state = Arc::new(Mutex::new(state));
        let shared = state.clone();
        std::thread::Builder::new().name("plaincall-relay".into()).spawn(move || {
            for client in listener.incoming().take_while(|_| !lock(&shared).is_stopped).flatten() {
                if !lock(&shared).is_offline {
                    let _ = pass_on(client, &shared);
                }
            }
        })?;
        Ok(Relay { url, address, state })
    }

    /// The server's URL, with the relay's address in it. Give this to the client.
    pub fn url(&self) -> &str {
        &self.url
    }

    fn each_connection(&self, action: impl Fn(&Passage)) {
        lock(&self.state).open.iter().filter_map(Weak::upgrade).for_each(|passage| action(&passage));
    }

    /// Applies to the connections that are open and to those that follow. `None` ends it.
    pub fn set_trouble(&self, trouble: impl Into<Option<Trouble>>) {
        let trouble = trouble.into();
        lock(&self.state).trouble = trouble;
        self.each_connection(|passage| *lock(&passage.plan) = trouble.map(|trouble| Plan::new(trouble, 0)));
    }

    /// Sends new connections to another server, as after a restart on another port.
    pub fn set_server(&self, server_url: &str) -> Result<()> {
        parse(server_url).map(|server| lock(&self.state).server = server)
    }

    /// Closes the connections that are open now.
    pub fn cut(&self) {
        self.each_connection(Passage::cut);
    }

    /// While it is offline, new connections are closed at once. Those that were open fall silent for good, as when a cable
    /// is pulled.
    pub fn set_offline(&self, is_offline: bool) {
        lock(&self.state).is_offline = is_offline;
        if is_offline {
            self.each_connection(Passage::swallow);
        }
    }

    /// How many connections its [`Trouble`] has cut or swallowed.
    pub fn cuts(&self) -> u64 {
        lock(&self.state).cuts
    }
}

impl Drop for Relay {
    fn drop(&mut self) {
        lock(&self.state).is_stopped = true;
        self.cut();
        // This wakes the thread that accepts.
        let _ = TcpStream::connect(self.address);
    }
}

impl fmt::Debug for Relay {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Relay").field("url", &self.url).finish_non_exhaustive()
    }
}
