//! `linear fn`: the proof that f(A ⊕ B) = f(A) ⊕ f(B). It follows how each value of the body depends on the first
//! parameter, through calls, branches and loops; `steps` says what each operation makes of that.

mod dependence;
mod steps;
mod world;

use crate::diagnostic::Diagnostic;
use crate::source::Span;
use crate::types::tree::{Clause, Expr, ExprKind, FnId, FnKind, Function, Pattern, Program};
use crate::types::ty::Ty;
use dependence::{Breach, Closure, Dependence};
use std::rc::Rc;
use world::World;

/// The most calls that one proof follows. It trades the size of the functions that can be proved for time.
const MOST_CALLS: usize = 20_000;
/// How deeply the calls that it follows may nest, which bounds the prover's stack.
const DEEPEST_CALL: usize = 64;

/// An error for each `linear fn` that is not proved linear, for every instance of its generics.
pub fn check(program: &Program) -> Vec<Diagnostic> {
    let declared = (0..program.functions.len()).filter(|id| program.functions[*id].kind == FnKind::Linear);
    declared.filter_map(|id| check_function(program, FnId(id)).err()).collect()
}

fn check_function(program: &Program, id: FnId) -> Result<(), Diagnostic> {
    let function = &program.functions[id.0];
    let refuse =
        |why: &str| Diagnostic::new(function.span, format!("`{}` is declared linear, but {why}", function.name));
    let Some(semiring) = function.params.first().and_then(|(_, ty)| ty.array_parts()?.first()) else {
        return Err(refuse("its first parameter is not an array").hint("put the matrix or vector first"));
    };
    let instances = super::subject::instances(&function.generics);
    for types in instances.ok_or_else(|| refuse("it has too many `Number` parameters to check"))? {
        let mut args = vec![Dependence::Constant; function.params.len()];
        args[0] = Dependence::Linear(semiring.substitute(&types, program));
        let mut checker = Checker { program, world: World::of(program, id), open_calls: Vec::new(), calls_made: 0 };
        match checker.call(id, types, args, &function.body).worst_field() {
            Dependence::Broken(breach) => return Err(refusal(function, &breach)),
            Dependence::Never | Dependence::Zero(_) | Dependence::Linear(_) => {}
            _ => return Err(refuse("its result does not come from its first parameter").hint("remove `linear`")),
        }
    }
    Ok(())
}

fn refusal(function: &Function, breach: &Breach) -> Diagnostic {
    let Breach { step, why, calls } = breach;
    let in_own_file = [step].into_iter().chain(calls).find(|span| span.file == function.span.file);
    let message = format!("`{}` is declared linear, but {why}", function.name);
    let mut error = Diagnostic::new(*in_own_file.unwrap_or(step), message).label(*step, "this step breaks it");
    if let Some(outermost) = calls.last() {
        error = error.label(*outermost, "in this call");
    }
    error
        .note("a linear function has f(A ⊕ B) = f(A) ⊕ f(B) in its first parameter, and gives zero for zero")
        .hint("take this step outside the function, or remove `linear`")
}

struct OpenCall<'p> {
    function: FnId,
    types: Rc<[Ty]>,
    args: Vec<Dependence<'p>>,
    /// What a recursive call with the same arguments is taken to give.
    assumed: Dependence<'p>,
    /// Whether such a call was made.
    is_recursive: bool,
}

struct Checker<'p> {
    program: &'p Program,
    world: World,
    open_calls: Vec<OpenCall<'p>>,
    calls_made: usize,
}

#[derive(Clone, PartialEq)]
struct Frame<'p> {
    function: FnId,
    /// The name in the function's declaration.
    span: Span,
    types: Rc<[Ty]>,
    locals: Vec<Dependence<'p>>,
    /// The locals, joined over every `break` and `continue` of the innermost loop.
    jumped: Option<Vec<Dependence<'p>>>,
    returned: Dependence<'p>,
}

impl<'p> Frame<'p> {
    fn bind(&mut self, pattern: &Pattern, value: Dependence<'p>) {
        match pattern {
            Pattern::Bind(local) => self.locals[local.0] = value,
            Pattern::Ignore => {}
            Pattern::Tuple(items) => {
                items.iter().enumerate().for_each(|(at, item)| self.bind(item, value.field(at, self.span)))
            }
        }
    }

