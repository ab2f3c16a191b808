use std::sync::Arc;

use plaincall::{Result, Server, Stream, service};

use crate::support::*;

service! {
    /// Names things.
    trait INamerInterface, client NamerClient {
        #[call(get, name = "renamed")]
        fn greet(&self, #[wire(strip, min_length = 1)] r#type: String) -> Result<String>;

        fn twice<T: Into<String>>(&self, name: T) -> Result<String> where Self: Sized {
            self.greet(self.greet(name.into())?)
        }

        #[call(websocket, force_json)]
        fn count_to(&self, last: u8) -> Result<Stream<u8>>;
    }

    trait HTTPApi, client HttpApiClient {
        fn version(&self) -> Result<u8>;
    }

    trait Versioned at "api/v2", client VersionedClient {
        fn version(&self) -> Result<u8>;
    }
}

struct Local;

impl INamerInterface for Local {
    fn greet(&self, name: String) -> Result<String> {
        Ok(format!("hi {name}"))
    }

    fn count_to(&self, last: u8) -> Result<Stream<u8>> {
        Ok(Stream::from_items(1..=last))
    }
}

impl HTTPApi for Local {
    fn version(&self) -> Result<u8> {
        Ok(1)
    }
}

impl Versioned for Local {
    fn version(&self) -> Result<u8> {
        Ok(2)
    }
}

#[test]
fn local_and_remote_are_interchangeable() {
    let shared: Arc<dyn INamerInterface> = Arc::new(Local);
    let (server, _) = start(shared.clone().into_shared_service());
    let client = NamerClient::new(server.url()).unwrap();
    for namer in [&*shared, &client] {
        assert_eq!(namer.greet("you".into()).unwrap(), "hi you");
        assert_eq!(namer.count_to(3).unwrap().collect::<Result<Vec<_>>>().unwrap(), [1, 2, 3]);
    }
    assert_eq!(client.twice("you").unwrap(), "hi hi you");
    assert_eq!(client.greet(" ".into()).unwrap_err().fields()[0].path(), "type");
    assert_eq!(
        (get(&server, "/namer/renamed/x", &[]).status, ask(&server, head("POST /namer/twice/x", &[])).status),
        (200, 404)
    );
}

#[test]
fn several_services_share_a_server_under_their_names_and_prefixes() {
    let builder = Server::builder().service(HTTPApi::into_service(Local)).service(Versioned::into_service(Local));
    let (server, client) = start(builder.service(HTTPApi::into_service(Local).at("/moved/")));
    let bodies =
        ["/httpapi", "/api/v2", "/moved"].map(|prefix| ask(&server, head(&format!("POST {prefix}/version"), &[])).body);
    assert_eq!(bodies, ["1", "2", "1"]);
    assert_eq!(VersionedClient::from(client.clone()).version().unwrap(), 2);
    assert_eq!(HttpApiClient::at(client.service("moved")).version().unwrap(), 1);
    assert_eq!(
        HttpApiClient::at(plaincall::Client::new(format!("{}/api/v2/", server.url())).unwrap()).version().unwrap(),
        2
    );
}

#[test]
#[allow(deprecated)]
fn attributes_pass_through_and_a_false_condition_leaves_a_method_out() {
    service! {
        #[cfg(any())]
        trait Lamp, client LampClient { fn gone(&self) -> Result<Missing>; }

        #[cfg(all())]
        trait Lamp, client LampClient {
            #[cfg(any())]
            fn level(&self) -> Result<Missing>;

            #[cfg(all())]
            #[deprecated = "use a dimmer"]
            #[doc(alias = "brightness")]
            #[call(get)]
            fn level(&self) -> Result<u8>;
        }
    }
    struct Local;
    impl Lamp for Local {
        fn level(&self) -> Result<u8> {
            Ok(7)
        }
    }
    let (server, client) = start(Server::builder().service(Local.into_service()));
    assert_eq!(LampClient::from(client).level().unwrap(), 7);
    assert_eq!(get(&server, "/lamp/level", &[]).json(), 7);
}
