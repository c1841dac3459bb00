//! The open documents, and the loop that takes the editor's messages.

use super::analysis::Analysis;
use super::diagnostics;
use super::files::{self, OpenTexts};
use super::positions::{Encoding, Lines};
use super::requests::{Refusal, Reply};
use super::verdicts::Verdicts;
use crossbeam_channel::{Receiver, Sender, select_biased, unbounded};
use gbc_runtime::Error;
use lsp_server::{Connection, ErrorCode, Message, Notification, Request, RequestId, Response};
use lsp_types::notification::{self as note, Notification as _};
use lsp_types::{PublishDiagnosticsParams, Uri};
use serde_json::Value;
use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

/// How long after an edit its errors wait for those of the laws. Any that take longer are sent afterwards.
const PATIENCE_AFTER_AN_EDIT: Duration = Duration::from_millis(60);
/// Nobody is typing yet in a file that has just been opened.
const PATIENCE_AFTER_OPENING: Duration = Duration::from_millis(1_000);

struct Document {
    uri: Uri,
    version: i32,
    /// `None` until the current text has been checked.
    analysis: Option<Arc<Analysis>>,
    /// When its errors must be sent, if they have not been.
    due: Option<Instant>,
}

pub struct Server<'a> {
    connection: &'a Connection,
    encoding: Encoding,
    /// Both are by path.
    documents: BTreeMap<String, Document>,
    pub texts: OpenTexts,
    pub verdicts: Arc<Verdicts>,
    /// One thread, which takes its jobs in turn.
    worker: rayon::ThreadPool,
    /// What the worker has done.
    done: (Sender<Done>, Receiver<Done>),
    pub has_shut_down: bool,
}

enum Done {
    Checked(Weak<Analysis>),
    Answered(Response),
}

fn respond(id: RequestId, work: impl FnOnce() -> Result<Value, Refusal>) -> Response {
    let bug = |_| Err((ErrorCode::InternalError, "internal error: this is a bug in gbc".to_owned()));
    match catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(bug) {
        Ok(result) => Response::new_ok(id, result),
        Err((code, message)) => Response::new_err(id, code as i32, message),
    }
}

