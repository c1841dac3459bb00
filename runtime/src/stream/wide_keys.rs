//! One side of the events whose keys do not fit 32 bits.

use crate::storage::{Key, KeyColumn, KeyKind};
use crate::value::{Ip, Str};
use std::ops::Range;

/// Addresses and ints are held as ranking takes them.
pub enum WideKeys {
    Ips(Vec<Ip>),
    Ints(Vec<i64>),
    Strs(Vec<Str>),
}

/// Evaluates `$body` with `$keys` the list, whichever type its keys have.
macro_rules! with_list {
    ($wide:expr, $keys:ident => $body:expr) => {
        match $wide {
            WideKeys::Ips($keys) => $body,
            WideKeys::Ints($keys) => $body,
            WideKeys::Strs($keys) => $body,
        }
    };
}

impl WideKeys {
    pub fn new(kind: KeyKind) -> WideKeys {
        match kind {
            KeyKind::Ip => WideKeys::Ips(Vec::new()),
            KeyKind::Int | KeyKind::Unit => WideKeys::Ints(Vec::new()),
            KeyKind::Str => WideKeys::Strs(Vec::new()),
        }
    }

    #[inline(always)]
    pub fn push(&mut self, key: Key<'_>) {
        match (self, key) {
            (WideKeys::Ips(keys), Key::Ip(key)) => keys.push(key),
            (WideKeys::Ints(keys), Key::Int(key)) => keys.push(key),
            (WideKeys::Strs(keys), Key::Str(key)) => keys.push(key.clone()),
            _ => panic!("a key of another kind"),
        }
    }

    pub fn get(&self, position: usize) -> Key<'_> {
        match self {
            WideKeys::Ips(keys) => Key::Ip(keys[position]),
            WideKeys::Ints(keys) => Key::Int(keys[position]),
            WideKeys::Strs(keys) => Key::Str(&keys[position]),
        }
    }

    pub fn extend(&mut self, other: &WideKeys, positions: Range<usize>) {
        match (self, other) {
            (WideKeys::Ips(keys), WideKeys::Ips(more)) => keys.extend_from_slice(&more[positions]),
            (WideKeys::Ints(keys), WideKeys::Ints(more)) => keys.extend_from_slice(&more[positions]),
            (WideKeys::Strs(keys), WideKeys::Strs(more)) => keys.extend_from_slice(&more[positions]),
            _ => panic!("keys of another kind"),
        }
    }

    pub fn reserve(&mut self, more: usize) {
        with_list!(self, keys => keys.reserve(more));
    }

    pub fn clear(&mut self) {
        with_list!(self, keys => keys.clear());
    }

    pub fn retain(&mut self, keep: &[bool]) {
        let mut keep = keep.iter();
        with_list!(self, keys => keys.retain(|_| keep.next() == Some(&true)));
    }

    pub fn take(&mut self) -> KeyColumn {
        match self {
            WideKeys::Ips(keys) => KeyColumn::Ips(std::mem::take(keys)),
            WideKeys::Ints(keys) => KeyColumn::Ints(std::mem::take(keys)),
            WideKeys::Strs(keys) => {
                let mut column = KeyColumn::new(KeyKind::Str);
                std::mem::take(keys).iter().for_each(|key| column.push_text(key.as_bytes()));
                column
            }
        }
    }
}
