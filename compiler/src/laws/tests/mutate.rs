//! Small random changes to the members of a declaration, which keep it well typed.

use rand::Rng;
use rand::rngs::SmallRng;
use rand::seq::IndexedRandom;

use crate::types::operation::Prim::{self, *};
use crate::types::tree::{Clause, Expr, ExprKind, LocalId, Member, Program, SemiringId};
use crate::types::ty::Ty;

const RELATIONS: [Prim; 6] = [Eq, Ne, Lt, Le, Gt, Ge];

/// The operations that take two values of the type and give a third. The likelier ones are repeated.
fn binary_operations(ty: &Ty) -> &'static [Prim] {
    match ty {
        Ty::Int => &[Add, Sub, Mul, Min, Max, Min, Max, FloorDiv, Rem, BitAnd, BitOr, BitXor],
        Ty::Float => &[Add, Sub, Mul, Min, Max, Min, Max, FloorDiv, Rem, Div, Div],
        Ty::Str | Ty::List(_) => &[Concat, Concat, Min, Max],
        Ty::Set(_) => &[Union, Intersection, Difference],
        _ => &[],
    }
}

fn unary_operations(ty: &Ty) -> &'static [Prim] {
    match ty {
        Ty::Int => &[Abs, Neg, BitNot],
        Ty::Float => &[Abs, Neg, Exp, Log, Log2],
        Ty::List(_) => &[Reversed, Sorted],
        Ty::Bool => &[Not],
        _ => &[],
    }
}

/// A part of the expression. It adds to `scope` the locals that are bound on the way there.
fn random_part<'e>(expr: &'e mut Expr, scope: &mut Vec<LocalId>, random: &mut SmallRng) -> &'e mut Expr {
    let count = expr.children().len();
    if count == 0 || random.random_ratio(1, 3) {
        return expr;
    }
    let chosen = random.random_range(0..count);
    match &expr.kind {
        ExprKind::Comprehension { clauses, .. } => clauses[..chosen].iter().for_each(|clause| {
            if let Clause::For(pattern, _) = clause {
                pattern.list_locals(scope);
            }
        }),
        ExprKind::Block(items) => items[..chosen].iter().for_each(|item| {
            if let ExprKind::Let(pattern, _) = &item.kind {
                pattern.list_locals(scope);
            }
        }),
        _ => {}
    }
    random_part(expr.children_mut().swap_remove(chosen), scope, random)
}

/// Makes new expressions for one place in a function.
struct Mutator<'m> {
    random: &'m mut SmallRng,
    /// Copies of the function's expressions that could stand in that place, were the type right.
    others: Vec<Expr>,
}

