//! What a session does on its own threads: entering inputs, and keeping their code for when the same text comes again.

use super::data::Held;
use super::export::{Exporter, Origin, Pins, pin_parts};
use super::import::import;
use super::shape::{DEEPEST, Surveyor, check_depth, foreign};
use super::{Answer, Array, Column, Data, Opaque, Table, build};
use crate::laws::Summary;
use crate::prompt::{self, Calls, Code, Input, Prompt, Stored};
use crate::types::layout::type_of;
use crate::types::ty::Ty;
use crate::types::{Checker, Exchange, Given, Replay, Request};
use crate::{Failure, syntax};
use gbc_runtime::array::Array as HeldArray;
use gbc_runtime::value::{Kind, Type, Value};
use gbc_runtime::{Context, Error, Reading};
use rustc_hash::FxHashMap;
use std::borrow::Cow;
use std::sync::Arc;

/// How many inputs keep their code. When there are more, the one that has gone unused the longest loses it.
const MOST_KEPT: usize = 256;

/// An input that is ready to run, now or later.
struct Prepared {
    code: Arc<Code>,
    exchange: Exchange,
    replay: Replay,
    /// The type of each variable that the host gives.
    given: Vec<Type>,
    pins: Arc<Pins>,
    may_give_impure: bool,
    verdicts: Vec<Summary>,
    /// The number of the last input that used it.
    last_use: u64,
}

/// A value that the host gives, and the code that this may call.
struct Offered<'a> {
    name: &'a str,
    data: Cow<'a, Data>,
    calls: Calls,
}

pub(super) struct Engine {
    kept: FxHashMap<(String, Request), Prepared>,
    pub prompt: Prompt,
    context: Arc<Context>,
    inputs: u64,
}

impl Engine {
    pub fn new(context: Context) -> Engine {
        Engine { kept: FxHashMap::default(), prompt: Prompt::new(), context: Arc::new(context), inputs: 0 }
    }

    pub fn run(&mut self, text: &str, values: &[(&str, Data)]) -> Result<Answer, Failure> {
        let mut offered = Vec::new();
        let mut given: Vec<Given> = Vec::new();
        for (name, data) in values {
            if !syntax::is_name(name) || given.iter().any(|earlier| earlier.name == *name) {
                return Err(Error::new(format!("{name:?} cannot be the name of a new variable")).into());
            }
            check_depth(data, DEEPEST).map_err(|error| about(name, error))?;
            let data = self.with_own_arrays(data)?;
            let mut surveyor = Surveyor { checker: &self.prompt.checker, calls: Calls::new(), is_impure: false };
            let shape = surveyor.shape(&data).map_err(|error| about(name, error))?;
            given.push(Given { name: (*name).to_owned(), shape, is_impure: surveyor.is_impure });
            offered.push(Offered { name, data, calls: surveyor.calls });
        }
        self.enter(text, Request::Statements(given), offered)
    }

    pub fn build(&mut self, semiring: &str, keys: &[&Column], values: Option<&Column>) -> Result<Array, Failure> {
        self.build_with(semiring, keys.iter().map(|column| build::key_type(column)).collect(), keys, values)
    }

    fn build_with(
        &mut self,
        semiring: &str,
        key_types: Vec<Ty>,
        keys: &[&Column],
        values: Option<&Column>,
    ) -> Result<Array, Failure> {
        values.map_or(&[][..], Column::items).iter().try_for_each(|item| check_depth(item, DEEPEST))?;
        let Data::Array(empty) = self.enter(semiring, Request::EmptyArray(key_types), Vec::new())?.value else {
            unreachable!("the request is for an array")
        };
        let whole =
            build::build(empty.whole().semiring(), empty.ty(), keys, values).map_err(|error| self.placed(error))?;
        Ok(Array::new(whole, empty.ty(), &empty.0.origin))
    }

    pub fn start_reading(&self, stream: &Opaque) -> Result<Reading, Failure> {
        if !stream.is_stream() {
            return Err(Error::new(format!("{stream:?} is not a stream")).into());
        }
        self.check_owner(stream)?;
        Reading::start(stream.0.value.view(), &self.context).map_err(|error| self.placed(error))
    }

    pub fn next_item(&self, reading: &mut Reading, stream: &Opaque) -> Result<Option<Data>, Failure> {
        self.check_owner(stream)?;
        let mut exporter = Exporter::new(stream.0.origin.clone());
        let item = reading.next_item().and_then(|item| item.map(|item| exporter.data(item.view())).transpose());
        item.map_err(|error| self.placed(error))
    }

    fn check_owner(&self, value: &Opaque) -> Result<(), Error> {
        if self.owns(&value.0) { Ok(()) } else { Err(foreign(&value.clone().into())) }
    }

    fn owns(&self, held: &Held) -> bool {
        held.pin_in(&self.prompt.checker).is_some()
    }

    fn owns_all_in(&self, data: &Data) -> bool {
        match data {
            Data::Array(Array(held)) | Data::Opaque(Opaque(held)) => self.owns(held),
            _ => data.parts().iter().all(|part| self.owns_all_in(part)),
        }
    }

