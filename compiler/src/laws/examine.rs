//! Sets the provers, and then the search, to work on one instance of a declaration.

use std::cell::OnceCell;
use std::rc::Rc;

use super::eval::Stop;
use super::eval::element::Model;
use super::eval::value::Value;
use super::law::{Claim, Law, Term};
use super::prove::Lead;
use super::prove::exhaustion::Tables;
use super::report::{Method, Verdict};
use super::search::{Effort, Finding, Search, Witness, mend};
use super::subject::{self, Subject};
use super::{explain, prove, weakest};
use crate::types::tree::{Bound, Program, Semiring};
use crate::types::ty::Ty;

/// With fewer values than this from a domain that may hold more, a search has shown nothing.
const FEWEST_VALUES: usize = 4;

/// The work on one instance, which its laws share.
pub struct Examination<'p> {
    program: &'p Program,
    declaration: &'p Semiring,
    types: Rc<[Ty]>,
    /// The instance as the provers see it; `None` if they cannot compute `zero` and `one`.
    symbolic: Option<Subject<'p>>,
    /// Made when a symbolic proof first fails; `None` inside if the domain is not known to be small.
    tables: OnceCell<Option<Tables>>,
    /// One for each semiring that stands in for the parameters, made when first needed.
    searches: Option<Result<Vec<Search<'p>>, (Term, Stop)>>,
    /// The counterexamples found so far.
    pub witnesses: Vec<Witness>,
}

impl<'p> Examination<'p> {
    /// An examination of each instance of the declaration, or none if it has too many instances.
    pub fn of_each_instance(program: &'p Program, declaration: &'p Semiring) -> Vec<Self> {
        let examine = |types: Rc<[Ty]>| Self {
            program,
            declaration,
            symbolic: Subject::for_proofs(program, declaration, types.clone()),
            types,
            tables: OnceCell::new(),
            searches: None,
            witnesses: Vec::new(),
        };
        subject::instances(&declaration.generics).into_iter().flatten().map(examine).collect()
    }

    fn claims(&self, law: Law) -> &'static [Claim] {
        law.claims(self.declaration.mul.is_some())
    }

    fn tables(&self) -> Option<&Tables> {
        self.tables.get_or_init(|| Tables::new(self.symbolic.as_ref()?)).as_ref()
    }

    /// Tables settle a claim quickly but are costly to make, so this uses only those that exist already.
    fn existing_tables_prove(&self, claim: &Claim) -> bool {
        self.tables.get().and_then(Option::as_ref).is_some_and(|tables| tables.prove(claim).is_ok())
    }

    /// A proof's method, or leads for the search.
    fn prove(&self, claim: &Claim) -> Result<Method, Vec<Lead>> {
        let subject = self.symbolic.as_ref().ok_or(Vec::new())?;
        if self.existing_tables_prove(claim) {
            return Ok(Method::Exhaustion);
        }
        prove::prove(subject, claim).or_else(|mut leads| {
            match self.tables().map(|tables| tables.prove(claim)) {
                Some(Ok(())) => return Ok(Method::Exhaustion),
                Some(Err(lead)) => leads.insert(0, lead),
                None => {}
            }
            Err(leads)
        })
    }

    /// The method by which the law is proved, if it is.
    pub fn proof(&self, law: Law) -> Option<Method> {
        self.claims(law).iter().try_fold(Method::Exhaustion, |method, claim| Some(method.max(self.prove(claim).ok()?)))
    }

    /// Unlike [`Examination::has_property`], this makes the tables of a small domain if it needs them.
    pub fn proves(&self, claim: &Claim) -> bool {
        self.has_property(claim) || self.tables().is_some_and(|tables| tables.prove(claim).is_ok())
    }

    pub fn has_property(&self, claim: &Claim) -> bool {
        self.existing_tables_prove(claim) || self.symbolic.as_ref().is_some_and(|subject| prove::holds(subject, claim))
    }

    pub fn verdict(&mut self, law: Law) -> Verdict {
        weakest(self.claims(law).iter().map(|claim| match self.prove(claim) {
            Ok(method) => Verdict::Proved(method),
            Err(leads) => {
                if self.searches.is_none() {
                    let listed = self.tables().map(|tables| tables.values.clone());
                    let samples = listed.or_else(|| self.symbolic.as_ref().map(prove::samples));
                    self.searches = Some(self.start_searches(&samples.unwrap_or_default()));
                }
                self.search(law, claim, &leads, Effort::USUAL)
            }
        }))
    }

    pub fn search_alone(&mut self, law: Law, effort: Effort) -> Verdict {
        if self.searches.is_none() {
            self.searches = Some(self.start_searches(&[]));
        }
        weakest(self.claims(law).iter().map(|claim| self.search(law, claim, &[], effort)))
    }

    fn start_searches(&self, samples: &[Value]) -> Result<Vec<Search<'p>>, (Term, Stop)> {
        let mut bounds = self.declaration.generics.iter().flat_map(|generic| &generic.bounds);
        let is_over_semiring = bounds.any(|bound| matches!(bound, Bound::Semiring | Bound::Monoid));
        let models = [Model::IntegerMatrices].into_iter().chain(is_over_semiring.then_some(Model::BooleanMatrices));
        let subjects = models.map(|model| Subject::new(self.program, self.declaration, self.types.clone(), model));
        subjects.map(|subject| Ok(Search::new(subject?, samples, None))).collect()
    }

    fn search(&mut self, law: Law, claim: &Claim, leads: &[Lead], effort: Effort) -> Verdict {
        let is_enumerated = self.tables.get().is_some_and(Option::is_some);
        let searches = match self.searches.as_mut().expect("the searches were started") {
            Ok(searches) => searches,
            Err((term, Stop::Failed(why))) if law == Law::Closed => {
                return Verdict::Refuted(explain::failure(term, Some(why)));
            }
            Err((term, Stop::OutOfFuel)) if law == Law::Closed => {
                return Verdict::Refuted(explain::failure(term, None));
            }
            Err((_, stop)) => return Verdict::Undecided(explain::obstacle(stop)),
        };
        let effort = Effort { trials: effort.trials / searches.len(), fuel: effort.fuel / searches.len() as i64 };
        let may_miss_values = self.declaration.domain.is_some() && !is_enumerated;
        weakest(searches.iter_mut().map(|search| match search.run(claim, leads, effort) {
            Finding::Broken(witness) => {
                let counterexample = explain::counterexample(&search.subject, law, &witness);
                self.witnesses.push(witness);
                Verdict::Refuted(counterexample)
            }
            _ if (may_miss_values && search.pool.len() < FEWEST_VALUES) || !search.subject.shape.can_be_made() => {
                Verdict::Undecided(explain::narrow_domain(&search.subject, search.pool.len()))
            }
            Finding::Held { trials } => Verdict::Tested { trials },
            Finding::Stuck(stop) => Verdict::Undecided(explain::obstacle(&stop)),
        }))
    }

    /// The first of the searches, once they have been started.
    pub fn first_search(&self) -> Option<&Search<'p>> {
        self.searches.as_ref()?.as_ref().ok()?.first()
    }

    /// A condition that would exclude the counterexamples found, and leave the search no others.
    pub fn mending_domain(&self, laws: &[Law]) -> Option<String> {
        let search = self.first_search().filter(|_| !self.witnesses.is_empty())?;
        mend::find(&search.subject, laws, &self.witnesses)
    }
}
