//! Lists and strings under `++`, as *words*: sequences of known items and unknown stretches.
//!
//! Two words are compared by dropping what they begin with in common. What is left of each gets a *rank*, a variable
//! whose order among the other ranks is the word's order among the other words.

use std::cmp::Ordering;
use std::rc::Rc;

use gbc_runtime::arithmetic::Infinities;

use crate::laws::eval::order::Question;
use crate::laws::eval::value::{Number, Value};
use crate::laws::eval::{Machine, Stop};
use crate::laws::rational::Rational;
use crate::laws::report::Method;
use crate::laws::shape::Shape;
use crate::laws::solve::polynomial::Polynomial;
use crate::laws::solve::{Signs, VariableKind};

/// The longest unknown stretch that is split into a case for each length, when its items are needed.
const LONGEST_SPELLED_OUT: i64 = 8;
/// The fuel and the solver's steps that a proof has left, at most, once it spells out a list. Sorting a few lists
/// already has more cases than any budget allows, and the search should not wait for them.
const FUEL_AFTER_SPELLING_OUT: i64 = 60_000;
const STEPS_AFTER_SPELLING_OUT: i64 = 400_000;
/// The greatest string is one letter, which comes after every character.
const GREATEST_LETTER: u32 = char::MAX as u32 + 1;

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Piece {
    Letter(u32),
    Item(Value),
    /// By its position among the stretches.
    Unknown(usize),
}

#[derive(Debug, PartialEq)]
pub struct Word {
    pieces: Vec<Piece>,
    is_text: bool,
}

pub(super) struct Stretch {
    /// `None` in a string.
    pub item: Option<Shape>,
    pub length: Polynomial,
    /// What it has turned out to be.
    known: Option<Vec<Piece>>,
}

#[derive(Default)]
pub(super) struct Words {
    pub stretches: Vec<Stretch>,
    ranks: Vec<(Vec<Piece>, Polynomial)>,
}

impl Words {
    /// The pieces, with each stretch that has become known filled in.
    fn resolve(&self, pieces: &[Piece]) -> Vec<Piece> {
        let fill_in = |piece: &Piece| match piece {
            Piece::Unknown(stretch) if let Some(known) = &self.stretches[*stretch].known => self.resolve(known),
            _ => vec![piece.clone()],
        };
        pieces.iter().flat_map(fill_in).collect()
    }

    pub fn pieces(&self, value: &Value) -> Result<Vec<Piece>, Stop> {
        match value {
            Value::Word(word) => Ok(self.resolve(&word.pieces)),
            Value::Str(text) => Ok(text.chars().map(|letter| Piece::Letter(letter.into())).collect()),
            Value::Number(Number::Infinite { .. }) => Ok(vec![Piece::Letter(GREATEST_LETTER)]),
            _ => Ok(value.items()?.iter().cloned().map(Piece::Item).collect()),
        }
    }

    fn length(&self, pieces: &[Piece]) -> Polynomial {
        pieces.iter().fold(Polynomial::default(), |sum, piece| match piece {
            Piece::Unknown(stretch) => sum.plus_scaled(&Rational::ONE, &self.stretches[*stretch].length),
            _ => sum.plus_constant(Rational::ONE),
        })
    }
}

fn letters(pieces: &[Piece]) -> Option<Vec<u32>> {
    pieces.iter().map(|piece| if let Piece::Letter(letter) = piece { Some(*letter) } else { None }).collect()
}

/// An ordinary list or string if all of it is known.
fn value_of(pieces: Vec<Piece>, is_text: bool) -> Value {
    let item = |piece: &Piece| if let Piece::Item(item) = piece { Some(item.clone()) } else { None };
    let known = match letters(&pieces) {
        _ if !is_text => pieces.iter().map(item).collect(),
        Some(letters) if letters == [GREATEST_LETTER] => Some(Value::infinity(true)),
        Some(letters) => {
            letters.into_iter().map(char::from_u32).collect::<Option<String>>().map(|text| Value::Str(text.into()))
        }
        None => None,
    };
    known.unwrap_or_else(|| Value::Word(Rc::new(Word { pieces, is_text })))
}

