//! `save`: choosing a format and a compression by the file's name, and replacing the file when all is written.

use super::csv::Style;
use super::format::Format;
use super::output::{Output, SaveOptions};
use super::replace::{replace_file, write_failure};
use super::{FORMATS, formats_for_hints, listed, table};
use crate::array::Array;
use crate::context::Context;
use crate::error::{Error, Result};
use std::io::Write;

/// This is faster than gzip's usual level of 6, and makes a somewhat larger file.
const GZIP_LEVEL: u32 = 3;

#[derive(Clone, Copy)]
enum Compression {
    Gzip,
    Zstd,
}

pub fn save(array: &Array, path: &str, options: SaveOptions, context: &Context) -> Result<()> {
    if path == "-" {
        return table::write_rows(array.whole(context)?, Style { delimiter: b'\t', guards: false }, &mut |bytes| {
            context.write(bytes)
        });
    }
    let name = path.to_lowercase();
    let (name, compression) = match name.rsplit_once('.') {
        Some((stem, "gz")) => (stem, Some(Compression::Gzip)),
        Some((stem, "zst")) => (stem, Some(Compression::Zstd)),
        _ => (name.as_str(), None),
    };
    let extension = name.rsplit_once('.').map_or("", |(_, extension)| extension);
    let format = format_with(extension).ok_or_else(|| unknown_extension(path))?;
    if options.swaps_bytes && !format.stores_addresses_as_numbers() {
        return Err(super::no_bytes_to_swap(path));
    }
    let output = Output { array, options, extension, context };

    let failed = |error: std::io::Error| write_failure(path, &error);
    let write_to = |out: &mut dyn Write| format.write(&output, &mut |bytes| out.write_all(bytes).map_err(failed));
    replace_file(path, |out| match compression {
        Some(Compression::Gzip) => {
            let mut encoder = flate2::write::GzEncoder::new(out, flate2::Compression::new(GZIP_LEVEL));
            write_to(&mut encoder)?;
            encoder.finish().map(drop).map_err(failed)
        }
        Some(Compression::Zstd) => {
            let mut encoder = zstd::Encoder::new(out, 0).map_err(failed)?;
            encoder.include_checksum(true).map_err(failed)?;
            write_to(&mut encoder)?;
            encoder.finish().map(drop).map_err(failed)
        }
        None => write_to(out),
    })
    .map_err(|error| if error.0.message.contains(path) { error } else { error.in_file(path) })
}

fn format_with(extension: &str) -> Option<&'static dyn Format> {
    FORMATS.iter().copied().find(|format| format.about().extensions.contains(&extension))
}

fn unknown_extension(path: &str) -> Error {
    let extensions = formats_for_hints().into_iter().flat_map(|about| about.extensions);
    let endings: Vec<String> = extensions.map(|extension| format!(".{extension}")).collect();
    Error::new(format!("cannot tell which format to give {path}"))
        .hint(format!("end the name with {}, and then .gz or .zst to compress it", listed(&endings, "or")))
}
