//! How compiled code calls the runtime. It calls natives, which `builtins` declares; array steps; and a few bare
//! functions for hot paths.

mod arguments;
pub mod bare;
mod call;
mod declaration;
pub(crate) mod in_ranges;
mod macros;
pub(crate) mod one_pass;
mod questions;
pub(crate) mod ranks;
mod returned;
mod run_step;

pub use crate::steps::{Consumer, ProductStep, Step, TailStep};
pub(crate) use arguments::{Argument, Arguments, Consumed, FromArguments, NamedRest, Rest, Text};
pub use call::{Call, Callee, Site};
pub(crate) use declaration::Ranks;
pub use declaration::{Effect, Native, Parameter, ParameterKind, Role};
pub use in_ranges::Combining;
pub(crate) use macros::{natives, option_group};
pub use questions::{Asked, AskedOf};
pub(crate) use returned::Returned;

use crate::value::Owned;
use std::sync::OnceLock;

/// Keeps a value that is computed at most once: a `const`, or an array that a loop does not change.
#[derive(Default)]
pub struct Cell {
    pub value: OnceLock<Owned>,
    pub is_const: bool,
}
