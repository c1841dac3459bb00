//! Seeded generators of well-typed scripts. Each puts a statement on a line, so that a script can be shrunk by lines.

mod arrays;
mod edges;
mod expressions;
mod kernels;
mod linear;
mod statements;
mod types;

pub use edges::edge_script;
pub use kernels::{SHAPES, Shape, kernel_script};
pub use linear::{Candidate, linear_candidate};
pub use statements::{Theme, program};

use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

/// The declarations that generated scripts rely on.
pub const LIBRARY: &str = include_str!("library.gbl");

/// The source of every random choice. A change in the order of draws changes the script of each seed.
struct Dice(SmallRng);

impl Dice {
    fn new(seed: u64) -> Dice {
        Dice(SmallRng::seed_from_u64(seed))
    }

    fn below(&mut self, bound: usize) -> usize {
        self.0.random_range(0..bound)
    }

    fn one_in(&mut self, odds: usize) -> bool {
        self.below(odds) == 0
    }

    fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())].clone()
    }

    /// One of the choices that `;;` separates.
    fn choose(&mut self, choices: &'static str) -> &'static str {
        self.pick(&choices.split(";;").collect::<Vec<_>>()).trim()
    }
}

/// The template, with each `$` and the letter after it replaced by what `hole` gives for that letter.
fn fill_holes(template: &str, mut hole: impl FnMut(&str) -> String) -> String {
    let mut pieces = template.split('$');
    let mut text = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let (letter, rest) = piece.split_at(1);
        text += &(hole(letter) + rest);
    }
    text
}
