"""The public quantities: functions of the parameters that can be estimated."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .._life.curve import Curve
from .._life.effects import own_factor
from .._life.stressed import StressedLife
from .._numerics.arrays import NUMPY, Array, Params
from .._support import checks
from .._support.errors import ModelError
from .._support.faces import Face
from .._support.labels import label_text
from .._support.values import Value, Wording, code
from .estimand import Estimand, Kind, Link

_AT = """
    `at` is the stress: use stress if None; "accelerated" or a step's number under free factors; a level,
    or ``{column: level}``, under a life-stress law; "test" to follow the test's own profile, or
    ``{column: group}`` to follow one group's. With `Batches` it is for a unit from a new batch, unless
    `at` names one, as in ``{"spool": 3}``.

    With `CompetingRisks`, `cause` gives it as if that cause (or a list of them) were the only one, and
    `without` once that cause is designed out.
    """


def stress_label(at: Any) -> str:
    if isinstance(at, Mapping):
        return ", ".join(f"{name}={stress_label(level)}" for name, level in at.items())
    return at if isinstance(at, str) else code(at)


def _causes_label(causes: Any) -> str:
    return " and ".join(map(label_text, checks.listed(causes)))


def _time_from_zero(time: float) -> float:
    if checks.number("time", time) < 0:
        raise ModelError(f"`time` cannot be negative, but it is {time:g}.")
    return abs(float(time))


class Quantity(Value, Face[Estimand], abstract=True):
    """Base of the quantities. Wherever one is taken, a parameter's name or a label such as "B10" will do."""

    _wording = Wording("quantity", "R(0.8), h(0.8), B10 or mean_life")
    at: Any = None
    cause: Any = None
    without: Any = None

    def _set_scope(self, at: Any, cause: Any, without: Any) -> str:
        """Gives the end of the label."""
        self._set(at=at, cause=cause, without=without)
        return "".join(
            f" {word} {_causes_label(x)}"
            for word, x in (("of", cause), ("without", without))
            if x is not None
        )

    def _set_estimand(self, name: str, kind: Kind, link: Link, in_logs: bool = False) -> None:
        label = name if self.at is None else f"{name} at {stress_label(self.at)}"
        self._set(_inner=Estimand(label, kind, link, self._formula, in_logs, self.at))

    def _curve(self, life: StressedLife) -> Curve:
        return life.only(self.cause, self.without).at(self.at)

    def _formula(self, life: StressedLife, params: Params) -> Array:
        raise NotImplementedError

    @property
    def label(self) -> str:
        """The quantity's row in a summary."""
        return self._inner.label


class Reliability(Quantity):
    """R(t): the chance that a unit outlives `time`."""

    time: float

    def __init__(self, time: float, at: Any = None, *, cause: Any = None, without: Any = None) -> None:
        self._set(time=_time_from_zero(time))
        scope = self._set_scope(at, cause, without)
        self._set_estimand(f"R({self.time:.10g}){scope}", Kind.RELIABILITY, Link.LOGIT, in_logs=True)

    def _formula(self, life: StressedLife, params: Params) -> Array:
        return -self._curve(life).cumulative_hazard(self.time, params)


class Hazard(Quantity):
    """h(t): the failure rate at `time` of the units that have survived until then."""

    time: float

    def __init__(self, time: float, at: Any = None, *, cause: Any = None, without: Any = None) -> None:
        self._set(time=checks.positive("time", time))
        scope = self._set_scope(at, cause, without)
        self._set_estimand(f"h({self.time:.10g}){scope}", Kind.HAZARD, Link.LOG, in_logs=True)

    def _formula(self, life: StressedLife, params: Params) -> Array:
        return self._curve(life).hazards(self.time, params)[0]


