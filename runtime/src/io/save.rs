//! `save`: the format follows the extension.

use super::csv::{write_float, write_int, write_text, write_value};
use super::field::is_complex;
use super::grb;
use super::replace::{replace_file, write_failure};
use crate::array::{Array, Entry, Key, KeyKind, Matrix};
use crate::context::Context;
use crate::error::{Error, Result};
use crate::parallel::{block, block_count, map_tasks};
use crate::value::{Kind, Type};
use std::io::Write;

/// Takes the next bytes of a file.
pub type Sink<'a> = &'a mut dyn FnMut(&[u8]) -> Result<()>;

pub fn save(array: &Array, path: &str, shape: Option<(i64, i64)>, context: &Context) -> Result<()> {
    if path == "-" {
        return write_table(array.whole(context)?, b'\t', &mut |bytes| context.write(bytes));
    }
    let name = path.to_lowercase();
    let (name, compression) = match name.rsplit_once('.') {
        Some((stem, last @ ("gz" | "zst"))) => (stem, last),
        _ => (name.as_str(), ""),
    };
    let extension = name.rsplit_once('.').map_or("", |(_, extension)| extension);
    let write = |sink: Sink<'_>| match extension {
        "mtx" => write_market(array.whole(context)?, shape, sink),
        "grb" => grb::write(array.whole(context)?, shape, sink),
        "tar" => match array.parts() {
            Some(parts) => grb::write_archive(&parts.evaluate()?, shape, sink),
            None => grb::write_archive(std::slice::from_ref(array.whole(context)?), shape, sink),
        },
        _ => {
            let (matrix, delimiter) = (array.whole(context)?, if extension == "csv" { "," } else { "\t" });
            // With text for values, only a header can show that the first row is not one.
            if extension == "csv" || matrix.semiring().value == Type::str() {
                let names = if matrix.pattern().is_vector() { &["key", "value"][..] } else { &["row", "col", "value"] };
                sink((names.join(delimiter) + "\n").as_bytes())?;
            }
            write_table(matrix, delimiter.as_bytes()[0], sink)
        }
    };
    if !["mtx", "grb", "tar", "csv", "tsv"].contains(&extension) {
        return Err(Error::new(format!("cannot tell which format to give {path}"))
            .hint("end the name with .mtx, .tsv, .csv, .grb or .tar, and then .gz or .zst to compress it"));
    }
    let failed = |error: std::io::Error| write_failure(path, &error);
    let write_to = |out: &mut dyn Write| write(&mut |bytes| out.write_all(bytes).map_err(failed));
    replace_file(path, |out| match compression {
        "gz" => {
            let mut encoder = flate2::write::GzEncoder::new(out, flate2::Compression::new(3));
            write_to(&mut encoder)?;
            encoder.finish().map(drop).map_err(failed)
        }
        "zst" => {
            let mut encoder = zstd::Encoder::new(out, 0).map_err(failed)?;
            encoder.include_checksum(true).map_err(failed)?;
            write_to(&mut encoder)?;
            encoder.finish().map(drop).map_err(failed)
        }
        _ => write_to(out),
    })
    .map_err(|error| if error.0.message.contains(path) { error } else { error.in_file(path) })
}

/// Formats the entries in parallel, a few blocks at a time.
fn write_lines(matrix: &Matrix, sink: Sink<'_>, line: impl Fn(&mut Vec<u8>, Entry<'_>) + Sync) -> Result<()> {
    let (blocks, at_once) = (block_count(matrix.nnz()), 8 * rayon::current_num_threads());
    for first in (0..blocks).step_by(at_once) {
        let format = |(): &mut (), number: usize| {
            let mut out = Vec::new();
            for entry in matrix.entries_in(block(first + number, matrix.nnz())) {
                line(&mut out, entry);
                out.push(b'\n');
            }
            Ok(out)
        };
        map_tasks(at_once.min(blocks - first), || (), format)?.iter().try_for_each(|lines| sink(lines))?;
    }
    Ok(())
}

