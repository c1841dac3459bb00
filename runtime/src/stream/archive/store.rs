//! The SQLite file of an archive: its tables, its transactions and its checksums.

use super::access::{self, State};
use crate::error::{Error, Result};
use rusqlite::{Connection, ErrorCode, OptionalExtension, Row, params};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

const APPLICATION_ID: i32 = i32::from_be_bytes(*b"GBLA");
const VERSION: i32 = 1;
/// How long to wait for another writer.
const PATIENCE: Duration = Duration::from_secs(60);
/// How much of the newest data is verified on opening. All else is verified when it is read.
const BYTES_VERIFIED_AT_OPEN: usize = 16 << 20;
/// Visiting a row costs about as much as checking this many bytes.
const BYTES_PER_ROW: usize = 1 << 10;

const TABLES: &str = "
CREATE TABLE archive (
    semiring TEXT NOT NULL, value_type TEXT NOT NULL, zero TEXT NOT NULL, key_type TEXT NOT NULL,
    windows INTEGER NOT NULL, checksum INTEGER NOT NULL);
CREATE TABLE sums (
    height INTEGER NOT NULL, position INTEGER NOT NULL, level INTEGER NOT NULL, events INTEGER NOT NULL,
    entries INTEGER NOT NULL, size INTEGER NOT NULL, first_start REAL NOT NULL, last_start REAL NOT NULL,
    last_end REAL NOT NULL, checksum INTEGER NOT NULL, matrix_checksum INTEGER NOT NULL, matrix BLOB NOT NULL,
    PRIMARY KEY (height, position));";

/// What an archive holds. It may be opened only as the same.
#[derive(PartialEq, Eq)]
pub struct Identity {
    pub semiring: String,
    pub value_type: String,
    pub zero: String,
    pub key_type: String,
}

impl Identity {
    /// In the order of the table `archive`.
    fn columns(&self) -> [&str; 4] {
        [&self.semiring, &self.value_type, &self.zero, &self.key_type]
    }
}

/// One window, at height 0, or the sum of the nodes under it.
#[derive(Clone, Copy, Debug)]
pub struct Node {
    pub height: u32,
    pub position: i64,
    /// The greatest `level` of its windows.
    pub level: i64,
    pub events: i64,
    pub entries: i64,
    /// The bytes of its matrix before compression, or 0 if that is not stored.
    pub size: i64,
    pub first_start: f64,
    pub last_start: f64,
    pub last_end: f64,
}

impl Node {
    const COLUMNS: &str = "height, position, level, events, entries, size, first_start, last_start, last_end, checksum";

    fn checksum(&self) -> u32 {
        let ints = [self.height.into(), self.position, self.level, self.events, self.entries, self.size];
        // SQLite keeps no sign on a zero, and adding 0 takes it off.
        let floats = [self.first_start, self.last_start, self.last_end].map(|time| (time + 0.0).to_le_bytes());
        crc32fast::hash([ints.map(i64::to_le_bytes).as_flattened(), floats.as_flattened()].concat().as_slice())
    }

    /// `None` if the checksum is wrong.
    fn from_row(row: &Row<'_>) -> rusqlite::Result<Option<Node>> {
        let (height, position, level, events, entries, size, first_start, last_start, last_end, checksum) =
            row.try_into()?;
        let node = Node { height, position, level, events, entries, size, first_start, last_start, last_end };
        Ok(u32::eq(&checksum, &node.checksum()).then_some(node))
    }
}

/// `None` if the checksum is wrong.
fn verified_matrix(row: &Row<'_>) -> rusqlite::Result<Option<Vec<u8>>> {
    let checksum: u32 = row.get("matrix_checksum")?;
    let compressed: Vec<u8> = row.get("matrix")?;
    Ok((crc32fast::hash(&compressed) == checksum).then_some(compressed))
}

fn header_checksum(identity: &Identity, windows: i64) -> u32 {
    crc32fast::hash(format!("{}\n{windows}", identity.columns().join("\n")).as_bytes())
}

pub struct Store {
    connection: Connection,
    /// What messages call it.
    path: String,
    file: PathBuf,
    /// If so, `connection` leads to the file only during [`Store::read`].
    is_read_only: bool,
    identity: Identity,
}

fn damaged(path: &str, how: &str) -> Error {
    Error::new(format!("the archive {path} is damaged: {how}")).hint("restore it from a copy")
}

fn not_an_archive(path: &str) -> Error {
    Error::new(format!("{path} is not an archive of windows, or its start is damaged"))
        .hint("a path that does not exist yet starts a new archive")
}

fn explain(path: &str, error: rusqlite::Error) -> Error {
    match error.sqlite_error_code() {
        Some(ErrorCode::NotADatabase) => not_an_archive(path),
        None | Some(ErrorCode::DatabaseCorrupt | ErrorCode::Unknown | ErrorCode::ConstraintViolation) => {
            damaged(path, &error.to_string())
        }
        Some(_) => Error::new(format!("cannot use the archive {path}: {}", crate::results::sqlite_trouble(&error))),
    }
}

