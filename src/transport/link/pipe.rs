//! Any reader and writer as the carrier of a link.

use std::io::{self, Read, Write};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use super::shared::{Carrier, Counts, Link};
use crate::error::{Error, ErrorKind, Result};
use crate::sync::lock;

/// Dropping the writer is how the peer learns of the end.
struct Pipe(Mutex<Option<Box<dyn Write + Send>>>);

impl Carrier for Pipe {
    fn send(&self, bytes: &[u8]) -> io::Result<()> {
        let mut writer = lock(&self.0);
        let writer = writer.as_mut().ok_or(io::ErrorKind::BrokenPipe)?;
        writer.write_all(bytes).and_then(|()| writer.flush())
    }

    fn finish(&self) {
        *lock(&self.0) = None;
    }

    /// A write that is under way cannot be interrupted.
    fn abort(&self) {
        drop(self.0.try_lock().map(|mut writer| writer.take()));
    }
}

pub(crate) fn attach_pipe(link: &Link, writer: impl Write + Send + 'static) -> Result<Arc<dyn Carrier>> {
    let carrier: Arc<dyn Carrier> = Arc::new(Pipe(Mutex::new(Some(Box::new(writer)))));
    link.attach(&carrier, Counts::default(), Duration::MAX).map(|()| carrier)
}

/// Hands the link all that `reader` gives. Returns why that has ended, after which the carrier is to be detached.
pub(crate) fn read_pipe(link: &Arc<Link>, carrier: &Arc<dyn Carrier>, reader: &mut dyn Read) -> Error {
    let mut buffer = vec![0; 64 << 10];
    loop {
        let outcome = match reader.read(&mut buffer) {
            Ok(0) => Err(Error::of(ErrorKind::Disconnected, "the other end has closed the link".into())),
            Ok(count) => link.receive(carrier, &buffer[..count]),
            Err(error) if error.kind() == io::ErrorKind::Interrupted => Ok(()),
            Err(error) => Err(Error::of(ErrorKind::Disconnected, format!("the link cannot be read: {error}"))),
        };
        if let Err(error) = outcome {
            return error;
        }
    }
}
