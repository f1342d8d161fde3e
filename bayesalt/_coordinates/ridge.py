"""`Chart`: coordinates in which the posterior's ridge is straight, for NumPy and PyTensor.

With few failures the log scale is tied to the shapes along a thin curve, and its spread about that curve
goes with the spread of log life. So its coordinate becomes the standard score of the data's `Anchor`. A
stress parameter is a difference of log scales, and is measured in the same unit.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .._lifetimes.family import TIME_POWER, Family, Params
from .._numerics.arrays import NUMPY, Array, Namespace
from .anchor import Anchor
from .coordinates import Axis, Coordinates

FARTHEST_LOG = 1e9  # beyond it, rounding in terms that should cancel would pass for density
_HALF_STEP = math.exp(0.5)  # the spread of log life is taken over one unit of log H


class Line(NamedTuple):
    """A parameter as a function on the whole line: its exponential or a multiple, but for soft bounds.

    Unlike an `Axis`, it is not bent by a bound that is far away. The bounds are on the line, or None.
    """

    low: Array
    high: Array
    unit: Array
    """None for a positive parameter."""

    @classmethod
    def like(cls, axis: Axis, positive: bool) -> "Line":
        ends = (axis.low or None, axis.high) if positive else axis[:2]
        line = cls(None, None, None if positive else axis.unit)
        low, high = (end if end is None else float(line.position(end)) for end in ends)
        return cls(low, high, line.unit)

    def within(self, xp: Namespace, y: Array) -> tuple[Array, Array]:
        """The point within the bounds, and the log of its slope."""
        if self.low is None and self.high is None:
            return y, 0.0
        if self.high is None:
            return self.low + xp.softplus(y - self.low), -xp.softplus(self.low - y)
        below, log_slope = self.high - xp.softplus(self.high - y), -xp.softplus(y - self.high)
        if self.low is None:
            return below, log_slope
        lift = xp.softplus(self.low - y)
        between = xp.where(y < self.low, self.low + xp.softplus(y - self.low) + log_slope, below + lift)
        return between, log_slope - lift + xp.log1mexp(self.low - self.high)

    def value(self, xp: Namespace, y: Array) -> tuple[Array, Array]:
        """The parameter at `y`, and the log of its slope there."""
        y, log_slope = self.within(xp, y)
        log_slope = xp.where(xp.abs(y) < FARTHEST_LOG, log_slope, -np.inf)
        if self.unit is None:
            return xp.wide_exp(y), log_slope + y
        return self.unit * y, log_slope + xp.log(self.unit)

    def position(self, x: Array) -> Array:
        """The inverse of `value`, away from the bounds."""
        return np.log(x) if self.unit is None else x / self.unit


class Chart(NamedTuple):
    """The parameters with a `Line` are straightened, and the others keep their `Axis`."""

    family: Family
    axes: dict[str, Axis]
    fixed: dict[str, Array]
    lines: dict[str, Line]
    anchor: Anchor | None
    by_inverse: bool
    """Whether NumPy's inverse of H may be used, where the family has no formula for PyTensor."""

    def values(
        self, z: Sequence[Array] | np.ndarray, xp: Namespace = NUMPY
    ) -> tuple[dict[str, Array], Array]:
        """Every parameter at `z`, and the log Jacobian."""
        position = {name: z[i] for i, name in enumerate(self.axes)}
        plain = Coordinates({name: axis for name, axis in self.axes.items() if name not in self.lines})
        params, log_jacobian = plain.values([position[name] for name in plain.names], xp)
        params |= self.fixed
        if xp is NUMPY and plain.axes.get(scale := str(self.family._scale)) == Axis(0.0, None):
            params[scale] = xp.wide_exp(position[scale])
        for name, line in self.lines.items():
            y, log_step = self._along_line(xp, name, position[name], params)
            params[name], log_slope = line.value(xp, y)
            log_jacobian = log_jacobian + log_step + log_slope
        return params, log_jacobian

    @np.errstate(all="ignore")
    def position(self, params: Mapping[str, Array]) -> np.ndarray:
        """Roughly where the parameters lie, to start a search from; NaN outside their bounds."""
        params = {**params, **self.fixed}
        position = {name: axis.position(params[name]) for name, axis in self.axes.items()}
        for name, line in self.lines.items():
            origin, unit = (self._along_line(NUMPY, name, z, params)[0] for z in (0.0, 1.0))
            position[name] = (line.position(params[name]) - origin) / (unit - origin)
        return np.array(np.broadcast_arrays(*position.values()))

    def _along_line(self, xp: Namespace, name: str, z: Array, params: Params) -> tuple[Array, Array]:
        """The point on the parameter's line at the coordinate `z`, and the log of its slope."""
        assert self.anchor is not None
        if name == self.family._scale:
            power, (log_age, log_slope) = (
                TIME_POWER[self.family.parameters[name]],
                self._log_age(xp, z, params),
            )
            return power * (self.anchor.log_age(xp, params) - log_age), log_slope + math.log(abs(power))
        spread = self._log_life(xp, params)[1]
        if name not in self.anchor.centres:
            # Under a changing stress, the time before the change keeps a factor's spread from shrinking.
            return (1 + spread) * z, xp.log1p(spread)
        unit = self.lines[name].unit
        return self.anchor.centres[name] / (1.0 if unit is None else unit) + spread * z, xp.log(spread)

    def _log_age(self, xp: Namespace, z: Array, params: Params) -> tuple[Array, Array]:
        """At unit scale: the log age that has the standard score `z`, and the log of its slope."""
        assert self.anchor is not None
        family, scale = self.family, str(self.family._scale)
        if family._multiplier in (None, scale) or family._log_age is None:
            log_age, spread = self._log_life(xp, params)
            return log_age + spread * z, xp.log(spread)
        # Where H passes such a multiplier, its inverse bends too sharply for a straight line to follow.
        level, shapes = self.anchor.cumulative_hazard * xp.exp(z), self._shapes(params)
        log_age = family._log_age(xp, level, **shapes)
        shrunk = xp.wide_exp(-TIME_POWER[family.parameters[scale]] * log_age)
        return log_age, xp.log(level) - family._hazards(xp, 1.0, {**shapes, scale: shrunk})[0]

    def _shapes(self, params: Params) -> dict[str, Array]:
        return {name: params[name] for name in self.family.parameters if name != self.family._scale}

    def _log_life(self, xp: Namespace, params: Params) -> tuple[Array, Array]:
        """At unit scale: the log age at the anchor's cumulative hazard, and its slope in log H."""
        assert self.anchor is not None
        family, level, scale = self.family, self.anchor.cumulative_hazard, str(self.family._scale)
        shapes = self._shapes(params)
        at_unit_scale = {**shapes, scale: float(family.parameters[scale] != "log_scale")}
        levels = (level / _HALF_STEP, level * _HALF_STEP)
        if family._log_age is not None:
            early, late = (family._log_age(xp, h, **shapes) for h in levels)
        elif self.by_inverse:
            early, late = (np.log(family._age_at(h, at_unit_scale)) for h in levels)
        else:
            # The tangent at the scale itself is right for any law of location and scale in log time.
            log_hazard, cumulative = family._hazards(xp, xp.exp(0 * level), at_unit_scale)
            spread = cumulative * xp.exp(-log_hazard)
            return spread * xp.log(level / cumulative), spread
        return (early + late) / 2, late - early