fn connect(path: &Path) -> rusqlite::Result<Connection> {
    let connection = Connection::open(path)?;
    connection.busy_timeout(PATIENCE)?;
    connection.pragma_update(None, "synchronous", "FULL")?;
    Ok(connection)
}

impl Store {
    pub fn open(path: &str, identity: Identity) -> Result<Store> {
        // SQLite gives meanings of its own to some relative names, such as ":memory:".
        let file = std::path::absolute(path)
            .map_err(|error| Error::new(format!("cannot use the archive {path:?}: {error}")))?;
        let is_read_only = access::is_read_only(&file);
        let connection = if is_read_only { Connection::open_in_memory() } else { connect(&file) };
        let connection = connection.map_err(|error| explain(path, error))?;
        let mut store = Store { connection, path: path.into(), file, is_read_only, identity };
        if !is_read_only && store.is_blank()? {
            store.create()?;
        }
        store.read(|store| store.check_version().and_then(|()| store.windows()).and_then(|_| store.verify_newest()))?;
        Ok(store)
    }

    /// Does work that only reads, on the archive as it is now.
    pub fn read<T>(&mut self, work: impl Fn(&Store) -> Result<T>) -> Result<T> {
        /// A writer that is opening or closing the file has only some of its side files for a moment.
        const ATTEMPTS_WITH_A_LOG: usize = 20;
        if !self.is_read_only {
            return work(self);
        }
        let started = Instant::now();
        let mut attempts = 0;
        loop {
            let before = State::of(&self.file);
            let connect = || before.look(&self.file).and_then(|new| new.busy_timeout(PATIENCE).map(|()| new));
            self.connection = connect().map_err(|error| explain(&self.path, error))?;
            let outcome = work(self);
            // An open connection would keep the last writer from tidying up.
            self.connection = self.sql(|_| Connection::open_in_memory())?;
            let has_changed = State::of(&self.file) != before;
            access::remove_own_empty_log(&self.file);
            attempts += usize::from(before.takes_locks());
            let holds =
                if before.takes_locks() { outcome.is_ok() || attempts >= ATTEMPTS_WITH_A_LOG } else { !has_changed };
            if holds {
                return outcome;
            }
            if started.elapsed() > PATIENCE {
                return Err(Error::new(format!("the archive {} keeps changing while it is read", self.path)));
            }
            crate::interrupt::check()?;
            std::thread::sleep(Duration::from_millis(5));
        }
    }

    fn sql<T>(&self, work: impl FnOnce(&Connection) -> rusqlite::Result<T>) -> Result<T> {
        work(&self.connection).map_err(|error| explain(&self.path, error))
    }

    pub fn damaged(&self, how: &str) -> Error {
        damaged(&self.path, how)
    }

    fn is_blank(&self) -> Result<bool> {
        let query = "SELECT application_id = 0 AND NOT EXISTS (SELECT 1 FROM sqlite_schema) FROM pragma_application_id";
        self.sql(|sql| sql.query_row(query, [], |row| row.get(0)))
    }

    fn create(&self) -> Result<()> {
        // Changing the journal does not wait for a process that is doing the same.
        let started = Instant::now();
        while let Err(error) = self.connection.pragma_update(None, "journal_mode", "WAL") {
            if error.sqlite_error_code() != Some(ErrorCode::DatabaseBusy) || started.elapsed() > PATIENCE {
                return Err(explain(&self.path, error));
            }
            std::thread::sleep(Duration::from_millis(10));
        }
        self.transaction(|| {
            if !self.is_blank()? {
                return Ok(());
            }
            self.sql(|sql| {
                sql.execute_batch(TABLES)?;
                sql.pragma_update(None, "application_id", APPLICATION_ID)?;
                sql.pragma_update(None, "user_version", VERSION)?;
                sql.execute("INSERT INTO archive VALUES (?, ?, ?, ?, 0, 0)", self.identity.columns())
            })?;
            self.set_windows(0)
        })
    }

    fn check_version(&self) -> Result<()> {
        let pragma = |name| self.sql(|sql| sql.pragma_query_value(None, name, |row| row.get::<_, i32>(0)));
        match (pragma("application_id")?, pragma("user_version")?) {
            (APPLICATION_ID, VERSION) => Ok(()),
            (APPLICATION_ID, version) if version > VERSION => {
                let path = &self.path;
                Err(Error::new(format!(
                    "the archive {path} has format version {version}, and this gbc reads {VERSION}"
                ))
                .hint("open it with a newer gbc"))
            }
            (APPLICATION_ID, _) => Err(self.damaged("it has no format version")),
            _ => Err(not_an_archive(&self.path)),
        }
    }

