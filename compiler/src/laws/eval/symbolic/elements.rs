//! Whether two values of a semiring parameter are equal. They may or may not be, but a product that holds a zero is zero.

use crate::laws::eval::element::Element;
use crate::laws::eval::{Machine, Stop};

#[derive(Default)]
pub(super) struct Facts {
    /// The products that are zero, each with its semiring.
    zero_words: Vec<(u32, Vec<u32>)>,
    /// Each pair that was asked about, and whether the two are equal.
    answers: Vec<([Element; 2], bool)>,
}

impl Facts {
    /// The same value, without the terms that are known to be zero.
    fn simplify(&self, element: &Element) -> Element {
        let Element::Words(semiring, words) = element else { return element.clone() };
        let is_zero = |word: &[u32]| {
            let mut zeros = self.zero_words.iter().filter(|(own, _)| own == semiring);
            zeros.any(|(_, zero)| (0..=word.len()).any(|start| word[start..].starts_with(zero)))
        };
        let mut words = words.clone();
        words.retain(|word, _| !is_zero(word));
        Element::Words(*semiring, words)
    }

    /// Notes that a product is zero, if that is what this equation says.
    fn learn(&mut self, product: &Element, zero: &Element) {
        if let (Element::Words(semiring, words), Element::Words(same, none)) = (product, zero)
            && let [(word, 1)] = words.iter().collect::<Vec<_>>()[..]
            && none.is_empty()
            && semiring == same
        {
            self.zero_words.push((*semiring, word.clone()));
        }
    }
}

impl Machine<'_> {
    pub(in crate::laws::eval) fn elements_are_equal(&mut self, a: &Element, b: &Element) -> Result<bool, Stop> {
        self.spend((a.size() + b.size()) * (1 + self.symbols.elements.answers.len()))?;
        let facts = &mut self.symbols.elements;
        let [a, b] = [facts.simplify(a), facts.simplify(b)];
        if a == b {
            return Ok(true);
        }
        if let Some((_, answer)) = facts.answers.iter().find(|(pair, _)| pair.contains(&a) && pair.contains(&b)) {
            return Ok(*answer);
        }
        let are_equal = self.cases.choose(2) == 1;
        if are_equal {
            facts.learn(&a, &b);
            facts.learn(&b, &a);
        }
        let answers = std::mem::take(&mut facts.answers).into_iter().chain([([a, b], are_equal)]);
        facts.answers = answers.map(|(pair, answer)| (pair.map(|side| facts.simplify(&side)), answer)).collect();
        let is_contradicted = facts.answers.iter().any(|([a, b], answer)| !answer && a == b);
        if is_contradicted { Err(Stop::Impossible) } else { Ok(are_equal) }
    }
}
