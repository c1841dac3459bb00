//! The call that the cursor is in, and its parameters.

use super::analysis::Analysis;
use super::describe::{describe, markdown};
use super::probe::{Probe, ends_in_lambda_head};
use crate::source::FileId;
use crate::syntax::ast::DeclarationKind;
use crate::syntax::{self, Token};
use crate::types::builtins;
use crate::types::index::Referent;
use lsp_types::{Documentation, ParameterInformation, ParameterLabel, SignatureHelp, SignatureInformation};
use std::ops::Range;

/// One form of a function.
pub struct Signature {
    pub text: String,
    /// Where each parameter is in the text.
    parameters: Vec<Range<usize>>,
}

impl Signature {
    /// The parameters are the items of the first round brackets that are in no others.
    fn new(text: String) -> Signature {
        let mut parameters = Vec::new();
        let mut depth = 0;
        let mut is_inside = false;
        let mut item: Option<Range<usize>> = None;
        for (start, token, end) in syntax::lex(&text, FileId::default()).tokens {
            let outer_depth = depth;
            depth += token.change_of_depth();
            if !is_inside {
                is_inside = depth == 1 && token == Token::ParenOpen;
            } else if depth == 0 || (outer_depth == 1 && token == Token::Comma) {
                parameters.extend(item.take());
                if depth == 0 {
                    break;
                }
            } else {
                item.get_or_insert(start..end).end = end;
            }
        }
        Signature { text, parameters }
    }

    /// Each parameter's name, if it has one, and its whole text.
    pub fn parameters(&self) -> impl Iterator<Item = (Option<&str>, &str)> {
        let texts = self.parameters.iter().map(|range| &self.text[range.clone()]);
        texts.map(|text| (text.split_once(':').map(|(name, _)| name.trim()).filter(|name| syntax::is_name(name)), text))
    }
}

pub struct Call {
    pub forms: Vec<Signature>,
    doc: String,
    /// The name of each argument up to the cursor's, if it has one.
    pub arguments: Vec<Option<String>>,
}

fn forms(analysis: &Analysis, referent: Referent) -> Option<Vec<String>> {
    let Analysis { index, sources, .. } = analysis;
    Some(match referent {
        Referent::Builtin(name) => builtins::find(name)?.usages(),
        Referent::Variable(name) => vec![index.types.get(&name).filter(|ty| ty.starts_with("fn("))?.clone()],
        Referent::Declared(name) => match &index.declarations.get(&name)?.syntax.kind {
            DeclarationKind::Function { .. } => {
                let header = describe(analysis, name, referent)?.header;
                // It is shown on one line.
                let tokens = syntax::lex(&header, FileId::default());
                let code = tokens.comments.iter().rev().fold(header.clone(), |mut code, comment| {
                    code.replace_range(comment.clone(), "");
                    code
                });
                vec![code.split_whitespace().collect::<Vec<_>>().join(" ").replace("( ", "(").replace(", )", ")")]
            }
            DeclarationKind::Struct(fields) => {
                let fields = fields.iter().map(|(name, ty)| format!("{}: {}", name.text, sources.text(ty.span)));
                vec![format!("{}({})", sources.text(name), fields.collect::<Vec<_>>().join(", "))]
            }
            _ => return None,
        },
        _ => return None,
    })
}

/// The innermost call around the cursor. `is_direct` says that the cursor must not be in other brackets inside it.
pub fn call_at(probe: &Probe, is_direct: bool) -> Option<Call> {
    let before = probe.tokens_before();
    let mut arguments = vec![None];
    let mut depth = 0;
    for (position, (_, token, _)) in before.iter().enumerate().rev() {
        depth -= token.change_of_depth();
        match token {
            Token::ParenOpen if depth < 0 && position > 0 && before[position - 1].1.ends_operand() => {
                let referent = probe.meaning_at_end(&before[..position])?;
                let forms = forms(&probe.analysis, referent)?.into_iter().map(Signature::new).collect();
                let doc = describe(&probe.analysis, probe.analysis.span(0, 0), referent).map(|it| it.doc);
                arguments.reverse();
                return Some(Call { forms, doc: doc.unwrap_or_default(), arguments });
            }
            _ if depth < 0 && is_direct => return None,
            _ if depth < 0 => (depth, arguments) = (0, vec![None]),
            Token::Comma if depth == 0 && !ends_in_lambda_head(&before[..position]) => arguments.push(None),
            Token::Assign if depth == 0 && position > 0 => {
                if let Token::Name(name) = before[position - 1].1 {
                    *arguments.last_mut()? = Some(name.to_owned());
                }
            }
            _ => {}
        }
    }
    None
}

impl Call {
    /// The parameter of this form that the cursor's argument is for.
    fn active_in(&self, form: &Signature) -> Option<usize> {
        let position_of = |name: &String| form.parameters().position(|(known, _)| known == Some(name));
        if !self.arguments.iter().flatten().all(|name| position_of(name).is_some()) {
            return None;
        }
        let takes_any_number = form.parameters().last().is_some_and(|(_, text)| text.contains('…'));
        match self.arguments.last()? {
            Some(name) => position_of(name),
            None if takes_any_number => Some(0),
            None => Some(self.arguments.len() - 1).filter(|position| *position < form.parameters.len()),
        }
    }
}

pub fn help(probe: &Probe) -> Option<SignatureHelp> {
    let call = call_at(probe, false)?;
    let information = |form: &Signature| {
        let column = |offset: usize| probe.analysis.encoding.length(&form.text[..offset]);
        let parameter = |range: &Range<usize>| ParameterInformation {
            label: ParameterLabel::LabelOffsets([range.start, range.end].map(column)),
            documentation: None,
        };
        SignatureInformation {
            label: form.text.clone(),
            documentation: (!call.doc.is_empty()).then(|| Documentation::MarkupContent(markdown(call.doc.clone()))),
            parameters: Some(form.parameters.iter().map(parameter).collect()),
            active_parameter: Some(call.active_in(form).unwrap_or(form.parameters.len()) as u32),
        }
    };
    let signatures: Vec<_> = call.forms.iter().map(information).collect();
    let active = call.forms.iter().position(|form| call.active_in(form).is_some()).unwrap_or(0);
    Some(SignatureHelp {
        active_signature: Some(active as u32),
        active_parameter: signatures[active].active_parameter,
        signatures,
    })
}
