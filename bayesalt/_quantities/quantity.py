"""The public quantities: functions of the parameters that can be estimated."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .._life.stressed import StressedLife
from .._numerics.arrays import NUMPY, Array, Params
from .._support import checks
from .._support.errors import ModelError
from .._support.faces import Face
from .._support.values import Value, Wording, code
from .estimand import Estimand, Kind, Link

_AT = """
    `at` is the stress: use stress if None; "accelerated" or a step's number under free factors; a level,
    or ``{column: level}``, under a life-stress law; "test" to follow the test's own profile, or
    ``{column: group}`` to follow one group's.
    """


def stress_label(at: Any) -> str:
    if isinstance(at, Mapping):
        return ", ".join(f"{name}={stress_label(level)}" for name, level in at.items())
    return at if isinstance(at, str) else code(at)


class Quantity(Value, Face[Estimand], abstract=True):
    """Base of the quantities. Wherever one is taken, a parameter's name or a label such as "B10" will do."""

    _wording = Wording("quantity", "R(0.8), h(0.8), B10 or mean_life")
    at: Any = None

    def _set_estimand(self, name: str, kind: Kind, link: Link, at: Any, in_logs: bool = False) -> None:
        label = name if at is None else f"{name} at {stress_label(at)}"
        self._set(at=at, _inner=Estimand(label, kind, link, self._formula, in_logs, at))

    def _formula(self, life: StressedLife, params: Params) -> Array:
        raise NotImplementedError

    @property
    def label(self) -> str:
        """The quantity's row in a summary."""
        return self._inner.label


class Reliability(Quantity):
    """R(t): the chance that a unit outlives `time`."""

    time: float

    def __init__(self, time: float, at: Any = None) -> None:
        if checks.number("time", time) < 0:
            raise ModelError(f"`time` cannot be negative, but it is {time:g}.")
        self._set(time=abs(float(time)))
        self._set_estimand(f"R({self.time:.10g})", Kind.RELIABILITY, Link.LOGIT, at, in_logs=True)

    def _formula(self, life: StressedLife, params: Params) -> Array:
        return -life.at(self.at).cumulative_hazard(self.time, params)


class Hazard(Quantity):
    """h(t): the failure rate at `time` of the units that have survived until then."""

    time: float

    def __init__(self, time: float, at: Any = None) -> None:
        self._set(time=checks.positive("time", time))
        self._set_estimand(f"h({self.time:.10g})", Kind.HAZARD, Link.LOG, at, in_logs=True)

    def _formula(self, life: StressedLife, params: Params) -> Array:
        return life.at(self.at).hazards(self.time, params)[0]


class Quantile(Quantity):
    """The B-life: the time by which the fraction `p` has failed. ``Quantile(0.1)`` is B10."""

    p: float

    def __init__(self, p: float, at: Any = None) -> None:
        self._set(p=checks.probability("p", p))
        self._set_estimand(f"B{100 * self.p:.10g}", Kind.QUANTILE, Link.LOG, at)

    def _formula(self, life: StressedLife, params: Params) -> Array:
        return life.at(self.at).time_at(-np.log1p(-self.p), params)


class MeanLife(Quantity):
    """The mean time to failure. It is infinite where the tail of life is too heavy."""

    def __init__(self, at: Any = None) -> None:
        self._set_estimand("mean_life", Kind.MEAN, Link.LOG, at)

    def _formula(self, life: StressedLife, params: Params) -> Array:
        return life.at(self.at).mean(params)


class AccelerationFactor(Quantity):
    """How many times as fast time runs (or how many times as high the hazard is) `at` one constant stress
    as at the stress `relative_to`, which is use stress if None."""

    relative_to: Any

    def __init__(self, at: Any, relative_to: Any = None) -> None:
        label = f"AF({stress_label(at)} vs {'use' if relative_to is None else stress_label(relative_to)})"
        self._set(at=at, relative_to=relative_to, _inner=Estimand(label, Kind.OTHER, Link.LOG, self._formula))

    def _formula(self, life: StressedLife, params: Params) -> Array:
        high, low = (life.held_level(at).log_factor(NUMPY, params) for at in (self.at, self.relative_to))
        return np.exp(high - low)


class Derived(Quantity, abstract=True):
    """Your own function of the parameters: it takes a dict of arrays and works element by element.

    Say `positive=True` to get intervals on the log scale.

    Examples
    --------
    >>> Derived("ratio", lambda p: p["alpha"] / p["beta"], positive=True).label
    'ratio'
    """

    name: str
    function: Callable[[Params], Array]

    def __init__(self, name: str, function: Callable[[Params], Array], positive: bool = False) -> None:
        if not callable(function):
            raise ModelError(f"`function` must be a function of the parameters, not {function!r}.")
        self._set(name=str(name), function=function, positive=positive)
        self._set_estimand(self.name, Kind.OTHER, Link.LOG if positive else Link.IDENTITY, None)

    def _formula(self, life: StressedLife, params: Params) -> Array:
        return self.function(life.at_use(params))


for _quantity in (Reliability, Hazard, Quantile, MeanLife):
    _quantity.__doc__ = f"{_quantity.__doc__}\n{_AT}"
