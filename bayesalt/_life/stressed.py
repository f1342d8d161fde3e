"""`Law`: a family together with a stress model, and the lifetime that they give under one history."""

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._lifetimes.families import as_family
from .._lifetimes.family import REAL_ROLES, Family, Params
from .._numerics.arrays import NUMPY, Array
from .._stress import Stress, as_stress
from .._stress.stress import Covariates, Level, Piece, is_free_factor, log_factor, refusal
from .._support import checks
from .._support.errors import ModelError, unknown
from .._support.values import code
from .history import Window, hazards, is_zero, total_gain


class _Held(Stress, abstract=True):
    """One level from the start."""

    level: Level

    def __init__(self, level: Level, acts_on: str) -> None:
        self._set(level=level, acts_on=acts_on)

    def _schedule(self, covariates: Covariates) -> tuple[list[Array], list[Level]]:
        return [], [self.level]


@dataclass(frozen=True)
class Law:
    """A family and a stress model.

    With an `origin`, the family's parameters are those at that level and not at use stress. Fitting
    there stays well conditioned however far the use stress lies from the data.
    """

    family: Family
    stress: Stress
    origin: Mapping[str, float] = field(default_factory=dict)

    @classmethod
    def of(cls, family: str | Family, stress: Any) -> "Law":
        law = cls(as_family(family), as_stress(stress))
        for name in law.family.parameters.keys() & set(law.stress._parameters):
            raise ModelError(
                f"The family and the stress both have a parameter `{name}`. Rename the family's."
            )
        return law

    @functools.cached_property
    def parameters(self) -> tuple[str, ...]:
        return (*self.family.parameters, *self.stress._parameters)

    @functools.cached_property
    def free_factors(self) -> tuple[str, ...]:
        return tuple(filter(is_free_factor, self.stress._parameters))

    @functools.cached_property
    def coefficients(self) -> tuple[str, ...]:
        """The parameters of life-stress laws."""
        return tuple(name for name in self.stress._parameters if not is_free_factor(name))

    def is_positive(self, name: str) -> bool:
        return name not in self.coefficients and self.family.parameters.get(name) not in REAL_ROLES

    def check_names(self, given: Any, what: str, complete: bool = True) -> None:
        if not hasattr(given, "keys"):
            raise ModelError(f"`{what}` must be a dict by parameter name ({', '.join(self.parameters)}).")
        names = list(given.keys())
        for name in (name for name in names if name not in self.parameters):
            advice = " `accel` exists only with a step or constant `stress`." if name == "accel" else ""
            raise ModelError(unknown("parameter", name, self.parameters) + advice)
        if complete and (missing := [name for name in self.parameters if name not in names]):
            raise ModelError(
                f"`{what}` lacks {', '.join(missing)}. The model needs: {', '.join(self.parameters)}."
            )

    def checked_params(self, params: Any) -> dict[str, float]:
        self.check_names(params, "params")
        check = {True: checks.positive, False: checks.number}
        return {name: check[self.is_positive(name)](name, params[name]) for name in self.parameters}

    def at_use(self, params: Params) -> Params:
        """The parameters as users know them, whatever the origin."""
        return (
            self.family._stretched(params, log_factor(NUMPY, dict(self.origin), params))
            if self.origin
            else params
        )

    def covariates(
        self, column: Callable[[str], Any], row_name: Callable[[int], Any] | None = None
    ) -> list[np.ndarray]:
        """The stress's numeric columns, from the raw ones that `column` looks up."""
        raw = {name: np.atleast_1d(column(name)) for name in self.stress._columns}
        columns = [raw[name] for name in self.stress._columns]
        return self.stress._encode(columns, lambda name: refusal(name, raw[name], row_name))

    def _from_origin(self, level: Level, shape: tuple[int, ...] = ()) -> Level:
        moved = {name: level.get(name, np.zeros(shape)) - entry for name, entry in self.origin.items()}
        return {**level, **moved}

    def window(
        self, start: Array, end: Array, covariates: Covariates, stress: Stress | None = None
    ) -> Window:
        """Each row's stress history up to `end`, split at `start`."""
        stress = stress or self.stress

        def pieces(a: Array, b: Array) -> list[Piece]:
            found = stress._pieces(a, b, covariates)
            return [
                p._replace(level=self._from_origin(p.level, p.duration.shape if p.stacked else ()))
                for p in found
            ]

        on_time = stress.acts_on == "time"
        before = pieces(0.0, start) if on_time and not is_zero(start) else []
        return Window(before, pieces(start, end), self._from_origin(stress._level(end, covariates)), on_time)

    def held_level(self, at: Any) -> Level:
        return {} if at is None or (isinstance(at, str) and at == "use") else self.stress._held_level(at)

    def lifetime(self, at: Any = None) -> "Lifetime":
        """Life at use stress, at the constant stress `at`, or along the test's own profile."""
        columns = set(self.stress._columns)
        named = dict(at) if isinstance(at, Mapping) else {"step": at} if isinstance(at, str) else {}
        on_test = named.pop("step", None) == "test"
        if on_test and set(named) != columns:
            example = code({**dict.fromkeys(sorted(columns), 1), "step": "test"})
            raise ModelError(f"Units differ in stress, so say whose test to follow, as in at={example}.")
        if on_test or (self.stress._profile_columns and set(named) == columns == set(at)):
            return self.along([column[0] for column in self.covariates(named.__getitem__)])
        return Lifetime(self, _Held(self.held_level(at), self.stress.acts_on), [])

    def along(self, covariates: Covariates) -> "Lifetime":
        """Life on the test, for rows with these covariates."""
        return Lifetime(self, self.stress, covariates)


