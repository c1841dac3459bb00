//! `spy` and `plot`. Both count entries into a grid of fixed size, so a picture's size never follows the array's.

mod axis;
mod calendar;
mod svg;
mod terminal;

use crate::context::Context;
use crate::error::{Error, Result};
use crate::formats::{replace_file, write_failure};
use crate::parallel::{block, block_count, lock, run_tasks};
use crate::storage::{KeyKind, Matrix};
use axis::{Axis, KeyScale, printable};
use std::borrow::Cow;
use std::ops::Range;
use std::sync::Mutex;

/// A longer title or name of an axis is cut.
const LONGEST_TITLE: usize = 200;

/// How many entries fall in each cell, row by row from the top.
struct Grid {
    width: usize,
    height: usize,
    counts: Vec<u64>,
}

impl Grid {
    /// `cells(entries, out)` appends the position in `counts` of each of those entries that is drawn.
    fn count(
        width: usize,
        height: usize,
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

    fn range(&self) -> CountRange {
        let filled = || self.counts.iter().copied().filter(|&count| count > 0);
        CountRange { least: filled().min().unwrap_or(1), greatest: filled().max().unwrap_or(1) }
    }
}

/// The least and greatest counts of the cells that are not empty.
#[derive(Clone, Copy)]
struct CountRange {
    least: u64,
    greatest: u64,
}

impl CountRange {
    /// Which of `levels` shades a count gets, on a log scale over the range.
    fn shade(self, count: u64, levels: usize) -> usize {
        let above_least = |count: u64| (count as f64 / self.least as f64).ln();
        cell_of(if self.greatest > self.least { above_least(count) / above_least(self.greatest) } else { 1.0 }, levels)
    }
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
    x_name: String,
    y_name: String,
}

impl Spy<'_> {
    /// A grid of at most `side` cells each way, and no finer than the keys.
    fn grid(&self, side: usize) -> Result<Grid> {
        self.grid_of(self.cols.cells(side), self.rows.cells(side))
    }

