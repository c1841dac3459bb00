//! What is noticed in the rows of a file and deserves a warning, though it is no error.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Remark {
    GuessedEncoding,
    QuotesAroundRows,
    CommentLikeRow,
    SurplusFields,
    FewFields,
    Invalid,
}

impl Remark {
    const ALL: [Remark; 6] = [
        Remark::GuessedEncoding,
        Remark::QuotesAroundRows,
        Remark::CommentLikeRow,
        Remark::SurplusFields,
        Remark::FewFields,
        Remark::Invalid,
    ];

    /// What is said at the first of `count` such rows.
    fn text(self, count: usize) -> String {
        match self {
            Remark::GuessedEncoding => "this is not UTF-8, so it was read as Windows-1252; `encoding` names another",
            Remark::QuotesAroundRows => {
                "a quote opens a field here that takes in what look like later rows; \
                 `quotes = false` reads quotes as ordinary text"
            }
            Remark::CommentLikeRow => {
                "took this line for a comment, but it could be a row; `comments = false` reads it"
            }
            Remark::SurplusFields => {
                "this row has more fields than the table, and those beyond the columns that are read were ignored"
            }
            Remark::FewFields => "this row has fewer fields than the table, so it may not be one of its rows",
            Remark::Invalid if count == 1 => "left out 1 row, here, whose key or value is not of its type",
            Remark::Invalid => {
                return format!("left out {count} rows whose key or value is not of its type, from here");
            }
        }
        .into()
    }
}

/// For each kind of remark, the first line that earns it and how many do.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Remarks([(usize, usize); Remark::ALL.len()]);

impl Remarks {
    pub fn note(&mut self, remark: Remark, line: usize) {
        self.add(remark, line, 1);
    }

    fn add(&mut self, remark: Remark, line: usize, more: usize) {
        let (first, count) = &mut self.0[remark as usize];
        *first = if *count == 0 { line } else { *first };
        *count += more;
    }

    fn iter(self) -> impl Iterator<Item = (Remark, (usize, usize))> {
        Remark::ALL.into_iter().zip(self.0).filter(|(_, (_, count))| *count > 0)
    }

    /// Takes in those of a later block, whose lines are counted from `first_line`.
    pub fn extend(&mut self, later: Remarks, first_line: usize) {
        later.iter().for_each(|(remark, (line, count))| self.add(remark, first_line + line, count));
    }

    pub fn warnings(self, name: &str) -> impl Iterator<Item = String> {
        self.iter().map(move |(remark, (line, count))| format!("{name}:{line}: {}", remark.text(count)))
    }

    /// Those that were not among the `earlier` ones and give no count, so that they need not wait for the file's end.
    pub fn news_since(mut self, earlier: Remarks) -> Remarks {
        earlier.iter().map(|(remark, _)| remark).chain([Remark::Invalid]).for_each(|old| self.0[old as usize].1 = 0);
        self
    }

    /// Those that give a count.
    pub fn counts(self) -> Remarks {
        let mut counts = Remarks::default();
        counts.0[Remark::Invalid as usize] = self.0[Remark::Invalid as usize];
        counts
    }
}
