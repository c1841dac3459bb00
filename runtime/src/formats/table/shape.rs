//! Noticing, from its first lines, that a table may not be the edge list that it is taken for.

use super::Record;
use super::detect::Sample;
use crate::error::{Error, Result};
use crate::formats::number::is_number;

/// Edge lists with this many columns of numbers are rare.
const GRID_WIDTH: usize = 8;

fn records(sample: &Sample) -> impl Iterator<Item = &Record> + Clone {
    sample.rows.iter().map(|row| &row.record)
}

/// Refuses a table whose rows have the names of its columns, in order.
pub fn refuse_labelled_grid(sample: &Sample) -> Result<()> {
    let Some((header, rows)) = sample.rows.split_first() else { return Ok(()) };
    // R leaves out the corner.
    let corner = usize::from(header.record.full_width() >= sample.width);
    let names = || header.record.iter().skip(corner);
    let are_the_same = names().zip(rows).all(|(name, row)| name == row.record.get(0) && is_number(row.record.get(1)));
    let is_all_of_it = !sample.is_whole_file || names().count() == rows.len();
    // Three rows of three numbers could agree by chance.
    let has_words = corner == 0 || header.record.iter().any(|name| !is_number(name));
    if names().count().min(rows.len()) >= 2 && sample.width > 2 && are_the_same && is_all_of_it && has_words {
        return Err(Error::new(
            "the rows have the names of the columns, so this is a grid of values and not an edge list",
        )
        .hint(r#"read it with `format = "dense"`, or insist with `format = "table"`"#));
    }
    Ok(())
}

/// What to warn of, in a table with no header.
pub fn doubt(sample: &Sample) -> Option<String> {
    let (what, remedy) = if is_grid(sample) {
        ("a dense grid of values", r#"`format = "dense"`"#)
    } else if is_metis(sample) {
        ("a METIS graph", r#"`format = "metis"`"#)
    } else if is_adjacency(sample) {
        ("an adjacency list, as its rows have many lengths", r#"`format = "adjacency"`"#)
    } else if starts_with_counts(sample) {
        ("one that starts with its numbers of vertices and edges", "`skip = 1`")
    } else {
        return None;
    };
    Some(format!(
        r#"this was read as an edge list, but looks like {what}; {remedy} reads it as that, and `format = "table"` says that it is not"#
    ))
}

fn is_grid(sample: &Sample) -> bool {
    let width = sample.width;
    let count = sample.rows.len();
    if width < 3 || count < 2 || !records(sample).all(|row| row.width() == width && row.iter().all(is_number)) {
        return false;
    }
    let is_zero = |field: &str| field.parse() == Ok(0.0);
    let at = |row: usize, col: usize| sample.rows[row].record.get(col);
    let is_square = sample.is_whole_file && count == width;
    let has_zero_diagonal = || (0..count).all(|row| is_zero(at(row, row)));
    let zeros = records(sample).flat_map(Record::iter).filter(|field| is_zero(field)).count();
    let has_fractions_for_keys =
        records(sample).any(|row| row.get(0).parse::<f64>().is_ok_and(|key| key.fract() != 0.0));
    let is_mostly_zero = 2 * zeros >= count * width;
    width >= GRID_WIDTH
        || has_fractions_for_keys
        || (is_square && (width > 4 || has_zero_diagonal()))
        || (is_mostly_zero && (is_square || width > 3))
}

/// The first two numbers of the first row, if it has at most four and every field of the sample is a count.
fn leading_counts(sample: &Sample) -> Option<[usize; 2]> {
    let first = &sample.rows.first()?.record;
    let is_all_counts = records(sample).flat_map(Record::iter).all(|field| field.parse::<usize>().is_ok());
    (is_all_counts && first.width() <= 4).then_some([first.get(0).parse().ok()?, first.get(1).parse().ok()?])
}

fn is_metis(sample: &Sample) -> bool {
    let Some([vertices, edges]) = leading_counts(sample) else { return false };
    let rows = || records(sample).skip(1);
    let has_weights = sample.rows[0].record.get(2).contains('1');
    let is_a_vertex = |field: &str| field.parse().is_ok_and(|vertex: usize| (1..=vertices).contains(&vertex));
    if !has_weights && !rows().flat_map(Record::iter).all(is_a_vertex) {
        return false;
    }
    let fields: usize = rows().map(Record::width).sum();
    match sample.is_whole_file {
        true => {
            rows().count() > 2
                && rows().count() <= vertices
                && (fields == edges.saturating_mul(2) || has_weights)
                && (rows().count() == vertices || is_ragged(sample))
                && (!has_weights || is_ragged(sample))
        }
        false => {
            vertices >= rows().count()
                && rows().any(|row| row.width() > 3 && row.width() != sample.rows[0].record.width())
        }
    }
}

fn is_ragged(sample: &Sample) -> bool {
    records(sample).any(|row| row.width() != sample.width)
}

fn is_adjacency(sample: &Sample) -> bool {
    let mut widths: Vec<usize> = records(sample).map(Record::width).collect();
    widths.sort_unstable();
    widths.dedup();
    // An edge list may have notes of many words, but an adjacency list has each vertex at the start of one row only.
    let mut firsts: Vec<&str> = records(sample).map(|row| row.get(0)).collect();
    firsts.sort_unstable();
    let has_numbers_for_keys = firsts.iter().all(|first| is_number(first));
    let are_alike = !has_numbers_for_keys || records(sample).flat_map(Record::iter).all(is_number);
    let is_varied = widths.len() > 2 || (widths.len() == 2 && has_numbers_for_keys && sample.rows.len() > 2);
    is_varied && are_alike && firsts.windows(2).all(|pair| pair[0] != pair[1])
}

fn starts_with_counts(sample: &Sample) -> bool {
    let Some([vertices, edges]) = leading_counts(sample) else { return false };
    let rows = sample.rows.len() - 1;
    let is_vertex = |field: &str| field.parse().is_ok_and(|vertex: usize| vertex <= vertices);
    let has_as_many = if sample.is_whole_file { edges == rows && rows > 2 } else { edges > vertices && edges >= rows };
    sample.rows[0].record.width() == 2
        && has_as_many
        && records(sample).skip(1).all(|row| row.iter().take(2).all(is_vertex))
}
