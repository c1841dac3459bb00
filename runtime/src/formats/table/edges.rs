//! Reading a table as the entries of an array.

use super::{Layout, Record, Role, Wanted, detect};
use crate::error::Result;
use crate::formats::blocks::{self, Extent, RecordReader, Step};
use crate::formats::columnwise::{EntryColumns, KeyField};
use crate::formats::entries::about_last_entry;
use crate::formats::field::push_key;
use crate::formats::number::Decimal;
use crate::formats::numberer::Numberer;
use crate::formats::plain_line::{Bounds, PlainLine};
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
    fn entry_columns(&self) -> Option<EntryColumns<'_>> {
        let key = |wanted: usize| {
            let Role::Key(kind) = self.wanted[wanted].role else { return None };
            Some(KeyField { position: self.positions[wanted]?, kind, bounds: None })
        };
        let Role::Value(ty) = self.wanted[self.key_count()].role else { return None };
        let names: Vec<&str> = self.header.iter().flat_map(Record::iter).collect();
        let keys = if self.key_count() == 2 { [Some(key(0)?), Some(key(1)?)] } else { [None, Some(key(0)?)] };
        // A line with no delimiter may have been typed with spaces.
        let widths = self.least_width().max(2)..=self.width;
        (self.has_simple_rows() && !names.iter().any(|name| name.starts_with('-'))).then(|| EntryColumns {
            splitting: self.splitting,
            widths,
            keys,
            value: self.positions[self.key_count()].map(|position| (position, ty)),
            has_point: self.decimal != Decimal::Comma,
            names,
            unset: self.unset(),
        })
    }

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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::columnwise::ColumnReader;
    use crate::formats::table::{Delimiter, Splitting, Syntax};
    use crate::formats::{Choice, Options};
    use crate::storage::{Key, KeyColumn, Memos, Register};
    use crate::value::Type;
    use rand::seq::IndexedRandom;
    use rand::{Rng, SeedableRng, rngs::SmallRng};

    const ODD_FIELDS: &str = "|-|-0|+1|007|1.0|1.5|1,5|1e3|1.000|nan|inf|1e999|9223372036854775808|-9223372036854775808|\
        NA|src|#x|%|'=x|=x| 1|1 |a b|a\tb|\"1\"|\"\"|\"a,b\"|\"a\"\"b\"|\"a\nb\"|a\"b|x\0|é|é\u{a0}|\u{feff}1|01.2.3.4|1::2::3";

    fn usual_fields(role: Role) -> &'static [&'static str] {
        match role {
            Role::Key(KeyKind::Str) => &["a", "user_12", "é1", "a_text_of_more_than_fifteen_bytes"],
            Role::Key(KeyKind::Ip) => &["10.0.0.1", "192.168.100.200", "2001:db8::1"],
            Role::Value(ty) if ty != Type::int() => &["1", "16777217", "0", "2.5", "-1e-3"],
            _ => &["0", "12", "123456789", "-5", "1234567890123456789"],
        }
    }

    fn random_layout(random: &mut SmallRng) -> Layout {
        let mut key = || Role::Key([KeyKind::Int, KeyKind::Str, KeyKind::Ip][random.random_range(0..3)]);
        let roles = [
            key(),
            key(),
            Role::Value([Type::int(), Type::float(), Type::f32(), Type::bool()][random.random_range(0..4)]),
        ];
        let wanted = roles.map(|role| Wanted { option: "row", choice: Choice::Default, role });
        let positions = [[Some(0), Some(1), Some(2)], [Some(2), Some(1), Some(0)], [Some(1), Some(2), None]];
        let delimiter = [Delimiter::Byte(b','), Delimiter::TAB, Delimiter::Blanks][random.random_range(0..3)];
        let options = Options { skips_missing: random.random(), skips_invalid: random.random(), ..Options::default() };
        let syntax = if random.random_ratio(1, 8) { Syntax::Zeek { unset: "-".into() } } else { Syntax::Delimited };
        Layout {
            splitting: Splitting { delimiter, has_quotes: random.random() },
            decimal: [Decimal::Point, Decimal::Unknown, Decimal::Comma][random.random_range(0..3)],
            width: 3,
            header: random.random::<bool>().then(|| Record::of(["src", "a", "NA"])),
            ..Layout::new(syntax, &wanted, positions[random.random_range(0..3)].into(), &options)
        }
    }

    fn random_lines(layout: &Layout, random: &mut SmallRng) -> String {
        let odd: Vec<&str> = ODD_FIELDS.split('|').collect();
        let quote = if random.random_ratio(1, 4) { "\"" } else { "" };
        let line_end = ["\n", "\r\n"][random.random_range(0..2)];
        let mut field = |position: usize| {
            let wanted = layout.positions.iter().position(|at| *at == Some(position));
            let usual = usual_fields(wanted.map_or(Role::Key(KeyKind::Str), |wanted| layout.wanted[wanted].role));
            let choices = if random.random_ratio(1, 8) { &odd } else { usual };
            format!("{quote}{}{quote}", choices.choose(random).unwrap())
        };
        let delimiter = char::from(layout.splitting.delimiter.byte()).to_string();
        (0..6).map(|_| [0, 1, 2].map(&mut field).join(&delimiter) + line_end).collect()
    }

    /// The rows, the columns and the values as text. `memos` has the keys that wait.
    fn shown(triples: Triples, mut memos: Memos) -> Vec<String> {
        let mut shown: Vec<String> = triples.values.column().iter().map(|value| value.to_string()).collect();
        let mut register = Box::<Register>::default();
        let mut numbered = Vec::new();
        for (side, column) in [triples.rows, triples.cols].into_iter().enumerate() {
            match memos.number(side, &column, &register).unwrap() {
                Some(numbers) => numbered.push(KeyColumn::Small(KeyKind::Int, numbers)),
                None => shown.extend((0..column.len()).map(|at| column.get(at).to_string())),
            }
        }
        let keys = register.rank(KeyKind::Str, numbered.iter_mut().map(|column| (column, true)).collect()).unwrap();
        let ranks = numbered.into_iter().flat_map(KeyColumn::into_small);
        shown.extend(ranks.map(|rank| keys.as_ref().map_or(Key::Unit, |keys| keys.key(rank)).to_string()));
        shown
    }

    #[test]
    fn lines_that_are_read_by_columns_read_as_they_do_one_by_one() {
        let mut random = SmallRng::seed_from_u64(1);
        let mut lines_read = 0;
        for _ in 0..20_000 {
            let layout = random_layout(&mut random);
            let text = random_lines(&layout, &mut random);
            let [Role::Key(rows), Role::Key(cols), Role::Value(ty)] = [0, 1, 2].map(|at| layout.wanted[at].role) else {
                unreachable!("two keys and a value")
            };
            let mut reader = layout.entry_columns().and_then(ColumnReader::new).unwrap();
            let (mut by_columns, mut memos) = (Triples::new(rows, cols, ty), Memos::default());
            let (length, lines) = reader.read(text.as_bytes(), &mut by_columns, &mut memos.texts);
            let mut one_by_one = Triples::new(rows, cols, ty);
            let mut at = 0;
            for _ in 0..lines {
                let step = RecordReader::read(&layout, &text.as_bytes()[at..], &mut Record::default(), &mut one_by_one);
                let step = step.unwrap_or_else(|error| panic!("{text:?}: {error}"));
                assert!(step.is_entry && step.lines == 1 && step.remarks == Remarks::default(), "{text:?}");
                at += step.bytes;
            }
            assert_eq!((length, shown(by_columns, memos)), (at, shown(one_by_one, Memos::default())), "{text:?}");
            lines_read += lines;
        }
        assert!(lines_read > 10_000, "{lines_read}");
    }
}
