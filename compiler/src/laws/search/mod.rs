//! Seeded search for counterexamples.

mod generate;
mod long;
pub mod mend;
mod shrink;

use gbc_runtime::arithmetic::Infinities;
use rand::seq::IndexedRandom;

use super::eval::element::Model;
use super::eval::value::Value;
use super::eval::{Machine, Stop, USUAL_DEPTH};
use super::law::Claim;
use super::prove::Lead;
use super::subject::{Breach, Subject};
use crate::types::tree::Member;
use generate::Generator;
use mend::Restriction;

// These limits trade the time that a check takes for the chance of finding a rare fault.

/// The fuel for one trial, at [scale](Search::scale) 1.
const TRIAL_FUEL: i64 = 20_000;
/// The fuel and the further depth for a last try, before a member is said not to end.
pub const PATIENT_FUEL: i64 = 1_000_000;
const PATIENT_DEPTH: u32 = 2 * USUAL_DEPTH;
/// The most fuel that one search, one shrinking or the filling of the pool may spend.
const MOST_FUEL: i64 = 600_000;
/// What the members may cost for each step of the scale, and the largest scale.
const FUEL_PER_SCALE: i64 = 1000;
const LARGEST_SCALE: i64 = 1000;
/// Each of this many steps of the scale adds `MOST_FUEL` again. Costly members get more time, but fewer trials.
const SCALE_PER_BUDGET: i64 = 8;
/// How many times the usual fuel it may take to shrink long values, which need many steps.
const PATIENCE_WITH_LONG_VALUES: i64 = 8;
/// How many values are made at each of the long lengths, and how many trials each length gets for a claim.
const LONG_VALUES: usize = 8;
const LONG_TRIALS: usize = 3;
/// The fuel that a trial on such values gets for each of their parts.
const FUEL_PER_PART: i64 = 50;
/// How many values are generated for the pool, and in how many tries at most.
const POOL_SIZE: usize = 48;
/// Costly members get a pool as small as this. Any other that stays smaller has been starved by a narrow domain.
const SMALLEST_POOL: usize = 8;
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
    /// What stood in for the semiring parameters.
    pub model: Model,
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
    /// For each constant that may be a large limit on lengths, values of the domain near that length.
    long_values: Vec<Vec<Value>>,
    /// How many times the usual fuel a trial needs, judged by what the members cost on a typical value.
    scale: i64,
    /// The fuel spent so far.
    spent: i64,
}

impl<'p> Search<'p> {
    /// `samples` are values that are likely to lie in the domain.
    pub fn new(subject: Subject<'p>, samples: &[Value], restriction: Option<Restriction>) -> Self {
        let identities: Vec<Value> = [subject.zero.clone()].into_iter().chain(subject.one.clone()).collect();
        let mut constants = (*subject.constants).clone();
        identities.iter().for_each(|value| constants.add_numbers_in(value));
        let mut search = Self {
            machine: subject.machine(0),
            generator: Generator::new(&constants, subject.model),
            subject,
            restriction,
            pool: Vec::new(),
            long_values: Vec::new(),
            scale: 1,
            spent: 0,
        };
        identities.iter().for_each(|value| search.scale_to(value));
        identities.iter().chain(samples).for_each(|value| search.offer(value.clone()));
        search.fill_pool();
        search.make_long_values();
        if search.pool.len() < SMALLEST_POOL && !search.long_values.is_empty() {
            let long_values = std::mem::take(&mut search.long_values);
            long_values.iter().for_each(|values| search.scale_to(&values[0]));
            long_values.into_iter().flatten().for_each(|value| search.offer(value));
            search.fill_pool();
        }
        search.pool.sort_by(|a, b| shrink::size(a).total_cmp(&shrink::size(b)));
        search
    }

    /// Raises the scale to what the members cost on this value.
    fn scale_to(&mut self, value: &Value) {
        let mut cost = 0;
        for member in [None, Some(Member::Add), Some(Member::Mul)] {
            let before = self.spent;
            let ends = self.metered(FUEL_PER_SCALE * LARGEST_SCALE, |subject, machine| match member {
                Some(member) => subject.apply(machine, member, value.clone(), value.clone()).is_ok(),
                None => subject.contains(machine, value).is_ok(),
            });
            cost += if ends { self.spent - before } else { 0 };
        }
        self.scale = self.scale.max(1 + cost / FUEL_PER_SCALE).min(LARGEST_SCALE);
    }

    fn trial_fuel(&self, values: &[Value]) -> i64 {
        let parts: usize = values.iter().filter(|value| self.is_long(value)).map(long::parts).sum();
        TRIAL_FUEL * self.scale + FUEL_PER_PART * parts as i64
    }

    fn most_fuel(&self) -> i64 {
        MOST_FUEL + MOST_FUEL * (self.scale - 1) / SCALE_PER_BUDGET
    }

    fn is_long(&self, value: &Value) -> bool {
        long::is_long(value, &self.subject.shape)
    }

    fn fill_pool(&mut self) {
        let wanted = self.pool.len() + (POOL_SIZE / self.scale as usize).max(SMALLEST_POOL);
        let limit = self.spent + self.most_fuel();
        for _ in 0..POOL_ATTEMPTS {
            if self.pool.len() >= wanted || self.spent > limit {
                break;
            }
            self.generator.start_trial();
            if let Some(value) = self.candidate() {
                self.offer(value);
            }
        }
    }

