//! How parts share an array's entries, and what each step makes of that.

/// A vector is a matrix with one row, so parts that divide its keys between them by hash are `Cols`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Layout {
    /// Any number of parts may have an entry.
    Overlapping,
    /// Only one part has each entry.
    Entries,
    /// A row's key alone says which part has it, so arrays with as many parts line up.
    Rows,
    /// As `Rows`, by a column's key.
    Cols,
}

impl Layout {
    pub fn parse(by: &str) -> Option<Layout> {
        [("entries", Layout::Entries), ("rows", Layout::Rows), ("cols", Layout::Cols)]
            .into_iter()
            .find_map(|(name, layout)| (name == by).then_some(layout))
    }

    pub fn is_disjoint(self) -> bool {
        self != Layout::Overlapping
    }

    pub fn is_by_key(self) -> bool {
        matches!(self, Layout::Rows | Layout::Cols)
    }

    /// The layout of a vector that is split in this way.
    pub fn of_vector(self) -> Layout {
        if self.is_by_key() { Layout::Cols } else { self }
    }

    pub fn transposed(self) -> Layout {
        match self {
            Layout::Rows => Layout::Cols,
            Layout::Cols => Layout::Rows,
            other => other,
        }
    }

    pub fn of_col_sums(self) -> Layout {
        if self == Layout::Cols { Layout::Cols } else { Layout::Overlapping }
    }

    pub fn of_row_sums(self) -> Layout {
        self.transposed().of_col_sums()
    }

    /// The layout of one row, as a vector.
    pub fn of_row(self) -> Layout {
        if self == Layout::Rows { Layout::Entries } else { self }
    }

    /// The layout of a product that has one operand in this layout: the left if `left_in_parts`, or else the right.
    /// `vectors` says which operands are vectors.
    pub fn of_product(self, left_in_parts: bool, vectors: [bool; 2]) -> Layout {
        match (self, left_in_parts, vectors) {
            (Layout::Rows, true, [false, false]) => Layout::Rows,
            (Layout::Rows, true, [false, true]) | (Layout::Cols, false, [_, false]) => Layout::Cols,
            _ => Layout::Overlapping,
        }
    }
}

impl std::fmt::Display for Layout {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(match self {
            Layout::Overlapping => "overlapping parts",
            Layout::Entries => "parts by entries",
            Layout::Rows => "parts by rows",
            Layout::Cols => "parts by columns",
        })
    }
}
