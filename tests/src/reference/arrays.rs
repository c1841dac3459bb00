//! The array operations, each by its definition.

use super::scalars::{arithmetic, in_range};
use super::semiring::Semiring;
use super::value::Entries;
use super::{Evaluator, Flow, Value, fail};
use gbc::types::operation::ArrayOp::{self, *};
use gbc::types::operation::Prim;
use gbc::types::tree::Member;
use gbc::types::ty::Ty;
use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

/// An entry's row and column. A vector's row is `Unit`, and a scalar has `Unit` for both.
type Place = (Value, Value);

/// The language's limit on `partition`.
const MOST_PARTS: i64 = 65_536;

pub fn transposed(entries: &Entries) -> Entries {
    entries.iter().map(|((u, v), x)| ((v.clone(), u.clone()), x.clone())).collect()
}

/// The place of one key or two.
fn place(keys: &[Value]) -> Place {
    if let [u, v] = keys { (u.clone(), v.clone()) } else { (Value::Unit, keys[0].clone()) }
}

/// The keys other than `Unit` and then the values, as `entries` lists them and a lambda takes them.
fn spelled(keys: &[&Value], values: &[&Value]) -> Vec<Value> {
    keys.iter().filter(|key| !matches!(key, Value::Unit)).chain(values).map(|value| (*value).clone()).collect()
}

fn semiring_of(ty: &Ty) -> Option<&Ty> {
    ty.array_parts()?.first()
}

