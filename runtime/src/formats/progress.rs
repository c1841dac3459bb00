//! The progress bar of a long `load`.

use crate::context::Context;
use indicatif::{ProgressBar, ProgressStyle};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

const TICK: Duration = Duration::from_millis(100);
/// A load that is over sooner shows nothing.
const QUIET_TICKS: usize = 7;

/// The size of the input, if all of it is in files.
pub fn total_bytes(paths: &[String]) -> Option<u64> {
    paths.iter().map(|path| Some(std::fs::metadata(path).ok().filter(|file| file.is_file())?.len())).sum()
}

/// Runs `read`, which counts the bytes that it takes from the files.
pub fn with_progress<T>(paths: &[String], context: &Context, read: impl FnOnce(&Arc<AtomicU64>) -> T) -> T {
    let bytes = &Arc::new(AtomicU64::new(0));
    let Some(total) = context.shows_progress.then(|| total_bytes(paths)).flatten() else {
        return read(bytes);
    };
    std::thread::scope(|scope| {
        // Nothing is sent. Dropping the sender, when `read` returns, wakes the other thread.
        let (_until_done, done) = channel::<()>();
        scope.spawn(move || {
            let style = ProgressStyle::with_template("loading {wide_bar} {percent}%").expect("a valid template");
            let bar = std::cell::LazyCell::new(|| ProgressBar::new(total).with_style(style));
            let ticks =
                std::iter::from_fn(|| (done.recv_timeout(TICK) == Err(RecvTimeoutError::Timeout)).then_some(()));
            let mut is_shown = false;
            for () in ticks.skip(QUIET_TICKS) {
                bar.set_position(bytes.load(Ordering::Relaxed));
                is_shown = true;
            }
            if is_shown {
                bar.finish_and_clear();
            }
        });
        read(bytes)
    })
}
