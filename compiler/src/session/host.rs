//! How a session talks to the program that uses it. The work runs on the session's threads, while the calling thread
//! passes on its messages and watches for a request to stop.

use super::Settings;
use crate::Failure;
use gbc_runtime::parallel::lock;
use gbc_runtime::{Context, Error, interrupt};
use std::io::Write;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::time::Duration;

/// How long a message or a request to stop may wait.
const PATIENCE: Duration = Duration::from_millis(20);
/// A script that has printed this many bytes more than the host has taken waits for it.
const MOST_WAITING_BYTES: usize = 1 << 20;

#[derive(Clone, Debug, PartialEq)]
pub enum Message {
    /// Some of what the script printed.
    Output(String),
    Warning(String),
    /// SVG, if [`Settings::draws_svg`] is set.
    Picture(String),
}

/// A session calls its host on the thread that called the session.
pub trait Host: Send {
    fn receive(&mut self, message: Message);

    /// Asked about fifty times a second during a call. If it says yes, the call fails as interrupted.
    fn wants_to_stop(&mut self) -> bool {
        false
    }
}

/// The host that writes to standard output and standard error.
pub struct Terminal;

impl Host for Terminal {
    fn receive(&mut self, message: Message) {
        // There is nowhere left to report a failure to write.
        let _ = match message {
            Message::Output(text) | Message::Picture(text) => std::io::stdout().write_all(text.as_bytes()),
            Message::Warning(text) => writeln!(std::io::stderr(), "warning: {text}"),
        };
    }
}

#[derive(Default)]
struct Mail {
    messages: Vec<Message>,
    bytes: usize,
    is_work_done: bool,
}

#[derive(Default)]
pub(super) struct Mailbox {
    mail: Mutex<Mail>,
    changed: Condvar,
}

struct Output(Arc<Mailbox>);

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        // Each write of a context is whole text, so no character is divided.
        self.0.post_in_turn(Message::Output(String::from_utf8_lossy(bytes).into_owned()));
        Ok(bytes.len())
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

/// Sets the flag when it is dropped, so that a host's panic does not leave the work running.
struct StopOnDrop<'a>(&'a AtomicBool);

impl Drop for StopOnDrop<'_> {
    fn drop(&mut self) {
        self.0.store(true, Ordering::SeqCst);
    }
}

impl Mailbox {
    /// A context whose output, warnings and pictures come here.
    pub fn context(self: &Arc<Mailbox>, settings: &Settings) -> Context {
        let mut context = Context::new(Box::new(Output(self.clone())), Box::new(std::io::sink()));
        context.fuse = settings.fuse;
        let mailbox = self.clone();
        // A stream may warn between calls, when nothing takes the mail, so a warning never waits.
        context.on_warning =
            Some(Box::new(move |text| lock(&mailbox.mail).messages.push(Message::Warning(text.into()))));
        if settings.draws_svg {
            let mailbox = self.clone();
            context.on_picture = Some(Box::new(move |svg| mailbox.post_in_turn(Message::Picture(svg.into()))));
        }
        context
    }

    fn post_in_turn(&self, message: Message) {
        let mut mail = lock(&self.mail);
        while mail.bytes > MOST_WAITING_BYTES && interrupt::check().is_ok() {
            self.changed.notify_all();
            mail = self.changed.wait_timeout(mail, PATIENCE).unwrap_or_else(PoisonError::into_inner).0;
        }
        let (Message::Output(text) | Message::Warning(text) | Message::Picture(text)) = &message;
        mail.bytes += text.len();
        match (mail.messages.last_mut(), message) {
            (Some(Message::Output(earlier)), Message::Output(text)) => *earlier += &text,
            (_, message) => mail.messages.push(message),
        }
    }

    /// Takes the mail once the work is done, the box is full, or a moment has passed.
    fn collect(&self) -> Mail {
        let can_wait = |mail: &mut Mail| !mail.is_work_done && mail.bytes <= MOST_WAITING_BYTES;
        let waited = self.changed.wait_timeout_while(lock(&self.mail), PATIENCE, can_wait);
        let mail = std::mem::take(&mut *waited.unwrap_or_else(PoisonError::into_inner).0);
        self.changed.notify_all();
        mail
    }

    /// Does the work on the pool, and serves the host until it is done.
    pub fn attend<T: Send>(
        &self,
        pool: &rayon::ThreadPool,
        must_stop: &AtomicBool,
        host: &mut dyn Host,
        work: impl FnOnce() -> Result<T, Failure> + Send,
    ) -> Result<T, Failure> {
        let mut outcome = None;
        must_stop.store(false, Ordering::SeqCst);
        lock(&self.mail).is_work_done = false;
        pool.in_place_scope(|scope| {
            scope.spawn(|_| {
                outcome = Some(catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| Err(bug(&*panic).into())));
                lock(&self.mail).is_work_done = true;
                self.changed.notify_all();
            });
            let on_panic = StopOnDrop(must_stop);
            loop {
                let Mail { messages, is_work_done, .. } = self.collect();
                messages.into_iter().for_each(|message| host.receive(message));
                if is_work_done {
                    break std::mem::forget(on_panic);
                } else if host.wants_to_stop() {
                    must_stop.store(true, Ordering::SeqCst);
                }
            }
        });
        // The readers of open streams go on between calls.
        must_stop.store(false, Ordering::SeqCst);
        outcome.expect("the scope waits for its job")
    }
}

fn bug(panic: &(dyn std::any::Any + Send)) -> Error {
    let cause = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
    Error::new(format!(
        "internal error: {}",
        cause.and_then(|cause| cause.lines().next()).unwrap_or("no cause was given")
    ))
    .note("this is a bug in gbc, and no fault of the script")
}
