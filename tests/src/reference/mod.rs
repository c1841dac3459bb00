//! A naive evaluator of the typed tree: what a script means, with no thought for speed.
//! It shares the parser and the type checker with gbc, and nothing after them.

mod arrays;
mod scalars;
mod semiring;
mod value;

use gbc::types::tree::{Clause, Expr, ExprKind, FnId, FnKind, LocalId, Pattern, Program};
use gbc::types::ty::Ty;
use std::collections::BTreeMap;
use std::rc::Rc;
use value::Value;

/// What a script should do.
#[derive(Debug, Default)]
pub struct Expected {
    pub output: String,
    pub failure: Option<Fault>,
    /// The length of the output when the script first did something whose result the language leaves open, such as a
    /// sum of entries that rounds. Nothing after that is binding.
    pub open_from: Option<usize>,
}

#[derive(Debug)]
pub struct Fault {
    /// Words that the message must hold.
    pub words: String,
    /// Whether an array operation failed, which a rewrite may skip or put off.
    pub in_array: bool,
}

/// Evaluates the script, unless that takes more than `steps` steps.
pub fn evaluate(program: &Program, steps: usize) -> Option<Expected> {
    let (closures, files) = Default::default();
    let mut evaluator = Evaluator { program, steps, closures, files, expected: Expected::default() };
    match evaluator.call(program.main.expect("a script"), Rc::default(), Vec::new(), false) {
        Err(Stop::OutOfSteps) => return None,
        Err(Stop::Failed(fault)) => evaluator.expected.failure = Some(fault),
        _ => {}
    }
    Some(evaluator.expected)
}

enum Stop {
    Break,
    Continue,
    Return(Value),
    Failed(Fault),
    OutOfSteps,
}

type Flow<T = Value> = Result<T, Stop>;

fn fail<T>(words: &str) -> Flow<T> {
    Err(Stop::Failed(Fault { words: words.into(), in_array: false }))
}

#[derive(Clone)]
struct Frame {
    type_args: Rc<[Ty]>,
    locals: Vec<(LocalId, Value)>,
    /// Whether this is a member of a semiring in which `INT_MAX` acts as infinity.
    has_infinity: bool,
}

impl Frame {
    fn local(&mut self, id: LocalId) -> Option<&mut Value> {
        self.locals.iter_mut().rev().find(|(own, _)| *own == id).map(|(_, value)| value)
    }

    fn bind(&mut self, pattern: &Pattern, value: Value) {
        match pattern {
            Pattern::Bind(id) => self.locals.push((*id, value)),
            Pattern::Ignore => {}
            Pattern::Tuple(parts) => {
                parts.iter().enumerate().for_each(|(at, part)| self.bind(part, value.items()[at].clone()))
            }
        }
    }
}

struct Evaluator<'p> {
    program: &'p Program,
    steps: usize,
    closures: Vec<(Frame, &'p [Pattern], &'p Expr)>,
    /// What `save` was given, by path.
    files: BTreeMap<String, Value>,
    expected: Expected,
}

fn returned(result: Flow) -> Flow {
    if let Err(Stop::Return(value)) = result { Ok(value) } else { result }
}

impl<'p> Evaluator<'p> {
    fn spend(&mut self, steps: usize) -> Flow<()> {
        self.steps = self.steps.checked_sub(steps).ok_or(Stop::OutOfSteps)?;
        Ok(())
    }

    fn left_open_if(&mut self, condition: bool) {
        if condition {
            self.expected.open_from.get_or_insert(self.expected.output.len());
        }
    }

    fn type_of(&self, ty: &Ty, frame: &Frame) -> Ty {
        ty.substitute(&frame.type_args, self.program)
    }

    fn call(&mut self, function: FnId, type_args: Rc<[Ty]>, args: Vec<Value>, has_infinity: bool) -> Flow {
        let function = &self.program.functions[function.0];
        let mut frame = Frame { type_args, locals: Vec::new(), has_infinity };
        function.params.iter().zip(args).for_each(|((pattern, _), arg)| frame.bind(pattern, arg));
        returned(self.eval(&function.body, &mut frame))
    }

    /// Calls a closure with the last of `args`, as many as it takes.
    fn apply(&mut self, closure: &Value, args: &[Value]) -> Flow {
        let Value::Closure(position) = closure else { panic!("{closure:?} is not a function") };
        let (mut frame, params, body) = self.closures[*position].clone();
        params.iter().zip(&args[args.len() - params.len()..]).for_each(|(param, arg)| frame.bind(param, arg.clone()));
        returned(self.eval(body, &mut frame))
    }

