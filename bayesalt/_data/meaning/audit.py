"""Judges each column that was not used, by its cells and its heading together.

A list of headings cannot be complete, so one that is not on it proves nothing. What is likely to be a count,
a status or a truncation is refused, and what may be one gets a warning.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._support.errors import DataError
from ..contents import Contents
from ..tables.grid import Unreadable
from ..tables.names import LOOKALIKES, STATUS_WORDS, STRESS_WORDS, words
from ..units import TIME_UNITS
from .cells import Column, is_blank
from .options import Options
from .roles import Roles
from .status import KINDS_ADVICE, SURVIVOR_WORDS, looks_like_status, tells_censoring

_MEASURES = re.compile(
    "celsius|kelvin|fahrenheit|humid|press|load|current|force|speed|strain|dose|^(k?v|mpa|rh)$"
)
_LABELS = set(
    "id serial sn unit specimen sample item part device no nr note notes comment comments remark remarks "  # noqa: SIM905
    "operator rig position side stand spool oven site line step index".split()
)
_COUNT_WORDS = re.compile("count|number(of|in)|qty|quantity|freq|atrisk")
_MOST_LABELS = 12
_MANY_AT_ONCE = 10  # units on every row


class Doubt(NamedTuple):
    likely: bool
    claim: str
    remedy: str


class Audit:
    """`data` is the table as read without the doubtful columns; `source_rows` place its rows in them."""

    def __init__(
        self, data: Contents, source_rows: np.ndarray, roles: Roles, options: Options, by_rows: bool
    ) -> None:
        first = np.unique(source_rows, return_index=True)[1]
        lower, upper = data.standard["lower"][first], data.standard["upper"][first]
        self._rows, self._roles, self._options, self._by_rows = source_rows[first], roles, options, by_rows
        self._lower, self._failed = lower, np.isfinite(upper)
        self._times, self._grouped = np.where(self._failed, upper, lower), bool(data.is_interval.any())
        self._all_failed = data.status_assumed and not options.chose("status", "censored")

    def _lacks(self, role: str) -> bool:
        return self._by_rows and role not in self._roles and not self._options.chose(role)

    def warnings(self, columns: list[Column]) -> list[str]:
        """Raises for the first column that is likely to matter."""
        doubts = [(column, doubt) for column in columns if (doubt := self._judged(column))]
        if (cause := self._roles.get("cause")) and self._all_failed and (doubt := self._of_causes(cause)):
            doubts.insert(0, (cause, doubt))
        texts = [f"The column {column.name!r} {doubt.claim}. {doubt.remedy}" for column, doubt in doubts]
        for text, (_, doubt) in zip(texts, doubts):
            if doubt.likely:
                raise DataError(text + "".join(f" {other}" for other in texts if other != text))
        return texts

    def _judged(self, column: Column) -> Doubt | None:
        if not column.words or column.holds_dates:
            return None
        doubt = next(filter(None, self._by_heading(column)), None)
        if doubt is None and not _is_innocent(column):
            doubt = next(filter(None, self._by_cells(column)), None)
        return doubt and doubt._replace(
            remedy=f"{doubt.remedy} If it does not matter, pass ignore={column.name!r}."
        )

    def _by_heading(self, column: Column) -> Iterator[Doubt | None]:
        name, numbers = column.name, self._numbers(column)
        if "trun" in column.key and column.words != {"left"} and not column.words <= {"0", "none", "no"}:
            yield Doubt(True, "is about truncation", f"If it is the age at entry, pass entry={name!r}.")
        if self._all_failed:
            suspect = column.key in LOOKALIKES["status"] or STATUS_WORDS.search(column.key)
            innocent = "removed" in self._roles or STRESS_WORDS.search(column.key) or _is_serial(numbers)
            if (suspect and len(column.distinct) <= 3) or (looks_like_status(column) and not innocent):
                yield (
                    None
                    if _is_innocent(column) and column.words <= {"left", "right"}
                    else _status_doubt(column, True)
                )
        elif tells_censoring(column) and not _is_innocent(column) and self._by_rows:
            likely = bool(STATUS_WORDS.search(column.key)) or not column.words <= {"left", "right"}
            yield Doubt(likely, "may be the kind of censoring", f"If it is, pass status={name!r}.")
        if numbers is not None and not np.isnan(numbers).any() and not _is_serial(numbers, in_order=True):
            counted = _COUNT_WORDS.search(column.key) and column.holds_counts and column.largest > 1
            for role in filter(self._lacks, ("count", "removed", "entry")):
                if column.key in LOOKALIKES[role] or (role == "count" and counted and not _is_label(column)):
                    yield self._count_doubt(column, True) if role == "count" else _role_doubt(column, role)

    def _by_cells(self, column: Column) -> Iterator[Doubt | None]:
        numbers = self._numbers(column)
        if self._all_failed and all(isinstance(cell, Unreadable) for cell in column.distinct):
            yield Doubt(False, "holds only errors or formulas with no stored result", "It may be the status.")
        if numbers is not None and (self._only_names_rows(numbers) or np.array_equal(numbers, self._times)):
            return
        if self._by_rows:
            yield self._as_status(column) if self._all_failed else self._as_cause(column)
        if numbers is not None:
            yield self._as_count(column, numbers) if column.holds_counts else None
            yield self._as_time(column, numbers) if self._by_rows else None

    def _numbers(self, column: Column) -> np.ndarray | None:
        return None if column.numbers is None else column.numbers[self._rows]

    def _only_names_rows(self, numbers: np.ndarray) -> bool:
        """Whether the numbers look like serial numbers, and do not rise in step with times of their size."""
        if not _is_serial(numbers):
            return False
        if _is_serial(numbers, in_order=True) or np.ptp(self._times) == 0:
            return True
        alike = 0.1 < np.ptp(numbers) / np.ptp(self._times) < 10
        return not (alike and numbers.min() >= 100 and np.corrcoef(numbers, self._times)[0, 1] > 0.95)

    def _marks_the_end(self, column: Column) -> bool:
        """Whether one label stands on just the rows tied at the last time, as a test's survivors are."""
        last = self._times == self._times.max()
        marks = set(column.labels[last])
        return last.sum() > 1 and not last.all() and len(marks) == 1 and not marks & set(column.labels[~last])

    def _of_causes(self, column: Column) -> Doubt:
        likely = any(map(is_blank, column.distinct)) or "0" in column.words or self._marks_the_end(column)
        return Doubt(
            likely,
            "gives causes, and with no status column every row is taken as a failure",
            'If one of its values marks a survivor, say so, as in kinds={"0": "right"} ("" for an empty '
            "cell). If every row is a failure, pass status=False.",
        )

    def _as_status(self, column: Column) -> Doubt | None:
        labels = set(column.labels) if len(column.distinct) <= _MOST_LABELS else set()
        if len(labels) < 2:
            return None
        if column.numbers is not None:
            codes = labels <= {"-1", "0", "1", "2", "3"} and "removed" not in self._roles
            return _status_doubt(column, self._marks_the_end(column)) if codes else None
        if column.words & SURVIVOR_WORDS and len(labels) > 2:
            remedy = f"If it gives each failure's cause, pass cause={column.name!r}."
            return Doubt(not any(map(is_blank, column.distinct)), "seems to mark the survivors", remedy)
        if self._marks_the_end(column):
            return _status_doubt(column, "" not in labels)
        return None if _are_names(column) or "removed" in self._roles else _status_doubt(column, False)

    def _as_cause(self, column: Column) -> Doubt | None:
        """Every failure has one of a few labels, and the survivors have none of them."""
        if not self._lacks("cause") or len(column.distinct) > _MOST_LABELS:
            return None
        of_failures, of_survivors = (set(column.labels[rows]) for rows in (self._failed, ~self._failed))
        if len(of_failures) < 2 or len(of_survivors) != 1 or of_survivors & of_failures or "" in of_failures:
            return None
        marked = of_survivors <= SURVIVOR_WORDS | {"", "0", "-", "none", "na"}
        if len(of_failures) == self._failed.sum() or not (
            marked or (column.numbers is None and (~self._failed).sum() > 1)
        ):
            return None
        remedy = (
            f"If it is, pass cause={column.name!r}; if it is the kind of censoring, status={column.name!r}."
        )
        return Doubt(False, "may be each failure's cause", remedy)

    def _as_count(self, column: Column, numbers: np.ndarray) -> Doubt | None:
        values = np.nan_to_num(numbers)
        if values.max() <= 1 or _are_levels(values, self._failed):
            return None
        of_failures, of_survivors = values[self._failed], values[~self._failed]
        if not self._lacks("count"):
            spare_role = "removed" not in self._roles and not self._options.chose("removed")
            return _role_doubt(column, "removed", False) if spare_role and values.min() == 0 else None
        if not len(of_failures):
            return None
        ones = np.mean(of_failures == 1) >= 0.5
        if ones and values.min() > 0 and of_survivors.max(initial=0) > max(of_failures.max(), 2):
            return self._count_doubt(column, of_survivors.max() > len(values) / 4 and not self._has_repeats())
        # Failures timed exactly seldom come many at a time.
        in_batches = self._grouped or (not (self._times % 1).any() and not self._has_repeats())
        if of_failures.min() < _MANY_AT_ONCE or (in_batches and len(set(values)) > len(values) / 2):
            return self._count_doubt(column, False)
        return None

    def _has_repeats(self) -> bool:
        """A table with a count has no need to repeat a row."""
        return bool(pd.DataFrame({"time": self._times, "failed": self._failed}).duplicated().any())

    def _count_doubt(self, column: Column, likely: bool) -> Doubt:
        name = column.name
        remedy = f"If it counts each row's units, pass count={name!r}, or count=False if not."
        if self._all_failed:
            remedy = (
                f"If so many failed at that very time, pass count={name!r}; if they were only found failed "
                'then, at an inspection, pass layout="inspections" (or "one_shot", if each unit was looked '
                f"at once). If so many were withdrawn, pass removed={name!r}. If it is no count, pass "
                "count=False."
            )
        elif "0" in column.words and self._lacks("removed"):
            remedy += f" If so many were withdrawn, pass removed={name!r}."
        return Doubt(likely, "may be the `count`", remedy)

    def _as_time(self, column: Column, numbers: np.ndarray) -> Doubt | None:
        """Another time: of the size of the table's own, and not falling as they rise, as a stress would."""
        name, known = column.name, ~np.isnan(numbers)
        values, times = numbers[known], self._times[known]
        if not (values > 0).any() or values.min() < 0 or column.words <= {"0", "1"}:
            return None
        size = np.median(values[values > 0]) / np.median(self._times)
        varies = len(set(values)) > 1 and len(set(times)) > 1
        trend = np.corrcoef(pd.Series(values).rank(), pd.Series(times).rank())[0, 1] if varies else 0.0
        timed = str(column.unit).casefold() in TIME_UNITS
        levels = _are_levels(numbers, self._failed) and values.min() > 0 and known.all()
        if (values <= times).all() and self._lacks("entry") and (values < times).any():
            from_the_start = not varies and values[0] == self._lower.min()
            if (
                timed
                or from_the_start
                or (size > 0.02 and not levels and (trend > -0.3 or values.min() == 0))
            ):
                remedy = (
                    f"If it is, pass entry={name!r}; "
                    f"if each failure came after it, pass lower={name!r} and upper=..."
                )
                return Doubt(False, "may be the age at which each unit came under observation", remedy)
        if not self._all_failed or not (timed or 0.3 < size < 30):
            return None
        if (values >= times).all() and ((trend >= 0 and (varies or times.max() > values[0] / 4)) or timed):
            remedy = (
                f"If each failure came before it, pass lower=... and upper={name!r}; if it lists survivors' "
                'times, layout="side_by_side". Right truncation cannot be fitted.'
            )
            return Doubt(
                False, "may be an upper bound, survivors' times or a time of right truncation", remedy
            )
        if not known.all() or (not levels and trend > -0.5):
            return Doubt(False, "may list the survivors' times", 'If it does, pass layout="side_by_side".')
        return None


