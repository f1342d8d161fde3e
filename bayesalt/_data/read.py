"""`read`: life-test data from a file or a DataFrame."""

import contextlib
import os
from collections.abc import Sequence
from pathlib import Path
from typing import IO, Any, TypeAlias

import numpy as np
import pandas as pd

from .._errors import DataError
from .._schemes import Schemes
from .columns import STANDARD
from .life_data import LifeData
from .tables.grid import MOST_BYTES, Grid, clean
from .tables.header import RawTable, find_header, table_of
from .tables.names import ROLES
from .tables.numbers import Notation, find_notation, is_number, to_numbers
from .tables.roles import assign_roles
from .tables.status import combined_status
from .tables.text import ONE_COLUMN, decode, text_grid
from .tables.workbook import workbook_grid

Column: TypeAlias = str | bool | None


def read(
    source: str | os.PathLike | IO[Any] | pd.DataFrame,
    *,
    time: Column = None,
    status: Column = None,
    censored: Column = None,
    count: Column = None,
    removed: Column = None,
    group_size: Column = None,
    lower: Column = None,
    upper: Column = None,
    entry: Column = None,
    failed_values: Any = None,
    sheet: str | int | None = None,
    header: int | Sequence[str] | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    scheme: Schemes | None = None,
) -> LifeData:
    """Read a CSV, TSV, text or xlsx file, or a DataFrame. It never guesses, and never drops a row.

    Columns are found by their headings, whatever the letter case or unit. Whatever is ambiguous raises
    `DataError`, naming the cell or column and the option that settles it. Other columns are kept for stress.

    Parameters
    ----------
    source
        A path, an open file, or a DataFrame.
    time, status, count, removed, group_size, lower, upper, entry
        The heading of the column with that role (see `LifeData`), or False if no column has it.
    censored
        The heading of a column in which 1 or true marks a survivor: the opposite of `status`.
    failed_values
        The values of the status column that mean a failure. All others then mean a survivor.
    sheet
        A workbook's sheet, by name or by position from 0.
    header
        The header's row number, from 1; or the column names, for a file that has no header.
    delimiter, decimal, encoding
        For when the file itself does not settle them. `decimal` is "." or ",".
    scheme
        The rule that ended the test; see `LifeData.with_scheme`.

    Examples
    --------
    >>> import io
    >>> read(io.StringIO("Time (h);State\\n1,5;F\\n2,25;S")).to_frame()
       time  status
    0  1.50       1
    1  2.25       0
    """
    if decimal not in (None, ".", ","):
        raise DataError(f'`decimal` must be "." or ",", not {decimal!r}.')
    chosen = dict(zip(ROLES, (time, status, censored, count, removed, group_size, lower, upper, entry)))
    if isinstance(source, pd.DataFrame | pd.Series):
        table = _frame_table(source.to_frame("time") if isinstance(source, pd.Series) else source)
    else:
        wanted = [name for name in (time, lower, upper) if isinstance(name, str)]
        grid = _grid(_contents(source), wanted, sheet, delimiter, decimal, encoding)
        table = table_of(grid, header, wanted)
    return _life_data(
        table, assign_roles(table, chosen, failed_values is not None), decimal, failed_values
    ).with_scheme(scheme)


def _contents(source: Any) -> bytes | str:
    if hasattr(source, "read"):
        contents = source.read(MOST_BYTES + 1)
    elif isinstance(source, str | os.PathLike):
        try:
            with Path(source).expanduser().open("rb") as file:
                too_large = os.fstat(file.fileno()).st_size > MOST_BYTES
                contents = None if too_large else file.read(MOST_BYTES + 1)
        except (OSError, ValueError) as error:
            raise DataError(
                f"Cannot read {str(source)[:300]}: {getattr(error, 'strerror', error)}."
            ) from None
    else:
        raise DataError(
            f"`read` takes a path or a DataFrame, not {type(source).__name__}. For arrays, use "
            "LifeData(times)."
        )
    if contents is None or len(contents) > MOST_BYTES:
        raise DataError(
            f"The file is larger than the limit of {MOST_BYTES // 10**6} MB. Put like units on one row "
            "with a `count`."
        )
    return contents