    fn all(&mut self, exprs: &'p [Expr], frame: &mut Frame) -> Flow<Vec<Value>> {
        let mut values = Vec::with_capacity(exprs.len());
        for expr in exprs {
            values.push(self.eval(expr, frame)?);
        }
        Ok(values)
    }

    fn eval(&mut self, expr: &'p Expr, frame: &mut Frame) -> Flow {
        self.spend(1)?;
        Ok(match &expr.kind {
            ExprKind::Bool(x) => Value::Bool(*x),
            ExprKind::Int(n) => Value::number(*n, &self.type_of(&expr.ty, frame)),
            ExprKind::Float(x) if expr.ty == Ty::F32 => Value::F32(*x as f32),
            ExprKind::Float(x) => Value::Float(*x),
            ExprKind::Str(text) => Value::Str(text.as_str().into()),
            ExprKind::Local(id) => frame.local(*id).expect("a bound local").clone(),
            ExprKind::Aggregate(fields) if fields.is_empty() => Value::Unit,
            ExprKind::Aggregate(fields) => self.all(fields, frame)?.into_iter().collect(),
            ExprKind::Field(record, position) => self.eval(record, frame)?.items()[*position].clone(),
            ExprKind::Collection(items) => {
                let items = self.all(items, frame)?;
                self.collection(items, &expr.ty)
            }
            ExprKind::Comprehension { clauses, item } => {
                let mut items = Vec::new();
                self.comprehend(clauses, item, frame, &mut items)?;
                self.collection(items, &expr.ty)
            }
            ExprKind::Call { function, type_args, args } => {
                let args = self.all(args, frame)?;
                let types = type_args.iter().map(|ty| self.type_of(ty, frame)).collect();
                let is_const = self.program.functions[function.0].kind == FnKind::Const;
                self.call(*function, types, args, frame.has_infinity && !is_const)?
            }
            ExprKind::CallValue { callee, args } => {
                let (callee, args) = (self.eval(callee, frame)?, self.all(args, frame)?);
                self.apply(&callee, &args)?
            }
            ExprKind::Lambda { params, body } => {
                let mut locals = Vec::new();
                body.walk(&mut |inner| {
                    if let ExprKind::Local(id) = inner.kind {
                        locals.extend(frame.local(id).map(|value| (id, value.clone())));
                    }
                });
                let (type_args, has_infinity) = (frame.type_args.clone(), frame.has_infinity);
                self.closures.push((Frame { type_args, locals, has_infinity }, params, body));
                Value::Closure(self.closures.len() - 1)
            }
            ExprKind::Member { semiring, member, args } => {
                let (args, semiring) = (self.all(args, frame)?, self.semiring(&self.type_of(semiring, frame))?);
                self.member(&semiring, *member, args)?
            }
            ExprKind::Prim(prim, args) => {
                let values = self.all(args, frame)?;
                self.prim(*prim, &values, expr, frame)?
            }
            ExprKind::Array(op, args) => {
                let values = self.all(args, frame)?;
                let types: Vec<Ty> = args.iter().map(|arg| self.type_of(&arg.ty, frame)).collect();
                self.array(*op, &values, &types, &self.type_of(&expr.ty, frame)).map_err(|stop| match stop {
                    Stop::Failed(fault) => Stop::Failed(Fault { in_array: true, ..fault }),
                    other => other,
                })?
            }
            ExprKind::Native(native, args) => self.native(native.name, args, frame)?,
            ExprKind::Block(statements) => {
                let depth = frame.locals.len();
                let last = self.all(statements, frame).map(|mut values| values.pop());
                frame.locals.truncate(depth);
                last?.filter(|_| expr.ty != Ty::UNIT).unwrap_or(Value::Unit)
            }
            ExprKind::Let(pattern, value) => {
                let value = self.eval(value, frame)?;
                frame.bind(pattern, value);
                Value::Unit
            }
            ExprKind::Assign(id, value) => {
                let value = self.eval(value, frame)?;
                *frame.local(*id).expect("a bound local") = value;
                Value::Unit
            }
            ExprKind::If { condition, then, otherwise } => {
                let branch = if self.eval(condition, frame)?.bool() { then } else { otherwise };
                let value = self.eval(branch, frame)?;
                if expr.ty == Ty::UNIT { Value::Unit } else { value }
            }
            ExprKind::While { condition, body } => {
                while self.eval(condition, frame)?.bool() && self.goes_on_after(body, frame)? {}
                Value::Unit
            }
            ExprKind::For { pattern, source, body } => {
                self.each(pattern, source, frame, &mut |this, frame| this.goes_on_after(body, frame))?;
                Value::Unit
            }
            ExprKind::Break => return Err(Stop::Break),
            ExprKind::Continue => return Err(Stop::Continue),
            ExprKind::Return(value) => return Err(Stop::Return(self.eval(value, frame)?)),
        })
    }

