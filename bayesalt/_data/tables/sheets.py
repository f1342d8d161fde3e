"""The three kinds of workbook, each as the same plain view of its sheets."""

import dataclasses
import io
import itertools
import re
import zipfile
from collections.abc import Iterator
from typing import Any, Protocol

import pandas as pd

from ..._support.errors import DataError
from .grid import MOST_COLUMNS, Unreadable, check_size

Merge = tuple[int, int, int, int]
"""The first and last row, counted from 1, and the first and last column, from 0."""


class Book(Protocol):
    titles: list[str]

    def rows(self, title: str) -> Iterator[tuple[int, list[Any]]]:
        """Each row's number and cells. Empty rows may be left out."""

    def merges(self, title: str) -> list[Merge]: ...


class Xlsx:
    def __init__(self, raw: bytes) -> None:
        import openpyxl
        from openpyxl.reader.excel import ExcelReader

        self._raw, self._values = raw, openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
        self.titles = [page.title for page in self._values.worksheets]
        reader = ExcelReader(io.BytesIO(raw), read_only=True)
        reader.read_manifest()
        reader.read_workbook()
        self._parts = {sheet.name: part.target for sheet, part in reader.parser.find_sheets()}

    def _xml(self, title: str) -> bytes:
        with zipfile.ZipFile(io.BytesIO(self._raw)) as archive:
            return archive.read(self._parts[title])

    def rows(self, title: str) -> Iterator[tuple[int, list[Any]]]:
        import openpyxl

        pages = [self._values[title]]
        if re.search(rb"<(\w+:)?f[ >/]", self._xml(title)):
            pages.append(openpyxl.load_workbook(io.BytesIO(self._raw), read_only=True)[title])
        for page in pages:
            page.reset_dimensions()  # some programs state the wrong size, which would cut rows off
        for number, (stored, *written) in enumerate(zip(*(page.iter_rows() for page in pages)), 1):
            cells = [cell.value for cell in stored]
            for i, formula in enumerate(written[0] if written else ()):
                # A formula whose result is empty text has that stored, as the type "str".
                if cells[i] is None and formula.value is not None and stored[i].data_type != "str":
                    cells[i] = Unreadable(number, i, None)
            yield number, cells

    def merges(self, title: str) -> list[Merge]:
        from openpyxl.utils import range_boundaries

        spans = re.findall(rb"<(?:\w+:)?mergeCell\s+ref=[\"']([A-Z]+\d+:[A-Z]+\d+)", self._xml(title))
        ends = (range_boundaries(span.decode()) for span in spans)
        return [(top, bottom, left - 1, right - 1) for left, top, right, bottom in ends]


class Xls:
    def __init__(self, raw: bytes) -> None:
        import xlrd

        self._book = xlrd.open_workbook(file_contents=raw, formatting_info=True, logfile=io.StringIO())
        self.titles = self._book.sheet_names()

    def _value(self, cell: Any) -> Any:
        import xlrd

        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, self._book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code.get(cell.value, "#N/A")
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    def rows(self, title: str) -> Iterator[tuple[int, list[Any]]]:
        for number, row in enumerate(self._book.sheet_by_name(title).get_rows(), 1):
            yield number, list(map(self._value, row))

    def merges(self, title: str) -> list[Merge]:
        spans = self._book.sheet_by_name(title).merged_cells
        return [(top + 1, bottom, left, right - 1) for top, bottom, left, right in spans]


class Ods:
    def __init__(self, raw: bytes) -> None:
        from odf.opendocument import load
        from odf.table import Table

        document = load(io.BytesIO(raw))
        if not hasattr(document, "spreadsheet"):
            raise DataError("The file is an OpenDocument file, but not a spreadsheet.")
        self._tables = {table.getAttribute("name"): table for table in document.getElementsByType(Table)}
        self.titles = list(self._tables)

    def _filled_rows(self, title: str) -> Iterator[tuple[int, list[tuple[int, dict[str, str], Any]]]]:
        """Each row's number, and its cells that hold anything as (column, attributes, element)."""
        from odf.table import TableRow

        number = 1
        for row in self._tables[title].getElementsByType(TableRow):
            repeats, column, cells = int(_attributes(row).get("number-rows-repeated", 1)), 0, []
            for cell in (node for node in row.childNodes if "table-cell" in getattr(node, "tagName", "")):
                attributes = _attributes(cell)
                first, column = column, column + int(attributes.get("number-columns-repeated", 1))
                if "covered" not in cell.tagName and attributes.keys() & {"value-type", "formula"}:
                    cells += [(i, attributes, cell) for i in range(first, min(column, MOST_COLUMNS + 1))]
            if cells:
                check_size(number + repeats - 1, cells[-1][0] + 1, repeats * len(cells))
                yield from zip(range(number, number + repeats), itertools.repeat(cells))
            number += repeats

    def rows(self, title: str) -> Iterator[tuple[int, list[Any]]]:
        for number, filled in self._filled_rows(title):
            cells = [None] * (filled[-1][0] + 1)
            for i, attributes, element in filled:
                cells[i] = _ods_value(attributes, element, Unreadable(number, i, None))
            yield number, cells

    def merges(self, title: str) -> list[Merge]:
        spans = (
            (number, i, int(each.get("number-rows-spanned", 1)), int(each.get("number-columns-spanned", 1)))
            for number, filled in self._filled_rows(title)
            for i, each, _ in filled
        )
        return [
            (top, top + high - 1, left, left + wide - 1) for top, left, high, wide in spans if high * wide > 1
        ]


def _attributes(element: Any) -> dict[str, str]:
    return {name: value for (space, name), value in element.attributes.items() if "calcext" not in space}


def _ods_value(attributes: dict[str, str], element: Any, without_result: Unreadable) -> Any:
    from odf.teletype import extractText

    text = "\n".join(
        extractText(node) for node in element.childNodes if getattr(node, "tagName", "") == "text:p"
    )
    if text.startswith("Err:") and "formula" in attributes:
        return dataclasses.replace(without_result, error=text)
    if text.startswith("#") or attributes.get("value-type") == "string":
        return text or attributes.get("string-value")
    makers: dict[str, Any] = {
        "value": float,
        "date-value": pd.Timestamp,
        "time-value": pd.Timedelta,
        "boolean-value": "true".__eq__,
    }
    found = (make(attributes[name]) for name, make in makers.items() if name in attributes)
    # A formula whose result is empty text still has a paragraph.
    return next(found, text or (None if element.childNodes else without_result))
