//! Reading and writing arrays, and the options that every reader of tables shares.

use crate::array::Array;
use crate::array::parts::{PartTaker, Parts, Store};
use crate::error::Result;
use crate::formats::{self, Choice, Dialect, Heading, Options, Pace, Request, SaveOptions, Shape, Target, TextFormat};
use crate::native::one_pass::{self, Results};
use crate::native::ranks::sum_of_files;
use crate::native::{Argument, Call, Text, natives, option_group};
use crate::storage::KeyKind;
use crate::value::{Kind, Owned, Type, Value};

/// The type of `value`, which also takes `none`.
pub(super) const VALUE_COLUMN: &str = "either[str, int, option[int]]";
const SHAPE: &str = "either[(int, int), int]";

natives!(
    /// The matrix in a file, or the sum of those in a list of files. The content tells the format.
    #[declare(effect = World, role = Role::LoadsFiles, generics = "S, R = int, C = R", result = "Matrix[S, R, C]")]
    pub fn load(
        call: &Call,
        path: Paths,
        row: Choice,
        col: Choice,
        #[gbl(ty = VALUE_COLUMN)] value: Choice,
        heading: Heading,
        undirected: Option<bool>,
        dialect: Dialect,
        format: Option<Text>,
        swap_bytes: Option<bool>,
    ) -> Result<Owned> {
        let format = TextFormat::named(format)?;
        let options = Options { format, swaps_bytes: swap_bytes == Some(true), ..options_of(call, heading, dialect)? };
        let undirected = undirected.unwrap_or(false);
        load_files(call, &path.0, &Request { target: target_of(call), row, col, value, undirected, options })
    }

    /// As `load`, for a vector.
    #[declare(effect = World, role = Role::LoadsFiles, generics = "S, K = int", result = "Vector[S, K]")]
    pub fn load_vector(
        call: &Call,
        path: Paths,
        key: Choice,
        #[gbl(ty = VALUE_COLUMN)] value: Choice,
        heading: Heading,
        dialect: Dialect,
        swap_bytes: Option<bool>,
    ) -> Result<Owned> {
        let options = Options { swaps_bytes: swap_bytes == Some(true), ..options_of(call, heading, dialect)? };
        let target = target_of(call);
        load_files(
            call,
            &path.0,
            &Request { target, row: Choice::Default, col: key, value, undirected: false, options },
        )
    }

    /// Writes the format that the extension names; `"-"` prints the entries. `shape` is the size that the file declares.
    #[declare(effect = World, ranks = Ranks::First, name = "save", generics = "S, R, C")]
    pub fn save_matrix(
        call: &Call,
        #[gbl(name = "A", ty = "Matrix[S, R, C]")] matrix: &Array,
        path: Text,
        #[gbl(ty = SHAPE)] shape: Option<Value>,
        style: SaveStyle,
    ) -> Result<()> {
        let shape = shape.map(|shape| shape_of(shape, |side| Shape { rows: side, cols: side }));
        formats::save(matrix, &path, style.options(call, shape)?, call.context())
    }

    #[declare(effect = World, ranks = Ranks::First, name = "save", generics = "S, K")]
    pub fn save_vector(
        call: &Call,
        #[gbl(name = "A", ty = "Vector[S, K]")] vector: &Array,
        path: Text,
        #[gbl(ty = SHAPE)] shape: Option<Value>,
        style: SaveStyle,
    ) -> Result<()> {
        let shape = shape.map(|shape| shape_of(shape, |length| Shape { rows: length, cols: 1 }));
        formats::save(vector, &path, style.options(call, shape)?, call.context())
    }

    /// The rows and the columns that a file declares.
    #[declare(effect = World, ranks = Ranks::First)]
    pub fn file_shape(path: Text) -> Result<(i64, i64)> {
        formats::file_shape(&path).map(|shape| (shape.rows, shape.cols))
    }

    /// The paths that match, in natural order.
    #[declare(effect = World, ranks = Ranks::First)]
    pub fn glob(pattern: Text) -> Result<Vec<String>> {
        formats::glob(&pattern)
    }
);

