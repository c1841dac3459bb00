//! From the typed tree to the IR: one function for each use of a generic, and none for what is never used.

mod array;
mod control;
mod expr;
mod literal;
mod prim;
mod semiring;

use super::build::Builder;
use super::{Constant, FuncId, Module, Op, Role, SemiringId, Site, SiteId, Target, Var};
use crate::diagnostic::Diagnostic;
use crate::laws::{IntContext, IntFlow};
use crate::source::Span;
use crate::types::layout::kind_of;
use crate::types::operation::ArrayOp;
use crate::types::tree::{Expr, ExprKind, FnId, FnKind, LocalId, Program};
use crate::types::ty::Ty;
use gbc_runtime::builtins::cells::{recall, remember};
use gbc_runtime::value::{Kind, Type};
use rustc_hash::{FxHashMap, FxHashSet};

/// The most parts that a type argument may have. Only a generic that calls itself with a larger type gets there.
const LARGEST_TYPE: usize = 200;
/// The most functions that are lowered. It bounds compile time where generics multiply their instances.
const MOST_INSTANCES: usize = 20_000;
/// The largest record. A higher limit would allow larger tuples, at the cost of larger stack frames.
const LARGEST_VALUE_BYTES: usize = 1 << 14;

/// Lowers `entry` and all that it uses. The entry takes a tuple of its parameters, and gives a tuple of its result
/// and then the last values of the `exports`.
pub fn lower(program: &Program, entry: FnId, exports: &[LocalId]) -> Result<Module, Diagnostic> {
    let mut lowerer = Lowerer {
        program,
        module: Module::default(),
        instances: FxHashMap::default(),
        waiting: Vec::new(),
        semirings: FxHashMap::default(),
        checks: FxHashMap::default(),
        types: FxHashMap::default(),
        may_have_parts: !program.functions[entry.0].params.is_empty()
            || program.functions.iter().any(|function| makes_parts(&function.body)),
        int_contexts: FxHashMap::default(),
        asked_idempotence: FxHashSet::default(),
        refusal: None,
    };
    let instance = Instance::plain(entry, Vec::new());
    lowerer.module.entry = lowerer.reserve();
    lowerer.define(lowerer.module.entry, &instance, Some(exports));
    while lowerer.refusal.is_none()
        && let Some((id, instance)) = lowerer.waiting.pop()
    {
        lowerer.define(id, &instance, None);
    }
    lowerer.refusal.map_or(Ok(lowerer.module), Err)
}

/// Whether a body may make an array that is held in parts. A native that takes a list may sum many files.
fn makes_parts(body: &Expr) -> bool {
    let mut found = false;
    body.walk(&mut |expr| {
        found |= match &expr.kind {
            ExprKind::Array(op, _) => matches!(op, ArrayOp::Partition | ArrayOp::SumOfList),
            ExprKind::Native(_, args) => args.iter().any(|arg| matches!(arg.ty, Ty::List(_))),
            _ => false,
        }
    });
    found
}

/// A function of the typed tree, with all that its lowering depends on.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Instance {
    function: FnId,
    type_args: Vec<Ty>,
    ints: IntContext,
}

impl Instance {
    fn plain(function: FnId, type_args: Vec<Ty>) -> Instance {
        Instance { function, type_args, ints: IntContext::default() }
    }
}

struct Lowerer<'p> {
    program: &'p Program,
    module: Module,
    instances: FxHashMap<Instance, FuncId>,
    /// The instances that have an id but no body yet.
    waiting: Vec<(FuncId, Instance)>,
    semirings: FxHashMap<Ty, SemiringId>,
    /// For each semiring, the function that fails on a value that its arrays may not hold.
    checks: FxHashMap<Ty, Option<FuncId>>,
    types: FxHashMap<Ty, Type>,
    /// For each semiring, the context of its members.
    int_contexts: FxHashMap<Ty, IntContext>,
    asked_idempotence: FxHashSet<SemiringId>,
    /// Whether any array may be held in parts. Only then is it worth asking the provers which maps are linear.
    may_have_parts: bool,
    refusal: Option<Diagnostic>,
}

/// The state of lowering one function or lambda.
struct Body<'l, 'p> {
    lowerer: &'l mut Lowerer<'p>,
    instance: &'l Instance,
    code: Builder,
    /// The variable that holds each local's value here.
    locals: Vec<Option<Var>>,
    ints: &'l IntFlow,
    loops: Vec<control::OpenLoop>,
    /// Where `return` goes.
    exit: Option<super::Label>,
}

impl<'p> Lowerer<'p> {
    fn site(&mut self, span: Span) -> SiteId {
        self.module.add_site(Site { span, caller: None, fused: None })
    }

    /// Adds an empty function, which `define` replaces.
    fn reserve(&mut self) -> FuncId {
        let mut empty = Builder::new(String::new(), Role::Plain, &[], Type::unit(), SiteId::default());
        let unit = empty.unit();
        self.module.add(empty.finish(unit))
    }

    fn instance(&mut self, instance: Instance) -> FuncId {
        if let Some(id) = self.instances.get(&instance) {
            return *id;
        }
        if instance.type_args.iter().any(|ty| ty.size() > LARGEST_TYPE) || self.instances.len() >= MOST_INSTANCES {
            let function = &self.program.functions[instance.function.0];
            let message = format!("`{}` is needed for too many types, or for ever larger ones", function.name);
            let hint = "a generic function may call itself only with the types that it was given, or simpler ones";
            self.refusal.get_or_insert(Diagnostic::new(function.span, message).hint(hint));
        }
        let id = self.reserve();
        self.instances.insert(instance.clone(), id);
        self.waiting.push((id, instance));
        id
    }

