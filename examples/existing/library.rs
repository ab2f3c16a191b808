//! A lending library, written with no thought of a network.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Mutex;

use anyhow::Context;
use chrono::{DateTime, TimeDelta, Utc};
use serde::{Deserialize, Serialize};
use uuid::Uuid;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Isbn(pub String);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Genre {
    Fiction,
    Science,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Book {
    pub isbn: Isbn,
    pub title: String,
    pub genre: Genre,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Loan {
    pub member_id: Uuid,
    pub due_at: DateTime<Utc>,
}

#[derive(Debug, Serialize, Deserialize, thiserror::Error)]
#[serde(tag = "reason")]
pub enum LendError {
    #[error("there is no such book")]
    NoSuchBook,
    #[error("the book is lent until {until}")]
    Lent { until: DateTime<Utc> },
}

#[derive(Default)]
pub struct Library {
    shelves: Mutex<BTreeMap<Isbn, (Book, Option<Loan>)>>,
}

impl Library {
    pub fn add(&self, book: Book) {
        self.shelves.lock().unwrap().insert(book.isbn.clone(), (book, None));
    }

    pub fn books(&self, genre: Option<Genre>) -> Vec<Book> {
        let shelves = self.shelves.lock().unwrap();
        let books = shelves.values().map(|(book, _)| book.clone());
        books.filter(|book| genre.is_none_or(|genre| genre == book.genre)).collect()
    }

    pub fn lend(&self, isbn: &Isbn, member_id: Uuid) -> Result<Loan, LendError> {
        let mut shelves = self.shelves.lock().unwrap();
        match &mut shelves.get_mut(isbn).ok_or(LendError::NoSuchBook)?.1 {
            Some(loan) => Err(LendError::Lent { until: loan.due_at }),
            free => Ok(free.insert(Loan { member_id, due_at: Utc::now() + TimeDelta::weeks(3) }).clone()),
        }
    }

    pub fn opening_hours(&self, folder: &Path) -> anyhow::Result<String> {
        std::fs::read_to_string(folder.join("hours.txt")).context("reading the opening hours")
    }
}
