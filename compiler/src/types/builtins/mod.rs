//! The built-ins: the runtime's natives, and the intrinsics, which the compiler translates by itself.
//!
//! Each form of a built-in has a signature, which is parsed when its name is first used. A signature is GBL with a few
//! additions. `either[…]` lists the types that a parameter accepts, a default of `()` marks an option that a native
//! sees as left out, and `Float`, `Ordered` and `Plain` are bounds. The first form that fits a call is chosen.

mod arrays;
mod values;

use super::checker::{Checker, DeclId, Target};
use super::modules::PRELUDE;
use super::operation::{ArrayOp, Prim};
use super::records::RecordStep;
use crate::source::{FileId, Span};
use crate::syntax::{self, ast::StatementKind};
use gbc_runtime::builtins::Topic;
use gbc_runtime::native::Native;
use std::sync::LazyLock;

/// What a call becomes.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Action {
    Value(Prim),
    /// As `Value`, for an operation on two values that a call may also give three or more.
    Extreme(Prim),
    /// An operation on lists, given a range.
    OfRange(Prim),
    Array(ArrayOp),
    Native(&'static Native),
    /// The form is this private function of the prelude.
    Prelude(&'static str),
    SelectEvents,
    /// A step on a stream of records, with its function.
    Records(RecordStep),
    Some,
    /// A complex number from its two parts.
    Pair,
    /// This part of a complex number.
    Part(usize),
    Assert,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Constant {
    Infinity,
    None,
    IntMax,
    IntMin,
    ScriptDir,
}

/// One built-in name.
#[derive(PartialEq)]
pub struct Builtin {
    pub name: &'static str,
    pub topic: Topic,
    pub doc: &'static str,
    pub(super) definition: Definition,
}

#[derive(PartialEq)]
pub(super) enum Definition {
    /// The signature of each form, with its action.
    Forms(Vec<(String, Action)>),
    /// A native that takes any number of arguments, which no signature can say.
    Variadic(&'static Native),
    Constant {
        constant: Constant,
        ty: &'static str,
    },
}

struct Intrinsic {
    name: &'static str,
    doc: &'static str,
    forms: &'static [(&'static str, Action)],
}

/// A table of intrinsics, each written as its doc comment and then `name: [(signature, action), …]`.
macro_rules! intrinsics {
    ($($(#[doc = $doc:literal])+ $name:ident: $forms:tt)*) => {
        &[$(Intrinsic { name: stringify!($name), doc: concat!($($doc),+), forms: &$forms }),*]
    };
}
use intrinsics;

/// Every built-in. Those of one topic are in the order of the reference.
pub fn all() -> &'static [Builtin] {
    static ALL: LazyLock<Vec<Builtin>> = LazyLock::new(|| {
        let mut all = Vec::new();
        for (topic, table) in [(Topic::Values, values::INTRINSICS), (Topic::Arrays, arrays::INTRINSICS)] {
            for Intrinsic { name, doc, forms } in table {
                let forms = forms.iter().map(|(signature, action)| (signature.to_string(), *action)).collect();
                all.push(Builtin { name, topic, doc, definition: Definition::Forms(forms) });
            }
        }
        gbc_runtime::builtins::public().for_each(|(topic, native)| add_native(&mut all, topic, native));
        // It comes last, so that the errors of a call that fits no form are about a table's options.
        let of_records =
            "[S, R, C, T: Ordered](records: Stream[T], f: fn(T) -> (float, R, C, S.Value)) -> Events[S, R, C]";
        if let Some(Builtin { definition: Definition::Forms(forms), .. }) =
            all.iter_mut().find(|it| it.name == "events")
        {
            forms.push((of_records.into(), Action::Records(RecordStep::Events)));
        }
        for (constant, name, ty, doc) in values::CONSTANTS {
            all.push(Builtin { name, topic: Topic::Values, doc, definition: Definition::Constant { constant, ty } });
        }
        all
    });
    &ALL
}

/// A native is one more form of the built-in of its name, or else a built-in of its own.
fn add_native(all: &mut Vec<Builtin>, topic: Topic, native: &'static Native) {
    let form = (native.signature(), Action::Native(native));
    let definition = match all.iter_mut().find(|builtin| builtin.name == native.name) {
        Some(Builtin { definition: Definition::Forms(forms), .. }) => return forms.push(form),
        Some(_) => panic!("`{}` cannot have another form", native.name),
        None if native.rest().is_some() => {
            assert_eq!(native.result, "()", "`{}` takes any number of arguments, so it can give nothing", native.name);
            Definition::Variadic(native)
        }
        None => Definition::Forms(vec![form]),
    };
    all.push(Builtin { name: native.name, topic, doc: native.doc, definition });
}

pub fn names() -> impl Iterator<Item = &'static str> {
    all().iter().map(|builtin| builtin.name)
}

pub fn find(name: &str) -> Option<&'static Builtin> {
    all().iter().find(|builtin| builtin.name == name)
}

