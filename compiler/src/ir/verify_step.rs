//! The types that each array step takes and gives.

use super::{Module, RuntimeCall};
use gbc_runtime::kernels::{Finish, TransformKind};
use gbc_runtime::steps::rules::{Operand, summed_factor};
use gbc_runtime::steps::{Consumer, Operands, ProductStep, Selection, Step, TailStep};
use gbc_runtime::value::{Kind, RecordStyle, Type};

/// An array's type. A vector's row key is `()`, and so are both keys of the product of two vectors.
#[derive(Clone, Copy, PartialEq)]
struct Array<'a> {
    semiring: &'a str,
    value: Type,
    row: Type,
    col: Type,
}

impl<'a> Array<'a> {
    fn of(ty: Type) -> Option<Array<'a>> {
        match ty.kind() {
            Kind::Matrix { semiring, value, row, col } => Some(Array { semiring, value: *value, row: *row, col: *col }),
            Kind::Vector { semiring, value, key } => {
                Some(Array { semiring, value: *value, row: Type::unit(), col: *key })
            }
            _ => None,
        }
    }

    fn matrix(ty: Type) -> Option<Array<'a>> {
        Array::of(ty).filter(|array| !array.is_vector())
    }

    fn vector(ty: Type) -> Option<Array<'a>> {
        Array::of(ty).filter(|array| array.is_vector())
    }

    fn is_vector(self) -> bool {
        self.row == Type::unit()
    }

    /// Without any side whose key is `()`, so that what is left of a single column is a vector.
    fn with_keys(self, row: Type, col: Type) -> Array<'a> {
        if col == Type::unit() { Array { row: col, col: row, ..self } } else { Array { row, col, ..self } }
    }

    fn has_keys_of(self, other: Array<'_>) -> bool {
        self.row == other.row && self.col == other.col
    }

    fn has_semiring_of(self, other: Array<'_>) -> bool {
        self.semiring == other.semiring && self.value == other.value
    }

    fn ty(self) -> Type {
        let Array { value, row, col, .. } = self;
        let semiring = self.semiring.to_owned();
        if col == Type::unit() {
            value
        } else if self.is_vector() {
            Type::new(Kind::Vector { semiring, value, key: col })
        } else {
            Type::new(Kind::Matrix { semiring, value, row, col })
        }
    }

    fn list_of_entries(self) -> Type {
        let keys = [self.row, self.col].into_iter().filter(|key| *key != Type::unit());
        list_of(Type::tuple(keys.chain([self.value]).collect()))
    }

    /// Whether these are the types of the keys of one entry.
    fn has_place(self, row: Option<Type>, col: Type) -> bool {
        row.unwrap_or(Type::unit()) == self.row && col == self.col
    }
}

fn list_of(item: Type) -> Type {
    Type::new(Kind::List(item))
}

fn range_of(key: Type) -> Type {
    Type::new(Kind::Record(RecordStyle::Range, vec![key, key, Type::bool()]))
}

fn require(holds: bool) -> Option<()> {
    holds.then_some(())
}

/// Whether a step may be given operands of these types, with the call's functions and semirings, and give `result`.
pub fn is_well_typed(module: &Module, call: &RuntimeCall, step: Step, operands: &[Type], result: Type) -> bool {
    let functions = step.functions();
    let function_count = [functions.of_pairs, functions.transform].into_iter().flatten().count();
    let operands = step.operands(operands.len(), |position| operands[position]);
    let typing = Typing { module, call, step };
    function_count == call.operators.len()
        && operands.and_then(|operands| typing.result(operands, result)) == Some(result)
}

struct Typing<'a> {
    module: &'a Module,
    call: &'a RuntimeCall,
    step: Step,
}

