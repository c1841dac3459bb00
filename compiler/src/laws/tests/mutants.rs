//! On mutated declarations, the provers must not prove what the search refutes, and compiled code must bear out both.
//!
//! `GBC_MUTANTS` sets how many declarations to try.

use std::collections::BTreeMap;

use gbc_runtime::value::Owned;
use rand::rngs::SmallRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rayon::prelude::*;

use super::compiled::{Compiled, are_close, export};
use super::mutate::make_mutant;
use super::{on_pool, program_of};
use crate::laws::eval::element::Model;
use crate::laws::eval::value::{Number, Value};
use crate::laws::examine::Examination;
use crate::laws::law::{Claim, Law, Term};
use crate::laws::report::Verdict;
use crate::laws::search::{Effort, Fault, Witness};
use crate::laws::subject::{Breach, Subject};
use crate::types::operation::Prim;
use crate::types::tree::{
    Bound, Expr, ExprKind, FnId, FnKind, Function, Local, LocalId, Member, Pattern, Program, SemiringId,
};
use crate::types::ty::Ty;

const USUAL_MUTANTS: u64 = 1000;
/// The search's effort for each claim. Few trials leave time for many mutants.
const EFFORT: Effort = Effort { trials: 80, fuel: 16_000 };
/// On one mutant in this many, the laws that were not proved are searched too.
const SAMPLE_EVERY: u32 = 7;
/// How often each claim that was proved is tried in compiled code.
const REPLAYS: usize = 12;
const MEMBERS: [Member; 4] = [Member::Zero, Member::Add, Member::One, Member::Mul];

/// What stands in for a semiring parameter in compiled code, as it does in the search.
const MATRICES: &str = "
semiring Matrices: (int, int, int, int) {
    zero = (0, 0, 0, 0)
    one = (1, 0, 0, 1)
    add((a, b, c, d), (e, f, g, h)) = (a + e, b + f, c + g, d + h)
    mul((a, b, c, d), (e, f, g, h)) = (a * e + b * g, a * f + b * h, c * e + d * g, c * f + d * h)
}";

/// A function `(position among MEMBERS, a, b)` that calls that member of the semiring.
fn dispatcher(program: &Program, semiring: Ty, span: crate::source::Span, member_count: usize) -> Function {
    let value = semiring.value_type(program);
    let types = [Ty::Int, value.clone(), value.clone()];
    let node = |kind, ty: &Ty| Expr { kind, ty: ty.clone(), span };
    let local = |position: usize| node(ExprKind::Local(LocalId(position)), &types[position]);
    let call = |member| {
        let args = if matches!(member, Member::Add | Member::Mul) { vec![local(1), local(2)] } else { Vec::new() };
        node(ExprKind::Member { semiring: semiring.clone(), member, args }, &value)
    };
    let body = (1..member_count).fold(call(MEMBERS[0]), |otherwise, position| {
        let test = ExprKind::Prim(Prim::Eq, vec![local(0), node(ExprKind::Int(position as i64), &Ty::Int)]);
        let [condition, then, otherwise] = [node(test, &Ty::Bool), call(MEMBERS[position]), otherwise].map(Box::new);
        node(ExprKind::If { condition, then, otherwise }, &value)
    });
    Function {
        name: "dispatch".to_owned(),
        span,
        kind: FnKind::Plain,
        generics: Vec::new(),
        params: types.iter().enumerate().map(|(at, ty)| (Pattern::Bind(LocalId(at)), ty.clone())).collect(),
        locals: types.iter().map(|ty| Local { name: String::new(), ty: ty.clone() }).collect(),
        result: value,
        body,
    }
}

/// Whether floats hold the value exactly, and with room to spare for a few sums, products and powers.
fn survives_floats(value: &Value, subject: &Subject) -> bool {
    let rounds = |number: &Number| match number {
        Number::Exact(number) => !(number * &64.into()).is_integer() || number.abs() > 100.into(),
        other => matches!(other, Number::Estimate(_)),
    };
    !subject.shape.any(&|part| matches!(part, crate::laws::shape::Shape::Real(_))) || !value.any_number(&rounds)
}

