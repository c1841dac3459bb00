//! The array steps, and the one classification of them.

use super::rules::{self, Operand, Operation, Relation};
use crate::array::parts::Layout;
use crate::kernels::{Finish, Masking, TransformKind};

/// What an array step does. [`Operands`](super::Operands) says what it takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Step {
    Build,
    /// From a range, a list or a set.
    Ones,
    Add,
    Multiply,
    Zip,
    Product(ProductStep),
    /// A product fused with the one step that uses it.
    Consumed(ProductStep, Consumer),
    /// x ⊕ x @ A or b ⊕ x @ A, in a loop, where ⊕ is proved idempotent.
    Relax(RelaxStep),
    /// `map`, `select`, `as`, scaling, `sum` and `nnz`, and chains of them.
    Tail(TailStep),
    Mask(Masking),
    Transpose,
    Kron,
    Get,
    Set,
    Slice(Selection),
    Max,
    Min,
    Entries,
    Keys,
    Top,
    SumOfList,
    RowSums,
    ColSums,
    Diag,
    Diagonal,
    Partition,
    /// Does the work that was put off on any array in its operands.
    Finish,
}

/// Work on each entry as it is made: a transform, and then a count or a sum if the entries are not kept.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct TailStep {
    /// A function of (row key, column key, value), into the result's semiring.
    pub transform: Option<TransformKind>,
    /// Whether the transform preserves ⊕ and zero.
    pub linear: bool,
    pub finish: Finish,
}

/// A product of two or more factors. Its terms are added in the last of its call's semirings.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ProductStep {
    /// Whether a function makes the terms, in place of ⊗.
    pub custom: bool,
    pub mask: Option<Masking>,
    pub tail: TailStep,
    pub written: Bracketing,
    /// Whether its [`rules::summed_factor`] is given as its transpose, whose sums serve as well.
    pub summed_is_transposed: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct RelaxStep {
    /// Whether the product is A @ x.
    pub matrix_first: bool,
}

/// The order in which the script multiplies the factors of a chain. For each number of factors that may be left, from
/// two up, it has the position of the neighbours that are multiplied next.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Bracketing([u8; Bracketing::MOST_FACTORS - 1]);

/// Where a slice takes a single key, and so makes a vector of a matrix.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Selection {
    pub one_row: bool,
    pub one_col: bool,
    /// Whether the result may have any values, since nothing reads them.
    pub values_are_unread: bool,
}

/// A step that can take a product without its ever existing in full.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Consumer {
    Max,
    Min,
    RowSums,
    ColSums,
    /// ⊗ with the product's mask.
    Multiply {
        mask_first: bool,
    },
}

/// What a step does with arrays that are in parts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Class {
    /// It needs every array that it takes to be whole.
    Whole,
    /// [`rules::route`] says which of its operands stay in their parts.
    Routed(Operation),
    /// As `Routed` for parts that are spread over ranks, and as `Whole` for others.
    RoutedOnRanks(Operation),
    /// [`rules::course`] says how it goes.
    Product(ProductStep, Option<Consumer>),
    /// It is a plain product, and then ⊕.
    Relaxes(RelaxStep),
    /// It gives its operand in new parts.
    Splits,
    /// The arrays of a list become the parts of its result.
    Joins,
    /// It changes nothing that a script can see.
    Invisible,
}

/// Where a step's functions are among those of its call.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Functions {
    /// The function of a `zip`, or the one that makes a custom product's terms.
    pub of_pairs: Option<usize>,
    pub transform: Option<usize>,
}

impl Step {
    /// The runtime, the plan and the `linear fn` prover know no more of a step than this.
    pub fn class(self) -> Class {
        match self {
            Step::Build | Step::Ones | Step::Zip | Step::Set | Step::Entries | Step::Keys => Class::Whole,
            // Its keys depend on the least and the greatest of its operands' keys.
            Step::Kron => Class::Whole,
            Step::Add => Class::Routed(Operation::Add),
            Step::Multiply => Class::Routed(Operation::Multiply),
            Step::Product(product) => Class::Product(product, None),
            Step::Consumed(product, consumer) => Class::Product(product, Some(consumer)),
            Step::Relax(step) => Class::Relaxes(step),
            Step::Tail(tail) => Class::Routed(Operation::Entrywise { linear: tail.is_linear() }),
            Step::Mask(_) => Class::Routed(Operation::Mask),
            Step::Transpose => Class::Routed(Operation::Transpose),
            Step::Get | Step::Diag => Class::Routed(Operation::LINEAR),
            Step::Slice(Selection { one_row, one_col, .. }) => Class::Routed(Operation::Slice([one_row, one_col])),
            Step::Max | Step::Min => Class::Routed(Operation::EXTREME),
            Step::Top => Class::RoutedOnRanks(Operation::EXTREME),
            Step::RowSums => Class::Routed(Operation::RowSums),
            Step::ColSums => Class::Routed(Operation::ColSums),
            Step::Diagonal => Class::Routed(Operation::Diagonal),
            Step::Partition => Class::Splits,
            Step::SumOfList => Class::Joins,
            Step::Finish => Class::Invisible,
        }
    }

