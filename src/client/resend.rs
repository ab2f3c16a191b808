//! A call's files and stream, kept so that the call can be made again.

use std::sync::{Arc, Mutex};

use crate::endpoint::marshal::{ItemWriter, Outbound};
use crate::endpoint::{ByteStream, File, Stream};
use crate::error::{Error, ErrorKind};
use crate::sync::lock;

/// A source that can be read only once. A try takes it when it first reads, and until then it can be had back.
struct Lendable<T>(Arc<Mutex<Option<T>>>);

impl<T: Send + 'static> Lendable<T> {
    fn new(source: T) -> Self {
        Lendable(Arc::new(Mutex::new(Some(source))))
    }

    /// Takes the source from any earlier try, whose thread may still be running. `None` if that has read from it.
    fn lend(&mut self) -> Option<impl FnOnce() -> Result<T, Error> + Send + use<T>> {
        let source = lock(&self.0).take()?;
        *self = Lendable::new(source);
        let slot = self.0.clone();
        Some(move || lock(&slot).take().ok_or_else(|| Error::of(ErrorKind::Disconnected, "this try is over".into())))
    }
}

enum Source {
    /// In memory or on disk.
    Repeatable(ByteStream),
    Bytes(Lendable<ByteStream>, Option<u64>),
    Items(Lendable<ItemWriter>),
    Nothing,
}

pub(super) struct KeptArgument {
    source: Source,
    name: Option<String>,
    content_type: Option<String>,
}

impl KeptArgument {
    pub fn new(outbound: Outbound) -> KeptArgument {
        let nameless = |source| KeptArgument { source, name: None, content_type: None };
        match outbound {
            Outbound::Bytes(File { content, name, content_type }) => {
                let size = content.size();
                let source = if content.is_repeatable() {
                    Source::Repeatable(content)
                } else {
                    Source::Bytes(Lendable::new(content), size)
                };
                KeptArgument { source, name, content_type }
            }
            Outbound::Items(items) => nameless(Source::Items(Lendable::new(items))),
            Outbound::Json | Outbound::Absent => nameless(Source::Nothing),
        }
    }

    /// The argument for one more try. `None` if an earlier one has used it up.
    pub fn lend(&mut self) -> Option<Outbound> {
        let content = match &mut self.source {
            Source::Nothing => return Some(Outbound::Absent),
            Source::Repeatable(content) => content.repeat()?,
            Source::Bytes(source, size) => {
                let take = source.lend()?;
                let chunks = std::iter::once_with(take)
                    .flat_map(|taken| taken.map_or_else(|error| Stream::new([Err(error)]), ByteStream::chunks));
                ByteStream::from(Stream::new(chunks)).with_known_size(*size)
            }
            Source::Items(source) => {
                let mut take = Some(source.lend()?);
                let mut items: ItemWriter = Box::new(|_| Ok(false));
                return Some(Outbound::Items(Box::new(move |json| {
                    if let Some(take) = take.take() {
                        items = take()?;
                    }
                    items(json)
                })));
            }
        };
        Some(Outbound::Bytes(File { content, name: self.name.clone(), content_type: self.content_type.clone() }))
    }
}
