//! Endpoints of every kind, as a command line, as MCP tools, and as a server: `interop_tool serve PORT FOLDER [TOKEN]`.

use std::process::ExitCode;
use std::time::Duration;

use plaincall::cli::Cli;
use plaincall::cli::clap::{Arg, Command};
use plaincall::mcp::{Content, Tools};
use plaincall::{
    ByteStream, CallError, Context, Error, File, Guard, Result, Server, ServerBuilder, Service, StateFeed, Stream,
    enumeration, record, service, union,
};

record! {
    struct Point { x: f64, label: String = "none" }

    struct Everything { text: String, number: i128, ratio: f64, level: Level, tags: Vec<String>, sizes: Vec<u8>, force: bool, point: Option<Point>, help: Option<u8> }
}

enumeration! {
    #[wire(rename_all = "snake_case")]
    enum Level { Low, VeryHigh }
}

union! {
    #[derive(Debug, thiserror::Error)]
    enum Refusal {
        #[error("{missing} are missing")]
        TooPoor { missing: u32 },
    }
}

plaincall::declare_error! { Refusal { TooPoor = 409 } }

service! {
    /// Tries things out.
    #[call(by_name)]
    trait Lab, client LabClient {
        /// Gives back its arguments.
        ///
        /// Nothing is kept.
        #[allow(clippy::too_many_arguments)]
        fn echo(
            &self,
            /// Any text at all.
            text: String,
            #[wire(ge = -5)] number: i128,
            ratio: f64 = 0.5,
            level: Level = Level::Low,
            tags: Vec<String> = Vec::new(),
            sizes: Vec<u8> = Vec::new(),
            force: bool = false,
            point: Option<Point>,
            help: Option<u8>,
        ) -> Result<Everything>;
        #[call(get)]
        fn say(&self, text: String) -> Result<String>;
        #[call(get)]
        fn points(&self, labels: Vec<String>) -> Result<Vec<Point>>;
        fn withdraw(&self, amount: u32) -> Result<u32, CallError<Refusal>>;
        fn fail(&self, text: String) -> Result<()>;
        fn measure(&self, data: File, other: Option<File>) -> Result<Vec<u64>>;
        #[call(websocket)]
        fn sum(&self, numbers: Stream<i64>) -> Result<i64>;
        #[call(get)]
        fn count(&self, up_to: u64, fails: bool = false) -> Result<Stream<u64>>;
        #[call(get)]
        fn bytes(&self, chunks: u32, pause: u64 = 0, fails: bool = false) -> Result<ByteStream>;
        /// Runs until it is cancelled.
        fn hang(&self, name: String) -> Result<()>;
        /// Waits until the `hang` of this name is in this state.
        fn await_state(&self, name: String, state: String) -> Result<()>;
        #[call(get)]
        fn token(&self) -> Result<Option<String>>;
    }
}

