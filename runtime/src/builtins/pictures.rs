//! Drawing arrays.

use crate::array::Array;
use crate::error::Result;
use crate::native::{Call, Text, natives, option_group};
use crate::picture::{Canvas, Labels, PlotStyle};
use crate::storage::{Matrix, describe};
use crate::value::Value;

option_group!(Labels<'a> { title: Option<Text>, x_label: Option<Text>, y_label: Option<Text> });

natives!(
    /// Draws where a matrix has entries: in the terminal, or with `to = "file.svg"` in that file.
    #[declare(effect = World, ranks = Ranks::First, generics = "S, R, C")]
    pub fn spy(
        call: &Call,
        #[gbl(name = "A", ty = "Matrix[S, R, C]")] matrix: Value,
        to: Option<Text>,
        labels: Labels,
    ) -> Result<()> {
        draw(call, matrix, to.as_deref(), labels, |canvas, matrix| canvas.spy(matrix))
    }

    /// Draws a vector's values against its keys, where `spy` would draw. The values decide whether the axes are
    /// logarithmic, unless `log` does. `line = true` joins the points, and `times = true` shows keys that are seconds
    /// since 1970 as dates.
    #[declare(effect = World, ranks = Ranks::First, generics = "S, K", conditions = "S.Value: Number")]
    pub fn plot(
        call: &Call,
        #[gbl(name = "v", ty = "Vector[S, K]")] vector: Value,
        to: Option<Text>,
        log: Option<bool>,
        labels: Labels,
        line: Option<bool>,
        times: Option<bool>,
    ) -> Result<()> {
        let style = PlotStyle { log, has_line: line == Some(true), has_times: times == Some(true) };
        draw(call, vector, to.as_deref(), labels, |canvas, vector| canvas.plot(vector, style))
    }
);

/// Gives `picture` the whole array, and a canvas whose title is the array's type and size unless the script gave one.
fn draw(
    call: &Call<'_>,
    array: Value<'_>,
    path: Option<&str>,
    labels: Labels<'_>,
    picture: impl FnOnce(&Canvas<'_>, &Matrix) -> Result<()>,
) -> Result<()> {
    let context = call.context();
    let matrix = array.object::<Array>().whole(context)?;
    picture(&Canvas { description: describe(array.ty(), matrix), labels, path, context }, matrix)
}