    /// A fault may show only in values as long as some limit, which the pool's are not.
    fn make_long_values(&mut self) {
        let longest = self.pool.iter().map(long::parts).max().unwrap_or(0);
        for limit in self.generator.long_lengths(&self.subject.shape).into_iter().filter(|limit| *limit > longest) {
            let mut values = Vec::new();
            for length in [limit, limit, limit / 2 + 1, limit + 1].into_iter().cycle().take(LONG_VALUES) {
                self.refuel(TRIAL_FUEL + FUEL_PER_PART * length as i64);
                self.generator.start_trial();
                let value = self.generator.of_length(&mut self.machine, &self.subject.shape, length);
                values.extend(value.filter(|value| self.admits(value)));
                if self.machine.fuel < 0 {
                    break;
                }
            }
            self.long_values.extend((!values.is_empty()).then_some(values));
        }
    }

    fn refuel(&mut self, fuel: i64) {
        self.machine.fuel = fuel;
        self.machine.doubtful = false;
        self.machine.may_have_negative_zero = false;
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
        let fuel = self.trial_fuel(std::slice::from_ref(value));
        self.subject.shape.can_show(value)
            && self.allows(value)
            && self.metered(fuel, |subject, machine| subject.contains(machine, value)) == Ok(true)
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
        let pattern = self.long_pattern(like);
        self.refuel(self.trial_fuel(pattern.as_slice()));
        self.spent += pattern.as_ref().map_or(0, long::parts) as i64;
        let Self { generator, machine, subject, .. } = self;
        match (pattern, like) {
            (Some(pattern), _) => generator.redraw(machine, &subject.shape, &pattern),
            (None, Some(old)) => generator.vary(machine, &subject.shape, old, 0),
            (None, None) => generator.fresh(machine, &subject.shape, 0),
        }
    }

    /// A long value whose lengths the next one should have. It is as likely as such values are in the pool.
    fn long_pattern(&mut self, like: Option<&Value>) -> Option<Value> {
        let pattern = match like {
            Some(like) => like.clone(),
            None if self.pool.iter().any(|value| self.is_long(value)) => self.pooled()?,
            None => return None,
        };
        (self.is_long(&pattern) && !self.generator.one_in(4)).then_some(pattern)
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
        // An extreme that is only a large number may overflow like any other.
        let Subject { shape, sentinels, .. } = &self.subject;
        let is_ambiguous = !sentinels.is_empty() && values.iter().any(|value| shape.has_finite_extreme(value));
        self.machine.sentinels = if is_ambiguous { Infinities::NONE } else { *sentinels };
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
        let patience = if values.iter().any(|value| self.is_long(value)) { PATIENCE_WITH_LONG_VALUES } else { 1 };
        let limit = self.spent + patience * self.most_fuel();
        let fuel = self.trial_fuel(&values);
        let values = shrink::shrink(&mut self.subject.machine(i64::MAX), &shape, values, |values| {
            let alike = |other: Fault| std::mem::discriminant(&other) == std::mem::discriminant(fault);
            (self.spent < limit).then(|| {
                values.iter().all(|value| self.admits(value))
                    && self.trial(claim, values, fuel).is_ok_and(|found| found.is_some_and(alike))
            })
        });
        self.machine.depth += PATIENT_DEPTH;
        let fault = self.trial(claim, &values, PATIENT_FUEL.max(2 * fuel));
        self.machine.depth -= PATIENT_DEPTH;
        Some(Witness { claim: *claim, fault: fault.ok()??, values, model: self.subject.model })
    }

    /// Every choice of `count` values among the smallest of the pool, with the smallest choice last.
    fn small_combinations(&self, count: usize) -> Vec<Vec<Value>> {
        // Costly members leave few trials, and random values make better use of them.
        let base = self.pool.len().min((SMALLEST_TO_COMBINE[count] / self.scale as usize).max(1));
        let digits = count as u32;
        // Each digit of the number, written in that base, picks one value.
        let combination =
            |number: usize| (0..digits).map(|digit| self.pool[number / base.pow(digit) % base].clone()).collect();
        (0..base.pow(digits)).rev().map(combination).collect()
    }

    /// A few trials at each of the long lengths. A length on which the members are slow is not tried again.
    fn try_long_values(&mut self, claim: &Claim) -> Option<Witness> {
        for group in 0..self.long_values.len() {
            for _ in 0..LONG_TRIALS {
                let draw = |_| self.long_values[group].choose(&mut self.generator.random).cloned();
                let Some(values) = (0..claim.variables()).map(draw).collect::<Option<Vec<_>>>() else { break };
                match self.trial(claim, &values, self.trial_fuel(&values)) {
                    Ok(Some(Fault::Endless)) | Err(Stop::OutOfFuel) => self.long_values[group].clear(),
                    Ok(Some(fault)) => return self.minimise(claim, values, &fault),
                    Ok(None) | Err(_) => {}
                }
            }
        }
        None
    }

    /// Tries the leads, then all choices among the smallest values, then random values, then long ones.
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
            if spent > self.most_fuel() + effort.fuel || (spent > effort.fuel && held >= effort.trials / 10) {
                break;
            }
            let Some(values) = planned.pop().or_else(|| self.random_values(count)) else { break };
            obstacle = match self.trial(claim, &values, self.trial_fuel(&values)) {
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
                Err(Stop::OutOfMemory) => return Finding::Stuck(Stop::OutOfMemory),
                Err(stop) => stop,
            };
            skipped += 1;
        }
        if let Some(witness) = self.try_long_values(claim) {
            return Finding::Broken(witness);
        }
        if held * SKIPS_PER_ANSWER > skipped { Finding::Held { trials: held } } else { Finding::Stuck(obstacle) }
    }
}
