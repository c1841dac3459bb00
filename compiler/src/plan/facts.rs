//! What is known of values before they exist. An array is an object whose layout can change, since a merge is kept.

use crate::ir::{FuncId, Var};
use gbc_runtime::partition::Layout;
use gbc_runtime::value::{Kind, Type};
use std::collections::{BTreeMap, BTreeSet};

/// A variable in one call of its function.
pub type Place = (usize, Var);
/// The place that defines an array, and which of that value's arrays it is. A list's arrays are one object.
pub type Object = (Place, usize);

/// How many parts there are.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Count {
    Known(i64),
    ValueOf(Place),
    /// One for each rank of the job.
    Ranks,
    Unknown,
}

/// `None` for a whole array.
pub type Held = Option<(Layout, Count)>;
pub type Helds = BTreeSet<Held>;

#[derive(Clone, PartialEq)]
pub enum Fact {
    Other,
    Int(i64),
    Text(String),
    Arrays(Object),
    Fields(Vec<Fact>),
    /// A list with exactly these items.
    List(Vec<Fact>),
    Closure(FuncId, Box<Fact>),
}

impl Fact {
    pub fn objects(&self) -> Vec<Object> {
        match self {
            Fact::Arrays(object) => vec![*object],
            Fact::Fields(inner) | Fact::List(inner) => inner.iter().flat_map(Fact::objects).collect(),
            _ => Vec::new(),
        }
    }

    pub fn join(&self, other: &Fact) -> Fact {
        match (self, other) {
            (Fact::Fields(a), Fact::Fields(b)) => Fact::Fields(a.iter().zip(b).map(|(a, b)| a.join(b)).collect()),
            _ if self == other => self.clone(),
            _ => Fact::Other,
        }
    }
}

pub fn holds_arrays(ty: Type) -> bool {
    ty.holds(&|ty| ty.is_array())
}

/// The ways in which each object may be held at one point of the program.
#[derive(Clone, Default, PartialEq)]
pub struct State {
    helds: BTreeMap<Object, Helds>,
    /// Pairs, both ways round, that may be one array in parts.
    aliases: BTreeSet<(Object, Object)>,
}

impl State {
    pub fn helds(&self, fact: &Fact) -> Helds {
        fact.objects().iter().filter_map(|object| self.helds.get(object)).flatten().copied().collect()
    }

    pub fn join(&mut self, other: &State) {
        other.helds.iter().for_each(|(object, helds)| self.helds.entry(*object).or_default().extend(helds));
        self.aliases.extend(&other.aliases);
    }

    /// A value of this type whose arrays are new, and held in one of these ways.
    pub fn create(&mut self, place: Place, ty: Type, helds: &Helds) -> Fact {
        let fact = shaped(ty, &Fact::Other, &mut (place, 0), &mut |_, _| {});
        self.helds.extend(fact.objects().into_iter().map(|object| (object, helds.clone())));
        fact
    }

    /// Values of these types whose arrays are among those of the sources, all taken at once.
    pub fn pass(&mut self, passed: &[(Place, Type, &Fact)]) -> Vec<Fact> {
        let mut moves = Vec::new();
        let mut note = |object, source: &Fact| moves.push((object, source.clone(), self.helds(source)));
        let facts = passed.iter().map(|(place, ty, source)| shaped(*ty, source, &mut (*place, 0), &mut note)).collect();
        for (object, source, helds) in moves {
            self.helds.remove(&object);
            self.include(object, &source, helds);
        }
        facts
    }

    /// Lets an object stand also for the arrays of `source`, which are held in these ways.
    pub fn include(&mut self, object: Object, source: &Fact, helds: Helds) {
        if helds.iter().any(Option::is_some) {
            self.aliases.extend(source.objects().into_iter().flat_map(|other| [(object, other), (other, object)]));
        }
        self.helds.entry(object).or_default().extend(helds);
    }

    /// After a step that merges or redistributes the object, and leaves it held in one of these ways.
    pub fn change(&mut self, object: Object, helds: Helds) {
        let new: Helds = helds
            .difference(&self.helds(&Fact::Arrays(object)))
            .copied()
            .chain(helds.contains(&None).then_some(None))
            .collect();
        let (mut seen, mut open) = (BTreeSet::from([object]), vec![object]);
        while let Some(next) = open.pop() {
            self.helds.entry(next).or_default().extend(&new);
            open.extend(self.aliases.iter().filter(|(a, b)| *a == next && seen.insert(*b)).map(|(_, b)| *b));
        }
        self.helds.insert(object, helds);
    }

    /// After code that is not known.
    pub fn may_merge_any(&mut self) {
        self.helds.values_mut().for_each(|helds| helds.extend([None]));
    }
}

/// A fact of this type with objects numbered from `next`. `note` gets each, and the part of `source` that it is from.
fn shaped(ty: Type, source: &Fact, next: &mut Object, note: &mut impl FnMut(Object, &Fact)) -> Fact {
    let field = |at: usize| if let Fact::Fields(fields) = source { &fields[at] } else { source };
    match ty.kind() {
        _ if !holds_arrays(ty) => source.clone(),
        Kind::Record(..) | Kind::Option(_) => {
            let shape = |(at, (_, ty)): (usize, &(_, Type))| match source {
                Fact::Fields(_) => shaped(*ty, field(at), next, note),
                _ if holds_arrays(*ty) => shaped(*ty, source, next, note),
                _ => Fact::Other,
            };
            Fact::Fields(ty.fields().iter().enumerate().map(shape).collect())
        }
        _ => {
            next.1 += 1;
            note(*next, source);
            Fact::Arrays(*next)
        }
    }
}
