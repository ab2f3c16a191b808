//! Serves the rows of a SQLite database, and reads them back through the typed client.
//!
//! `cargo run --manifest-path examples/sqlite/Cargo.toml`

use std::sync::Mutex;

use plaincall::{Error, Result, Server, record, service};
use rusqlite::{Connection, OptionalExtension};

record! {
    #[derive(Debug, PartialEq)]
    struct User { id: i64, name: String, score: Option<f64> }

    struct NewUser {
        #[wire(strip, min_length = 1, max_length = 40)]
        name: String,
        #[wire(finite, ge = 0.0)]
        score: Option<f64>,
    }
}

service! {
    trait Users, client UsersClient {
        fn add(&self, user: NewUser) -> Result<User>;
        #[call(get)]
        fn find(&self, id: i64) -> Result<User>;
        #[call(get)]
        fn list(&self, min_score: Option<f64>) -> Result<Vec<User>>;
    }
}

struct Database(Mutex<Connection>);

fn user(row: &rusqlite::Row<'_>) -> rusqlite::Result<User> {
    Ok(User { id: row.get("id")?, name: row.get("name")?, score: row.get("score")? })
}

impl Users for Database {
    fn add(&self, new: NewUser) -> Result<User> {
        let insert = "INSERT INTO user (name, score) VALUES (?1, ?2) RETURNING *";
        Ok(self.0.lock().unwrap().query_row(insert, (new.name, new.score), user)?)
    }

    fn find(&self, id: i64) -> Result<User> {
        let found = self.0.lock().unwrap().query_row("SELECT * FROM user WHERE id = ?1", [id], user).optional()?;
        found.ok_or_else(|| Error::new(format!("there is no user {id}")).with_status(404))
    }

    fn list(&self, min_score: Option<f64>) -> Result<Vec<User>> {
        let connection = self.0.lock().unwrap();
        let mut select = connection.prepare("SELECT * FROM user WHERE ?1 IS NULL OR score >= ?1 ORDER BY id")?;
        Ok(select.query_map([min_score], user)?.collect::<Result<_, _>>()?)
    }
}

fn serve() -> Result<Server> {
    let connection = Connection::open_in_memory()?;
    connection.execute_batch(
        "CREATE TABLE user (id INTEGER PRIMARY KEY, name TEXT NOT NULL, score REAL);
         INSERT INTO user VALUES (1, 'first', 9.5), (2, 'second', NULL);",
    )?;
    Server::builder().service(Database(Mutex::new(connection)).into_service()).bind("127.0.0.1:0")
}

fn main() -> Result<()> {
    let server = serve()?;
    let users = UsersClient::new(server.url())?;
    users.add(NewUser { name: "  third ".into(), score: Some(7.0) })?;
    users.list(None)?.iter().for_each(|user| println!("{user:?}"));
    Ok(())
}

#[test]
fn rows_come_back_through_the_client() -> Result<()> {
    let server = serve()?;
    let users = UsersClient::new(server.url())?;
    let row = |id, name: &str, score| User { id, name: name.into(), score };

    assert_eq!(users.add(NewUser { name: " o'third ".into(), score: Some(0.1) })?, row(3, "o'third", Some(0.1)));
    assert_eq!(users.list(None)?, [row(1, "first", Some(9.5)), row(2, "second", None), row(3, "o'third", Some(0.1))]);
    assert_eq!(users.list(Some(1.0))?, [row(1, "first", Some(9.5))]);
    assert_eq!(users.find(2)?, row(2, "second", None));
    assert_eq!(users.find(9).unwrap_err().status(), Some(404));
    assert_eq!(users.add(NewUser { name: " ".into(), score: Some(-1.0) }).unwrap_err().fields().len(), 2);
    Ok(())
}
