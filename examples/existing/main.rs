//! An interface on a module that uses serde, uuid, chrono, thiserror and anyhow, and knows nothing of plaincall.
//!
//! `cargo run --example existing --features anyhow,uuid`

mod library;

use library::{Book, Genre, Isbn, LendError, Library, Loan};
use plaincall::{CallError, Server, declare_error, service, use_serde};
use uuid::Uuid;

use_serde!(Book, Loan, LendError, Isbn as primitive, Genre as primitive);
declare_error! { LendError { NoSuchBook = 404, Lent = 409 } }

service! {
    trait Desk, client DeskClient {
        fn add(&self, book: Book) -> anyhow::Result<()>;
        #[call(get)]
        fn books(&self, genre: Option<Genre>) -> anyhow::Result<Vec<Book>>;
        fn lend(&self, isbn: Isbn, member: Uuid) -> Result<Loan, CallError<LendError>>;
        #[call(get)]
        fn opening_hours(&self) -> anyhow::Result<String>;
    }
}

impl Desk for Library {
    fn add(&self, book: Book) -> anyhow::Result<()> {
        self.add(book);
        Ok(())
    }

    fn books(&self, genre: Option<Genre>) -> anyhow::Result<Vec<Book>> {
        Ok(self.books(genre))
    }

    fn lend(&self, isbn: Isbn, member: Uuid) -> Result<Loan, CallError<LendError>> {
        Ok(self.lend(&isbn, member)?)
    }

    fn opening_hours(&self) -> anyhow::Result<String> {
        self.opening_hours("no such folder".as_ref())
    }
}

fn main() -> anyhow::Result<()> {
    let server = Server::builder().service(Library::default().into_service()).documentation().bind("127.0.0.1:0")?;
    let desk = DeskClient::new(server.url())?;

    let isbn = Isbn("978-0-00-000000-2".into());
    desk.add(Book { isbn: isbn.clone(), title: "Tides".into(), genre: Genre::Science })?;
    println!("science books: {}", desk.books(Some(Genre::Science))?.len());

    let loan = desk.lend(isbn.clone(), Uuid::from_u128(1))?;
    match desk.lend(isbn, Uuid::from_u128(2)) {
        Err(CallError::Declared(LendError::Lent { until })) if until == loan.due_at => println!("it is already lent"),
        other => anyhow::bail!("a second loan gave {other:?}"),
    }
    if let Err(error) = desk.opening_hours() {
        println!("{error}");
    }
    Ok(())
}