impl Machine<'_> {
    /// Any list of such items or, with `None`, any string.
    pub(super) fn any_word(&mut self, item: Option<&Shape>) -> Result<Value, Stop> {
        self.credit(Method::Words);
        let length = self.cases.variable(VariableKind::Integer)?;
        self.cases.assume(length.clone(), Signs::AT_LEAST_ZERO)?;
        let stretches = &mut self.symbols.words.stretches;
        stretches.push(Stretch { item: item.cloned(), length, known: None });
        Ok(value_of(vec![Piece::Unknown(stretches.len() - 1)], item.is_none()))
    }

    pub(super) fn join_words(&mut self, values: &[Value]) -> Result<Value, Stop> {
        let mut pieces = Vec::new();
        for value in values {
            pieces.extend(self.symbols.words.pieces(value)?);
            self.spend(pieces.len())?;
        }
        Ok(value_of(pieces, values.iter().any(|value| matches!(value, Value::Word(word) if word.is_text))))
    }

    pub(super) fn length_of_word(&mut self, word: &Value) -> Result<Value, Stop> {
        let pieces = self.symbols.words.pieces(word)?;
        // Each stretch is asked about, so that one of length 0 is known to be empty.
        pieces.chunks(1).try_for_each(|piece| self.is_empty(piece).map(drop))?;
        let words = &self.symbols.words;
        let length = words.length(&words.resolve(&pieces));
        self.int_result(length.into(), Infinities::NONE).map(Value::Number)
    }

    fn is_empty(&mut self, pieces: &[Piece]) -> Result<bool, Stop> {
        let stretch = |piece: &Piece| if let Piece::Unknown(stretch) = piece { Some(*stretch) } else { None };
        let resolved = self.symbols.words.resolve(pieces);
        let Some(stretches) = resolved.iter().map(stretch).collect::<Option<Vec<_>>>() else { return Ok(false) };
        for stretch in stretches {
            let stretch = &mut self.symbols.words.stretches[stretch];
            if self.cases.split(stretch.length.clone(), &[Signs::POSITIVE, Signs::AT_MOST_ZERO])? == 0 {
                return Ok(false);
            }
            stretch.known = Some(Vec::new());
        }
        Ok(true)
    }

    /// A list or a string, item by item. Any other value is as it was.
    pub fn spell_out(&mut self, value: Value) -> Result<Value, Stop> {
        let Value::Word(word) = &value else { return Ok(value) };
        loop {
            let pieces = self.symbols.words.resolve(&word.pieces);
            match pieces.iter().find(|piece| matches!(piece, Piece::Unknown(_))) {
                Some(Piece::Unknown(stretch)) => self.spell_out_stretch(*stretch)?,
                _ => return Ok(value_of(pieces, word.is_text)),
            }
        }
    }

    fn spell_out_stretch(&mut self, stretch: usize) -> Result<(), Stop> {
        let Stretch { item, length, .. } = &self.symbols.words.stretches[stretch];
        let item = item.clone().ok_or(Stop::TOO_HARD)?;
        let length = length.clone();
        self.fuel = self.fuel.min(FUEL_AFTER_SPELLING_OUT);
        self.cases.steps = self.cases.steps.min(STEPS_AFTER_SPELLING_OUT);
        let excess = |count: i64| length.plus_constant(Rational::from(-count));
        // The case that is too long comes first, so that a list of any length is given up at once.
        if self.cases.split(excess(LONGEST_SPELLED_OUT), &[Signs::POSITIVE, Signs::AT_MOST_ZERO])? == 0 {
            return Err(Stop::TOO_HARD);
        }
        let mut items = Vec::new();
        while self.cases.split(excess(items.len() as i64), &[Signs::AT_MOST_ZERO, Signs::POSITIVE])? == 1 {
            if items.len() as i64 == LONGEST_SPELLED_OUT {
                return Err(Stop::Impossible);
            }
            items.push(Piece::Item(self.any(&item)?));
        }
        self.cases.assume(excess(items.len() as i64), Signs::ZERO)?;
        self.symbols.words.stretches[stretch].known = Some(items);
        Ok(())
    }

    pub(in crate::laws::eval) fn compare_words(
        &mut self,
        question: Question,
        a: &Value,
        b: &Value,
    ) -> Result<Ordering, Stop> {
        let [a, b] = [self.symbols.words.pieces(a)?, self.symbols.words.pieces(b)?];
        self.spend(a.len() + b.len())?;
        let mut common = 0;
        for pair in a.iter().zip(&b) {
            let order = match pair {
                (x, y) if x == y => Ordering::Equal,
                (Piece::Letter(x), Piece::Letter(y)) => x.cmp(y),
                (Piece::Item(x), Piece::Item(y)) => self.ask(question, x, y)?,
                _ => break,
            };
            if order.is_ne() {
                return Ok(order);
            }
            common += 1;
        }
        let words = &self.symbols.words;
        let [mut a, mut b] = [words.resolve(&a[common..]), words.resolve(&b[common..])];
        let longer_by = words.length(&a).minus(&words.length(&b));
        // A common end changes the order only of words whose lengths differ.
        if question == Question::Equality || self.cases.reduce(longer_by.clone())?.terms().is_empty() {
            while !a.is_empty() && a.last() == b.last() {
                a.pop();
                b.pop();
            }
        }
        if a.is_empty() || b.is_empty() {
            return Ok(self.is_empty(&b)?.cmp(&self.is_empty(&a)?));
        }
        let order = self.rank(&a)?.minus(&self.rank(&b)?);
        let order = self.cases.sign(order)?;
        if order.is_eq() {
            self.cases.assume(longer_by, Signs::ZERO)?;
            self.substitute(a, b);
        } else {
            self.cases.assume(self.symbols.words.length(if order.is_lt() { &b } else { &a }), Signs::POSITIVE)?;
        }
        Ok(order)
    }

    /// Solves the equation of two words, if one is a stretch that the other does not hold.
    fn substitute(&mut self, a: Vec<Piece>, b: Vec<Piece>) {
        for (one, other) in [(&a, &b), (&b, &a)] {
            if let [unknown @ Piece::Unknown(stretch)] = &one[..]
                && !other.contains(unknown)
            {
                // An item that equals `0.0` may be `-0.0`.
                self.may_have_negative_zero |= other.iter().any(|piece| matches!(piece, Piece::Item(_)));
                self.symbols.words.stretches[*stretch].known = Some(other.clone());
                return;
            }
        }
    }

    fn rank(&mut self, word: &[Piece]) -> Result<Polynomial, Stop> {
        self.spend(self.symbols.words.ranks.len())?;
        let words = &self.symbols.words;
        let others: Vec<_> = words.ranks.iter().map(|(other, rank)| (words.resolve(other), rank.clone())).collect();
        if let Some((_, rank)) = others.iter().find(|(other, _)| other == word) {
            return Ok(rank.clone());
        }
        let rank = self.cases.variable(VariableKind::Real)?;
        let greatest = [Piece::Letter(GREATEST_LETTER)];
        for (other, its_rank) in others {
            let signs = match (letters(word), letters(&other), word, &other[..]) {
                (Some(own), Some(others), ..) if own < others => Signs::NEGATIVE,
                (Some(_), Some(_), ..) => Signs::POSITIVE,
                (.., [Piece::Unknown(_)], other) if other == greatest => Signs::AT_MOST_ZERO,
                (.., own, [Piece::Unknown(_)]) if own == greatest => Signs::AT_LEAST_ZERO,
                _ => continue,
            };
            self.cases.assume(rank.minus(&its_rank), signs)?;
        }
        self.symbols.words.ranks.push((word.to_vec(), rank.clone()));
        Ok(rank)
    }
}
