"""The compound Rayleigh law, in the letters of Abushal (2018)."""

import numpy as np

from .._numerics import special
from .._numerics.arrays import Array, Namespace
from .family import Family


def hazards(xp: Namespace, t: Array, alpha: Array, beta: Array) -> tuple[Array, Array]:
    square = t * t
    log_base = xp.log1p(square / beta)
    return xp.log(t) - log_base + xp.log(2 * alpha / beta), alpha * log_base


def mean(alpha: Array, beta: Array) -> Array:
    return np.where(alpha > 0.5, np.sqrt(beta) * special.beta(np.abs(alpha - 0.5), 0.5) / 2, np.inf)


FAMILY = Family(
    "compound_rayleigh",
    {"alpha": "shape", "beta": "squared_scale"},
    hazards,
    formula="S(t) = (1 + t^2 / beta)^-alpha",
    multiplier="alpha",
    inverse=lambda h, alpha, beta: np.sqrt(beta * np.expm1(h / alpha)),
    mean=mean,
    limits={"the plain Rayleigh": {"alpha": 1, "beta": 1}},
)
