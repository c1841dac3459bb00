//! Which operands of a step stay in their parts. These are pure functions of what is known of the operands, so the
//! runtime, the plan and the `linear fn` prover all get the same answers.

use super::{Consumer, Masking, ProductStep, Step};
use crate::array::parts::Layout;
use crate::kernels::Finish;

/// What the rules need to know of a step. [`Step::class`](super::Step::class) gives it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operation {
    /// A step on entries, or a reduction. It is linear if it preserves ⊕ and zero.
    Entrywise {
        linear: bool,
    },
    /// `custom` if a function with no laws makes the terms; `linear` is said of the steps fused after it.
    Product {
        custom: bool,
        linear: bool,
    },
    /// The second operand is the mask.
    Mask,
    Multiply,
    Add,
    Transpose,
    RowSums,
    ColSums,
    Diagonal,
    /// Whether it takes one row, and whether one column.
    Slice([bool; 2]),
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Operand {
    /// `None` for a whole array.
    pub layout: Option<Layout>,
    pub is_vector: bool,
}

/// What the parts of two operands have in common.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Relation {
    Unrelated,
    /// They have equally many parts.
    EqualCounts,
    SameArray,
}

/// The name under which [`Relation`] was released.
#[doc(hidden)]
pub type Kinship = Relation;

impl Relation {
    #[doc(hidden)]
    #[allow(non_upper_case_globals)]
    pub const None: Relation = Relation::Unrelated;
}

/// How a step runs. Each layout is the result's.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Route {
    /// On whole arrays.
    Whole,
    /// In the parts of this operand, the other being whole.
    Inside(usize, Layout),
    /// On the operands' parts, pair by pair. A whole operand is first split as the other is.
    Pairwise(Layout),
    /// The operands' parts, and any whole operand, are the result's parts.
    Joined,
}

impl Operation {
    pub const LINEAR: Operation = Operation::Entrywise { linear: true };
    /// A step such as `max`, which needs each entry to be in one part only.
    pub const EXTREME: Operation = Operation::Entrywise { linear: false };
}

impl Route {
    /// Whether the operand has to be merged, if it is in parts.
    pub fn needs_whole(self, operand: usize) -> bool {
        match self {
            Route::Whole => true,
            Route::Inside(staying, _) => staying != operand,
            Route::Pairwise(_) | Route::Joined => false,
        }
    }

    pub fn layout(self) -> Option<Layout> {
        match self {
            Route::Whole => None,
            Route::Inside(_, layout) | Route::Pairwise(layout) => Some(layout),
            Route::Joined => Some(Layout::Overlapping),
        }
    }
}

/// Whether a transform, which is linear or not, is still so with this finish after it.
pub fn tail_is_linear(transform_is_linear: bool, finish: Finish) -> bool {
    transform_is_linear && finish != Finish::Count
}

/// How a step runs on these operands. A step with one operand has the default for its second.
pub fn route(operation: Operation, operands: [Operand; 2], relation: Relation) -> Route {
    let layouts = operands.map(|operand| operand.layout);
    // The step stays in the parts of its first operand, and `result` says what it makes of their layout.
    let first =
        |result: &dyn Fn(Layout) -> Layout| layouts[0].map_or(Route::Whole, |own| Route::Inside(0, result(own)));
    // The layout of both operands, if their parts can be taken pair by pair.
    let lined_up = layouts[0].filter(|layout| match relation {
        Relation::Unrelated => false,
        Relation::EqualCounts => layout.is_by_key() && layouts[0] == layouts[1],
        Relation::SameArray => layout.is_disjoint(),
    });
    match (operation, layouts, lined_up) {
        (_, [None, None], _) => Route::Whole,
        (Operation::Multiply | Operation::Add, _, Some(layout)) => Route::Pairwise(layout),
        (Operation::Add, [Some(layout), None] | [None, Some(layout)], _) if layout.is_by_key() => {
            Route::Pairwise(layout)
        }
        (Operation::Add, ..) => Route::Joined,
        // A step that is linear in each operand is not linear in both.
        _ if relation == Relation::SameArray => Route::Whole,
        (Operation::Multiply, [None, Some(layout)], _) => Route::Inside(1, layout),
        (Operation::Entrywise { linear: false }, [Some(Layout::Overlapping), _], _) => Route::Whole,
        (Operation::Entrywise { .. } | Operation::Mask | Operation::Multiply, ..) => first(&|layout| layout),
        (Operation::Transpose, ..) => first(&Layout::transposed),
        (Operation::RowSums, ..) => first(&Layout::of_row_sums),
        (Operation::ColSums, ..) => first(&Layout::of_col_sums),
        (Operation::Diagonal, ..) => first(&Layout::of_vector),
        (Operation::Slice([true, _]), ..) => first(&Layout::of_row),
        (Operation::Slice([_, true]), ..) => first(&|layout| layout.transposed().of_row()),
        (Operation::Slice(_), ..) => first(&|layout| layout),
        (Operation::Product { custom, linear }, ..) => {
            let staying = |side: usize| {
                let own = layouts[side]?;
                let result = own.of_product(side == 0, operands.map(|operand| operand.is_vector));
                ((linear || result.is_disjoint()) && (!custom || own.is_disjoint())).then_some((side, result))
            };
            let best = [1, 0].into_iter().filter_map(staying).max_by_key(|(_, result)| result.is_disjoint());
            best.map_or(Route::Whole, |(side, result)| Route::Inside(side, result))
        }
    }
}

