//! What a call is: where its arguments travel, its result, files, streams and services.

mod binding;
mod byte_stream;
mod context;
mod declaration;
mod file;
mod guard;
mod handler;
mod head;
pub(crate) mod marshal;
mod raw;
mod service;
mod service_macro;
pub(crate) mod spec;
mod stream;
pub(crate) mod texts;

pub(crate) use binding::Incoming;
pub use byte_stream::ByteStream;
pub use context::Context;
pub(crate) use context::Peer;
pub use declaration::Endpoint;
pub use file::File;
pub use guard::Guard;
pub(crate) use handler::ArgumentSink;
pub use handler::{Arguments, Handler, HandlerResult, Named};
pub(crate) use head::{Head, HeadError, check_header, is_token};
pub use marshal::{Argument, Reply};
pub use raw::{Request, Response};
pub(crate) use raw::{percent_decode, query_pairs};
pub(crate) use service::{Action, HAS_WEBSOCKETS, TypedRoute};
pub use service::{Service, service_name};
pub use stream::{Sink, Stream};
