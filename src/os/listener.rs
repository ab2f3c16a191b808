//! Listening sockets, and waiting on one in a way that shutdown can interrupt.

use std::io;
use std::net::{SocketAddr, TcpListener};
#[cfg(unix)]
use std::os::unix::net::{UnixListener, UnixStream};
use std::time::Duration;

use super::socket::Socket;

/// A `TcpListener` or a `UnixListener`, for [`ServerBuilder::listen`](crate::ServerBuilder::listen).
#[derive(Debug)]
pub struct Listener(Kind);

#[derive(Debug)]
enum Kind {
    Tcp(TcpListener),
    /// With the socket file, if it is ours to remove.
    #[cfg(unix)]
    Unix(UnixListener, Option<unix::SocketFile>),
}

impl From<TcpListener> for Listener {
    fn from(listener: TcpListener) -> Self {
        Listener(Kind::Tcp(listener))
    }
}

/// Where a listener is.
#[derive(Debug)]
pub(crate) enum Address {
    Tcp(SocketAddr),
    #[cfg(unix)]
    Unix(std::path::PathBuf),
}

impl Address {
    pub fn tcp(&self) -> Option<SocketAddr> {
        match self {
            Address::Tcp(address) => Some(*address),
            #[cfg(unix)]
            Address::Unix(_) => None,
        }
    }

    pub fn is_loopback(&self) -> bool {
        self.tcp().is_some_and(|address| address.ip().to_canonical().is_loopback())
    }
}

#[cfg(unix)]
impl From<std::os::unix::net::SocketAddr> for Address {
    fn from(address: std::os::unix::net::SocketAddr) -> Address {
        Address::Unix(address.as_pathname().map(Into::into).unwrap_or_default())
    }
}

impl Listener {
    pub(crate) fn address(&self) -> io::Result<Address> {
        match &self.0 {
            Kind::Tcp(listener) => listener.local_addr().map(Address::Tcp),
            #[cfg(unix)]
            Kind::Unix(listener, _) => listener.local_addr().map(Address::from),
        }
    }

    /// The listener as a socket, if the options set on that pass to the sockets that it accepts.
    pub(crate) fn as_template(&self) -> Option<Socket> {
        #[cfg(target_os = "linux")]
        if let Kind::Tcp(listener) = &self.0 {
            let descriptor = std::os::fd::OwnedFd::from(listener.try_clone().ok()?);
            return Some(std::net::TcpStream::from(descriptor).into());
        }
        None
    }

    pub(crate) fn accept(&self) -> io::Result<(Socket, Option<SocketAddr>)> {
        // Outside Linux an accepted socket takes over the listener's non-blocking mode.
        let inherits = !cfg!(target_os = "linux");
        match &self.0 {
            Kind::Tcp(listener) => {
                let (stream, address) = listener.accept()?;
                inherits.then(|| stream.set_nonblocking(false)).transpose()?;
                Ok((stream.into(), Some(address)))
            }
            #[cfg(unix)]
            Kind::Unix(listener, _) => {
                let (stream, _) = listener.accept()?;
                inherits.then(|| stream.set_nonblocking(false)).transpose()?;
                Ok((stream.into(), None))
            }
        }
    }
}

#[cfg(unix)]
pub(crate) use unix::{Spare, WakeSignal, Waker};

#[cfg(unix)]
mod unix {
    use std::os::fd::{AsFd, BorrowedFd};
    use std::os::unix::fs::{FileTypeExt, MetadataExt};
    use std::path::{Path, PathBuf};

    use nix::poll::{PollFd, PollFlags, PollTimeout, poll};

    use super::*;
    use crate::os::socket::connect_unix;

    pub struct Waker(UnixStream);
    pub struct WakeSignal(UnixStream);
    pub type Spare = UnixStream;

    impl WakeSignal {
        pub fn spare(&self) -> Option<Spare> {
            self.0.try_clone().ok()
        }
    }

    #[derive(Debug)]
    pub struct SocketFile {
        path: PathBuf,
        identity: (u64, u64),
    }

