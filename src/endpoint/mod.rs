//! What a call is: where its arguments travel, its result, files and streams.

mod binding;
mod byte_stream;
mod context;
mod declaration;
mod feed;
mod file;
mod flaw;
mod guard;
mod handler;
mod head;
pub(crate) mod marshal;
mod method_macro;
pub(crate) mod origin;
mod raw;
mod service_macro;
mod slot;
pub(crate) mod spec;
mod stream;
pub(crate) mod texts;

pub(crate) use binding::Incoming;
pub use byte_stream::ByteStream;
pub use context::Context;
pub(crate) use context::Peer;
pub use declaration::Endpoint;
pub use feed::Feed;
pub use file::File;
pub use guard::Guard;
pub(crate) use handler::{ArgumentSink, Described, send_result};
pub use handler::{Arguments, Handler, HandlerResult, Named};
pub(crate) use head::{Head, HeadError, check_header, is_token};
pub use marshal::{Argument, Reply};
pub(crate) use raw::{AskedFraming, percent_decode, query_pairs};
pub use raw::{Request, Response};
pub use service_macro::{ServiceClient, service_name};
pub use stream::{Sink, Stream};
