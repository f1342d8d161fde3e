"""The Lomax (Pareto II) law: a falling hazard."""

import numpy as np

from .._numerics.arrays import Array, Namespace
from .family import Family


def hazards(xp: Namespace, t: Array, alpha: Array, scale: Array) -> tuple[Array, Array]:
    log_base = xp.log1p(t / scale)
    return xp.log(alpha / scale) - log_base, alpha * log_base


FAMILY = Family(
    "lomax",
    {"alpha": "shape", "scale": "scale"},
    hazards,
    formula="S(t) = (1 + t / scale)^-alpha",
    multiplier="alpha",
    inverse=lambda h, alpha, scale: scale * np.expm1(h / alpha),
    mean=lambda alpha, scale: scale / np.maximum(alpha - 1, 0),
    limits={"the exponential": {"alpha": 1, "scale": 1}},
)
