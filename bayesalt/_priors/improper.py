"""Priors that are flat on some scale. They are improper unless bounded on both sides."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._numerics.arrays import Array, Namespace
from .prior import Prior


class Flat(Prior):
    """A constant density: the default for parameters that can take any sign."""

    _floor = -math.inf

    def __init__(self, lower: float | None = None, upper: float | None = None) -> None:
        self._set_bounds(lower, upper)

    @property
    def proper(self) -> bool:
        """Whether the prior is bounded on both sides."""
        return self.support[0] > self._floor and self.support[1] < math.inf

    def _log_density(self, xp: Namespace, x: Array, constants: Sequence[Array]) -> Array:
        return 0.0 * x

    def _tail(self, x: Array, upper: bool) -> Array:
        return x - self.support[0]

    def _tail_inverse(self, p: Array, upper: bool) -> Array:
        return p + self.support[0]

    def _pymc(self, name: str, start: float) -> Any:
        import pymc as pm

        from .._numerics.arrays import pytensor_namespace

        low, high = (end if math.isfinite(end) else None for end in self.support)
        transform = None if low is None and high is None else pm.distributions.transforms.Interval(low, high)

        def logp(x: Array) -> Array:
            density = self._log_density(pytensor_namespace(), x, ()) - math.log(self._mass)
            return pm.math.switch((x >= self.support[0]) & (x <= self.support[1]), density, -np.inf)

        def random(rng: np.random.Generator, size: Any) -> np.ndarray:
            # PyMC draws once just to learn a shape, as for a model's graph, so this must not raise.
            return self.quantile(rng.random(size)) if self.proper else np.full(size or (), np.nan)

        transform = pm.distributions.transforms.log if self.support == (0, math.inf) else transform
        return pm.CustomDist(
            name,
            logp=logp,
            random=random,
            support_point=lambda rv, size: pm.math.constant(start, dtype="float64"),
            default_transform=transform,
            class_name=type(self).__name__,
        )


class Reciprocal(Flat):
    """The density 1 / x, flat in log x: the usual non-informative prior for a scale, a rate or `accel`."""

    _floor = 0.0

    def _log_density(self, xp: Namespace, x: Array, constants: Sequence[Array]) -> Array:
        return -xp.log(x)

    def _tail(self, x: Array, upper: bool) -> Array:
        return np.log(x / self.support[0])

    def _tail_inverse(self, p: Array, upper: bool) -> Array:
        return np.exp(p) * self.support[0]

    def _gamma_form(self, power: Array) -> tuple[Array, Array] | None:
        return 0.0, 0.0
