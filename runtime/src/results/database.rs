//! Rows in the table `results` of a SQLite database. They gather in a table of the run's own, which is renamed at the
//! end. No lock is held between two writes, and the database's other tables are left alone.

use super::Destination;
use super::owner::Owner;
use super::text::{cell, present};
use crate::context::Context;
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
/// A run's table has this name, unless that of another run has it. Then it has a longer one.
const PARTIAL: &str = "results_partial";

pub struct Database {
    connection: Connection,
    path: PathBuf,
    owner: Owner,
    /// The name of the run's table, once there is a row.
    table: String,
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

/// The names and the SQL of the tables in which runs have gathered rows.
fn partial_tables(database: &Connection) -> rusqlite::Result<Vec<(String, String)>> {
    let query = format!("SELECT name, sql FROM sqlite_schema WHERE type = 'table' AND name GLOB '{PARTIAL}*'");
    database.prepare(&query)?.query_map([], |row| row.try_into())?.collect()
}

fn quoted(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

impl Database {
    pub fn open(path: &Path) -> Result<Database> {
        let connect = || {
            // SQLite reads a relative name that starts with "file:" as a URI.
            let connection = Connection::open(Path::new(".").join(path))?;
            connection.busy_timeout(PATIENCE)?;
            // Dropping `results` would otherwise delete the rows of other tables that refer to it.
            connection.pragma_update(None, "foreign_keys", false)?;
            // With this, renaming a table leaves a user's views of `results` as they are.
            connection.pragma_update(None, "legacy_alter_table", true)?;
            Ok(connection)
        };
        let mut database = Database {
            connection: connect().map_err(|error| cannot_write(path, &error))?,
            path: path.into(),
            owner: Owner::this_run(),
            table: String::new(),
            types: Vec::new(),
            unwritten: Vec::new(),
            last_commit: Instant::now(),
        };
        let trial = format!("{PARTIAL}_{}", database.owner.run);
        database.commit(|database| {
            for (name, sql) in partial_tables(database)? {
                // Earlier releases left their rows in a table with no owner.
                if Owner::named_in(&sql).map_or(name == PARTIAL, |owner| owner.has_ended()) {
                    database.execute_batch(&format!("DROP TABLE {}", quoted(&name)))?;
                }
            }
            // This finds out now if the database cannot be written.
            database.execute_batch(&format!("CREATE TABLE {trial} (x); DROP TABLE {trial}"))
        })?;
        Ok(database)
    }

    /// Writes the unwritten rows and then does the work, as one transaction.
    fn commit<T>(&mut self, work: impl FnOnce(&Connection) -> rusqlite::Result<T>) -> Result<T> {
        let failed = |error| cannot_write(&self.path, &error);
        let transaction = Transaction::new(&mut self.connection, TransactionBehavior::Immediate).map_err(failed)?;
        let is_own =
            |(name, sql): &(String, String)| *name == self.table && Owner::named_in(sql).as_ref() == Some(&self.owner);
        if !self.table.is_empty() && !partial_tables(&transaction).map_err(failed)?.iter().any(is_own) {
            self.types.clear();
            let problem = format!("another program has dropped the table {} of {}", self.table, self.path.display());
            return Err(Error::new(problem).note("this run's rows were gathering there"));
        }
        let write = || {
            let insert = format!("INSERT INTO {} VALUES ({})", self.table, vec!["?"; self.types.len()].join(", "));
            for row in &self.unwritten {
                transaction.prepare_cached(&insert)?.execute(params_from_iter(row))?;
            }
            let result = work(&transaction)?;
            transaction.commit().map(|()| result)
        };
        let result = write().map_err(failed)?;
        self.unwritten.clear();
        self.last_commit = Instant::now();
        Ok(result)
    }
}

impl Destination for Database {
    fn add(&mut self, names: &[String], row: &[Value<'_>], _: &Context) -> Result<()> {
        let types: Vec<_> = row.iter().map(|value| sql_type(value.ty())).collect();
        if self.types.is_empty() {
            let columns: Vec<_> = names.iter().zip(&types).map(|(name, ty)| format!("{} {ty}", quoted(name))).collect();
            let definition = format!("({} {})", columns.join(", "), self.owner.comment());
            let longer_name = format!("{PARTIAL}_{}", self.owner.run);
            self.table = self.commit(|database| {
                let is_taken = partial_tables(database)?.iter().any(|(name, _)| name == PARTIAL);
                let name = if is_taken { longer_name } else { PARTIAL.into() };
                database.execute_batch(&format!("CREATE TABLE {name} {definition}")).map(|()| name)
            })?;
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
        let may_wait = self.unwritten.is_empty() || self.last_commit.elapsed() < COMMIT_INTERVAL;
        if may_wait { Ok(()) } else { self.commit(|_| Ok(())) }
    }

    fn publish(mut self: Box<Self>, context: &Context) -> Result<()> {
        let table = self.table.clone();
        let lost = self.commit(|database| {
            // The user's indexes and triggers go with the old table, so they are made again.
            let query = "SELECT sql FROM sqlite_schema WHERE tbl_name = 'results' COLLATE NOCASE AND type IN ('index', 'trigger') AND sql NOT NULL";
            let mut attached: Vec<String> = database.prepare(query)?.query_map([], |row| row.get(0))?.collect::<rusqlite::Result<_>>()?;
            database.execute_batch("DROP TABLE IF EXISTS results")?;
            if !table.is_empty() {
                database.execute_batch(&format!("ALTER TABLE {table} RENAME TO results"))?;
            }
            attached.retain(|sql| database.execute(sql, []).is_err());
            Ok(attached)
        })?;
        lost.iter()
            .for_each(|sql| context.warn(&format!("this no longer fits the table `results`, and was dropped: {sql}")));
        Ok(())
    }

    fn set_aside(mut self: Box<Self>) -> Option<String> {
        // The run's own error is the one to report, and the rows before these are kept either way.
        let _ = self.commit(|_| Ok(()));
        (!self.types.is_empty()).then(|| format!("the table {} of {}", self.table, self.path.display()))
    }
}
