//! Expressions that make and read arrays: the chains that the rewrites fuse.

use super::statements::Generator;
use super::types::{COMPLEX, COUNT, Semiring, Type};

// Templates, whose holes `Generator::fill` and `Generator::array_hole` explain.
const MATRIX_OR_VECTOR: &str = "?0 + ?0 ;; ?0 + ?0 ;; ?0 * ?0 ;; ?v * ?0 ;; ?0 * ?v ;; \
    within(?0, ?O) ;; without(?0, ?O) ;; within(?0, ?0) ;; select(?0, ?f) ;; select(?0, ?f) ;; \
    map[?S](?0, ?g) ;; map[?S](?0, |x| ?S.mul(x, ?v)) ;; \
    map[?S](?0, |x| ?S.add(x, x)) ;; ones[?S](?O) ;; ones[?S](?0) ;; zip[?S](?0, ?0, ?z) ;; \
    zip[?S](?0, ?O, |x, _| ?S.add(x, ?v)) ;; partition(?0, !i) ;; partition(?0, 3, by = \"rows\") ;; \
    partition(?0, 2, by = \"cols\") ;; sum([?0, ?0]) ;; sum([?0, ?0, ?0]) ;; \
    typed[fn(#0) -> #0](|x| sum([x, ?0, ?N * x]))(?0) ;; sum([?v * ?0 for _ in 0..?i % 3]) ;; re(complex(?0, ?0))";
const MATRIX: &str = "?0 @ ?0 ;; ?0 @ ?0 ;; ?0 @ ?0 ;; ?0 @ ?0 @ ?0 ;; ?0 @ (?0 @ ?0) ;; ?0.T ;; ?0.T ;; ?0.T @ ?0 ;; \
    ?0[?k..=?k, :] ;; ?0[:, ?k..?k] ;; diag(?V) ;; sandwich(?0, ?0) ;; power(?0, !i % 3 + 1) ;; product[?S](?0, ?0, ?z) ;; \
    product[?S](?0, ?O, |i, k, j, x, _| if i < k or j == ?k { x } else { ?v }) ;; im(complex(?0, ?0) @ complex(?0, ?0))";
const VECTOR: &str = "?0 @ ?M ;; ?0 @ ?M ;; ?M @ ?0 ;; ?M @ ?0 ;; ?0 @ ?M @ ?M ;; ?M @ ?M @ ?0 ;; row_sums(?M) ;; \
    row_sums(?M) ;; col_sums(?M) ;; col_sums(?M) ;; ?M[?k, :] ;; ?M[:, ?k] ;; diagonal(?M) ;; ?0[?k..=?k] ;; \
    product[?S](?0, ?M, ?z) ;; product[?S](?M, ?0, ?z) ;; ones[?S](keys(?0)) ;; vector[?S](top(?0, !i))";
const VALUE: &str = "sum(?M) ;; sum(?M) ;; sum(?V) ;; max(?M) ;; min(?M) ;; max(?V) ;; min(?V) ;; ?V @ ?V ;; ?M[?k, ?k] ;; \
    ?V[?k] ;; copies[?S](?i % 3, sum(?V))";

fn semiring_of(ty: &Type) -> Semiring {
    let (Type::Matrix(semiring) | Type::Vector(semiring)) = ty else { panic!("{ty} is not an array") };
    *semiring
}

/// The same kind of array as `ty`, over this semiring.
fn over(semiring: Semiring, ty: &Type) -> Type {
    if let Type::Matrix(_) = ty { Type::Matrix(semiring) } else { Type::Vector(semiring) }
}

