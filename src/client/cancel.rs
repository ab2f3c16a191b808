//! Ends a client's calls from another thread, by dropping their connections. The server then sees its caller leave.

use std::sync::{Arc, Mutex, Weak};

use super::dial::{Dial, Dialer};
use super::handle::Client;
use crate::error::{Error, Result};
use crate::sync::lock;
use crate::transport::{Connection, Timeouts};

#[derive(Clone, Default)]
pub(crate) struct Canceller(Arc<Mutex<State>>);

#[derive(Default)]
struct State {
    is_cancelled: bool,
    connections: Vec<Weak<Connection>>,
}

impl Canceller {
    pub fn cancel(&self) {
        let connections =
            std::mem::replace(&mut *lock(&self.0), State { is_cancelled: true, ..State::default() }).connections;
        connections.iter().filter_map(Weak::upgrade).for_each(|connection| connection.abort());
    }

    pub fn is_cancelled(&self) -> bool {
        lock(&self.0).is_cancelled
    }

    /// A client like this one, whose calls end when this is cancelled.
    pub fn attach(&self, client: &Client) -> Client {
        let Dialer { dial, authority, base_path } = &client.channel.dialer;
        let dial = Arc::new(CancellableDial { inner: dial.clone(), canceller: self.clone() });
        client.with_dialer(Dialer { dial, authority: authority.clone(), base_path: base_path.clone() })
    }
}

struct CancellableDial {
    inner: Arc<dyn Dial>,
    canceller: Canceller,
}

impl Dial for CancellableDial {
    fn connect(&self, timeouts: Timeouts) -> Result<Connection> {
        if self.canceller.is_cancelled() {
            Err(Error::new("the call was cancelled"))
        } else {
            self.inner.connect(timeouts)
        }
    }

    fn watch(&self, connection: &Arc<Connection>) {
        lock(&self.canceller.0).connections.push(Arc::downgrade(connection));
        if self.canceller.is_cancelled() {
            connection.abort();
        }
    }
}