@dataclass(frozen=True)
class Lifetime:
    """The law of life under one stress history, in NumPy. Times broadcast against the parameters."""

    law: Law
    stress: Stress
    covariates: Sequence[Array]

    @np.errstate(all="ignore")
    def hazards(self, time: Array, params: Params) -> tuple[np.ndarray, np.ndarray]:
        """log h and H."""
        time = np.asarray(time, dtype=float)
        window = self.law.window(0.0, np.where(time > 0, time, 1.0), self.covariates, self.stress)
        log_hazard, parts = hazards(NUMPY, self.law.family, window, params)
        # Once one part has overflowed, the later ones are inf - inf.
        overflowed = functools.reduce(np.logical_or, (np.isinf(gain) for _, gain in parts))
        cumulative = np.where(time > 0, np.where(overflowed, np.inf, total_gain(NUMPY, parts, params)), 0.0)
        return log_hazard + log_factor(NUMPY, window.level, params) + np.zeros_like(cumulative), cumulative

    def cumulative_hazard(self, time: Array, params: Params) -> np.ndarray:
        return self.hazards(time, params)[1]

    @np.errstate(all="ignore")
    def time_at(self, cumulative_hazard: Array, params: Params) -> np.ndarray:
        """When the cumulative hazard reaches the given values."""
        family, goal = self.law.family, np.asarray(cumulative_hazard, dtype=float)
        if self.stress.acts_on == "time":
            age, shift = family._age_at(goal, params), -log_factor(NUMPY, dict(self.law.origin), params)
            return self.stress._time_at(age, self.covariates, params, lambda t: t, lambda t: t, shift)

        def baseline(time: Array) -> Array:
            inside = (time > 0) & (time < np.inf)
            return np.where(inside, family._hazards(NUMPY, np.where(inside, time, 1.0), params)[1], time)

        return self.stress._time_at(
            goal, self.covariates, params, baseline, lambda h: family._age_at(h, params), 0.0
        )

    @np.errstate(all="ignore")
    def mean(self, params: Params) -> np.ndarray:
        """The mean life; infinite where the tail is too heavy."""
        family, held = self.law.family, isinstance(self.stress, _Held)
        level = self.stress._schedule(self.covariates)[1][0]
        if held and family.mean is not None and (self.stress.acts_on == "time" or not level):
            speed = np.exp(log_factor(NUMPY, self.law._from_origin(level), params))
            return family.mean(**family._own(params)) / speed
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
