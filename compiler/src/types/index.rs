//! What an editor asks of the checker: what each name in a file means, and what could be written at one place.
//!
//! A variable or a declaration is known by the span of its name where it is declared.

use super::checker::{Checker, Mutability, Target};
use super::modules::Meaning;
use super::tree::{Program, SemiringId};
use super::ty::Ty;
use super::{Loader, annotation};
use crate::diagnostic::Diagnostic;
use crate::source::{FileId, Sources, Span};
use crate::syntax::ast::{self, Statement, StatementKind};
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;
use std::sync::Arc;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Referent {
    Variable(Span),
    Declared(Span),
    TypeParameter(Span),
    /// The field's name in its struct, if it has one.
    Field(Option<Span>),
    Builtin(&'static str),
    BuiltinType,
    Module(FileId),
}

#[derive(Clone)]
pub struct Declared {
    pub syntax: Arc<ast::Declaration>,
    /// The whole declaration.
    pub span: Span,
    pub semiring: Option<SemiringId>,
}

#[derive(Clone)]
pub struct Import {
    /// What is written before the dot of `graph.bfs`.
    pub name: String,
    pub file: FileId,
}

#[derive(Clone, Default)]
pub struct Index {
    file: FileId,
    /// What each name in the file means.
    pub mentions: BTreeMap<Span, Referent>,
    /// Those of every file.
    pub declarations: BTreeMap<Span, Declared>,
    /// The type of each variable, `const` and mention of a field.
    pub types: FxHashMap<Span, String>,
    pub mutable: Vec<Span>,
    /// The doc comment of each declaration, and of each variable at the top level.
    pub docs: FxHashMap<Span, String>,
    pub docs_of_files: FxHashMap<FileId, String>,
    /// The modules that the file sees, with the prelude last.
    pub imports: Vec<Import>,
    /// The place of every error, those that were not reported included.
    pub faults: Vec<Span>,
    /// An offset in the file.
    probe: Option<u32>,
    /// The variables and type parameters in scope at the probe, the innermost last.
    pub in_scope: Vec<Referent>,
    /// The name and the type of each field that the value before a `.` at the probe has.
    pub fields: Vec<(String, String)>,
}

/// Checks a script as far as it can be, and records its index. `file` must not be the first of `sources`, since the
/// signatures of the built-ins have spans in that one.
pub fn survey(
    sources: &mut Sources,
    file: FileId,
    loader: &dyn Loader,
    probe: Option<u32>,
) -> (Program, Vec<Diagnostic>, Index) {
    let mut checker =
        Checker { index: Some(Box::new(Index { file, probe, ..Index::default() })), ..Checker::default() };
    let errors = checker.add_script(sources, file, loader).err().unwrap_or_default();
    let mut index = *checker.index.take().unwrap_or_default();
    checker.scope.module = checker.script.unwrap_or_default();
    index.imports =
        checker.visible_modules().map(|module| Import { name: module.name.clone(), file: module.file }).collect();
    for decl in &checker.decls {
        let name = decl.syntax.name.span;
        match (decl.target, index.declarations.get_mut(&name)) {
            (Target::Semiring(id), Some(declared)) => declared.semiring = Some(id),
            (Target::Const(_), _) => _ = index.types.insert(name, checker.show(&decl.result)),
            _ => {}
        }
    }
    (checker.program, errors, index)
}

/// The names of the built-in types.
pub fn builtin_types() -> impl Iterator<Item = &'static str> {
    annotation::BUILTIN_TYPES.iter().map(|(name, _)| *name)
}

impl Checker {
    /// The index, if there is one and the span is in its file.
    fn index_for(&mut self, span: Span) -> Option<&mut Index> {
        self.index.as_deref_mut().filter(|index| index.file == span.file)
    }

    fn is_probed(&mut self, span: Span) -> bool {
        self.index_for(span).and_then(|index| index.probe).is_some_and(|probe| (span.start..=span.end).contains(&probe))
    }

    pub(super) fn index_mention(&mut self, span: Span, referent: Referent) {
        if let Some(index) = self.index_for(span) {
            // A function's name as a value becomes a lambda, whose parameters have that name's span too.
            index.mentions.entry(span).or_insert(referent);
        }
    }

