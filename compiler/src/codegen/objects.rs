//! The runtime's objects that compiled code points at: call sites, semirings, operators and constants.
#![allow(unsafe_code)]

use super::jit::{Jit, Unit};
use crate::ir::{self, Constant, Function, Op, RuntimeCall, SemiringId, Target};
use crate::types::operation::Prim;
use gbc_runtime::loops::{Closure, Emitter, LoopFn, Operator, Shape, Supplied};
use gbc_runtime::native::{Cell, Site};
use gbc_runtime::parallel::lock;
use gbc_runtime::semiring::{Basic, Members, Semiring};
use gbc_runtime::value::{Handle, Kind, Owned, Str, Type, Values};
use gbc_runtime::{Context, Error, Result};
use rustc_hash::FxHashMap;
use std::sync::{Arc, Mutex, Weak};

/// It is `None` until the script has been compiled. Kernels lock it to compile their loops.
pub(super) type SharedJit = Mutex<Option<Jit>>;

pub(super) struct Objects {
    ir: Arc<ir::Module>,
    jit: Weak<SharedJit>,
    context: Arc<Context>,
    sites: Vec<Arc<Site>>,
    semirings: FxHashMap<SemiringId, Arc<Semiring>>,
    operators: FxHashMap<ir::Operator, Arc<Operator>>,
    constants: FxHashMap<(Constant, Type), Handle>,
}

/// Compiles the loops of one operator when the runtime asks for them.
struct LoopCompiler {
    jit: Weak<SharedJit>,
    operator: ir::Operator,
    may_recurse: bool,
}

// SAFETY: `loops` emits what each form says, from the operator's own function, and the code lives as long as the
// `Executable`, which no value outlives.
unsafe impl Emitter for LoopCompiler {
    fn emit(&self, shape: Shape) -> Result<LoopFn> {
        let gone = || Error::new("internal error: an array has outlived its script");
        let jit = self.jit.upgrade().ok_or_else(gone)?;
        let address = lock(&jit).as_mut().ok_or_else(gone)?.compile(Unit::Loop(self.operator, shape))?;
        // SAFETY: that is the signature of a loop unit.
        Ok(unsafe { std::mem::transmute::<*const u8, LoopFn>(address) })
    }

    fn may_recurse(&self) -> bool {
        self.may_recurse
    }
}

/// Recognises a semiring's member that is just `+`, `*`, `min` or `max` of its two inputs. The runtime has kernels of
/// its own for those.
fn basic(function: &Function) -> Option<Basic> {
    let [stmt] = &function.body.stmts[..] else { return None };
    let [_captures, a, b] = function.params[..] else { return None };
    let basic = match stmt.op {
        Op::Prim(Prim::Add) => Basic::Plus,
        Op::Prim(Prim::Mul) => Basic::Times,
        Op::Prim(Prim::Min) => Basic::Min,
        Op::Prim(Prim::Max) => Basic::Max,
        _ => return None,
    };
    let gives_result = function.body.exit == Target::Yield && function.body.values == stmt.outs;
    let takes_inputs = stmt.args == [a, b] || stmt.args == [b, a];
    (gives_result && takes_inputs).then_some(basic)
}

impl Objects {
    pub fn new(ir: Arc<ir::Module>, jit: Weak<SharedJit>, context: Arc<Context>) -> Objects {
        Objects {
            ir,
            jit,
            context,
            sites: Vec::new(),
            semirings: FxHashMap::default(),
            operators: FxHashMap::default(),
            constants: FxHashMap::default(),
        }
    }

    fn operator(&mut self, operator: ir::Operator) -> Arc<Operator> {
        if let Some(known) = self.operators.get(&operator) {
            return known.clone();
        }
        let ir = self.ir.clone();
        let function = ir.function(operator.function);
        let inputs = function.params[1..].iter().zip(function.reads_inputs());
        let inputs = inputs.map(|(param, is_read)| is_read.then(|| function.ty(*param))).collect();
        let supplied = function.supplied.iter().map(|supplied| match supplied {
            Supplied::Entry { path, key } => Supplied::Entry { path: path.clone(), key: *key },
            Supplied::Order { key } => Supplied::Order { key: *key },
            Supplied::OfRow(function) => {
                Supplied::OfRow(self.operator(ir::Operator { function: *function, accumulate: None }))
            }
        });
        let supplied = supplied.collect();
        let may_recurse =
            function.body.any(&|stmt| matches!(stmt.op, Op::Call(_) | Op::CallValue) || stmt.op.step().is_some());
        let compiler = Box::new(LoopCompiler { jit: self.jit.clone(), operator, may_recurse });
        self.operators
            .entry(operator)
            .or_insert(Operator::with_supplied(inputs, supplied, function.result, compiler))
            .clone()
    }

