"""`LifeData`: how and when the units left a test."""

import copy
import html
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._schemes import Progressive, Scheme, Schemes, TypeI, TypeII
from .._schemes.notation import expand_removals
from .._support import checks
from .._support.errors import DataError
from .._support.faces import Face, face_on, inner
from .._support.values import code
from .columns import STANDARD
from .contents import Contents
from .units import common_time_unit


class LifeData(Face[Contents]):
    """The checked, immutable record of a life test. `read` makes one from a file or a DataFrame.

    Parameters
    ----------
    time
        When each row's units failed or were last seen.
    status
        1 for a failure and 0 for a survivor. Without it every row is a failure.
    count
        Units on the row (groups, when `group_size` is above 1).
    removed
        Units or groups withdrawn at the row's time; for an interval, at its end.
    group_size
        k of a first-failure test: a group leaves the test when its first unit fails.
    lower, upper
        In place of `time`: the failure came after `lower` and by `upper`. An empty or infinite
        `upper` is a survivor, and a `lower` of 0 is a left-censored failure.
    entry
        The age at which the unit came under observation (left truncation).
    columns
        Further columns, such as the stress. They can also be given as keywords.
    scheme
        The rule that ended the test, for bootstraps and checks to replay. See `with_scheme`.
    time_unit
        The unit of the times, such as "h", for captions and axes.

    Examples
    --------
    >>> data = LifeData([1.2, 3.4, 6.0], status=[1, 1, 0], count=[1, 1, 8])
    >>> data.n, data.m
    (10, 2)
    """

    def __init__(
        self,
        time: ArrayLike | None = None,
        status: ArrayLike | None = None,
        *,
        count: ArrayLike | None = None,
        removed: ArrayLike | None = None,
        group_size: ArrayLike | None = None,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        entry: ArrayLike | None = None,
        columns: Mapping[str, ArrayLike] | None = None,
        scheme: Schemes | None = None,
        time_unit: str | None = None,
        **more_columns: ArrayLike,
    ) -> None:
        values = (time, status, count, removed, group_size, lower, upper, entry)
        given = {name: value for name, value in zip(STANDARD, values) if value is not None}
        for name in more_columns.keys() & {"censored", "censor", "event", "failed", "times", "counts"}:
            raise DataError(f"`{name}` is not an argument of LifeData. Use one of: {', '.join(STANDARD)}.")
        if time_unit is not None and np.ndim(time_unit):  # a further column of that name
            more_columns["time_unit"], time_unit = np.asarray(time_unit), None
        self._inner = Contents(given, {**(columns or {}), **more_columns})
        self._inner.state_scheme(scheme)
        self._inner.note(time_unit=common_time_unit({"time_unit": time_unit}))

    @classmethod
    def progressive(
        cls, times: ArrayLike, removed: ArrayLike | str, group_size: int = 1, **columns: ArrayLike
    ) -> Self:
        """A progressive Type-II sample, or a progressive first-failure one if `group_size` is above 1.

        `removed[i]` units (or groups) were withdrawn at the i-th failure. It may be written as in the
        papers: ``"(15, 0*14)"``.
        """
        counts: Any = expand_removals(removed, DataError) if isinstance(removed, str) else removed
        if np.ndim(counts) == 0:
            raise DataError("`removed` must list one count for each failure, 0 where nothing was withdrawn.")
        k = checks.whole("group_size", group_size, error=DataError)
        data = cls(times, removed=counts, group_size=k, columns=columns)
        contents = inner(data)
        contents.status_assumed = False
        if not columns:
            order = contents.standard["lower"]
            for i in np.flatnonzero(np.diff(order) < 0)[:1]:
                raise DataError(
                    f"The failure times must be in increasing order, to match `removed`, but time {i + 2} "
                    f"({order[i + 1]:g}) is less than the one before it ({order[i]:g})."
                )
            contents.scheme = Progressive(contents.standard["removed"].tolist(), group_size=k)
        return data

    @classmethod
    def type2(cls, times: ArrayLike, n: int, group_size: int = 1) -> Self:
        """A Type-II sample: `n` units on test, stopped at the last of the failure `times`."""
        failures, survivors = _failures_and_survivors(times, n)
        data = cls.progressive(failures, [0] * (len(failures) - 1) + [survivors], group_size)
        return data.with_scheme(TypeII(n, len(failures), group_size=group_size))

    @classmethod
    def type1(cls, times: ArrayLike, n: int, end: float, group_size: int = 1) -> Self:
        """A Type-I sample: `n` units on test, stopped at the time `end`."""
        end = checks.positive("end", end, DataError)
        failures, survivors = _failures_and_survivors(times, n) if np.size(times) else (np.empty(0), n)
        if (failures > end).any():
            raise DataError(f"A failure at {failures.max():g} is later than the `end` of the test, {end:g}.")
        rows = slice(None if survivors else -1)
        ones = np.ones(len(failures))
        time, status, count = np.r_[failures, end], np.r_[ones, 0], np.r_[ones, survivors]
        data = cls(time[rows], status[rows], count=count[rows], group_size=group_size)
        return data.with_scheme(TypeI(n, end, group_size=group_size))

    @classmethod
    def combine(cls, groups: Mapping[Any, "LifeData"], column: str = "accelerated") -> Self:
        """One table from several groups, such as ``{0: at_use, 1: accelerated}``; the keys fill `column`."""
        frames = [
            inner(group).frame(every_column=True).assign(**{column: key}) for key, group in groups.items()
        ]
        table = pd.concat(frames, ignore_index=True)
        others = {name: table[name] for name in table if name not in STANDARD}
        contents = Contents({name: table[name] for name in table if name in STANDARD}, others)
        time_unit = common_time_unit({f"group {code(key)}": group.time_unit for key, group in groups.items()})
        units = {name: unit for group in groups.values() for name, unit in inner(group).units.items()}
        contents.note(time_unit=time_unit, units={**contents.units, **units})
        data = face_on(contents, cls)
        schemes = {key: group.scheme for key, group in groups.items() if isinstance(group.scheme, Scheme)}
        return data.with_scheme(schemes) if len(schemes) == len(groups) else data

    def with_scheme(self, scheme: Schemes | None) -> Self:
        """These data, with the rule that ended the test stated, for bootstraps and checks to replay.

        Give one scheme, or ``{stress level: scheme}`` when groups ran under different stresses.
        Without one, the scheme is inferred from the table, and the results say which was used.
        """
        contents = copy.copy(self._inner)
        contents.state_scheme(scheme)
        return face_on(contents, type(self))

    @property
    def scheme(self) -> Scheme | dict[Any, Scheme] | None:
        """The stated censoring scheme, or None."""
        scheme = self._inner.scheme
        return dict(scheme) if isinstance(scheme, dict) else scheme

    @property
    def time_unit(self) -> str | None:
        """The unit of the times, such as "h", from their heading or from `time_unit=`; None if unknown."""
        return self._inner.time_unit

    @property
    def n(self) -> int:
        """Units on test; in a first-failure test, groups."""
        return self._inner.n

    @property
    def m(self) -> int:
        """Failures seen."""
        return self._inner.m

    @property
    def k(self) -> int | tuple[int, ...]:
        """Units in a group; a tuple if the groups differ in size."""
        return self._inner.k

    def to_frame(self) -> pd.DataFrame:
        """The data as a table in the standard columns, which `read` takes back."""
        return self._inner.frame(every_column=False)

    def __len__(self) -> int:
        """Rows in the table."""
        return len(self._inner)

    def __repr__(self) -> str:
        contents = self._inner
        return "\n  ".join([f"LifeData: {contents.headline()}", *contents.details(), *contents.account()])

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>{self.to_frame().to_html(max_rows=10)}"


def _failures_and_survivors(times: ArrayLike, n: int) -> tuple[np.ndarray, int]:
    failures = np.sort(inner(LifeData(times)).standard["lower"])
    n = checks.whole("n", n, error=DataError)
    if n < len(failures):
        raise DataError(f"`n` is {n} but there are {len(failures)} failure times. `n` counts all units.")
    return failures, n - len(failures)
