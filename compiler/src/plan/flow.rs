//! Following arrays through calls, branches and loops, until the ways in which each may be held are settled.

use super::Planned;
use super::facts::{Count, Fact, Forms, Object, Passed, Place, State, holds_arrays};
use crate::ir::{Block, Constant, FuncId, Function, Module, Op, Stmt, Target, Var};
use gbc_runtime::array::parts::Layout;
use gbc_runtime::native::Role;
use rustc_hash::{FxHashMap, FxHashSet};

/// Past this many calls, what a call does is taken as unknown. It trades the plan's precision for time.
const MOST_CALLS: usize = 2_000;
/// The call that the cells of `const`s belong to.
const GLOBAL: usize = usize::MAX;

/// The state and the values with which control may reach a point, or `None` if it cannot.
type Arrival = Option<(State, Vec<Fact>)>;

/// How the script is to be run.
pub(super) struct Settings {
    pub fuse: bool,
    pub on_ranks: bool,
}

pub(super) struct Analysis<'m> {
    pub module: &'m Module,
    pub fuse: bool,
    pub on_ranks: bool,
    pub state: State,
    pub steps: Vec<Planned>,
    /// The position in `steps` of each statement that has one.
    pub positions: FxHashMap<*const Stmt, usize>,
    /// Whether any array so far may be in parts.
    pub has_parts: bool,
    /// The functions that may reach a statement with an array.
    with_arrays: FxHashSet<FuncId>,
    /// The number of each call, by its caller's number, its statement and its callee.
    calls: FxHashMap<(usize, *const Stmt, FuncId), usize>,
    open_calls: Vec<FuncId>,
    /// For each function that has been called, whether every call of it so far was followed.
    followed: FxHashMap<FuncId, bool>,
    /// What last arrived at the start of each loop, by its call's number and its statement.
    loop_starts: FxHashMap<(usize, *const Stmt), Arrival>,
}

/// One call of a function.
pub(super) struct Frame<'m> {
    pub number: usize,
    pub function: &'m Function,
    pub facts: Vec<Fact>,
    /// The position of the step that defines each variable that is a recipe for parts.
    pub recipes: FxHashMap<Var, usize>,
    /// The variables that are second references to a value.
    pub clones: FxHashSet<Var>,
    pub is_hoisted: bool,
    /// Where the jumps of the open loops lead.
    landings: Vec<Landing<'m>>,
}

/// The point that a `continue` or a `break` leads to.
struct Landing<'m> {
    jump: Target,
    /// The variables that the jump defines.
    vars: &'m [Var],
    arrival: Arrival,
}

impl Frame<'_> {
    pub fn fact(&self, var: Var) -> &Fact {
        &self.facts[var.0 as usize]
    }

    pub fn place(&self, var: Var) -> Place {
        Place { call: self.number, var }
    }

    fn facts_of(&self, vars: &[Var]) -> Vec<Fact> {
        vars.iter().map(|var| self.fact(*var).clone()).collect()
    }

    fn define(&mut self, vars: &[Var], facts: Vec<Fact>) {
        vars.iter().zip(facts).for_each(|(var, fact)| self.facts[var.0 as usize] = fact);
    }
}

fn join(arrival: &mut Arrival, other: Arrival) {
    match (arrival.as_mut(), other) {
        (Some((state, facts)), Some((other_state, other_facts))) => {
            state.join(&other_state);
            facts.iter_mut().zip(other_facts).for_each(|(fact, other)| *fact = fact.join(&other));
        }
        (None, other) => *arrival = other,
        (_, None) => {}
    }
}

fn functions_with_arrays(module: &Module, reachable: &[FuncId]) -> FxHashSet<FuncId> {
    let mut found = FxHashSet::default();
    loop {
        let before = found.len();
        for id in reachable.iter().rev() {
            let function = module.function(*id);
            let leads_on = |stmt: &Stmt| stmt.op.functions().iter().any(|callee| found.contains(callee));
            if function.types.iter().any(|ty| holds_arrays(*ty)) || function.body.any(&leads_on) {
                found.insert(*id);
            }
        }
        if found.len() == before {
            return found;
        }
    }
}

pub(super) fn analyse(module: &Module, settings: Settings) -> Vec<Planned> {
    let reachable = module.reachable().functions;
    let mut analysis = Analysis {
        module,
        fuse: settings.fuse,
        on_ranks: settings.on_ranks,
        state: State::default(),
        steps: Vec::new(),
        positions: FxHashMap::default(),
        has_parts: false,
        with_arrays: functions_with_arrays(module, &reachable),
        calls: FxHashMap::default(),
        open_calls: Vec::new(),
        followed: FxHashMap::default(),
        loop_starts: FxHashMap::default(),
    };
    // The entry comes first. A function with a call that could not be followed is then taken with any arguments.
    for id in reachable {
        if analysis.with_arrays.contains(&id) && analysis.followed.get(&id) != Some(&true) {
            let number = analysis.call_number(GLOBAL, std::ptr::null(), id);
            analysis.run(id, number, Vec::new());
        }
    }
    analysis.steps
}

