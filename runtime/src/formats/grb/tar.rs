//! Tar files of blobs. Each member is one part of the array.

use super::{Blob, Grb, is_blob, write};
use crate::array::parts::{Layout, Parts};
use crate::error::{Error, Result};
use crate::formats::format::{About, Format, Loaded, Match, Shape};
use crate::formats::input::Input;
use crate::formats::output::{Output, SaveOptions, Sink};
use crate::formats::source::{self, read_failure};
use crate::formats::{Request, Source};
use crate::memory::shares;
use crate::parallel::map_tasks;
use std::collections::{BTreeMap, BTreeSet};

/// Members wait until they have this many bytes for each thread, and are then decoded in parallel.
const BYTES_FOR_EACH_THREAD: usize = 4 << 20;

pub struct Tar;

impl Format for Tar {
    fn about(&self) -> About {
        About { extensions: &["tar"], ..Grb.about() }
    }

    fn recognise(&self, input: &mut Input) -> Result<Match> {
        let header = input.source().peek(512)?;
        // Text may have the magic word at this place by chance, but it has no zero bytes.
        let has_magic = header.get(257..262) == Some(b"ustar");
        Ok(Match::by_content((has_magic || has_checksum(header)) && header.contains(&0)))
    }

    fn read(&self, input: Input, request: &Request, loaded: &mut Loaded) -> Result<()> {
        let decode = |blobs: Vec<Blob>, loaded: &mut Loaded| {
            let parts = map_tasks(blobs.len(), || (), |(), number| blobs[number].decode(request))?;
            drop(blobs);
            loaded.add_parts(parts)
        };
        let mut waiting = Vec::new();
        let mut waiting_bytes = 0;
        let warning = each_blob(input.into_source(), |blob| {
            waiting_bytes += blob.bytes.len();
            waiting.push(blob);
            if waiting_bytes >= (BYTES_FOR_EACH_THREAD * rayon::current_num_threads()).min(shares::files_at_once()) {
                waiting_bytes = 0;
                decode(std::mem::take(&mut waiting), loaded)?;
            }
            Ok(())
        })?;
        loaded.warnings.extend(warning);
        decode(waiting, loaded)
    }

    /// The least shape that holds every member's.
    fn shape(&self, input: Input) -> Result<Option<Shape>> {
        let mut shape = Shape::default();
        each_blob(input.into_source(), |blob| {
            shape = shape.union(blob.shape()?);
            Ok(())
        })?;
        Ok(Some(shape))
    }

    fn stores_addresses_as_numbers(&self) -> bool {
        true
    }

    fn write(&self, output: &Output<'_>, sink: Sink<'_>) -> Result<()> {
        match output.array.parts() {
            Some(parts) if parts.is_spilled() => write_members(parts, output.options, sink),
            Some(parts) => write_members(&Parts::new(parts.layout, parts.divided()?.evaluate()?), output.options, sink),
            None => write_members(&Parts::new(Layout::Entries, vec![output.matrix()?.clone()]), output.options, sink),
        }
    }
}

/// Whether the bytes are a header with the right checksum, which is all that marks a tar file from before 1988.
fn has_checksum(bytes: &[u8]) -> bool {
    bytes.len() == size_of::<tar::Header>() && {
        let given = tar::Header::from_byte_slice(bytes);
        let mut summed = given.clone();
        summed.set_cksum();
        given.cksum().is_ok_and(|checksum| summed.cksum().ok() == Some(checksum))
    }
}

