//! From a script's command line to the values of its `param`s.

use crate::types::tree::{Program, ScriptParam};
use crate::types::ty::Ty;
use gbc_runtime::Error;
use gbc_runtime::value::{Owned, Type};

fn parse(param: &ScriptParam, text: &str) -> Result<Owned, Error> {
    let ty = match param.ty {
        Ty::Bool => Type::bool(),
        Ty::Int => Type::int(),
        Ty::Float => Type::float(),
        Ty::F32 => Type::f32(),
        Ty::Ip => Type::ip(),
        Ty::Str => Type::str(),
        _ => unreachable!("the checker refuses a param of any other type"),
    };
    Owned::parse(ty, text).map_err(|error| Error::new(format!("{error}, which the param `{}` needs", param.name)))
}

/// The value given for each param. `--name value` fills that one, and the other words fill the rest in order.
pub fn bind(params: &[ScriptParam], words: &[String]) -> Result<Vec<Option<Owned>>, Error> {
    let mut values = vec![None; params.len()];
    let mut unnamed = Vec::new();
    let mut words = words.iter();
    while let Some(word) = words.next() {
        let Some(option) = word.strip_prefix("--") else {
            unnamed.push(word);
            continue;
        };
        // No word after a bare `--` is an option.
        if option.is_empty() {
            unnamed.extend(words.by_ref());
            break;
        }
        let (name, attached) = option.split_once('=').map_or((option, None), |(name, value)| (name, Some(value)));
        let position = (params.iter().position(|param| param.name == name.replace('-', "_"))).ok_or_else(|| {
            Error::new(format!("the script has no param `{name}`")).note("gbc's own options go before the script")
        })?;
        let is_flag = params[position].ty == Ty::Bool;
        let text = attached.or(is_flag.then_some("true")).or_else(|| words.next().map(String::as_str));
        let text = text.ok_or_else(|| Error::new(format!("`--{name}` needs a value")))?;
        if values[position].replace(parse(&params[position], text)?).is_some() {
            return Err(Error::new(format!("`--{name}` is given twice")));
        }
    }
    let mut unnamed = unnamed.into_iter();
    for (param, value) in params.iter().zip(&mut values).filter(|(_, value)| value.is_none()) {
        *value = unnamed.next().map(|text| parse(param, text)).transpose()?;
        if value.is_none() && param.default.is_none() {
            return Err(Error::new(format!("the param `{}` needs a value", param.name)));
        }
    }
    match unnamed.next() {
        Some(extra) => Err(Error::new(format!("the script has no param left for {extra:?}"))),
        None => Ok(values),
    }
}

/// What `script.gbl --help` prints.
pub fn help(script: &str, program: &Program) -> String {
    let placeholder = |param: &ScriptParam| match param.default {
        Some(_) => format!(" [{}]", param.name.to_uppercase()),
        None => format!(" <{}>", param.name.to_uppercase()),
    };
    let mut text = if program.doc.is_empty() { String::new() } else { format!("{}\n\n", program.doc.trim_end()) };
    text += &format!("Usage: gbc run {script}{}\n", program.params.iter().map(placeholder).collect::<String>());
    let option = |param: &ScriptParam| match param.ty {
        Ty::Bool => format!("--{}", param.name),
        _ => format!("--{} <{}>", param.name, param.ty.show(program, &[])),
    };
    if let Some(width) = program.params.iter().map(|param| option(param).len()).max() {
        text += "\nParams, in order or by name:\n";
        for param in &program.params {
            let default = param.default.as_ref().map(|default| format!(" [default: {default}]")).unwrap_or_default();
            let about = format!("{}{default}", param.doc.trim().replace('\n', " "));
            text += format!("  {:width$}  {}", option(param), about.trim()).trim_end();
            text.push('\n');
        }
    }
    text
}
