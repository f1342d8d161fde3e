"""`Grid`: the cells of a file, and the limits on its size."""

import math
import unicodedata
from typing import Any, NamedTuple

from ..._errors import DataError

MOST_BYTES = 200_000_000
MOST_UNPACKED_BYTES = 500_000_000
MOST_ROWS = 2_000_000
MOST_COLUMNS = 1_000
MOST_CELLS = 30_000_000

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200c\u200d\u200e\u200f\u2060\x1a"))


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
