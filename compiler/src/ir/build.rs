//! Writing a function, statement by statement.

use super::{Block, Constant, FuncId, Function, Label, Op, Role, RuntimeCall, SiteId, Stmt, Target, Var};
use crate::types::operation::Prim;
use gbc_runtime::builtins::script::fail;
use gbc_runtime::native::Native;
use gbc_runtime::value::Type;

pub struct Builder {
    function: Function,
    /// The blocks being written, innermost last.
    open: Vec<OpenBlock>,
    /// The site of the statements to come.
    pub site: SiteId,
}

#[derive(Default)]
struct OpenBlock {
    block: Block,
    /// Whether its exit is written. Statements that follow the exit are dropped.
    has_left: bool,
}

impl Builder {
    pub fn new(name: String, role: Role, params: &[Type], result: Type, site: SiteId) -> Builder {
        let types = params.to_vec();
        let params = (0..params.len() as u32).map(Var).collect();
        let body = Block::default();
        let function = Function { name, role, params, result, types, label_count: 0, supplied: Vec::new(), body };
        Builder { function, open: vec![OpenBlock::default()], site }
    }

    pub fn params(&self) -> Vec<Var> {
        self.function.params.clone()
    }

    pub fn result(&self) -> Type {
        self.function.result
    }

    pub fn ty(&self, var: Var) -> Type {
        self.function.ty(var)
    }

    pub fn new_var(&mut self, ty: Type) -> Var {
        self.function.new_var(ty)
    }

    pub fn new_label(&mut self) -> Label {
        self.function.label_count += 1;
        Label(self.function.label_count - 1)
    }

    pub fn finish(mut self, result: Var) -> Function {
        self.function.body = self.close(vec![result]);
        self.function
    }

    pub fn open(&mut self) {
        self.open.push(OpenBlock::default());
    }

    /// Ends the innermost block, which yields the values unless it has already left.
    pub fn close(&mut self, values: Vec<Var>) -> Block {
        self.leave(Target::Yield, values);
        self.open.pop().expect("an open block").block
    }

    pub fn leave(&mut self, exit: Target, values: Vec<Var>) {
        if let Some(open) = self.open.last_mut()
            && !open.has_left
        {
            open.block.exit = exit;
            open.block.values = values;
            open.has_left = true;
        }
    }

    pub fn emit_many(&mut self, op: Op, args: Vec<Var>, types: &[Type]) -> Vec<Var> {
        let outs: Vec<Var> = types.iter().map(|ty| self.function.new_var(*ty)).collect();
        if let Some(OpenBlock { block, has_left: false }) = self.open.last_mut() {
            block.stmts.push(Stmt { outs: outs.clone(), op, args, site: self.site });
        }
        outs
    }

    pub fn emit(&mut self, op: Op, args: Vec<Var>, ty: Type) -> Var {
        self.emit_many(op, args, &[ty])[0]
    }

    pub fn constant(&mut self, constant: Constant, ty: Type) -> Var {
        self.emit(Op::Const(constant), Vec::new(), ty)
    }

    pub fn int(&mut self, value: i64) -> Var {
        self.constant(Constant::Int(value), Type::int())
    }

    pub fn bool(&mut self, value: bool) -> Var {
        self.constant(Constant::Bool(value), Type::bool())
    }

    pub fn text(&mut self, text: &str) -> Var {
        self.constant(Constant::Str(text.into()), Type::str())
    }

    pub fn unit(&mut self) -> Var {
        self.tuple(Vec::new())
    }

    pub fn tuple(&mut self, fields: Vec<Var>) -> Var {
        let ty = Type::tuple(fields.iter().map(|field| self.ty(*field)).collect());
        self.emit(Op::Record, fields, ty)
    }

    pub fn unpack(&mut self, record: Var) -> Vec<Var> {
        let types: Vec<Type> = self.ty(record).fields().iter().map(|(_, ty)| *ty).collect();
        self.emit_many(Op::Unpack { moves: false }, vec![record], &types)
    }

    /// A comparison, or `not`.
    pub fn test(&mut self, prim: Prim, args: Vec<Var>) -> Var {
        self.emit(Op::Prim(prim), args, Type::bool())
    }

    pub fn call(&mut self, function: FuncId, args: Vec<Var>, result: Type) -> Var {
        self.emit(Op::Call(function), args, result)
    }

    pub fn native(&mut self, native: &'static Native, args: Vec<Var>, result: Type) -> Var {
        self.emit(Op::Runtime(RuntimeCall::native(native)), args, result)
    }

    /// Fails with a message made of these values.
    pub fn fail(&mut self, message: Vec<Var>) {
        self.native(&fail::NATIVE, message, Type::unit());
        self.leave(Target::Never, Vec::new());
    }

    pub fn fail_unless(&mut self, condition: Var, message: impl FnOnce(&mut Builder) -> Vec<Var>) {
        self.open();
        let message = message(self);
        self.fail(message);
        let failing = self.close(Vec::new());
        self.emit_many(Op::If(Box::new([Block::default(), failing])), vec![condition], &[]);
    }

    pub fn choose(
        &mut self,
        condition: Var,
        then: impl FnOnce(&mut Builder) -> Var,
        otherwise: impl FnOnce(&mut Builder) -> Var,
    ) -> Var {
        self.open();
        let first = then(self);
        let then = self.close(vec![first]);
        self.open();
        let second = otherwise(self);
        let otherwise = self.close(vec![second]);
        self.emit(Op::If(Box::new([then, otherwise])), vec![condition], self.ty(first))
    }

    pub fn leave_if(&mut self, condition: Var, exit: Target, values: Vec<Var>) {
        let leaving = Block { stmts: Vec::new(), exit, values };
        self.emit_many(Op::If(Box::new([leaving, Block::default()])), vec![condition], &[]);
    }

    pub fn leave_unless(&mut self, condition: Var, exit: Target, values: Vec<Var>) {
        let leaving = Block { stmts: Vec::new(), exit, values };
        self.emit_many(Op::If(Box::new([Block::default(), leaving])), vec![condition], &[]);
    }
}
