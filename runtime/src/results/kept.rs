//! Rows that stay in memory, for a host to take.

use super::{Destination, Results};
use crate::context::Context;
use crate::error::Result;
use crate::parallel::lock;
use crate::value::{Owned, Value};
use std::sync::{Arc, Mutex};

#[derive(Clone, Default)]
struct Rows(Arc<Mutex<Vec<Vec<Owned>>>>);

impl Destination for Rows {
    fn add(&mut self, _: &[String], row: &[Value<'_>], _: &Context) -> Result<()> {
        crate::memory::claim(row.len() + 1, size_of::<Owned>())?;
        lock(&self.0).push(row.iter().map(|value| Value::to_owned(*value)).collect());
        Ok(())
    }

    fn publish(self: Box<Self>, _: &Context) -> Result<()> {
        Ok(())
    }

    fn set_aside(self: Box<Self>) -> Option<String> {
        None
    }
}

/// While this lives, the rows of `emit` stay in memory.
#[doc(hidden)]
pub struct KeptRows<'a> {
    results: &'a Results,
    rows: Rows,
}

impl Results {
    #[doc(hidden)]
    pub fn keep_in_memory(&self) -> KeptRows<'_> {
        let rows = Rows::default();
        self.start_anew(Some(Box::new(rows.clone())));
        KeptRows { results: self, rows }
    }
}

impl KeptRows<'_> {
    /// The names of the columns, and the rows.
    pub fn take(self) -> (Vec<String>, Vec<Vec<Owned>>) {
        (self.results.start_anew(None), std::mem::take(&mut lock(&self.rows.0)))
    }
}

impl Drop for KeptRows<'_> {
    fn drop(&mut self) {
        self.results.start_anew(None);
    }
}
