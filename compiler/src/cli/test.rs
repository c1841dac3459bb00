//! `gbc test`: finds scripts and runs their `test` blocks.

use super::scripts::find_scripts;
use super::{Machine, Stop, terminal};
use crate::{Failure, Script};
use gbc_runtime::{Cause, Error};
use std::path::PathBuf;
use std::sync::Arc;

#[derive(Default)]
struct Tally {
    passed: usize,
    failed: usize,
}

impl Tally {
    /// Counts an outcome and shows it. Ctrl-C or a closed pipe is no test's fault, and stops the whole run.
    fn record(&mut self, name: &str, outcome: Result<(), Failure>) -> Result<(), Stop> {
        let Err(failure) = outcome else {
            self.passed += 1;
            return terminal::print(&format!("ok      {name}\n"));
        };
        if failure.cause != Cause::Fault {
            return Err(failure.into());
        }
        self.failed += 1;
        terminal::print(&format!("FAILED  {name}\n"))?;
        terminal::show_failure(&failure);
        Ok(())
    }
}

pub fn test(paths: &[PathBuf], machine: &Machine) -> Result<(), Stop> {
    let mut scripts = Vec::new();
    let mut tally = Tally::default();
    paths.iter().try_for_each(|path| find_scripts(path, &mut scripts))?;
    for path in scripts.iter().map(|path| path.to_string_lossy()) {
        let script = match Script::read(&path).and_then(|script| script.accept(&script.laws()).and(Ok(script))) {
            Ok(script) => script,
            Err(failure) => {
                tally.record(&path, Err(failure))?;
                continue;
            }
        };
        for &test in &script.program.tests {
            let context = Arc::new(terminal::context(machine));
            let outcome = script.compile(test, &context).and_then(|compiled| compiled.run());
            context.finish(outcome.is_ok())?;
            tally.record(&format!("{path}: {}", script.program.functions[test.0].name), outcome)?;
        }
    }
    terminal::print(&format!("{} passed, {} failed\n", tally.passed, tally.failed))?;
    match tally {
        Tally { passed: 0, failed: 0 } => {
            Err(Error::new("no test was found").hint(r#"write one as `test "name" { assert(…) }`"#).into())
        }
        Tally { failed: 0, .. } => Ok(()),
        _ => Err(Stop::Reported),
    }
}
