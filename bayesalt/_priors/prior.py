"""What every prior provides."""

import functools
import math
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from .._numerics.arrays import NUMPY, Array, Namespace
from .._support import checks
from .._support.errors import ModelError
from .._support.values import Value


class Prior(Value, abstract=True):
    """Base of the priors. A prior prints as the code that makes it, and `Prior.parse` reads that back.

    Examples
    --------
    >>> Prior.parse("Gamma(3, 2, lower=1)").support
    (1.0, inf)
    """

    _kind = "prior"
    _example = "Gamma(2, 0.5)"
    _floor: ClassVar[float] = 0.0
    lower: float | None = None
    upper: float | None = None

    def _set_bounds(self, lower: float | None, upper: float | None) -> None:
        self._set(lower=None if lower in (None, -math.inf) else checks.number("lower", lower))
        self._set(upper=None if upper in (None, math.inf) else checks.number("upper", upper))
        low, high = self.support
        if not low < high:
            raise ModelError(f"{self!r} allows no value: `upper` must be greater than {low:g}.")
        if self.proper and not self._mass > 0:
            raise ModelError(f"{self!r} has no probability between its bounds. Move the bounds or the prior.")

    @property
    def support(self) -> tuple[float, float]:
        """The least and greatest values that the prior allows."""
        low = self._floor if self.lower is None else max(self.lower, self._floor)
        return low, math.inf if self.upper is None else self.upper

    @property
    def proper(self) -> bool:
        """Whether the prior is a probability distribution."""
        return True

    @property
    def _has_density(self) -> bool:
        """False for a prior of which a saved fit kept only the description."""
        return True

    @property
    def _constants(self) -> tuple[float, ...]:
        """The numbers in the density. NUTS takes them as data, so that new ones need no compiling."""
        return ()

    def _log_density(self, xp: Namespace, x: Array, constants: Sequence[Array]) -> Array:
        """The log density before truncation."""
        raise NotImplementedError

    def _tail(self, x: Array, upper: bool) -> Array:
        """The probability below x, or above it, before truncation."""
        raise NotImplementedError

    def _tail_inverse(self, p: Array, upper: bool) -> Array:
        raise NotImplementedError

    @functools.cached_property
    def _ends(self) -> tuple[bool, float, float]:
        """Tail probabilities at the bounds, counted from whichever side keeps their digits."""
        low, high = map(np.float64, self.support)
        with np.errstate(divide="ignore"):
            upper = bool(self._tail(low, False) > 0.5)
            return upper, float(self._tail(low, upper)), float(self._tail(high, upper))

    @property
    def _mass(self) -> float:
        return abs(self._ends[2] - self._ends[1]) if self.proper and self._bounded else 1.0

    @property
    def _bounded(self) -> bool:
        return self.support != (self._floor, math.inf)

    def logpdf(self, x: Any) -> np.ndarray:
        """The log density at `x`; for an improper prior, up to a constant."""
        x, (low, high) = np.asarray(x, dtype=float), self.support
        with np.errstate(all="ignore"):
            return np.where((x >= low) & (x <= high) & (x > self._floor), self._inside(x), -np.inf)

    def _inside(self, x: Array) -> Array:
        return self._log_density(NUMPY, x, self._constants) - math.log(self._mass)

    def quantile(self, p: Any) -> np.ndarray:
        """The value below which the prior puts the probability `p`."""
        if not self.proper:
            raise ModelError(f"{self!r} is improper: it has no quantiles and nothing can be drawn from it.")
        upper, first, last = self._ends
        with np.errstate(divide="ignore", over="ignore"):
            return np.clip(self._tail_inverse(first + np.asarray(p) * (last - first), upper), *self.support)

    def _draw(self, size: int, rng: np.random.Generator) -> np.ndarray:
        return self.quantile(rng.random(size))

    def _gamma_form(self, power: Array) -> tuple[Array, Array] | None:
        """The shape and rate of the gamma law that x ** power has under this prior, if it has one."""
        return None

    def _pymc(self, name: str, start: float) -> Any:
        """This prior as a variable of the enclosing PyMC model. A flat one begins at `start`."""
        import pymc as pm

        if not self._bounded:
            return self._pymc_law(pm, lambda law, **arguments: law(name, **arguments))
        untruncated = self._pymc_law(pm, lambda law, **arguments: law.dist(**arguments))
        low, high = self.support
        bounds = {"lower": low if low > -math.inf else None, "upper": high if high < math.inf else None}
        return pm.Truncated(name, untruncated, **bounds)

    def _pymc_law(self, pm: Any, make: Any) -> Any:
        raise NotImplementedError
