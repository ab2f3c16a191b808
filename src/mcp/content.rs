//! The blocks that a tool's result is made of.

use std::io::Read;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use crate::endpoint::File;
use crate::error::{Error, Result};
use crate::http::url::push_escaped;
use crate::wire::{Decoded, Decoder, Encoder, Json, Schema, Schemas, Wire};

/// The keyword by which a description tells a block from any other object.
pub(super) const MARK: &str = "x-mcp-content";

pub(super) const MAX_RESULT: usize = 8 << 20;

/// One block of a tool's result. Return a `Vec<Content>` to give a model text and files together.
///
/// ```
/// use plaincall::mcp::Content;
/// use plaincall::{File, Service};
///
/// let camera = Service::new("camera").get("look", [], || {
///     Ok(vec![Content::text("The front door"), Content::file(File::open("door.png")?)?])
/// });
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Content(pub(super) Json);

impl Content {
    /// A block of text.
    pub fn text(text: impl Into<String>) -> Content {
        Content(Json::EMPTY.with("type", "text").with("text", text.into()))
    }

    /// An image or audio if the content type says so, and otherwise an embedded resource. It reads up to 8 MiB.
    pub fn file(mut file: File) -> Result<Content> {
        let mut bytes = Vec::new();
        (&mut file).take(MAX_RESULT as u64 + 1).read_to_end(&mut bytes)?;
        if bytes.len() > MAX_RESULT { Err(too_large()) } else { Ok(Content::of_bytes(&file, &bytes)) }
    }

    /// `file` gives the name and the content type.
    pub(super) fn of_bytes(file: &File, bytes: &[u8]) -> Content {
        let full_type = file.content_type().unwrap_or("application/octet-stream");
        let media_type = full_type.split(';').next().unwrap_or_default().trim().to_ascii_lowercase();
        let typed = Json::EMPTY.with("mimeType", media_type.as_str());
        // Models read an SVG as text, and take none as an image.
        if let Some((kind @ ("image" | "audio"), _)) =
            media_type.split_once('/').filter(|_| !media_type.ends_with("+xml"))
        {
            return Content(typed.with("type", kind).with("data", STANDARD.encode(bytes)));
        }
        let resource = match str::from_utf8(bytes) {
            Ok(text) if !text.contains('\0') => typed.with("text", text),
            _ => typed.with("blob", STANDARD.encode(bytes)),
        };
        Content::resource(file.name(), resource)
    }

    fn resource(name: Option<&str>, resource: Json) -> Content {
        let mut uri = "plaincall:///".to_owned();
        push_escaped(&mut uri, name.unwrap_or("result"));
        Content(Json::EMPTY.with("type", "resource").with("resource", resource.with("uri", uri)))
    }

    /// For the revision that has no audio yet.
    pub(super) fn without_audio(self) -> Content {
        if self.0.text("type") != Some("audio") {
            return self;
        }
        Content::resource(
            None,
            Json::EMPTY.with("mimeType", self.0.at("mimeType").clone()).with("blob", self.0.at("data").clone()),
        )
    }
}

pub(super) fn too_large() -> Error {
    Error::new(format!("the call has run, but its result is larger than a tool's {} MiB", MAX_RESULT >> 20))
}

/// It travels as the protocol's own object.
impl Wire for Content {
    fn encode(&self, out: &mut Encoder) {
        self.0.encode(out);
    }

    fn decode(input: &mut Decoder<'_>) -> Decoded<Self> {
        Json::decode(input).map(Content)
    }

    fn describe(_: &mut Schemas) -> Schema {
        Schema::of_type("object").with(MARK, true)
    }
}
