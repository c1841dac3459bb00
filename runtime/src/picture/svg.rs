//! Pictures as SVG.

use super::axis::{Axis, Tick, without_collisions};
use super::{CountRange, Plot, Spy};
use crate::error::{Error, Result};
use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

/// The greatest side of `spy`'s frame, in pixels and in cells. More cells would make a larger file.
const SPY_SIDE: i32 = 600;
const SPY_CELLS: usize = 200;
const PLOT_SIZE: Size = Size { width: 640, height: 400 };
/// Up to this many points are each drawn at their own pixel.
const FEW_POINTS: usize = 500;
/// Of many points, those within this many pixels are drawn once, which keeps the file small.
const PLOT_STEP: i32 = 4;
/// The margins around the frame, in pixels. The left one is wider by its longest label.
const LEFT: i32 = 48;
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

/// Rightwards and downwards.
type Pixel = (i32, i32);

#[derive(Clone, Copy)]
struct Size {
    width: i32,
    height: i32,
}

/// Whether a faint line crosses the frame at each tick.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Rules {
    Shown,
    Hidden,
}

/// A drawing whose origin is the top left corner of its frame.
struct Drawing<'a> {
    area: DrawingArea<SVGBackend<'a>, Shift>,
    left: i32,
    size: Size,
}

impl Drawing<'_> {
    /// Turns the frame's coordinates into the whole picture's.
    fn at(&self, pixel: Pixel) -> Pixel {
        let (x, y) = pixel;
        (x + self.left, y + TOP)
    }

    fn rectangle(&self, corners: [Pixel; 2], style: ShapeStyle) -> Drawn {
        self.area.draw(&Rectangle::new(corners.map(|corner| self.at(corner)), style))
    }

    fn line(&self, ends: [Pixel; 2], colour: RGBColor) -> Drawn {
        self.area.draw(&PathElement::new(ends.map(|end| self.at(end)), colour))
    }

    fn text(&self, text: &str, place: Pixel, anchor: HPos, font: FontDesc<'_>) -> Drawn {
        self.area.draw_text(text, &font.color(&INK).pos(Pos::new(anchor, VPos::Center)), self.at(place))
    }

    /// Draws the frame, the ticks and the names. `y_pixel` gives the height of a place on the vertical axis.
    fn axes(&self, x: &Axis, y: &Axis, y_pixel: impl Fn(f64) -> i32, rules: Rules) -> Drawn {
        let Size { width, height } = self.size;
        for Tick { place, label } in without_collisions(x, |label| f64::from(text_width(label) + 8) / f64::from(width))
        {
            let pixel = (place * f64::from(width)).round() as i32;
            if rules == Rules::Shown {
                self.line([(pixel, 0), (pixel, height)], RULE)?;
            }
            self.line([(pixel, height), (pixel, height + 5)], INK)?;
            self.text(label, (pixel, height + 18), HPos::Center, font(15))?;
        }
        for Tick { place, label } in without_collisions(y, |_| f64::from(LINE_HEIGHT) / f64::from(height)) {
            let pixel = y_pixel(*place);
            if rules == Rules::Shown {
                self.line([(0, pixel), (width, pixel)], RULE)?;
            }
            self.line([(-5, pixel), (0, pixel)], INK)?;
            self.text(label, (-9, pixel), HPos::Right, font(15))?;
        }
        self.text(&x.name, (width / 2, height + 44), HPos::Center, font(17))?;
        self.text(&y.name, (18 - self.left, height / 2), HPos::Center, font(17).transform(FontTransform::Rotate270))?;
        self.rectangle([(0, 0), (width, height)], INK.stroke_width(1))
    }
}

fn font(size: i32) -> FontDesc<'static> {
    ("sans-serif", size).into_font()
}

fn text_width(text: &str) -> i32 {
    CHARACTER_WIDTH * text.chars().count() as i32
}

