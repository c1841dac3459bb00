//! Counted heap objects: sequences (strings, lists, sets, closures) and boxed Rust values (arrays, streams).
#![allow(unsafe_code)]

use super::{Column, Type};
use std::alloc::Layout;
use std::any::Any;
use std::cell::{Cell, RefCell};
use std::mem::ManuallyDrop;
use std::sync::atomic::{AtomicIsize, AtomicUsize, Ordering, fence};

/// The start of every object. Its items, or its box, come straight after. Compiled code reads these fields.
#[repr(C)]
pub struct Header {
    pub count: AtomicUsize,
    /// For a box, the length of the table that it exposes.
    pub len: usize,
    /// For a box, the address of that table.
    pub capacity: usize,
    /// `None` for a box.
    item: Option<Type>,
}

type Boxed = Box<dyn Any + Send + Sync>;

/// One counted reference to an object. Null stands for any empty sequence.
#[repr(transparent)]
pub struct Handle(*mut Header);

// SAFETY: the count is atomic, an object changes only through its sole handle, and boxes are `Send + Sync`.
unsafe impl Send for Handle {}
// SAFETY: as above.
unsafe impl Sync for Handle {}

static LIVE_OBJECTS: AtomicIsize = AtomicIsize::new(0);

#[derive(Clone, Copy)]
struct Freeing {
    /// How many objects are being freed, one inside the other.
    depth: usize,
    any_put_off: bool,
}

thread_local! {
    static FREEING: Cell<Freeing> = const { Cell::new(Freeing { depth: 0, any_put_off: false }) };
    /// Objects whose last handle has gone, and that are yet to be freed.
    static PUT_OFF: RefCell<Vec<*mut Header>> = const { RefCell::new(Vec::new()) };
}

/// The objects allocated and not yet freed. Only debug builds count them.
pub fn live_objects() -> Option<isize> {
    cfg!(debug_assertions).then(|| LIVE_OBJECTS.load(Ordering::SeqCst))
}

fn layout(item: Option<Type>, capacity: usize) -> Layout {
    let payload = item.map_or(size_of::<Boxed>(), |item| item.size().saturating_mul(capacity));
    Layout::from_size_align(payload.saturating_add(size_of::<Header>()), 8).expect("callers claim memory first")
}

/// Adds one to each count in `len` values of type `ty`.
///
/// # Safety
/// `data` must point to that many valid values.
#[inline]
pub(super) unsafe fn retain_all(ty: Type, data: *const u8, len: usize) {
    for offset in ty.handles() {
        for position in 0..len {
            // SAFETY: the type says that there is a handle at this offset.
            std::mem::forget(unsafe { &*data.add(position * ty.size() + offset).cast::<Handle>() }.clone());
        }
    }
}

/// Drops `len` values of type `ty`.
///
/// # Safety
/// `data` must point to that many valid values, which the caller owns and never uses again.
#[inline]
pub(super) unsafe fn release_all(ty: Type, data: *const u8, len: usize) {
    for offset in ty.handles() {
        for position in 0..len {
            // SAFETY: the type says that there is a handle at this offset.
            drop(unsafe { data.add(position * ty.size() + offset).cast::<Handle>().read() });
        }
    }
}

impl Handle {
    pub const EMPTY: Handle = Handle(std::ptr::null_mut());

    fn allocate(item: Option<Type>, capacity: usize) -> Handle {
        if cfg!(debug_assertions) {
            LIVE_OBJECTS.fetch_add(1, Ordering::SeqCst);
        }
        let layout = layout(item, capacity);
        // SAFETY: the layout has room for the header, and is aligned for it.
        unsafe {
            let header = std::alloc::alloc(layout).cast::<Header>();
            if header.is_null() {
                std::alloc::handle_alloc_error(layout);
            }
            header.write(Header { count: AtomicUsize::new(1), len: 0, capacity, item });
            Handle(header)
        }
    }

    pub fn boxed(value: impl Any + Send + Sync) -> Handle {
        let handle = Handle::allocate(None, 0);
        // SAFETY: an object with no item type has room for one box.
        unsafe { handle.payload().cast::<Boxed>().write(Box::new(value)) };
        handle
    }

    /// What compiled code holds this handle as.
    pub fn address(&self) -> usize {
        self.0 as usize
    }

    /// A sequence of copies of the items.
    pub fn sequence(items: Column<'_>) -> Handle {
        let mut handle = Handle::EMPTY;
        handle.extend(items);
        handle
    }

    #[inline]
    fn header(&self) -> Option<&Header> {
        // SAFETY: a handle that is not null keeps its object alive.
        unsafe { self.0.as_ref() }
    }

    #[inline]
    fn payload(&self) -> *mut u8 {
        self.0.wrapping_add(1).cast()
    }

    #[inline]
    pub fn is_unique(&self) -> bool {
        self.header().is_some_and(|header| header.count.load(Ordering::Acquire) == 1)
    }

    #[inline]
    pub fn same_object(&self, other: &Handle) -> bool {
        self.0 == other.0
    }

