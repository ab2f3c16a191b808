//! Uploads a file and downloads it again, showing progress: `cargo run --example transfer [FILE]`

use std::io::{self, Read};

use plaincall::wire::ByteSize;
use plaincall::{ByteStream, Client, Endpoint, File, Result, Server, Service};

const UPLOAD: Endpoint<(ByteStream,), u64> = Endpoint::post("upload", ["data"]);
const DOWNLOAD: Endpoint<(), ByteStream> = Endpoint::get("download", []);

/// Passes a stream on, and shows how far it has got.
fn with_progress(label: &'static str, stream: ByteStream) -> ByteStream {
    let size = stream.size();
    let mut done = 0;
    let mut shown = None;
    let counted = stream.chunks().inspect(move |chunk| {
        done += chunk.as_ref().map_or(0, Vec::len) as u64;
        let percent = size.map(|size| done * 100 / size.max(1));
        if percent.is_none() || percent != std::mem::replace(&mut shown, percent) {
            eprint!(
                "\r{label} {:>10} {}",
                ByteSize(done).to_string(),
                percent.map_or(String::new(), |percent| format!("{percent:3}%"))
            );
        }
    });
    let counted = ByteStream::from(plaincall::Stream::new(counted));
    size.into_iter().fold(counted, ByteStream::with_size)
}

fn main() -> Result<()> {
    let kept = std::env::temp_dir().join(format!("plaincall-transfer-{}", std::process::id()));
    let target = kept.clone();
    let source = kept.clone();
    let service = Service::new("")
        .endpoint(UPLOAD, move |mut data: ByteStream| Ok(io::copy(&mut data, &mut std::fs::File::create(&target)?)?))
        .endpoint(DOWNLOAD, move || Ok(File::open(&source)?.into()));
    let server = Server::builder().service(service).bind("127.0.0.1:0")?;
    let client = Client::new(server.url())?;

    let data = match std::env::args().nth(1) {
        Some(path) => File::open(path)?.into(),
        None => ByteStream::from_reader(io::repeat(7).take(64 << 20)).with_size(64 << 20),
    };
    let sent = client.call(&UPLOAD, (with_progress("up  ", data),))?;
    eprintln!();
    let received = io::copy(&mut with_progress("down", client.call(&DOWNLOAD, ())?), &mut io::sink())?;
    eprintln!();
    println!("sent {sent} bytes and received {received}");
    Ok(std::fs::remove_file(kept)?)
}