    fn verify_newest(&self) -> Result<()> {
        let intact = self.sql(|sql| {
            let mut nodes = sql.prepare(&format!("SELECT {} FROM sums ORDER BY rowid DESC", Node::COLUMNS))?;
            let mut matrices = sql.prepare("SELECT matrix_checksum, matrix FROM sums ORDER BY rowid DESC")?;
            let mut bytes = 0;
            for (node, matrix) in nodes.query_map([], Node::from_row)?.zip(matrices.query_map([], verified_matrix)?) {
                let Some((_, matrix)) = node?.zip(matrix?) else { return Ok(false) };
                bytes += matrix.len() + BYTES_PER_ROW;
                if bytes > BYTES_VERIFIED_AT_OPEN {
                    break;
                }
            }
            Ok(true)
        })?;
        if intact { Ok(()) } else { Err(self.damaged("a stored window fails its checksum")) }
    }

    /// Does all of the work, durably, or none of it.
    pub fn transaction(&self, work: impl FnOnce() -> Result<()>) -> Result<()> {
        if let Some(side_file) = access::blocking_side_file(&self.file) {
            return Err(Error::new(format!(
                "cannot add to the archive {}: {} is read-only",
                self.path,
                side_file.display()
            ))
            .hint("if no program has the archive open and its `-wal` file is empty, remove both that and `-shm`"));
        }
        if self.is_read_only {
            return Err(Error::new(format!("cannot add to the archive {}: it or its folder is read-only", self.path)));
        }
        let begun = rusqlite::Transaction::new_unchecked(&self.connection, rusqlite::TransactionBehavior::Immediate);
        let transaction = self.sql(|_| begun)?;
        work()?;
        self.sql(|_| transaction.commit())
    }

    /// How many windows there are. It checks the header that says so, and that the archive holds what is expected.
    pub fn windows(&self) -> Result<i64> {
        let query = "SELECT semiring, value_type, zero, key_type, windows, checksum FROM archive";
        let (semiring, value_type, zero, key_type, windows, checksum): (_, _, _, _, i64, u32) =
            self.sql(|sql| sql.prepare_cached(query)?.query_row([], |row| row.try_into()))?;
        let stored = Identity { semiring, value_type, zero, key_type };
        if checksum != header_checksum(&stored, windows) || windows < 0 {
            return Err(self.damaged("its header fails its checksum"));
        }
        let path = &self.path;
        let Identity { semiring, value_type: value, zero, key_type: key } = &stored;
        let Identity { semiring: own_semiring, key_type: own_key, .. } = &self.identity;
        if semiring != own_semiring || key != own_key {
            return Err(Error::new(format!(
                "the archive {path} holds {semiring} with {key} keys, not {own_semiring} with {own_key} keys"
            ))
            .hint(format!("open it with `archive[{semiring}, {key}](…)`")));
        }
        if stored != self.identity {
            return Err(Error::new(format!(
                "the archive {path} holds another {semiring}, whose values are {value} and whose zero is {zero}"
            )));
        }
        Ok(windows)
    }

    pub fn set_windows(&self, windows: i64) -> Result<()> {
        let update = "UPDATE archive SET windows = ?, checksum = ?";
        let checksum = header_checksum(&self.identity, windows);
        self.sql(|sql| sql.prepare_cached(update)?.execute((windows, checksum))).map(drop)
    }

    /// Reads some columns of a node that must exist. `verify` gives `None` if their checksum is wrong.
    fn select<T>(
        &self,
        columns: &str,
        height: u32,
        position: i64,
        verify: fn(&Row<'_>) -> rusqlite::Result<Option<T>>,
    ) -> Result<T> {
        let query = format!("SELECT {columns} FROM sums WHERE height = ? AND position = ?");
        let found = self.sql(|sql| sql.prepare_cached(&query)?.query_row((height, position), verify).optional())?;
        let verified = found.ok_or_else(|| self.damaged("a stored window is missing"))?;
        verified.ok_or_else(|| self.damaged("a stored window fails its checksum"))
    }

    pub fn node(&self, height: u32, position: i64) -> Result<Node> {
        self.select(Node::COLUMNS, height, position, Node::from_row)
    }

    /// The encoded matrix of a node that has one.
    pub fn matrix(&self, node: &Node) -> Result<Vec<u8>> {
        let compressed = self.select("matrix_checksum, matrix", node.height, node.position, verified_matrix)?;
        crate::memory::claim(node.size as usize, 4)?;
        zstd::bulk::decompress(&compressed, node.size as usize).map_err(|error| self.damaged(&error.to_string()))
    }

    /// Stores a node, with its encoded matrix unless that is empty.
    pub fn insert(&self, node: Node, matrix: &[u8]) -> Result<()> {
        let node = Node { size: matrix.len() as i64, ..node };
        let compressed = if matrix.is_empty() { Ok(Vec::new()) } else { zstd::bulk::compress(matrix, 1) };
        let compressed = compressed.map_err(|error| Error::new(format!("cannot compress a window: {error}")))?;
        let Node { height, position, level, events, entries, size, first_start, last_start, last_end } = node;
        let checksums = [node.checksum(), crc32fast::hash(&compressed)];
        #[rustfmt::skip]
        let row = params![
            height, position, level, events, entries, size, first_start, last_start, last_end,
            checksums[0], checksums[1], compressed,
        ];
        let insert = "INSERT INTO sums VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)";
        self.sql(|sql| sql.prepare_cached(insert)?.execute(row)).map(drop)
    }
}
