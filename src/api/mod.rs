//! The description of an API: one value that can be stored, read back, and compared with another version.
//!
//! OpenAPI, kaia-foundation's form, [`ServiceDoc`](crate::services::ServiceDoc) and the generated clients are all made
//! from it. The [manual](crate::guide::versions) shows it at work.

mod catalog;
mod compare;
mod description;
mod lowering;
mod naming;
mod samples;
mod serde_types;
mod storing;
pub(crate) mod subschemas;
mod types;

pub(crate) use catalog::Catalog;
pub use compare::{BreakingChange, Verdict};
pub(crate) use description::Body;
pub use description::{
    ArgumentInfo, Description, EndpointInfo, ErrorCase, ErrorsInfo, Method, PayloadInfo, PayloadKind, Placement,
    ServiceInfo,
};
#[cfg(feature = "generate")]
pub(crate) use naming::pascal_case;
pub(crate) use naming::unique_name;
pub use types::{Constant, Enum, Field, Record, Rule, Type, TypeKind, Union};
