//! Typed clients for other languages, each as one source file. Needs the `generate` feature.
//!
//! ```
//! use plaincall::api::Description;
//! use plaincall::{Service, generate};
//!
//! let math = Service::new("math").by_name().get("add", ["a", "b"], |a: i32, b: i32| Ok(a + b));
//! let module = generate::python(&Description::of(&math));
//! assert!(module.contains("def add(self, *, a: int, b: int) -> int:"));
//! ```
//!
//! The [manual](crate::guide::versions#generated-clients) says how they are used.

mod names;
mod python;
mod routes;
mod typescript;

pub use python::python;
pub use typescript::typescript;
