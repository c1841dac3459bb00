//! Splitting many lines of delimited text at once, where all have the same shape.
//!
//! A line's *shape* is the sequence of its special bytes. Lines of one shape have each field in the same one of their
//! [`Gaps`], so a column can be read by a loop with no branch on what the fields hold.

use super::table::Splitting;
use crate::simd::Gaps;
use std::ops::Range;

/// Consecutive lines that have the shape of the first.
pub struct Grid {
    gaps: Box<Gaps>,
    /// How many gaps each line has.
    stride: usize,
    /// The gap of each field.
    fields: Vec<usize>,
    /// The other gaps, which are beside a quote or inside a line's end. They must be empty.
    joints: Vec<usize>,
    lines: usize,
}

impl Grid {
    pub fn new() -> Grid {
        Grid { gaps: Gaps::new(), stride: 1, fields: Vec::new(), joints: Vec::new(), lines: 0 }
    }

    /// Finds such lines at the start of the text, within [`Gaps::MOST_BYTES`]. There may be none.
    pub fn split(&mut self, text: &[u8], splitting: Splitting) {
        self.gaps.cut(text, splitting.delimiter.byte());
        self.lines = 0;
        let Some(stride) = self.learn_shape(splitting) else { return };
        self.stride = stride;
        self.lines = 1 + common_length(self.gaps.specials(), &self.gaps.specials()[stride..]) / stride;
        for joint in 0..self.joints.len() {
            let lines = self.spans(self.joints[joint]).take_while(Range::is_empty).count();
            self.keep_lines(lines);
        }
    }

    /// Finds the fields of the first line, and gives the number of its gaps. `None` unless each field is bare or wholly
    /// in quotes, and has no special byte of its own.
    fn learn_shape(&mut self, splitting: Splitting) -> Option<usize> {
        let specials = self.gaps.specials();
        self.fields.clear();
        self.joints.clear();
        let mut gap = 0;
        loop {
            if splitting.has_quotes && specials[gap..].starts_with(b"\"\"") {
                self.fields.push(gap + 1);
                self.joints.extend([gap, gap + 2]);
                gap += 2;
            } else {
                self.fields.push(gap);
            }
            match specials[gap..] {
                [b'\n', ..] => return Some(gap + 1),
                [b'\r', b'\n', ..] => {
                    self.joints.push(gap + 1);
                    return Some(gap + 2);
                }
                [special, ..] if splitting.delimiter.matches(special) => gap += 1,
                _ => return None,
            }
        }
    }

    pub fn lines(&self) -> usize {
        self.lines
    }

    /// The bytes that its lines take.
    pub fn length(&self) -> usize {
        (self.lines * self.stride).checked_sub(1).map_or(0, |last| self.gaps.span(last).end + 1)
    }

    /// How many fields each line has.
    pub fn width(&self) -> usize {
        self.fields.len()
    }

    /// Its lines, and then enough other bytes that a short field can be read as a fixed number of them.
    #[inline]
    pub fn padded_text(&self) -> &[u8] {
        self.gaps.text()
    }

    /// Leaves out any lines after the first so many.
    pub fn keep_lines(&mut self, most: usize) {
        self.lines = self.lines.min(most);
    }

    /// Leaves out the lines from the first whose field at this position fails the test.
    #[inline]
    pub fn keep_lines_while(&mut self, position: usize, test: impl Fn(&[u8], Range<usize>) -> bool) {
        let first_failure = self.column(position).position(|span| !test(self.padded_text(), span));
        self.lines = first_failure.unwrap_or(self.lines);
    }

    /// Where each line has its field at this position, without any quotes.
    #[inline]
    pub fn column(&self, position: usize) -> impl ExactSizeIterator<Item = Range<usize>> + Clone {
        self.spans(self.fields[position])
    }

    /// As [`Gaps::read_ints`], for the fields at this position.
    pub fn read_ints(&self, position: usize, ints: &mut Vec<u64>) {
        self.gaps.read_ints(self.fields[position], self.stride, self.lines, ints);
    }

    #[inline]
    fn spans(&self, gap: usize) -> impl ExactSizeIterator<Item = Range<usize>> + Clone {
        let (gaps, stride) = (&*self.gaps, self.stride);
        (0..self.lines).map(move |line| gaps.span(gap + line * stride))
    }
}

/// How many bytes both start with.
fn common_length(longer: &[u8], shorter: &[u8]) -> usize {
    if longer.starts_with(shorter) {
        return shorter.len();
    }
    longer.iter().zip(shorter).take_while(|(a, b)| a == b).count()
}
