//! Checks the provers against the search: on mutated declarations, they must not prove what it refutes.
//!
//! `GBC_MUTANTS` sets how many declarations to try.

use gbc::laws::{self, Law, Verdict};
use gbc::types::operation::Prim;
use gbc::types::tree::{Expr, ExprKind, Program, SemiringId};
use gbc::types::ty::Ty;
use rand::rngs::SmallRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rayon::prelude::*;

use crate::{Origin, Script};

const USUAL_MUTANTS: u64 = 2000;
/// The search's trials for each claim. Few trials leave time for many mutants.
const TRIALS: usize = 80;
/// On one mutant in this many, the laws that were not proved are searched too.
const SAMPLE_EVERY: u64 = 11;

/// The expressions directly inside, among the kinds that the seed declarations use.
fn children(expr: &mut Expr) -> Vec<&mut Expr> {
    use ExprKind::*;
    match &mut expr.kind {
        Aggregate(items) | Collection(items) | Block(items) | Prim(_, items) => items.iter_mut().collect(),
        Call { args, .. } | Member { args, .. } => args.iter_mut().collect(),
        Field(inner, _) | Return(inner) => vec![inner],
        If { condition, then, otherwise } => vec![condition, then, otherwise],
        _ => Vec::new(),
    }
}

fn random_part<'e>(expr: &'e mut Expr, random: &mut SmallRng) -> &'e mut Expr {
    if children(expr).is_empty() || random.random_ratio(1, 3) {
        return expr;
    }
    let mut parts = children(expr);
    random_part(parts.swap_remove(random.random_range(0..parts.len())), random)
}

/// Changes the expression into another of its type. `others` are the expressions of the same function.
fn mutate(expr: &mut Expr, others: &[Expr], random: &mut SmallRng) {
    use Prim::*;
    let ty = expr.ty.clone();
    let span = expr.span;
    let node = |kind| Expr { kind, ty: ty.clone(), span };
    let literal = |random: &mut SmallRng| match ty {
        Ty::Float => {
            ExprKind::Float(*[0.0, 1.0, -1.0, 0.5, 2.0, 100.0, f64::INFINITY, -f64::INFINITY].choose(random).unwrap())
        }
        _ => ExprKind::Int(*[0, 1, -1, 2, 7, 1000, i64::MAX, i64::MIN].choose(random).unwrap()),
    };
    let alike: Vec<_> = others.iter().filter(|other| other.ty == ty).collect();
    let first = other_or(&alike, expr, random);
    let second = other_or(&alike, expr, random);
    let relations = [Eq, Ne, Lt, Le, Gt, Ge];
    let operations = [Add, Sub, Mul, Min, Max, Min, Max, FloorDiv, Rem];
    let is_number = matches!(ty, Ty::Int | Ty::Float);
    match (random.random_range(0..10), &mut expr.kind) {
        (0..6, ExprKind::Prim(prim, _)) if relations.contains(prim) => *prim = *relations.choose(random).unwrap(),
        (0..4, ExprKind::Prim(prim, _)) if is_number && operations.contains(prim) => {
            *prim = *operations.choose(random).unwrap()
        }
        (0..3, ExprKind::If { then, otherwise, .. }) => std::mem::swap(then, otherwise),
        (0..6, ExprKind::Member { args, .. }) => args.reverse(),
        (0..5, ExprKind::Int(_) | ExprKind::Float(_)) if is_number => expr.kind = literal(random),
        (0..2, _) if is_number => {
            let operand = if random.random() { first } else { node(literal(random)) };
            expr.kind = ExprKind::Prim(*operations.choose(random).unwrap(), vec![expr.clone(), operand]);
        }
        (2, _) if is_number => expr.kind = ExprKind::Prim(*[Abs, Neg].choose(random).unwrap(), vec![expr.clone()]),
        (0..7, _) if ty != Ty::UNIT => {
            let operand =
                if is_number && random.random() { node(literal(random)) } else { other_or(&alike, &first, random) };
            let test = ExprKind::Prim(*relations.choose(random).unwrap(), vec![first, operand]);
            let condition = Box::new(Expr { kind: test, ty: Ty::Bool, span });
            expr.kind = ExprKind::If { condition, then: Box::new(second), otherwise: Box::new(expr.clone()) };
        }
        _ => *expr = first,
    }
}

/// A copy of one of `alike`, or of `fallback` if there are none.
fn other_or(alike: &[&Expr], fallback: &Expr, random: &mut SmallRng) -> Expr {
    (*alike.choose(random).unwrap_or(&fallback)).clone()
}

/// Applies one to three changes to the members of a declaration.
fn make_mutant(program: &mut Program, id: SemiringId, random: &mut SmallRng) {
    let declared = &program.semirings[id.0];
    let add = Some(declared.add);
    let mul = declared.mul;
    let domain = declared.domain;
    let members: Vec<_> =
        [add, add, mul, mul, domain, domain, Some(declared.zero), declared.one].into_iter().flatten().collect();
    for _ in 0..*[1, 1, 2, 3].choose(random).unwrap() {
        let body = &mut program.functions[members.choose(random).unwrap().0].body;
        let mut others = Vec::new();
        body.walk(&mut |expr| others.push(expr.clone()));
        mutate(random_part(body, random), &others, random);
    }
}

#[test]
fn nothing_that_search_refutes_is_proved() {
    let script = Script::new(include_str!("proved.gbl"));
    let original = &script.program;
    let seeds = script.semirings(Origin::Script);
    let count = std::env::var("GBC_MUTANTS").map_or(USUAL_MUTANTS, |count| count.parse().expect("a number"));
    let try_mutant = |program: &mut Program, number: u64| {
        let id = seeds[number as usize % seeds.len()];
        make_mutant(program, id, &mut SmallRng::seed_from_u64(number));
        let proved = laws::prove_alone(program, id);
        for (law, verdict) in proved.iter().zip(laws::search_alone(program, id, &proved, TRIALS)) {
            let is_refuted = matches!(verdict, Verdict::Refuted(_));
            assert!(
                !is_refuted,
                "mutant {number} of {}: {} is proved, but {}",
                script.name(id),
                law.name(),
                verdict.detail()
            );
        }
        // Of the laws left, search should refute most, or else the check above would mean little.
        let declared = &original.semirings[id.0];
        let all = if declared.mul.is_some() { &Law::ALL[..] } else { &Law::OF_MONOID };
        let is_sampled = number.is_multiple_of(SAMPLE_EVERY);
        let left: Vec<_> = all.iter().copied().filter(|law| is_sampled && !proved.contains(law)).collect();
        let verdicts = laws::search_alone(program, id, &left, TRIALS);
        // The next mutant starts from the original again.
        let members = [declared.domain, Some(declared.zero), declared.one, Some(declared.add), declared.mul];
        for member in members.into_iter().flatten() {
            program.functions[member.0] = original.functions[member.0].clone();
        }
        let refuted = verdicts.iter().filter(|verdict| matches!(verdict, Verdict::Refuted(_))).count();
        [proved.len(), left.len(), refuted]
    };
    let tallies = (0..count).into_par_iter().map_init(|| original.clone(), try_mutant);
    let [proved, sampled, refuted] = tallies.reduce(|| [0; 3], |a, b| std::array::from_fn(|at| a[at] + b[at]));
    println!("{count} mutants: {proved} laws proved; search refuted {refuted} of a sample of {sampled} others");
    assert!(proved as u64 > 2 * count && 2 * refuted > sampled);
}
