//! What is known of values before the script runs. An array is followed as an object whose layout can change,
//! because an array that one step merges stays merged.

use crate::ir::{FuncId, Var};
use gbc_runtime::array::parts::Layout;
use gbc_runtime::value::{Kind, Type};
use imbl::ordmap::DiffItem;
use imbl::{OrdMap, OrdSet};
use std::collections::BTreeSet;

/// A variable in one call of its function.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Place {
    /// The number that the analysis gave the call.
    pub call: usize,
    pub var: Var,
}

/// An array that the analysis follows. All the arrays of a list are one object.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Object {
    /// The variable whose value holds it.
    pub place: Place,
    /// Which of that value's arrays it is, counting from 1. A cell is 0.
    pub number: usize,
}

/// A variable that takes its arrays from those of `source`.
pub struct Passed<'a> {
    pub place: Place,
    pub ty: Type,
    pub source: &'a Fact,
}

/// How many parts there are.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Count {
    Known(i64),
    ValueOf(Place),
    /// One for each rank of the job.
    Ranks,
    Unknown,
}

/// How an array is held: the layout and the number of its parts, or `None` if it is whole.
pub type Form = Option<(Layout, Count)>;
/// The forms that an array may have.
pub type Forms = BTreeSet<Form>;

/// What is known of one value.
#[derive(Clone, PartialEq)]
pub enum Fact {
    /// Nothing is known, and it holds no array that is followed.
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

/// The ways in which each object may be held at one point of the program. Each branch takes a copy, so copies share
/// what they have in common.
#[derive(Clone, Default, PartialEq)]
pub struct State {
    forms: OrdMap<Object, Forms>,
    /// For each object, the others that may be the same array in parts. Each pair is listed both ways round.
    aliases: OrdMap<Object, OrdSet<Object>>,
}

impl State {
    pub fn forms(&self, fact: &Fact) -> Forms {
        fact.objects().iter().filter_map(|object| self.forms.get(object)).flatten().copied().collect()
    }

    pub fn join(&mut self, other: &State) {
        for (object, forms) in changes(&self.forms.clone(), &other.forms) {
            self.forms.entry(*object).or_default().extend(forms);
        }
        for (object, aliases) in changes(&self.aliases.clone(), &other.aliases) {
            self.aliases.entry(*object).or_default().extend(aliases.iter().copied());
        }
    }

    /// A value of this type whose arrays are new, and held in one of these ways.
    pub fn create(&mut self, place: Place, ty: Type, forms: &Forms) -> Fact {
        let fact = shaped(ty, &Fact::Other, &mut Object { place, number: 0 }, &mut |_, _| {});
        self.forms.extend(fact.objects().into_iter().map(|object| (object, forms.clone())));
        fact
    }

    /// The facts of these variables. All sources are read before any variable is set, as a loop may swap two.
    pub fn pass(&mut self, passed: &[Passed]) -> Vec<Fact> {
        let mut moves = Vec::new();
        let mut note = |object, source: &Fact| moves.push((object, source.clone(), self.forms(source)));
        let fact_of =
            |&Passed { place, ty, source }: &Passed| shaped(ty, source, &mut Object { place, number: 0 }, &mut note);
        let facts = passed.iter().map(fact_of).collect();
        for (object, source, forms) in moves {
            self.forms.remove(&object);
            self.include(object, &source, forms);
        }
        facts
    }

    /// Lets an object stand also for the arrays of `source`, which are held in these ways.
    pub fn include(&mut self, object: Object, source: &Fact, forms: Forms) {
        if forms.iter().any(Option::is_some) {
            for (one, other) in source.objects().into_iter().flat_map(|other| [(object, other), (other, object)]) {
                self.aliases.entry(one).or_default().insert(other);
            }
        }
        self.forms.entry(object).or_default().extend(forms);
    }

    /// Records a step that merges or redistributes the object, and leaves it held in one of these ways.
    pub fn change(&mut self, object: Object, forms: Forms) {
        // Each object that may be the same array gains the new forms, and keeps its own.
        let mut new = &forms - &self.forms(&Fact::Arrays(object));
        if forms.contains(&None) {
            new.insert(None);
        }
        let mut seen = BTreeSet::from([object]);
        let mut open = vec![object];
        while let Some(next) = open.pop() {
            self.forms.entry(next).or_default().extend(&new);
            open.extend(self.aliases.get(&next).into_iter().flatten().filter(|alias| seen.insert(**alias)));
        }
        self.forms.insert(object, forms);
    }

    /// Records a call of unknown code, which may merge any array.
    pub fn may_merge_any(&mut self) {
        for (object, _) in self.forms.clone().iter().filter(|(_, forms)| !forms.contains(&None)) {
            self.forms.entry(*object).or_default().insert(None);
        }
    }
}

/// The entries of `new` that `old` lacks or has otherwise. What the two share is passed over at no cost.
fn changes<'a, T: PartialEq>(
    old: &'a OrdMap<Object, T>,
    new: &'a OrdMap<Object, T>,
) -> impl Iterator<Item = (&'a Object, &'a T)> {
    old.diff(new).filter_map(|change| match change {
        DiffItem::Add(object, entry) | DiffItem::Update { new: (object, entry), .. } => Some((object, entry)),
        DiffItem::Remove(..) => None,
    })
}

/// A fact of this type whose objects are numbered on from `last`. `note` is given each of them, with the part of
/// `source` that it comes from.
fn shaped(ty: Type, source: &Fact, last: &mut Object, note: &mut impl FnMut(Object, &Fact)) -> Fact {
    match ty.kind() {
        _ if !holds_arrays(ty) => source.clone(),
        Kind::Record(..) | Kind::Option(_) => {
            let shape = |(at, (_, ty)): (usize, &(_, Type))| match source {
                Fact::Fields(fields) => shaped(*ty, &fields[at], last, note),
                _ if holds_arrays(*ty) => shaped(*ty, source, last, note),
                _ => Fact::Other,
            };
            Fact::Fields(ty.fields().iter().enumerate().map(shape).collect())
        }
        _ => {
            last.number += 1;
            note(*last, source);
            Fact::Arrays(*last)
        }
    }
}
