"""The Weibull law."""

from .._numerics import special
from .._numerics.arrays import Array, Namespace
from .family import Family


def hazards(xp: Namespace, t: Array, shape: Array, scale: Array) -> tuple[Array, Array]:
    log_ratio = xp.log(t) - xp.log(scale)
    log_cumulative = shape * log_ratio
    return log_cumulative - log_ratio + xp.log(shape / scale), xp.exp(log_cumulative)


FAMILY = Family(
    "weibull",
    {"shape": "shape", "scale": "scale"},
    hazards,
    formula="S(t) = exp(-(t / scale)^shape)",
    multiplier=("scale", lambda params: -params["shape"]),
    inverse=lambda h, shape, scale: scale * h ** (1 / shape),
    mean=lambda shape, scale: scale * special.gamma(1 + 1 / shape),
)
