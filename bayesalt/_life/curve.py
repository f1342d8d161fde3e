"""`LifeCurve`: life under one stress history."""

import functools
from typing import NamedTuple

import numpy as np

from .._lifetimes import Lifetime
from .._numerics.arrays import NUMPY, Array, Params, is_zero
from .._stress.acceleration import Acceleration, Covariates, Held, Wear
from .._stress.level import Level, Piece
from .history import Window, hazards, total_gain


class LifeCurve(NamedTuple):
    """In NumPy. Times broadcast against the covariates and the parameters."""

    lifetime: Lifetime
    acceleration: Acceleration
    covariates: Covariates
    origin: Level
    """The level at which the lifetime's parameters are given."""

    def window(self, start: Array, end: Array) -> Window:
        """The history up to `end`, split at `start`."""
        acceleration, back = self.acceleration, self.origin.each(np.negative)

        def pieces(begins: Array, ends: Array) -> list[Piece]:
            found = acceleration.pieces(begins, ends, self.covariates)
            return [piece.plus(back) for piece in found] if back else found

        on_time = acceleration.acts_on == "time"
        before = pieces(0.0, start) if on_time and not is_zero(start) else []
        return Window(
            before, pieces(start, end), acceleration.level(end, self.covariates).plus(back), on_time
        )

    def speed(self, params: Params) -> Array:
        """The acceleration at the start, relative to the origin."""
        level = self.acceleration.schedule(self.covariates).levels[0].plus(self.origin.each(np.negative))
        return np.exp(level.log_factor(NUMPY, params))

    @np.errstate(all="ignore")
    def hazards(self, time: Array, params: Params) -> tuple[np.ndarray, np.ndarray]:
        """log h and H."""
        time = np.asarray(time, dtype=float)
        window = self.window(0.0, np.where(time > 0, time, 1.0))
        log_hazard, parts = hazards(NUMPY, self.lifetime, window, params)
        # Once one part has overflowed, the later ones are inf - inf.
        overflowed = functools.reduce(np.logical_or, (np.isinf(gain) for _, gain in parts))
        cumulative = np.where(time > 0, np.where(overflowed, np.inf, total_gain(NUMPY, parts, params)), 0.0)
        return log_hazard + window.level.log_factor(NUMPY, params) + np.zeros_like(cumulative), cumulative

    def cumulative_hazard(self, time: Array, params: Params) -> np.ndarray:
        return self.hazards(time, params)[1]

    @np.errstate(all="ignore")
    def time_at(self, cumulative_hazard: Array, params: Params) -> np.ndarray:
        """When the cumulative hazard reaches the given values."""
        lifetime, goal = self.lifetime, np.asarray(cumulative_hazard, dtype=float)

        def at_use(time: Array) -> Array:
            inside = (time > 0) & (time < np.inf)
            return np.where(inside, lifetime.hazards(NUMPY, np.where(inside, time, 1.0), params)[1], time)

        if self.acceleration.acts_on == "time":
            wear = Wear(lifetime.age_at(goal, params), shift=-self.origin.log_factor(NUMPY, params))
        else:
            wear = Wear(goal, at_use, lambda amount: lifetime.age_at(amount, params))
        return self.acceleration.time_at(wear, self.covariates, params)

    @np.errstate(all="ignore")
    def mean(self, params: Params) -> Array:
        """The mean life; infinite where the tail is too heavy."""
        held = self.acceleration if isinstance(self.acceleration, Held) else None
        rescaled = held and (held.acts_on == "time" or not held.held)
        if rescaled and (closed_form := self.lifetime.mean(params)) is not None:
            return closed_form / self.speed(params)
        # H(T) is a unit exponential. The trapezoid rule in log H is exact for a smooth history; the
        # kinks of a changing one need a finer step.
        step = 1 / 8 if held else 1 / 64
        shape = np.broadcast_shapes(*map(np.shape, params.values()))
        nodes = np.exp(np.arange(-25, 6.4, step)).reshape(-1, *(1,) * len(shape))
        total, last = np.zeros(shape), np.zeros(shape)
        for block in np.array_split(nodes, max(1, min(len(nodes), nodes.size * total.size // 50_000))):
            for term in self.time_at(block, params) * np.exp(np.log(block) - block) * step:
                last = np.where(np.isfinite(term), term, last)
                total = total + np.where(np.isfinite(term), term, 0.0)
        return np.where(last < 1e-5 * total, total, np.inf)
