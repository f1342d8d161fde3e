"""Maps between parameters, which have bounds, and the whole real line, where the numerics run."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .._numerics.arrays import NUMPY, Array, Namespace


class Axis(NamedTuple):
    """One parameter's bounds (None if it has none), and the size of a unit step if it is unbounded."""

    low: Array
    high: Array
    unit: Array = 1.0

    @classmethod
    def between(cls, low: float, high: float, unit: float = 1.0) -> "Axis":
        return cls(low if math.isfinite(low) else None, high if math.isfinite(high) else None, unit)

    def value(self, xp: Namespace, z: Array) -> tuple[Array, Array]:
        """The parameter at `z`, and the log of its slope there."""
        if self.low is None and self.high is None:
            return self.unit * z, xp.log(self.unit)
        if self.high is None:
            return self.low + xp.exp(z), z
        if self.low is None:
            return self.high - xp.exp(-z), -z
        width, log_share = self.high - self.low, -xp.softplus(-z)
        return self.low + width * xp.exp(log_share), xp.log(width) + 2 * log_share - z

    def position(self, x: Array) -> Array:
        """The inverse of `value`; NaN outside the bounds."""
        with np.errstate(divide="ignore", invalid="ignore"):
            if self.low is None and self.high is None:
                return np.asarray(x / self.unit)
            above = 0.0 if self.low is None else np.log(x - self.low)
            return above - (0.0 if self.high is None else np.log(self.high - x))


class Coordinates:
    """An ordered set of axes. Positions have one leading entry for each."""

    def __init__(self, axes: Mapping[str, Axis]) -> None:
        self.axes, self.names = dict(axes), list(axes)

    def __len__(self) -> int:
        return len(self.axes)

    def values(
        self, z: Sequence[Array] | np.ndarray, xp: Namespace = NUMPY
    ) -> tuple[dict[str, Array], Array]:
        """The parameters at `z`, and the log Jacobian."""
        pairs = [axis.value(xp, z[i]) for i, axis in enumerate(self.axes.values())]
        return {name: pair[0] for name, pair in zip(self.names, pairs)}, sum(pair[1] for pair in pairs)

    def position(self, params: Mapping[str, Array]) -> np.ndarray:
        return np.array(
            np.broadcast_arrays(*(axis.position(params[name]) for name, axis in self.axes.items()))
        )