    /// The data, with each array of another session built anew over the semiring that has its name here.
    fn with_own_arrays<'a>(&mut self, data: &'a Data) -> Result<Cow<'a, Data>, Failure> {
        if self.owns_all_in(data) {
            return Ok(Cow::Borrowed(data));
        }
        let mut own = data.clone();
        self.adopt_arrays(&mut own)?;
        Ok(Cow::Owned(own))
    }

    fn adopt_arrays(&mut self, data: &mut Data) -> Result<(), Failure> {
        match data {
            Data::Array(array) if !self.owns(&array.0) => {
                let (keys, values) = (array.keys_of_entries()?, array.values()?);
                *array = self.build_with(array.semiring(), array.key_types(), &Vec::from_iter(&keys), Some(&values))?;
                Ok(())
            }
            _ => data.parts_mut().iter_mut().try_for_each(|part| self.adopt_arrays(part)),
        }
    }

    fn placed(&self, error: Error) -> Failure {
        self.prompt.placed(error, self.prompt.checker.program())
    }

    fn enter(&mut self, text: &str, request: Request, offered: Vec<Offered>) -> Result<Answer, Failure> {
        self.inputs += 1;
        let key = (text.to_owned(), request);
        let Engine { kept, prompt, context, inputs } = self;
        if let Some(prepared) = kept.get_mut(&key).filter(|prepared| prompt.checker.can_replay(&prepared.replay)) {
            prepared.last_use = *inputs;
            let outcome = prepared.run(prompt, offered, context);
            let answer = outcome.map_err(|error| prompt.placed(error, prompt.checker.program()))?;
            prompt.checker.replay(&prepared.replay);
            prompt.store.keep_only(prompt.checker.variables());
            return Ok(answer);
        }
        kept.remove(&key);
        let name = if let Request::EmptyArray(_) = key.1 { "semiring".to_owned() } else { format!("input {inputs}") };
        let (prepared, answer) =
            prompt.attempt(&Input { name: &name, text }, key.1.clone(), |prompt, mut next, _| {
                let prepared = Prepared::new(prompt, &mut next, context, *inputs)?;
                let answer =
                    prepared.run(prompt, offered, context).map_err(|error| prompt.placed(error, next.program()))?;
                Ok((Some(next), (prepared, answer)))
            })?;
        kept.insert(key, prepared);
        if kept.len() > MOST_KEPT {
            let oldest = kept.values().map(|prepared| prepared.last_use).min();
            kept.retain(|_, prepared| Some(prepared.last_use) != oldest);
        }
        Ok(Answer { was_compiled: true, ..answer })
    }
}

fn about(name: &str, error: Error) -> Error {
    error.in_file(&format!("`{name}`"))
}

impl Prepared {
    /// Compiles the input that `next` has checked.
    fn new(prompt: &mut Prompt, next: &mut Checker, context: &Arc<Context>, number: u64) -> Result<Prepared, Failure> {
        let verdicts = prompt.verdicts(next.program())?;
        prompt::warnings(next).iter().for_each(|warning| context.warn(warning));
        if let Some(param) = next.program().params.iter().find(|param| param.default.is_none()) {
            let error = Error::new(format!("the param `{}` has no value", param.name));
            return Err(error.hint("give the session a value of that name").into());
        }
        let given = next.types_of_given().iter().map(|ty| type_of(ty, next.program())).collect();
        let (code, exchange) = prompt.compile(next, context)?;
        let mut pins = Pins::default();
        pin_parts(&next.program().functions[next.main_id().0].result.clone(), next, &mut pins);
        let may_give_impure = next.may_give_impure(&prompt.checker, &exchange);
        let replay = next.replay_since(&prompt.checker, &exchange);
        Ok(Prepared { code, exchange, replay, given, pins: pins.into(), may_give_impure, verdicts, last_use: number })
    }

    fn run(&self, prompt: &mut Prompt, offered: Vec<Offered>, context: &Context) -> Result<Answer, Error> {
        let imported = offered.into_iter().zip(&self.given).map(|(Offered { name, data, calls }, ty)| {
            Ok((name.to_owned(), Stored { value: import(&data, *ty).map_err(|error| about(name, error))?, calls }))
        });
        let given = imported.collect::<Result<_, Error>>()?;
        let rows = context.results.keep_in_memory();
        let answer = |value: Value<'_>, calls: &Calls| {
            let is_impure = self.may_give_impure && value.ty().holds(&|ty| matches!(ty.kind(), Kind::Fn(..)));
            let mut exporter =
                Exporter::new(Origin { pins: self.pins.clone(), calls: calls.clone(), is_impure }.into());
            let mut export =
                |value: Value<'_>| HeldArray::settle_all(value, context).and_then(|()| exporter.data(value));
            let (columns, rows) = rows.take();
            let rows = rows.into_iter().map(|row| row.iter().map(|cell| export(cell.view())).collect());
            let table = Some(Table { columns, rows: rows.collect::<Result<_, _>>()? }).filter(|it| !it.rows.is_empty());
            Ok(Answer { value: export(value)?, table, verdicts: self.verdicts.clone(), was_compiled: false })
        };
        prompt.store.run(&self.code, &self.exchange, given, context, answer)
    }
}
