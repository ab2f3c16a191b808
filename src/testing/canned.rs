//! A mock's replies, in a form that can be given again and again, and sent to a forked server.

use std::sync::Mutex;
use std::time::Duration;

use super::closure::Closure;
use super::script::{Script, Steps};
use crate::endpoint::marshal::{ItemWriter, Outbound};
use crate::endpoint::{ByteStream, Context, File, Reply, Request, Response, Stream, send_result};
use crate::error::{Details, EndpointError, Error, ErrorKind, Result};
use crate::http::problem::status_of;
use crate::server::throttle::{hang_up, pause};
use crate::sync::lock;
use crate::wire::{Base64, FieldError, RawJson};

/// An endless stream must fail, and not fill the memory.
const MAX_SIZE: usize = 256 << 20;

type Respond = dyn Fn(Request) -> Result<Response> + Send + Sync;

crate::union! {
    #[derive(Clone, Debug)]
    #[wire(keyed)]
    pub(super) enum Canned { Response(CannedResponse), Result(CannedResult), Script(Steps), Closure(Closure<Respond>) }

    /// What a typed call's handler has returned.
    #[derive(Clone, Debug)]
    #[wire(keyed)]
    pub(super) enum CannedResult { Value(Base64), Bytes(CannedFile), Items(Pieces), Failure(Failure) }
}

crate::record! {
    #[derive(Clone, Debug)]
    pub(super) struct CannedResponse {
        status: u16,
        headers: Vec<(String, String)>,
        body: CannedFile,
        sends_head_at_once: bool,
    }

    #[derive(Clone, Debug)]
    pub(super) struct CannedFile {
        name: Option<String>,
        content_type: Option<String>,
        pieces: Pieces,
        is_sized: bool,
    }

    /// A stream's chunks, or the JSON of its items.
    #[derive(Clone, Debug)]
    pub(super) struct Pieces {
        /// Each has the pause that comes before it.
        list: Vec<(Duration, Base64)>,
        /// How the stream failed after those.
        failure: Option<Failure>,
    }

    #[derive(Clone, Debug)]
    pub(super) struct Failure {
        status: u16,
        code: Option<String>,
        message: String,
        fields: Vec<FieldError>,
        data: Option<RawJson>,
    }
}

impl Failure {
    fn of(error: &Error) -> Failure {
        Failure {
            status: status_of(error),
            code: error.code().map(String::from),
            message: error.message().to_owned(),
            fields: error.fields().to_vec(),
            data: error.raw_data().cloned(),
        }
    }

    fn into_error(self) -> Error {
        let Failure { status, code, message, fields, data } = self;
        let details = Details { status: Some(status), code, message, fields, data, causes: Vec::new() };
        Error::from_details(ErrorKind::Refused, details)
    }
}

/// The context holds this while a stream is being canned. It sums up the pauses since the last piece.
#[derive(Default)]
struct NotedPause(Mutex<Duration>);

/// A pause within a reply's stream. If the stream is being canned, the pause is noted and takes no time.
pub(super) fn pause_stream(time: Duration) -> Result<()> {
    let context = Context::current();
    if let Some(noted) = context.identity::<NotedPause>() {
        let mut noted = lock(&noted.0);
        *noted = noted.saturating_add(time);
    } else if !pause(time, || context.is_cancelled() || context.is_stopping()) {
        return Err(hang_up());
    }
    Ok(())
}

impl Pieces {
    fn of(mut source: impl Iterator<Item = Result<Vec<u8>>>) -> Result<Pieces> {
        let context = Context::empty();
        context.set_identity(NotedPause::default());
        let _entered = context.enter();
        let take_pause = || context.identity::<NotedPause>().map(|noted| std::mem::take(&mut *lock(&noted.0)));
        let mut list = Vec::new();
        let mut size = 0;
        let failure = loop {
            let piece = match source.next() {
                Some(Ok(piece)) => piece,
                end => break end.and_then(Result::err),
            };
            size += piece.len() + 64;
            if size > MAX_SIZE {
                return Err(Error::new(
                    "a mock's reply is read when it is added, and this one is too long; use `mock_with`",
                ));
            }
            list.push((take_pause().unwrap_or_default(), piece.into()));
        };
        list.extend(take_pause().filter(|last| !last.is_zero()).map(|last| (last, Vec::new().into())));
        Ok(Pieces { list, failure: failure.as_ref().map(Failure::of) })
    }

    /// An empty piece only carries a pause, and is left out.
    fn play(self, fail: fn(Failure) -> Error) -> impl Iterator<Item = Result<Vec<u8>>> + Send {
        let pieces = self.list.into_iter().map(|(time, piece)| pause_stream(time).map(|()| piece.0));
        pieces.filter(|piece| !piece.as_ref().is_ok_and(Vec::is_empty)).chain(self.failure.map(fail).map(Err))
    }
}

