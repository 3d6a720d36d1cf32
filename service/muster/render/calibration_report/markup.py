"""Pieces of HTML. Each escapes the text that it is given."""

from collections.abc import Iterable, Sequence
from html import escape
from typing import NamedTuple


class Cell(NamedTuple):
    text: str
    css_class: str = ""


def table(headings: Sequence[str], rows: Iterable[Sequence[Cell]]) -> str:
    """Each row's first cell is its heading."""
    lines = ['<div class="scroll"><table><thead><tr>', *(f"<th>{escape(text)}</th>" for text in headings)]
    lines.append("</tr></thead><tbody>")
    for heading, *cells in rows:
        lines.append(f'<tr><th scope="row">{escape(heading.text)}</th>')
        lines += [f'<td class="{cell.css_class}">{escape(cell.text)}</td>' for cell in cells]
        lines.append("</tr>")
    return "".join([*lines, "</tbody></table></div>"])


def note(text: str, css_class: str = "note") -> str:
    """A paragraph, by default in small print."""
    return f'<p class="{css_class}">{escape(text)}</p>'


def minutes(seconds: float) -> str:
    """Such as "4:05"."""
    whole_minutes, rest = divmod(round(seconds), 60)
    return f"{whole_minutes}:{rest:02}"
