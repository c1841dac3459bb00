//! Pictures as text: Braille dots, or shaded blocks where dots would all be set.

use super::axis::{Axis, Tick, without_collisions};
use super::{Grid, Plot, Spy, cell_of};
use crate::error::Result;

/// A character is about twice as tall as it is wide, so a square is twice as many columns as lines.
const SPY_LINES: usize = 24;
const PLOT_COLUMNS: usize = 60;
const PLOT_LINES: usize = 16;
/// The dots in one Braille character.
const DOTS_ACROSS: usize = 2;
const DOTS_DOWN: usize = 4;
const SHADES: [char; 4] = ['░', '▒', '▓', '█'];

pub fn spy(title: &str, spy: &Spy<'_>) -> Result<String> {
    let dots = spy.grid(DOTS_DOWN * SPY_LINES)?;
    let is_small = spy.rows.has_at_most(SPY_LINES) && spy.cols.has_at_most(SPY_LINES);
    let is_crowded = 2 * dots.counts.iter().filter(|&&count| count > 0).count() > dots.counts.len();
    let x = spy.cols.axis(&spy.x_name);
    let y = spy.rows.axis(&spy.y_name);
    if !is_small && !is_crowded {
        // The dots may fill only part of the last character.
        let scale = |cells: usize, per_character: usize| cells as f64 / cells.next_multiple_of(per_character) as f64;
        let x = scaled(x, scale(dots.width, DOTS_ACROSS));
        let y = scaled(y, scale(dots.height, DOTS_DOWN));
        return Ok(framed(title, &braille(&dots), &x, &y));
    }
    let grid = spy.grid_of(spy.cols.cells(2 * SPY_LINES), spy.rows.cells(SPY_LINES))?;
    let range = grid.range();
    // A small matrix has room for square cells.
    let repeats = if is_small { 2 } else { 1 };
    let block = |&count: &u64| vec![if count == 0 { ' ' } else { SHADES[range.shade(count, SHADES.len())] }; repeats];
    let lines: Vec<String> = grid.counts.chunks(grid.width).map(|row| row.iter().flat_map(block).collect()).collect();
    let legend = if range.greatest > 1 {
        format!("{} {} to {} entries\n", String::from_iter(SHADES), range.least, range.greatest)
    } else {
        String::new()
    };
    Ok(framed(title, &lines, &x, &y) + &legend)
}

pub fn plot(title: &str, plot: &Plot) -> Result<String> {
    let grid = plot.grid(DOTS_ACROSS * PLOT_COLUMNS, DOTS_DOWN * PLOT_LINES)?;
    let flipped = |tick: &Tick| Tick { place: 1.0 - tick.place, label: tick.label.clone() };
    let downwards = plot.y.ticks.iter().rev().map(flipped).collect();
    Ok(framed(title, &braille(&grid), &plot.x, &Axis { name: plot.y.name.clone(), ticks: downwards }))
}

fn scaled(mut axis: Axis, scale: f64) -> Axis {
    axis.ticks.iter_mut().for_each(|tick| tick.place *= scale);
    axis
}

fn braille(grid: &Grid) -> Vec<String> {
    /// The place of each of a character's dots, in the order of their bits.
    const DOTS: [(usize, usize); 8] = [(0, 0), (0, 1), (0, 2), (1, 0), (1, 1), (1, 2), (0, 3), (1, 3)];
    let character = |x: usize, y: usize| {
        let bits = DOTS.iter().rfold(0, |bits, (dx, dy)| bits << 1 | u32::from(grid.get(x + dx, y + dy) > 0));
        char::from_u32(0x2800 + bits).filter(|_| bits != 0).unwrap_or(' ')
    };
    let line = |y: usize| (0..grid.width).step_by(DOTS_ACROSS).map(|x| character(x, y)).collect();
    (0..grid.height).step_by(DOTS_DOWN).map(line).collect()
}

/// The lines in a box, with `y` marked from the top.
fn framed(title: &str, lines: &[String], x: &Axis, y: &Axis) -> String {
    let length = |text: &str| text.chars().count();
    let width = length(&lines[0]);
    let mut labels = vec![""; lines.len()];
    // Of several ticks on one line the first is shown, but the last of the axis always is.
    for Tick { place, label } in y.ticks.iter().rev().chain(y.ticks.last()) {
        labels[cell_of(*place, lines.len())] = label;
    }
    let margin = labels.iter().map(|label| length(label)).chain([length(&y.name)]).max().unwrap_or(0);
    let mut text = format!("{title}\n{:>margin$} ┌{}┐\n", y.name, "─".repeat(width));
    for (line, label) in lines.iter().zip(labels) {
        text += &format!("{label:>margin$} {}{line}│\n", if label.is_empty() { '│' } else { '┤' });
    }
    let mut edge = vec!['─'; width];
    let mut below = String::new();
    for Tick { place, label } in without_collisions(x, |label| (length(label) + 2) as f64 / width as f64) {
        let column = cell_of(*place, width);
        edge[column] = '┬';
        let start = (margin + 2 + column).saturating_sub(length(label) / 2);
        let least_gap = usize::from(!below.is_empty());
        below += &" ".repeat(start.saturating_sub(length(&below)).max(least_gap));
        below += label;
    }
    let indent = (margin + 2 + width / 2).saturating_sub(length(&x.name) / 2);
    text + &format!("{:margin$} └{}┘\n{below}\n{:indent$}{}\n", "", String::from_iter(edge), "", x.name)
}
