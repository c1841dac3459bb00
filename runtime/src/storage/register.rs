//! Giving keys numbers as a file is read, so that each takes four bytes from then on, and ranking them at its end.
//!
//! All the threads share one [`Register`], and each has [`Memos`] of what it was told there. A string has one number.
//! An int or an address gets another whenever it is asked about, which is seldom, and ranking finds the copies.

use super::interner::Interner;
use super::key_table::FixedKey;
use super::memo::Memo;
use super::short_texts::ShortTexts;
use super::{KeyColumn, KeyKind, Keys, repeated};
use crate::error::Result;
use crate::method::Method;
use crate::parallel::{GRAIN, lock};
use crate::value::Ip;
use rayon::prelude::*;
use std::sync::Mutex;

/// The numbers depend on the order in which the threads come, and the ranks do not.
#[derive(Default)]
pub(crate) struct Register {
    strings: Interner,
    /// The key that has each number.
    ints: Mutex<Vec<i64>>,
    addresses: Mutex<Vec<Ip>>,
}

/// One thread's. They must be used with one register only.
#[derive(Default)]
pub(crate) struct Memos {
    pub texts: ShortTexts,
    ints: Option<Memo<i64>>,
    addresses: Option<Memo<Ip>>,
}

impl Memos {
    /// The number of each key of a side: of those that wait in `texts` if there are any, and else of the column's.
    /// `None` if the keys are better left as they are, which strings never are.
    pub fn number(&mut self, side: usize, column: &KeyColumn, register: &Register) -> Result<Option<Vec<u32>>> {
        match column {
            KeyColumn::Small(..) => Ok(None),
            KeyColumn::Ints(keys) => number_if_repeated(keys, &mut self.ints, &register.ints),
            KeyColumn::Ips(keys) => number_if_repeated(keys, &mut self.addresses, &register.addresses),
            KeyColumn::Strs(..) if self.texts.len(side) > 0 => self.texts.number(side, &register.strings).map(Some),
            KeyColumn::Strs(own_numbers, keys) => {
                let mut distinct = vec![&[][..]; own_numbers.len()];
                own_numbers.iter().for_each(|(text, &own)| distinct[own as usize] = text.as_bytes());
                let numbers = register.strings.number(distinct.into_iter())?;
                Ok(Some(keys.iter().map(|&own| numbers[own as usize]).collect()))
            }
        }
    }
}

fn number_if_repeated<K: FixedKey>(
    keys: &[K],
    memo: &mut Option<Memo<K>>,
    list: &Mutex<Vec<K>>,
) -> Result<Option<Vec<u32>>> {
    // The other threads may be adding to the list too, and cannot take it from here to the last number.
    const LONGEST_LIST: usize = 1 << 30;
    if memo.is_none() && repeated::often_repeat(&[keys]) {
        *memo = Some(Memo::default());
    }
    let Some(memo) = memo.as_mut().filter(|memo| !memo.is_useless() && lock(list).len() < LONGEST_LIST) else {
        return Ok(None);
    };
    Method::NumberKeysWhileReading.note();
    let append = |unknown: &[usize]| {
        crate::memory::claim(unknown.len(), size_of::<K>())?;
        let mut list = lock(list);
        let first = list.len();
        list.extend(unknown.iter().map(|&position| keys[position]));
        let end = u32::try_from(list.len()).map_err(|_| super::interner::too_many_keys())?;
        Ok((first as u32..end).collect())
    };
    memo.number(keys, append).map(Some)
}

/// Some keys of a file, and whether they are held as their numbers in the register.
pub(crate) type Registered<'a> = (&'a mut KeyColumn, bool);

impl Register {
    /// Puts ranks in the place of the columns, which must be all those of this kind, and gives their dictionary.
    /// `None`, with the columns left as they are, if none was numbered.
    pub fn rank(&mut self, kind: KeyKind, columns: Vec<Registered<'_>>) -> Result<Option<Keys>> {
        let (numbered, mut others): (Vec<_>, Vec<_>) = columns.into_iter().partition(|(_, is_numbered)| *is_numbered);
        let mut rank_with_others = |list: KeyColumn| {
            let others_keys = others.iter_mut().map(|(column, _)| std::mem::replace(*column, KeyColumn::new(kind)));
            let (keys, mut ranks) = KeyColumn::rank_all(kind, others_keys.chain([list]).collect())?;
            let of_list = ranks.pop().expect("the ranks of the list");
            others.iter_mut().zip(ranks).for_each(|((column, _), ranks)| **column = KeyColumn::Small(kind, ranks));
            Ok((keys, of_list))
        };
        let (keys, rank_of_number) = match kind {
            _ if numbered.is_empty() => return Ok(None),
            KeyKind::Str => std::mem::take(&mut self.strings).into_dictionary(),
            KeyKind::Int => rank_with_others(KeyColumn::Ints(std::mem::take(&mut lock(&self.ints)))),
            KeyKind::Ip => rank_with_others(KeyColumn::Ips(std::mem::take(&mut lock(&self.addresses)))),
            KeyKind::Unit => unreachable!("the row of a vector is never numbered"),
        }?;
        for (column, _) in numbered {
            let KeyColumn::Small(_, numbers) = column else { unreachable!("numbers take four bytes") };
            numbers.par_chunks_mut(GRAIN).for_each(|block| repeated::look_up_ranks(block, &rank_of_number));
        }
        Ok(Some(keys))
    }
}
