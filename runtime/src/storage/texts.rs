//! Strings side by side in one buffer.

use std::ops::Range;

#[derive(Default)]
pub struct Texts {
    bytes: Vec<u8>,
    ends: Vec<usize>,
}

impl Texts {
    #[inline(never)]
    pub fn push(&mut self, text: &[u8]) {
        self.bytes.extend_from_slice(text);
        self.ends.push(self.bytes.len());
    }

    /// Appends these strings of `other`.
    pub fn extend(&mut self, other: &Texts, positions: Range<usize>) {
        let (before, first) = (self.bytes.len(), other.start_of(positions.start));
        self.bytes.extend_from_slice(&other.bytes[first..other.start_of(positions.end)]);
        self.ends.extend(other.ends[positions].iter().map(|end| end - first + before));
    }

    fn start_of(&self, position: usize) -> usize {
        position.checked_sub(1).map_or(0, |before| self.ends[before])
    }

    pub fn len(&self) -> usize {
        self.ends.len()
    }

    pub fn reserve(&mut self, more: usize) {
        self.ends.reserve(more);
    }

    pub fn clear(&mut self) {
        self.bytes.clear();
        self.ends.clear();
    }

    pub fn retain(&mut self, mut keep: impl FnMut(&[u8]) -> bool) {
        std::mem::take(self).iter().filter(|text| keep(text)).for_each(|text| self.push(text));
    }

    pub fn iter(&self) -> impl Iterator<Item = &[u8]> {
        self.ends.iter().scan(0, |start, &end| Some(&self.bytes[std::mem::replace(start, end)..end]))
    }
}
