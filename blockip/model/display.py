"""Text for a terminal and HTML for a notebook. Names from the caller always stay plain text."""

from __future__ import annotations

import html
from collections.abc import Iterable, Sequence
from fractions import Fraction
from itertools import islice
from typing import TYPE_CHECKING, Any

from blockip.model.numbers import to_float

if TYPE_CHECKING:
    from blockip.model.result import Result

# What fits on a screen; the object itself has the rest.
MOST_ROWS, MOST_ENTRIES = 20, 10
# A fraction with a larger denominator is easier to read as a decimal.
READABLE_DENOMINATOR = 1000

Table = Sequence[Sequence[Any]]


def number(value: Any) -> str:
    """An integer in full, a simple fraction exactly, and anything else to twelve digits."""
    if isinstance(value, Fraction | int) and value.denominator == 1:
        return f"{value.numerator:,}"
    decimal = f"{to_float(value):,.12g}"
    if isinstance(value, Fraction) and Fraction(decimal.replace(",", "")) != value:
        simple = value.denominator <= READABLE_DENOMINATOR
        return f"{value} (about {decimal})" if simple else f"about {decimal}"
    return decimal


def counted(count: int, noun: str) -> str:
    """Such as "1 row" or "2,000 rows"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def plain(value: Any) -> str:
    """A cell's text, with no character that a terminal would act on."""
    if isinstance(value, int | float | Fraction):
        return number(value)
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(value))


def listing(items: Iterable[Any], total: int) -> str:
    """The first few of `total` items."""
    shown = ", ".join(map(str, islice(items, MOST_ENTRIES)))
    return shown if total <= MOST_ENTRIES else f"{shown}, ... ({total:,} in all)"


def _cells(rows: Table) -> list[list[str]]:
    cells = [[plain(value) for value in row] for row in rows[: MOST_ROWS + 1]]
    if len(rows) > len(cells):
        cells.append([f"({len(rows) - len(cells):,} more)"] + [""] * (len(rows[0]) - 1))
    return cells


def as_text(title: str, rows: Table) -> str:
    """A title above aligned columns."""
    cells = _cells(rows)
    widths = [max(map(len, column)) for column in zip(*cells)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]
    return "\n  ".join([plain(title), *lines])


def as_html(title: str, rows: Table, *, header: bool = False) -> str:
    """A title above a table. With `header` the first row names the columns, else the first column
    names the rows."""
    lines = []
    for i, row in enumerate(_cells(rows)):
        tags = ["th" if (i if header else j) == 0 else "td" for j in range(len(row))]
        cells = (
            f'<{tag} style="text-align:left;white-space:pre-wrap">{html.escape(text)}</{tag}>'
            for tag, text in zip(tags, row)
        )
        lines.append(f"<tr>{''.join(cells)}</tr>")
    heading = f"<strong>{html.escape(plain(title))}</strong>"
    return (
        f'<div class="tex2jax_ignore mathjax_ignore">{heading}<table>{"".join(lines)}</table></div>'
    )


def describe(result: Result) -> tuple[str, Table]:
    """The title and the rows that show a result."""
    rows: list[tuple[str, Any]] = []
    if result.objective is not None:
        rows.append(("objective", result.objective))
    if result.status == "limit":
        rows.append(("bound", result.bound))
        if result.objective is not None:
            rows.append(("gap", f"{100 * result.gap:.3g}%"))
    rows += [("proof", result.proof), ("method", result.method)]
    if result.structure is not None:
        rows.append(("structure", str(result.structure).partition("\n")[0]))
    rows.append(("time", f"{result.seconds:.3g} s"))
    if result._x is not None:
        rows.append(("x", listing(result._x, len(result._x))))
    elif result.configurations is not None:
        rows += [
            (f"brick {brick}", f"{count:,} times ({listing(point, len(point))})")
            for brick, point, count in result.configurations
        ]
    return f"{result.status}: {result.message}", rows
