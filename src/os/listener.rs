//! Listening sockets.

use std::io;
use std::net::{SocketAddr, TcpListener};
#[cfg(unix)]
use std::os::unix::net::UnixListener;
use std::time::Duration;

use super::socket::Socket;

/// A `TcpListener` or a `UnixListener`, for [`ServerBuilder::listen`](crate::ServerBuilder::listen).
#[derive(Debug)]
pub struct Listener(Kind);

#[derive(Debug)]
enum Kind {
    /// With whether we have bound it. Another process may share one that we were given.
    Tcp(TcpListener, #[allow(dead_code, reason = "only Linux can act on it")] bool),
    /// With the socket file, if it is ours to remove.
    #[cfg(unix)]
    Unix(UnixListener, Option<unix::SocketFile>),
}

impl From<TcpListener> for Listener {
    fn from(listener: TcpListener) -> Self {
        Listener(Kind::Tcp(listener, false))
    }
}

/// An IPv6 socket shows an IPv4 caller as `::ffff:a.b.c.d`, for which `is_loopback` and the like are false.
pub(crate) fn canonical(mut peer: SocketAddr) -> SocketAddr {
    peer.set_ip(peer.ip().to_canonical());
    peer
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
            Kind::Tcp(listener, _) => listener.local_addr().map(Address::Tcp),
            #[cfg(unix)]
            Kind::Unix(listener, _) => listener.local_addr().map(Address::from),
        }
    }

    pub(crate) fn bind_tcp(addresses: &[SocketAddr]) -> io::Result<Listener> {
        Ok(Listener(Kind::Tcp(TcpListener::bind(addresses)?, true)))
    }

    /// Makes it ready for [`accept`](Self::accept), which then never waits.
    pub(crate) fn prepare(&self) -> io::Result<()> {
        // std asks for a queue of 128, which a burst of callers overruns.
        #[cfg(unix)]
        let _ = nix::sys::socket::listen(&self.descriptor(), nix::sys::socket::Backlog::MAXCONN);
        match &self.0 {
            Kind::Tcp(listener, _) => listener.set_nonblocking(true),
            #[cfg(unix)]
            Kind::Unix(listener, _) => listener.set_nonblocking(true),
        }
    }

    /// `timeout` is that of [`Socket::tcp`].
    pub(crate) fn accept(&self, timeout: Duration) -> io::Result<(Socket, Option<SocketAddr>)> {
        match &self.0 {
            Kind::Tcp(listener, _) => {
                let (stream, address) = listener.accept()?;
                Ok((Socket::tcp(stream, timeout)?, Some(canonical(address))))
            }
            #[cfg(unix)]
            Kind::Unix(listener, _) => Ok((Socket::unix(listener.accept()?.0)?, None)),
        }
    }
}

#[cfg(unix)]
mod unix {
    use std::os::fd::{AsFd, AsRawFd, BorrowedFd};
    use std::os::unix::fs::{FileTypeExt, PermissionsExt};
    use std::path::{Path, PathBuf};

    use nix::poll::{PollFd, PollFlags, PollTimeout, poll};

    use nix::sys::socket::{Backlog, UnixAddr, bind, listen};
    use nix::sys::stat::{Mode, fchmod};

    use super::*;
    use crate::os::lock_file::{self, LockFile};
    use crate::os::socket::{connect_unix, unix_socket};

    /// Binding takes microseconds, so a process that holds the lock for this long is stuck.
    const LOCK_LIMIT: Duration = Duration::from_secs(10);

    #[derive(Debug)]
    pub struct SocketFile {
        path: PathBuf,
        identity: (u64, u64),
    }

    fn identity(path: &Path) -> Option<(u64, u64)> {
        path.symlink_metadata().ok().map(lock_file::identity)
    }

    impl From<UnixListener> for Listener {
        fn from(listener: UnixListener) -> Self {
            Listener(Kind::Unix(listener, None))
        }
    }

    impl Listener {
        pub(crate) fn bind_unix(path: &Path, mode: Option<u32>) -> io::Result<Listener> {
            let address = UnixAddr::new(path)
                .map_err(|_| io::Error::new(io::ErrorKind::InvalidInput, "the path is too long for a socket"))?;
            // Without the lock, another server could take our socket for a stale one before we listen, or replace the
            // same stale one after us.
            let _lock = LockFile::beside(path, "plaincall-bind", LOCK_LIMIT)?;
            let existing = path.symlink_metadata().ok();
            if existing.as_ref().is_some_and(|metadata| !metadata.file_type().is_socket()) {
                return Err(io::Error::new(io::ErrorKind::AddrInUse, "something that is not a socket is there"));
            }
            if existing.is_some()
                && connect_unix(path, Duration::from_millis(100))
                    .is_err_and(|error| error.kind() == io::ErrorKind::ConnectionRefused)
            {
                std::fs::remove_file(path)?;
            }
            let socket = unix_socket()?;
            if let Some(mode) = mode {
                // Linux makes the file with the socket's own mode. Elsewhere it is enough that we do not listen yet.
                let _ = fchmod(&socket, Mode::from_bits_truncate(mode as _));
            }
            bind(socket.as_raw_fd(), &address)?;
            let file = std::path::absolute(path).ok().zip(identity(path));
            let listener =
                Listener(Kind::Unix(socket.into(), file.map(|(path, identity)| SocketFile { path, identity })));
            if let Some(mode) = mode {
                std::fs::set_permissions(path, std::fs::Permissions::from_mode(mode))?;
            }
            listen(&listener.descriptor(), Backlog::MAXCONN)?;
            Ok(listener)
        }

        pub(crate) fn descriptor(&self) -> BorrowedFd<'_> {
            match &self.0 {
                Kind::Tcp(listener, _) => listener.as_fd(),
                Kind::Unix(listener, _) => listener.as_fd(),
            }
        }

        /// Without waiting: whether a caller is in the queue.
        pub(crate) fn has_caller(&self) -> bool {
            poll(&mut [PollFd::new(self.descriptor(), PollFlags::POLLIN)], PollTimeout::ZERO) != Ok(0)
        }
    }

    impl Drop for Listener {
        fn drop(&mut self) {
            // A child that another thread has just forked holds a copy of the descriptor until its `exec`, and would
            // keep the port bound. On Linux a shutdown ends the listening for all copies.
            #[cfg(target_os = "linux")]
            if let Kind::Tcp(listener, true) = &self.0 {
                let _ = nix::sys::socket::shutdown(listener.as_raw_fd(), nix::sys::socket::Shutdown::Both);
            }
            // A successor may have put its own file there. Ours keeps its inode while the listener is open.
            if let Kind::Unix(_, Some(file)) = &self.0
                && identity(&file.path) == Some(file.identity)
            {
                let _ = std::fs::remove_file(&file.path);
            }
        }
    }
}

#[cfg(windows)]
impl Listener {
    pub(super) fn wait_for_caller(&self, limit: Duration) -> bool {
        let Kind::Tcp(listener, _) = &self.0;
        super::winsock::wait_for_caller(listener, limit)
    }

    pub(crate) fn has_caller(&self) -> bool {
        self.wait_for_caller(Duration::ZERO)
    }
}