class Quantile(Quantity):
    """The B-life: the time by which the fraction `p` has failed. ``Quantile(0.1)`` is B10."""

    p: float

    def __init__(self, p: float, at: Any = None, *, cause: Any = None, without: Any = None) -> None:
        self._set(p=checks.probability("p", p))
        scope = self._set_scope(at, cause, without)
        self._set_estimand(f"B{100 * self.p:.10g}{scope}", Kind.QUANTILE, Link.LOG)

    def _formula(self, life: StressedLife, params: Params) -> Array:
        return self._curve(life).time_at(-np.log1p(-self.p), params)


class MeanLife(Quantity):
    """The mean time to failure. It is infinite where the tail of life is too heavy."""

    def __init__(self, at: Any = None, *, cause: Any = None, without: Any = None) -> None:
        scope = self._set_scope(at, cause, without)
        self._set_estimand(f"mean_life{scope}", Kind.MEAN, Link.LOG)

    def _formula(self, life: StressedLife, params: Params) -> Array:
        return self._curve(life).mean(params)


class Incidence(Quantity):
    """The chance that a unit has failed from the `cause` by `time`, with the other causes at work too."""

    time: float

    def __init__(self, time: float, at: Any = None, *, cause: Any, without: Any = None) -> None:
        if cause is None:
            raise ModelError('Incidence needs a cause, as in Incidence(5, cause="seal").')
        self._set(time=_time_from_zero(time))
        scope = self._set_scope(at, None, without)
        self._set(cause=cause)
        self._set_estimand(
            f"Incidence({self.time:.10g}, cause={_causes_label(cause)}){scope}", Kind.OTHER, Link.LOGIT
        )

    def _formula(self, life: StressedLife, params: Params) -> Array:
        return (
            life.only(without=self.without)
            .at(self.at)
            .incidence(self.time, params, life.cause_labels(self.cause))
        )


class AccelerationFactor(Quantity):
    """How many times as fast time runs `at` one constant stress as at `relative_to` (None: use stress).

    If no stress acts on time, it is how many times as high the hazard is. Causes that have factors of their
    own need a `cause`.
    """

    relative_to: Any

    def __init__(self, at: Any, relative_to: Any = None, *, cause: Any = None, without: Any = None) -> None:
        base, scope = (
            "use" if relative_to is None else stress_label(relative_to),
            self._set_scope(at, cause, without),
        )
        label = f"AF({stress_label(at)} vs {base}){scope}"
        self._set(relative_to=relative_to, _inner=Estimand(label, Kind.OTHER, Link.LOG, self._formula))

    def _formula(self, life: StressedLife, params: Params) -> Array:
        first, *others = life.only(self.cause, self.without).parts
        if any(other.acceleration.parameters != first.acceleration.parameters for other in others):
            raise ModelError(
                f"Each cause has its own acceleration. Name one with `cause`: {', '.join(life.causes)}."
            )
        high, low = (_log_acceleration(first, at, params) for at in (self.at, self.relative_to))
        return np.exp(high - low)


def _log_acceleration(life: StressedLife, at: Any, params: Params) -> Array:
    """Relative to use stress, in the median batch."""
    targets = {each.acts_on for each in life.acceleration.parameters}
    target = (
        "time"
        if "time" in targets
        else "hazard"
        if "hazard" in targets
        else life.batches and life.batches.acts_on
    )
    if targets and not target:
        raise ModelError(
            "The stress acts on a parameter alone, so there is no one acceleration factor. Compare B-lives."
        )
    at, batch = life.split_batch(at)
    own: Array = 0.0
    if life.batches and batch is not None:
        if life.batches.acts_on != target:
            raise ModelError(
                f"The batches act on the {life.batches.acts_on} and the stress does not. Ask for each apart."
            )
        own = np.log(own_factor(params, life.batches.factor_of(batch)))
    return own + life.held(at).on(str(target)).log_factor(NUMPY, params)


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
        self._set_estimand(self.name, Kind.OTHER, Link.LOG if positive else Link.IDENTITY)

    def _formula(self, life: StressedLife, params: Params) -> Array:
        return self.function(life.at_use(params))


for _quantity in (Reliability, Hazard, Quantile, MeanLife, Incidence):
    _quantity.__doc__ = f"{_quantity.__doc__}\n{_AT}"