impl Generator {
    /// Fills a hole that depends on an array's type.
    ///
    /// | Hole | Becomes |
    /// |---|---|
    /// | `S`, `v`, `N` | the array's semiring, one of its values, and its −1 |
    /// | `k` | a key |
    /// | `M`, `V` | a matrix and a vector over the same semiring |
    /// | `O` | the same kind of array over any semiring |
    /// | `f`, `g`, `z` | a function for `select`, for `map` and for `zip` |
    pub fn array_hole(&mut self, hole: char, array: Option<&Type>, depth: usize) -> String {
        let ty = array.expect("an array");
        let semiring = semiring_of(ty);
        let keys = if let Type::Matrix(_) = ty { 2 } else { 1 };
        // A lambda takes the value alone, or the keys and the value.
        let mut params = vec![self.key.clone(); keys * self.dice.below(2)];
        params.push(semiring.value());
        match hole {
            'S' => semiring.name.into(),
            'N' => semiring.minus_one(),
            'k' if self.dice.one_in(3) => self.fill("key(?i % 6)", &[], 1),
            'k' => format!("key({})", self.dice.below(6)),
            'v' => self.value(semiring, depth),
            'M' => self.expr(&Type::Matrix(semiring), depth),
            'V' => self.expr(&Type::Vector(semiring), depth),
            'O' => {
                let other = self.dice.pick(&self.semirings);
                self.expr(&over(other, ty), depth)
            }
            'f' => self.lambda_with(&params, |this| this.predicate(&params, ty)),
            'g' => self.lambda_with(&params, |this| {
                let condition = this.predicate(&params, ty);
                let x = this.last_declared(0);
                format!("if {condition} {{ {x} }} else {{ {} }}", this.value(semiring, 2))
            }),
            _ => self.lambda_with(&[semiring.value(), semiring.value()], |this| {
                let x = this.last_declared(1);
                let y = this.last_declared(0);
                let name = semiring.name;
                let other = this.value(semiring, 1);
                this.dice.pick(&[
                    format!("{name}.mul({y}, {x})"),
                    format!("{name}.add({x}, {other})"),
                    format!("min({x}, {y})"),
                ])
            }),
        }
    }

    /// The name of the newest variable, or of the one `back` places before it.
    fn last_declared(&self, back: usize) -> String {
        self.scope.variables[self.scope.variables.len() - 1 - back].name.clone()
    }

    /// A condition on a lambda's parameters.
    fn predicate(&mut self, params: &[Type], array: &Type) -> String {
        let back = self.dice.below(params.len());
        let comparison = self.dice.choose("< ;; > ;; != ;; <= ;; >=");
        let other = match back {
            _ if self.dice.one_in(8) => return self.expr(&Type::Bool, 2),
            0 => self.value(semiring_of(array), 0),
            2 if self.dice.one_in(2) => self.last_declared(1),
            _ => self.array_hole('k', Some(array), 0),
        };
        format!("{} {comparison} {other}", self.last_declared(back))
    }

    fn value(&mut self, semiring: Semiring, depth: usize) -> String {
        match self.dice.below(8) {
            _ if self.dice.one_in(self.care) => self.expr(&semiring.value(), depth),
            0 => format!("{}_value({})", semiring.values, self.expr(&Type::Int, depth)),
            1 => format!("{}.{}", semiring.name, self.dice.choose("one ;; one ;; zero")),
            _ => format!("{}_value({})", semiring.values, self.dice.below(30)),
        }
    }

    pub fn array_literal(&mut self, ty: &Type) -> String {
        let Semiring { name, values } = semiring_of(ty);
        let draws = self.dice.pick(&[0, 1, 5, 9, 14, 14, 25, 25]);
        let [row, col, value] = [0; 3].map(|_| format!("hash({}, n)", self.dice.below(99)));
        let entries = format!("key({col} % 6), {values}_value({value})) for n in 0..{draws}");
        match ty {
            Type::Matrix(_) => format!("matrix[{name}]([(key({row} % 5), {entries}])"),
            _ => format!("vector[{name}]([({entries}])"),
        }
    }

    pub fn array_operation(&mut self, ty: &Type, depth: usize) -> Option<String> {
        let semiring = semiring_of(ty);
        let other = self.dice.pick(&self.semirings);
        let choices = match self.dice.below(24) {
            0 | 1 if semiring.subtracts() => "?0 - ?0",
            2 | 3 if other != semiring && other.value() == semiring.value() => "?1 as ?S",
            4 if semiring == COMPLEX && other == COUNT => "complex(?1, ?1)",
            4 if semiring == COUNT && other == COMPLEX => "re(?1) ;; im(?1)",
            5 if self.key == Type::Int && matches!(ty, Type::Matrix(_)) => "kron(?0[0..3, :], ?0[:, 0..3])",
            0..13 => MATRIX_OR_VECTOR,
            _ if matches!(ty, Type::Matrix(_)) => MATRIX,
            _ => VECTOR,
        };
        self.template(choices, &[ty.clone(), over(other, ty)], depth)
    }

    pub fn read_from_array(&mut self, ty: &Type, depth: usize) -> Option<String> {
        let semiring = self.semirings[0];
        let choices = match ty {
            _ if *ty == semiring.value() && !self.dice.one_in(4) => VALUE,
            Type::Int => "nnz(?M) ;; nnz(?V) ;; len(entries(?M))",
            Type::Bool => "?M == ?M ;; ?V != ?V ;; nnz(?V) > 2 ;; ?k in keys(?V)",
            _ => return None,
        };
        self.template(choices, &[Type::Matrix(semiring)], depth)
    }
}
