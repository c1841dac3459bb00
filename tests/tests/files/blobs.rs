//! SuiteSparse:GraphBLAS's serialized matrices (`.grb`), alone and in tar files.

use super::{Folder, entries_of, error_of};

fn library_blobs() -> Vec<Vec<u8>> {
    let files = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/data/grb")).unwrap();
    let paths = files.map(|file| file.unwrap().path()).filter(|path| path.extension().is_some_and(|end| end == "grb"));
    paths.map(|path| std::fs::read(path).unwrap()).collect()
}

const PLAIN: &[u8] = include_bytes!("../../data/grb/v10-sparse-plain.grb");

#[test]
fn the_librarys_blobs_are_read() {
    let blobs = library_blobs();
    assert_eq!(blobs.len(), 6);
    for blob in blobs {
        assert_eq!(entries_of(&blob, "load[Count](path)"), "[(0, 1, 3), (1, 0, 4), (1, 2, 5)]");
    }
    let addresses = "[(0.0.0.0, 0.0.0.1, 1.0), (0.0.0.1, 0.0.0.0, 1.0), (0.0.0.1, 0.0.0.2, 1.0)]";
    assert_eq!(entries_of(PLAIN, "load[PlusTimes, ip](path, value = none)"), addresses);
}

#[test]
fn a_damaged_blob_is_an_error() {
    let changed = |at: usize, byte: u8| [&PLAIN[..at], &[byte], &PLAIN[at + 1..]].concat();
    // The offsets of some fields of the blob.
    let vector_length = 16;
    let stored_vectors = 32;
    let first_array_bytes = 64;
    let first_block_count = 120;
    for blob in [
        PLAIN[..PLAIN.len() - 5].to_vec(),
        [PLAIN, PLAIN].concat(),
        changed(vector_length, 2),
        changed(stored_vectors + 6, 1),
        changed(first_array_bytes + 7, 0x7f),
        changed(first_block_count + 3, 0x7f),
    ] {
        let error = error_of(&blob, "load[Count](path)");
        assert!(error.contains("input: this serialized matrix is damaged"), "{error}");
    }
}

#[test]
fn each_member_of_a_tar_file_is_a_part() {
    let script = r#"
        let A = matrix[Count, ip]([(ip("10.0.0.1"), ip("255.255.255.255"), 2), (ip("10.0.0.2"), ip("0.0.0.0"), 3)])
        save(partition(A, 2, by = "rows"), "day.tar")
        print(load[Count, ip]("day.tar") == A, file_shape("day.tar"))"#;
    let folder = Folder::default();
    assert_eq!(folder.output(script), "true (4294967296, 4294967296)\n");
    let archive = folder.read("day.tar");
    assert!(archive.starts_with(b"0.grb\0") && archive[1024..].starts_with(b"1.grb\0"));
    assert!(error_of(&archive[..1600], "load[Count](path)").contains("input(1.grb)"));
}