def _status_doubt(column: Column, likely: bool) -> Doubt:
    name = column.name
    if (
        looks_like_status(column)
        and (verdicts := sorted(column.words & {"fail", "failed"}))
        and column.words & {"pass", "passed", "ok"}
    ):
        # It could as well be the verdict of some other inspection.
        remedy = f"Pass status={name!r}, failed_values={verdicts} if the units that passed were still working"
        return Doubt(likely, "may be a status", f"{remedy}, or status=False if every row is a failure.")
    if column.words <= {"0", "1"} or (looks_like_status(column) and not column.words & {"left", "right"}):
        remedy = f"Pass status={name!r} if 1 means failed, censored={name!r} if 1 means survived"
    else:
        remedy = f"If it is, pass status={name!r} (or cause={name!r}) and {KINDS_ADVICE}"
    if column.holds_counts and column.largest > 1:
        remedy += f"; if it counts units, pass count={name!r}"
    claim = (
        "looks like a status, but its heading does not say which way round" if likely else "may be a status"
    )
    return Doubt(likely, claim, f"{remedy}, or status=False if every row is a failure.")


def _role_doubt(column: Column, role: str, likely: bool = True) -> Doubt:
    return Doubt(
        likely, f"may be the `{role}`", f"Pass {role}={column.name!r} if it is, or {role}=False if not."
    )


