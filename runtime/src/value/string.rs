//! Strings: sequences of bytes.

use super::{Column, Handle, Type};

/// A GBL string: UTF-8, but for [`Str::GREATEST`].
#[derive(Clone)]
#[repr(transparent)]
pub struct Str(Handle);

impl Str {
    /// The bytes of `greatest[str]()`, which sort after any UTF-8.
    pub const GREATEST: &[u8] = &[0xff];

    pub fn from_bytes(bytes: &[u8]) -> Str {
        // SAFETY: the type `bool` serves as "one plain byte" here; nothing reads these items as bools.
        Str(Handle::sequence(unsafe { Column::from_raw(Type::bool(), bytes.as_ptr(), bytes.len()) }))
    }

    #[inline]
    pub fn as_bytes(&self) -> &[u8] {
        // SAFETY: a string is never joined, so its payload is `len` bytes.
        unsafe { std::slice::from_raw_parts(self.0.payload(), self.0.len()) }
    }

    pub fn text(&self) -> std::borrow::Cow<'_, str> {
        String::from_utf8_lossy(self.as_bytes())
    }
}

impl From<&str> for Str {
    fn from(text: &str) -> Str {
        Str::from_bytes(text.as_bytes())
    }
}

impl std::borrow::Borrow<[u8]> for Str {
    fn borrow(&self) -> &[u8] {
        self.as_bytes()
    }
}

impl PartialEq for Str {
    fn eq(&self, other: &Str) -> bool {
        self.as_bytes() == other.as_bytes()
    }
}

impl Eq for Str {}

impl Ord for Str {
    fn cmp(&self, other: &Str) -> std::cmp::Ordering {
        self.as_bytes().cmp(other.as_bytes())
    }
}

impl PartialOrd for Str {
    fn partial_cmp(&self, other: &Str) -> Option<std::cmp::Ordering> {
        Some(self.cmp(other))
    }
}

impl std::hash::Hash for Str {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        self.as_bytes().hash(state);
    }
}

impl std::fmt::Debug for Str {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.text().fmt(f)
    }
}
