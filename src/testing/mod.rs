//! One-line servers for tests, with mocks, recordings and injected faults.
//!
//! ```
//! use plaincall::testing::{Fault, TestServer};
//! use plaincall::{Endpoint, Service};
//!
//! const ADD: Endpoint<(i64, i64), i64> = Endpoint::get("add", ["a", "b"]);
//!
//! let server = TestServer::start(Service::new("").endpoint(ADD, |a, b| Ok(a + b)))?;
//! server.inject("add", Fault::status(503).times(1));
//!
//! assert_eq!(server.client().call(&ADD, (1, 2)).unwrap_err().status(), Some(503));
//! assert_eq!(server.client().call(&ADD, (1, 2))?, 3);
//! server.assert_called("add", |call| call.status() == 200 && call.argument::<i64>("b") == 2);
//! # Ok::<(), plaincall::Error>(())
//! ```
//!
//! The manual has a page on [test servers](crate::guide::testing), and one on [mocks and recordings](crate::guide::mocks).

mod call;
mod call_log;
mod canned;
mod closure;
mod conversation;
mod event;
mod fault;
#[cfg(any(target_os = "linux", target_os = "macos", target_os = "freebsd", target_os = "netbsd"))]
mod forked;
mod json_difference;
mod matcher;
mod mock;
mod mock_table;
mod path_index;
mod recording;
mod relay;
mod replies;
mod request_matcher;
mod script;
mod server;
mod signature;
mod spy;

pub use call::Call;
pub use canned::MockReply;
pub use event::Event;
pub use fault::Fault;
pub use matcher::Matcher;
pub use mock::{Mock, MockHandle};
pub use recording::Recording;
pub use relay::{Relay, Trouble};
pub use replies::Replies;
pub use script::Script;
pub use server::TestServer;

#[cfg(feature = "tls")]
pub use crate::transport::tls::test_certificate as certificate;
