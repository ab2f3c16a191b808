//! The end of a link that is dialled: the route that takes its WebSocket, and the links that can be resumed there.
//!
//! The table is locked before any link.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use super::handshake::{CLIENT_PATH, Greeting, HEADER};
use super::options::LinkOptions;
use super::serving::{Serving, start_link};
use crate::endpoint::{Context, Identity, Metadata, Response};
use crate::error::{Error, Result};
use crate::os::random;
use crate::server::{Gateway, RoutedCall, ServerBuilder, Service};
use crate::sync::lock;
use crate::transport::link::{Counts, Link, Side, StreamOwner};
use crate::websocket::Role;
use crate::websocket::carrier::WebSocketCarrier;

/// The name of the device that is calling. A guard [sets](Context::set_identity) it, and [`Peers`](super::Peers) lists
/// the device under it.
///
/// A call that comes over a link has the name that the link was admitted under, whatever its own guards set.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct PeerName(pub String);

impl ServerBuilder {
    /// Lets clients make their calls [over a link](crate::Client::with_link), so that those outlast a cut.
    ///
    /// The server's guards admit the link, and then each call on it as usual. A reverse proxy sees only the link, so its
    /// rules for paths do not apply to those calls. They get the link's `Forwarded`, `X-Forwarded-*` and `X-Real-IP`, and
    /// any other header comes from the caller alone.
    pub fn allow_links(self, options: LinkOptions) -> Self {
        self.service(LinkRoute::new(options, None).into_service(CLIENT_PATH))
    }
}

/// Hears of the links of named peers.
pub(super) trait Roster: Send + Sync {
    /// It may be told more than once of the same link.
    fn join(&self, name: &str, link: &Arc<Link>);
    fn leave(&self, name: &str, link: &Link);
}

pub(super) struct LinkRoute {
    options: LinkOptions,
    roster: Option<Arc<dyn Roster>>,
    /// By their secrets.
    links: Mutex<HashMap<String, (Arc<Link>, Credentials)>>,
}

/// Who has opened a link, and alone may resume it.
#[derive(PartialEq)]
enum Credentials {
    Name(Arc<PeerName>),
    /// The `Authorization` header and the client certificate.
    Shown(Option<String>, Option<Vec<u8>>),
}

impl Credentials {
    fn of(context: &Context) -> Credentials {
        #[cfg(feature = "tls-no-provider")]
        let certificate =
            context.identity::<crate::transport::tls::ClientCertificate>().map(|shown| shown.der().to_vec());
        #[cfg(not(feature = "tls-no-provider"))]
        let certificate = None;
        let shown = || Credentials::Shown(context.header("authorization").map(String::from), certificate);
        context.identity().map_or_else(shown, Credentials::Name)
    }
}

/// What the calls on a link inherit from its handshake.
struct Caller {
    identities: Vec<Identity>,
    forwarded: Vec<(String, String)>,
}

/// A reverse proxy sets these on the handshake, and cannot see the calls inside, where a caller could forge them.
fn is_set_by_proxy(header: &str) -> bool {
    let header = header.to_ascii_lowercase();
    header == "forwarded" || header == "x-real-ip" || header.starts_with("x-forwarded-")
}

impl Caller {
    fn of(context: &Context) -> Caller {
        let name = context.identity::<PeerName>().map(|name| name as Identity);
        let forwarded = context.headers().filter(|(name, _)| is_set_by_proxy(name));
        Caller {
            identities: context.metadata().identities.iter().cloned().chain(name).collect(),
            forwarded: forwarded.map(|(name, value)| (name.to_owned(), value.to_owned())).collect(),
        }
    }
}

impl StreamOwner for Caller {
    fn describe_peer(&self, metadata: &mut Metadata) {
        let own = metadata.headers.iter().filter(|(name, _)| !is_set_by_proxy(name));
        metadata.headers = own.chain(self.forwarded.iter().map(|(name, value)| (&**name, &**value))).collect();
        metadata.identities.clone_from(&self.identities);
    }
}

impl LinkRoute {
    pub fn new(options: LinkOptions, roster: Option<Arc<dyn Roster>>) -> Arc<LinkRoute> {
        Arc::new(LinkRoute { options, roster, links: Mutex::default() })
    }

