"""Priors: checked, printable, serialisable values."""

from typing import Any

from .._support.errors import ModelError
from .._support.values import replaced
from .density import PriorDensity
from .foreign import ForeignPrior, from_foreign
from .improper import Flat, Reciprocal
from .prior import Prior
from .proper import Fixed, Gamma, InverseGamma, LogNormal, Normal, Uniform

__all__ = [
    "Fixed",
    "Flat",
    "ForeignPrior",
    "Gamma",
    "InverseGamma",
    "LogNormal",
    "Normal",
    "Prior",
    "PriorDensity",
    "Reciprocal",
    "Uniform",
    "as_prior",
]


def as_prior(given: Any, name: str, positive: bool) -> Prior:
    """A prior within the parameter's range, from a prior, its text or a PyMC distribution."""
    prior = Prior.parse(given) if isinstance(given, str) else given
    if not isinstance(prior, Prior):
        prior = from_foreign(prior, name)
    if prior is None:
        raise ModelError(
            f"The prior of `{name}` must be a prior such as Gamma(2, 1), or a PyMC `.dist()`, not {given!r}. "
            "To hold a parameter at a value, use Fixed(value)."
        )
    low, high = prior.support
    if positive and (high <= 0 or (low < 0 and isinstance(prior, Uniform | ForeignPrior))):
        raise ModelError(
            f"`{name}` is positive, but its prior {prior!r} allows values that are not. Bound it at 0."
        )
    return replaced(prior, lower=0) if positive and low < 0 else prior
