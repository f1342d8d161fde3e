"""`Grid`: the cells of a file, and the limits on its size."""

import math
import re
import unicodedata
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..._support.errors import DataError

MOST_BYTES = 200_000_000
MOST_UNPACKED_BYTES = 500_000_000
MOST_ROWS = 2_000_000
MOST_COLUMNS = 1_000
MOST_CELLS = 30_000_000
LONGEST_LINE = 1_000_000  # characters

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200c\u200d\u200e\u200f\u2060\x1a"))
_ERROR = re.compile(r"#(N/A|NV|DIV/0!|[A-ZÀ-Ü¡¿]{3,12}[!?])")


def is_error_text(cell: Any) -> bool:
    """Whether it is one of a spreadsheet's errors, such as #DIV/0!."""
    return isinstance(cell, str) and cell.startswith("#") and bool(_ERROR.fullmatch(cell))


@dataclass(frozen=True)
class Unreadable:
    """A workbook's cell that holds an `error`, or else a formula with no stored result."""

    row: int
    column: int
    error: str | None

    @property
    def reference(self) -> str:
        from openpyxl.utils import get_column_letter

        return f"{get_column_letter(self.column + 1)}{self.row}"

    @property
    def fault(self) -> str:
        return f"the error {self.error}" if self.error else "a formula with no stored result"

    def __str__(self) -> str:
        return f"{self.fault} in cell {self.reference}"


class Grid(NamedTuple):
    """The rows that hold anything, with the file's own number for each. An empty cell is None.

    In `delimiter`-separated text a row is as long as it was written; a sheet has no delimiter.
    """

    rows: list[list[Any]]
    numbers: list[int]
    delimiter: str | None = None


def clean(cell: Any) -> Any:
    """A cell without stray spaces or invisible marks; None if nothing is left."""
    if isinstance(cell, str):
        return (
            cell
            if cell.isascii() and "\x1a" not in cell
            else unicodedata.normalize("NFC", cell).translate(_INVISIBLE)
        ).strip() or None
    return None if isinstance(cell, float) and math.isnan(cell) else cell


def check_size(rows: int, columns: int, cells: int = 0) -> None:
    for count, limit, what in (
        (rows, MOST_ROWS, "rows"),
        (columns, MOST_COLUMNS, "columns"),
        (cells, MOST_CELLS, "cells"),
    ):
        if count > limit:
            raise DataError(
                f"The table has more than the limit of {limit:,} {what}. Keep only the test's columns, "
                "and put like units on one row with a `count`."
            )
