//! The solver's one duty: no point is left out of the cases.

use std::cmp::Ordering;

use rand::rngs::SmallRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};

use super::polynomial::Polynomial;
use super::{Cases, Signs, VariableKind};
use crate::laws::rational::Rational;

const SPLITS: [&[Signs]; 3] =
    [&Signs::EACH, &[Signs::NEGATIVE, Signs::AT_LEAST_ZERO], &[Signs::AT_MOST_ZERO, Signs::POSITIVE]];

fn linear(random: &mut SmallRng) -> Polynomial {
    let constant = Polynomial::constant(random.random_range(-1..=1).into());
    (0..random.random_range(1..=2)).fold(constant, |sum, _| {
        let factor = Rational::from(*[-2, -1, 1, 1].choose(random).unwrap());
        sum.plus_scaled(&factor, &Polynomial::variable(random.random_range(1..=3)))
    })
}

/// Three linear polynomials, then two that are near products of them, where the rule of signs applies.
fn questions(random: &mut SmallRng) -> Vec<(Polynomial, &'static [Signs])> {
    let mut all: Vec<_> = (0..3).map(|_| linear(random)).collect();
    for _ in 0..2 {
        let product = all[random.random_range(0..3)].times(&all[random.random_range(0..3)]).unwrap();
        all.push(if random.random() { product } else { product.minus(&linear(random)) });
    }
    all.into_iter().map(|polynomial| (polynomial, *SPLITS.choose(random).unwrap())).collect()
}

#[test]
fn every_point_falls_in_a_case() {
    let mut random = SmallRng::seed_from_u64(1);
    let mut followed = 0;
    let mut conceivable = 0;
    for round in 0..150 {
        let questions = questions(&mut random);
        let kinds = [(); 3].map(|()| if random.random() { VariableKind::Integer } else { VariableKind::Real });
        let mut cases = Cases::new(i64::MAX);
        let mut paths = Vec::new();
        loop {
            kinds.iter().for_each(|kind| drop(cases.variable(*kind)));
            let answers = questions.iter().map(|(polynomial, options)| cases.split(polynomial.clone(), options));
            paths.extend(answers.collect::<Result<Vec<_>, _>>());
            if !cases.advance() {
                break;
            }
        }
        for _ in 0..200 {
            let denominator = |kind| if kind == VariableKind::Integer { 1 } else { 2 };
            let coordinate = |kind| Rational::ratio(random.random_range(-3..=3), denominator(kind));
            let point = [&[Rational::ZERO][..], &kinds.map(coordinate)].concat();
            let holding = |sign: Ordering, options: &[Signs]| options.iter().position(|option| option.has(sign));
            let path = questions.iter().map(|(polynomial, options)| holding(polynomial.at(&point).sign(), options));
            assert!(paths.contains(&path.flatten().collect()), "round {round} leaves out {point:?}");
        }
        followed += paths.len();
        conceivable += questions.iter().map(|(_, options)| options.len()).product::<usize>();
    }
    assert!(3 * followed < 2 * conceivable, "the solver rules out too little");
}
