//! Counted heap objects: sequences (strings, lists, sets, closures) and boxed Rust values (arrays, streams).

use super::{Column, OpaqueArray, Type, Value};
use std::alloc::Layout;
use std::any::Any;
use std::cell::{Cell, RefCell};
use std::mem::ManuallyDrop;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicIsize, AtomicUsize, Ordering, fence};

/// The start of every object. Its items, or its box, come straight after. Compiled code reads these fields.
#[repr(C)]
pub struct Header {
    pub count: AtomicUsize,
    /// For a box, the length of the table that it exposes.
    pub len: usize,
    /// 0 for a `Joined` list. For a box, the address of that table.
    pub capacity: usize,
    /// `None` for a box.
    item: Option<Type>,
}

struct Boxed {
    value: Box<dyn Any + Send + Sync>,
    /// For an array, how to see `value` as one without knowing its Rust type.
    as_array: Option<fn(&Handle) -> &dyn OpaqueArray>,
}

/// The payload of a list that extends another which is still in use. It shares that list instead of copying it.
/// A sequence that holds its items side by side is *flat*.
struct Joined {
    prefix: Handle,
    /// Never itself joined.
    suffix: Handle,
    /// All the items side by side, once something has had to read them.
    flat: OnceLock<Handle>,
}

/// One counted reference to an object. Null stands for any empty sequence.
#[repr(transparent)]
pub struct Handle(*mut Header);

// SAFETY: the count is atomic, an object changes only through its sole handle, and boxes are `Send + Sync`.
unsafe impl Send for Handle {}
// SAFETY: as above.
unsafe impl Sync for Handle {}

static LIVE_OBJECTS: AtomicIsize = AtomicIsize::new(0);

/// How many objects may be freed one inside the other, which bounds the stack that freeing takes.
const DEEPEST_FREE: usize = 200;

