"""The lognormal distribution: log T is normal with mean mu and standard deviation sigma."""

import math

import numpy as np

from ..._numerics import special
from ..._numerics.arrays import Array, Namespace
from ..family import Family, set_log_age


def hazards(xp: Namespace, t: Array, mu: Array, sigma: Array) -> tuple[Array, Array]:
    log_t = xp.log(t)
    z = (log_t - mu) / sigma
    log_survival = xp.log_ndtr(-z)
    return (-z * z / 2 - log_survival) - log_t - xp.log(sigma * math.sqrt(2 * math.pi)), -log_survival


def log_density(xp: Namespace, t: Array, mu: Array, sigma: Array) -> Array:
    log_t = xp.log(t)
    return -(((log_t - mu) / sigma) ** 2) / 2 - log_t - xp.log(sigma * math.sqrt(2 * math.pi))


FAMILY = Family(
    "lognormal",
    {"mu": "log_scale", "sigma": "shape"},
    hazards,
    formula="S(t) = 1 - Phi((log t - mu) / sigma)",
    log_density=log_density,
    inverse=lambda h, mu, sigma: np.exp(mu - sigma * special.ndtri_exp(-h)),
    mean=lambda mu, sigma: np.exp(mu + sigma**2 / 2),
)
set_log_age(FAMILY, lambda xp, h, sigma: sigma * xp.rough_normal_score(h))
