//! A matrix as bytes, for archives and for other ranks, in the form that docs/streams.md describes.

use super::{Key, KeyColumn, KeyKind, Matrix, Triples};
use crate::value::{Ip, Kind, Owned, Str, Type, Value, Values};

pub fn is_storable(ty: Type) -> bool {
    !ty.holds(&|ty| ty.is_array() || matches!(ty.kind(), Kind::Source { .. } | Kind::Stream(_) | Kind::Fn(..)))
}

/// Writes seven bits in each byte, the lowest first. Every byte but the last has its top bit set.
#[inline]
pub fn write_count(mut count: u64, out: &mut Vec<u8>) {
    while count >= 0x80 {
        out.push(count as u8 | 0x80);
        count >>= 7;
    }
    out.push(count as u8);
}

#[inline]
fn write_key(key: Key<'_>, out: &mut Vec<u8>) {
    match key {
        // The sign goes in the lowest bit, so that small negative ints are short too.
        Key::Int(int) => write_count((int << 1 ^ int >> 63) as u64, out),
        Key::Str(text) => {
            write_count(text.as_bytes().len() as u64, out);
            out.extend(text.as_bytes());
        }
        Key::Ip(address) => match address.as_v4().map(u32::to_be_bytes) {
            Some([a, b, c, d]) => out.extend_from_slice(&[4, a, b, c, d]),
            None => out.extend([16].into_iter().chain(address.bits().to_be_bytes())),
        },
        Key::Unit => {}
    }
}

/// The value's type must be storable.
pub fn write_value(value: Value<'_>, out: &mut Vec<u8>) {
    match value.ty().kind() {
        Kind::Int | Kind::Str | Kind::Ip => write_key(Key::of(value), out),
        Kind::Bool => out.push(value.bool().into()),
        Kind::Float => out.extend(value.float().to_le_bytes()),
        Kind::F32 => out.extend(value.f32().to_le_bytes()),
        Kind::Option(_) if value.payload().is_none() => out.push(0),
        Kind::Option(_) | Kind::Record(..) => value.fields().for_each(|field| write_value(field, out)),
        Kind::List(_) | Kind::Set(_) => {
            write_count(value.items().len() as u64, out);
            value.items().iter().for_each(|item| write_value(item, out));
        }
        Kind::Matrix { .. }
        | Kind::Vector { .. }
        | Kind::Source { .. }
        | Kind::Stream(_)
        | Kind::Cell(_)
        | Kind::Fn(..) => panic!("a value of the type {} cannot be stored", value.ty()),
    }
}

pub fn encode(matrix: &Matrix) -> Vec<u8> {
    let pattern = matrix.pattern();
    let mut out = Vec::new();
    write_count(pattern.row_ranks().len() as u64, &mut out);
    for (slot, &row) in pattern.row_ranks().iter().enumerate() {
        write_key(pattern.rows().key(row), &mut out);
        write_count(pattern.row(slot).len() as u64, &mut out);
        pattern.row(slot).iter().for_each(|&col| write_key(pattern.cols().key(col), &mut out));
    }
    match matrix.values().as_plain::<i64>().filter(|_| matrix.semiring().value == Type::int()) {
        Some(ints) => ints.iter().for_each(|&int| write_key(Key::Int(int), &mut out)),
        None => matrix.values().iter().for_each(|value| write_value(value, &mut out)),
    }
    out
}

/// The bytes not yet read. Each method gives `None` if they are malformed.
struct Reader<'a>(&'a [u8]);

