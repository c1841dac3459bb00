"""The rows of `emit`."""

from collections.abc import Iterator
from typing import Any

from . import _html
from ._arrow import arrow_table
from ._values import Struct, struct_class


class Table:
    """Rows with named columns. `table[0]` is a row, and `table["name"]` a column."""

    __module__ = "gbc"

    def __init__(self, columns: list[str], rows: list[tuple[Any, ...]]) -> None:
        self.columns = columns
        row_class = struct_class("Row", tuple(columns))
        self.rows: list[Struct] = [row_class(row) for row in rows]

    def __len__(self) -> int:
        return len(self.rows)

    def __iter__(self) -> Iterator[Struct]:
        return iter(self.rows)

    def __getitem__(self, which: int | slice | str) -> Any:
        return self.to_dict()[which] if isinstance(which, str) else self.rows[which]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Table) and (self.columns, self.rows) == (other.columns, other.rows)

    def to_dict(self) -> dict[str, list[Any]]:
        """Each column as a list."""
        return {name: list(items) for name, items in zip(self.columns, zip(*self.rows, strict=True), strict=True)}

    def to_pandas(self) -> Any:
        import pandas as pd

        # pandas would make floats of ints among which one is missing, and so round the large ones.
        columns = self.to_dict().items()
        return pd.DataFrame(
            {name: pd.Series(items, dtype=object if None in items else None) for name, items in columns}
        )

    def to_arrow(self) -> Any:
        return arrow_table(self.to_dict())

    def __repr__(self) -> str:
        lines = [self.columns, *([str(cell) for cell in row] for row in self.rows[: _html.SHOWN_ROWS])]
        widths = [max(map(len, cells)) for cells in zip(*lines, strict=True)]
        text = "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)
        return text + (f"\n… and {len(self) - _html.SHOWN_ROWS} more" if len(self) > _html.SHOWN_ROWS else "")

    def _repr_html_(self) -> str:
        caption = f"{len(self)} {'row' if len(self) == 1 else 'rows'}"
        return _html.table(caption, self.columns, self.rows[: _html.SHOWN_ROWS], len(self) - _html.SHOWN_ROWS)
