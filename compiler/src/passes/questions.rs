//! Gives a call the later steps on its array, so that it can run them on each part and never make the array.
//! `gbc_runtime::native::questions` defines a question.

use super::copy::Copier;
use super::{Barriers, Options, dead, with_function};
use crate::ir::build::Builder;
use crate::ir::{Block, Effects, Function, Module, Op, Operator, Role, SemiringId, SiteId, Stmt, Var};
use gbc_runtime::native::{Asked, AskedOf, Callee};
use gbc_runtime::steps::Step;
use gbc_runtime::value::Type;
use rustc_hash::{FxHashMap, FxHashSet};

/// A kind of call that can ask questions.
pub(super) trait Asker {
    const OF: AskedOf;

    fn may_ask(stmt: &Stmt) -> bool;

    /// Whether the array of the call at this position may have several parts.
    fn has_parts(_block: &Block, _at: usize) -> bool {
        true
    }

    /// Whether the statement is a step that can run on each part of this operand.
    fn is_question(function: &Function, stmt: &Stmt, operand: usize) -> bool;

    /// Whether the call runs this question itself, given its operand. Its result is then always an answer.
    fn is_left_to_the_call(_stmt: &Stmt) -> bool {
        false
    }

    /// Changes the call to suit the questions that have answers, and gives the statements that must come before it.
    /// `None`, with the call unchanged, if it cannot give those answers.
    fn adapt(_function: &mut Function, _call: &mut Stmt, _answered: &[&Stmt]) -> Option<Vec<Stmt>> {
        Some(Vec::new())
    }
}

struct Question {
    /// The position of its statement in the block.
    at: usize,
    asked: Asked,
    /// The semiring of its result.
    semiring: SemiringId,
}

/// What follows the call in its block.
#[derive(Default)]
struct Survey {
    questions: Vec<Question>,
    /// The positions of the statements that could also run before the call.
    independent: Vec<usize>,
}

pub(super) fn attach_all<A: Asker>(module: &mut Module, options: Options) {
    let barriers = Barriers::new(module);
    for id in module.reachable().functions {
        if !module.function(id).body.any(&A::may_ask) {
            continue;
        }
        with_function(module, id, |module, function| {
            let mut uses = function.use_counts();
            let mut body = std::mem::take(&mut function.body);
            body.each_block_mut(&mut |block| {
                // Going backwards keeps the earlier positions as they are.
                for at in (0..block.stmts.len()).rev() {
                    if A::may_ask(&block.stmts[at]) && A::has_parts(block, at) {
                        let survey = survey::<A>(function, block, at, &barriers).without_unasked(block, at, &uses);
                        if !survey.questions.is_empty() {
                            // What the call captures is one more use, which is no question.
                            let captured = survey.attach::<A>(module, function, block, at, options);
                            uses.resize(function.types.len(), 0);
                            captured.iter().flatten().for_each(|var| uses[var.0 as usize] += 1);
                        }
                    }
                }
            });
            function.body = body;
        });
    }
}

/// The semiring of the array that a statement makes, if it names one.
fn semiring_of(stmt: &Stmt) -> Option<SemiringId> {
    stmt.op.runtime_call().and_then(|call| call.semirings.first().copied())
}

/// Whether it may cost much more than reading its operands does, so that it must not be done twice.
fn is_costly(stmt: &Stmt) -> bool {
    stmt.op.step().is_some_and(|step| step.product().is_some() || matches!(step, Step::Kron | Step::Relax(_)))
}

