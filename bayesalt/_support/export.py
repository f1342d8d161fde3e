"""Tables as CSV, Markdown, LaTeX or JSON, with users' text kept as text."""

import csv
import io
import json
import math
import os
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from . import checks
from .errors import ModelError
from .files import write_text

_SUFFIXES = {".csv": "csv", ".md": "markdown", ".tex": "latex", ".json": "json"}
_FORMULA = re.compile(r"\s*[=+\-@\uff1d\uff0b\uff0d\uff20]|[\t\r\n]")
_LATEX = {
    **{mark: "\\" + mark for mark in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "[": "{[}", "]": "{]}", "*": "{*}"},
}


def export(
    table: pd.DataFrame, path: str | os.PathLike | None = None, format: str | None = None, digits: int = 4
) -> str:
    """A table as text, also written to `path` if one is given.

    `format` is "csv", "markdown", "latex" (for the booktabs package) or "json"; by default it follows
    the path's suffix. CSV and JSON keep every digit, and the others round to `digits` significant ones.
    In CSV, text that a spreadsheet would take for a formula gets a leading apostrophe.

    Examples
    --------
    >>> print(export(pd.DataFrame({"label": ["=1+1"], "value": [-0.5]}), format="csv"), end="")
    label,value
    '=1+1,-0.5
    """
    if not isinstance(table, pd.DataFrame):
        raise ModelError(
            f"`export` takes a table, not {type(table).__name__}. Call its summary() or to_frame() first."
        )
    format = format or (_SUFFIXES.get(Path(path).suffix.lower(), Path(path).suffix) if path else "csv")
    writer = {"csv": _csv, "markdown": _markdown, "latex": _latex, "json": _json}[
        checks.choice("format", format, list(_SUFFIXES.values()))
    ]
    unlabelled = isinstance(table.index, pd.RangeIndex) and table.index.name is None
    flat = pd.DataFrame(table).reset_index(drop=unlabelled, allow_duplicates=True)
    rows = [
        [x.item() if isinstance(x, np.generic) else x for x in row]
        for row in flat.itertuples(index=False, name=None)
    ]
    text = writer(list(map(str, flat.columns)), rows, checks.whole("digits", digits))
    if path is not None:
        write_text(path, text)
    return text


def _is_number(cell: Any) -> bool:
    return isinstance(cell, int | float)


def inert(cell: Any) -> Any:
    """A cell that no spreadsheet will run as a formula. Only text is changed."""
    if not isinstance(cell, str):
        return cell
    # A spreadsheet set to semicolons starts a new cell at each one.
    text = re.sub(r"([;\t\r\n])(?=[ \"]*[=+\-@])", r"\1'", cell)
    return "'" + text if _FORMULA.match(text) else text


def _csv(names: list[str], rows: list[list[Any]], digits: int) -> str:
    def safe(cell: Any) -> Any:
        return "" if pd.isna(cell) else cell if _is_number(cell) else inert(str(cell))

    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([safe(cell) for cell in row] for row in (names, *rows))
    return text.getvalue()


def _json(names: list[str], rows: list[list[Any]], digits: int) -> str:
    def plain(cell: Any) -> Any:
        return None if pd.isna(cell) else str(cell) if isinstance(cell, float) and math.isinf(cell) else cell

    return json.dumps([dict(zip(names, map(plain, row))) for row in rows], indent=1, default=str) + "\n"


def _rounded(cell: Any, digits: int) -> str:
    return (
        ""
        if pd.isna(cell)
        else f"{cell:.{digits}g}"
        if isinstance(cell, float)
        else " ".join(str(cell).split())
    )


def _numeric_columns(names: list[str], rows: list[list[Any]]) -> list[bool]:
    return [all(_is_number(row[i]) for row in rows) for i in range(len(names))]


def markdown_text(text: str) -> str:
    return re.sub(r"[\\`*\[\]<>|&$~]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", " ".join(text.split()))


def latex_text(text: str) -> str:
    return "".join(_LATEX.get(mark, mark) for mark in " ".join(text.split()))


def _markdown(names: list[str], rows: list[list[Any]], digits: int) -> str:
    def line(cells: list[Any]) -> str:
        return "| " + " | ".join(markdown_text(_rounded(cell, digits)) for cell in cells) + " |\n"

    rule = "|" + "".join("---:|" if numeric else "---|" for numeric in _numeric_columns(names, rows)) + "\n"
    return line(names) + rule + "".join(map(line, rows))


def _latex(names: list[str], rows: list[list[Any]], digits: int) -> str:
    def cell_text(cell: Any) -> str:
        text = _rounded(cell, digits)
        if _is_number(cell) and text:
            return (
                "$" + re.sub(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", text).replace("inf", r"\infty") + "$"
            )
        return latex_text(text)

    head, *body = (" & ".join(map(cell_text, row)) + r" \\" for row in (names, *rows))
    alignment = "".join("r" if numeric else "l" for numeric in _numeric_columns(names, rows))
    return "\n".join(
        [
            rf"\begin{{tabular}}{{{alignment}}}",
            r"\toprule",
            head,
            r"\midrule",
            *body,
            r"\bottomrule",
            r"\end{tabular}",
            "",
        ]
    )
