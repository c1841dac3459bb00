//! Where keys and numbers go on an axis, and how it is marked.

use super::calendar::{self, Marks};
use crate::error::Result;
use crate::storage::{Key, KeyKind, Keys, Pattern};
use crate::value::Ip;

/// A longer key is cut, so that its label leaves room for the picture.
const LONGEST_LABEL: usize = 20;
/// Up to this many names are all marked.
const FEW_KEYS: usize = 24;
/// A log axis is cut into at most this many steps, each of one or more powers of ten.
const MOST_LOG_STEPS: i32 = 8;
/// The share of an axis that is left free at each end, so that no point lies on the frame.
const MARGIN: f64 = 0.02;
/// Marks that are closer than this share of their size would differ only in digits that are rounding errors.
const LEAST_RELATIVE_STEP: f64 = 1e-12;

pub struct Axis {
    pub name: String,
    /// In order. A drawing leaves out those whose labels would collide.
    pub ticks: Vec<Tick>,
}

pub struct Tick {
    /// From 0 to 1 along the axis.
    pub place: f64,
    pub label: String,
}

impl Axis {
    /// An axis that spans one or more finite numbers, and the place of a number on it.
    pub fn of_numbers(name: &str, numbers: impl Iterator<Item = f64>, is_log: bool) -> (Axis, Box<dyn Fn(f64) -> f64>) {
        // Halving keeps the difference of any two floats finite.
        let scaled = move |number: f64| if is_log { number.log10() } else { number / 2.0 };
        let (least, greatest) = numbers.fold((f64::MAX, f64::MIN), |(low, high), x| (low.min(x), high.max(x)));
        let marks = if is_log { decades(least, greatest) } else { round_numbers(least, greatest) };
        let low = scaled(marks.first().map_or(least, |mark| mark.min(least)));
        let high = scaled(marks.last().map_or(greatest, |mark| mark.max(greatest)));
        let place = move |number: f64| {
            if high > low { MARGIN + (1.0 - 2.0 * MARGIN) * (scaled(number) - low) / (high - low) } else { 0.5 }
        };
        let ticks = marks.into_iter().map(|mark| Tick { place: place(mark), label: number_label(mark) }).collect();
        (Axis { name: if is_log { format!("{name} (log)") } else { name.into() }, ticks }, Box::new(place))
    }
}

/// `digits × 10^power`, rounded once.
fn decimal(digits: i64, power: i32) -> f64 {
    format!("{digits}e{power}").parse().unwrap_or_default()
}

/// Powers of ten that enclose the range.
fn decades(least: f64, greatest: f64) -> Vec<f64> {
    let first = least.log10().floor() as i32;
    let last = greatest.log10().ceil() as i32;
    let step = ((last - first + MOST_LOG_STEPS - 1) / MOST_LOG_STEPS).max(1);
    let marks = (first..last + step).step_by(step as usize).map(|power| decimal(1, power));
    marks.filter(|mark| mark.is_normal()).collect()
}

/// About five multiples of 1, 2 or 5 times a power of ten, that enclose the range.
fn round_numbers(least: f64, greatest: f64) -> Vec<f64> {
    let rough = greatest / 5.0 - least / 5.0;
    if !rough.is_normal() || rough < greatest.abs() * LEAST_RELATIVE_STEP {
        return vec![least];
    }
    let power = rough.log10().floor() as i32;
    // A step that falls short only by rounding will do.
    let digit = [1, 2, 5].into_iter().find(|&digit| decimal(digit, power) >= rough * 0.999).unwrap_or(10);
    let step = decimal(digit, power);
    let multiples = (least / step).floor() as i64..=(greatest / step).ceil() as i64;
    multiples.map(|multiple| decimal(multiple * digit, power)).filter(|mark| mark.is_finite()).collect()
}

fn number_label(number: f64) -> String {
    if number == 0.0 || (1e-3..1e6).contains(&number.abs()) { number.to_string() } else { format!("{number:e}") }
}

