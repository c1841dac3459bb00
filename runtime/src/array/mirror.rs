//! Making a symmetric matrix from one side of it.

use super::Matrix;
use crate::error::Result;
use crate::kernels;

impl Matrix {
    /// The matrix ⊕ the mirror of each entry off its diagonal. Rows and columns must have one type of key.
    pub fn mirrored(&self) -> Result<Matrix> {
        let loops = kernels::diag(&kernels::diagonal(self));
        let mut mirrors = self.transpose()?;
        if !loops.is_empty() {
            mirrors = kernels::mask(&mirrors, loops.pattern(), true)?;
        }
        let sum = kernels::add(self, &mirrors)?;
        let sum = match self.uniform() {
            Some(value) if sum.nnz() == self.nnz() + mirrors.nnz() => {
                Matrix::filled(self.semiring(), sum.pattern().clone(), value)
            }
            _ => sum,
        };
        Ok(sum.known_symmetric(true))
    }
}