impl CannedFile {
    fn of(File { content, name, content_type }: File) -> Result<CannedFile> {
        let has_size = content.size().is_some();
        let pieces = Pieces::of(content.chunks())?;
        Ok(CannedFile { name, content_type, is_sized: has_size && pieces.failure.is_none(), pieces })
    }

    fn into_file(self, fail: fn(Failure) -> Error) -> File {
        let content: ByteStream = match self.is_sized {
            true => self.pieces.list.iter().map(|(_, piece)| &piece[..]).collect::<Vec<_>>().concat().into(),
            false => Stream::new(self.pieces.play(fail)).into(),
        };
        File { content, name: self.name, content_type: self.content_type }
    }
}

impl CannedResponse {
    fn of(response: Response) -> Result<CannedResponse> {
        response.check()?;
        let Response { status, headers, body, sends_head_at_once, .. } = response;
        Ok(CannedResponse { status, headers, body: CannedFile::of(body?)?, sends_head_at_once })
    }

    pub fn response(&self) -> Response {
        let CannedResponse { status, headers, body, sends_head_at_once } = self.clone();
        Response { headers, sends_head_at_once, ..Response::new(status).body(body.into_file(|_| hang_up())) }
    }
}

impl CannedResult {
    fn of<T: Reply>(result: Result<T>) -> Result<CannedResult> {
        if let Err(error) = &result {
            return Ok(CannedResult::Failure(Failure::of(error)));
        }
        let mut json = Vec::new();
        Ok(match send_result(result, &mut json)? {
            Outbound::Json | Outbound::Absent => CannedResult::Value(json.into()),
            Outbound::Bytes(file) => CannedResult::Bytes(CannedFile::of(file)?),
            Outbound::Items(mut items) => CannedResult::Items(Pieces::of(std::iter::from_fn(|| {
                let mut item = Vec::new();
                items(&mut item).map(|has_item| has_item.then_some(item)).transpose()
            }))?),
        })
    }

    /// Does what the endpoint's handler would do.
    pub fn run(&self, json: &mut Vec<u8>) -> Result<Outbound> {
        match self.clone() {
            CannedResult::Value(value) => {
                json.extend_from_slice(&value);
                Ok(Outbound::Json)
            }
            CannedResult::Bytes(file) => Ok(Outbound::Bytes(file.into_file(Failure::into_error))),
            CannedResult::Items(pieces) => {
                let mut items = pieces.play(Failure::into_error);
                let write: ItemWriter =
                    Box::new(move |json| Ok(items.next().transpose()?.map(|item| json.extend(item)).is_some()));
                Ok(Outbound::Items(write))
            }
            CannedResult::Failure(failure) => Err(failure.into_error()),
        }
    }
}

pub struct CannedReplies(pub(super) Vec<Canned>);

pub trait Sealed<R> {
    const IS_SEQUENCE: bool;
    fn into_canned(self) -> Result<CannedReplies>;
}

/// What a [`Mock`](super::Mock) answers with: a [`Response`], for a typed one also its call's result, and for a
/// [WebSocket](super::Mock::websocket) a [`Script`]. An array or `Vec` of those is a sequence, with one for each call.
///
/// A body is read when the mock is added. A stream keeps its pieces, and if it fails the reply fails there too. A typed
/// WebSocket call can be answered only with its result.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a reply for this mock",
    note = "give a `Response`, the result of the mocked call, or an array of either; for a closure, use `mock_with`",
    note = "a `Script` answers a mock that was made with `Mock::websocket`"
)]
pub trait MockReply<R>: Sealed<R> {}

impl<R, T: Sealed<R>> MockReply<R> for T {}

macro_rules! replies {
    ([$($generics:tt)*] $mocked:ty, $reply:ty, $can:expr) => {
        impl<$($generics)*> Sealed<$mocked> for $reply {
            const IS_SEQUENCE: bool = false;

            fn into_canned(self) -> Result<CannedReplies> {
                Sealed::<$mocked>::into_canned(vec![self])
            }
        }

        impl<const N: usize, $($generics)*> Sealed<$mocked> for [$reply; N] {
            const IS_SEQUENCE: bool = true;

            fn into_canned(self) -> Result<CannedReplies> {
                Sealed::<$mocked>::into_canned(Vec::from(self))
            }
        }

        impl<$($generics)*> Sealed<$mocked> for Vec<$reply> {
            const IS_SEQUENCE: bool = true;

            fn into_canned(self) -> Result<CannedReplies> {
                self.into_iter().map($can).collect::<Result<_>>().map(CannedReplies)
            }
        }
    };
}

replies!([R] R, Response, |response| CannedResponse::of(response).map(Canned::Response));
replies!([T: Reply, E: EndpointError] Result<T, E>, Result<T, E>, |result: Result<T, E>| {
    CannedResult::of(result.map_err(E::into_error)).map(Canned::Result)
});
replies!([] Script, Script, |script: Script| Ok(Canned::Script(script.0)));
