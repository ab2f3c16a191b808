//! Waiting for a caller in a way that shutdown can interrupt.
//!
//! After each [`Poller::wait`] that returns true, [`Poller::resume`] must be called.

#[cfg(not(unix))]
pub(crate) use blocking::{Poller, Spare, Waker};
#[cfg(unix)]
pub(crate) use unix::{Poller, Spare, Waker};

#[cfg(unix)]
mod unix {
    use std::io;
    use std::os::unix::net::UnixStream;
    use std::time::Duration;

    use nix::poll::PollTimeout;
    #[cfg(target_os = "linux")]
    use nix::sys::epoll::{Epoll, EpollCreateFlags, EpollEvent, EpollFlags};

    use crate::os::listener::Listener;

    pub struct Waker(UnixStream);

    /// A descriptor that is good only for being closed.
    pub type Spare = UnixStream;

    pub struct Poller {
        /// Readable for good once the waker has been used.
        signal: UnixStream,
        #[cfg(target_os = "linux")]
        epoll: Epoll,
    }

    impl Waker {
        pub fn wake(&self) {
            let _ = self.0.shutdown(std::net::Shutdown::Both);
        }
    }

    fn timeout(limit: Option<Duration>) -> PollTimeout {
        limit.and_then(|limit| limit.try_into().ok()).unwrap_or(PollTimeout::NONE)
    }

    impl Poller {
        pub fn spare(&self) -> Option<Spare> {
            self.signal.try_clone().ok()
        }
    }

    #[cfg(target_os = "linux")]
    impl Poller {
        /// A caller wakes one thread alone: the last that began to wait.
        const CALLER: EpollFlags = EpollFlags::EPOLLIN.union(EpollFlags::EPOLLONESHOT);

        pub fn new(listener: &Listener) -> io::Result<(Waker, Poller)> {
            listener.set_nonblocking(true)?;
            let (waker, signal) = UnixStream::pair()?;
            let epoll = Epoll::new(EpollCreateFlags::EPOLL_CLOEXEC)?;
            epoll.add(&signal, EpollEvent::new(EpollFlags::EPOLLIN, 0))?;
            let poller = Poller { signal, epoll };
            poller.watch(listener)?;
            Ok((Waker(waker), poller))
        }

        /// Neither this nor [`ignore`](Self::ignore) wakes the threads that are waiting.
        pub fn watch(&self, listener: &Listener) -> io::Result<()> {
            Ok(self.epoll.add(listener.descriptor(), EpollEvent::new(Self::CALLER, 0))?)
        }

        pub fn ignore(&self, listener: &Listener) -> io::Result<()> {
            Ok(self.epoll.delete(listener.descriptor())?)
        }

        /// Waits for a caller or the waker. Returns false if `limit` passed first.
        pub fn wait(&self, _: &Listener, limit: Option<Duration>) -> bool {
            self.epoll.wait(&mut [EpollEvent::empty()], timeout(limit)) != Ok(0)
        }

        /// As [`wait`](Self::wait), for further threads, which go before the first.
        pub fn wait_too(&self, limit: Duration) -> bool {
            self.epoll.wait(&mut [EpollEvent::empty()], timeout(Some(limit))) != Ok(0)
        }

        pub fn resume(&self, listener: &Listener) {
            let _ = self.epoll.modify(listener.descriptor(), &mut EpollEvent::new(Self::CALLER, 0));
        }
    }

    #[cfg(not(target_os = "linux"))]
    impl Poller {
        pub fn new(listener: &Listener) -> io::Result<(Waker, Poller)> {
            listener.set_nonblocking(true)?;
            UnixStream::pair().map(|(waker, signal)| (Waker(waker), Poller { signal }))
        }

        pub fn wait(&self, listener: &Listener, limit: Option<Duration>) -> bool {
            use std::os::fd::AsFd;

            use nix::poll::{PollFd, PollFlags, poll};
            let descriptors = [listener.descriptor(), self.signal.as_fd()];
            poll(&mut descriptors.map(|descriptor| PollFd::new(descriptor, PollFlags::POLLIN)), timeout(limit)) != Ok(0)
        }

        /// `poll` would wake every thread for each caller.
        pub fn wait_too(&self, _: Duration) -> bool {
            false
        }

        pub fn resume(&self, _: &Listener) {}
    }
}

/// Without `poll`, the listener blocks in `accept`, and a connection to it is the signal.
#[cfg(not(unix))]
mod blocking {
    use std::io;
    use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, TcpStream};
    use std::time::Duration;

    use crate::os::listener::{Address, Listener};

    pub struct Waker(SocketAddr);
    pub struct Poller;
    pub type Spare = ();

    impl Waker {
        pub fn wake(&self) {
            let _ = TcpStream::connect_timeout(&self.0, Duration::from_secs(1));
        }
    }

    impl Poller {
        pub fn new(listener: &Listener) -> io::Result<(Waker, Poller)> {
            listener.set_nonblocking(false)?;
            let Address::Tcp(mut address) = listener.address()?;
            if address.ip().is_unspecified() {
                address.set_ip(if address.is_ipv4() { Ipv4Addr::LOCALHOST.into() } else { Ipv6Addr::LOCALHOST.into() });
            }
            Ok((Waker(address), Poller))
        }

        pub fn spare(&self) -> Option<Spare> {
            None
        }

        pub fn wait(&self, _: &Listener, _: Option<Duration>) -> bool {
            true
        }

        pub fn wait_too(&self, _: Duration) -> bool {
            false
        }

        pub fn resume(&self, _: &Listener) {}
    }
}