def _is_label(column: Column) -> bool:
    return bool(_LABELS & set(words(column.name)))


def _is_innocent(column: Column) -> bool:
    """Whether the heading names a stress, a measurement or a label."""
    measured = column.unit is not None and column.unit.casefold() not in TIME_UNITS | {"n", "-", "#", "pcs"}
    parts = set(words(column.name))
    counts = parts & {"of", "in", "per", "size", "failed", "failures"}
    stress = STRESS_WORDS.search(column.key) or _MEASURES.search(column.key)
    return bool((measured and column.numbers is not None) or ((stress or _is_label(column)) and not counts))


def _is_serial(numbers: np.ndarray | None, in_order: bool = False) -> bool:
    """Whether the numbers only name the rows."""
    if numbers is None or len(numbers) < 3 or not np.isfinite(numbers).all() or (numbers % 1).any():
        return False
    if (np.diff(numbers) == 1).all():
        return bool(len(numbers) > 4 or not 1 < numbers[0] < 100)
    if in_order or len(np.unique(numbers)) < len(numbers):
        return False
    spread = np.ptp(numbers)
    return bool(
        (len(numbers) > 4 and spread < len(numbers)) or (numbers.min() >= 100 and spread < numbers.min() / 2)
    )


def _are_levels(values: np.ndarray, failed: np.ndarray) -> bool:
    """Whether a few values each stand on several rows, as a design's levels or its batches' numbers do."""
    levels, sizes = np.unique(values, return_counts=True)
    if levels[0] >= _MANY_AT_ONCE:
        return bool(2 * len(levels) <= len(values) + 1)
    # Small numbers are just what counts look like, so they must also be spread as evenly as a plan would.
    even = sizes.min() >= 3 and sizes.max() <= 2.5 * sizes.min() and len(values) >= 12 and len(levels) > 1
    return bool(even and (set(values[failed]) == set(levels) or len(values) > 40))


def _are_names(column: Column) -> bool:
    """Whether the labels are names in a series, such as A, B, C or "lot 1", "lot 2"; or free text."""
    labels = sorted(column.words)
    lettered = labels == [chr(ord("a") + i) for i in range(len(labels))]
    stems = {re.sub(r"\d+|(?<=[\W_])[a-z]$", "", label) for label in labels}
    free_text = len(labels) > 3 and len(labels) > len(column.cells) / 2
    return lettered or (len(stems) == 1 and len(labels) > 1) or free_text or max(map(len, labels)) > 30
