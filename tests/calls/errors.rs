//! The heads of error replies.

use std::sync::mpsc;

use plaincall::{Context, Error, Server, Service, Stream};

use crate::support::*;

#[test]
fn headers_that_describe_the_result_stay_off_the_error() {
    let (server, _) = start(Service::new("").get("fail", [], || {
        for (name, value) in [
            ("Content-Type", "text/html"),
            ("Content-Encoding", "gzip"),
            ("Content-Disposition", "attachment"),
            ("X-Id", "7"),
        ] {
            Context::current().add_reply_header(name, value)?;
        }
        Err::<(), _>(Error::new("<script>"))
    }));
    let reply = get(&server, "/fail", &[]);
    assert_eq!(
        ["content-type", "content-encoding", "content-disposition", "x-id"].map(|name| reply.header(name)),
        [Some("application/problem+json"), None, None, Some("7")]
    );
}

#[test]
fn a_426_names_the_protocol_to_upgrade_to() {
    let (server, _) = start(Service::new("").websocket("socket", [], || Ok(())));
    let reply = get(&server, "/socket", &[]);
    assert_eq!(
        (reply.status, reply.header("upgrade"), reply.header("connection")),
        (426, Some("websocket"), Some("upgrade"))
    );
}

#[test]
fn a_half_closed_caller_gets_its_result_or_learns_why_not() {
    let (statuses, ended) = mpsc::channel();
    let service = Service::new("").get("one", [], || Ok(1)).get("quiet", [], || {
        let (sender, items) = mpsc::channel::<u8>();
        Ok(Stream::new(Stream::from_channel(items).inspect(move |_| _ = &sender)))
    });
    let (server, _) = start(Server::builder().service(service).on_call(move |call| _ = statuses.send(call.status)));
    let half_closed = |line| Peer::new(&server).send(head(line, &[])).end_input().reply();
    assert_eq!((half_closed("GET /one").body.as_str(), next(&ended)), ("1", 200));
    let reply = half_closed("GET /quiet");
    assert_eq!((reply.status, reply.json()["code"].as_str(), next(&ended)), (400, Some("half_closed"), 499));
}

#[test]
fn an_error_keeps_no_header_that_describes_the_result() {
    let fail = |policy: String| {
        let headers = [
            ("Cache-Control", &*policy),
            ("ETag", "\"1\""),
            ("Expires", "Fri, 01 Jan 2100 00:00:00 GMT"),
            ("X-Trace", "7"),
        ];
        headers.iter().try_for_each(|(name, value)| plaincall::Context::current().add_reply_header(name, value))?;
        Err::<(), _>(Error::new("disk busy"))
    };
    let (server, _) = start(Service::new("").get("fail", ["policy"], fail));
    let reply = get(&server, "/fail/max-age=600", &[]);
    assert_eq!(
        ["cache-control", "etag", "expires", "x-trace"].map(|name| reply.header(name)),
        [None, None, None, Some("7")]
    );
    assert_eq!(get(&server, "/fail/no-store", &[]).header("cache-control"), Some("no-store"));
}
