"""The proper priors."""

import math
from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np

from .._numerics import special
from .._numerics.arrays import Array, Namespace
from .._support import checks
from .._support.errors import ModelError
from .improper import Flat
from .prior import Prior


def _checked_range(low: float, high: float, prob: float, check: Callable) -> tuple[float, float, float]:
    """The ends of a range, and the probability beyond each."""
    low, high = check("low", low), check("high", high)
    if not low < high:
        raise ModelError(f"A range runs from low to high, but {low:g} is not less than {high:g}.")
    return low, high, (1 - checks.probability("prob", prob)) / 2


class Gamma(Prior):
    """The gamma prior, with mean shape / rate. `lower` and `upper` truncate it.

    Examples
    --------
    >>> Gamma.from_range(2, 6, prob=0.9).quantile([0.05, 0.95]).round(6)
    array([2., 6.])
    """

    shape: float
    rate: float

    def __init__(
        self, shape: float, rate: float, lower: float | None = None, upper: float | None = None
    ) -> None:
        self._set(shape=checks.positive("shape", shape), rate=checks.positive("rate", rate))
        self._set_bounds(lower, upper)

    @classmethod
    def from_range(cls, low: float, high: float, prob: float = 0.9) -> Self:
        """The gamma prior that is `prob` sure of the range, with equal tails beyond it."""
        from scipy.optimize import brentq

        low, high, tail = _checked_range(low, high, prob, checks.positive)

        def excess(log_shape: float) -> float:
            shape = math.exp(log_shape)
            return special.gammaincinv(shape, tail) / special.gammainccinv(shape, tail) - low / high

        shape = math.exp(brentq(excess, math.log(tail / 10), 80, xtol=1e-14))
        return cls(shape, special.gammainccinv(shape, tail) / high)

    @property
    def _constants(self) -> tuple[float, ...]:
        return self.shape, self.rate, self.shape * math.log(self.rate) - math.lgamma(self.shape)

    def _log_density(self, xp: Namespace, x: Array, constants: Sequence[Array]) -> Array:
        return (constants[0] - 1) * xp.log(x) - constants[1] * x + constants[2]

    def _tail(self, x: Array, upper: bool) -> Array:
        return (special.gammaincc if upper else special.gammainc)(self.shape, self.rate * x)

    def _tail_inverse(self, p: Array, upper: bool) -> Array:
        return (special.gammainccinv if upper else special.gammaincinv)(self.shape, p) / self.rate

    def _gamma_form(self, power: Array) -> tuple[Array, Array] | None:
        return (self.shape, self.rate) if np.ndim(power) == 0 and power == 1 else None

    def _pymc_law(self, pm: Any, make: Any) -> Any:
        return make(pm.Gamma, alpha=self.shape, beta=self.rate)


class InverseGamma(Prior):
    """The prior under which 1 / x is Gamma(shape, rate=scale). `lower` and `upper` truncate it."""

    shape: float
    scale: float

    def __init__(
        self, shape: float, scale: float, lower: float | None = None, upper: float | None = None
    ) -> None:
        self._set(shape=checks.positive("shape", shape), scale=checks.positive("scale", scale))
        self._set_bounds(lower, upper)

    @classmethod
    def from_range(cls, low: float, high: float, prob: float = 0.9) -> Self:
        """The inverse gamma prior that is `prob` sure of the range, with equal tails beyond it."""
        low, high, _ = _checked_range(low, high, prob, checks.positive)
        inverse = Gamma.from_range(1 / high, 1 / low, prob)
        return cls(inverse.shape, inverse.rate)

    @property
    def _constants(self) -> tuple[float, ...]:
        return Gamma(self.shape, self.scale)._constants

    def _log_density(self, xp: Namespace, x: Array, constants: Sequence[Array]) -> Array:
        return -(constants[0] + 1) * xp.log(x) - constants[1] / x + constants[2]

    def _tail(self, x: Array, upper: bool) -> Array:
        return (special.gammainc if upper else special.gammaincc)(self.shape, self.scale / x)

    def _tail_inverse(self, p: Array, upper: bool) -> Array:
        return self.scale / (special.gammaincinv if upper else special.gammainccinv)(self.shape, p)

    def _gamma_form(self, power: Array) -> tuple[Array, Array] | None:
        return (self.shape, self.scale) if np.ndim(power) == 0 and power == -1 else None

    def _pymc_law(self, pm: Any, make: Any) -> Any:
        return make(pm.InverseGamma, alpha=self.shape, beta=self.scale)


