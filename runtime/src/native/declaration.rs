//! What is known of a native: all that the checker, the passes, the plan and the reference may ask.

use super::Call;
use crate::error::Result;
use crate::value::{Owned, Type};

/// A function of the runtime's that compiled code calls. The macro `natives!` makes one from a Rust function.
pub struct Native {
    /// Several natives may share a name. They are then the forms of one built-in, and the first that fits is chosen.
    pub name: &'static str,
    pub doc: &'static str,
    /// Whether scripts call it by its name. If not, only the compiler does.
    pub is_public: bool,
    /// The type parameters, in GBL, as in `S, K = int`.
    pub generics: &'static str,
    pub parameters: fn() -> Vec<Parameter>,
    /// The result's type, in GBL.
    pub result: &'static str,
    /// What follows `where` in the signature.
    pub conditions: &'static str,
    pub effect: Effect,
    pub role: Role,
    /// Whether it takes over its first argument, to change it in place.
    pub consumes_first: bool,
    pub(crate) ranks: Ranks,
    pub(crate) function: fn(&mut Call<'_>) -> Result<Owned>,
}

#[derive(Clone, Copy)]
pub struct Parameter {
    pub name: &'static str,
    /// In GBL, where `either[…]` lists several types.
    pub ty: &'static str,
    /// In GBL. With `()`, the native sees that the argument was left out.
    pub default: Option<&'static str>,
    pub kind: ParameterKind,
    /// Whether the native can read an argument of this type.
    pub accepts: fn(Type) -> bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ParameterKind {
    Value,
    /// A function that the native runs, which must therefore have no side effects.
    Function,
    /// Any number of values.
    Rest,
    /// Any number of `name = value`. Each arrives as two arguments: the name and the value.
    NamedRest,
}

/// What calling a native may do besides giving its result or failing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Effect {
    /// Nothing, and it fails only for lack of memory.
    Total,
    /// Nothing: equal arguments give equal results, or the same error.
    Pure,
    /// It reads or changes the world, so every call happens, in order.
    World,
}

/// What the passes and the plan must know of a native beyond its effect.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Ordinary,
    /// No array work moves across it or is reused across it.
    Barrier,
    /// It never returns.
    AlwaysFails,
    MakesCell,
    /// It gives what the cell that is its argument holds, if anything.
    ReadsCell,
    /// It puts its second argument in the cell that is its first.
    FillsCell,
    /// Its result is the list of its arguments.
    ListsArguments,
    /// Its first argument names files, and its result has a part for each array in them.
    LoadsFiles,
    /// In a job, its result has the parts that each rank read.
    CollectsStream,
    /// It gives its argument, merged if that is in overlapping parts.
    MergesEarly,
    /// It does some work of later steps, and changes nothing that they find.
    WorksAhead,
}

impl Role {
    /// Whether the native reads its array a part at a time.
    pub fn reads_parts(self) -> bool {
        matches!(self, Role::LoadsFiles | Role::CollectsStream)
    }

    /// Whether the compiler may give the native two functions more, as `questions` describes.
    pub fn asks_questions(self) -> bool {
        self.reads_parts() || self == Role::MergesEarly
    }
}

/// Which ranks of a job make a call.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Ranks {
    /// Each. One that acts on the world first waits to hear that no other has failed.
    Each,
    /// Each, at once: it touches only the rank's own memory.
    Private,
    /// The first, which gives its result to the others.
    First,
}

impl Native {
    /// What a GBL declaration would have between its name and its body.
    pub fn signature(&self) -> String {
        let parameters: Vec<String> = (self.parameters)().iter().map(Parameter::to_string).collect();
        let mut text = format!("({})", parameters.join(", "));
        if !self.generics.is_empty() {
            text = format!("[{}]{text}", self.generics);
        }
        if self.result != "()" {
            text = format!("{text} -> {}", self.result);
        }
        if !self.conditions.is_empty() {
            text = format!("{text} where {}", self.conditions);
        }
        text
    }

    /// Whether it takes any number of arguments, and if so in which way.
    pub fn rest(&self) -> Option<ParameterKind> {
        let last = (self.parameters)().pop()?;
        matches!(last.kind, ParameterKind::Rest | ParameterKind::NamedRest).then_some(last.kind)
    }

    /// Whether the argument at this position is a function that the native runs.
    pub fn runs_argument(&self, position: usize) -> bool {
        (self.parameters)().get(position).is_some_and(|parameter| parameter.kind == ParameterKind::Function)
    }

    /// Whether it can be called with values of these types and this many functions.
    pub fn accepts(&self, values: &[Type], functions: usize) -> bool {
        let mut values = values.iter().copied();
        let mut wanted_functions = 0;
        let all_fit = (self.parameters)().iter().all(|parameter| match parameter.kind {
            ParameterKind::Value => values.next().is_some_and(parameter.accepts),
            ParameterKind::Function => {
                wanted_functions += 1;
                true
            }
            ParameterKind::Rest => values.all(parameter.accepts),
            ParameterKind::NamedRest => {
                let rest: Vec<Type> = values.by_ref().collect();
                rest.chunks(2)
                    .all(|pair| matches!(*pair, [name, value] if name == Type::str() && (parameter.accepts)(value)))
            }
        });
        let has_questions = self.role.asks_questions() && functions == wanted_functions + 2;
        all_fit && values.next().is_none() && (wanted_functions == functions || has_questions)
    }
}

impl std::fmt::Display for Parameter {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match (self.kind, self.default) {
            (ParameterKind::Rest, _) => write!(f, "{}, …", self.name),
            (ParameterKind::NamedRest, _) => write!(f, "{} = value, …", self.name),
            (ParameterKind::Value | ParameterKind::Function, None) => write!(f, "{}: {}", self.name, self.ty),
            (ParameterKind::Value | ParameterKind::Function, Some(default)) => {
                write!(f, "{}: {} = {default}", self.name, self.ty)
            }
        }
    }
}

/// Each native is one static, so its address identifies it.
impl PartialEq for Native {
    fn eq(&self, other: &Native) -> bool {
        std::ptr::eq(self, other)
    }
}

impl Eq for Native {}

impl std::hash::Hash for Native {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        self.name.hash(state);
    }
}

impl std::fmt::Debug for Native {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(self.name)
    }
}