/// How far a thread is with freeing objects.
#[derive(Clone, Copy)]
struct Freeing {
    /// How many objects are being freed, one inside the other.
    depth: usize,
    /// Whether `PUT_OFF` has any objects.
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
    let payload = match (item, capacity) {
        (None, _) => size_of::<Boxed>(),
        (_, 0) => size_of::<Joined>(),
        (Some(item), _) => item.size().saturating_mul(capacity),
    };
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
        crate::memory::count_taken(layout.size());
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
        Handle::holding(Boxed { value: Box::new(value), as_array: None })
    }

    /// A box that can also be shown and compared.
    pub fn array<A: OpaqueArray>(array: A) -> Handle {
        Handle::holding(Boxed { value: Box::new(array), as_array: Some(|handle| handle.object::<A>()) })
    }

    fn holding(boxed: Boxed) -> Handle {
        let handle = Handle::allocate(None, 0);
        // SAFETY: an object with no item type has room for one box.
        unsafe { handle.payload().cast::<Boxed>().write(boxed) };
        handle
    }

    /// What compiled code holds this handle as.
    pub fn address(&self) -> usize {
        self.0 as usize
    }

    /// A sequence of copies of the items.
    pub fn sequence(items: Column<'_>) -> Handle {
        Handle::of_pieces([items])
    }

    /// A sequence of copies of the items of each piece in turn.
    #[inline]
    pub fn of_pieces<const N: usize>(pieces: [Column<'_>; N]) -> Handle {
        let item = pieces[0].ty();
        let len = pieces.iter().map(|piece| piece.len()).sum();
        if len == 0 {
            return Handle::EMPTY;
        }
        let handle = Handle::allocate(Some(item), len);
        for piece in pieces {
            assert!(piece.ty() == item);
            // SAFETY: the object is ours alone, and has room for all the pieces.
            unsafe {
                piece.clone_into(handle.payload().add((*handle.0).len * item.size()));
                (*handle.0).len += piece.len();
            }
        }
        handle
    }

    #[inline]
    fn header(&self) -> Option<&Header> {
        // SAFETY: a handle that is not null keeps its object alive.
        unsafe { self.0.as_ref() }
    }

    #[inline]
    pub(super) fn payload(&self) -> *mut u8 {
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

    /// The length of a sequence.
    #[inline]
    pub fn len(&self) -> usize {
        self.header().map_or(0, |header| header.len)
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// `prefix ++ suffix`, copying neither. Strings are never joined.
    pub fn joined(prefix: &Handle, suffix: &Handle, item: Type) -> Handle {
        let holds_items = |part: &Handle| part.header().is_some_and(|header| header.item == Some(item));
        // A string is a sequence of the type `bool`, which stands for a byte.
        assert!(item != Type::bool() && holds_items(prefix) && holds_items(suffix));
        // Taking a prefix that has been flattened lets go of the chain behind it.
        let prefix = prefix.as_joined().and_then(|joined| joined.flat.get()).unwrap_or(prefix).clone();
        let list = Handle::allocate(Some(item), 0);
        let len = prefix.len() + suffix.len();
        // SAFETY: a sequence of capacity 0 has room for a `Joined`, and nothing else can reach it yet.
        unsafe {
            list.payload().cast::<Joined>().write(Joined {
                prefix,
                suffix: suffix.flat().clone(),
                flat: OnceLock::new(),
            });
            (*list.0).len = len;
        }
        list
    }

    #[inline]
    fn as_joined(&self) -> Option<&Joined> {
        let is_joined = self.header().is_some_and(|header| header.capacity == 0 && header.item.is_some());
        // SAFETY: that is what such a sequence holds.
        is_joined.then(|| unsafe { &*self.payload().cast() })
    }

    #[inline]
    pub fn is_flat(&self) -> bool {
        self.as_joined().is_none()
    }

    /// The same sequence with its items side by side.
    #[inline]
    pub fn flat(&self) -> &Handle {
        self.as_joined().map_or(self, |joined| joined.flat.get_or_init(|| self.flatten()))
    }

    #[cold]
    fn flatten(&self) -> Handle {
        let item = self.header().and_then(|header| header.item).expect("a sequence");
        let mut pieces = Vec::new();
        let mut rest = self;
        let mut flat = Handle::EMPTY;
        while let Some(joined) = rest.as_joined().filter(|joined| joined.flat.get().is_none()) {
            pieces.push(&joined.suffix);
            rest = &joined.prefix;
        }
        flat.reserve(item, self.len());
        [rest].into_iter().chain(pieces.into_iter().rev()).for_each(|piece| flat.extend(piece.items(item)));
        flat
    }

    /// The items of a sequence of `item`s.
    #[inline]
    pub fn items(&self, item: Type) -> Column<'_> {
        assert!(self.header().is_none_or(|header| header.item == Some(item)));
        // SAFETY: a flat sequence holds `len` valid items of its type, and does not change while it is shared.
        unsafe { Column::from_raw(item, self.flat().payload(), self.len()) }
    }

    /// What the function behind this handle has captured.
    pub fn captures(&self) -> Option<super::Value<'_>> {
        Some(self.items(self.header()?.item?).get(0).field(1))
    }

    /// Makes this the only handle to a flat sequence with room for `more` items, copying it if it is shared.
    #[inline]
    pub fn reserve(&mut self, item: Type, more: usize) {
        if self.as_joined().is_some() {
            *self = self.flat().clone();
        }
        let len = self.items(item).len();
        let unique = self.is_unique();
        let capacity = self.header().map_or(0, |header| header.capacity);
        if unique && len + more <= capacity {
            return;
        }
        let grown = Handle::allocate(Some(item), (len + more).max(if unique { 2 * capacity } else { 1 }));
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

    /// Appends the value itself, not a copy.
    ///
    /// # Safety
    /// The caller must own the value, and never use it again.
    #[inline]
    pub unsafe fn push_moved(&mut self, value: Value<'_>) {
        let size = value.ty().size();
        self.reserve(value.ty(), 1);
        // SAFETY: `reserve` made the object ours alone, of the same item type, and long enough.
        unsafe {
            std::ptr::copy_nonoverlapping(value.as_ptr(), self.payload().add((*self.0).len * size), size);
            (*self.0).len += 1;
        }
    }

    /// Puts a copy of the value before the item at this position, in place if the sequence has no other owner.
    pub(super) fn insert(&mut self, position: usize, value: Value<'_>) {
        assert!(position <= self.len());
        self.extend(value.repeated(1));
        let size = value.ty().size();
        // SAFETY: `extend` made the object ours alone, and these bytes are its items from the position on. Rotating
        // them by one item only moves values.
        let later = unsafe {
            let start = self.payload().add(position * size).cast::<std::mem::MaybeUninit<u8>>();
            std::slice::from_raw_parts_mut(start, (self.len() - position) * size)
        };
        later.rotate_right(size);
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
    fn as_boxed(&self) -> *mut Boxed {
        assert!(self.header().is_some_and(|header| header.item.is_none()), "not a boxed object");
        self.payload().cast()
    }

    #[inline]
    pub fn object<T: Any>(&self) -> &T {
        self.object_if().expect("the type checker knows what each object is")
    }

    /// The boxed value, if it has this type.
    #[inline]
    pub(crate) fn object_if<T: Any>(&self) -> Option<&T> {
        // SAFETY: `as_boxed` checked that there is a box.
        unsafe { &*self.as_boxed() }.value.downcast_ref()
    }

    pub(super) fn opaque_array(&self) -> &dyn OpaqueArray {
        // SAFETY: `as_boxed` checked that there is a box.
        let as_array = unsafe { &*self.as_boxed() }.as_array.expect("an array is boxed by `Handle::array`");
        as_array(self)
    }

    /// The boxed value, if this is the only handle to it. Its table is no longer exposed.
    pub fn object_mut<T: Any>(&mut self) -> Option<&mut T> {
        let boxed = self.is_unique().then(|| self.as_boxed())?;
        // SAFETY: `as_boxed` checked that there is a box, and nothing else can reach it.
        unsafe {
            (*self.0).len = 0;
            (*boxed).value.downcast_mut()
        }
    }

    /// Lets compiled code index a table that belongs to the boxed value, until the value is next changed. It does
    /// nothing unless this is the only handle.
    pub fn expose<T: Any>(&mut self, table: impl FnOnce(&T) -> Option<Column<'_>>) {
        let table = table(self.object()).filter(|table| !table.is_uniform() && self.is_unique());
        if let Some((len, address)) = table.map(|table| (table.len(), table.as_ptr() as usize)) {
            // SAFETY: nothing else can reach the header.
            unsafe {
                (*self.0).len = len;
                (*self.0).capacity = address;
            }
        }
    }

    /// Gives up this reference, and says whether it was the last.
    #[inline]
    fn is_last(&self) -> bool {
        // A sole owner races with nobody, so it can skip the locked instruction.
        self.is_unique() || self.header().is_some_and(|header| header.count.fetch_sub(1, Ordering::Release) == 1)
    }

    #[inline(never)]
    fn free(&mut self) {
        fence(Ordering::Acquire);
        if self.is_flat() && self.header().and_then(|header| header.item).is_some_and(|item| item.is_plain()) {
            return self.free_now();
        }
        // Closures and joined lists form chains of any length, so past some depth the outermost free takes over.
        let Freeing { depth, any_put_off } = FREEING.get();
        if depth == DEEPEST_FREE {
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
            match (item, capacity) {
                (None, _) => self.payload().cast::<Boxed>().drop_in_place(),
                (_, 0) => self.payload().cast::<Joined>().drop_in_place(),
                (Some(item), _) => release_all(item, self.payload(), len),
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
        if self.is_last() {
            self.free();
        }
    }
}
