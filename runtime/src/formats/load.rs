//! `load` and `file_shape`: finding each file's format, and reading a list of files in parallel.

use super::format::{Format, Loaded, Match, Shape};
use super::input::Input;
use super::progress::with_progress;
use super::{Choice, FORMATS, Options, Source, formats_for_hints, listed};
use crate::context::Context;
use crate::error::{Error, Result};
use crate::parallel::map_tasks;
use crate::semiring::Semiring;
use crate::storage::{KeyKind, Matrix};
use std::sync::Arc;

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
        let usual = |choice: &Choice, position| *choice == Choice::Default || *choice == Choice::Position(position);
        let key_count = if is_vector { 1 } else { 2 };
        let is_usual_value = usual(&self.value, key_count) || self.value == Choice::Nothing;
        if !(usual(&self.row, 0) && usual(&self.col, key_count - 1) && is_usual_value) {
            return Err(Error::new("this file is not a table, so it has no columns to choose from")
                .hint("leave the columns out; `value = none` ignores the values, and `.T` swaps the keys"));
        }
        Ok(self.value != Choice::Nothing)
    }

    /// One or more parts, whose ⊕ is that of the files.
    pub fn load(&self, paths: &[String], context: &Context) -> Result<Vec<Matrix>> {
        let Target { semiring, rows, cols } = &self.target;
        if self.undirected && rows != cols {
            return Err(Error::new(format!("`undirected` needs one type of key, not {} and {}", rows.ty(), cols.ty())));
        }
        if paths.is_empty() {
            context.warn("the list of files to load is empty");
        }
        let read = |path: &str, bytes: &_| {
            let mut loaded = Loaded::default();
            let parts = self.read(Source::open_counted(path, bytes)?, &mut loaded).map_err(|mut error| {
                error.0.notes.append(&mut loaded.warnings);
                error
            })?;
            Ok((parts, loaded.warnings))
        };
        let mut parts = Vec::new();
        let read_all = |bytes: &_| map_tasks(paths.len(), || (), |(), file| read(&paths[file], bytes));
        for (more, warnings) in with_progress(paths, context, read_all)? {
            warnings.iter().for_each(|warning| context.warn(warning));
            parts.extend(more);
        }
        if parts.is_empty() {
            parts.push(Matrix::empty(semiring, *rows, *cols));
        }
        Ok(parts)
    }

    fn read(&self, source: Source, loaded: &mut Loaded) -> Result<Vec<Matrix>> {
        let mut input = Input::new(source, &self.options);
        format_of(&mut input)?.read(input, self, loaded)?;
        let parts = loaded.take_parts();
        if self.undirected && !loaded.has_mirrors { parts.iter().map(Matrix::mirrored).collect() } else { Ok(parts) }
    }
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
