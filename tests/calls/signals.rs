//! A program's own signals interrupt our waits.

use std::os::unix::thread::JoinHandleExt;
use std::sync::mpsc;
use std::time::Duration;

use nix::sys::pthread::pthread_kill;
use nix::sys::signal::{SigHandler, Signal, signal};
use plaincall::{ByteStream, Client, Endpoint, ErrorKind};

use crate::support::*;

/// The system starts a socket's timeout anew with each wait.
#[test]
#[allow(unsafe_code)]
fn a_frequent_signal_does_not_put_off_a_timeout() {
    const VALUE: Endpoint<(), u8> = Endpoint::get("value", []);
    const BYTES: Endpoint<(), ByteStream> = Endpoint::get("bytes", []);
    extern "C" fn ignore(_: i32) {}
    // SAFETY: the handler does nothing.
    unsafe { signal(Signal::SIGUSR2, SigHandler::Handler(ignore)) }.unwrap();
    at_once([false, true], |is_streamed| {
        let (_keep_open, closed) = mpsc::channel::<()>();
        let url = foreign(move |_socket| _ = closed.recv());
        let client = Client::builder(url).timeout(Duration::from_secs(1)).build().unwrap();
        let caller = std::thread::spawn(move || match is_streamed {
            true => client.call(&BYTES, ()).unwrap_err(),
            false => client.call(&VALUE, ()).unwrap_err(),
        });
        eventually(|| caller.is_finished() || pthread_kill(caller.as_pthread_t() as _, Signal::SIGUSR2).is_err());
        assert_eq!(caller.join().unwrap().kind(), ErrorKind::Timeout);
    });
}
