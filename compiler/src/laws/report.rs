//! What the checker found, and how it reads as errors.

use super::law::Law;
use crate::diagnostic::Diagnostic;
use crate::types::tree::{Member, Program, SemiringId};

#[derive(Clone, Debug, PartialEq)]
pub struct Report {
    pub semiring: SemiringId,
    /// In the order of [`Law::ALL`]. A monoid has those of [`Law::OF_MONOID`].
    pub verdicts: Vec<(Law, Verdict)>,
    pub properties: Properties,
    /// A condition on a value `x` that, added to the domain, leaves the search no counterexample.
    pub mending_domain: Option<String>,
}

/// What holds besides the laws. Each is true only if it is proved.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Properties {
    pub mul_commutes: bool,
    pub add_idempotent: bool,
    /// `add(a, b)` is always `a` or `b`.
    pub add_selects: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Verdict {
    Proved(Method),
    Tested {
        trials: usize,
    },
    Refuted(Counterexample),
    /// It could be neither proved nor tested, which is an error too.
    Undecided(Obstacle),
}

/// From the simplest to the most general: a law that needs several is credited to the last.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Method {
    Exhaustion,
    Polynomials,
    CaseSplits,
    Fractions,
    Exponentials,
    Bits,
    NonCommutativePolynomials,
    Words,
    Sets,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Counterexample {
    /// What goes wrong, as in "`add(a, b)` is not always `add(b, a)`".
    pub summary: String,
    /// The values, as in `a = 0, b = 1`; empty if the claim has no variables.
    pub values: String,
    /// What each side gives, or why it gives nothing.
    pub results: Vec<String>,
    /// What stands in for the declaration's type parameters.
    pub instance: Option<String>,
    /// The members at fault, the main one first.
    pub members: Vec<Member>,
    pub advice: String,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Obstacle {
    pub reason: String,
    pub advice: &'static str,
    pub is_about_domain: bool,
}

impl Verdict {
    pub fn name(&self) -> &'static str {
        match self {
            Verdict::Proved(_) => "proved",
            Verdict::Tested { .. } => "tested",
            Verdict::Refuted(_) => "refuted",
            Verdict::Undecided(_) => "undecided",
        }
    }

    /// The method, the number of trials, the counterexample or the obstacle, on one line.
    pub fn detail(&self) -> String {
        match self {
            Verdict::Proved(Method::Exhaustion) => "by exhaustion".to_owned(),
            Verdict::Proved(Method::Polynomials) => "by polynomial normal forms".to_owned(),
            Verdict::Proved(Method::CaseSplits) => "by case splits".to_owned(),
            Verdict::Proved(Method::NonCommutativePolynomials) => "by non-commutative normal forms".to_owned(),
            Verdict::Proved(Method::Fractions) => "by clearing fractions".to_owned(),
            Verdict::Proved(Method::Exponentials) => "by the rules of powers".to_owned(),
            Verdict::Proved(Method::Bits) => "by bitwise normal forms".to_owned(),
            Verdict::Proved(Method::Words) => "by normal forms of sequences".to_owned(),
            Verdict::Proved(Method::Sets) => "by following members of sets".to_owned(),
            Verdict::Tested { trials } => format!("{trials} trials"),
            Verdict::Refuted(found) if found.values.is_empty() => found.results.join(" but "),
            Verdict::Refuted(found) => format!("with {}: {}", found.values, found.results.join(" but ")),
            Verdict::Undecided(obstacle) => obstacle.reason.clone(),
        }
    }

    pub fn is_accepted(&self) -> bool {
        matches!(self, Verdict::Proved(_) | Verdict::Tested { .. })
    }
}

impl Report {
    /// One error for each refuted law, or else one for the first undecided law. Empty if the declaration is accepted.
    pub fn diagnostics(&self, program: &Program) -> Vec<Diagnostic> {
        let refuted = self.verdicts.iter().filter_map(|(law, verdict)| match verdict {
            Verdict::Refuted(found) => Some(self.refutation(*law, found, program)),
            _ => None,
        });
        let mut diagnostics: Vec<_> = refuted.collect();
        if diagnostics.is_empty() {
            diagnostics.extend(self.verdicts.iter().find_map(|(law, verdict)| match verdict {
                Verdict::Undecided(obstacle) => Some(self.obstruction(*law, obstacle, program)),
                _ => None,
            }));
        }
        diagnostics
    }

    fn refutation(&self, law: Law, found: &Counterexample, program: &Program) -> Diagnostic {
        let declaration = &program.semirings[self.semiring.0];
        let functions = found.members.iter().filter_map(|member| declaration.member(*member));
        let mut spans = functions.map(|function| program.functions[function.0].span);
        let main = spans.next().unwrap_or(declaration.span);
        let message = format!("`{}` breaks the law `{}`", declaration.name, law.name());
        let mut diagnostic = Diagnostic::new(main, message).label(main, &found.summary);
        diagnostic = spans.fold(diagnostic, |diagnostic, span| diagnostic.label(span, "the law also involves this"));
        let values = (!found.values.is_empty()).then(|| format!("with {}:", found.values));
        let indent = if values.is_some() { "  " } else { "" };
        let results = found.results.iter().map(|line| format!("{indent}{line}"));
        let lines: Vec<_> = values.into_iter().chain(results).chain(found.instance.clone()).collect();
        diagnostic = diagnostic.note(lines.join("\n"));
        diagnostic.hint(match &self.mending_domain {
            Some(condition) if declaration.domain.is_some() => {
                format!("a narrower `domain` would mend this: for a value `x`, also require `{condition}`")
            }
            Some(condition) => format!("a domain would mend this: add `domain(x) = {condition}`"),
            None => found.advice.clone(),
        })
    }

    fn obstruction(&self, law: Law, obstacle: &Obstacle, program: &Program) -> Diagnostic {
        let declaration = &program.semirings[self.semiring.0];
        let domain = declaration.domain.filter(|_| obstacle.is_about_domain);
        let span = domain.map_or(declaration.span, |domain| program.functions[domain.0].span);
        let message = format!("the law `{}` of `{}` can be neither proved nor tested", law.name(), declaration.name);
        Diagnostic::new(span, message).label(span, &obstacle.reason).hint(obstacle.advice)
    }
}