    pub fn into_service(self: Arc<Self>, path: &str) -> Service {
        Service::new("").route("GET", path, move |_| {
            let route = self.clone();
            Ok(Response::taking_over(move |routed| route.serve(routed)))
        })
    }

    /// Returns when this carrier has ended.
    fn serve(self: &Arc<Self>, routed: &mut RoutedCall<'_, '_>) -> Result<()> {
        let context = &routed.call.context;
        let greeting =
            Greeting::read(context.request_headers()).map_err(|problem| Error::refusal(400, "bad_link", problem))?;
        let name = context.identity::<PeerName>();
        if self.roster.is_some() && name.is_none() {
            return Err(Error::refusal(
                403,
                "unnamed_peer",
                "the collector's guard must name a peer, with a `PeerName` identity",
            ));
        }
        let gateway = routed
            .carry_link()
            .ok_or_else(|| Error::refusal(501, "not_implemented", "links need plaincall's own host"))?;
        let mut handshake = routed.websocket_handshake()?;
        let (secret, link, counts) = match self.find(&greeting, context)? {
            Some(found) => found,
            None => self.open(context, gateway)?,
        };
        handshake.add_header(HEADER, &Greeting::new(Some(secret), counts.received, &self.options).to_string());
        let upgraded = handshake.accept()?;
        let socket = WebSocketCarrier::new(upgraded.connection, upgraded.early, Role::Server, self.options.silence);
        link.attach(&socket.carrier, counts, greeting.heartbeat).map_err(|error| error.with_status(409))?;
        // A handshake that was held up on its way has no one behind it, and must not replace a link that works.
        let cause = socket.run(&link, || {
            if let Some((roster, name)) = self.roster.as_ref().zip(name) {
                roster.join(&name.0, &link);
            }
            link.greet();
        });
        log::debug!("a link is down: {cause}");
        Ok(())
    }

    /// The link that a handshake wants to resume, if it is still there.
    fn find(&self, greeting: &Greeting, context: &Context) -> Result<Option<(String, Arc<Link>, Counts)>> {
        let links = lock(&self.links);
        let Some((secret, (link, credentials))) =
            greeting.secret.as_ref().and_then(|secret| links.get_key_value(secret))
        else {
            return Ok(None);
        };
        if *credentials != Credentials::of(context) {
            return Err(Error::refusal(403, "foreign_link", "only the caller that has opened a link can resume it"));
        }
        let received = link
            .prepare_to_resume(greeting.received)
            .map_err(|error| Error::refusal(409, "bad_link", error.message()))?;
        Ok(Some((secret.clone(), link.clone(), Counts { received, peer_received: greeting.received })))
    }

    fn open(self: &Arc<Self>, context: &Context, gateway: Arc<dyn Gateway>) -> Result<(String, Arc<Link>, Counts)> {
        self.make_room(gateway.limits().connections);
        let secret = format!("{:016x}{:016x}", random(), random());
        let on_end = {
            let route = Arc::downgrade(self);
            let secret = secret.clone();
            let name = context.identity::<PeerName>();
            move |link: &Link| {
                let Some(route) = route.upgrade() else { return };
                let _entry = lock(&route.links).remove(&secret);
                route.roster.iter().zip(&name).for_each(|(roster, name)| roster.leave(&name.0, link));
            }
        };
        let serving = Serving { gateway, address: context.peer(), caller: Arc::new(Caller::of(context)) };
        let link = start_link(Side::Server, Some(self.options.resumption()), Some(serving), on_end)?;
        lock(&self.links).insert(secret.clone(), (link.clone(), Credentials::of(context)));
        Ok((secret, link, Counts::default()))
    }

    /// A link that is down holds no connection, so the limit on those does not bound them. This does.
    fn make_room(&self, limit: usize) {
        let links = lock(&self.links);
        if links.len() >= limit {
            let down = links.values().filter_map(|(link, _)| Some((link.grace_left()?, link.clone())));
            let longest_down = down.min_by_key(|(left, _)| *left);
            drop(links);
            longest_down.inspect(|(_, link)| link.close());
        }
    }
}
