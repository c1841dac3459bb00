//! Comprehensions: over all the items of their sources, or in a proof, over some of the members of an unknown set.

use super::calls::Closure;
use super::value::Value;
use super::{Frame, Machine, Stop, collections};
use crate::types::tree::{Clause, Expr, ExprKind};
use crate::types::ty::Ty;

/// Which items a comprehension takes from each source.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Taking {
    All,
    /// Those that the current case knows of.
    Known,
    /// One, which over all cases stands for every item.
    Any,
}

/// One run through the clauses of a comprehension.
struct Run<'e> {
    item: &'e Expr,
    taking: Taking,
    made: Vec<Value>,
    /// Set if all the members of a set were wanted, but cannot be listed.
    is_abandoned: bool,
}

impl Machine<'_> {
    pub(super) fn comprehend(&mut self, expr: &Expr, frame: &mut Frame) -> Result<Value, Stop> {
        match self.items_of(expr, Taking::All, frame)? {
            Some(items) => self.collect(items, &expr.ty),
            None if matches!(expr.ty, Ty::Set(_)) => self.close_over(expr, frame).and_then(|code| self.image(code)),
            None => Err(Stop::TOO_HARD),
        }
    }

    /// Some of the members of the set that a comprehension makes.
    pub(super) fn members_of_image(&mut self, image: &Closure, taking: Taking) -> Result<Vec<Value>, Stop> {
        self.items_of(&image.code.expr, taking, &mut image.frame.clone())?.ok_or(Stop::TOO_HARD)
    }

    fn items_of(&mut self, expr: &Expr, taking: Taking, frame: &mut Frame) -> Result<Option<Vec<Value>>, Stop> {
        let ExprKind::Comprehension { clauses, item } = &expr.kind else { unreachable!("not a comprehension") };
        let mut run = Run { item, taking, made: Vec::new(), is_abandoned: false };
        self.follow(clauses, &mut run, frame)?;
        Ok((!run.is_abandoned).then_some(run.made))
    }

    fn follow(&mut self, clauses: &[Clause], run: &mut Run, frame: &mut Frame) -> Result<(), Stop> {
        match clauses.split_first() {
            None => run.made.push(self.eval(run.item, frame)?),
            Some((Clause::If(condition), rest)) => {
                if self.eval(condition, frame)?.bool()? {
                    self.follow(rest, run, frame)?;
                }
            }
            Some((Clause::For(pattern, source), rest)) => {
                let values = self.eval(source, frame)?;
                let values = match (&values, run.taking) {
                    (Value::Set(_), Taking::All) => {
                        run.is_abandoned = true;
                        return Ok(());
                    }
                    (Value::Set(_), Taking::Known) => self.known_members(&values)?.into(),
                    (Value::Set(_), Taking::Any) => vec![self.any_member(&values)?].into(),
                    _ => self.spell_out(values)?,
                };
                for value in collections::iterate(&values, &source.ty)? {
                    self.spend(1)?;
                    // Each item is the one that is taken in some case.
                    if run.taking == Taking::Any && values.length() != 1 && self.cases.choose(2) == 1 {
                        continue;
                    }
                    frame.bind(pattern, value)?;
                    self.follow(rest, run, frame)?;
                    if run.is_abandoned || run.taking == Taking::Any {
                        break;
                    }
                }
            }
        }
        Ok(())
    }
}
