//! Embedded files, public routes and HTTP Basic.

use plaincall::{Endpoint, Guard, Result, Server, Service};

use crate::support::*;

#[test]
fn an_embedded_index_is_also_its_folder() {
    let site = Service::new("ui").embed("index.html", b"<p>").embed("js/app.js", b"1");
    let (server, _) = start(Server::builder().service(site).service(Service::new("").embed("index.html", b"root")));
    assert_eq!(
        ["/ui/", "/ui/index.html", "/ui/js/app.js", "/"].map(|path| get(&server, path, &[]).body),
        ["<p>", "<p>", "1", "root"]
    );
    assert_eq!(get(&server, "/ui?a=1", &[]).header("location"), Some("./ui/?a=1"));
    assert_eq!(get(&server, "/ui/js/app.js", &[]).header("content-type"), Some("text/javascript; charset=utf-8"));
}

#[test]
fn a_service_or_a_route_can_be_public_under_a_password() -> Result<()> {
    const SECRET: Endpoint<(), u8> = Endpoint::websocket("secret", []);
    let mixed = Service::new("").endpoint(SECRET, || Ok(7)).get("is_up", [], || Ok(true)).embed("index.html", b"<p>");
    let builder = Server::builder()
        .service(mixed.public_route("is_up").public_route("index.html"))
        .service(Service::new("open").get("one", [], || Ok(1)).public())
        .service(Service::new("own").get("one", [], || Ok(1)).public().guard(Guard::bearer("t")))
        .guard(Guard::basic("ada", "pä:ss"))
        .documentation();
    let (server, client) = start(builder);
    let statuses =
        ["/", "/is-up", "/open/one", "/own/one", "/secret", "/other"].map(|path| get(&server, path, &[]).status);
    assert_eq!(statuses, [200, 200, 200, 401, 401, 401]);
    assert!(get(&server, "/secret", &[]).header("www-authenticate").unwrap().starts_with("Basic realm="));
    assert_eq!(client.with_basic_auth("ada", "pä:ss")?.call(&SECRET, ())?, 7);
    assert_eq!(client.with_basic_auth("ada", "pä:s")?.call(&SECRET, ()).unwrap_err().status(), Some(401));

    let document = get(&server, "/documentation-service/openapi", &["Authorization: basic YWRhOnDDpDpzcw=="]).json();
    assert!(document["paths"]["/is-up"]["get"]["security"].is_null());
    assert_eq!(document["x-websocket-paths"]["/secret"]["security"].to_string(), r#"[{"basic":[]}]"#);
    let misspelt = Server::builder().service(Service::new("").get("a", [], || Ok(1)).public_route("b")).build();
    assert!(misspelt.unwrap_err().message().contains("cannot make \"b\" public"));
    Ok(())
}

#[test]
fn an_empty_password_lets_no_one_in() -> Result<()> {
    let (_server, client) = start(Service::new("").get("one", [], || Ok(1)).guard(Guard::basic("", "")));
    let outcome = client.with_basic_auth("", "")?.call(&Endpoint::<(), u8>::get("one", []), ());
    assert_eq!(outcome.unwrap_err().status(), Some(401));
    Ok(())
}

#[test]
fn making_a_route_public_opens_no_other() {
    let ok = |_| Ok(plaincall::Response::new(200));
    let service = || Service::new("").route("GET", "config", ok).route("PUT", "config", ok);
    let ambiguous = Server::builder().service(service().public_route("config")).build();
    assert!(ambiguous.unwrap_err().message().contains("\"GET config\""));

    let service = service().embed("myindex.html", b"").route("GET", "my", ok);
    let service = service.route("GET", "own/index.html", ok).route("GET", "own", ok);
    let service = service.public_route("GET config").public_route("myindex.html").public_route("own/index.html");
    let (server, _) = start(service.guard(Guard::basic("ada", "pass")));
    let lines = ["GET /config", "PUT /config", "GET /myindex.html", "GET /my", "GET /own/index.html", "GET /own"];
    assert_eq!(lines.map(|line| ask(&server, head(line, &[])).status), [200, 401, 200, 401, 200, 401]);
}
