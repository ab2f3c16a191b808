use std::fs;
#[cfg(unix)]
use std::os::unix::fs::symlink;
use std::path::Path;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use plaincall::services::static_files;
use plaincall::{Server, Service};

use crate::folder::Folder;
use crate::support::*;

fn site() -> (Server, Folder) {
    let folder = Folder::new();
    fs::create_dir_all(folder.join("site/docs")).unwrap();
    for (name, text) in [
        ("site/index.html", "home"),
        ("site/docs/index.html", "docs"),
        ("site/a b.js", "0123456789"),
        ("site/.env", "private"),
        ("private", "private"),
    ] {
        fs::write(folder.join(name), text).unwrap();
    }
    #[cfg(unix)]
    symlink(folder.join("private"), folder.join("site/link")).unwrap();
    let api = Service::new("api").get("one", [], || Ok(1));
    (start(Server::builder().service(static_files("", folder.join("site")).unwrap()).service(api)).0, folder)
}

fn set_modified(path: &Path, time: SystemTime) {
    fs::File::options().write(true).open(path).unwrap().set_modified(time).unwrap();
}

#[test]
fn a_site_at_the_root_has_index_pages_and_leaves_endpoints_alone() {
    let (server, _folder) = site();
    assert_eq!(
        ["/", "/docs/", "/api/one", "/heartbeat"].map(|path| get(&server, path, &[]).body),
        ["home", "docs", "1", "OK"]
    );
    assert_eq!(get(&server, "/docs?a=1", &[]).header("location"), Some("./docs/?a=1"));
    assert_eq!(get(&server, "/a%20b.js", &[]).header("content-type"), Some("text/javascript; charset=utf-8"));
}

#[test]
fn it_is_confined() {
    let (server, _folder) = site();
    assert_eq!(
        ["/../private", "/%2e%2e%2fprivate", "//etc/passwd", "/link", "/.env", "/absent"].map(|path| get(
            &server,
            path,
            &[]
        )
        .status),
        [400, 400, 400, 404, 404, 404]
    );
}

#[test]
fn an_etag_holds_until_the_file_changes() {
    let (server, folder) = site();
    let known = format!("If-None-Match: \"x\", W/{}", get(&server, "/", &[]).header("etag").unwrap());
    assert_eq!(get(&server, "/", &[&known]).status, 304);
    fs::write(folder.join("site/index.html"), "changed").unwrap();
    assert_eq!(get(&server, "/", &[&known]).body, "changed");
}

#[test]
fn ranges() {
    let (server, _folder) = site();
    for (range, status, content_range, body) in [
        ("2-4", 206, Some("bytes 2-4/10"), "234"),
        ("8-", 206, Some("bytes 8-9/10"), "89"),
        ("-3", 206, Some("bytes 7-9/10"), "789"),
        ("9-99999999999999999999", 206, Some("bytes 9-9/10"), "9"),
        ("10-", 416, Some("bytes */10"), ""),
        ("-0", 416, Some("bytes */10"), ""),
        ("4-2", 200, None, "0123456789"),
        ("0-1,3-4", 200, None, "0123456789"),
    ] {
        let reply = get(&server, "/a%20b.js", &[&format!("Range: bytes={range}")]);
        assert_eq!(
            (reply.status, reply.header("content-range"), reply.body.as_str()),
            (status, content_range, body),
            "{range}"
        );
    }
    assert_eq!(get(&server, "/a%20b.js", &["Range: bytes=0-1", "If-Range: \"old\""]).status, 200);
}

#[test]
fn any_range_of_an_empty_file_is_that_file() {
    let (server, folder) = site();
    fs::write(folder.join("site/blank.css"), "").unwrap();
    for range in ["0-", "0-1023", "-5", "7-"] {
        let reply = get(&server, "/blank.css", &[&format!("Range: bytes={range}")]);
        assert_eq!((reply.status, reply.header("content-range"), reply.body.as_str()), (200, None, ""), "{range}");
    }
}

#[test]
fn a_rebuilt_folder_is_served() {
    let (server, folder) = site();
    fs::remove_dir_all(folder.join("site")).unwrap();
    assert_eq!(get(&server, "/", &[]).status, 404);
    fs::create_dir(folder.join("site")).unwrap();
    fs::write(folder.join("site/index.html"), "rebuilt").unwrap();
    assert_eq!(get(&server, "/", &[]).body, "rebuilt");
}

