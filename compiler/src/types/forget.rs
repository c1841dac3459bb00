//! Dropping the declarations that a prompt has replaced and that nothing uses any more.

use super::checker::{Checker, Decl, DeclId, Fill, Target};
use super::tree::{Expr, ExprKind, FnId, Function, SemiringId, StructId};
use super::ty::Ty;
use rustc_hash::{FxHashMap, FxHashSet};
use std::sync::Arc;

/// A position in one of the program's lists.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Item {
    Function(usize),
    Struct(usize),
    Semiring(usize),
}

/// A visitor of every mention of an item. Its function gives the position that replaces the one mentioned.
struct Mentions<'a>(&'a mut dyn FnMut(Item) -> usize);

impl Mentions<'_> {
    fn of_function(&mut self, id: &mut FnId) {
        id.0 = self.0(Item::Function(id.0));
    }

    fn in_type(&mut self, ty: &mut Ty) {
        *ty = self.renumbered(ty);
    }

    fn renumbered(&mut self, ty: &Ty) -> Ty {
        match ty.map_children(|child| self.renumbered(child)) {
            Ty::Struct(id, arguments) => Ty::Struct(StructId(self.0(Item::Struct(id.0))), arguments),
            Ty::Semiring(id, arguments) => Ty::Semiring(SemiringId(self.0(Item::Semiring(id.0))), arguments),
            other => other,
        }
    }

    fn in_expr(&mut self, expr: &mut Expr) {
        self.in_type(&mut expr.ty);
        match &mut expr.kind {
            ExprKind::Call { function, type_args, .. } => {
                self.of_function(function);
                type_args.iter_mut().for_each(|ty| self.in_type(ty));
            }
            ExprKind::Member { semiring, .. } => self.in_type(semiring),
            _ => {}
        }
        expr.children_mut().into_iter().for_each(|child| self.in_expr(child));
    }

    fn in_function(&mut self, function: &mut Function) {
        let Function { params, result, locals, body, .. } = function;
        let variables = params.iter_mut().map(|(_, ty)| ty).chain(locals.iter_mut().map(|local| &mut local.ty));
        variables.chain([result]).for_each(|ty| self.in_type(ty));
        self.in_expr(body);
    }

    fn in_header(&mut self, decl: &mut Decl) {
        let Decl { target, defaults, needs, equalities, params, result, .. } = decl;
        let bounded = needs.iter_mut().map(|(ty, _)| ty).chain(equalities.iter_mut().map(|(_, ty)| ty));
        bounded.chain(defaults.iter_mut().flatten()).chain([result]).for_each(|ty| self.in_type(ty));
        for param in Arc::make_mut(params) {
            param.types.iter_mut().for_each(|ty| self.in_type(ty));
            if let Some(Fill::Computed(id)) = &mut param.default {
                self.of_function(id);
            }
        }
        match target {
            Target::Function(id) | Target::Const(id) => self.of_function(id),
            Target::Struct(id) => id.0 = self.0(Item::Struct(id.0)),
            Target::Semiring(id) => id.0 = self.0(Item::Semiring(id.0)),
            Target::Alias | Target::Builtin(_) => {}
        }
    }
}

/// Keeps the items at the positions that `is_kept` accepts, and gives the new position of each.
fn compact<T>(items: &mut Vec<T>, is_kept: impl Fn(usize) -> bool) -> Vec<usize> {
    let mut places = Vec::new();
    let mut next = 0;
    items.retain(|_| {
        let stays = is_kept(places.len());
        places.push(next);
        next += usize::from(stays);
        stays
    });
    places
}

