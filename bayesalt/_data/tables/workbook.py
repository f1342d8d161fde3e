"""Workbooks: xlsx, xls and ods."""

import bisect
import io
import zipfile
from collections.abc import Callable
from typing import Any

from ..._support.errors import BayesaltError, DataError, unknown
from ..._support.stack import quiet
from .grid import MOST_UNPACKED_BYTES, Grid, Unreadable, check_size, clean, is_error_text
from .sheets import Book, Merge, Ods, Xls, Xlsx

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def is_workbook(raw: bytes) -> bool:
    return raw.startswith((_ZIP, _OLD_EXCEL))


def workbook_grid(raw: bytes, sheet: str | int | None, has_table: Callable[[Grid], bool]) -> Grid:
    """The chosen sheet; with no choice, the only one that holds a table."""
    try:
        with quiet():
            book = _opened(raw)
            title = _chosen(book.titles, sheet) if sheet is not None else _only_table(book, has_table)
            return _filled(_cells(book, title), book.merges(title))
    except BayesaltError:
        raise
    except Exception as error:  # zip, XML and binary damage surface as many kinds of exception
        kind = (
            "password-protected, or a damaged old .xls"
            if raw.startswith(_OLD_EXCEL)
            else "damaged, or no workbook"
        )
        raise DataError(f"The file is {kind} ({error}). Save it again as plain xlsx or CSV.") from error


def _opened(raw: bytes) -> Book:
    if raw.startswith(_OLD_EXCEL):
        return Xls(raw)
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        is_ods = "content.xml" in archive.namelist()
        limit = MOST_UNPACKED_BYTES // 10 if is_ods else MOST_UNPACKED_BYTES  # an ods is held whole
        if sum(member.file_size for member in archive.infolist()) > limit:
            raise DataError(f"The workbook unpacks to more than the limit of {limit // 10**6} MB.")
    return Ods(raw) if is_ods else Xlsx(raw)


def _only_table(book: Book, has_table: Callable[[Grid], bool]) -> str:
    if len(book.titles) == 1:
        return book.titles[0]
    tops = {title: top for title in book.titles if (top := _cells(book, title, most=200)).rows}
    tables = [title for title, top in tops.items() if has_table(top)] or list(tops) or book.titles[:1]
    if len(tables) > 1:
        raise DataError(
            f"The workbook has tables on several sheets: {', '.join(map(repr, tables))}. Choose one with "
            "`sheet`."
        )
    return tables[0]


def _chosen(titles: list[str], sheet: str | int) -> str:
    for title in titles:
        if isinstance(sheet, str) and title.strip().casefold() == sheet.strip().casefold():
            return title
    if str(sheet).isdecimal() and int(str(sheet)) < len(titles):
        return titles[int(str(sheet))]
    raise DataError(unknown("sheet", sheet, titles))


def _cells(book: Book, title: str, most: int | None = None) -> Grid:
    grid, total = Grid([], []), 0
    for number, row in book.rows(title):
        total += len(row)
        cells = [Unreadable(number, i, x) if is_error_text(x) else x for i, x in enumerate(map(clean, row))]
        while cells and cells[-1] is None:
            cells.pop()
        check_size(number, len(cells), total)
        if cells:
            grid.rows.append(cells)
            grid.numbers.append(number)
        if len(grid.rows) == most:
            break
    return grid


def _filled(grid: Grid, merges: list[Merge]) -> Grid:
    """Each merged cell's value in all the cells that it covers.

    A row with nothing of its own is only a tall row's lower part, and text across columns is a title.
    """
    width, work = max(map(len, grid.rows), default=0), 0
    for top, bottom, left, right in merges:
        first, last = bisect.bisect_left(grid.numbers, top), bisect.bisect_right(grid.numbers, bottom)
        if first == last or grid.numbers[first] != top or len(grid.rows[first]) <= left:
            continue
        value: Any = grid.rows[first][left]
        end = 1 + (left if isinstance(value, str) else min(right, width - 1))
        check_size(0, 0, work := work + (last - first) * (end - left))
        for row in grid.rows[first:last]:
            row.extend([None] * (end - len(row)))
            row[left:end] = [value] * (end - left)
    return grid
