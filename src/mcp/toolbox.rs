//! The tools that a program has chosen to offer.

use std::fmt;
use std::io::Write;

use super::tool::Tool;
use crate::api::Description;
use crate::client::Client;
use crate::endpoint::Context;
use crate::error::{Error, Result};
use crate::server::ServerBuilder;

type Connect = Box<dyn Fn(Option<Context>) -> Client + Send + Sync>;

/// Offers endpoints to a model, over [stdio](Self::serve_stdio) or as a [route](Self::into_service).
///
/// ```no_run
/// use plaincall::Service;
/// use plaincall::mcp::Tools;
///
/// let math = Service::new("math").get("add", ["a", "b"], |a: i64, b: i64| Ok(a + b));
/// Tools::new(math)?.serve_stdio()?;
/// # Ok::<(), plaincall::Error>(())
/// ```
///
/// It speaks the stateless revision 2026-07-28, and the handshake of those from 2024-11-05 to 2025-11-25. It has tools
/// only: no prompts, resources, logging, sampling or OAuth.
///
/// A tool has its endpoint's name, after its service's and `_` if there are several services. A GET is marked read-only.
/// An endpoint that needs a file or a stream cannot be a tool, and a line on stderr says so when serving begins.
///
/// | The endpoint returns | The model gets |
/// |---|---|
/// | a record or a map | that object |
/// | another value | `{"result": …}`. NaN and the infinities are null there, and are kept in the result's text |
/// | a stream of items | progress for each, then `{"items": […], "is_complete": …}`. It stops after 1,000 items, 256 KiB or 30 s |
/// | a file or a byte stream | an image, audio or an embedded resource, by its content type |
/// | a `Vec` of [`Content`](super::Content) | those blocks |
/// | an error, or its arguments are bad | a result with `isError`, which holds the code, the message and any data |
///
/// A result of more than 8 MiB is an error, and so is a message of more than 4 MiB. When the client cancels a call, the
/// handler's [`Context::is_cancelled`] turns true.
pub struct Tools {
    pub(super) description: Description,
    pub(super) tools: Vec<Tool>,
    /// The names that could not become tools, each with the reason.
    unfit: Vec<(String, String)>,
    /// Makes a client that calls on behalf of this request.
    pub(super) connect: Connect,
}

impl Tools {
    /// Runs the tools in this process. It takes a [`Service`](crate::Service), or a builder with several.
    ///
    /// Their guards, limits and hooks apply to each call. Behind a route, guards and handlers see the headers, the address
    /// and the identities of the MCP client's request.
    pub fn new(services: impl Into<ServerBuilder>) -> Result<Tools> {
        let builder = services.into();
        let description = builder.description();
        let gateway = builder.build()?.gateway();
        // A tool may take any time, since the client can cancel it.
        Ok(Tools::of(
            description,
            Box::new(move |caller| Client::in_process(gateway.clone(), caller).with_timeout(None)),
        ))
    }

    /// Passes each call on to a server, with this client's credentials and timeouts.
    ///
    /// All services in the description become tools; [`Description::with_only`] chooses among them. The MCP
    /// client is told the description's [title](Description::with_title) and [version](Description::with_version).
    pub fn through(client: Client, description: impl Into<Description>) -> Tools {
        Tools::of(description.into(), Box::new(move |_| client.clone()))
    }

    fn of(description: Description, connect: Connect) -> Tools {
        let services = description.services();
        let has_several = services.iter().any(|service| service.name != services[0].name);
        let mut tools: Vec<Tool> = Vec::new();
        let mut unfit = Vec::new();
        for service in services {
            for endpoint in &service.endpoints {
                let name = Tool::name(if has_several { &service.name } else { "" }, &endpoint.name);
                match Tool::new(&name, endpoint, &description) {
                    Ok(_) if tools.iter().any(|tool| tool.name == name) => {
                        unfit.push((name, "another has this name".into()))
                    }
                    Ok(tool) => tools.push(tool),
                    Err(reason) => unfit.push((name, reason)),
                }
            }
        }
        Tools { description, tools, unfit, connect }
    }

    /// Leaves out the tool with this name. It fails if there is none, so that a misspelling exposes nothing.
    pub fn without(mut self, name: &str) -> Result<Tools> {
        let count = self.tools.len() + self.unfit.len();
        self.tools.retain(|tool| tool.name != name);
        self.unfit.retain(|(unfit, _)| unfit != name);
        if self.tools.len() + self.unfit.len() == count {
            return Err(Error::new(format!("there is no tool {name:?} to leave out; there are {:?}", self.names())));
        }
        Ok(self)
    }

    fn names(&self) -> Vec<&str> {
        self.tools.iter().map(|tool| tool.name.as_str()).collect()
    }

    /// MCP clients show a server's stderr, and a small program often has no logger.
    pub(super) fn report_unfit(&self) {
        for (name, reason) in &self.unfit {
            let _ = writeln!(std::io::stderr(), "plaincall: {name} cannot be an MCP tool: {reason}");
        }
    }
}

impl fmt::Debug for Tools {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Tools").field(&self.names()).finish()
    }
}
