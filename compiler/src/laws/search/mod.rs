//! Seeded search for counterexamples.

mod generate;
pub mod mend;
mod shrink;

use rand::seq::IndexedRandom;

use super::constants::Constants;
use super::eval::value::Value;
use super::eval::{Machine, Stop, USUAL_DEPTH};
use super::law::Claim;
use super::prove::Lead;
use super::subject::{Breach, Subject};
use crate::types::tree::Member;
use generate::Generator;
use mend::Restriction;

// These limits trade the time that a check takes for the chance of finding a rare fault.

/// The fuel for one trial.
const TRIAL_FUEL: i64 = 20_000;
/// The fuel and the depth for a last try, before a member is said not to end.
pub const PATIENT_FUEL: i64 = 1_000_000;
const PATIENT_DEPTH: u32 = 3 * USUAL_DEPTH;
/// The most fuel that one search, one shrinking or the filling of the pool may spend.
const MOST_FUEL: i64 = 600_000;
/// How many values are generated for the pool, and in how many tries at most.
const POOL_SIZE: usize = 48;
pub const POOL_ATTEMPTS: usize = 2000;
/// The fuel for a sum or a product that may join the pool.
const RESULT_FUEL: i64 = TRIAL_FUEL / 10;
/// A result joins the pool only below this [`shrink::size`], so that results of results do not grow without end.
const RESULT_SIZE_LIMIT: f64 = 40.0;
/// How many of the smallest values are tried in every combination, for a claim with 0, 1, 2 or 3 variables. Each
/// gives fewer than 50 trials.
const SMALLEST_TO_COMBINE: [usize; 4] = [1, POOL_SIZE, 7, 3];
/// A search is stuck once this many trials gave no answer for each one that held.
const SKIPS_PER_ANSWER: usize = 10;

/// How long to search for one claim: this many trials, or a tenth of them once the fuel is spent.
#[derive(Clone, Copy, Debug)]
pub struct Effort {
    pub trials: usize,
    pub fuel: i64,
}

impl Effort {
    pub const USUAL: Effort = Effort { trials: 1000, fuel: 100_000 };
}

/// What went wrong in a trial.
#[derive(Clone, Debug)]
pub enum Fault {
    Breach(Breach),
    /// A member stopped with this error.
    Fails(Box<str>),
    /// A member ran out of fuel.
    Endless,
}

/// Values on which a claim fails.
#[derive(Clone, Debug)]
pub struct Witness {
    pub claim: Claim,
    pub values: Vec<Value>,
    pub fault: Fault,
}

pub enum Finding {
    Broken(Witness),
    Held {
        trials: usize,
    },
    /// Too few trials gave an answer, for this reason.
    Stuck(Stop),
}

pub struct Search<'p> {
    pub subject: Subject<'p>,
    machine: Machine<'p>,
    generator: Generator,
    /// A further condition on the domain.
    restriction: Option<Restriction>,
    /// Different values of the domain, smallest first.
    pub pool: Vec<Value>,
    /// The fuel spent so far.
    spent: i64,
}

impl<'p> Search<'p> {
    /// `samples` are values that are likely to lie in the domain.
    pub fn new(subject: Subject<'p>, samples: &[Value], restriction: Option<Restriction>) -> Self {
        let mut constants = Constants::default();
        constants.add_semiring(subject.declaration, subject.program);
        let generator = Generator::new(&constants, subject.model);
        let mut search =
            Self { machine: subject.machine(0), subject, generator, restriction, pool: Vec::new(), spent: 0 };
        let constants = [search.subject.zero.clone()].into_iter().chain(search.subject.one.clone());
        constants.chain(samples.iter().cloned()).for_each(|value| search.offer(value));
        let wanted = search.pool.len() + POOL_SIZE;
        for _ in 0..POOL_ATTEMPTS {
            if search.pool.len() >= wanted || search.spent > MOST_FUEL {
                break;
            }
            search.generator.start_trial();
            if let Some(value) = search.candidate() {
                search.offer(value);
            }
        }
        search.pool.sort_by(|a, b| shrink::size(a).total_cmp(&shrink::size(b)));
        search
    }