fn survey<A: Asker>(function: &Function, block: &Block, asker: usize, barriers: &Barriers) -> Survey {
    let array = block.stmts[asker].outs[0];
    let mut survey = Survey::default();
    // A merge names no semiring, and follows the statement that made its parts.
    let semiring = block.stmts[..=asker].iter().rev().take(2).find_map(semiring_of);
    let mut in_parts = FxHashMap::from_iter(semiring.map(|semiring| (array, semiring)));
    let mut unknown = FxHashSet::from_iter([array]);
    // A later statement may be safe only because a test that is left out has not failed, as of a list's length.
    let mut has_skipped_a_test = false;
    for (at, stmt) in block.stmts.iter().enumerate().skip(asker + 1) {
        if barriers.holds_one(stmt) {
            break;
        }
        let effects = stmt.effects(function);
        let waits_for: Vec<Var> = stmt.free_variables().into_iter().filter(|var| unknown.contains(var)).collect();
        let is_always_safe = matches!(stmt.op, Op::Const(_) | Op::Record) || stmt.op.step().is_some();
        let is_cheap = !is_costly(stmt) && !stmt.op.blocks().iter().any(|inner| inner.any(&is_costly));
        if waits_for.is_empty() && effects < Effects::Any && is_cheap && (is_always_safe || !has_skipped_a_test) {
            survey.independent.push(at);
            continue;
        }
        unknown.extend(&stmt.outs);
        has_skipped_a_test |= effects >= Effects::MayFail && !stmt.op.blocks().is_empty();
        if let [source] = waits_for[..]
            && let Some(&semiring) = in_parts.get(&source)
            && let Some(operand) = stmt.values_and_captures().0.iter().position(|value| *value == source)
            && A::is_question(function, stmt, operand)
        {
            let semiring = semiring_of(stmt).unwrap_or(semiring);
            if function.ty(stmt.outs[0]).is_array() && !A::is_left_to_the_call(stmt) {
                in_parts.insert(stmt.outs[0], semiring);
            }
            survey.questions.push(Question { at, asked: Asked { operand, answer: None, of: A::OF }, semiring });
        }
    }
    survey
}

/// The outline of an operator that runs copies of some statements, and gives a tuple of `results`.
struct Outline<'a> {
    name: &'a str,
    /// The variables that arrive in each of its first parameters.
    tuples: &'a [&'a [Var]],
    /// The variable that its last parameter stands for.
    part: Option<Var>,
    results: &'a [Var],
}

impl Outline<'_> {
    fn of<'s>(&self, stmts: impl Iterator<Item = &'s Stmt>, source: &Function, site: SiteId) -> Function {
        let tuple_of = |vars: &[Var]| Type::tuple(vars.iter().map(|var| source.ty(*var)).collect());
        let params: Vec<Type> =
            self.tuples.iter().map(|vars| tuple_of(vars)).chain(self.part.map(|part| source.ty(part))).collect();
        let mut code = Builder::new(self.name.to_owned(), Role::Operator, &params, tuple_of(self.results), site);
        let params = code.params();
        let mut vars = FxHashMap::from_iter(self.part.zip(params.last().copied()));
        for (tuple, param) in self.tuples.iter().zip(params) {
            vars.extend(tuple.iter().copied().zip(code.unpack(param)));
        }
        let result = code.new_var(code.result());
        let mut function = code.finish(result);
        let mut same_site = |site| site;
        let mut copier = Copier::new(&source.types, &mut function, &mut same_site);
        copier.vars = vars;
        let copies: Vec<Stmt> = stmts.map(|stmt| copier.stmt(stmt)).collect();
        let args = self.results.iter().map(|var| copier.vars[var]).collect();
        function.body.stmts.extend(copies);
        function.body.stmts.push(Stmt { outs: vec![result], op: Op::Record, args, site });
        function
    }
}

/// The variables that the statements take from outside them all, each once. `also` are wanted too.
fn inputs_of<'s>(stmts: impl Iterator<Item = &'s Stmt> + Clone, also: &[Var]) -> Vec<Var> {
    let mut seen: FxHashSet<Var> = stmts.clone().flat_map(|stmt| &stmt.outs).copied().collect();
    stmts.flat_map(Stmt::free_variables).chain(also.iter().copied()).filter(|var| seen.insert(*var)).collect()
}

