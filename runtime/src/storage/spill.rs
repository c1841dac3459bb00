//! Matrices in temporary files. Their ranks and plain values are written as they lie in memory, so that reading one
//! back sorts nothing.
//!
//! A file has no name from the moment that it is made, so the system frees it however the process ends.

use super::{KeyKind, Keys, Matrix, Pattern, codec};
use crate::error::{Error, Result};
use crate::semiring::Semiring;
use crate::value::{Column, Header, Ip, Kind, Owned, Str, Type, Values};
use bytemuck::{Pod, cast_slice, cast_slice_mut};
use std::borrow::Cow;
use std::os::unix::fs::FileExt;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

static BYTES_SPILLED: AtomicU64 = AtomicU64::new(0);

/// How many bytes this process has written to temporary files.
pub fn bytes_spilled() -> u64 {
    BYTES_SPILLED.load(Ordering::Relaxed)
}

/// Any number of threads may write and read matrices at once.
pub struct SpillFile {
    stripes: Vec<Stripe>,
}

/// One of the system's files. Only one thread at a time can write to each, so there are several.
struct Stripe {
    file: std::fs::File,
    end: AtomicU64,
}

/// More would let more threads write at once, but each array that is spilled holds this many files open.
const MOST_STRIPES: usize = 4;

/// Where some bytes are in a file.
#[derive(Clone, Copy)]
struct Stretch {
    stripe: usize,
    offset: u64,
    len: usize,
}

#[derive(Clone, Copy)]
enum SpilledKeys {
    Direct(KeyKind, usize),
    Listed(KeyKind, Stretch),
}

/// A matrix in a file.
#[derive(Clone)]
pub struct Spilled {
    file: Arc<SpillFile>,
    semiring: Arc<Semiring>,
    rows: SpilledKeys,
    cols: SpilledKeys,
    row_ranks: Stretch,
    starts: Stretch,
    col_ranks: Stretch,
    values: Stretch,
    /// About the memory that it takes once it is read.
    pub bytes: usize,
}

fn failure(error: std::io::Error) -> Error {
    let folder = std::env::temp_dir();
    Error::new(format!("cannot keep parts that do not fit in memory in {}: {}", folder.display(), error.kind()))
        .hint("set `TMPDIR` to a folder with room for them, or raise `--memory`")
}

fn damaged() -> Error {
    failure(std::io::ErrorKind::InvalidData.into())
}

fn is_one_word(ty: Type) -> bool {
    ty.is_plain() && ty.is_unpadded() && ty.size() == size_of::<u64>()
}

/// The keys that the ranks use, and the ranks among those. A small share of a large array need not carry all its keys.
fn used_keys<'a>(keys: &Keys, ranks: &'a [u32]) -> (Keys, Cow<'a, [u32]>) {
    if matches!(keys, Keys::Direct(..)) || keys.len() <= ranks.len() {
        return (keys.clone(), ranks.into());
    }
    let mut used = ranks.to_vec();
    used.sort_unstable();
    used.dedup();
    (keys.subset(&used), ranks.iter().map(|rank| used.partition_point(|other| other < rank) as u32).collect())
}

impl SpillFile {
    pub fn new() -> Result<Arc<SpillFile>> {
        let stripe = |_| Ok(Stripe { file: tempfile::tempfile().map_err(failure)?, end: AtomicU64::new(0) });
        let stripes = (0..rayon::current_num_threads().min(MOST_STRIPES)).map(stripe).collect::<Result<_>>()?;
        Ok(Arc::new(SpillFile { stripes }))
    }

    pub fn can_hold(semiring: &Semiring) -> bool {
        codec::is_storable(semiring.value)
    }

    pub fn write(self: &Arc<Self>, matrix: &Matrix) -> Result<Spilled> {
        let pattern = matrix.pattern();
        let (rows, row_ranks) = used_keys(pattern.rows(), pattern.row_ranks());
        let (cols, col_ranks) = used_keys(pattern.cols(), pattern.col_ranks());
        let values = matrix.values.column();
        Ok(Spilled {
            file: self.clone(),
            semiring: matrix.semiring().clone(),
            rows: self.write_keys(&rows)?,
            cols: self.write_keys(&cols)?,
            row_ranks: self.write_plain(&row_ranks)?,
            starts: self.write_plain(pattern.starts())?,
            col_ranks: self.write_plain(&col_ranks)?,
            values: match values.as_plain::<u64>().filter(|_| is_one_word(values.ty())) {
                Some(words) => self.write_plain(words)?,
                None => self.write_encoded(values)?,
            },
            bytes: matrix.bytes(),
        })
    }

