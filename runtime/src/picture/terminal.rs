//! Pictures as text: Braille dots, or shaded blocks where dots would all be set.

use super::axis::{Axis, without_collisions};
use super::{Grid, Plot, Spy, cell_of, shade};
use crate::error::Result;

/// A character is about twice as tall as it is wide, so a square is twice as many columns as lines.
const SPY_LINES: usize = 24;
const PLOT_SIZE: (usize, usize) = (60, 16);
const SHADES: [char; 4] = ['░', '▒', '▓', '█'];

pub fn spy(title: &str, spy: &Spy<'_>) -> Result<String> {
    let dots = spy.grid(4 * SPY_LINES)?;
    let is_small = spy.rows.has_at_most(SPY_LINES) && spy.cols.has_at_most(SPY_LINES);
    let is_crowded = 2 * dots.counts.iter().filter(|&&count| count > 0).count() > dots.counts.len();
    let (x, y) = (spy.cols.axis("column"), spy.rows.axis("row"));
    if !is_small && !is_crowded {
        let scale = |cells: usize, per_character: usize| cells as f64 / cells.next_multiple_of(per_character) as f64;
        return Ok(framed(title, &braille(&dots), &scaled(x, scale(dots.width, 2)), &scaled(y, scale(dots.height, 4))));
    }
    let grid = spy.grid_of((spy.cols.cells(2 * SPY_LINES), spy.rows.cells(SPY_LINES)))?;
    let (range @ (least, greatest), repeats) = (grid.range(), if is_small { 2 } else { 1 });
    let block = |&count: &u64| vec![if count == 0 { ' ' } else { SHADES[shade(count, range, SHADES.len())] }; repeats];
    let lines: Vec<String> = grid.counts.chunks(grid.width).map(|row| row.iter().flat_map(block).collect()).collect();
    let legend = if greatest > 1 {
        format!("{} {least} to {greatest} entries\n", String::from_iter(SHADES))
    } else {
        String::new()
    };
    Ok(framed(title, &lines, &x, &y) + &legend)
}

pub fn plot(title: &str, plot: &Plot) -> Result<String> {
    let grid = plot.grid((2 * PLOT_SIZE.0, 4 * PLOT_SIZE.1))?;
    let downwards = plot.y.ticks.iter().rev().map(|(place, label)| (1.0 - place, label.clone())).collect();
    Ok(framed(title, &braille(&grid), &plot.x, &Axis { name: plot.y.name.clone(), ticks: downwards }))
}

fn scaled(mut axis: Axis, scale: f64) -> Axis {
    axis.ticks.iter_mut().for_each(|(place, _)| *place *= scale);
    axis
}

fn braille(grid: &Grid) -> Vec<String> {
    /// The place of each of a character's dots, in the order of their bits.
    const DOTS: [(usize, usize); 8] = [(0, 0), (0, 1), (0, 2), (1, 0), (1, 1), (1, 2), (0, 3), (1, 3)];
    let character = |x: usize, y: usize| {
        let bits = DOTS.iter().rfold(0, |bits, (dx, dy)| bits << 1 | u32::from(grid.get(x + dx, y + dy) > 0));
        char::from_u32(0x2800 + bits).filter(|_| bits != 0).unwrap_or(' ')
    };
    (0..grid.height).step_by(4).map(|y| (0..grid.width).step_by(2).map(|x| character(x, y)).collect()).collect()
}

/// The lines in a box, with `y` marked from the top.
fn framed(title: &str, lines: &[String], x: &Axis, y: &Axis) -> String {
    let (width, length) = (lines[0].chars().count(), |text: &str| text.chars().count());
    let mut labels = vec![""; lines.len()];
    for (place, label) in y.ticks.iter().rev().chain(y.ticks.last()) {
        labels[cell_of(*place, lines.len())] = label;
    }
    let margin = labels.iter().map(|label| length(label)).chain([length(&y.name)]).max().unwrap_or(0);
    let mut text = format!("{title}\n{:>margin$} ┌{}┐\n", y.name, "─".repeat(width));
    for (line, label) in lines.iter().zip(labels) {
        text += &format!("{label:>margin$} {}{line}│\n", if label.is_empty() { '│' } else { '┤' });
    }
    let (mut edge, mut below) = (vec!['─'; width], String::new());
    for (place, label) in without_collisions(x, |label| (length(label) + 2) as f64 / width as f64) {
        let column = cell_of(*place, width);
        edge[column] = '┬';
        let start = (margin + 2 + column).saturating_sub(length(label) / 2);
        below += &" ".repeat(start.saturating_sub(length(&below)).max(usize::from(!below.is_empty())));
        below += label;
    }
    let indent = (margin + 2 + width / 2).saturating_sub(length(&x.name) / 2);
    text + &format!("{:margin$} └{}┘\n{below}\n{:indent$}{}\n", "", String::from_iter(edge), "", x.name)
}
