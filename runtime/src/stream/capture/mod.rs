//! The IP packets of captures.

mod anonymize;
mod erf;
mod events;
mod format;
mod headers;
mod ip;
mod link;
mod reader;
mod skipped;
mod wireless;

pub use events::Packets;
pub use skipped::Skipped;

use crate::error::Result;
use anonymize::Cipher;

/// How to read the packets of a capture.
pub struct Capture {
    looks_inside: bool,
    cipher: Option<Cipher>,
}

impl Capture {
    /// Addresses are anonymized if there is a `key_file`.
    pub fn new(key_file: Option<&str>, looks_inside: bool) -> Result<Capture> {
        Ok(Capture { looks_inside, cipher: key_file.map(Cipher::from_file).transpose()? })
    }
}
