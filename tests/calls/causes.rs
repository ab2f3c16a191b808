//! What led to an error, and errors that pass through anyhow.

use std::sync::mpsc;

use plaincall::{Endpoint, Error, Server, Service};

use crate::support::*;

#[derive(Debug, thiserror::Error)]
#[error("saving the config")]
struct Saving(#[source] Writing);

#[derive(Debug, thiserror::Error)]
#[error("writing: {0}")]
struct Writing(#[source] std::io::Error);

const SAVE: Endpoint<(), ()> = Endpoint::post("save", []);
const SAVE_LIVE: Endpoint<(), ()> = Endpoint::websocket("save_live", []);

fn saving() -> Service {
    let save = || Err(Error::from(Saving(Writing(std::io::Error::other("the disk is full")))));
    Service::new("").endpoint(SAVE, save).endpoint(SAVE_LIVE, save)
}

#[test]
fn causes_reach_the_hook_and_the_caller_only_if_the_server_says_so() {
    let (causes, reported) = mpsc::channel();
    let (_server, client) =
        start(Server::builder().service(saving()).on_call(move |call| _ = causes.send(call.error.unwrap().causes())));
    let (_open_server, open) = start(Server::builder().service(saving()).reveal_causes());
    for endpoint in [SAVE, SAVE_LIVE] {
        assert_eq!(client.call(&endpoint, ()).unwrap_err().causes(), [""; 0]);
        assert_eq!(next(&reported), ["writing: the disk is full"]);
        let error = open.call(&endpoint, ()).unwrap_err();
        assert_eq!(format!("{error:?}"), "Refused: saving the config (status 500): writing: the disk is full");
    }
}

#[test]
fn causes_reach_the_log() {
    struct Warnings(mpsc::Sender<String>);
    impl log::Log for Warnings {
        fn enabled(&self, _: &log::Metadata) -> bool {
            true
        }
        fn log(&self, record: &log::Record) {
            if record.args().to_string().contains("POST /logged/save") {
                _ = self.0.send(record.args().to_string());
            }
        }
        fn flush(&self) {}
    }
    let (lines, logged) = mpsc::channel();
    log::set_logger(Box::leak(Box::new(Warnings(lines)))).unwrap();
    log::set_max_level(log::LevelFilter::Warn);
    let (_server, client) = start(saving().at("logged"));
    client.service("logged").call(&SAVE, ()).unwrap_err();
    assert!(next(&logged).ends_with(r#""saving the config: writing: the disk is full""#));
}

#[cfg(feature = "anyhow")]
mod with_anyhow {
    use anyhow::Context;
    use plaincall::{ErrorKind, service};

    use super::*;

    service! { trait Store, client StoreClient { fn find(&self, id: u8) -> anyhow::Result<u8>; } }

    struct Local;

    impl Store for Local {
        fn find(&self, id: u8) -> anyhow::Result<u8> {
            let missing = Error::new("no such item").with_status(404).with_code("no_item").with_data(&id);
            match id {
                0 => Err(std::io::Error::other("the disk is full")).context("writing").context("saving the config"),
                1 => Err(missing)?,
                _ => Err(anyhow::Error::from(missing).context("in the cellar").context("looking")),
            }
        }
    }

    #[test]
    fn an_error_keeps_its_status_code_and_data_both_ways() {
        let (_server, client) = start(Server::builder().service(Local.into_service()).reveal_causes());
        let store = StoreClient::from(client);
        let error = store.find(1).unwrap_err();
        assert_eq!(error.to_string(), "no such item (status 404)");
        assert_eq!(error.downcast_ref::<Error>().unwrap().kind(), ErrorKind::Refused);
        for back in [Error::from_anyhow(error), Error::from_boxed(store.find(1).unwrap_err().into())] {
            assert_eq!(
                (back.message(), back.status(), back.code(), back.data()),
                ("no such item", Some(404), Some("no_item"), Some(1))
            );
        }
        let error = Error::from_anyhow(store.find(2).unwrap_err());
        assert_eq!((error.message(), error.status()), ("looking: in the cellar: no such item", Some(404)));
        let error = store.find(0).unwrap_err();
        assert_eq!(
            format!("{error:#}"),
            "saving the config (status 500): the call was refused: writing: the disk is full"
        );
    }

    #[test]
    fn another_servers_refusal_is_still_a_502() {
        let (_upstream, client) = start(Local.into_service());
        let store = StoreClient::from(client);
        let (server, _) = start(Service::new("").get("relay", [], move || store.find(1).map_err(Error::from_anyhow)));
        assert_eq!(get(&server, "/relay", &[]).status, 502);
    }
}
