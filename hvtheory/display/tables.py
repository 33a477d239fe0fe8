"""A table that prints as aligned text, CSV, JSON or HTML."""

import csv
import html
import io
import json
import math
import numbers
import re
from collections.abc import Iterable
from typing import Any

from hvtheory.errors import InputError

_NUMBER = re.compile(r"[+-]?(inf|(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?)", re.ASCII)
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_NOTEBOOK_ROWS = 60


class Table:
    """Named columns over rows of numbers and text. None and NaN are empty cells.

    >>> print(Table(["k", "P(k)"], [(1, 0.25), (10, 1e-7)]))
     k   P(k)
     1   0.25
    10  1e-07
    """

    def __init__(self, columns: Iterable[str], rows: Iterable[Iterable[Any]]) -> None:
        self.columns = tuple(columns)
        self.rows = tuple(tuple(map(_plain, row)) for row in rows)
        for number, row in enumerate(self.rows, 1):
            if len(row) != len(self.columns):
                raise InputError(f"Row {number} has {len(row)} cells, not {len(self.columns)}.")

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, column: str) -> list[Any]:
        if column not in self.columns:
            raise InputError(f"There is no column {column!r}. Use one of {self.columns}.")
        index = self.columns.index(column)
        return [row[index] for row in self.rows]

    def __repr__(self) -> str:
        return self.text()

    def text(self, digits: int = 6) -> str:
        """Aligned columns, with floats to `digits` significant digits."""
        lines = [
            [printable(_shown(cell, digits)) for cell in row] for row in (self.columns, *self.rows)
        ]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        specs = [f"{'>' if n else '<'}{w}" for n, w in zip(self._numeric(), widths, strict=True)]
        return "\n".join("  ".join(map(format, line, specs)).rstrip() for line in lines)

    def csv(self) -> str:
        """Full precision. Text that a spreadsheet would run as a formula gets a leading '."""
        out = io.StringIO()
        for row in (self.columns, *self.rows):
            line = io.StringIO()
            # The writer quotes a carriage return only when its own line end has one.
            csv.writer(line, lineterminator="\r\n").writerow(map(_inert, row))
            out.write(line.getvalue()[:-2] + "\n")
        return out.getvalue()

    def records(self) -> list[dict[str, Any]]:
        """A dict for each row, fit for strict JSON: NaN is None, and infinity is "inf"."""
        return [dict(zip(self.columns, map(json_value, row), strict=True)) for row in self.rows]

    def json(self) -> str:
        """A list with an object for each row."""
        return json.dumps(self.records(), indent=2, allow_nan=False)

    def html(self, digits: int = 6) -> str:
        """A <table>, with all text escaped."""
        sides = ["right" if numeric else "left" for numeric in self._numeric()]

        def line(tag: str, row: Iterable[Any]) -> str:
            cells = (
                f'<{tag} style="text-align:{side}">{html.escape(_shown(cell, digits))}</{tag}>'
                for cell, side in zip(row, sides, strict=True)
            )
            return f"<tr>{''.join(cells)}</tr>"

        body = "\n".join(line("td", row) for row in self.rows)
        return (
            '<table class="tex2jax_ignore mathjax_ignore">'
            f"<thead>{line('th', self.columns)}</thead>\n<tbody>{body}</tbody></table>"
        )

    def _repr_html_(self) -> str:
        if len(self) <= _NOTEBOOK_ROWS:
            return self.html()
        head = Table(self.columns, self.rows[:_NOTEBOOK_ROWS])
        return f"{head.html()}<p>The first {_NOTEBOOK_ROWS} of {len(self)} rows.</p>"

    def _numeric(self) -> list[bool]:
        return [
            not any(isinstance(row[i], str) and not _is_number(row[i]) for row in self.rows)
            for i in range(len(self.columns))
        ]


def printable(text: str) -> str:
    """The text with control characters spelt out, so that it cannot steer a terminal."""
    return _CONTROL.sub(lambda match: repr(match[0])[1:-1], text)


def json_value(cell: Any) -> Any:
    """The cell as strict JSON can hold it."""
    if isinstance(cell, float) and not math.isfinite(cell):
        return None if math.isnan(cell) else str(cell)
    return cell


def _plain(cell: Any) -> Any:
    if cell is None or isinstance(cell, bool):
        return cell
    if isinstance(cell, numbers.Integral):
        return int(cell)
    if hasattr(cell, "dtype"):
        return cell.item()
    return cell if isinstance(cell, float) else str(cell)


def _is_number(text: str) -> bool:
    return not text or bool(_NUMBER.fullmatch(text))


def _is_empty(cell: Any) -> bool:
    return cell is None or (isinstance(cell, float) and math.isnan(cell))


def _shown(cell: Any, digits: int) -> str:
    if _is_empty(cell):
        return "-"
    return f"{cell:.{digits}g}" if isinstance(cell, float) else str(cell)


def _inert(cell: Any) -> Any:
    if _is_empty(cell):
        return ""
    if isinstance(cell, str) and not _is_number(cell):
        runs = cell.lstrip().startswith(("=", "+", "-", "@")) or cell[0] in "\t\r\n"
        return "'" + cell if runs else cell
    return cell


def percent(share: float) -> str:
    """A share to two digits, or to the nearest whole percent.

    >>> percent(0.00123), percent(0.456), percent(1)
    ('0.12%', '46%', '100%')
    """
    return f"{100 * share:.2g}%" if share < 0.1 else f"{share:.0%}"
