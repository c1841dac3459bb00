//! The step for x ⊕ x @ A where ⊕ is idempotent, on arrays in any form.

use super::products::Product;
use super::stepper::{Stepper, Way};
use super::{ProductStep, RelaxStep};
use crate::array::{Array, Relaxation};
use crate::error::Result;
use crate::kernels::{self, Multiply, Tail};

impl Stepper<'_> {
    /// `base` is what the product is added to, unless that is the array itself.
    pub fn relax(&self, step: RelaxStep, array: &Array, matrix: &Array, base: Option<&Array>) -> Result<Array> {
        let context = self.context;
        let is_whole = [array, matrix].into_iter().chain(base).all(|operand| operand.parts().is_none());
        if is_whole
            && self.way != Way::Plain
            && matrix.is_covered(context)?
            && base.map_or(Ok(true), |base| base.is_covered(context))?
        {
            let base = base.map(|base| base.whole(context)).transpose()?;
            let relaxation = Relaxation { matrix: matrix.whole(context)?, matrix_first: step.matrix_first, base };
            if let Some(next) = relaxation.round(array, context).map_err(crate::Error::doubted)? {
                return Ok(next);
            }
        }
        let multiply = Multiply { semiring: array.semiring().clone(), function: None };
        let product = Product { step: ProductStep::PLAIN, multiply: &multiply, marks: None, tail: &Tail::KEEP };
        let stepper = Stepper { in_region: self.way != Way::Plain, ..*self };
        let made = stepper.chain(&step.factors(array, matrix), product, None)?.into_array();
        let base = base.unwrap_or(array);
        if base.parts().is_some() || made.parts().is_some() {
            return self.add(base, &made);
        }
        kernels::add(base.whole(context)?, made.whole(context)?).map(Array::from)
    }
}
