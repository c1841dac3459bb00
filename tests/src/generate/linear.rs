//! Functions that may or may not be linear in their first parameter. Most of their steps are, so that the prover
//! accepts many and has to find the one step that is not in the others.

use super::{Dice, fill_holes};

/// The templates for one kind of hole.
struct Kind {
    letter: &'static str,
    /// These have no holes that lead deeper.
    leaves: &'static str,
    usual: &'static str,
    /// These are likely to break linearity, or to hide what does.
    traps: &'static str,
    /// These need the values to be ints.
    on_ints: &'static str,
}

/// `$S` is the semiring. The variables that the templates use are declared by [`linear_candidate`].
const KINDS: [Kind; 7] = [
    // A matrix that is meant to be linear.
    Kind {
        letter: "m",
        leaves: "A ;; X ;; X ;; Z",
        usual: "($m + $m) ;; ($m @ $c) ;; ($c @ $m) ;; ($m * $c) ;; $m.T ;; within($m, $c) ;; without($m, $c) ;; \
            ($s * $c) ;; ($c * $s) ;; ($c[0, 1] * $m) ;; sum($l) ;; ($l ++ [A])[0] ;; select($m, |i, j, _| i <= j + n) ;; \
            (if $b { $m } else { $m }) ;; (if true { $T; $m } else { $m }) ;; diag(row_sums($m)) ;; $m[0..2, :] ;; \
            partition($m, 2) ;; map($m, |x| $S.add(x, x)) ;; twice(|Q: Matrix[$S]| Q @ Y + Q, $m) ;; ($m, $c).0 ;; \
            repeat(n, |Q: Matrix[$S]| Q.T + A, $m) ;; pick($b, $m, $m) ;; fold($l, Z, |Q, R| Q + R) ;; g($m) ;; \
            sandwich($c, $m) ;; diag(diagonal($m)) ;; matrix[$S]([]) ;; ($m as $S)",
        traps: "$c ;; ($m @ $m) ;; ($m * $m) ;; kron($c, $m) ;; kron($m, $c) ;; ones($m) ;; within($c, $m) ;; \
            map($m, |x| $S.mul(x, x)) ;; map($m, |x| $S.add(x, $S.one)) ;; map($m, |x| $S.mul(x, t)) ;; \
            select($m, |x| x != $S.one) ;; select($m, |i, j, _| X[j, i] == $S.zero) ;; zip($m, $c, |x, y| $S.add(x, y)) ;; \
            product($m, $c, |x, y| $S.add(x, y)) ;; matrix[$S](top($m, 2)) ;; sandwich($m, $c) ;; ($s * $m) ;; \
            map[$S](ones[OrAnd]($m), |_| $S.one) ;; matrix[$S]([(0, 0, $S.mul($s, $s))]) ;; $c[0..$i, :]",
        on_ints: "(($m as Count) as $S) ;; map($m, |x| 2 * x) ;; map($m, |x| x // 2) ;; map($m, |x| k * x) ;; \
            map($m, |x| max(x, 0)) ;; map($m, |x| x + k) ;; (abs($i) * $m) ;; map[$S](map[Product]($m, |x| x), |x| x)",
    },
    // A matrix that is meant to be constant.
    Kind {
        letter: "c",
        leaves: "M ;; Y",
        usual: "M ;; Y ;; $c.T ;; ones($c @ M) ;; (if $b { $c } else { $c })",
        traps: "$m ;; Z ;; (Z + M) ;; ones(Z)",
        on_ints: "(abs($i) * $c)",
    },
    // A value that is meant to be linear.
    Kind {
        letter: "s",
        leaves: "t ;; sum(X) ;; A[1, 1]",
        usual: "sum($m) ;; $m[0, 1] ;; $S.add($s, $s) ;; $S.mul($s, M[0, 1]) ;; $S.zero ;; (if $b { $s } else { $s }) ;; \
            (row_sums($m) @ col_sums($c)) ;; sum(matrix[$S]([]))",
        traps: "max($m) ;; min($m) ;; $S.one ;; $S.mul($s, $s) ;; $S.add($s, $S.one) ;; max($s, $s) ;; sum($c) ;; $c[$i, 1]",
        on_ints: "($s + $s) ;; abs($s - $s) ;; (2 * $s) ;; min($s, $s) ;; ($s * $s) ;; abs($s) ;; ($s // 2) ;; $i ;; \
            sum(matrix[Product]([])) ;; Product.zero ;; Product.add($s, $s) ;; sum(matrix[Count]([])) ;; Count.zero ;; \
            sum($m as Count) ;; Count.add($s, $s) ;; ($s + sum(matrix[Product]([]))) ;; sum([$s, $s])",
    },
    // A list of matrices that is meant to be linear.
    Kind {
        letter: "l",
        leaves: "xs",
        usual: "[$m, $m] ;; ($l ++ $l) ;; [$m for _ in 0..$i] ;; [Q @ $c for Q in $l] ;; [$m @ Q for Q in [M, Y] if $b] ;; \
            typed[list[Matrix[$S]]]([]) ;; [if true { $U; $m } else { Z } for _ in 0..2 for _ in 0..$i if $b]",
        traps: "[$m, $c] ;; [M for _ in entries($m)] ;; [A for _ in entries($m)] ;; [Q for Q in $l if nnz(Q) > 2]",
        on_ints: "",
    },
    // An int that is meant to be constant. It is never above 3, so that loops are short.
    Kind {
        letter: "i",
        leaves: "n ;; k ;; 1 ;; 2",
        usual: "n ;; k ;; (nnz($c) % 3) ;; (len($l) % 3) ;; (if $b { $i } else { $i })",
        traps: "(nnz($m) % 3) ;; (len(entries(X)) % 3) ;; (len([if true { $U; 1 } else { 0 } for _ in entries($m)]) % 1) ;; \
            (nnz(Z) % 3) ;; (len([1 for _ in 0..3 if if true { $U; $b } else { false }]) % 3)",
        on_ints: "",
    },
    Kind {
        letter: "b",
        leaves: "flag ;; n == 1 ;; k > 1",
        usual: "flag ;; (not flag) ;; ($i < $i) ;; ($b and $b) ;; ($b or if true { $U; flag } else { flag })",
        traps: "($m == $m) ;; ($s == $S.zero) ;; (nnz($m) > 3)",
        on_ints: "",
    },
    // A statement. `$U` is one too, but it holds no jump.
    Kind {
        letter: "T",
        leaves: "X += A ;; Z = X ;; k = 2 ;; Y = Y.T",
        usual: "X = $m ;; X += $m ;; Z += $m ;; Y = $c ;; t = $s ;; k = $i ;; xs = $l ;; g = |Q| Q.T @ M ;; \
            if $b { $T } ;; if $b { $T } else { $T } ;; for _ in 0..$i { $T; $T } ;; for Q in $l { X += Q } ;; \
            if $b { return $m } ;; for _ in 0..2 { $T; if $b { break }; $T } ;; \
            for _ in 0..2 { $T; if $b { continue }; $T } ;; let _ = ($l, $i) ;; let _ = nnz($m) ;; \
            var turns = 0; while turns < 2 and $b { turns += 1; $T } ;; \
            var turns = 0; while if true { $U; turns < $i } else { false } { turns += 1; $T }",
        traps: "X = $c ;; Y = $m ;; Y = $m; $T; Y = M ;; X[0, 0] = $s ;; for _ in entries($m) { $T } ;; \
            let R = $m; g = |Q| Q @ R ;; let R = $m; g = |Q| Q + R ;; let _ = [if true { $U; 1 } else { 0 } for _ in entries($m)] ;; \
            var turns = 0; while if true { Y = X; turns < 1 } else { false } { turns += 1; Y = M } ;; \
            for _ in 0..2 { while if flag { Y = X; break } else { false } {}; Y = M } ;; \
            for _ in if true { Y = X; 0..n } else { 0..1 } { Y = M }",
        on_ints: "",
    },
];
const ASSIGNMENTS: &str = "X += $m ;; Z += $m ;; k = (k + 1) % 3 ;; k = $i ;; Y = $c ;; Y = Y.T ;; t = $s";