/// A declaration's members in compiled code.
struct Replay<'s, 'p> {
    subject: &'s Subject<'p>,
    compiled: Compiled,
}

impl Replay<'_, '_> {
    fn export(&self, value: &Value) -> Option<Owned> {
        export(self.subject.program, value, &self.subject.shape, self.compiled.parameter_type(1))
    }

    fn export_all(&self, values: &[Value]) -> Option<Vec<Owned>> {
        values.iter().map(|value| self.export(value).filter(|_| survives_floats(value, self.subject))).collect()
    }

    fn run(&self, term: &Term, values: &[Owned]) -> gbc_runtime::Result<Owned> {
        let [a, b] = match term {
            Term::Variable(position) => return Ok(values[*position].view().to_owned()),
            Term::Add(a, b) | Term::Mul(a, b) => [self.run(a, values)?, self.run(b, values)?],
            Term::Zero | Term::One => [(); 2].map(|()| Owned::zeroed(self.compiled.parameter_type(1))),
        };
        let position = MEMBERS.iter().position(|member| Some(*member) == term.member()).expect("a member");
        self.compiled.call(vec![(position as i64).into(), a, b])
    }

    /// Gives whether the claim could be tried on these values.
    fn bears_out(&self, claim: &Claim, values: &[Value]) -> Result<bool, String> {
        let Some(exported) = self.export_all(values) else { return Ok(false) };
        let expected = self.subject.evaluate(&mut self.subject.machine(i64::MAX), claim.term(), values);
        // Where the reals pass the range of floats, or cancel beyond their precision, the laws make no claim.
        let Some(expected) = expected.ok().and_then(|value| self.export(&value)) else { return Ok(false) };
        let sides =
            [claim.term()].into_iter().chain(if let Claim::Equal(_, right) = claim { Some(right) } else { None });
        for side in sides {
            match self.run(side, &exported) {
                Ok(result) if are_close(expected.view(), result.view()) => {}
                Err(error) if error.to_string().contains("overflow") && !std::ptr::eq(side, claim.term()) => {}
                result => return Err(format!("on {exported:?}, `{side}` is {result:?} and not {expected:?}")),
            }
        }
        Ok(true)
    }

    /// Gives whether the counterexample could be tried.
    fn confirms(&self, witness: &Witness) -> Result<bool, String> {
        let Some(values) = self.export_all(&witness.values) else { return Ok(false) };
        let term = witness.claim.term();
        let sides = match (&witness.fault, &witness.claim) {
            (Fault::Breach(Breach::Differ(left, right)), Claim::Equal(_, other)) => {
                vec![(term, Some(left)), (other, Some(right))]
            }
            (Fault::Breach(Breach::Outside(result)), _) => vec![(term, Some(result))],
            (Fault::Fails(_), _) => vec![(term, None)],
            _ => return Ok(false),
        };
        for (side, expected) in sides {
            match (self.run(side, &values), expected.map(|value| self.export(value))) {
                (Err(_), None) | (_, Some(None)) => {}
                (Ok(result), Some(Some(expected))) if are_close(expected.view(), result.view()) => {}
                (result, expected) => {
                    return Err(format!("on {values:?}, `{side}` is {result:?} and not {expected:?}"));
                }
            }
        }
        Ok(true)
    }
}

/// How often each thing was seen.
type Tally = BTreeMap<String, usize>;

