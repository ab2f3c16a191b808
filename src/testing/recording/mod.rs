//! Recording a real server's replies, and replaying them.

mod comparison;
mod file;
mod masking;
mod recorder;
mod replayer;
mod session;
mod settings;

pub(super) use session::Session;
pub use settings::Recording;
pub(super) use settings::Settings;
