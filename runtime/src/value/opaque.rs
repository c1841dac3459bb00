//! What this layer knows of an array: enough to show one and to compare two.

use super::Type;
use std::any::Any;
use std::fmt::{self, Formatter};

/// An array inside a value. It is shown and compared by its entries only once it has been made whole.
pub trait OpaqueArray: Any + Send + Sync {
    /// Its type and size, on one line.
    fn write_summary(&self, f: &mut Formatter<'_>, ty: Type) -> fmt::Result;

    /// Its first entries, as `print` shows them.
    fn write_entries(&self, f: &mut Formatter<'_>, ty: Type) -> fmt::Result;

    fn equals(&self, other: &dyn OpaqueArray) -> bool;
}
