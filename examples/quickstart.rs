//! Starts a server, calls it through its typed client, and prints the curl line for the same call.

use plaincall::{Result, Server, record, service, wire};

record! {
    #[derive(Debug, Clone)]
    pub struct Row {
        pub id: String,
        pub text: String,
    }
}

service! {
    pub trait MyService, client MyServiceClient {
        /// Texts of the rows that have this id.
        fn select(&self, id: String, data: Vec<Row>, drop_duplicates: Option<bool>) -> Result<Vec<String>>;
    }
}

struct Selector;

impl MyService for Selector {
    fn select(&self, id: String, data: Vec<Row>, drop_duplicates: Option<bool>) -> Result<Vec<String>> {
        let mut texts = Vec::new();
        for row in data.into_iter().filter(|row| row.id == id) {
            if drop_duplicates != Some(true) || !texts.contains(&row.text) {
                texts.push(row.text);
            }
        }
        Ok(texts)
    }
}

fn main() -> Result<()> {
    let server = Server::builder().service(Selector.into_service()).bind("127.0.0.1:0")?;
    let client = MyServiceClient::new(server.url())?;

    let rows = [("test", "example 1"), ("test", "example 2"), ("test", "example 1"), ("test_1", "example 3")];
    let rows = Vec::from(rows.map(|(id, text)| Row { id: id.into(), text: text.into() }));
    println!("{:?}", client.select("test".into(), rows.clone(), Some(true))?);

    let url = server.url();
    let data = wire::to_json(&rows)?;
    println!(r#"curl '{url}/my-service/select/test?drop_duplicates=true' -d '{{"data":{data}}}'"#);

    // With `-- --serve` it stays up, so that the line can be tried.
    if std::env::args().any(|argument| argument == "--serve") {
        server.wait();
    }
    Ok(())
}