impl Reader<'_> {
    fn bytes<const N: usize>(&mut self) -> Option<[u8; N]> {
        self.0.split_off(..N)?.try_into().ok()
    }

    fn number(&mut self) -> Option<u64> {
        let mut number = 0;
        for shift in (0..64).step_by(7) {
            let [byte] = self.bytes()?;
            number |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Some(number);
            }
        }
        None
    }

    /// The number of items that follow. It is refused if it is more than the bytes that are left.
    fn count(&mut self) -> Option<usize> {
        usize::try_from(self.number()?).ok().filter(|&count| count <= self.0.len())
    }

    fn flag(&mut self) -> Option<bool> {
        self.bytes().filter(|&[byte]| byte <= 1).map(|[byte]| byte == 1)
    }

    #[inline]
    fn int(&mut self) -> Option<i64> {
        self.number().map(|folded| (folded >> 1) as i64 ^ -((folded & 1) as i64))
    }

    #[inline]
    fn address(&mut self) -> Option<Ip> {
        match self.bytes()? {
            [4] => Some(Ip::v4(u32::from_be_bytes(self.bytes()?))),
            [16] => Some(Ip::v6(u128::from_be_bytes(self.bytes()?))),
            _ => None,
        }
    }

    #[inline]
    fn push_key(&mut self, kind: KeyKind, keys: &mut KeyColumn) -> Option<()> {
        match kind {
            KeyKind::Int => keys.push(Key::Int(self.int()?)),
            KeyKind::Ip => keys.push(Key::Ip(self.address()?)),
            KeyKind::Str | KeyKind::Unit => keys.push(Key::of(self.value(kind.ty())?.view())),
        }
        Some(())
    }

    fn value(&mut self, ty: Type) -> Option<Owned> {
        Some(match ty.kind() {
            Kind::Bool => self.flag()?.into(),
            Kind::Int => self.int()?.into(),
            Kind::Float => f64::from_le_bytes(self.bytes()?).into(),
            Kind::F32 => f32::from_le_bytes(self.bytes()?).into(),
            Kind::Str => {
                let length = self.count()?;
                let text = self.0.split_off(..length)?;
                (text == Str::GREATEST || str::from_utf8(text).is_ok()).then(|| Str::from_bytes(text))?.into()
            }
            Kind::Ip => self.address()?.into(),
            Kind::Option(payload) => Owned::option(ty, if self.flag()? { Some(self.value(*payload)?) } else { None }),
            Kind::Record(_, fields) => {
                Owned::record(ty, fields.iter().map(|&field| self.value(field)).collect::<Option<Vec<_>>>()?)
            }
            Kind::List(item) | Kind::Set(item) => {
                let mut items = Values::new(*item);
                for _ in 0..self.count()? {
                    items.push(self.value(*item)?.view());
                }
                let is_set = matches!(ty.kind(), Kind::Set(_));
                if is_set && !items.column().iter().is_sorted_by(|a, b| a.compare(*b).is_lt()) {
                    return None;
                }
                Owned::list(ty, items.column())
            }
            Kind::Matrix { .. }
            | Kind::Vector { .. }
            | Kind::Source { .. }
            | Kind::Stream(_)
            | Kind::Cell(_)
            | Kind::Fn(..) => return None,
        })
    }
}

/// Takes a count, and that many bytes, off the front.
pub fn take_counted<'a>(bytes: &mut &'a [u8]) -> Option<&'a [u8]> {
    let mut reader = Reader(bytes);
    let length = reader.count()?;
    *bytes = &reader.0[length..];
    Some(&reader.0[..length])
}

pub fn decode_value(bytes: &[u8], ty: Type) -> Option<Owned> {
    let mut reader = Reader(bytes);
    reader.value(ty).filter(|_| reader.0.is_empty())
}

pub fn decode(bytes: &[u8], rows: KeyKind, cols: KeyKind, value: Type) -> Option<Triples> {
    let mut reader = Reader(bytes);
    let mut triples = Triples::new(rows, cols, value);
    for _ in 0..reader.count()? {
        let row = reader.value(rows.ty())?;
        let row = Key::of(row.view());
        for _ in 0..reader.count()? {
            triples.rows.push(row);
            reader.push_key(cols, &mut triples.cols)?;
        }
    }
    triples.values.reserve(triples.cols.len().min(reader.0.len()));
    for _ in 0..triples.cols.len() {
        match value.kind() {
            Kind::Int => triples.values.push_plain(reader.int()?),
            Kind::Float => triples.values.push_plain(f64::from_le_bytes(reader.bytes()?)),
            _ => triples.values.push(reader.value(value)?.view()),
        }
    }
    reader.0.is_empty().then_some(triples)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_of_every_kind_reads_back_and_no_prefix_of_it_does() {
        let names = Values::collect(Type::str(), ["", "é"].map(Owned::from));
        let maybe = Type::new(Kind::Option(Type::int()));
        let fields = vec![
            true.into(),
            i64::MIN.into(),
            f64::INFINITY.into(),
            0.1f32.into(),
            Ip::v4(7).into(),
            Ip::v6(7).into(),
            Owned::option(maybe, None),
            Owned::option(maybe, Some((-300i64).into())),
            Owned::list(Type::new(Kind::Set(Type::str())), names.column()),
        ];
        let ty = Type::tuple(fields.iter().map(|field| field.view().ty()).collect());
        let value = Owned::record(ty, fields);
        let mut bytes = Vec::new();
        write_value(value.view(), &mut bytes);
        assert!(Reader(&bytes).value(ty).unwrap().view().equals(value.view()));
        assert!((0..bytes.len()).all(|len| Reader(&bytes[..len]).value(ty).is_none()));
    }
}
