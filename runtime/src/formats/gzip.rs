//! gzip files of any number of members, which tapes and some writers pad with zeros.

use flate2::bufread::GzDecoder;
use std::io::{self, BufRead, BufReader, Read};

/// It is `None` once the file has ended.
pub struct Gzip<R>(Option<GzDecoder<BufReader<R>>>);

impl<R: Read> Gzip<R> {
    pub fn new(inner: R) -> Gzip<R> {
        Gzip(Some(GzDecoder::new(BufReader::with_capacity(32 << 10, inner))))
    }
}

/// The first byte that is not zero, which is not consumed.
fn after_padding(reader: &mut impl BufRead) -> io::Result<Option<u8>> {
    loop {
        let bytes = reader.fill_buf()?;
        let zeros = bytes.iter().take_while(|byte| **byte == 0).count();
        let next = bytes.get(zeros).copied();
        reader.consume(zeros);
        if next.is_some() || zeros == 0 {
            return Ok(next);
        }
    }
}

impl<R: Read> Read for Gzip<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(member) = self.0.as_mut().filter(|_| !buffer.is_empty()) {
            if let count @ 1.. = member.read(buffer)? {
                return Ok(count);
            }
            self.0 = match after_padding(member.get_mut())? {
                None => None,
                Some(0x1f) => self.0.take().map(|ended| GzDecoder::new(ended.into_inner())),
                Some(_) => return Err(io::Error::other("it has bytes after the end of its gzip data")),
            };
        }
        Ok(0)
    }
}
