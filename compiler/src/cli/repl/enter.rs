//! Running one input of the prompt, and showing its value.

use super::display;
use crate::prompt::{self, Input, Prompt};
use crate::types::Request;
use crate::{Failure, arguments};
use gbc_runtime::Context;
use gbc_runtime::value::Value;
use std::sync::Arc;
use std::time::{Duration, Instant};

pub struct Times {
    pub compiling: Duration,
    pub running: Duration,
}

/// Checks, compiles and runs an input, and writes its verdicts and its value to the context's output. `words` are the
/// values of its `param`s.
pub fn enter(prompt: &mut Prompt, input: &Input, words: &[String], mut context: Context) -> Result<Times, Failure> {
    let start = Instant::now();
    prompt.attempt(input, Request::default(), |prompt, mut next, _| {
        prompt.verdicts(next.program())?.iter().try_for_each(|table| context.write(table.to_string().as_bytes()))?;
        prompt::warnings(&next).iter().for_each(|warning| context.warn(warning));
        context.arguments = arguments::bind(&next.program().params, words)
            .map_err(|error| error.hint("values for params follow the file's name: `:load FILE ARGUMENTS`"))?;
        let context = Arc::new(context);
        let (code, exchange) = prompt.compile(&mut next, &context)?;

        let compiling = start.elapsed();
        let program = next.program();
        let ty = &program.functions[next.main_id().0].result;
        let show =
            |value: Value<'_>, _: &_| display::show(value, ty, program, &context).and_then(|()| context.finish(true));
        let outcome = prompt.store.run(&code, &exchange, Vec::new(), &context, show);
        outcome.map_err(|error| prompt.placed(error, program))?;
        Ok((Some(next), Times { compiling, running: start.elapsed() - compiling }))
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::types::tree::Program;

    /// After each input: how many executables are alive.
    fn executables(prompt: &mut Prompt, inputs: &[&str]) -> Vec<usize> {
        let enter = |text: &&str| {
            let context = Context::new(Box::new(std::io::sink()), Box::new(std::io::sink()));
            let outcome = super::enter(prompt, &Input { name: "input", text }, &[], context);
            assert_eq!(outcome.is_err(), text.ends_with("# fails"), "{text}");
            prompt.store.executables()
        };
        gbc_runtime::parallel::pool_for(&Arc::default(), 1).unwrap().install(|| inputs.iter().map(enter).collect())
    }

    #[test]
    fn code_lives_exactly_as_long_as_a_value_needs_it() {
        let inputs = [
            "let n = 1; let name = \"text\"",
            "let A = matrix[Count]([(1, 1, 2)])",
            "let B = [A]; nnz(A @ A)",
            "let A = 0",
            "let B = 0",
            "let f = |x: int| x + n",
            "let g = |x: int| f(x) * 2; let f = 0",
            "let g = g(1)",
            "const C = matrix[Count]([(1, 1, 2)]); nnz(C @ C)",
            "let D = C; 1 // (n - 1) # fails",
            "let D = C",
            "fn D() {}",
        ];
        assert_eq!(executables(&mut Prompt::new(), &inputs), [0, 1, 1, 1, 0, 1, 2, 0, 0, 0, 1, 0]);
    }

    #[test]
    fn inputs_that_are_repeated_leave_nothing_more() {
        let round = [
            "var A = matrix[Count]([(1, 1, 2)])",
            "A += A",
            "use graph; nothing # fails",
            "1 // 0 # fails",
            "struct P { x: int }; type Q = list[P]; const C = P(1); fn f(p: P = C) -> Q { [p] }",
            "monoid M: int { zero = 0; add(a, b) = a + b }; let v = vector[M]([(1, len(f()))])",
            "let g = || f(); test \"t\" { }",
        ];
        let mut prompt = Prompt::new();
        let mut sizes = || {
            let alive = executables(&mut prompt, &round.repeat(4)).pop();
            let Program { functions, structs, semirings, .. } = prompt.checker.program();
            (alive, prompt.sources.count(), functions.len(), structs.len(), semirings.len())
        };
        assert_eq!(sizes(), sizes());
    }
}
