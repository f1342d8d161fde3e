"""Blocks that give NumPy the same sums as `blocks_of`, with less work."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._life.history import Window
from .._life.stressed import StressedLife
from .._lifetimes import Lifetime
from .._numerics.arrays import Array, Namespace, Params, is_zero, map_arrays
from .._stress.level import Level, Piece, ageing
from .records import Records
from .terms import Intervals, Points, Term, acceleration_terms

_BLOCK = 3_000  # rows: few enough that several draws share a chunk, and the work on the data alone


class PlainFailures(NamedTuple):
    """`Points` on which lone units failed and none left, so that log h - H is the log density."""

    history: list[Piece]
    failures: np.ndarray
    at_failures: Level

    def terms(self, xp: Namespace, lifetime: Lifetime, params: Params) -> Iterator[Term]:
        yield Term(lifetime.log_density(xp, ageing(xp, self.history, params), params), self.failures)
        yield from acceleration_terms(xp, self.at_failures, params)


def quick_blocks(life: StressedLife, records: Records) -> list[Points | PlainFailures | Intervals]:
    points, intervals = (records.rows(kind.rows_in(records)) for kind in (Points, Intervals))
    return [
        *(_quick_points(life, points.rows(rows)) for rows in _alike_rows(life, points)),
        *(_quick_intervals(life, intervals.rows(rows)) for rows in _alike_rows(life, intervals)),
    ]


def _quick_points(life: StressedLife, records: Records) -> Points | PlainFailures:
    window, failures, at_risk, at_failures = Points.of(life, records)
    # These weights all multiply one number, so they can be added up beforehand.
    entries, offset = at_failures.each(lambda weights: np.sum(weights, axis=0, keepdims=True))
    at_failures = Level({parameter: total for parameter, total in entries.items() if np.any(total)}, offset)
    if _are_plain_failures(life, records).all():
        return PlainFailures(_compact(window).during, _shared(failures), at_failures)
    return Points(_compact(window), _shared(failures), _shared(at_risk), at_failures)


def _quick_intervals(life: StressedLife, records: Records) -> Intervals:
    intervals = Intervals.of(life, records)
    return intervals._replace(window=_compact(intervals.window))


def _are_plain_failures(life: StressedLife, records: Records) -> np.ndarray:
    """None are if the lifetime has a multiplier, since that is solved for from the exposures."""
    if not life.lifetime.has_quick_density or life.lifetime.multiplier or life.acceleration.acts_on != "time":
        return np.zeros(len(records.lower), dtype=bool)
    alone = (records.withdrawn == 0) & (records.group_size == 1) & (records.entry == 0)
    return (alone & (records.lower == records.upper)).all(axis=1)


def _alike_rows(life: StressedLife, records: Records) -> Iterator[np.ndarray]:
    """Rows grouped by the levels they reach, so that no row pays for a stress that it never met."""
    if not len(records.lower):
        return
    key = records.entry.any(axis=1) + 2 * _are_plain_failures(life, records)
    for change in life.acceleration.schedule(records.covariates).changes:
        key += 4 * (records.upper > change).any(axis=1)
    for value in np.unique(key):
        rows = np.flatnonzero(key == value)
        yield from (rows[i : i + _BLOCK] for i in range(0, len(rows), _BLOCK))


def _shared(array: np.ndarray) -> np.ndarray:
    """One column, if every test of the ensemble has the same."""
    return array[..., :1] if array.shape[-1] > 1 and (array == array[..., :1]).all() else array


def _uniform(array: np.ndarray) -> Array:
    return np.float64(array.flat[0]) if array.min() == array.max() else _shared(array)


def _compact(window: Window) -> Window:
    """The same window with constant columns as scalars, and without empty pieces."""

    def compact(pieces: list[Piece]) -> list[Piece]:
        small = (piece if piece.stacked else map_arrays(_uniform, piece) for piece in pieces)
        return [piece for piece in small if not is_zero(piece.duration)]

    return window._replace(before=compact(window.before), during=compact(window.during))
