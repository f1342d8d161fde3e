"""`Coordinates`: the one change from parameters to the real line, for every sampler and optimiser."""

from typing import NamedTuple

import numpy as np

from .._likelihood.sums import Sums
from .._numerics.arrays import NUMPY, Array, Namespace, Params
from .axis import Axis
from .pivot import Pivot
from .ridge import Ridge


class Placed(NamedTuple):
    params: dict[str, Array]
    log_jacobian: Array
    probe_sums: Sums | None
    """What a pivot had to add up on the way, which may spare the likelihood its own sums."""


class Coordinates(NamedTuple):
    """Positions have one leading entry for each axis. It works in NumPy and builds PyTensor graphs.

    Each parameter follows its own axis, unless the `ridge` has a line for it or it is the `pivot`.
    """

    axes: dict[str, Axis]
    fixed: Params
    ridge: Ridge | None = None
    pivot: Pivot | None = None

    @property
    def names(self) -> list[str]:
        return list(self.axes)

    @property
    def straightened(self) -> list[str]:
        """The parameters whose coordinates depend on the data."""
        return [
            *(self.ridge.lines if self.ridge else ()),
            *([self.pivot.name] if self.pivot else ()),
        ]

    def place(self, z: np.ndarray, xp: Namespace = NUMPY) -> Placed:
        """The parameters at `z`, with the fixed ones. Each step may use those of the steps before it."""
        position, straightened = {name: z[i] for i, name in enumerate(self.axes)}, self.straightened
        params, log_slopes, sums = dict(self.fixed), list[Array](), None
        for name in (name for name in self.axes if name not in straightened):
            params[name], log_slope = self.axes[name].value(xp, position[name])
            log_slopes.append(log_slope)
        if self.ridge:
            for name in self.ridge.lines:
                params[name], log_slope = self.ridge.value(xp, name, position[name], params)
                log_slopes.append(log_slope)
        if self.pivot:
            name = self.pivot.name
            params[name], log_slope, sums = self.pivot.place(xp, position[name], params)
            log_slopes.append(log_slope)
        return Placed(params, sum(log_slopes), sums)

    def params(self, z: np.ndarray) -> dict[str, Array]:
        return self.place(z).params

    @np.errstate(all="ignore")
    def position(self, params: Params) -> np.ndarray:
        """Where the parameters lie; NaN outside their bounds. For straightened ones it is only a start."""
        params = {**params, **self.fixed}
        position: dict[str, Array] = {name: axis.position(params[name]) for name, axis in self.axes.items()}
        if self.ridge:
            position |= {name: self.ridge.position(name, params) for name in self.ridge.lines}
        if self.pivot:
            position[self.pivot.name] = np.zeros(np.shape(params[self.pivot.name]))
        return np.array(np.broadcast_arrays(*position.values()))
