//! Files, imports, and what a name refers to.

use super::bodies::Script;
use super::checker::{Checker, DeclId, ModuleId};
use super::excuses::LostNames;
use super::index::Referent;
use super::tree::LocalId;
use super::ty::Ty;
use super::{Loader, builtins, hints};
use crate::diagnostic::Diagnostic;
use crate::source::{FileId, SourceFile, Sources, Span};
use crate::syntax::ast::{self, ExprKind, Name, StatementKind};
use crate::syntax::{self, MAX_NESTING, MOST_ERRORS};
use rustc_hash::FxHashMap;
use std::path::{Component, Path, PathBuf};

pub(super) const PRELUDE: ModuleId = ModuleId(0);

#[derive(Clone, Default)]
pub(super) struct Module {
    /// The name of its source file.
    path: String,
    /// What is written before the dot of `graph.bfs`.
    pub name: String,
    pub file: FileId,
    in_stdlib: bool,
    is_checked: bool,
    pub names: FxHashMap<String, DeclId>,
    pub imports: Vec<ModuleId>,
    /// The script's own variables, for the hint that functions do not see them.
    pub variables: Vec<Name>,
    pub lost: LostNames,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Meaning {
    Local(LocalId),
    Generic(u32),
    Declared(DeclId),
    Builtin(&'static builtins::Builtin),
    /// An error has been reported.
    Broken,
}

/// Who wrote an imported file.
#[derive(Clone, Copy, PartialEq)]
enum Author {
    Stdlib,
    User,
}

/// Where imports come from.
struct Files<'a> {
    sources: &'a mut Sources,
    loader: &'a dyn Loader,
}

impl Checker {
    pub(super) fn add_script(
        &mut self,
        sources: &mut Sources,
        file: FileId,
        loader: &dyn Loader,
    ) -> Result<(), Vec<Diagnostic>> {
        self.check_script(&mut Files { sources, loader }, file);
        self.index_faults();
        let mut errors = std::mem::take(&mut self.excuses.causes);
        errors.extend(
            std::mem::take(&mut self.errors).into_iter().filter(|error| !self.excuses.cover(error.labels[0].0)),
        );
        errors.sort_by_key(|error| error.labels[0].0);
        errors.dedup_by_key(|error| error.labels[0].0);
        if errors.len() > MOST_ERRORS {
            let more = errors.split_off(MOST_ERRORS).len();
            errors[MOST_ERRORS - 1].notes.push(format!("{} after this one not shown", hints::count(more, "error")));
        }
        if errors.is_empty() { Ok(()) } else { Err(errors) }
    }

    fn check_script(&mut self, files: &mut Files, file: FileId) {
        self.import_stdlib(files, &Name { text: "prelude".to_owned(), span: Span::default() }).expect("a prelude");
        let (module, syntax) = self.open(files, file, self.script);
        self.script = Some(module);
        let script = Script { sources: files.sources, file };
        self.check_module(module, &syntax, |checker| checker.script_body(module, &syntax, script));
    }

    /// Parses a file and checks all that it imports. An input of a prompt adds to the module of the `earlier` ones.
    fn open(&mut self, files: &mut Files, file: FileId, earlier: Option<ModuleId>) -> (ModuleId, ast::File) {
        let SourceFile { name: path, text, in_stdlib } = files.sources.file(file);
        let syntax::Parsed { file: syntax, errors, doubted } = syntax::parse_all(text, file);
        self.excuses.causes.extend(errors);
        self.excuses.places.extend(doubted);
        let name = Path::new(path).file_stem().unwrap_or_default().to_string_lossy().into_owned();
        let module = earlier.unwrap_or_else(|| {
            self.modules.push(Module::default());
            ModuleId(self.modules.len() - 1)
        });
        let base = std::mem::take(&mut self.modules[module.0]);
        self.modules[module.0] =
            Module { path: join("", path), name, file, in_stdlib: *in_stdlib, is_checked: false, ..base };
        self.index_file(file, &syntax);
        for statement in &syntax.statements {
            let (name, import) = match &statement.kind {
                StatementKind::UseModule(name) => (name, self.import_stdlib(files, name)),
                StatementKind::UseFile(path) => (path, self.import_file(files, module, path)),
                _ => continue,
            };
            if let Ok(import) = import {
                self.index_mention(name.span, Referent::Module(self.modules[import.0].file));
            }
            let importer = &mut self.modules[module.0];
            match import {
                Ok(import) if import == PRELUDE || importer.imports.contains(&import) => {}
                Ok(import) => importer.imports.push(import),
                Err(error) => {
                    importer.lost.could_be_any = true;
                    self.excuses.causes.push(error);
                }
            }
        }
        (module, syntax)
    }

