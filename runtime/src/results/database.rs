//! Rows in the table `results` of a SQLite database. They gather in `results_partial`, which is renamed at the end.
//! No lock is held between two writes, and the database's other tables are left alone.

use super::Destination;
use super::text::{cell, present};
use crate::error::{Error, Result};
use crate::value::{Kind, Type, Value};
use rusqlite::types::Value as Cell;
use rusqlite::{Connection, ErrorCode, Transaction, TransactionBehavior, params_from_iter};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

/// The least time between two commits, each of which waits for the disk.
const COMMIT_INTERVAL: Duration = Duration::from_millis(250);
/// How long to wait for another writer.
const PATIENCE: Duration = Duration::from_secs(60);

pub struct Database {
    connection: Connection,
    path: PathBuf,
    /// The SQL type of each column, once there is a row.
    types: Vec<&'static str>,
    unwritten: Vec<Vec<Cell>>,
    last_commit: Instant,
}

/// What went wrong with a file, in plain words.
pub fn sqlite_trouble(error: &rusqlite::Error) -> String {
    match error.sqlite_error_code() {
        Some(ErrorCode::DiskFull) => "the disk is full".into(),
        Some(ErrorCode::ReadOnly) => "it or its folder is read-only".into(),
        Some(ErrorCode::CannotOpen) => {
            "its folder is missing or read-only, or it is not a file that may be read".into()
        }
        Some(ErrorCode::DatabaseBusy) => "another program keeps it locked".into(),
        Some(ErrorCode::NotADatabase) => "it is not a SQLite database".into(),
        Some(ErrorCode::SystemIoFailure) => "the disk failed, or has no room for it".into(),
        _ => error.to_string(),
    }
}

fn cannot_write(path: &Path, error: &rusqlite::Error) -> Error {
    Error::new(format!("cannot write {}: {}", path.display(), sqlite_trouble(error)))
}

fn sql_type(ty: Type) -> &'static str {
    match ty.kind() {
        Kind::Bool | Kind::Int => "INTEGER",
        Kind::Float | Kind::F32 => "REAL",
        Kind::Option(payload) => sql_type(*payload),
        _ => "TEXT",
    }
}

fn sql_cell(value: Value<'_>) -> Cell {
    match value.ty().kind() {
        Kind::Bool => value.bool().into(),
        Kind::Int => value.int().into(),
        _ => value.number().map_or_else(|| cell(value).into(), Cell::Real),
    }
}

impl Database {
    pub fn open(path: &Path) -> Result<Database> {
        // SQLite reads a relative name that starts with "file:" as a URI.
        let connection = Connection::open(Path::new(".").join(path)).map_err(|error| cannot_write(path, &error))?;
        let mut database = Database {
            connection,
            path: path.into(),
            types: Vec::new(),
            unwritten: Vec::new(),
            last_commit: Instant::now(),
        };
        // This clears what a failed run left, and finds out now if the database cannot be written.
        database.commit(
            "DROP TABLE IF EXISTS results_partial; CREATE TABLE results_partial (x); DROP TABLE results_partial",
        )?;
        Ok(database)
    }

    /// Writes the unwritten rows and then runs the statements, as one transaction.
    fn commit(&mut self, statements: &str) -> Result<()> {
        let mut write = || {
            self.connection.busy_timeout(PATIENCE)?;
            let transaction = Transaction::new(&mut self.connection, TransactionBehavior::Immediate)?;
            let insert = format!("INSERT INTO results_partial VALUES ({})", vec!["?"; self.types.len()].join(", "));
            for row in &self.unwritten {
                transaction.prepare_cached(&insert)?.execute(params_from_iter(row))?;
            }
            transaction.execute_batch(statements)?;
            transaction.commit()
        };
        write().map_err(|error| cannot_write(&self.path, &error))?;
        self.unwritten.clear();
        self.last_commit = Instant::now();
        Ok(())
    }
}

impl Destination for Database {
    fn add(&mut self, names: &[String], row: &[Value<'_>]) -> Result<()> {
        let types: Vec<_> = row.iter().map(|value| sql_type(value.ty())).collect();
        if self.types.is_empty() {
            let columns = names.iter().zip(&types).map(|(name, ty)| format!("\"{}\" {ty}", name.replace('"', "\"\"")));
            self.commit(&format!("CREATE TABLE results_partial ({})", columns.collect::<Vec<_>>().join(", ")))?;
            self.types.clone_from(&types);
        }
        // SQLite would turn text that looks like a number into one.
        if let Some(at) = (0..row.len()).find(|&at| types[at] == "TEXT" && self.types[at] != "TEXT") {
            return Err(Error::new(format!(
                "the column `{}` holds numbers, but this is a {}",
                names[at],
                row[at].ty()
            )));
        }
        self.unwritten.push(row.iter().map(|&value| present(value).map_or(Cell::Null, sql_cell)).collect());
        self.flush()
    }

    fn flush(&mut self) -> Result<()> {
        if self.unwritten.is_empty() || self.last_commit.elapsed() < COMMIT_INTERVAL { Ok(()) } else { self.commit("") }
    }

    fn publish(mut self: Box<Self>) -> Result<()> {
        // With this pragma, renaming leaves a user's views of `results` as they are.
        let rename = "PRAGMA legacy_alter_table = ON; ALTER TABLE results_partial RENAME TO results";
        self.commit(&format!("DROP TABLE IF EXISTS results; {}", if self.types.is_empty() { "" } else { rename }))
    }

    fn set_aside(mut self: Box<Self>) -> Option<String> {
        // The run's own error is the one to report, and the rows before these are kept either way.
        let _ = self.commit("");
        (!self.types.is_empty()).then(|| format!("the table results_partial of {}", self.path.display()))
    }
}
