//! A conversation over one WebSocket: each prompt is answered token by token, and the next prompt waits for that.

use std::sync::mpsc;
use std::time::Duration;

use plaincall::{Client, Endpoint, Result, Server, Service, Stream, union};

union! {
    #[wire(tag = "kind", rename_all = "snake_case")]
    enum Event { Token { text: String }, EndOfAnswer }
}

const CHAT: Endpoint<(Stream<String>,), Stream<Event>> = Endpoint::websocket("chat", ["prompts"]);

fn chat(prompts: Stream<String>) -> Result<Stream<Event>> {
    Ok(Stream::generate(move |sink| {
        for prompt in prompts {
            for word in prompt?.split_whitespace().rev() {
                std::thread::sleep(Duration::from_millis(30)); // a model would think here
                sink.send(Event::Token { text: format!("{word} ") })?;
            }
            sink.send(Event::EndOfAnswer)?;
        }
        Ok(())
    }))
}

fn main() -> Result<()> {
    let server = Server::builder().service(Service::new("").endpoint(CHAT, chat)).bind("127.0.0.1:0")?;

    let (prompts, input) = mpsc::channel();
    let mut events = Client::new(server.url())?.call(&CHAT, (Stream::from_channel(input),))?;
    for prompt in ["you are how", "too thanks fine"] {
        println!("> {prompt}");
        prompts.send(prompt.to_owned())?;
        while let Some(Event::Token { text }) = events.next().transpose()? {
            print!("{text}");
            std::io::Write::flush(&mut std::io::stdout())?;
        }
        println!();
    }
    // The end of the input brings the end of the output.
    drop(prompts);
    events.try_for_each(|event| event.map(drop))
}
