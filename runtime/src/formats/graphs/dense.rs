//! Grids of values, with or without names along the top and down the side.

use super::{Direction, Edges, about};
use crate::error::{Error, Result};
use crate::formats::field::means_missing;
use crate::formats::format::{About, Format, Loaded, Match};
use crate::formats::input::Input;
use crate::formats::number::is_number;
use crate::formats::table::{Record, Splitting, is_column_name};
use crate::formats::text::{Text, trim};
use crate::formats::{Cell, Choice, Decimal, Delimiter, Request, Role};

pub struct Dense;

/// What the first two rows show.
struct Grid {
    splitting: Splitting,
    /// The names of the columns of values, if the first row has them.
    top: Option<Vec<String>>,
    has_side: bool,
}

/// NumPy writes `#` before a comment, and before a header too.
fn is_passed_over(line: &str) -> bool {
    trim(line).chars().all(|letter| matches!(letter, ',' | ';')) || trim(line).starts_with(['#', '%'])
}

impl Grid {
    fn of(text: &mut Text, request: &Request) -> Result<Grid> {
        let options = &request.options;
        let mut lines = Vec::new();
        let mut end = 0;
        while let Some((place, next)) = text.look_at_line(end)?.filter(|_| lines.len() < 2) {
            let line = crate::formats::text::decode(&text.ahead()[place]).0;
            lines.extend((!is_passed_over(&line)).then(|| line.into_owned()));
            end = next;
        }
        let found = b"\t;,|".iter().find(|byte| lines.iter().all(|line| line.as_bytes().contains(byte)));
        let delimiter = options.delimiter.or(found.copied().map(Delimiter::Byte)).unwrap_or(Delimiter::Blanks);
        let splitting = Splitting { delimiter, has_quotes: !options.has_no_quotes };
        let mut rows = [Record::default(), Record::default()];
        // A fault is reported when its line is read.
        for (line, row) in lines.iter().zip(&mut rows) {
            if row.read(line.as_bytes(), splitting).is_err() {
                *row = Record::default();
            }
        }
        let [first, second] = &rows;
        let role = Role::Value(request.target.semiring.value);
        let is_name = |field: &str| {
            !is_number(field)
                && !means_missing(field)
                && (role.is_text() || !role.accepts(Cell::Text(field), Decimal::Unknown))
        };
        let lacks_corner = lines.len() == 2
            && first.width() + 1 == second.width()
            && (delimiter == Delimiter::Blanks || first.full_width() + 1 == second.full_width());
        let has_side_of_words = is_name(second.get(0)) || (lines.len() == 1 && is_name(first.get(0)));
        let has_corner = first.get(0).is_empty()
            || (is_name(first.get(0))
                && (has_side_of_words
                    || is_column_name(first.get(0))
                    || first.iter().skip(1).all(is_number)
                    || first.get(1) == second.get(0)));
        let shows_top = lacks_corner
            || first.iter().skip(1).any(is_name)
            || (has_corner && (first.get(0).is_empty() || !has_side_of_words));
        if !options.header.unwrap_or(shows_top) {
            return Ok(Grid { splitting, top: None, has_side: has_side_of_words });
        }
        let has_side = lacks_corner || has_corner || has_side_of_words;
        let top = first.iter().skip(usize::from(has_side && !lacks_corner)).map(String::from).collect();
        Ok(Grid { splitting, top: Some(top), has_side })
    }
}

impl Format for Dense {
    fn about(&self) -> About {
        about("dense grids")
    }

    fn recognise(&self, _: &mut Input) -> Result<Match> {
        Ok(Match::No)
    }

    fn read(&self, input: Input, request: &Request, loaded: &mut Loaded) -> Result<()> {
        let mut text = input.into_text()?;
        let mut edges = Edges::new(text.name(), request, false)?;
        let Grid { splitting, top, has_side } = Grid::of(&mut text, request)?;
        let first_value = usize::from(has_side);
        let mut width = top.as_ref().map(Vec::len);
        let mut has_top_left = top.is_some();
        let mut record = Record::default();
        let mut row = 0;
        let mut has_zeros = false;
        let remarks = text.each_line(|line, _| {
            if is_passed_over(line) || std::mem::take(&mut has_top_left) {
                return Ok(());
            }
            record.read(line.as_bytes(), splitting)?;
            row += 1;
            // With a delimiter, a row may end in empty places, or in one delimiter too many.
            let is_delimited = splitting.delimiter != Delimiter::Blanks;
            let lengths = [record.width(), if is_delimited { record.full_width() } else { record.width() }];
            let [least, most] = lengths.map(|length| length.saturating_sub(first_value));
            let width = *width.get_or_insert(most);
            if least > width || most < width {
                let found = if least > width { least } else { most };
                return Err(Error::new(format!("this row has {found} values, and the grid has {width}")));
            }
            let from = if has_side { Cell::Text(record.get(0)) } else { Cell::Int(row) };
            for (col, value) in record.iter().skip(first_value).enumerate().filter(|(_, value)| !value.is_empty()) {
                let to = top.as_ref().map_or(Cell::Int(col as i64 + 1), |names| Cell::Text(&names[col]));
                let is_zero = value.bytes().all(|byte| b"0.,+-eE".contains(&byte)) && is_number(value)
                    || value.eq_ignore_ascii_case("false");
                has_zeros |= is_zero && from.text() != to.text();
                if !is_zero || request.value != Choice::Nothing {
                    edges.push([from, to], Some(value), Direction::Directed)?;
                }
            }
            Ok(())
        })?;
        loaded.warnings.extend(remarks.warnings(&edges.name));
        let semiring = &request.target.semiring;
        if has_zeros && request.value != Choice::Nothing && semiring.zero().number().is_some_and(|zero| zero != 0.0) {
            loaded.warnings.push(format!(
                "{}: each 0 became an entry, since the zero of {} is {}; if 0 means no edge, load into `PlusTimes` and convert with `as`",
                edges.name,
                semiring.name,
                semiring.zero()
            ));
        }
        edges.finish(loaded)
    }
}
