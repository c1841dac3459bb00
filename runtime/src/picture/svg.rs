//! Pictures as SVG.

use super::axis::{Axis, without_collisions};
use super::{Plot, Spy, shade};
use crate::error::{Error, Result};
use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

const SPY_SIDE: i32 = 600;
const SPY_CELLS: usize = 200;
const PLOT_SIZE: (i32, i32) = (640, 400);
/// Of many points, those within this many pixels are drawn once, which keeps the file small.
const PLOT_STEP: i32 = 4;
const TOP: i32 = 48;
const BOTTOM: i32 = 64;
const RIGHT: i32 = 110;
/// In pixels, at the size of a label.
const CHARACTER_WIDTH: i32 = 8;
const LINE_HEIGHT: i32 = 16;
const INK: RGBColor = RGBColor(40, 40, 40);
const RULE: RGBColor = RGBColor(228, 228, 228);
const SHADES: [RGBColor; 6] = [
    RGBColor(158, 202, 225),
    RGBColor(107, 174, 214),
    RGBColor(66, 146, 198),
    RGBColor(33, 113, 181),
    RGBColor(8, 81, 156),
    RGBColor(8, 48, 107),
];

type Drawn = std::result::Result<(), DrawingAreaErrorKind<std::io::Error>>;

/// A drawing whose origin is the top left corner of its frame.
struct Canvas<'a> {
    area: DrawingArea<SVGBackend<'a>, Shift>,
    left: i32,
    size: (i32, i32),
}

impl Canvas<'_> {
    fn at(&self, (x, y): (i32, i32)) -> (i32, i32) {
        (x + self.left, y + TOP)
    }

    fn rectangle(&self, corners: [(i32, i32); 2], style: ShapeStyle) -> Drawn {
        self.area.draw(&Rectangle::new(corners.map(|corner| self.at(corner)), style))
    }

    fn line(&self, ends: [(i32, i32); 2], colour: RGBColor) -> Drawn {
        self.area.draw(&PathElement::new(ends.map(|end| self.at(end)), colour))
    }

    fn text(&self, text: &str, place: (i32, i32), anchor: HPos, font: FontDesc<'_>) -> Drawn {
        self.area.draw_text(text, &font.color(&INK).pos(Pos::new(anchor, VPos::Center)), self.at(place))
    }

    /// `y_pixel` takes a place on the vertical axis.
    fn axes(&self, x: &Axis, y: &Axis, y_pixel: impl Fn(f64) -> i32, has_rules: bool) -> Drawn {
        let (width, height) = self.size;
        for (place, label) in without_collisions(x, |label| f64::from(text_width(label) + 8) / f64::from(width)) {
            let pixel = (place * f64::from(width)).round() as i32;
            if has_rules {
                self.line([(pixel, 0), (pixel, height)], RULE)?;
            }
            self.line([(pixel, height), (pixel, height + 5)], INK)?;
            self.text(label, (pixel, height + 18), HPos::Center, font(15))?;
        }
        for (place, label) in without_collisions(y, |_| f64::from(LINE_HEIGHT) / f64::from(height)) {
            let pixel = y_pixel(*place);
            if has_rules {
                self.line([(0, pixel), (width, pixel)], RULE)?;
            }
            self.line([(-5, pixel), (0, pixel)], INK)?;
            self.text(label, (-9, pixel), HPos::Right, font(15))?;
        }
        self.text(&x.name, (width / 2, height + 44), HPos::Center, font(17))?;
        self.text(&y.name, (18 - self.left, height / 2), HPos::Center, font(17).transform(FontTransform::Rotate270))?;
        self.rectangle([(0, 0), self.size], INK.stroke_width(1))
    }
}

fn font(size: i32) -> FontDesc<'static> {
    ("sans-serif", size).into_font()
}

fn text_width(text: &str) -> i32 {
    CHARACTER_WIDTH * text.chars().count() as i32
}

