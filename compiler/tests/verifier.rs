//! The IR's verifier refuses a call of the runtime whose operands have the wrong types.

use gbc::ir::{self, Module, Op};
use gbc::{Files, Script};
use gbc_runtime::native::Callee;
use gbc_runtime::steps::Step;
use gbc_runtime::value::{Kind, Type};
use std::collections::BTreeSet;
use std::mem::discriminant;

/// It has a step of every kind, and natives with options.
const SCRIPT: &str = r#"
let A = matrix[Count]([(1, 2, 3)])
var B = load[Count]("b.csv", skip = 1)
let v = ones[Count](0..3)
B[1, 2] = 4
let started = clock()
print(A + B, A * B, A - B, A @ B, max(B @ A), within(A, B), without(A.T @ B, A), kron(A, B), A[1, 2], v[1], A[1, :])
print(max(A), min(A), entries(A), keys(v), top(A, 2), sum([A, B]), row_sums(A), col_sums(A), diag(v), diagonal(A))
print(partition(A, 2), map[PlusTimes](A, |x| float(x)), nnz(select(B, |x| x > 1)), product(A, v, |i, k, a, b| i + a))
print(within_subnet(ip(1), "10.0.0.0/8"))
"#;

fn lowered() -> Module {
    let work = || {
        let script = Script::new("test.gbl", SCRIPT, &Files).unwrap_or_else(|failure| panic!("{failure}"));
        script.lower(script.main(), true).unwrap()
    };
    gbc_runtime::parallel::pool(1).unwrap().install(work)
}

/// Values of types that no step of the script takes, and so that any of its operands can wrongly be given.
fn strangers() -> [Type; 2] {
    [
        Type::f32(),
        Type::new(Kind::Matrix { semiring: "Other".into(), value: Type::f32(), row: Type::ip(), col: Type::ip() }),
    ]
}

/// The verifier's complaint when one argument of a statement of the entry is replaced by a value of another type.
fn complaint(module: &Module, position: usize, argument: usize, ty: Type) -> Option<String> {
    let mut module = module.clone();
    let entry = &mut module.functions[module.entry.0];
    let stranger = entry.new_var(ty);
    let site = entry.body.stmts[position].site;
    entry.body.stmts[position].args[argument] = stranger;
    let definition = ir::Stmt { outs: vec![stranger], op: Op::Const(ir::Constant::Empty), args: Vec::new(), site };
    entry.body.stmts.insert(position, definition);
    ir::verify(&module, ir::Ownership::Implicit).err()
}

#[test]
fn every_operand_of_every_step_is_checked() {
    let module = lowered();
    assert_eq!(ir::verify(&module, ir::Ownership::Implicit), Ok(()));
    let mut kinds = BTreeSet::new();
    for (position, stmt) in module.function(module.entry).body.stmts.iter().enumerate() {
        let Some(step) = stmt.op.step() else { continue };
        kinds.insert(format!("{:?}", discriminant(&step)));
        for argument in 0..stmt.args.len() {
            // `Finish` takes any array.
            for ty in strangers().into_iter().filter(|ty| step != Step::Finish || !ty.is_array()) {
                let complaint = complaint(&module, position, argument, ty);
                assert!(
                    complaint.is_some_and(|text| text.contains("cannot give")),
                    "{step:?}, argument {argument}: {ty}"
                );
            }
        }
    }
    assert!(kinds.len() >= 26, "the script has only {} kinds of step", kinds.len());
}

#[test]
fn the_arguments_of_natives_are_checked() {
    let module = lowered();
    let mut checked = 0;
    for (position, stmt) in module.function(module.entry).body.stmts.iter().enumerate() {
        let Some(Callee::Named(native)) = stmt.op.runtime_call().map(|call| call.callee) else { continue };
        if ["load", "within_subnet"].contains(&native.name) {
            for argument in 0..stmt.args.len() {
                assert!(
                    complaint(&module, position, argument, Type::f32()).is_some(),
                    "{native:?}, argument {argument}"
                );
                checked += 1;
            }
        }
    }
    assert_eq!(checked, 19);
}