    fn import_stdlib(&mut self, files: &mut Files, name: &Name) -> Result<ModuleId, Diagnostic> {
        let Some(text) = gbc_stdlib::module(&name.text) else {
            let known: Vec<&str> = gbc_stdlib::MODULES.iter().map(|(name, _)| *name).collect();
            let own = format!("for a file of your own, write `use \"{}.gbl\"`", name.text);
            return Err(Diagnostic::new(name.span, format!("the stdlib has no module `{}`", name.text))
                .note(format!("its modules are {}", hints::listed(&known, "and")))
                .hint(hints::did_you_mean(&name.text, known).unwrap_or(own)));
        };
        self.import(files, format!("stdlib/{}.gbl", name.text), Author::Stdlib, name.span, |_| Ok(text.to_owned()))
    }

    fn import_file(&mut self, files: &mut Files, importer: ModuleId, path: &Name) -> Result<ModuleId, Diagnostic> {
        let loader = files.loader;
        let joined = join(&self.modules[importer.0].path, &path.text);
        self.import(files, joined, Author::User, path.span, |path| loader.read(path))
    }

    fn import(
        &mut self,
        files: &mut Files,
        path: String,
        author: Author,
        span: Span,
        read: impl FnOnce(&str) -> Result<String, String>,
    ) -> Result<ModuleId, Diagnostic> {
        let in_stdlib = author == Author::Stdlib;
        let in_progress = || self.modules.iter().filter(|module| !module.is_checked).map(|module| module.path.as_str());
        match self.modules.iter().position(|module| module.path == path && module.in_stdlib == in_stdlib) {
            Some(known) if self.modules[known].is_checked => return Ok(ModuleId(known)),
            Some(_) => {
                let cycle: Vec<&str> =
                    in_progress().skip_while(|other| *other != path).chain([path.as_str()]).collect();
                return Err(Diagnostic::new(span, format!("these imports form a cycle: {}", cycle.join(" → ")))
                    .hint("move what the files share into one that uses neither"));
            }
            None if in_progress().count() > MAX_NESTING => {
                return Err(Diagnostic::new(span, format!("imports nest more than {MAX_NESTING} deep")));
            }
            None => {}
        }
        let text = read(&path).map_err(|why| Diagnostic::new(span, format!("cannot read `{path}`: {why}")))?;
        let file = files.sources.add(SourceFile { name: path, text, in_stdlib });
        let (module, syntax) = self.open(files, file, None);
        self.check_module(module, &syntax, |checker| checker.refuse_statements(&syntax));
        Ok(module)
    }

    fn refuse_statements(&mut self, syntax: &ast::File) {
        use StatementKind::{Broken, Declare, Test, UseFile, UseModule};
        let declares = |kind: &_| matches!(kind, Declare(_) | Test { .. } | UseFile(_) | UseModule(_) | Broken(_));
        if let Some(statement) = syntax.statements.iter().find(|statement| !declares(&statement.kind)) {
            let error = Diagnostic::new(statement.span, "a file that is imported can hold only declarations and tests");
            self.errors.push(error.hint("make this a `const`, or move it into a function"));
        }
    }

    fn check_module(&mut self, module: ModuleId, syntax: &ast::File, statements: impl FnOnce(&mut Self)) {
        let first_decl = self.decls.len();
        let first_function = self.program.functions.len();
        for statement in &syntax.statements {
            match &statement.kind {
                StatementKind::Declare(declaration) => {
                    let id = self.declare(declaration.clone(), module);
                    let name = &declaration.name;
                    let old = self.modules[module.0].names.insert(name.text.clone(), id);
                    // An input of a prompt may replace a declaration of an earlier input.
                    if let Some(old) = old.filter(|old| old.0 >= first_decl) {
                        self.errors.push(hints::repeated(name, self.decl(old).syntax.name.span));
                    }
                }
                StatementKind::Param { name, .. } | StatementKind::Let { pattern: ast::Pattern::Name(name), .. } => {
                    self.modules[module.0].variables.push(name.clone());
                }
                StatementKind::Broken(broken) => self.modules[module.0].lost.add(broken),
                _ => {}
            }
        }
        let declared = (first_decl..self.decls.len()).map(DeclId);
        declared.clone().for_each(|id| _ = self.header(id, Span::default()));
        declared.clone().for_each(|id| self.body(id));
        statements(self);
        self.spread_needs();
        declared.for_each(|id| self.publish_generics(id));
        self.check_purity(first_function);
        self.modules[module.0].is_checked = true;
    }

    pub(super) fn local(&self, name: &str) -> Option<LocalId> {
        self.scope.find(name)
    }

    /// What a name, or a module's name and a member, refers to as a value.
    pub(super) fn meaning(&mut self, path: &ast::Expr) -> Option<Meaning> {
        let ExprKind::Name(name) = &path.kind else { return self.qualified(path) };
        let local = self.local(name).map(Meaning::Local);
        let meaning =
            local.or_else(|| self.global(name, path.span)).or_else(|| builtins::find(name).map(Meaning::Builtin));
        self.index_meaning(path.span, meaning);
        meaning
    }

