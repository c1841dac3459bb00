//! SuiteSparse:GraphBLAS's serialized matrices, which it calls blobs, and tar files of them.

mod header;
mod read;
mod tar;
mod write;

pub use tar::Tar;

use super::format::{About, Format, Loaded, Match, Shape};
use super::input::Input;
use super::output::{Output, Sink};
use super::{Request, Source, source};
use crate::error::Result;
use crate::storage::Matrix;
use header::Header;

/// A file that is one blob.
pub struct Grb;

impl Format for Grb {
    fn about(&self) -> About {
        About { name: ".grb", extensions: &["grb"], is_text: false, declares_shape: true }
    }

    fn recognise(&self, input: &mut Input) -> Result<Match> {
        is_blob(input.source()).map(Match::by_content)
    }

    fn read(&self, input: Input, request: &Request, loaded: &mut Loaded) -> Result<()> {
        let blob = Blob::read(input.into_source())?;
        crate::interrupt::check()?;
        loaded.add_part(blob.decode(request)?);
        Ok(())
    }

    fn shape(&self, input: Input) -> Result<Option<Shape>> {
        Blob::read(input.into_source())?.shape().map(Some)
    }

    fn stores_addresses_as_numbers(&self) -> bool {
        true
    }

    fn write(&self, output: &Output<'_>, sink: Sink<'_>) -> Result<()> {
        write::write(&write::as_stored(output.matrix()?.clone(), output.options)?, output.options.shape, sink)
    }
}

fn is_blob(source: &mut Source) -> Result<bool> {
    Ok(Header::starts(source.peek(16)?))
}

/// One serialized matrix, in memory.
#[derive(Clone)]
struct Blob {
    /// What messages call it.
    name: String,
    bytes: Vec<u8>,
}

impl Blob {
    fn read(source: Source) -> Result<Blob> {
        let name = source.name().to_owned();
        let bytes = source::read_all(&name, source)?;
        Ok(Blob { name, bytes })
    }

    fn shape(&self) -> Result<Shape> {
        Ok(Header::read(&self.bytes).map_err(|error| error.in_file(&self.name))?.shape())
    }

    fn decode(&self, request: &Request) -> Result<Matrix> {
        read::read(&self.bytes, request).map_err(|error| error.in_file(&self.name))
    }
}
