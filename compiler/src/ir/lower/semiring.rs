//! Semirings: their members as operators, and the check of values that enter their arrays.

use super::{Body, Instance, Lowerer};
use crate::ir::build::Builder;
use crate::ir::{Block, FuncId, Op, Operator, Role, Semiring, SemiringId, Var};
use crate::laws::{IntContext, IntFlow};
use crate::types::operation::Prim;
use crate::types::tree::{self, FnId, Member, Program};
use crate::types::ty::Ty;
use gbc_runtime::builtins::values::quote;
use gbc_runtime::value::Type;

/// A semiring's declaration and its type arguments.
fn declaration<'a>(program: &'a Program, semiring: &'a Ty) -> (&'a tree::Semiring, &'a [Ty]) {
    let Ty::Semiring(id, type_args) = semiring else { panic!("{semiring:?} is not a semiring") };
    (&program.semirings[id.0], type_args)
}

impl Lowerer<'_> {
    /// A member whose parameters are values of the semiring.
    fn member_instance(&mut self, semiring: &Ty, function: FnId) -> Instance {
        let (declared, type_args) = declaration(self.program, semiring);
        let ask_the_laws = || IntContext::of_members(self.program, declared, type_args);
        let ints = self.int_contexts.entry(semiring.clone()).or_insert_with(ask_the_laws).clone();
        Instance { function, type_args: type_args.to_vec(), ints }
    }

    pub(super) fn member(&mut self, semiring: &Ty, member: Member) -> FuncId {
        let (declared, type_args) = declaration(self.program, semiring);
        let function = declared.member(member).expect("a member that the type checker found");
        let instance = match member {
            Member::Zero | Member::One => Instance::plain(function, type_args.to_vec()),
            Member::Add | Member::Mul => self.member_instance(semiring, function),
        };
        self.instance(instance)
    }

    /// The operator with a form that adds its results in the semiring.
    pub(super) fn accumulating(&mut self, function: FuncId, semiring: &Ty, site: crate::ir::SiteId) -> Operator {
        let add = self.member(semiring, Member::Add);
        let own = self.module.function(function);
        let params: Vec<Type> = std::iter::once(own.result).chain(own.params.iter().map(|var| own.ty(*var))).collect();
        let mut code = Builder::new(format!("add {}", own.name), Role::Accumulator, &params, own.result, site);
        let args = code.params();
        let term = code.call(function, args[1..].to_vec(), own.result);
        let sum = code.call(add, vec![args[0], term], own.result);
        Operator { function, accumulate: Some(self.module.add(code.finish(sum))) }
    }

    pub(super) fn semiring(&mut self, semiring: &Ty) -> SemiringId {
        if let Some(id) = self.semirings.get(semiring) {
            return *id;
        }
        let (declared, _) = declaration(self.program, semiring);
        let name = semiring.show(self.program, &[]);
        let value = self.layout(&semiring.value_type(self.program));
        let site = self.site(declared.span);
        let operator = |this: &mut Self, what: &str, inputs: usize, write: &dyn Fn(&mut Builder, Vec<Var>) -> Var| {
            let params = [vec![Type::unit()], vec![value; inputs]].concat();
            let result = if what == "check" { Type::bool() } else { value };
            let mut code = Builder::new(format!("{name}.{what}"), Role::Operator, &params, result, site);
            let args = code.params()[1..].to_vec();
            let result = write(&mut code, args);
            Operator { function: this.module.add(code.finish(result)), accumulate: None }
        };
        // An operator that passes its inputs to a member in this order.
        let calling = |this: &mut Self, what: &str, member: Member, order: &[usize]| {
            let callee = this.member(semiring, member);
            operator(this, what, order.len(), &|code, args| {
                code.call(callee, order.iter().map(|at| args[*at]).collect(), value)
            })
        };
        let identity = operator(self, "value", 1, &|_, args| args[0]);
        let product = |this: &mut Self, what: &str, order: &[usize]| {
            let mul = declared.mul.map(|_| calling(this, what, Member::Mul, order))?;
            Some(this.accumulating(mul.function, semiring, site))
        };
        let lowered = Semiring {
            zero: calling(self, "zero", Member::Zero, &[]),
            add: calling(self, "add", Member::Add, &[0, 1]),
            identity: self.accumulating(identity.function, semiring, site),
            check: self.check(semiring).map(|check| {
                operator(self, "check", 1, &|code, args| {
                    code.call(check, args, Type::unit());
                    code.bool(true)
                })
            }),
            one: declared.one.map(|_| calling(self, "one", Member::One, &[])),
            mul: product(self, "mul", &[0, 1]),
            mul_flipped: product(self, "flipped mul", &[1, 0]),
            is_idempotent: false,
            name: name.clone(),
            value,
        };
        self.module.semirings.push(lowered);
        *self.semirings.entry(semiring.clone()).or_insert(SemiringId(self.module.semirings.len() - 1))
    }

    /// Asks the provers, once, whether the ⊕ of a semiring that is multiplied in is idempotent.
    pub(super) fn learn_idempotence(&mut self, semiring: &Ty) {
        let id = self.semiring(semiring);
        if let Ty::Semiring(declared, _) = semiring
            && self.asked_idempotence.insert(id)
        {
            self.module.semirings[id.0].is_idempotent = crate::laws::add_is_idempotent(self.program, *declared);
        }
    }

    /// The function that fails on NaN and on values outside the domain, if the semiring has such values.
    pub(super) fn check(&mut self, semiring: &Ty) -> Option<FuncId> {
        if let Some(known) = self.checks.get(semiring) {
            return *known;
        }
        let program = self.program;
        let (declared, _) = declaration(program, semiring);
        let name = semiring.show(program, &[]);
        let value = self.layout(&semiring.value_type(program));
        let code = Builder::new(format!("check {name}"), Role::Plain, &[value], Type::unit(), self.site(declared.span));
        let instance = self.member_instance(semiring, declared.zero);
        let plain = IntFlow::default();
        let mut body = Body::new(self, &instance, &plain, code);
        let value = body.code.params()[0];
        let is_needed = body.needs_check(&declared.value) || declared.domain.is_some();
        body.check_parts(&declared.value, value);
        if let Some(domain) = declared.domain {
            body.code.site = body.lowerer.site(program.functions[domain.0].span);
            let domain = body.lowerer.instance(Instance { function: domain, ..instance.clone() });
            let belongs = body.code.call(domain, vec![value], Type::bool());
            body.code.fail_unless(belongs, |code| {
                vec![
                    code.native(&quote::NATIVE, vec![value], Type::str()),
                    code.text(&format!(" is outside the domain of {name}")),
                ]
            });
        }
        let unit = body.code.unit();
        let function = body.code.finish(unit);
        let check = is_needed.then(|| self.module.add(function));
        *self.checks.entry(semiring.clone()).or_insert(check)
    }
}

