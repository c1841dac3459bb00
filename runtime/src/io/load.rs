//! `load` and `file_shape`: telling a file's format from its content.

use super::progress::with_progress;
use super::text::Text;
use super::{Choice, Options, Source, edges, grb, indexed, market};
use crate::array::{KeyKind, Matrix};
use crate::context::Context;
use crate::error::{Error, Result};
use crate::parallel::map_tasks;
use crate::semiring::Semiring;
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
    pub fn second_key(&self, shape: (i64, i64), row: i64, col: i64) -> i64 {
        if self.rows == KeyKind::Unit && shape.1 == 1 { row } else { col }
    }

    pub fn cannot_hold_complex(&self) -> Error {
        Error::new(format!("the values are complex, and {} holds {}", self.semiring.name, self.semiring.value))
            .hint("load them into a semiring over `complex[float]`, or leave them out with `value = none`")
    }
}

pub struct Request {
    pub target: Target,
    pub row: Choice,
    pub col: Choice,
    pub value: Choice,
    pub undirected: bool,
    pub options: Options,
}

impl Request {
    /// Checks the request against a file that has a shape in place of columns.
    pub fn reads_stored_values(&self, (rows, cols): (i64, i64)) -> Result<bool> {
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
            let mut warnings = Vec::new();
            let parts = self.read(Source::open_counted(path, bytes)?, &mut warnings).map_err(|mut error| {
                error.0.notes.append(&mut warnings);
                error
            })?;
            Ok((parts, warnings))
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

    fn read(&self, mut source: Source, warnings: &mut Vec<String>) -> Result<Vec<Matrix>> {
        let parts = if grb::is_archive(&mut source)? {
            grb::read_all(source, self, warnings)?
        } else {
            let mut text = Text::new(source, self.options.encoding)?;
            text.skip_lines(self.options.skip)?;
            if let Some(header) = market::read_header(&mut text)? {
                return Ok(vec![indexed::read(text, header, self, warnings)?]);
            }
            if text.name().trim_end_matches(".gz").ends_with(".mtx") && self.options.skip == 0 {
                return Err(Error::new(format!("{} has no %%MatrixMarket line", text.name()))
                    .hint("add one; to read it as a table, rename it, or pass over its size line with `skip`"));
            }
            vec![edges::read(text, self, warnings)?]
        };
        if self.undirected { parts.iter().map(Matrix::mirrored).collect() } else { Ok(parts) }
    }
}

pub fn file_shape(path: &str) -> Result<(i64, i64)> {
    let mut source = Source::open(path)?;
    if grb::is_archive(&mut source)? {
        return grb::shape(source);
    }
    let header = market::read_header(&mut Text::new(source, None)?)?;
    header.map(|header| header.shape).ok_or_else(|| {
        Error::new(format!("{path} does not declare a size"))
            .hint("Matrix Market, DIMACS and .grb files do; tables do not")
    })
}
