"""`Family`: a lifetime law, written once for NumPy and PyTensor."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, TypeAlias

import numpy as np

from .._numerics.arrays import NUMPY, Array
from .._numerics.roots import solve_increasing
from .._support.errors import ModelError, unknown

Params: TypeAlias = Mapping[str, Array]

TIME_POWER = {"shape": 0, "scale": 1, "rate": -1, "squared_scale": 2, "log_scale": 1, "real": 0}
"""How a parameter of each role changes with the unit of time; a log scale changes by addition."""
REAL_ROLES = ("log_scale", "real")
RESERVED = ("accel", "chain", "draw", "life", "mean_life", "t", "xp")


@dataclass(frozen=True, repr=False, eq=False)
class Family:
    """A lifetime law at use stress. Pass one to `Model` or `Plan` in place of a family's name.

    Parameters
    ----------
    name
        What results and saved fits call it.
    parameters
        Each parameter's role, which sets its range, starting value and default prior: "shape"
        (positive, no unit), "scale" (a time), "rate" (1 / time), "squared_scale", "log_scale" or "real".
    hazards
        ``hazards(xp, t, **parameters)`` returns log h(t) and the cumulative hazard H(t) = -log S(t),
        using only arithmetic and the functions of `xp`.
    formula
        The text that results show.
    multiplier
        The parameter that H is proportional to, if there is one: it is then profiled or integrated
        out. ``("lam", -1)`` says that H is proportional to a power of it, and the power may be a
        function of the parameters.
    log_density
        ``log_density(xp, t, **parameters)``, only for speed: where H is costly, plain failures then skip it.
    inverse
        ``inverse(H, **parameters)``, in NumPy: the time at which the cumulative hazard reaches H.
        Without it the time is found numerically.
    mean
        ``mean(**parameters)``, in NumPy. Without it the mean life is found by quadrature.
    limits
        The simpler laws that this one tends to, each with the directions (+1 or -1) in which the
        parameters go: ``{"the plain Rayleigh": {"alpha": 1, "beta": 1}}``.
    start
        ``start(t)`` gives starting values from a typical lifetime, where the roles alone give poor ones.
    unit_free
        False if a change in the unit of time turns the law into one outside the family.

    Examples
    --------
    >>> def hazards(xp, t, alpha, lam):
    ...     log_s = xp.log1mexp(-lam / t)
    ...     return xp.log(alpha * lam / t**2) - lam / t - log_s, -alpha * log_s
    >>> Family("inverted_exponential", {"alpha": "shape", "lam": "scale"}, hazards, multiplier="alpha")
    <Family inverted_exponential(alpha, lam)>
    """

    name: str
    parameters: Mapping[str, str]
    hazards: Callable[..., tuple[Array, Array]]
    _: KW_ONLY
    formula: str = ""
    multiplier: str | tuple[str, float | Callable[[Params], Array]] | None = None
    log_density: Callable[..., Array] | None = None
    inverse: Callable[..., np.ndarray] | None = None
    mean: Callable[..., np.ndarray] | None = None
    limits: Mapping[str, Mapping[str, int]] = field(default_factory=dict)
    start: Callable[[Any], Params] | None = None
    unit_free: bool = True
    _log_age: Callable[..., Array] | None = field(default=None, init=False)

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name:
            raise ModelError(f"A family's name must be text, not {self.name!r}.")
        if not isinstance(self.parameters, Mapping) or not self.parameters:
            raise ModelError('`parameters` must give each parameter a role, as in {"alpha": "shape"}.')
        for name, role in self.parameters.items():
            if not str(name).isidentifier() or name in RESERVED:
                raise ModelError(f"{name!r} cannot name a parameter: use a word not in {RESERVED}.")
            if role not in TIME_POWER:
                raise ModelError(unknown(f"role of `{name}`:", role, TIME_POWER))
        if self._multiplier is not None and self._multiplier not in self.parameters:
            raise ModelError(unknown("multiplier", self._multiplier, self.parameters))
        try:
            inspect.signature(self.hazards).bind(None, None, **dict.fromkeys(self.parameters))
        except TypeError as error:
            wanted = ", ".join(["xp", "t", *self.parameters])
            raise ModelError(f"`hazards` must be a function of ({wanted}): {error}.") from None

    def _with_log_age(self, log_age: Callable[..., Array]) -> "Family":
        """For a built-in family, whose formulas work from the logarithm of its scale.

        ``log_age(xp, H, **shapes)`` is the log of the time, at unit scale, when H is reached. It only shapes
        the samplers' coordinates, so it may be rough unless the family has a multiplier besides its scale.
        """
        object.__setattr__(self, "_log_age", log_age)
        return self

    def __reduce_ex__(self, protocol: Any) -> Any:
        from .families import BUILT_IN, as_family

        # A built-in family holds lambdas, which plain pickle refuses; its name is enough.
        return (
            (as_family, (self.name,)) if BUILT_IN.get(self.name) is self else super().__reduce_ex__(protocol)
        )

    def __repr__(self) -> str:
        return f"<Family {self._title}>"

    @property
    def _title(self) -> str:
        return f"{self.name}({', '.join(self.parameters)})"

    @property
    def _multiplier(self) -> str | None:
        return self.multiplier[0] if isinstance(self.multiplier, tuple) else self.multiplier

    def _multiplier_power(self, params: Params) -> Array:
        power = self.multiplier[1] if isinstance(self.multiplier, tuple) else 1
        return power(params) if callable(power) else power

    def _own(self, params: Params) -> dict[str, Array]:
        return {name: params[name] for name in self.parameters}

    def _hazards(self, xp: Any, t: Array, params: Params) -> tuple[Array, Array]:
        return self.hazards(xp, t, **self._own(params))

    def _typical(self, time: Array) -> dict[str, Array]:
        """Parameters under which lives are about `time`."""
        unit = {name: float(role not in REAL_ROLES) for name, role in self.parameters.items()}
        return {**self._stretched(unit, np.log(time)), **(self.start(time) if self.start else {})}

    def _stretched(self, params: Params, log_factor: Array) -> dict[str, Array]:
        """The parameters of lives that are exp(`log_factor`) times as long."""
        stretched = dict(params)
        for name, role in self.parameters.items():
            if role == "log_scale":
                stretched[name] = params[name] + log_factor
            elif TIME_POWER[role]:
                stretched[name] = params[name] * np.exp(TIME_POWER[role] * log_factor)
        return stretched

    @property
    def _stretches(self) -> bool:
        return self.unit_free and any(TIME_POWER[role] for role in self.parameters.values())

    @property
    def _scale(self) -> str | None:
        """The one parameter that sets the unit of time, if there is one."""
        timed = [name for name, role in self.parameters.items() if TIME_POWER[role]]
        return timed[0] if self.unit_free and len(timed) == 1 else None

    def _age_at(self, cumulative_hazard: Array, params: Params) -> np.ndarray:
        if self.inverse is not None:
            return self.inverse(cumulative_hazard, **self._own(params))
        guess = np.array(1.0)
        for name, role in self.parameters.items():
            if TIME_POWER[role]:
                guess = (
                    np.exp(params[name]) if role == "log_scale" else params[name] ** (1 / TIME_POWER[role])
                )
        guess = np.clip(guess, 1e-300, 1e300)
        return solve_increasing(lambda t: self._hazards(NUMPY, t, params), cumulative_hazard, guess)
