//! The operands of each step, by name.

use super::{Consumer, Masking, ProductStep, RelaxStep, Step, TailStep};

/// A step's operands. `T` stands for one: its position, its variable or its type. Functions are passed apart.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Operands<T> {
    /// `entries` is a list of tuples of keys and a value.
    Build {
        entries: T,
    },
    Ones {
        keys: T,
    },
    Add {
        left: T,
        right: T,
    },
    Multiply {
        left: T,
        right: T,
    },
    Zip {
        left: T,
        right: T,
    },
    /// Of the factors, only the first and the last may be vectors.
    Product {
        step: ProductStep,
        consumer: Option<Consumer>,
        factors: Vec<T>,
        marks: Option<T>,
    },
    /// The product is added to `base`, or else to `array`.
    Relax {
        step: RelaxStep,
        array: T,
        matrix: T,
        base: Option<T>,
    },
    Tail {
        step: TailStep,
        array: T,
    },
    Mask {
        masking: Masking,
        array: T,
        marks: T,
    },
    Transpose {
        matrix: T,
    },
    Kron {
        left: T,
        right: T,
    },
    /// A vector has no `row`.
    Get {
        array: T,
        row: Option<T>,
        col: T,
    },
    Set {
        array: T,
        row: Option<T>,
        col: T,
        value: T,
    },
    /// Each of `rows` and `cols` is a key, a range of keys, or `()` for all of them.
    Slice {
        array: T,
        rows: Option<T>,
        cols: T,
    },
    Max {
        array: T,
    },
    Min {
        array: T,
    },
    Entries {
        array: T,
    },
    Keys {
        vector: T,
    },
    Top {
        array: T,
        count: T,
    },
    SumOfList {
        list: T,
    },
    RowSums {
        matrix: T,
    },
    ColSums {
        matrix: T,
    },
    Diag {
        vector: T,
    },
    Diagonal {
        matrix: T,
    },
    Partition {
        array: T,
        count: T,
        by: T,
    },
    Finish {
        values: Vec<T>,
    },
}

/// A call's arguments, read from the first to the last.
struct Reader<F> {
    unread: std::ops::Range<usize>,
    argument: F,
}

impl<T, F: Fn(usize) -> T> Reader<F> {
    #[inline]
    fn one(&mut self) -> Option<T> {
        self.unread.next().map(&self.argument)
    }

    /// The next argument, unless only the `later` ones are left.
    #[inline]
    fn optional(&mut self, later: usize) -> Option<T> {
        if self.unread.len() > later { self.one() } else { None }
    }

    /// All but the `later` ones.
    fn several(&mut self, later: usize) -> Vec<T> {
        std::iter::from_fn(|| self.optional(later)).collect()
    }

    fn product(&mut self, step: ProductStep, consumer: Option<Consumer>) -> Option<Operands<T>> {
        let factors = self.several(usize::from(step.mask.is_some()));
        (factors.len() >= 2).then(|| Operands::Product { step, consumer, factors, marks: self.one() })
    }
}

impl Step {
    /// Names a call's `count` arguments, which `argument` gives by position. `None` if there are too few or too many.
    #[inline]
    pub fn operands<T>(self, count: usize, argument: impl Fn(usize) -> T) -> Option<Operands<T>> {
        let mut args = Reader { unread: 0..count, argument };
        let operands = match self {
            Step::Build => Operands::Build { entries: args.one()? },
            Step::Ones => Operands::Ones { keys: args.one()? },
            Step::Add => Operands::Add { left: args.one()?, right: args.one()? },
            Step::Multiply => Operands::Multiply { left: args.one()?, right: args.one()? },
            Step::Zip => Operands::Zip { left: args.one()?, right: args.one()? },
            Step::Product(step) => args.product(step, None)?,
            Step::Consumed(step, consumer) => args.product(step, Some(consumer))?,
            Step::Relax(step) => Operands::Relax { step, array: args.one()?, matrix: args.one()?, base: args.one() },
            Step::Tail(step) => Operands::Tail { step, array: args.one()? },
            Step::Mask(masking) => Operands::Mask { masking, array: args.one()?, marks: args.one()? },
            Step::Transpose => Operands::Transpose { matrix: args.one()? },
            Step::Kron => Operands::Kron { left: args.one()?, right: args.one()? },
            Step::Get => Operands::Get { array: args.one()?, row: args.optional(1), col: args.one()? },
            Step::Set => {
                Operands::Set { array: args.one()?, row: args.optional(2), col: args.one()?, value: args.one()? }
            }
            Step::Slice(_) => Operands::Slice { array: args.one()?, rows: args.optional(1), cols: args.one()? },
            Step::Max => Operands::Max { array: args.one()? },
            Step::Min => Operands::Min { array: args.one()? },
            Step::Entries => Operands::Entries { array: args.one()? },
            Step::Keys => Operands::Keys { vector: args.one()? },
            Step::Top => Operands::Top { array: args.one()?, count: args.one()? },
            Step::SumOfList => Operands::SumOfList { list: args.one()? },
            Step::RowSums => Operands::RowSums { matrix: args.one()? },
            Step::ColSums => Operands::ColSums { matrix: args.one()? },
            Step::Diag => Operands::Diag { vector: args.one()? },
            Step::Diagonal => Operands::Diagonal { matrix: args.one()? },
            Step::Partition => Operands::Partition { array: args.one()?, count: args.one()?, by: args.one()? },
            Step::Finish => Operands::Finish { values: args.several(0) },
        };
        args.unread.is_empty().then_some(operands)
    }
}