/// A semiring of the library's, and whether its values are ints.
const SEMIRINGS: [(&str, bool); 6] =
    [("Count", true), ("Upper", false), ("MinPlusInt", true), ("Natural", true), ("Parity", false), ("Words", false)];
/// One in this many holes is filled from the traps, and as many from the templates for ints.
const RARITY: usize = 14;

/// A function `(A, M, n: int, flag: bool)` on matrices over one semiring, which gives another.
pub struct Candidate {
    pub name: String,
    pub semiring: &'static str,
    /// From `fn` to its end.
    pub declaration: String,
}

struct Writer {
    dice: Dice,
    semiring: &'static str,
    has_ints: bool,
}

impl Writer {
    /// `may_return` is false inside a comprehension.
    fn fill(&mut self, choices: &'static str, depth: usize, may_return: bool) -> String {
        let mut template = self.dice.choose(choices);
        while !may_return && template.contains("return") {
            template = self.dice.choose(choices);
        }
        let may_return = may_return && !template.contains(" for ");
        fill_holes(template, |letter| self.hole(letter, depth, may_return))
    }

    fn hole(&mut self, letter: &str, depth: usize, may_return: bool) -> String {
        let choices = match KINDS.iter().find(|kind| kind.letter == letter) {
            None if letter == "S" => return self.semiring.into(),
            None => ASSIGNMENTS,
            Some(kind) if depth == 0 => kind.leaves,
            Some(kind) => match self.dice.below(RARITY) {
                0 => kind.traps,
                1 if self.has_ints && !kind.on_ints.is_empty() => kind.on_ints,
                2..5 => kind.leaves,
                _ => kind.usual,
            },
        };
        self.fill(choices, depth.saturating_sub(1), may_return)
    }
}

pub fn linear_candidate(seed: u64) -> Candidate {
    let (semiring, has_ints) = SEMIRINGS[seed as usize % SEMIRINGS.len()];
    let mut writer = Writer { dice: Dice::new(seed), semiring, has_ints };
    let name = format!("candidate{seed}");
    let matrix = format!("Matrix[{semiring}]");
    let mut lines = vec![
        format!("var X = A; var Y = M; var Z = matrix[{semiring}]([]); var t = sum(A); var k = 1; var xs = [A]"),
        format!("var g: fn({matrix}) -> {matrix} = |Q| Q"),
    ];
    lines.extend((0..writer.dice.below(3)).map(|_| writer.hole("T", 2, true)));
    lines.push(format!("{} + X @ Y + Z + t * M", writer.hole("m", 2, true)));
    let body = lines.join("\n    ");
    let declaration =
        format!("fn {name}(A: {matrix}, M: {matrix}, n: int, flag: bool) -> {matrix} {{\n    {body}\n}}\n");
    Candidate { name, semiring, declaration }
}
