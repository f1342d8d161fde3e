"""Hazards along a stress history. Every function here runs in NumPy and builds PyTensor graphs."""

import math
from typing import NamedTuple

import numpy as np

from .._families.family import Family, Params
from .._numerics.arrays import Array, Namespace
from .._stress.stress import Level, Piece, ageing, log_factor

_NARROW = 1e-4  # an interval this short, relative to its age, would lose digits in H(upper) - H(lower)
_UNDERFLOW = 1e-290


class Window(NamedTuple):
    """The stress on each row `before` and `during` a span of time, and its `level` at the end."""

    before: list[Piece]
    during: list[Piece]
    level: Level
    acts_on_time: bool


def is_zero(value: Array) -> bool:
    """Whether a value is known to be 0 for every row."""
    return isinstance(value, float) and value == 0


def _cumulative(xp: Namespace, family: Family, age: Array, safe_age: Array, params: Params) -> Array:
    """H at ages that may be 0, where a family's formulas need not be defined."""
    if is_zero(age):
        return 0.0
    return family._hazards(xp, xp.where(age > 0, age, safe_age), params)[1] * (age > 0)


def _less(total: Array, part: Array) -> Array:
    return total if is_zero(part) else total - part


def _ages(xp: Namespace, window: Window, params: Params) -> tuple[Array, Array, Array]:
    """The equivalent age at use stress when the window opens, when it closes, and the difference."""
    gain = ageing(xp, window.during, params)
    if not window.before:
        return 0.0, gain, gain
    first = ageing(xp, window.before, params)
    return first, first + gain, gain


def hazards(
    xp: Namespace, family: Family, window: Window, params: Params
) -> tuple[Array, list[tuple[Level, Array]]]:
    """The baseline log hazard at the window's end, and the cumulative hazard gained in the window.

    The gain comes in parts, each still to be multiplied by the acceleration of its level.
    """
    if window.acts_on_time:
        first, last, _ = _ages(xp, window, params)
        log_hazard, cumulative = family._hazards(xp, last, params)
        return log_hazard, [({}, _less(cumulative, _cumulative(xp, family, first, last, params)))]
    end = window.during[-1].end
    log_hazard, cumulative = family._hazards(xp, end, params)
    cuts = [*(_cumulative(xp, family, piece.start, end, params) for piece in window.during), cumulative]
    return log_hazard, [(piece.level, _less(b, a)) for piece, a, b in zip(window.during, cuts, cuts[1:])]


def total_gain(xp: Namespace, parts: list[tuple[Level, Array]], params: Params) -> Array:
    """The cumulative hazard gained, from the parts that `hazards` gives."""
    return sum(gain * xp.exp(log_factor(xp, level, params)) if level else gain for level, gain in parts)


def log_failure_chance(
    xp: Namespace, family: Family, window: Window, group_size: Array, params: Params
) -> Array:
    """The log of the chance that a group alive when the window opens has failed when it closes."""
    if window.acts_on_time:
        first, last, width = _ages(xp, window, params)
        stretches, level = [Piece(first, last, width, {})], {}
    else:
        stretches, level = window.during, window.level
        last, width = stretches[-1].end, sum(piece.duration for piece in stretches)
    parts = [(piece.level, _gain(xp, family, piece, last, params)) for piece in stretches]
    exposure = group_size * total_gain(xp, parts, params)
    lost = exposure < _UNDERFLOW
    if isinstance(lost, np.ndarray) and not lost.any():
        return xp.log1mexp(-exposure)
    log_span, log_rate = _power_law(xp, family, last, xp.where(lost, width, _NARROW * last), params)
    tiny = xp.log(group_size * log_span) + log_rate + log_factor(xp, level, params)
    return xp.where(lost, tiny, xp.log1mexp(-xp.where(lost, 1.0, exposure)))


def _gain(xp: Namespace, family: Family, piece: Piece, safe_age: Array, params: Params) -> Array:
    start, end = (_cumulative(xp, family, age, safe_age, params) for age in (piece.start, piece.end))
    narrow = piece.duration < _NARROW * piece.end
    if isinstance(narrow, np.ndarray | np.bool_) and not narrow.any():
        return end - start
    age, width = xp.where(narrow, piece.end, safe_age), xp.where(narrow, piece.duration, 0.0)
    log_span, log_rate = _power_law(xp, family, age, width, params)
    return xp.where(narrow, log_span * xp.exp(log_rate), end - start)


def _power_law(
    xp: Namespace, family: Family, age: Array, width: Array, params: Params
) -> tuple[Array, Array]:
    """H(age) - H(age - width) as span * exp(log rate), taking the hazard near `age` for a power of time."""
    log_hazard = family._hazards(xp, age, params)[0]
    power = 1 + (log_hazard - family._hazards(xp, age * math.exp(-_NARROW), params)[0]) / _NARROW
    span = -xp.log1p(-xp.minimum(width / age, 1 - 1e-15))
    fall = xp.where(xp.abs(power * span) < 1e-12, 1e-12, power * span)
    return span, log_hazard + xp.log(age) + xp.log(-xp.expm1(-fall) / fall)