    /// The device and the inode.
    fn identity(path: &Path) -> Option<(u64, u64)> {
        path.symlink_metadata().ok().map(|metadata| (metadata.dev(), metadata.ino()))
    }

    impl Waker {
        pub fn wake(&self) {
            let _ = self.0.shutdown(std::net::Shutdown::Both);
        }
    }

    impl From<UnixListener> for Listener {
        fn from(listener: UnixListener) -> Self {
            Listener(Kind::Unix(listener, None))
        }
    }

    impl Listener {
        pub(crate) fn bind_unix(path: &Path) -> io::Result<Listener> {
            let is_socket = path.symlink_metadata().is_ok_and(|metadata| metadata.file_type().is_socket());
            if is_socket
                && connect_unix(path, Duration::from_millis(100))
                    .is_err_and(|error| error.kind() == io::ErrorKind::ConnectionRefused)
            {
                std::fs::remove_file(path)?;
            }
            let listener = UnixListener::bind(path)?;
            let file = std::path::absolute(path).ok().zip(identity(path));
            Ok(Listener(Kind::Unix(listener, file.map(|(path, identity)| SocketFile { path, identity }))))
        }

        fn descriptor(&self) -> BorrowedFd<'_> {
            match &self.0 {
                Kind::Tcp(listener) => listener.as_fd(),
                Kind::Unix(listener, _) => listener.as_fd(),
            }
        }

        pub(crate) fn prepare(&self) -> io::Result<(Waker, WakeSignal)> {
            match &self.0 {
                Kind::Tcp(listener) => listener.set_nonblocking(true)?,
                Kind::Unix(listener, _) => listener.set_nonblocking(true)?,
            }
            // std asks for a queue of 128, which a burst of callers overruns.
            let _ = nix::sys::socket::listen(&self.descriptor(), nix::sys::socket::Backlog::MAXCONN);
            UnixStream::pair().map(|(waker, wake_signal)| (Waker(waker), WakeSignal(wake_signal)))
        }

        /// Waits for a caller or the signal. Returns false if `limit` passed first.
        pub(crate) fn wait(&self, wake_signal: &WakeSignal, limit: Option<Duration>) -> bool {
            let mut watched =
                [self.descriptor(), wake_signal.0.as_fd()].map(|descriptor| PollFd::new(descriptor, PollFlags::POLLIN));
            poll(&mut watched, limit.and_then(|limit| PollTimeout::try_from(limit).ok())) != Ok(0)
        }
    }

    impl Drop for Listener {
        fn drop(&mut self) {
            // A successor may have put its own file there. Ours keeps its inode while the listener is open.
            if let Kind::Unix(_, Some(file)) = &self.0
                && identity(&file.path) == Some(file.identity)
            {
                let _ = std::fs::remove_file(&file.path);
            }
        }
    }
}

#[cfg(not(unix))]
pub(crate) use other::{Spare, WakeSignal, Waker};

/// Without `poll`, the listener blocks in `accept`, and a connection to it is the signal.
#[cfg(not(unix))]
mod other {
    use std::net::{Ipv4Addr, Ipv6Addr, TcpStream};

    use super::*;

    pub struct Waker(SocketAddr);
    pub struct WakeSignal;
    pub type Spare = ();

    impl WakeSignal {
        pub fn spare(&self) -> Option<Spare> {
            None
        }
    }

    impl Waker {
        pub fn wake(&self) {
            let _ = TcpStream::connect_timeout(&self.0, Duration::from_secs(1));
        }
    }

    impl Listener {
        pub(crate) fn prepare(&self) -> io::Result<(Waker, WakeSignal)> {
            let Kind::Tcp(listener) = &self.0;
            listener.set_nonblocking(false)?;
            let mut address = listener.local_addr()?;
            if address.ip().is_unspecified() {
                address.set_ip(if address.is_ipv4() { Ipv4Addr::LOCALHOST.into() } else { Ipv6Addr::LOCALHOST.into() });
            }
            Ok((Waker(address), WakeSignal))
        }

        pub(crate) fn wait(&self, _: &WakeSignal, _: Option<Duration>) -> bool {
            true
        }
    }
}
