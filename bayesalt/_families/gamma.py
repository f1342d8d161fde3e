"""The gamma law."""

from .._numerics.arrays import Array, Namespace
from .family import Family


def hazards(xp: Namespace, t: Array, shape: Array, rate: Array) -> tuple[Array, Array]:
    u = rate * t
    log_survival = xp.log_gammaincc(shape, u)
    return (shape - 1) * xp.log(u) - (u + log_survival) + (xp.log(rate) - xp.gammaln(shape)), -log_survival


def log_density(xp: Namespace, t: Array, shape: Array, rate: Array) -> Array:
    return (shape - 1) * xp.log(t) - rate * t + (shape * xp.log(rate) - xp.gammaln(shape))


FAMILY = Family(
    "gamma",
    {"shape": "shape", "rate": "rate"},
    hazards,
    formula="f(t) = rate^shape t^(shape - 1) exp(-rate t) / Gamma(shape)",
    log_density=log_density,
    mean=lambda shape, rate: shape / rate,
)
