//! The IR's rules: definitions before uses, matching types, and, once they are explicit, balanced clones and drops.

use super::{Block, Function, Label, Module, Op, Role, Stmt, Target, Var};
use crate::types::operation::Prim;
use gbc_runtime::value::{Kind, Type};
use std::collections::BTreeSet;

type Checked<T = ()> = Result<T, String>;
type Owned = BTreeSet<Var>;

/// The first rule that a reachable function breaks.
pub fn verify(module: &Module, ownership_is_explicit: bool) -> Checked {
    module.reachable().0.into_iter().map(|id| module.function(id)).try_for_each(|function| {
        let unknown = vec![State::Unknown; function.types.len()];
        let mut verifier =
            Verifier { module, function, counts_owners: ownership_is_explicit, states: unknown, loops: Vec::new() };
        verifier.function().map_err(|problem| format!("in `{}`: {problem}", function.name))
    })
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    Unknown,
    /// In scope, and valid for as long as this variable is owned, or for ever.
    Valid(Option<Var>),
    OutOfScope,
}

/// Where blocks lead: the types that they pass, and what is owned on arrival.
struct Join {
    types: Vec<Type>,
    owned: Option<Owned>,
}

struct Verifier<'a> {
    module: &'a Module,
    function: &'a Function,
    counts_owners: bool,
    states: Vec<State>,
    /// For each open loop, its start and its end.
    loops: Vec<(Label, [Join; 2])>,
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
        let owner = owner.filter(|_| self.counts_owners && !self.function.ty(var).is_plain());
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
        let is_counted = self.counts_owners && !self.function.ty(var).is_plain();
        require(!is_counted || owned.remove(&var), || format!("{var:?} is given away but not owned"))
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
                    let open = self.loops.iter_mut().find(|open| open.0 == label).ok_or("a jump to a closed loop")?;
                    open.1[usize::from(block.exit == Target::Break(label))].arrive(&types, &owned)?;
                }
                Target::Never => require(block.stmts.last().is_some_and(|last| last.op.is_native("fail")), || {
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
                let start = Join { types: self.types(params), owned: Some(owned.clone()) };
                self.loops.push((*label, [start, Join { types: end.types.clone(), owned: None }]));
                let mut inside = owned.clone();
                params.iter().try_for_each(|param| self.define(*param, Some(*param), &mut inside))?;
                self.block(body, inside, &mut end)?;
                params.iter().for_each(|param| self.states[param.0 as usize] = State::OutOfScope);
                if let Some((_, [_, Join { types, owned: Some(at_break) }])) = self.loops.pop() {
                    end.arrive(&types, &at_break)?;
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
        let (args, outs) = (self.types(&stmt.args), self.types(&stmt.outs));
        let fields = |record: Type| record.fields().iter().map(|(_, ty)| *ty).collect::<Vec<_>>();
        let signature = |function: &Function| {
            (function.params.iter().map(|var| function.ty(*var)).collect::<Vec<_>>(), function.result)
        };
        let (int, bool) = (Type::int(), Type::bool());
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
            (Op::Runtime(call), _, [_]) if call.operators.len() <= args.len() => {
                let captures =
                    call.operators.iter().map(|operator| signature(self.module.function(operator.function)).0[0]);
                captures.eq(args[args.len() - call.operators.len()..].iter().copied())
            }
            (Op::If(_), _, _) => args == [bool],
            (Op::Loop { params, .. }, _, _) => self.types(params) == args,
            _ => false,
        }
    }
}
