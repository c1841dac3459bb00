//! Reading a table as the entries of an array.

use super::{Layout, Record, Role, Wanted, detect};
use crate::error::Result;
use crate::formats::blocks::{self, Extent, RecordReader, Step};
use crate::formats::digits::{Bounds, PlainLine};
use crate::formats::entries::{Numberer, about_last_entry};
use crate::formats::field::push_key;
use crate::formats::number::Decimal;
use crate::formats::remarks::Remarks;
use crate::formats::text::Text;
use crate::formats::{Choice, Request};
use crate::storage::{KeyKind, Matrix, Triples};

/// The keys, and then the value.
pub fn wanted_columns(request: &Request) -> Vec<Wanted> {
    let target = &request.target;
    let column = |option, choice: &Choice, role| Wanted { option, choice: choice.clone(), role };
    let mut wanted = match target.rows {
        KeyKind::Unit => vec![column("key", &request.col, Role::Key(target.cols))],
        KeyKind::Int | KeyKind::Str | KeyKind::Ip => vec![
            column("row", &request.row, Role::Key(target.rows)),
            column("col", &request.col, Role::Key(target.cols)),
        ],
    };
    wanted.push(column("value", &request.value, Role::Value(target.semiring.value)));
    wanted
}

pub fn read(text: Text, request: &Request, warnings: &mut Vec<String>) -> Result<Matrix> {
    let target = &request.target;
    let name = text.name().to_owned();
    let (text, layout) = detect(text, &request.options, &wanted_columns(request), warnings)?;
    let (entries, _) = blocks::read(text, &layout, target, warnings)?;
    entries.build(target).map_err(|error| error.in_file(&name))
}

impl Layout {
    /// The wanted columns are the keys and then the value, so this is also the number of the value among them.
    fn key_count(&self) -> usize {
        self.wanted.len() - 1
    }
}

impl RecordReader for Layout {
    fn plain_line(&self) -> Option<PlainLine> {
        let in_order = self.positions.iter().enumerate().all(|(usual, at)| at.is_none_or(|at| at == usual));
        let (value, keys) = self.wanted.split_last()?;
        let Role::Value(ty) = value.role else { return None };
        let has_int_keys = keys.iter().all(|key| key.role == Role::Key(KeyKind::Int));
        (in_order && has_int_keys && self.is_delimited()).then(|| PlainLine {
            tag: None,
            delimiter: self.splitting.delimiter,
            rows: (keys.len() == 2).then_some(Bounds::ANY),
            cols: Bounds::ANY,
            value: self.has_values().then_some(ty),
            has_point: self.decimal != Decimal::Comma,
            least_ignored: 0,
            most_ignored: self.width - self.positions.iter().flatten().count(),
        })
    }

    fn has_values(&self) -> bool {
        self.positions[self.key_count()].is_some()
    }

    fn whole_records(&self, lines: &[u8]) -> usize {
        Layout::whole_records(self, lines)
    }

    fn read_block(&self, block: &[u8], triples: &mut Triples, numberer: &mut Numberer) -> Option<Result<Extent>> {
        let key_count = self.key_count();
        let has_values = self.has_values();
        let (extent, failure) = self.each_row(block, |fields| {
            numberer.push_keys(&fields[..key_count], triples)?;
            if has_values { fields[key_count].push_value(&mut triples.values, self.decimal) } else { Ok(()) }
        });
        Some(failure.map_or(Ok(extent), Err))
    }

    fn read(&self, bytes: &[u8], record: &mut Record, triples: &mut Triples) -> Result<Step> {
        let (length, is_entry) = Layout::read(self, bytes, record)?;
        if is_entry {
            if self.key_count() == 2 {
                push_key(&mut triples.rows, self.text(record, 0))?;
            }
            push_key(&mut triples.cols, self.text(record, self.key_count() - 1))?;
            if let Some(value) = self.value(record, self.key_count()).map_err(|e| about_last_entry(e, triples))? {
                triples.values.push(value.view());
            }
        }
        let mut remarks = Remarks::default();
        self.note_remarks(record, is_entry, 0, &mut remarks);
        Ok(Step { bytes: length, lines: record.lines, is_entry, remarks })
    }
}