/// Ints and IPv4 addresses lie where their numbers say. Other keys are spaced evenly, in order.
#[derive(Clone)]
pub enum KeyScale<'a> {
    /// The `count` numbers from `first` on.
    Numeric { keys: &'a Keys, first: i128, count: i128 },
    /// The ranks that are `used`, in order, and for each rank its position among those. A dictionary with direct keys is
    /// too long for that table, so `used` is searched instead.
    Listed { keys: &'a Keys, used: Vec<u32>, positions: Vec<u32> },
}

fn number_of(key: Key<'_>) -> Option<i128> {
    match key {
        Key::Int(int) => Some(int.into()),
        Key::Ip(_) | Key::Str(_) | Key::Unit => key.direct().map(i128::from),
    }
}

impl<'a> KeyScale<'a> {
    pub fn new(keys: &'a Keys, ranks: &[u32]) -> KeyScale<'a> {
        KeyScale::of_all(keys, &[ranks])
    }

    fn of_all(keys: &'a Keys, lists: &[&[u32]]) -> KeyScale<'a> {
        let ranks = || lists.iter().flat_map(|ranks| ranks.iter().copied());
        let number_at = |rank: Option<u32>| rank.map_or(Some(0), |rank| number_of(keys.key(rank)));
        if let Some(first) = number_at(ranks().min())
            && let Some(last) = number_at(ranks().max())
        {
            return KeyScale::Numeric { keys, first, count: last - first + 1 };
        }
        if keys.direct_len() > 0 {
            let mut used: Vec<u32> = ranks().collect();
            used.sort_unstable();
            used.dedup();
            return KeyScale::Listed { keys, used, positions: Vec::new() };
        }
        // `positions` first marks the ranks that are used, and then numbers them.
        let mut positions = vec![0; keys.len()];
        ranks().for_each(|rank| positions[rank as usize] = 1);
        let used: Vec<u32> = (0..keys.len() as u32).filter(|&rank| positions[rank as usize] == 1).collect();
        used.iter().zip(0..).for_each(|(&rank, position)| positions[rank as usize] = position);
        KeyScale::Listed { keys, used, positions }
    }

    /// Scales for rows and columns: one for both where that keeps the diagonal straight and wastes little room.
    pub fn of_sides(pattern: &'a Pattern) -> (KeyScale<'a>, KeyScale<'a>) {
        let rows = KeyScale::new(pattern.rows(), pattern.row_ranks());
        let cols = KeyScale::new(pattern.cols(), pattern.col_ranks());
        if pattern.rows().agrees_with(pattern.cols()) {
            let joint = KeyScale::of_all(pattern.rows(), &[pattern.row_ranks(), pattern.col_ranks()]);
            // Each side must fill at least two thirds of it.
            if 2 * joint.count() <= 3 * rows.count().min(cols.count()) {
                return (joint.clone(), joint);
            }
        }
        (rows, cols)
    }

    /// How many keys the axis spans.
    fn count(&self) -> i128 {
        match self {
            KeyScale::Numeric { count, .. } => *count,
            KeyScale::Listed { used, .. } => used.len() as i128,
        }
    }

    /// How many cells to draw the axis in, at most `limit`. Cells with unequal numbers of keys would show as stripes,
    /// so each gets as nearly as possible the same whole number.
    pub fn cells(&self, limit: usize) -> usize {
        let count = self.count() as u128;
        let keys_per_cell = count.div_ceil(limit as u128);
        count.div_ceil(keys_per_cell) as usize
    }

    pub fn has_at_most(&self, keys: usize) -> bool {
        self.count() <= keys as i128
    }

    fn place_of_nth(&self, nth: u64) -> f64 {
        (nth as f64 + 0.5) / self.count() as f64
    }

    /// Where a key lies, from 0 to 1.
    #[inline]
    pub fn place(&self, rank: u32) -> f64 {
        match self {
            KeyScale::Numeric { keys, first, count } => {
                let nth = (number_of(keys.key(rank)).unwrap_or(*first) - first) as u64;
                (nth as f64 + 0.5) / ((count - 1) as u64 as f64 + 1.0)
            }
            KeyScale::Listed { used, positions, .. } => {
                let search = || used.partition_point(|other| *other < rank) as u64;
                self.place_of_nth(positions.get(rank as usize).map_or_else(search, |&position| position.into()))
            }
        }
    }

    pub fn axis(&self, name: &str) -> Axis {
        let last = self.count() - 1;
        let quarters = || (0..=4).map(|quarter| last * quarter / 4).collect();
        let mut marks: Vec<i128> = match self {
            KeyScale::Listed { .. } if self.has_at_most(FEW_KEYS) => (0..=last).collect(),
            KeyScale::Listed { .. } => quarters(),
            KeyScale::Numeric { keys, first, .. } => match keys.kind() {
                KeyKind::Int => round_marks(*first, last),
                KeyKind::Ip | KeyKind::Str | KeyKind::Unit => quarters(),
            },
        };
        marks.dedup();
        let tick = |nth: i128| Tick { place: self.place_of_nth(nth as u64), label: self.label(nth) };
        Axis { name: name.into(), ticks: marks.into_iter().map(tick).collect() }
    }

    /// For int keys that are seconds since 1970.
    pub fn axis_of_times(&self, name: &str) -> Result<Axis> {
        let KeyScale::Numeric { first, count, .. } = *self else { return Ok(self.axis(name)) };
        let Marks { times, day } = calendar::marks(first as i64, (first + count - 1) as i64)?;
        let tick = |(time, label)| Tick { place: self.place_of_nth((i128::from(time) - first) as u64), label };
        let name = day.map_or_else(|| format!("{name} (UTC)"), |day| format!("{name} (UTC, from {day})"));
        Ok(Axis { name, ticks: times.into_iter().map(tick).collect() })
    }

    fn label(&self, nth: i128) -> String {
        let text = match self {
            KeyScale::Numeric { keys, first, .. } => match keys.kind() {
                KeyKind::Ip => Ip::v4((first + nth) as u32).to_string(),
                KeyKind::Int | KeyKind::Str | KeyKind::Unit => (first + nth).to_string(),
            },
            KeyScale::Listed { keys, used, .. } => keys.key(used[nth as usize]).to_string(),
        };
        printable(&text, LONGEST_LABEL)
    }
}

/// The text, cut to at most this many characters.
pub fn printable(text: &str, longest: usize) -> String {
    // A control character would move a terminal's cursor, and is not allowed in XML.
    let shown = text.chars().map(|c| if c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}') { ' ' } else { c });
    match text.chars().count() > longest {
        true => shown.take(longest - 1).chain(['…']).collect(),
        false => shown.collect(),
    }
}

/// Which of the ints from `first` to `first + last` to mark, counted from `first`: both ends, and the round numbers
/// that are not within a tenth of the axis from either.
fn round_marks(first: i128, last: i128) -> Vec<i128> {
    let round = round_numbers(first as f64, (first + last) as f64).into_iter().filter(|mark| mark.fract() == 0.0);
    let inner = round.map(|mark| mark as i128 - first).filter(|nth| (last / 10 + 1..last - last / 10).contains(nth));
    [0].into_iter().chain(inner).chain([last]).collect()
}

/// The ticks whose labels fit side by side. The two ends are tried first. `extent` gives a label's size as a share of
/// the axis.
pub fn without_collisions(axis: &Axis, extent: impl Fn(&str) -> f64) -> Vec<&Tick> {
    // Labels are centred, so each takes half of its extent from the gap. A hair over 2 lets those that just touch fit.
    let fit = |a: &Tick, b: &Tick| 2.001 * (a.place - b.place).abs() >= extent(&a.label) + extent(&b.label);
    let mut kept: Vec<&Tick> = Vec::new();
    for tick in axis.ticks.first().into_iter().chain(axis.ticks.last()).chain(&axis.ticks) {
        if kept.iter().all(|other| fit(tick, other)) {
            kept.push(tick);
        }
    }
    kept.sort_by(|a, b| a.place.total_cmp(&b.place));
    kept
}