    fn write_plain<T: Pod>(&self, items: &[T]) -> Result<Stretch> {
        let len = size_of_val(items);
        let stripe = rayon::current_thread_index().unwrap_or(0) % self.stripes.len();
        let Stripe { file, end } = &self.stripes[stripe];
        let offset = end.fetch_add(len as u64, Ordering::Relaxed);
        file.write_all_at(cast_slice(items), offset).map_err(failure)?;
        BYTES_SPILLED.fetch_add(len as u64, Ordering::Relaxed);
        Ok(Stretch { stripe, offset, len })
    }

    fn read_plain<T: Pod>(&self, stretch: Stretch) -> Result<Vec<T>> {
        let mut items = vec![T::zeroed(); stretch.len / size_of::<T>()];
        self.stripes[stretch.stripe].file.read_exact_at(cast_slice_mut(&mut items), stretch.offset).map_err(failure)?;
        Ok(items)
    }

    /// Writes values as the archive encodes a list.
    fn write_encoded(&self, values: Column<'_>) -> Result<Stretch> {
        let mut bytes = Vec::new();
        codec::write_count(values.len() as u64, &mut bytes);
        values.iter().for_each(|value| codec::write_value(value, &mut bytes));
        self.write_plain(&bytes)
    }

    fn read_encoded(&self, stretch: Stretch, item: Type) -> Result<Owned> {
        codec::decode_value(&self.read_plain(stretch)?, Type::new(Kind::List(item))).ok_or_else(damaged)
    }

    fn write_keys(&self, keys: &Keys) -> Result<SpilledKeys> {
        let stretch = match keys {
            Keys::Direct(kind, len) => return Ok(SpilledKeys::Direct(*kind, *len)),
            Keys::Ints(ints) => self.write_plain(ints)?,
            Keys::Strs(_) | Keys::Ips(_) | Keys::Mixed(..) => {
                let mut listed = Values::new(keys.kind().ty());
                keys.write(&Vec::from_iter(0..keys.len() as u32), &mut listed);
                self.write_encoded(listed.column())?
            }
        };
        Ok(SpilledKeys::Listed(keys.kind(), stretch))
    }

    fn read_keys(&self, keys: SpilledKeys) -> Result<Keys> {
        let (kind, stretch) = match keys {
            SpilledKeys::Direct(kind, len) => return Ok(Keys::Direct(kind, len)),
            SpilledKeys::Listed(KeyKind::Int, stretch) => return Ok(Keys::Ints(Arc::new(self.read_plain(stretch)?))),
            SpilledKeys::Listed(kind, stretch) => (kind, stretch),
        };
        let list = self.read_encoded(stretch, kind.ty())?;
        let listed = list.view().items().iter();
        Ok(match kind {
            KeyKind::Str => Keys::Strs(Arc::new(listed.map(|key| key.str().clone()).collect())),
            _ => Keys::Ips(Arc::new(listed.map(|key| key.ip()).collect())),
        })
    }
}

impl Spilled {
    pub fn read(&self) -> Result<Matrix> {
        crate::memory::claim(self.bytes, 1)?;
        let file = &self.file;
        let pattern = Pattern::new(
            file.read_keys(self.rows)?,
            file.read_keys(self.cols)?,
            file.read_plain(self.row_ranks)?,
            file.read_plain(self.starts)?,
            file.read_plain(self.col_ranks)?,
        );
        let ty = self.semiring.value;
        let values = match is_one_word(ty) {
            true => Values::of_words(ty, file.read_plain(self.values)?),
            false => file.read_encoded(self.values, ty)?.view().items().to_values(),
        };
        Ok(Matrix::new(&self.semiring, pattern, values))
    }
}

/// About the memory of one string of a dictionary, with its header and its handle. It reads only a few.
fn bytes_for_each(texts: &[Str]) -> usize {
    const MOST_READ: usize = 16;
    let sample = texts.iter().step_by(texts.len() / MOST_READ + 1);
    let allocated = |text: &Str| (size_of::<Header>() + text.as_bytes().len()).next_multiple_of(16);
    size_of::<Str>() + sample.clone().map(allocated).sum::<usize>() / sample.len().max(1)
}

impl Matrix {
    /// About the memory that it holds, without what its values point at.
    pub(crate) fn bytes(&self) -> usize {
        let pattern = self.pattern();
        // Other arrays may share a dictionary, so only as many keys count as this one can use.
        let of_keys = |keys: &Keys, ranks: &[u32]| {
            let each = match keys {
                Keys::Direct(..) => 0,
                Keys::Ints(_) => size_of::<i64>(),
                Keys::Ips(_) | Keys::Mixed(..) => size_of::<Ip>(),
                Keys::Strs(texts) => bytes_for_each(texts),
            };
            size_of_val(ranks) + each * keys.stored_len().min(ranks.len())
        };
        of_keys(pattern.rows(), pattern.row_ranks())
            + of_keys(pattern.cols(), pattern.col_ranks())
            + size_of_val(pattern.starts())
            + self.values.len() * self.values.ty().size()
    }
}