    pub fn semiring(&mut self, id: SemiringId) -> Arc<Semiring> {
        if let Some(known) = self.semirings.get(&id) {
            return known.clone();
        }
        let ir = self.ir.clone();
        let declared = &ir.semirings[id.0];
        // SAFETY: a member captures nothing.
        let mut member = |operator| unsafe { Closure::new(self.operator(operator), Owned::unit()) };
        let members = Members {
            zero: member(declared.zero),
            add: member(declared.add),
            identity: member(declared.identity),
            check: declared.check.map(&mut member),
            one: declared.one.map(&mut member),
            mul: declared.mul.map(&mut member),
            mul_flipped: declared.mul_flipped.map(&mut member),
            basic_add: basic(ir.function(declared.add.function)),
            basic_mul: declared.mul.and_then(|mul| basic(ir.function(mul.function))),
        };
        let semiring = Arc::new(Semiring::new(declared.name.clone(), declared.value, members));
        self.semirings.entry(id).or_insert(semiring).clone()
    }

    /// The address of a new site.
    pub fn site(&mut self, call: &RuntimeCall, arguments: Type, result: Type, id: u32) -> usize {
        let semirings = call.semirings.iter().map(|id| self.semiring(*id)).collect();
        let operators = call.operators.iter().map(|operator| self.operator(*operator)).collect();
        let context = self.context.clone();
        let site = Arc::new(Site { callee: call.callee, arguments, result, semirings, operators, id, context });
        self.sites.push(site.clone());
        Arc::as_ptr(&site) as usize
    }

    /// Forgets the values of the `const`s, which are computed again when needed. No code may be running.
    pub fn empty_cells(&mut self) {
        let cells = self.constants.iter_mut().filter(|((constant, _), _)| matches!(constant, Constant::Cell(_)));
        cells.filter_map(|(_, handle)| handle.object_mut::<Cell>()).for_each(|cell| drop(cell.value.take()));
    }

    /// Whether a semiring has an owner other than these objects and `others`.
    pub fn has_lent_semirings(&self, others: &[Arc<Semiring>]) -> bool {
        let in_sites = self.sites.iter().flat_map(|site| &site.semirings).count();
        let owners: usize = self.semirings.values().map(Arc::strong_count).sum();
        owners > self.semirings.len() + in_sites + others.len()
    }

    /// The handle of a string, a list or a cell.
    pub fn constant(&mut self, constant: &Constant, ty: Type) -> usize {
        self.constants.entry((constant.clone(), ty)).or_insert_with(|| value_of(constant, ty).into_handle()).address()
    }
}

fn value_of(constant: &Constant, ty: Type) -> Owned {
    match (constant, ty.kind()) {
        (Constant::Bool(value), _) => (*value).into(),
        (Constant::Int(value), _) => (*value).into(),
        (Constant::Float(bits), Kind::F32) => (f64::from_bits(*bits) as f32).into(),
        (Constant::Float(bits), _) => f64::from_bits(*bits).into(),
        (Constant::Str(bytes), _) => Str::from_bytes(bytes).into(),
        (Constant::Ip(address), _) => (*address).into(),
        (Constant::Empty, _) => Owned::zeroed(ty),
        (Constant::Cell(_), _) => Owned::object(ty, Cell { is_const: true, ..Cell::default() }),
        (Constant::Items(items), Kind::Option(item)) => Owned::option(ty, items.first().map(|x| value_of(x, *item))),
        (Constant::Items(items), Kind::List(item) | Kind::Set(item)) => {
            let mut items: Vec<Owned> = items.iter().map(|x| value_of(x, *item)).collect();
            if let Kind::Set(_) = ty.kind() {
                items.sort_by(|a, b| a.view().compare(b.view()));
                items.dedup_by(|a, b| a.view().equals(b.view()));
            }
            Owned::list(ty, Values::collect(*item, items).column())
        }
        (Constant::Items(fields), _) => {
            Owned::record(ty, fields.iter().zip(ty.fields()).map(|(field, (_, ty))| value_of(field, *ty)))
        }
    }
}
