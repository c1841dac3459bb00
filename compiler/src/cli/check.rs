//! `gbc check`: shows the verdict on each law, and finds a script's errors without running it.

use super::{Stop, terminal};
use crate::Script;
use crate::laws::{Law, Report, Verdict};
use crate::types::tree::Program;

pub fn check(path: &str, json: bool) -> Result<(), Stop> {
    let script = Script::read(path)?;
    let reports = script.laws();
    let show = if json { as_json } else { as_table };
    terminal::print(&reports.iter().map(|report| show(report, &script.program)).collect::<String>())?;
    script.accept(&reports)?;
    // Lowering finds errors of its own.
    let fuse = true;
    script.lower(script.main(), fuse)?;
    if !json {
        terminal::remark(&format!("{path} has no errors\n"));
    }
    Ok(())
}

fn as_table(report: &Report, program: &Program) -> String {
    report.summary(program).to_string()
}

fn as_json(report: &Report, program: &Program) -> String {
    let line = |(law, verdict): &(Law, Verdict)| {
        let row = serde_json::json!({
            "semiring": program.semirings[report.semiring.0].name,
            "law": law.name(),
            "verdict": verdict.name(),
            "detail": verdict.detail(),
            "mul_commutes": report.properties.mul_commutes,
            "add_idempotent": report.properties.add_idempotent,
            "add_selects": report.properties.add_selects,
        });
        format!("{row}\n")
    };
    report.verdicts.iter().map(line).collect()
}
