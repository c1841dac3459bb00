//! A record for each line of text.

use super::{Outlet, RecordFormat};
use crate::error::{Error, Result};
use crate::formats::remarks::{Remark, Remarks};
use crate::formats::text::{Text, decode, line_end};
use crate::formats::{Options, Source};
use crate::value::{Owned, Type, Values};
use rayon::prelude::*;

pub struct Lines(pub Options);

/// The lines of a block, and the position of the first that is not UTF-8. It ends there if the encoding `is_certain`.
fn split(block: &[u8], is_certain: bool) -> (Values, Option<usize>) {
    let mut lines = Values::new(Type::str());
    let mut first_legacy = None;
    let mut at = 0;
    while at < block.len() {
        let (end, next) = line_end(block, at);
        let (line, is_legacy) = decode(&block[at..end]);
        first_legacy = first_legacy.or(is_legacy.then_some(lines.len()));
        if is_legacy && is_certain {
            break;
        }
        lines.push(Owned::from(&*line).view());
        at = next;
    }
    (lines, first_legacy)
}

impl RecordFormat for Lines {
    fn read(&self, input: Source, outlet: &dyn Outlet) -> Result<()> {
        let is_live = input.is_pipe();
        let mut text = Text::new(input, self.0.encoding)?;
        text.is_live = is_live;
        text.skip_lines(self.0.skip)?;
        let is_certain = text.is_certain;
        let mut lines_before = text.lines_before;
        let mut remarks = Remarks::default();
        // A pipe's lines must not wait for later ones.
        let mut blocks = vec![Vec::new(); if is_live { 1 } else { rayon::current_num_threads() }];
        let mut has_more = Ok(true);
        while has_more? {
            has_more = Ok(true);
            let filled: Vec<&mut Vec<u8>> = (blocks.iter_mut())
                .map_while(|block| {
                    has_more = text.next_block(block, <[u8]>::len);
                    matches!(has_more, Ok(true)).then_some(block)
                })
                .collect();
            let prepare = |block: &mut Vec<u8>| {
                let (lines, first_legacy) = split(block, is_certain);
                (lines.len(), first_legacy, outlet.prepare(super::Block::Owned(lines)))
            };
            for (count, first_legacy, deliver) in filled.into_par_iter().map(prepare).collect::<Vec<_>>() {
                deliver()?;
                match first_legacy.map(|position| lines_before + position + 1) {
                    Some(line) if is_certain => {
                        return Err(Error::new("this line is not valid UTF-8").at_line(text.name(), line));
                    }
                    Some(line) => remarks.note(Remark::GuessedEncoding, line),
                    None => {}
                }
                lines_before += count;
            }
        }
        remarks.warnings(text.name()).for_each(|warning| outlet.tally().warn(warning));
        Ok(())
    }
}
