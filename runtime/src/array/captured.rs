//! Reading, for a kernel, the vectors that its function has captured.

use super::{Array, Form};
use crate::context::Context;
use crate::error::Result;
use crate::kernels::{Vectors, View};
use crate::semiring::Semiring;
use crate::storage::Key;
use crate::value::{Owned, Value};

/// Reading an entry from pending updates is taken to cost as much as settling this many entries.
const ENTRIES_FOR_EACH_LOOKUP: usize = 16;

impl Vectors for Context {
    fn semiring<'a>(&self, vector: Value<'a>) -> &'a Semiring {
        vector.object::<Array>().semiring()
    }

    fn view<'a>(&self, vector: Value<'a>, lookups: usize) -> Result<View<'a>> {
        let array: &Array = vector.object();
        match array.form() {
            Form::Dense(dense) => Ok(View::Dense(&dense.keys, dense.values())),
            Form::Pending(pending)
                if array.settled().is_none() && ENTRIES_FOR_EACH_LOOKUP * lookups < pending.base().nnz() =>
            {
                Ok(View::Unsettled)
            }
            _ => array.whole(self).map(View::Whole),
        }
    }

    fn get(&self, vector: Value<'_>, key: Key<'_>) -> Result<Owned> {
        vector.object::<Array>().get(Key::Unit, key)
    }
}
