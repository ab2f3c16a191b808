//! Runs a parser that may crash in a child process, which is started again when it does.

use std::process::Command;

use plaincall::worker::Worker;
use plaincall::{Result, Server, service};

service! {
    #[call(by_name)]
    trait Parser, client ParserClient {
        fn count_words(&self, text: String) -> Result<usize>;
    }
}

struct FragileParser;

impl Parser for FragileParser {
    fn count_words(&self, text: String) -> Result<usize> {
        if text.contains('\0') {
            eprintln!("the parser has met a null byte");
            std::process::abort();
        }
        Ok(text.split_whitespace().count())
    }
}

fn main() -> Result<()> {
    if std::env::args().any(|argument| argument == "--worker") {
        return Server::builder().service(FragileParser.into_service()).serve_stdio();
    }
    // On Linux and macOS, `fork_worker!(|| FragileParser.into_service())` needs no flag.
    let mut command = Command::new(std::env::current_exe()?);
    command.arg("--worker");
    let worker = Worker::spawn(command)?;
    let parser = ParserClient::from(worker.client());

    for text in ["three small words", "a \0 byte", "and on it goes"] {
        match parser.count_words(text.into()) {
            Ok(count) => println!("{text:?} has {count} words, says process {}", worker.pid().unwrap_or_default()),
            Err(error) => println!("{text:?} failed: {error}"),
        }
    }
    Ok(())
}
