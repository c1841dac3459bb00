//! The array IR: monomorphic functions in structured SSA form. Each variable is defined once; branches and loops
//! pass on the values that they change.

pub mod build;
pub mod lower;
mod op;
mod print;
mod verify;
mod verify_step;

pub use op::{Constant, Effects, Op, RuntimeCall, Target};
pub use print::{describe_step, print};
pub use verify::{Ownership, verify};

use crate::source::Span;
use gbc_runtime::loops::Supplied;
use gbc_runtime::value::Type;
use rustc_hash::FxHashSet;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Var(pub u32);
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Label(pub u32);
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct FuncId(pub usize);
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct SemiringId(pub usize);
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct SiteId(pub u32);

#[derive(Clone, Default)]
pub struct Module {
    pub functions: Vec<Function>,
    pub semirings: Vec<Semiring>,
    pub sites: Vec<Site>,
    pub entry: FuncId,
}

/// A place in the source, and the call that its code was inlined into.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Site {
    pub span: Span,
    pub caller: Option<SiteId>,
    /// A later step that was fused into this one.
    pub fused: Option<SiteId>,
}

/// A function that kernels apply to entries.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Operator {
    /// It takes a tuple of captured values and then the inputs.
    pub function: FuncId,
    /// It takes a sum so far and then the same arguments, and gives that sum ⊕ the result of `function`.
    pub accumulate: Option<FuncId>,
}

