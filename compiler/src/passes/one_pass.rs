//! Lets a `load` or a `collect` answer all the [questions](super::questions) that are asked of its array while it reads,
//! and drop each part.

use super::Options;
use super::early_merges::loads_one_part;
use super::questions::{Asker, attach_all};
use crate::ir::{Block, Function, Module, Stmt};
use gbc_runtime::native::AskedOf;
use gbc_runtime::steps::{Class, Consumer, Operands};

pub fn run(module: &mut Module, options: Options) {
    attach_all::<Reader>(module, options);
}

struct Reader;

impl Asker for Reader {
    const OF: AskedOf = AskedOf::Files;

    fn may_ask(stmt: &Stmt) -> bool {
        stmt.op.role().is_some_and(|role| role.reads_parts())
    }

    fn has_parts(block: &Block, at: usize) -> bool {
        !loads_one_part(block, at)
    }

    /// Whether the step runs in overlapping parts of this operand, whatever the others are.
    fn is_question(_: &Function, stmt: &Stmt, operand: usize) -> bool {
        let Some(step) = stmt.op.step() else { return false };
        match step.class() {
            // Compiled code reads a vector's entries by itself.
            Class::Routed(_) if matches!(stmt.operands(), Some(Operands::Get { row: None, .. })) => false,
            class @ Class::Routed(_) => class.is_linear_in(operand),
            Class::Product(product, None | Some(Consumer::RowSums | Consumer::ColSums)) => {
                operand < stmt.factors().len() && Class::Product(product, None).is_linear_in(operand.min(1))
            }
            _ => false,
        }
    }
}
