//! Reading back a compound value as `print` and `save` write it.

use super::field::parse_value;
use super::number::Decimal;
use crate::value::{Handle, Kind, Owned, RecordStyle, Type, Values, sequence};

pub fn parse(ty: Type, text: &str) -> Option<Owned> {
    let mut rest = Rest(text);
    rest.value(ty).filter(|_| rest.0.trim().is_empty())
}

/// The text that has not been read yet.
struct Rest<'a>(&'a str);

impl Rest<'_> {
    fn expect(&mut self, token: &str) -> Option<()> {
        self.0 = self.0.trim_start().strip_prefix(token)?;
        Some(())
    }

    fn value(&mut self, ty: Type) -> Option<Owned> {
        match ty.kind() {
            Kind::Str => self.string(),
            Kind::Bool | Kind::Int | Kind::Float | Kind::F32 | Kind::Ip => {
                let (word, rest) = self.0.split_at(self.0.find([',', ')', ']', '}']).unwrap_or(self.0.len()));
                self.0 = rest;
                parse_value(ty, word.trim(), Decimal::Point).ok()
            }
            Kind::List(item) => Some(Owned::list(ty, self.items(*item, "[", "]")?.column())),
            Kind::Set(item) => {
                let items = Handle::sequence(self.items(*item, "{", "}")?.column());
                Some(Owned::from_handle(ty, sequence::sorted(items, *item, true).ok()?))
            }
            Kind::Option(_) if self.expect("none").is_some() => Some(Owned::option(ty, None)),
            Kind::Option(payload) => Some(Owned::option(ty, self.fields("some", &[], &[*payload])?.pop())),
            Kind::Record(style, types) => {
                let fields = match style {
                    RecordStyle::Tuple => self.fields("", &[], types),
                    RecordStyle::Complex => self.fields("complex", &[], types),
                    RecordStyle::Struct { name, fields } => self.fields(name, fields, types),
                    RecordStyle::Range => None,
                };
                Some(Owned::record(ty, fields?))
            }
            _ => None,
        }
    }

    fn fields(&mut self, prefix: &str, names: &[String], types: &[Type]) -> Option<Vec<Owned>> {
        self.expect(prefix).and_then(|()| self.expect("("))?;
        let mut fields = Vec::new();
        for (position, &ty) in types.iter().enumerate() {
            if let Some(name) = names.get(position) {
                self.expect(name).and_then(|()| self.expect("="))?;
            }
            fields.push(self.value(ty)?);
            let is_last = position + 1 == types.len();
            if self.expect(",").is_none() && !is_last {
                return None;
            }
        }
        self.expect(")").map(|()| fields)
    }

    fn items(&mut self, item: Type, open: &str, close: &str) -> Option<Values> {
        self.expect(open)?;
        let mut items = Values::new(item);
        while self.expect(close).is_none() {
            if !items.is_empty() {
                self.expect(",")?;
            }
            items.push(self.value(item)?.view());
        }
        Some(items)
    }

    fn string(&mut self) -> Option<Owned> {
        self.expect("\"")?;
        let mut text = String::new();
        let mut chars = self.0.chars();
        loop {
            text.push(match chars.next()? {
                '"' => break,
                '\\' => match chars.next()? {
                    'n' => '\n',
                    'r' => '\r',
                    't' => '\t',
                    '0' => '\0',
                    'u' => {
                        let (code, rest) = chars.as_str().strip_prefix('{')?.split_once('}')?;
                        chars = rest.chars();
                        char::from_u32(u32::from_str_radix(code, 16).ok()?)?
                    }
                    escaped => escaped,
                },
                plain => plain,
            });
        }
        self.0 = chars.as_str();
        Some(text.as_str().into())
    }
}
