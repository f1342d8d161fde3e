"""Excel workbooks."""

import io
import re
import zipfile
from collections.abc import Callable
from typing import Any

from ..._errors import BayesaltError, DataError, unknown
from ..._stack import quiet
from .grid import MOST_UNPACKED_BYTES, Grid, check_size, clean


def workbook_grid(raw: bytes, sheet: str | int | None, has_table: Callable[[Grid], bool]) -> Grid:
    """The chosen sheet; with no choice, the only one that holds a table."""
    try:
        with quiet():
            return _read(raw, sheet, has_table)
    except BayesaltError:
        raise
    except Exception as error:  # zip and XML damage surfaces as many kinds of exception
        raise DataError(
            f"The file is damaged, or is not an xlsx workbook ({error}). Save it again as xlsx or CSV."
        ) from error


def _read(raw: bytes, sheet: str | int | None, has_table: Callable[[Grid], bool]) -> Grid:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MOST_UNPACKED_BYTES:
            raise DataError(
                f"The workbook unpacks to more than the limit of {MOST_UNPACKED_BYTES // 10**6} MB."
            )
        parts = (
            archive.read(name)
            for name in archive.namelist()
            if "worksheets/" in name and name.endswith(".xml")
        )
        has_formulas = any(re.search(rb"<(\w+:)?f[ >]", part) for part in parts)
    book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
    titles = [page.title for page in book.worksheets]
    title = _chosen(titles, sheet) if sheet is not None or len(titles) == 1 else None
    if title is None:
        tops = {name: top for name in titles if (top := _cells(book[name], most=200)).rows}
        tables = [name for name, top in tops.items() if has_table(top)] or list(tops) or titles[:1]
        if len(tables) > 1:
            raise DataError(
                f"The workbook has tables on several sheets: {', '.join(map(repr, tables))}. Choose one "
                "with `sheet`."
            )
        title = tables[0]
    grid = _cells(book[title])
    if has_formulas:
        _require_results(grid, _cells(openpyxl.load_workbook(io.BytesIO(raw), read_only=True)[title]))
    return grid


def _chosen(titles: list[str], sheet: str | int | None) -> str:
    for title in titles:
        if sheet is None or (isinstance(sheet, str) and title.strip().casefold() == sheet.strip().casefold()):
            return title
    if str(sheet).isdecimal() and int(str(sheet)) < len(titles):
        return titles[int(str(sheet))]
    raise DataError(unknown("sheet", sheet, titles))


def _cells(page: Any, most: int | None = None) -> Grid:
    page.reset_dimensions()  # some programs state the wrong size, which would cut rows off
    grid, total = Grid([], []), 0
    for number, row in enumerate(page.iter_rows(values_only=True), 1):
        total += len(row)
        cells = list(map(clean, row))
        while cells and cells[-1] is None:
            cells.pop()
        check_size(number, len(cells), total)
        if cells:
            grid.rows.append(cells)
            grid.numbers.append(number)
        if len(grid.rows) == most:
            break
    return grid


def _require_results(values: Grid, formulas: Grid) -> None:
    """A formula that was never calculated reads as empty, and its row could vanish."""
    from openpyxl.utils import get_column_letter

    rows = dict(zip(values.numbers, values.rows))
    for number, row in zip(formulas.numbers, formulas.rows):
        for i, cell in enumerate(row):
            if (
                str(cell).startswith("=")
                and '""' not in cell
                and rows.get(number, [])[i : i + 1] in ([], [None])
            ):
                raise DataError(
                    f"Cell {get_column_letter(i + 1)}{number} (row {number}) holds a formula with no "
                    "stored result. Open the workbook in a spreadsheet program and save it."
                )