/// Visits each member that is a blob, and returns a warning if there are others.
fn each_blob(source: Source, mut visit: impl FnMut(Blob) -> Result<()>) -> Result<Option<String>> {
    let name = source.name().to_owned();
    let file = source.path().map(String::from);
    let mut blobs = BTreeSet::new();
    let mut others = Vec::new();
    // How many hard links lead to each blob.
    let mut links: BTreeMap<String, usize> = BTreeMap::new();
    each_member(source, |path, member| {
        match member {
            Member::Link(target) if blobs.contains(&target) => *links.entry(target).or_default() += 1,
            Member::Blob(blob) => {
                blobs.insert(path.to_owned());
                visit(blob)?;
            }
            Member::Link(_) | Member::Other if path.ends_with(".grb") => {
                return Err(Error::new(format!(
                    "{name}({}) is not a serialized GraphBLAS matrix",
                    path.escape_debug()
                )));
            }
            Member::Link(_) | Member::Other => others.push(path.to_owned()),
        }
        Ok(())
    })?;
    if !links.is_empty() {
        // A link has no bytes of its own, and keeping every member in case one comes would take too much memory.
        let file = file.ok_or_else(|| {
            Error::new(format!("{name} has hard links, which cannot be followed in a pipe"))
                .hint("give the tar file's path, or make it with `tar --hard-dereference`")
        })?;
        each_member(Source::open(&file)?, |path, member| match (member, links.remove(path)) {
            (Member::Blob(blob), Some(count)) => (0..count).try_for_each(|_| visit(blob.clone())),
            _ => Ok(()),
        })?;
    }
    let Some(first) = others.first() else { return Ok(None) };
    let more = if others.len() > 1 { format!(" and {} more", others.len() - 1) } else { String::new() };
    if blobs.is_empty() {
        return Err(Error::new(format!("{name} holds no .grb files, only {first:?}{more}"))
            .hint("unpack it, and load the files that you want"));
    }
    Ok(Some(format!("{name}: passed over {first:?}{more}: only .grb members are read")))
}

enum Member {
    Blob(Blob),
    /// A hard link to the member with this path.
    Link(String),
    Other,
}

/// Visits each member that is a file, with its path.
fn each_member(source: Source, mut visit: impl FnMut(&str, Member) -> Result<()>) -> Result<()> {
    let name = source.name().to_owned();
    let failed = |error: std::io::Error| read_failure(&name, &error);
    let mut archive = tar::Archive::new(source);
    // Archives that were joined with `cat` have blocks of zeros between them.
    archive.set_ignore_zeros(true);
    for member in archive.entries().map_err(failed)? {
        let member = member.map_err(failed)?;
        let path = String::from_utf8_lossy(&member.path_bytes()).into_owned();
        let kind = member.header().entry_type();
        let is_mac_metadata = path.rsplit('/').next().is_some_and(|file| file.starts_with("._"));
        // The oldest tar files mark a folder only by the end of its name.
        if kind.is_dir() || path.ends_with('/') || kind.is_pax_global_extensions() || is_mac_metadata {
            continue;
        }
        if let Some(target) = member.link_name_bytes().filter(|_| kind.is_hard_link()) {
            visit(&path, Member::Link(String::from_utf8_lossy(&target).into_owned()))?;
            continue;
        }
        let label = format!("{name}({})", path.escape_debug());
        let size = member.size();
        let bytes = source::read_all(&label, member)?;
        if (bytes.len() as u64) < size {
            return Err(read_failure(&label, &std::io::ErrorKind::UnexpectedEof.into()));
        }
        let mut content = Source::from_bytes(&label, bytes)?;
        visit(&path, if is_blob(&mut content)? { Member::Blob(Blob::read(content)?) } else { Member::Other })?;
    }
    Ok(())
}

/// Writes one member for each part. All declare one shape, so that other programs can add them.
fn write_members(parts: &Parts, options: SaveOptions, sink: Sink<'_>) -> Result<()> {
    let part = |number| write::as_stored((parts.make)(number)?, options);
    let mut common = Shape::default();
    for number in 0..parts.count {
        common = common.union(write::shape(&part(number)?, options.shape)?);
    }
    let failed = |error: std::io::Error| Error::new(error.to_string());
    let mut archive = tar::Builder::new(Vec::new());
    for number in 0..parts.count {
        let mut blob = Vec::new();
        write::write(&part(number)?, Some(common), &mut |bytes| {
            blob.extend_from_slice(bytes);
            Ok(())
        })?;
        let mut header = tar::Header::new_ustar();
        header.set_size(blob.len() as u64);
        header.set_mode(0o644);
        archive.append_data(&mut header, format!("{number}.grb"), &blob[..]).map_err(failed)?;
        sink(&std::mem::take(archive.get_mut()))?;
    }
    sink(&archive.into_inner().map_err(failed)?)
}
