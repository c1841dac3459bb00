//! `gbc lsp`: the language server. It checks scripts, and never runs one.
//!
//! After each edit the main thread checks names and types, which is quick, and answers most requests from that. The
//! laws and the plan may take long, so they and the requests that need them go to a second thread.

mod analysis;
mod completion;
mod describe;
mod diagnostics;
mod files;
mod fixes;
mod hints;
mod positions;
mod probe;
mod requests;
mod server;
mod signature;
mod tokens;
mod verdicts;

use gbc_runtime::Error;
use lsp_server::Connection;
use lsp_types::*;
use positions::Encoding;

fn capabilities(encoding: Encoding) -> ServerCapabilities {
    let triggers = |signs: &[&str]| Some(signs.iter().map(|sign| (*sign).to_owned()).collect());
    let sync = TextDocumentSyncOptions {
        open_close: Some(true),
        change: Some(TextDocumentSyncKind::INCREMENTAL),
        save: Some(TextDocumentSyncSaveOptions::Supported(true)),
        ..TextDocumentSyncOptions::default()
    };
    let tokens = SemanticTokensOptions {
        legend: tokens::legend(),
        full: Some(SemanticTokensFullOptions::Bool(true)),
        ..SemanticTokensOptions::default()
    };
    ServerCapabilities {
        position_encoding: Some(encoding.kind()),
        text_document_sync: Some(sync.into()),
        hover_provider: Some(true.into()),
        definition_provider: Some(OneOf::Left(true)),
        completion_provider: Some(CompletionOptions { trigger_characters: triggers(&["."]), ..Default::default() }),
        signature_help_provider: Some(SignatureHelpOptions {
            trigger_characters: triggers(&["(", ","]),
            ..Default::default()
        }),
        document_formatting_provider: Some(OneOf::Left(true)),
        code_action_provider: Some(true.into()),
        inlay_hint_provider: Some(OneOf::Left(true)),
        semantic_tokens_provider: Some(tokens.into()),
        ..ServerCapabilities::default()
    }
}

fn failure(cause: impl std::fmt::Display) -> Error {
    Error::new(format!("the language server stopped: {cause}")).hint("`gbc lsp` is for an editor to start")
}

/// Serves one editor until it says to exit.
pub fn serve() -> Result<(), Error> {
    let (connection, threads) = Connection::stdio();
    let has_shut_down = converse(&connection);
    drop(connection);
    // After an error the thread that reads may be waiting for input, so it is waited for only if the input has ended.
    let has_shut_down = has_shut_down?;
    threads.join().map_err(failure)?;
    if has_shut_down { Ok(()) } else { Err(failure("the editor left without a `shutdown`")) }
}

fn converse(connection: &Connection) -> Result<bool, Error> {
    let (id, params) = connection.initialize_start().map_err(failure)?;
    // Only this is read, so that a client's other capabilities may have any form.
    let offered = params.pointer("/capabilities/general/positionEncodings").and_then(|offered| offered.as_array());
    let has_utf8 = offered.is_some_and(|offered| offered.iter().any(|name| name == "utf-8"));
    let encoding = if has_utf8 { Encoding::Utf8 } else { Encoding::Utf16 };
    let about = ServerInfo { name: "gbc".to_owned(), version: Some(env!("CARGO_PKG_VERSION").to_owned()) };
    let result = serde_json::json!({ "capabilities": capabilities(encoding), "serverInfo": about });
    connection.sender.send(lsp_server::Response::new_ok(id, result).into()).map_err(failure)?;
    server::Server::new(connection, encoding)?.run()
}
