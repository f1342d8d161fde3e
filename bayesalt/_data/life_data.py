"""`LifeData`: how and when the units left a test."""

import copy
import html
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._schemes import Progressive, Scheme, Schemes, TypeI, TypeII, checked_schemes
from .._schemes.notation import expand_removals
from .._support import checks
from .._support.errors import DataError, unknown
from .._support.frames import Frame
from .._support.values import code
from .columns import STANDARD, checked_columns, of_length
from .provenance import Provenance
from .units import common_time_unit, unit_of

_MOST_LEVELS_SHOWN = 12


class LifeData:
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

    _provenance: Provenance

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
        self._fill(given, {**(columns or {}), **more_columns}, None)
        self._scheme = self._checked_scheme(scheme)
        self._provenance = self._provenance._replace(time_unit=common_time_unit({"time_unit": time_unit}))

    @classmethod
    def _from_columns(
        cls, standard: Mapping[str, Any], others: Mapping[str, Any], row_names: Sequence[Any] | None = None
    ) -> Self:
        """For readers: `row_names` are the row numbers that errors should give."""
        data = cls.__new__(cls)
        data._fill(standard, others, row_names)
        return data

    def _fill(
        self, standard: Mapping[str, Any], others: Mapping[str, Any], row_names: Sequence[Any] | None
    ) -> None:
        self._values = checked_columns(standard, row_names)
        self._others = {str(name): of_length(name, np.array(v), len(self)) for name, v in others.items()}
        for name in self._others.keys() & set(STANDARD):
            raise DataError(f"`{name}` is a standard column. Pass it as the argument of that name.")
        for values in (*self._values.values(), *self._others.values()):
            values.flags.writeable = False
        self._row_names = row_names
        self._status_assumed = "status" not in standard and "upper" not in standard
        self._scheme = None
        self._source = ""
        self._provenance = Provenance(units={name: unit for name in self._others if (unit := unit_of(name))})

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
        data._status_assumed = False
        if not columns:
            order = data._values["lower"]
            for i in np.flatnonzero(np.diff(order) < 0)[:1]:
                raise DataError(
                    f"The failure times must be in increasing order, to match `removed`, but time {i + 2} "
                    f"({order[i + 1]:g}) is less than the one before it ({order[i]:g})."
                )
            data._scheme = Progressive(data._values["removed"].tolist(), group_size=k)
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
        frames = [group._frame(every_column=True).assign(**{column: key}) for key, group in groups.items()]
        table = pd.concat(frames, ignore_index=True)
        others = {name: table[name] for name in table if name not in STANDARD}
        data = cls._from_columns({name: table[name] for name in table if name in STANDARD}, others)
        time_unit = common_time_unit({f"group {code(key)}": group.time_unit for key, group in groups.items()})
        units = {
            name: unit for group in groups.values() for name, unit in (group._provenance.units or {}).items()
        }
        data._provenance = Provenance(time_unit, units={**(data._provenance.units or {}), **units})
        schemes = {key: group.scheme for key, group in groups.items() if isinstance(group.scheme, Scheme)}
        return data.with_scheme(schemes) if len(schemes) == len(groups) else data

    def with_scheme(self, scheme: Schemes | None) -> Self:
        """These data, with the rule that ended the test stated, for bootstraps and checks to replay.

        Give one scheme, or ``{stress level: scheme}`` when groups ran under different stresses.
        Without one, the scheme is inferred from the table, and the results say which was used.
        """
        data = copy.copy(self)
        data._scheme = self._checked_scheme(scheme)
        return data

    def _checked_scheme(self, scheme: Schemes | None) -> Scheme | dict[Any, Scheme] | None:
        if scheme is None:
            return None
        checked = checked_schemes(scheme)
        parts = [checked] if isinstance(checked, Scheme) else list(checked.values())
        stated = sum(part.n for part in parts)
        if stated != self.n:
            raise DataError(f"The scheme puts {stated} units on test, but the data hold {self.n}.")
        if {part.group_size for part in parts} != set(self._values["group_size"]):
            raise DataError(f"The scheme's `group_size` is not that of the data (k = {self.k}).")
        fixed = [part._fixed_failures for part in parts if part._fixed_failures is not None]
        if len(fixed) == len(parts) and sum(fixed) != self.m:
            raise DataError(f"The scheme always gives {sum(fixed)} failures, but the data hold {self.m}.")
        return checked

    @property
    def scheme(self) -> Scheme | dict[Any, Scheme] | None:
        """The stated censoring scheme, or None."""
        return dict(self._scheme) if isinstance(self._scheme, dict) else self._scheme

    @property
    def time_unit(self) -> str | None:
        """The unit of the times, such as "h", from their heading or from `time_unit=`; None if unknown."""
        return self._provenance.time_unit

    @property
    def n(self) -> int:
        """Units on test; in a first-failure test, groups."""
        return int(self._values["count"].sum() + self._values["removed"].sum())

    @property
    def m(self) -> int:
        """Failures seen."""
        return int(self._failures.sum())

    @property
    def k(self) -> int | tuple[int, ...]:
        """Units in a group; a tuple if the groups differ in size."""
        sizes = tuple(int(size) for size in np.unique(self._values["group_size"]))
        return sizes[0] if len(sizes) == 1 else sizes

    @property
    def _failures(self) -> np.ndarray:
        return self._values["count"] * np.isfinite(self._values["upper"])

    @property
    def _is_interval(self) -> np.ndarray:
        return np.isfinite(self._values["upper"]) & (self._values["upper"] > self._values["lower"])

    def _title(self, name: str) -> str | None:
        """A further column's heading, found whatever its letter case or unit: "kv" finds "KV (rms)"."""
        found = [name] if name in self._others else [t for t in self._others if is_same_column(t, name)]
        return found[0] if len(found) == 1 else None

    def _column(self, name: str) -> np.ndarray:
        if (title := self._title(name)) is not None:
            return self._others[title]
        if not self._others:
            raise DataError(f"The stress needs a column {name!r}, and the data have no column for stress.")
        raise DataError(unknown("stress column", name, self._others))

    def _unit_of(self, name: str) -> str | None:
        return (self._provenance.units or {}).get(str(self._title(name)))

    def _account(self, stress_columns: Sequence[str] | None = None) -> list[str]:
        """How each column was read. Without a model, `stress_columns` are not known yet."""
        read = [
            *((name, role) for name, role in self._provenance.read_as),
            *((self._title(name), "stress") for name in stress_columns or ()),
        ]
        unused = [name for name in self._others if name not in dict(read) and name != "cause"]
        lines = [", ".join(f"{name!r} as {role}" for name, role in dict.fromkeys(read))] if read else []
        label = "not used, unless as a stress" if stress_columns is None else "not used"
        return [f"read {line}" for line in lines] + [f"{label}: {', '.join(map(repr, unused))}"] * bool(
            unused
        )

    def _row_name(self, index: int) -> Any:
        return index + 1 if self._row_names is None else self._row_names[index]

    def to_frame(self) -> pd.DataFrame:
        """The data as a table in the standard columns, which `read` takes back."""
        return self._frame(every_column=False)

    def _frame(self, every_column: bool) -> pd.DataFrame:
        values = self._values
        times = ("lower", "upper") if every_column or self._is_interval.any() else ()
        table = {name: values[name] for name in times} or {"time": values["lower"]}
        table["status"] = np.isfinite(values["upper"]).astype(np.int64)
        for name, default in (("count", 1), ("removed", 0), ("group_size", 1), ("entry", 0)):
            if every_column or (values[name] != default).any():
                table[name] = values[name] if name == "entry" else values[name].astype(np.int64)
        return Frame({**table, **self._others})

    def __len__(self) -> int:
        """Rows in the table."""
        return len(self._values["lower"])

    def _headline(self) -> str:
        what = "units" if self.k == 1 else "groups"
        return f"n = {self.n} {what}, m = {self.m} failures, k = {self.k}"

    def _details(self) -> list[str]:
        values, count = self._values, self._values["count"]
        kinds = {
            "failures at known times": self._failures[~self._is_interval].sum(),
            "failures between inspections": count[self._is_interval].sum(),
            "survivors": count[np.isinf(values["upper"])].sum(),
            "withdrawn": values["removed"].sum(),
            "entered late": (count + values["removed"])[values["entry"] > 0].sum(),
        }
        last = np.where(np.isfinite(values["upper"]), values["upper"], values["lower"])
        lines = [", ".join(f"{int(total)} {kind}" for kind, total in kinds.items() if total)]
        lines.append(
            f"times from {last.min():g} to {last.max():g}{f' {self.time_unit}' * bool(self.time_unit)}"
        )
        if self._status_assumed:
            lines.append("no status column: every row is taken as a failure")
        used = {name for name, _ in self._provenance.read_as} - {"cause"}
        for name, column in (each for each in self._others.items() if each[0] not in used):
            failures = pd.Series(self._failures).groupby(column, dropna=False, sort=False).sum()
            if len(failures) <= _MOST_LEVELS_SHOWN:
                levels = (
                    f"{int(total)} at {code(level)}"
                    for level, total in failures.items()
                    if total or name != "cause"
                )
                lines.append(f"failures by {name}: {', '.join(levels)}")
        if self._scheme is not None:
            lines.append(f"scheme: {code(self._scheme)}")
        if self._source:
            lines.append(f"source: {self._source}")
        return lines

    def __repr__(self) -> str:
        return "\n  ".join([f"LifeData: {self._headline()}", *self._details(), *self._account()])

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>{self.to_frame().to_html(max_rows=10)}"


def is_same_column(title: str, name: str) -> bool:
    return _plain(title) == _plain(name)


def _plain(title: str) -> str:
    return "_".join(title.split("(")[0].split("[")[0].casefold().split())


def _failures_and_survivors(times: ArrayLike, n: int) -> tuple[np.ndarray, int]:
    failures = np.sort(LifeData(times)._values["lower"])
    n = checks.whole("n", n, error=DataError)
    if n < len(failures):
        raise DataError(f"`n` is {n} but there are {len(failures)} failure times. `n` counts all units.")
    return failures, n - len(failures)
