//! `load` and `file_shape`: finding each file's format, and reading a list of files in parallel.

use super::format::{Format, Loaded, Match, Shape};
use super::input::Input;
use super::progress::with_progress;
use super::{Choice, FORMATS, Options, Source, TextFormat, formats_for_hints, graphs, listed, table};
use crate::array::parts::PartTaker;
use crate::context::Context;
use crate::error::{Error, Result};
use crate::memory::shares;
use crate::parallel::map_tasks;
use crate::semiring::Semiring;
use crate::storage::{KeyKind, Matrix};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

/// The type of the array to make.
pub struct Target {
    pub semiring: Arc<Semiring>,
    /// `Unit` for a vector.
    pub rows: KeyKind,
    pub cols: KeyKind,
}

impl Target {
    /// The column key of an entry of a file with this shape: for a vector, its index along the longer side.
    pub fn second_key(&self, shape: Shape, row: i64, col: i64) -> i64 {
        if self.rows == KeyKind::Unit && shape.cols == 1 { row } else { col }
    }

    pub fn cannot_hold_complex(&self) -> Error {
        Error::new(format!("the values are complex, and {} holds {}", self.semiring.name, self.semiring.value))
            .hint("load them into a semiring over `complex[float]`, or leave them out with `value = none`")
    }
}

/// What a script asked `load` or `load_vector` for.
pub struct Request {
    pub target: Target,
    pub row: Choice,
    pub col: Choice,
    pub value: Choice,
    pub undirected: bool,
    pub options: Options,
}

impl Request {
    /// Checks the request against a file that has a shape and no columns, and returns whether its values are wanted.
    pub fn reads_stored_values(&self, shape: Shape) -> Result<bool> {
        let Shape { rows, cols } = shape;
        let is_vector = self.target.rows == KeyKind::Unit;
        if is_vector && rows != 1 && cols != 1 {
            return Err(
                Error::new(format!("this is a {rows} × {cols} matrix, not a vector")).hint("read it with `load`")
            );
        }
        Request::refuse_columns([&self.row, &self.col, &self.value], if is_vector { 1 } else { 2 })?;
        Ok(self.value != Choice::Nothing)
    }

    /// Refuses a choice of the row, the column and the value that is not the usual one, for a file that has no columns.
    pub(super) fn refuse_columns([row, col, value]: [&Choice; 3], key_count: usize) -> Result<()> {
        let usual = |choice: &Choice, position| *choice == Choice::Default || *choice == Choice::Position(position);
        if usual(row, 0) && usual(col, key_count - 1) && (usual(value, key_count) || *value == Choice::Nothing) {
            return Ok(());
        }
        Err(Error::new("this file is not a table, so it has no columns to choose from")
            .hint("leave the columns out; `value = none` ignores the values, and `.T` swaps the keys"))
    }

    /// Hands on one or more parts, in order, whose ⊕ is that of the files.
    pub fn read_parts(&self, paths: &[String], pace: Pace, context: &Context, take: PartTaker<'_>) -> Result<()> {
        let Target { semiring, rows, cols } = &self.target;
        if self.undirected && rows != cols {
            return Err(Error::new(format!("`undirected` needs one type of key, not {} and {}", rows.ty(), cols.ty())));
        }
        super::check_swapping(self.options.swaps_bytes, [*rows, *cols])?;
        if paths.is_empty() {
            context.warn("the list of files to load is empty");
        }
        let mut count = 0;
        let mut take_and_count = |parts: Vec<Matrix>| {
            count += parts.len();
            take(parts)
        };
        let mut warnings = Vec::new();
        with_progress(paths, context, |bytes| {
            for wave in waves(paths, pace) {
                let files = match wave {
                    [only] => vec![self.read_file(only, bytes, Some(&mut take_and_count))?],
                    _ => map_tasks(wave.len(), || (), |(), file| self.read_file(&wave[file], bytes, None))?,
                };
                let (parts, more): (Vec<_>, Vec<_>) = files.into_iter().unzip();
                warnings.extend(more.concat());
                take_and_count(parts.into_iter().flatten().collect())?;
            }
            Ok::<(), Error>(())
        })?;
        warnings.iter().for_each(|warning| context.warn(warning));
        if count == 0 { take(vec![Matrix::empty(semiring, *rows, *cols)]) } else { Ok(()) }
    }