    /// The items of a sequence of `item`s.
    #[inline]
    pub fn items(&self, item: Type) -> Column<'_> {
        assert!(self.header().is_none_or(|header| header.item == Some(item)));
        // SAFETY: a sequence holds `len` valid items of its type, and does not change while it is shared.
        unsafe { Column::from_raw(item, self.payload(), self.header().map_or(0, |header| header.len)) }
    }

    /// Makes this the only handle to a sequence with room for `more` items, copying it if it is shared.
    pub fn reserve(&mut self, item: Type, more: usize) {
        let len = self.items(item).len();
        let (unique, old) = (self.is_unique(), self.header().map_or(0, |header| header.capacity));
        if unique && len + more <= old {
            return;
        }
        let grown = Handle::allocate(Some(item), (len + more).max(if unique { 2 * old } else { 0 }));
        // SAFETY: the new object has room for the items. They are moved out of a sequence that has no other
        // owner, and counted again otherwise.
        unsafe {
            std::ptr::copy_nonoverlapping(self.payload(), grown.payload(), len * item.size());
            (*grown.0).len = len;
            if unique {
                (*self.0).len = 0;
            } else {
                retain_all(item, grown.payload(), len);
            }
        }
        *self = grown;
    }

    /// Appends copies of the items.
    #[inline]
    pub fn extend(&mut self, items: Column<'_>) {
        if items.is_empty() {
            return;
        }
        self.reserve(items.ty(), items.len());
        // SAFETY: `reserve` made the object ours alone, of the same item type, and long enough.
        unsafe {
            items.clone_into(self.payload().add((*self.0).len * items.ty().size()));
            (*self.0).len += items.len();
        }
    }

    #[inline]
    fn any(&self) -> *mut Boxed {
        assert!(self.header().is_some_and(|header| header.item.is_none()), "not a boxed object");
        self.payload().cast()
    }

    #[inline]
    pub fn object<T: Any>(&self) -> &T {
        // SAFETY: `any` checked that there is a box.
        unsafe { &*self.any() }.downcast_ref().expect("the type checker knows what each object is")
    }

    /// The boxed value, if this is the only handle to it. Its table is no longer exposed.
    pub fn object_mut<T: Any>(&mut self) -> Option<&mut T> {
        let boxed = self.is_unique().then(|| self.any())?;
        // SAFETY: `any` checked that there is a box, and nothing else can reach it.
        unsafe {
            (*self.0).len = 0;
            (*boxed).downcast_mut()
        }
    }

    /// Lets compiled code index a table of the boxed value's, until that is next changed. It takes a sole handle.
    pub fn expose<T: Any>(&mut self, table: impl FnOnce(&T) -> Option<Column<'_>>) {
        let table = table(self.object()).filter(|table| !table.is_uniform() && self.is_unique());
        if let Some((len, address)) = table.map(|table| (table.len(), table.as_ptr() as usize)) {
            // SAFETY: nothing else can reach the header.
            unsafe { ((*self.0).len, (*self.0).capacity) = (len, address) };
        }
    }

    #[inline(never)]
    fn free(&mut self) {
        const DEEPEST: usize = 200;
        fence(Ordering::Acquire);
        if self.header().and_then(|header| header.item).is_some_and(|item| item.is_plain()) {
            return self.free_now();
        }
        // Closures can hold one another in a chain of any length, so past some depth the outermost free takes over.
        let Freeing { depth, any_put_off } = FREEING.get();
        if depth == DEEPEST {
            FREEING.set(Freeing { depth, any_put_off: true });
            return PUT_OFF.with_borrow_mut(|objects| objects.push(self.0));
        }
        FREEING.set(Freeing { depth: depth + 1, any_put_off });
        self.free_now();
        if depth == 0 && FREEING.get().any_put_off {
            while let Some(object) = PUT_OFF.with_borrow_mut(Vec::pop) {
                ManuallyDrop::new(Handle(object)).free_now();
            }
        }
        FREEING.set(Freeing { depth, any_put_off: depth > 0 && FREEING.get().any_put_off });
    }

    #[inline(always)]
    fn free_now(&mut self) {
        if cfg!(debug_assertions) {
            LIVE_OBJECTS.fetch_sub(1, Ordering::SeqCst);
        }
        // SAFETY: this was the last handle, and the header describes the payload and the allocation.
        unsafe {
            let Header { len, capacity, item, .. } = *self.0;
            match item {
                Some(item) => release_all(item, self.payload(), len),
                None => self.payload().cast::<Boxed>().drop_in_place(),
            }
            std::alloc::dealloc(self.0.cast(), layout(item, capacity));
        }
    }
}

impl Clone for Handle {
    #[inline]
    fn clone(&self) -> Handle {
        if let Some(header) = self.header() {
            header.count.fetch_add(1, Ordering::Relaxed);
        }
        Handle(self.0)
    }
}

impl Drop for Handle {
    #[inline]
    fn drop(&mut self) {
        // A sole owner races with nobody, so it can skip the locked instruction.
        if self.is_unique() || self.header().is_some_and(|header| header.count.fetch_sub(1, Ordering::Release) == 1) {
            self.free();
        }
    }
}

/// A GBL string: UTF-8, but for [`Str::GREATEST`].
#[derive(Clone)]
#[repr(transparent)]
pub struct Str(pub(super) Handle);

impl Str {
    /// The bytes of `greatest[str]()`, which sort after any UTF-8.
    pub const GREATEST: &[u8] = &[0xff];

    pub fn from_bytes(bytes: &[u8]) -> Str {
        // SAFETY: the type `bool` serves as "one plain byte" here; nothing reads these items as bools.
        Str(Handle::sequence(unsafe { Column::from_raw(Type::bool(), bytes.as_ptr(), bytes.len()) }))
    }

    #[inline]
    pub fn as_bytes(&self) -> &[u8] {
        // SAFETY: a string's payload is `len` bytes.
        unsafe { std::slice::from_raw_parts(self.0.payload(), self.0.header().map_or(0, |header| header.len)) }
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