    fn refuel(&mut self, fuel: i64) {
        self.machine.fuel = fuel;
        self.machine.doubtful = false;
    }

    /// Runs one step with this much fuel, and counts what it spent.
    fn metered<T>(&mut self, fuel: i64, step: impl FnOnce(&Subject, &mut Machine) -> T) -> T {
        self.refuel(fuel);
        let result = step(&self.subject, &mut self.machine);
        self.spent += fuel - self.machine.fuel;
        result
    }

    fn allows(&self, value: &Value) -> bool {
        self.restriction.as_ref().is_none_or(|restriction| restriction.allows(value, &self.subject))
    }

    /// Whether a script could hold the value, and it surely lies in the domain and meets the restriction.
    fn admits(&mut self, value: &Value) -> bool {
        self.subject.shape.can_show(value)
            && self.allows(value)
            && self.metered(TRIAL_FUEL, |subject, machine| subject.contains(machine, value)) == Ok(true)
            && !self.machine.doubtful
    }

    fn offer(&mut self, value: Value) {
        if !self.pool.contains(&value) && self.admits(&value) {
            self.pool.push(value);
        }
    }

    fn pooled(&mut self) -> Option<Value> {
        self.pool.choose(&mut self.generator.random).cloned()
    }

    /// A new value, a changed one, or a result: in a narrow domain, the last two are likelier to lie inside.
    fn candidate(&mut self) -> Option<Value> {
        let old = self.pooled().filter(|_| self.generator.one_in(2));
        match old {
            Some(a) if self.generator.one_in(3) => {
                let b = self.pooled()?;
                let member = if self.generator.one_in(2) { Member::Add } else { Member::Mul };
                let result = self.metered(RESULT_FUEL, |subject, machine| subject.apply(machine, member, a, b));
                result.ok().filter(|result| !self.machine.doubtful && shrink::size(result) < RESULT_SIZE_LIMIT)
            }
            _ => self.generate(old.as_ref()),
        }
    }

    fn generate(&mut self, like: Option<&Value>) -> Option<Value> {
        self.refuel(TRIAL_FUEL);
        match like {
            Some(old) => self.generator.vary(&mut self.machine, &self.subject.shape, old, 0),
            None => self.generator.fresh(&mut self.machine, &self.subject.shape, 0),
        }
    }

    fn random_values(&mut self, count: usize) -> Option<Vec<Value>> {
        self.generator.start_trial();
        let mut values: Vec<Value> = Vec::with_capacity(count);
        for _ in 0..count {
            let like = values.choose(&mut self.generator.random).filter(|_| self.generator.one_in(2));
            let new = if self.generator.one_in(3) { None } else { self.generate(like) };
            let value = new.filter(|value| self.admits(value)).or_else(|| self.pooled())?;
            self.generator.remember(&value);
            values.push(value);
        }
        // Otherwise only the last value would ever be made to fit the others.
        if count > 1 && self.generator.one_in(2) {
            values.rotate_right(1);
        }
        Some(values)
    }

    /// `Ok(None)` if the claim holds of these values.
    fn trial(&mut self, claim: &Claim, values: &[Value], fuel: i64) -> Result<Option<Fault>, Stop> {
        let is_closure = matches!(claim, Claim::Inside(_));
        match self.metered(fuel, |subject, machine| subject.judge(machine, claim, values)) {
            Ok(None) if is_closure && self.restriction.is_some() => {
                let result = self.metered(fuel, |subject, machine| subject.evaluate(machine, claim.term(), values))?;
                Ok((!self.allows(&result)).then_some(Fault::Breach(Breach::Outside(result))))
            }
            Ok(None) => Ok(None),
            _ if self.machine.doubtful => Err(Stop::Overflow),
            Ok(Some(breach)) => Ok(Some(Fault::Breach(breach))),
            Err(Stop::Failed(message)) if is_closure => Ok(Some(Fault::Fails(message))),
            Err(Stop::OutOfFuel) if is_closure => Ok(Some(Fault::Endless)),
            Err(stop) => Err(stop),
        }
    }

