//! A panic is a bug in gbc. The user gets a message that says so, and the prompt lives on.

use super::{Stop, terminal};
use std::panic::{AssertUnwindSafe, Location, catch_unwind};

pub fn report_panics() {
    let with_backtrace = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        if gbc_runtime::is_panic_expected() {
            return;
        }
        terminal::remark(&describe(panic.payload_as_str().unwrap_or("no cause was given"), panic.location()));
        if std::env::var_os("GBC_BACKTRACE").is_some() {
            with_backtrace(panic);
            terminal::remark(&format!("{}\n", std::backtrace::Backtrace::force_capture()));
        }
    }));
}

fn describe(cause: &str, place: Option<&Location>) -> String {
    let place = place.map(|place| format!(", at {}:{}", place.file(), place.line())).unwrap_or_default();
    format!(
        "Error: internal error: {}\nNote: this is a bug in gbc {}{place}, and no fault of the script\n\
         Help: please report it with the script; `--no-fuse` may avoid it\n",
        cause.lines().next().unwrap_or_default(),
        env!("CARGO_PKG_VERSION"),
    )
}

/// Turns a panic into a failure. The hook of [`report_panics`] has already shown its message.
pub fn contain<T>(work: impl FnOnce() -> Result<T, Stop>) -> Result<T, Stop> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or(Err(Stop::Reported))
}

#[cfg(test)]
mod tests {
    use super::super::{Machine, Stop};

    #[test]
    fn a_panic_on_a_worker_is_a_failure() {
        let outcome = Machine::default().host(|| rayon::join(|| Ok(()), || panic!("lost")).0);
        assert!(matches!(outcome, Err(Stop::Reported)));
    }

    #[test]
    fn the_message_names_the_cause_and_the_place_in_three_lines() {
        let message = super::describe("the IR is broken\nfn main …", Some(std::panic::Location::caller()));
        assert!(message.starts_with("Error: internal error: the IR is broken\nNote: this is a bug in gbc"));
        assert!(message.contains("bug.rs:") && message.lines().count() == 3);
    }
}