    /// The type parameter or declaration of this name. The file's own come first, then those of the files that it
    /// imports, then those of the stdlib's modules that it imports, and last the prelude's.
    pub(super) fn global(&mut self, name: &str, span: Span) -> Option<Meaning> {
        self.note_lookup(name);
        let generics = self.owner().map_or(&[][..], |owner| &owner.generics);
        if let Some(position) = generics.iter().position(|generic| generic.name == name) {
            return Some(Meaning::Generic(position as u32));
        }
        let module = &self.modules[self.scope.module.0];
        if let Some(own) = module.names.get(name) {
            return Some(Meaning::Declared(*own));
        } else if self.visible_modules().chain([module]).any(|module| module.lost.declared.contains(name)) {
            self.fail_quietly(span);
            return Some(Meaning::Broken);
        } else if name.starts_with('_') {
            return None;
        }
        for in_stdlib in [false, true] {
            let imports = module.imports.iter().map(|import| &self.modules[import.0]);
            let mut holders = imports.filter(|import| import.in_stdlib == in_stdlib && import.names.contains_key(name));
            match (holders.next(), holders.next()) {
                (Some(first), Some(second)) => {
                    let message = format!("both `{}` and `{}` declare `{name}`", first.path, second.path);
                    let hint = format!("write `{}.{name}` or `{}.{name}`", first.name, second.name);
                    self.errors.push(Diagnostic::new(span, message).hint(hint));
                    return Some(Meaning::Broken);
                }
                (Some(only), None) => return Some(Meaning::Declared(only.names[name])),
                _ => {}
            }
        }
        self.modules[PRELUDE.0].names.get(name).copied().map(Meaning::Declared)
    }

    /// What a path such as `graph.bfs` refers to. A variable with the module's name hides the module only if it has
    /// a field of that name, or if the module has no such member.
    pub(super) fn qualified(&mut self, path: &ast::Expr) -> Option<Meaning> {
        let ExprKind::Field(base, member) = &path.kind else { return None };
        let ExprKind::Name(name) = &base.kind else { return None };
        self.imported(name)?;
        self.note_lookup(name);
        let module = self.imported(name)?;
        let found = module.names.get(&member.text).copied();
        let hidden = match self.local(name).map(|local| self.head(&self.scope.locals[local.0].ty)) {
            Some(Ty::Struct(id, _))
                if self.program.structs[id.0].fields.iter().any(|(field, _)| *field == member.text) =>
            {
                true
            }
            Some(_) => found.is_none(),
            None => found.is_none() && self.modules[self.scope.module.0].names.contains_key(name),
        };
        if hidden {
            return None;
        }
        self.index_mention(base.span, Referent::Module(module.file));
        self.index_meaning(member.span, found.map(Meaning::Declared));
        let module = self.imported(name)?;
        let mut error = Diagnostic::new(member.span, format!("the module `{name}` has no `{}`", member.text));
        match found {
            Some(_) if member.text.starts_with('_') => error = hints::private(&member.text, &module.path, member.span),
            Some(id) => return Some(Meaning::Declared(id)),
            None => error.hint = hints::did_you_mean(&member.text, module.public_names()),
        }
        self.excuse_if_lost(&member.text, member.span);
        self.errors.push(error);
        Some(Meaning::Broken)
    }

    pub(super) fn imported(&self, name: &str) -> Option<&Module> {
        self.visible_modules().filter(|module| module.name == name).min_by_key(|module| module.in_stdlib)
    }

    /// The imports of the file that is being checked, and the prelude.
    pub(super) fn visible_modules(&self) -> impl Iterator<Item = &Module> {
        self.modules[self.scope.module.0].imports.iter().chain([&PRELUDE]).map(|import| &self.modules[import.0])
    }
}

impl Module {
    pub fn path(&self) -> &str {
        &self.path
    }

    pub fn folder(&self) -> String {
        let folder = Path::new(&self.path).parent().filter(|folder| *folder != Path::new(""));
        folder.unwrap_or(Path::new(".")).to_string_lossy().into_owned()
    }

    pub fn public_names(&self) -> impl Iterator<Item = &str> {
        self.names.keys().map(String::as_str).filter(|name| !name.starts_with('_'))
    }
}

/// The path as seen from the importing file, spelled one way so that a file is read once.
fn join(importer: &str, path: &str) -> String {
    let mut joined = PathBuf::new();
    for component in Path::new(importer).parent().unwrap_or(Path::new("")).join(path).components() {
        match component {
            Component::CurDir => {}
            Component::ParentDir if joined.file_name().is_some() => _ = joined.pop(),
            other => joined.push(other),
        }
    }
    joined.to_string_lossy().into_owned()
}
