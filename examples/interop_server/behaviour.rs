//! What the contract's services do.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use plaincall::serde_json::{Map, Value};
use plaincall::wire::DateTime;
use plaincall::{ByteStream, Error, File, Result, Server, ServerBuilder, Stream};

use super::contract::*;

pub fn builder() -> ServerBuilder {
    let all = Arc::new(Behaviour);
    Server::builder()
        .service(MyService::into_shared_service(all.clone()))
        .service(FileService::into_shared_service(all.clone()))
        .service(StreamingService::into_shared_service(all.clone()))
        .service(Probe::into_shared_service(all))
}

struct Behaviour;

fn pieces(text: &str, size: usize) -> ByteStream {
    Stream::from_items(text.as_bytes().chunks(size).map(Vec::from).collect::<Vec<_>>()).into()
}

fn count_bytes(mut bytes: impl io::Read) -> Result<u64> {
    Ok(io::copy(&mut bytes, &mut io::sink())?)
}

fn overflow() -> Error {
    Error::new("the result does not fit 64 bits").with_status(400)
}

impl MyService for Behaviour {
    fn select(&self, id: String, data: Vec<Map<String, Value>>, drop_duplicates: Option<bool>) -> Result<Vec<String>> {
        let mut texts = Vec::new();
        for row in data.iter().filter(|row| row.get("id").is_some_and(|found| *found == id)) {
            let text = row
                .get("text")
                .and_then(Value::as_str)
                .ok_or_else(|| Error::new("a row has no text").with_status(400))?;
            if drop_duplicates != Some(true) || !texts.iter().any(|known| known == text) {
                texts.push(text.to_owned());
            }
        }
        Ok(texts)
    }
}

impl FileService for Behaviour {
    fn json_only(&self, name: String) -> Result<String> {
        Ok(name)
    }

    fn single_file(&self, file: ByteStream) -> Result<u64> {
        count_bytes(file)
    }

    fn json_and_file(&self, _name: String, file: File) -> Result<usize> {
        self.ws_file(file)
    }

    fn download_file(&self, content: String) -> Result<ByteStream> {
        Ok(pieces(&content, 4))
    }
}

impl StreamingService for Behaviour {
    fn binary_chunks(&self, payload: String) -> Result<ByteStream> {
        Ok(pieces(&payload, 3))
    }

    fn text_lines(&self, count: i64) -> Result<Stream<String>> {
        Ok(Stream::from_items((0..count).map(|number| format!("line:{number}"))))
    }

    fn token_stream(&self, prompt: String) -> Result<Stream<Token>> {
        Ok(Stream::generate(move |sink| {
            prompt
                .split_whitespace()
                .zip(0..)
                .try_for_each(|(word, index)| sink.send(Token { text: word.into(), index }))
        }))
    }
}

macro_rules! echoes {
    ($($name:ident: $type:ty,)*) => {$(
        fn $name(&self, value: $type) -> Result<$type> {
            Ok(value)
        }
    )*};
}

impl Probe for Behaviour {
    echoes! {
        echo_path: String,
        echo_any: Value,
        echo_points: Vec<Point>,
        echo_event: Event,
        echo_blob: Blob,
        echo_canvas: Canvas,
        echo_tree: Tree,
        echo_user: UserRecord,
        echo_table: Table,
        echo_mixed: Vec<Mixed>,
        echo_file: File,
        ws_echo: ByteStream,
    }

    fn add(&self, a: i64, b: i64) -> Result<i64> {
        a.checked_add(b).ok_or_else(overflow)
    }

    fn echo_query(
        &self,
        text: Option<String>,
        number: Option<f64>,
        flag: Option<bool>,
        when: Option<DateTime>,
        color: Option<Color>,
    ) -> Result<Query> {
        Ok(Query { text, number, flag, when, color })
    }

    fn two_files(&self, first: File, second: File) -> Result<Vec<Blob>> {
        let blob = |name: &str, file: File| Ok(Blob { name: name.into(), content: file.into_bytes()?.into() });
        [blob("first", first), blob("second", second)].into_iter().collect()
    }

    fn nothing(&self) -> Result<()> {
        Ok(())
    }

    fn pause(&self, ms: u64) -> Result<u64> {
        std::thread::sleep(Duration::from_millis(ms));
        Ok(ms)
    }

    fn fail(&self, message: String) -> Result<()> {
        Err(Error::new(message))
    }

    fn crash(&self) -> Result<()> {
        panic!("panic-detail")
    }

    fn lines(&self, items: Vec<String>) -> Result<Stream<String>> {
        Ok(Stream::from_items(items))
    }

    fn tokens(&self, count: i64) -> Result<Stream<Token>> {
        Ok(Stream::from_items((0..count).map(|index| Token { text: "t".into(), index })))
    }

    fn ticks(&self, count: i64, ms: u64) -> Result<ByteStream> {
        let tick = move |sink: &plaincall::Sink<Vec<u8>>| {
            sink.send(b".".into()).map(|()| std::thread::sleep(Duration::from_millis(ms)))
        };
        Ok(Stream::generate(move |sink| (0..count).try_for_each(|_| tick(sink))).into())
    }

    fn zeros(&self, mib: u32) -> Result<ByteStream> {
        Ok(ByteStream::from_reader(io::Read::take(io::repeat(0), u64::from(mib) << 20)))
    }

    fn broken(&self, after: i64) -> Result<ByteStream> {
        Ok(Stream::new(self.ws_broken(after)?.map(|item| item.map(|_| b".".to_vec()))).into())
    }

    fn ws_sum(&self, scale: i64, mut numbers: Stream<i64>) -> Result<i64> {
        let sum = numbers.try_fold(0i64, |sum, number| sum.checked_add(number?).ok_or_else(overflow))?;
        sum.checked_mul(scale).ok_or_else(overflow)
    }

    fn ws_file(&self, file: File) -> Result<usize> {
        Ok(file.into_bytes()?.len())
    }

    fn ws_mixed(&self, id: i64, point: Point, first: File, second: File, rest: ByteStream) -> Result<Vec<i64>> {
        Ok(vec![id, point.x, count_bytes(first)? as i64, count_bytes(second)? as i64, count_bytes(rest)? as i64])
    }

    fn ws_zeros(&self, mib: u32) -> Result<ByteStream> {
        self.zeros(mib)
    }

    fn ws_pause(&self, ms: u64) -> Result<u64> {
        self.pause(ms)
    }

    fn ws_broken(&self, after: i64) -> Result<Stream<i64>> {
        Ok(Stream::new((0..after).map(Ok).chain([Err(Error::new("stream broke"))])))
    }
}