/// What scripts call the function that is declared with this name.
pub(super) fn public_name(declared: &str) -> &str {
    let is_form = |(_, action): &(String, Action)| matches!(action, Action::Prelude(function) if *function == declared);
    let builtin = declared.starts_with('_').then(|| all().iter().find(|builtin| builtin.forms().iter().any(is_form)));
    builtin.flatten().map_or(declared, |builtin| builtin.name)
}

impl Builtin {
    pub fn is_constant(&self) -> bool {
        self.constant().is_some()
    }

    /// How each of its forms would be declared.
    pub fn usages(&self) -> Vec<String> {
        let name = self.name;
        match &self.definition {
            Definition::Forms(forms) => forms.iter().map(|(signature, _)| format!("{name}{signature}")).collect(),
            Definition::Variadic(native) => vec![format!("{name}{}", native.signature())],
            Definition::Constant { ty, .. } => vec![format!("{name}: {ty}")],
        }
    }

    fn forms(&self) -> &[(String, Action)] {
        match &self.definition {
            Definition::Forms(forms) => forms,
            Definition::Variadic(_) | Definition::Constant { .. } => &[],
        }
    }

    /// The operation that it repeats, if it takes three or more values.
    pub(super) fn repeated(&self) -> Option<Prim> {
        self.forms().iter().find_map(|(_, action)| if let Action::Extreme(prim) = action { Some(*prim) } else { None })
    }

    pub(super) fn constant(&self) -> Option<Constant> {
        if let Definition::Constant { constant, .. } = self.definition { Some(constant) } else { None }
    }
}

impl Checker {
    /// Every form of a built-in, with its header resolved.
    pub(super) fn forms(&mut self, builtin: &'static Builtin) -> Vec<DeclId> {
        let name = builtin.name;
        if let Some(known) = self.builtins.get(name) {
            return known.clone();
        }
        let mut forms = Vec::new();
        for (signature, action) in builtin.forms() {
            if let Action::Prelude(function) = action {
                forms.push(self.modules[PRELUDE.0].names[*function]);
                continue;
            }
            let parsed = syntax::parse(&format!("fn {name}{signature} {{}}"), FileId::default());
            let Ok(StatementKind::Declare(syntax)) = parsed.map(|mut file| file.statements.remove(0).kind) else {
                unreachable!("`{name}{signature}` is not a signature")
            };
            forms.push(self.add_decl(syntax, PRELUDE, Target::Builtin(*action)));
        }
        // The headers do not count towards how deeply the script nests.
        let depth = std::mem::take(&mut self.depth);
        forms.iter().for_each(|form| _ = self.header(*form, Span::default()));
        self.depth = depth;
        self.builtins.insert(name, forms.clone());
        forms
    }
}

#[cfg(test)]
mod tests {
    use crate::source::{SourceFile, Sources};
    use crate::types::{Checker, NoFiles};

    #[test]
    fn every_signature_resolves() {
        let mut sources = Sources::default();
        let empty = sources.add(SourceFile { name: "empty.gbl".into(), text: String::new(), in_stdlib: false });
        let mut checker = Checker::default().with_input(&mut sources, empty, &NoFiles).unwrap();
        for builtin in super::all() {
            assert_eq!(checker.forms(builtin).len(), builtin.forms().len());
            assert_eq!(checker.errors, [], "in `{}`", builtin.name);
        }
    }

    #[test]
    fn no_name_is_declared_twice() {
        let distinct: std::collections::BTreeSet<&str> = super::names().collect();
        assert_eq!(distinct.len(), super::all().len());
    }
}
