//! SuiteSparse:GraphBLAS's serialized matrices, and tar files of them.

mod header;
mod read;
mod write;

pub use write::{write, write_archive};

use super::source::{self, read_failure};
use super::{Request, Source};
use crate::array::Matrix;
use crate::error::{Error, Result};
use crate::parallel::map_tasks;
use header::Header;

/// How many bytes of members are decoded together.
const BATCH_BYTES: usize = 32 << 20;

fn is_tar(source: &mut Source) -> Result<bool> {
    let head = source.peek(512)?;
    Ok(head.get(257..262) == Some(b"ustar") && head.contains(&0))
}

fn is_blob(source: &mut Source) -> Result<bool> {
    Ok(Header::starts(source.peek(16)?))
}

/// Whether the source is one serialized matrix or a tar file.
pub fn is_archive(source: &mut Source) -> Result<bool> {
    Ok(is_blob(source)? || is_tar(source)?)
}

/// Visits the name and bytes of each serialized matrix.
fn each_blob(
    mut source: Source,
    warnings: &mut Vec<String>,
    mut visit: impl FnMut(String, Vec<u8>) -> Result<()>,
) -> Result<()> {
    let name = source.name().to_owned();
    if is_blob(&mut source)? {
        return visit(name.clone(), source::read_all(&name, source)?);
    }
    let failed = |error: std::io::Error| read_failure(&name, &error);
    let (mut archive, mut found, mut others) = (tar::Archive::new(source), 0, Vec::new());
    // Archives that were joined with `cat` have blocks of zeros between them.
    archive.set_ignore_zeros(true);
    for member in archive.entries().map_err(failed)? {
        let member = member.map_err(failed)?;
        let (path, kind) = (String::from_utf8_lossy(&member.path_bytes()).into_owned(), member.header().entry_type());
        let is_mac_metadata = path.rsplit('/').next().is_some_and(|file| file.starts_with("._"));
        if kind.is_dir() || kind.is_pax_global_extensions() || is_mac_metadata {
            continue;
        }
        let label = format!("{name}({})", path.escape_debug());
        let (size, bytes) = (member.size(), source::read_all(&label, member)?);
        if (bytes.len() as u64) < size {
            return Err(read_failure(&label, &std::io::ErrorKind::UnexpectedEof.into()));
        }
        let mut content = Source::from_bytes(&label, bytes)?;
        if is_blob(&mut content)? {
            found += 1;
            visit(label.clone(), source::read_all(&label, content)?)?;
        } else if path.ends_with(".grb") {
            return Err(Error::new(format!("{label} is not a serialized GraphBLAS matrix")));
        } else {
            others.push(path);
        }
    }
    if let Some(first) = others.first() {
        let more = if others.len() > 1 { format!(" and {} more", others.len() - 1) } else { String::new() };
        if found == 0 {
            return Err(Error::new(format!("{name} holds no .grb files, only {first:?}{more}"))
                .hint("unpack it, and load the files that you want"));
        }
        warnings.push(format!("{name}: passed over {first:?}{more}: only .grb members are read"));
    }
    Ok(())
}

/// One part for each serialized matrix.
pub fn read_all(source: Source, request: &Request, warnings: &mut Vec<String>) -> Result<Vec<Matrix>> {
    let (mut parts, mut waiting, mut waiting_bytes) = (Vec::new(), Vec::new(), 0);
    let decode = |blobs: Vec<(String, Vec<u8>)>| {
        let one = |(name, blob): &(String, Vec<u8>)| read::read(blob, request).map_err(|error| error.in_file(name));
        map_tasks(blobs.len(), || (), |(), number| one(&blobs[number]))
    };
    each_blob(source, warnings, |name, blob| {
        waiting_bytes += blob.len();
        waiting.push((name, blob));
        if waiting_bytes >= BATCH_BYTES {
            waiting_bytes = 0;
            parts.extend(decode(std::mem::take(&mut waiting))?);
        }
        Ok(())
    })?;
    parts.extend(decode(waiting)?);
    Ok(parts)
}

/// The least shape that holds every member's.
pub fn shape(source: Source) -> Result<(i64, i64)> {
    let mut shape = (0, 0);
    each_blob(source, &mut Vec::new(), |name, blob| {
        let (rows, cols) = Header::read(&blob).map_err(|error| error.in_file(&name))?.shape();
        shape = (shape.0.max(rows), shape.1.max(cols));
        Ok(())
    })?;
    Ok(shape)
}
