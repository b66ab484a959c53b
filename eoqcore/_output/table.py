"""A table of results, and its rendering in each format. Users' text stays text in all of them."""

from __future__ import annotations

import csv
import html
import io
import json
import math
import re
from collections.abc import Sequence
from typing import Any

import attrs

from eoqcore._errors import SpecError, suggestion
from eoqcore._output.escape import NO_MATHEMATICS, latex, markdown, neutralise, terminal

FORMATS = ("text", "csv", "json", "markdown", "latex", "html")


def require_format(format: str, formats: Sequence[str] = FORMATS) -> None:
    if format not in formats:
        raise SpecError(f"there is no format '{format}'.{suggestion(format, formats)}")


def figure(value: Any, digits: int = 7) -> str:
    """A cell as people read it: significant digits, with an exponent only where it helps."""
    if value is None:
        return ""
    if not isinstance(value, float):
        return str(value)
    if 10**digits <= abs(value) < 1e13:
        return f"{value:.0f}"
    return re.sub(r"e([+-])0", r"e\1", f"{value + 0.0:.{digits}g}")


@attrs.frozen
class Table:
    """Rows of text and numbers under named columns. An empty cell is None."""

    columns: Sequence[str]
    rows: Sequence[Sequence[Any]]
    title: str = ""

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, column: str) -> list[Any]:
        """The cells of one column."""
        if column not in self.columns:
            raise KeyError(f"there is no column '{column}'.{suggestion(column, self.columns)}")
        index = self.columns.index(column)
        return [row[index] for row in self.rows]

    def to_dict(self) -> dict[str, list[Any]]:
        """The cells by column, as `pandas.DataFrame` takes them."""
        return {name: [row[i] for row in self.rows] for i, name in enumerate(self.columns)}

    def records(self) -> list[dict[str, Any]]:
        """The cells by row."""
        return [dict(zip(self.columns, row, strict=True)) for row in self.rows]

    def render(self, format: str = "text") -> str:
        """The table as text, csv, json, markdown, latex (booktabs) or html."""
        require_format(format)
        text: str = getattr(self, f"_{format}")()
        return text

    def __str__(self) -> str:
        return self._text()

    def _repr_html_(self) -> str:
        return self._html()

    def _numeric(self) -> list[bool]:
        return [
            any(isinstance(row[i], int | float) for row in self.rows)
            for i in range(len(self.columns))
        ]

    def _lines(self, escape: Any) -> list[list[str]]:
        """The header and the rows, as escaped text."""
        return [
            [escape(cell) if isinstance(cell, str) else figure(cell) for cell in row]
            for row in (self.columns, *self.rows)
        ]

    def _text(self) -> str:
        lines = self._lines(lambda text: terminal(text).replace("\n", " "))
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        lines.insert(1, ["-" * width for width in widths])
        sides = [str.rjust if numeric else str.ljust for numeric in self._numeric()]
        body = [
            "  ".join(
                pad(cell, w) for cell, w, pad in zip(line, widths, sides, strict=True)
            ).rstrip()
            for line in lines
        ]
        return "\n".join([terminal(self.title)] * bool(self.title) + body)

    def _csv(self) -> str:
        out = io.StringIO()
        csv.writer(out, lineterminator="\n").writerows(
            [neutralise(cell) if isinstance(cell, str) else cell for cell in row]
            for row in (self.columns, *self.rows)
        )
        return out.getvalue().removesuffix("\n")

    def _json(self) -> str:
        return to_json(self.records())

    def _markdown(self) -> str:
        lines = self._lines(markdown)
        lines.insert(1, ["--:" if numeric else ":--" for numeric in self._numeric()])
        return "\n".join(f"| {' | '.join(line)} |" for line in lines)

    def _latex(self) -> str:
        header, *rows = (" & ".join(line) + r" \\" for line in self._lines(latex))
        columns = "".join("r" if numeric else "l" for numeric in self._numeric())
        body = [r"\toprule", header, r"\midrule", *rows, r"\bottomrule"]
        return "\n".join([rf"\begin{{tabular}}{{{columns}}}", *body, r"\end{tabular}"])

    def _html(self) -> str:
        sides = ["right" if numeric else "left" for numeric in self._numeric()]

        def line(cells: list[str], tag: str) -> str:
            pairs = zip(cells, sides, strict=True)
            return "".join(
                f'<{tag} style="text-align:{side}">{cell}</{tag}>' for cell, side in pairs
            )

        header, *rows = self._lines(html.escape)
        caption = f"<caption>{html.escape(self.title)}</caption>" if self.title else ""
        body = "".join(f"<tr>{line(row, 'td')}</tr>\n" for row in rows)
        return (
            f'<table class="{NO_MATHEMATICS}">{caption}\n'
            f"<thead><tr>{line(header, 'th')}</tr></thead>\n<tbody>\n{body}</tbody></table>"
        )


def to_json(data: Any) -> str:
    """Strict JSON: a number that is not finite becomes null."""

    def finite(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: finite(inner) for key, inner in value.items()}
        if isinstance(value, list | tuple):
            return [finite(inner) for inner in value]
        return None if isinstance(value, float) and not math.isfinite(value) else value

    return json.dumps(finite(data), indent=2, allow_nan=False, default=str)
