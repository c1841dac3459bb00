//! The stdlib is checked like any other code, and documented.

use gbc::source::FileId;
use gbc::syntax::{self, ast::StatementKind};
use gbc::types::ty::Ty;

fn is_known(ty: &Ty) -> bool {
    !matches!(ty, Ty::Unknown(_)) && ty.children().into_iter().all(is_known)
}

#[test]
fn every_module_checks_and_leaves_no_type_unknown() {
    let script: String = gbc_stdlib::MODULES.iter().map(|(name, _)| format!("use {name}\n")).collect();
    let (program, _) = crate::check(&script).unwrap_or_else(|errors| panic!("{errors}"));
    for function in &program.functions {
        assert!(function.locals.iter().all(|local| is_known(&local.ty)), "in {}", function.name);
        function.body.walk(&mut |expr| assert!(is_known(&expr.ty), "in {}", function.name));
    }
}

#[test]
fn every_module_and_public_item_has_a_doc_comment() {
    for (module, text) in gbc_stdlib::MODULES {
        let file = syntax::parse(text, FileId::default()).unwrap();
        assert!(!file.doc.is_empty(), "{module}");
        for statement in &file.statements {
            if let StatementKind::Declare(item) = &statement.kind {
                assert!(item.name.text.starts_with('_') || !statement.doc.is_empty(), "{module}.{}", item.name.text);
            }
        }
    }
}

#[test]
fn the_stdlibs_own_tests_check() {
    let script = include_str!("../../../stdlib/tests/answers.gbl");
    let (program, _) = crate::check(script).unwrap_or_else(|errors| panic!("{errors}"));
    assert_eq!(program.tests.len(), script.matches("\ntest ").count());
}