    fn goes_on_after(&mut self, body: &'p Expr, frame: &mut Frame) -> Flow<bool> {
        match self.eval(body, frame) {
            Err(Stop::Break) => Ok(false),
            Err(Stop::Continue) => Ok(true),
            result => result.map(|_| true),
        }
    }

    /// The items of a list, a set or a range of ints.
    fn items_of(&mut self, source: &Value, ty: &Ty) -> Flow<Vec<Value>> {
        let (Ty::Range(_), [start, end, closed]) = (ty, source.items()) else { return Ok(source.items().to_vec()) };
        self.spend(end.int().saturating_sub(start.int()).max(0) as usize)?;
        Ok((start.int()..=end.int()).filter(|n| closed.bool() || *n != end.int()).map(Value::Int).collect())
    }

    /// Binds each item in turn, for as long as `visit` gives true.
    fn each(
        &mut self,
        pattern: &Pattern,
        source: &'p Expr,
        frame: &mut Frame,
        visit: &mut dyn FnMut(&mut Self, &mut Frame) -> Flow<bool>,
    ) -> Flow<()> {
        let (items, depth) = (self.eval(source, frame)?, frame.locals.len());
        for item in self.items_of(&items, &source.ty)? {
            frame.bind(pattern, item);
            let goes_on = visit(self, frame);
            frame.locals.truncate(depth);
            if !goes_on? {
                break;
            }
        }
        Ok(())
    }

    fn comprehend(
        &mut self,
        clauses: &'p [Clause],
        item: &'p Expr,
        frame: &mut Frame,
        out: &mut Vec<Value>,
    ) -> Flow<()> {
        match clauses.split_first() {
            None => out.push(self.eval(item, frame)?),
            Some((Clause::If(condition), rest)) => {
                if self.eval(condition, frame)?.bool() {
                    self.comprehend(rest, item, frame, out)?;
                }
            }
            Some((Clause::For(pattern, source), rest)) => self.each(pattern, source, frame, &mut |this, frame| {
                this.comprehend(rest, item, frame, out).map(|()| true)
            })?,
        }
        Ok(())
    }

    fn collection(&mut self, mut items: Vec<Value>, ty: &Ty) -> Value {
        if let Ty::Set(_) = ty {
            self.ties_may_show(&items);
            items.sort();
            items.dedup_by(|a, b| Value::cmp(a, b).is_eq());
        }
        items.into_iter().collect()
    }

    /// Which of `0.0` and `-0.0` wins a tie is left open.
    fn ties_may_show(&mut self, items: &[Value]) {
        let has = |zero: f64| items.iter().any(|item| item.any_float(|x| x.to_bits() == zero.to_bits()));
        self.left_open_if(has(-0.0) && has(0.0));
    }

    fn native(&mut self, name: &str, args: &'p [Expr], frame: &mut Frame) -> Flow {
        let values = self.all(args, frame)?;
        match name {
            "print" => {
                let shown = values.iter().zip(args).map(|(x, arg)| x.text(&self.type_of(&arg.ty, frame), self.program));
                let line = shown.collect::<Vec<_>>().join(" ") + "\n";
                self.spend(line.len() / 8)?;
                self.expected.output += &line;
            }
            "within_subnet" => return Ok(Value::Bool(scalars::within_subnet(values[0].ip(), values[1].str()))),
            // Scripts under test use it as a barrier, and ignore the time.
            "clock" => return Ok(Value::Float(0.0)),
            "save" => _ = self.files.insert(values[1].str().into(), values[0].clone()),
            // Of a saved triangle, under the same type, with `undirected = true`.
            "load" => {
                let triangle = self.files[values[0].str()].entries();
                let both = arrays::transposed(triangle).into_iter().chain(triangle.clone());
                return Ok(Value::Array(Rc::new(both.collect())));
            }
            _ => panic!("the evaluator has no `{name}`"),
        }
        Ok(Value::Unit)
    }
}