#[cfg(unix)] // Wine makes no links.
#[test]
fn a_swapped_link_is_followed_and_its_target_is_confined() {
    let folder = Folder::new();
    let release = |name: &str| {
        fs::create_dir(folder.join(name)).unwrap();
        fs::write(folder.join(name).join("index.html"), name).unwrap();
        symlink("..", folder.join(name).join("up")).unwrap();
        symlink(name, folder.join("next")).unwrap();
        fs::rename(folder.join("next"), folder.join("current")).unwrap();
    };
    release("one");
    let (server, _) = start(static_files("", folder.join("current")).unwrap());
    assert_eq!(get(&server, "/", &[]).body, "one");
    release("two");
    assert_eq!(get(&server, "/", &[]).body, "two");
    assert_eq!(["/up/one/index.html", "/../one/index.html"].map(|path| get(&server, path, &[]).status), [404, 400]);
}

#[cfg(unix)] // Only there does a file have a time that no program can set.
#[test]
fn an_etag_changes_when_a_build_keeps_the_size_and_the_date() {
    let (server, folder) = site();
    let build = |text: &str| {
        fs::write(folder.join("site/index.html"), text).unwrap();
        set_modified(&folder.join("site/index.html"), UNIX_EPOCH);
    };
    build("one");
    let known = format!("If-None-Match: {}", get(&server, "/", &[]).header("etag").unwrap());
    // The file system's clock may need a tick.
    eventually(|| {
        build("two");
        get(&server, "/", &[&known]).body == "two"
    });
}

#[test]
fn preconditions_are_evaluated_in_order() {
    const BEFORE: &str = "Sun, 09 Sep 2001 01:46:39 GMT";
    const MODIFIED: &str = "Sun, 09 Sep 2001 01:46:40 GMT";
    let (server, folder) = site();
    set_modified(&folder.join("site/a b.js"), UNIX_EPOCH + Duration::from_millis(1_000_000_000_500));
    let plain = get(&server, "/a%20b.js", &[]);
    let tag = plain.header("etag").unwrap();
    for (headers, status) in [
        (r#"If-Match: "old""#, 412),
        (r#"If-Match: "old"|Range: bytes=5-"#, 412),
        (r#"If-Match: "old"|Range: bytes=50-"#, 412),
        (r#"If-Match: "a,*,b""#, 412),
        ("If-Match: W/TAG", 412),
        ("If-Match: *", 200),
        (r#"If-Match: "old", TAG|Range: bytes=5-"#, 206),
        (r#"If-Match: "old"|If-Match: TAG"#, 200),
        ("If-Unmodified-Since: BEFORE", 412),
        ("If-Unmodified-Since: Sunday, 09-Sep-01 01:46:39 GMT", 412),
        ("If-Unmodified-Since: MODIFIED", 200),
        ("If-Unmodified-Since: yesterday", 200),
        ("If-Unmodified-Since: BEFORE|If-Unmodified-Since: BEFORE", 200),
        ("If-Unmodified-Since: BEFORE|If-Match: TAG", 200),
        (r#"If-None-Match: TAG|If-Match: "old""#, 412),
        ("If-None-Match: TAG|If-Unmodified-Since: BEFORE", 412),
        ("If-None-Match: TAG|If-Match: TAG|Range: bytes=5-", 304),
        (r#"If-None-Match: "old"|If-None-Match: TAG"#, 304),
        (r#"If-None-Match: "a,*,b""#, 200),
        ("If-None-Match: *", 304),
        ("If-Modified-Since: MODIFIED", 304),
        ("If-Modified-Since: BEFORE", 200),
        (r#"If-Modified-Since: MODIFIED|If-None-Match: "old""#, 200),
        ("If-Range: TAG|Range: bytes=5-", 206),
        ("If-Range: W/TAG|Range: bytes=5-", 200),
        ("If-Range: MODIFIED|Range: bytes=5-", 200),
    ] {
        let headers = headers.replace("TAG", tag).replace("BEFORE", BEFORE).replace("MODIFIED", MODIFIED);
        let headers: Vec<_> = headers.split('|').collect();
        assert_eq!(get(&server, "/a%20b.js", &headers).status, status, "{headers:?}");
    }
    assert_eq!(plain.header("last-modified"), Some(MODIFIED));
    let refusal = get(&server, "/a%20b.js", &[r#"If-Match: "old""#]).json();
    assert_eq!(refusal["detail"], r#""a b.js" does not meet the request's If-Match"#);
    assert_eq!(Peer::new(&server).send(head("HEAD /", &[r#"If-Match: "old""#])).reply_head().status, 412);
    assert_eq!(get(&server, "/absent", &["If-Match: *"]).status, 404);
}

#[test]
fn a_modification_date_lies_between_1970_and_now() {
    let (server, folder) = site();
    let served_date = |time| {
        set_modified(&folder.join("site/index.html"), time);
        httpdate::parse_http_date(get(&server, "/", &[]).header("last-modified").unwrap()).unwrap()
    };
    let day = Duration::from_secs(86_400);
    assert_eq!(served_date(UNIX_EPOCH - day), UNIX_EPOCH);
    assert!(served_date(SystemTime::now() + day) <= SystemTime::now());
}