impl<'a> Typing<'a> {
    /// The type of the result, or `None` if an operand is wrong. `claimed` serves where the operands do not tell it.
    fn result(&self, operands: Operands<Type>, claimed: Type) -> Option<Type> {
        match operands {
            Operands::Build { entries } => {
                let array = self.in_own_semiring(Array::of(claimed)?)?;
                (entries == array.list_of_entries()).then(|| array.ty())
            }
            Operands::Ones { keys } => {
                let vector = self.in_own_semiring(Array::vector(claimed)?)?;
                let is_collection = matches!(keys.kind(), Kind::List(key) | Kind::Set(key) if *key == vector.col);
                (is_collection || keys == range_of(vector.col)).then(|| vector.ty())
            }
            Operands::Add { left, right } | Operands::Multiply { left, right } => {
                (left.is_array() && left == right).then_some(left)
            }
            Operands::Zip { left, right } => {
                let left = Array::of(left)?;
                let right = Array::of(right)?;
                let result = self.in_own_semiring(left)?;
                let fits = self.function_is(self.step.functions().of_pairs?, &[left.value, right.value], result.value);
                (fits && left.has_keys_of(right)).then(|| result.ty())
            }
            Operands::Product { step, consumer, factors, marks } => self.product(step, consumer, &factors, marks),
            Operands::Relax { step, array, matrix, base } => {
                let made = self.product(ProductStep::PLAIN, None, &step.factors(array, matrix), None)?;
                (made == array && base.is_none_or(|base| base == array) && Array::matrix(matrix).is_some())
                    .then_some(array)
            }
            Operands::Tail { step, array } => self.after_tail(step, Array::of(array)?),
            Operands::Mask { array, marks, .. } => Array::of(array)?.has_keys_of(Array::of(marks)?).then_some(array),
            Operands::Transpose { matrix } => {
                Array::matrix(matrix).map(|matrix| matrix.with_keys(matrix.col, matrix.row).ty())
            }
            Operands::Kron { left, right } => {
                (left == right && Array::of(left)?.has_place(Some(Type::int()), Type::int())).then_some(left)
            }
            Operands::Get { array, row, col } => Array::of(array)?.has_place(row, col).then(|| array.item()),
            Operands::Set { array, row, col, value } => {
                (Array::of(array)?.has_place(row, col) && value == array.item()).then_some(array)
            }
            Operands::Slice { array, rows, cols } => self.slice(Array::of(array)?, rows, cols),
            Operands::Max { array } | Operands::Min { array } => Array::of(array).map(|array| array.value),
            Operands::Entries { array } => Array::of(array).map(Array::list_of_entries),
            Operands::Keys { vector } => Array::vector(vector).map(|vector| list_of(vector.col)),
            Operands::Top { array, count } => {
                Array::of(array).filter(|_| count == Type::int()).map(Array::list_of_entries)
            }
            Operands::SumOfList { list } => {
                (list == list_of(claimed)).then_some(self.in_own_semiring(Array::of(claimed)?)?.ty())
            }
            Operands::RowSums { matrix } => {
                Array::matrix(matrix).map(|matrix| matrix.with_keys(matrix.row, Type::unit()).ty())
            }
            Operands::ColSums { matrix } => {
                Array::matrix(matrix).map(|matrix| matrix.with_keys(Type::unit(), matrix.col).ty())
            }
            Operands::Diag { vector } => {
                Array::vector(vector).map(|vector| vector.with_keys(vector.col, vector.col).ty())
            }
            Operands::Diagonal { matrix } => {
                let square = Array::matrix(matrix).filter(|matrix| matrix.row == matrix.col)?;
                Some(square.with_keys(Type::unit(), square.col).ty())
            }
            Operands::Partition { array, count, by } => {
                (array.is_array() && count == Type::int() && by == Type::str()).then_some(array)
            }
            Operands::Finish { values } => values.iter().all(|value| value.holds(&Type::is_array)).then(Type::unit),
        }
    }

