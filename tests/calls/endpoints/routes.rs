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

#[test]
fn parameters_may_share_a_segment() {
    let server = serve(&["/{a}-{b}"]);
    assert_eq!(get(&server, "/1-2", &[]).body, "/{a}-{b} 1|2");
    assert_eq!(["/12", "/-2", "/1-", "/-", "/1-2/3", "/%FF-1"].map(|path| get(&server, path, &[]).status), [404; 6]);
}

#[test]
fn the_segment_with_more_literal_text_goes_first() {
    let server = serve(&["/{a}", "/{a}.{b}", "/{a}.diff", "/all.diff", "/v{a}→{b}%20{c}/x", "/{a}/y", "/two/{a}{b}"]);
    for (path, expected) in [
        ("/7.diff", "/{a}.diff 7"),
        ("/7.diff/", "/{a}.diff 7"),
        ("/all.diff", "/all.diff "),
        ("/a%2Fb%2520.diff", "/{a}.diff a/b%20"),
        ("/x.tar.gz", "/{a}.{b} x.tar|gz"),
        ("/x.y.", "/{a}.{b} x|y."),
        ("/.diff", "/{a} .diff"),
        ("/7.diff/y", "/{a}/y 7.diff"),
        ("/v%C3%A9%E2%86%92%C3%A9%20%C3%A9/x", "/v{a}→{b}%20{c}/x é|é|é"),
        ("/two/1%C3%A9", "/two/{a}{b} 1|é"),
    ] {
        assert_eq!(get(&server, path, &[]).body, expected);
    }
}

#[test]
fn a_long_segment_that_nearly_matches_is_refused_at_once() {
    let server = serve(&["/{a}+{b}-{c}-{d}-{e}-{f}-{g}"]);
    assert_eq!(get(&server, &format!("/{}", "-".repeat(30_000)), &[]).status, 404);
}

#[test]
fn a_path_that_cannot_match_is_refused_before_the_server_starts() {
    let route = |service: Service, path| service.route("GET", path, |_| Ok(Response::new(200)));
    let build = |paths: &[&'static str]| {
        Server::builder().service(paths.iter().copied().fold(Service::new(""), route)).build().map(drop)
    };
    for path in ["/{a", "/a}", "/{a}.{b", "/x{*a}", "/{a}?b", "/x{}"] {
        assert!(build(&[path]).unwrap_err().message().contains("`{name}`"), "{path}");
    }
    assert!(build(&["/{a}.x", "/{b}.x"]).unwrap_err().message().contains("the same method and path"));
    // Braces around a whole segment make a parameter, whatever they hold.
    build(&["/1/{}", "/2/{{a}}", "/3/{a:[0-9]{3}}", "/4/{*a}.{b}"]).unwrap();
}