def _grid(
    contents: bytes | str,
    wanted: list[str],
    sheet: Any,
    delimiter: str | None,
    decimal: str | None,
    encoding: str | None,
) -> Grid:
    if isinstance(contents, bytes):
        if contents.startswith(b"PK\x03\x04"):
            return workbook_grid(contents, sheet, lambda grid: find_header(grid, wanted) is not None)
        if contents.startswith(b"\xd0\xcf\x11\xe0"):
            raise DataError(
                "This is an old .xls or a password-protected workbook. Save it as plain xlsx or CSV."
            )
        contents = decode(contents, encoding, wanted)
    if sheet is not None:
        raise DataError("`sheet` is for xlsx workbooks, and this file is text.")
    grid = text_grid(contents, delimiter)
    if decimal == "," == grid.delimiter and delimiter is None and find_header(grid, wanted) is None:
        return text_grid(contents, ONE_COLUMN)
    return grid


class _FrameRows(Sequence[str]):
    """Names a DataFrame's rows by position and by label, since either may be what the user looks for."""

    def __init__(self, index: pd.Index, positions: np.ndarray) -> None:
        self._index, self._positions = index, positions

    def __len__(self) -> int:
        return len(self._positions)

    def __getitem__(self, i: Any) -> Any:
        return f"{self._positions[i] + 1} (index {self._index[self._positions[i]]})"


def _frame_table(frame: pd.DataFrame) -> RawTable:
    if frame.empty:
        raise DataError("The data have no rows.")
    # With one column, an empty row is a missing time.
    filled = np.flatnonzero(frame.notna().any(axis=1) | (frame.shape[1] == 1))
    columns: list[Any] = []
    for _, values in frame.iloc[filled].items():
        if isinstance(values.dtype, np.dtype) and values.dtype.kind in "iuf" and not values.isna().any():
            columns.append(values.to_numpy())
        else:
            cells = values.astype(object).where(values.notna(), None)
            columns.append(
                [clean(cell) if pd.api.types.is_scalar(cell) or cell is None else str(cell) for cell in cells]
            )
    names = [str(clean(str(name))) for name in frame.columns]
    return RawTable(["time"] if names == ["0"] else names, columns, _FrameRows(frame.index, filled))


def _life_data(table: RawTable, roles: dict[str, int], decimal: str | None, failed_values: Any) -> LifeData:
    columns = {role: (table.names[i], table.columns[i]) for role, i in roles.items()}
    numeric = {role: column for role, column in columns.items() if role not in ("status", "censored")}
    notation = _notation(table, list(numeric.values()), decimal)
    standard = {role: to_numbers(*column, table.rows, notation) for role, column in numeric.items()}
    if (status := combined_status(columns, table.rows, failed_values)) is not None:
        standard["status"] = status
    others: dict[str, Any] = {}
    for i, (name, cells) in enumerate(zip(table.names, table.columns)):
        if i not in roles.values():
            title = f"{name} ({i + 1})" if name in others or name in STANDARD else name
            others[title] = _further_column(table, (name, cells), list(numeric.values()), decimal)
    return LifeData._from_columns(standard, others, table.rows)


def _notation(table: RawTable, columns: list[tuple[str, Any]], decimal: str | None) -> Notation:
    written = (column for column in columns if not isinstance(column[1], np.ndarray))
    return Notation(decimal, True) if decimal else find_notation(written, table.rows, table.delimiter)


def _further_column(
    table: RawTable, column: tuple[str, Any], numeric: list[tuple[str, Any]], decimal: str | None
) -> np.ndarray:
    """As numbers if it can be. An ambiguous column stays text, and is refused only if a stress needs it."""
    cells = column[1]
    if isinstance(cells, np.ndarray):
        return cells
    if all(cell is None or is_number(cell) for cell in set(cells)):
        with contextlib.suppress(DataError):
            values = to_numbers(*column, table.rows, _notation(table, [*numeric, column], decimal))
            whole = (np.abs(values) < 2**53).all() and (values % 1 == 0).all()
            return values.astype(np.int64) if whole else values
    return np.array(cells, dtype=object)
