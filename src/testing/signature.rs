//! What the server must know about a mocked endpoint to serve it, in a form that can be sent to a forked server.

use std::collections::BTreeMap;
use std::sync::Mutex;

use crate::endpoint::marshal::{Marshal, PayloadKind, PayloadType};
use crate::endpoint::spec::{Method, Spec};
use crate::endpoint::{ByteStream, File, Stream};
use crate::sync::lock;

crate::enumeration! {
    #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
    enum Payload { Value, File, OptionalFile, Bytes, Items, Strings }
}

crate::record! {
    #[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
    pub(super) struct Signature {
        is_websocket: bool,
        /// The files and the stream that follow a WebSocket call's other arguments, each with its name.
        inputs: Vec<(String, Payload)>,
        result: Payload,
        content_type: Option<String>,
    }
}

impl Payload {
    fn of(payload: &PayloadType) -> Payload {
        match payload.kind {
            PayloadKind::Value(_) => Payload::Value,
            PayloadKind::File => Payload::File,
            PayloadKind::OptionalFile => Payload::OptionalFile,
            PayloadKind::Bytes => Payload::Bytes,
            PayloadKind::Items if (payload.is_text)() => Payload::Strings,
            PayloadKind::Items => Payload::Items,
        }
    }

    /// Values and items are JSON by then, so any type of the right kind will do.
    fn as_type(self) -> PayloadType {
        match self {
            Payload::Value => <()>::PAYLOAD_TYPE,
            Payload::File => File::PAYLOAD_TYPE,
            Payload::OptionalFile => <Option<File>>::PAYLOAD_TYPE,
            Payload::Bytes => ByteStream::PAYLOAD_TYPE,
            Payload::Items => <Stream<()>>::PAYLOAD_TYPE,
            Payload::Strings => <Stream<String>>::PAYLOAD_TYPE,
        }
    }
}

impl Signature {
    pub fn of(spec: &Spec) -> Signature {
        let is_websocket = spec.method == Method::WebSocket;
        let inputs = spec.parameters().map(|parameter| (parameter.name.to_owned(), Payload::of(parameter.payload)));
        Signature {
            is_websocket,
            inputs: inputs.filter(|(_, payload)| is_websocket && *payload != Payload::Value).collect(),
            result: Payload::of(&spec.result),
            content_type: spec.content_type.map(String::from),
        }
    }

    /// A `Spec` borrows for `'static`, so its parts are leaked. That happens once for each different signature, and a
    /// program has no more of those than it declares endpoints.
    pub fn spec(&self) -> Spec {
        static MADE: Mutex<BTreeMap<Signature, Spec>> = Mutex::new(BTreeMap::new());
        *lock(&MADE).entry(self.clone()).or_insert_with(|| {
            let Signature { is_websocket, inputs, result, content_type } = self.clone();
            let (names, payloads): (Vec<&str>, Vec<_>) =
                inputs.into_iter().map(|(name, payload)| (&*name.leak(), payload.as_type())).unzip();
            let method = if is_websocket { Method::WebSocket } else { Method::Post };
            let mut spec = Spec::new(method, "mock", &names, payloads.leak(), result.as_type());
            spec.content_type = content_type.map(|declared| &*declared.leak());
            spec
        })
    }
}
