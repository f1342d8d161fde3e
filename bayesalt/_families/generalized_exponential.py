"""The generalized (exponentiated) exponential law."""

import numpy as np

from .._numerics import special
from .._numerics.arrays import NUMPY, Array, Namespace
from .family import Family


def hazards(xp: Namespace, t: Array, alpha: Array, lam: Array) -> tuple[Array, Array]:
    log_hazard, log_survival = xp.exponentiated(lam * t, alpha)
    return log_hazard + xp.log(lam), -log_survival


def inverse(h: Array, alpha: Array, lam: Array) -> Array:
    near = -NUMPY.log1mexp(NUMPY.log1mexp(-h) / alpha)
    return np.where(h > 500, h + np.log(alpha), near) / lam


def log_density(xp: Namespace, t: Array, alpha: Array, lam: Array) -> Array:
    minus_u = t * -lam
    return (alpha - 1) * xp.log1mexp(minus_u) + minus_u + xp.log(alpha * lam)


FAMILY = Family(
    "generalized_exponential",
    {"alpha": "shape", "lam": "rate"},
    hazards,
    formula="S(t) = 1 - (1 - exp(-lam t))^alpha",
    log_density=log_density,
    inverse=inverse,
    mean=lambda alpha, lam: (special.digamma(alpha + 1) + np.euler_gamma) / lam,
)
