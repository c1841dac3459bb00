//! The IR's rules: definitions before uses, matching types, and, once they are explicit, balanced clones and drops.

use super::{Block, Function, Label, Module, Op, Role, Stmt, Target, Var, verify_step};
use crate::types::operation::Prim;
use gbc_runtime::native::Callee;
use gbc_runtime::value::{Kind, Type};
use std::collections::BTreeSet;

type Checked<T = ()> = Result<T, String>;
type Owned = BTreeSet<Var>;

/// Whether clones and drops have been written out yet.
#[derive(Clone, Copy, PartialEq)]
pub enum Ownership {
    Implicit,
    Explicit,
}

/// The first rule that a reachable function breaks.
pub fn verify(module: &Module, ownership: Ownership) -> Checked {
    module.reachable().functions.into_iter().map(|id| module.function(id)).try_for_each(|function| {
        let states = vec![State::Unknown; function.types.len()];
        let mut verifier = Verifier { module, function, ownership, states, loops: Vec::new() };
        verifier.function().map_err(|problem| format!("in `{}`: {problem}", function.name))
    })
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    Unknown,
    /// In scope. It is valid for as long as this owner is owned, or with `None` for ever.
    Valid(Option<Var>),
    OutOfScope,
}

/// A point that blocks lead to: the types that they must pass, and what is owned there once one has arrived.
struct Join {
    types: Vec<Type>,
    owned: Option<Owned>,
}

struct OpenLoop {
    label: Label,
    on_continue: Join,
    on_break: Join,
}

struct Verifier<'a> {
    module: &'a Module,
    function: &'a Function,
    ownership: Ownership,
    states: Vec<State>,
    loops: Vec<OpenLoop>,
}

fn require(holds: bool, problem: impl FnOnce() -> String) -> Checked {
    if holds { Ok(()) } else { Err(problem()) }
}

impl Join {
    fn arrive(&mut self, types: &[Type], owned: &Owned) -> Checked {
        require(self.types == types, || format!("{types:?} are passed where {:?} are expected", self.types))?;
        let expected = self.owned.get_or_insert_with(|| owned.clone());
        require(expected == owned, || format!("one path owns {expected:?} and another {owned:?}"))
    }
}

