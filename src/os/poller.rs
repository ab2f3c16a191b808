//! Waiting for a caller in a way that shutdown can interrupt.
//!
//! After each [`Poller::wait`] that returns true, [`Poller::resume`] must be called.

#[cfg(not(unix))]
pub(crate) use blocking::Poller;
#[cfg(unix)]
pub(crate) use unix::Poller;

#[cfg(unix)]
mod unix {
    use std::io;
    use std::os::fd::{AsFd, OwnedFd};
    #[cfg(not(target_os = "linux"))]
    use std::os::unix::net::UnixStream;
    use std::sync::Mutex;
    use std::time::Duration;

    use nix::poll::PollTimeout;
    #[cfg(target_os = "linux")]
    use nix::sys::{
        epoll::{Epoll, EpollCreateFlags, EpollEvent, EpollFlags},
        eventfd::{EfdFlags, EventFd},
    };

    use crate::os::listener::Listener;
    use crate::sync::lock;

    pub struct Poller {
        #[cfg(target_os = "linux")]
        signal: EventFd,
        #[cfg(target_os = "linux")]
        epoll: Epoll,
        #[cfg(not(target_os = "linux"))]
        signal: UnixStream,
        #[cfg(not(target_os = "linux"))]
        waker: UnixStream,
        /// A descriptor that is good only for being closed.
        spare: Mutex<Option<OwnedFd>>,
    }

    fn timeout(limit: Option<Duration>) -> PollTimeout {
        limit.and_then(|limit| limit.try_into().ok()).unwrap_or(PollTimeout::NONE)
    }

    fn duplicate(signal: &impl AsFd) -> Option<OwnedFd> {
        signal.as_fd().try_clone_to_owned().ok()
    }

    impl Poller {
        /// Lends `action` a descriptor, so that a caller can be answered when the process has no other.
        pub fn with_spare_descriptor(&self, action: impl FnOnce()) {
            let mut spare = lock(&self.spare);
            *spare = None;
            action();
            *spare = duplicate(&self.signal);
        }
    }

    #[cfg(target_os = "linux")]
    impl Poller {
        /// A caller wakes one thread alone: the last that began to wait.
        const CALLER: EpollFlags = EpollFlags::EPOLLIN.union(EpollFlags::EPOLLONESHOT);

        pub fn new(listener: &Listener) -> io::Result<Poller> {
            listener.set_nonblocking(true)?;
            let signal = EventFd::from_flags(EfdFlags::EFD_CLOEXEC)?;
            let epoll = Epoll::new(EpollCreateFlags::EPOLL_CLOEXEC)?;
            epoll.add(&signal, EpollEvent::new(EpollFlags::EPOLLIN, 0))?;
            let poller = Poller { spare: duplicate(&signal).into(), signal, epoll };
            poller.watch(listener)?;
            Ok(poller)
        }

        pub fn wake(&self) {
            let _ = self.signal.write(1);
        }

        /// Neither this nor [`ignore`](Self::ignore) wakes the threads that are waiting.
        pub fn watch(&self, listener: &Listener) -> io::Result<()> {
            Ok(self.epoll.add(listener.descriptor(), EpollEvent::new(Self::CALLER, 0))?)
        }

        /// Waits for a caller or [`wake`](Self::wake). Returns false if `limit` passed first.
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
        pub fn new(listener: &Listener) -> io::Result<Poller> {
            listener.set_nonblocking(true)?;
            let (waker, signal) = UnixStream::pair()?;
            Ok(Poller { spare: duplicate(&signal).into(), signal, waker })
        }

        pub fn wake(&self) {
            let _ = self.waker.shutdown(std::net::Shutdown::Both);
        }

        pub fn wait(&self, listener: &Listener, limit: Option<Duration>) -> bool {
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

    pub struct Poller(SocketAddr);

    impl Poller {
        pub fn new(listener: &Listener) -> io::Result<Poller> {
            listener.set_nonblocking(false)?;
            let Address::Tcp(mut address) = listener.address()?;
            if address.ip().is_unspecified() {
                address.set_ip(if address.is_ipv4() { Ipv4Addr::LOCALHOST.into() } else { Ipv6Addr::LOCALHOST.into() });
            }
            Ok(Poller(address))
        }

        pub fn wake(&self) {
            let _ = TcpStream::connect_timeout(&self.0, Duration::from_secs(1));
        }

        pub fn with_spare_descriptor(&self, action: impl FnOnce()) {
            action();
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
