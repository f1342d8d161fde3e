"""The generalized Rayleigh (Burr X) law, in the letters of Chandra and Khan."""

import math

import numpy as np

from .._numerics.arrays import Array, Namespace
from . import generalized_exponential
from .family import Family


def hazards(xp: Namespace, t: Array, alpha: Array, lam: Array) -> tuple[Array, Array]:
    log_hazard, log_survival = xp.exponentiated(t * t * lam**2, alpha)
    return log_hazard + xp.log(t) + (2 * xp.log(lam) + math.log(2)), -log_survival


def log_density(xp: Namespace, t: Array, alpha: Array, lam: Array) -> Array:
    minus_u = t * t * -(lam**2)
    return (alpha - 1) * xp.log1mexp(minus_u) + minus_u + xp.log(t) + xp.log(2 * alpha * lam**2)


FAMILY = Family(
    "generalized_rayleigh",
    {"alpha": "shape", "lam": "rate"},
    hazards,
    formula="S(t) = 1 - (1 - exp(-(lam t)^2))^alpha",
    log_density=log_density,
    inverse=lambda h, alpha, lam: np.sqrt(generalized_exponential.inverse(h, alpha, 1.0)) / lam,
)