impl Verifier<'_> {
    fn types(&self, vars: &[Var]) -> Vec<Type> {
        vars.iter().map(|var| self.function.ty(*var)).collect()
    }

    /// Whether the variable must be given away or dropped exactly once.
    fn is_counted(&self, var: Var) -> bool {
        self.ownership == Ownership::Explicit && !self.function.ty(var).is_plain()
    }

    fn function(&mut self) -> Checked {
        let mut owned = Owned::new();
        for (position, param) in self.function.params.iter().enumerate() {
            let is_owned = position == 0 && self.function.role == Role::Accumulator;
            self.define(*param, if is_owned { Some(*param) } else { None }, &mut owned)?;
        }
        let mut end = Join { types: vec![self.function.result], owned: Some(Owned::new()) };
        self.block(&self.function.body, owned, &mut end)
    }

    fn define(&mut self, var: Var, owner: Option<Var>, owned: &mut Owned) -> Checked {
        let owner = owner.filter(|_| self.is_counted(var));
        owned.extend(owner.filter(|owner| *owner == var));
        let before = std::mem::replace(&mut self.states[var.0 as usize], State::Valid(owner));
        require(before == State::Unknown, || format!("{var:?} is defined twice"))
    }

    /// The owner that keeps the variable valid.
    fn read(&self, var: Var, owned: &Owned) -> Checked<Option<Var>> {
        let State::Valid(owner) = self.states[var.0 as usize] else { return Err(format!("{var:?} is not in scope")) };
        require(owner.is_none_or(|owner| owned.contains(&owner)), || {
            format!("{var:?} is used after its owner has gone")
        })?;
        Ok(owner)
    }

    fn consume(&self, var: Var, owned: &mut Owned) -> Checked {
        self.read(var, owned)?;
        require(!self.is_counted(var) || owned.remove(&var), || format!("{var:?} is given away but not owned"))
    }

    fn block(&mut self, block: &Block, mut owned: Owned, end: &mut Join) -> Checked {
        let mut reached = true;
        for stmt in &block.stmts {
            reached = reached && self.stmt(stmt, &mut owned)?;
        }
        if reached {
            block.values.iter().try_for_each(|value| self.consume(*value, &mut owned))?;
            let types = self.types(&block.values);
            match block.exit {
                Target::Yield => end.arrive(&types, &owned)?,
                Target::Break(label) | Target::Continue(label) => {
                    let open =
                        self.loops.iter_mut().find(|open| open.label == label).ok_or("a jump to a closed loop")?;
                    let join =
                        if block.exit == Target::Break(label) { &mut open.on_break } else { &mut open.on_continue };
                    join.arrive(&types, &owned)?;
                }
                Target::Never => require(block.stmts.last().is_some_and(|last| last.op.always_fails()), || {
                    "a block that never ends does not fail".to_owned()
                })?,
            }
        }
        block.stmts.iter().flat_map(|stmt| &stmt.outs).for_each(|var| self.states[var.0 as usize] = State::OutOfScope);
        Ok(())
    }

    /// Whether the statement can end.
    fn stmt(&mut self, stmt: &Stmt, owned: &mut Owned) -> Checked<bool> {
        let consumed =
            |wanted: bool| stmt.args.iter().enumerate().filter(move |(at, _)| stmt.op.consumes(*at) == wanted);
        consumed(true).try_for_each(|(_, arg)| self.consume(*arg, owned))?;
        let lenders = consumed(false).map(|(_, arg)| self.read(*arg, owned)).collect::<Checked<Vec<_>>>()?;
        require(self.is_well_typed(stmt), || {
            format!("{:?} cannot give {:?} from {:?}", stmt.op, self.types(&stmt.outs), self.types(&stmt.args))
        })?;
        let mut end = Join { types: self.types(&stmt.outs), owned: None };
        match &stmt.op {
            Op::If(blocks) => blocks.iter().try_for_each(|block| self.block(block, owned.clone(), &mut end))?,
            Op::Loop { label, params, body, .. } => {
                self.loops.push(OpenLoop {
                    label: *label,
                    on_continue: Join { types: self.types(params), owned: Some(owned.clone()) },
                    on_break: Join { types: end.types.clone(), owned: None },
                });
                let mut inside = owned.clone();
                params.iter().try_for_each(|param| self.define(*param, Some(*param), &mut inside))?;
                self.block(body, inside, &mut end)?;
                params.iter().for_each(|param| self.states[param.0 as usize] = State::OutOfScope);
                let on_break = self.loops.pop().expect("the loop opened above").on_break;
                if let Some(at_break) = &on_break.owned {
                    end.arrive(&on_break.types, at_break)?;
                }
            }
            _ => end.owned = Some(owned.clone()),
        }
        let Some(after) = end.owned else { return Ok(false) };
        *owned = after;
        let owner = |out: Var| if stmt.op.lends() { lenders.first().copied().flatten() } else { Some(out) };
        stmt.outs.iter().try_for_each(|out| self.define(*out, owner(*out), owned))?;
        Ok(true)
    }

    fn is_well_typed(&self, stmt: &Stmt) -> bool {
        let args = self.types(&stmt.args);
        let outs = self.types(&stmt.outs);
        let fields = |record: Type| record.fields().iter().map(|(_, ty)| *ty).collect::<Vec<_>>();
        let signature = |function: &Function| {
            (function.params.iter().map(|var| function.ty(*var)).collect::<Vec<_>>(), function.result)
        };
        let int = Type::int();
        let bool = Type::bool();
        match (&stmt.op, &args[..], &outs[..]) {
            (Op::Const(_), [], [_]) | (Op::Drop, [_], []) | (Op::Prim(Prim::Convert), [_], [_]) => true,
            (Op::Record, _, [record]) => fields(*record) == args,
            (Op::Unpack { .. }, [record], _) => fields(*record) == outs,
            (Op::Prim(Prim::Eq | Prim::Ne | Prim::Lt | Prim::Le), [a, b], [out]) => a == b && *out == bool,
            (Op::Prim(_) | Op::Extended(..) | Op::Offset(_) | Op::Clone, [_, ..], [out]) => {
                args.iter().all(|arg| arg == out)
            }
            (Op::Concat { .. } | Op::Union, [a, b], [out]) => a == out && b == out,
            (Op::Distinct, [list], [set]) => list.item() == set.item(),
            (Op::Below, _, _) => args == [int, int] && outs == [bool],
            (Op::Len, [list], _) => matches!(list.kind(), Kind::List(_) | Kind::Set(_)) && outs == [int],
            (Op::Item, [list, position], [item]) => *position == int && list.item() == *item,
            (Op::Push, [list, item], [out]) | (Op::Replace, [list, _, item], [out]) => {
                list == out && list.item() == *item
            }
            (Op::Call(id), _, [out]) => signature(self.module.function(*id)) == (args.clone(), *out),
            (Op::Closure(id), [captures], [out]) => {
                let (params, result) = signature(self.module.function(*id));
                params[0] == *captures && *out.kind() == Kind::Fn(params[1..].to_vec(), result)
            }
            (Op::CallValue, [callee, rest @ ..], [out]) => *callee.kind() == Kind::Fn(rest.to_vec(), *out),
            (Op::Runtime(call), _, [out]) if call.operators.len() <= args.len() => {
                let (values, captures) = args.split_at(args.len() - call.operators.len());
                let functions = call.operators.iter().map(|operator| self.module.function(operator.function));
                let expected = functions.map(|function| function.ty(function.params[0]));
                expected.eq(captures.iter().copied())
                    && match call.callee {
                        Callee::Named(native) => native.accepts(values, captures.len()),
                        Callee::Array { step, .. } => verify_step::is_well_typed(self.module, call, step, values, *out),
                    }
            }
            (Op::If(_), _, _) => args == [bool],
            (Op::Loop { params, .. }, _, _) => self.types(params) == args,
            _ => false,
        }
    }
}
