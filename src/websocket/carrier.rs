//! A WebSocket as the carrier of a link. Its binary messages make one byte stream, wherever they are split.

use std::io::{self, Read};
use std::sync::Arc;
use std::time::Duration;

use tungstenite::protocol::frame::coding::Data;

use super::receiver::{Event, Receiver};
use super::sender::{Role, Sender};
use crate::dispatch::budget::Budget;
use crate::error::{Error, ErrorKind};
use crate::transport::link::{Carrier, Link};
use crate::transport::{Connection, Deadline, is_past_deadline};

impl Carrier for Sender {
    fn send(&self, bytes: &[u8]) -> io::Result<()> {
        self.data(Data::Binary, true, bytes)
    }

    fn finish(&self) {
        self.send_close();
    }

    fn abort(&self) {
        // After our close frame nothing is being written, and TLS can say goodbye.
        if self.is_closed() { self.connection.close() } else { self.connection.abort() }
    }
}

/// Fails once nothing at all has come for its time.
struct SilenceLimit(Arc<Connection>, Duration);

impl Read for SilenceLimit {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let SilenceLimit(connection, limit) = self;
        loop {
            let received = connection.received();
            match connection.read(into, Deadline::from_now(*limit)) {
                Err(error) if is_past_deadline(&error) && connection.received() == received => {
                    return Err(
                        Error::of(ErrorKind::Timeout, format!("nothing has come over the link for {limit:?}")).into()
                    );
                }
                Err(error) if is_past_deadline(&error) => {}
                outcome => return outcome,
            }
        }
    }
}

pub(crate) struct WebSocketCarrier {
    pub carrier: Arc<dyn Carrier>,
    receiver: Receiver,
}

impl WebSocketCarrier {
    /// `early` is what was read along with the handshake.
    pub fn new(connection: Arc<Connection>, early: Vec<u8>, role: Role, silence: Duration) -> WebSocketCarrier {
        let sender = Arc::new(Sender::new(connection.clone(), role, None));
        // Binary data comes in pieces and needs no budget, and a link has no use for text.
        let receiver =
            Receiver::new(sender.clone(), early, Box::new(SilenceLimit(connection, silence)), Budget::new(0, 0));
        WebSocketCarrier { carrier: sender, receiver }
    }

    /// Hands the link all that arrives, detaches from it, and returns why. `on_heard` runs when the first bytes have come.
    pub fn run(mut self, link: &Arc<Link>, on_heard: impl FnOnce()) -> Error {
        let mut on_heard = Some(on_heard);
        let cause = loop {
            let outcome = match self.receiver.next() {
                Ok(Event::Binary { data, .. }) => {
                    on_heard.take().into_iter().for_each(|on_heard| on_heard());
                    link.receive(&self.carrier, &data)
                }
                Ok(Event::Text(..)) => Ok(()),
                Err(error) if error.kind() == ErrorKind::Timeout => Err(error),
                Err(error) => Err(Error::new(format!("its connection was lost ({})", error.message()))),
            };
            if let Err(error) = outcome {
                break error;
            }
        };
        link.detach(&self.carrier, Error::of(ErrorKind::Disconnected, cause.message().to_owned()))
    }
}
