"""Finds the header in a grid, and the table under it."""

import datetime
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from ..._support.errors import DataError
from ..units import TIME_UNITS, temperature_unit
from .dates import is_date
from .grid import Grid, Unreadable, is_error_text
from .names import key, role_of
from .numbers import MISSING, is_number
from .text import ONE_COLUMN

_SEARCHED = 200
_OTHER_UNITS = re.compile(r"[(\[]\D*[)\]]|[kmMG\u00b5]?(V|A|W|N|Pa|Hz)|%|bar|psi|ksi|rpm|pcs")
_TOTALS = re.compile(r"(grand |sub)?totals?:?|sum:?|mean:?|average:?|median:?", re.IGNORECASE)


class RawTable(NamedTuple):
    """Named columns of cells, and what errors should call each row."""

    names: list[str]
    columns: list[Any]
    rows: Sequence[Any]
    delimiter: str | None = None
    units: Sequence[str | None] = ()
    """From a row of units under the header."""


def _time_positions(row: list[Any], wanted: Sequence[str]) -> list[int]:
    keys = set(map(key, wanted))
    if any(word in ("left", "right") for word in (str(cell).casefold() for cell in row)) and any(
        map(is_number, row)
    ):
        return []  # a row of data, which says how it is censored
    return [
        i
        for i, cell in enumerate(row)
        if isinstance(cell, str) and (key(cell) in keys or role_of(cell) in ("time", "lower", "upper"))
    ]


def _has_number(row: list[Any], positions: Sequence[int]) -> bool:
    return any(
        is_number(row[i]) or is_date(row[i]) or isinstance(row[i], Unreadable)
        for i in positions
        if i < len(row)
    )


def find_header(grid: Grid, wanted: Sequence[str]) -> int | None:
    """The index of the row that names the time column and has numbers right under it."""
    named = [i for i, row in enumerate(grid.rows[:_SEARCHED]) if _time_positions(row, wanted)]
    for i, following in zip(named, [*named[1:], len(grid.rows)]):
        row, below = grid.rows[i], grid.rows[i + 1 : min(following, i + 50)]
        # "Duration, 500" is a note about the test, and not a header.
        is_note = following < len(grid.rows) and (
            any(map(is_number, row)) or not any(_has_number(r, _time_positions(row, wanted)) for r in below)
        )
        if not is_note:
            return i
    return None


def table_of(grid: Grid, header: int | Sequence[str] | None, wanted: Sequence[str]) -> RawTable:
    """`header` is the header's row number, the column names for a file that has none, or None to search."""
    if not grid.rows:
        raise DataError("The file is empty.")
    if header is None:
        names, start = _search(grid, wanted)
    elif isinstance(header, int):
        if header not in grid.numbers:
            raise DataError(f"`header` is {header}, but that row is empty. Rows count from 1.")
        start = grid.numbers.index(header) + 1
        names = grid.rows[start - 1]
    elif not isinstance(header, Sequence):
        raise DataError(f"`header` must be a row number or a list of column names, not {header!r}.")
    else:
        names, start = header.split(",") if isinstance(header, str) else list(header), 0
    units: list[Any] = []
    if start and start < len(grid.rows) and _is_row_of_units(grid.rows[start], names):
        units, start = grid.rows[start], start + 1
    body = [(n, row) for n, row in zip(grid.numbers[start:], grid.rows[start:]) if not _is_comment(row)]
    if not body:
        raise DataError("The file has a header but no rows of data.")
    if grid.delimiter == "\t" and _is_aligned(names, [row for _, row in body]):
        names, units, body = _packed(names), [], [(number, _packed(row)) for number, row in body]
    width = max(len(names), *(len(row) for _, row in body))
    for number, row in body:
        if grid.delimiter and any(cell is not None for cell in row[len(names) :]):
            raise DataError(
                f"Row {number} has {len(row)} cells, but the header has {len(names)}. If a number or a "
                "note holds the delimiter, put it in quotation marks; otherwise check `delimiter` and "
                "`header`."
            )
        if total := next(
            (cell for cell in row if isinstance(cell, str) and len(cell) < 14 and _TOTALS.fullmatch(cell)),
            None,
        ):
            raise DataError(
                f"Row {number} says {total!r}, so it looks like a summary and not a unit. Delete or "
                "rename it."
            )
    columns = [[row[i] if i < len(row) else None for _, row in body] for i in range(width)]
    titles = [*names, *[None] * (width - len(names))]
    kept = [i for i in range(width) if titles[i] is not None or any(cell is not None for cell in columns[i])]
    labels = [
        f"column {i + 1}"
        if titles[i] is None
        else re.sub(r"^#\s*(?=\S)|\s+(?=\s)", "", str(titles[i]).strip())
        for i in kept
    ]
    stated = [
        str(units[i]).strip("()[] ") or None if i < len(units) and _is_unit(units[i]) else None for i in kept
    ]
    return RawTable(
        labels, [columns[i] for i in kept], [number for number, _ in body], grid.delimiter, stated
    )


