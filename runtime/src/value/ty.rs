//! Types with their layouts. Each is interned once, so that a value can point at its type for ever.

use rustc_hash::FxHashMap;
use std::fmt;
use std::sync::{LazyLock, Mutex};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    Bool,
    Int,
    Float,
    F32,
    Str,
    Ip,
    Record(RecordStyle, Vec<Type>),
    /// A `bool` that says whether there is a payload, then the payload, all zero bits if there is none.
    Option(Type),
    List(Type),
    Set(Type),
    Matrix {
        semiring: String,
        value: Type,
        row: Type,
        col: Type,
    },
    Vector {
        semiring: String,
        value: Type,
        key: Type,
    },
    /// `Events` or `Archive`.
    Source {
        name: String,
        value: Type,
        row: Type,
        col: Type,
    },
    Stream(Type),
    /// A place for a value that is computed at most once.
    Cell(Type),
    Fn(Vec<Type>, Type),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum RecordStyle {
    Tuple,
    Complex,
    /// The start, the end, and whether the end is included.
    Range,
    Struct {
        name: String,
        fields: Vec<String>,
    },
}

/// One machine value of a flattened GBL value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Leaf {
    Byte,
    Word,
    Float,
    F32,
    /// A counted pointer, or null for an empty sequence.
    Handle,
}

impl Leaf {
    pub fn size(self) -> usize {
        match self {
            Leaf::Byte => 1,
            Leaf::F32 => 4,
            Leaf::Word | Leaf::Float | Leaf::Handle => 8,
        }
    }
}

#[derive(Debug)]
struct Info {
    kind: Kind,
    size: usize,
    align: usize,
    fields: Vec<(usize, Type)>,
    leaves: Vec<(usize, Leaf)>,
    handles: Vec<usize>,
    is_unpadded: bool,
}

#[derive(Clone, Copy)]
#[repr(transparent)]
pub struct Type(&'static Info);

macro_rules! common_types {
    ($($name:ident = $kind:expr;)*) => {$(
        #[inline]
        pub fn $name() -> Type {
            static INTERNED: LazyLock<Type> = LazyLock::new(|| Type::new($kind));
            *INTERNED
        }
    )*};
}

impl Type {
    common_types! {
        bool = Kind::Bool;
        int = Kind::Int;
        float = Kind::Float;
        f32 = Kind::F32;
        str = Kind::Str;
        ip = Kind::Ip;
        unit = Kind::Record(RecordStyle::Tuple, Vec::new());
    }

    pub fn new(kind: Kind) -> Type {
        static INTERNED: LazyLock<Mutex<FxHashMap<Kind, Type>>> = LazyLock::new(Mutex::default);
        if let Some(known) = crate::parallel::lock(&INTERNED).get(&kind) {
            return *known;
        }
        let info = Info::new(kind.clone());
        *crate::parallel::lock(&INTERNED).entry(kind).or_insert_with(|| Type(Box::leak(Box::new(info))))
    }

    pub fn cell(value: Type) -> Type {
        Type::new(Kind::Cell(value))
    }

    pub fn tuple(fields: Vec<Type>) -> Type {
        Type::new(Kind::Record(RecordStyle::Tuple, fields))
    }

    #[inline]
    pub fn kind(self) -> &'static Kind {
        &self.0.kind
    }

    /// The bytes from one value to the next in a column; never 0.
    #[inline]
    pub fn size(self) -> usize {
        self.0.size
    }

    /// The offset and type of each field of a record, or of an option's flag and payload.
    #[inline]
    pub fn fields(self) -> &'static [(usize, Type)] {
        &self.0.fields
    }

    /// Where a struct has the field of this name. It panics if there is none.
    pub fn field_position(self, name: &str) -> usize {
        let Kind::Record(RecordStyle::Struct { fields, .. }, _) = self.kind() else { panic!("{self} is not a struct") };
        fields.iter().position(|field| field == name).unwrap_or_else(|| panic!("{self} has no field `{name}`"))
    }

    /// The type of a struct's field.
    pub fn field_type(self, name: &str) -> Type {
        self.fields()[self.field_position(name)].1
    }

    /// The offset and kind of each leaf.
    pub fn leaves(self) -> &'static [(usize, Leaf)] {
        &self.0.leaves
    }

    /// The offsets of the counted pointers.
    #[inline]
    pub fn handles(self) -> &'static [usize] {
        &self.0.handles
    }

    /// Whether a copy of the bytes is a copy of the value.
    #[inline]
    pub fn is_plain(self) -> bool {
        self.0.handles.is_empty()
    }

    /// Whether every byte of a value belongs to a leaf.
    #[inline]
    pub fn is_unpadded(self) -> bool {
        self.0.is_unpadded
    }

    pub fn is_array(self) -> bool {
        matches!(self.kind(), Kind::Matrix { .. } | Kind::Vector { .. })
    }

    /// The type of what a list, set, option or stream holds, or of an array's values.
    pub fn item(self) -> Type {
        match self.kind() {
            Kind::List(item) | Kind::Set(item) | Kind::Option(item) | Kind::Stream(item) => *item,
            Kind::Matrix { value, .. } | Kind::Vector { value, .. } | Kind::Source { value, .. } => *value,
            _ => panic!("{self} has no items"),
        }
    }

    /// Whether this type, or one that its values hold, passes the test.
    pub fn holds(self, test: &impl Fn(Type) -> bool) -> bool {
        test(self)
            || match self.kind() {
                Kind::Record(_, fields) => fields.iter().any(|field| field.holds(test)),
                Kind::List(item) | Kind::Set(item) | Kind::Option(item) => item.holds(test),
                Kind::Bool | Kind::Int | Kind::Float | Kind::F32 | Kind::Str | Kind::Ip => false,
                // What these keep inside is opaque.
                Kind::Matrix { .. }
                | Kind::Vector { .. }
                | Kind::Source { .. }
                | Kind::Stream(_)
                | Kind::Cell(_)
                | Kind::Fn(..) => false,
            }
    }

    /// The interned address, for compiled code to pass back as a `Type`.
    pub fn address(self) -> usize {
        std::ptr::from_ref(self.0) as usize
    }
}

