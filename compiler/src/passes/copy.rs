//! Copying code with fresh variables and labels.

use crate::ir::{Block, Function, Label, Op, SiteId, Stmt, Target, Var};
use gbc_runtime::value::Type;
use rustc_hash::FxHashMap;

pub struct Copier<'a> {
    /// The types of the variables being copied.
    types: &'a [Type],
    into: &'a mut Function,
    /// What stands for each variable. One that is not here stands for itself.
    pub vars: FxHashMap<Var, Var>,
    labels: FxHashMap<Label, Label>,
    /// Gives the site of each statement's copy.
    site: &'a mut dyn FnMut(SiteId) -> SiteId,
}

impl<'a> Copier<'a> {
    pub fn new(types: &'a [Type], into: &'a mut Function, site: &'a mut dyn FnMut(SiteId) -> SiteId) -> Copier<'a> {
        Copier { types, into, vars: FxHashMap::default(), labels: FxHashMap::default(), site }
    }

    fn uses(&self, vars: &[Var]) -> Vec<Var> {
        vars.iter().map(|var| *self.vars.get(var).unwrap_or(var)).collect()
    }

    fn definitions(&mut self, vars: &[Var]) -> Vec<Var> {
        let fresh: Vec<Var> = vars.iter().map(|var| self.into.new_var(self.types[var.0 as usize])).collect();
        self.vars.extend(vars.iter().copied().zip(fresh.iter().copied()));
        fresh
    }

    pub fn block(&mut self, block: &Block) -> Block {
        let stmts = block.stmts.iter().map(|stmt| self.stmt(stmt)).collect();
        let label = |label: Label| *self.labels.get(&label).unwrap_or(&label);
        let exit = match block.exit {
            Target::Break(to) => Target::Break(label(to)),
            Target::Continue(to) => Target::Continue(label(to)),
            other => other,
        };
        Block { stmts, exit, values: self.uses(&block.values) }
    }

    pub fn stmt(&mut self, stmt: &Stmt) -> Stmt {
        let args = self.uses(&stmt.args);
        let op = match &stmt.op {
            Op::If(blocks) => Op::If(Box::new(blocks.each_ref().map(|block| self.block(block)))),
            Op::Loop { label, params, body, always_ends } => {
                let fresh = Label(self.into.label_count);
                self.into.label_count += 1;
                self.labels.insert(*label, fresh);
                let params = self.definitions(params);
                Op::Loop { label: fresh, params, body: Box::new(self.block(body)), always_ends: *always_ends }
            }
            op => op.clone(),
        };
        Stmt { outs: self.definitions(&stmt.outs), op, args, site: (self.site)(stmt.site) }
    }
}

/// Replaces uses of variables throughout a block.
pub fn rename(block: &mut Block, names: &FxHashMap<Var, Var>) {
    block.each_block_mut(&mut |block| {
        for var in block.stmts.iter_mut().flat_map(|stmt| &mut stmt.args).chain(&mut block.values) {
            *var = *names.get(var).unwrap_or(var);
        }
    });
}
