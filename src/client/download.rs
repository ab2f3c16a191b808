//! A download that goes on after a cut, with `Range` and `If-Range`.

use std::io::{self, Read};
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::channel::{Channel, Expected};
use super::message::{HttpReply, HttpRequest};
use super::retry::{Retry, Tries};
use crate::endpoint::{CallerCheck, Headers};
use crate::error::{Error, ErrorKind, Result};
use crate::transport::Timeouts;

/// What names this version of the file, if anything does. A date does so only once its second is over.
fn validator(headers: &Headers) -> Option<&str> {
    let time = |name| httpdate::parse_http_date(headers.get(name)?).ok();
    match headers.get("etag") {
        Some(tag) => Some(tag).filter(|tag| tag.starts_with('"')),
        None if time("last-modified")? + Duration::from_secs(1) < time("date")? => headers.get("last-modified"),
        None => None,
    }
}

/// The first byte's position and the whole size, from a `Content-Range`.
fn range_of(headers: &Headers) -> Option<(u64, Option<u64>)> {
    let (range, size) = headers.get("content-range")?.strip_prefix("bytes ")?.split_once('/')?;
    let (first, last) = range.split_once('-')?;
    let size = size.parse().ok();
    // A server may send less than was asked for, which would pass for the rest.
    size.is_none_or(|size| last.parse::<u64>().ok().and_then(|last| last.checked_add(1)) == Some(size))
        .then_some((first.parse().ok()?, size))
}

pub(super) struct Download {
    channel: Arc<Channel>,
    target: String,
    headers: Headers,
    timeouts: Timeouts,
    policy: Retry,
    validator: String,
    size: Option<u64>,
    reply: HttpReply,
    position: u64,
    /// The failures since the last bytes came.
    tries: Option<Tries>,
}

impl Download {
    /// The body of `reply`. It resumes if the request is a GET of a whole file that has a validator.
    pub fn resuming(
        channel: &Arc<Channel>,
        request: HttpRequest,
        policy: Retry,
        reply: HttpReply,
    ) -> Box<dyn Read + Send> {
        let HttpRequest { target, headers, timeouts, .. } = request;
        let Some(validator) = validator(&reply.head.headers).filter(|_| reply.head.status == 200).map(String::from)
        else {
            return Box::new(reply);
        };
        let size = reply.length();
        Box::new(Download {
            channel: channel.clone(),
            target,
            headers,
            timeouts,
            policy,
            validator,
            size,
            reply,
            position: 0,
            tries: None,
        })
    }

    fn request_the_rest(&mut self) -> Result<()> {
        let mut headers = self.headers.clone();
        headers.set("range", &format!("bytes={}-", self.position));
        headers.set("if-range", &self.validator);
        let request = HttpRequest { target: self.target.clone(), headers, body: None, timeouts: self.timeouts };
        let mut reply = self.channel.send(request, Expected::Stream)?.into_success()?;
        let given = &reply.head.headers;
        if given.get("etag").or(given.get("last-modified")) != Some(&self.validator) {
            let message = format!("the file has changed since the first {} bytes of it were downloaded", self.position);
            return Err(Error::of(ErrorKind::BadReply, message).with_code("changed"));
        }
        let is_the_rest = match (reply.head.status, range_of(given)) {
            (206, Some((first, size))) => first == self.position && (size == self.size || self.size.is_none()),
            // A server without ranges sends the same file from its start.
            (200, _) => {
                io::copy(&mut reply.by_ref().take(self.position), &mut io::sink()).map_err(lost)? == self.position
            }
            _ => false,
        };
        if !is_the_rest {
            return Err(Error::of(ErrorKind::BadReply, "the server did not send the rest of the file".into()));
        }
        self.reply = reply;
        Ok(())
    }

    fn recover(&mut self, mut error: Error) -> Result<()> {
        loop {
            let tries = self.tries.get_or_insert_with(|| Tries::new(self.policy, self.timeouts.deadline));
            CallerCheck::sleep(tries.after(error, true, Instant::now())?)?;
            let Err(next) = self.request_the_rest() else { return Ok(()) };
            error = next;
        }
    }
}

fn lost(error: io::Error) -> Error {
    Error::transport("receiving the reply", error)
}

impl Read for Download {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        loop {
            match self.reply.read(into) {
                Ok(count) => {
                    self.position += count as u64;
                    self.tries = None;
                    return Ok(count);
                }
                Err(_) if self.size == Some(self.position) => return Ok(0),
                Err(error) => self.recover(lost(error))?,
            }
        }
    }
}