    pub(super) fn index_meaning(&mut self, span: Span, meaning: Option<Meaning>) {
        if self.index_for(span).is_none() {
            return;
        }
        self.index_scope(span);
        let referent = match meaning {
            Some(Meaning::Local(local)) => self.scope.binding_of(local).map(|it| Referent::Variable(it.span)),
            Some(Meaning::Generic(position)) => {
                self.owner().map(|owner| Referent::TypeParameter(owner.syntax.generics[position as usize].name.span))
            }
            Some(Meaning::Declared(id)) => Some(Referent::Declared(self.decl(id).syntax.name.span)),
            Some(Meaning::Builtin(builtin)) => Some(Referent::Builtin(builtin.name)),
            Some(Meaning::Broken) | None => None,
        };
        referent.into_iter().for_each(|referent| self.index_mention(span, referent));
    }

    /// Records what is in scope, if the probe is here.
    pub(super) fn index_scope(&mut self, span: Span) {
        if self.is_probed(span) {
            let generics = self.owner().into_iter().flat_map(|owner| &owner.syntax.generics);
            let generics = generics.map(|generic| Referent::TypeParameter(generic.name.span));
            let in_scope = generics.chain(self.scope.bindings.iter().map(|it| Referent::Variable(it.span))).collect();
            self.index.as_mut().expect("a probe").in_scope = in_scope;
        }
    }

    pub(super) fn index_variable(&mut self, span: Span, ty: &Ty, mutability: Mutability) {
        let Some(index) = self.index_for(span).filter(|index| !index.mentions.contains_key(&span)) else { return };
        index.mutable.extend((mutability == Mutability::Mutable).then_some(span));
        self.index_mention(span, Referent::Variable(span));
        self.scope.indexed_types.push((span, ty.clone()));
    }

    /// Records the field `name` of a value of the type `owner`.
    pub(super) fn index_field(&mut self, owner: &Ty, name: &ast::Name) {
        if self.index_for(name.span).is_none() {
            return;
        }
        let (names, types) = match owner {
            Ty::Matrix(parts) => (vec!["T".to_owned()], vec![super::access::transposed(parts)]),
            _ => (self.field_names(owner), self.fields(owner, name.span).unwrap_or_default()),
        };
        if self.is_probed(name.span) {
            let fields = names.iter().zip(&types).map(|(name, ty)| (name.clone(), self.show(ty))).collect();
            self.index.as_mut().expect("a probe").fields = fields;
        }
        let Some(position) = names.iter().position(|known| *known == name.text) else { return };
        let declared = self.decls.iter().find_map(|decl| match (&decl.syntax.kind, decl.target, owner) {
            (ast::DeclarationKind::Struct(fields), Target::Struct(id), Ty::Struct(wanted, _)) if id == *wanted => {
                Some(fields[position].0.span)
            }
            _ => None,
        });
        self.index_mention(name.span, Referent::Field(declared));
        self.scope.indexed_types.push((name.span, types[position].clone()));
    }

    /// Call it once a body's types are known.
    pub(super) fn index_types(&mut self) {
        for (span, ty) in std::mem::take(&mut self.scope.indexed_types) {
            let shown = self.show(&ty);
            self.index_for(span).map(|index| index.types.insert(span, shown));
        }
    }

    /// Records the declarations and the doc comments of a file.
    pub(super) fn index_file(&mut self, file: FileId, syntax: &ast::File) {
        let Some(index) = &mut self.index else { return };
        index.docs_of_files.insert(file, syntax.doc.clone());
        for Statement { kind, span, doc } in &syntax.statements {
            let name = match kind {
                StatementKind::Declare(declaration) => {
                    let name = declaration.name.span;
                    index
                        .declarations
                        .insert(name, Declared { syntax: declaration.clone(), span: *span, semiring: None });
                    index.mentions.extend((file == index.file).then_some((name, Referent::Declared(name))));
                    let generics = declaration.generics.iter().map(|it| it.name.span).filter(|_| file == index.file);
                    index.mentions.extend(generics.map(|span| (span, Referent::TypeParameter(span))));
                    name
                }
                StatementKind::Param { name, .. } | StatementKind::Let { pattern: ast::Pattern::Name(name), .. } => {
                    name.span
                }
                _ => continue,
            };
            index.docs.insert(name, doc.clone());
        }
    }

    /// Call it before the excused errors are dropped.
    pub(super) fn index_faults(&mut self) {
        if let Some(index) = &mut self.index {
            let errors = self.errors.iter().chain(&self.excuses.causes).map(|error| error.labels[0].0);
            index.faults = errors.chain(self.excuses.places.iter().copied()).collect();
        }
    }
}