    /// Whether it takes over its first operand, to change it in place.
    pub fn consumes_first(self) -> bool {
        matches!(self, Step::Add | Step::Set)
    }

    pub fn product(self) -> Option<ProductStep> {
        if let Class::Product(product, _) = self.class() { Some(product) } else { None }
    }

    /// Its own tail, or its product's.
    pub fn tail(self) -> Option<TailStep> {
        if let Step::Tail(tail) = self { Some(tail) } else { Some(self.product()?.tail) }
    }

    pub fn functions(self) -> Functions {
        let takes_pairs = self == Step::Zip || self.product().is_some_and(|product| product.custom);
        let transforms = self.tail().is_some_and(|tail| tail.transform.is_some());
        Functions { of_pairs: takes_pairs.then_some(0), transform: transforms.then_some(usize::from(takes_pairs)) }
    }
}

impl Class {
    /// Whether the step preserves ⊕ and zero in the operand at this position, when the others stay the same. That
    /// is so if it could run in parts of that operand which overlap.
    pub fn is_linear_in(self, position: usize) -> bool {
        let operation = match self {
            // A + B is linear in both at once, but in neither alone.
            Class::Routed(Operation::Add) | Class::Joins => return false,
            Class::Whole | Class::Invisible | Class::Product(_, Some(_)) | Class::Relaxes(_) => return false,
            Class::Splits => return position == 0,
            Class::Routed(operation) | Class::RoutedOnRanks(operation) => operation,
            Class::Product(product, None) => product.operation(),
        };
        let operand = |side| Operand { layout: (side == position).then_some(Layout::Overlapping), is_vector: false };
        !rules::route(operation, [0, 1].map(operand), Relation::Unrelated).needs_whole(position)
    }
}

impl TailStep {
    pub const KEEP: TailStep = TailStep { transform: None, linear: true, finish: Finish::Keep };

    /// Whether the transform and the finish together preserve ⊕ and zero.
    pub fn is_linear(self) -> bool {
        rules::tail_is_linear(self.linear, self.finish)
    }
}

impl RelaxStep {
    /// The factors of its product, in order.
    pub fn factors<T>(self, array: T, matrix: T) -> [T; 2] {
        if self.matrix_first { [matrix, array] } else { [array, matrix] }
    }
}

impl Bracketing {
    /// A longer chain runs as several. It trades the size of every step for the freedom to regroup.
    pub const MOST_FACTORS: usize = 16;
    const LEFT_TO_RIGHT: Bracketing = Bracketing([0; Bracketing::MOST_FACTORS - 1]);

    pub fn next_pair(self, factors_left: usize) -> usize {
        self.0[factors_left - 2].into()
    }

    /// The order for a chain of `length`, once the factor at `position` is replaced by the chain that makes it.
    pub fn with_inner(mut self, length: usize, position: usize, inner: Bracketing) -> Bracketing {
        for (pair, inner_pair) in self.0[length - 1..].iter_mut().zip(inner.0) {
            *pair = position as u8 + inner_pair;
        }
        self
    }
}

impl ProductStep {
    pub const PLAIN: ProductStep = ProductStep {
        custom: false,
        mask: None,
        tail: TailStep::KEEP,
        written: Bracketing::LEFT_TO_RIGHT,
        summed_is_transposed: false,
    };

    pub fn step(self, consumer: Option<Consumer>) -> Step {
        consumer.map_or(Step::Product(self), |consumer| Step::Consumed(self, consumer))
    }

    /// Whether it only multiplies its factors with ⊗.
    pub fn is_plain(self) -> bool {
        self == ProductStep { written: self.written, ..ProductStep::PLAIN }
    }

    /// The product of two factors, as [`rules::route`] sees it.
    pub fn operation(self) -> Operation {
        Operation::Product { custom: self.custom, linear: self.tail.is_linear() }
    }
}

impl Consumer {
    /// The step that it was before it was fused.
    pub fn step(self) -> Step {
        match self {
            Consumer::Max => Step::Max,
            Consumer::Min => Step::Min,
            Consumer::RowSums => Step::RowSums,
            Consumer::ColSums => Step::ColSums,
            Consumer::Multiply { .. } => Step::Multiply,
        }
    }
}
