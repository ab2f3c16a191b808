//! Failures to inject into an endpoint.

use std::time::Duration;

use crate::endpoint::marshal::{ItemWriter, Outbound};
use crate::endpoint::{Context, File, Response, Stream};
use crate::error::{Error, Result};

crate::union! {
    #[derive(Clone, Copy, Debug)]
    #[wire(keyed)]
    enum Effect { Delay(Duration), Status(u16), DropConnection, CutAfter(usize) }
}

crate::record! {
    /// What goes wrong in calls to an endpoint or a mock. See [`TestServer::inject`](super::TestServer::inject) and
    /// [`Mock::fault`](super::Mock::fault).
    #[derive(Clone, Copy, Debug)]
    #[must_use]
    pub struct Fault {
        effect: Effect,
        calls_left: Option<usize>,
    }
}

pub(super) fn hang_up() -> Error {
    Error::new("an injected fault cut the connection").with_status(444).hanging_up()
}

impl Fault {
    fn always(effect: Effect) -> Fault {
        Fault { effect, calls_left: None }
    }

    /// Waits before the handler runs.
    pub fn delay(time: Duration) -> Fault {
        Self::always(Effect::Delay(time))
    }

    /// Answers with this error status, and does not run the handler.
    pub fn status(status: u16) -> Fault {
        Self::always(Effect::Status(status))
    }

    /// Closes the connection with no answer, and does not run the handler.
    pub fn drop_connection() -> Fault {
        Self::always(Effect::DropConnection)
    }

    /// Closes the connection after this many items or chunks of the result, or at its end if it has fewer.
    pub fn cut_after(items: usize) -> Fault {
        Self::always(Effect::CutAfter(items))
    }

    /// Applies to the next `calls` calls only, instead of to all.
    pub fn times(self, calls: usize) -> Fault {
        Fault { calls_left: Some(calls), ..self }
    }

    /// Uses it up for one call. `None` if it has had its calls.
    pub(super) fn take_turn(&mut self) -> Option<Fault> {
        if let Some(left) = &mut self.calls_left {
            *left = left.checked_sub(1)?;
        }
        Some(*self)
    }

    pub(super) fn skips_handler(&self) -> bool {
        matches!(self.effect, Effect::Status(_) | Effect::DropConnection)
    }

    pub(super) fn before_handler(&self) -> Result<()> {
        match self.effect {
            Effect::Delay(time) => {
                let start = std::time::Instant::now();
                let context = Context::current();
                while let Some(left) = time.checked_sub(start.elapsed())
                    && !context.is_cancelled()
                {
                    std::thread::sleep(left.min(Duration::from_millis(100)));
                }
                Ok(())
            }
            Effect::Status(status) => {
                Err(Error::refusal(status, "injected_fault", "this failure was injected by a test"))
            }
            Effect::DropConnection => Err(hang_up()),
            Effect::CutAfter(_) => Ok(()),
        }
    }

    pub(super) fn on_response(&self, response: Response) -> Response {
        Response { body: response.body.map(|body| self.on_file(body)), is_json: false, ..response }
    }

    fn on_file(&self, file: File) -> File {
        let Effect::CutAfter(count) = self.effect else { return file };
        File { content: Stream::new(file.content.chunks().take(count).chain([Err(hang_up())])).into(), ..file }
    }

    pub(super) fn on_result(&self, outbound: Outbound) -> Result<Outbound> {
        let Effect::CutAfter(mut left) = self.effect else { return Ok(outbound) };
        match outbound {
            Outbound::Bytes(file) => Ok(Outbound::Bytes(self.on_file(file))),
            Outbound::Items(mut items) => Ok(Outbound::Items(Box::new(move |json: &mut Vec<u8>| {
                left = left.checked_sub(1).ok_or_else(hang_up)?;
                if items(json)? { Ok(true) } else { Err(hang_up()) }
            }) as ItemWriter)),
            Outbound::Json | Outbound::Absent => Err(hang_up()),
        }
    }
}
