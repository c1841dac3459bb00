//! Semantic tokens: what each word and sign is, for an editor to colour.

use super::analysis::Analysis;
use crate::syntax::ast::DeclarationKind;
use crate::syntax::{self, Spanned, Token};
use crate::types::builtins;
use crate::types::index::Referent;
use lsp_types::{SemanticToken, SemanticTokenType as Kind, SemanticTokensLegend};

const TYPES: [Kind; 13] = [
    Kind::COMMENT,
    Kind::KEYWORD,
    Kind::STRING,
    Kind::NUMBER,
    Kind::OPERATOR,
    Kind::VARIABLE,
    Kind::PARAMETER,
    Kind::PROPERTY,
    Kind::FUNCTION,
    Kind::TYPE,
    Kind::STRUCT,
    Kind::TYPE_PARAMETER,
    Kind::NAMESPACE,
];

pub fn legend() -> SemanticTokensLegend {
    SemanticTokensLegend { token_types: TYPES.into(), token_modifiers: Vec::new() }
}

fn of_referent(analysis: &Analysis, referent: Referent) -> Kind {
    match referent {
        Referent::Variable(_) => Kind::VARIABLE,
        Referent::Field(_) => Kind::PROPERTY,
        Referent::TypeParameter(_) => Kind::TYPE_PARAMETER,
        Referent::BuiltinType => Kind::TYPE,
        Referent::Module(_) => Kind::NAMESPACE,
        Referent::Builtin(name) if builtins::find(name).is_some_and(|it| it.is_constant()) => Kind::VARIABLE,
        Referent::Builtin(_) => Kind::FUNCTION,
        Referent::Declared(name) => match analysis.index.declarations.get(&name).map(|it| &it.syntax.kind) {
            Some(DeclarationKind::Function { .. }) => Kind::FUNCTION,
            Some(DeclarationKind::Struct(_)) => Kind::STRUCT,
            Some(DeclarationKind::Alias(_) | DeclarationKind::Semiring { .. }) => Kind::TYPE,
            Some(DeclarationKind::Const { .. }) | None => Kind::VARIABLE,
        },
    }
}

/// For a name that the checker does not know, or that means nothing by itself, its neighbours decide.
fn of_other_name(previous: Option<&Token>, name: &str, next: Option<&Token>) -> Kind {
    match (previous, next) {
        _ if ["Semiring", "Monoid", "Key", "Number", "Value"].contains(&name) => Kind::TYPE,
        (Some(Token::ParenOpen | Token::Comma), Some(Token::Assign)) => Kind::PARAMETER,
        (_, Some(Token::ParenOpen)) => Kind::FUNCTION,
        (Some(Token::Dot), _)
        | (Some(Token::End | Token::BlockOpen | Token::Comma), Some(Token::Colon | Token::Assign)) => Kind::PROPERTY,
        _ => Kind::VARIABLE,
    }
}

fn classify(analysis: &Analysis, tokens: &[Spanned], position: usize) -> Option<Kind> {
    use Token::*;
    let (start, token, end) = &tokens[position];
    let neighbour = |position: usize| tokens.get(position).map(|(_, token, _)| token);
    Some(match token {
        Name(name) => match analysis.index.mentions.get(&analysis.span(*start, *end)) {
            Some(referent) => of_referent(analysis, *referent),
            None => of_other_name(neighbour(position.wrapping_sub(1)), name, neighbour(position + 1)),
        },
        Int(_) | Float(_) => Kind::NUMBER,
        Str(_) | FormatStart | FormatEnd => Kind::STRING,
        End | Invalid | Comma | Colon | Dot => return None,
        _ if token.change_of_depth() != 0 => return None,
        _ if analysis.text()[*start..].starts_with(char::is_alphabetic) => Kind::KEYWORD,
        _ => Kind::OPERATOR,
    })
}

pub fn tokens(analysis: &Analysis) -> Vec<SemanticToken> {
    let lexed = syntax::lex(analysis.text(), analysis.file);
    let code = lexed.tokens.iter().enumerate();
    let code = code.filter_map(|(at, (start, _, end))| Some((*start..*end, classify(analysis, &lexed.tokens, at)?)));
    let mut all: Vec<_> = code.chain(lexed.comments.iter().map(|comment| (comment.clone(), Kind::COMMENT))).collect();
    all.sort_by_key(|(range, _)| range.start);

    let (text, lines) = (analysis.text(), analysis.lines());
    let mut encoded = Vec::new();
    // Columns are counted on from the last token, so that a long line is gone through only once.
    let (mut line, mut last_line, mut last_start) = (0, 0, 0);
    for (mut range, kind) in all {
        // A string may go on over several lines, and a token may not.
        while !range.is_empty() {
            while lines.line(line + 1).start <= range.start {
                line += 1;
            }
            let own = lines.line(line);
            let piece = range.start..range.end.min(own.end);
            range.start = lines.line(line + 1).start;
            if piece.is_empty() {
                continue;
            }
            encoded.push(SemanticToken {
                delta_line: (line - last_line) as u32,
                delta_start: analysis.encoding.length(&text[last_start.max(own.start)..piece.start]),
                length: analysis.encoding.length(&text[piece.clone()]),
                token_type: TYPES.iter().position(|known| *known == kind).expect("a type of the legend") as u32,
                token_modifiers_bitset: 0,
            });
            (last_line, last_start) = (line, piece.start);
        }
    }
    encoded
}
