//! Every primitive, on every edge value: in the search's evaluator, in the provers' and in compiled code.

use std::collections::HashSet;
use std::rc::Rc;

use gbc_runtime::arithmetic::Infinities;
use gbc_runtime::value::Kind;

use super::compiled::{Compiled, are_close, export};
use super::{on_pool, program_of};
use crate::laws::eval::element::Model;
use crate::laws::eval::symbolic::Mode;
use crate::laws::eval::value::{Number, Value};
use crate::laws::eval::{Machine, Stop};
use crate::laws::infinities::IntContext;
use crate::laws::prove::{Budget, for_each_case};
use crate::laws::rational::Rational;
use crate::laws::shape::Shape;
use crate::types::operation::Prim;
use crate::types::tree::{ExprKind, FnId, Program};

const INTS: [i64; 13] = [i64::MIN, i64::MIN + 1, -7, -2, -1, 0, 1, 2, 3, 63, 64, i64::MAX - 1, i64::MAX];
const INF: f64 = f64::INFINITY;
const FLOATS: [f64; 13] = [-INF, -3.0, -2.5, -2.0, -1.0, -0.5, 0.0, 0.5, 1.0, 2.0, 3.0, INF, f64::NAN];

/// Expressions in `a` and `b` that have their type, separated by `;`. First those for both ints and floats.
const ON_NUMBERS: &str = "a + b; a - b; a * b; -a; abs(a); a // b; a % b; a ** b; min(a, b); max(a, b); \
    a // 2; a % 3; a ** 2; min([a, b]); max([a, b]); sum([a, b]); sorted([a, b])[0]; len_or(a, b); twice(a) - b; \
    if a == b { a } else { -b }; if a != b { a } else { -b }; if a < b { a } else { b }; if a <= b { a } else { b }; \
    if a > b { a } else { b }; if a >= b { a } else { b }; if not (a, b) < (b, a) { a } else { b }; \
    if a in [b] { a } else { -b }; reversed([a] ++ [b])[0..1][0]; unwrap(some(a)); max(union({a}, {b})); \
    max(intersection({a, b}, {b})); max(difference({a, b}, {b})); replaced(a, b)";
const ON_INTS: &str = "gcd(a, b); bit_and(a, b); bit_or(a, b); bit_xor(a, b); bit_not(a); bit_count(a); hash(a, b); \
    shift_left(a, b); shift_right(a, b); shift_left(a, 1); shift_right(a, 2); int(str(a)); int(ip(a)); int(a < b); \
    len(f\"{a:.1}\"); a - ALMOST; min(a, greatest[int]()); Count.add(a, b); MinPlusInt.mul(a, b); \
    int(float(a % 1000) / 2.0); if a == INT_MAX { int(float(a)) } else { b }";
const ON_FLOATS: &str = "a / b; 1.0 / (a * b); 1.0 / -a; 1.0 / (a - b); 1.0 / ceil(a); 1.0 / (a % b); (a * b) ** -1.0; \
    sqrt(a); exp(a); log(a); log2(a); log10(a); sin(a); cos(a); tan(a); tanh(a); floor(a); ceil(a); round(a); \
    exp(log(a)); log(exp(a) * exp(b)); 2.0 ** a; float(int(a)); float(str(a)); float(len(str((a, [b]))))";
