//! Rows in a Parquet file. The first row gives the columns their types.

use super::Destination;
use super::file::PartialFile;
use super::text::present;
use crate::context::Context;
use crate::error::Result;
use crate::formats::parquet::Writer;
use crate::value::Value;
use std::path::Path;

pub struct ParquetFile {
    file: PartialFile,
    writer: Option<Writer>,
}

impl ParquetFile {
    pub fn create(path: &Path) -> Result<ParquetFile> {
        Ok(ParquetFile { file: PartialFile::create(path)?, writer: None })
    }
}

impl Destination for ParquetFile {
    fn add(&mut self, names: &[String], row: &[Value<'_>], _: &Context) -> Result<()> {
        let writer = match &mut self.writer {
            Some(writer) => writer,
            None => self.writer.insert(Writer::new(names.iter().zip(row).map(|(name, value)| (&**name, value.ty())))?),
        };
        writer.add(&Vec::from_iter(row.iter().copied().map(present)), &mut |bytes| self.file.write(bytes))
    }

    fn publish(self: Box<Self>, _: &Context) -> Result<()> {
        let ParquetFile { mut file, writer } = *self;
        writer.map_or_else(|| Writer::new([]), Ok)?.finish(&mut |bytes| file.write(bytes))?;
        file.publish()
    }

    fn set_aside(self: Box<Self>) -> Option<String> {
        let ParquetFile { mut file, writer } = *self;
        // Without its footer, no row of the file could be read.
        writer?.finish(&mut |bytes| file.write(bytes)).ok()?;
        file.set_aside()
    }
}
