//! Sets of any size, under union, intersection, difference and comprehensions.
//!
//! Two sets differ only if one has a member that the other lacks. So a proof takes any member of one side, which makes
//! new members of the unknown sets that it came from, and then looks among those for a way to make it on the other side.

use std::rc::Rc;

use gbc_runtime::arithmetic::Infinities;

use crate::laws::eval::calls::Closure;
use crate::laws::eval::comprehension::Taking;
use crate::laws::eval::value::Value;
use crate::laws::eval::{Machine, Stop};
use crate::laws::report::Method;
use crate::laws::shape::Shape;
use crate::laws::solve::{Signs, VariableKind};
use crate::types::operation::Prim;
use crate::types::tree::{Clause, Expr, ExprKind, Pattern};
use crate::types::ty::Ty;

/// The most sets that one case may make. It bounds how deeply they nest, and so the stack that dropping one takes.
const MOST_SETS: usize = 1000;

#[derive(Debug, PartialEq)]
pub enum Set {
    /// By its position among the unknown sets.
    Unknown(usize),
    /// In no order, and perhaps with repeats.
    Listed(Vec<Value>),
    /// A union, an intersection or a difference.
    Combined(Prim, Value, Value),
    /// The members of a set that pass the conditions of a comprehension.
    Filtered(Value, Closure),
    /// What any other comprehension makes.
    Image(Closure),
}

pub(super) struct UnknownSet {
    pub item: Shape,
    /// Each value that was asked about, and whether it is a member.
    pub answers: Vec<(Value, bool)>,
}

#[derive(Default)]
pub(super) struct Sets {
    made: usize,
    pub unknowns: Vec<UnknownSet>,
    /// Each pair that was compared, and whether the two are equal.
    comparisons: Vec<([Value; 2], bool)>,
    sizes: Vec<(Value, Value)>,
    /// Set while the equations are being applied to a value, so that they are not applied to their own consequences.
    is_applying_equations: bool,
}

/// Whether the expression is the value that the pattern took apart.
fn rebuilds(expr: &Expr, pattern: &Pattern) -> bool {
    match (&expr.kind, pattern) {
        (ExprKind::Local(read), Pattern::Bind(bound)) => read == bound,
        (ExprKind::Aggregate(fields), Pattern::Tuple(parts)) => {
            fields.len() == parts.len() && fields.iter().zip(parts).all(|(field, part)| rebuilds(field, part))
        }
        _ => false,
    }
}

/// The pattern, the source and the conditions of a comprehension that only leaves out some members of a set.
fn as_filter(comprehension: &Expr) -> Option<(&Pattern, &Expr, Vec<&Expr>)> {
    let ExprKind::Comprehension { clauses, item } = &comprehension.kind else { return None };
    let [Clause::For(pattern, source), rest @ ..] = &clauses[..] else { return None };
    let conditions = rest.iter().map(|clause| if let Clause::If(condition) = clause { Some(condition) } else { None });
    let is_filter = matches!(source.ty, Ty::Set(_)) && rebuilds(item, pattern);
    Some((pattern, source, conditions.collect::<Option<_>>().filter(|_| is_filter)?))
}

/// Whether the test holds of the set, or of one whose members it takes as they are.
fn draws_on(set: &Value, test: &impl Fn(&Set) -> bool) -> bool {
    let Value::Set(set) = set else { return false };
    test(set)
        || match &**set {
            Set::Combined(_, a, b) => draws_on(a, test) || draws_on(b, test),
            Set::Filtered(source, _) => draws_on(source, test),
            Set::Unknown(_) | Set::Listed(_) | Set::Image(_) => false,
        }
}

/// Whether a case in which a value is not a member knows why it is not. Of an image, it knows only that no way to make
/// the value was found.
fn is_decisive(set: &Value) -> bool {
    !draws_on(set, &|set| matches!(set, Set::Image(_)))
}

fn require(holds: bool) -> Result<(), Stop> {
    if holds { Ok(()) } else { Err(Stop::Impossible) }
}

