//! Inlining, callees first, each function being simplified on the way. It brings a semiring's members into the
//! kernels' loops, and lets fusion see through the functions that take arrays.

use super::copy::Copier;
use super::{Barriers, Options, dead, simplify, with_function};
use crate::ir::{FuncId, Function, Label, Module, Op, Role, Site, SiteId, Stmt};
use gbc_runtime::value::{Kind, Type};
use rustc_hash::FxHashMap;

/// The largest callee, in statements, that is inlined anywhere. It trades compile time for the cost of calls.
const LARGEST_CALLEE: usize = 40;
/// The largest callee that is inlined for the sake of fusion or of a kernel, where a call costs more.
const LARGEST_HOT_CALLEE: usize = 600;
/// The most statements that inlining may add to one function, which bounds the time to compile it.
const MOST_GROWTH: usize = 4000;

#[derive(Clone, Copy, PartialEq)]
enum Progress {
    NotStarted,
    Started,
    /// It calls itself, perhaps through others.
    Recursive,
    Done,
}

/// A step of the depth-first walk over the calls.
enum Visit {
    Enter(FuncId),
    /// Its callees have been visited.
    Leave(FuncId),
}

pub fn run(module: &mut Module, options: Options) {
    let barriers = Barriers::new(module);
    let mut progress = vec![Progress::NotStarted; module.functions.len()];
    let mut stack: Vec<Visit> = module.reachable().functions.into_iter().map(Visit::Enter).collect();
    while let Some(visit) = stack.pop() {
        match visit {
            Visit::Enter(id) if progress[id.0] != Progress::NotStarted => {}
            Visit::Enter(id) => {
                progress[id.0] = Progress::Started;
                stack.push(Visit::Leave(id));
                module.function(id).body.walk(&mut |stmt| {
                    for callee in stmt.op.functions() {
                        match progress[callee.0] {
                            Progress::NotStarted => stack.push(Visit::Enter(callee)),
                            Progress::Started => progress[callee.0] = Progress::Recursive,
                            Progress::Recursive | Progress::Done => {}
                        }
                    }
                });
            }
            Visit::Leave(id) => {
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
                    if unroll_recursion(id, function) {
                        simplify::run(module, function, &barriers, options);
                        dead::remove(function, options);
                    }
                });
                if progress[id.0] == Progress::Started {
                    progress[id.0] = Progress::Done;
                }
            }
        }
    }
}

fn helps_fusion(callee: &Function) -> bool {
    let is_wanted = |ty: Type| ty.is_array() || matches!(ty.kind(), Kind::Fn(..));
    callee.params.iter().map(|param| callee.ty(*param)).chain([callee.result]).any(|ty| ty.holds(&is_wanted))
}

/// Inlines the calls that fit in `room`, which counts statements. False if there are none.
fn inline_calls(module: &mut Module, function: &mut Function, progress: &[Progress], room: &mut usize) -> bool {
    let mut body = std::mem::take(&mut function.body);
    let room_before = *room;
    body.each_block_mut(&mut |block| {
        for stmt in &mut block.stmts {
            let Op::Call(id) = stmt.op else { continue };
            let callee = module.function(id);
            let size = callee.body.size() + 1;
            let largest =
                if function.role != Role::Plain || helps_fusion(callee) { LARGEST_HOT_CALLEE } else { LARGEST_CALLEE };
            if progress[id.0] == Progress::Done && size <= largest.min(*room) {
                *room -= size;
                inline(&module.functions[id.0], &mut module.sites, function, stmt);
            }
        }
    });
    function.body = body;
    *room < room_before
}

/// Inlines a small function of plain values into its own calls of itself, which spares the calls at the leaves: most of
/// all that it makes. False if it is not such a function.
fn unroll_recursion(id: FuncId, function: &mut Function) -> bool {
    let is_own_call = |stmt: &Stmt| stmt.op == Op::Call(id);
    let mut own_calls = 0;
    function.body.walk(&mut |stmt| own_calls += usize::from(is_own_call(stmt)));
    // With one call, the recursion may be deep, and a larger frame would lower its limit.
    if own_calls < 2 || function.body.size() > LARGEST_CALLEE || !function.types.iter().all(|ty| ty.is_plain()) {
        return false;
    }
    let callee = function.clone();
    let mut body = std::mem::take(&mut function.body);
    body.each_block_mut(&mut |block| {
        // The copies keep their sites, since a trace lists each place in a recursion once.
        block
            .stmts
            .iter_mut()
            .filter(|stmt| is_own_call(stmt))
            .for_each(|call| expand(&callee, function, call, &mut |site| site))
    });
    function.body = body;
    true
}

fn inline(callee: &Function, sites: &mut Vec<Site>, function: &mut Function, call: &mut Stmt) {
    let caller = call.site;
    let mut new_sites = FxHashMap::default();
    expand(callee, function, call, &mut |site| {
        *new_sites.entry(site).or_insert_with(|| extend_chain(sites, site, caller))
    });
}

/// Turns the call into a block, which simplifying then dissolves. `site` gives the site of each statement's copy.
fn expand(callee: &Function, function: &mut Function, call: &mut Stmt, site: &mut dyn FnMut(SiteId) -> SiteId) {
    let mut copier = Copier::new(&callee.types, function, site);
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