    /// An array with the same keys, over the first of the call's semirings, which is its result's.
    fn in_own_semiring(&self, array: Array<'_>) -> Option<Array<'a>> {
        let semiring = &self.module.semirings[self.call.semirings.first()?.0];
        Some(Array { semiring: &semiring.name, value: semiring.value, row: array.row, col: array.col })
    }

    fn function_is(&self, number: usize, inputs: &[Type], result: Type) -> bool {
        let function = self.module.function(self.call.operators[number].function);
        let after_captures = function.params[1..function.params.len() - function.supplied.len()].iter();
        function.result == result && after_captures.map(|param| function.ty(*param)).eq(inputs.iter().copied())
    }

    fn after_transform(&self, tail: TailStep, array: Array<'a>) -> Option<Array<'a>> {
        let Some(kind) = tail.transform else { return Some(array) };
        let result = self.in_own_semiring(array)?;
        let output = match kind {
            TransformKind::Map => result.value,
            TransformKind::Filter => require(result.value == array.value).map(|()| Type::bool())?,
        };
        self.function_is(self.step.functions().transform?, &[array.row, array.col, array.value], output)
            .then_some(result)
    }

    fn after_tail(&self, tail: TailStep, array: Array<'a>) -> Option<Type> {
        let array = self.after_transform(tail, array)?;
        Some(match tail.finish {
            Finish::Keep => array.ty(),
            Finish::Count => Type::int(),
            Finish::Sum => array.value,
        })
    }

    fn slice(&self, array: Array<'_>, rows: Option<Type>, cols: Type) -> Option<Type> {
        let Step::Slice(Selection { one_row, one_col, .. }) = self.step else { return None };
        // The key type that is left of a side.
        let side = |key: Type, subscript: Type, is_one_key: bool| match is_one_key {
            true => (subscript == key).then(Type::unit),
            false => (subscript == Type::unit() || subscript == range_of(key)).then_some(key),
        };
        require(rows.is_none() == array.is_vector())?;
        let row = side(array.row, rows.unwrap_or(Type::unit()), one_row)?;
        let col = side(array.col, cols, one_col)?;
        Some(array.with_keys(row, col).ty()).filter(|ty| ty.is_array())
    }

    fn product(
        &self,
        step: ProductStep,
        consumer: Option<Consumer>,
        factors: &[Type],
        marks: Option<Type>,
    ) -> Option<Type> {
        let made = self.product_of(step, consumer, factors)?;
        require(marks.is_none_or(|marks| Array::of(marks).is_some_and(|marks| marks.has_keys_of(made))))?;
        let made = self.after_tail(step.tail, made)?;
        let consumed = match consumer {
            None => return Some(made),
            Some(Consumer::Max) => Operands::Max { array: made },
            Some(Consumer::Min) => Operands::Min { array: made },
            Some(Consumer::RowSums) => Operands::RowSums { matrix: made },
            Some(Consumer::ColSums) => Operands::ColSums { matrix: made },
            Some(Consumer::Multiply { .. }) => Operands::Multiply { left: marks?, right: made },
        };
        self.result(consumed, made)
    }

    /// The product before its mask and its tail.
    fn product_of(&self, step: ProductStep, consumer: Option<Consumer>, factors: &[Type]) -> Option<Array<'a>> {
        let mut factors: Vec<Array<'_>> = factors.iter().map(|factor| Array::of(*factor)).collect::<Option<_>>()?;
        if step.summed_is_transposed {
            let described = |factor: &Array<'_>| Operand { layout: None, is_vector: factor.is_vector() };
            let (at, _) = summed_factor(step, consumer, &factors.iter().map(described).collect::<Vec<_>>())?;
            factors[at] = factors[at].with_keys(factors[at].col, factors[at].row);
        }
        // A vector on the right stands as a column.
        if let Some(last) = factors.last_mut().filter(|last| last.is_vector()) {
            std::mem::swap(&mut last.row, &mut last.col);
        }
        require(factors.windows(2).all(|pair| pair[0].col == pair[1].row))?;
        let first = factors[0];
        let last = factors[factors.len() - 1];
        let semiring = &self.module.semirings[self.call.semirings.last()?.0];
        let made = Array { semiring: &semiring.name, value: semiring.value, ..first }.with_keys(first.row, last.col);
        let fits = if step.custom {
            let inputs = [first.row, first.col, last.col, first.value, last.value];
            let (_, values) = inputs.split_at(3);
            let function = self.step.functions().of_pairs?;
            factors.len() == 2
                && [&inputs[..], values].iter().any(|inputs| self.function_is(function, inputs, made.value))
        } else {
            factors.iter().all(|factor| factor.has_semiring_of(made))
        };
        fits.then_some(made)
    }
}