#[derive(Clone, Default)]
struct Bench(StateFeed<String, &'static str>);

impl Lab for Bench {
    fn echo(
        &self,
        text: String,
        number: i128,
        ratio: f64,
        level: Level,
        tags: Vec<String>,
        sizes: Vec<u8>,
        force: bool,
        point: Option<Point>,
        help: Option<u8>,
    ) -> Result<Everything> {
        Ok(Everything { text, number, ratio, level, tags, sizes, force, point, help })
    }

    fn say(&self, text: String) -> Result<String> {
        println!("a handler's own output");
        Ok(text)
    }

    fn points(&self, labels: Vec<String>) -> Result<Vec<Point>> {
        Ok(labels.into_iter().zip([1.5, f64::NAN].into_iter().cycle()).map(|(label, x)| Point { x, label }).collect())
    }

    fn withdraw(&self, amount: u32) -> Result<u32, CallError<Refusal>> {
        10u32.checked_sub(amount).ok_or_else(|| Refusal::TooPoor { missing: amount - 10 }.into())
    }

    fn fail(&self, text: String) -> Result<()> {
        Err(Error::new(text))
    }

    fn measure(&self, data: File, other: Option<File>) -> Result<Vec<u64>> {
        [data].into_iter().chain(other).map(|file| Ok(file.into_bytes()?.len() as u64)).collect()
    }

    fn sum(&self, numbers: Stream<i64>) -> Result<i64> {
        numbers.sum()
    }

    fn count(&self, up_to: u64, fails: bool) -> Result<Stream<u64>> {
        Ok(Stream::new((1..=up_to).map(Ok).chain(fails.then(|| Err(Error::new("the counter broke"))))))
    }

    fn bytes(&self, chunks: u32, pause: u64, fails: bool) -> Result<ByteStream> {
        let chunks = (0..chunks).map(move |_| {
            std::thread::sleep(Duration::from_millis(pause));
            Ok(vec![0; 100_000])
        });
        Ok(Stream::new(chunks.chain(fails.then(|| Err(Error::new("the disk broke"))))).into())
    }

    fn hang(&self, name: String) -> Result<()> {
        self.0.set(name.clone(), "running");
        while !Context::current().is_cancelled() {
            std::thread::sleep(Duration::from_millis(5));
        }
        self.0.set(name, "cancelled");
        Ok(())
    }

    fn await_state(&self, name: String, state: String) -> Result<()> {
        self.0
            .subscribe_to(name)
            .find(|now| now.as_ref().map_or(true, |now| *now == Some(&state)))
            .transpose()
            .map(drop)
    }

    fn token(&self) -> Result<Option<String>> {
        Ok(Context::current().bearer_token())
    }
}

/// The tools that the protocol's conformance suite asks a server to have.
fn for_conformance() -> Service {
    let file = |content_type: &str| File::from_bytes(*b"\x89 some bytes").with_content_type(content_type);
    let text = || File::from_bytes("This is an embedded resource content.").with_content_type("text/plain");
    Service::new("")
        .get("test_simple_text", [], || Ok("This is a simple text response for testing."))
        .get("test_image_content", [], move || Ok(file("image/png")))
        .get("test_audio_content", [], move || Ok(file("audio/wav")))
        .get("test_embedded_resource", [], move || Ok(text()))
        .get("test_multiple_content_types", [], move || {
            Ok(vec![Content::text("Three kinds:"), Content::file(file("image/png"))?, Content::file(text())?])
        })
        .get("test_error_handling", [], || Err::<(), _>(Error::new("This tool always fails")))
        .get("test_tool_with_progress", [], || {
            Ok(Stream::from_items([0, 50, 100].into_iter().inspect(|_| std::thread::sleep(Duration::from_millis(50)))))
        })
}

fn services(bench: &Bench) -> ServerBuilder {
    Server::builder().service(bench.clone().into_service()).service(for_conformance())
}

fn serve(bench: &Bench, arguments: Vec<&String>) -> Result<()> {
    let mut builder = services(bench).service(Tools::new(services(bench))?.into_service()).documentation().metrics();
    if let Some(token) = arguments.get(2) {
        builder = builder.guard(Guard::bearer(*token));
    }
    builder.bind(format!("127.0.0.1:{}", arguments[0]))?.wait()
}

fn main() -> Result<ExitCode> {
    let bench = Bench::default();
    let program = Command::new("tool")
        .subcommand(Command::new("serve").arg(Arg::new("ARGUMENTS").num_args(2..=3)))
        .subcommand(Command::new("mcp"));
    let cli = Cli::new(program, services(&bench).description()).with_completions();
    let matches = cli.command().get_matches();
    Ok(match matches.subcommand() {
        Some(("serve", own)) => cli.finish(serve(&bench, own.get_many("ARGUMENTS").into_iter().flatten().collect())),
        Some(("mcp", _)) => cli.finish(Tools::new(services(&bench))?.without("lab_fail")?.serve_stdio()),
        _ => cli.run(&matches, &services(&bench).build()?.client()),
    })
}
