//! How the prompt shows the value of an input.

use crate::types::tree::Program;
use crate::types::ty::Ty;
use gbc_runtime::array::Array;
use gbc_runtime::value::Value;
use gbc_runtime::{Context, Error};
use std::fmt::Write;

/// How much of a value's text is shown, so that a long value does not flood the screen.
const MOST_BYTES: usize = 2_000;

/// Text that refuses to grow past [`MOST_BYTES`], so that a huge list is never written out.
struct Brief(String);

impl Write for Brief {
    fn write_str(&mut self, text: &str) -> std::fmt::Result {
        let fitting = text.floor_char_boundary(MOST_BYTES - self.0.len());
        self.0 += &text[..fitting];
        if fitting == text.len() { Ok(()) } else { Err(std::fmt::Error) }
    }
}

/// Writes an array as `print` does, and any other value with its type. It writes nothing for `()`.
pub fn show(value: Value<'_>, ty: &Ty, program: &Program, context: &Context) -> Result<(), Error> {
    Array::settle_all(value, context)?;
    let text = match ty {
        _ if *ty == Ty::UNIT => return Ok(()),
        Ty::Matrix(_) | Ty::Vector(_) => format!("{value}\n"),
        _ => {
            let mut brief = Brief(String::new());
            let rest = match (write!(brief, "{value:?}"), ty) {
                (Ok(()), _) => String::new(),
                (Err(_), Ty::List(_) | Ty::Set(_)) => format!("… ({} items)", value.items().len()),
                (Err(_), _) => "…".to_owned(),
            };
            format!("{}{rest} : {}\n", brief.0, ty.show(program, &[]))
        }
    };
    context.write(text.as_bytes())
}