    fn join_locals(&mut self, others: &[Dependence<'p>], at: &Expr) {
        self.locals.iter_mut().zip(others).for_each(|(own, other)| *own = own.join(other, at.span));
    }

    /// Notes that the innermost loop may end, or start its next turn, with the locals as they are.
    fn note_jump(&mut self, at: &Expr) {
        let earlier = self.jumped.take().unwrap_or_else(|| self.locals.clone());
        self.jumped = Some(earlier.iter().zip(&self.locals).map(|(a, b)| a.join(b, at.span)).collect());
    }

    /// Makes all that `code` changes depend on `condition`, which decides whether it runs.
    fn decide_by(&mut self, condition: &Dependence<'p>, code: &Expr) {
        code.walk(&mut |expr| match expr.kind {
            ExprKind::Assign(local, _) => self.locals[local.0] = condition.clone(),
            ExprKind::Return(_) | ExprKind::Break | ExprKind::Continue => self.returned = condition.clone(),
            _ => {}
        });
    }
}

impl<'p> Checker<'p> {
    fn call(&mut self, id: FnId, types: Rc<[Ty]>, args: Vec<Dependence<'p>>, at: &Expr) -> Dependence<'p> {
        let function = &self.program.functions[id.0];
        let is_same = |open: &OpenCall<'p>| open.function == id && open.types == types && open.args == args;
        if let Some(open) = self.open_calls.iter_mut().find(|open| is_same(open)) {
            open.is_recursive = true;
            return open.assumed.clone();
        }
        self.calls_made += 1;
        if self.calls_made > MOST_CALLS || self.open_calls.len() > DEEPEST_CALL {
            return Dependence::broken(at.span, "its calls go too deep to follow");
        }
        let mut frame = Frame {
            function: id,
            span: function.span,
            types: types.clone(),
            locals: vec![Dependence::Never; function.locals.len()],
            jumped: None,
            returned: Dependence::Never,
        };
        function.params.iter().zip(&args).for_each(|((pattern, _), arg)| frame.bind(pattern, arg.clone()));
        let depth = self.open_calls.len();
        self.open_calls.push(OpenCall { function: id, types, args, assumed: Dependence::Never, is_recursive: false });
        // A recursive function is followed again until its result is what its recursive calls were taken to give.
        loop {
            let result = self.body(&function.body, frame.clone());
            let OpenCall { assumed, is_recursive, .. } = &mut self.open_calls[depth];
            let result = assumed.join(&result, function.body.span);
            if !*is_recursive || result == *assumed {
                self.open_calls.pop();
                return result;
            }
            *assumed = result;
        }
    }

    fn body(&mut self, body: &'p Expr, mut frame: Frame<'p>) -> Dependence<'p> {
        let value = self.expr(body, &mut frame);
        frame.returned.join(&value, body.span)
    }

    fn exprs(&mut self, exprs: &'p [Expr], frame: &mut Frame<'p>) -> Vec<Dependence<'p>> {
        exprs.iter().map(|expr| self.expr(expr, frame)).collect()
    }

