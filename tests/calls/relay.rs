//! Every shape of call through a relay that delays, splits, pauses and resets. Each ends whole, or with an error.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::os::fd::AsFd;
use std::os::unix::net::{UnixListener, UnixStream};
use std::sync::{Arc, mpsc};
use std::time::Duration;

use plaincall::{Argument, ByteStream, Client, Endpoint, File, Limits, Reply, Result, Server, Service, Stream};

use crate::folder::Folder;
use crate::random::Random;
use crate::support::*;

const TIMEOUT: Duration = Duration::from_millis(500);

trait Wire: AsFd + Send + Sync {
    fn receive(&self, into: &mut [u8]) -> usize;
    fn send(&self, bytes: &[u8]) -> bool;
    fn end(&self, direction: Shutdown);
}

macro_rules! wires {
    ($($type:ty),*) => {$(
        impl Wire for $type {
            fn receive(&self, into: &mut [u8]) -> usize {
                Read::read(&mut &*self, into).unwrap_or(0)
            }
            fn send(&self, bytes: &[u8]) -> bool {
                Write::write_all(&mut &*self, bytes).is_ok()
            }
            fn end(&self, direction: Shutdown) {
                _ = self.shutdown(direction);
            }
        }
    )*};
}

wires!(TcpStream, UnixStream);

#[derive(Clone, Copy, Debug, PartialEq)]
enum Trouble {
    None,
    Pause,
    /// Longer than any timeout.
    Freeze,
    Close,
    Reset,
}

fn below_one_of(random: &mut Random, bounds: &[usize]) -> usize {
    let bound = *random.pick(bounds);
    random.below(bound)
}

/// Copies one direction in pieces of random size, and makes its trouble after `at` bytes.
fn forward(
    from: &dyn Wire,
    to: &dyn Wire,
    mut random: Random,
    mut trouble: Trouble,
    at: usize,
    call: &mpsc::Receiver<()>,
) {
    let mut buffer = vec![0; 100_000];
    let mut total = 0;
    loop {
        let size = 1 + below_one_of(&mut random, &[3, 200, 100_000]);
        let size = if total < at { size.min(at - total) } else { size };
        let count = from.receive(&mut buffer[..size]);
        if count == 0 || !to.send(&buffer[..count]) {
            return to.end(Shutdown::Write);
        }
        total += count;
        if random.below(20) == 0 {
            dawdle(1);
        }
        if total < at {
            continue;
        }
        match std::mem::replace(&mut trouble, Trouble::None) {
            Trouble::None => continue,
            Trouble::Pause => {
                dawdle(60);
                continue;
            }
            Trouble::Freeze => _ = call.recv(),
            Trouble::Close => to.end(Shutdown::Write),
            Trouble::Reset => [from, to].iter().for_each(|wire| reset_on_close(&wire.as_fd())),
        }
        return [from, to].iter().for_each(|wire| wire.end(Shutdown::Read));
    }
}

/// Relays one connection. The URL leads to it, and the sender is to be dropped when the call has ended.
fn relay(
    server: &Server,
    folder: &Folder,
    seed: u64,
    trouble: Trouble,
    size: usize,
) -> (String, [mpsc::Sender<()>; 2]) {
    type Accept = Box<dyn FnOnce() -> Arc<dyn Wire> + Send>;
    let (url, accept, back): (_, Accept, Arc<dyn Wire>) = match server.address() {
        Some(address) => {
            let listener = TcpListener::bind("127.0.0.1:0").unwrap();
            let url = format!("http://{}", listener.local_addr().unwrap());
            (
                url,
                Box::new(move || Arc::new(listener.accept().unwrap().0)),
                Arc::new(TcpStream::connect(address).unwrap()),
            )
        }
        None => {
            let path = folder.join(seed.to_string());
            let listener = UnixListener::bind(&path).unwrap();
            let back = UnixStream::connect(&server.url()["unix:".len()..]).unwrap();
            (
                format!("unix:{}", path.display()),
                Box::new(move || Arc::new(listener.accept().unwrap().0)),
                Arc::new(back),
            )
        }
    };
    let mut random = Random(seed);
    let at = 1 + below_one_of(&mut random, &[300, size + 400]);
    let troubles = *random.pick(&[[trouble, Trouble::None], [Trouble::None, trouble]]);
    let [(up, up_ended), (down, down_ended)] = [mpsc::channel(), mpsc::channel()];
    std::thread::spawn(move || {
        let front = accept();
        let (from, to) = (front.clone(), back.clone());
        std::thread::spawn(move || forward(&*from, &*to, Random(seed + 1), troubles[0], at, &up_ended));
        forward(&*back, &*front, Random(seed + 2), troubles[1], at, &down_ended);
    });
    (url, [up, down])
}

/// A text in one of the shapes that a call can carry.
trait Shape: Argument + Reply {
    fn of(text: String) -> Self;
    fn text(self) -> Result<String>;
}

impl Shape for Vec<String> {
    fn of(text: String) -> Self {
        vec![text]
    }
    fn text(self) -> Result<String> {
        Ok(self.concat())
    }
}

