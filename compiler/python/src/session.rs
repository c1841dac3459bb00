//! A session, which works without the GIL.

use crate::columns::{Array, Given};
use crate::errors::raised;
use crate::values::{Opaque, Writer, to_data};
use gbc::Failure;
use gbc::laws::Summary;
use gbc::session::{Answer, Data, Host, Message, Settings};
use gbc_runtime::Error;
use gbc_runtime::memory::parse_size;
use gbc_runtime::parallel::lock;
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use std::sync::{Arc, Mutex, TryLockError};

/// What Python raised during a call, from a signal's handler or while it took a message. It stops the call.
type Raised = Arc<Mutex<Option<PyErr>>>;

struct PythonHost {
    receive: Py<PyAny>,
    raised: Raised,
}

impl PythonHost {
    fn unless_raised(&self, work: impl FnOnce(Python<'_>) -> PyResult<()>) {
        if lock(&self.raised).is_none() {
            // Python cannot be called once it has begun to shut down.
            let error = Python::try_attach(work).and_then(Result::err);
            *lock(&self.raised) = error;
        }
    }
}

impl Host for PythonHost {
    fn receive(&mut self, message: Message) {
        let arguments = match message {
            Message::Output(text) => ("output", text),
            Message::Warning(text) => ("warning", text),
            Message::Picture(text) => ("picture", text),
        };
        self.unless_raised(|py| self.receive.call1(py, arguments).map(drop));
    }

    fn wants_to_stop(&mut self) -> bool {
        self.unless_raised(|py| py.check_signals());
        lock(&self.raised).is_some()
    }
}

#[pyclass(frozen, module = "gbc._native")]
pub struct Pass(Mutex<gbc::session::Pass>);

#[pyclass(frozen, module = "gbc._native")]
pub struct Session {
    /// `None` once it is closed.
    session: Mutex<Option<gbc::Session>>,
    raised: Raised,
}

/// The semiring, each law with its verdict and the detail, the properties, and all that as text.
type Verdicts = (String, Vec<(&'static str, &'static str, String)>, Vec<&'static str>, String);

fn verdicts(summary: &Summary) -> Verdicts {
    let laws = summary.verdicts.iter().map(|(law, verdict)| (law.name(), verdict.name(), verdict.detail()));
    (summary.semiring.clone(), laws.collect(), summary.properties.clone(), summary.to_string())
}

impl Session {
    /// The package makes threads take turns, so the session is in use only if a call has led to another.
    fn with_slot<T: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&mut Option<gbc::Session>) -> Result<T, Failure> + Send,
    ) -> PyResult<T> {
        let (outcome, python_error) = py.detach(|| {
            let mut slot = match self.session.try_lock() {
                Ok(slot) => slot,
                Err(TryLockError::Poisoned(slot)) => slot.into_inner(),
                Err(TryLockError::WouldBlock) => {
                    return (Err(Error::new("the session is in the middle of another call").into()), None);
                }
            };
            (work(&mut slot), lock(&self.raised).take())
        });
        python_error.map_or_else(|| outcome.map_err(|failure| raised(py, failure)), Err)
    }

    fn call<T: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&mut gbc::Session) -> Result<T, Failure> + Send,
    ) -> PyResult<T> {
        self.with_slot(py, |slot| work(slot.as_mut().ok_or_else(|| Error::new("the session is closed"))?))
    }
}

#[pymethods]
impl Session {
    #[new]
    fn new(
        py: Python<'_>,
        threads: usize,
        memory: Option<&str>,
        fuse: bool,
        draws_svg: bool,
        receive: Py<PyAny>,
    ) -> PyResult<Session> {
        let memory = memory.map(parse_size).transpose();
        let memory = memory.map_err(|hint| raised(py, Error::new("`memory` is not a size").hint(hint)))?;
        let host = PythonHost { receive, raised: Raised::default() };
        let own = Session { session: Mutex::new(None), raised: host.raised.clone() };
        let settings = Settings { threads, memory, fuse, draws_svg };
        own.with_slot(py, |slot| gbc::Session::with_host(settings, host).map(|session| *slot = Some(session)))?;
        Ok(own)
    }

    fn close(&self, py: Python<'_>) -> PyResult<()> {
        self.with_slot(py, |slot| {
            *slot = None;
            Ok(())
        })
    }

    /// Gives the value, the table's columns and rows, the verdicts, and whether anything was compiled.
    fn run<'py>(
        &self,
        owner: &Bound<'py, PyAny>,
        text: &str,
        values: Vec<(String, Bound<'py, PyAny>)>,
    ) -> PyResult<Bound<'py, PyAny>> {
        let py = owner.py();
        let values = values.iter().map(|(name, value)| Ok((name.as_str(), to_data(value, &format!("`{name}`"))?)));
        let values = values.collect::<PyResult<Vec<_>>>()?;
        let Answer { value, table, verdicts: summaries, was_compiled } = self.call(py, |it| it.run(text, &values))?;
        let mut writer = Writer::new(owner)?;
        let value = Some(value).filter(|value| *value != Data::Tuple(Vec::new()));
        let value = value.map(|value| writer.value(value)).transpose()?;
        let table = table.map(|table| PyResult::Ok((table.columns, writer.tuples(table.rows)?))).transpose()?;
        (value, table, Vec::from_iter(summaries.iter().map(verdicts)), was_compiled).into_bound_py_any(py)
    }

    fn build(
        &self,
        py: Python<'_>,
        semiring: &str,
        rows: Option<Given<'_>>,
        cols: Given<'_>,
        values: Option<Given<'_>>,
    ) -> PyResult<Array> {
        let rows = rows.as_ref().map(|rows| rows.column("key")).transpose()?;
        let cols = cols.column("key")?;
        let values = values.as_ref().map(|values| values.column("value")).transpose()?;
        let built = self.call(py, |session| match &rows {
            Some(rows) => session.matrix(semiring, rows, &cols, values.as_ref()),
            None => session.vector(semiring, &cols, values.as_ref()),
        });
        built.map(Array)
    }

    fn laws(&self, py: Python<'_>, semiring: &str) -> PyResult<Verdicts> {
        Ok(verdicts(&self.call(py, |session| session.laws(semiring))?))
    }

    fn read(&self, py: Python<'_>, stream: &Opaque) -> PyResult<Pass> {
        Ok(Pass(Mutex::new(self.call(py, |session| session.read(&stream.0))?)))
    }

    /// A list of the next item, or an empty one at the stream's end.
    fn next_item<'py>(&self, owner: &Bound<'py, PyAny>, reading: &Pass) -> PyResult<Bound<'py, PyAny>> {
        let item = self.call(owner.py(), |session| session.next_item(&mut lock(&reading.0)))?;
        Writer::new(owner)?.list(Vec::from_iter(item))
    }
}