impl<'m> Analysis<'m> {
    /// The forms that an unknown array may have.
    fn any_layout(&self) -> Forms {
        let mut forms = Forms::from([None]);
        if self.has_parts {
            let layouts = [Layout::Overlapping, Layout::Entries, Layout::Rows, Layout::Cols];
            forms.extend(layouts.map(|layout| Some((layout, Count::Unknown))));
        }
        forms
    }

    fn unknown(&mut self, var: Var, frame: &Frame<'m>) -> Fact {
        self.state.create(frame.place(var), frame.function.ty(var), &self.any_layout())
    }

    fn call_number(&mut self, caller: usize, stmt: *const Stmt, id: FuncId) -> usize {
        let next = self.calls.len();
        *self.calls.entry((caller, stmt, id)).or_insert(next)
    }

    /// The function's result. Parameters past the arguments are unknown.
    fn run(&mut self, id: FuncId, number: usize, args: Vec<Fact>) -> Option<Fact> {
        let function = self.module.function(id);
        let mut frame = Frame {
            number,
            function,
            facts: vec![Fact::Other; function.types.len()],
            recipes: FxHashMap::default(),
            clones: FxHashSet::default(),
            is_hoisted: false,
            landings: Vec::new(),
        };
        let unknown: Vec<Fact> =
            function.params.iter().skip(args.len()).map(|param| self.unknown(*param, &frame)).collect();
        frame.define(&function.params, [args, unknown].concat());
        self.followed.entry(id).or_insert(true);
        self.open_calls.push(id);
        let yields = self.block(&function.body, &mut frame);
        self.open_calls.pop();
        yields.then(|| frame.fact(function.body.values[0]).clone())
    }

    /// The result, if the call can be followed and returns.
    fn call(&mut self, id: FuncId, args: Vec<Fact>, stmt: &Stmt, frame: &Frame<'m>) -> Option<Fact> {
        if !self.with_arrays.contains(&id) {
            return None;
        }
        if self.open_calls.contains(&id) || self.calls.len() > MOST_CALLS {
            self.followed.insert(id, false);
            self.state.may_merge_any();
            return None;
        }
        let number = self.call_number(frame.number, stmt, id);
        self.run(id, number, args)
    }

    /// The arrival at a point that defines `vars` as `values`.
    fn arrival(&self, vars: &[Var], values: &[Var], frame: &Frame<'m>) -> Arrival {
        let passed = |(var, value): (&Var, &Var)| Passed {
            place: frame.place(*var),
            ty: frame.function.ty(*var),
            source: frame.fact(*value),
        };
        let mut state = self.state.clone();
        let facts = state.pass(&vars.iter().zip(values).map(passed).collect::<Vec<_>>());
        Some((state, facts))
    }

    /// Goes on from an arrival, if there is one.
    fn resume(&mut self, arrival: Arrival, vars: &[Var], frame: &mut Frame<'m>) -> bool {
        let Some((state, facts)) = arrival else { return false };
        self.state = state;
        frame.define(vars, facts);
        true
    }

    /// Whether the block may yield.
    fn block(&mut self, block: &'m Block, frame: &mut Frame<'m>) -> bool {
        if !block.stmts.iter().all(|stmt| self.stmt(stmt, frame)) {
            return false;
        }
        if let Some(at) = frame.landings.iter().rposition(|landing| landing.jump == block.exit) {
            let arrival = self.arrival(frame.landings[at].vars, &block.values, frame);
            join(&mut frame.landings[at].arrival, arrival);
        }
        block.exit == Target::Yield
    }

    fn branch(&mut self, block: &'m Block, outs: &[Var], frame: &mut Frame<'m>) -> Arrival {
        if self.block(block, frame) { self.arrival(outs, &block.values, frame) } else { None }
    }

    /// Whether control may pass the statement.
    fn stmt(&mut self, stmt: &'m Stmt, frame: &mut Frame<'m>) -> bool {
        match &stmt.op {
            Op::If(blocks) => {
                let before = self.state.clone();
                let was_hoisted = frame.is_hoisted;
                let mut end = None;
                for block in blocks.iter() {
                    self.state = before.clone();
                    frame.is_hoisted =
                        was_hoisted || block.stmts.iter().any(|stmt| stmt.op.role() == Some(Role::FillsCell));
                    join(&mut end, self.branch(block, &stmt.outs, frame));
                }
                frame.is_hoisted = was_hoisted;
                self.resume(end, &stmt.outs, frame)
            }
            Op::Loop { label, params, body, .. } => {
                // Starting from what an outer loop's last turn found keeps nested loops from taking exponential time.
                let key = (frame.number, std::ptr::from_ref(stmt));
                let mut start = self.loop_starts.remove(&key).flatten();
                join(&mut start, self.arrival(params, &stmt.args, frame));
                loop {
                    self.resume(start.clone(), params, frame);
                    frame.landings.push(Landing { jump: Target::Break(*label), vars: &stmt.outs, arrival: None });
                    frame.landings.push(Landing {
                        jump: Target::Continue(*label),
                        vars: params,
                        arrival: start.clone(),
                    });
                    let mut end = self.branch(body, &stmt.outs, frame);
                    let next = frame.landings.pop().and_then(|landing| landing.arrival);
                    join(&mut end, frame.landings.pop().and_then(|landing| landing.arrival));
                    if next == start {
                        self.loop_starts.insert(key, start);
                        return self.resume(end, &stmt.outs, frame);
                    }
                    start = next;
                }
            }
            _ => {
                let facts = self.results(stmt, frame);
                frame.define(&stmt.outs, facts);
                true
            }
        }
    }

