//! Inlining, callees first, each function being simplified on the way. It brings a semiring's members into the
//! kernels' loops, and lets fusion see through the functions that take arrays.

use super::copy::Copier;
use super::{Barriers, Options, dead, simplify, with_function};
use crate::ir::{FuncId, Function, Label, Module, Op, Role, Site, SiteId, Stmt};
use gbc_runtime::value::{Kind, Type};
use rustc_hash::FxHashMap;

const SMALL: usize = 40;
/// The largest callee that is inlined for the sake of fusion or of a kernel.
const WORTHWHILE: usize = 600;
/// The most statements that inlining may add to one function.
const MOST_GROWTH: usize = 4000;

#[derive(Clone, Copy, PartialEq)]
enum Progress {
    NotStarted,
    Started,
    /// It calls itself, perhaps through others.
    Recursive,
    Done,
}

pub fn run(module: &mut Module, options: Options) {
    let (barriers, mut progress) = (Barriers::new(module), vec![Progress::NotStarted; module.functions.len()]);
    let mut stack: Vec<(FuncId, bool)> = module.reachable().0.into_iter().map(|id| (id, false)).collect();
    while let Some((id, callees_are_done)) = stack.pop() {
        match (progress[id.0], callees_are_done) {
            (Progress::NotStarted, _) => {
                progress[id.0] = Progress::Started;
                stack.push((id, true));
                module.function(id).body.walk(&mut |stmt| {
                    for callee in stmt.op.functions() {
                        match progress[callee.0] {
                            Progress::NotStarted => stack.push((callee, false)),
                            Progress::Started => progress[callee.0] = Progress::Recursive,
                            _ => {}
                        }
                    }
                });
            }
            (state, true) => {
                with_function(module, id, |module, function| {
                    // Simplifying can turn the call of a closure into a plain call.
                    let mut room = MOST_GROWTH;
                    loop {
                        simplify::run(module, function, &barriers, options);
                        dead::remove(function, options);
                        if !inline_calls(module, function, &progress, &mut room) {
                            break;
                        }
                    }
                });
                progress[id.0] = if state == Progress::Started { Progress::Done } else { state };
            }
            _ => {}
        }
    }
}

fn helps_fusion(callee: &Function) -> bool {
    let is_wanted = |ty: Type| ty.is_array() || matches!(ty.kind(), Kind::Fn(..));
    callee.params.iter().map(|param| callee.ty(*param)).chain([callee.result]).any(|ty| ty.holds(&is_wanted))
}

fn inline_calls(module: &mut Module, function: &mut Function, progress: &[Progress], room: &mut usize) -> bool {
    let (mut body, room_before) = (std::mem::take(&mut function.body), *room);
    body.each_block_mut(&mut |block| {
        for stmt in &mut block.stmts {
            let Op::Call(id) = stmt.op else { continue };
            let (callee, size) = (module.function(id), module.function(id).body.size() + 1);
            let largest = if function.role != Role::Plain || helps_fusion(callee) { WORTHWHILE } else { SMALL };
            if progress[id.0] == Progress::Done && size <= largest.min(*room) {
                *room -= size;
                inline(module, id, function, stmt);
            }
        }
    });
    function.body = body;
    *room < room_before
}

/// Turns the call into a block, which simplifying then dissolves.
fn inline(module: &mut Module, callee: FuncId, function: &mut Function, call: &mut Stmt) {
    let (callee, sites, mut known) = (&module.functions[callee.0], &mut module.sites, FxHashMap::default());
    let mut called_here = |site: SiteId| *known.entry(site).or_insert_with(|| extend_chain(sites, site, call.site));
    let mut copier = Copier::new(&callee.types, function, &mut called_here);
    copier.vars.extend(callee.params.iter().copied().zip(call.args.iter().copied()));
    let body = Box::new(copier.block(&callee.body));
    call.op = Op::Loop { label: Label(function.label_count), params: Vec::new(), body, always_ends: true };
    call.args.clear();
    function.label_count += 1;
}

/// A site like `site` whose outermost call is at `caller`.
fn extend_chain(sites: &mut Vec<Site>, site: SiteId, caller: SiteId) -> SiteId {
    let own = sites[site.0 as usize];
    let caller = own.caller.map_or(caller, |inner| extend_chain(sites, inner, caller));
    sites.push(Site { caller: Some(caller), ..own });
    SiteId(sites.len() as u32 - 1)
}
