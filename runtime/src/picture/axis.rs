//! Where keys and numbers go on an axis, and how it is marked.

use crate::array::{Key, Keys};

const LONGEST_LABEL: usize = 20;
/// Up to this many names are all marked.
const FEW_KEYS: usize = 24;

pub struct Axis {
    pub name: String,
    /// Places from 0 to 1, in order, with their labels. A drawing leaves out labels that would collide.
    pub ticks: Vec<(f64, String)>,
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
        let place =
            move |number: f64| if high > low { 0.02 + 0.96 * (scaled(number) - low) / (high - low) } else { 0.5 };
        let ticks = marks.into_iter().map(|mark| (place(mark), number_label(mark))).collect();
        (Axis { name: if is_log { format!("{name} (log)") } else { name.into() }, ticks }, Box::new(place))
    }
}

/// `digits × 10^power`, rounded once.
fn decimal(digits: i64, power: i32) -> f64 {
    format!("{digits}e{power}").parse().unwrap_or_default()
}

fn decades(least: f64, greatest: f64) -> Vec<f64> {
    let (first, last) = (least.log10().floor() as i32, greatest.log10().ceil() as i32);
    let step = (last - first + 7) / 8;
    let marks = (first..last + step.max(1)).step_by(step.max(1) as usize).map(|power| decimal(1, power));
    marks.filter(|mark| mark.is_normal()).collect()
}

/// About five multiples of 1, 2 or 5 times a power of ten, that enclose the range.
fn round_numbers(least: f64, greatest: f64) -> Vec<f64> {
    let rough = greatest / 5.0 - least / 5.0;
    if !rough.is_normal() || rough < greatest.abs() * 1e-12 {
        return vec![least];
    }
    let power = rough.log10().floor() as i32;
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
    Numeric { keys: &'a Keys, first: i128, count: i128 },
    Listed { keys: &'a Keys, used: Vec<u32>, positions: Vec<u32> },
}

fn number_of(key: Key<'_>) -> Option<i128> {
    match key {
        Key::Int(int) => Some(int.into()),
        _ => key.direct().map(i128::from),
    }
}

impl<'a> KeyScale<'a> {
    pub fn new(keys: &'a Keys, ranks: &[u32]) -> KeyScale<'a> {
        KeyScale::of_all(keys, &[ranks])
    }

    fn of_all(keys: &'a Keys, lists: &[&[u32]]) -> KeyScale<'a> {
        let ranks = || lists.iter().flat_map(|ranks| ranks.iter().copied());
        let [least, greatest] =
            [ranks().min(), ranks().max()].map(|rank| rank.map_or(Some(0), |r| number_of(keys.key(r))));
        if let (Some(first), Some(last)) = (least, greatest) {
            return KeyScale::Numeric { keys, first, count: last - first + 1 };
        }
        let mut positions = vec![0; keys.len()];
        ranks().for_each(|rank| positions[rank as usize] = 1);
        let used: Vec<u32> = (0..keys.len() as u32).filter(|&rank| positions[rank as usize] == 1).collect();
        used.iter().zip(0..).for_each(|(&rank, position)| positions[rank as usize] = position);
        KeyScale::Listed { keys, used, positions }
    }

    /// Scales for rows and columns: one for both where that keeps the diagonal straight and wastes little room.
    pub fn pair(rows: (&'a Keys, &[u32]), cols: (&'a Keys, &[u32])) -> (KeyScale<'a>, KeyScale<'a>) {
        let apart = (KeyScale::new(rows.0, rows.1), KeyScale::new(cols.0, cols.1));
        let joint = rows.0.agrees_with(cols.0).then(|| KeyScale::of_all(rows.0, &[rows.1, cols.1]));
        let is_tight = |joint: &KeyScale<'_>| 2 * joint.count() <= 3 * apart.0.count().min(apart.1.count());
        joint.filter(is_tight).map_or(apart, |joint| (joint.clone(), joint))
    }

    /// How many keys the axis spans.
    fn count(&self) -> i128 {
        match self {
            KeyScale::Numeric { count, .. } => *count,
            KeyScale::Listed { used, .. } => used.len() as i128,
        }
    }

    /// The most cells, up to `limit`, that take equal numbers of keys or so many that no stripes show.
    pub fn cells(&self, limit: usize) -> usize {
        let count = self.count() as u128;
        count.div_ceil(count.div_ceil(limit as u128)) as usize
    }

    pub fn has_at_most(&self, keys: usize) -> bool {
        self.count() <= keys as i128
    }

    fn place_of_nth(&self, nth: u64) -> f64 {
        (nth as f64 + 0.5) / self.count() as f64
    }

    #[inline]
    pub fn place(&self, rank: u32) -> f64 {
        match self {
            KeyScale::Numeric { keys, first, count } => {
                let nth = (number_of(keys.key(rank)).unwrap_or(*first) - first) as u64;
                (nth as f64 + 0.5) / ((count - 1) as u64 as f64 + 1.0)
            }
            KeyScale::Listed { positions, .. } => self.place_of_nth(positions[rank as usize].into()),
        }
    }

    pub fn axis(&self, name: &str) -> Axis {
        let last = self.count() - 1;
        let mut marks: Vec<i128> = (0..=4).map(|quarter| last * quarter / 4).collect();
        match self {
            KeyScale::Listed { .. } if self.has_at_most(FEW_KEYS) => marks = (0..=last).collect(),
            KeyScale::Numeric { keys, first, .. } if keys.kind() == crate::array::KeyKind::Int => {
                let round =
                    round_numbers(*first as f64, (first + last) as f64).into_iter().filter(|x| x.fract() == 0.0);
                let inner = round
                    .map(|mark| mark as i128 - first)
                    .filter(|nth| (last / 10 + 1..last - last / 10).contains(nth));
                marks = [0].into_iter().chain(inner).chain([last]).collect();
            }
            _ => {}
        }
        marks.dedup();
        Axis {
            name: name.into(),
            ticks: marks.into_iter().map(|nth| (self.place_of_nth(nth as u64), self.label(nth))).collect(),
        }
    }

    fn label(&self, nth: i128) -> String {
        let text = match self {
            KeyScale::Numeric { keys, first, .. } if keys.kind() == crate::array::KeyKind::Ip => {
                crate::value::Ip::v4((first + nth) as u32).to_string()
            }
            KeyScale::Numeric { first, .. } => (first + nth).to_string(),
            KeyScale::Listed { keys, used, .. } => keys.key(used[nth as usize]).to_string(),
        };
        // A control character would move a terminal's cursor, and is not allowed in XML.
        let shown = text.chars().map(|c| if c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}') { ' ' } else { c });
        match text.chars().count() > LONGEST_LABEL {
            true => shown.take(LONGEST_LABEL - 1).chain(['…']).collect(),
            false => shown.collect(),
        }
    }
}

/// The ticks whose labels fit side by side, the two ends first. `extent` is a label's size as a share of the axis.
pub fn without_collisions(axis: &Axis, extent: impl Fn(&str) -> f64) -> Vec<&(f64, String)> {
    let mut kept: Vec<&(f64, String)> = Vec::new();
    for tick in axis.ticks.first().into_iter().chain(axis.ticks.last()).chain(&axis.ticks) {
        if kept.iter().all(|other| 2.001 * (tick.0 - other.0).abs() >= extent(&tick.1) + extent(&other.1)) {
            kept.push(tick);
        }
    }
    kept.sort_by(|a, b| a.0.total_cmp(&b.0));
    kept
}
