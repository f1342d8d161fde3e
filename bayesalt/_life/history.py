"""Hazards along a stress history. Every function here runs in NumPy and builds PyTensor graphs."""

import math
from typing import NamedTuple

import numpy as np

from .._lifetimes.lifetime import Lifetime
from .._numerics.arrays import NUMPY, Array, Namespace, Params, is_zero
from .._stress.level import Level, Piece, ageing

_NARROW = 1e-4  # an interval this short, relative to its age, would lose digits in H(upper) - H(lower)
_UNDERFLOW = 1e-290


class Window(NamedTuple):
    """The stress on each row `before` and `during` a span of time, and its `level` at the end."""

    before: list[Piece]
    during: list[Piece]
    level: Level
    acts_on_time: bool


def _at_cuts(
    xp: Namespace, lifetime: Lifetime, cuts: list[Array], params: Params
) -> tuple[list[Array], list[Array]]:
    """log h and H at ages in rising order. All but the last may be 0, where formulas need not be defined."""
    *earlier, last = [cut for cut in cuts if not is_zero(cut)]
    safe = [*(xp.where(cut > 0, cut, last) for cut in earlier), last]
    log_hazards, totals = xp.on_each(lambda age: lifetime.hazards(xp, age, params), safe)
    zeros = [0.0] * (len(cuts) - len(safe))
    return zeros + log_hazards, [
        *zeros,
        *(total * (cut > 0) for total, cut in zip(totals, earlier)),
        totals[-1],
    ]


def _less(total: Array, part: Array) -> Array:
    return total if is_zero(part) else total - part


def _stretches(xp: Namespace, window: Window, params: Params) -> tuple[list[Piece], list[Array]]:
    """The window in the lifetime's own time, as pieces whose levels multiply the hazard; and their ends."""
    pieces = window.during
    if window.acts_on_time:
        gain = ageing(xp, window.during, params)
        first = ageing(xp, window.before, params) if window.before else 0.0
        pieces = [Piece(first, first + gain if window.before else gain, gain)]
    return pieces, [*(piece.start for piece in pieces), pieces[-1].end]


def hazards(
    xp: Namespace, lifetime: Lifetime, window: Window, params: Params
) -> tuple[Array, list[tuple[Level, Array]]]:
    """The baseline log hazard at the window's end, and the cumulative hazard gained in the window.

    The gain comes in parts, each still to be multiplied by the acceleration of its level.
    """
    pieces, cuts = _stretches(xp, window, params)
    log_hazards, totals = _at_cuts(xp, lifetime, cuts, params)
    return log_hazards[-1], [(piece.level, _less(b, a)) for piece, a, b in zip(pieces, totals, totals[1:])]


def total_gain(xp: Namespace, parts: list[tuple[Level, Array]], params: Params) -> Array:
    """The cumulative hazard gained, from the parts that `hazards` gives."""
    first, *others = (gain * xp.exp(level.log_factor(xp, params)) if level else gain for level, gain in parts)
    return sum(others, first)


def log_failure_chance(
    xp: Namespace, lifetime: Lifetime, window: Window, group_size: Array, params: Params
) -> Array:
    """The log of the chance that a group alive when the window opens has failed when it closes.

    Where H(upper) - H(lower) would cancel or underflow, the hazard near the end is taken for a power of time.
    """
    pieces, cuts = _stretches(xp, window, params)
    log_hazards, totals = _at_cuts(xp, lifetime, cuts, params)
    parts = [(piece.level, _less(b, a)) for piece, a, b in zip(pieces, totals, totals[1:])]
    narrow = [piece.duration < _NARROW * piece.end for piece in pieces]
    if xp is NUMPY:
        exposure = group_size * total_gain(xp, parts, params)
        if not (any(map(np.any, narrow)) or np.any(exposure < _UNDERFLOW)):
            return xp.log1mexp(-exposure)

    nudged = _at_cuts(xp, lifetime, [cut * math.exp(-_NARROW) for cut in cuts[1:]], params)[0]
    powers = [1 + (at_end - just_before) / _NARROW for at_end, just_before in zip(log_hazards[1:], nudged)]
    for i, piece in enumerate(pieces):
        age = piece.end if i == len(pieces) - 1 else xp.where(piece.end > 0, piece.end, cuts[-1])
        span, log_rate = _power_law(xp, age, piece.duration, log_hazards[i + 1], powers[i])
        parts[i] = piece.level, xp.where(narrow[i], span * xp.exp(log_rate), parts[i][1])
    exposure = group_size * total_gain(xp, parts, params)
    if not window.acts_on_time:
        span, log_rate = _power_law(
            xp, cuts[-1], sum(piece.duration for piece in pieces), log_hazards[-1], powers[-1]
        )
        log_rate = log_rate + window.level.log_factor(xp, params)
    return xp.where(
        exposure < _UNDERFLOW,
        xp.log(group_size * span) + log_rate,
        xp.log1mexp(-xp.maximum(exposure, _UNDERFLOW)),
    )


def _power_law(
    xp: Namespace, age: Array, width: Array, log_hazard: Array, power: Array
) -> tuple[Array, Array]:
    """H(age) - H(age - width) as span * exp(log rate), if H goes as a `power` of time."""
    span = -xp.log1p(-xp.minimum(width / age, 1 - 1e-15))
    fall = power * span + 1e-100  # never exactly 0
    return span, log_hazard + xp.log(age) + xp.log(-xp.expm1(-fall) / fall)
