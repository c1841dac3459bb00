//! Snapshots of the IR, of Cranelift's IR and of the errors that stop a run, each under its source.

use gbc::{Files, Script, Stage};

const LOOP: &str = "var total = 0
for n in 1..=10 {
    if n % 2 == 0 { continue }
    total += n
}
print(total)";

const HEAP: &str = r#"fn adder(suffix: str) -> fn(str) -> str { |text| text ++ suffix }
var words = ["a"]
while len(words) < 3 { words ++= [adder("b")(words[0])] }
print(words)"#;

const PRODUCT: &str = "let A = matrix[MinPlus]([(1, 2, 0.5)])
print(A @ A)";

fn shown(source: &str, stage: Stage) -> String {
    let script = Script::new("test.gbl", source, &Files).unwrap();
    format!("{source}\n\n{}", script.show(stage, false).unwrap())
}

#[test]
fn ir() {
    for (name, source) in [("ir_of_a_loop", LOOP), ("ir_of_heap_values", HEAP), ("ir_of_a_product", PRODUCT)] {
        insta::assert_snapshot!(name, shown(source, Stage::Ir));
    }
}

/// The calling convention is the one thing in it that differs between systems.
#[test]
fn cranelift_ir() {
    for (name, source) in [("clif_of_a_loop", LOOP), ("clif_of_a_product", PRODUCT)] {
        insta::assert_snapshot!(name, shown(source, Stage::Clif).replace("apple_aarch64", "system_v"));
    }
}

#[test]
fn failures() {
    let scripts = include_str!("failures.txt").trim_end().split("\n\n");
    let shown: Vec<String> = scripts.map(|script| format!("{script}\n\n{}", gbc_tests::error(script))).collect();
    insta::assert_snapshot!("failures", shown.join("\n----\n\n"));
}
