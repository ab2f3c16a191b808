//! A mock's replies, in a form that can be given again and again, and sent to a forked server.

use super::fault::hang_up;
use crate::endpoint::marshal::Outbound;
use crate::endpoint::spec::Spec;
use crate::endpoint::{ByteStream, File, Reply, Response, Stream, send_result};
use crate::error::{EndpointError, Error, Result};
use crate::http::{disposition, lines, problem};
use crate::wire::Base64;

/// An endless stream must fail, and not fill the memory.
const MAX_SIZE: usize = 256 << 20;

crate::record! {
    #[derive(Clone, Debug)]
    pub struct Canned {
        status: u16,
        headers: Vec<(String, String)>,
        content_type: Option<String>,
        chunks: Vec<Base64>,
        is_sized: bool,
        /// Its stream failed after these chunks.
        is_cut: bool,
        sends_head_at_once: bool,
    }
}

impl Canned {
    fn of(response: Response) -> Result<Canned> {
        response.check()?;
        let Response { status, headers, body, sends_head_at_once, .. } = response;
        let File { content, content_type, .. } = body?;
        let is_sized = content.size().is_some();
        let mut canned =
            Canned { status, headers, content_type, chunks: Vec::new(), is_sized, is_cut: false, sends_head_at_once };
        let mut size = 0;
        for chunk in content.chunks() {
            let Ok(chunk) = chunk else { return Ok(Canned { is_cut: true, is_sized: false, ..canned }) };
            size += chunk.len() + 64;
            if size > MAX_SIZE {
                return Err(Error::new(
                    "a mock's reply is read when it is added, and this one is too long; use `mock_with`",
                ));
            }
            canned.chunks.push(chunk.into());
        }
        Ok(canned)
    }

    fn of_result<T: Reply, E: EndpointError>(result: Result<T, E>, spec: Option<&Spec>) -> Result<Canned> {
        let declared_type = spec.and_then(|spec| spec.content_type);
        let mut json = Vec::new();
        let response = Response::new(200);
        Canned::of(match result.map_err(E::into_error).map(|value| send_result(Ok(value), &mut json)) {
            Err(error) => {
                problem::write(&error, &mut json, &|_| {});
                Response::new(problem::status_of(&error))
                    .body(File::from_bytes(json).with_content_type(problem::CONTENT_TYPE))
            }
            Ok(outbound) => match outbound? {
                Outbound::Json | Outbound::Absent => {
                    response.body(File::from_bytes(json).with_content_type("application/json"))
                }
                Outbound::Bytes(file) => {
                    let named =
                        file.name().map(|name| format!("attachment{}", disposition::file_name_parameters(name)));
                    let content_type =
                        file.content_type().or(declared_type).unwrap_or("application/octet-stream").to_owned();
                    let response = named
                        .into_iter()
                        .fold(response, |response, named| response.header("content-disposition", named));
                    response.body(file.with_content_type(content_type))
                }
                Outbound::Items(mut items) => {
                    let is_text = T::is_text();
                    let next = move || {
                        lines::write(&mut items, is_text, &mut json).map(|more| more.then(|| json.clone())).transpose()
                    };
                    let content = ByteStream::from(Stream::new(std::iter::from_fn(next)));
                    let usual_type = if is_text { lines::TEXT } else { lines::JSON };
                    response.body(File::from(content).with_content_type(declared_type.unwrap_or(usual_type)))
                }
            },
        })
    }

    pub(super) fn response(&self) -> Response {
        let chunks: Vec<_> = self.chunks.iter().map(|chunk| chunk.0.clone()).collect();
        let content = match self.is_sized {
            true => chunks.concat().into(),
            false => Stream::new(chunks.into_iter().map(Ok).chain(self.is_cut.then(|| Err(hang_up())))).into(),
        };
        Response {
            status: self.status,
            headers: self.headers.clone(),
            body: Ok(File { content, name: None, content_type: self.content_type.clone() }),
            is_json: false,
            sends_head_at_once: self.sends_head_at_once,
            takeover: None,
        }
    }
}

/// The endpoint of a typed mock.
pub struct Typed(pub(super) Option<Spec>);

pub trait Sealed<R> {
    const IS_SEQUENCE: bool;
    fn into_canned(self, typed: &Typed) -> Result<Vec<Canned>>;
}

/// What a [`Mock`](super::Mock) answers with: a [`Response`], or for a typed one also its call's result. An array or
/// `Vec` of either is a sequence, with one for each call.
///
/// A body is read when the mock is added. A stream keeps its pieces, and if it fails the reply is cut there.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a reply for this mock",
    note = "give a `Response`, the result of the mocked call, or an array of either; for a closure, use `mock_with`"
)]
pub trait MockReply<R>: Sealed<R> {}

impl<R, T: Sealed<R>> MockReply<R> for T {}

macro_rules! replies {
    ([$($generics:tt)*] $mocked:ty, $reply:ty, $can:expr) => {
        impl<$($generics)*> Sealed<$mocked> for $reply {
            const IS_SEQUENCE: bool = false;

            fn into_canned(self, typed: &Typed) -> Result<Vec<Canned>> {
                Sealed::<$mocked>::into_canned(vec![self], typed)
            }
        }

        impl<$($generics)*, const N: usize> Sealed<$mocked> for [$reply; N] {
            const IS_SEQUENCE: bool = true;

            fn into_canned(self, typed: &Typed) -> Result<Vec<Canned>> {
                Sealed::<$mocked>::into_canned(Vec::from(self), typed)
            }
        }

        impl<$($generics)*> Sealed<$mocked> for Vec<$reply> {
            const IS_SEQUENCE: bool = true;

            fn into_canned(self, typed: &Typed) -> Result<Vec<Canned>> {
                self.into_iter().map(|reply| $can(reply, typed.0.as_ref())).collect()
            }
        }
    };
}

replies!([R] R, Response, |response, _| Canned::of(response));
replies!([T: Reply, E: EndpointError] Result<T, E>, Result<T, E>, Canned::of_result);
