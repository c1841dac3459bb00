//! Text with the places where a line may break, and the choice among them, after Wadler's "A prettier printer".

const INDENT: usize = 4;

pub enum Doc<'a> {
    Text(&'a str),
    /// Text that is there only if its group is broken.
    IfBroken(&'static str),
    /// The end of a line if its group is broken, and otherwise this text.
    Line(&'static str),
    /// The end of a line, unless nothing is on it yet. It breaks every group around it.
    Break,
    /// As `Break`, and then an empty line.
    EmptyLine,
    /// If a line has just ended, gives the next the indent that holds here.
    Align,
    /// A comment, which may pass the width. A `Break` must follow it.
    Comment(&'a str),
    Indent(Node<'a>),
    /// It is *flat*, on one line, if that fits. Otherwise it is *broken*, and each group inside it decides for itself.
    Group(Node<'a>),
    /// It is flat however long it is, unless it holds a `Break`.
    Unbroken(Node<'a>),
    /// A space and then the content, or else the content on the next line if only there it is flat.
    Hanging(Node<'a>),
}

pub struct Node<'a> {
    parts: Vec<Doc<'a>>,
    must_break: bool,
}

impl<'a> Node<'a> {
    pub fn new(parts: Vec<Doc<'a>>) -> Node<'a> {
        let must_break = parts.iter().any(|part| match part {
            Doc::Break | Doc::EmptyLine => true,
            Doc::Text(text) => text.contains(['\n', '\r']),
            Doc::Indent(node) | Doc::Group(node) | Doc::Unbroken(node) | Doc::Hanging(node) => node.must_break,
            Doc::IfBroken(_) | Doc::Line(_) | Doc::Align | Doc::Comment(_) => false,
        });
        Node { parts, must_break }
    }
}

/// Parts that have yet to be written.
#[derive(Clone, Copy)]
struct Pending<'d, 'a> {
    parts: &'d [Doc<'a>],
    indent: usize,
    is_flat: bool,
}

/// Takes the next part from the top of a stack.
fn pop<'d, 'a>(stack: &mut Vec<Pending<'d, 'a>>) -> Option<(&'d Doc<'a>, Pending<'d, 'a>)> {
    loop {
        let top = stack.last_mut()?;
        match top.parts.split_off_first() {
            Some(part) => return Some((part, *top)),
            None => _ = stack.pop(),
        }
    }
}

/// Whether the node fits this room when flat, with what follows it up to the next place where a line may break.
fn fits(node: &Node, mut rest: &[Pending], mut room: usize) -> bool {
    if node.must_break {
        return false;
    }
    let mut stack = vec![Pending { parts: &node.parts, indent: 0, is_flat: true }];
    loop {
        let Some((part, around)) = pop(&mut stack) else {
            let Some(next) = rest.split_off_last() else { return true };
            stack.push(*next);
            continue;
        };
        let text = match part {
            Doc::Line(_) if !around.is_flat => return true,
            Doc::Break | Doc::EmptyLine | Doc::Comment(_) => return true,
            Doc::IfBroken(_) if around.is_flat => "",
            Doc::Align => "",
            Doc::Text(text) => text,
            Doc::Line(text) | Doc::IfBroken(text) => text,
            Doc::Unbroken(inner) => {
                stack.push(Pending { parts: &inner.parts, is_flat: !inner.must_break, ..around });
                ""
            }
            Doc::Indent(inner) | Doc::Group(inner) | Doc::Hanging(inner) => {
                stack.push(Pending { parts: &inner.parts, ..around });
                if matches!(part, Doc::Hanging(_)) { " " } else { "" }
            }
        };
        for letter in text.chars() {
            if matches!(letter, '\n' | '\r') {
                return true;
            }
            let Some(less) = room.checked_sub(1) else { return false };
            room = less;
        }
    }
}

#[derive(Default)]
struct Page {
    text: String,
    column: usize,
    /// The indent of the current line, while nothing is on it.
    fresh_indent: Option<usize>,
}

impl Page {
    fn write(&mut self, text: &str) {
        if text.is_empty() || (text == " " && self.fresh_indent.is_some()) {
            return;
        }
        self.text.extend(std::iter::repeat_n(' ', self.fresh_indent.take().unwrap_or(0)));
        // A string may go on over several lines.
        let text = text.replace("\r\n", "\n").replace('\r', "\n");
        self.column = match text.rsplit_once('\n') {
            Some((_, last)) => last.chars().count(),
            None => self.column + text.chars().count(),
        };
        self.text += &text;
    }

    fn end_line(&mut self, indent: usize) {
        if self.fresh_indent.is_none() {
            self.text.truncate(self.text.trim_end_matches(' ').len());
            self.text.push('\n');
        }
        (self.fresh_indent, self.column) = (Some(indent), indent);
    }
}

pub fn render(parts: &[Doc], width: usize) -> String {
    let mut page = Page { fresh_indent: Some(0), ..Page::default() };
    let mut stack = vec![Pending { parts, indent: 0, is_flat: false }];
    while let Some((part, around)) = pop(&mut stack) {
        let Pending { indent, is_flat, .. } = around;
        let fits_from = |node, column: usize| is_flat || fits(node, &stack, width.saturating_sub(column));
        match part {
            Doc::Text(text) => page.write(text),
            Doc::IfBroken(text) => page.write(if is_flat { "" } else { text }),
            Doc::Line(text) if is_flat => page.write(text),
            Doc::Line(_) | Doc::Break => page.end_line(indent),
            Doc::Align if page.fresh_indent.is_some() => page.end_line(indent),
            Doc::Align => {}
            Doc::EmptyLine => {
                page.end_line(indent);
                page.text.push('\n');
            }
            Doc::Comment(text) => {
                if page.fresh_indent.is_none() {
                    page.text.truncate(page.text.trim_end_matches(' ').len());
                    page.write("  ");
                }
                page.write(text);
            }
            Doc::Indent(node) => stack.push(Pending { parts: &node.parts, indent: indent + INDENT, is_flat }),
            Doc::Group(node) => {
                stack.push(Pending { parts: &node.parts, indent, is_flat: fits_from(node, page.column) })
            }
            Doc::Unbroken(node) => stack.push(Pending { parts: &node.parts, indent, is_flat: !node.must_break }),
            Doc::Hanging(node) => {
                let fits_here = fits_from(node, page.column + 1);
                let hangs = !fits_here && fits_from(node, indent + INDENT);
                if hangs {
                    page.end_line(indent + INDENT)
                } else {
                    page.write(" ")
                }
                stack.push(Pending { parts: &node.parts, indent, is_flat: fits_here || hangs });
            }
        }
    }
    page.end_line(0);
    page.text
}
