//! Endpoints as tools for the [Model Context Protocol](https://modelcontextprotocol.io). It needs the `mcp` feature.
//!
//! The [manual](crate::guide::tools) shows a whole tool.

mod call;
mod content;
mod messages;
mod methods;
mod route;
mod stdio;
mod tool;
mod toolbox;

pub use content::Content;
pub use toolbox::Tools;
