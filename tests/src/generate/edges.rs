//! Scripts that put the rewrites to values that no proof covers: infinities, NaNs, `INT_MAX`, and parts that cancel.

use super::types::{KEYS, key_declarations};
use super::{Dice, fill_holes};

/// A semiring, and values at which its laws or its arithmetic give out.
struct Subject {
    name: &'static str,
    /// The library has a function `{values}_value`.
    values: &'static str,
    /// Choices, as for [`Dice::choose`].
    edges: &'static str,
    /// The value that cancels `one`, if there is one.
    minus_one: Option<&'static str>,
    /// Lambdas that suit only this semiring.
    lambdas: &'static str,
}

const fn subject(name: &'static str, edges: &'static str) -> Subject {
    Subject { name, values: name, edges, minus_one: None, lambdas: LAMBDAS }
}

const SUBJECTS: [Subject; 10] = [
    Subject { minus_one: Some("-1.0"), ..subject("PlusTimes", "inf ;; -inf") },
    subject("Tally", "(-inf, 1) ;; (-inf, 2)"),
    Subject {
        lambdas: "|x| if x == INT_MAX { x } else { (INT_MAX - x) % 100 } ;; |x| if x < INT_MAX - 9 { x } else { 0 } ;; \
            |x| if x == INT_MAX { x } else { x + 1 } ;; |x| min(x, INT_MAX - 1) ;; |x| (x - INT_MAX // 2) // 2 ** 59",
        ..subject("MinPlusInt", "INT_MAX")
    },
    subject("Routes", "(-inf, {1}) ;; (-inf, {2, 4})"),
    Subject { minus_one: Some("-1"), ..subject("Count", "0") },
    subject("MinPlus", "-inf"),
    Subject { minus_one: Some("f32(-1)"), ..subject("PlusTimes32", "f32(inf) ;; f32(-inf)") },
    Subject {
        values: "Plane",
        minus_one: Some("complex(-1.0, 0.0)"),
        ..subject("Complex[PlusTimes]", "complex(inf, 1.0) ;; complex(-1.0, -inf)")
    },
    subject("MaxTimes", "inf"),
    Subject { minus_one: Some("(-1, 0, -1)"), ..subject("Upper", "(0, 0, 0)") },
];

// In the templates, `$P` is a matrix in some form, `$A` a whole one, `$v` a vector, `$c` a value, `$e` an edge value,
// `$f` a lambda, and `$S` the semiring. `$N` is its −1, and a template with one is left out if there is none.

/// Each is linear on the values that the laws cover, whatever finite floats it captures.
const LAMBDAS: &str = "|x| if x == $e { $S.one } else { x } ;; |x| if x != $e { x } else { $S.zero } ;; \
    |x| if nan == nan { x } else { $S.one } ;; |x| if far - far == 0.0 { x } else { $S.one } ;; \
    |x| if pair.1 == pair.1 { x } else { $S.one } ;; |i, _, x| if weight[i] < inf { x } else { $S.one } ;; \
    |x| $S.mul(x, $c) ;; |x| $S.mul($e, x) ;; by_nan";
const FORMS: &str = "$A ;; sum([$A, $A]) ;; sum([$A, $A]) ;; sum([$A, $A, $A]) ;; partition($A, 2) ;; \
    partition($A, 2, by = \"rows\") ;; partition($A, 3, by = \"cols\") ;; sum([$A, $A]).T ;; sum([$A, D, $N * D]) ;; \
    (partition($A, 3) @ $A)";
