//! The services of `ported.py`, declared as the manual says. Each call is passed on to kaia-foundation's server.

use indexmap::IndexMap;
use plaincall::services::{FolderStorage, Storage};
use plaincall::{ByteStream, Result, Server, Stream, enumeration, family, record, service, union};

record! {
    struct Start { id: i64 }
    struct Stop { id: i64 }
}

family! {
    enum Command { Start(Start), Stop(Stop) = "ported.Stop" }
}

union! {
    #[wire(primitive)]
    enum Amount { Whole(i64), Real(f64) }

    #[wire(primitive)]
    enum Scale { Real(f64), Whole(i64) }

    #[derive(PartialEq, Eq, Hash)]
    #[wire(primitive)]
    enum Id { Number(i64), Text(String) }

    #[wire(primitive)]
    enum Name { Text(String), Number(i64) }
}

enumeration! {
    #[wire(rename_all = "lowercase")]
    enum Mode { Fast, Slow }
}

service! {
    #[call(base)]
    trait Source<T>, client SourceClient {
        fn latest(&self, fallback: T) -> Result<T>;
    }

    trait Ported: Source<i64>, client PortedClient {
        #[call(force_json)]
        fn defaults(&self, text: String, k: i64 = 5, limit: Option<i64> = Some(100)) -> Result<String>;
        #[call(get)]
        fn url_defaults(&self, k: i64 = 5, limit: Option<i64> = Some(100)) -> Result<String>;
        fn command(&self, command: Command) -> Result<Command>;
        fn unions(&self, amount: Amount, id: Id, scale: Option<Scale>, name: Option<Name>) -> Result<String>;
        fn keys(&self, table: IndexMap<Id, Id>) -> Result<IndexMap<Id, Id>>;
        #[call(in_json = "mode")]
        fn literal(&self, id: i64, mode: Mode) -> Result<String>;
        fn ordered(&self, table: IndexMap<String, i64>) -> Result<IndexMap<String, i64>>;
        fn transcribe(&self, audio: ByteStream) -> Result<Stream<String>>;
        #[call(content_type = "text/html")]
        fn page(&self) -> Result<String>;
        #[call(content_type = "text/csv")]
        fn rows(&self) -> Result<Stream<String>>;
        #[call(path_like = "path")]
        fn locate(&self, path: String) -> Result<String>;
        #[call(websocket)]
        fn scale(&self, factor: i64, numbers: Vec<i64>) -> Result<Vec<i64>>;
        #[call(force_json)]
        fn day(&self, day: plaincall::time::Date) -> Result<String>;
    }
}

pub fn relay(port: u16, folder: &str, kaia_url: &str) -> Result<()> {
    Server::builder()
        .service(Ported::into_service(PortedClient::new(kaia_url)?))
        .service(FolderStorage::new(folder)?.local_times().into_service())
        .bind(("127.0.0.1", port))?
        .wait()
}
