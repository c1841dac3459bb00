//! `spy` and `plot`. Both count entries into a grid of fixed size, so a picture's size never follows the array's.

mod axis;
mod svg;
mod terminal;

use crate::array::{KeyKind, Matrix, describe};
use crate::error::{Error, Result};
use crate::io::{replace_file, write_failure};
use crate::native::{Call, Native, Ranks};
use crate::parallel::{block, block_count, lock, run_tasks};
use crate::value::{Owned, Value};
use axis::{Axis, KeyScale};
use std::ops::Range;
use std::sync::Mutex;

pub const NATIVES: &[Native] =
    &[Native::world("spy", spy).on(Ranks::First), Native::world("plot", plot).on(Ranks::First)];

/// How many entries fall in each cell, row by row from the top.
struct Grid {
    width: usize,
    height: usize,
    counts: Vec<u64>,
}

impl Grid {
    /// `cells(entries, out)` appends the position in `counts` of each of those entries that is drawn.
    fn count(
        (width, height): (usize, usize),
        entries: usize,
        cells: impl Fn(Range<usize>, &mut Vec<usize>) + Sync,
    ) -> Result<Grid> {
        let counts = Mutex::new(vec![0; width * height]);
        run_tasks(block_count(entries), Vec::new, |found, number| {
            found.clear();
            cells(block(number, entries), found);
            let mut counts = lock(&counts);
            found.iter().for_each(|&cell| counts[cell] += 1);
            Ok(())
        })?;
        Ok(Grid { width, height, counts: std::mem::take(&mut lock(&counts)) })
    }

    fn get(&self, x: usize, y: usize) -> u64 {
        if x < self.width && y < self.height { self.counts[y * self.width + x] } else { 0 }
    }

    /// The least and greatest counts of the cells that are not empty.
    fn range(&self) -> (u64, u64) {
        let filled = || self.counts.iter().copied().filter(|&count| count > 0);
        (filled().min().unwrap_or(1), filled().max().unwrap_or(1))
    }
}

/// Which of `levels` shades a count gets, on a log scale over the range.
fn shade(count: u64, (least, greatest): (u64, u64), levels: usize) -> usize {
    let above_least = |count: u64| (count as f64 / least as f64).ln();
    cell_of(if greatest > least { above_least(count) / above_least(greatest) } else { 1.0 }, levels)
}

/// Which of `cells` holds a place from 0 to 1.
fn cell_of(place: f64, cells: usize) -> usize {
    ((place * cells as f64) as usize).min(cells - 1)
}

/// A matrix's entries, with rows running down.
struct Spy<'a> {
    matrix: &'a Matrix,
    rows: KeyScale<'a>,
    cols: KeyScale<'a>,
}

impl Spy<'_> {
    /// A grid of at most `side` cells each way, and no finer than the keys.
    fn grid(&self, side: usize) -> Result<Grid> {
        self.grid_of((self.cols.cells(side), self.rows.cells(side)))
    }

    fn grid_of(&self, (width, height): (usize, usize)) -> Result<Grid> {
        let pattern = self.matrix.pattern();
        Grid::count((width, height), pattern.len(), |entries, cells| {
            for (slot, entries) in pattern.slots_in(entries) {
                let first = width * cell_of(self.rows.place(pattern.row_ranks()[slot]), height);
                cells.extend(
                    pattern.col_ranks()[entries].iter().map(|&rank| first + cell_of(self.cols.place(rank), width)),
                );
            }
        })
    }
}

/// Points whose places run from 0 to 1, rightwards and upwards.
struct Plot {
    x: Axis,
    y: Axis,
    points: Vec<(f64, f64)>,
}

impl Plot {
    fn grid(&self, (width, height): (usize, usize)) -> Result<Grid> {
        Grid::count((width, height), self.points.len(), |points, cells| {
            cells
                .extend(self.points[points].iter().map(|&(x, y)| width * cell_of(1.0 - y, height) + cell_of(x, width)));
        })
    }

