//! Calls to a router in this process.

use std::sync::Arc;

use crate::client::{Client, Dial};
use crate::endpoint::Context;
use crate::error::Result;
use crate::server::{Gateway, Router};
use crate::transport::memory::MemoryStream;
use crate::transport::{Connection, Timeouts};

struct LocalDial {
    gateway: Arc<dyn Gateway>,
    caller: Option<Context>,
}

impl Dial for LocalDial {
    fn connect(&self, timeouts: Timeouts) -> Result<Connection> {
        let (client_end, server_end) = MemoryStream::pair(self.caller.clone());
        let address = self.caller.as_ref().and_then(Context::peer);
        self.gateway.clone().admit(Connection::new(server_end, address, self.gateway.limits().stall_timeout));
        Ok(Connection::new(client_end, None, timeouts.stall))
    }
}

impl Client {
    /// With a `caller`, guards and handlers see that call's address, headers and identities.
    pub(crate) fn in_process(gateway: Arc<dyn Gateway>, caller: Option<Context>) -> Client {
        Client::through(Arc::new(LocalDial { gateway, caller }))
    }
}

impl Router {
    /// A client that calls this router in this process, with no socket.
    ///
    /// ```
    /// use plaincall::{Endpoint, Server, Service};
    ///
    /// const DOUBLE: Endpoint<(u32,), u32> = Endpoint::get("double", ["n"]);
    ///
    /// let client = Server::builder().service(Service::new("").endpoint(DOUBLE, |n| Ok(2 * n))).build()?.client();
    /// assert_eq!(client.call(&DOUBLE, (21,))?, 42);
    /// # Ok::<(), plaincall::Error>(())
    /// ```
    ///
    /// Each call takes the same path as one from the network, so guards, rules, limits and hooks apply, and the handler
    /// runs on a thread of its own.
    pub fn client(&self) -> Client {
        Client::in_process(self.gateway(), None)
    }
}