impl Info {
    fn new(kind: Kind) -> Info {
        let (members, mut leaves) = match &kind {
            Kind::Record(_, fields) => (fields.clone(), Vec::new()),
            Kind::Option(payload) => (vec![Type::bool(), *payload], Vec::new()),
            Kind::Bool => (Vec::new(), vec![(0, Leaf::Byte)]),
            Kind::Int => (Vec::new(), vec![(0, Leaf::Word)]),
            Kind::Float => (Vec::new(), vec![(0, Leaf::Float)]),
            Kind::F32 => (Vec::new(), vec![(0, Leaf::F32)]),
            Kind::Ip => (Vec::new(), vec![(0, Leaf::Word), (8, Leaf::Word), (16, Leaf::Word)]),
            Kind::Str
            | Kind::List(_)
            | Kind::Set(_)
            | Kind::Matrix { .. }
            | Kind::Vector { .. }
            | Kind::Source { .. }
            | Kind::Stream(_)
            | Kind::Cell(_)
            | Kind::Fn(..) => (Vec::new(), vec![(0, Leaf::Handle)]),
        };
        let mut end = leaves.last().map_or(0, |(offset, leaf)| offset + leaf.size());
        let mut fields = Vec::new();
        for member in members {
            let start = end.next_multiple_of(member.0.align);
            fields.push((start, member));
            leaves.extend(member.leaves().iter().map(|&(offset, leaf)| (start + offset, leaf)));
            end = start + member.size();
        }
        let align = leaves.iter().map(|(_, leaf)| leaf.size()).max().unwrap_or(1);
        let handles = leaves.iter().filter(|(_, leaf)| *leaf == Leaf::Handle).map(|(offset, _)| *offset).collect();
        let size = end.max(1).next_multiple_of(align);
        let is_unpadded = leaves.iter().map(|(_, leaf)| leaf.size()).sum::<usize>() == size;
        Info { kind, size, align, fields, leaves, handles, is_unpadded }
    }
}

impl PartialEq for Type {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self.0, other.0)
    }
}

impl Eq for Type {}

impl std::hash::Hash for Type {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        self.address().hash(state);
    }
}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let joined = |types: &[Type]| types.iter().map(Type::to_string).collect::<Vec<_>>().join(", ");
        match self.kind() {
            Kind::Bool => f.write_str("bool"),
            Kind::Int => f.write_str("int"),
            Kind::Float => f.write_str("float"),
            Kind::F32 => f.write_str("f32"),
            Kind::Str => f.write_str("str"),
            Kind::Ip => f.write_str("ip"),
            Kind::Record(RecordStyle::Tuple, fields) => write!(f, "({})", joined(fields)),
            Kind::Record(RecordStyle::Complex, fields) => write!(f, "complex[{}]", fields[0]),
            Kind::Record(RecordStyle::Range, fields) => write!(f, "range[{}]", fields[0]),
            Kind::Record(RecordStyle::Struct { name, .. }, _) | Kind::Source { name, .. } => f.write_str(name),
            Kind::Option(item) => write!(f, "option[{item}]"),
            Kind::List(item) => write!(f, "list[{item}]"),
            Kind::Set(item) => write!(f, "set[{item}]"),
            Kind::Cell(item) => write!(f, "cell[{item}]"),
            Kind::Stream(item) => write!(f, "Stream[{item}]"),
            Kind::Matrix { semiring, row, col, .. } if row != col => write!(f, "Matrix[{semiring}, {row}, {col}]"),
            Kind::Matrix { semiring, row, .. } if *row == Type::int() => write!(f, "Matrix[{semiring}]"),
            Kind::Matrix { semiring, row, .. } => write!(f, "Matrix[{semiring}, {row}]"),
            Kind::Vector { semiring, key, .. } if *key == Type::int() => write!(f, "Vector[{semiring}]"),
            Kind::Vector { semiring, key, .. } => write!(f, "Vector[{semiring}, {key}]"),
            Kind::Fn(params, result) => write!(f, "fn({}) -> {result}", joined(params)),
        }
    }
}

impl fmt::Debug for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