fn draw(title: &str, size: Size, y: Option<&Axis>, content: impl FnOnce(&Drawing<'_>) -> Drawn) -> Result<String> {
    let left = LEFT + y.iter().flat_map(|y| &y.ticks).map(|tick| text_width(&tick.label)).max().unwrap_or(0);
    let mut svg = String::new();
    let whole = ((left + size.width + RIGHT) as u32, (TOP + size.height + BOTTOM) as u32);
    let drawing = Drawing { area: SVGBackend::with_string(&mut svg, whole).into_drawing_area(), left, size };
    (drawing.area.fill(&WHITE))
        .and_then(|()| drawing.text(title, (size.width / 2, -TOP / 2), HPos::Center, font(20)))
        .and_then(|()| content(&drawing))
        .and_then(|()| drawing.area.present())
        .map_err(|error| Error::new(format!("cannot draw the picture: {error}")))?;
    drop(drawing);
    Ok(svg)
}

pub fn blank(title: &str) -> Result<String> {
    draw(title, Size { height: 0, ..PLOT_SIZE }, None, |drawing| {
        drawing.text("nothing to draw", (PLOT_SIZE.width / 2, 8), HPos::Center, font(15))
    })
}

pub fn spy(title: &str, spy: &Spy<'_>) -> Result<String> {
    let grid = spy.grid(SPY_CELLS)?;
    let x = spy.cols.axis(&spy.x_name);
    let y = spy.rows.axis(&spy.y_name);
    let range = grid.range();
    let cell = Size { width: SPY_SIDE / grid.width as i32, height: SPY_SIDE / grid.height as i32 };
    let size = Size { width: cell.width * grid.width as i32, height: cell.height * grid.height as i32 };
    let level = |&count: &u64| (count > 0).then(|| range.shade(count, SHADES.len()));
    let svg = draw(title, size, Some(&y), |drawing| {
        for (row, top) in grid.counts.chunks(grid.width).zip((0..).step_by(cell.height as usize)) {
            let mut left = 0;
            // Neighbours of one shade are drawn as one rectangle.
            for run in row.chunk_by(|a, b| level(a) == level(b)) {
                let right = left + cell.width * run.len() as i32;
                if let Some(level) = level(&run[0]) {
                    drawing.rectangle([(left, top), (right, top + cell.height)], SHADES[level].filled())?;
                }
                left = right;
            }
        }
        drawing.axes(&x, &y, |place| (place * f64::from(size.height)).round() as i32, Rules::Hidden)?;
        if range.greatest > 1 { legend(drawing, range) } else { Ok(()) }
    })?;
    // Smoothing would show seams between the cells.
    Ok(svg.replacen("<svg ", r#"<svg shape-rendering="crispEdges" "#, 1))
}

fn legend(drawing: &Drawing<'_>, range: CountRange) -> Drawn {
    let CountRange { least, greatest } = range;
    let left = drawing.size.width + 16;
    let step = 20;
    drawing.text("entries", (left, 8), HPos::Left, font(15))?;
    for (shade, top) in SHADES.iter().rev().zip((step..).step_by(step as usize)) {
        drawing.rectangle([(left, top), (left + step, top + step)], shade.filled())?;
    }
    drawing.text(&greatest.to_string(), (left + step + 6, step + step / 2), HPos::Left, font(15))?;
    drawing.text(&least.to_string(), (left + step + 6, step * SHADES.len() as i32 + step / 2), HPos::Left, font(15))
}

pub fn plot(title: &str, plot: &Plot) -> Result<String> {
    let (step, radius) = if plot.points.len() <= FEW_POINTS { (1, 3) } else { (PLOT_STEP, 2) };
    let grid = plot.grid((PLOT_SIZE.width / step) as usize, (PLOT_SIZE.height / step) as usize)?;
    draw(title, PLOT_SIZE, Some(&plot.y), |drawing| {
        drawing.axes(
            &plot.x,
            &plot.y,
            |place| ((1.0 - place) * f64::from(PLOT_SIZE.height)).round() as i32,
            Rules::Shown,
        )?;
        if plot.has_line && plot.points.len() > 1 {
            let Size { width, height } = PLOT_SIZE;
            let pixel = |(x, y): (f64, f64)| {
                drawing.at(((x * f64::from(width)) as i32, ((1.0 - y) * f64::from(height)) as i32))
            };
            let corners: Vec<Pixel> = plot.corners(width as usize).into_iter().map(pixel).collect();
            return drawing.area.draw(&PathElement::new(corners, SHADES[3].stroke_width(2)));
        }
        for cell in (0..grid.counts.len()).filter(|&cell| grid.counts[cell] > 0) {
            let [x, y] = [cell % grid.width, cell / grid.width].map(|place| place as i32 * step + step / 2);
            drawing.area.draw(&Circle::new(drawing.at((x, y)), radius, SHADES[3].filled()))?;
        }
        Ok(())
    })
}
