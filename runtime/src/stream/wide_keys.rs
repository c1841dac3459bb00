//! One side of the events whose keys do not fit 32 bits.

use crate::error::Result;
use crate::storage::{Key, KeyColumn, KeyKind, Keys, Texts, rank_texts};
use crate::value::{Ip, Str};
use std::ops::Range;

/// Addresses and ints are held as ranking takes them.
pub enum WideKeys {
    Ips(Vec<Ip>),
    Ints(Vec<i64>),
    Strs(Texts),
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
            KeyKind::Str => WideKeys::Strs(Texts::default()),
        }
    }

    #[inline(always)]
    pub fn push(&mut self, key: Key<'_>) {
        match (self, key) {
            (WideKeys::Ips(keys), Key::Ip(key)) => keys.push(key),
            (WideKeys::Ints(keys), Key::Int(key)) => keys.push(key),
            (WideKeys::Strs(keys), Key::Str(key)) => keys.push(key.as_bytes()),
            _ => panic!("a key of another kind"),
        }
    }

    pub fn push_text(&mut self, text: &str) {
        let WideKeys::Strs(keys) = self else { panic!("not a side of strings") };
        keys.push(text.as_bytes());
    }

    /// Its keys as strings of their own, or none if they are not text.
    pub fn strings(&self) -> Vec<Str> {
        if let WideKeys::Strs(keys) = self { keys.iter().map(Str::from_bytes).collect() } else { Vec::new() }
    }

    /// `strings` are what [`WideKeys::strings`] gave.
    pub fn get<'a>(&self, position: usize, strings: &'a [Str]) -> Key<'a> {
        match self {
            WideKeys::Ips(keys) => Key::Ip(keys[position]),
            WideKeys::Ints(keys) => Key::Int(keys[position]),
            WideKeys::Strs(_) => Key::Str(&strings[position]),
        }
    }

    pub fn extend(&mut self, other: &WideKeys, positions: Range<usize>) {
        match (self, other) {
            (WideKeys::Ips(keys), WideKeys::Ips(more)) => keys.extend_from_slice(&more[positions]),
            (WideKeys::Ints(keys), WideKeys::Ints(more)) => keys.extend_from_slice(&more[positions]),
            (WideKeys::Strs(keys), WideKeys::Strs(more)) => keys.extend(more, positions),
            _ => panic!("keys of another kind"),
        }
    }

    pub fn len(&self) -> usize {
        with_list!(self, keys => keys.len())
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

    /// Takes out the rows and the columns. Strings come as their ranks, with the dictionary.
    pub fn take_both(sides: &mut [WideKeys; 2]) -> Result<[(KeyColumn, Option<Keys>); 2]> {
        let texts = sides.iter().filter_map(|side| if let WideKeys::Strs(keys) = side { Some(keys) } else { None });
        let texts: Vec<&Texts> = texts.collect();
        let mut ranked = (!texts.is_empty()).then(|| rank_texts(&texts)).transpose()?;
        Ok(sides.each_mut().map(|side| match side {
            WideKeys::Ips(keys) => (KeyColumn::Ips(std::mem::take(keys)), None),
            WideKeys::Ints(keys) => (KeyColumn::Ints(std::mem::take(keys)), None),
            WideKeys::Strs(keys) => {
                *keys = Texts::default();
                let (dictionary, ranks) = ranked.as_mut().expect("ranked strings");
                (KeyColumn::Small(KeyKind::Int, ranks.remove(0)), Some(dictionary.clone()))
            }
        }))
    }
}
