//! The plan as text: each source line that has array work, and under it the steps that do that work.

use super::{Plan, Planned};
use crate::ir::SiteId;
use crate::source::{FileId, Sources, Span};
use gbc_runtime::array::parts::Layout;
use gbc_runtime::native::AskedOf;
use std::collections::{BTreeMap, BTreeSet};

/// The layouts as alternatives, with `whole` for none.
fn either(layouts: impl Iterator<Item = Option<Layout>>) -> String {
    let name = |layout: Option<Layout>| layout.map_or("whole".to_owned(), |layout| layout.to_string());
    layouts.collect::<BTreeSet<_>>().into_iter().map(name).collect::<Vec<_>>().join(" or ")
}

impl Planned {
    fn runs_in_parts(&self) -> bool {
        self.outcomes.iter().any(|outcome| outcome.inside.is_some())
    }

    fn move_lines(&self) -> Vec<String> {
        let most = self.outcomes.iter().map(|outcome| outcome.moves.len()).max().unwrap_or(0);
        let line = |number: usize| {
            let moves: Vec<_> = self.outcomes.iter().filter_map(|outcome| outcome.moves.get(number)).collect();
            let may = if moves.len() == self.outcomes.len() { "" } else { "may " };
            let from = moves.iter().map(|(from, _)| Some(*from));
            let to = moves.iter().map(|(_, to)| Some(*to));
            format!("{may}redistribute {} into {}, for `{}`", either(from), either(to), self.name)
        };
        (0..most).map(line).collect()
    }

    pub(super) fn merge_lines(&self, verb: &str) -> Vec<String> {
        let most = self.outcomes.iter().map(|outcome| outcome.merges.len()).max().unwrap_or(0);
        let line = |number: usize| {
            let merges: Vec<_> = self.outcomes.iter().filter_map(|outcome| outcome.merges.get(number)).collect();
            let may = if merges.len() == self.outcomes.len() { "" } else { "may " };
            let reasons: BTreeSet<&str> = merges.iter().map(|merge| merge.why).collect();
            let layouts = either(merges.iter().map(|merge| Some(merge.layout)));
            let cause = if self.merges_early { " early".to_owned() } else { format!(", forced by `{}`", self.name) };
            format!("{may}{verb} {layouts}{cause}: {}", Vec::from_iter(reasons).join(", or "))
        };
        (0..most).map(line).collect()
    }

    fn line(&self, region: Option<usize>, mut notes: Vec<String>) -> String {
        let mut text = if self.name.contains(',') { format!("fused({})", self.name) } else { self.name.clone() };
        if let Some(region) = region {
            text = format!("region {region}: {text} in {}", either(self.outcomes.iter().map(|outcome| outcome.inside)));
        }
        if self.outcomes.iter().any(|outcome| outcome.result.is_some()) {
            text += &format!(" -> {}", either(self.outcomes.iter().map(|outcome| outcome.result)));
        }
        let ways: BTreeSet<_> = self.outcomes.iter().map(|outcome| (outcome.inside, outcome.result)).collect();
        let is_in_place = self.is_in_place && ways.contains(&(None, None));
        let multiplies_changes = self.relaxes && ways.contains(&(None, None));
        let flags = [
            (self.is_hoisted, "hoisted"),
            (self.asked_of == Some(AskedOf::Files), "as the files are read"),
            (self.asked_of == Some(AskedOf::Ranges), "as the parts are merged"),
            (is_in_place, "in place"),
            (multiplies_changes, "multiplies only what changed, as `add` is idempotent"),
            (ways.len() > 1, "decided at run time"),
        ];
        notes.extend(flags.into_iter().filter(|(holds, _)| *holds).map(|(_, note)| note.to_owned()));
        if notes.is_empty() { text } else { format!("{text}  [{}]", notes.join("; ")) }
    }
}

impl Plan<'_> {
    /// The number of each step's region, from 1. A step shares it with those that hand it a recipe.
    fn regions(&self) -> Vec<Option<usize>> {
        let mut last_steps: Vec<usize> = (0..self.steps.len()).collect();
        for (position, step) in self.steps.iter().enumerate().rev().filter(|(_, step)| step.runs_in_parts()) {
            step.fed_by.iter().for_each(|earlier| last_steps[*earlier] = last_steps[position]);
        }
        let mut numbers = BTreeMap::new();
        let mut number = |last: usize| {
            let next = numbers.len() + 1;
            *numbers.entry(last).or_insert(next)
        };
        self.steps.iter().zip(last_steps).map(|(step, last)| step.runs_in_parts().then(|| number(last))).collect()
    }

    /// Where each operation of a step is written or, if it was inlined, called; and whether it was inlined.
    pub(super) fn places(&self, site: SiteId) -> Vec<(Span, bool)> {
        let sites = std::iter::successors(Some(site), |site| self.module.sites[site.0 as usize].fused);
        sites
            .filter_map(|site| self.module.spans(site).enumerate().last())
            .map(|(depth, span)| (span, depth > 0))
            .collect()
    }

    fn verb(&self) -> &'static str {
        if self.on_ranks { "gather" } else { "merge" }
    }

    /// The steps of each file's lines, which count from 1, in words.
    pub fn by_line(&self, sources: &Sources) -> BTreeMap<(FileId, usize), Vec<String>> {
        let regions = self.regions();
        let mut lines: BTreeMap<(FileId, usize), Vec<String>> = BTreeMap::new();
        for (step, region) in self.steps.iter().zip(&regions) {
            let places = self.places(step.site);
            let line_of = |span: Span| (span.file, sources.line(span));
            // A fused step is listed under the line of its last operation.
            let (last, _) = places[places.len() - 1];
            let here = line_of(last);
            let mut notes = BTreeSet::new();
            for (span, is_inlined) in places {
                let callee = sources.text(span).split_once('(').map(|(name, _)| name.trim());
                notes.extend(callee.filter(|name| is_inlined && !name.is_empty()).map(|name| format!("in {name}")));
                notes.extend((line_of(span) != here).then(|| format!("with line {}", sources.line(span))));
            }
            let under = lines.entry(here).or_default();
            under.extend(step.move_lines());
            under.extend(step.merge_lines(self.verb()));
            under.extend((!step.merges_early).then(|| step.line(*region, Vec::from_iter(notes))));
        }
        lines
    }

    /// `script` is the file whose lines need no heading.
    pub fn show(&self, sources: &Sources, script: FileId) -> String {
        let mut text = String::new();
        let mut current = script;
        for ((file, line), steps) in self.by_line(sources) {
            if std::mem::replace(&mut current, file) != file {
                text += &format!("{}:\n", sources.file(file).name);
            }
            text += &format!("{line:>4} | {}\n", sources.file(file).text.lines().nth(line - 1).unwrap_or("").trim());
            steps.iter().for_each(|step| text += &format!("     :     {step}\n"));
        }
        let merges = match self.merges() {
            (fewest, most) if fewest == most => most.to_string(),
            (fewest, most) => format!("{fewest} to {most}, decided at run time"),
        };
        text + &format!(
            "regions: {}, {}s: {merges}\n",
            self.regions().into_iter().flatten().max().unwrap_or(0),
            self.verb()
        )
    }
}
