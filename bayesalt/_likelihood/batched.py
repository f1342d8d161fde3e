"""The likelihood's sums in NumPy, for many parameter values or many tests at once."""

import copy
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .._life.history import Window, hazards, is_zero, log_failure_chance
from .._life.stressed import Law
from .._lifetimes.family import TIME_POWER, Params
from .._numerics.arrays import NUMPY, Array, map_arrays
from .._numerics.wide import WideArray
from .._stress.stress import Level, Piece, ageing, coefficient
from .records import Records
from .terms import interval_rows, interval_terms, intervals_of, point_rows, point_terms, points_of

_CHUNK = 24_000  # elements in a temporary: small enough to stay in the processor's cache
_BLOCK = 3_000  # rows: few enough that several draws share a chunk, and the work on the data alone
_MANY_ROWS = 200
BASE = ""


class Sums(NamedTuple):
    """The log-likelihood is `rest` less the `exposures`, which are kept by the hazard factor they carry."""

    rest: Array
    exposures: dict[str, Array]

    @property
    def exposure(self) -> Array:
        return sum(self.exposures.values())


class _Block(NamedTuple):
    """Point rows that go through the same stress levels. `levels` sums each level entry over the failures."""

    window: Window
    failures: np.ndarray
    at_risk: np.ndarray
    levels: Level
    by_density: bool


