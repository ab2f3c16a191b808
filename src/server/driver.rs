//! How an endpoint is served follows from its types. Each route carries its driver, so one that none uses is not linked.

use super::call::{Serve, serve_typed_value, serve_value};
use super::request::{ReadBody, read_files, read_values};
use super::streams::{serve_bytes, serve_items, serve_websocket_items};
use super::websocket::serve_websocket;
use crate::endpoint::marshal::PayloadKind;
use crate::endpoint::spec::{Method, Spec};
use crate::endpoint::{Arguments, Reply};

#[derive(Clone, Copy)]
pub(crate) struct Driver {
    pub(super) serve: Serve,
    pub(super) read_body: ReadBody,
}

const fn takes_only_values<A: Arguments>() -> bool {
    let mut payloads = A::PAYLOAD_TYPES;
    while let [first, rest @ ..] = payloads
        && matches!(first.kind, PayloadKind::Value(_))
    {
        payloads = rest;
    }
    payloads.is_empty()
}

impl Driver {
    /// Inlined, this is decided at compile time for a constant.
    #[inline(always)]
    pub(super) fn of<A: Arguments, R: Reply>(spec: &Spec) -> Driver {
        let http = const { Driver::http::<A, R>() };
        match (spec.method, spec.content_type, R::PAYLOAD_KIND) {
            (Method::WebSocket, ..) => const { Driver::websocket::<A, R>() },
            (_, Some(_), PayloadKind::Value(_)) => Driver { serve: serve_typed_value, ..http },
            _ => http,
        }
    }

    pub(super) const fn http<A: Arguments, R: Reply>() -> Driver {
        let serve = match R::PAYLOAD_KIND {
            PayloadKind::Value(_) => serve_value,
            PayloadKind::Items => serve_items,
            PayloadKind::File | PayloadKind::OptionalFile | PayloadKind::Bytes => serve_bytes,
        };
        Driver { serve, read_body: if takes_only_values::<A>() { read_values } else { read_files } }
    }

    pub(super) const fn websocket<A: Arguments, R: Reply>() -> Driver {
        let has_events = matches!(R::PAYLOAD_KIND, PayloadKind::Items) && takes_only_values::<A>();
        Driver { serve: if has_events { serve_websocket_items } else { serve_websocket }, read_body: read_values }
    }
}
