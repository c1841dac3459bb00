//! Which operations on ints treat `INT_MAX` or `INT_MIN` as infinite. The evaluator and lowering both ask here, so the
//! code that runs is the code that was proved.
//!
//! A semiring's `add`, `mul` and `domain` run in a *context* that names its infinite ints, and so do the functions that
//! they call. Constants, `zero` and `one` never do, and a member of another semiring runs in that semiring's context.

use gbc_runtime::arithmetic::Infinities;
use rustc_hash::{FxHashMap, FxHashSet};

use super::shape::Shape;
use super::subject::shape_with_infinities;
use crate::source::Span;
use crate::types::operation::Prim;
use crate::types::tree::{Bound, Expr, ExprKind, FnId, FnKind, LocalId, Pattern, Program, Semiring};
use crate::types::ty::Ty;

/// Where a value may hold an infinite int.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
enum Places {
    Nowhere,
    Fields(Vec<Places>),
    #[default]
    Anywhere,
}

impl Places {
    fn of(shape: &Shape) -> Places {
        let may_be_infinite = |shape: &Shape| match shape {
            Shape::Int(own) => !own.is_empty(),
            other => matches!(other, Shape::Ordered | Shape::Element(_) | Shape::Opaque),
        };
        match shape {
            _ if !shape.any(&may_be_infinite) => Places::Nowhere,
            Shape::Record(fields) => Places::Fields(fields.iter().map(Places::of).collect()),
            _ => Places::Anywhere,
        }
    }

    fn field(&self, position: usize) -> Places {
        if let Places::Fields(fields) = self { fields[position].clone() } else { self.clone() }
    }
}

/// What a function is told about infinite ints when it is called. By default there are none.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct IntContext {
    infinities: Infinities,
    /// For each of the first parameters. The others may hold an infinite int anywhere.
    params: Vec<Places>,
}

impl IntContext {
    /// The context of `add`, `mul` and `domain`, in the instance that was checked for these type arguments.
    pub fn of_members(program: &Program, declaration: &Semiring, type_args: &[Ty]) -> IntContext {
        // The laws were checked with only the `Number` parameters filled in.
        let mut types = Vec::new();
        for (position, (generic, argument)) in (0..).zip(declaration.generics.iter().zip(type_args)) {
            types.push(if generic.bounds.contains(&Bound::Number) { argument.clone() } else { Ty::Param(position) });
        }
        match shape_with_infinities(program, declaration, &types.into()) {
            Some(shape) if !shape.int_infinities().is_empty() => {
                IntContext { infinities: shape.int_infinities(), params: vec![Places::of(&shape); 2] }
            }
            _ => IntContext::default(),
        }
    }

    pub fn is_plain(&self) -> bool {
        self.infinities.is_empty()
    }
}

/// Where infinite ints may go in one function, in one context. Expressions are known by their spans, which copies of
/// them share.
#[derive(Debug, Default)]
pub struct IntFlow {
    infinities: Infinities,
    /// The arithmetic that may meet an infinite operand.
    extended: FxHashSet<Span>,
    calls: FxHashMap<(Span, FnId), IntContext>,
}

impl IntFlow {
    pub fn of(program: &Program, function: FnId, context: &IntContext) -> IntFlow {
        let flow = IntFlow { infinities: context.infinities, ..IntFlow::default() };
        if context.is_plain() {
            return flow;
        }
        let function = &program.functions[function.0];
        let mut tracer = Tracer { program, flow, locals: FxHashMap::default(), assigned: FxHashSet::default() };
        function.body.walk(&mut |expr| {
            if let ExprKind::Assign(local, _) = expr.kind {
                tracer.assigned.insert(local);
            }
        });
        function.params.iter().zip(&context.params).for_each(|((pattern, _), places)| tracer.bind(pattern, places));
        tracer.trace(&function.body);
        tracer.flow
    }

    /// The ints that are infinite to the `+`, `-`, `*`, negation or `sum` that stands here.
    pub fn infinities_at(&self, span: Span) -> Infinities {
        if self.extended.contains(&span) { self.infinities } else { Infinities::NONE }
    }

    /// The context of the function that is called here, unless it is plain.
    pub fn of_call(&self, span: Span, function: FnId) -> Option<&IntContext> {
        self.calls.get(&(span, function))
    }
}

/// Follows each value through patterns, fields, `let` and calls' arguments.
struct Tracer<'p> {
    program: &'p Program,
    flow: IntFlow,
    /// A local that is not listed may hold an infinite int anywhere.
    locals: FxHashMap<LocalId, Places>,
    /// These locals are never listed, since they hold several values in turn.
    assigned: FxHashSet<LocalId>,
}

impl Tracer<'_> {
    fn bind(&mut self, pattern: &Pattern, places: &Places) {
        match pattern {
            Pattern::Bind(local) if !self.assigned.contains(local) => drop(self.locals.insert(*local, places.clone())),
            Pattern::Bind(_) | Pattern::Ignore => {}
            Pattern::Tuple(parts) => {
                parts.iter().enumerate().for_each(|(position, part)| self.bind(part, &places.field(position)))
            }
        }
    }

    fn trace(&mut self, expr: &Expr) -> Places {
        let mut inner: Vec<Places> = expr.children().into_iter().map(|child| self.trace(child)).collect();
        match &expr.kind {
            ExprKind::Int(whole) if !Infinities::BOTH.holds(*whole) => return Places::Nowhere,
            ExprKind::Local(local) => return self.locals.get(local).cloned().unwrap_or_default(),
            ExprKind::Field(_, position) => return inner[0].field(*position),
            ExprKind::Block(_) => return inner.pop().unwrap_or_default(),
            ExprKind::Let(pattern, _) => self.bind(pattern, &inner[0]),
            ExprKind::Prim(Prim::Add | Prim::Sub | Prim::Mul | Prim::Neg | Prim::SumOf, _) => {
                if inner.iter().all(|places| *places == Places::Nowhere) {
                    return Places::Nowhere;
                }
                self.flow.extended.insert(expr.span);
            }
            ExprKind::Call { function, .. } if self.program.functions[function.0].kind != FnKind::Const => {
                let context = IntContext { infinities: self.flow.infinities, params: inner };
                let known = self.flow.calls.entry((expr.span, *function)).or_insert_with(|| context.clone());
                if *known != context {
                    known.params.clear();
                }
            }
            _ => {}
        }
        Places::Anywhere
    }
}
