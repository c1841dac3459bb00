//! Streams of records.

use super::files::{Paths, options_of};
use super::streams::schema_of;
use crate::formats::{Dialect, Heading, Options};
use crate::loops::Closure;
use crate::native::{Call, Text, natives};
use crate::parallel::lock;
use crate::stream::{Capture, Events, Lines, RecordCursor, RecordTable, Records, Stage};
use crate::value::{Column, Owned};
use std::sync::Mutex;

natives!(
    /// A struct or a tuple for each row of a table. A struct's fields find their columns by name, and a tuple's take
    /// them in order, unless `columns` names one for each field.
    #[declare(effect = World, generics = "T: Ordered")]
    pub fn rows(
        call: &Call,
        path: Paths,
        #[gbl(ty = "list[str]")] columns: Option<Column>,
        heading: Heading,
        dialect: Dialect,
        time_format: Option<Text>,
    ) -> Result<Records> {
        let names = columns.map(|names| names.iter().map(|name| name.str().text().into()).collect());
        let options = options_of(call, heading, dialect)?;
        let table = RecordTable::new(
            &path.0,
            call.result_type().item(),
            names,
            options,
            time_format.as_deref(),
            call.context(),
        )?;
        Ok(Records::new(path.0, table, call.result_type().item(), call.site.id))
    }

    /// A `Packet` for each IP packet of a capture. The options are those of `packets`.
    #[declare(effect = World, result = "Stream[Packet]")]
    pub fn headers(call: &Call, path: Paths, anonymize: Option<Text>, inner: Option<bool>) -> Result<Records> {
        let capture = Capture::new(anonymize.as_deref(), inner == Some(true))?;
        Ok(Records::new(path.0, capture, call.result_type().item(), call.site.id))
    }

    /// Each line of a file of text, without its line end.
    #[declare(effect = World, result = "Stream[str]")]
    pub fn lines(call: &Call, path: Paths, skip: Option<i64>, encoding: Option<Text>) -> Result<Records> {
        let options = Options::new(Heading { header: None, skip }, Dialect { encoding, ..Dialect::default() })?;
        Ok(Records::new(path.0, Lines(options), call.result_type().item(), call.site.id))
    }

    #[declare(effect = World)]
    fn select_records(call: &Call, records: &Records, function: Closure, reads: i64) -> Result<Records> {
        Ok(records.then(Stage { function, selects: true, reads: reads as u64, site: call.site.id }))
    }

    #[declare(effect = World)]
    fn map_records(call: &Call, records: &Records, function: Closure, reads: i64) -> Result<Records> {
        Ok(records.then(Stage { function, selects: false, reads: reads as u64, site: call.site.id }))
    }

    /// The function gives the last two, three or four of a time, a row, a column and a value.
    #[declare(effect = World)]
    fn events_of_records(call: &Call, records: &Records, function: Closure, reads: i64) -> Result<Events> {
        Ok(map_records(call, records, function, reads)?.into_events(schema_of(call)))
    }

    /// Starts a loop over records.
    #[declare(effect = World)]
    fn records_open(call: &Call, records: &Records) -> Result<Mutex<RecordCursor>> {
        RecordCursor::open(records, call.context()).map(Mutex::new)
    }

    #[declare(effect = World)]
    fn records_next(cursor: &Mutex<RecordCursor>) -> Result<Option<Owned>> {
        lock(cursor).next()
    }
);