impl Body<'_, '_> {
    /// The type, or its argument if it is a type parameter. `S.Value` is kept, so that the check of `S` can be called.
    fn declared(&self, ty: &Ty) -> Ty {
        if let Ty::Param(_) = ty { self.concrete(ty) } else { ty.clone() }
    }

    fn needs_check(&mut self, ty: &Ty) -> bool {
        match self.declared(ty) {
            Ty::Float | Ty::F32 => true,
            Ty::ValueOf(semiring) => self.lowerer.check(&self.concrete(&semiring)).is_some(),
            ty => ty.parts(self.lowerer.program).iter().any(|part| self.needs_check(part)),
        }
    }

    /// Refuses NaN, and each `S.Value` that is outside the domain of its `S`.
    fn check_parts(&mut self, ty: &Ty, value: Var) {
        if !self.needs_check(ty) {
            return;
        }
        match self.declared(ty) {
            Ty::Float | Ty::F32 => {
                let is_number = self.code.test(Prim::Eq, vec![value, value]);
                self.code.fail_unless(is_number, |code| vec![code.text("an array cannot hold NaN")]);
            }
            Ty::ValueOf(semiring) => {
                let check = self.lowerer.check(&self.concrete(&semiring)).expect("a check that is needed");
                self.code.call(check, vec![value], Type::unit());
            }
            Ty::List(item) | Ty::Set(item) => {
                self.each_item(value, &[], &mut |this, value| this.check_parts(&item, value))
            }
            Ty::Option(item) => {
                let [is_some, payload] = self.code.unpack(value)[..] else { unreachable!("an option has two fields") };
                self.code.open();
                self.check_parts(&item, payload);
                let blocks = [self.code.close(Vec::new()), Block::default()];
                self.code.emit_many(Op::If(Box::new(blocks)), vec![is_some], &[]);
            }
            record => {
                let types = record.parts(self.lowerer.program);
                types.iter().zip(self.code.unpack(value)).for_each(|(ty, field)| self.check_parts(ty, field));
            }
        }
    }
}
