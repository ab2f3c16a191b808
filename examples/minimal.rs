//! One closure as a server: `curl localhost:8080/math/add/1/2`

use plaincall::{Server, Service};

fn main() -> plaincall::Result<()> {
    let math = Service::new("math").get("add", ["a", "b"], |a: i64, b: i64| Ok(a + b));
    let address = std::env::args().nth(1).unwrap_or("127.0.0.1:8080".into());
    Server::builder().service(math).bind(address)?.wait()
}
