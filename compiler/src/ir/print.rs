//! The IR as text.

use super::{Block, Constant, FuncId, Function, Module, Op, Reachable, Role, RuntimeCall, Stmt, Target, Var};
use gbc_runtime::kernels::Finish;
use gbc_runtime::loops::Supplied;
use gbc_runtime::native::Callee;
use gbc_runtime::steps::{ProductStep, Step, TailStep};
use gbc_runtime::value::Str;
use rustc_hash::FxHashMap;

/// The functions that the entry can reach, other than semirings' members.
pub fn print(module: &Module) -> String {
    let Reachable { mut functions, semirings } = module.reachable();
    let members: Vec<FuncId> =
        semirings.iter().flat_map(|id| module.semirings[id.0].operators()).flat_map(|op| op.functions()).collect();
    functions.retain(|id| !members.contains(id));
    let print = |id: &FuncId| {
        let function = module.function(*id);
        Printer { module, functions: &functions, function, names: FxHashMap::default(), text: String::new() }
            .function(*id)
    };
    functions.iter().map(print).collect::<Vec<_>>().join("\n")
}

/// A step with all that has been fused into it, such as `product, within, select, count`.
pub fn describe_step(call: &RuntimeCall, module: &Module) -> String {
    let tail = |tail: TailStep| {
        let transform = tail.transform.and(call.operators.last()).map(|op| module.function(op.function).name.clone());
        let finish = match tail.finish {
            Finish::Keep => None,
            Finish::Count => Some("nnz".to_owned()),
            Finish::Sum => Some("sum".to_owned()),
        };
        transform.into_iter().chain(finish)
    };
    let product =
        |step: ProductStep| ["product".to_owned()].into_iter().chain(step.mask.map(snake_case)).chain(tail(step.tail));
    let words: Vec<String> = match call.callee {
        Callee::Named(native) => vec![native.name.to_owned()],
        Callee::Array { step: Step::Tail(step), .. } => tail(step).collect(),
        Callee::Array { step: Step::Mask(masking), .. } => vec![snake_case(masking)],
        Callee::Array { step: Step::Relax(_), .. } => vec!["product".to_owned(), "add".to_owned()],
        Callee::Array { step: Step::Slice(_), .. } => vec!["slice".to_owned()],
        Callee::Array { step: Step::Product(step), .. } => product(step).collect(),
        Callee::Array { step: Step::Consumed(step, consumer), .. } => {
            product(step).chain([snake_case(consumer.step())]).collect()
        }
        Callee::Array { step, .. } => vec![snake_case(step)],
    };
    words.join(", ")
}

fn snake_case(name: impl std::fmt::Debug) -> String {
    let mut text = String::new();
    for letter in format!("{name:?}").chars() {
        if letter.is_uppercase() && !text.is_empty() {
            text.push('_');
        }
        text.push(letter.to_ascii_lowercase());
    }
    text
}

struct Printer<'a> {
    module: &'a Module,
    functions: &'a [FuncId],
    function: &'a Function,
    /// Variables are numbered as they appear, so that the text does not depend on what the passes removed.
    names: FxHashMap<Var, usize>,
    text: String,
}