/// How to redistribute an array so that it has this layout. Parts by key are also parts by entries.
pub fn by_key(layout: Layout, is_vector: bool) -> Layout {
    if is_vector || layout == Layout::Cols { Layout::Cols } else { Layout::Rows }
}

/// The layouts that operands which are spread over ranks are redistributed into, so that a step need not gather them.
pub fn redistribution(operation: Operation, operands: [Operand; 2], relation: Relation) -> [Option<Layout>; 2] {
    let by = |side: usize, layout: Layout| operands[side].layout.map(|_| by_key(layout, operands[side].is_vector));
    match (operation, route(operation, operands, relation)) {
        (Operation::Entrywise { .. }, Route::Whole) => [by(0, Layout::Rows), None],
        (Operation::Multiply, Route::Whole | Route::Inside(..))
            if operands.iter().all(|side| side.layout.is_some()) =>
        {
            let by_cols = operands.iter().any(|side| side.layout == Some(Layout::Cols));
            [0, 1].map(|side| by(side, if by_cols { Layout::Cols } else { Layout::Rows }))
        }
        (Operation::Product { .. }, Route::Whole) => {
            let stays = |layouts: &[Option<Layout>; 2]| {
                let moved =
                    [0, 1].map(|side| Operand { layout: layouts[side].or(operands[side].layout), ..operands[side] });
                route(operation, moved, relation) != Route::Whole
            };
            [[by(0, Layout::Rows), None], [None, by(1, Layout::Cols)]].into_iter().find(stays).unwrap_or_default()
        }
        _ => [None; 2],
    }
}

/// Where a chain of three or more factors starts, unless that is a matter of cost: from a vector's end, or else in
/// the order written if any is in parts, since the cost of parts is not known before they are made.
pub fn first_pair(factors: &[Operand]) -> Option<usize> {
    match factors {
        [first, ..] if first.is_vector => Some(0),
        [.., last] if last.is_vector => Some(factors.len() - 2),
        _ => factors.iter().any(|factor| factor.layout.is_some()).then_some(0),
    }
}

/// `sum(A @ B)` is `sum(A @ row_sums(B))`, and likewise for `row_sums` and `col_sums`. If the step is one of those,
/// this gives the position of the factor to sum first, and the step that sums it. No consumer is then left to run.
pub fn summed_factor(step: ProductStep, consumer: Option<Consumer>, factors: &[Operand]) -> Option<(usize, Step)> {
    if step.custom || step.mask.is_some() || step.tail.transform.is_some() {
        return None;
    }
    let (at, by_rows) = match (step.tail.finish, consumer) {
        _ if factors.iter().any(|factor| factor.is_vector) => return None,
        (Finish::Sum, None) | (Finish::Keep, Some(Consumer::RowSums)) => (factors.len() - 1, true),
        (Finish::Keep, Some(Consumer::ColSums)) => (0, false),
        _ => return None,
    };
    Some((at, if by_rows != step.summed_is_transposed { Step::RowSums } else { Step::ColSums }))
}

/// The next thing to do for a product.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Course {
    /// There are three or more factors. Two neighbours are replaced by their plain product: those that start at this
    /// position, or with `None` the two that cost the least, all being whole.
    Shorten(Option<usize>),
    /// P ⊗ (A @ B) = ⊕ Pₖ ⊗ within(A @ B, Pₖ), so the product runs in the parts of its mask P, which is not merged.
    InPartsOfMask { mask_first: bool },
    /// The factors are whole and their product may be large, so it is made and consumed a band of rows at a time.
    InBands(Consumer),
    /// The product runs as [`route`] says, with its mask whole. The consumer, if any, then runs as a step of its own.
    Direct(Option<Consumer>),
}

/// How a product of these factors goes on, after any [`summed_factor`]. `marks` is its mask.
pub fn course(step: ProductStep, consumer: Option<Consumer>, factors: &[Operand], marks: Option<Operand>) -> Course {
    if factors.len() > 2 {
        return Course::Shorten(first_pair(factors));
    }
    let are_whole = factors.iter().all(|factor| factor.layout.is_none());
    let mask_is_in_parts = marks.is_some_and(|marks| marks.layout.is_some());
    let may_be_large = step.mask != Some(Masking::Within) && !factors.iter().any(|factor| factor.is_vector);
    match consumer {
        Some(Consumer::Multiply { mask_first }) if are_whole && mask_is_in_parts => {
            Course::InPartsOfMask { mask_first }
        }
        Some(consumer @ (Consumer::Max | Consumer::Min | Consumer::RowSums | Consumer::ColSums))
            if are_whole && may_be_large =>
        {
            Course::InBands(consumer)
        }
        _ => Course::Direct(consumer),
    }
}
