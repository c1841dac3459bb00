//! The state of a run's one table of results. The `results` layer writes its rows.

use super::Context;
use crate::error::Result;
use crate::parallel::lock;
use crate::value::Value;
use std::sync::Mutex;

/// A file or database for the rows. It leaves any older results as they are until all the new rows are there.
pub(crate) trait Destination: Send {
    fn add(&mut self, names: &[String], row: &[Value<'_>], context: &Context) -> Result<()>;

    fn flush(&mut self) -> Result<()> {
        Ok(())
    }

    /// Puts the rows in the place of the older results.
    fn publish(self: Box<Self>, context: &Context) -> Result<()>;

    /// Leaves the older results as they are, and says where the rows are if there are any.
    fn set_aside(self: Box<Self>) -> Option<String>;
}

#[derive(Default)]
pub(crate) struct Table {
    /// The columns, which the first row fixes.
    pub names: Vec<String>,
    /// `None` if the rows go to the run's output.
    pub destination: Option<Box<dyn Destination>>,
    /// The width of each column so far, if that output is a terminal.
    pub widths: Vec<usize>,
}

#[derive(Default)]
pub struct Results(pub(crate) Mutex<Table>);

impl Results {
    pub(crate) fn to(destination: Box<dyn Destination>) -> Results {
        Results(Mutex::new(Table { destination: Some(destination), ..Table::default() }))
    }

    /// Begins another table, and gives the columns of the last.
    pub(crate) fn start_anew(&self, destination: Option<Box<dyn Destination>>) -> Vec<String> {
        std::mem::replace(&mut *lock(&self.0), Table { destination, ..Table::default() }).names
    }

    pub(crate) fn flush(&self) -> Result<()> {
        lock(&self.0).destination.as_mut().map_or(Ok(()), |destination| destination.flush())
    }

    /// Ends the table, so that the next row starts another. A file gets the rows only if they are `complete`.
    pub fn close(&self, complete: bool, context: &Context) -> Result<()> {
        let Table { names, destination: Some(destination), .. } = std::mem::take(&mut *lock(&self.0)) else {
            return Ok(());
        };
        if complete {
            if names.is_empty() {
                context.warn("`--out` got no rows: it takes those of `emit`, and the script emitted none");
            }
            return destination.publish(context);
        }
        if let Some(place) = destination.set_aside() {
            context.warn(&format!("the results are incomplete, so the rows so far were left in {place}"));
        }
        Ok(())
    }
}
