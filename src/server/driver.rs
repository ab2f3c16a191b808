//! How an endpoint is served follows from its types. Each route carries its driver, so one that none uses is not linked.

use super::call::{Serve, serve_typed_value, serve_value};
use super::request::{ReadBody, read_files, read_values};
use super::streams::{serve_bytes, serve_items, serve_websocket_items};
use super::websocket::serve_websocket;
use crate::endpoint::marshal::{PayloadKind, PayloadType};
use crate::endpoint::spec::{Method, Spec};
use crate::endpoint::{Arguments, Reply};

#[derive(Clone, Copy)]
pub(crate) struct Driver {
    pub(super) serve: Serve,
    pub(super) read_body: ReadBody,
}

const fn are_values(mut payloads: &[PayloadType]) -> bool {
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
        Driver::choose(spec, R::PAYLOAD_KIND, const { Driver::http::<A, R>() }, const { Driver::websocket::<A, R>() })
    }

    /// For an endpoint that is known only at run time, as a mocked one is. This links every way to serve.
    pub(super) fn of_spec(spec: &Spec) -> Driver {
        let arguments = spec.payloads;
        let result = spec.result.kind;
        Driver::choose(spec, result, Driver::over_http(arguments, result), Driver::over_websocket(arguments, result))
    }

    #[inline(always)]
    fn choose(spec: &Spec, result: PayloadKind, http: Driver, websocket: Driver) -> Driver {
        match (spec.method, spec.content_type, result) {
            (Method::WebSocket, ..) => websocket,
            (_, Some(_), PayloadKind::Value(_)) => Driver { serve: serve_typed_value, ..http },
            _ => http,
        }
    }

    pub(super) const fn http<A: Arguments, R: Reply>() -> Driver {
        Driver::over_http(A::PAYLOAD_TYPES, R::PAYLOAD_KIND)
    }

    pub(super) const fn websocket<A: Arguments, R: Reply>() -> Driver {
        Driver::over_websocket(A::PAYLOAD_TYPES, R::PAYLOAD_KIND)
    }

    const fn over_http(arguments: &[PayloadType], result: PayloadKind) -> Driver {
        let serve = match result {
            PayloadKind::Value(_) => serve_value,
            PayloadKind::Items => serve_items,
            PayloadKind::File | PayloadKind::OptionalFile | PayloadKind::Bytes => serve_bytes,
        };
        Driver { serve, read_body: if are_values(arguments) { read_values } else { read_files } }
    }

    const fn over_websocket(arguments: &[PayloadType], result: PayloadKind) -> Driver {
        let has_events = matches!(result, PayloadKind::Items) && are_values(arguments);
        Driver { serve: if has_events { serve_websocket_items } else { serve_websocket }, read_body: read_values }
    }
}
