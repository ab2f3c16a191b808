//! Waiting for a caller in a way that shutdown can interrupt.

#[cfg(unix)]
pub(crate) use unix::Poller;
#[cfg(windows)]
pub(crate) use windows::Poller;

#[cfg(unix)]
mod unix {
    use std::io;
    use std::os::fd::AsFd;
    use std::os::unix::net::UnixStream;
    use std::sync::Mutex;
    use std::time::Duration;

    use nix::poll::{PollFd, PollFlags, poll};

    use crate::os::listener::Listener;
    use crate::os::socket::poll_timeout;
    use crate::sync::lock;

    pub struct Poller {
        /// It becomes readable when `waker` is shut down.
        signal: UnixStream,
        waker: UnixStream,
        /// A descriptor that is good only for being closed.
        spare: Mutex<Option<UnixStream>>,
    }

    impl Poller {
        pub fn new(_: &Listener) -> io::Result<Poller> {
            let (waker, signal) = UnixStream::pair()?;
            Ok(Poller { spare: signal.try_clone().ok().into(), signal, waker })
        }

        /// Ends this wait and all later ones.
        pub fn wake(&self) {
            let _ = self.waker.shutdown(std::net::Shutdown::Both);
        }

        /// Waits up to `limit` for a caller or for [`wake`](Self::wake).
        pub fn wait(&self, listener: &Listener, limit: Duration) {
            let mut watched = [listener.descriptor(), self.signal.as_fd()].map(|fd| PollFd::new(fd, PollFlags::POLLIN));
            let _ = poll(&mut watched, poll_timeout(limit));
        }

        /// Lends `action` a descriptor, so that a caller can be answered when the process has no other.
        pub fn with_spare_descriptor(&self, action: impl FnOnce()) {
            let mut spare = lock(&self.spare);
            *spare = None;
            action();
            *spare = self.signal.try_clone().ok();
        }
    }
}

/// Windows has no socket pairs, so a connection to the listener is the signal.
#[cfg(windows)]
mod windows {
    use std::io;
    use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, TcpStream};
    use std::time::Duration;

    use crate::os::listener::{Address, Listener};

    pub struct Poller(SocketAddr);

    impl Poller {
        pub fn new(listener: &Listener) -> io::Result<Poller> {
            let Address::Tcp(mut address) = listener.address()?;
            if address.ip().is_unspecified() {
                address.set_ip(if address.is_ipv4() { Ipv4Addr::LOCALHOST.into() } else { Ipv6Addr::LOCALHOST.into() });
            }
            Ok(Poller(address))
        }

        pub fn wake(&self) {
            let _ = TcpStream::connect_timeout(&self.0, Duration::from_secs(1));
        }

        pub fn wait(&self, listener: &Listener, limit: Duration) {
            listener.wait_for_caller(limit);
        }

        pub fn with_spare_descriptor(&self, action: impl FnOnce()) {
            action();
        }
    }
}
