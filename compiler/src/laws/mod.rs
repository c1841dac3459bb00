//! The law checker: each law of a semiring or a monoid is proved, tested or refuted.
//!
//! `prove` and `search` both drive the exact evaluator in `eval`, the one on variables and the other on particular
//! values. `solve` decides which cases of a proof can happen.
//!
//! A law is made of *claims*, such as its left and its right form. A *subject* is a declaration with its type
//! arguments chosen. *Fuel* is the number of steps that the evaluator may still take. A failed proof leaves *leads*,
//! values that the search tries first, and a *witness* is a counterexample that the search has confirmed.

mod constants;
mod eval;
mod examine;
mod explain;
mod infinities;
mod law;
pub mod linear;
mod prove;
mod rational;
mod report;
mod search;
mod shape;
mod show;
mod solve;
mod subject;
mod summary;
mod sums;
#[cfg(test)]
mod tests;

pub(crate) use infinities::{IntContext, IntFlow};
pub use law::Law;
pub use report::{Counterexample, Method, Obstacle, Properties, Report, Verdict};
pub use summary::Summary;
pub use sums::{part_preserves_sums, preserves_sums};

use crate::types::tree::{Program, SemiringId};
use eval::Stop;
use examine::Examination;
use search::Effort;

/// The fuel that [`search_alone`] allows for each trial, on average. It trades time for trials of slow members.
const FUEL_PER_TRIAL: i64 = 200;

/// Gives each law of the declaration a verdict. The same declaration always gets the same report.
pub fn check(program: &Program, semiring: SemiringId) -> Report {
    let declaration = &program.semirings[semiring.0];
    let laws = Law::of(declaration);
    let mut instances = Examination::of_each_instance(program, declaration);
    let verdicts: Vec<_> =
        laws.iter().map(|law| (*law, weakest(instances.iter_mut().map(|instance| instance.verdict(*law))))).collect();
    let mut report = Report { semiring, verdicts, properties: Properties::default(), mending_domain: None };
    if report.verdicts.iter().all(|(_, verdict)| verdict.is_accepted()) {
        let mut holds = |claim| instances.iter_mut().all(|instance| instance.has_property(&claim));
        let add_idempotent = holds(law::Claim::ADD_IS_IDEMPOTENT);
        report.properties = Properties {
            mul_commutes: declaration.mul.is_some() && holds(law::Claim::MUL_COMMUTES),
            add_idempotent,
            add_selects: add_idempotent && holds(law::Claim::ADD_SELECTS),
        };
    } else {
        report.mending_domain = instances.first().and_then(|instance| instance.mending_domain(laws));
    }
    report
}

/// Whether ⊕ is proved idempotent in every instance of the declaration.
pub fn add_is_idempotent(program: &Program, semiring: SemiringId) -> bool {
    let instances = Examination::of_each_instance(program, &program.semirings[semiring.0]);
    !instances.is_empty() && instances.iter().all(|instance| instance.proves(&law::Claim::ADD_IS_IDEMPOTENT))
}

/// The errors of the reports, or if they have none, those of the program's `linear fn`s, which rely on the laws.
pub fn refusals(program: &Program, reports: &[Report]) -> Vec<crate::diagnostic::Diagnostic> {
    let errors: Vec<_> = reports.iter().flat_map(|report| report.diagnostics(program)).collect();
    if errors.is_empty() { linear::check(program) } else { errors }
}

/// The laws that [`check`] would call proved. Tests compare them with what [`search_alone`] refutes.
pub fn prove_alone(program: &Program, semiring: SemiringId) -> Vec<Law> {
    let declaration = &program.semirings[semiring.0];
    let mut instances = Examination::of_each_instance(program, declaration);
    let laws = Law::of(declaration);
    let mut is_proved =
        |law| !instances.is_empty() && instances.iter_mut().all(|instance| instance.proof(law).is_some());
    laws.iter().copied().filter(|law| is_proved(*law)).collect()
}

/// The verdicts of a search that takes no leads from the provers, with this many trials for each claim.
pub fn search_alone(program: &Program, semiring: SemiringId, laws: &[Law], trials: usize) -> Vec<Verdict> {
    let mut instances = Examination::of_each_instance(program, &program.semirings[semiring.0]);
    let effort = Effort { trials, fuel: FUEL_PER_TRIAL * trials as i64 };
    laws.iter().map(|law| weakest(instances.iter_mut().map(|instance| instance.search_alone(*law, effort)))).collect()
}

/// Combines the verdicts on a law's claims, or on a declaration's instances, into the weakest. From weakest to
/// strongest they are refuted, undecided, tested and proved. It stops at the first refutation.
fn weakest(parts: impl Iterator<Item = Verdict>) -> Verdict {
    use Verdict::{Proved, Refuted, Tested, Undecided};
    let mut whole = None;
    for part in parts {
        whole = Some(match (whole, part) {
            (_, refuted @ Refuted(_)) => return refuted,
            (Some(Proved(a)), Proved(b)) => Proved(a.max(b)),
            (Some(Tested { trials: a }), Tested { trials: b }) => Tested { trials: a + b },
            (Some(earlier @ Undecided(_)), _) | (Some(earlier), Proved(_)) => earlier,
            (_, later) => later,
        });
    }
    // There are no parts only if the declaration has too many instances to examine.
    whole.unwrap_or_else(|| Undecided(explain::obstacle(&Stop::Unsupported("too many `Number` parameters"))))
}