impl Checker {
    /// Drops the declarations and tests of earlier inputs that no name and no variable's type leads to.
    pub(super) fn forget_unreachable(&mut self) {
        self.program.tests.clear();
        let kept = self.reachable();
        let items: FxHashSet<Item> = kept.iter().flat_map(|id| self.items(*id)).collect();
        let program = &mut self.program;
        let listed = program.functions.len() + program.structs.len() + program.semirings.len();
        if kept.len() == self.decls.len() && items.len() == listed {
            return;
        }
        compact(&mut self.effects, |old| items.contains(&Item::Function(old)));
        let functions = compact(&mut program.functions, |old| items.contains(&Item::Function(old)));
        let structs = compact(&mut program.structs, |old| items.contains(&Item::Struct(old)));
        let semirings = compact(&mut program.semirings, |old| items.contains(&Item::Semiring(old)));
        let decls = compact(&mut self.decls, |old| kept.contains(&DeclId(old)));

        let named = self.modules.iter_mut().flat_map(|module| module.names.values_mut());
        named.chain(self.builtins.values_mut().flatten()).for_each(|id| id.0 = decls[id.0]);
        let mut mentions = Mentions(&mut |item| match item {
            Item::Function(old) => functions[old],
            Item::Struct(old) => structs[old],
            Item::Semiring(old) => semirings[old],
        });
        self.decls.iter_mut().for_each(|decl| mentions.in_header(decl));
        self.types_in_use().for_each(|ty| mentions.in_type(ty));
        let program = &self.program;
        let items = (0..program.functions.len()).map(Item::Function);
        let items = items.chain((0..program.structs.len()).map(Item::Struct));
        for item in items.chain((0..program.semirings.len()).map(Item::Semiring)) {
            self.mentions_in(item, &mut mentions);
        }
    }

    /// The types of the variables, and those that have pins.
    fn types_in_use(&mut self) -> impl Iterator<Item = &mut Ty> {
        self.variables.iter_mut().map(|variable| &mut variable.ty).chain(self.pinned.iter_mut().map(|(_, ty)| ty))
    }

    /// The declarations that a name or a variable's type leads to. It is `&mut` only because [`Mentions`] is.
    fn reachable(&mut self) -> FxHashSet<DeclId> {
        let all = (0..self.decls.len()).map(DeclId);
        let named = self.modules.iter().flat_map(|module| module.names.values());
        let mut found: FxHashSet<DeclId> = named.chain(self.builtins.values().flatten()).copied().collect();
        if found.len() == self.decls.len() {
            return found;
        }
        let owners: FxHashMap<Item, DeclId> =
            all.flat_map(|id| self.items(id).into_iter().map(move |item| (item, id))).collect();
        // Imported files cannot mention what a prompt declares.
        let mut unread: Vec<_> =
            found.iter().copied().filter(|id| Some(self.decl(*id).module) == self.script).collect();
        let mut mentioned = Vec::new();
        self.types_in_use().for_each(|ty| noting(&mut mentioned, |it| it.in_type(ty)));
        loop {
            unread.extend(mentioned.drain(..).map(|item| owners[&item]).filter(|owner| found.insert(*owner)));
            let Some(id) = unread.pop() else { return found };
            noting(&mut mentioned, |mentions| {
                mentions.in_header(&mut self.decls[id.0]);
                self.items(id).into_iter().for_each(|item| self.mentions_in(item, mentions));
            });
        }
    }

    /// What a declaration added to the program.
    fn items(&self, id: DeclId) -> Vec<Item> {
        let own = match self.decl(id).target {
            Target::Const(function) => Some(Item::Function(function.0)),
            Target::Struct(declared) => Some(Item::Struct(declared.0)),
            Target::Semiring(declared) => Some(Item::Semiring(declared.0)),
            _ => None,
        };
        self.generic_functions(id).into_iter().map(|function| Item::Function(function.0)).chain(own).collect()
    }

    fn mentions_in(&mut self, item: Item, mentions: &mut Mentions) {
        match item {
            Item::Function(at) => mentions.in_function(&mut self.program.functions[at]),
            Item::Struct(at) => self.program.structs[at].fields.iter_mut().for_each(|(_, ty)| mentions.in_type(ty)),
            Item::Semiring(at) => {
                let semiring = &mut self.program.semirings[at];
                mentions.in_type(&mut semiring.value);
                let optional = [&mut semiring.domain, &mut semiring.one, &mut semiring.mul].into_iter().flatten();
                optional.chain([&mut semiring.zero, &mut semiring.add]).for_each(|id| mentions.of_function(id));
            }
        }
    }
}

/// Lists what `visit` meets, and changes nothing.
fn noting(mentioned: &mut Vec<Item>, visit: impl FnOnce(&mut Mentions)) {
    visit(&mut Mentions(&mut |item| {
        mentioned.push(item);
        let (Item::Function(at) | Item::Struct(at) | Item::Semiring(at)) = item;
        at
    }));
}
