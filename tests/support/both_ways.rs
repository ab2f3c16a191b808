//! Test servers in this process and in a child.

/// One of each, where there can be a child: not on Windows, and an emulated program cannot start itself anew.
macro_rules! here_and_forked {
    ($services:expr) => {{
        #[allow(unused_mut)]
        let mut servers = vec![TestServer::start($services()).unwrap()];
        #[cfg(unix)]
        if std::env::var_os("EMULATED").is_none() {
            servers.push(plaincall::fork_server!($services).unwrap());
        }
        servers
    }};
}
