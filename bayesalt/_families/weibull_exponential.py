"""The Weibull-exponential law, in the letters of Mahmoud, EL-Sagheer and Nagaty (2017)."""

import numpy as np

from .._numerics.arrays import Array, Namespace
from .family import Family


def hazards(xp: Namespace, t: Array, alpha: Array, gamma: Array, beta: Array) -> tuple[Array, Array]:
    u = gamma * t
    log_cdf = xp.log1mexp(-u)
    log_cumulative = beta * (u + log_cdf) + xp.log(alpha)
    return log_cumulative - log_cdf + xp.log(beta * gamma), xp.exp(log_cumulative)


FAMILY = Family(
    "weibull_exponential",
    {"alpha": "shape", "gamma": "rate", "beta": "shape"},
    hazards,
    formula="S(t) = exp(-alpha (exp(gamma t) - 1)^beta)",
    multiplier="alpha",
    inverse=lambda h, alpha, gamma, beta: np.logaddexp(0, np.log(h / alpha) / beta) / gamma,
    limits={"the plain Weibull": {"alpha": 1, "gamma": -1}},
)
