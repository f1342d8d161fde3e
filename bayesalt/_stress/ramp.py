"""Ramp (progressive) stress."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from .._numerics.arrays import NUMPY, Array
from .._numerics.roots import solve_increasing
from .._support import checks
from .._support.errors import ModelError
from .groups import Profiled, for_each_group
from .laws import InversePower, LifeStressLaw
from .stress import Covariates, Level, Params, Piece, ageing, log_factor


@functools.cache
def _rule() -> tuple[np.ndarray, np.ndarray]:
    """Gauss-Legendre in the fourth root of time, which smooths a power law that starts from zero."""
    nodes, weights = np.polynomial.legendre.leggauss(40)
    root = (nodes + 1) / 2
    return root**4, 2 * weights * root**3


class RampStress(Profiled):
    """The stress is ``start + rate * t``, and a life-stress `law` turns it into ageing (cumulative exposure).

    For groups on different ramps, give `rate` or `start` as ``{group: value}`` together with `column`.

    Examples
    --------
    >>> RampStress({"slow": 1, "fast": 10}, InversePower("kv", use=20), column="ramp")
    RampStress({'slow': 1, 'fast': 10}, InversePower('kv', 20), column='ramp')
    """

    rate: Any
    start: Any
    law: LifeStressLaw

    def __init__(self, rate: Any, law: LifeStressLaw, start: Any = 0.0, *, column: str | None = None) -> None:
        if not isinstance(law, LifeStressLaw):
            raise ModelError(
                f"A ramp needs one life-stress law, such as InversePower('kv', use=20), not {law!r}."
            )
        self._set_groups(column, rate=rate, start=start)
        self._set(law=law, rate=for_each_group(rate, functools.partial(checks.positive, "rate")))
        self._set(start=for_each_group(start, functools.partial(checks.number, "start")))
        for stress in self._by_group(self.start):
            if not (stress == 0 and isinstance(law, InversePower)):
                law._checked(stress)

    @property
    def _parameters(self) -> tuple[str, ...]:
        return self.law._parameters

    def _reading(self, column: str, time: Array, covariates: Covariates) -> Array:
        start, rate = (self._pick(self._by_group(setting), covariates) for setting in (self.start, self.rate))
        return start + rate * time

    def _level(self, time: Array, covariates: Covariates) -> Level:
        return self.law._entries(self._reading(self.law.column, time, covariates))

    def _pieces(self, start: Array, end: Array, covariates: Covariates) -> list[Piece]:
        span = np.broadcast_arrays(end - start, *covariates)[0]
        nodes, weights = (part.reshape((-1,) + (1,) * span.ndim) for part in _rule())
        # Where the span is empty any stress that the law accepts will do.
        times = np.where(span > 0, start + nodes * span, 1.0)
        return [Piece(start, end, weights * span, self._level(times, covariates), stacked=True)]

    def _time_at(
        self,
        wear: Array,
        covariates: Covariates,
        params: Params,
        baseline: Callable,
        inverse: Callable,
        shift: Array,
    ) -> np.ndarray:
        def age(time: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            rate = log_factor(NUMPY, self._level(time, covariates), params)
            return rate, ageing(NUMPY, self._pieces(0.0, time, covariates), params)

        return solve_increasing(age, wear * np.exp(-shift), np.array(1.0))

    def _held_level(self, at: Any) -> Level:
        return self.law._held_level(at)

    def _describe(self) -> str:
        return f"{self!r}: cumulative exposure. {self.law._describe()}"