impl Mutator<'_> {
    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        *choices.choose(self.random).unwrap()
    }

    fn other(&mut self, like: &Expr) -> Expr {
        let alike: Vec<&Expr> = self.others.iter().filter(|other| other.ty == like.ty).collect();
        (*alike.choose(self.random).unwrap_or(&like)).clone()
    }

    fn literal(&mut self, like: &Expr) -> Expr {
        let kind = match &like.ty {
            Ty::Float => ExprKind::Float(self.pick(&[0.0, 1.0, -1.0, 0.5, 2.0, 100.0, f64::INFINITY, -f64::INFINITY])),
            Ty::Int => ExprKind::Int(self.pick(&[0, 1, -1, 2, 7, 255, 1000, i64::MAX, i64::MIN])),
            Ty::Str => ExprKind::Str(self.pick(&["", "a", "ab"]).to_owned()),
            Ty::List(item) | Ty::Set(item) => {
                let has_literals = matches!(**item, Ty::Int | Ty::Float | Ty::Str | Ty::List(_) | Ty::Set(_));
                let count = if has_literals { self.random.random_range(0..3) } else { 0 };
                let item = Expr { ty: (**item).clone(), ..like.clone() };
                ExprKind::Collection((0..count).map(|_| self.literal(&item)).collect())
            }
            Ty::ValueOf(semiring) => {
                let member = self.pick(&[Member::Zero, Member::One]);
                ExprKind::Member { semiring: (**semiring).clone(), member, args: Vec::new() }
            }
            _ => return self.other(like),
        };
        Expr { kind, ..like.clone() }
    }

    fn operand(&mut self, like: &Expr) -> Expr {
        if self.random.random() { self.other(like) } else { self.literal(like) }
    }

    /// A comparison, a test of a length or a test of membership, about something near `like`.
    fn condition(&mut self, like: &Expr) -> Expr {
        let node = |kind, ty| Expr { kind, ty, span: like.span };
        let anything = self.others.choose(self.random).unwrap_or(like).clone();
        let mut subject = if self.random.random_ratio(1, 3) { anything } else { self.other(like) };
        if let Ty::Set(item) = &subject.ty
            && let Some(member) = self.others.iter().find(|other| other.ty == **item)
            && self.random.random()
        {
            return node(ExprKind::Prim(Contains, vec![member.clone(), subject]), Ty::Bool);
        }
        if matches!(subject.ty, Ty::Str | Ty::List(_) | Ty::Set(_)) && self.random.random() {
            subject = node(ExprKind::Prim(Len, vec![subject]), Ty::Int);
        }
        let relations = if matches!(subject.ty, Ty::Set(_) | Ty::ValueOf(_)) { &RELATIONS[..2] } else { &RELATIONS };
        let operand = self.operand(&subject);
        node(ExprKind::Prim(self.pick(relations), vec![subject, operand]), Ty::Bool)
    }

    /// Changes the expression into another of its type.
    fn mutate(&mut self, expr: &mut Expr) {
        let old = expr.clone();
        let [unary, binary] = [unary_operations(&old.ty), binary_operations(&old.ty)];
        match (self.random.random_range(0..10), &mut expr.kind) {
            (0..6, ExprKind::Prim(prim, _)) if RELATIONS.contains(prim) => *prim = self.pick(&RELATIONS),
            (0..4, ExprKind::Prim(prim, args)) if binary.contains(prim) && args.len() == 2 => *prim = self.pick(binary),
            (0..4, ExprKind::Prim(prim, _)) if unary.contains(prim) => *prim = self.pick(unary),
            (4, ExprKind::Prim(Concat, args)) | (0..6, ExprKind::Member { args, .. }) => args.reverse(),
            (0..3, ExprKind::If { then, otherwise, .. }) => std::mem::swap(then, otherwise),
            (0..5, ExprKind::Int(_) | ExprKind::Float(_) | ExprKind::Str(_) | ExprKind::Collection(_)) => {
                *expr = self.literal(&old)
            }
            (0..5, ExprKind::Comprehension { clauses, item }) => {
                // The condition may use all that the item does.
                item.walk(&mut |part| {
                    self.others.extend(matches!(part.kind, ExprKind::Local(_)).then(|| part.clone()))
                });
                clauses.push(Clause::If(self.condition(item)));
            }
            (0..2, _) if !binary.is_empty() => {
                let operand = self.operand(&old);
                expr.kind = ExprKind::Prim(self.pick(binary), vec![old, operand]);
            }
            (2, _) if !unary.is_empty() => expr.kind = ExprKind::Prim(self.pick(unary), vec![old]),
            (0..7, _) => {
                let [condition, then] = [self.condition(&old), self.other(&old)].map(Box::new);
                expr.kind = ExprKind::If { condition, then, otherwise: Box::new(old) };
            }
            _ => *expr = self.other(&old),
        }
    }
}

/// Whether a copy can stand elsewhere: it neither binds a local nor jumps.
fn can_be_copied(expr: &Expr) -> bool {
    let mut is_simple = true;
    expr.walk(&mut |part| {
        is_simple &= part.ty != Ty::UNIT && !matches!(part.kind, ExprKind::Comprehension { .. } | ExprKind::Return(_))
    });
    is_simple
}

/// Applies one to three changes to the members of a declaration.
pub fn make_mutant(program: &mut Program, id: SemiringId, random: &mut SmallRng) {
    let declared = &program.semirings[id.0];
    let [add, mul, domain] = [Some(declared.add), declared.mul, declared.domain];
    let members: Vec<_> =
        [add, add, mul, mul, domain, domain, Some(declared.zero), declared.one].into_iter().flatten().collect();
    for _ in 0..*[1, 1, 2, 3].choose(random).unwrap() {
        let function = &mut program.functions[members.choose(random).unwrap().0];
        let mut scope = Vec::new();
        function.params.iter().for_each(|(pattern, _)| pattern.list_locals(&mut scope));
        let mut others = Vec::new();
        function.body.walk(&mut |expr| others.push(expr.clone()));
        let part = random_part(&mut function.body, &mut scope, random);
        others.retain(|other| can_be_copied(other) && other.free_locals().iter().all(|local| scope.contains(local)));
        if part.ty != Ty::UNIT {
            Mutator { random, others }.mutate(part);
        }
    }
}