class Normal(Prior):
    """The normal prior. On a positive parameter it is truncated at 0; `lower` and `upper` truncate it."""

    _floor = -math.inf
    mu: float
    sigma: float

    def __init__(
        self, mu: float, sigma: float, lower: float | None = None, upper: float | None = None
    ) -> None:
        self._set(mu=checks.number("mu", mu), sigma=checks.positive("sigma", sigma))
        self._set_bounds(lower, upper)

    @classmethod
    def from_range(cls, low: float, high: float, prob: float = 0.9) -> Self:
        """The normal prior that is `prob` sure of the range, with equal tails beyond it."""
        low, high, tail = _checked_range(low, high, prob, checks.number)
        return cls((low + high) / 2, (low - high) / 2 / special.ndtri(tail))

    @property
    def _constants(self) -> tuple[float, ...]:
        return self.mu, self.sigma, -math.log(self.sigma * math.sqrt(2 * math.pi))

    def _log_density(self, xp: Namespace, x: Array, constants: Sequence[Array]) -> Array:
        return constants[2] - ((x - constants[0]) / constants[1]) ** 2 / 2

    def _tail(self, x: Array, upper: bool) -> Array:
        return special.ndtr((x - self.mu) / (-self.sigma if upper else self.sigma))

    def _tail_inverse(self, p: Array, upper: bool) -> Array:
        return self.mu + special.ndtri(p) * (-self.sigma if upper else self.sigma)

    def _pymc_law(self, pm: Any, make: Any) -> Any:
        return make(pm.Normal, mu=self.mu, sigma=self.sigma)


class LogNormal(Normal):
    """The prior under which log x is Normal(mu, sigma). `lower` and `upper` truncate x itself."""

    _floor = 0.0

    @classmethod
    def from_range(cls, low: float, high: float, prob: float = 0.9) -> Self:
        """The lognormal prior that is `prob` sure of the range, with equal tails beyond it."""
        low, high, _ = _checked_range(low, high, prob, checks.positive)
        return super().from_range(math.log(low), math.log(high), prob)

    def _log_density(self, xp: Namespace, x: Array, constants: Sequence[Array]) -> Array:
        log_x = xp.log(x)
        return super()._log_density(xp, log_x, constants) - log_x

    def _tail(self, x: Array, upper: bool) -> Array:
        return super()._tail(np.log(x), upper)

    def _tail_inverse(self, p: Array, upper: bool) -> Array:
        return np.exp(super()._tail_inverse(p, upper))

    def _pymc_law(self, pm: Any, make: Any) -> Any:
        return make(pm.LogNormal, mu=self.mu, sigma=self.sigma)


class Uniform(Flat):
    """Every value from `lower` to `upper` is equally likely."""

    def __init__(self, lower: float, upper: float) -> None:
        super().__init__(checks.number("lower", lower), checks.number("upper", upper))

    def _pymc(self, name: str, start: float) -> Any:
        import pymc as pm

        return pm.Uniform(name, self.lower, self.upper)


class Fixed(Prior):
    """The parameter is known to be `value`. It is held there by every method, `mle()` too."""

    value: float

    def __init__(self, value: float) -> None:
        self._set(value=checks.number("value", value))

    @property
    def support(self) -> tuple[float, float]:
        """The value, twice."""
        return self.value, self.value

    def quantile(self, p: Any) -> np.ndarray:
        """The value, whatever `p` is."""
        return np.full(np.shape(p), self.value)

    def _inside(self, x: Array) -> Array:
        return np.zeros(np.shape(x))

    def _pymc(self, name: str, start: float) -> Any:
        import pymc as pm

        return pm.Deterministic(name, pm.math.constant(self.value, dtype="float64"))
