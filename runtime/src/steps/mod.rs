//! Array steps: the operations on arrays that compiled code asks for, and how each runs on arrays in any form.
//!
//! `step` lists them and classifies them, `operands` names their arguments, and `rules` says what each class does with
//! parts. The plan and the `linear fn` prover ask those three, just as `stepper` and `products` do to run a step.
//! `guard` checks that the values are ones that the laws were proved for. `formulas` joins steps that work entry
//! by entry, and `relax` runs the step that multiplies only what changed.

mod formulas;
mod guard;
mod operands;
pub mod products;
mod relax;
pub mod rules;
mod step;
pub mod stepper;

pub use crate::kernels::Masking;
pub use operands::Operands;
pub use step::{Bracketing, Class, Consumer, Functions, ProductStep, RelaxStep, Selection, Step, TailStep};
