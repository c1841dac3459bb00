//! Reading numbers, strings and f-strings.

use super::Lexer;
use super::brackets::Bracket;
use crate::diagnostic::Diagnostic;
use crate::syntax::ast::Style;
use crate::syntax::errors;
use crate::syntax::token::Token;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum StringKind {
    Plain,
    /// An f-string, in which a `{` opens a hole.
    Format,
}

/// What ends a stretch of a string's text.
#[derive(PartialEq)]
pub(super) enum TextEnd {
    Quote,
    Hole,
}

impl<'a> Lexer<'a, '_> {
    /// Reads the rest of a number. After a `.` it is a tuple's position, so `t.0.1` holds no float.
    pub(super) fn number(&mut self, start: usize) -> Result<Token<'a>, Diagnostic> {
        let bytes = &self.raw.source().as_bytes()[start..];
        let word_end = |from: usize| {
            from + bytes[from..].iter().take_while(|byte| byte.is_ascii_alphanumeric() || **byte == b'_').count()
        };
        let digit_after = |at: usize, signs: &[u8]| {
            bytes.get(at).is_some_and(|sign| signs.contains(sign)) && bytes.get(at + 1).is_some_and(u8::is_ascii_digit)
        };
        let radix = match bytes {
            [b'0', b'x' | b'X', ..] => 16,
            [b'0', b'o', ..] => 8,
            [b'0', b'b', ..] => 2,
            _ => 10,
        };
        let mut end = word_end(0);
        if radix == 10 && self.last() != Some(&Token::Dot) {
            if digit_after(end, b".") {
                end = word_end(end + 1);
            }
            if matches!(bytes[end - 1], b'e' | b'E') && digit_after(end, b"+-") {
                end = word_end(end + 1);
            }
        }
        // Logos has read the first digit.
        self.raw.bump(end - 1);
        let written = self.raw.slice();
        let prefix = if radix == 10 { 0 } else { "0x".len() };
        let digits = written[prefix..].replace('_', "");
        let error = |problem: &str| Diagnostic::new(self.since(start), format!("`{written}` is {problem}"));
        match (u64::from_str_radix(&digits, radix), digits.parse::<f64>()) {
            (Ok(value), _) => Ok(Token::Int(value)),
            _ if !digits.is_empty() && digits.chars().all(|digit| digit.is_digit(radix)) => {
                Err(errors::too_large_for_int(self.since(start)))
            }
            (_, Ok(value)) if radix == 10 && value.is_finite() => Ok(Token::Float(value)),
            (_, Ok(_)) if radix == 10 => Err(error("too large for a float").hint("infinity is written `inf`")),
            _ => Err(error("not a number").hint("numbers are written like `42`, `1_000`, `0xff`, `0.5` or `1e-3`")),
        }
    }

    /// Reads an f-string up to its next hole or its end.
    pub(super) fn format_text(&mut self, string_start: usize) -> Result<(), Diagnostic> {
        let start = self.position();
        let (text, ended_by) = self.text(string_start, StringKind::Format)?;
        let end = self.position() - 1;
        if !text.is_empty() {
            self.out.tokens.push((start, Token::Str(text), end));
        }
        if ended_by == TextEnd::Hole {
            self.enter(Bracket::Hole(string_start), Token::HoleOpen, end);
        } else {
            self.push(end, Token::FormatEnd);
        }
        Ok(())
    }

    /// Reads through the closing quote, or through the `{` of a hole.
    pub(super) fn text(&mut self, string_start: usize, kind: StringKind) -> Result<(String, TextEnd), Diagnostic> {
        let mut text = String::new();
        loop {
            let at = self.position();
            let is_at_line_end = self.raw.remainder().starts_with(['\n', '\r']);
            match if is_at_line_end { None } else { self.character() } {
                None => {
                    return Err(Diagnostic::new(self.builder.span(string_start, at), "this string is never closed")
                        .hint("end it with `\"` on the same line; a line break inside is written `\\n`"));
                }
                Some('"') => return Ok((text, TextEnd::Quote)),
                Some('\\') => match self.escape(at) {
                    Ok(meaning) => text.extend(meaning),
                    Err(error) => self.fault(error),
                },
                Some(brace @ ('{' | '}')) if kind == StringKind::Format => {
                    if self.raw.remainder().starts_with(brace) {
                        text.extend(self.character());
                    } else if brace == '{' {
                        return Ok((text, TextEnd::Hole));
                    } else {
                        return Err(Diagnostic::new(self.since(at), "this `}` closes nothing")
                            .hint("write `}}` for a brace in an f-string"));
                    }
                }
                Some(other) => text.push(other),
            }
        }
    }

    /// Reads what follows a backslash. At the end of a line, it skips white space and gives no character.
    fn escape(&mut self, start: usize) -> Result<Option<char>, Diagnostic> {
        let letter = self.character();
        let rest = self.raw.remainder();
        let from_hex = |digits: &str| {
            // `from_str_radix` would accept a sign.
            let digits = Some(digits).filter(|digits| !digits.starts_with('+'))?;
            char::from_u32(u32::from_str_radix(digits, 16).ok()?)
        };
        let (meaning, length) = match letter {
            Some('\n' | '\r') => {
                self.raw.bump(rest.len() - rest.trim_start().len());
                return Ok(None);
            }
            Some('n') => (Some('\n'), 0),
            Some('r') => (Some('\r'), 0),
            Some('t') => (Some('\t'), 0),
            Some('0') => (Some('\0'), 0),
            Some('\\' | '"' | '\'') => (letter, 0),
            Some('x') => (rest.get(..2).and_then(from_hex).filter(char::is_ascii), 2),
            Some('u') => match rest.strip_prefix('{').and_then(|rest| rest.split_once('}')) {
                Some((digits, _)) => (from_hex(digits), digits.len() + 2),
                None => (None, 0),
            },
            _ => (None, 0),
        };
        if meaning.is_none() {
            return Err(Diagnostic::new(self.since(start), "this is not a valid escape")
                .hint(r#"write `\\` for a backslash; the others are \n \r \t \0 \" \' \x41 and \u{e9}"#));
        }
        self.raw.bump(length);
        Ok(meaning)
    }

    /// Reads the `8.3}` that follows a hole's colon.
    pub(super) fn style(&mut self, start: usize) -> Result<Style, Diagnostic> {
        let (written, _) = self.raw.remainder().split_once('}').unwrap_or_default();
        let style = Style::parse(written).ok_or_else(|| {
            Diagnostic::new(self.since(start), "an f-string can set only a width and the decimals, each up to 255")
                .hint("write it like `{x:.3}`, `{x:8.3}`, `{n:02}`, `{s:<10}` or `{s:>10}`")
        })?;
        self.raw.bump(written.len() + 1);
        Ok(style)
    }

    fn character(&mut self) -> Option<char> {
        self.raw.remainder().chars().next().inspect(|character| self.raw.bump(character.len_utf8()))
    }
}
