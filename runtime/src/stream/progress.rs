//! The progress bar of a long read.

use super::pipeline::Tally;
use crate::context::Context;
use indicatif::{HumanCount, ProgressBar, ProgressStyle};
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

/// A read that is over sooner shows nothing.
const DELAY: Duration = Duration::from_millis(700);

pub struct Progress {
    context: Arc<Context>,
    started: Instant,
    /// The size of the input, if all of it is in files.
    total_bytes: Option<u64>,
    bar: Option<ProgressBar>,
}

impl Progress {
    pub fn new(paths: &[String], context: &Arc<Context>) -> Progress {
        let total_bytes = context.shows_progress.then(|| crate::formats::total_bytes(paths)).flatten();
        Progress { context: context.clone(), started: Instant::now(), total_bytes, bar: None }
    }

    pub fn show(&mut self, tally: &Tally) {
        if !self.context.shows_progress || self.started.elapsed() < DELAY {
            return;
        }
        let bar = self.bar.get_or_insert_with(|| {
            let (bar, template) = match self.total_bytes {
                Some(total) => (ProgressBar::new(total), "{wide_bar} {percent}%, {msg}"),
                None => (ProgressBar::new_spinner(), "{spinner} {msg}"),
            };
            bar.set_style(ProgressStyle::with_template(template).expect("a valid template"));
            self.context.set_progress_bar(Some(bar.clone()));
            bar
        });
        let events = tally.events.load(Ordering::Relaxed);
        let rate = (events as f64 / self.started.elapsed().as_secs_f64()) as u64;
        bar.set_message(format!("{} events, {} a second", HumanCount(events), HumanCount(rate)));
        bar.set_position(tally.bytes.load(Ordering::Relaxed));
    }

    pub fn clear(&mut self) {
        if let Some(bar) = self.bar.take() {
            self.context.set_progress_bar(None);
            bar.finish_and_clear();
        }
    }
}
