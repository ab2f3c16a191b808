//! The paths of raw routes.

use plaincall::{Endpoint, Request, Response, Server, Service};

use crate::support::*;

/// Each route answers with its own path and its parameters.
fn serve(paths: &[&'static str]) -> Server {
    let mount = |service: Service, &path: &&'static str| {
        service.route("GET", path, move |request: Request| {
            let values: Vec<_> = ["a", "b", "c"].iter().filter_map(|name| request.parameter(name)).collect();
            Ok(Response::new(200).text(format!("{path} {}", values.join("|"))))
        })
    };
    start(paths.iter().fold(Service::new(""), mount)).0
}

#[test]
fn an_escaped_path_is_reached_as_it_is_written() {
    let server = serve(&["/a%20b/{a}", "/%C3%A9%2F", "/x%20y", "/x y", "/100%", "/{*a}"]);
    for (path, expected) in [
        ("/a%20b/1", "/a%20b/{a} 1"),
        ("/a%2520b/1", "/a%20b/{a} 1"),
        ("/%c3%a9%2f", "/%C3%A9%2F "),
        ("/x%20y", "/x y "),
        ("/x%2520y", "/x%20y "),
        ("/100%25", "/100% "),
    ] {
        assert_eq!(get(&server, path, &[]).body, expected);
    }

    const ONE: Endpoint<(), u8> = Endpoint::get("one", []);
    let (server, client) = start(Service::new("a%20b").endpoint(ONE, || Ok(1)));
    assert_eq!(client.service("a%20b").call(&ONE, ()).unwrap(), 1);
    assert_eq!(get(&server, "/a%20b/one", &[]).body, "1");
}