/// A semiring's members as operators. `gbc_runtime::semiring::Members` says what each is.
#[derive(Clone)]
pub struct Semiring {
    pub name: String,
    pub value: Type,
    pub zero: Operator,
    pub add: Operator,
    pub identity: Operator,
    pub check: Option<Operator>,
    pub one: Option<Operator>,
    pub mul: Option<Operator>,
    pub mul_flipped: Option<Operator>,
    /// Whether ⊕ is proved idempotent. The provers are asked only about a semiring that is multiplied in.
    pub is_idempotent: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Role {
    /// It borrows its parameters.
    #[default]
    Plain,
    /// An [`Operator::function`].
    Operator,
    /// An [`Operator::accumulate`]. It owns its first parameter, so that a sum can grow in place.
    Accumulator,
}

#[derive(Clone)]
pub struct Function {
    pub name: String,
    pub role: Role,
    pub params: Vec<Var>,
    pub result: Type,
    /// The type of each variable.
    pub types: Vec<Type>,
    pub label_count: u32,
    /// For a transform's function, where the kernel gets the last of its inputs.
    pub supplied: Vec<Supplied<FuncId>>,
    /// It yields the result.
    pub body: Block,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Block {
    pub stmts: Vec<Stmt>,
    pub exit: Target,
    /// The values that go to the exit's target.
    pub values: Vec<Var>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Stmt {
    pub outs: Vec<Var>,
    pub op: Op,
    pub args: Vec<Var>,
    pub site: SiteId,
}

/// What a module's entry may use.
pub struct Reachable {
    /// In the order in which they are found, starting with the entry.
    pub functions: Vec<FuncId>,
    pub semirings: Vec<SemiringId>,
}

impl Module {
    pub fn function(&self, id: FuncId) -> &Function {
        &self.functions[id.0]
    }

    pub fn add(&mut self, function: Function) -> FuncId {
        self.functions.push(function);
        FuncId(self.functions.len() - 1)
    }

    pub fn add_site(&mut self, site: Site) -> SiteId {
        self.sites.push(site);
        SiteId(self.sites.len() as u32 - 1)
    }

    /// The site of a step that does the work of two.
    pub fn fused_site(&mut self, first: SiteId, second: SiteId) -> SiteId {
        let first = self.sites[first.0 as usize];
        let fused = Some(first.fused.map_or(second, |earlier| self.fused_site(earlier, second)));
        self.add_site(Site { fused, ..first })
    }

    /// The site's place, then that of each call that it was inlined into.
    pub fn spans(&self, site: SiteId) -> impl Iterator<Item = Span> {
        let site_of = |id: SiteId| self.sites[id.0 as usize];
        std::iter::successors(Some(site_of(site)), move |site| site.caller.map(site_of)).map(|site| site.span)
    }

    /// The functions and semirings that the entry may use, found breadth first.
    pub fn reachable(&self) -> Reachable {
        let mut functions = vec![self.entry];
        let mut semirings = Vec::new();
        let mut seen = vec![false; self.functions.len()];
        seen[self.entry.0] = true;
        let mut next = 0;
        while let Some(&id) = functions.get(next) {
            next += 1;
            let of_rows = self.function(id).functions_of_row();
            functions.extend(of_rows.filter(|id| !std::mem::replace(&mut seen[id.0], true)));
            self.function(id).body.walk(&mut |stmt| {
                let mut found = stmt.op.functions();
                for &semiring in stmt.op.runtime_call().map_or(&[][..], |call| &call.semirings) {
                    if !semirings.contains(&semiring) {
                        semirings.push(semiring);
                        found.extend(self.semirings[semiring.0].operators().flat_map(Operator::functions));
                    }
                }
                functions.extend(found.into_iter().filter(|id| !std::mem::replace(&mut seen[id.0], true)));
            });
        }
        Reachable { functions, semirings }
    }
}

impl Operator {
    pub fn functions(self) -> impl Iterator<Item = FuncId> {
        std::iter::once(self.function).chain(self.accumulate)
    }
}

impl Semiring {
    pub fn operators(&self) -> impl Iterator<Item = Operator> + use<> {
        let always = [self.zero, self.add, self.identity];
        always.into_iter().chain([self.check, self.one, self.mul, self.mul_flipped].into_iter().flatten())
    }
}

impl Function {
    pub fn ty(&self, var: Var) -> Type {
        self.types[var.0 as usize]
    }

    pub fn new_var(&mut self, ty: Type) -> Var {
        self.types.push(ty);
        Var(self.types.len() as u32 - 1)
    }

    /// The functions that supply some of its inputs.
    pub fn functions_of_row(&self) -> impl Iterator<Item = FuncId> {
        self.supplied.iter().filter_map(|supplied| if let Supplied::OfRow(id) = supplied { Some(*id) } else { None })
    }

    /// How often each variable is used.
    pub fn use_counts(&self) -> Vec<u32> {
        let mut counts = vec![0; self.types.len()];
        self.body.each_use(&mut |var| counts[var.0 as usize] += 1);
        counts
    }

    /// For an operator's function, whether it reads each input.
    pub fn reads_inputs(&self) -> Vec<bool> {
        let counts = self.use_counts();
        // The inputs come after the captures, and those after an accumulator's sum.
        let first = if self.role == Role::Accumulator { 2 } else { 1 };
        self.params[first..].iter().map(|param| counts[param.0 as usize] > 0).collect()
    }
}

impl Stmt {
    /// Calls `visit` with each variable that the statement defines, in its blocks too.
    pub fn each_definition(&self, visit: &mut impl FnMut(Var)) {
        let mut define = |stmt: &Stmt| {
            stmt.outs.iter().for_each(|var| visit(*var));
            if let Op::Loop { params, .. } = &stmt.op {
                params.iter().for_each(|var| visit(*var));
            }
        };
        define(self);
        self.op.blocks().iter().for_each(|block| block.walk(&mut define));
    }

    /// The variables that the statement takes from outside itself.
    pub fn free_variables(&self) -> Vec<Var> {
        let mut used = self.args.clone();
        let mut defined = FxHashSet::default();
        self.each_definition(&mut |var| _ = defined.insert(var));
        self.op.blocks().iter().for_each(|block| block.each_use(&mut |var| used.push(var)));
        used.retain(|var| !defined.contains(var));
        used
    }
}

impl Block {
    /// Visits every statement, each before those inside it.
    pub fn walk<'a>(&'a self, visit: &mut impl FnMut(&'a Stmt)) {
        for stmt in &self.stmts {
            visit(stmt);
            stmt.op.blocks().iter().for_each(|block| block.walk(visit));
        }
    }

    /// Visits this block and every block inside it.
    pub fn each_block<'a>(&'a self, visit: &mut impl FnMut(&'a Block)) {
        visit(self);
        self.stmts.iter().flat_map(|stmt| stmt.op.blocks()).for_each(|block| block.each_block(visit));
    }

    /// Changes the blocks inside this one, and then this one.
    pub fn each_block_mut(&mut self, change: &mut impl FnMut(&mut Block)) {
        self.stmts.iter_mut().flat_map(|stmt| stmt.op.blocks_mut()).for_each(|block| block.each_block_mut(change));
        change(self);
    }

    pub fn each_use(&self, visit: &mut impl FnMut(Var)) {
        self.each_block(&mut |block| {
            block.stmts.iter().flat_map(|stmt| &stmt.args).chain(&block.values).for_each(|var| visit(*var))
        });
    }

    pub fn any(&self, test: &impl Fn(&Stmt) -> bool) -> bool {
        self.stmts.iter().any(|stmt| test(stmt) || stmt.op.blocks().iter().any(|block| block.any(test)))
    }

    pub fn exits_to(&self, target: Target) -> bool {
        self.exit == target || self.stmts.iter().flat_map(|stmt| stmt.op.blocks()).any(|block| block.exits_to(target))
    }

    pub fn size(&self) -> usize {
        let mut size = 0;
        self.walk(&mut |_| size += 1);
        size
    }
}