impl Evaluator<'_> {
    pub(super) fn array(&mut self, op: ArrayOp, args: &[Value], types: &[Ty], result: &Ty) -> Flow {
        let semiring = self.semiring(semiring_of(result).or(semiring_of(&types[0])).expect("an array"))?;
        let none = Entries::new();
        let a = if let Some(Value::Array(a)) = args.iter().find(|x| matches!(x, Value::Array(_))) { a } else { &none };
        self.spend(a.len())?;
        let listed = |((u, v), x): (&Place, &Value)| spelled(&[u, v], &[x]).into_iter().collect::<Value>();
        let holds_nan = || a.values().any(|x| x.any_float(f64::is_nan));
        self.left_open_if(matches!(op, Max | Min | Top) && holds_nan());
        match op {
            Get => return Ok(a.get(&place(&args[1..])).unwrap_or(&semiring.zero).clone()),
            Nnz => return Ok(Value::Int(a.len() as i64)),
            Max => return Ok(a.values().max().unwrap_or(&semiring.zero).clone()),
            Min => return Ok(a.values().min().unwrap_or(&semiring.zero).clone()),
            Entries => return Ok(a.iter().map(listed).collect()),
            Keys => return Ok(a.keys().map(|(_, key)| key.clone()).collect()),
            Top if args[1].int() < 0 => return fail(""),
            Top => {
                let mut entries: Vec<_> = a.iter().collect();
                entries.sort_by(|first, second| second.1.cmp(first.1));
                return Ok(entries.into_iter().take(args[1].int() as usize).map(listed).collect());
            }
            _ => {}
        }
        let mut sums = super::value::Entries::new();
        for (place, term) in self.terms(op, a, args, types, &semiring)? {
            self.left_open_if(semiring.is_delicate(&term));
            if let Some(sum) = sums.get_mut(&place) {
                *sum = self.member(&semiring, Member::Add, vec![sum.clone(), term])?;
                self.left_open_if(semiring.is_delicate(sum));
            } else {
                sums.insert(place, term);
            }
        }
        if semiring_of(result).is_none() {
            return Ok(sums.into_values().next().unwrap_or(semiring.zero));
        }
        sums.retain(|_, x| *x != semiring.zero);
        Ok(Value::Array(Rc::new(sums)))
    }

    /// The terms whose ⊕, place by place, is the result. Those of a scalar all have one place.
    fn terms(
        &mut self,
        op: ArrayOp,
        a: &Entries,
        args: &[Value],
        types: &[Ty],
        semiring: &Semiring,
    ) -> Flow<Vec<(Place, Value)>> {
        let last = &args[args.len() - 1];
        let mut terms = Vec::new();
        let one = || semiring.one.clone().expect("a semiring");
        match op {
            Build => {
                for entry in args[0].items() {
                    let (x, keys) = entry.items().split_last().expect("keys and a value");
                    terms.push((place(keys), self.admit(semiring, x.clone())?));
                }
            }
            Ones if semiring_of(&types[0]).is_none() => {
                let keys: BTreeSet<Value> = self.items_of(&args[0], &types[0])?.into_iter().collect();
                terms.extend(keys.into_iter().map(|key| ((Value::Unit, key), one())));
            }
            Add | SumOfList => {
                let arrays = if op == Add { args } else { args[0].items() };
                terms.extend(arrays.iter().flat_map(|array| array.entries().clone()));
            }
            Set => {
                let mut changed = a.clone();
                changed.insert(place(&args[1..args.len() - 1]), self.admit(semiring, last.clone())?);
                terms.extend(changed);
            }
            Zip | Subtract | Complex => {
                let mut zero = |side: usize| self.semiring(types[side].children()[0]).map(|semiring| semiring.zero);
                let b = args[1].entries();
                let zeros = [zero(0)?, zero(1)?];
                for at in a.keys().chain(b.keys()).collect::<BTreeSet<_>>() {
                    let pair = [a.get(at).unwrap_or(&zeros[0]).clone(), b.get(at).unwrap_or(&zeros[1]).clone()];
                    let value = match op {
                        Zip => self.apply(last, &pair)?,
                        Subtract => arithmetic(Prim::Sub, &pair[0], &pair[1])?,
                        _ => pair.into_iter().collect(),
                    };
                    terms.push((at.clone(), self.admit(semiring, value)?));
                }
            }
            Product | ProductWith => {
                let is_column = matches!(types[1], Ty::Vector(_));
                let b = if is_column { &transposed(args[1].entries()) } else { args[1].entries() };
                let mut rows: BTreeMap<&Value, Vec<_>> = BTreeMap::new();
                b.iter().for_each(|((k, j), y)| rows.entry(k).or_default().push((j, y)));
                for ((i, k), x) in a {
                    for &(j, y) in rows.get(k).into_iter().flatten() {
                        let term = if op == Product {
                            self.member(semiring, Member::Mul, vec![x.clone(), y.clone()])?
                        } else {
                            let term = self.apply(last, &spelled(&[i, k, j], &[x, y]))?;
                            self.admit(semiring, term)?
                        };
                        terms.push((if is_column { (j.clone(), i.clone()) } else { (i.clone(), j.clone()) }, term));
                    }
                }
            }
            Kron => {
                let b = last.entries();
                let first = a.keys().chain(b.keys()).flat_map(|(u, v)| [u.int(), v.int()]).fold(1, i64::min);
                let from_first = |key: &Value| i128::from(key.int()) - i128::from(first);
                let height = b.keys().map(|(p, _)| from_first(p) + 1).max().unwrap_or(0);
                let width = b.keys().map(|(_, q)| from_first(q) + 1).max().unwrap_or(0);
                let key = |outer: &Value, size: i128, inner: &Value| {
                    let exact = from_first(outer).saturating_mul(size).saturating_add(inner.int().into());
                    i64::try_from(exact).map(Value::Int).or_else(|_| fail("overflow"))
                };
                for (((u, v), x), ((p, q), y)) in a.iter().flat_map(|outer| b.iter().map(move |inner| (outer, inner))) {
                    let term = self.member(semiring, Member::Mul, vec![x.clone(), y.clone()])?;
                    terms.push(((key(u, height, p)?, key(v, width, q)?), term));
                }
            }
            Partition if !(1..=MOST_PARTS).contains(&args[1].int()) => return fail(""),
            _ => {
                if matches!(op, ScaleLeft | ScaleRight) {
                    let factor = self.admit(semiring, args[usize::from(op == ScaleRight)].clone())?;
                    self.left_open_if(semiring.is_delicate(&factor));
                    // Zero annihilates even an infinity.
                    if factor == semiring.zero {
                        return Ok(terms);
                    }
                }
                for (at, x) in a {
                    terms.extend(self.term(op, at, x, args, types, semiring)?);
                }
            }
        }
        Ok(terms)
    }

    /// What becomes of one entry, in an operation that takes them one by one.
    fn term(
        &mut self,
        op: ArrayOp,
        at: &Place,
        x: &Value,
        args: &[Value],
        types: &[Ty],
        semiring: &Semiring,
    ) -> Flow<Option<(Place, Value)>> {
        let (u, v) = at;
        let last = &args[args.len() - 1];
        let unit = &Value::Unit;
        let moved = |u: &Value, v: &Value| Some(((u.clone(), v.clone()), x.clone()));
        let changed = |value: Value| Some((at.clone(), value));
        let kept_if = |condition: bool| moved(u, v).filter(|_| condition);
        let mut times = |a: &Value, b: &Value| self.member(semiring, Member::Mul, vec![a.clone(), b.clone()]);
        Ok(match op {
            Transpose => moved(v, u),
            RowSums => moved(unit, u),
            ColSums => moved(unit, v),
            Sum => moved(unit, unit),
            Diag => moved(v, v),
            Diagonal => moved(unit, u).filter(|_| u == v),
            Partition => moved(u, v),
            Within | Without => kept_if(last.entries().contains_key(at) == (op == Within)),
            Mul => last.entries().get(at).map(|y| times(x, y)).transpose()?.and_then(changed),
            ScaleLeft => changed(times(&args[0], x)?),
            ScaleRight => changed(times(x, last)?),
            Select => kept_if(self.apply(last, &spelled(&[u, v], &[x]))?.bool()),
            Map => {
                let value = self.apply(last, &spelled(&[u, v], &[x]))?;
                changed(self.admit(semiring, value)?)
            }
            Cast => changed(self.admit(semiring, x.clone())?),
            Ones => semiring.one.clone().and_then(changed),
            Re => changed(x.items()[0].clone()),
            Im => changed(x.items()[1].clone()),
            Slice => {
                let keys = spelled(&[u, v], &[]);
                let mut left = Vec::new();
                for ((key, wanted), ty) in keys.into_iter().zip(&args[1..]).zip(&types[1..]) {
                    match ty {
                        Ty::Range(_) if !in_range(&key, wanted) => return Ok(None),
                        Ty::Range(_) | Ty::Tuple(_) => left.push(key),
                        _ if key != *wanted => return Ok(None),
                        _ => {}
                    }
                }
                Some((place(&left), x.clone()))
            }
            _ => panic!("{op:?} does not take entries one by one"),
        })
    }
}
