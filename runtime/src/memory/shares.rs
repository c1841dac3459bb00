//! How the memory limit is shared out when the data may be larger than it. Each share is in bytes.
//!
//! None depends on the number of threads or on what the process holds at the moment, so neither do the results.

use super::limit;

/// The parts that all arrays together may hold before one is spilled. Merging them takes as much again, and the steps
/// after that need the rest.
pub fn held_parts() -> usize {
    limit() / 5
}

/// The spilled parts that are read back at once. A step needs several times their size for its results and scratch.
pub fn parts_at_once() -> usize {
    limit() / 16
}

/// A part that gbc makes itself, by adding up smaller ones or as a range of keys.
pub fn one_part() -> usize {
    limit() / 32
}

/// The stored bytes of the files that are read at once. Compressed ones unpack to several times that.
pub fn files_at_once() -> usize {
    limit() / 128
}
