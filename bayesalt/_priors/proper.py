"""The proper priors."""

import math
from collections.abc import Callable
from typing import ClassVar, Self

from .._numerics import special
from .._support import checks
from .._support.errors import ModelError
from .improper import Flat
from .prior import Prior
from .standard import (
    GammaDensity,
    InverseGammaDensity,
    LogNormalDensity,
    NormalDensity,
    PointMass,
    UniformDensity,
)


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
        self._set_density(GammaDensity, self.shape, self.rate, lower=lower, upper=upper)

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


class InverseGamma(Prior):
    """The prior under which 1 / x is Gamma(shape, rate=scale). `lower` and `upper` truncate it."""

    shape: float
    scale: float

    def __init__(
        self, shape: float, scale: float, lower: float | None = None, upper: float | None = None
    ) -> None:
        self._set(shape=checks.positive("shape", shape), scale=checks.positive("scale", scale))
        self._set_density(InverseGammaDensity, self.shape, self.scale, lower=lower, upper=upper)

    @classmethod
    def from_range(cls, low: float, high: float, prob: float = 0.9) -> Self:
        """The inverse gamma prior that is `prob` sure of the range, with equal tails beyond it."""
        low, high, _ = _checked_range(low, high, prob, checks.positive)
        inverse = Gamma.from_range(1 / high, 1 / low, prob)
        return cls(inverse.shape, inverse.rate)


class Normal(Prior):
    """The normal prior. On a positive parameter it is truncated at 0; `lower` and `upper` truncate it."""

    _density: ClassVar[type[NormalDensity]] = NormalDensity
    mu: float
    sigma: float

    def __init__(
        self, mu: float, sigma: float, lower: float | None = None, upper: float | None = None
    ) -> None:
        self._set(mu=checks.number("mu", mu), sigma=checks.positive("sigma", sigma))
        self._set_density(self._density, self.mu, self.sigma, lower=lower, upper=upper)

    @classmethod
    def from_range(cls, low: float, high: float, prob: float = 0.9) -> Self:
        """The normal prior that is `prob` sure of the range, with equal tails beyond it."""
        low, high, tail = _checked_range(low, high, prob, checks.number)
        return cls((low + high) / 2, (low - high) / 2 / special.ndtri(tail))


class LogNormal(Normal):
    """The prior under which log x is Normal(mu, sigma). `lower` and `upper` truncate x itself."""

    _density = LogNormalDensity

    @classmethod
    def from_range(cls, low: float, high: float, prob: float = 0.9) -> Self:
        """The lognormal prior that is `prob` sure of the range, with equal tails beyond it."""
        low, high, _ = _checked_range(low, high, prob, checks.positive)
        return super().from_range(math.log(low), math.log(high), prob)


class Uniform(Flat):
    """Every value from `lower` to `upper` is equally likely."""

    def __init__(self, lower: float, upper: float) -> None:
        self._set_density(
            UniformDensity, lower=checks.number("lower", lower), upper=checks.number("upper", upper)
        )


class Fixed(Prior):
    """The parameter is known to be `value`. It is held there by every method, `mle()` too."""

    value: float

    def __init__(self, value: float) -> None:
        self._set(value=checks.number("value", value))
        self._set(_inner=PointMass(self.value))