/// `--no-guard` changes the default of `guard`.
pub(super) fn options_of(call: &Call<'_>, heading: Heading, dialect: Dialect<'_>) -> Result<Options> {
    Options::new(heading, Dialect { guard: dialect.guard.or(Some(call.context().guards_formulas)), ..dialect })
}

struct SaveStyle {
    guard: Option<bool>,
    swap_bytes: Option<bool>,
}

option_group!(SaveStyle { guard: Option<bool>, swap_bytes: Option<bool> });

impl SaveStyle {
    fn options(self, call: &Call<'_>, shape: Option<Shape>) -> Result<SaveOptions> {
        let swaps_bytes = self.swap_bytes == Some(true);
        let (rows, cols) = KeyKind::of_array(call.arg(0).ty());
        formats::check_swapping(swaps_bytes, [rows, cols])?;
        Ok(SaveOptions { shape, guards: self.guard.unwrap_or(call.context().guards_formulas), swaps_bytes })
    }
}

fn target_of(call: &Call<'_>) -> Target {
    let (rows, cols) = KeyKind::of_array(call.result_type());
    Target { semiring: call.semiring().clone(), rows, cols }
}

fn load_files(call: &Call<'_>, paths: &[String], request: &Request) -> Result<Owned> {
    let context = call.context();
    let read = |paths: &[String]| {
        let mut parts = Vec::new();
        request.read_parts(paths, Pace::Many, context, &mut |more| {
            parts.extend(more);
            Ok(())
        })?;
        Ok(parts)
    };
    if context.cluster.is_some() || !context.fuse {
        return sum_of_files(call, paths, read, || Parts::sum_of(read(paths)?, context));
    }
    let read_few = |take: PartTaker<'_>| request.read_parts(paths, Pace::Few, context, take);
    if let Some(answered) = one_pass::answer(call, paths, Results::InParts, read_few)? {
        return Ok(answered);
    }
    let mut store = Store::default();
    request.read_parts(paths, Pace::Many, context, &mut |parts| store.add(parts))?;
    Ok(call.array_result(store.into_terms()?))
}

/// A shape that is given as a pair, or as one int that `of_one` makes a shape of.
fn shape_of(shape: Value<'_>, of_one: fn(i64) -> Shape) -> Shape {
    if shape.ty() == Type::int() {
        return of_one(shape.int());
    }
    Shape { rows: shape.field(0).int(), cols: shape.field(1).int() }
}

option_group!(Heading { header: Option<bool>, skip: Option<i64> });

option_group!(Dialect<'a> {
    missing: Option<Text>,
    delimiter: Option<Text>,
    decimal: Option<Text>,
    encoding: Option<Text>,
    invalid: Option<Text>,
    guard: Option<bool>,
    quotes: Option<bool>,
    comments: Option<bool>,
});

/// One path, or a list of them.
pub(super) struct Paths(pub Vec<String>);

impl<'a> Argument<'a> for Paths {
    const TYPE: &'static str = "either[str, list[str]]";

    fn accepts(ty: Type) -> bool {
        ty == Type::str() || *ty.kind() == Kind::List(Type::str())
    }

    fn from_value(value: Value<'a>, _: &'a Call<'a>) -> Result<Self> {
        Ok(Paths(formats::paths(value)))
    }
}

/// A column of a table, by its name or its number.
impl<'a> Argument<'a> for Choice {
    const TYPE: &'static str = "either[str, int]";
    const DEFAULT: Option<&'static str> = Some("()");

    fn accepts(ty: Type) -> bool {
        ty == Type::unit() || matches!(ty.kind(), Kind::Str | Kind::Int | Kind::Option(_))
    }

    fn from_value(value: Value<'a>, _: &'a Call<'a>) -> Result<Self> {
        Choice::from_argument(value)
    }
}