class Likelihood:
    """Parameters are arrays of any one shape; for a batch of tests, their last axis runs over the tests."""

    def __init__(self, law: Law, records: Records) -> None:
        self.law, self.tests = law, records.tests
        points = records.rows(point_rows(records))
        self._blocks = [_block(law, points.rows(rows)) for rows in _alike_rows(law, points)]
        intervals = records.rows(interval_rows(records))
        parts = (intervals_of(law, intervals.rows(rows)) for rows in _alike_rows(law, intervals))
        self._intervals = [part._replace(window=_compact(part.window)) for part in parts]
        self._rows = max(
            [1, *(len(b.failures) for b in self._blocks), *(len(i.failures) for i in self._intervals)]
        )
        self._oldest = _oldest_rows(law, records)
        self.failures = records.failed.sum(axis=0)
        self.factor_failures = {
            name: sum((block.levels.get(name, 0.0) for block in self._blocks), np.zeros(1))
            for name in law.free_factors
        }
        """The failures at known times under each free acceleration factor."""

    @property
    def has_intervals(self) -> bool:
        return bool(self._intervals)

    def take(self, tests: Any) -> "Likelihood":
        """The likelihood of some tests of a batch. A single test stands for any."""
        if self.tests == 1:
            return self
        taken = copy.copy(self)
        for name in ("_blocks", "_intervals", "_oldest", "failures", "factor_failures"):
            part = map_arrays(
                lambda a: a if a.shape[-1:] in ((), (1,)) else a[..., tests], getattr(self, name)
            )
            setattr(taken, name, part)
        taken.tests = len(np.arange(self.tests)[tests])
        return taken

    def reference(self, params: Params) -> Array:
        """A value of the family's multiplier at which the cumulative hazard cannot overflow."""
        family = self.law.family
        power = TIME_POWER[family.parameters[str(family._multiplier)]] * family.unit_free
        if not power:
            return 1.0
        lifted = {name: NUMPY.across_rows(value) for name, value in params.items()}
        ages = ageing(NUMPY, self._oldest, lifted)
        return np.max(ages, axis=-2) ** power if np.ndim(ages) > 1 else ages**power

    def total(self, params: Params) -> np.ndarray:
        """The log-likelihood; minus infinity where the parameters are beyond floating-point range."""
        with np.errstate(all="ignore"):
            sums = self.sums(params)
            return finite_or_least(sums.rest - sums.exposure)

    def sums(self, params: Params) -> Sums:
        shape = np.broadcast(*params.values(), self.failures.squeeze()).shape
        size = int(np.prod(shape))
        # NumPy is quick along the last axis, so it gets the tests, or else the draws unless rows are many.
        across = self.tests if self.tests > 1 else size if self._rows < _MANY_ROWS else 1
        grid = (size // across, across)
        lifted = {name: _on_grid(value, shape, grid) for name, value in params.items()}
        rest, exposures = np.zeros(grid), {BASE: np.zeros(grid)}
        for rows, columns in self._chunks(grid):
            chunk = {name: v if isinstance(v, float) else v[rows, :, columns] for name, v in lifted.items()}
            part = self if columns == slice(None) else self.take(columns)
            for name, term in part._terms(chunk):
                target = rest if name is None else exposures.get(name)
                if target is None:
                    target = exposures[str(name)] = np.zeros(grid)
                target[rows, columns] += term
        return Sums(rest.reshape(shape), {name: part.reshape(shape) for name, part in exposures.items()})

    def _chunks(self, grid: tuple[int, int]) -> Iterator[tuple[slice, slice]]:
        width = max(_CHUNK // self._rows, 1)
        columns = (
            [slice(None)] if grid[1] <= width else [slice(i, i + width) for i in range(0, grid[1], width)]
        )
        height = max(width // grid[1], 1)
        return ((slice(i, i + height), part) for part in columns for i in range(0, grid[0], height))

    def _terms(self, params: Params) -> Iterator[tuple[str | None, Array]]:
        family = self.law.family
        for block in self._blocks:
            parts: list[tuple[Level, Array]] = []
            if block.by_density and family.log_density is not None:
                ages = ageing(NUMPY, block.window.during, params)
                at_failures = family.log_density(NUMPY, ages, **family._own(params))
            else:
                at_failures, parts = hazards(NUMPY, family, block.window, params)
            yield None, _sum_rows(at_failures, block.failures)
            for name, total in block.levels.items():
                yield None, _without_row_axis(coefficient(NUMPY, name, params)) * total
            for level, gain in parts:
                name = next(iter(level), BASE)
                factor = _without_row_axis(params[name]) if level else 1.0
                yield name, factor * _sum_rows(gain, block.at_risk)
        for rows in self._intervals:
            yield (
                None,
                _sum_rows(
                    log_failure_chance(NUMPY, family, rows.window, rows.group_size, params), rows.failures
                ),
            )


def finite_or_least(values: Array) -> np.ndarray:
    return np.where(np.isfinite(values), values, -np.inf)


@np.errstate(all="ignore")
def pointwise(law: Law, records: Records, params: Params) -> np.ndarray:
    """The log-likelihood of one group from each row of `observations`, as (rows, draws)."""
    single = records._replace(failed=np.sign(records.failed), withdrawn=np.sign(records.withdrawn))
    result = np.zeros((len(records.lower), max(map(np.size, params.values()))))
    if (rows := point_rows(single)).any():
        result[rows] = np.subtract(*point_terms(NUMPY, law.family, points_of(law, single.rows(rows)), params))
    if (rows := interval_rows(single)).any():
        result[rows] += interval_terms(NUMPY, law.family, intervals_of(law, single.rows(rows)), params)
    return finite_or_least(result)


def _on_grid(value: Array, shape: tuple[int, ...], grid: tuple[int, int]) -> Array:
    if np.size(value) == 1 and not isinstance(value, WideArray):
        return np.float64(np.ravel(value)[0])
    return (value if value.shape == shape else np.broadcast_to(value, shape)).reshape(grid[0], 1, grid[1])


def _without_row_axis(value: Array) -> Array:
    return value[..., 0, :] if np.ndim(value) > 1 else value


def _sum_rows(values: Array, weights: np.ndarray) -> Array:
    if np.ndim(values) < 2 or values.shape[-2] == 1:
        return _without_row_axis(values) * weights.sum(axis=0)
    if weights.shape[1] == 1 and values.shape[-1] > 1:
        return weights[:, 0] @ values
    return np.einsum("...rt,rt->...t", values, weights)


def _plain_failures(law: Law, records: Records) -> np.ndarray:
    """The rows whose whole term is a log density, where the family offers that short cut."""
    if law.family.log_density is None or law.family.multiplier or law.stress.acts_on != "time":
        return np.zeros(len(records.lower), dtype=bool)
    alone = (records.withdrawn == 0) & (records.group_size == 1) & (records.entry == 0)
    return (alone & (records.lower == records.upper)).all(axis=1)


def _alike_rows(law: Law, records: Records) -> Iterator[np.ndarray]:
    """Rows grouped by the levels they reach, so that no row pays for a stress that it never met."""
    key = records.entry.any(axis=1) + 2 * _plain_failures(law, records)
    changes, _ = law.stress._schedule(records.covariates)
    for change in changes:
        key += 4 * (records.upper > change).any(axis=1)
    for value in np.unique(key):
        rows = np.flatnonzero(key == value)
        yield from (rows[i : i + _BLOCK] for i in range(0, len(rows), _BLOCK))


def _shared(array: np.ndarray) -> np.ndarray:
    """One column, if every test of the batch has the same."""
    return array[..., :1] if array.shape[-1] > 1 and (array == array[..., :1]).all() else array


def _uniform(array: np.ndarray) -> Array:
    return np.float64(array.flat[0]) if array.min() == array.max() else _shared(array)


def _compact(window: Window) -> Window:
    """The same window with constant columns as scalars, and without empty pieces."""

    def compact(pieces: list[Piece]) -> list[Piece]:
        small = (piece if piece.stacked else map_arrays(_uniform, piece) for piece in pieces)
        return [piece for piece in small if not is_zero(piece.duration)]

    return window._replace(before=compact(window.before), during=compact(window.during))


def _block(law: Law, records: Records) -> _Block:
    window, failures, at_risk = points_of(law, records)
    levels = {name: (entry * failures).sum(axis=0) for name, entry in window.level.items()}
    levels = {name: total for name, total in levels.items() if total.any()}
    by_density = bool(_plain_failures(law, records).all())
    return _Block(
        _compact(window._replace(level={})), _shared(failures), _shared(at_risk), levels, by_density
    )


def _oldest_rows(law: Law, records: Records) -> list[Piece]:
    """The history of the last row under each stress: one of them is always the oldest."""
    if law.stress.acts_on != "time" or not records.covariates:
        last = records.upper.max(axis=0, keepdims=True)
        return (
            law.window(0.0, last, []).during if law.stress.acts_on == "time" else [Piece(0.0, last, last, {})]
        )
    patterns, _, group = records.by_stress()
    last = np.zeros((len(patterns), records.tests))
    np.maximum.at(last, group, records.upper)
    return law.window(0.0, last, [column[:, None] for column in patterns.T]).during
