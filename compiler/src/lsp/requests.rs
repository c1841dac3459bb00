//! Leading each request to what answers it.

use super::analysis::Analysis;
use super::probe::Probe;
use super::server::Server;
use super::verdicts::Verdicts;
use super::{completion, describe, files, fixes, hints, signature, tokens};
use lsp_server::ErrorCode;
use lsp_types::request::{self as ask, Request as _};
use lsp_types::{SemanticTokens, TextDocumentPositionParams, Uri};
use serde_json::{Value, json};
use std::sync::Arc;

/// Why a request has no answer.
pub type Refusal = (ErrorCode, String);

fn params_of<R: ask::Request>(params: Value) -> Result<R::Params, Refusal> {
    serde_json::from_value(params).map_err(|error| (ErrorCode::InvalidParams, error.to_string()))
}

/// An answer, or the work that will give one.
pub enum Reply {
    Now(Value),
    Later(Box<Work>),
}

type Work = dyn FnOnce(&Verdicts) -> Result<Value, Refusal> + Send;

fn later(work: impl FnOnce(&Verdicts) -> Result<Value, Refusal> + Send + 'static) -> Result<Reply, Refusal> {
    Ok(Reply::Later(Box::new(work)))
}

impl Server<'_> {
    fn open(&mut self, uri: &Uri) -> Result<Arc<Analysis>, Refusal> {
        self.analysis(&files::path_of(uri))
            .ok_or_else(|| (ErrorCode::InvalidParams, format!("{} is not open", uri.as_str())))
    }

    fn place(&mut self, place: &TextDocumentPositionParams) -> Result<(Arc<Analysis>, usize), Refusal> {
        let analysis = self.open(&place.text_document.uri)?;
        let offset = analysis.lines().offset(place.position);
        Ok((analysis, offset))
    }

    fn probe(&mut self, place: &TextDocumentPositionParams) -> Result<Probe, Refusal> {
        self.place(place).map(|(analysis, offset)| Probe::new(&analysis, &self.texts, offset))
    }

    pub fn reply(&mut self, method: &str, params: Value) -> Result<Reply, Refusal> {
        Ok(Reply::Now(match method {
            _ if self.has_shut_down => return Err((ErrorCode::InvalidRequest, "the server has shut down".to_owned())),
            ask::Shutdown::METHOD => {
                self.has_shut_down = true;
                Value::Null
            }
            ask::HoverRequest::METHOD => {
                let (analysis, offset) =
                    self.place(&params_of::<ask::HoverRequest>(params)?.text_document_position_params)?;
                if describe::hover_takes_long(&analysis, offset) {
                    return later(move |verdicts| Ok(json!(describe::hover(&analysis, verdicts, offset))));
                }
                json!(describe::hover(&analysis, &self.verdicts, offset))
            }
            ask::GotoDefinition::METHOD => {
                let (analysis, offset) =
                    self.place(&params_of::<ask::GotoDefinition>(params)?.text_document_position_params)?;
                json!(describe::definition(&analysis, offset))
            }
            ask::Completion::METHOD => {
                json!(completion::complete(&self.probe(&params_of::<ask::Completion>(params)?.text_document_position)?))
            }
            ask::SignatureHelpRequest::METHOD => {
                let place = params_of::<ask::SignatureHelpRequest>(params)?.text_document_position_params;
                json!(signature::help(&self.probe(&place)?))
            }
            ask::Formatting::METHOD => {
                json!(fixes::format(&*self.open(&params_of::<ask::Formatting>(params)?.text_document.uri)?))
            }
            ask::SemanticTokensFullRequest::METHOD => {
                let analysis = self.open(&params_of::<ask::SemanticTokensFullRequest>(params)?.text_document.uri)?;
                json!(SemanticTokens { result_id: None, data: tokens::tokens(&analysis) })
            }
            ask::CodeActionRequest::METHOD => {
                let params = params_of::<ask::CodeActionRequest>(params)?;
                let analysis = self.open(&params.text_document.uri)?;
                return later(move |verdicts| Ok(json!(fixes::actions(&analysis, verdicts, params.range))));
            }
            ask::InlayHintRequest::METHOD => {
                let params = params_of::<ask::InlayHintRequest>(params)?;
                // Editors ask after every keystroke, so no plan is made for a text that has changed again.
                let analysis = Arc::downgrade(&self.open(&params.text_document.uri)?);
                return later(move |verdicts| {
                    let analysis =
                        analysis.upgrade().ok_or((ErrorCode::ContentModified, "the text has changed".into()))?;
                    Ok(json!(hints::hints(&analysis, verdicts, params.range)))
                });
            }
            _ => return Err((ErrorCode::MethodNotFound, format!("gbc does not answer `{method}`"))),
        }))
    }
}
