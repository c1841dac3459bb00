//! Drawing arrays.

use crate::array::Array;
use crate::error::Result;
use crate::native::{Call, Text, natives};
use crate::picture::Canvas;
use crate::storage::{Matrix, describe};
use crate::value::Value;

natives!(
    /// Draws where a matrix has entries: in the terminal, or with `to = "file.svg"` in that file.
    #[declare(effect = World, ranks = Ranks::First, generics = "S, R, C")]
    pub fn spy(call: &Call, #[gbl(name = "A", ty = "Matrix[S, R, C]")] matrix: Value, to: Option<Text>) -> Result<()> {
        draw(call, matrix, to.as_deref(), |canvas, matrix| canvas.spy(matrix))
    }

    /// Draws a vector's values against its keys, where `spy` would draw. The values decide whether the axes are
    /// logarithmic, unless `log` does.
    #[declare(effect = World, ranks = Ranks::First, generics = "S, K", conditions = "S.Value: Number")]
    pub fn plot(
        call: &Call,
        #[gbl(name = "v", ty = "Vector[S, K]")] vector: Value,
        to: Option<Text>,
        log: Option<bool>,
    ) -> Result<()> {
        draw(call, vector, to.as_deref(), |canvas, vector| canvas.plot(vector, log))
    }
);

/// Gives `picture` the whole array, and a canvas whose title is the array's type and size.
fn draw(
    call: &Call<'_>,
    array: Value<'_>,
    path: Option<&str>,
    picture: impl FnOnce(&Canvas<'_>, &Matrix) -> Result<()>,
) -> Result<()> {
    let context = call.context();
    let matrix = array.object::<Array>().whole(context)?;
    picture(&Canvas { title: describe(array.ty(), matrix), path, context }, matrix)
}
