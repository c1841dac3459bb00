//! Streams of events, their windows, and archives of those.

use super::files::{Paths, VALUE_COLUMN, options_of};
use crate::array::parts::PartTaker;
use crate::error::Result;
use crate::formats::time::TimeFormat;
use crate::formats::{Choice, Dialect, Heading};
use crate::loops::Closure;
use crate::native::one_pass::{self, Results};
use crate::native::ranks::sum_of_files;
use crate::native::{Argument, Call, Returned, Text, natives, option_group};
use crate::parallel::lock;
use crate::storage::{KeyKind, Matrix};
use crate::stream::{
    Archive, Capture, Cursor, EventColumns, EventTable, Events, Packets, RecordCursor, Records, Schema, WindowOptions,
    Windows,
};
use crate::value::{Kind, Owned, Type, Value};
use std::sync::Mutex;

option_group!(WindowOptions {
    count: Option<i64>,
    seconds: Option<f64>,
    keep: Option<i64>,
    lateness: Option<f64>,
    empty: Option<bool>,
});

natives!(
    /// An event for each IP packet of a capture, from its source to its destination. `value = "bytes"` counts bytes
    /// in place of packets, `anonymize` names a file with a key for the addresses, and `inner = true` looks inside tunnels.
    #[declare(effect = World, result = "Events[Count, ip]")]
    pub fn packets(
        call: &Call,
        path: Paths,
        value: Option<Text>,
        anonymize: Option<Text>,
        inner: Option<bool>,
    ) -> Result<Events> {
        let format = Packets::new(value.as_deref(), Capture::new(anonymize.as_deref(), inner == Some(true))?)?;
        Ok(Events::new(path.0, format, schema_of(call), call.site.id))
    }

    /// An event for each row of a table, or for each record of a stream.
    #[declare(effect = World, generics = "S, R = int, C = R")]
    pub fn events(
        call: &Call,
        path: Paths,
        time: Choice,
        row: Choice,
        col: Choice,
        #[gbl(ty = VALUE_COLUMN)] value: Choice,
        heading: Heading,
        dialect: Dialect,
        time_format: Option<Text>,
    ) -> Result<Events> {
        let schema = schema_of(call);
        let time_format = time_format.as_deref().map(TimeFormat::parse).transpose()?;
        let columns = EventColumns { time, row, col, value, time_format };
        let format = EventTable::new(&path.0, columns, options_of(call, heading, dialect)?, &schema, call.context());
        Ok(Events::new(path.0, format, schema, call.site.id))
    }

    /// `select` of a stream. The filter takes both keys and the value.
    #[declare(effect = World)]
    fn select_events(call: &Call, stream: &Events, filter: Closure) -> Result<Events> {
        Ok(stream.select(filter, call.site.id))
    }

    /// The sum of the events, as a matrix.
    #[declare(effect = World, role = Role::CollectsStream, generics = "S, R, C", result = "Matrix[S, R, C]")]
    pub fn collect(call: &Call, stream: &Events) -> Result<Owned> {
        sum_of_events(call, stream)
    }

    /// The sum of the matrices of all the windows. It stands for a loop that does nothing else.
    #[declare(effect = World, role = Role::CollectsStream)]
    fn sum_of_windows(call: &Call, windows: &Windows) -> Result<Owned> {
        match windows.events_once_each() {
            Some(events) => sum_of_events(call, events),
            None => Ok(call.array_result(Cursor::open(windows, call.context())?.sum()?)),
        }
    }

    /// The events, summed into windows of `count` events or of `seconds`. A window's `recent` holds the last `keep`
    /// matrices. A window of time stays open for `lateness` seconds after its end, and `empty = true` yields those with
    /// no event too.
    #[declare(effect = World, generics = "S, R, C")]
    pub fn windows(call: &Call, stream: &Events, options: WindowOptions) -> Result<Windows> {
        Windows::new(stream, options, call.site.id)
    }

    /// Each window, and at each higher level the sums of `factor` neighbours, which is 2 if it is left out.
    #[declare(effect = World, generics = "S, R, C")]
    pub fn timescales(windows: &Windows, levels: i64, factor: Option<i64>, keep: Option<i64>) -> Result<Windows> {
        windows.at_timescales(levels, factor.unwrap_or(2), keep)
    }

    /// Starts a loop over windows.
    #[declare(effect = World)]
    fn stream_open(call: &Call, windows: &Windows) -> Result<Mutex<Cursor>> {
        Cursor::open(windows, call.context()).map(Mutex::new)
    }

    #[declare(effect = World)]
    fn stream_next(call: &Call, cursor: &Mutex<Cursor>) -> Result<Option<Owned>> {
        lock(cursor).next(call.result_type().item())
    }

    /// Opens a database of windows, and makes it if there is none.
    #[declare(effect = World, ranks = Ranks::First, generics = "S, R = int, C = R")]
    pub fn archive(call: &Call, path: Text) -> Result<Mutex<Archive>> {
        Archive::open(&path, schema_of(call)).map(Mutex::new)
    }

    /// Stores a window in an archive.
    #[declare(effect = World, ranks = Ranks::First, generics = "S, R, C")]
    pub fn append(
        call: &Call,
        db: &Mutex<Archive>,
        #[gbl(name = "w", ty = "Window[S, R, C]")] window: Value,
    ) -> Result<()> {
        lock(db).append(window, call.context())
    }

    /// The sum of the stored windows that start at `from` or later, and before `to`.
    #[declare(effect = World, ranks = Ranks::First, generics = "S, R, C", result = "Matrix[S, R, C]")]
    pub fn query(call: &Call, db: &Mutex<Archive>, from: f64, to: f64) -> Result<Matrix> {
        lock(db).query(from, to, call.context(), call.site.id)
    }
);

