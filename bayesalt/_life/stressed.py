"""`StressedLife`: a lifetime together with a stress."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._lifetimes import Family, Lifetime, as_family
from .._numerics.arrays import NUMPY, Array, Params
from .._parameter import Parameter, Role
from .._stress import Stress, as_stress
from .._stress.acceleration import Acceleration, Covariates, Held
from .._stress.columns import refusal
from .._stress.level import USE, Level
from .._stress.stress import NoStress
from .._support import checks
from .._support.errors import ModelError, unknown
from .._support.faces import inner
from .._support.values import code
from .curve import LifeCurve
from .history import Window


@dataclass(frozen=True)
class StressedLife:
    """With an `origin`, the lifetime's parameters are those at that level and not at use stress.

    Fitting there stays well conditioned however far the use stress lies from the data.
    """

    lifetime: Lifetime
    stress: Stress
    origin: Level = USE

    @classmethod
    def of(cls, family: str | Family, stress: Any) -> "StressedLife":
        life = cls(inner(as_family(family)), as_stress(stress))
        for name in life.lifetime.parameters.keys() & set(life.stress_parameters):
            raise ModelError(
                f"The family and the stress both have a parameter `{name}`. Rename the family's."
            )
        return life

    @functools.cached_property
    def acceleration(self) -> Acceleration:
        return inner(self.stress)

    @property
    def given_stress(self) -> Stress | None:
        """As users see it: None if there is no stress."""
        return None if isinstance(self.stress, NoStress) else self.stress

    @functools.cached_property
    def parameters(self) -> dict[str, Parameter]:
        """The lifetime's, and then the stress's."""
        return self.lifetime.parameters | {each.name: each for each in self.acceleration.parameters}

    def _named(self, *roles: Role) -> tuple[str, ...]:
        return tuple(name for name, each in self.parameters.items() if each.role in roles)

    @functools.cached_property
    def stress_parameters(self) -> tuple[str, ...]:
        return tuple(each.name for each in self.acceleration.parameters)

    @functools.cached_property
    def free_factors(self) -> tuple[str, ...]:
        return self._named(Role.FACTOR)

    @functools.cached_property
    def coefficients(self) -> tuple[str, ...]:
        """The parameters of life-stress laws."""
        return self._named(Role.COEFFICIENT)

    @functools.cached_property
    def shapes(self) -> tuple[str, ...]:
        return self._named(Role.SHAPE)

    def is_positive(self, name: str) -> bool:
        return self.parameters[name].positive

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
        return {
            name: (checks.positive if each.positive else checks.number)(name, params[name])
            for name, each in self.parameters.items()
        }

    def at_use(self, params: Params) -> Params:
        """The parameters as users know them, whatever the origin."""
        return (
            self.lifetime.stretched(params, self.origin.log_factor(NUMPY, params)) if self.origin else params
        )

    def covariates(
        self, column: Callable[[str], Any], row_name: Callable[[int], Any] | None = None
    ) -> list[np.ndarray]:
        """The stress's numeric columns, from the raw ones that `column` looks up."""
        raw = {name: np.atleast_1d(column(name)) for name in self.acceleration.columns}
        columns = [raw[name] for name in self.acceleration.columns]
        return self.acceleration.encode(columns, lambda name: refusal(name, raw[name], row_name))

    def window(self, start: Array, end: Array, covariates: Covariates) -> Window:
        """Each row's stress history up to `end`, split at `start`."""
        return self.along(covariates).window(start, end)

    def held_level(self, at: Any) -> Level:
        at_use = at is None or (isinstance(at, str) and at == "use")
        return USE if at_use else self.acceleration.held_level(at)

    def at(self, at: Any = None) -> LifeCurve:
        """Life at use stress, at the constant stress `at`, or along the test's own profile."""
        columns = set(self.acceleration.columns)
        named = dict(at) if isinstance(at, Mapping) else {"step": at} if isinstance(at, str) else {}
        on_test = named.pop("step", None) == "test"
        if on_test and set(named) != columns:
            example = code({**dict.fromkeys(sorted(columns), 1), "step": "test"})
            raise ModelError(f"Units differ in stress, so say whose test to follow, as in at={example}.")
        if on_test or (self.acceleration.group_columns and set(named) == columns == set(at)):
            return self.along([column[0] for column in self.covariates(named.__getitem__)])
        return LifeCurve(self.lifetime, Held(self.held_level(at), self.acceleration.acts_on), [], self.origin)

    def along(self, covariates: Covariates) -> LifeCurve:
        """Life on the test, for rows with these covariates."""
        return LifeCurve(self.lifetime, self.acceleration, covariates, self.origin)

    def facts(self) -> dict[str, str]:
        stress = {"stress": self.acceleration.describe()} if self.given_stress else {}
        return {"family": self.lifetime.describe(), **stress}
