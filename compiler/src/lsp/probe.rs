//! A script checked with a made-up name at the cursor. Half a line, such as `print(w.`, then parses.

use super::analysis::Analysis;
use super::files::OpenTexts;
use crate::source::FileId;
use crate::syntax::{self, Lexed, Spanned, Token};
use crate::types::builtins;
use crate::types::index::Referent;

/// It joins whatever part of a name has been typed.
const PLACEHOLDER: &str = "_at_cursor";

pub struct Probe {
    pub analysis: Analysis,
    offset: usize,
}

impl Probe {
    pub fn new(current: &Analysis, open: &OpenTexts, offset: usize) -> Probe {
        let mut text = current.text().to_owned();
        text.insert_str(offset, PLACEHOLDER);
        // The offset of a character inside the placeholder is in no neighbour's span.
        let analysis = Analysis::new(&current.uri, &text, open, current.encoding, Some(offset + 1));
        Probe { analysis, offset }
    }

    fn lexed(&self) -> Lexed<'_> {
        syntax::lex(self.analysis.text(), self.analysis.file)
    }

    /// False in a comment, a string or a number.
    pub fn is_at_name(&self) -> bool {
        let holds_cursor = |(start, _, end): &&Spanned| (*start..*end).contains(&self.offset);
        matches!(self.lexed().tokens.iter().find(holds_cursor), Some((_, Token::Name(_), _)))
    }

    /// The tokens before the one that holds the cursor.
    pub fn tokens_before(&self) -> Vec<Spanned<'_>> {
        let mut tokens = self.lexed().tokens;
        tokens.truncate(tokens.partition_point(|(_, _, end)| *end <= self.offset));
        tokens
    }

    /// Every name that could stand at the cursor, with its meaning. Of several alike, the first hides the others.
    pub fn names(&self) -> impl Iterator<Item = (&str, Referent)> {
        let Analysis { index, sources, file, .. } = &self.analysis;
        let local = index.in_scope.iter().rev().filter_map(|referent| match referent {
            Referent::Variable(name) | Referent::TypeParameter(name) => Some((sources.text(*name), *referent)),
            _ => None,
        });
        let mut imports: Vec<_> = index.imports.iter().collect();
        imports.sort_by_key(|import| sources.file(import.file).in_stdlib);
        let files = [*file].into_iter().chain(imports.into_iter().map(|import| import.file));
        let builtin = builtins::names().map(|name| (name, Referent::Builtin(name)));
        let all = local.chain(files.flat_map(|file| self.names_in(file))).chain(builtin);
        all.filter(|(name, _)| !name.contains(PLACEHOLDER))
    }

    /// The declarations of one file that the script may use.
    pub fn names_in(&self, file: FileId) -> impl Iterator<Item = (&str, Referent)> {
        let all = self.analysis.index.declarations.iter().filter(move |(name, _)| name.file == file);
        let named = all.map(|(name, declared)| (declared.syntax.name.text.as_str(), Referent::Declared(*name)));
        named.filter(move |(name, _)| file == self.analysis.file || !name.starts_with('_'))
    }

    /// What the name that ends these tokens means, with any type arguments after it passed over. The checker may not
    /// have reached it, if its statement is still broken.
    pub fn meaning_at_end(&self, tokens: &[Spanned]) -> Option<Referent> {
        let mut depth = 0;
        let is_outside = |(_, token, _): &Spanned| {
            let was_outside = depth == 0;
            depth -= token.change_of_depth();
            was_outside && *token != Token::SquareClose
        };
        let (start, Token::Name(name), end) = tokens[tokens.iter().rposition(is_outside)?] else { return None };
        let span = self.analysis.span(start, end);
        let looked_up = || self.names().find(|(known, _)| *known == name).map(|(_, referent)| referent);
        self.analysis.index.mentions.get(&span).copied().or_else(looked_up)
    }
}

/// Whether the tokens end between the bars of a lambda.
pub fn ends_in_lambda_head(tokens: &[Spanned]) -> bool {
    let mut depth = 0;
    let own = tokens.iter().rev().map(|(_, token, _)| {
        depth -= token.change_of_depth();
        (depth, token)
    });
    let bars = own.take_while(|(depth, _)| *depth >= 0).filter(|(depth, token)| *depth == 0 && **token == Token::Pipe);
    bars.count() % 2 == 1
}
