//! Draws diagnostics.

use crate::diagnostic::Diagnostic;
use crate::source::{FileId, Sources, Span};
use ariadne::{Color, Config, IndexType, Label, Report, ReportKind};
use std::ops::Range;

/// A line longer than this many bytes is cut down to the surroundings of its labels.
const LONGEST_LINE: usize = 160;
/// How many bytes of a cut line stay on each side of a label's ends.
const CONTEXT: usize = 40;
/// A placeholder for the notes and the hint. They are written in afterwards, as Ariadne would put the hint first.
const REMARKS: &str = "\u{fffc}";

/// The message with its source lines, ending in a newline.
pub fn render(diagnostic: &Diagnostic, sources: &Sources, colour: bool) -> String {
    let Some(&(main, _)) = diagnostic.labels.first() else { return plain(diagnostic) };
    let mut excerpts: Vec<Excerpt> = Vec::new();
    let mut shown = Vec::new();
    for (span, words) in &diagnostic.labels {
        let excerpt = excerpts.iter().position(|excerpt| excerpt.file == span.file).unwrap_or_else(|| {
            excerpts.push(Excerpt::new(span.file, diagnostic, sources));
            excerpts.len() - 1
        });
        let is_inside = |other: &Span| {
            other != span && other.file == span.file && span.start <= other.start && other.end <= span.end
        };
        // A label without words adds nothing to those inside it.
        if !words.is_empty() || !diagnostic.labels.iter().any(|(other, _)| is_inside(other)) {
            shown.push((excerpt, *span, words));
        }
    }
    // Ariadne starts a new excerpt whenever a label comes earlier in the file than the one before it.
    shown.sort();
    let labels = shown.into_iter().zip(0..).map(|((excerpt, span, words), order)| {
        Label::new((excerpts[excerpt].name.clone(), excerpts[excerpt].range(span)))
            .with_order(order)
            .with_color(if span == main { Color::Red } else { Color::Blue })
            // Without words it would not be underlined.
            .with_message(if words.is_empty() { "here" } else { words })
    });
    let mut report = Report::build(ReportKind::Error, (excerpts[0].name.clone(), excerpts[0].range(main)))
        .with_config(Config::default().with_color(colour).with_index_type(IndexType::Byte))
        .with_message(&diagnostic.message)
        .with_labels(labels);
    if !diagnostic.notes.is_empty() || diagnostic.hint.is_some() {
        report.set_note(REMARKS);
    }
    let mut drawn = Vec::new();
    let cache = ariadne::sources(excerpts.iter().map(|excerpt| (excerpt.name.clone(), excerpt.text.as_str())));
    if report.finish().write(cache, &mut drawn).is_err() {
        return plain(diagnostic);
    }
    // Ariadne counted the heading's column in the cut text, so it is replaced by the column in the file.
    let name = &excerpts[0].name;
    let line = sources.line(main);
    let counted = format!("{name}:{line}:{}", column(&excerpts[0].text, excerpts[0].range(main).start));
    let actual = format!("{name}:{line}:{}", column(&sources.file(main.file).text, main.start as usize));
    let drawn = String::from_utf8_lossy(&drawn).replacen(&counted, &actual, 1);
    with_remarks(&drawn, diagnostic).lines().flat_map(|line| [line.trim_end(), "\n"]).collect()
}

/// The notes and then the hint, each with its heading.
fn remarks(diagnostic: &Diagnostic) -> impl Iterator<Item = (&'static str, &String)> {
    diagnostic.notes.iter().map(|note| ("Note", note)).chain(diagnostic.hint.iter().map(|hint| ("Help", hint)))
}

/// Writes the remarks in the place of [`REMARKS`], with the margin and the colours that it was given.
fn with_remarks(drawn: &str, diagnostic: &Diagnostic) -> String {
    let mut lines: Vec<String> = drawn.lines().map(str::to_owned).collect();
    if let Some(at) = lines.iter().rposition(|line| line.ends_with(REMARKS)).filter(|at| *at > 0) {
        // Ariadne draws a line that has only the margin, and then one with the margin, "Note: " and the placeholder.
        let margin = lines[at - 1].trim_end().to_owned();
        let start = lines[at].replace(REMARKS, "");
        let remark = |(heading, text): (&str, &String)| {
            let text = text.replace('\n', &format!("\n{margin}       "));
            format!("{margin}\n{}{text}", start.replace("Note", heading))
        };
        lines.splice(at - 1..=at, remarks(diagnostic).map(remark));
    }
    lines.join("\n")
}

/// The message without source lines.
fn plain(diagnostic: &Diagnostic) -> String {
    let remarks: String = remarks(diagnostic).map(|(heading, text)| format!("{heading}: {text}\n")).collect();
    format!("Error: {}\n{remarks}", diagnostic.message)
}

pub(crate) fn column(text: &str, offset: usize) -> usize {
    1 + text[..offset].chars().rev().take_while(|letter| !matches!(letter, '\n' | '\u{feff}')).count()
}

/// A file as it is shown: long lines cut, and control characters made harmless.
struct Excerpt {
    file: FileId,
    name: String,
    text: String,
    /// For each end of a label, its offset in the file and its offset in `text`.
    moved: Vec<(usize, usize)>,
}

impl Excerpt {
    fn new(file: FileId, diagnostic: &Diagnostic, sources: &Sources) -> Self {
        let source = sources.file(file);
        let spans = diagnostic.labels.iter().map(|(span, _)| span).filter(|span| span.file == file);
        let ends: Vec<usize> = spans.flat_map(|span| [span.start as usize, span.end as usize]).collect();
        let mut text = String::new();
        let mut moved = Vec::new();
        let mut line_start = 0;
        for line in source.text.split_inclusive('\n') {
            for (offset, letter) in line.char_indices() {
                let at = line_start + offset;
                if ends.contains(&at) {
                    moved.push((at, text.len()));
                }
                let is_near = || ends.iter().any(|end| end.abs_diff(at) <= CONTEXT);
                match letter {
                    '\n' => text.push(letter),
                    '\r' | '\u{feff}' => {}
                    _ if line.len() > LONGEST_LINE && !is_near() => text.extend((!text.ends_with('…')).then_some('…')),
                    '\u{2028}' | '\u{2029}' => text.push(' '),
                    _ if letter.is_control() && letter != '\t' => text.push('\u{fffd}'),
                    _ => text.push(letter),
                }
            }
            line_start += line.len();
        }
        Self { file, name: source.name.clone(), text, moved }
    }

    /// Where a label's span is in `text`.
    fn range(&self, span: Span) -> Range<usize> {
        let find = |at: u32| {
            let end = self.moved.iter().find(|(in_file, _)| *in_file == at as usize);
            end.map_or(self.text.len(), |(_, in_text)| *in_text)
        };
        find(span.start)..find(span.end)
    }
}