impl Machine<'_> {
    fn make_set(&mut self, set: Set) -> Result<Value, Stop> {
        self.credit(Method::Sets);
        self.symbols.sets.made += 1;
        if self.symbols.sets.made > MOST_SETS { Err(Stop::TOO_HARD) } else { Ok(Value::Set(Rc::new(set))) }
    }

    pub(super) fn any_set(&mut self, item: &Shape) -> Result<Value, Stop> {
        self.symbols.sets.unknowns.push(UnknownSet { item: item.clone(), answers: Vec::new() });
        self.make_set(Set::Unknown(self.symbols.sets.unknowns.len() - 1))
    }

    pub(in crate::laws::eval) fn unordered_set(&mut self, items: Vec<Value>) -> Result<Value, Stop> {
        self.make_set(Set::Listed(items))
    }

    pub(super) fn combine_sets(&mut self, prim: Prim, a: &Value, b: &Value) -> Result<Value, Stop> {
        match self.read_collections(prim, &[a.clone(), b.clone()]) {
            Err(stop) if stop == Stop::TOO_HARD => self.make_set(Set::Combined(prim, a.clone(), b.clone())),
            result => result,
        }
    }

    /// The set that a comprehension makes from sets whose members cannot be listed.
    pub(in crate::laws::eval) fn image(&mut self, mut comprehension: Closure) -> Result<Value, Stop> {
        if comprehension.code.has_effects() {
            return Err(Stop::TOO_HARD);
        }
        let code = comprehension.code.clone();
        let set = match as_filter(&code.expr) {
            Some((_, source, _)) => Set::Filtered(self.eval(source, &mut comprehension.frame)?, comprehension),
            None => Set::Image(comprehension),
        };
        let set = self.make_set(set)?;
        // The code may fail on some member. Cases of their own look for that, and end if they find nothing.
        if self.cases.choose(2) == 0 {
            self.any_member(&set)?;
            return Err(Stop::Impossible);
        }
        Ok(set)
    }

    fn passes(&mut self, item: &Value, filter: &Closure) -> Result<bool, Stop> {
        let (pattern, _, conditions) = as_filter(&filter.code.expr).expect("a filter");
        let mut frame = filter.frame.clone();
        frame.bind(pattern, item.clone())?;
        for condition in conditions {
            if !self.eval(condition, &mut frame)?.bool()? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn any_of(&mut self, items: &[Value]) -> Result<Value, Stop> {
        let (last, others) = items.split_last().ok_or(Stop::Impossible)?;
        Ok(others.iter().find(|_| self.cases.choose(2) == 0).unwrap_or(last).clone())
    }

    /// A value that, over all cases, stands for every member.
    pub fn any_member(&mut self, set: &Value) -> Result<Value, Stop> {
        let Value::Set(set) = set else { return self.any_of(set.items()?) };
        self.nested(|this| match &**set {
            Set::Unknown(unknown) => {
                let UnknownSet { item: shape, answers } = &this.symbols.sets.unknowns[*unknown];
                let outsiders: Vec<_> = answers.iter().filter(|(_, is_member)| !is_member).cloned().collect();
                let item = this.any(&shape.clone())?;
                for (outsider, _) in outsiders {
                    require(!this.equal(&item, &outsider)?)?;
                }
                this.record(*unknown, &item, true).map(|()| item)
            }
            Set::Listed(items) => this.any_of(items),
            Set::Combined(Prim::Union, a, b) => {
                let side = if this.cases.choose(2) == 0 { a } else { b };
                this.any_member(side)
            }
            Set::Combined(prim, a, b) => {
                let item = this.any_member(a)?;
                require(this.is_member(&item, b)? == (*prim == Prim::Intersection)).map(|()| item)
            }
            Set::Filtered(source, filter) => {
                let item = this.any_member(source)?;
                require(this.passes(&item, filter)?).map(|()| item)
            }
            Set::Image(image) => this.members_of_image(image, Taking::Any)?.pop().ok_or(Stop::Impossible),
        })
    }

    /// The members that follow from those that the unknown sets are known to have.
    pub(in crate::laws::eval) fn known_members(&mut self, whole: &Value) -> Result<Vec<Value>, Stop> {
        let Value::Set(set) = whole else { return Ok(whole.items()?.to_vec()) };
        self.nested(|this| {
            let candidates = match &**set {
                Set::Unknown(unknown) => {
                    let answers = this.symbols.sets.unknowns[*unknown].answers.iter();
                    return Ok(answers.filter(|(_, is_member)| *is_member).map(|(item, _)| item.clone()).collect());
                }
                Set::Listed(items) => return Ok(items.clone()),
                Set::Image(image) => return this.members_of_image(image, Taking::Known),
                Set::Combined(Prim::Union, a, b) => {
                    return Ok([this.known_members(a)?, this.known_members(b)?].concat());
                }
                Set::Combined(Prim::Intersection, a, b) => [this.known_members(a)?, this.known_members(b)?].concat(),
                Set::Combined(_, source, _) | Set::Filtered(source, _) => this.known_members(source)?,
            };
            let mut members = Vec::new();
            for item in candidates {
                let belongs = match &**set {
                    Set::Filtered(_, filter) => this.passes(&item, filter)?,
                    _ => this.is_member(&item, whole)?,
                };
                members.extend(belongs.then_some(item));
            }
            Ok(members)
        })
    }

    /// The position of the first of the items that equals this one. One that is held alike is preferred, since to
    /// compare the others may split the case.
    fn find_equal(&mut self, item: &Value, items: &[Value]) -> Result<Option<usize>, Stop> {
        self.spend(items.len())?;
        if let Some(position) = items.iter().position(|other| other == item) {
            return Ok(Some(position));
        }
        for (position, other) in items.iter().enumerate() {
            if self.equal(item, other)? {
                return Ok(Some(position));
            }
        }
        Ok(None)
    }

    pub(super) fn is_member(&mut self, item: &Value, whole: &Value) -> Result<bool, Stop> {
        let Value::Set(set) = whole else { return Ok(self.find_equal(item, whole.items()?)?.is_some()) };
        self.nested(|this| match &**set {
            Set::Unknown(unknown) => {
                let (asked, answers): (Vec<_>, Vec<_>) =
                    this.symbols.sets.unknowns[*unknown].answers.iter().cloned().unzip();
                if let Some(position) = this.find_equal(item, &asked)? {
                    return Ok(answers[position]);
                }
                let is_member = this.cases.choose(2) == 1;
                this.record(*unknown, item, is_member).map(|()| is_member)
            }
            Set::Listed(items) => Ok(this.find_equal(item, items)?.is_some()),
            Set::Combined(Prim::Union, a, b) => {
                Ok(this.known_members(b)?.contains(item) || this.is_member(item, a)? || this.is_member(item, b)?)
            }
            Set::Combined(prim, a, b) => {
                Ok(this.is_member(item, a)? && this.is_member(item, b)? == (*prim == Prim::Intersection))
            }
            Set::Filtered(source, filter) => Ok(this.is_member(item, source)? && this.passes(item, filter)?),
            Set::Image(_) => {
                let known = this.known_members(whole)?;
                if this.find_equal(item, &known)?.is_some() {
                    return Ok(true);
                }
                if this.cases.choose(2) == 0 {
                    return Ok(false);
                }
                let made = this.any_member(whole)?;
                require(this.equal(item, &made)?).map(|()| true)
            }
        })
    }

    /// Notes whether a value is in an unknown set, and applies to it the equations that the set takes part in.
    fn record(&mut self, unknown: usize, item: &Value, is_member: bool) -> Result<(), Stop> {
        let sets = &mut self.symbols.sets;
        sets.unknowns[unknown].answers.push((item.clone(), is_member));
        if std::mem::replace(&mut sets.is_applying_equations, true) {
            return Ok(());
        }
        let applies = |(sides, are_equal): &&([Value; 2], bool)| {
            *are_equal
                && sides.iter().all(is_decisive)
                && sides.iter().any(|side| draws_on(side, &|set| *set == Set::Unknown(unknown)))
        };
        let equations: Vec<_> = sets.comparisons.iter().filter(applies).map(|(sides, _)| sides.clone()).collect();
        let outcome =
            equations.iter().try_for_each(|[a, b]| require(self.is_member(item, a)? == self.is_member(item, b)?));
        self.symbols.sets.is_applying_equations = false;
        outcome
    }

    pub(in crate::laws::eval) fn sets_are_equal(&mut self, a: &Value, b: &Value) -> Result<bool, Stop> {
        let mut comparisons = self.symbols.sets.comparisons.iter();
        if let Some((_, answer)) = comparisons.find(|(sides, _)| sides.contains(a) && sides.contains(b)) {
            return Ok(*answer);
        }
        let ways = [(a, b), (b, a)];
        let difference = ways.get(self.cases.choose(3));
        if let Some((has, lacks)) = difference {
            let item = self.any_member(has)?;
            require(!self.is_member(&item, lacks)?)?;
        }
        let are_equal = difference.is_none();
        self.symbols.sets.comparisons.push(([a.clone(), b.clone()], are_equal));
        for (one, other) in ways.into_iter().filter(|(_, other)| are_equal && is_decisive(other)) {
            for item in self.known_members(one)? {
                require(self.is_member(&item, other)?)?;
            }
        }
        Ok(are_equal)
    }

    /// All that is known of it is whether it is 0.
    pub(super) fn size_of_set(&mut self, set: &Value) -> Result<Value, Stop> {
        if self.equal(set, &Vec::new().into())? {
            return Ok(0.into());
        }
        if let Some((_, size)) = self.symbols.sets.sizes.iter().find(|(other, _)| other == set) {
            return Ok(size.clone());
        }
        let size = self.cases.variable(VariableKind::Integer)?;
        self.cases.assume(size.clone(), Signs::POSITIVE)?;
        let size = Value::Number(self.int_result(size.into(), Infinities::NONE)?);
        self.symbols.sets.sizes.push((set.clone(), size.clone()));
        Ok(size)
    }
}