const OPERATIONS: &str = "sum($P @ $P) ;; sum($A @ $A.T) ;; entries(row_sums($P @ $A)) ;; entries(col_sums($A.T @ $P)) ;; \
    entries(row_sums($A @ $A @ $P.T)) ;; entries($A @ $P @ $A) ;; entries($P @ ($A @ $A)) ;; entries($A @ $P @ $v) ;; \
    entries($v @ ($A @ $A)) ;; entries(($A @ $A) @ ($A @ $A)) ;; sum($A @ ($A @ $A) @ $A) ;; entries($P @ $P) ;; \
    entries($v @ $P) ;; entries($P * $A) ;; entries($A * $P) ;; entries($P * ($A @ $A)) ;; entries($c * $P) ;; \
    entries($P * $e) ;; entries(map($P, $f)) ;; entries(map($P, $f)) ;; sum(map($P, $f)) ;; sum(map($P @ $A, $f)) ;; \
    entries(map(map($P, $f).T, $f) + $P) ;; map($P, $f)[key(1), key(2)] ;; max(row_sums(map($P, $f))) ;; \
    entries(map(product(partition($A, 3), $A, |x, y| if x < y { $e } else { x }), $f)) ;; \
    entries(select(sum([$A, stray, $N * stray]), |i, _, _| 1 // int(i != key(9)) == 1)) ;; \
    sum(map(sum([stray, $A, $N * stray]).T, |_, j, x| [x][int(j == key(9))]))";

const OPERATIONS_IN_A_SCRIPT: usize = 14;
/// One in this many values of an array is an edge value. Were there more, most results would be NaN.
const RARITY: usize = 9;

struct Writer {
    dice: Dice,
    subject: &'static Subject,
}

impl Writer {
    fn fill(&mut self, choices: &'static str) -> String {
        let mut template = self.dice.choose(choices);
        while template.contains("$N") && self.subject.minus_one.is_none() {
            template = self.dice.choose(choices);
        }
        fill_holes(template, |hole| self.hole(hole))
    }

    fn hole(&mut self, hole: &str) -> String {
        match hole {
            "P" => self.fill(FORMS),
            "A" => self.fill("A ;; B ;; C ;; D"),
            "v" => self.fill("u ;; v"),
            "c" => format!("{}_value({})", self.subject.values, self.dice.below(30)),
            "e" => self.fill(self.subject.edges),
            "f" => self.fill(self.subject.lambdas),
            "S" => self.subject.name.into(),
            "N" => self.subject.minus_one.expect("a semiring that subtracts").into(),
            _ => panic!("no template has ${hole}"),
        }
    }

    /// The entries of an array with this many keys for each.
    fn entries(&mut self, keys: usize, has_edges: bool) -> String {
        let entry = |_| {
            let place: String = (0..keys).map(|_| format!("key({}), ", self.dice.below(3))).collect();
            let is_edge = has_edges && self.dice.one_in(RARITY);
            format!("({place}{})", self.hole(if is_edge { "e" } else { "c" }))
        };
        (0..3 * keys).map(entry).collect::<Vec<_>>().join(", ")
    }
}

/// Successive seeds take the semirings in turn.
pub fn edge_script(seed: u64) -> String {
    let mut writer = Writer { dice: Dice::new(seed), subject: &SUBJECTS[seed as usize % SUBJECTS.len()] };
    let name = writer.subject.name;
    let mut script = key_declarations(&writer.dice.pick(&KEYS));
    script += "let far = inf\nlet nan = far - far\nlet pair = (1, nan)\n";
    script += "let weight = vector[PlusTimes]([(key(1), inf)])\n";
    script += &format!("let by_nan = |x: {name}.Value| if nan == nan {{ x }} else {{ {name}.one }}\n");
    script += &format!("let stray = matrix[{name}]([(key(9), key(0), {name}.one)])\n");
    for (matrix, has_edges) in [("A", true), ("B", true), ("C", false), ("D", false)] {
        script += &format!("let {matrix} = matrix[{name}]([{}])\n", writer.entries(2, has_edges));
    }
    for (vector, has_edges) in [("u", true), ("v", false)] {
        script += &format!("let {vector} = vector[{name}]([{}])\n", writer.entries(1, has_edges));
    }
    for _ in 0..OPERATIONS_IN_A_SCRIPT {
        script += &format!("print({})\n", writer.fill(OPERATIONS));
    }
    script
}