    /// The breach, if the condition depends on the parameter.
    fn condition(&mut self, condition: &'p Expr, frame: &mut Frame<'p>) -> Option<Dependence<'p>> {
        let value = Dependence::opaque(&[self.expr(condition, frame)], condition.span, "this condition");
        (!value.is_constant()).then_some(value)
    }

    /// Goes round a loop until its locals are settled.
    fn repeat(&mut self, at: &Expr, frame: &mut Frame<'p>, mut turn: impl FnMut(&mut Self, &mut Frame<'p>)) {
        let outer = frame.jumped.take();
        loop {
            let before = frame.locals.clone();
            turn(self, frame);
            if let Some(jumped) = frame.jumped.take() {
                frame.join_locals(&jumped, at);
            }
            let after = std::mem::replace(&mut frame.locals, before.clone());
            frame.join_locals(&after, at);
            if frame.locals == before {
                break;
            }
        }
        frame.jumped = outer;
    }

    fn expr(&mut self, expr: &'p Expr, frame: &mut Frame<'p>) -> Dependence<'p> {
        match &expr.kind {
            ExprKind::Bool(_) | ExprKind::Int(_) | ExprKind::Float(_) | ExprKind::Str(_) => Dependence::Constant,
            ExprKind::Local(local) => frame.locals[local.0].clone(),
            ExprKind::Aggregate(fields) => Dependence::Fields(self.exprs(fields, frame)),
            ExprKind::Field(record, position) => self.expr(record, frame).field(*position, expr.span),
            ExprKind::Collection(items) => Dependence::collection(&self.exprs(items, frame), expr),
            ExprKind::Comprehension { clauses, item } => {
                let mut items = Vec::new();
                match self.comprehend(clauses, item, frame, &mut items) {
                    Some(breach) => {
                        frame.decide_by(&breach, expr);
                        breach
                    }
                    None => Dependence::collection(&items, expr),
                }
            }
            ExprKind::Call { function, type_args, args } => {
                let args = self.exprs(args, frame);
                let is_constant = |arg: &Dependence| arg.is_constant() && !arg.is_empty();
                if args.iter().all(is_constant) && !self.world.varies_in(self.program, *function) {
                    return Dependence::Constant;
                }
                let types = type_args.iter().map(|ty| ty.substitute(&frame.types, self.program)).collect();
                let was_broken = args.iter().any(|arg| matches!(arg, Dependence::Broken(_)));
                let result = self.call(*function, types, args, expr);
                if was_broken { result } else { result.called_at(expr.span) }
            }
            ExprKind::CallValue { callee, args } => {
                let callee = self.expr(callee, frame);
                let mut args = self.exprs(args, frame);
                if let Dependence::Function(closure) = &callee {
                    let mut inner = Frame { returned: Dependence::Never, jumped: None, ..closure.frame.clone() };
                    closure.params.iter().zip(args).for_each(|(pattern, arg)| inner.bind(pattern, arg));
                    return self.body(closure.body, inner);
                }
                args.push(callee);
                Dependence::opaque(&args, expr.span, "a function that is not known here")
            }
            ExprKind::Lambda { params, body } => {
                Dependence::Function(Rc::new(Closure { lambda: expr, params, body, frame: frame.clone() }))
            }
            ExprKind::Native(native, args) if self.world.varies_at(expr) => {
                self.exprs(args, frame);
                Dependence::broken(expr.span, format!("what `{}` gives may change from call to call", native.name))
            }
            ExprKind::Array(_, args)
            | ExprKind::Prim(_, args)
            | ExprKind::Member { args, .. }
            | ExprKind::Native(_, args) => {
                let operands = self.exprs(args, frame);
                steps::Operation { program: self.program, frame, expr, args, operands: &operands }.result()
            }
            ExprKind::Block(items) => self.exprs(items, frame).pop().unwrap_or(Dependence::Constant),
            ExprKind::If { condition, then, otherwise } => {
                let breach = self.condition(condition, frame);
                let before = frame.locals.clone();
                let first = self.expr(then, frame);
                let after_first = std::mem::replace(&mut frame.locals, before);
                let second = self.expr(otherwise, frame);
                frame.join_locals(&after_first, expr);
                let Some(breach) = breach else { return first.join(&second, expr.span) };
                frame.decide_by(&breach, expr);
                breach
            }
            ExprKind::Let(..)
            | ExprKind::Assign(..)
            | ExprKind::While { .. }
            | ExprKind::For { .. }
            | ExprKind::Break
            | ExprKind::Continue
            | ExprKind::Return(_) => {
                self.statement(expr, frame);
                Dependence::Never
            }
        }
    }

    /// Any item of the source, and a breach if the parameter may decide which items there are.
    fn any_item(&mut self, source: &'p Expr, frame: &mut Frame<'p>) -> (Dependence<'p>, Option<Dependence<'p>>) {
        match self.expr(source, frame) {
            Dependence::Items(item) => ((*item).clone(), None),
            other => {
                let item = Dependence::opaque(&[other], source.span, "a loop over this");
                (item.clone(), (!item.is_constant()).then_some(item))
            }
        }
    }

    /// Follows the clauses as loops and branches around the item. Gives a breach if the parameter decides any.
    fn comprehend(
        &mut self,
        clauses: &'p [Clause],
        item: &'p Expr,
        frame: &mut Frame<'p>,
        items: &mut Vec<Dependence<'p>>,
    ) -> Option<Dependence<'p>> {
        let Some((clause, inner)) = clauses.split_first() else {
            items.push(self.expr(item, frame));
            return None;
        };
        match clause {
            Clause::If(condition) => {
                let breach = self.condition(condition, frame);
                frame.note_jump(condition);
                breach.or_else(|| self.comprehend(inner, item, frame, items))
            }
            Clause::For(pattern, source) => {
                let (any_item, mut breach) = self.any_item(source, frame);
                self.repeat(source, frame, |this, frame| {
                    frame.bind(pattern, any_item.clone());
                    breach = breach.take().or_else(|| this.comprehend(inner, item, frame, items));
                });
                breach
            }
        }
    }

    fn statement(&mut self, expr: &'p Expr, frame: &mut Frame<'p>) {
        match &expr.kind {
            ExprKind::Let(pattern, value) => {
                let value = self.expr(value, frame);
                frame.bind(pattern, value);
            }
            ExprKind::Assign(local, value) => frame.locals[local.0] = self.expr(value, frame),
            ExprKind::While { condition, body } => {
                // A jump in the condition belongs to the loop around this one.
                let mut jumped_outside = frame.jumped.take();
                self.repeat(expr, frame, |this, frame| {
                    frame.jumped = jumped_outside.take();
                    let breach = this.condition(condition, frame);
                    jumped_outside = frame.jumped.take();
                    frame.note_jump(expr);
                    this.expr(body, frame);
                    breach.inspect(|breach| frame.decide_by(breach, expr));
                });
                frame.jumped = jumped_outside;
            }
            ExprKind::For { pattern, source, body } => {
                let (any_item, breach) = self.any_item(source, frame);
                self.repeat(expr, frame, |this, frame| {
                    frame.bind(pattern, any_item.clone());
                    this.expr(body, frame);
                    breach.as_ref().inspect(|breach| frame.decide_by(breach, body));
                });
            }
            ExprKind::Return(value) => {
                let value = self.expr(value, frame);
                frame.returned = frame.returned.join(&value, expr.span);
            }
            ExprKind::Break | ExprKind::Continue => frame.note_jump(expr),
            _ => unreachable!("not a statement"),
        }
    }
}