    /// The layout of a type that has no parameters.
    fn layout(&mut self, ty: &Ty) -> Type {
        if let Some(known) = self.types.get(ty) {
            return *known;
        }
        let program = self.program;
        let kind = kind_of(ty, program, &mut |inner| self.layout(inner));
        let layout = Type::new(self.within_size(kind));
        self.types.insert(ty.clone(), layout);
        layout
    }

    /// Refuses a record that is too large, and hollows it out so that the types around it stay small.
    fn within_size(&mut self, kind: Kind) -> Kind {
        match kind {
            Kind::Record(style, fields)
                if fields.iter().map(|field| field.size()).sum::<usize>() > LARGEST_VALUE_BYTES =>
            {
                let span = self.module.sites.last().map(|site| site.span).unwrap_or_default();
                let error = Diagnostic::new(span, format!("a value may take {LARGEST_VALUE_BYTES} bytes at most"));
                self.refusal.get_or_insert(error.hint("keep many items in a list, not in a tuple"));
                Kind::Record(style, vec![Type::unit(); fields.len()])
            }
            kind => kind,
        }
    }

    /// Lowers an instance's body. Only the entry has `exports`.
    fn define(&mut self, id: FuncId, instance: &Instance, exports: Option<&[LocalId]>) {
        let program = self.program;
        let function = &program.functions[instance.function.0];
        let site = self.site(function.span);
        let mut layout = |ty: &Ty| self.layout(&ty.substitute(&instance.type_args, program));
        let mut params: Vec<Type> = function.params.iter().map(|(_, ty)| layout(ty)).collect();
        let own_result = layout(&function.result);
        let mut result = own_result;
        if let Some(exports) = exports {
            params = vec![Type::tuple(params)];
            let exported = exports.iter().map(|local| layout(&function.locals[local.0].ty));
            result = Type::tuple(std::iter::once(own_result).chain(exported).collect());
        }
        let shown: Vec<String> = instance.type_args.iter().map(|ty| ty.show(program, &[])).collect();
        let name =
            if shown.is_empty() { function.name.clone() } else { format!("{}[{}]", function.name, shown.join(", ")) };
        let code = Builder::new(name, Role::Plain, &params, result, site);
        let ints = IntFlow::of(program, instance.function, &instance.ints);
        let mut body = Body::new(self, instance, &ints, code);
        let mut args = body.code.params();
        if exports.is_some() {
            args = body.code.unpack(args[0]);
        }
        function.params.iter().zip(args).for_each(|((pattern, _), arg)| body.bind(pattern, arg));
        let mut value = if function.kind == FnKind::Const && is_worth_keeping(&function.body, own_result) {
            body.kept(id, &function.body, own_result)
        } else {
            body.returning(&function.body, own_result)
        };
        if let Some(exports) = exports {
            let exported = exports.iter().map(|local| body.local(*local));
            value = body.code.tuple(std::iter::once(value).chain(exported).collect());
        }
        self.module.functions[id.0] = body.code.finish(value);
    }
}

/// Whether a `const` costs more to compute than to look up.
fn is_worth_keeping(value: &Expr, ty: Type) -> bool {
    let mut costly = !ty.is_plain() && !matches!(value.kind, ExprKind::Str(_));
    value.walk(&mut |expr| {
        costly |= match &expr.kind {
            ExprKind::Call { args, .. } => !args.is_empty(),
            kind => matches!(kind, ExprKind::Comprehension { .. } | ExprKind::Array(..)),
        }
    });
    costly
}

impl<'l, 'p> Body<'l, 'p> {
    fn new(lowerer: &'l mut Lowerer<'p>, instance: &'l Instance, ints: &'l IntFlow, code: Builder) -> Self {
        let locals = vec![None; lowerer.program.functions[instance.function.0].locals.len()];
        Body { lowerer, instance, code, locals, ints, loops: Vec::new(), exit: None }
    }

    fn concrete(&self, ty: &Ty) -> Ty {
        ty.substitute(&self.instance.type_args, self.lowerer.program)
    }

    fn layout(&mut self, ty: &Ty) -> Type {
        self.lowerer.layout(&self.concrete(ty))
    }

    fn local(&self, local: LocalId) -> Var {
        self.locals[local.0].expect("a local that has been bound")
    }

    /// The value of a function's or lambda's body.
    fn returning(&mut self, body: &'p Expr, result: Type) -> Var {
        let mut returns = false;
        body.walk(&mut |expr| returns |= matches!(expr.kind, ExprKind::Return(_)));
        if !returns {
            return self.expr_as(body, result);
        }
        let label = self.code.new_label();
        self.exit = Some(label);
        self.code.open();
        let value = self.expr_as(body, result);
        let body = Box::new(self.code.close(vec![value]));
        self.code.emit(Op::Loop { label, params: Vec::new(), body, always_ends: true }, Vec::new(), result)
    }

    /// The value of a `const`, computed at its first use.
    fn kept(&mut self, id: FuncId, value: &'p Expr, ty: Type) -> Var {
        let cell = self.code.constant(Constant::Cell(id), Type::cell(ty));
        let kept = self.code.native(&recall::NATIVE, vec![cell], Type::new(Kind::Option(ty)));
        let [is_kept, kept] = self.code.unpack(kept)[..] else { unreachable!("an option has two fields") };
        self.code.open();
        let computed = self.returning(value, ty);
        self.code.native(&remember::NATIVE, vec![cell, computed], Type::unit());
        let compute = self.code.close(vec![computed]);
        let reuse = super::Block { stmts: Vec::new(), exit: Target::Yield, values: vec![kept] };
        self.code.emit(Op::If(Box::new([reuse, compute])), vec![is_kept], ty)
    }
}