    /// The parts of a file that did not go to `take`, and its warnings.
    fn read_file(
        &self,
        path: &str,
        bytes: &Arc<AtomicU64>,
        take: Option<PartTaker<'_>>,
    ) -> Result<(Vec<Matrix>, Vec<String>)> {
        let mirror = |parts: Vec<Matrix>, is_due: bool| match self.undirected && is_due {
            true => parts.iter().map(Matrix::mirrored).collect(),
            false => Ok(parts),
        };
        let mut take_mirrored = take.map(|take| move |parts| take(mirror(parts, true)?));
        let mut loaded = Loaded::default();
        loaded.taker = take_mirrored.as_mut().map(|take| take as PartTaker<'_>);
        let input = Input::new(Source::open_counted(path, bytes)?, &self.options);
        if let Err(mut error) = self.read_input(input, path, &mut loaded) {
            error.0.notes.append(&mut loaded.warnings);
            return Err(error);
        }
        Ok((mirror(loaded.take_parts(), !loaded.has_mirrors)?, loaded.warnings))
    }

    fn read_input(&self, mut input: Input, path: &str, loaded: &mut Loaded<'_>) -> Result<()> {
        let format: &dyn Format = match self.options.format {
            Some(TextFormat::Metis) => &graphs::Metis,
            Some(TextFormat::Adjacency) => &graphs::Adjacency,
            Some(TextFormat::Dense) => &graphs::Dense,
            Some(TextFormat::Table) => &table::Delimited,
            None => format_of(&mut input)?,
        };
        if self.options.swaps_bytes && !format.stores_addresses_as_numbers() {
            return Err(super::no_bytes_to_swap(path));
        }
        format.read(input, self, loaded)
    }
}

/// How many files are read at once.
#[derive(Clone, Copy)]
pub enum Pace {
    /// Just enough to keep the threads busy, since their parts are dropped once they are used.
    Few,
    /// As many as memory allows.
    Many,
}

/// The paths in runs, each of which is read in parallel.
fn waves(mut paths: &[String], pace: Pace) -> impl Iterator<Item = &[String]> {
    /// Several files that have fewer bytes than this between them count as one.
    const SMALL: u64 = 2 << 20;
    let threads = match pace {
        Pace::Few => rayon::current_num_threads() as u64,
        Pace::Many => u64::MAX,
    };
    std::iter::from_fn(move || {
        let mut bytes = 0;
        let mut work = 0;
        let joins = |path: &&String| {
            let size = std::fs::metadata(path).map_or(0, |file| file.len());
            let is_wanted = work < threads.saturating_mul(SMALL);
            bytes += size;
            work += size.min(SMALL);
            is_wanted && bytes <= shares::files_at_once() as u64
        };
        paths.split_off(..paths.iter().take_while(joins).count().max(1))
    })
}

fn format_of(input: &mut Input) -> Result<&'static dyn Format> {
    let mut possible = None;
    for &format in FORMATS {
        match format.recognise(input)? {
            Match::Yes => return Ok(format),
            Match::Maybe => possible = possible.or(Some(format)),
            Match::No => {}
        }
    }
    Ok(possible.expect("any text may be a table"))
}

pub fn file_shape(path: &str) -> Result<Shape> {
    let mut input = Input::new(Source::open(path)?, &Options::default());
    format_of(&mut input)?.shape(input)?.ok_or_else(|| no_declared_shape(path))
}

fn no_declared_shape(path: &str) -> Error {
    let mut with_shape = Vec::new();
    let mut without = Vec::new();
    for about in formats_for_hints() {
        let names = if about.declares_shape { &mut with_shape } else { &mut without };
        names.push(about.name.to_owned());
    }
    // A tar file goes by the name of its members.
    with_shape.dedup();
    Error::new(format!("{path} does not declare a size")).hint(format!(
        "{} files do; {} do not",
        listed(&with_shape, "and"),
        listed(&without, "and")
    ))
}