    fn grid_of(&self, width: usize, height: usize) -> Result<Grid> {
        let pattern = self.matrix.pattern();
        Grid::count(width, height, pattern.len(), |entries, cells| {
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
    /// From left to right.
    points: Vec<(f64, f64)>,
    has_line: bool,
}

#[derive(Clone, Copy)]
pub struct PlotStyle {
    /// Whether the axes are logarithmic; with `None`, the values decide.
    pub log: Option<bool>,
    pub has_line: bool,
    /// Whether the keys are seconds since 1970.
    pub has_times: bool,
}

/// An entry of the vector that is plotted.
struct Entry {
    rank: u32,
    value: f64,
}

impl Plot {
    fn grid(&self, width: usize, height: usize) -> Result<Grid> {
        let along_line = self.has_line.then(|| self.dots_of_line(width, height));
        let points = along_line.as_ref().unwrap_or(&self.points);
        Grid::count(width, height, points.len(), |some, cells| {
            let cell = |&(x, y): &(f64, f64)| width * cell_of(1.0 - y, height) + cell_of(x, width);
            cells.extend(points[some].iter().map(cell));
        })
    }

    /// A line that looks as the one through all the points does, at this many cells across.
    fn corners(&self, width: usize) -> Vec<(f64, f64)> {
        let mut corners = Vec::new();
        for column in self.points.chunk_by(|a, b| cell_of(a.0, width) == cell_of(b.0, width)) {
            let by_height = |a: &usize, b: &usize| column[*a].1.total_cmp(&column[*b].1);
            let extremes = [(0..column.len()).min_by(by_height), (0..column.len()).max_by(by_height)];
            let kept =
                std::collections::BTreeSet::from_iter(extremes.into_iter().flatten().chain([0, column.len() - 1]));
            corners.extend(kept.into_iter().map(|position| column[position]));
        }
        corners
    }

    fn dots_of_line(&self, width: usize, height: usize) -> Vec<(f64, f64)> {
        let mut dots = self.corners(width);
        for corner in 1..dots.len() {
            let ((x, y), (next_x, next_y)) = (dots[corner - 1], dots[corner]);
            let steps = ((next_x - x) * width as f64).max((next_y - y).abs() * height as f64).ceil();
            let shares = (1..steps as usize).map(|step| step as f64 / steps);
            dots.extend(shares.map(|share| (x + share * (next_x - x), y + share * (next_y - y))));
        }
        dots
    }

    /// `None` if there is nothing to draw.
    fn new(vector: &Matrix, style: PlotStyle, labels: &Labels<'_>) -> Result<Option<Plot>> {
        let PlotStyle { log, has_line, has_times } = style;
        crate::memory::claim(vector.nnz(), 32)?;
        let keys = vector.pattern().cols();
        let ranks = vector.pattern().col_ranks();
        let has_int_keys = keys.kind() == KeyKind::Int;
        if has_times && (!has_int_keys || log == Some(true)) {
            return Err(Error::new("`times = true` needs int keys, which are seconds since 1970, and linear axes"));
        }
        let scale = KeyScale::new(keys, ranks);
        let values = vector.values().iter().map(|value| value.number().unwrap_or(f64::NAN));
        let all = ranks.iter().zip(values).map(|(&rank, value)| Entry { rank, value });
        let mut entries: Vec<Entry> = all.filter(|entry| entry.value.is_finite()).collect();
        // A key that is not a number counts as positive.
        let key_number = |entry: &Entry| keys.key(entry.rank).to_owned().view().number().unwrap_or(1.0);
        let is_positive = |entry: &Entry| entry.value > 0.0 && key_number(entry) > 0.0;
        let is_log = log.unwrap_or_else(|| !has_times && entries.iter().all(is_positive) && is_heavy_tailed(&entries));
        if is_log {
            entries.retain(is_positive);
        }
        if entries.is_empty() {
            return Ok(None);
        }
        let (y, y_place) =
            Axis::of_numbers(&or(&labels.y_label, "value"), entries.iter().map(|entry| entry.value), is_log);
        if !is_log {
            let points = entries.iter().map(|entry| (scale.place(entry.rank), y_place(entry.value))).collect();
            let x = match has_times {
                true => scale.axis_of_times(&or(&labels.x_label, "time"))?,
                false => scale.axis(&or(&labels.x_label, "key")),
            };
            return Ok(Some(Plot { x, y, points, has_line }));
        }
        // Names and addresses have no logarithm, so their values are ranked.
        if !has_int_keys {
            entries.sort_unstable_by(|a, b| b.value.total_cmp(&a.value));
        }
        let xs =
            entries.iter().zip(1usize..).map(|(entry, nth)| if has_int_keys { key_number(entry) } else { nth as f64 });
        let (x, x_place) = Axis::of_numbers(
            &or(&labels.x_label, if has_int_keys { "key" } else { "rank by value" }),
            xs.clone(),
            is_log,
        );
        let points = xs.zip(&entries).map(|(x, entry)| (x_place(x), y_place(entry.value))).collect();
        Ok(Some(Plot { x, y, points, has_line }))
    }
}

/// Whether linear axes would press half of the values into the lowest fiftieth.
fn is_heavy_tailed(entries: &[Entry]) -> bool {
    let greatest = entries.iter().map(|entry| entry.value).fold(0.0, f64::max);
    let low = entries.iter().filter(|entry| entry.value * 50.0 <= greatest).count();
    entries.len() > 2 && 2 * low >= entries.len()
}

/// The words that a script gave for a picture.
pub struct Labels<'a> {
    pub title: Option<Cow<'a, str>>,
    pub x_label: Option<Cow<'a, str>>,
    pub y_label: Option<Cow<'a, str>>,
}

fn or(label: &Option<Cow<'_, str>>, default: &str) -> String {
    printable(label.as_deref().unwrap_or(default), LONGEST_TITLE)
}

/// Where a picture goes.
pub struct Canvas<'a> {
    /// The title, if the script gave none.
    pub description: String,
    pub labels: Labels<'a>,
    /// An SVG file. `None` and `"-"` are the run's output.
    pub path: Option<&'a str>,
    pub context: &'a Context,
}

impl Canvas<'_> {
    fn show(&self, as_text: impl Fn(&str) -> Result<String>, as_svg: impl Fn(&str) -> Result<String>) -> Result<()> {
        let title = or(&self.labels.title, &self.description);
        match self.path {
            None | Some("-") => match &self.context.on_picture {
                Some(take) => as_svg(&title).map(|picture| take(&picture)),
                None => self.context.write(as_text(&title)?.as_bytes()),
            },
            Some(path) if path.to_lowercase().ends_with(".svg") => {
                let picture = as_svg(&title)?;
                replace_file(path, |out| out.write_all(picture.as_bytes()).map_err(|error| write_failure(path, &error)))
            }
            Some(path) => {
                Err(Error::new(format!("cannot draw to {path}: pictures are SVG")).hint("end the name with .svg"))
            }
        }
    }

    fn show_nothing(&self) -> Result<()> {
        self.show(|title| Ok(format!("{title}: nothing to draw\n")), svg::blank)
    }

    pub fn spy(&self, matrix: &Matrix) -> Result<()> {
        if matrix.is_empty() {
            return self.show_nothing();
        }
        let (rows, cols) = KeyScale::of_sides(matrix.pattern());
        let spy = Spy {
            matrix,
            rows,
            cols,
            x_name: or(&self.labels.x_label, "column"),
            y_name: or(&self.labels.y_label, "row"),
        };
        self.show(|title| terminal::spy(title, &spy), |title| svg::spy(title, &spy))
    }

    pub fn plot(&self, vector: &Matrix, style: PlotStyle) -> Result<()> {
        let plot = Plot::new(vector, style, &self.labels)?;
        let left_out = vector.nnz() - plot.as_ref().map_or(0, |plot| plot.points.len());
        if left_out > 0 {
            let reason = "infinite, or not positive on log axes";
            self.context.warn(&format!("plot leaves out {left_out} of {} entries: {reason}", vector.nnz()));
        }
        match plot {
            Some(plot) => self.show(|title| terminal::plot(title, &plot), |title| svg::plot(title, &plot)),
            None => self.show_nothing(),
        }
    }
}
