//! The types and services of `tests/interop/contract.py`.

use std::collections::BTreeMap;
use std::path::PathBuf;

use plaincall::serde_json::{Map, Value};
use plaincall::wire::{Bytes, DateTime};
use plaincall::{ByteStream, File, Result, Stream, enumeration, family, record, service, union};

enumeration! {
    #[derive(Clone, Copy, Debug, PartialEq)]
    #[wire(rename_all = "UPPER_CASE")]
    pub enum Color { Red, Green }
}

record! {
    #[derive(Clone, Debug, PartialEq)]
    pub struct Point { pub x: i64, pub y: i64 }

    #[derive(Clone, Debug, PartialEq)]
    pub struct Token { pub text: String, pub index: i64 }

    #[derive(Clone, Debug, PartialEq)]
    pub struct Event { pub color: Color, pub when: DateTime, pub log_path: PathBuf, pub retries: i64 = 3 }

    #[derive(Clone, Debug, PartialEq)]
    pub struct Blob { pub name: String, pub content: Bytes }

    #[derive(Clone, Debug, PartialEq)]
    pub struct Shape { pub color: String }

    #[derive(Clone, Debug, PartialEq)]
    pub struct Circle { pub color: String, pub radius: f64 }

    #[derive(Clone, Debug, PartialEq)]
    pub struct Canvas { pub title: String, pub background: AnyShape }

    #[derive(Clone, Debug, PartialEq)]
    pub struct Tree { pub label: String, pub children: Vec<Tree> }

    #[derive(Clone, Debug, Default, PartialEq)]
    pub struct Query {
        pub text: Option<String>,
        pub number: Option<f64>,
        pub flag: Option<bool>,
        pub when: Option<DateTime>,
        pub color: Option<Color>,
    }

    #[derive(Clone, Debug, PartialEq)]
    pub struct UserRecord { pub id: i64, pub name: String, pub score: Option<f64> }
}

family! {
    #[derive(Clone, Debug, PartialEq)]
    pub enum AnyShape { Shape(Shape), Circle(Circle) = "contract.Circle" }
}

union! {
    #[derive(Clone, Debug, PartialEq)]
    pub enum Mixed { Number(i64), Text(String) }
}

pub type Table = BTreeMap<i64, Vec<Option<f64>>>;

service! {
    pub trait MyService, client MyServiceClient {
        /// Texts of the rows that have this id.
        fn select(&self, id: String, data: Vec<Map<String, Value>>, drop_duplicates: Option<bool>) -> Result<Vec<String>>;
    }

    pub trait FileService, client FileServiceClient {
        #[call(force_json)]
        fn json_only(&self, name: String) -> Result<String>;
        fn single_file(&self, file: ByteStream) -> Result<u64>;
        #[call(force_json)]
        fn json_and_file(&self, name: String, file: File) -> Result<usize>;
        #[call(force_json)]
        fn download_file(&self, content: String) -> Result<ByteStream>;
    }

    pub trait StreamingService, client StreamingServiceClient {
        #[call(websocket, force_json)]
        fn binary_chunks(&self, payload: String) -> Result<ByteStream>;
        #[call(websocket, force_json)]
        fn text_lines(&self, count: i64) -> Result<Stream<String>>;
        #[call(websocket, force_json)]
        fn token_stream(&self, prompt: String) -> Result<Stream<Token>>;
    }

    pub trait Probe, client ProbeClient {
        #[call(get)]
        fn add(&self, a: i64, b: i64) -> Result<i64>;
        fn echo_path(&self, text: String) -> Result<String>;
        fn echo_query(
            &self,
            text: Option<String>,
            number: Option<f64>,
            flag: Option<bool>,
            when: Option<DateTime>,
            color: Option<Color>,
        ) -> Result<Query>;
        fn echo_any(&self, value: Value) -> Result<Value>;
        fn echo_points(&self, points: Vec<Point>) -> Result<Vec<Point>>;
        fn echo_event(&self, event: Event) -> Result<Event>;
        fn echo_blob(&self, blob: Blob) -> Result<Blob>;
        fn echo_canvas(&self, canvas: Canvas) -> Result<Canvas>;
        fn echo_tree(&self, tree: Tree) -> Result<Tree>;
        fn echo_user(&self, user: UserRecord) -> Result<UserRecord>;
        fn echo_table(&self, table: Table) -> Result<Table>;
        fn echo_mixed(&self, values: Vec<Mixed>) -> Result<Vec<Mixed>>;
        fn echo_file(&self, file: File) -> Result<File>;
        fn two_files(&self, first: File, second: File) -> Result<Vec<Blob>>;
        fn nothing(&self) -> Result<()>;
        fn pause(&self, ms: u64) -> Result<u64>;
        #[call(force_json)]
        fn fail(&self, message: String) -> Result<()>;
        fn crash(&self) -> Result<()>;
        fn lines(&self, items: Vec<String>) -> Result<Stream<String>>;
        fn tokens(&self, count: i64) -> Result<Stream<Token>>;
        fn ticks(&self, count: i64, ms: u64) -> Result<ByteStream>;
        #[call(get)]
        fn zeros(&self, mib: u32) -> Result<ByteStream>;
        fn broken(&self, after: i64) -> Result<ByteStream>;
        #[call(websocket)]
        fn ws_sum(&self, scale: i64, numbers: Stream<i64>) -> Result<i64>;
        #[call(websocket)]
        fn ws_file(&self, file: File) -> Result<usize>;
        #[call(websocket)]
        fn ws_mixed(&self, id: i64, point: Point, first: File, second: File, rest: ByteStream) -> Result<Vec<i64>>;
        #[call(websocket)]
        fn ws_echo(&self, data: ByteStream) -> Result<ByteStream>;
        #[call(websocket)]
        fn ws_zeros(&self, mib: u32) -> Result<ByteStream>;
        #[call(websocket)]
        fn ws_pause(&self, ms: u64) -> Result<u64>;
        #[call(websocket)]
        fn ws_broken(&self, after: i64) -> Result<Stream<i64>>;
    }
}