fn sum_of_events(call: &Call<'_>, stream: &Events) -> Result<Owned> {
    let context = call.context();
    let site = call.site.id;
    let read = |take: PartTaker<'_>| stream.read_parts(context, site, take);
    if let Some(answered) = one_pass::answer(call, stream.paths(), Results::Whole, read)? {
        return Ok(answered);
    }
    let read_share = |paths: &[String]| stream.sum_of_share(paths, context, site);
    sum_of_files(call, stream.paths(), read_share, || stream.sum(context, site))
}

pub(super) fn schema_of(call: &Call<'_>) -> Schema {
    Schema { semiring: call.semiring().clone(), keys: KeyKind::of_array(call.result_type()).into() }
}

/// Lets natives take and give Rust values that scripts hold as objects of a GBL type.
macro_rules! objects {
    ($($rust:ty: $gbl:literal is $kind:pat,)*) => {$(
        impl<'a> Argument<'a> for &'a $rust {
            const TYPE: &'static str = $gbl;

            fn accepts(ty: Type) -> bool {
                matches!(ty.kind(), $kind)
            }

            fn from_value(value: Value<'a>, _: &'a Call<'a>) -> Result<Self> {
                Ok(value.object())
            }
        }

        impl Returned for $rust {
            const TYPE: &'static str = $gbl;

            fn into_value(self, ty: Type) -> Owned {
                Owned::object(ty, self)
            }
        }
    )*};
}

objects! {
    Events: "Events[S, R, C]" is Kind::Source { .. },
    Mutex<Archive>: "Archive[S, R, C]" is Kind::Source { .. },
    Windows: "Stream[Window[S, R, C]]" is Kind::Stream(_),
    Records: "Stream[T]" is Kind::Stream(_),
    // Only the compiler holds a cursor, and gives it the type of its stream.
    Mutex<Cursor>: "" is Kind::Stream(_),
    Mutex<RecordCursor>: "" is Kind::Stream(_),
}