impl Shape for File {
    fn of(text: String) -> Self {
        File::from_bytes(text)
    }
    fn text(self) -> Result<String> {
        Ok(String::from_utf8(self.into_bytes()?)?)
    }
}

impl Shape for ByteStream {
    fn of(text: String) -> Self {
        Stream::from_items(text.as_bytes().chunks(20_000).map(<[u8]>::to_vec).collect::<Vec<_>>()).into()
    }
    fn text(self) -> Result<String> {
        File::from(self).text()
    }
}

impl Shape for Stream<String> {
    fn of(text: String) -> Self {
        Stream::from_items(text.split_inclusive("00,").map(String::from).collect::<Vec<_>>())
    }
    fn text(self) -> Result<String> {
        self.collect()
    }
}

fn text(size: usize) -> String {
    (0..size / 6).map(|number| format!("{number:05},")).collect()
}

/// Returns how many calls were cut.
fn drive<In: Shape, Out: Shape>(endpoint: Endpoint<(usize, In), Out>, seeds: &mut Random) -> usize {
    let (wrong, wrong_inputs) = mpsc::channel();
    let builder = || {
        let wrong = wrong.clone();
        let handler = move |size: usize, input: In| {
            let input = input.text()?;
            if input != text(size) {
                wrong.send(input.len())?;
            }
            Ok(Out::of(input))
        };
        Server::builder().service(Service::new("").endpoint(endpoint, handler))
    };
    let troubles = [Trouble::None, Trouble::Pause, Trouble::Freeze, Trouble::Close, Trouble::Reset, Trouble::Reset];
    let cases = troubles.map(|trouble| {
        [false, true].map(|is_unix| (trouble, is_unix, seeds.next() >> 8, *seeds.pick(&[0, 60, 6000, 300_000])))
    });
    let were_cut = at_once(cases.concat(), |(trouble, is_unix, seed, size)| {
        // Only a call that is to be cut gets a short timeout, so that a busy machine fails no other.
        let is_harmless = matches!(trouble, Trouble::None | Trouble::Pause);
        let timeout = if is_harmless { LIMIT } else { TIMEOUT };
        let (builder, folder) = (builder().limits(Limits::default().stall_timeout(timeout)), Folder::new());
        let server = if is_unix { builder.bind_unix(folder.join("s")) } else { builder.bind("127.0.0.1:0") }.unwrap();
        let (url, call) = relay(&server, &folder, seed, trouble, size);
        let client = Client::builder(url).timeout(timeout).build().unwrap();
        let outcome = in_time(move || client.call(&endpoint, (size, In::of(text(size))))?.text());
        match &outcome {
            Ok(output) => assert!(*output == text(size), "seed {seed}, {trouble:?}: {} of {size} bytes", output.len()),
            Err(error) => assert!(!is_harmless, "seed {seed}, {trouble:?}: {error}"),
        }
        drop(call);
        assert!(server.shutdown(LIMIT), "seed {seed}, {trouble:?}: the server's side does not end");
        outcome.is_err()
    });
    assert_eq!(wrong_inputs.try_recv().ok(), None, "a handler took a cut input for whole");
    were_cut.into_iter().filter(|&was_cut| was_cut).count()
}

fn to_every_result<In: Shape>(over_http: bool, seed: u64) {
    fn endpoint<In: Shape, Out: Shape>(over_http: bool) -> Endpoint<(usize, In), Out> {
        if over_http { Endpoint::post("e", ["size", "input"]) } else { Endpoint::websocket("e", ["size", "input"]) }
    }
    let cuts_with = |result| {
        let seeds = &mut Random(seed * 4 + result);
        match result {
            0 => drive::<In, Vec<String>>(endpoint(over_http), seeds),
            1 => drive::<In, File>(endpoint(over_http), seeds),
            2 => drive::<In, ByteStream>(endpoint(over_http), seeds),
            _ => drive::<In, Stream<String>>(endpoint(over_http), seeds),
        }
    };
    // Together these tests have a thousand threads, whose stacks do not fit into a 32-bit address space.
    let cuts = if usize::BITS < 64 { (0..4).map(cuts_with).collect() } else { at_once(0..4, cuts_with) };
    let cut: usize = cuts.iter().sum();
    assert!(cut >= 8, "only {cut} calls were cut");
}

pub fn a_value_over_http() {
    to_every_result::<Vec<String>>(true, 1);
}

pub fn a_file_over_http() {
    to_every_result::<File>(true, 2);
}

pub fn bytes_over_http() {
    assert!(drive::<ByteStream, Vec<String>>(Endpoint::post("e", ["size", "input"]), &mut Random(3)) >= 2);
}

pub fn a_value_over_websocket() {
    to_every_result::<Vec<String>>(false, 4);
}

pub fn a_file_over_websocket() {
    to_every_result::<File>(false, 5);
}

pub fn bytes_over_websocket() {
    to_every_result::<ByteStream>(false, 6);
}

pub fn items_over_websocket() {
    to_every_result::<Stream<String>>(false, 7);
}
