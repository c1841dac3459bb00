//! Counting the frames that give no packet, and saying why.

use super::link::Skip;
use crate::parallel::lock;
use std::collections::BTreeMap;
use std::sync::Mutex;

/// A warning lists this many of the types that were not understood.
const MOST_LISTED: usize = 5;
/// Beyond this many different reasons, the others are counted together, so that noise cannot fill the memory.
const MOST_REASONS: usize = 1000;

#[derive(Default)]
pub struct Skipped(Mutex<BTreeMap<Skip, u64>>);

fn packets(count: u64, one: &str, several: &str) -> String {
    if count == 1 { format!("skipped 1 packet that {one}") } else { format!("skipped {count} packets that {several}") }
}

impl Skipped {
    pub fn add(&self, more: BTreeMap<Skip, u64>) {
        let mut all = lock(&self.0);
        for (skip, count) in more {
            let has_room = all.len() < MOST_REASONS || all.contains_key(&skip) || !matches!(skip, Skip::Unknown(..));
            *all.entry(if has_room { skip } else { Skip::Unknown("other types beside", 0) }).or_default() += count;
        }
    }

    pub fn warnings(&self) -> Vec<String> {
        let mut warnings = Vec::new();
        let mut unknown = Vec::new();
        for (&skip, &count) in lock(&self.0).iter() {
            match skip {
                Skip::NotIp => warnings.push(packets(count, "is not IP", "are not IP")),
                Skip::CutOff => {
                    warnings.push(packets(count, "ends before its addresses", "end before their addresses"))
                }
                Skip::Encrypted => warnings.push(packets(count, "is encrypted", "are encrypted")),
                Skip::Unknown(kind, number) => unknown.push((count, format!("{count} with {kind} {number:#06x}"))),
            }
        }
        if !unknown.is_empty() {
            unknown.sort_by_key(|(count, _)| std::cmp::Reverse(*count));
            let all =
                packets(unknown.iter().map(|(count, _)| count).sum(), "was not understood", "were not understood");
            let listed: Vec<&str> = unknown.iter().take(MOST_LISTED).map(|(_, text)| &**text).collect();
            let more = if unknown.len() > MOST_LISTED { ", and others" } else { "" };
            warnings.push(format!("{all}, and may hold IP: {}{more}", listed.join(", ")));
        }
        warnings
    }
}