const HELPERS: &str = "
    const ALMOST = INT_MAX - 1
    fn twice[N: Number](x: N) -> N { x + x }
    fn len_or[N: Number](a: N, b: N) -> N { if len({a, b}) == 1 { a } else { b } }
    fn replaced[N: Number](a: N, b: N) -> N { var xs = [a, a]; xs[1] = b; if xs[0] > xs[1] { error(\"no\") }; xs[1] }
";
/// The `zero` and `one` of the semirings in whose `add` an expression on ints is tried, and their infinities.
const INT_CONTEXTS: [(&str, Infinities); 4] = [
    ("zero = 0; one = 1", Infinities::NONE),
    ("zero = INT_MAX; one = 0", Infinities { negative: false, positive: true }),
    ("zero = INT_MIN; one = 0", Infinities { negative: true, positive: false }),
    ("zero = INT_MIN; one = INT_MAX", Infinities::BOTH),
];

/// An expression as the `add` of a semiring, and a function of `a` and `b` that calls that.
struct Case {
    text: String,
    shape: Shape,
    function: FnId,
}

fn cases() -> (Program, Vec<Case>) {
    let each = |own: &'static str| ON_NUMBERS.split(';').chain(own.split(';'));
    let on_ints = INT_CONTEXTS.iter().flat_map(|(members, infinities)| {
        each(ON_INTS).map(move |body| ("int", *members, body, Shape::Int(*infinities)))
    });
    let on_floats = each(ON_FLOATS).map(|body| ("float", "zero = 0.0; one = 1.0", body, Shape::Real(Infinities::BOTH)));
    let all: Vec<_> = on_ints.chain(on_floats).collect();
    let mut text = HELPERS.to_owned();
    for (number, (ty, members, body, _)) in all.iter().enumerate() {
        text += &format!("semiring S{number}: {ty} {{ {members}; mul(a, b) = a; add(a, b) = {body} }}\n");
        text += &format!("fn f{number}(a: {ty}, b: {ty}) -> {ty} {{ S{number}.add(a, b) }}\n");
    }
    let (program, _) = program_of(&text);
    let cases = all.into_iter().enumerate().map(|(number, (_, members, body, shape))| {
        let function = program.functions.iter().position(|function| function.name == format!("f{number}")).unwrap();
        Case { text: format!("`{}` where {members}", body.trim()), shape, function: FnId(function) }
    });
    let cases = cases.collect();
    (program, cases)
}

impl Case {
    fn edge_values(&self) -> Vec<Value> {
        let real = |float: f64| match float {
            _ if float.is_nan() => Value::Number(Number::Undefined),
            _ if float.is_infinite() => Value::infinity(float > 0.0),
            _ => Rational::from_literal(float).into(),
        };
        if let Shape::Int(_) = self.shape { INTS.map(Value::from).into() } else { FLOATS.map(real).into() }
    }

    fn machine<'p>(&self, program: &'p Program, model: Model) -> Machine<'p> {
        let mut machine = Machine::new(program, model, Budget::SMALL.fuel);
        machine.sentinels = self.shape.int_infinities();
        machine
    }

    fn evaluate(&self, machine: &mut Machine, values: &[Value]) -> Result<Value, Stop> {
        machine.call(self.function, &Rc::default(), &IntContext::default(), values)
    }

    /// Whether a proof has a case for these values that gives this outcome, or gives up on them.
    fn is_covered(&self, program: &Program, values: &[Value], outcome: &Result<Value, Stop>) -> bool {
        let is_right = |machine: &mut Machine| {
            let unknowns = [machine.any(&self.shape)?, machine.any(&self.shape)?];
            let result = self.evaluate(machine, &unknowns);
            let result = result.and_then(|result| machine.force(&result).cloned());
            // The values are put in only afterwards, so that the operation meets variables.
            if result == Err(Stop::Impossible) || !machine.equal(&unknowns.to_vec().into(), &values.to_vec().into())? {
                return Ok(false);
            }
            outcome.as_ref().map_or(result.clone().map(|_| false), |expected| machine.equal(&result?, expected))
        };
        !for_each_case(&mut self.machine(program, Model::Free), Mode::Proof, Budget::LAW, |machine| {
            matches!(is_right(machine), Ok(false) | Err(Stop::Impossible))
        })
    }

    /// Checks one pair of operands, and gives whether the evaluator had an answer.
    fn check(&self, program: &Program, compiled: &Compiled, values: [Value; 2]) -> bool {
        let ty = compiled.parameter_type(0);
        let exported = |value| export(program, value, &self.shape, ty).unwrap();
        let arguments: Vec<_> = values.iter().map(exported).collect();
        let what = format!("{} on {arguments:?}", self.text);
        let actual = compiled.call(arguments);
        let mut machine = self.machine(program, Model::IntegerMatrices);
        let outcome = self.evaluate(&mut machine, &values);
        let is_int = *ty.kind() == Kind::Int;
        match (&outcome, &actual) {
            _ if machine.doubtful && !is_int => return false,
            (Err(Stop::Overflow), _) if !is_int => return false,
            (Err(Stop::Overflow | Stop::Failed(_)), Err(_)) => {}
            (Ok(expected), Ok(actual)) if are_close(exported(expected).view(), actual.view()) => {
                let is_negative_zero = !is_int && actual.view().float().to_bits() == (-0.0f64).to_bits();
                assert!(!is_negative_zero || machine.may_have_negative_zero, "{what} gives -0.0 unnoticed");
            }
            _ => panic!("{what}: the evaluator gives {outcome:?}, and compiled code {actual:?}"),
        }
        // A proof is about numbers, exactly, and passes over overflows.
        let is_exact = !matches!(outcome, Ok(Value::Number(Number::Estimate(_))) | Err(Stop::Overflow));
        if is_exact && !values.iter().any(Value::is_undefined) {
            assert!(self.is_covered(program, &values, &outcome), "{what}: no case of a proof gives {outcome:?}");
        }
        true
    }
}

#[test]
fn the_evaluator_and_compiled_code_agree_on_every_edge_value() {
    use rayon::prelude::*;
    let (program, cases) = cases();
    on_pool(|| {
        cases.par_iter().for_each(|case| {
            let compiled = Compiled::new(&program, case.function);
            let values = case.edge_values();
            let pairs = values.iter().flat_map(|a| values.iter().map(move |b| [a.clone(), b.clone()]));
            let answered = pairs.filter(|pair| case.check(&program, &compiled, pair.clone())).count();
            assert!(3 * answered > 2 * values.len().pow(2), "{} has only {answered} answers", case.text);
        })
    });
}

#[test]
fn every_primitive_is_tried() {
    let (program, cases) = cases();
    let file = program.functions[cases[0].function.0].span.file;
    let mut used = HashSet::new();
    for function in program.functions.iter().filter(|function| function.span.file == file) {
        function.body.walk(&mut |expr| {
            if let ExprKind::Prim(prim, _) = expr.kind {
                used.insert(prim as usize);
            }
        });
    }
    let missing: Vec<_> = (0..=Prim::Fail as usize).filter(|position| !used.contains(position)).collect();
    assert_eq!(missing, [0; 0], "the primitives at these positions are in no expression");
}
