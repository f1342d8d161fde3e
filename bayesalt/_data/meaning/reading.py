"""`Reading`: a table in the standard columns, and the plain layout: a row for each set of like units."""

import datetime
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._support.errors import DataError
from ..tables.dates import proven_order, to_date
from ..tables.numbers import Notation, find_notation, to_numbers
from ..units import DAYS_IN, common_time_unit
from .cells import Column, is_blank
from .options import Options
from .roles import Roles
from .status import RIGHT, combined_kinds, with_kinds

_TIMES = ("time", "lower", "upper", "entry")
_DESCRIPTIONS = {
    "lower": "the lower bound",
    "upper": "the upper bound",
    "censored": "the opposite of status",
    "entry": "the age at entry",
    "started": "the date in service",
    "ended": "the date of failure",
}


class Reading(NamedTuple):
    standard: dict[str, np.ndarray]
    source_rows: np.ndarray
    """The table's row that each of them comes from."""
    read_as: dict[Column, str]
    time_unit: str | None


class Numbers:
    """Turns columns into floats, under the one decimal mark that they prove between them."""

    def __init__(self, columns: list[Column], delimiter: str | None, options: Options) -> None:
        self._columns, self._delimiter, self._options = columns, delimiter, options
        for column in columns:
            column.require_readable()

    def of(self, column: Column, open_bounds: bool = False) -> np.ndarray:
        cells = column.cells
        if not isinstance(cells, np.ndarray):
            cells = [
                None if open_bounds and cell == "*" else self._as_span(column, i)
                for i, cell in enumerate(cells)
            ]
        return np.asarray(to_numbers(column.name, cells, column.rows, self.notation(column)))

    def notation(self, column: Column) -> Notation:
        if self._options.decimal:
            return Notation(self._options.decimal, True)
        columns = dict.fromkeys([*self._columns, column])
        written = ((each.name, each.cells) for each in columns if not isinstance(each.cells, np.ndarray))
        return find_notation(written, column.rows, self._delimiter)

    def _as_span(self, column: Column, index: int) -> object:
        cell = column.cells[index]
        if not isinstance(cell, datetime.timedelta):
            return cell
        if self._options.time_unit is None:
            raise DataError(f'{column.where(index)}. Say in which unit to count it, as in time_unit="hours".')
        return cell / datetime.timedelta(days=1) / days_in(self._options.time_unit)


def days_in(time_unit: str) -> float:
    if str(time_unit).casefold() not in DAYS_IN:
        raise DataError(
            f'To count time between dates, `time_unit` must be such as "hours" or "days", not {time_unit!r}.'
        )
    return DAYS_IN[str(time_unit).casefold()]


def unit_of_times(columns: list[Column], options: Options) -> str | None:
    return common_time_unit({"time_unit": options.time_unit, **{repr(c.name): c.unit for c in columns}})


def by_rows(roles: Roles, delimiter: str | None, options: Options) -> Reading:
    for column in roles.values():
        column.require_readable()
    numeric = {role: c for role, c in roles.items() if role in (*_TIMES, "count", "removed", "group_size")}
    numbers = Numbers(list(numeric.values()), delimiter, options)
    standard = {role: numbers.of(column, role in ("lower", "upper")) for role, column in numeric.items()}
    kinds, timed = combined_kinds(roles, options), [roles[role] for role in _TIMES if role in roles]
    time_unit = unit_of_times(timed, options)
    if roles.keys() & {"started", "ended"}:
        time_unit = time_unit or "days"
        standard |= _between_dates(roles, kinds, time_unit, options)
    elif options.as_of is not None:
        raise DataError("`as_of` is for a table of dates. Name its columns with started=... and ended=...")
    elif kinds is not None:
        source = next(roles[role] for role in ("status", "censored", "cause", "time") if role in roles)
        standard = with_kinds(standard, kinds, source)
    read_as = {column: _DESCRIPTIONS.get(role, role) for role, column in roles.items()}
    if "cause" in roles and kinds is not None and not roles.keys() & {"status", "censored"}:
        read_as[roles["cause"]] = "cause and status"
    return Reading(standard, np.arange(len(next(iter(roles.values())).cells)), read_as, time_unit)


def _between_dates(
    roles: Roles, kinds: np.ndarray | None, time_unit: str, options: Options
) -> dict[str, np.ndarray]:
    if not roles.keys() >= {"started", "ended"}:
        raise DataError("Dates need two columns: name them with started=... and ended=...")
    started, ended = roles["started"], roles["ended"]
    proven = proven_order([*started.distinct, *ended.distinct])
    day_first = proven if options.day_first is None else options.day_first
    start, end = _days(started, day_first), _days(ended, day_first)
    failed = ~np.isnan(end) if kinds is None else kinds != RIGHT
    as_of = (
        np.inf if options.as_of is None else _day(options.as_of, f"`as_of` is {options.as_of!r}", day_first)
    )
    for bad, column, rule in (
        (np.isnan(start), started, "Every unit needs the date on which it went into service."),
        (np.isnan(end) & failed, ended, "A failure needs its date."),
        (
            np.isnan(end) & np.isinf(as_of),
            ended,
            'Say until when such units are known to work, as in as_of="2024-12-31".',
        ),
        (end < start, ended, f"That is before its `{started.name}`."),
        (start > as_of, started, "That is after `as_of`."),
        (end > as_of, ended, "That is after `as_of`."),
    ):
        for i in np.flatnonzero(bad)[:1]:
            raise DataError(f"{column.where(int(i))}. {rule}")
    unit = days_in(time_unit)
    age = (np.where(np.isnan(end), as_of, end) - start) / unit
    # A failure on the day of its start came within that day.
    upper = np.where(failed, np.where(age > 0, age, 1 / unit), np.inf)
    if kinds is not None:
        return with_kinds({"lower": age, "upper": upper}, kinds, roles.get("status", ended))
    return {"lower": age, "upper": upper}


def _day(cell: object, where: str, day_first: bool | None) -> float:
    since = to_date(cell, where, day_first) - pd.Timestamp("2000-01-01")
    return since.total_seconds() / 86_400


def _days(column: Column, day_first: bool | None) -> np.ndarray:
    known: dict[object, float] = {}
    for i, cell in enumerate(column.cells):
        if cell not in known:
            known[cell] = np.nan if is_blank(cell) else _day(cell, column.where(i), day_first)
    return np.array([known[cell] for cell in column.cells])
