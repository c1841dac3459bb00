//! Reading a stream of either kind from Rust, as a script's loop would.

use super::{Cursor, RecordCursor};
use crate::context::Context;
use crate::error::Result;
use crate::value::{Owned, Type, Value};
use std::sync::Arc;

pub enum Reading {
    Windows(Box<Cursor>, Type),
    Records(Box<RecordCursor>),
}

impl Reading {
    /// Whether a stream with such items is one of windows. A window holds an array, and a record cannot.
    pub fn is_of_windows(item: Type) -> bool {
        item.holds(&Type::is_array)
    }

    pub fn start(stream: Value<'_>, context: &Arc<Context>) -> Result<Reading> {
        let item = stream.ty().item();
        Ok(match Reading::is_of_windows(item) {
            true => Reading::Windows(Cursor::open(stream.object(), context)?.into(), item),
            false => Reading::Records(RecordCursor::open(stream.object(), context)?.into()),
        })
    }

    pub fn next_item(&mut self) -> Result<Option<Owned>> {
        match self {
            Reading::Windows(cursor, item) => cursor.next(*item),
            Reading::Records(cursor) => cursor.next(),
        }
    }
}
