//! Adjacency lists: on each line, a vertex and then its neighbours.

use super::{Direction, Edges, about};
use crate::error::Result;
use crate::formats::format::{About, Format, Loaded, Match};
use crate::formats::input::Input;
use crate::formats::table::{Record, Splitting};
use crate::formats::{Cell, Delimiter, Request};

pub struct Adjacency;

impl Format for Adjacency {
    fn about(&self) -> About {
        about("adjacency lists")
    }

    fn recognise(&self, input: &mut Input) -> Result<Match> {
        Ok(if input.has_extension(&["adjlist"])? { Match::Maybe } else { Match::No })
    }

    fn read(&self, input: Input, request: &Request, loaded: &mut Loaded) -> Result<()> {
        let text = input.into_text()?;
        let options = &request.options;
        let mut edges = Edges::new(text.name(), request, false)?;
        let mut record = Record::default();
        let remarks = text.each_line(|line, _| {
            let delimiter = options.delimiter.unwrap_or(Delimiter::Blanks);
            record.read(line.as_bytes(), Splitting { delimiter, has_quotes: !options.has_no_quotes })?;
            if !options.has_no_comments {
                record.drop_comment(0);
            }
            // With no delimiter given, `1: 2, 3` and `1 -> 2 3` are as good as `1 2 3`.
            let may_be_split = |position| options.delimiter.is_none() && !record.is_quoted(position);
            let is_separator = |position, letter| may_be_split(position) && matches!(letter, ',' | ';');
            let words = record
                .iter()
                .enumerate()
                .flat_map(|(position, field)| field.split(move |letter| is_separator(position, letter)));
            let mut words = words.filter(|word| !matches!(*word, "" | ":" | "->"));
            let Some(first) = words.next() else { return Ok(()) };
            let from = first.strip_suffix(':').filter(|rest| may_be_split(0) && !rest.ends_with(':')).unwrap_or(first);
            words.try_for_each(|to| edges.push([Cell::Text(from), Cell::Text(to)], None, Direction::Directed))
        })?;
        loaded.warnings.extend(remarks.warnings(&edges.name));
        edges.finish(loaded)
    }
}
