//! Between NumPy's arrays and [`Column`]s, and the arrays that Python holds.

use crate::errors::raised;
use crate::values::{Writer, to_data};
use gbc::Failure;
use gbc::session::{Column, Data};
use numpy::{Complex64, IntoPyArray, PyReadonlyArray1};
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::PyList;
use std::borrow::Cow;

/// A column as `gbc._columns` passes it.
#[derive(FromPyObject)]
pub enum Given<'py> {
    Items(Bound<'py, PyList>),
    /// Each is a byte, since NumPy does not promise that a bool is 0 or 1.
    Bools(PyReadonlyArray1<'py, u8>),
    Int32s(PyReadonlyArray1<'py, i32>),
    Ints(PyReadonlyArray1<'py, i64>),
    F32s(PyReadonlyArray1<'py, f32>),
    Floats(PyReadonlyArray1<'py, f64>),
    Complexes(PyReadonlyArray1<'py, Complex64>),
    Coded {
        codes: PyReadonlyArray1<'py, i64>,
        items: Bound<'py, PyList>,
    },
    Runs {
        starts: PyReadonlyArray1<'py, i64>,
    },
}

impl Given<'_> {
    /// `what` is "key" or "value".
    pub fn column(&self, what: &str) -> PyResult<Column<'_>> {
        let all = |items: &Bound<'_, PyList>| {
            let Data::List(items) = to_data(items, &format!("a {what}"))? else { unreachable!("it is a list") };
            PyResult::Ok(items)
        };
        Ok(match self {
            Given::Items(items) => Column::Items(all(items)?),
            Given::Bools(bytes) => Column::Bools(bytes.as_slice()?.iter().map(|byte| *byte != 0).collect()),
            Given::Int32s(numbers) => Column::Int32s(numbers.as_slice()?.into()),
            Given::Ints(numbers) => Column::Ints(numbers.as_slice()?.into()),
            Given::F32s(numbers) => Column::F32s(numbers.as_slice()?.into()),
            Given::Floats(numbers) => Column::Floats(numbers.as_slice()?.into()),
            Given::Complexes(numbers) => Column::Complexes(numbers.as_slice()?.iter().map(|z| [z.re, z.im]).collect()),
            Given::Coded { codes, items } => Column::Coded { codes: codes.as_slice()?.into(), items: all(items)? },
            Given::Runs { starts } => Column::Runs { starts: starts.as_slice()?.into() },
        })
    }
}

fn writer(py: Python<'_>) -> PyResult<Writer<'_>> {
    Writer::new(py.None().bind(py))
}

/// A NumPy array of numbers, a list, or codes with the list that they index.
fn to_python<'py>(py: Python<'py>, column: Column<'static>) -> PyResult<Bound<'py, PyAny>> {
    fn numbers<'py, T: numpy::Element + Clone>(py: Python<'py>, items: Cow<'static, [T]>) -> Bound<'py, PyAny> {
        items.into_owned().into_pyarray(py).into_any()
    }
    Ok(match column {
        Column::Bools(items) => numbers(py, items),
        Column::Int32s(items) => numbers(py, items),
        Column::Ints(items) => numbers(py, items),
        Column::F32s(items) => numbers(py, items),
        Column::Floats(items) => numbers(py, items),
        Column::Complexes(items) => numbers(py, items.iter().map(|[re, im]| Complex64::new(*re, *im)).collect()),
        Column::Items(items) => writer(py)?.list(items)?,
        Column::Coded { codes, items } => (numbers(py, codes), writer(py)?.list(items)?).into_bound_py_any(py)?,
        Column::Runs { .. } => unreachable!("an array gives the starts of its rows apart"),
    })
}

fn detached<T: Send>(py: Python<'_>, work: impl FnOnce() -> Result<T, Failure> + Send) -> PyResult<T> {
    py.detach(work).map_err(|failure| raised(py, failure))
}

#[pyclass(frozen, eq, str = "{0}", module = "gbc._native")]
#[derive(PartialEq)]
pub struct Array(pub gbc::session::Array);

#[pymethods]
impl Array {
    #[getter]
    fn is_vector(&self) -> bool {
        self.0.is_vector()
    }

    #[getter]
    fn nnz(&self) -> usize {
        self.0.nnz()
    }

    #[getter]
    fn type_name(&self) -> String {
        self.0.type_name()
    }

    #[getter]
    fn semiring(&self) -> &str {
        self.0.semiring()
    }

    #[getter]
    fn column_types(&self) -> Vec<String> {
        self.0.column_types()
    }

    fn zero<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        writer(py)?.value(detached(py, || self.0.zero())?)
    }

    fn entries<'py>(&self, py: Python<'py>, start: usize, end: usize) -> PyResult<Bound<'py, PyAny>> {
        writer(py)?.tuples(detached(py, || self.0.entries(start..end))?)
    }

    fn rows<'py>(&self, py: Python<'py>) -> PyResult<Option<Bound<'py, PyAny>>> {
        detached(py, || self.0.rows())?.map(|column| to_python(py, column)).transpose()
    }

    fn row_starts<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        to_python(py, Column::Ints(self.0.row_starts().iter().map(|start| *start as i64).collect()))
    }

    fn cols<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        to_python(py, detached(py, || self.0.cols())?)
    }

    fn values<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        to_python(py, detached(py, || self.0.values())?)
    }
}
