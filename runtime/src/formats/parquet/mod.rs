//! Parquet files, which are tables whose columns have names and types.

mod chunks;
mod column;
mod edges;
mod read;
mod write;

pub(crate) use read::Columns;
pub(crate) use write::Writer;

use super::format::{About, Format, Loaded, Match};
use super::input::Input;
use super::output::{Output, Sink};
use super::{Request, Source};
use crate::error::Result;

pub struct Parquet;

/// A page or the footer follows the magic word, and each starts with a small int. Text that starts `PAR1` does not.
pub fn is_parquet(source: &mut Source) -> Result<bool> {
    Ok(source.peek(4)? == b"PAR1"
        && source.peek(5)?.get(4).is_none_or(|next| !next.is_ascii_graphic() && !next.is_ascii_whitespace()))
}

impl Format for Parquet {
    fn about(&self) -> About {
        About { name: "Parquet files", extensions: &["parquet"], is_text: false, declares_shape: false }
    }

    fn recognise(&self, input: &mut Input) -> Result<Match> {
        is_parquet(input.source()).map(Match::by_content)
    }

    fn read(&self, input: Input, request: &Request, loaded: &mut Loaded) -> Result<()> {
        let matrix = edges::read(input.into_source(), request, &mut loaded.warnings)?;
        loaded.add_part(matrix);
        Ok(())
    }

    fn write(&self, output: &Output<'_>, sink: Sink<'_>) -> Result<()> {
        write::write_matrix(output.matrix()?, sink)
    }
}
