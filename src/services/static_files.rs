//! A folder as a web site.

use std::io::{Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::Path;

use nix::errno::Errno;
use nix::sys::stat::SFlag;

use super::preconditions::{Evaluation, Validators};
use crate::os::confined::{Root, failure, split};
use crate::{ByteStream, Error, File, Request, Response, Result, Service};

/// Serves the files in a folder under `prefix`, which may be empty. Unix only.
///
/// A folder gives its `index.html`. Replies have a content type, an ETag and a date, and honour preconditions such as
/// `If-Match`, and `Range`.
/// Nothing outside the folder can be reached, nor a symlink, nor a name that starts with a dot but for `.well-known`.
/// The folder itself may be replaced while the server runs.
///
/// ```no_run
/// let site = plaincall::services::static_files("", "public")?;
/// let server = plaincall::Server::builder().service(site).bind("127.0.0.1:8080")?;
/// # Ok::<(), plaincall::Error>(())
/// ```
pub fn static_files(prefix: &str, folder: impl AsRef<Path>) -> Result<Service> {
    let root = Root::new(folder.as_ref())?;
    Ok(Service::new(prefix).route("GET", "{*path}", move |request| serve(&root, &request)))
}

fn serve(root: &Root, request: &Request) -> Result<Response> {
    let context = request.context();
    let path = request.parameter("path").unwrap_or_default();
    let mut parts = split(path)?;
    if parts.iter().any(|part| part.starts_with('.') && *part != ".well-known") {
        return Err(failure(path, Errno::ENOENT));
    }
    let root = root.open().map_err(|errno| failure(path, errno))?;
    if root.kind_of(&parts) == Ok(SFlag::S_IFDIR) {
        // The page's relative links need the slash. A relative redirect holds behind any proxy.
        if let Some(last) = context.path().rsplit('/').next().filter(|last| !last.is_empty()) {
            let query = context.head().path_and_query().1;
            return Ok(Response::new(308)
                .header("Location", format!("./{last}/{}{query}", if query.is_empty() { "" } else { "?" })));
        }
        parts.push("index.html");
    }
    let (mut file, metadata) = root.open_file(&parts).map_err(|errno| failure(path, errno))?;
    let size = metadata.len();
    let validators = Validators::of(&metadata);
    let response = |status| {
        Response::new(status)
            .header("ETag", &validators.tag)
            .header("Last-Modified", httpdate::fmt_http_date(validators.modified))
            .header("Cache-Control", "no-cache")
            .header("Accept-Ranges", "bytes")
    };

    match validators.evaluate(context) {
        Evaluation::Passed => {}
        Evaluation::NotModified => return Ok(response(304)),
        Evaluation::Failed { header } => {
            let message = format!("{path:?} does not meet the request's {header}");
            return Err(Error::new(message).with_status(412).with_code("precondition_failed"));
        }
    }
    let range = if validators.allows_range(context) { context.header("Range") } else { None };
    let (response, range) = match range.and_then(|range| parse_range(range, size)) {
        None => (response(200), 0..size),
        Some(range) if range.is_empty() => return Ok(response(416).header("Content-Range", format!("bytes */{size}"))),
        Some(range) => {
            (response(206).header("Content-Range", format!("bytes {}-{}/{size}", range.start, range.end - 1)), range)
        }
    };
    file.seek(SeekFrom::Start(range.start))?;
    let content = ByteStream::from_reader(file.take(range.end - range.start)).with_size(range.end - range.start);
    let content_type = parts.last().and_then(|name| File::guess_type(name)).unwrap_or("application/octet-stream");
    Ok(response.header("X-Content-Type-Options", "nosniff").body(File::from(content).with_content_type(content_type)))
}

/// One range of bytes, which is empty if the file has none of it. `None` for a header that is to be ignored.
fn parse_range(header: &str, size: u64) -> Option<Range<u64>> {
    let number = |text: &str| {
        (!text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())).then(|| text.parse().unwrap_or(u64::MAX))
    };
    match header.strip_prefix("bytes=")?.trim().split_once('-')? {
        ("", last) => Some(size.saturating_sub(number(last)?)..size),
        (first, "") => Some(number(first)?..size),
        (first, last) => number(first)
            .zip(number(last))
            .filter(|(first, last)| first <= last)
            .map(|(first, last)| first..last.saturating_add(1).min(size)),
    }
}