fn write_keys(out: &mut Vec<u8>, entry: Entry<'_>, delimiter: u8) {
    for key in [entry.row, entry.col] {
        match key {
            Key::Unit => continue,
            Key::Int(int) => write_int(out, int),
            Key::Str(text) => write_text(out, &text.text(), delimiter),
            Key::Ip(_) => write_value(out, key.to_owned().view(), delimiter),
        }
        out.push(delimiter);
    }
}

fn write_table(matrix: &Matrix, delimiter: u8, sink: Sink<'_>) -> Result<()> {
    write_lines(matrix, sink, |out, entry| {
        write_keys(out, entry, delimiter);
        write_value(out, entry.value, delimiter);
    })
}

pub const USE_A_TABLE: &str = "a .tsv or .csv file holds any keys and values";

/// The size to declare for keys numbered from `first`: the one given, or the least that holds them.
/// A vector is one column.
pub fn declared_shape(matrix: &Matrix, given: Option<(i64, i64)>, first: i64, format: &str) -> Result<(i64, i64)> {
    let pattern = matrix.pattern();
    let needed = |keys: &crate::array::Keys, ranks: &[u32]| {
        let mut size = 0;
        for key in [ranks.iter().min(), ranks.iter().max()].into_iter().flatten().map(|&rank| keys.key(rank)) {
            let index = match key {
                Key::Int(index) => Some(index),
                _ => key.direct().map(i64::from),
            };
            let last = index.filter(|&index| index >= first).and_then(|index| (index - first).checked_add(1));
            size = last.ok_or_else(|| {
                Error::new(format!("{format} numbers its keys from {first}, so it cannot hold {:?}", key.to_owned()))
                    .hint(USE_A_TABLE)
            })?;
        }
        Ok(size)
    };
    let cols = needed(pattern.cols(), pattern.col_ranks())?;
    let least = if pattern.is_vector() { (cols, 1) } else { (needed(pattern.rows(), pattern.row_ranks())?, cols) };
    match given.map(|(rows, cols)| if pattern.is_vector() && rows == 1 { (cols, 1) } else { (rows, cols) }) {
        Some((rows, cols)) if rows < least.0 || cols < least.1 || (pattern.is_vector() && cols != 1) => {
            Err(Error::new(format!(
                "the shape {rows} × {cols} does not fit the entries, which need {} × {}",
                least.0, least.1
            )))
        }
        given => Ok(given.unwrap_or(least)),
    }
}

/// A vector is written as one column, which more programs read than a Matrix Market `vector`.
fn write_market(matrix: &Matrix, shape: Option<(i64, i64)>, sink: Sink<'_>) -> Result<()> {
    let (ty, pattern) = (matrix.semiring().value, matrix.pattern());
    let refuse = |what: String| Err(Error::new(format!("Matrix Market cannot hold {what}")).hint(USE_A_TABLE));
    if let Some(keys) = [pattern.rows(), pattern.cols()].iter().find(|k| matches!(k.kind(), KeyKind::Str | KeyKind::Ip))
    {
        return refuse(format!("keys of type {}", keys.kind().ty()));
    }
    let field = match ty.kind() {
        Kind::Bool | Kind::Int => "integer",
        Kind::Float | Kind::F32 => "real",
        _ if is_complex(ty) => "complex",
        _ => return refuse(format!("values of type {ty}")),
    };
    let (rows, cols) = declared_shape(matrix, shape, 1, "Matrix Market")?;
    sink(format!("%%MatrixMarket matrix coordinate {field} general\n{rows} {cols} {}\n", matrix.nnz()).as_bytes())?;
    write_lines(matrix, sink, |out, entry| {
        write_keys(out, entry, b' ');
        if pattern.is_vector() {
            out.extend_from_slice(b"1 ");
        }
        match ty.kind() {
            Kind::Bool => write_int(out, entry.value.bool().into()),
            Kind::Record(..) => {
                write_float(out, entry.value.field(0).float());
                out.push(b' ');
                write_float(out, entry.value.field(1).float());
            }
            _ => write_value(out, entry.value, b' '),
        }
    })
}