/// Examines the first instance of a declaration. The program's last function is its [`dispatcher`].
fn examine(program: &Program, id: SemiringId, is_sampled: bool, random: &mut SmallRng) -> Result<Tally, String> {
    let declaration = &program.semirings[id.0];
    let mut tally = Tally::new();
    let mut count = |what: &str, more: bool| *tally.entry(what.to_owned()).or_default() += usize::from(more);
    let mut examination = Examination::of_each_instance(program, declaration).swap_remove(0);
    let mut proved: Vec<&Claim> = Vec::new();
    for law in Law::of(declaration) {
        let method = examination.proof(*law);
        if method.is_none() && !is_sampled {
            continue;
        }
        match (method, examination.search_alone(*law, EFFORT)) {
            (Some(_), refuted @ Verdict::Refuted(_)) => {
                return Err(format!("{} is proved, but {}", law.name(), refuted.detail()));
            }
            (Some(method), _) => {
                count(&format!("proved by {method:?}"), true);
                proved.extend(law.claims(declaration.mul.is_some()));
            }
            (None, verdict) => count(if let Verdict::Refuted(_) = verdict { "refuted" } else { "left open" }, true),
        }
    }
    let Some(search) = examination.first_search() else { return Ok(tally) };
    let replay =
        Replay { subject: &search.subject, compiled: Compiled::new(program, FnId(program.functions.len() - 1)) };
    for claim in proved.into_iter().filter(|_| !search.pool.is_empty()) {
        for _ in 0..REPLAYS {
            let values: Vec<_> = (0..claim.variables()).map(|_| search.pool.choose(random).unwrap().clone()).collect();
            count("proofs replayed", replay.bears_out(claim, &values)?);
        }
    }
    for witness in examination.witnesses.iter().filter(|witness| witness.model == Model::IntegerMatrices) {
        count("counterexamples replayed", replay.confirms(witness)?);
    }
    Ok(tally)
}

#[test]
fn search_and_compiled_code_bear_out_every_proof() {
    let (original, mut seeds) = program_of(&[include_str!("../../../tests/laws/proved.gbl"), MATRICES].concat());
    let matrices = Ty::Semiring(seeds.pop().unwrap(), Vec::new());
    let count = std::env::var("GBC_MUTANTS").map_or(USUAL_MUTANTS, |count| count.parse().expect("a number"));
    let try_mutant = |program: &mut Program, number: u64| {
        let id = seeds[number as usize % seeds.len()];
        let declared = &original.semirings[id.0];
        let random = &mut SmallRng::seed_from_u64(number);
        make_mutant(program, id, random);
        let is_semiring = |bound: &Bound| matches!(bound, Bound::Semiring | Bound::Monoid);
        let generics = declared.generics.iter();
        let types =
            generics.map(|generic| if generic.bounds.iter().any(is_semiring) { matrices.clone() } else { Ty::Int });
        let member_count = if declared.mul.is_some() { MEMBERS.len() } else { 2 };
        program.functions.push(dispatcher(program, Ty::Semiring(id, types.collect()), declared.span, member_count));
        let outcome = examine(program, id, random.random_ratio(1, SAMPLE_EVERY), random);
        // The next mutant starts from the original again.
        program.functions.pop();
        declared.members().for_each(|(_, member)| program.functions[member.0] = original.functions[member.0].clone());
        outcome.map_err(|fault| format!("mutant {number} of {}: {fault}", declared.name))
    };
    on_pool(|| {
        let outcomes: Vec<_> = (0..count).into_par_iter().map_init(|| original.clone(), try_mutant).collect();
        let faults: Vec<&str> = outcomes.iter().filter_map(|outcome| Some(outcome.as_ref().err()?.as_str())).collect();
        assert!(faults.is_empty(), "{}", faults.join("\n"));
        let mut tally = Tally::new();
        outcomes.into_iter().flatten().flatten().for_each(|(what, more)| *tally.entry(what).or_default() += more);
        println!("{count} mutants: {tally:#?}");
        // Each method must have had its share, and the search must refute most of what is left, or all this means little.
        let proofs: Vec<_> = tally.iter().filter(|(what, _)| what.starts_with("proved")).collect();
        assert!(proofs.len() == 9 && proofs.iter().all(|(_, laws)| 100 * **laws as u64 > count));
        assert!(tally["refuted"] > tally["left open"]);
        assert!(
            2 * tally["counterexamples replayed"] > tally["refuted"] && tally["proofs replayed"] as u64 > 20 * count
        );
    });
}
