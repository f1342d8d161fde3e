"""The one likelihood, row by row, for NumPy and PyTensor.

A row with c failures and R withdrawals at time t, in groups of k, adds c log h(t) - k (c + R) H(t),
with H counted from the row's entry. A failure in an interval adds the second term at the interval's
start, and the log of the chance of then failing within it.
"""

from typing import NamedTuple

import numpy as np

from .._life.history import Window, hazards, log_failure_chance, total_gain
from .._life.stressed import Law
from .._lifetimes.family import Family, Params
from .._numerics.arrays import Array, Namespace
from .._stress.stress import log_factor
from .records import Records


class Points(NamedTuple):
    """Rows on which `at_risk` units lived through the window and `failures` came at its end."""

    window: Window
    failures: Array
    at_risk: Array


class Intervals(NamedTuple):
    """Rows on which `failures` came somewhere within the window."""

    window: Window
    failures: Array
    group_size: Array


def point_rows(records: Records) -> np.ndarray:
    return ((records.lower > records.entry) & (records.failed + records.withdrawn > 0)).any(axis=1)


def interval_rows(records: Records) -> np.ndarray:
    return np.asarray(((records.upper > records.lower) & (records.failed > 0)).any(axis=1))


def as_points(records: Records) -> Records:
    """The records with each failure in an interval put at its end."""
    return records._replace(lower=records.upper)


def points_of(law: Law, records: Records) -> Points:
    lived = records.lower > records.entry
    start = records.entry if records.entry.any() else 0.0
    window = law.window(start, np.where(lived, records.lower, records.upper), records.covariates)
    at_risk = records.group_size * (records.failed + records.withdrawn) * lived
    return Points(window, records.failed * (records.lower == records.upper), at_risk)


def intervals_of(law: Law, records: Records) -> Intervals:
    wide = records.upper > records.lower
    # Rows that are exact in some tests of a batch get a harmless window there, and no weight.
    window = law.window(np.where(wide, records.lower, records.upper / 2), records.upper, records.covariates)
    return Intervals(window, records.failed * wide, records.group_size)


def point_terms(xp: Namespace, family: Family, points: Points, params: Params) -> tuple[Array, Array]:
    """Each row's c log h, and its exposure k (c + R) H."""
    log_hazard, parts = hazards(xp, family, points.window, params)
    log_hazard = log_hazard + log_factor(xp, points.window.level, params)
    return points.failures * log_hazard, points.at_risk * total_gain(xp, parts, params)


def interval_terms(xp: Namespace, family: Family, intervals: Intervals, params: Params) -> Array:
    """Each row's log chance of its failures, given survival to the interval's start."""
    return intervals.failures * log_failure_chance(xp, family, intervals.window, intervals.group_size, params)
