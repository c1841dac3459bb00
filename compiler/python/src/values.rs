//! Between Python's values and [`Data`]. `gbc._values` knows the classes that Rust has no quick test for.

use crate::columns::Array;
use crate::errors::raised;
use gbc::session::{DEEPEST, Data, StructName};
use gbc_runtime::Error;
use gbc_runtime::memory::claim;
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyComplex, PyFloat, PyFrozenSet, PyInt, PyList, PySet, PyString, PyTuple};
use std::collections::HashMap;
use std::net::IpAddr;
use std::sync::Arc;

/// A function, a stream, events or an archive.
#[pyclass(frozen, module = "gbc._native")]
pub struct Opaque(pub gbc::session::Opaque);

#[pymethods]
impl Opaque {
    #[getter]
    fn is_stream(&self) -> bool {
        self.0.is_stream()
    }

    fn __repr__(&self) -> String {
        format!("{:?}", self.0)
    }
}

fn helpers(py: Python<'_>) -> PyResult<Bound<'_, PyModule>> {
    py.import("gbc._values")
}

/// `place` says in errors which value this is.
pub fn to_data(value: &Bound<'_, PyAny>, place: &str) -> PyResult<Data> {
    Reader { py: value.py(), place }.read(value, DEEPEST)
}

struct Reader<'a, 'py> {
    py: Python<'py>,
    place: &'a str,
}

impl<'py> Reader<'_, 'py> {
    fn refuse(&self, error: Error) -> PyErr {
        raised(self.py, error.in_file(self.place))
    }

    fn items(&self, items: &Bound<'py, PyAny>, room: usize) -> PyResult<Vec<Data>> {
        self.py.check_signals()?;
        let mut all = Vec::new();
        for item in items.try_iter()? {
            claim(2, size_of::<Data>()).map_err(|error| self.refuse(error))?;
            all.push(self.read(&item?, room)?);
        }
        Ok(all)
    }

    /// `room` is how much deeper it may nest.
    fn read(&self, value: &Bound<'py, PyAny>, room: usize) -> PyResult<Data> {
        let too_deep = || self.refuse(Error::new(format!("the value holds itself, or nests more than {DEEPEST} deep")));
        let room = room.checked_sub(1).ok_or_else(too_deep)?;
        Ok(if value.is_none() {
            Data::Option(None)
        } else if let Ok(truth) = value.cast::<PyBool>() {
            Data::Bool(truth.is_true())
        } else if value.is_instance_of::<PyInt>() {
            Data::Int(value.extract().map_err(|_| self.refuse(Error::new("an int does not fit 64 bits with a sign")))?)
        } else if let Ok(float) = value.cast::<PyFloat>() {
            Data::Float(float.value())
        } else if let Ok(text) = value.cast::<PyString>() {
            let text = text.to_str().map_err(|_| self.refuse(Error::new("a string holds half of a surrogate pair")))?;
            claim(text.len(), 1).map_err(|error| self.refuse(error))?;
            Data::Str(text.to_owned())
        } else if value.is_exact_instance_of::<PyTuple>() {
            Data::Tuple(self.items(value, room)?)
        } else if value.is_instance_of::<PyList>() {
            Data::List(self.items(value, room)?)
        } else if value.is_instance_of::<PySet>() || value.is_instance_of::<PyFrozenSet>() {
            Data::Set(self.items(value, room)?)
        } else if let Ok(number) = value.cast::<PyComplex>() {
            Data::Complex([number.real(), number.imag()].map(Data::Float).into())
        } else if let Ok(array) = value.cast::<Array>() {
            Data::Array(array.get().0.clone())
        } else if let Ok(opaque) = value.cast::<Opaque>() {
            Data::Opaque(opaque.get().0.clone())
        } else {
            self.read_described(value, room)?
        })
    }

    fn read_described(&self, value: &Bound<'py, PyAny>, room: usize) -> PyResult<Data> {
        let (kind, content): (String, Bound<'py, PyAny>) =
            helpers(self.py)?.call_method1("describe", (value, self.place))?.extract()?;
        Ok(match kind.as_str() {
            "f32" => Data::F32(content.extract()?),
            "ip" => Data::Ip(content.extract::<IpAddr>()?),
            "range" => {
                let ends = [self.read(&content.get_item(0)?, room)?, self.read(&content.get_item(1)?, room)?];
                Data::Range { ends: ends.into(), includes_end: content.get_item(2)?.is_truthy()? }
            }
            "struct" => {
                let (name, fields, values): (String, Vec<String>, Bound<'py, PyAny>) = content.extract()?;
                Data::Struct(Arc::new(StructName { name, fields }), self.items(&values, room)?)
            }
            _ => self.read(&content, room)?,
        })
    }
}

/// Makes Python values.
pub struct Writer<'py> {
    helpers: Bound<'py, PyModule>,
    /// The `gbc.Session` that streams are read by, or `None`.
    session: Bound<'py, PyAny>,
    classes: HashMap<Arc<StructName>, Bound<'py, PyAny>>,
}

impl<'py> Writer<'py> {
    pub fn new(session: &Bound<'py, PyAny>) -> PyResult<Writer<'py>> {
        Ok(Writer { helpers: helpers(session.py())?, session: session.clone(), classes: HashMap::new() })
    }

    pub fn value(&mut self, data: Data) -> PyResult<Bound<'py, PyAny>> {
        self.write(data, false)
    }

    pub fn list(&mut self, items: Vec<Data>) -> PyResult<Bound<'py, PyAny>> {
        self.value(Data::List(items))
    }

    pub fn tuples(&mut self, rows: Vec<Vec<Data>>) -> PyResult<Bound<'py, PyAny>> {
        self.list(rows.into_iter().map(Data::Tuple).collect())
    }

    fn all(&mut self, items: impl IntoIterator<Item = Data>, in_set: bool) -> PyResult<Vec<Bound<'py, PyAny>>> {
        self.helpers.py().check_signals()?;
        items.into_iter().map(|item| self.write(item, in_set)).collect()
    }

    /// What is `in_set` must have a hash, so there a list becomes a tuple and a set a frozen one.
    fn write(&mut self, data: Data, in_set: bool) -> PyResult<Bound<'py, PyAny>> {
        let py = self.helpers.py();
        match data {
            Data::Bool(value) => value.into_bound_py_any(py),
            Data::Int(value) => value.into_bound_py_any(py),
            Data::Float(value) => value.into_bound_py_any(py),
            Data::F32(value) => value.into_bound_py_any(py),
            Data::Str(value) => value.into_bound_py_any(py),
            Data::Ip(value) => value.into_bound_py_any(py),
            Data::Option(None) => Ok(py.None().into_bound(py)),
            Data::Option(Some(item)) => self.write(*item, in_set),
            Data::List(items) if !in_set => PyList::new(py, self.all(items, false)?).map(Bound::into_any),
            Data::List(items) => {
                let items = self.all(items, true)?;
                self.helpers.call_method1("ListInSet", (items,))
            }
            Data::Tuple(items) => PyTuple::new(py, self.all(items, in_set)?).map(Bound::into_any),
            Data::Set(items) if in_set => PyFrozenSet::new(py, self.all(items, true)?).map(Bound::into_any),
            Data::Set(items) => PySet::new(py, self.all(items, true)?).map(Bound::into_any),
            Data::Struct(declared, fields) => {
                if !self.classes.contains_key(&declared) {
                    let names = PyTuple::new(py, &declared.fields)?;
                    let class = self.helpers.call_method1("struct_class", (&declared.name, names))?;
                    self.classes.insert(declared.clone(), class);
                }
                let fields = self.all(fields, in_set)?;
                self.classes[&declared].call1((fields,))
            }
            Data::Complex(parts) => {
                let parts = self.all(*parts, in_set)?;
                self.helpers.call_method1("complex_of", PyTuple::new(py, parts)?)
            }
            Data::Range { ends, includes_end } => {
                let ends = self.all(*ends, in_set)?;
                self.helpers.call_method1("range_of", (&ends[0], &ends[1], includes_end))
            }
            Data::Array(array) => py.import("gbc._arrays")?.call_method1("wrap", (Array(array),)),
            Data::Opaque(opaque) => py.import("gbc._handles")?.call_method1("wrap", (Opaque(opaque), &self.session)),
        }
    }
}