    /// The smallest values found with the same kind of fault. `None` if the member was slow and not endless.
    fn minimise(&mut self, claim: &Claim, values: Vec<Value>, fault: &Fault) -> Option<Witness> {
        let shape = self.subject.shape.clone();
        let limit = self.spent + MOST_FUEL;
        let values = shrink::shrink(&mut self.subject.machine(i64::MAX), &shape, values, |values| {
            let alike = |other: Fault| std::mem::discriminant(&other) == std::mem::discriminant(fault);
            (self.spent < limit).then(|| {
                values.iter().all(|value| self.admits(value))
                    && self.trial(claim, values, TRIAL_FUEL).is_ok_and(|found| found.is_some_and(alike))
            })
        });
        self.machine.depth = PATIENT_DEPTH;
        let fault = self.trial(claim, &values, PATIENT_FUEL);
        self.machine.depth = USUAL_DEPTH;
        Some(Witness { claim: *claim, fault: fault.ok()??, values })
    }

    /// Every choice of `count` values among the smallest of the pool, with the smallest choice last.
    fn small_combinations(&self, count: usize) -> Vec<Vec<Value>> {
        let base = self.pool.len().min(SMALLEST_TO_COMBINE[count]);
        let digits = count as u32;
        // Each digit of the number, written in that base, picks one value.
        let combination =
            |number: usize| (0..digits).map(|digit| self.pool[number / base.pow(digit) % base].clone()).collect();
        (0..base.pow(digits)).rev().map(combination).collect()
    }

    /// Tries the leads, then all choices among the smallest values, then random values.
    pub fn run(&mut self, claim: &Claim, leads: &[Lead], effort: Effort) -> Finding {
        let count = claim.variables();
        // These are taken from the end.
        let mut planned = self.small_combinations(count);
        planned.extend(leads.iter().rev().filter(|lead| lead.iter().all(|value| self.admits(value))).cloned());
        let trials = match count {
            0 => 1,
            1 => effort.trials / 4,
            _ => effort.trials,
        };
        let mut held = 0;
        let mut skipped = 0;
        let mut obstacle = Stop::Overflow;
        // A try with `PATIENT_FUEL` is costly. After one has found no fault, trials that run out of fuel are skipped.
        let mut has_waited = false;
        let start = self.spent;
        for _ in 0..trials {
            let spent = self.spent - start;
            if spent > MOST_FUEL + effort.fuel || (spent > effort.fuel && held >= effort.trials / 10) {
                break;
            }
            let Some(values) = planned.pop().or_else(|| self.random_values(count)) else { break };
            obstacle = match self.trial(claim, &values, TRIAL_FUEL) {
                Ok(None) => {
                    held += 1;
                    continue;
                }
                Ok(Some(Fault::Endless)) if has_waited => Stop::OutOfFuel,
                Ok(Some(fault)) => {
                    let before = self.spent;
                    if let Some(witness) = self.minimise(claim, values, &fault) {
                        return Finding::Broken(witness);
                    }
                    has_waited = true;
                    self.spent = before;
                    Stop::OutOfFuel
                }
                Err(unsupported @ Stop::Unsupported(_)) if unsupported != Stop::TOO_HARD => {
                    return Finding::Stuck(unsupported);
                }
                Err(stop) => stop,
            };
            skipped += 1;
        }
        if held * SKIPS_PER_ANSWER > skipped { Finding::Held { trials: held } } else { Finding::Stuck(obstacle) }
    }
}