    fn results(&mut self, stmt: &'m Stmt, frame: &mut Frame<'m>) -> Vec<Fact> {
        let Some(&out) = stmt.outs.first() else { return Vec::new() };
        let args = frame.facts_of(&stmt.args);
        let result = match (&stmt.op, args.first()) {
            (Op::Const(Constant::Int(value)), _) => Some(Fact::Int(*value)),
            (Op::Const(Constant::Str(text)), _) => Some(Fact::Text(String::from_utf8_lossy(text).into_owned())),
            (Op::Const(Constant::Cell(id)), _) => {
                let place = Place { call: GLOBAL, var: Var(id.0 as u32) };
                Some(Fact::Arrays(Object { place, number: 0 }))
            }
            (Op::Record, _) => Some(Fact::Fields(args)),
            (Op::Unpack { .. }, Some(Fact::Fields(fields))) => return fields.clone(),
            (Op::Unpack { .. }, _) => return stmt.outs.iter().map(|out| self.unknown(*out, frame)).collect(),
            (Op::Clone, first) => {
                frame.clones.insert(out);
                first.cloned()
            }
            (Op::Closure(id), Some(captures)) => Some(Fact::Closure(*id, Box::new(captures.clone()))),
            (Op::Call(id), _) => self.call(*id, args, stmt, frame),
            (Op::CallValue, Some(Fact::Closure(id, captures))) => {
                self.call(*id, [&[(**captures).clone()], &args[1..]].concat(), stmt, frame)
            }
            (Op::CallValue, _) => {
                self.state.may_merge_any();
                None
            }
            (Op::Runtime(call), _) => {
                let (_, captures) = stmt.values_and_captures();
                for (operator, captures) in call.operators.iter().zip(frame.facts_of(captures)) {
                    // Its functions only repeat steps that follow it.
                    if stmt.op.role().is_some_and(Role::asks_questions) {
                        self.followed.insert(operator.function, true);
                        continue;
                    }
                    // An operator runs any number of times, so it is followed again with what its first run left.
                    for _ in 0..2 {
                        let before = self.state.clone();
                        self.call(operator.function, vec![captures.clone()], stmt, frame);
                        self.state.join(&before);
                    }
                    self.followed.extend(operator.accumulate.map(|id| (id, true)));
                }
                self.runtime_call(stmt, args, frame)
            }
            _ => Some(self.taken_from(args, out, frame)),
        };
        vec![result.unwrap_or_else(|| self.unknown(out, frame))]
    }

    /// A value whose arrays, if it has any, are among those of the sources.
    fn taken_from(&mut self, sources: Vec<Fact>, out: Var, frame: &Frame<'m>) -> Fact {
        let ty = frame.function.ty(out);
        if !holds_arrays(ty) {
            return Fact::Other;
        }
        self.state.pass(&[Passed { place: frame.place(out), ty, source: &Fact::List(sources) }]).remove(0)
    }

    /// The result, if anything is known of it.
    fn runtime_call(&mut self, stmt: &'m Stmt, args: Vec<Fact>, frame: &mut Frame<'m>) -> Option<Fact> {
        let out = stmt.outs[0];
        let has_arrays = |var: &Var| holds_arrays(frame.function.ty(*var));
        let takes_arrays = stmt.args.iter().any(has_arrays);
        let gives_arrays = has_arrays(&out);
        let cell = || if let Fact::Arrays(cell) = args[0] { Some(cell) } else { None };
        Some(match stmt.op.role() {
            Some(Role::ListsArguments) => Fact::List(args),
            Some(Role::MakesCell) => Fact::Arrays(Object { place: frame.place(out), number: 0 }),
            Some(Role::FillsCell) => {
                self.state.include(cell()?, &args[1], self.state.forms(&args[1]));
                Fact::Other
            }
            Some(Role::ReadsCell) => {
                cell()?;
                self.taken_from(args, out, frame)
            }
            Some(Role::MergesEarly) if !self.on_ranks && self.state.forms(&args[0]).iter().any(Option::is_some) => {
                self.array_step(stmt, frame)
            }
            Some(Role::MergesEarly) => args[0].clone(),
            Some(Role::WorksAhead) => Fact::Other,
            Some(Role::Ordinary | Role::Barrier | Role::AlwaysFails) if takes_arrays && gives_arrays => {
                self.taken_from(args, out, frame)
            }
            Some(Role::Ordinary | Role::Barrier | Role::AlwaysFails | Role::LoadsFiles | Role::CollectsStream)
            | None => {
                if takes_arrays || gives_arrays {
                    self.array_step(stmt, frame)
                } else {
                    Fact::Other
                }
            }
        })
    }
}