impl Survey {
    /// Keeps the questions that the call can answer, and numbers their answers. An array that has a
    /// use which is no question is an answer, and its own questions are then ordinary steps.
    fn without_unasked(mut self, block: &Block, asker: usize, uses: &[u32]) -> Survey {
        let source_of = |question: &Question| block.stmts[question.at].args[question.asked.operand];
        let mut asked_of: FxHashMap<Var, u32> = FxHashMap::default();
        self.questions.iter().for_each(|question| *asked_of.entry(source_of(question)).or_default() += 1);
        let is_only_asked = |var: &Var| asked_of.get(var) == Some(&uses[var.0 as usize]);
        let mut never_built = FxHashSet::from_iter(Some(block.stmts[asker].outs[0]).filter(is_only_asked));
        let mut answers = 0..;
        self.questions.retain_mut(|question| {
            let result = block.stmts[question.at].outs[0];
            let is_kept = never_built.contains(&source_of(question));
            if is_kept && is_only_asked(&result) {
                never_built.insert(result);
            } else if is_kept {
                question.asked.answer = answers.next();
            }
            is_kept
        });
        let last = self.questions.last().map_or(0, |question| question.at);
        self.independent.retain(|at| *at < last);
        self
    }

    /// Gives the call its two functions, marks the questions, and returns the variables that it captures.
    /// `None` if it cannot take them.
    fn attach<A: Asker>(
        &self,
        module: &mut Module,
        function: &mut Function,
        block: &mut Block,
        asker: usize,
        options: Options,
    ) -> Option<Vec<Var>> {
        let array = block.stmts[asker].outs[0];
        let site = block.stmts[asker].site;
        let with_answers = || self.questions.iter().filter(|question| question.asked.answer.is_some());
        let (earlier, later) = block.stmts.split_at_mut(asker + 1);
        let answered: Vec<&Stmt> = with_answers().map(|question| &later[question.at - asker - 1]).collect();
        let mut before = A::adapt(function, &mut earlier[asker], &answered)?;
        let answers: Vec<Var> = answered
            .iter()
            .map(|stmt| if A::is_left_to_the_call(stmt) { stmt.args[0] } else { stmt.outs[0] })
            .collect();
        let questions = self.questions.iter().map(|question| &block.stmts[question.at]);
        let questions = questions.filter(|stmt| !A::is_left_to_the_call(stmt));
        let independent = self.independent.iter().map(|at| &block.stmts[*at]);
        let mut prepared = inputs_of(questions.clone(), &[]);
        prepared.retain(|var| *var != array);
        let captured = inputs_of(independent.clone(), &prepared);

        let prepare = Outline { name: "prepare", tuples: &[&captured], part: None, results: &prepared };
        let mut prepare = prepare.of(independent, function, site);
        dead::remove(&mut prepare, options);
        let ask = Outline { name: "ask", tuples: &[&[], &prepared], part: Some(array), results: &answers };
        let ask = ask.of(questions, function, site);

        for question in &self.questions {
            if let Op::Runtime(call) = &mut block.stmts[question.at].op
                && let Callee::Array { asked, .. } = &mut call.callee
            {
                *asked = Some(question.asked);
            }
        }
        for (operator, args) in [(prepare, captured.clone()), (ask, Vec::new())] {
            let captures = function.new_var(operator.ty(operator.params[0]));
            before.push(Stmt { outs: vec![captures], op: Op::Record, args, site });
            let Stmt { op: Op::Runtime(call), args, .. } = &mut block.stmts[asker] else { unreachable!("a call") };
            call.operators.push(Operator { function: module.add(operator), accumulate: None });
            args.push(captures);
        }
        if let Op::Runtime(call) = &mut block.stmts[asker].op {
            call.semirings.extend(with_answers().map(|question| question.semiring));
        }
        block.stmts.splice(asker..asker, before);
        Some(captured)
    }
}