impl Printer<'_> {
    fn function(mut self, id: FuncId) -> String {
        let kind = if self.function.role == Role::Plain { "fn" } else { "operator" };
        let params = self.definitions(&self.function.params);
        self.text = format!("{kind} {}({params}) -> {} {{\n", self.name(id), self.function.result);
        let Function { params, supplied, .. } = self.function;
        for (param, supplied) in params[params.len() - supplied.len()..].iter().zip(supplied) {
            let source = match supplied {
                Supplied::Entry { path, key } => {
                    format!("the entry of the capture {path:?} at {}", self.var(params[1 + key]))
                }
                Supplied::Order { key } => format!("the order of input {key}"),
                Supplied::OfRow(id) => format!("{}, once for each row", self.name(*id)),
            };
            let param = self.var(*param);
            self.line(1, &format!("the kernel supplies {param}: {source}"));
        }
        self.block(&self.function.body, 1);
        self.text + "}\n"
    }

    fn name(&self, id: FuncId) -> String {
        let number = self.functions.iter().position(|other| *other == id).unwrap_or(0);
        format!("f{number} `{}`", self.module.function(id).name)
    }

    fn var(&mut self, var: Var) -> String {
        let next = self.names.len();
        format!("v{}", self.names.entry(var).or_insert(next))
    }

    fn vars(&mut self, vars: &[Var]) -> String {
        vars.iter().map(|var| self.var(*var)).collect::<Vec<_>>().join(", ")
    }

    fn definitions(&mut self, vars: &[Var]) -> String {
        vars.iter().map(|var| format!("{}: {}", self.var(*var), self.function.ty(*var))).collect::<Vec<_>>().join(", ")
    }

    fn line(&mut self, depth: usize, text: &str) {
        self.text += &format!("{}{}\n", "  ".repeat(depth), text.trim_end());
    }

    fn block(&mut self, block: &Block, depth: usize) {
        block.stmts.iter().for_each(|stmt| self.stmt(stmt, depth));
        let values = self.vars(&block.values);
        match block.exit {
            Target::Yield if values.is_empty() => {}
            Target::Yield => self.line(depth, &format!("yield {values}")),
            Target::Break(label) => self.line(depth, &format!("break L{} {values}", label.0)),
            Target::Continue(label) => self.line(depth, &format!("continue L{} {values}", label.0)),
            Target::Never => self.line(depth, "never"),
        }
    }

    fn stmt(&mut self, stmt: &Stmt, depth: usize) {
        let outs = if stmt.outs.is_empty() { String::new() } else { self.definitions(&stmt.outs) + " = " };
        let args = self.vars(&stmt.args);
        let head = match &stmt.op {
            Op::Const(constant) => self.constant(constant),
            Op::If(_) => format!("if {args} {{"),
            Op::Loop { label, params, .. } if stmt.op.repeats() => {
                format!("loop L{} ({}) from ({args}) {{", label.0, self.definitions(params))
            }
            Op::Loop { label, params, .. } if params.is_empty() => format!("block L{} {{", label.0),
            Op::Loop { label, params, .. } => {
                format!("block L{} ({}) from ({args}) {{", label.0, self.definitions(params))
            }
            op => format!("{}({args})", self.op(op)),
        };
        self.line(depth, &(outs + &head));
        for (position, block) in stmt.op.blocks().iter().enumerate() {
            if position > 0 && *block != Block::default() {
                self.line(depth, "} else {");
            }
            self.block(block, depth + 1);
        }
        if !stmt.op.blocks().is_empty() {
            self.line(depth, "}");
        }
    }

    fn constant(&self, constant: &Constant) -> String {
        match constant {
            Constant::Bool(value) => value.to_string(),
            Constant::Int(value) => value.to_string(),
            Constant::Float(bits) => format!("{:?}", f64::from_bits(*bits)),
            Constant::Str(bytes) => format!("{:?}", Str::from_bytes(bytes)),
            Constant::Ip(address) => address.to_string(),
            Constant::Items(items) => format!("{} literals", items.len()),
            Constant::Empty => "empty".to_owned(),
            Constant::Cell(id) => format!("cell of `{}`", self.module.function(*id).name),
        }
    }

    fn op(&self, op: &Op) -> String {
        match op {
            Op::Unpack { moves: true } => "take_apart".to_owned(),
            Op::Unpack { moves: false } => "fields".to_owned(),
            Op::Concat { moves } => if *moves { "concat_in_place" } else { "concat" }.to_owned(),
            Op::Prim(prim) => snake_case(prim),
            Op::Extended(prim, _) => format!("extended_{}", snake_case(prim)),
            Op::Offset(by) => format!("offset[{by}]"),
            Op::Call(id) => format!("call[{}]", self.name(*id)),
            Op::Closure(id) => format!("closure[{}]", self.name(*id)),
            Op::Runtime(call @ RuntimeCall { callee: Callee::Named(_), operators, .. }) if operators.is_empty() => {
                describe_step(call, self.module)
            }
            Op::Runtime(call) => {
                let region =
                    matches!(call.callee, Callee::Array { in_region: true, .. }).then(|| "in region".to_owned());
                let asked = matches!(call.callee, Callee::Array { asked: Some(_), .. }).then(|| "asked".to_owned());
                let operators = call.operators.iter().map(|operator| self.name(operator.function));
                let details: Vec<String> = [describe_step(call, self.module)]
                    .into_iter()
                    .chain(operators)
                    .chain(region)
                    .chain(asked)
                    .collect();
                format!("array[{}]", details.join("; "))
            }
            other => snake_case(other),
        }
    }
}
