//! The devices that have dialled a collector.
//!
//! The list is locked before any link, and before the feed of events.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::sync::{Arc, Mutex};

use super::handshake::PEER_PATH;
use super::options::LinkOptions;
use super::route::{LinkRoute, Roster};
use super::serving::connection;
use crate::client::{Client, ConnectionState, Dial};
use crate::endpoint::{Feed, Stream};
use crate::error::{Error, ErrorKind, Result};
use crate::server::Service;
use crate::sync::lock;
use crate::transport::link::Link;
use crate::transport::{Connection, Timeouts};

/// How many events a reader may fall behind. That is room for a full server's peers to leave and join twice.
const KEPT_EVENTS: usize = 4096;

/// The devices that have [dialled](crate::ServerBuilder::dial_out) this server, by name. Clones are the same list.
///
/// ```
/// use plaincall::link::{PeerEvent, PeerName, Peers};
/// use plaincall::{Client, Endpoint, Error, Guard, Server, Service};
///
/// const TEMPERATURE: Endpoint<(), f64> = Endpoint::get("temperature", []);
///
/// let devices = Guard::new(|context| match context.bearer_token().as_deref() {
///     Some("key-of-north") => {
///         context.set_identity(PeerName("north".into()));
///         Ok(())
///     }
///     _ => Err(Error::new("unknown device")),
/// });
/// let peers = Peers::new();
/// let collector = Server::builder().service(peers.service().guard(devices)).bind("127.0.0.1:0")?;
///
/// let sensor = Service::new("").endpoint(TEMPERATURE, || Ok(21.5));
/// let _uplink = Server::builder().service(sensor).dial_out(Client::new(collector.url())?.with_bearer_token("key-of-north")?)?;
///
/// assert_eq!(peers.events().next().unwrap()?, PeerEvent::Joined("north".into()));
/// assert_eq!(peers.client("north")?.call(&TEMPERATURE, ())?, 21.5);
/// # Ok::<(), Error>(())
/// ```
///
/// A peer stays on the list through a cut, for the [grace period](LinkOptions::grace). A second link of one name
/// replaces the first, so two devices that share a token keep replacing each other.
#[derive(Clone)]
pub struct Peers {
    list: Arc<PeerList>,
    options: LinkOptions,
}

/// A change in [`Peers`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum PeerEvent {
    /// The peer with this name has opened a new link. Coming back after a cut is no event.
    Joined(String),
    /// Its link has ended, and so have the calls on it.
    Left(String),
}

struct PeerList {
    links: Mutex<BTreeMap<String, Arc<Link>>>,
    events: Feed<PeerEvent>,
}

impl Roster for PeerList {
    fn join(&self, name: &str, link: &Arc<Link>) {
        let mut links = lock(&self.links);
        if link.end_reason().is_some() || links.get(name).is_some_and(|known| Arc::ptr_eq(known, link)) {
            return;
        }
        let replaced = links.insert(name.to_owned(), link.clone());
        replaced.as_ref().inspect(|_| self.events.publish(PeerEvent::Left(name.to_owned())));
        self.events.publish(PeerEvent::Joined(name.to_owned()));
        drop(links);
        if let Some(replaced) = replaced {
            log::info!("the peer {name:?} has restarted, or two devices have that name");
            replaced.end(Error::of(ErrorKind::Disconnected, format!("the peer {name:?} has opened another link")));
        }
    }

    fn leave(&self, name: &str, link: &Link) {
        let mut links = lock(&self.links);
        if links.get(name).is_some_and(|known| std::ptr::eq(&**known, link)) {
            links.remove(name);
            self.events.publish(PeerEvent::Left(name.to_owned()));
        }
    }
}

impl PeerList {
    fn link(&self, name: &str) -> Result<Arc<Link>> {
        let away = || Error::of(ErrorKind::Connect, format!("the peer {name:?} is not connected"));
        lock(&self.links).get(name).cloned().ok_or_else(away)
    }
}

struct PeerDial(Arc<PeerList>, String);

impl Dial for PeerDial {
    fn connect(&self, _: Timeouts) -> Result<Connection> {
        connection(&self.0.link(&self.1)?, Arc::new(()))
    }
}

impl Default for Peers {
    fn default() -> Self {
        Self::with_options(LinkOptions::default())
    }
}

impl Peers {
    /// An empty list.
    pub fn new() -> Peers {
        Peers::default()
    }

    /// An empty list, whose links keep to other times.
    pub fn with_options(options: LinkOptions) -> Peers {
        Peers { list: Arc::new(PeerList { links: Mutex::default(), events: Feed::new(KEPT_EVENTS) }), options }
    }

    /// The route that devices dial. Mount it at the server's root, behind a guard that sets a
    /// [`PeerName`](super::PeerName).
    ///
    /// Each link takes one of the server's [connections](crate::Limits::connections), as does each call that a peer makes
    /// over it. What [`allow_links`](crate::ServerBuilder::allow_links) says of reverse proxies holds for those calls too.
    pub fn service(&self) -> Service {
        LinkRoute::new(self.options, Some(self.list.clone())).into_service(PEER_PATH)
    }

    /// The names of the peers, in order.
    pub fn names(&self) -> Vec<String> {
        lock(&self.list.links).keys().cloned().collect()
    }

    /// Whether this peer's link is up now, and if not, why.
    ///
    /// A cut that closes no connection shows only after the [silence](LinkOptions::silence) that the link allows.
    pub fn state(&self, name: &str) -> ConnectionState {
        let cause = self.list.link(name).map_or_else(Some, |link| link.outage_cause());
        cause.map_or(ConnectionState::Up, ConnectionState::Down)
    }

    /// A client of this peer. It fails with [`ErrorKind::Connect`] if the peer is not on the list.
    ///
    /// The client can be kept. Each call goes over the peer's current link, or fails in the same way.
    pub fn client(&self, name: &str) -> Result<Client> {
        self.list.link(name).map(|_| self.client_of(name))
    }

    fn client_of(&self, name: &str) -> Client {
        Client::through(Arc::new(PeerDial(self.list.clone(), name.to_owned())))
    }

    /// Each peer's name and [client](Self::client), once: now for those that are here, and later when one first joins.
    ///
    /// Start work here that goes on by itself when the peer comes back, such as a [`Follower`](crate::Follower).
    pub fn newcomers(&self) -> Stream<(String, Client)> {
        let peers = self.clone();
        let mut known = BTreeSet::new();
        Stream::new(self.events().filter_map(move |event| match event {
            Ok(PeerEvent::Joined(name)) if known.insert(name.clone()) => {
                Some(Ok((name.clone(), peers.client_of(&name))))
            }
            other => other.err().map(Err),
        }))
    }

    /// `Joined` for each peer that is here now, and then every change.
    ///
    /// A reader that falls more than 4,096 events behind gets an error.
    pub fn events(&self) -> Stream<PeerEvent> {
        let links = lock(&self.list.links);
        let present: Vec<_> = links.keys().map(|name| Ok(PeerEvent::Joined(name.clone()))).collect();
        Stream::new(present.into_iter().chain(self.list.events.subscribe()))
    }
}

impl fmt::Debug for Peers {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Peers").field(&self.names()).finish()
    }
}