impl<'a> Server<'a> {
    pub fn new(connection: &'a Connection, encoding: Encoding) -> Result<Server<'a>, Error> {
        Ok(Server {
            connection,
            encoding,
            documents: BTreeMap::new(),
            texts: OpenTexts::default(),
            verdicts: Arc::default(),
            worker: gbc_runtime::parallel::pool(1)?,
            done: unbounded(),
            has_shut_down: false,
        })
    }

    /// Serves until the editor says to exit or goes away, and says whether it asked for a shutdown first.
    pub fn run(mut self) -> Result<bool, Error> {
        loop {
            // Edits that have piled up are checked once, after the last.
            if self.connection.receiver.is_empty() {
                for path in Vec::from_iter(self.documents.keys().cloned()) {
                    // A panic has been reported, and the next edit tries again.
                    let _ = catch_unwind(AssertUnwindSafe(|| self.analysis(&path)));
                }
            }
            self.publish(|document| document.due.is_some_and(|due| due <= Instant::now()));
            let due = self.documents.values().filter(|it| it.analysis.is_some()).filter_map(|it| it.due).min();
            select_biased! {
                recv(self.done.1) -> done => match done.expect("the server holds a sender") {
                    Done::Answered(response) => self.send(response),
                    Done::Checked(checked) => self.publish(|document| {
                        document.analysis.as_ref().is_some_and(|current| Arc::as_ptr(current) == checked.as_ptr())
                    }),
                },
                recv(self.connection.receiver) -> message => match message {
                    Ok(Message::Request(request)) => self.request(request),
                    Ok(Message::Notification(it)) if it.method != note::Exit::METHOD => self.notification(it),
                    Ok(Message::Response(_)) => {}
                    Ok(Message::Notification(_)) | Err(_) => return Ok(self.has_shut_down),
                },
                recv(due.map_or_else(crossbeam_channel::never, crossbeam_channel::at)) -> _ => {}
            }
        }
    }

    fn send(&self, message: impl Into<Message>) {
        // If the editor has gone, its input ends too, and with that the loop.
        let _ = self.connection.sender.send(message.into());
    }

    fn send_errors(&self, uri: &Uri, diagnostics: Vec<lsp_types::Diagnostic>, version: Option<i32>) {
        let params = PublishDiagnosticsParams { uri: uri.clone(), diagnostics, version };
        self.send(Notification::new(note::PublishDiagnostics::METHOD.to_owned(), params));
    }

    fn publish(&mut self, is_wanted: impl Fn(&Document) -> bool) {
        let mut documents = std::mem::take(&mut self.documents);
        for document in documents.values_mut().filter(|document| is_wanted(document)) {
            let Some(analysis) = &document.analysis else { continue };
            let (lines, later) = (analysis.lines(), analysis.later_errors_so_far(&self.verdicts));
            let errors =
                analysis.errors.iter().chain(&later).map(|error| diagnostics::convert(analysis, &lines, error));
            self.send_errors(&document.uri, errors.collect(), Some(document.version));
            document.due = None;
        }
        self.documents = documents;
    }

    /// The analysis of an open document's current text. Making one starts the check of its laws.
    pub fn analysis(&mut self, path: &str) -> Option<Arc<Analysis>> {
        let document = self.documents.get_mut(path)?;
        if document.analysis.is_none() {
            let analysis =
                Arc::new(Analysis::new(&document.uri, &self.texts.0[path], &self.texts, self.encoding, None));
            let (current, verdicts, done) = (Arc::downgrade(&analysis), self.verdicts.clone(), self.done.0.clone());
            self.worker.spawn_fifo(move || {
                // An edit since then has dropped it.
                let Some(analysis) = current.upgrade() else { return };
                analysis.later_errors(&verdicts);
                let _ = done.send(Done::Checked(current));
            });
            document.analysis = Some(analysis);
        }
        document.analysis.clone()
    }

    /// Has the file checked anew, and those that import it or have failed to import something.
    fn touch(&mut self, path: &str, patience: Duration) {
        let may_import = |analysis: &Analysis| {
            analysis.imported_files().any(|file| file.name == path)
                || analysis.errors.iter().any(|error| error.message.starts_with("cannot read"))
        };
        for (own_path, document) in &mut self.documents {
            if own_path == path || document.analysis.as_deref().is_some_and(may_import) {
                document.analysis = None;
                document.due = Some(Instant::now() + patience);
            }
        }
    }

    /// A notification that is malformed, or about a file that is not open, is ignored: nothing can be sent in reply.
    fn notification(&mut self, notification: Notification) {
        fn params_as<N: note::Notification>(notification: &Notification) -> Option<N::Params> {
            (notification.method == N::METHOD).then(|| serde_json::from_value(notification.params.clone()).ok())?
        }
        if let Some(params) = params_as::<note::DidOpenTextDocument>(&notification) {
            let lsp_types::TextDocumentItem { uri, version, text, .. } = params.text_document;
            let path = files::path_of(&uri);
            self.texts.0.insert(path.clone(), text);
            self.documents.insert(path.clone(), Document { uri, version, analysis: None, due: None });
            self.touch(&path, PATIENCE_AFTER_OPENING);
        } else if let Some(params) = params_as::<note::DidChangeTextDocument>(&notification) {
            let path = files::path_of(&params.text_document.uri);
            let (Some(document), Some(text)) = (self.documents.get_mut(&path), self.texts.0.get_mut(&path)) else {
                return;
            };
            document.version = params.text_document.version;
            for change in params.content_changes {
                let lines = Lines::new(text, self.encoding);
                let [start, end] =
                    change.range.map_or([0, text.len()], |it| [it.start, it.end].map(|at| lines.offset(at)));
                text.replace_range(start.min(end)..end.max(start), &change.text);
            }
            self.touch(&path, PATIENCE_AFTER_AN_EDIT);
        } else if let Some(params) = params_as::<note::DidSaveTextDocument>(&notification) {
            // What it imports may have changed on the disk.
            self.touch(&files::path_of(&params.text_document.uri), PATIENCE_AFTER_AN_EDIT);
        } else if let Some(params) = params_as::<note::DidCloseTextDocument>(&notification) {
            let path = files::path_of(&params.text_document.uri);
            self.texts.0.remove(&path);
            self.documents.remove(&path);
            self.send_errors(&params.text_document.uri, Vec::new(), None);
            self.touch(&path, PATIENCE_AFTER_AN_EDIT);
        }
    }

    fn request(&mut self, Request { id, method, params }: Request) {
        let mut later = None;
        let response = respond(id.clone(), || {
            Ok(match self.reply(&method, params)? {
                Reply::Now(answer) => answer,
                Reply::Later(work) => {
                    later = Some(work);
                    Value::Null
                }
            })
        });
        let Some(work) = later else { return self.send(response) };
        let (verdicts, done) = (self.verdicts.clone(), self.done.0.clone());
        self.worker.spawn_fifo(move || drop(done.send(Done::Answered(respond(id, || work(&verdicts))))));
    }
}
