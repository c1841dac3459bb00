//! Values in their plainest form, their order and their text.

use gbc::types::tree::Program;
use gbc::types::ty::Ty;
use std::cmp::Ordering;
use std::collections::BTreeMap;
use std::net::IpAddr;
use std::rc::Rc;

/// The stored entries by row and column. A vector is one row, whose key is [`Value::Unit`].
pub type Entries = BTreeMap<(Value, Value), Value>;

/// The derived `==` is the language's: NaN equals nothing. [`Ord`] is the order of sets, in which NaN comes last.
#[derive(Clone, Debug, PartialEq)]
pub enum Value {
    Unit,
    Bool(bool),
    Int(i64),
    Float(f64),
    F32(f32),
    Str(Rc<str>),
    Ip(IpAddr),
    /// The fields of a record, or the items of a list, a set or an option.
    Items(Rc<[Value]>),
    Array(Rc<Entries>),
    /// A position among the closures that the evaluator has made.
    Closure(usize),
}

impl Eq for Value {}

impl PartialOrd for Value {
    fn partial_cmp(&self, other: &Value) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Ord for Value {
    fn cmp(&self, other: &Value) -> Ordering {
        match (self, other) {
            (Value::Int(a), Value::Int(b)) => a.cmp(b),
            (Value::Unit, Value::Unit) => Ordering::Equal,
            (Value::Bool(a), Value::Bool(b)) => a.cmp(b),
            (Value::Str(a), Value::Str(b)) => a.cmp(b),
            (Value::Ip(a), Value::Ip(b)) => a.cmp(b),
            (Value::Items(a), Value::Items(b)) => a.cmp(b),
            _ => {
                let a = self.float();
                let b = other.float();
                a.partial_cmp(&b).unwrap_or(a.is_nan().cmp(&b.is_nan()))
            }
        }
    }
}

impl FromIterator<Value> for Value {
    fn from_iter<I: IntoIterator<Item = Value>>(items: I) -> Value {
        let items: Rc<[Value]> = items.into_iter().collect();
        Value::Items(items)
    }
}

macro_rules! accessors {
    ($($name:ident: $variant:ident($inner:pat) => $result:ty = $value:expr;)*) => {$(
        pub fn $name(&self) -> $result {
            let Value::$variant($inner) = self else { panic!("{self:?} is not {}", stringify!($variant)) };
            $value
        }
    )*};
}

impl Value {
    accessors! {
        bool: Bool(x) => bool = *x;
        int: Int(x) => i64 = *x;
        str: Str(x) => &str = x;
        ip: Ip(x) => IpAddr = *x;
        items: Items(x) => &[Value] = x;
        entries: Array(x) => &Entries = x;
    }

    pub fn float(&self) -> f64 {
        match self {
            Value::Float(x) => *x,
            Value::F32(x) => f64::from(*x),
            _ => panic!("{self:?} is not a float"),
        }
    }

    /// A whole number as the numeric type `ty`.
    pub fn number(n: i64, ty: &Ty) -> Value {
        match ty {
            Ty::Int => Value::Int(n),
            Ty::F32 => Value::F32(n as f32),
            _ => Value::Float(n as f64),
        }
    }

    /// Whether the test holds for any scalar inside.
    pub fn any(&self, test: &impl Fn(&Value) -> bool) -> bool {
        match self {
            Value::Items(items) => items.iter().any(|item| item.any(test)),
            Value::Array(entries) => entries.values().any(|value| value.any(test)),
            _ => test(self),
        }
    }

    pub fn any_float(&self, test: impl Fn(f64) -> bool) -> bool {
        self.any(&|part| matches!(part, Value::Float(_) | Value::F32(_)) && test(part.float()))
    }

    /// As `print` writes it.
    pub fn text(&self, ty: &Ty, program: &Program) -> String {
        if let Value::Str(text) = self { text.to_string() } else { self.written(ty, program) }
    }

    /// As it is written in a script.
    fn written(&self, ty: &Ty, program: &Program) -> String {
        let items = match self {
            Value::Unit => return "()".into(),
            Value::Bool(x) => return x.to_string(),
            Value::Int(x) => return x.to_string(),
            Value::Float(x) => return format!("{x:?}"),
            Value::F32(x) => return format!("{x:?}"),
            Value::Str(x) => return format!("{x:?}"),
            Value::Ip(x) => return x.to_string(),
            Value::Items(items) => items,
            Value::Array(_) | Value::Closure(_) => panic!("the language leaves the look of a {ty:?} open"),
        };
        let parts: Vec<String> = match ty.fields(program) {
            Some(fields) => items.iter().zip(&fields).map(|(item, ty)| item.written(ty, program)).collect(),
            None => items.iter().map(|item| item.written(ty.children()[0], program)).collect(),
        };
        let all = parts.join(", ");
        match ty {
            Ty::List(_) => format!("[{all}]"),
            Ty::Set(_) => format!("{{{all}}}"),
            Ty::Option(_) if items.is_empty() => "none".into(),
            Ty::Option(_) => format!("some({all})"),
            Ty::Complex(_) => format!("complex({all})"),
            Ty::Range(_) => format!("{}{}{}", parts[0], if items[2].bool() { "..=" } else { ".." }, parts[1]),
            Ty::Struct(id, _) => {
                let declared = &program.structs[id.0];
                let named = declared.fields.iter().zip(parts).map(|((name, _), part)| format!("{name} = {part}"));
                format!("{}({})", declared.name, named.collect::<Vec<_>>().join(", "))
            }
            _ if items.len() == 1 => format!("({all},)"),
            _ => format!("({all})"),
        }
    }
}
