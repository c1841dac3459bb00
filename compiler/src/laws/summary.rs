//! A report in words, which needs no program to be read.

use super::{Law, Report, Verdict};
use crate::types::tree::Program;
use std::fmt;

/// The verdicts on one semiring or monoid. It displays as `gbc check` shows it.
#[derive(Clone, Debug)]
pub struct Summary {
    pub semiring: String,
    pub verdicts: Vec<(Law, Verdict)>,
    /// What else was proved of it, such as "`mul` commutes".
    pub properties: Vec<&'static str>,
}

impl Report {
    pub fn summary(&self, program: &Program) -> Summary {
        let properties = [
            (self.properties.mul_commutes, "`mul` commutes"),
            (self.properties.add_idempotent, "`add` is idempotent"),
            (self.properties.add_selects, "`add` selects one side"),
        ];
        Summary {
            semiring: program.semirings[self.semiring.0].name.clone(),
            verdicts: self.verdicts.clone(),
            properties: properties.into_iter().filter_map(|(holds, words)| holds.then_some(words)).collect(),
        }
    }
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}", self.semiring)?;
        for (law, verdict) in &self.verdicts {
            writeln!(f, "  {:16} {:9} {}", law.name(), verdict.name(), verdict.detail())?;
        }
        if self.properties.is_empty() { Ok(()) } else { writeln!(f, "  also proved: {}", self.properties.join(", ")) }
    }
}
