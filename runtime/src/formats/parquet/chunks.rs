//! The bytes of a Parquet file, for several threads to read at any places.

use crate::error::Result;
use crate::formats::Source;
use crate::formats::source::read_all;
use bytes::Bytes;
use parquet::errors::ParquetError;
use parquet::file::reader::{ChunkReader, Length};
use std::fs::File;
use std::io::{self, BufReader, Read};
use std::os::unix::fs::FileExt;
use std::sync::Arc;

/// The crate's own reader of a `File` shares one position among all the threads.
#[derive(Clone)]
pub enum Chunks {
    Stored {
        file: Arc<File>,
        len: u64,
    },
    /// Those of a pipe or a compressed file, since the footer must be read first.
    InMemory(Bytes),
}

impl Chunks {
    pub fn of(source: Source) -> Result<Chunks> {
        match source.plain_file().and_then(|file| Some((file.metadata().ok()?.len(), file))) {
            Some((len, file)) => Ok(Chunks::Stored { file: Arc::new(file), len }),
            None => {
                let name = source.name().to_owned();
                Ok(Chunks::InMemory(read_all(&name, source)?.into()))
            }
        }
    }
}

impl Length for Chunks {
    fn len(&self) -> u64 {
        match self {
            Chunks::Stored { len, .. } => *len,
            Chunks::InMemory(bytes) => bytes.len() as u64,
        }
    }
}

pub struct Onwards {
    chunks: Chunks,
    position: u64,
}

impl Read for Onwards {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = match &self.chunks {
            Chunks::Stored { file, .. } => file.read_at(buffer, self.position)?,
            Chunks::InMemory(bytes) => bytes.get(self.position as usize..).unwrap_or_default().read(buffer)?,
        };
        self.position += count as u64;
        Ok(count)
    }
}

impl ChunkReader for Chunks {
    type T = BufReader<Onwards>;

    fn get_read(&self, start: u64) -> parquet::errors::Result<Self::T> {
        Ok(BufReader::new(Onwards { chunks: self.clone(), position: start }))
    }

    fn get_bytes(&self, start: u64, length: usize) -> parquet::errors::Result<Bytes> {
        if start.saturating_add(length as u64) > self.len() {
            return Err(ParquetError::EOF("a part of it lies past its end".into()));
        }
        let mut bytes = vec![0; length];
        Onwards { chunks: self.clone(), position: start }.read_exact(&mut bytes)?;
        Ok(bytes.into())
    }
}
