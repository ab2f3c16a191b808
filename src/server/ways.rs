//! How an endpoint is served follows from its types. Each route carries its way, so one that none uses is not linked.

use super::call::{Serve, serve_typed_value, serve_value};
use super::request::{ReadBody, read_files, read_values};
use super::streams::{serve_bytes, serve_items, serve_websocket_items};
use super::websocket::serve_websocket;
use crate::endpoint::marshal::PayloadKind;
use crate::endpoint::spec::{Spec, Via};
use crate::endpoint::{Arguments, Reply};

#[derive(Clone, Copy)]
pub(crate) struct Way {
    pub(super) serve: Serve,
    pub(super) read_body: ReadBody,
}

const fn takes_only_values<A: Arguments>() -> bool {
    let mut shapes = A::SHAPES;
    while let [first, rest @ ..] = shapes
        && matches!(first.kind, PayloadKind::Value(_))
    {
        shapes = rest;
    }
    shapes.is_empty()
}

impl Way {
    /// Inlined, this is decided at compile time for a constant.
    #[inline(always)]
    pub(super) fn of<A: Arguments, R: Reply>(spec: &Spec) -> Way {
        let http = const { Way::http::<A, R>() };
        match (spec.via, spec.content_type, R::PAYLOAD_KIND) {
            (Via::WebSocket, ..) => const { Way::websocket::<A, R>() },
            (_, Some(_), PayloadKind::Value(_)) => Way { serve: serve_typed_value, ..http },
            _ => http,
        }
    }

    pub(super) const fn http<A: Arguments, R: Reply>() -> Way {
        let serve = match R::PAYLOAD_KIND {
            PayloadKind::Value(_) => serve_value,
            PayloadKind::Items => serve_items,
            PayloadKind::File | PayloadKind::OptionalFile | PayloadKind::Bytes => serve_bytes,
        };
        Way { serve, read_body: if takes_only_values::<A>() { read_values } else { read_files } }
    }

    pub(super) const fn websocket<A: Arguments, R: Reply>() -> Way {
        let has_events = matches!(R::PAYLOAD_KIND, PayloadKind::Items) && takes_only_values::<A>();
        Way { serve: if has_events { serve_websocket_items } else { serve_websocket }, read_body: read_values }
    }
}
