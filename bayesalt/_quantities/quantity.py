"""What can be estimated: parameters, and functions of them."""

import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np

from .._life.stressed import Law
from .._lifetimes.family import Params
from .._numerics import special
from .._numerics.arrays import NUMPY, Array
from .._stress.stress import log_factor
from .._support import checks
from .._support.errors import ModelError, unknown
from .._support.values import Value, code

_AT = """
    `at` is the stress: use stress if None; "accelerated" or a step's number under free factors; a level,
    or ``{column: level}``, under a life-stress law; "test" to follow the test's own profile, or
    ``{column: group}`` to follow one group's.
    """


class Quantity(Value, abstract=True):
    """Base of the quantities. Wherever one is taken, a parameter's name or a label such as "B10" will do."""

    _kind = "quantity"
    _example = "R(0.8), h(0.8), B10 or mean_life"
    _positive: bool = True
    _saturates = False
    """Whether an infinite linked value is an end of the range that the quantity can simply have."""
    at: Any = None

    @property
    def label(self) -> str:
        """The quantity's row in a summary."""
        return self._name + ("" if self.at is None else f" at {stress_label(self.at)}")

    @property
    def _name(self) -> str:
        raise NotImplementedError

    def _value(self, law: Law, params: Params) -> Array:
        raise NotImplementedError

    def _log(self, law: Law, params: Params) -> Array:
        return np.log(self._value(law, params))

    def _linked(self, law: Law, params: Params) -> Array:
        """The value on a scale without bounds: log, logit, or as it is."""
        return self._log(law, params) if self._positive else self._value(law, params)

    def _unlinked(self, linked: Array) -> Array:
        return np.exp(linked) if self._positive else linked

    def _link_slope(self, value: Array) -> Array:
        """The derivative of the value with respect to the linked value."""
        return value if self._positive else 1.0


def stress_label(at: Any) -> str:
    if isinstance(at, Mapping):
        return ", ".join(f"{name}={stress_label(level)}" for name, level in at.items())
    return at if isinstance(at, str) else code(at)


class Parameter(Quantity, abstract=True):
    name: str

    def __init__(self, name: str, positive: bool) -> None:
        self._set(name=name, positive=positive, _positive=positive)

    @property
    def _name(self) -> str:
        return self.name

    def _value(self, law: Law, params: Params) -> Array:
        return law.at_use(params)[self.name]


class Reliability(Quantity):
    """R(t): the chance that a unit outlives `time`."""

    time: float
    _saturates = True

    def __init__(self, time: float, at: Any = None) -> None:
        if checks.number("time", time) < 0:
            raise ModelError(f"`time` cannot be negative, but it is {time:g}.")
        self._set(time=abs(float(time)), at=at)

    @property
    def _name(self) -> str:
        return f"R({self.time:.10g})"

    def _value(self, law: Law, params: Params) -> Array:
        return np.exp(self._log(law, params))

    def _log(self, law: Law, params: Params) -> Array:
        return -law.lifetime(self.at).cumulative_hazard(self.time, params)

    def _linked(self, law: Law, params: Params) -> Array:
        return -NUMPY.logexpm1(-self._log(law, params))

    def _unlinked(self, linked: Array) -> Array:
        return special.expit(linked)

    def _link_slope(self, value: Array) -> Array:
        return value * (1 - value)


class Hazard(Quantity):
    """h(t): the failure rate at `time` of the units that have survived until then."""

    time: float

    def __init__(self, time: float, at: Any = None) -> None:
        self._set(time=checks.positive("time", time), at=at)

    @property
    def _name(self) -> str:
        return f"h({self.time:.10g})"

    def _value(self, law: Law, params: Params) -> Array:
        return np.exp(self._log(law, params))

    def _log(self, law: Law, params: Params) -> Array:
        return law.lifetime(self.at).hazards(self.time, params)[0]


class Quantile(Quantity):
    """The B-life: the time by which the fraction `p` has failed. ``Quantile(0.1)`` is B10."""

    p: float

    def __init__(self, p: float, at: Any = None) -> None:
        self._set(p=checks.probability("p", p), at=at)

    @property
    def _name(self) -> str:
        return f"B{100 * self.p:.10g}"

    def _value(self, law: Law, params: Params) -> Array:
        return law.lifetime(self.at).time_at(-np.log1p(-self.p), params)


class MeanLife(Quantity):
    """The mean time to failure. It is infinite where the law's tail is too heavy."""

    def __init__(self, at: Any = None) -> None:
        self._set(at=at)

    @property
    def _name(self) -> str:
        return "mean_life"

    def _value(self, law: Law, params: Params) -> Array:
        return law.lifetime(self.at).mean(params)


class AccelerationFactor(Quantity):
    """How many times as fast time runs (or how many times as high the hazard is) `at` one constant stress
    as at the stress `relative_to`, which is use stress if None."""

    relative_to: Any

    def __init__(self, at: Any, relative_to: Any = None) -> None:
        self._set(at=at, relative_to=relative_to)

    @property
    def label(self) -> str:
        """The quantity's row in a summary."""
        base = "use" if self.relative_to is None else stress_label(self.relative_to)
        return f"AF({stress_label(self.at)} vs {base})"

    def _value(self, law: Law, params: Params) -> Array:
        high, low = (log_factor(NUMPY, law.held_level(at), params) for at in (self.at, self.relative_to))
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
        self._set(name=str(name), function=function, positive=positive, _positive=positive)

    @property
    def _name(self) -> str:
        return self.name

    def _value(self, law: Law, params: Params) -> Array:
        return self.function(law.at_use(params))


for _quantity in (Reliability, Hazard, Quantile, MeanLife):
    _quantity.__doc__ = f"{_quantity.__doc__}\n{_AT}"

Quantities: TypeAlias = Quantity | str | Iterable[Quantity | str] | None
_NUMBER = r"\s*(\d*\.?\d+(?:[eE][-+]?\d+)?)\s*"
_LABELS: dict[str, Callable[..., Quantity]] = {
    rf"R\({_NUMBER}\)": Reliability,
    rf"h\({_NUMBER}\)": Hazard,
    rf"B{_NUMBER}": lambda percent: Quantile(percent / 100),
    "mean_life": MeanLife,
}


def as_quantity(quantity: Quantity | str, law: Law) -> Quantity:
    if isinstance(quantity, Quantity):
        return quantity
    if isinstance(quantity, str):
        if quantity in law.parameters:
            return Parameter(quantity, law.is_positive(quantity))
        for pattern, make in _LABELS.items():
            if found := re.fullmatch(pattern, quantity.strip()):
                return make(*map(float, found.groups()))
        if "(" in quantity:
            return Quantity.parse(quantity)
    raise ModelError(unknown("quantity", quantity, [*law.parameters, "R(t)", "h(t)", "B10", "mean_life"]))


def as_quantities(quantities: Quantities, law: Law, default: Iterable[str]) -> list[Quantity]:
    """The quantities asked for, each label once; the `default` parameters if none are."""
    given = list(default) if quantities is None else quantities
    parsed = [as_quantity(quantity, law) for quantity in checks.listed(given)]
    if not parsed:
        raise ModelError("`quantities` is empty. Leave it out to get the parameters.")
    return list({quantity.label: quantity for quantity in parsed}.values())


@np.errstate(all="ignore")
def evaluate(method: Callable[[Law, Params], Array], law: Law, params: Params) -> np.ndarray:
    """One of a quantity's methods, as a new array in the shape of the parameters."""
    return method(law, params) + np.zeros(np.broadcast_shapes(*map(np.shape, params.values())))