def _packed(row: list[Any]) -> list[Any]:
    return [cell for cell in row if cell is not None]


def _is_aligned(names: list[Any], rows: list[list[Any]]) -> bool:
    """Whether tabs only pad the columns: every row has a cell for each heading, but not always under it."""
    width, places = len(_packed(names)), [i for i, name in enumerate(names) if name is not None]
    return all(len(_packed(row)) == width for row in rows) and any(
        i >= len(row) or row[i] is None for row in rows for i in places
    )


def _is_row_of_units(row: list[Any], names: list[Any]) -> bool:
    # A heading that is merged over both rows stands in each.
    cells = [cell for i, cell in enumerate(row) if cell is not None and [cell] != names[i : i + 1]]
    units = [cell for cell in cells if not re.fullmatch(r"[-\u2013\u2014]+", str(cell))]
    # "-, F" is a failure with no time.
    is_data = (
        len(names) < 2 if not units else len(units) < len(cells) and set(units) <= {"F", "S", "C", "f", "c"}
    )
    return bool(cells) and all(map(_is_unit, units)) and not is_data


def _is_unit(cell: Any) -> bool:
    if not isinstance(cell, str):
        return False
    return bool(cell.casefold() in TIME_UNITS or temperature_unit(cell) or _OTHER_UNITS.fullmatch(cell))


def _is_comment(row: list[Any]) -> bool:
    return isinstance(row[0], str) and row[0].startswith("#") and bool(re.match(r"#\s+[^\d\s]|#+$", row[0]))


def _search(grid: Grid, wanted: Sequence[str]) -> tuple[list[Any], int]:
    """The column names, and the index of the first row of data."""
    found = find_header(grid, wanted)
    if found is not None:
        times = _time_positions(grid.rows[found], wanted)
        first = next((row for row in grid.rows[found + 1 : found + 5] if _has_number(row, times)), [])
        for number, row in zip(grid.numbers[:found], grid.rows):
            if _has_number(row, times) and sum(map(is_number, row)) >= sum(map(is_number, first)):
                raise DataError(
                    f"Row {number} looks like data, but lies above the header in row "
                    f"{grid.numbers[found]}. Move it, or pass header={grid.numbers[found]} to ignore all "
                    "that is above."
                )
        return grid.rows[found], found + 1
    start = next((i for i in range(len(grid.rows)) if _is_first_row_of_data(grid.rows, i)), None)
    if start is None:
        raise DataError("The file holds no numbers. Check `delimiter` and `sheet`.")
    used = {
        i
        for row in grid.rows[start:]
        if not _is_comment(row)
        for i, cell in enumerate(row)
        if cell is not None
    }
    if start > 1 and _is_row_of_units(grid.rows[start - 1], grid.rows[start - 2]) and len(used) > 1:
        start -= sum(cell is not None for cell in grid.rows[start - 2]) >= len(used)
    above = grid.rows[start - 1] if start else []
    if grid.delimiter == "\t" and _is_aligned(above, grid.rows[start:]):
        return above, start
    if len(used) == 1 and not any(map(role_of, above)):
        cells = [str(row[min(used)]) for row in grid.rows[start:] if not _is_comment(row)]
        if grid.delimiter == ONE_COLUMN and all(re.fullmatch(r"\d+,[01]", cell) for cell in cells):
            raise DataError(
                f"Row {grid.numbers[start]} is {cells[0]!r}: a time with a decimal comma, or a time and a "
                'status? Pass header=["time"] with delimiter=";", or give the file a header.'
            )
        return [None] * min(used) + ["time"], start
    if sum(cell is not None for cell in above) < len(used):
        raise DataError(
            f"Row {grid.numbers[start]} has {len(used)} columns of data, but no header above it names them. "
            'Add one, or pass the names, as in header=["time", "status"]. For one column with decimal '
            'commas, pass decimal=",".'
        )
    return above, start


def _is_first_row_of_data(rows: list[list[Any]], index: int) -> bool:
    """Periods as headings, or a title's date, do not begin the data."""
    row, below = _packed(rows[index]), _packed(rows[index + 1]) if index + 1 < len(rows) else []
    marks = list(map(_starts_data, row))
    if not any(marks):
        return False
    periods = len(row) > 3 and marks[:2] == [False, False] and all(marks[2:]) and len(below) > 2
    is_header = periods and is_number(below[1])
    is_title = len(row) < len(below) and not any(map(is_number, row)) and not any(map(_starts_data, below))
    return not (is_header or is_title or (len(row) == 1 and is_date(row[0])))


def _starts_data(cell: Any) -> bool:
    """A number, or a slip for one, which must be reported and not skipped as a title."""
    if is_date(cell) or is_error_text(cell) or isinstance(cell, Unreadable | datetime.timedelta):
        return True
    return is_number(cell) or (
        isinstance(cell, str)
        and (
            cell.casefold() in MISSING
            or (
                bool(re.fullmatch(r"[-+<>]?\s*\d\S*(\s\S+)?", cell))
                and not re.match(r"\d+[-/]\d+[-/]\d", cell)
            )
        )
    )
