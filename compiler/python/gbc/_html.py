"""Tables for notebooks. All text is escaped here."""

from collections.abc import Iterable, Sequence
from html import escape

SHOWN_ROWS = 20
WIDEST_CELL = 200


def _text(value: object) -> str:
    text = str(value)
    # A notebook would set what stands between two dollar signs as mathematics.
    return escape(text if len(text) <= WIDEST_CELL else text[:WIDEST_CELL] + "…").replace("$", "<span>$</span>")


def table(caption: str, columns: Sequence[str], rows: Iterable[Sequence[object]], left_out: int = 0) -> str:
    head = "".join(f"<th>{_text(name)}</th>" for name in columns)
    body = "".join("<tr>" + "".join(f"<td>{_text(cell)}</td>" for cell in row) + "</tr>" for row in rows)
    rest = f"<p>… and {left_out} more</p>" if left_out > 0 else ""
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p>{_text(caption)}</p>'
        f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>{rest}</div>"
    )