    /// `None` if there is nothing to draw.
    fn new(vector: &Matrix, log: Option<bool>) -> Result<Option<Plot>> {
        crate::memory::claim(vector.nnz(), 32)?;
        let (keys, ranks) = (vector.pattern().cols(), vector.pattern().col_ranks());
        let has_int_keys = keys.kind() == KeyKind::Int;
        let scale = KeyScale::new(keys, ranks);
        let values = vector.values().iter().map(|value| value.number().unwrap_or(f64::NAN));
        let mut points: Vec<(u32, f64)> = ranks.iter().copied().zip(values).filter(|(_, y)| y.is_finite()).collect();
        let number = |rank: u32| keys.key(rank).to_owned().view().number().unwrap_or(1.0);
        let is_positive = |&(rank, y): &(u32, f64)| y > 0.0 && number(rank) > 0.0;
        let is_log = log.unwrap_or_else(|| points.iter().all(is_positive) && is_heavy_tailed(&points));
        if is_log {
            points.retain(is_positive);
        }
        if points.is_empty() {
            return Ok(None);
        }
        let (y, y_place) = Axis::of_numbers("value", points.iter().map(|point| point.1), is_log);
        if !is_log {
            let points = points.iter().map(|&(rank, y)| (scale.place(rank), y_place(y))).collect();
            return Ok(Some(Plot { x: scale.axis("key"), y, points }));
        }
        // Names and addresses have no logarithm, so their values are ranked.
        if !has_int_keys {
            points.sort_unstable_by(|a, b| b.1.total_cmp(&a.1));
        }
        let xs =
            points.iter().zip(1usize..).map(|(point, nth)| if has_int_keys { number(point.0) } else { nth as f64 });
        let (x, x_place) = Axis::of_numbers(if has_int_keys { "key" } else { "rank by value" }, xs.clone(), true);
        Ok(Some(Plot { x, y, points: xs.zip(&points).map(|(x, point)| (x_place(x), y_place(point.1))).collect() }))
    }
}

/// Whether linear axes would press half of the values into the lowest fiftieth.
fn is_heavy_tailed(points: &[(u32, f64)]) -> bool {
    let greatest = points.iter().map(|point| point.1).fold(0.0, f64::max);
    points.len() > 2 && 2 * points.iter().filter(|point| point.1 * 50.0 <= greatest).count() >= points.len()
}

/// Writes the picture to the SVG file that argument 1 names, or to the output.
fn show(
    call: &Call<'_>,
    as_text: impl Fn(&str) -> Result<String>,
    as_svg: impl Fn(&str) -> Result<String>,
) -> Result<Owned> {
    let title = describe(call.arg(0).ty(), call.matrix(0)?);
    match call.arg(1).given().map(|path| path.str().text()).as_deref() {
        None | Some("-") => call.context().write(as_text(&title)?.as_bytes())?,
        Some(path) if path.to_lowercase().ends_with(".svg") => {
            let picture = as_svg(&title)?;
            replace_file(path, |out| out.write_all(picture.as_bytes()).map_err(|error| write_failure(path, &error)))?;
        }
        Some(path) => {
            return Err(Error::new(format!("cannot draw to {path}: pictures are SVG")).hint("end the name with .svg"));
        }
    }
    Ok(Owned::unit())
}

fn show_nothing(call: &Call<'_>) -> Result<Owned> {
    show(call, |title| Ok(format!("{title}: nothing to draw\n")), svg::blank)
}

fn spy(call: &mut Call<'_>) -> Result<Owned> {
    let matrix = call.matrix(0)?;
    if matrix.is_empty() {
        return show_nothing(call);
    }
    let pattern = matrix.pattern();
    let (rows, cols) = KeyScale::pair((pattern.rows(), pattern.row_ranks()), (pattern.cols(), pattern.col_ranks()));
    let spy = Spy { matrix, rows, cols };
    show(call, |title| terminal::spy(title, &spy), |title| svg::spy(title, &spy))
}

fn plot(call: &mut Call<'_>) -> Result<Owned> {
    let vector = call.matrix(0)?;
    let plot = Plot::new(vector, call.arg(2).given().map(Value::bool))?;
    let left_out = vector.nnz() - plot.as_ref().map_or(0, |plot| plot.points.len());
    if left_out > 0 {
        let reason = "infinite, or not positive on log axes";
        call.context().warn(&format!("plot leaves out {left_out} of {} entries: {reason}", vector.nnz()));
    }
    match plot {
        Some(plot) => show(call, |title| terminal::plot(title, &plot), |title| svg::plot(title, &plot)),
        None => show_nothing(call),
    }
}
