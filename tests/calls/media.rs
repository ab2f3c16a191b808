//! Ranges and validators for files that endpoints return.

use std::io::Read;

use plaincall::services::{FolderStorage, Storage};
use plaincall::{Context, File, Response, Result, Server, Service};

use crate::folder::Folder;
use crate::support::*;

#[test]
fn a_file_can_be_fetched_in_parts_and_revalidated_wherever_it_lies() -> Result<()> {
    let folder = Folder::new();
    let small = folder.join("a.m4a");
    let large = folder.join("b.mov");
    std::fs::write(&small, "0123456789")?;
    std::fs::write(&large, "0123456789".repeat(10_000))?;
    let raw = small.clone();
    let service = Service::new("")
        .get("small", [], move || File::open(&small))
        .get("large", [], move || File::open(&large))
        .get("memory", [], || Ok(File::from_bytes("0123456789").with_content_type("audio/wav")))
        .route("GET", "raw", move |_| Ok(Response::new(200).body(File::open(&raw)?)))
        .embed("c.vtt", b"0123456789");
    let (server, _) = start(Server::builder().service(service).service(FolderStorage::new(&*folder)?.into_service()));
    for (path, size, content_type) in [
        ("/small", 10, "audio/mp4"),
        ("/large", 100_000, "video/quicktime"),
        ("/memory", 10, "audio/wav"),
        ("/raw", 10, "audio/mp4"),
        ("/c.vtt", 10, "text/vtt; charset=utf-8"),
        ("/storage/open/a.m4a", 10, "audio/mp4"),
    ] {
        let whole = get(&server, path, &[]);
        assert_eq!((whole.body.len(), whole.header("content-type")), (size, Some(content_type)), "{path}");
        let tag = whole.header("etag").unwrap();
        let part = get(&server, path, &["Range: bytes=2-4", &format!("If-Range: {tag}")]);
        assert_eq!((part.status, part.body.as_str()), (206, "234"));
        assert_eq!(part.header("content-range").unwrap(), format!("bytes 2-4/{size}"));
        assert_eq!(get(&server, path, &["Range: bytes=-2"]).body, "89");
        assert_eq!(get(&server, path, &["Range: bytes=2-4", "If-Range: \"old\""]).body.len(), size);
        let conditions = ["Range: bytes=100000-", &format!("If-None-Match: {tag}"), "If-Match: \"old\""];
        assert_eq!(conditions.map(|header| get(&server, path, &[header]).status), [416, 304, 412]);
    }
    std::fs::write(folder.join("page.html"), "<script>")?;
    assert_eq!(get(&server, "/storage/open/page.html", &[]).header("content-type"), Some("application/octet-stream"));
    Ok(())
}

#[test]
fn what_is_not_a_whole_unread_file_is_sent_as_it_is() -> Result<()> {
    let folder = Folder::new();
    let path = folder.join("a");
    std::fs::write(&path, "0123456789")?;
    let begun = move || {
        let mut file = File::open(&path)?;
        file.read_exact(&mut [0; 5])?;
        Ok(file)
    };
    let own = || Context::current().add_reply_header("ETag", "\"own\"").map(|()| File::from_bytes("56789"));
    let service = Service::new("")
        .get("begun", [], begun)
        .get("own", [], own)
        .post("posted", [], || Ok(File::from_bytes("56789")));
    let (server, _) = start(service.get("text", ["text"], |text: String| Ok(File::from_bytes(text))));
    for line in ["GET /begun", "GET /own", "POST /posted"] {
        let reply = Peer::new(&server).send(head(line, &["Range: bytes=0-1", "Connection: close"])).rest();
        assert!(
            reply.starts_with("HTTP/1.1 200") && reply.contains("56789") && !reply.contains("accept-ranges"),
            "{reply}"
        );
    }
    assert_ne!(get(&server, "/text/a", &[]).header("etag"), get(&server, "/text/b", &[]).header("etag"));
    Ok(())
}