fn draw(title: &str, size: (i32, i32), y: Option<&Axis>, content: impl FnOnce(&Canvas<'_>) -> Drawn) -> Result<String> {
    let left = 48 + y.iter().flat_map(|y| &y.ticks).map(|(_, label)| text_width(label)).max().unwrap_or(0);
    let mut svg = String::new();
    let whole = ((left + size.0 + RIGHT) as u32, (TOP + size.1 + BOTTOM) as u32);
    let canvas = Canvas { area: SVGBackend::with_string(&mut svg, whole).into_drawing_area(), left, size };
    (canvas.area.fill(&WHITE))
        .and_then(|()| canvas.text(title, (size.0 / 2, -TOP / 2), HPos::Center, font(20)))
        .and_then(|()| content(&canvas))
        .and_then(|()| canvas.area.present())
        .map_err(|error| Error::new(format!("cannot draw the picture: {error}")))?;
    drop(canvas);
    Ok(svg)
}

pub fn blank(title: &str) -> Result<String> {
    draw(title, (PLOT_SIZE.0, 0), None, |canvas| {
        canvas.text("nothing to draw", (PLOT_SIZE.0 / 2, 8), HPos::Center, font(15))
    })
}

pub fn spy(title: &str, spy: &Spy<'_>) -> Result<String> {
    let (grid, x, y) = (spy.grid(SPY_CELLS)?, spy.cols.axis("column"), spy.rows.axis("row"));
    let (range, cell) = (grid.range(), (SPY_SIDE / grid.width as i32, SPY_SIDE / grid.height as i32));
    let size = (cell.0 * grid.width as i32, cell.1 * grid.height as i32);
    let level = |&count: &u64| (count > 0).then(|| shade(count, range, SHADES.len()));
    let svg = draw(title, size, Some(&y), |canvas| {
        for (row, top) in grid.counts.chunks(grid.width).zip((0..).step_by(cell.1 as usize)) {
            let mut left = 0;
            for run in row.chunk_by(|a, b| level(a) == level(b)) {
                let right = left + cell.0 * run.len() as i32;
                if let Some(level) = level(&run[0]) {
                    canvas.rectangle([(left, top), (right, top + cell.1)], SHADES[level].filled())?;
                }
                left = right;
            }
        }
        canvas.axes(&x, &y, |place| (place * f64::from(size.1)).round() as i32, false)?;
        if range.1 > 1 { legend(canvas, range) } else { Ok(()) }
    })?;
    // Smoothing would show seams between the cells.
    Ok(svg.replacen("<svg ", r#"<svg shape-rendering="crispEdges" "#, 1))
}

fn legend(canvas: &Canvas<'_>, (least, greatest): (u64, u64)) -> Drawn {
    let (left, step) = (canvas.size.0 + 16, 20);
    canvas.text("entries", (left, 8), HPos::Left, font(15))?;
    for (shade, top) in SHADES.iter().rev().zip((step..).step_by(step as usize)) {
        canvas.rectangle([(left, top), (left + step, top + step)], shade.filled())?;
    }
    canvas.text(&greatest.to_string(), (left + step + 6, step + step / 2), HPos::Left, font(15))?;
    canvas.text(&least.to_string(), (left + step + 6, step * SHADES.len() as i32 + step / 2), HPos::Left, font(15))
}

pub fn plot(title: &str, plot: &Plot) -> Result<String> {
    const FEW_POINTS: usize = 500;
    let (step, radius) = if plot.points.len() <= FEW_POINTS { (1, 3) } else { (PLOT_STEP, 2) };
    let grid = plot.grid(((PLOT_SIZE.0 / step) as usize, (PLOT_SIZE.1 / step) as usize))?;
    draw(title, PLOT_SIZE, Some(&plot.y), |canvas| {
        canvas.axes(&plot.x, &plot.y, |place| ((1.0 - place) * f64::from(PLOT_SIZE.1)).round() as i32, true)?;
        for cell in (0..grid.counts.len()).filter(|&cell| grid.counts[cell] > 0) {
            let [x, y] = [cell % grid.width, cell / grid.width].map(|place| place as i32 * step + step / 2);
            canvas.area.draw(&Circle::new(canvas.at((x, y)), radius, SHADES[3].filled()))?;
        }
        Ok(())
    })
}
